//! The live runner and the drivers of real devices.

mod board;
mod can;
mod clock;
mod interrupt;
mod live;
mod lock;
mod serial;

pub use clock::{Clock, wall_time};
pub use interrupt::Interrupt;
pub use live::{LiveBench, hurry};
