//! Time, physical quantities, intervals, and lists with typed ids.

mod by_id;
mod interval;
mod quantity;
mod time;

pub(crate) use by_id::list_id;
pub use by_id::{ById, ListId};
pub use interval::Interval;
pub use quantity::{Dimension, Quantity, QuantityError, Unit, decimal, trimmed};
pub use time::Time;

/// Whether a deceleration, in m/s², is more than the rounding of zero.
pub fn is_braking(deceleration: f64) -> bool {
    deceleration > 0.01
}
