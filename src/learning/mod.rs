//! Learns from a recording of a vehicle what its buses carry. It decides what is believed; `starter` writes it down.

mod bus;
mod checksum;
mod confidence;
mod counter;
mod findings;
mod idle;
mod layout;
mod motion;
mod reference;
mod senders;
pub mod standard;
mod statistics;
mod timing;
mod traffic;

pub use checksum::{FoundChecksum, Grounds};
pub use confidence::Confidence;
pub use counter::FoundCounter;
pub use findings::{LearnedBus, LearnedMessage};
pub use idle::Turns;
pub use motion::{Law, Relation, speed_unit, spelt_out_unit};
pub use reference::{Choice, Reference, SignalPlace, choose as choose_speed};
pub use senders::{Ecu, Origin, Role};
pub use timing::Timing;
pub use traffic::{MOST_FRAMES, Stream, Traffic};
