//! Time, physical quantities and intervals.

mod interval;
mod quantity;
mod time;

pub use interval::Interval;
pub use quantity::{Dimension, Quantity, Unit, trimmed};
pub use time::Time;
