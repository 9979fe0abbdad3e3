//! Turns the stamps of an ASC file into times, by the dates of its header and its trigger blocks.

use crate::recording::log::lines::scaled;
use crate::recording::log::{Clock, date};
use crate::units::Time;

/// How far the date of a trigger block may be from its first event.
const TOLERANCE: Time = Time::millis(1000);
/// No measurement lasts 30 years, so a stamp above this is Unix time.
const UNIX_STAMPS: Time = Time::millis(1_000_000_000_000);

#[derive(Clone, Copy)]
struct Start {
    /// `None` if the date cannot be read.
    time: Option<Time>,
    clock: Clock,
}

#[derive(Default)]
pub struct Timeline {
    /// The Unix time that the times count from.
    pub origin: Time,
    pub clock: Clock,
    /// Each stamp counts from the event before it.
    pub is_relative: bool,
    /// The dates that no event has followed yet.
    header: Option<Start>,
    block: Option<Start>,
    /// From `origin` to the zero of the present stamps, which is later in files that were joined.
    offset: Time,
    /// The latest stamp, or the sum of relative ones. In nanoseconds, so that the sum does not drift.
    elapsed: Option<i64>,
}

/// In nanoseconds. Events before a trigger can have negative stamps.
pub fn stamp(word: &[u8]) -> Option<i64> {
    match word {
        [b'-', digits @ ..] => scaled(digits, 9).map(|nanos| -nanos),
        _ => scaled(word, 9),
    }
}

fn start(words: &[&[u8]], may_be_python_can: bool) -> Start {
    let Some(date) = date::parse(words) else { return Start { time: None, clock: Clock::UnreadableDate } };
    let is_short = date.decimals.len() < 3 && date.decimals.iter().any(|digit| *digit != b'0');
    let clock = match date.decimals {
        [] => Clock::WholeSeconds,
        _ if is_short => Clock::ShortFraction,
        _ => Clock::Dated,
    };
    // python-can writes the milliseconds as a number of their own, so 7 ms is `.7`.
    let millis = scaled(date.decimals, 0).filter(|_| is_short && may_be_python_can && date.decimals[0] != b'0');
    Start { time: Some(millis.map_or(date.time(), |millis| date.second + Time::millis(millis))), clock }
}

impl Timeline {
    pub fn header(&mut self, date: &[&[u8]]) {
        self.header = Some(start(date, false));
    }

    pub fn block(&mut self, date: &[&[u8]]) {
        // python-can pads the day to two digits, and never writes `am` or `pm` in lower case.
        let may_be_python_can = matches!(date, [_, _, [_, _], _, _] | [_, _, [_, _], _, b"AM" | b"PM", _]);
        self.block = (!date.is_empty()).then(|| start(date, may_be_python_can));
    }

    /// The time of an event, whether it is a frame or not.
    pub fn event(&mut self, stamp: i64) -> Time {
        if self.elapsed.is_none() || self.header.is_some() {
            self.begin_measurement(Time::micros(stamp / 1000));
        } else if let Some(date) = self.block.take().and_then(|block| block.time) {
            self.begin_later_block(date, stamp);
        }
        let before = self.elapsed.filter(|_| self.is_relative).unwrap_or(0);
        let elapsed = Time::micros(*self.elapsed.insert(before.saturating_add(stamp)) / 1000);
        // python-can writes Unix time for a frame that is older than its first one.
        if elapsed > UNIX_STAMPS { elapsed - self.origin } else { elapsed + self.offset }
    }

    /// Vector counts from the header's date, and dates a block by its trigger. python-can counts from the block's date,
    /// and its header says when the file was written.
    fn choose(header: Option<Start>, block: Option<Start>, first_stamp: Time) -> Option<Start> {
        let (Some(header), Some(block)) = (header, block) else { return block.or(header) };
        let (Some(header_time), Some(block_time)) = (header.time, block.time) else { return Some(block) };
        let delay = block_time - header_time;
        let miss = (delay - first_stamp).max(first_stamp - delay);
        Some(if miss <= TOLERANCE && miss < first_stamp {
            header
        } else if first_stamp > TOLERANCE && delay != Time::ZERO {
            Start { clock: Clock::TwoDates, ..block }
        } else {
            block
        })
    }

    fn begin_measurement(&mut self, first_stamp: Time) {
        let start = Timeline::choose(self.header.take(), self.block.take(), first_stamp);
        let start = start.unwrap_or(Start { time: None, clock: Clock::Undated });
        if self.elapsed.is_some() {
            // A second file follows the first.
            self.offset = start.time.map_or(self.offset, |time| time - self.origin);
            self.clock = if start.clock == Clock::Dated { self.clock } else { start.clock };
        } else if first_stamp > UNIX_STAMPS {
            self.clock = Clock::Dated;
        } else {
            self.origin = start.time.unwrap_or_default();
            self.clock = start.clock;
        }
        self.elapsed = Some(0);
    }

    /// Vector's stamps go on through all blocks. Where they start again, they count from the block's date.
    fn begin_later_block(&mut self, date: Time, stamp: i64) {
        let block_start = date - self.origin - self.offset;
        let before = Time::micros(self.elapsed.unwrap_or(0) / 1000);
        let stamp = Time::micros(stamp / 1000);
        let starts_again = if self.is_relative {
            before + stamp + TOLERANCE < block_start
        } else {
            stamp <= before && stamp * 2 < block_start
        };
        if starts_again && self.origin != Time::ZERO {
            self.offset = date - self.origin;
            self.elapsed = Some(0);
        }
    }
}
