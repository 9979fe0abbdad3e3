//! Self-diagnosis. What it has confirmed is kept through an ignition cycle.

use super::defects::{Defect, Defects};
use super::senses::Senses;
use crate::units::Time;

const CONFIRM_AFTER: Time = Time::millis(1000);
const HEAL_AFTER: Time = Time::millis(1200);
/// The sensors sleep while the vehicle stands, so a new failure is noticed only once it has exceeded this, in km/h.
const WATCH_ABOVE: f64 = 12.0;

const RADAR_SUPPLY_PINS: u64 = 1 << 3 | 1 << 6 | 1 << 9;
const CAMERA_SUPPLY_PINS: u64 = 1 << 4 | 1 << 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    RadarSupply,
    RadarData,
    CameraSupply,
    CameraData,
    WheelSpeed,
    YawRate,
}

impl Failure {
    pub const ALL: [Failure; 6] = [
        Failure::RadarSupply,
        Failure::RadarData,
        Failure::CameraSupply,
        Failure::CameraData,
        Failure::WheelSpeed,
        Failure::YawRate,
    ];
    pub const RADAR: [Failure; 2] = [Failure::RadarSupply, Failure::RadarData];
    pub const CAMERA: [Failure; 2] = [Failure::CameraSupply, Failure::CameraData];
}

#[derive(Clone, Copy, Default)]
struct Monitor {
    /// The first and the latest sign of the failure in its present spell.
    signs: Option<(Time, Time)>,
    confirmed: bool,
}

#[derive(Default)]
pub struct Monitors {
    monitors: [Monitor; Failure::ALL.len()],
    /// A confirmed failure lasts until the next ignition cycle, or until it is cleared.
    latches: bool,
    watching_since: Option<Time>,
    /// The radar and the camera, in this ignition cycle.
    has_heard: [bool; 2],
    started: Time,
    /// Failures that were confirmed and have ended.
    healed: Vec<Failure>,
}

impl Monitors {
    pub fn new(latches: bool) -> Monitors {
        Monitors { latches, ..Monitors::default() }
    }

    /// Whether a defect keeps a new failure from being noticed now.
    fn overlooks(&self, now: Time, failure: Failure, defects: &Defects) -> bool {
        let is_unheard = (Failure::RADAR.contains(&failure) && !self.has_heard[0])
            || (Failure::CAMERA.contains(&failure) && !self.has_heard[1]);
        let is_between_checks =
            self.watching_since.is_some_and(|since| (now - since).as_micros() % 15_000_000 > 1_500_000);
        let pause = Time::millis(31_000)..Time::millis(37_000);
        let is_paused = self.watching_since.is_some_and(|since| pause.contains(&(now - since)));
        (defects.has(Defect::MissesAbsentUnit) && is_unheard)
            || (defects.has(Defect::SelfCheckPause) && is_paused)
            || (defects.has(Defect::SlowSelfCheck) && is_between_checks)
    }

    pub fn restart(&mut self, now: Time) {
        (self.watching_since, self.has_heard, self.started) = (None, [false; 2], now);
        for monitor in &mut self.monitors {
            monitor.signs = monitor.confirmed.then_some((now, now));
        }
    }

    pub fn check(&mut self, now: Time, pins: u64, senses: &Senses, defects: &Defects) {
        let is_latched = (self.latches || defects.has(Defect::NoRecovery)) && now - self.started >= HEAL_AFTER * 2;
        if senses.speed(now) > WATCH_ABOVE {
            self.watching_since.get_or_insert(now);
        }
        self.has_heard[0] |= senses.radar_heard.fresh(now).is_some();
        self.has_heard[1] |= senses.lane.fresh(now).is_some();
        let rejects_restbus = defects.has(Defect::RejectsRestbus) && self.watching_since.is_some();
        let rejects_target = defects.has(Defect::LampAtTarget) && !senses.objects.is_empty();
        for failure in Failure::ALL {
            let shows = match failure {
                Failure::RadarSupply => pins & RADAR_SUPPLY_PINS != 0,
                Failure::CameraSupply => pins & CAMERA_SUPPLY_PINS != 0,
                Failure::RadarData if rejects_restbus || rejects_target => true,
                Failure::CameraData if rejects_restbus => true,
                // A sensor without power explains its own silence.
                Failure::RadarData => senses.radar.fresh(now).is_none() && !self.suspects(&[Failure::RadarSupply]),
                Failure::CameraData => senses.lane.fresh(now).is_none() && !self.suspects(&[Failure::CameraSupply]),
                Failure::WheelSpeed => !senses.wheel_speed_is_sound(now),
                Failure::YawRate => senses.yaw_rate.fresh(now).is_none(),
            };
            let is_overlooked = self.overlooks(now, failure, defects);
            let monitor = &mut self.monitors[failure as usize];
            if shows {
                let first = monitor.signs.filter(|_| self.watching_since.is_some()).map_or(now, |(first, _)| first);
                monitor.signs = Some((first, now));
                monitor.confirmed |= now - first >= CONFIRM_AFTER && !is_overlooked;
            } else if monitor.signs.is_some_and(|(_, latest)| now - latest >= HEAL_AFTER)
                && !(is_latched && monitor.confirmed)
            {
                if monitor.confirmed && !self.healed.contains(&failure) {
                    self.healed.push(failure);
                }
                *monitor = Monitor::default();
            }
        }
    }

    pub fn active(&self) -> Vec<Failure> {
        Failure::ALL.into_iter().filter(|failure| self.confirms(&[*failure])).collect()
    }

    pub fn healed(&self) -> Vec<Failure> {
        self.healed.iter().copied().filter(|failure| !self.confirms(&[*failure])).collect()
    }

    pub fn clear(&mut self, active: bool, healed: bool) {
        if active {
            self.monitors = Default::default();
        }
        self.healed.retain(|_| !healed);
    }

    /// Whether one of these has shown lately. The function stands down at once; the driver is told once it is confirmed.
    pub fn suspects(&self, failures: &[Failure]) -> bool {
        failures.iter().any(|failure| self.monitors[*failure as usize].signs.is_some())
    }

    pub fn confirms(&self, failures: &[Failure]) -> bool {
        failures.iter().any(|failure| self.monitors[*failure as usize].confirmed)
    }

    /// Since when one of these has shown, while the ECU was watching.
    pub fn first_sign(&self, failures: &[Failure]) -> Option<Time> {
        failures.iter().filter_map(|failure| Some(self.monitors[*failure as usize].signs?.0)).min()
    }
}
