//! Frames as SLCAN adapters write them.

use crate::can::{Frame, FrameKind, Id};

/// The bit rates of `S0` to `S8`.
pub const BITRATES: [u32; 9] = [10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000];

pub fn id_text(id: Id) -> String {
    if id.extended { format!("{:08X}", id.number) } else { format!("{:03X}", id.number) }
}

pub fn data_text(frame: &Frame) -> String {
    frame.data().iter().map(|byte| format!("{byte:02X}")).collect()
}

/// Without the line's end.
pub fn line_of(frame: &Frame) -> String {
    let (letter, data) = match frame.kind {
        FrameKind::Remote => ('r', String::new()),
        FrameKind::Fd { rate_switch: true } => ('b', data_text(frame)),
        FrameKind::Fd { rate_switch: false } => ('d', data_text(frame)),
        FrameKind::Classic | FrameKind::Error => ('t', data_text(frame)),
    };
    let letter = if frame.id.extended { letter.to_ascii_uppercase() } else { letter };
    let code = Frame::FD_LENGTHS.iter().position(|length| *length == frame.data().len()).unwrap_or(0);
    format!("{letter}{}{code:X}{data}", id_text(frame.id))
}

/// The frame of a command, from its letter and the values of its digits, and how many digits that took.
pub fn frame_of(letter: u8, digits: &[u8]) -> Option<(Frame, usize)> {
    let kind = match letter.to_ascii_lowercase() {
        b't' => FrameKind::Classic,
        b'r' => FrameKind::Remote,
        b'd' => FrameKind::Fd { rate_switch: false },
        b'b' => FrameKind::Fd { rate_switch: true },
        _ => return None,
    };
    let number = |digits: &[u8]| digits.iter().fold(0u32, |sum, digit| (sum << 4).wrapping_add((*digit).into()));
    let (id, rest) = if letter.is_ascii_uppercase() {
        digits.split_at_checked(8).map(|(id, rest)| (Id::extended(number(id)), rest))?
    } else {
        digits.split_at_checked(3).map(|(id, rest)| (Id::standard(number(id)), rest))?
    };
    let (code, rest) = rest.split_first()?;
    let length = *Frame::FD_LENGTHS.get(usize::from(*code))?;
    let payload = if kind == FrameKind::Remote { &[] } else { rest.get(..2 * length)? };
    let mut data: Vec<u8> = payload.chunks(2).map(|pair| number(pair) as u8).collect();
    data.resize(length, 0);
    Some((Frame::new(id, kind, &data)?, digits.len() - rest.len() + payload.len()))
}
