use std::fmt;
use std::ops::{Add, AddAssign, Mul, Sub};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A span of time, or an instant as the span since its case began.
///
/// Whole microseconds, as in a candump log, so that a recording loses nothing. Arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "f64", into = "f64")]
pub struct Time(i64);

impl Time {
    pub const ZERO: Time = Time(0);
    pub const TICK: Time = Time(1);
    pub const NEVER: Time = Time(i64::MAX);

    pub const fn micros(micros: i64) -> Time {
        Time(micros)
    }

    pub const fn millis(millis: i64) -> Time {
        Time(millis * 1000)
    }

    pub fn seconds(seconds: f64) -> Time {
        Time((seconds * 1e6).round() as i64)
    }

    pub const fn as_micros(self) -> i64 {
        self.0
    }

    pub fn as_seconds(self) -> f64 {
        if self == Time::NEVER { f64::INFINITY } else { self.0 as f64 / 1e6 }
    }

    /// Negative spans become zero.
    pub fn as_duration(self) -> Duration {
        Duration::from_micros(self.0.max(0) as u64)
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Time {
        Time(i64::try_from(duration.as_micros()).unwrap_or(i64::MAX))
    }
}

/// No time that a file states is `NEVER`.
impl From<f64> for Time {
    fn from(seconds: f64) -> Time {
        Time::seconds(seconds.clamp(-1e12, 1e12))
    }
}

impl From<Time> for f64 {
    fn from(time: Time) -> f64 {
        time.as_seconds()
    }
}

impl Add for Time {
    type Output = Time;
    fn add(self, other: Time) -> Time {
        Time(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Time {
    fn add_assign(&mut self, other: Time) {
        *self = *self + other;
    }
}

impl Sub for Time {
    type Output = Time;
    fn sub(self, other: Time) -> Time {
        Time(self.0.saturating_sub(other.0))
    }
}

impl Mul<i64> for Time {
    type Output = Time;
    fn mul(self, factor: i64) -> Time {
        Time(self.0.saturating_mul(factor))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 != 0 && self.0.unsigned_abs() < 1_000_000 {
            write!(f, "{} ms", super::trimmed(self.0 as f64 / 1e3, 1))
        } else {
            write!(f, "{} s", super::trimmed(self.as_seconds(), 3))
        }
    }
}
