//! How a signal's value is coded in the bits of a CAN signal.

use super::SignalAddress;
use crate::can;
use crate::units::Time;

#[derive(Clone, Debug, PartialEq)]
pub enum Coding {
    /// Bits in `on` are on and bits in `off` are off. Other bits are the opposite of the only list that is given.
    Switch { on: Vec<u64>, off: Vec<u64> },
    /// The DBC's physical value times this factor is the SI value.
    Scaled(f64),
}

#[derive(Clone, Debug)]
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
    pub(super) highest_valid: u64,
    pub(super) no_value: Vec<u64>,
}

impl CanBinding {
    /// `None` where the bits mean "not available", an error, or nothing that the binding knows.
    pub fn decode(&self, signal: &can::Signal, bits: u64) -> Option<f64> {
        let valid = bits <= self.highest_valid && !self.no_value.contains(&bits);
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
        }
    }

    /// The SI values that the signal can carry.
    pub fn range(&self, signal: &can::Signal) -> (f64, f64) {
        let Coding::Scaled(factor) = self.coding else { return (0.0, 1.0) };
        let (mut low, mut high) = signal.range();
        if self.highest_valid < signal.field.all_ones() {
            let last = signal.physical(self.highest_valid);
            if signal.factor > 0.0 { high = high.min(last) } else { low = low.max(last) }
        }
        ((low * factor).min(high * factor), (low * factor).max(high * factor))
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
        }
    }

    /// In SI units; zero for a switch.
    pub fn resolution(&self, signal: &can::Signal) -> f64 {
        if let Coding::Scaled(factor) = self.coding { signal.resolution() * factor.abs() } else { 0.0 }
    }
}
