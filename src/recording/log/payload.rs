//! The data of ASC and TRC lines: a length, and a word for each byte.

use super::lines::number;
use super::{Flaw, shown};
use crate::can::{Frame, FrameKind, Id};

/// The bytes that the words begin with.
pub fn leading_bytes(words: &[&[u8]], radix: u32) -> Vec<u8> {
    let byte = |word: &&[u8]| u8::try_from(number(word, radix)?).ok().filter(|_| radix != 16 || word.len() == 2);
    words.iter().map_while(byte).collect()
}

pub fn frame(id: Id, kind: FrameKind, data: &[u8]) -> Result<Frame, Flaw> {
    Frame::new(id, kind, data).ok_or(Flaw::NoSuchFrame { length: data.len() })
}

pub fn remote(id: Id, code: u32) -> Result<Frame, Flaw> {
    frame(id, FrameKind::Remote, &[0; 8][..code.min(8) as usize])
}

/// Whether a length field fits so many bytes. Writers put a length code there, or a count in decimal.
pub fn agrees(stated: &[u8], radix: u32, found: usize) -> bool {
    let code = number(stated, radix).or(number(stated, 16)).map(|code| code as usize);
    let by_code = code.and_then(|code| Frame::FD_LENGTHS.get(code).copied());
    // A classic frame has 8 bytes for each code from 8 up.
    by_code.is_some_and(|length| found == length || found == length.min(8)) || number(stated, 10) == Some(found as u32)
}

/// Why the length does not fit the bytes. `next` is the word after them, unless that word may follow the data.
pub fn mismatch(stated: &[u8], found: usize, next: Option<&[u8]>) -> Flaw {
    match (number(stated, 16), next) {
        (None, _) => Flaw::Length(shown(stated)),
        (Some(length), Some(word)) if found < length as usize => Flaw::Byte(shown(word)),
        _ => Flaw::ByteCount { stated: shown(stated), found },
    }
}

/// Some writers put a CAN FD frame on the line of a classic one.
pub fn kind_by_length(data: &[u8]) -> FrameKind {
    if data.len() > 8 { FrameKind::Fd { rate_switch: false } } else { FrameKind::Classic }
}
