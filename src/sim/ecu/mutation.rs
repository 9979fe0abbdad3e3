//! A mechanical change to one output of the reference ECU, for one stretch of time.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::units::Time;

const PULSE: Time = Time::millis(300);
const DELAY: Time = Time::millis(1000);
/// In m/s².
const FORCED_DEMAND: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    AebsFailureLamp,
    AebsOffLamp,
    AebsUnavailableLamp,
    AebsAcoustic,
    AebsOptical,
    AebsHaptic,
    BrakeDemand,
    LdwsFailureLamp,
    LdwsOffLamp,
    LdwsUnavailableLamp,
    LdwsAcoustic,
    LdwsOptical,
    LdwsLeft,
    LdwsRight,
}

impl Output {
    /// With the signal that each is bound to.
    pub const ALL: [(Output, &str); 14] = [
        (Output::AebsFailureLamp, "aebs_failure_lamp"),
        (Output::AebsOffLamp, "aebs_off_lamp"),
        (Output::AebsUnavailableLamp, "aebs_unavailable_lamp"),
        (Output::AebsAcoustic, "aebs_warning_acoustic"),
        (Output::AebsOptical, "aebs_warning_optical"),
        (Output::AebsHaptic, "aebs_warning_haptic"),
        (Output::BrakeDemand, "aebs_brake_demand"),
        (Output::LdwsFailureLamp, "ldws_failure_lamp"),
        (Output::LdwsOffLamp, "ldws_off_lamp"),
        (Output::LdwsUnavailableLamp, "ldws_unavailable_lamp"),
        (Output::LdwsAcoustic, "ldws_warning_acoustic"),
        (Output::LdwsOptical, "ldws_warning_optical"),
        (Output::LdwsLeft, "ldws_warning_left"),
        (Output::LdwsRight, "ldws_warning_right"),
    ];

    pub fn signal(self) -> &'static str {
        Output::ALL[self as usize].1
    }
}

/// All outputs at one moment. A switch is 0 or 1, and the demand is in m/s².
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Outputs(pub [f64; Output::ALL.len()]);

impl Outputs {
    pub fn is_on(&self, output: Output) -> bool {
        self.0[output as usize] > 0.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    ForcedOn,
    ForcedOff,
    /// The opposite of what it should be, for a moment in the middle of the stretch.
    Pulsed,
    Delayed,
}

impl Change {
    pub const ALL: [Change; 4] = [Change::ForcedOn, Change::ForcedOff, Change::Pulsed, Change::Delayed];

    pub fn name(self) -> &'static str {
        match self {
            Change::ForcedOn => "forced on",
            Change::ForcedOff => "forced off",
            Change::Pulsed => "pulsed",
            Change::Delayed => "delayed",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Mutation {
    pub output: Output,
    pub change: Change,
    pub from: Time,
    /// How long the stretch lasts with no mutation.
    pub usual_length: Time,
    /// A step that waits for the output lasts longer without it, so this is known only once the next step begins.
    pub to: Time,
}

/// A span of time in which a mutated output was not what it should have been.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Deviation {
    pub from: Time,
    pub to: Time,
    /// It was on, or higher, where it should have been off or lower.
    pub is_added: bool,
}

/// What the outputs should have been: each change, with its time. `None` while the ECU does not run.
#[derive(Clone, Default)]
pub struct Course(Vec<(Time, Option<Outputs>)>);

impl Course {
    pub fn note(&mut self, now: Time, outputs: Option<Outputs>) {
        if self.0.last().is_none_or(|(_, last)| *last != outputs) {
            self.0.push((now, outputs));
        }
    }

    fn at(&self, time: Time, output: Output) -> Option<f64> {
        let known = self.0.partition_point(|(changed, _)| *changed <= time);
        Some(self.0[known.checked_sub(1)?].1?.0[output as usize])
    }
}

/// Notes what an ECU's outputs should be, and changes one of them. Its clones share both.
#[derive(Clone, Default)]
pub struct Probe {
    pub course: Rc<RefCell<Course>>,
    pub mutation: Rc<Cell<Option<Mutation>>>,
}

impl Probe {
    pub fn mutated(&self, now: Time, output: Output, sound: f64) -> f64 {
        let mutation = self.mutation.get().filter(|mutation| mutation.output == output);
        mutation.map_or(sound, |mutation| mutation.apply(now, sound, &self.course.borrow()))
    }
}

impl Mutation {
    /// What the output is at `now`, if it should be `sound`.
    pub fn apply(&self, now: Time, sound: f64, course: &Course) -> f64 {
        let on = if self.output == Output::BrakeDemand { FORCED_DEMAND } else { 1.0 };
        let pulse_begins = self.from + Time::micros((self.usual_length - PULSE).as_micros().max(0) / 2);
        let is_in_pulse = (pulse_begins..pulse_begins + PULSE).contains(&now);
        match self.change {
            _ if !(self.from..self.to).contains(&now) || course.at(now, self.output).is_none() => sound,
            Change::ForcedOn => on.max(sound),
            Change::ForcedOff => 0.0,
            Change::Pulsed if is_in_pulse && sound > 0.0 => 0.0,
            Change::Pulsed if is_in_pulse => on,
            Change::Pulsed => sound,
            Change::Delayed => course.at((now - DELAY).max(self.from - Time::TICK), self.output).unwrap_or(0.0),
        }
    }

    /// Where it changes this course, looked at every `step`.
    pub fn deviations(&self, course: &Course, step: Time) -> Vec<Deviation> {
        let mut deviations: Vec<Deviation> = Vec::new();
        let times = std::iter::successors(Some(self.from), |time| Some(*time + step));
        for now in times.take_while(|time| *time < self.to) {
            let sound = course.at(now, self.output).unwrap_or(0.0);
            let mutated = self.apply(now, sound, course);
            if mutated == sound {
                continue;
            }
            let is_added = mutated > sound;
            match deviations.last_mut() {
                Some(last) if last.to == now && last.is_added == is_added => last.to = now + step,
                _ => deviations.push(Deviation { from: now, to: now + step, is_added }),
            }
        }
        deviations
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case(Change::ForcedOn, vec![(1000, 2000, true), (4000, 6000, true)])]
    #[case(Change::ForcedOff, vec![(2000, 4000, false)])]
    #[case(Change::Pulsed, vec![(3350, 3650, false)])]
    #[case(Change::Delayed, vec![(2000, 3000, false), (4000, 5000, true)])]
    fn a_lamp_lit_from_2_to_4_s_is_changed_from_1_to_6_s(#[case] change: Change, #[case] spans: Vec<(i64, i64, bool)>) {
        let mut course = Course::default();
        course.note(Time::ZERO, Some(Outputs::default()));
        course.note(Time::millis(2000), Some(Outputs([1.0; 14])));
        course.note(Time::millis(4000), Some(Outputs::default()));
        let mutation = Mutation {
            output: Output::AebsOffLamp,
            change,
            from: Time::millis(1000),
            usual_length: Time::millis(5000),
            to: Time::millis(6000),
        };
        let deviation = |(from, to, is_added)| Deviation { from: Time::millis(from), to: Time::millis(to), is_added };
        assert_eq!(
            mutation.deviations(&course, Time::millis(10)),
            spans.into_iter().map(deviation).collect::<Vec<_>>()
        );
    }
}
