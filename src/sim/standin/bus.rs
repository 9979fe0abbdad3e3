//! A CAN bus and its controllers: arbitration, wire time, acknowledgement and error counters.

use std::collections::VecDeque;

use crate::can::{Frame, FrameKind};
use crate::units::Time;

const WARNING: u16 = 96;
const PASSIVE: u16 = 128;
const BUS_OFF: u16 = 256;
/// The idle bus that a controller must see before it leaves bus-off. A short between the two wires looks idle.
const RECOVERY_BITS: u32 = 128 * 11;
/// The first dominant bit fails on a shorted bus, and an error frame and a pause follow.
const SHORTED_BITS: u32 = 26;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Closed,
    Normal,
    ListenOnly,
}

/// How a controller leaves bus-off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recovery {
    /// Only by being closed and opened.
    Never,
    Automatic,
    /// Its driver starts it anew after this time, without its frames.
    Restart(Time),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    Heard(Frame),
    Sent(Frame),
    BusOff,
    Recovered,
}

pub struct Controller {
    mode: Mode,
    pub bitrate: u32,
    /// `None` for a controller without CAN FD.
    pub data_bitrate: Option<u32>,
    pub recovery: Recovery,
    pub retransmits: bool,
    pub is_plugged_in: bool,
    /// The frames in the controller, and behind them those in its firmware's queue.
    pub queue: VecDeque<Frame>,
    pub transmit_errors: u16,
    pub receive_errors: u16,
    /// Set by any error on the bus, for a firmware that latches it.
    pub saw_an_error: bool,
    off_until: Option<Time>,
    pub reports: Vec<Report>,
}

impl Controller {
    pub fn new(bitrate: u32, recovery: Recovery) -> Controller {
        Controller {
            mode: Mode::Closed,
            bitrate,
            data_bitrate: None,
            recovery,
            retransmits: true,
            is_plugged_in: true,
            queue: VecDeque::new(),
            transmit_errors: 0,
            receive_errors: 0,
            saw_an_error: false,
            off_until: None,
            reports: Vec::new(),
        }
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// A change of mode clears the counters. Whether frames survive it is up to the firmware.
    pub fn set_mode(&mut self, mode: Mode) {
        if std::mem::replace(&mut self.mode, mode) != mode {
            self.recover();
        }
    }

    /// Takes a frame, unless `capacity` frames are waiting.
    pub fn offer(&mut self, frame: Frame, capacity: usize) -> bool {
        let has_room = self.queue.len() < capacity;
        self.queue.extend(has_room.then_some(frame));
        has_room
    }

    pub fn is_bus_off(&self) -> bool {
        self.off_until.is_some()
    }

    pub fn has_warning(&self) -> bool {
        self.transmit_errors.max(self.receive_errors) >= WARNING
    }

    pub fn is_passive(&self) -> bool {
        self.transmit_errors.max(self.receive_errors) >= PASSIVE
    }

    pub fn go_bus_off(&mut self, now: Time) {
        if self.mode != Mode::Normal || self.is_bus_off() {
            return;
        }
        self.transmit_errors = BUS_OFF;
        self.saw_an_error = true;
        self.off_until = Some(match self.recovery {
            Recovery::Never => Time::NEVER,
            Recovery::Automatic => now + time_of(RECOVERY_BITS, self.bitrate),
            Recovery::Restart(delay) => now + delay,
        });
        self.reports.push(Report::BusOff);
    }

    fn recover(&mut self) {
        self.transmit_errors = 0;
        self.receive_errors = 0;
        self.reports.extend(self.off_until.take().map(|_| Report::Recovered));
    }

    fn listens(&self) -> bool {
        self.mode != Mode::Closed && self.is_plugged_in && !self.is_bus_off()
    }

    fn next_frame(&self) -> Option<&Frame> {
        self.queue.front().filter(|_| self.mode == Mode::Normal && !self.is_bus_off())
    }

    fn understands(&self, frame: &Frame, bitrate: u32) -> bool {
        self.bitrate == bitrate && (self.data_bitrate.is_some() || !matches!(frame.kind, FrameKind::Fd { .. }))
    }

    fn wire_time(&self, frame: &Frame) -> Time {
        let header = if frame.id.extended { 39 } else { 19 };
        let payload = if frame.kind == FrameKind::Remote { 0 } else { 8 * frame.data().len() as u32 };
        let data_bitrate = match frame.kind {
            FrameKind::Fd { rate_switch: true } => self.data_bitrate.unwrap_or(self.bitrate),
            _ => self.bitrate,
        };
        // About one bit in ten is a stuff bit. The 13 bits after the checksum have none.
        time_of(header * 11 / 10 + 13, self.bitrate) + time_of((payload + 15) * 11 / 10, data_bitrate)
    }
}

fn time_of(bits: u32, bitrate: u32) -> Time {
    Time::micros(i64::from(bits) * 1_000_000 / i64::from(bitrate))
}

/// The lowest wins the arbitration.
fn priority(frame: &Frame) -> (u32, bool) {
    (if frame.id.extended { frame.id.number } else { frame.id.number << 18 }, frame.id.extended)
}

#[derive(Clone, Copy)]
struct Attempt {
    sender: usize,
    frame: Frame,
    ends: Time,
    met_a_short: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Acknowledged,
    Unacknowledged,
    Destroyed,
}

#[derive(Default)]
pub struct Bus {
    pub controllers: Vec<Controller>,
    pub is_shorted: bool,
    attempt: Option<Attempt>,
}

impl Bus {
    /// Ends what is due, and starts the next frame. Call it at each `next_event`, and after a change to a controller.
    pub fn work(&mut self, now: Time) {
        if let Some(attempt) = self.attempt.take_if(|attempt| attempt.ends <= now) {
            self.finish(now, attempt);
        }
        let mut is_any_waiting = false;
        for controller in &mut self.controllers {
            is_any_waiting |= !controller.queue.is_empty();
            if controller.off_until.is_some_and(|until| until <= now) {
                controller.recover();
                if controller.recovery != Recovery::Automatic {
                    controller.queue.clear();
                }
            }
            // Alone on its cable, it is error-passive within a few milliseconds.
            if !controller.is_plugged_in && controller.next_frame().is_some() {
                controller.transmit_errors = controller.transmit_errors.max(PASSIVE);
                controller.saw_an_error = true;
                if !controller.retransmits {
                    controller.queue.clear();
                }
            }
        }
        if self.attempt.is_none() && is_any_waiting {
            self.attempt = self.arbitrate(now);
        }
    }

    pub fn next_event(&self) -> Time {
        let mut next = self.attempt.as_ref().map_or(Time::NEVER, |attempt| attempt.ends);
        for controller in &self.controllers {
            next = next.min(controller.off_until.unwrap_or(Time::NEVER));
        }
        next
    }

    /// As `next_event`, without the endless repetitions of a frame that nobody hears.
    pub fn deadline(&self) -> Time {
        match self.attempt {
            Some(attempt) if self.is_shorted || self.hearers(&attempt).next().is_none() => Time::NEVER,
            _ => self.next_event(),
        }
    }

    fn arbitrate(&self, now: Time) -> Option<Attempt> {
        let plugged_in = self.controllers.iter().enumerate().filter(|(_, controller)| controller.is_plugged_in);
        let waiting = plugged_in.filter_map(|(index, controller)| Some((index, *controller.next_frame()?)));
        let (sender, frame) = waiting.min_by_key(|(_, frame)| priority(frame))?;
        let controller = &self.controllers[sender];
        let time =
            if self.is_shorted { time_of(SHORTED_BITS, controller.bitrate) } else { controller.wire_time(&frame) };
        Some(Attempt { sender, frame, ends: now + time, met_a_short: self.is_shorted })
    }

    fn others(&self, sender: usize) -> impl Iterator<Item = &Controller> {
        let others = self.controllers.iter().enumerate().filter(move |(index, _)| *index != sender);
        others.map(|(_, controller)| controller).filter(|controller| controller.listens())
    }

    fn hearers(&self, attempt: &Attempt) -> impl Iterator<Item = &Controller> {
        let bitrate = self.controllers[attempt.sender].bitrate;
        self.others(attempt.sender).filter(move |other| other.understands(&attempt.frame, bitrate))
    }

    fn outcome(&self, attempt: &Attempt) -> Outcome {
        if attempt.met_a_short || self.is_shorted {
            Outcome::Destroyed
        } else if self.hearers(attempt).any(|other| other.mode == Mode::Normal) {
            Outcome::Acknowledged
        } else if self.others(attempt.sender).any(|other| other.mode == Mode::Normal) {
            // A node at another bit rate answers with error frames.
            Outcome::Destroyed
        } else {
            Outcome::Unacknowledged
        }
    }

    fn finish(&mut self, now: Time, attempt: Attempt) {
        let outcome = self.outcome(&attempt);
        let sender = &mut self.controllers[attempt.sender];
        if sender.next_frame() != Some(&attempt.frame) || !sender.is_plugged_in {
            return;
        }
        // The error flag of a passive sender is recessive, so a node that only listens sees each repetition whole.
        let is_whole = outcome == Outcome::Acknowledged || (outcome == Outcome::Unacknowledged && sender.is_passive());
        match outcome {
            Outcome::Acknowledged => {
                sender.transmit_errors = sender.transmit_errors.saturating_sub(1);
                sender.reports.push(Report::Sent(attempt.frame));
            }
            Outcome::Unacknowledged if sender.is_passive() => sender.saw_an_error = true,
            Outcome::Unacknowledged | Outcome::Destroyed => {
                sender.transmit_errors += 8;
                sender.saw_an_error = true;
            }
        }
        if outcome == Outcome::Acknowledged || !sender.retransmits {
            sender.queue.pop_front();
        }
        if sender.transmit_errors >= BUS_OFF {
            sender.go_bus_off(now);
        }
        let bitrate = sender.bitrate;
        for (index, other) in self.controllers.iter_mut().enumerate() {
            if index == attempt.sender || !other.listens() || self.is_shorted {
                continue;
            }
            if is_whole && other.understands(&attempt.frame, bitrate) {
                other.receive_errors = other.receive_errors.min(PASSIVE - 1).saturating_sub(1);
                other.reports.push(Report::Heard(attempt.frame));
            } else if other.mode == Mode::Normal {
                other.receive_errors = (other.receive_errors + 1).min(PASSIVE);
                other.saw_an_error = true;
            }
        }
    }
}
