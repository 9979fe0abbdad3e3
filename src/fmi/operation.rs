//! The CAN operations of FMI-LS-BUS, as they lie end to end in `Rx_Data` and `Tx_Data`.

use crate::can::{Frame, FrameKind, Id};

const HEADER: usize = 8;
/// The length of a CAN FD Transmit with 64 bytes.
pub const LONGEST_TRANSMIT: usize = 17 + 64;

const FORMAT_ERROR: u32 = 0x01;
const TRANSMIT: u32 = 0x10;
const FD_TRANSMIT: u32 = 0x11;
const XL_TRANSMIT: u32 = 0x12;
const CONFIGURATION: u32 = 0x40;
const STATUS: u32 = 0x41;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeStatus {
    ErrorActive,
    ErrorPassive,
    BusOff,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation<'a> {
    /// Of CAN or CAN FD.
    Transmit(Frame),
    /// The FMU could not read this operation, which it was given.
    FormatError(&'a [u8]),
    XlTransmit,
    Bitrate(u32),
    FdBitrate(u32),
    Status(NodeStatus),
    /// One that means nothing to the rig, or an unknown one.
    Other {
        code: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OperationError {
    #[error("{left} bytes follow the last operation, which are too few for another")]
    Rest { left: usize },
    #[error(
        "the operation {code:#04x} gives its length as {length} bytes, and it must be from 8 to the {left} that are left"
    )]
    Length { code: u32, length: u32, left: usize },
    #[error("the operation {code:#04x} has {length} bytes, which does not fit its content")]
    Content { code: u32, length: usize },
    #[error("a frame has the identifier {number:#x}, which does not fit into {} bits", if *.extended { 29 } else { 11 })]
    Id { number: u32, extended: bool },
    #[error("a {} frame has {length} bytes of data, which no such frame can have", if *.is_fd { "CAN FD" } else { "classic CAN" })]
    DataLength { length: usize, is_fd: bool },
}

/// Adds the operation that carries this frame. An error frame has none.
pub fn push_transmit(frame: &Frame, bytes: &mut Vec<u8>) {
    let extended = u8::from(frame.id.extended);
    let (code, flags): (u32, &[u8]) = match frame.kind {
        FrameKind::Classic => (TRANSMIT, &[extended, 0]),
        FrameKind::Remote => (TRANSMIT, &[extended, 1]),
        FrameKind::Fd { rate_switch } => (FD_TRANSMIT, &[extended, u8::from(rate_switch), 0]),
        FrameKind::Error => return,
    };
    let data = frame.data();
    let length = HEADER + 4 + flags.len() + 2 + data.len();
    bytes.extend_from_slice(&code.to_le_bytes());
    bytes.extend_from_slice(&(length as u32).to_le_bytes());
    bytes.extend_from_slice(&frame.id.number.to_le_bytes());
    bytes.extend_from_slice(flags);
    bytes.extend_from_slice(&(data.len() as u16).to_le_bytes());
    bytes.extend_from_slice(data);
}

/// The operations of one binary value. Nothing follows an error.
pub fn read(mut bytes: &[u8]) -> impl Iterator<Item = Result<Operation<'_>, OperationError>> {
    std::iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }
        let first = read_first(bytes);
        bytes = first.map_or(&[], |(_, rest)| rest);
        Some(first.map(|(operation, _)| operation))
    })
}

fn read_first(bytes: &[u8]) -> Result<(Operation<'_>, &[u8]), OperationError> {
    let left = bytes.len();
    let Some(&[c0, c1, c2, c3, l0, l1, l2, l3]) = bytes.first_chunk() else {
        return Err(OperationError::Rest { left });
    };
    let code = u32::from_le_bytes([c0, c1, c2, c3]);
    let length = u32::from_le_bytes([l0, l1, l2, l3]);
    let body = bytes.get(HEADER..length as usize).ok_or(OperationError::Length { code, length, left })?;
    Ok((read_body(code, body)?, &bytes[length as usize..]))
}

fn read_body(code: u32, body: &[u8]) -> Result<Operation<'_>, OperationError> {
    let counts = |low: u8, high: u8, data: &[u8]| usize::from(u16::from_le_bytes([low, high])) == data.len();
    match (code, body) {
        (TRANSMIT, &[a, b, c, d, extended, remote, low, high, ref data @ ..]) if counts(low, high, data) => {
            let kind = if remote == 0 { FrameKind::Classic } else { FrameKind::Remote };
            transmit([a, b, c, d], extended, kind, data)
        }
        (FD_TRANSMIT, &[a, b, c, d, extended, switch, _, low, high, ref data @ ..]) if counts(low, high, data) => {
            transmit([a, b, c, d], extended, FrameKind::Fd { rate_switch: switch != 0 }, data)
        }
        (FORMAT_ERROR, &[low, high, ref data @ ..]) if counts(low, high, data) => Ok(Operation::FormatError(data)),
        (XL_TRANSMIT, _) => Ok(Operation::XlTransmit),
        (CONFIGURATION, &[1, a, b, c, d]) => Ok(Operation::Bitrate(u32::from_le_bytes([a, b, c, d]))),
        (CONFIGURATION, &[2, a, b, c, d]) => Ok(Operation::FdBitrate(u32::from_le_bytes([a, b, c, d]))),
        (STATUS, [1]) => Ok(Operation::Status(NodeStatus::ErrorActive)),
        (STATUS, [2]) => Ok(Operation::Status(NodeStatus::ErrorPassive)),
        (STATUS, [3]) => Ok(Operation::Status(NodeStatus::BusOff)),
        (TRANSMIT | FD_TRANSMIT | FORMAT_ERROR | STATUS, _) | (CONFIGURATION, [] | [1 | 2, ..]) => {
            Err(OperationError::Content { code, length: HEADER + body.len() })
        }
        _ => Ok(Operation::Other { code }),
    }
}

fn transmit(id: [u8; 4], extended: u8, kind: FrameKind, data: &[u8]) -> Result<Operation<'static>, OperationError> {
    let number = u32::from_le_bytes(id);
    let extended = extended != 0;
    let id = Id::checked(number, extended).ok_or(OperationError::Id { number, extended })?;
    let is_fd = matches!(kind, FrameKind::Fd { .. });
    Frame::new(id, kind, data).map(Operation::Transmit).ok_or(OperationError::DataLength { length: data.len(), is_fd })
}
