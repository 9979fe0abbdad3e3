//! Time, physical quantities and intervals.

mod interval;
mod quantity;
mod time;

pub use interval::Interval;
pub use quantity::{Dimension, Quantity, Unit, decimal, trimmed};
pub use time::Time;
