//! A frame as candump prints it for the screen: `RX - -  123   [2]  01 02   '..'`.

use super::ERROR_FLAG;
use crate::can::{Frame, FrameKind, Id, parse_hex};
use crate::recording::Direction;
use crate::recording::log::lines::{is, number};
use crate::recording::log::{Flaw, payload, shown};

/// With whether it is that of an error frame.
pub fn id(word: &[u8]) -> Result<(Id, bool), Flaw> {
    let id = match (parse_hex(word), word.len()) {
        (Some(number), 8) if number & ERROR_FLAG != 0 => return Ok((Id::extended(number), true)),
        (Some(number), digits @ (3 | 8)) => Id::checked(number, digits == 8),
        _ => None,
    };
    id.map(|id| (id, false)).ok_or_else(|| Flaw::Id(shown(word)))
}

/// Hex, or binary with `-i`.
fn byte(word: &[u8]) -> Option<u8> {
    match word.len() {
        2 => parse_hex(word).map(|byte| byte as u8),
        8 => number(word, 2).map(|byte| byte as u8),
        _ => None,
    }
}

/// The bytes, and the words after them.
fn data<'a>(words: &'a [&'a [u8]]) -> Result<(Vec<u8>, &'a [&'a [u8]]), Flaw> {
    match words {
        // `-S` prints the last byte first, and joins the bytes with backticks.
        [swapped, rest @ ..] if swapped.contains(&b'`') && !b"'`".contains(&swapped[0]) => {
            let bytes =
                swapped.rsplit(|byte| *byte == b'`').map(|word| byte(word).ok_or_else(|| Flaw::Byte(shown(word))));
            Ok((bytes.collect::<Result<_, _>>()?, rest))
        }
        _ => {
            let bytes: Vec<u8> = words.iter().map_while(|word| byte(word)).collect();
            let rest = &words[bytes.len()..];
            Ok((bytes, rest))
        }
    }
}

/// Whether the words are the mark of an error frame, or the `length` characters in quotes of `-a`.
fn is_remark(words: &[&[u8]], length: usize) -> bool {
    match words {
        [] | [b"ERRORFRAME"] => true,
        [[b'\'' | b'`', ..], ..] => words.iter().map(|word| word.len()).sum::<usize>() <= length + 2,
        _ => false,
    }
}

/// `words` are those after the interface. `None` is a CAN XL frame.
pub fn parse(mut words: &[&[u8]]) -> Result<Option<(Frame, Direction)>, Flaw> {
    let mut direction = Direction::Received;
    let mut rate_switch = false;
    if let [first, rest @ ..] = words
        && (is(first, "RX") || is(first, "TX"))
    {
        direction = if is(first, "TX") { Direction::Sent } else { Direction::Received };
        let flags = rest.iter().take_while(|word| word.len() == 1).count();
        rate_switch = rest[..flags].contains(&&b"B"[..]);
        words = &rest[flags..];
    }
    let (id, is_error) = id(words.first().ok_or(Flaw::EndsBefore("id"))?)?;
    let stated = *words.get(1).ok_or(Flaw::EndsBefore("length"))?;
    let (length, kind) = match stated {
        [b'[', _, _, _, _, b']'] => return Ok(None),
        [b'[', digits @ .., b']'] if digits.len() == 2 => (number(digits, 10), FrameKind::Fd { rate_switch }),
        [b'[', digit, b']'] => (number(&[*digit], 10), FrameKind::Classic),
        // `-8` prints the raw length code.
        [b'{', code, b'}'] => (number(&[*code], 16).map(|code| code.min(8)), FrameKind::Classic),
        _ => (None, FrameKind::Classic),
    };
    let length = length.ok_or_else(|| Flaw::Length(shown(stated)))?;
    if let [b"remote", b"request"] = words[2..] {
        return Ok(Some((payload::remote(id, length)?, direction)));
    }
    let (data, rest) = data(&words[2..])?;
    match rest.first().filter(|_| !is_remark(rest, length as usize)) {
        Some(word) if data.len() < length as usize => Err(Flaw::Byte(shown(word))),
        _ if data.len() != length as usize => Err(Flaw::ByteCount { stated: length.to_string(), found: data.len() }),
        Some(word) => Err(Flaw::Surplus(shown(word))),
        None => Ok(Some((payload::frame(id, if is_error { FrameKind::Error } else { kind }, &data)?, direction))),
    }
}
