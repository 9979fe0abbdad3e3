//! Reads an SLCAN adapter's lines, and keeps asking it how it is.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

use super::firmware::{BELL, Firmware, LONGEST_LINE, Question};
use super::wire::{Awaited, Wire};
use crate::bench::can::error::{AdapterError, Congestion, SlcanError};
use crate::bench::can::link::{Link, lock};
use crate::bench::can::round_trips::RoundTrips;
use crate::bench::can::{READ_TIMEOUT, Receive, wait_readable};
use crate::can::slcan::{self, Line};
use crate::engine::HARMLESS_DELAY;
use crate::recording::TroubleKind;
use crate::units::Time;

const DEAD_AFTER: Time = Time::millis(1500);
/// A question is asked again after this long without its answer, and the error register is read this often.
pub(super) const SELDOM: Time = Time::millis(100);

const FLAGS_OF_LOSS: u8 = 1 << 0 | 1 << 3;
const FLAG_ERROR_PASSIVE: u8 = 1 << 5;
/// The first frames after a sleeping ECU has woken still find the controller error-passive.
const PASSIVE_FOR: Time = Time::millis(25);

const REGISTER_LOST: u32 = 1 << 3 | 1 << 6;
pub(super) const REGISTER_QUEUE_FULL: u32 = 1 << 4;
const REGISTER_USB_INPUT_FULL: u32 = 1 << 5;

pub(super) struct Reader {
    link: Link,
    wire: Arc<Mutex<Wire>>,
    file: File,
    firmware: Firmware,
    round_trips: RoundTrips,
    period: Time,
    line: Vec<u8>,
    heard: Time,
    asked: Time,
    /// When an answer last left a later question open. If that stays so, an answer was lost.
    doubted: Option<Time>,
    flags: u8,
    passive_since: Option<Time>,
    register_read: Time,
    has_frames_to_resend: bool,
}

impl Reader {
    pub fn new(
        link: &Link,
        wire: Arc<Mutex<Wire>>,
        file: File,
        firmware: Firmware,
        round_trips: RoundTrips,
        period: Time,
    ) -> Reader {
        let now = link.now();
        Reader {
            link: link.clone(),
            wire,
            file,
            firmware,
            round_trips,
            period,
            line: Vec::new(),
            heard: now,
            asked: now - period,
            doubted: None,
            flags: 0,
            passive_since: None,
            register_read: now,
            has_frames_to_resend: false,
        }
    }

    fn end_of_line(&mut self, now: Time) {
        let whole = std::mem::take(&mut self.line);
        let mut line = &whole[..];
        if let Some((bits, rest)) = slcan::split_error_register(line, &self.firmware.version) {
            self.error_register(bits);
            if rest.is_empty() {
                return;
            }
            line = rest;
        }
        match slcan::classify(line) {
            Line::Frame(frame) => {
                self.round_trips.note_delay(&self.link, now);
                lock(&self.wire).make_way_for(&frame, now);
                self.link.received(frame, now);
            }
            Line::Accepted => self.plain_answer(true),
            Line::Flags(flags) => {
                self.follow_flags(flags, now);
                self.question_answered(now);
            }
            _ if line == self.firmware.version => self.question_answered(now),
            Line::BusOff => self.link.bus_off(self.round_trips.looked),
            Line::State | Line::Version => {}
            Line::Other => {
                let shown = line[..line.len().min(40)].escape_ascii();
                let cause = format!("damaged line `{shown}`: check the cable and `baud`");
                self.link.trouble(TroubleKind::Lost, self.round_trips.looked, cause);
            }
        }
    }

    fn plain_answer(&mut self, is_accepted: bool) {
        let mut wire = lock(&self.wire);
        let asks_anything = matches!(self.firmware.question, Some((Question::Anything, _)));
        let can_get_it = |(_, awaited): &(Time, Awaited)| *awaited != Awaited::Question || asks_anything;
        let Some((written, awaited)) =
            wire.awaited.iter().position(can_get_it).and_then(|place| wire.awaited.remove(place))
        else {
            if !is_accepted {
                self.link.trouble(
                    TroubleKind::Starved,
                    self.round_trips.looked,
                    "the adapter refused a frame: its queue is full",
                );
            }
            return;
        };
        self.round_trips.answered(written);
        match awaited {
            Awaited::Frame(frame, first_tried) if is_accepted => wire.was_accepted(frame, written, first_tried),
            Awaited::Frame(frame, first_tried) => wire.was_refused(frame, first_tried),
            Awaited::Question | Awaited::Command => {}
        }
    }

    /// Whatever was written before the question will get no answer now.
    fn question_answered(&mut self, now: Time) {
        let mut wire = lock(&self.wire);
        let Some(place) = wire.awaited.iter().position(|(_, awaited)| *awaited == Awaited::Question) else { return };
        for (written, awaited) in wire.awaited.drain(..=place).collect::<Vec<_>>() {
            match awaited {
                Awaited::Frame(frame, _) => wire.was_ignored(frame, written),
                Awaited::Question => self.round_trips.answered(written),
                Awaited::Command => {}
            }
        }
        self.doubted = wire.awaited.iter().any(|(_, awaited)| *awaited == Awaited::Question).then_some(now);
    }

    fn follow_flags(&mut self, flags: u8, now: Time) {
        let risen = flags & !std::mem::replace(&mut self.flags, flags);
        if risen & FLAGS_OF_LOSS != 0 {
            let since = self.round_trips.floor.unwrap_or(now) - self.round_trips.tolerated;
            self.link.trouble(
                TroubleKind::Lost,
                since,
                "the adapter lost received frames. Is its serial line too slow for the bus?",
            );
        }
        if flags & FLAG_ERROR_PASSIVE == 0 {
            self.passive_since.take().inspect(|_| self.link.acknowledged());
        } else if now - *self.passive_since.get_or_insert(now) >= PASSIVE_FOR
            && !self.link.has_heard_since(now - SELDOM)
        {
            self.link.unacknowledged();
        }
    }

    fn error_register(&mut self, bits: u32) {
        let risen = bits & !self.firmware.error_register.replace(bits).unwrap_or(0);
        let since = self.register_read - SELDOM - self.round_trips.tolerated;
        if risen & REGISTER_LOST != 0 {
            self.link.trouble(TroubleKind::Lost, since, "the adapter lost received frames");
        }
        if risen & REGISTER_USB_INPUT_FULL != 0 {
            self.link.trouble(TroubleKind::Starved, since, "the adapter lost frames that it should have sent");
        }
        if risen & REGISTER_QUEUE_FULL != 0 {
            self.link.state.has_gone_blind.store(true, Ordering::Relaxed);
            self.link.unacknowledged();
            let cause = format!("the last 63 frames or more are still in the adapter: {}", Congestion::Unacknowledged);
            self.link.trouble(TroubleKind::Starved, since, cause);
        }
    }

    /// Silence counts up to the last look, so that a stalled host is no dead adapter.
    fn keep_asking(&mut self) -> Result<(), AdapterError> {
        let (mut wire, looked) = (lock(&self.wire), self.round_trips.looked);
        wire.flush()?;
        wire.overdue_before = looked - self.round_trips.tolerated - HARMLESS_DELAY;
        self.has_frames_to_resend = !wire.resend()?;
        if self.doubted.take_if(|doubted| looked - *doubted > HARMLESS_DELAY).is_some() {
            wire.awaited.retain(|(_, awaited)| *awaited != Awaited::Question);
        }
        // Without a question whose answer stands out, only time shows that an answer will not come.
        if !matches!(self.firmware.question, Some((Question::Flags | Question::Version, _))) {
            let patience = if wire.answers_frames.is_none() { HARMLESS_DELAY } else { SELDOM * 5 };
            while let Some((written, awaited)) = wire.awaited.pop_front_if(|(written, _)| looked - *written > patience)
            {
                if let Awaited::Frame(frame, _) = awaited {
                    wire.was_ignored(frame, written);
                }
            }
        }
        let Some((question, _)) = self.firmware.question else { return Ok(()) };
        let is_open = wire.awaited.iter().any(|(_, awaited)| *awaited == Awaited::Question);
        if looked - self.heard > DEAD_AFTER
            && wire.awaited.front().is_some_and(|(written, _)| looked - *written > SELDOM)
        {
            self.link.fail(self.heard, SlcanError::Silent.into());
            return Err(SlcanError::Silent.into());
        }
        let now = self.link.now();
        let would_confuse = question == Question::Anything && !wire.awaited.is_empty();
        if now - self.asked < (if is_open { SELDOM } else { self.period }) || self.doubted.is_some() || would_confuse {
            return Ok(());
        }
        let reads_register = self.firmware.error_register.is_some() && now - self.register_read >= SELDOM;
        let text: &[u8] = match question {
            Question::Flags => b"F\r",
            _ if reads_register => b"E\rV\r",
            _ => b"V\r",
        };
        if wire.write(text)? {
            wire.awaited.push_back((now, Awaited::Question));
            self.asked = now;
            self.register_read = if reads_register { now } else { self.register_read };
        }
        Ok(())
    }
}

impl Receive for Reader {
    fn receive(&mut self) -> Result<(), AdapterError> {
        wait_readable(&self.file, if self.has_frames_to_resend { Time::millis(1) } else { READ_TIMEOUT });
        let (mut bytes, mut chunk) = (Vec::new(), [0; 4096]);
        let mut emptied = self.link.now();
        while bytes.len() < 1 << 20 {
            emptied = self.link.now();
            match self.file.read(&mut chunk) {
                Ok(0) if bytes.is_empty() && is_hung_up(&self.file) => return Err(SlcanError::HungUp.into()),
                Ok(0) => break,
                Ok(count) => bytes.extend_from_slice(&chunk[..count]),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => break,
                Err(error) => return Err(SlcanError::Unplugged(error).into()),
            }
        }
        let now = self.link.now();
        if !bytes.is_empty() {
            self.heard = now;
        }
        for byte in bytes {
            match byte {
                b'\r' => self.end_of_line(now),
                b'\n' => {}
                BELL => self.plain_answer(false),
                _ if self.line.len() < LONGEST_LINE => self.line.push(byte),
                _ => {}
            }
        }
        self.round_trips.finish_reading(&self.link, emptied);
        self.keep_asking()
    }
}

fn is_hung_up(file: &File) -> bool {
    use nix::poll::{PollFd, PollFlags, poll};
    use std::os::fd::AsFd;
    let mut watched = [PollFd::new(file.as_fd(), PollFlags::POLLIN)];
    poll(&mut watched, 0_u16).is_ok()
        && watched[0].revents().is_some_and(|events| events.intersects(PollFlags::POLLHUP | PollFlags::POLLERR))
}
