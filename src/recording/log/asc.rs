//! Vector's ASC.

use std::io::{self, Write};

use super::lines::{number, payload, scaled, words};
use super::{Content, Line, error_frame, unix_time};
use crate::can::{Frame, FrameKind, Id};
use crate::recording::Direction;
use crate::units::Time;

const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// The first is `Mär` without its umlaut, whose bytes depend on the code page.
const GERMAN_MONTHS: [(&str, usize); 5] = [("Mr", 2), ("Mrz", 2), ("Mai", 4), ("Okt", 9), ("Dez", 11)];
const FD: u32 = 0x1000;
const RATE_SWITCH: u32 = 0x2000;
const REMOTE: u32 = 0x10;

#[derive(Default)]
pub(super) struct Parser {
    pub origin: Time,
    pub is_in_block: bool,
    is_decimal: bool,
    is_relative: bool,
    /// Of the latest event, whether it was a frame or not.
    time: Option<Time>,
}

/// Such as `Sat Sep 30 03:06:13.191 pm 2017`.
fn date(words: &[&[u8]]) -> Option<Time> {
    let [_weekday, month, day, clock, half @ .., year] = words else { return None };
    let month: Vec<u8> = month.iter().copied().filter(u8::is_ascii).collect();
    let mut names = MONTHS.into_iter().zip(0..).chain(GERMAN_MONTHS);
    let (_, month) = names.find(|(name, _)| name.as_bytes().eq_ignore_ascii_case(&month))?;
    // The milliseconds are a number of their own: python-can writes 7 ms as `.7`.
    let mut parts = clock.split(|byte| b":.".contains(byte)).map(|part| number(part, 10));
    let (hour, minute, second) = (parts.next()??, parts.next()??, parts.next()??);
    let hour = half.first().map_or(hour, |half| hour % 12 + 12 * u32::from(half.eq_ignore_ascii_case(b"pm")));
    let millis = parts.next().flatten().filter(|millis| *millis < 1000).unwrap_or(0);
    unix_time([number(year, 10)?, month as u32 + 1, number(day, 10)?, hour, minute, second, millis])
}

fn id(word: &[u8], radix: u32) -> Option<Id> {
    let digits = word.strip_suffix(b"x").or(word.strip_suffix(b"X"));
    Id::checked(number(digits.unwrap_or(word), radix)?, digits.is_some())
}

fn remote(id: Id, length: u32) -> Option<Frame> {
    Frame::new(id, FrameKind::Remote, &[0; 8][..length.min(8) as usize])
}

impl Parser {
    fn radix(&self) -> u32 {
        if self.is_decimal { 10 } else { 16 }
    }

    fn header(&mut self, words: &[&[u8]]) {
        let is = |word: &[u8], known: &str| word.eq_ignore_ascii_case(known.as_bytes());
        let when = match words {
            [b"date", when @ ..] => when,
            [b"base", base, more @ ..] => {
                (self.is_decimal, self.is_relative) = (is(base, "dec"), more.iter().any(|word| is(word, "relative")));
                return;
            }
            [edge, block, when @ ..] if is(block, "triggerblock") => {
                self.is_in_block = is(edge, "begin");
                when
            }
            _ => return,
        };
        // Later blocks go on counting from the start of the measurement.
        self.origin = date(when).filter(|_| self.time.is_none()).unwrap_or(self.origin);
    }

    /// `None` for a frame's line that is damaged.
    pub fn parse<'a>(&mut self, text: &'a [u8]) -> Option<Content<'a>> {
        // Lines that are not understood are skipped, so damage must be told from them.
        if text.iter().any(|byte| *byte < b'\t') {
            return None;
        }
        let words: Vec<&[u8]> = words(text).collect();
        let Some(stamp) = words.first().and_then(|word| scaled(word, 6)).map(Time::micros) else {
            self.header(&words);
            return Some(Content::Other);
        };
        let time = *self.time.insert(stamp + self.time.filter(|_| self.is_relative).unwrap_or_default());
        let (channel, direction, frame) = match words[1..] {
            [b"CANFD", channel, direction, b"ErrorFrame", ..] => (channel, direction, error_frame()),
            [b"CANFD", channel, direction @ (b"Rx" | b"Tx"), name, ref rest @ ..] => {
                (channel, direction, self.fd_frame(name, rest))
            }
            [channel, ..] if !channel.iter().all(u8::is_ascii_digit) => return Some(Content::Other),
            [channel, b"ErrorFrame", ..] => (channel, &b"Rx"[..], error_frame()),
            [channel, name, direction @ (b"Rx" | b"Tx"), ref rest @ ..] => {
                (channel, direction, self.classic_frame(name, rest))
            }
            _ => return Some(Content::Other),
        };
        let direction = if direction == b"Tx" { Direction::Sent } else { Direction::Received };
        Some(Content::Frame(Line { time, frame: frame?, direction }, channel))
    }

    fn classic_frame(&self, name: &[u8], rest: &[&[u8]]) -> Option<Frame> {
        // A message's name can look like a hex number, so the trailer counts for more.
        let stated = rest.windows(3).find(|words| words[0] == b"ID").and_then(|words| id(words[2], 10));
        let length = rest.get(1).and_then(|code| number(code, 16));
        match *rest.first()? {
            b"r" => remote(id(name, self.radix()).or(stated)?, length.unwrap_or(0)),
            b"d" => {
                let data = payload(&mut rest.iter().copied().skip(2), length?.min(8) as usize, self.radix())?;
                Frame::new(stated.or_else(|| id(name, self.radix()))?, FrameKind::Classic, &data)
            }
            _ => None,
        }
    }

    fn fd_frame(&self, name: &[u8], rest: &[&[u8]]) -> Option<Frame> {
        let mut words = rest.iter().copied().skip(usize::from(!matches!(*rest.first()?, b"0" | b"1")));
        let (id, rate_switch) = (id(name, self.radix())?, words.next()? == b"1");
        let (code, length) = (number(words.nth(1)?, 16)?, number(words.next()?, 10)?);
        let data = payload(&mut words, length as usize, self.radix())?;
        match words.nth(2).and_then(|flags| number(flags, 16)).unwrap_or(FD) {
            flags if flags & FD != 0 || data.len() > 8 => Frame::new(id, FrameKind::Fd { rate_switch }, &data),
            flags if flags & REMOTE != 0 || (length == 0 && code > 0) => remote(id, code),
            _ => Frame::new(id, FrameKind::Classic, &data),
        }
    }
}

/// `origin` is the Unix time that the lines count from. It is written as UTC, to the millisecond.
pub fn write_header(out: &mut impl Write, origin: Time, channels: &[&str]) -> io::Result<()> {
    let origin = origin.clamp(Time::ZERO, Time::millis(250_000_000_000_000));
    let stamp = humantime::format_rfc3339_millis(std::time::UNIX_EPOCH + origin.as_duration()).to_string();
    let weekday = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"][(origin.as_micros() / 86_400_000_000 % 7) as usize];
    let month = MONTHS[stamp[5..7].parse::<usize>().unwrap_or(1) - 1];
    let date = format!("{weekday} {month} {} {} {}", &stamp[8..10], &stamp[11..23], &stamp[..4]);
    writeln!(out, "date {date}\nbase hex  timestamps absolute\ninternal events logged")?;
    channels.iter().zip(1..).try_for_each(|(bus, channel)| writeln!(out, "// channel {channel} is the bus {bus}"))?;
    writeln!(out, "Begin Triggerblock {date}\n   0.000000 Start of measurement")
}

pub fn write_line(out: &mut impl Write, line: &Line, channel: usize) -> io::Result<()> {
    let (frame, direction) = (&line.frame, if line.direction == Direction::Sent { "Tx" } else { "Rx" });
    let (id, length) =
        (format!("{:X}{}", frame.id.number, if frame.id.extended { "x" } else { "" }), frame.data().len());
    let data: String = frame.data().iter().map(|byte| format!(" {byte:02X}")).collect();
    write!(out, "{:11.6} ", line.time.as_seconds())?;
    match frame.kind {
        FrameKind::Classic => writeln!(out, "{channel}  {id:15} {direction}   d {length}{data}"),
        FrameKind::Remote => writeln!(out, "{channel}  {id:15} {direction}   r {length}"),
        FrameKind::Error => writeln!(out, "{channel}  ErrorFrame"),
        FrameKind::Fd { rate_switch } => {
            let code = Frame::FD_LENGTHS.iter().position(|known| *known == length).unwrap_or_default();
            let (switch, flags) = (u8::from(rate_switch), if rate_switch { FD | RATE_SWITCH } else { FD });
            writeln!(
                out,
                "CANFD {channel:3} {direction} {id:>9} {switch} 0 {code:x} {length}{data} 0 0 {flags:x} 0 0 0 0 0"
            )
        }
    }
}

pub const FOOTER: &str = "End TriggerBlock\n";
