//! Stand-ins for real devices. They follow firmware sources and manuals, and share no protocol code with the drivers.
//!
//! A figure that no source gives is called "assumed". Only `port`, `terminal` and `journal` do I/O.

mod adapter;
mod bus;
mod delay;
mod journal;
mod lane;
mod misbehaviour;
mod port;
mod relays;
mod schedule;
mod segment;
mod supply;
mod terminal;
#[cfg(test)]
mod tests;
mod waveshare;

pub use adapter::AdapterKind;
pub use journal::Journal;
pub use lane::Pace;
pub use misbehaviour::{Misbehaviour, MisbehaviourError, Place};
pub use port::{Address, Port, Site};
pub use relays::{BoardKind, RelayStation};
pub use segment::{BITRATE, Segment};
pub use supply::{SupplyKind, SupplyStation};
