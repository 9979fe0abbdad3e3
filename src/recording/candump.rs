//! The log format of `candump -L`.

use std::io::{self, BufRead, Read};

use super::Direction;
use crate::can::{Frame, FrameKind, Id, parse_hex, push_hex};
use crate::units::Time;

const ERROR_FLAG: u32 = 0x2000_0000;
const LONGEST_LINE: u64 = 4096;

#[derive(Debug, PartialEq)]
pub struct Line {
    /// Unix time.
    pub time: Time,
    pub frame: Frame,
    pub direction: Direction,
}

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

fn split_at(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let position = text.iter().position(|byte| *byte == separator)?;
    Some((&text[..position], &text[position + 1..]))
}

fn parse_decimal(digits: &[u8]) -> Option<i64> {
    let digits = Some(digits).filter(|digits| (1..=12).contains(&digits.len()))?;
    digits.iter().try_fold(0, |number, digit| digit.is_ascii_digit().then(|| number * 10 + i64::from(digit - b'0')))
}

fn parse_time(word: &[u8]) -> Option<Time> {
    let (seconds, fraction) = split_at(word.strip_prefix(b"(")?.strip_suffix(b")")?, b'.')?;
    let fraction = &fraction[..fraction.len().min(6)];
    let micros = parse_decimal(fraction)? * 10_i64.pow(6 - fraction.len() as u32);
    Some(Time::micros(parse_decimal(seconds)? * 1_000_000 + micros))
}

fn parse_frame(word: &[u8]) -> Option<Frame> {
    let (id_digits, rest) = split_at(word, b'#')?;
    let number = parse_hex(id_digits).filter(|_| matches!(id_digits.len(), 3 | 8))?;
    let payload = split_at(rest, b'_').map_or(rest, |(payload, _raw_length_code)| payload);
    let undotted: Vec<u8>;
    let payload = if payload.contains(&b'.') {
        undotted = payload.iter().copied().filter(|byte| *byte != b'.').collect();
        &undotted
    } else {
        payload
    };
    if number & ERROR_FLAG != 0 {
        return Frame::from_hex(Id::extended(number), FrameKind::Error, payload);
    }
    let id = Id::checked(number, id_digits.len() == 8)?;
    match payload {
        [b'#', flags, data @ ..] => {
            Frame::from_hex(id, FrameKind::Fd { rate_switch: parse_hex(&[*flags])? & 1 == 1 }, data)
        }
        [b'R' | b'r'] => Frame::new(id, FrameKind::Remote, &[]),
        [b'R' | b'r', length @ ..] => Frame::new(id, FrameKind::Remote, [0; 8].get(..parse_hex(length)? as usize)?),
        data => Frame::from_hex(id, FrameKind::Classic, data),
    }
}

pub fn parse(text: &[u8]) -> Option<Line> {
    let mut words = text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let time = parse_time(words.next()?)?;
    let frame = parse_frame(words.nth(1)?)?;
    let direction = if matches!(words.next(), Some(b"T")) { Direction::Sent } else { Direction::Received };
    Some(Line { time, frame, direction })
}

/// Reads a log line by line.
pub struct Reader<R> {
    input: R,
    text: Vec<u8>,
    line_number: usize,
}

impl<R: BufRead> Reader<R> {
    pub fn new(input: R) -> Reader<R> {
        Reader { input, text: Vec::new(), line_number: 0 }
    }

    pub fn read(&mut self) -> io::Result<Option<Line>> {
        loop {
            self.text.clear();
            self.line_number += 1;
            if (&mut self.input).take(LONGEST_LINE).read_until(b'\n', &mut self.text)? == 0 {
                return Ok(None);
            }
            let text = self.text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&self.text).trim_ascii();
            if !text.is_empty() {
                let cause = || format!("line {} is not a candump line, `(TIME) INTERFACE ID#DATA`", self.line_number);
                return parse(text).map(Some).ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, cause()));
            }
        }
    }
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
        format(&parse(text.as_bytes()).unwrap(), "bus", &mut written);
        assert_eq!(String::from_utf8(written).unwrap(), text);
    }

    #[rstest]
    #[case("(1.0) can0 123#0")]
    #[case("(1.0) can0 1234#00")]
    #[case("(1.0) can0 FFF#00")]
    #[case("(1.0) can0 123#000000000000000000")]
    #[case("(1.0) can0 123#R9")]
    #[case("(99999999999999999999.0) can0 123#00")]
    fn malformed_lines_are_refused(#[case] text: &str) {
        assert_eq!(parse(text.as_bytes()), None);
    }
}
