//! Vector's ASC. A line that is no CAN frame is skipped, so a damaged frame must be told from such lines.

mod frames;
mod timeline;
mod write;

pub use write::{FOOTER, write_header, write_line};

use super::lines::{is, mentions, number, words};
use super::{Content, Flaw, Line, Loss, error_frame, shown};
use crate::recording::Direction;
use crate::units::Time;
use frames::Notation;
use timeline::{Timeline, stamp};

const FD: u32 = 0x1000;
const RATE_SWITCH: u32 = 0x2000;
const REMOTE: u32 = 0x10;

const HEADER_STARTS: [&str; 6] = ["date ", "base ", "//", "begin trigger", "internal events", "no internal event"];
/// The first words of events of other buses, and of free text.
const FOREIGN: [&str; 8] = ["Fr", "ETH", "AFDX", "J1708", "SV:", "Comment:", "TFS:", "//"];
const LOSS_WORDS: [&str; 9] = [
    "overrun",
    "overflow",
    "data lost",
    "datalost",
    "message lost",
    "messages lost",
    "frames lost",
    "busoff",
    "bus off",
];

#[derive(Default)]
pub(super) struct Parser {
    pub timeline: Timeline,
    pub is_in_block: bool,
    base: Option<u32>,
    has_assumed_base: bool,
}

fn direction(word: &[u8]) -> Option<Direction> {
    if is(word, "Rx") { Some(Direction::Received) } else { is(word, "Tx").then_some(Direction::Sent) }
}

fn is_channel_number(word: &[u8]) -> bool {
    word.iter().all(u8::is_ascii_digit)
}

fn is_frame_kind(word: &[u8]) -> bool {
    is(word, "d") || is(word, "r")
}

fn has_frame_fields(words: &[&[u8]]) -> bool {
    words.iter().any(|word| is(word, "CANFD")) && words.iter().any(|word| direction(word).is_some())
        || words.windows(2).any(|pair| direction(pair[0]).is_some() && is_frame_kind(pair[1]))
}

impl Parser {
    pub fn recognises(start: &[u8]) -> bool {
        let is_frame = |text: &[u8]| {
            let words: Vec<&[u8]> = words(text).collect();
            words.first().is_some_and(|word| stamp(word).is_some()) && has_frame_fields(&words)
        };
        HEADER_STARTS.iter().any(|known| start.get(..known.len()).is_some_and(|word| is(word, known)))
            || start.split(|byte| *byte == b'\n').any(is_frame)
    }

    pub fn assumption(&self) -> Option<&'static str> {
        self.has_assumed_base.then_some("has no `base` line, and is read as `base hex timestamps absolute`")
    }

    fn base_line(&mut self, words: &[&[u8]]) -> Result<(), Flaw> {
        let unreadable = |key: &'static str, word: &[u8]| Flaw::Header { key, value: shown(word) };
        self.base = match *words.first().ok_or(Flaw::EndsBefore("`hex` or `dec`"))? {
            word if is(word, "hex") => Some(16),
            word if is(word, "dec") => Some(10),
            word => return Err(unreadable("base", word)),
        };
        self.timeline.is_relative = false;
        self.line_without_stamp(&words[1..])
    }

    fn line_without_stamp(&mut self, words: &[&[u8]]) -> Result<(), Flaw> {
        match words {
            [first, ..] if first.starts_with(b"//") => {}
            [first, ..] if has_frame_fields(words) => return Err(Flaw::Time(shown(first))),
            [first, date @ ..] if is(first, "date") => self.timeline.header(date),
            [first, rest @ ..] if is(first, "base") => self.base_line(rest)?,
            [first, kind, ..] if is(first, "timestamps") => {
                if !is(kind, "relative") && !is(kind, "absolute") {
                    return Err(Flaw::Header { key: "timestamps", value: shown(kind) });
                }
                self.timeline.is_relative = is(kind, "relative");
            }
            [edge, block, date @ ..] if is(block, "triggerblock") => {
                self.is_in_block = is(edge, "begin");
                if self.is_in_block {
                    self.timeline.block(date);
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub fn parse<'a>(&mut self, text: &'a [u8], is_whole: bool) -> Result<Content<'a>, Flaw> {
        if text.iter().any(|byte| *byte < b'\t') {
            return Err(Flaw::Binary);
        }
        let words: Vec<&[u8]> = words(text).collect();
        let Some(stamp) = words.first().and_then(|word| stamp(word)) else {
            return self.line_without_stamp(&words).map(|()| Content::Other);
        };
        let time = self.timeline.event(stamp);
        let content = event(time, &words[1..], Notation { base: self.base, is_whole })?;
        self.has_assumed_base |= self.base.is_none() && matches!(content, Content::Frame(..));
        Ok(content)
    }
}

/// `words` follow the time stamp.
fn event<'a>(time: Time, words: &[&'a [u8]], notation: Notation) -> Result<Content<'a>, Flaw> {
    let is_fd = words.first().is_some_and(|word| is(word, "CANFD"));
    let words = match words {
        [bus, channel, ..] if is_fd || (is(bus, "CAN") && is_channel_number(channel)) => &words[1..],
        _ => words,
    };
    let (channel, rest) = words.split_first().ok_or(Flaw::EndsBefore("channel"))?;
    let is_can = is_fd || is_channel_number(channel);
    let direction_at = |index: usize| rest.get(index).and_then(|word| direction(word));
    let has_at = |index: usize, known: &str| rest.get(index).is_some_and(|word| is(word, known));
    let has_kind = rest.get(2).is_some_and(|word| is_frame_kind(word));
    let (direction, frame) = match (direction_at(0), direction_at(1)) {
        // The frame is logged again when it has been sent.
        _ if has_at(0, "TxRq") || has_at(1, "TxRq") => return Ok(Content::Other),
        _ if is(channel, "CANXL") => return Ok(Content::Xl),
        (direction, _) if is_can && has_at(usize::from(direction.is_some()), "ErrorFrame") => {
            if has_frame_fields(&rest[1..]) {
                return Err(Flaw::TwoFrames);
            }
            (direction.unwrap_or(Direction::Received), error_frame().ok_or(Flaw::Misshapen)?)
        }
        (Some(_), _) if has_at(1, "OverloadFrame") => return Ok(Content::Other),
        (Some(direction), _) if is_fd => (direction, notation.fd_frame(&rest[1..])?),
        (_, Some(direction)) if is_fd => (direction, notation.early_fd_frame(rest[0], &rest[2..])?),
        (_, Some(direction)) if is_can || has_kind => (direction, notation.classic_frame(rest[0], &rest[2..])?),
        _ => return other_event(channel, rest, is_can),
    };
    Ok(Content::Frame(Line { time, frame, direction }, channel))
}

/// An event that has not the shape of a frame. `first` is a CAN channel if it `is_can`.
fn other_event(first: &[u8], rest: &[&[u8]], is_can: bool) -> Result<Content<'static>, Flaw> {
    // `J1939TP` is a copy of frames that are also in the log, and `:=` or `=` sets a variable.
    let is_foreign = FOREIGN.iter().any(|known| is(first, known))
        || rest.first().is_some_and(|word| is(word, "J1939TP") || matches!(*word, b":=" | b"="));
    if is_foreign {
        return Ok(Content::Other);
    }
    let text = [&[first], rest].concat().join(&b' ');
    if LOSS_WORDS.iter().any(|known| mentions(&text, known)) {
        return Ok(Content::Loss(Loss::on(Some(first).filter(|word| number(word, 10).is_some()))));
    }
    match rest {
        [] if is_can => Err(Flaw::EndsBefore("id")),
        [name] if is_can && frames::id(name, 16).is_some() => Err(Flaw::EndsBefore("direction")),
        [_, word, ..] if mentions(first, "CAN") && direction(word).is_some() => Err(Flaw::Misshapen),
        _ if has_frame_fields(rest) => Err(Flaw::Misshapen),
        [name, word, more @ ..]
            if is_can && (frames::id(name, 16).is_some() || more.first().is_some_and(|word| *word == b"d")) =>
        {
            Err(Flaw::Direction(shown(word)))
        }
        _ if is_can && has_run_of_bytes(rest) => Err(Flaw::Misshapen),
        _ => Ok(Content::Other),
    }
}

/// Only a frame has one.
fn has_run_of_bytes(words: &[&[u8]]) -> bool {
    words.windows(4).any(|run| super::payload::leading_bytes(run, 16).len() == run.len())
}
