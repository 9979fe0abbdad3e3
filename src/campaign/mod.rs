//! Runs a campaign: locking, flashing, identifying, retrying, resuming, and taking the next case from an agenda.

mod ahead;
mod batches;
mod cases;
#[cfg(test)]
mod chaos;
mod conduct;
pub mod explore;
mod halt;
mod jobs;
mod maker;
mod order;
mod recorder;
mod refusal;
mod resume;
#[cfg(test)]
mod tests;

pub use cases::{Campaign, as_planned};
pub use conduct::{Accepted, Notice, Task};
pub use order::Order;
pub use refusal::Refusal;
pub use resume::Resumed;
