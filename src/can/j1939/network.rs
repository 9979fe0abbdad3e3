//! What every J1939 node says and understands: address claims, requests and acknowledgments.

use super::{GLOBAL, destination, id, is_transport, pgn, source};
use crate::can::{Field, Frame, Id};

pub const ACKNOWLEDGMENT: u32 = 0xE800;
pub const REQUEST: u32 = 0xEA00;
pub const ADDRESS_CLAIM: u32 = 0xEE00;
pub const VEHICLE_ID: u32 = 0xFEEC;
/// The first byte of an acknowledgment.
const NOT_SUPPORTED: u8 = 1;
pub const BUSY: u8 = 3;

/// Who a node is. Of two nodes that claim one address, the lower NAME keeps it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeName(pub u64);

impl NodeName {
    pub const IDENTITY_NUMBER: Field = Field::little(0, 21);
    pub const MANUFACTURER: Field = Field::little(21, 11);
    pub const ECU_INSTANCE: Field = Field::little(32, 3);
    pub const FUNCTION_INSTANCE: Field = Field::little(35, 5);
    pub const FUNCTION: Field = Field::little(40, 8);
    pub const VEHICLE_SYSTEM: Field = Field::little(49, 7);
    pub const VEHICLE_SYSTEM_INSTANCE: Field = Field::little(56, 4);
    pub const INDUSTRY_GROUP: Field = Field::little(60, 3);

    /// With the function for which J1939 reserves the address. The identity number keeps the NAMEs of a bus apart.
    pub fn usual(address: u8) -> NodeName {
        const NOT_AVAILABLE: u64 = 255;
        let function = match address {
            0x00 => 0,
            0x03 => 3,
            0x0B => 9,
            0x0F => 12,
            0x10 => 13,
            0x11 => 14,
            0x13 => 16,
            0x17 => 19,
            0x21 => 26,
            0x27 => 30,
            0x2A => 32,
            0x31 => 37,
            _ => NOT_AVAILABLE,
        };
        NodeName(0).with(NodeName::IDENTITY_NUMBER, u64::from(address) + 1).with(NodeName::FUNCTION, function)
    }

    pub fn with(self, field: Field, value: u64) -> NodeName {
        let mut bytes = self.0.to_le_bytes();
        field.write(&mut bytes, value);
        NodeName(u64::from_le_bytes(bytes))
    }

    /// From the null address, this says that the node cannot claim one.
    pub fn claim(self, address: u8) -> Frame {
        Frame::classic(id(6, ADDRESS_CLAIM, GLOBAL, address), self.0.to_le_bytes())
    }

    /// The NAME in an address claim; `None` for any other frame.
    pub fn claimed_in(frame: &Frame) -> Option<NodeName> {
        let is_claim = frame.id.extended && pgn(frame.id) == ADDRESS_CLAIM;
        let bytes = frame.data().first_chunk().filter(|_| is_claim)?;
        Some(NodeName(u64::from_le_bytes(*bytes)))
    }
}

/// One node asks another, or all, for a PGN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PgnRequest {
    pub pgn: u32,
    pub from: u8,
    pub to: u8,
}

impl PgnRequest {
    /// `None` for any other frame. Some nodes pad a request to 8 bytes.
    pub fn parse(frame: &Frame) -> Option<PgnRequest> {
        let is_request = frame.id.extended && pgn(frame.id) == REQUEST;
        let [low, middle, high] = *frame.data().first_chunk().filter(|_| is_request)?;
        let pgn = u32::from_le_bytes([low, middle, high, 0]);
        Some(PgnRequest { pgn, from: source(frame.id), to: destination(frame.id) })
    }

    pub fn is_for(self, address: u8) -> bool {
        self.to == address || self.to == GLOBAL
    }

    /// The negative acknowledgment of a node that lacks the PGN. A request to all gets none.
    pub fn refusal(self) -> Option<Frame> {
        let [low, middle, high, _] = self.pgn.to_le_bytes();
        let data = [NOT_SUPPORTED, 0xFF, 0xFF, 0xFF, self.from, low, middle, high];
        (self.to != GLOBAL).then(|| Frame::classic(id(6, ACKNOWLEDGMENT, GLOBAL, self.to), data))
    }
}

/// Whether the id belongs to J1939's own machinery, and so carries no data of a node.
pub fn is_protocol(id: Id) -> bool {
    is_transport(id) || (id.extended && matches!(pgn(id), ADDRESS_CLAIM | REQUEST | ACKNOWLEDGMENT))
}
