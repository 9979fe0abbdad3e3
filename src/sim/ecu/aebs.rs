//! Collision warning and emergency braking.

use super::defects::{Defect, Defects};
use super::senses::{Object, Senses};
use crate::units::Time;

#[derive(Clone, Copy, Default)]
pub struct Reaction {
    pub acoustic: bool,
    pub optical: bool,
    pub warning_braking: bool,
    pub emergency: bool,
    pub overridden: bool,
    /// In m/s².
    pub demand: f64,
    pub time_to_collision: Option<f64>,
}

/// The times to collision, in seconds, at which each stage begins, and the strengths of the two kinds of braking.
struct Tuning {
    acoustic: f64,
    optical: f64,
    jerk: f64,
    braking: f64,
    jerk_demand: f64,
    jerk_time: Time,
    full_demand: f64,
    path_half_width: f64,
    /// In km/h.
    lowest_speed: f64,
}

impl Tuning {
    fn of(defects: &Defects) -> Tuning {
        let mut tuning = Tuning {
            acoustic: 4.6,
            optical: 4.0,
            jerk: 3.7,
            braking: 2.6,
            jerk_demand: 1.0,
            jerk_time: Time::millis(1000),
            full_demand: 6.5,
            path_half_width: 1.9,
            lowest_speed: 12.0,
        };
        let mut apply = |defect: Defect, change: fn(&mut Tuning)| defects.has(defect).then(|| change(&mut tuning));
        apply(Defect::NoWarning, |t| (t.acoustic, t.optical, t.jerk) = (0.0, 0.0, 0.0));
        apply(Defect::LateFirstWarning, |t| (t.acoustic, t.optical, t.jerk) = (3.7, 3.7, 3.3));
        apply(Defect::LateSecondWarning, |t| (t.optical, t.jerk) = (3.0, 3.0));
        apply(Defect::OpticalFirst, |t| (t.optical, t.acoustic, t.jerk) = (4.6, 3.7, 3.3));
        apply(Defect::EarlyBraking, |t| (t.acoustic, t.optical, t.jerk, t.braking) = (5.3, 5.0, 4.5, 3.6));
        apply(Defect::WeakBraking, |t| t.full_demand = 3.5);
        apply(Defect::HardWarningBraking, |t| {
            (t.optical, t.jerk, t.jerk_demand, t.jerk_time) = (4.6, 4.4, 3.5, Time::millis(2300))
        });
        apply(Defect::LateBraking, |t| t.braking = 0.7);
        apply(Defect::FalseReaction, |t| t.path_half_width = 3.6);
        apply(Defect::InactiveAtLowSpeed, |t| t.lowest_speed = 18.0);
        tuning
    }
}

/// One approach to one object.
#[derive(Default)]
struct Encounter {
    reaction: Reaction,
    jerk_since: Option<Time>,
    braking_since: Option<Time>,
}

pub struct Aebs {
    tuning: Tuning,
    encounter: Option<Encounter>,
}

impl Aebs {
    pub fn new(defects: &Defects) -> Aebs {
        Aebs { tuning: Tuning::of(defects), encounter: None }
    }

    pub fn stand_down(&mut self) -> Reaction {
        self.encounter = None;
        Reaction::default()
    }

    /// `top_speed` is the highest speed, in km/h, at which a new encounter is taken up.
    pub fn react(&mut self, now: Time, senses: &Senses, top_speed: f64, defects: &Defects) -> Reaction {
        let (tuning, speed) = (&self.tuning, senses.speed(now));
        let curvature = senses.yaw_rate.fresh(now).unwrap_or(0.0) / (speed / 3.6).max(1.0);
        let in_path =
            |object: &&Object| (object.lateral - curvature * object.range.powi(2) / 2.0).abs() < tuning.path_half_width;
        let threats = senses.objects.iter().filter(in_path).filter(|object| object.range_rate < -0.05);
        let Some((ttc, object)) =
            threats.map(|object| (object.range / -object.range_rate, object)).min_by(|a, b| a.0.total_cmp(&b.0))
        else {
            return self.stand_down();
        };
        if self.encounter.is_none() && !(tuning.lowest_speed..=top_speed).contains(&speed) {
            return Reaction::default();
        }
        let encounter = self.encounter.get_or_insert_default();
        let reaction = &mut encounter.reaction;
        reaction.time_to_collision = Some(ttc);
        reaction.acoustic |= ttc <= tuning.acoustic;
        reaction.optical |= ttc <= tuning.optical;
        // At a low closing speed even a jerk would end the approach.
        if ttc <= tuning.jerk && object.range_rate < -8.0 {
            encounter.jerk_since.get_or_insert(now);
        }
        if ttc <= tuning.braking {
            encounter.braking_since.get_or_insert(now);
        }
        let target_moves = speed / 3.6 + object.range_rate > 1.5;
        let lets_go =
            |since: Time| defects.has(Defect::HitsMovingTarget) && target_moves && now - since > Time::millis(500);
        reaction.emergency = encounter.braking_since.is_some_and(|since| !lets_go(since));
        reaction.warning_braking = encounter.braking_since.is_none()
            && encounter.jerk_since.is_some_and(|since| now - since < tuning.jerk_time);
        reaction.demand = if reaction.emergency {
            tuning.full_demand
        } else {
            f64::from(reaction.warning_braking) * tuning.jerk_demand
        };
        let driver_acts = senses.kickdown || senses.indicator_left || senses.indicator_right;
        if driver_acts && !defects.has(Defect::IgnoresOverride) {
            return Reaction { overridden: true, time_to_collision: Some(ttc), ..Reaction::default() };
        }
        *reaction
    }
}
