//! How a signal's value is coded in the bits of a CAN signal.

use std::sync::Arc;

use super::SignalAddress;
use crate::can;
use crate::plan::expr::Expr;
use crate::plan::signal_id::SignalId;
use crate::units::{Time, Unit};

/// A value that was converted from another quantity may miss a limit by this much, in SI units, and still meet it.
const CONVERTED_SLACK: f64 = 0.005;

/// The `value` of a binding.
#[derive(Debug, PartialEq)]
pub struct Computation {
    pub expr: Arc<Expr>,
    /// The signals of the expression that are read from the binding's own frame.
    pub parts: Vec<(SignalId, CanBinding)>,
    /// How far the value moves when each of its signals moves by one step.
    pub resolution: f64,
}

impl Computation {
    pub fn slack(&self) -> f64 {
        (self.resolution * 0.499).min(CONVERTED_SLACK)
    }

    /// The signals of the expression that come in other frames.
    pub fn others(&self) -> Vec<SignalId> {
        self.expr.signals().into_iter().filter(|id| self.parts.iter().all(|(part, _)| part != id)).collect()
    }
}

/// How a value missed the signal that should carry it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Excess {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Excess {
    pub fn describe(self, signal: &can::Signal, unit: Unit) -> String {
        let [value, low, high] = [self.value, self.low, self.high].map(|value| unit.show(value));
        format!("{value} is outside the range of `{}`, {low} to {high}", signal.name)
    }

    pub fn has_lost_its_sign(self) -> bool {
        (self.value < 0.0 && self.low >= 0.0) || (self.value > 0.0 && self.high <= 0.0)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Coding {
    /// Bits in `on` are on and bits in `off` are off. Other bits are the opposite of the only list that is given.
    Switch { on: Vec<u64>, off: Vec<u64> },
    /// The DBC's physical value times this factor is the SI value.
    Scaled(f64),
    /// Bits with their SI values, and the value of all other valid bits.
    Mapped { values: Vec<(u64, f64)>, otherwise: Option<f64> },
    /// It is only ever read, and from the whole frame.
    Computed(Arc<Computation>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct CanBinding {
    pub address: SignalAddress,
    pub coding: Coding,
    /// The signal is zero unless each of these others in its message has one of the given bits.
    pub only_if: Vec<(usize, Vec<u64>)>,
    pub timeout: Time,
    /// The value that the absence of the message stands for.
    pub silence: Option<f64>,
    /// How old a value is when its frame is sent.
    pub delay: Time,
    /// The value is unknown unless this one of the setup's `validities` is true.
    pub valid_if: Option<usize>,
    /// Its steps were not chosen in the unit that the limits have.
    pub(super) is_converted: bool,
    pub(super) highest_valid: u64,
    /// Bits above `highest_valid` that the DBC gives a meaning.
    pub(super) modes: Vec<u64>,
    pub(super) no_value: Vec<u64>,
}

impl CanBinding {
    /// `None` where the bits mean "not available", an error, or nothing that the binding knows.
    pub fn decode(&self, signal: &can::Signal, bits: u64) -> Option<f64> {
        let valid = (bits <= self.highest_valid || self.modes.contains(&bits)) && !self.no_value.contains(&bits);
        match &self.coding {
            Coding::Switch { on, .. } if on.contains(&bits) => Some(1.0),
            Coding::Switch { off, .. } if off.contains(&bits) => Some(0.0),
            Coding::Switch { on, off } => {
                (valid && (on.is_empty() || off.is_empty())).then_some(f64::from(on.is_empty()))
            }
            Coding::Scaled(factor) => {
                let (value, slack) = (signal.physical(bits), signal.resolution() / 2.0);
                let stated = signal.stated_range.is_none_or(|(min, max)| (min - slack..=max + slack).contains(&value));
                (valid && stated && value.is_finite()).then_some(value * factor)
            }
            Coding::Mapped { values, otherwise } => {
                let listed = values.iter().find(|(listed, _)| *listed == bits);
                listed.map(|(_, value)| *value).or(otherwise.filter(|_| valid))
            }
            Coding::Computed(_) => None,
        }
    }

    /// The SI values that the signal can carry.
    pub fn range(&self, signal: &can::Signal) -> (f64, f64) {
        let factor = match &self.coding {
            Coding::Scaled(factor) => *factor,
            Coding::Switch { .. } => return (0.0, 1.0),
            Coding::Mapped { values, otherwise } => {
                let all = || values.iter().map(|(_, value)| *value).chain(*otherwise);
                return (all().fold(f64::INFINITY, f64::min), all().fold(f64::NEG_INFINITY, f64::max));
            }
            Coding::Computed(_) => return (f64::NEG_INFINITY, f64::INFINITY),
        };
        let (mut low, mut high) = signal.range();
        if self.highest_valid < signal.field.all_ones() {
            let last = signal.physical(self.modes.iter().copied().fold(self.highest_valid, u64::max));
            if signal.factor > 0.0 { high = high.min(last) } else { low = low.max(last) }
        }
        ((low * factor).min(high * factor), (low * factor).max(high * factor))
    }

    /// `None` if the signal can carry the value, to the nearest step.
    pub fn excess(&self, signal: &can::Signal, value: f64) -> Option<Excess> {
        let ((low, high), slack) = (self.range(signal), self.resolution(signal) / 2.0 + 1e-9);
        (value < low - slack || value > high + slack).then_some(Excess { value, low, high })
    }

    /// The nearest bits that are a value; beyond the signal's range they saturate.
    pub fn encode(&self, signal: &can::Signal, value: f64) -> u64 {
        match &self.coding {
            Coding::Switch { on, off } => {
                let (wanted, other) = if value != 0.0 { (on, off) } else { (off, on) };
                let zero = signal.bits(0.0);
                let unlisted = || if other.contains(&zero) { signal.bits(1.0) } else { zero };
                wanted.first().copied().unwrap_or_else(unlisted)
            }
            Coding::Scaled(factor) => {
                let (low, high) = self.range(signal);
                signal.bits(value.max(low).min(high) / factor)
            }
            Coding::Mapped { values, otherwise } => {
                let is_unlisted = |bits: &u64| values.iter().all(|(listed, _)| listed != bits);
                let unlisted =
                    otherwise.and_then(|other| Some(((0..=signal.field.all_ones()).find(is_unlisted)?, other)));
                let distance = |(_, own): &(u64, f64)| (own - value).abs();
                let nearest = values.iter().copied().chain(unlisted).min_by(|a, b| distance(a).total_cmp(&distance(b)));
                nearest.map_or(0, |(bits, _)| bits)
            }
            Coding::Computed(_) => 0,
        }
    }

    /// In SI units; zero for a switch.
    pub fn resolution(&self, signal: &can::Signal) -> f64 {
        match &self.coding {
            Coding::Scaled(factor) => signal.resolution() * factor.abs(),
            Coding::Computed(computation) => computation.resolution,
            Coding::Switch { .. } | Coding::Mapped { .. } => 0.0,
        }
    }

    /// By how much a value may miss a limit and still meet it: J1939 sends 4 m/s² as 3.99999. But 0.4 g is less than that.
    pub fn slack(&self, signal: &can::Signal) -> f64 {
        let half_a_step = self.resolution(signal) * 0.499;
        if self.is_converted { half_a_step.min(CONVERTED_SLACK) } else { half_a_step }
    }

    /// The CAN signals that it reads in its own frame.
    pub fn addresses(&self) -> Vec<SignalAddress> {
        match &self.coding {
            Coding::Computed(computation) => computation.parts.iter().map(|(_, part)| part.address).collect(),
            _ => vec![self.address],
        }
    }
}
