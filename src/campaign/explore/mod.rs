//! `rig explore`: chooses cases from the results so far, and keeps the recordings that matter.

mod faults;
mod limits;
mod search;
mod trying;
mod work;

pub use trying::Headway;
pub use work::{ExplorationOrder, Work};
