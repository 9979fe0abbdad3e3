//! The parts of a J1939 identifier, and the values that J1939 reserves.

mod network;
mod reassembly;
mod transport;
mod trouble;

pub use network::{ACKNOWLEDGMENT, ADDRESS_CLAIM, BUSY, NodeName, PgnRequest, REQUEST, VEHICLE_ID, is_protocol};
pub use reassembly::{Breakage, Broken, Reassembler};
pub use transport::{LARGEST, Parcel, Transport, broadcast_time};
pub use trouble::{Code, Trouble};

use super::{Id, Signal};

pub const GLOBAL: u8 = 0xFF;
/// No node has this address, so databases write it for "any".
pub const NULL: u8 = 0xFE;
pub const SOURCE_MASK: u32 = 0xFF;
pub const DESTINATION_MASK: u32 = 0xFF00;

/// Whether the identifier names a destination (PDU format 1).
pub fn is_addressed(id: Id) -> bool {
    id.number >> 16 & 0xFF < 240
}

/// The bits of this identifier that make up its PGN.
pub fn pgn_mask(id: Id) -> u32 {
    if is_addressed(id) { 0x03FF_0000 } else { 0x03FF_FF00 }
}

pub fn pgn(id: Id) -> u32 {
    (id.number & pgn_mask(id)) >> 8
}

pub fn source(id: Id) -> u8 {
    id.number as u8
}

pub fn destination(id: Id) -> u8 {
    if is_addressed(id) { (id.number >> 8) as u8 } else { GLOBAL }
}

pub fn id(priority: u32, pgn: u32, destination: u8, source: u8) -> Id {
    with_destination(Id::extended(priority << 26 | pgn << 8 | u32::from(source)), destination)
}

pub fn is_transport(id: Id) -> bool {
    id.extended && matches!(pgn(id), 0xEB00 | 0xEC00)
}

/// Whether each manufacturer gives this PGN a meaning of its own.
pub fn is_proprietary(pgn: u32) -> bool {
    matches!(pgn & 0xFF00, 0xEF00 | 0xFF00)
}

/// The priority is no part of a message's identity.
pub fn without_priority(id: Id) -> Id {
    Id::extended(id.number & 0x03FF_FFFF)
}

pub fn with_source(id: Id, source: u8) -> Id {
    Id::extended(id.number & !SOURCE_MASK | u32::from(source))
}

pub fn with_destination(id: Id, destination: u8) -> Id {
    if is_addressed(id) { Id::extended(id.number & !DESTINATION_MASK | u32::from(destination) << 8) } else { id }
}

/// The highest bits that are a value. Above them lie "error" and "not available".
pub fn highest_valid(signal: &Signal) -> u64 {
    let ones = signal.field.all_ones();
    if signal.is_float() || signal.integer(ones) == Some(-1) {
        return ones;
    }
    match signal.field.length {
        1 => ones,
        8 | 16 | 24 | 32 => ones - (5 << (signal.field.length - 8)),
        _ => ones - 2,
    }
}
