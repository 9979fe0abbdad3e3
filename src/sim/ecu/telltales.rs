//! One system's failure lamp, deactivation control and deactivation lamp.

use super::defects::{Defect, Defects};
use super::variants::{Variant, Variants};
use crate::units::Time;

#[derive(Default)]
pub struct Telltales {
    lamp_check: Time,
    lamp_check_blinks: bool,
    shortest_press: Time,
    started: Time,
    /// When the failure lamp lights, or lit.
    failure_from: Option<Time>,
    /// The failure was known before this ignition cycle.
    remembered: bool,
    /// When the vehicle first exceeded the speed from which the system must work.
    moving_since: Option<Time>,
    pressed_since: Option<Time>,
    press_counted: bool,
    off_since: Option<Time>,
    secretly_off: bool,
    pub withholds_braking: bool,
    /// When a failure was last confirmed, in any ignition cycle.
    failed_at: Option<Time>,
}

fn flash(since: Time, now: Time) -> bool {
    (now - since).as_micros() / 400_000 % 2 == 0
}

impl Telltales {
    pub fn new(variants: &Variants) -> Telltales {
        Telltales {
            lamp_check: variants.timing().lamp_check,
            lamp_check_blinks: variants.has(Variant::BlinkingLampCheck),
            shortest_press: variants.timing().shortest_press,
            ..Telltales::default()
        }
    }

    pub fn restart(&mut self, now: Time, defects: &Defects) {
        // The defects that outlast an ignition cycle outlast only one, so that each case starts clean.
        let switched_off_in_this_cycle = self.off_since.is_some_and(|since| since > self.started);
        *self = Telltales {
            lamp_check: self.lamp_check,
            lamp_check_blinks: self.lamp_check_blinks,
            shortest_press: self.shortest_press,
            started: now,
            failure_from: self.failure_from.map(|_| now),
            remembered: self.failure_from.is_some(),
            off_since: (switched_off_in_this_cycle && defects.has(Defect::DeactivationSurvives)).then_some(now),
            secretly_off: switched_off_in_this_cycle && defects.has(Defect::FunctionStaysOff),
            withholds_braking: switched_off_in_this_cycle && defects.has(Defect::BrakingStaysOff),
            // A control that is held at ignition on is not a press.
            press_counted: true,
            failed_at: self.failed_at,
            ..Telltales::default()
        };
    }

    pub fn exceeds_its_speed(&mut self, now: Time) {
        self.moving_since.get_or_insert(now);
    }

    /// `first_sign` is given once the failure is confirmed.
    pub fn update(&mut self, now: Time, first_sign: Option<Time>, pressed: bool, defects: &Defects) {
        self.secretly_off |= defects.has(Defect::DeadAfterRecovery)
            && self.failure_from.is_some()
            && first_sign.is_none()
            && self.moving_since.is_some();
        self.failed_at = first_sign.map(|_| now).or(self.failed_at);
        self.failure_from = match first_sign {
            Some(_) if self.failure_from.is_some() => self.failure_from,
            Some(sign) if defects.has(Defect::LateLamp) => {
                self.moving_since.map(|moving| moving.max(sign) + defects.lamp_delay)
            }
            Some(_) => Some(now),
            None => None,
        };
        self.remembered &= first_sign.is_some();
        self.pressed_since = pressed.then(|| self.pressed_since.unwrap_or(now));
        self.press_counted &= pressed;
        if !self.press_counted && self.pressed_since.is_some_and(|since| now - since >= self.shortest_press) {
            self.press_counted = true;
            self.off_since = if self.off_since.is_some() { None } else { Some(now) };
        }
    }

    pub fn is_switched_off(&self) -> bool {
        self.off_since.is_some() || self.secretly_off
    }

    /// Since when the system has had something to tell the driver.
    pub fn reporting_since(&self) -> Option<Time> {
        self.failure_from.into_iter().chain(self.off_since).min()
    }

    /// What every lamp shows during the lamp check.
    fn lamp_check(&self, now: Time, defects: &Defects) -> Option<bool> {
        let is_due = now < self.started + self.lamp_check && !defects.has(Defect::NoLampCheck);
        is_due.then(|| !self.lamp_check_blinks || flash(self.started, now))
    }

    pub fn failure_lamp(&self, now: Time, defects: &Defects) -> bool {
        let lit = self.failure_from.filter(|from| *from <= now).is_some_and(|from| {
            let dropout = (Time::millis(15_000)..Time::millis(15_300)).contains(&(now - from));
            let dark = defects.has(Defect::NoLamp)
                || (defects.has(Defect::FlashingLamp) && !flash(from, now))
                || (defects.has(Defect::LampDropout) && dropout)
                || (defects.has(Defect::LampNotRelit) && self.remembered)
                || (defects.has(Defect::LampRelitWhenMoving) && self.remembered && self.moving_since.is_none());
            !dark
        });
        let lingers = defects.has(Defect::LampOutlastsFault)
            && self.failed_at.is_some_and(|time| now - time < Time::millis(14_000));
        self.lamp_check(now, defects).unwrap_or(lit || lingers) || defects.has(Defect::LampStuckOn)
    }

    pub fn unavailable_lamp(&self, now: Time, blocked: bool, defects: &Defects) -> bool {
        let lit = blocked && (!defects.has(Defect::FlashingUnavailableLamp) || flash(self.started, now));
        self.lamp_check(now, defects).unwrap_or(lit)
    }

    pub fn off_lamp(&self, now: Time, defects: &Defects) -> bool {
        let lit = self.off_since.is_some_and(|since| {
            let dark = defects.has(Defect::NoOffLamp)
                || (defects.has(Defect::FlashingOffLamp) && !flash(since, now))
                || (defects.has(Defect::OffLampDarkWhenDriving) && self.moving_since.is_some());
            !dark
        });
        self.lamp_check(now, defects).unwrap_or(lit) || defects.has(Defect::OffLampStuckOn)
    }
}
