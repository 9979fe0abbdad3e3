//! When the clocks that are driven by time tick next. Times are nanoseconds, since a bit of a frame is shorter than 1 µs.

use super::error::FmuFault;
use super::instance::{Instance, Interval};
use crate::cosim::protocol::TimedClock;
use crate::fmi::IntervalVariability::{Changing, Constant, Countdown, Fixed, Tunable};

pub fn nanos(seconds: f64) -> i64 {
    (seconds * 1e9).round() as i64
}

pub fn seconds(nanos: i64) -> f64 {
    nanos as f64 / 1e9
}

pub struct Clock<'a> {
    pub described: &'a TimedClock,
    /// `None` while the FMU has not said.
    planned: Option<f64>,
    /// These are in seconds and not rounded, or a clock of 1/60 s would drift.
    interval: Option<f64>,
    last_tick: f64,
    pub is_active: bool,
}

impl<'a> Clock<'a> {
    /// For initialisation mode.
    pub fn new(described: &'a TimedClock, instance: &Instance) -> Result<Clock<'a>, FmuFault> {
        let mut clock = Clock { described, planned: None, interval: None, last_tick: 0.0, is_active: false };
        if let Some(interval) = described.interval {
            clock.take_interval(interval)?;
        }
        let is_stated = described.variability == Constant && described.interval.is_some();
        if !is_stated {
            clock.ask(instance)?;
        }
        let shift = match described.shift {
            _ if !clock.is_periodic() => None,
            Some(shift) => Some(shift),
            None if is_stated => Some(0.0),
            None => Some(instance.shift(described.reference).unwrap_or(0.0)),
        };
        clock.planned = shift.or(clock.interval);
        Ok(clock)
    }

    fn is_periodic(&self) -> bool {
        matches!(self.described.variability, Constant | Fixed | Tunable)
    }

    fn take_interval(&mut self, seconds: f64) -> Result<(), FmuFault> {
        let shortest = i64::from(self.is_periodic());
        if seconds.is_nan() || nanos(seconds) < shortest {
            return Err(FmuFault::BadInterval { name: self.described.name.clone(), seconds });
        }
        self.interval = Some(seconds);
        Ok(())
    }

    fn ask(&mut self, instance: &Instance) -> Result<Interval, FmuFault> {
        let answer = instance.interval(self.described.reference)?;
        match answer {
            Interval::Changed(seconds) => self.take_interval(seconds)?,
            Interval::NotYetKnown if !self.is_periodic() => self.interval = None,
            Interval::NotYetKnown | Interval::Unchanged => {}
        }
        Ok(answer)
    }

    pub fn next(&self) -> Option<i64> {
        self.planned.map(nanos)
    }

    pub fn is_due(&self, now: i64) -> bool {
        self.next().is_some_and(|next| next <= now)
    }

    pub fn tick_if_due(&mut self, instance: &Instance, now: i64) -> Result<(), FmuFault> {
        self.is_active = self.is_due(now);
        if self.is_active {
            instance.tick(self.described.reference)?;
            self.last_tick = self.planned.take().unwrap_or(seconds(now));
        }
        Ok(())
    }

    /// For after each update of the discrete states.
    pub fn plan(&mut self, instance: &Instance, now: i64) -> Result<(), FmuFault> {
        let after = |clock: &Clock<'_>, time: f64| clock.interval.map(|interval| time + interval);
        if self.described.variability == Countdown {
            match self.ask(instance)? {
                Interval::Unchanged => {}
                Interval::Changed(_) | Interval::NotYetKnown => self.planned = after(self, seconds(now)),
            }
        } else if self.planned.is_none() {
            if matches!(self.described.variability, Changing | Tunable) || self.interval.is_none() {
                self.ask(instance)?;
            }
            self.planned = after(self, self.last_tick).map(|next| next.max(seconds(now)));
        }
        Ok(())
    }
}
