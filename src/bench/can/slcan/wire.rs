//! What is written to an SLCAN adapter, at the pace that it can take, and what it has yet to answer.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{ErrorKind, Write};

use serialport::{SerialPort, TTYPort};

use crate::bench::can::error::{AdapterError, Congestion, SlcanError};
use crate::bench::can::link::Link;
use crate::bench::can::{LONGEST_WAIT, Refusal};
use crate::can::{BitRates, Frame, slcan};
use crate::engine::HARMLESS_DELAY;
use crate::units::Time;

/// More than this in the port's output queue would be stale by the time that it is sent.
const MOST_QUEUED: usize = 512;
/// A USBtin has room for three frames. A CANable has 27 or more, and drops the next without a word.
const AHEAD_IF_IT_REFUSES: f64 = 2.0;
const AHEAD_OTHERWISE: f64 = 8.0;
/// After a refusal, the bus gets this long to take a frame.
const PAUSE: Time = Time::millis(1);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Awaited {
    /// With the time of the first attempt.
    Frame(Frame, Time),
    Question,
    Command,
}

/// The port, shared so that a question never lands inside a frame's line.
pub(super) struct Wire {
    link: Link,
    port: TTYPort,
    file: File,
    rates: BitRates,
    /// What a full port did not take of the last line.
    remainder: Vec<u8>,
    /// The bytes written since the port's output queue was last seen empty.
    undrained: usize,
    /// When the bus will have carried all that the adapter holds, at the latest.
    bus_is_free: Time,
    /// Each with the time of its write.
    pub awaited: VecDeque<(Time, Awaited)>,
    /// To be written again, each with the time of its first attempt.
    refused: VecDeque<(Time, Frame)>,
    last_refusal: Option<Time>,
    /// `None` until the first frame has shown it.
    pub answers_frames: Option<bool>,
    /// Nothing that was written before this may still be unanswered.
    pub overdue_before: Time,
}

/// Closing the channel stops the adapter from acknowledging and from repeating a frame.
impl Drop for Wire {
    fn drop(&mut self) {
        let _ = self.write(b"C\r");
    }
}

impl Wire {
    pub fn new(link: &Link, port: TTYPort, file: File, rates: BitRates, answers_commands: bool) -> Wire {
        Wire {
            link: link.clone(),
            port,
            file,
            rates,
            remainder: Vec::new(),
            undrained: 0,
            bus_is_free: Time::ZERO,
            awaited: VecDeque::new(),
            refused: VecDeque::new(),
            last_refusal: None,
            answers_frames: (!answers_commands).then_some(false),
            overdue_before: Time::ZERO,
        }
    }

    /// `Ok(false)` if the line was not begun.
    pub fn write(&mut self, line: &[u8]) -> Result<bool, AdapterError> {
        self.flush()?;
        if !self.remainder.is_empty() {
            return Ok(false);
        }
        self.remainder.extend_from_slice(line);
        self.undrained += line.len();
        self.flush().map(|()| true)
    }

    pub fn flush(&mut self) -> Result<(), AdapterError> {
        if self.remainder.is_empty() {
            return Ok(());
        }
        match self.file.write(&self.remainder) {
            Ok(written) => drop(self.remainder.drain(..written)),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            Err(error) => return Err(SlcanError::Unplugged(error).into()),
        }
        Ok(())
    }

    fn is_backed_up(&mut self) -> bool {
        let reported = self.port.bytes_to_write().unwrap_or(0) as usize;
        self.undrained = queued_bytes(reported, self.undrained);
        self.undrained > MOST_QUEUED
    }

    fn wire_time(&self, frame: &Frame) -> f64 {
        self.rates.wire_time(frame.id, frame.kind, frame.data().len()).longest
    }

    /// Another node's frame has kept the adapter's own from the bus.
    pub fn make_way_for(&mut self, frame: &Frame, now: Time) {
        // The cap keeps a port that delivers more than a bus could carry from stopping all sending.
        if self.bus_is_free > now && self.bus_is_free < now + LONGEST_WAIT && self.answers_frames == Some(false) {
            self.bus_is_free += Time::seconds(self.rates.wire_time(frame.id, frame.kind, frame.data().len()).shortest);
        }
    }

    fn write_frame(&mut self, frame: &Frame, first_tried: Time) -> Result<(), Refusal> {
        let (now, wire_time) = (self.link.now(), self.wire_time(frame));
        let ahead = if self.answers_frames == Some(false) { AHEAD_OTHERWISE } else { AHEAD_IF_IT_REFUSES };
        // Frames of one id must keep their order, which a refusal of only the first would change.
        let has_a_twin = self.last_refusal.is_some_and(|refusal| now - refusal < HARMLESS_DELAY)
            && self.awaited.iter().any(|(_, other)| matches!(other, Awaited::Frame(other, _) if other.id == frame.id));
        if self.last_refusal.is_some_and(|refusal| now - refusal < PAUSE) {
            return Err(Refusal::Busy(Congestion::Unacknowledged));
        } else if has_a_twin || self.awaited.front().is_some_and(|(written, _)| *written < self.overdue_before) {
            return Err(Refusal::Busy(Congestion::LateAnswers));
        } else if self.is_backed_up() {
            return Err(Refusal::Busy(Congestion::SlowSerialLink));
        } else if (self.bus_is_free - now).as_seconds() > ahead * wire_time {
            return Err(Refusal::Busy(Congestion::SlowHostOrBus));
        }
        let mut text = Vec::new();
        slcan::format(frame, &mut text);
        if !self.write(&text).map_err(Refusal::Broken)? {
            return Err(Refusal::Busy(Congestion::SlowSerialLink));
        }
        self.bus_is_free = self.bus_is_free.max(now) + Time::seconds(wire_time);
        if self.answers_frames == Some(false) {
            self.link.sent(*frame, now);
        } else {
            self.awaited.push_back((now, Awaited::Frame(*frame, first_tried.min(now))));
        }
        Ok(())
    }

    pub fn send(&mut self, frame: &Frame) -> Result<(), Refusal> {
        if self.resend().map_err(Refusal::Broken)? {
            self.write_frame(frame, Time::NEVER)
        } else {
            Err(Refusal::Busy(Congestion::Unacknowledged))
        }
    }

    /// Says whether no refused frame is left.
    pub fn resend(&mut self) -> Result<bool, AdapterError> {
        while let Some((first_tried, frame)) = self.refused.front().copied() {
            if self.link.now() - first_tried > HARMLESS_DELAY {
                self.link.unsent(first_tried, Congestion::Unacknowledged);
            } else {
                match self.write_frame(&frame, first_tried) {
                    Ok(()) => {}
                    Err(Refusal::Busy(_)) => return Ok(false),
                    Err(Refusal::Broken(cause)) => return Err(cause),
                }
            }
            self.refused.pop_front();
        }
        Ok(true)
    }

    pub fn was_refused(&mut self, frame: Frame, first_tried: Time) {
        self.last_refusal = Some(self.link.now());
        let place = self.refused.partition_point(|(other, _)| *other <= first_tried);
        self.refused.insert(place, (first_tried, frame));
    }

    pub fn was_accepted(&mut self, frame: Frame, written: Time, first_tried: Time) {
        self.answers_frames = Some(true);
        self.link.sent(frame, written);
        // An older frame of its id would now bring an old value, or a counter that runs back.
        while let Some(place) =
            self.refused.iter().position(|(tried, other)| other.id == frame.id && *tried < first_tried)
        {
            self.refused
                .remove(place)
                .into_iter()
                .for_each(|(tried, _)| self.link.unsent(tried, Congestion::SlowHostOrBus));
        }
    }

    /// The adapter has passed over this frame without a word.
    pub fn was_ignored(&mut self, frame: Frame, written: Time) {
        if *self.answers_frames.get_or_insert(false) {
            self.link.unsent(written, Congestion::Unanswered);
        } else {
            self.link.sent(frame, written);
        }
    }

    /// Closes and opens the channel, which resets the controller and its error counters.
    pub fn reopen(&mut self, answers_commands: bool) -> Result<(), AdapterError> {
        let now = self.link.now();
        // A USBtin keeps its frames through `C`, until `f3`. The others refuse that command.
        self.remainder.extend_from_slice(if answers_commands { b"C\rf3\rO\r" } else { b"C\rO\r" });
        self.awaited.extend([(now, Awaited::Command); 3].into_iter().filter(|_| answers_commands));
        self.refused.clear();
        self.last_refusal = None;
        self.flush()
    }
}

/// `cdc-acm` reports a whole buffer of 1,280 bytes for each write that is pending, however short.
fn queued_bytes(reported: usize, written_since_empty: usize) -> usize {
    reported.min(written_since_empty)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pending_writes_over_usb_count_by_their_true_length() {
        assert_eq!(queued_bytes(3 * 1280, 3 * 27), 81);
        assert_eq!(queued_bytes(40, 2700), 40);
    }
}
