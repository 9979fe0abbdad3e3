//! The log format of `candump -L`, which is the quick path. `any_form` reads everything else that candump prints.

mod any_form;
mod screen;
mod time_base;

pub(super) use any_form::Parser;
pub(super) use time_base::{SAMPLE_SIZE, has_short_stamps};

use super::Line;
use crate::can::{Frame, FrameKind, Id, hex_digit, push_hex};
use crate::recording::Direction;
use crate::units::Time;

const ERROR_FLAG: u32 = 0x2000_0000;

fn push_decimal(number: i64, digits: u32, text: &mut Vec<u8>) {
    let start = text.len();
    text.resize(start + digits as usize, b'0');
    let mut rest = number;
    for digit in text[start..].iter_mut().rev() {
        *digit = b'0' + (rest % 10) as u8;
        rest /= 10;
    }
}

pub fn format(line: &Line, interface: &str, text: &mut Vec<u8>) {
    let (micros, frame) = (line.time.as_micros().max(0), &line.frame);
    text.push(b'(');
    push_decimal(micros / 1_000_000, 10, text);
    text.push(b'.');
    push_decimal(micros % 1_000_000, 6, text);
    text.extend_from_slice(b") ");
    text.extend_from_slice(interface.as_bytes());
    text.push(b' ');
    match frame.kind {
        FrameKind::Error => Id { number: frame.id.number | ERROR_FLAG, extended: true }.push_hex(text),
        _ => frame.id.push_hex(text),
    }
    text.push(b'#');
    match frame.kind {
        FrameKind::Remote => text.extend([b'R', b'0' + frame.data().len() as u8]),
        FrameKind::Fd { rate_switch } => text.extend([b'#', b'0' + u8::from(rate_switch)]),
        FrameKind::Classic | FrameKind::Error => {}
    }
    if frame.kind != FrameKind::Remote {
        push_hex(frame.data(), text);
    }
    text.extend_from_slice(if line.direction == Direction::Sent { b" T\n" } else { b" R\n" });
}

/// Takes up to `most` digits off the front, and gives their value and their count.
#[inline]
fn digits(text: &mut &[u8], radix: u8, most: usize) -> (u64, usize) {
    let (mut number, mut count) = (0, 0);
    while let Some(digit) =
        text.get(count).and_then(|byte| hex_digit(*byte)).filter(|digit| *digit < radix && count < most)
    {
        (number, count) = (number * u64::from(radix) + u64::from(digit), count + 1);
    }
    *text = &text[count..];
    (number, count)
}

#[inline]
fn take(text: &mut &[u8], byte: u8) -> Option<()> {
    text.strip_prefix(&[byte]).map(|rest| *text = rest)
}

#[inline]
fn parse_time(text: &mut &[u8]) -> Option<Time> {
    take(text, b'(')?;
    let (seconds, whole_digits) = digits(text, 10, 12);
    take(text, b'.')?;
    let (fraction, places) = digits(text, 10, 6);
    digits(text, 10, 12);
    take(text, b')').filter(|()| whole_digits > 0 && places > 0)?;
    Some(Time::micros((seconds * 1_000_000 + fraction * [0, 100_000, 10_000, 1000, 100, 10, 1][places]) as i64))
}

#[inline(always)]
fn parse_frame(text: &mut &[u8]) -> Option<Frame> {
    let (number, count) = digits(text, 16, 8);
    take(text, b'#').filter(|()| count == 3 || count == 8)?;
    let is_error = number as u32 & ERROR_FLAG != 0;
    let id = if is_error { Id::extended(number as u32) } else { Id::checked(number as u32, count == 8)? };
    let (mut bytes, mut length) = ([0; 64], 0);
    let kind = match *text {
        _ if is_error => FrameKind::Error,
        [b'#', flags, rest @ ..] => {
            *text = rest;
            FrameKind::Fd { rate_switch: hex_digit(*flags)? & 1 == 1 }
        }
        [b'R' | b'r', rest @ ..] => {
            *text = rest;
            length = digits(text, 16, 1).0 as usize;
            FrameKind::Remote
        }
        _ => FrameKind::Classic,
    };
    while let ([high, low, rest @ ..], true) = (*text, kind != FrameKind::Remote) {
        if let Some((high, low)) = hex_digit(*high).zip(hex_digit(*low)) {
            *bytes.get_mut(length)? = high << 4 | low;
            (*text, length) = (rest, length + 1);
        } else if take(text, b'.').is_none() {
            break;
        }
    }
    // The raw length code of a classic frame.
    if take(text, b'_').is_some() {
        digits(text, 16, 1);
    }
    Frame::of_padded(id, kind, bytes, length)
}

/// A line, with its interface.
#[inline(always)]
pub fn parse(mut text: &[u8]) -> Option<(Line, &[u8])> {
    let time = parse_time(&mut text)?;
    text = text.trim_ascii_start();
    let (interface, rest) = text.split_at(text.iter().position(|byte| *byte <= b' ')?);
    text = rest.trim_ascii_start();
    let frame = parse_frame(&mut text)?;
    let direction = match text.trim_ascii_end() {
        b"" | b" R" => Direction::Received,
        b" T" => Direction::Sent,
        _ => return None,
    };
    Some((Line { time, frame, direction }, interface))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("(1700000000.020000) bus 0C040B2A#7F5DE0FFFFFFFFC0 R\n")]
    #[case("(1700000000.021000) bus 60A#01123410 T\n")]
    #[case("(1700000000.022000) bus 321##10102030405060708090A0B0C R\n")]
    #[case("(1700000000.023000) bus 20000080#0000000000000000 R\n")]
    #[case("(1700000000.024000) bus 00000123#R3 R\n")]
    fn lines_survive_a_round_trip(#[case] text: &str) {
        let mut written = Vec::new();
        format(&parse(text.as_bytes()).unwrap().0, "bus", &mut written);
        assert_eq!(String::from_utf8(written).unwrap(), text);
    }

    #[rstest]
    #[case("(1.0) can0 123#0")]
    #[case("(1.0) can0 1234#00")]
    #[case("(1.0) can0 FFF#00")]
    #[case("(1.0) can0 123#000000000000000000")]
    #[case("(1.0) can0 123#R9")]
    #[case("(1.0) can0 123#00 (2.0) can0 123#01")]
    #[case("(99999999999999999999.0) can0 123#00")]
    fn malformed_lines_are_refused(#[case] text: &str) {
        assert_eq!(parse(text.as_bytes()), None);
    }
}
