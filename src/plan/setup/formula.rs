//! A sent signal that is worked out for each frame.

use std::sync::Arc;

use super::coding::Excess;
use crate::can;
use crate::plan::expr::{Binary, Expr};
use crate::plan::signal_id::SignalId;

#[derive(Clone, Debug)]
pub struct Formula {
    /// Its place in the message.
    pub signal: usize,
    pub expr: Arc<Expr>,
    /// The expression's value, divided by this, is in the DBC's unit.
    pub factor: f64,
    /// It applies only while this signal is on, or off.
    pub condition: Option<(SignalId, bool)>,
    /// J1939 reserves the bits above these.
    pub highest_valid: u64,
}

impl Formula {
    /// The bits for a value of the expression. An `Excess` is in the DBC's unit.
    pub fn encode(&self, signal: &can::Signal, value: f64) -> Result<u64, Excess> {
        self.bits(signal, value).or_else(|excess| {
            // Just below its period, a wrapping count rounds to the period itself.
            let Expr::Binary(Binary::Modulo, _, period) = &*self.expr else { return Err(excess) };
            period.constant().and_then(|period| self.bits(signal, value - period).ok()).ok_or(excess)
        })
    }

    /// The range that the DBC states is not held against a formula, since many DBCs state a wrong one.
    fn bits(&self, signal: &can::Signal, value: f64) -> Result<u64, Excess> {
        let value = value / self.factor;
        let raw = (value - signal.offset) / signal.factor;
        let bits = signal.bits(value);
        let is_meant = || {
            signal.labels.iter().any(|(label, _)| *label as u64 == bits)
                && matches!(*self.expr, Expr::Constant(_) | Expr::Choose(..))
        };
        if signal.holds_raw(if signal.is_float() { raw } else { raw.round() })
            && (bits <= self.highest_valid || is_meant())
        {
            return Ok(bits);
        }
        let end = |raw: f64| signal.physical(signal.bits_of_raw(raw));
        let top = if self.highest_valid < signal.field.all_ones() {
            signal.physical(self.highest_valid)
        } else {
            end(f64::MAX)
        };
        Err(Excess { value, low: end(f64::MIN).min(top), high: end(f64::MIN).max(top) })
    }
}
