//! Whether each system reacts at all, given what has failed and what is switched off.

use super::ReferenceEcu;
use super::aebs::Reaction;
use super::defects::Defect;
use super::ldws::{self, LaneWarning};
use super::monitors::Failure;
use crate::units::Time;

/// Without a yaw rate the path is a guess, so AEBS works only up to this, in km/h.
const TOP_SPEED_WITHOUT_YAW: f64 = 60.0;
const SLOW_REMOVAL: Time = Time::millis(3300);

/// What only defects need to remember of an ignition cycle.
#[derive(Default)]
pub struct Past {
    /// The last reaction with a sound sensor.
    braking: Option<(Time, Reaction)>,
    lane_warning: Option<(Time, LaneWarning)>,
    /// When the radar was last sound while the vehicle moved.
    radar_sound: Option<Time>,
    fast_since: Option<Time>,
    pub began_with_a_failure: bool,
}

impl ReferenceEcu {
    pub(super) fn react(&mut self, now: Time) -> (Reaction, LaneWarning) {
        if self.defects.has(Defect::DeadAfterRestart)
            && self.past.began_with_a_failure
            && self.monitors.confirms(&Failure::ALL)
        {
            return (self.aebs.stand_down(), LaneWarning::default());
        }
        let mut reaction = self.react_to_objects(now);
        let mut lane = self.react_to_lane(now);
        if self.defects.has(Defect::PhantomWarning) && self.senses.speed(now) > 58.0 {
            let warns = now - *self.past.fast_since.get_or_insert(now) < Time::millis(300);
            reaction.acoustic |= warns;
            lane.acoustic |= warns;
        }
        if self.aebs_telltales.withholds_braking {
            reaction = Reaction { demand: 0.0, emergency: false, warning_braking: false, ..reaction };
        }
        (reaction, lane)
    }

    fn react_without_radar(&mut self, now: Time) -> Reaction {
        let idle = self.aebs.stand_down();
        let is_lately = |time: Time, millis: i64| now - time < Time::millis(millis);
        match self.past.braking {
            Some((time, _)) if self.defects.has(Defect::BrakesOn) && is_lately(time, 1000) => {
                Reaction { demand: 9.0, ..idle }
            }
            Some((time, last)) if self.defects.has(Defect::SlowRemoval) && now - time < SLOW_REMOVAL => last,
            Some(_) if self.defects.has(Defect::StuckWarning) => Reaction { acoustic: true, ..idle },
            _ if self.defects.has(Defect::BrakesOnRadarLoss)
                && self.past.radar_sound.is_some_and(|time| is_lately(time, 1800)) =>
            {
                Reaction { demand: 6.0, ..idle }
            }
            _ => idle,
        }
    }

    fn react_to_objects(&mut self, now: Time) -> Reaction {
        let carries_on = self.senses.takes_bad_data
            && self.senses.radar_heard.fresh(now).is_some()
            && !self.monitors.suspects(&[Failure::RadarSupply]);
        if self.monitors.suspects(&Failure::RADAR) && !carries_on {
            return self.react_without_radar(now);
        }
        self.past.radar_sound = (self.senses.speed(now) > 0.0).then_some(now);
        if self.aebs_telltales.is_switched_off() || self.senses.radar_blocked {
            return self.aebs.stand_down();
        }
        let partial_speed = if self.defects.has(Defect::NarrowPartialMode) { 40.0 } else { TOP_SPEED_WITHOUT_YAW };
        let top_speed = if self.monitors.suspects(&[Failure::YawRate]) { partial_speed } else { f64::INFINITY };
        let reaction = self.aebs.react(now, &self.senses, top_speed, &self.defects);
        self.past.braking = reaction.emergency.then_some((now, reaction));
        reaction
    }

    fn react_to_lane(&mut self, now: Time) -> LaneWarning {
        if self.monitors.suspects(&Failure::CAMERA) {
            let lingering = self.past.lane_warning.filter(|(time, _)| now - *time < SLOW_REMOVAL);
            let is_confused =
                self.defects.has(Defect::WarnsWithoutCamera) && self.monitors.confirms(&[Failure::CameraSupply]);
            return match lingering {
                Some((_, last)) if self.defects.has(Defect::SlowRemoval) => last,
                _ => LaneWarning { acoustic: is_confused, ..LaneWarning::default() },
            };
        }
        if self.ldws_telltales.is_switched_off()
            || self.senses.camera_blocked
            || self.defects.has(Defect::NoLaneWarning)
        {
            return LaneWarning::default();
        }
        let warning = ldws::warn(now, &self.senses, &self.defects);
        if warning.acoustic {
            self.past.lane_warning = Some((now, warning));
        }
        warning
    }
}
