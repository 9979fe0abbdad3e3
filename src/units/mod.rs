//! Time, physical quantities and intervals.

mod interval;
mod quantity;
mod time;

pub use interval::Interval;
pub use quantity::{Dimension, Quantity, Unit, decimal, trimmed};
pub use time::Time;

/// Whether a deceleration, in m/s², is more than the rounding of zero.
pub fn is_braking(deceleration: f64) -> bool {
    deceleration > 0.01
}
