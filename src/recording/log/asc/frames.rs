//! The frame on an ASC line.

use super::{FD, REMOTE, direction};
use crate::can::{Frame, FrameKind, Id};
use crate::recording::log::lines::{is, number};
use crate::recording::log::{Flaw, payload, shown};

/// How a line writes its numbers.
#[derive(Clone, Copy)]
pub struct Notation {
    /// `None` in a file with no `base` line, which is read as hex.
    pub base: Option<u32>,
    /// Without its line end, a line may have been cut within a number.
    pub is_whole: bool,
}

pub fn id(word: &[u8], radix: u32) -> Option<Id> {
    let marked = word.strip_suffix(b"x").or(word.strip_suffix(b"X"));
    let number = number(marked.unwrap_or(word), radix)?;
    // Some writers leave out the `x`. But a short word such as `EEC1` is a message's name.
    let is_clearly_number = word.first().is_some_and(u8::is_ascii_digit) || word.len() >= 7;
    Id::checked(number, marked.is_some() || (number > Id::STANDARD_MASK && is_clearly_number))
}

/// The id after `ID =`, which is always decimal.
fn id_in_trailer(words: &[&[u8]]) -> Option<Id> {
    words.windows(3).find(|words| is(words[0], "ID")).and_then(|words| id(words[2], 10))
}

fn begins_trailer(word: &[u8]) -> bool {
    ["Length", "BitCount", "ID", "TE", "WU", "XX"].iter().any(|known| is(word, known)) || word.starts_with(b"//")
}

/// A line that has lost its line end would hide the next frame.
fn refuse_second_frame(trailer: &[&[u8]]) -> Result<(), Flaw> {
    let mut before_comment = trailer.iter().take_while(|word| !word.starts_with(b"//"));
    if before_comment.any(|word| direction(word).is_some()) { Err(Flaw::TwoFrames) } else { Ok(()) }
}

impl Notation {
    fn radix(self) -> u32 {
        self.base.unwrap_or(16)
    }

    fn id(self, word: &[u8]) -> Result<Id, Flaw> {
        let is_name = word.first().is_some_and(u8::is_ascii_alphabetic);
        id(word, self.radix()).ok_or_else(|| if is_name { Flaw::NameForId(shown(word)) } else { Flaw::Id(shown(word)) })
    }

    /// The bytes that the words begin with, if they are as many as `stated` says.
    fn data(self, stated: &[u8], words: &[&[u8]]) -> Result<Vec<u8>, Flaw> {
        let mut data = payload::leading_bytes(words, self.radix());
        let is_padded = words[..data.len()].iter().any(|word| word.starts_with(b"0"));
        if self.base == Some(16) && self.is_whole && !is_padded {
            data = words
                .iter()
                .map_while(|word| number(word, 16).filter(|_| word.len() <= 2))
                .map(|byte| byte as u8)
                .collect();
        }
        let trailer = &words[data.len()..];
        refuse_second_frame(trailer)?;
        if !payload::agrees(stated, self.radix(), data.len()) {
            return Err(
                match payload::mismatch(
                    stated,
                    data.len(),
                    trailer.first().copied().filter(|word| !begins_trailer(word)),
                ) {
                    Flaw::Byte(word) if self.base.is_none() => Flaw::ByteWithoutBase(word),
                    flaw => flaw,
                },
            );
        }
        let could_go_on = self.radix() == 10 && trailer.is_empty() && matches!(data.last(), Some(1..=25));
        if could_go_on && !self.is_whole { Err(Flaw::EndsBefore("line end")) } else { Ok(data) }
    }

    /// `words` follow the direction: `d LENGTH DATA`, or `r [LENGTH]`.
    pub fn classic_frame(self, name: &[u8], words: &[&[u8]]) -> Result<Frame, Flaw> {
        let stated_id = id_in_trailer(words);
        match words {
            [] => Err(Flaw::EndsBefore("length")),
            [kind, rest @ ..] if is(kind, "r") => {
                refuse_second_frame(rest)?;
                let id = self.id(name).or_else(|flaw| stated_id.ok_or(flaw))?;
                payload::remote(id, rest.first().and_then(|code| number(code, 16)).unwrap_or(0))
            }
            [kind, ..] if !is(kind, "d") => Err(Flaw::Kind(shown(kind))),
            [_] => Err(Flaw::EndsBefore("length")),
            [_, stated, rest @ ..] => {
                let data = self.data(stated, rest)?;
                // A message's name can look like a hex number, so the trailer counts for more.
                let id = stated_id.map_or_else(|| self.id(name), Ok)?;
                payload::frame(id, payload::kind_by_length(&data), &data)
            }
        }
    }

    /// `words` follow the direction: `ID [NAME] BRS ESI CODE LENGTH DATA DURATION BITS FLAGS ...`.
    pub fn fd_frame(self, words: &[&[u8]]) -> Result<Frame, Flaw> {
        let id = self.id(words.first().ok_or(Flaw::EndsBefore("id"))?)?;
        let name = words[1..].iter().take_while(|word| !matches!(**word, b"0" | b"1")).count();
        let [rate_switch, _, code, stated, rest @ ..] = &words[1 + name..] else {
            return Err(Flaw::EndsBefore("length"));
        };
        refuse_second_frame(rest)?;
        let length = number(stated, 10).ok_or_else(|| Flaw::Length(shown(stated)))? as usize;
        let (bytes, trailer) = rest.split_at(length.min(rest.len()));
        let data = payload::leading_bytes(bytes, self.radix());
        if data.len() < length {
            let next = bytes.get(data.len()).copied().filter(|word| number(word, 10).is_none());
            return Err(payload::mismatch(stated, data.len(), next));
        } else if length > 0 && !payload::agrees(code, self.radix(), length) {
            return Err(Flaw::LengthCode { code: shown(code), length });
        } else if !self.is_whole && trailer.is_empty() && self.radix() == 10 {
            return Err(Flaw::EndsBefore("line end"));
        }
        let code = number(code, 16).ok_or_else(|| Flaw::Length(shown(code)))?;
        match trailer.get(2).and_then(|flags| number(flags, 16)).unwrap_or(FD) {
            flags if flags & FD != 0 || length > 8 => {
                payload::frame(id, FrameKind::Fd { rate_switch: *rate_switch == b"1" }, &data)
            }
            flags if flags & REMOTE != 0 || (length == 0 && code > 0) => payload::remote(id, code),
            _ => payload::frame(id, FrameKind::Classic, &data),
        }
    }

    /// The form of CANoe 8.0. `words` follow the direction: `BRS ESI d CODE LENGTH DATA`, or `BRS ESI r CODE`.
    pub fn early_fd_frame(self, name: &[u8], words: &[&[u8]]) -> Result<Frame, Flaw> {
        match words {
            [rate_switch, _, kind, _, stated, rest @ ..] if is(kind, "d") => {
                let id = id_in_trailer(rest).map_or_else(|| self.id(name), Ok)?;
                payload::frame(id, FrameKind::Fd { rate_switch: *rate_switch == b"1" }, &self.data(stated, rest)?)
            }
            _ => self.classic_frame(name, words.get(2..).unwrap_or_default()),
        }
    }
}
