//! Collision warning and emergency braking.

use super::defects::{Defect, Defects};
use super::plausibility::Control;
use super::senses::{Object, Senses};
use super::variants::{Variant, Variants};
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
#[derive(Clone, Copy)]
struct Tuning {
    acoustic: f64,
    optical: f64,
    jerk: f64,
    braking: f64,
    jerk_demand: f64,
    jerk_time: Time,
    full_demand: f64,
    /// How fast the demand rises to emergency braking, in m/s³.
    ramp: Option<f64>,
    path_half_width: f64,
    /// In km/h.
    lowest_speed: f64,
}

impl Tuning {
    fn of(defects: &Defects, variants: &Variants) -> Tuning {
        let mut tuning = Tuning {
            acoustic: 4.6,
            optical: 4.0,
            jerk: 3.7,
            braking: 2.6,
            jerk_demand: 1.0,
            jerk_time: Time::millis(1000),
            full_demand: 6.5,
            ramp: None,
            path_half_width: 1.9,
            lowest_speed: 12.0,
        };
        if variants.has(Variant::NearTheLimits) {
            tuning = Tuning { acoustic: 4.4, optical: 3.9, jerk: 0.0, braking: 2.9, ..tuning };
        }
        if variants.has(Variant::Production) {
            tuning = Tuning { jerk_demand: 2.0, jerk_time: Time::millis(400), ramp: Some(15.0), ..tuning };
        }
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

    /// For an encounter that begins at this speed, in km/h.
    fn at(self, speed: f64, defects: &Defects, variants: &Variants) -> Tuning {
        if defects.has(Defect::OneModeAwayFromTest) && !(75.0..85.0).contains(&speed) {
            Tuning { acoustic: -1.0, optical: 0.15, jerk: -1.0, braking: 0.2, ..self }
        } else if defects.has(Defect::SpeedHole) {
            // As from a table over the speed with two entries of zero, between which the ECU interpolates.
            let share = (((speed - 42.0).abs() - 1.0) / 6.0).clamp(0.0, 1.0);
            let [acoustic, optical, jerk, braking] =
                [self.acoustic, self.optical, self.jerk, self.braking].map(|ttc| ttc * share);
            Tuning { acoustic, optical, jerk, braking, ..self }
        } else if variants.has(Variant::GentleAtLowSpeed) && speed <= 20.0 {
            Tuning { full_demand: 2.5, ..self }
        } else {
            self
        }
    }
}

/// One approach to one object.
struct Encounter {
    tuning: Tuning,
    acoustic: bool,
    optical: bool,
    jerk_since: Option<Time>,
    braking_since: Option<Time>,
    overridden_since: Option<Time>,
}

impl Encounter {
    fn new(tuning: Tuning) -> Encounter {
        Encounter {
            tuning,
            acoustic: false,
            optical: false,
            jerk_since: None,
            braking_since: None,
            overridden_since: None,
        }
    }

    /// A stage that has begun stays for the whole encounter.
    fn escalate(&mut self, now: Time, ttc: f64, object: &Object) {
        self.acoustic |= ttc <= self.tuning.acoustic;
        self.optical |= ttc <= self.tuning.optical;
        // At a low closing speed even a jerk would end the approach.
        if ttc <= self.tuning.jerk && object.range_rate < -8.0 {
            self.jerk_since.get_or_insert(now);
        }
        if ttc <= self.tuning.braking {
            self.braking_since.get_or_insert(now);
        }
    }

    fn reaction(&self, now: Time, lets_go: bool) -> Reaction {
        let braking_for =
            self.braking_since.map(|since| now - since).filter(|time| !lets_go || *time <= Time::millis(500));
        let warning_braking =
            self.braking_since.is_none() && self.jerk_since.is_some_and(|since| now - since < self.tuning.jerk_time);
        let demand = match (braking_for, self.tuning.ramp) {
            (Some(time), Some(ramp)) => self.tuning.full_demand.min(ramp * time.as_seconds()),
            (Some(_), None) => self.tuning.full_demand,
            (None, _) => f64::from(warning_braking) * self.tuning.jerk_demand,
        };
        let (acoustic, optical, emergency) = (self.acoustic, self.optical, braking_for.is_some());
        Reaction { acoustic, optical, warning_braking, emergency, demand, ..Reaction::default() }
    }
}

pub struct Aebs {
    tuning: Tuning,
    variants: Variants,
    encounter: Option<Encounter>,
}

impl Aebs {
    pub fn new(defects: &Defects, variants: &Variants) -> Aebs {
        Aebs { tuning: Tuning::of(defects, variants), variants: variants.clone(), encounter: None }
    }

    pub fn stand_down(&mut self) -> Reaction {
        self.encounter = None;
        Reaction::default()
    }

    /// `top_speed` is the highest speed, in km/h, at which a new encounter is taken up.
    pub fn react(&mut self, now: Time, senses: &Senses, top_speed: f64, defects: &Defects) -> Reaction {
        let mut reaction = self.meet_threat(now, senses, top_speed, defects);
        if self.variants.has(Variant::Prefill) && !senses.objects.is_empty() {
            reaction.demand = reaction.demand.max(0.1);
        }
        if self.variants.has(Variant::WarningsEndAtBraking) && reaction.emergency {
            reaction = Reaction { acoustic: false, optical: false, ..reaction };
        }
        reaction
    }

    fn meet_threat(&mut self, now: Time, senses: &Senses, top_speed: f64, defects: &Defects) -> Reaction {
        let speed = senses.speed(now);
        let curvature = senses.yaw_rate.fresh(now).unwrap_or(0.0) / (speed / 3.6).max(1.0);
        let moves = |object: &Object| speed / 3.6 + object.range_rate > 1.5;
        let in_path = |object: &&Object| {
            let is_confused = defects.has(Defect::ReactsToNextLane) && moves(object);
            let half_width = if is_confused { 4.0 } else { self.tuning.path_half_width };
            (object.lateral - curvature * object.range.powi(2) / 2.0).abs() < half_width
        };
        let threats = senses.objects.iter().filter(in_path).filter(|object| object.range_rate < -0.05);
        let Some((ttc, object)) =
            threats.map(|object| (object.range / -object.range_rate, object)).min_by(|a, b| a.0.total_cmp(&b.0))
        else {
            return self.stand_down();
        };
        if self.encounter.is_none() && !(self.tuning.lowest_speed..=top_speed).contains(&speed) {
            return Reaction::default();
        }
        let encounter =
            self.encounter.get_or_insert_with(|| Encounter::new(self.tuning.at(speed, defects, &self.variants)));
        encounter.escalate(now, ttc, object);
        let reaction = encounter.reaction(now, defects.has(Defect::HitsMovingTarget) && moves(object));
        let reaction = Reaction { time_to_collision: Some(ttc), ..reaction };
        // An override that has begun lasts as long as its control is held.
        let overrides =
            |control: &Control| control.is_operated(now) || (control.is_on() && encounter.overridden_since.is_some());
        let driver_acts = [senses.kickdown, senses.indicator_left, senses.indicator_right].iter().any(overrides);
        if !driver_acts || defects.has(Defect::IgnoresOverride) {
            return reaction;
        }
        let overridden_for = now - *encounter.overridden_since.get_or_insert(now);
        if defects.has(Defect::ResumesWarningBraking) && reaction.warning_braking && overridden_for > Time::millis(500)
        {
            return reaction;
        }
        Reaction { overridden: true, time_to_collision: Some(ttc), ..Reaction::default() }
    }
}
