//! Frames, databases and bus protocols. No I/O.

mod database;
mod dbc;
mod decoder;
pub mod diagnostics;
mod frame;
pub mod isotp;
pub mod j1939;
mod lookup;
mod measured;
mod merge;
mod payload;
mod protection;
mod signal;
pub mod signal_names;
pub mod slcan;
pub mod socketcand;

pub use database::{Database, Hints, Message};
pub use dbc::{DbcFlaw, DbcRules, SHORTEST_DEFAULT_CYCLE};
pub use decoder::{Decoder, Diagnosis, Meaning};
pub use frame::{Frame, FrameKind, Id, hex, hex_digit, parse_hex, parse_hex_bytes, push_hex};
pub use measured::{Carrier, Measured, MeasuredGroup};
pub use merge::Overlap;
pub use payload::{Content, Payload};
pub use protection::{
    Checksum, Counter, CrcModel, DataIdMode, Described, Operation, Protection, SplitField, Violation,
};
pub use signal::{ByteOrder, Field, Representation, Signal};

crate::units::list_id! {
    /// A bus, by its place in the ECU file.
    BusId
}
mod wire_time;
pub use wire_time::BitRates;
