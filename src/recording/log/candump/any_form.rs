//! Any line that candump prints: frames in the log's form or the screen's, with any time stamp or none, and its notes.

use super::time_base::{self, TimeBase};
use super::{parse_frame, screen};
use crate::can::{Frame, FrameKind, hex_digit};
use crate::recording::Direction;
use crate::recording::log::lines::{is, number, scaled, words};
use crate::recording::log::{Clock, Content, Flaw, Line, Loss, date, shown};
use crate::units::Time;

const ESCAPE: u8 = 0x1B;
/// How candump's remarks on its own settings begin.
const CHATTER: [&str; 4] =
    ["Enabling Logfile", "Disabled standard output", "Warning: console output", "The socket receive buffer size"];

#[derive(Default)]
pub struct Parser {
    stamps: Stamps,
    /// `-e` explains an error frame on the lines after it.
    follows_error_frame: bool,
    without_colours: Vec<u8>,
}

#[derive(Default)]
struct Stamps {
    base: TimeBase,
    are_short: bool,
    /// Known from the first frame on.
    clock: Option<Clock>,
    /// Of the differences so far. In nanoseconds, so that those of `-N` add up without drift.
    sum: i64,
}

impl Stamps {
    fn time(&mut self, stamp: Option<&[u8]>) -> Result<Time, Flaw> {
        let stamp = match (stamp, self.clock) {
            (None, None | Some(Clock::Absent)) => {
                self.clock = Some(Clock::Absent);
                return Ok(Time::ZERO);
            }
            (None, Some(_)) => return Err(Flaw::NoTime),
            (Some(_), Some(Clock::Absent)) => return Err(Flaw::UnexpectedTime),
            (Some(stamp), _) => stamp.trim_ascii(),
        };
        let time = if stamp.contains(&b':') {
            date::parse(&words(stamp).collect::<Vec<_>>()).map(|date| date.time())
        } else if self.base == TimeBase::Differences {
            scaled(stamp, 9).map(|nanos| {
                self.sum = self.sum.saturating_add(nanos);
                Time::micros(self.sum / 1000)
            })
        } else {
            scaled(stamp, 6).map(Time::micros)
        };
        let time = time.ok_or_else(|| Flaw::Time(shown(stamp)))?;
        self.clock.get_or_insert(match self.are_short {
            false => Clock::Dated,
            true if time == Time::ZERO || self.base == TimeBase::Differences => Clock::FromFirstFrame,
            true => Clock::Undated,
        });
        Ok(time)
    }
}

/// The frames among the first lines of a file, with their stamps as written.
fn frames_in(start: &[u8]) -> impl Iterator<Item = (Time, Vec<u8>)> {
    let start = start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(start);
    start.split(|byte| *byte == b'\n').filter_map(|text| match Parser::default().parse(text.trim_ascii()) {
        Ok(Content::Frame(line, interface)) => Some((line.time, interface.to_vec())),
        _ => None,
    })
}

impl Parser {
    /// An empty file counts, and so does one that a power cut has left full of zeros.
    pub fn recognises(start: &[u8]) -> bool {
        matches!(start, [] | [b'(', ..] | [0] | [0, 0, ..])
            || start.starts_with(b"DROPCOUNT:")
            || frames_in(start).next().is_some()
    }

    /// `sample` is the start of a log that has short stamps, and else empty.
    pub fn new(sample: &[u8]) -> Parser {
        let base = time_base::of(&frames_in(sample).collect::<Vec<_>>());
        Parser { stamps: Stamps { base, are_short: !sample.is_empty(), ..Stamps::default() }, ..Parser::default() }
    }

    /// Whether a line in the log's form needs nothing from this parser.
    #[inline]
    pub fn takes_stamps_as_written(&self) -> bool {
        self.stamps.base != TimeBase::Differences && !matches!(self.stamps.clock, None | Some(Clock::Absent))
    }

    pub fn clock(&self) -> Clock {
        self.stamps.clock.unwrap_or_default()
    }

    pub fn assumption(&self) -> Option<&'static str> {
        match self.stamps.base {
            TimeBase::AsWritten => None,
            TimeBase::ProbablyAsWritten => {
                Some("is read as `candump -t z`, but its time stamps could also be the differences of `-t d`")
            }
            TimeBase::Differences => Some(
                "is read as `candump -t d`: its time stamps are added up, which is right only if no line was removed",
            ),
        }
    }

    /// For a last line with no line end. The log's form states no length, so a cut line looks like a shorter frame.
    pub fn may_be_cut(text: &[u8]) -> bool {
        words(text).last().is_some_and(|word| word.contains(&b'#') && !text.contains(&b'['))
    }

    #[cold]
    pub fn parse<'a>(&'a mut self, mut text: &'a [u8]) -> Result<Content<'a>, Flaw> {
        if text.iter().any(|byte| *byte < b'\t') {
            return Err(Flaw::Binary);
        }
        if text.contains(&ESCAPE) {
            self.without_colours = strip_ansi_escapes::strip(text);
            text = self.without_colours.trim_ascii();
        }
        if self.follows_error_frame && is_explanation(text) {
            return Ok(Content::Other);
        }
        if let Some(note) = note(text) {
            return Ok(note);
        }
        let (stamp, rest) = match text.strip_prefix(b"(") {
            Some(rest) => {
                let end = rest.iter().position(|byte| *byte == b')').ok_or_else(|| Flaw::Time(shown(text)))?;
                (Some(&rest[..end]), &rest[end + 1..])
            }
            None => (None, text),
        };
        let time = self.stamps.time(stamp)?;
        let words: Vec<&[u8]> = words(rest).collect();
        let (interface, frame) = match words[..] {
            [] => return Err(Flaw::EndsBefore("interface")),
            [interface, frame, ref rest @ ..] if frame.contains(&b'#') => (interface, log_form(frame, rest)?),
            [frame, ..] if frame.contains(&b'#') => return Err(Flaw::NoInterface),
            [interface, ref rest @ ..] => (interface, screen::parse(rest)?),
        };
        let Some((frame, direction)) = frame else { return Ok(Content::Xl) };
        self.follows_error_frame = frame.kind == FrameKind::Error;
        Ok(Content::Frame(Line { time, frame, direction }, interface))
    }
}

/// Such as `bus-off` or `controller-problem{rx-overflow}`.
fn is_explanation(text: &[u8]) -> bool {
    let class = text.split(|byte| *byte == b'{').next().unwrap_or_default();
    class.contains(&b'-') && class.iter().all(|byte| byte.is_ascii_lowercase() || *byte == b'-')
}

/// What a line that is no frame says.
fn note(text: &[u8]) -> Option<Content<'static>> {
    if text.starts_with(b"DROPCOUNT:") {
        // The line names one interface even where the socket is that of `any`, and has lost frames of all.
        let frames = words(text).find_map(|word| number(word, 10));
        return Some(Content::Loss(Loss { frames, ..Loss::on(None) }));
    }
    if let Some(interface) = text.strip_suffix(b": interface down") {
        return Some(Content::Loss(Loss::on(Some(interface).filter(|name| *name != b"any"))));
    }
    let is_chatter = CHATTER.iter().any(|start| text.starts_with(start.as_bytes()));
    (is_chatter || matches!(text, [] | [b'#', ..])).then_some(Content::Other)
}

/// `ID#DATA`, and the words after it. `None` is a CAN XL frame.
fn log_form(word: &[u8], after: &[&[u8]]) -> Result<Option<(Frame, Direction)>, Flaw> {
    if matches!(word, [_, _, _, _, _, b'#', _, _, b':', ..]) {
        return Ok(None);
    }
    let mut rest = word;
    let frame = parse_frame(&mut rest).filter(|_| rest.is_empty()).ok_or_else(|| flaw_in(word))?;
    let (direction, surplus) = match after {
        [mark, surplus @ ..] if is(mark, "T") => (Direction::Sent, surplus),
        [mark, surplus @ ..] if is(mark, "R") => (Direction::Received, surplus),
        surplus => (Direction::Received, surplus),
    };
    match surplus.first() {
        Some(word) if !word.starts_with(b"#") => Err(Flaw::Surplus(shown(word))),
        _ => Ok(Some((frame, direction))),
    }
}

/// Why a word is not `ID#DATA`.
fn flaw_in(word: &[u8]) -> Flaw {
    let mut parts = word.splitn(2, |byte| *byte == b'#');
    if let Err(flaw) = screen::id(parts.next().unwrap_or_default()) {
        return flaw;
    }
    let data = match parts.next().unwrap_or_default() {
        [b'R' | b'r', length @ ..] => return Flaw::Length(shown(length)),
        [b'#'] => return Flaw::EndsBefore("CAN FD flags"),
        [b'#', flags, ..] if hex_digit(*flags).is_none() => return Flaw::Kind(shown(&[*flags])),
        [b'#', _, data @ ..] | data => data,
    };
    let digits: Vec<u8> = data.iter().copied().filter(|byte| *byte != b'.').collect();
    match digits.chunks(2).find(|pair| pair.iter().any(|digit| hex_digit(*digit).is_none())) {
        Some(pair) => Flaw::Byte(shown(pair)),
        None if digits.len() % 2 == 1 => Flaw::HalfByte,
        None => Flaw::NoSuchFrame { length: digits.len() / 2 },
    }
}
