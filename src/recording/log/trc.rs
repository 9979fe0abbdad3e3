//! PEAK's TRC, versions 1.0 to 2.1.

use super::lines::{number, payload, scaled, words};
use super::{Content, Line, error_frame};
use crate::can::{Frame, FrameKind, Id};
use crate::recording::Direction;
use crate::units::Time;

/// TRC counts days from 30 December 1899.
const DAYS_TO_1970: f64 = 25_569.0;

pub(super) struct Parser {
    /// A letter for each column: Number, Offset, Type, Bus, Id, direction, Reserved, Length code or length, Data.
    columns: Vec<u8>,
    start: Time,
}

impl Default for Parser {
    /// Version 1.0 does not name itself.
    fn default() -> Parser {
        Parser { columns: b"NOIlD".to_vec(), start: Time::ZERO }
    }
}

impl Parser {
    fn header(&mut self, comment: &[u8]) -> Option<()> {
        if let Some(version) = comment.strip_prefix(b"$FILEVERSION=") {
            let columns: &[u8] = match version {
                b"1.0" => b"NOIlD",
                b"1.1" => b"NOdIlD",
                b"1.2" => b"NOBdIlD",
                b"1.3" => b"NOBdIRlD",
                b"2.0" => b"NOTIdlD",
                b"2.1" => b"NOTBIdRLD",
                _ => return None,
            };
            self.columns = columns.to_vec();
        } else if let Some(columns) = comment.strip_prefix(b"$COLUMNS=") {
            self.columns = columns.iter().copied().filter(u8::is_ascii_alphabetic).take(16).collect();
        } else if let Some(days) = comment.strip_prefix(b"$STARTTIME=") {
            let days: f64 = str::from_utf8(days).ok()?.replace(',', ".").parse().ok()?;
            self.start = Time::seconds((days - DAYS_TO_1970).clamp(0.0, 1e6) * 86_400.0);
        }
        Some(())
    }

    /// `None` for a line that is damaged.
    pub fn parse<'a>(&mut self, text: &'a [u8]) -> Option<Content<'a>> {
        if let [] | [b';', ..] = text {
            return self.header(text.get(1..).unwrap_or_default()).map(|()| Content::Other);
        }
        let words: Vec<&[u8]> = words(text).collect();
        let place = |letter: u8| self.columns.iter().position(|column| *column == letter);
        let column = |letter: u8| words.get(place(letter)?).copied();
        let time = self.start + Time::micros(scaled(column(b'O')?, 3)?);
        let data = words.get(place(b'D')?..).unwrap_or_default();
        let kind = match words.get(place(b'T').or(place(b'd')).unwrap_or(0)).copied()? {
            b"ER" | b"Error" => FrameKind::Error,
            b"ST" | b"EC" | b"EV" | b"Warng" => return Some(Content::Other),
            _ if column(b'I')? == b"FFFFFFFF" => return Some(Content::Other),
            b"FD" | b"FE" => FrameKind::Fd { rate_switch: false },
            b"FB" | b"BI" => FrameKind::Fd { rate_switch: true },
            kind if kind == b"RR" || matches!(data, [b"RTR", ..]) => FrameKind::Remote,
            _ => FrameKind::Classic,
        };
        let frame = if kind == FrameKind::Error {
            error_frame()
        } else {
            let length = match (column(b'l'), kind) {
                (Some(length), FrameKind::Fd { .. }) => number(length, 10)? as usize,
                (None, FrameKind::Fd { .. }) => *Frame::FD_LENGTHS.get(number(column(b'L')?, 10)? as usize)?,
                (length, _) => number(length.or(column(b'L'))?, 10)?.min(8) as usize,
            };
            let bytes = if kind == FrameKind::Remote {
                vec![0; length]
            } else {
                payload(&mut data.iter().copied(), length, 16)?
            };
            Frame::new(Id::checked(number(column(b'I')?, 16)?, column(b'I')?.len() > 4)?, kind, &bytes)
        };
        let direction = if column(b'd') == Some(b"Tx") { Direction::Sent } else { Direction::Received };
        Some(Content::Frame(Line { time, frame: frame?, direction }, column(b'B').unwrap_or(b"1")))
    }
}
