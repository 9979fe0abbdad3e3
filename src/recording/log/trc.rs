//! PEAK's TRC, versions 1.0 to 3.0.

use super::lines::{is, mentions, number, scaled, words};
use super::{Clock, Content, Flaw, Line, Loss, date, error_frame, payload, shown};
use crate::can::{Frame, FrameKind, Id};
use crate::recording::Direction;
use crate::units::Time;

/// TRC counts days from 30 December 1899.
const DAYS_TO_1970: f64 = 25_569.0;
/// The bits of an adapter's status that mean lost frames: controller overrun, bus off and queue overrun.
const LOSING: u8 = 0x02 | 0x10 | 0x40;

/// A letter for each column: Number, Offset, Type, Bus, Id, direction, Reserved, Length code or length, Data.
/// Version 3.0 adds five for CAN XL.
const VERSIONS: [(&str, &str); 7] = [
    ("1.0", "NOIlD"),
    ("1.1", "NOdIlD"),
    ("1.2", "NOBdIlD"),
    ("1.3", "NOBdIRlD"),
    ("2.0", "NOTIdlD"),
    ("2.1", "NOTBIdRLD"),
    ("3.0", "NOTBIdRVSArsLD"),
];

#[derive(Default)]
pub(super) struct Parser {
    /// `None` until the header or a frame's line shows them.
    columns: Option<Vec<u8>>,
    start: Option<Time>,
    /// Version 1.0 has its start only in a comment.
    start_in_comment: Option<Time>,
}

#[derive(PartialEq)]
enum Kind {
    Frame(FrameKind),
    Status,
    Xl,
    Other,
}

fn is_direction(word: &[u8]) -> bool {
    is(word, "Rx") || is(word, "Tx")
}

/// By the type of version 2, or the direction of version 1.
fn kind(word: &[u8]) -> Option<Kind> {
    Some(match &word.to_ascii_uppercase()[..] {
        b"DT" | b"RX" | b"TX" => Kind::Frame(FrameKind::Classic),
        b"FD" | b"FE" => Kind::Frame(FrameKind::Fd { rate_switch: false }),
        b"FB" | b"BI" => Kind::Frame(FrameKind::Fd { rate_switch: true }),
        b"RR" => Kind::Frame(FrameKind::Remote),
        b"ER" | b"ERROR" => Kind::Frame(FrameKind::Error),
        b"ST" | b"WARNG" => Kind::Status,
        b"XL" => Kind::Xl,
        b"EC" | b"EV" | b"PE" | b"OF" | b"EN" => Kind::Other,
        _ => return None,
    })
}

/// The columns of a file that does not name its version, by the place of the direction in its first line.
fn columns_by_shape(words: &[&[u8]]) -> &'static str {
    let is_version_1 = words.first().is_some_and(|word| word.ends_with(b")"));
    let direction = words.iter().position(|word| is_direction(word) || is(word, "Warng") || is(word, "Error"));
    let is_reserved = |index: usize| words.get(index).is_some_and(|word| *word == b"-");
    match direction {
        Some(2) => "NOdIlD",
        Some(3) if is_version_1 && is_reserved(5) => "NOBdIRlD",
        Some(3) if is_version_1 => "NOBdIlD",
        Some(3 | 4) => "NOTIdlD",
        Some(5) if is_reserved(7) => "NOTBIdRVSArsLD",
        Some(5) if is_reserved(6) => "NOTBIdRLD",
        Some(5) => "NOTBIdLD",
        _ => "NOIlD",
    }
}

/// The status is the line's last four bytes, highest first. Version 1 adds its name.
fn reports_loss(words: &[&[u8]]) -> bool {
    let lowest = words.iter().rev().find_map(|word| payload::leading_bytes(&[word], 16).pop());
    lowest.is_some_and(|status| status & LOSING != 0) || words.iter().any(|word| mentions(word, "OVERRUN"))
}

impl Parser {
    pub fn recognises(start: &[u8]) -> bool {
        match words(start).take(3).collect::<Vec<_>>()[..] {
            [[b';', ..], ..] => true,
            [[count @ .., b')'], offset, _] => number(count, 10).is_some() && scaled(offset, 3).is_some(),
            [count, offset, word] => number(count, 10).is_some() && offset.contains(&b'.') && kind(word).is_some(),
            _ => false,
        }
    }

    pub fn origin(&self) -> Time {
        self.start_in_comment.filter(|_| self.start.is_none()).unwrap_or_default()
    }

    pub fn clock(&self) -> Clock {
        if self.start.or(self.start_in_comment).is_some() { Clock::Dated } else { Clock::Undated }
    }

    fn header(&mut self, comment: &[u8]) -> Result<(), Flaw> {
        let Some(split) = comment.iter().position(|byte| b"=:".contains(byte)) else { return Ok(()) };
        let (key, value) = (comment[..split].trim_ascii(), comment[split + 1..].trim_ascii());
        let unreadable = |key: &'static str| Flaw::Header { key, value: shown(value) };
        if is(key, "$FILEVERSION") {
            let known = VERSIONS.iter().find(|(version, _)| is(value, version));
            self.columns = Some(known.ok_or_else(|| Flaw::Version(shown(value)))?.1.into());
        } else if is(key, "$COLUMNS") {
            let columns: Vec<u8> = value.iter().copied().filter(u8::is_ascii_alphabetic).take(32).collect();
            let has_length = columns.contains(&b'l') || columns.contains(&b'L');
            if !has_length || !b"OID".iter().all(|letter| columns.contains(letter)) {
                return Err(unreadable("$COLUMNS"));
            }
            self.columns = Some(columns);
        } else if is(key, "$STARTTIME") {
            let days = String::from_utf8_lossy(value).replace(',', ".").parse::<f64>().ok();
            let days = days.filter(|days| (0.0..1e6).contains(days)).ok_or_else(|| unreadable("$STARTTIME"))?;
            // A logger with no clock writes zero.
            self.start = (days >= DAYS_TO_1970).then(|| Time::seconds((days - DAYS_TO_1970) * 86_400.0));
        } else if is(key, "Start time") && self.start_in_comment.is_none() {
            self.start_in_comment = date::parse(&words(value).collect::<Vec<_>>()).map(|date| date.time());
        }
        Ok(())
    }

    pub fn parse<'a>(&mut self, text: &'a [u8]) -> Result<Content<'a>, Flaw> {
        if text.iter().any(|byte| *byte < b'\t') {
            return Err(Flaw::Binary);
        } else if let [] | [b';', ..] = text {
            return self.header(text.get(1..).unwrap_or_default()).map(|()| Content::Other);
        }
        let words: Vec<&[u8]> = words(text).collect();
        let row = Row { columns: self.columns.get_or_insert_with(|| columns_by_shape(&words).into()), words: &words };
        let offset = row.required(b'O', "time stamp")?;
        let offset = Time::micros(scaled(offset, 3).ok_or_else(|| Flaw::Time(shown(offset)))?);
        let bus = row.get(b'B');
        let frame = match row.kind()? {
            Kind::Status if reports_loss(&words) => {
                return Ok(Content::Loss(Loss::on(bus.filter(|word| number(word, 10).is_some()))));
            }
            Kind::Status | Kind::Other => return Ok(Content::Other),
            Kind::Xl => return Ok(Content::Xl),
            Kind::Frame(FrameKind::Error) => error_frame().ok_or(Flaw::Misshapen)?,
            Kind::Frame(kind) => row.frame(kind)?,
        };
        let is_sent = row.get(b'd').is_some_and(|word| is(word, "Tx"));
        let direction = if is_sent { Direction::Sent } else { Direction::Received };
        Ok(Content::Frame(
            Line { time: self.start.unwrap_or_default() + offset, frame, direction },
            bus.unwrap_or(b"1"),
        ))
    }
}

/// The words of a line, by column.
struct Row<'r, 'a> {
    columns: &'r [u8],
    words: &'r [&'a [u8]],
}

impl<'a> Row<'_, 'a> {
    fn place(&self, letter: u8) -> Option<usize> {
        self.columns.iter().position(|column| *column == letter)
    }

    fn get(&self, letter: u8) -> Option<&'a [u8]> {
        self.words.get(self.place(letter)?).copied()
    }

    fn required(&self, letter: u8, name: &'static str) -> Result<&'a [u8], Flaw> {
        self.get(letter).ok_or(Flaw::EndsBefore(name))
    }

    fn kind(&self) -> Result<Kind, Flaw> {
        let kind = match [b'T', b'd'].into_iter().find(|letter| self.place(*letter).is_some()) {
            Some(letter) => {
                let word = self.required(letter, "type")?;
                kind(word).ok_or_else(|| Flaw::Kind(shown(word)))?
            }
            None => Kind::Frame(FrameKind::Classic),
        };
        let is_status = kind == Kind::Frame(FrameKind::Classic) && self.get(b'I').is_some_and(|id| is(id, "FFFFFFFF"));
        Ok(if is_status { Kind::Status } else { kind })
    }

    fn frame(&self, kind: FrameKind) -> Result<Frame, Flaw> {
        let word = self.required(b'I', "id")?;
        let id = number(word, 16).and_then(|number| Id::checked(number, word.len() > 4 || number > Id::STANDARD_MASK));
        let id = id.ok_or_else(|| Flaw::Id(shown(word)))?;
        let stated = self.get(b'l').map_or_else(|| self.required(b'L', "length"), Ok)?;
        let length = number(stated, 10).ok_or_else(|| Flaw::Length(shown(stated)))?;
        let words = self.place(b'D').and_then(|first| self.words.get(first..)).unwrap_or_default();
        if kind == FrameKind::Remote || words.first().is_some_and(|word| is(word, "RTR")) {
            return payload::remote(id, length);
        }
        let data = payload::leading_bytes(words, 16);
        // Version 1.0 fills the unused bytes with dashes.
        let next = words[data.len()..].iter().copied().find(|word| *word != b"--");
        let fits = match kind {
            FrameKind::Fd { .. } if self.place(b'l').is_some() => length as usize == data.len(),
            FrameKind::Fd { .. } if data.len() == 8 => length == 8,
            _ => payload::agrees(stated, 10, data.len()),
        };
        match next {
            _ if !fits => Err(payload::mismatch(stated, data.len(), next)),
            Some(word) if !word.starts_with(b";") => Err(Flaw::Surplus(shown(word))),
            _ if kind == FrameKind::Classic => payload::frame(id, payload::kind_by_length(&data), &data),
            _ => payload::frame(id, kind, &data),
        }
    }
}
