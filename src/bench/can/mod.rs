//! CAN adapters, one driver to a file, behind what the pacing thread needs of them.

mod error;
mod slcan;
mod socketcan;
mod socketcand;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use super::real_time::{PACING_PRIORITY, hurry};
use super::reporter::Reporter;
use super::stream::LineError;
use crate::can::{BusId, Frame};
use crate::plan::setup::{CanDriver, CanPort, Connection};
use crate::recording::{Direction, Event, Name, Trouble, TroubleKind};
use crate::units::Time;
pub use error::AdapterError;
use error::Congestion;

/// A frame that has waited longer for the adapter is stale, and is dropped.
const LONGEST_WAIT: Time = Time::millis(20);
const RETRY_EVERY: Time = Time::micros(500);
/// How long a reader may sleep before it looks at the clock and at whether it should stop.
const READ_TIMEOUT: Time = Time::millis(5);

/// Why a frame was not taken.
enum Refusal {
    /// It may be taken in a moment.
    Busy(Congestion),
    Broken(AdapterError),
}

/// The sending half of a driver. Never blocks. It, or its reader, reports each frame that went out.
trait Transmit: Send {
    fn transmit(&mut self, frame: &Frame) -> Result<(), Refusal>;
}

/// The reading half of a driver. Waits for `READ_TIMEOUT` at most; an error is final.
trait Receive: Send {
    fn receive(&mut self) -> Result<(), AdapterError>;
}

type Halves = (Box<dyn Transmit>, Box<dyn Receive>);

/// What both halves report through.
#[derive(Clone)]
struct Link {
    bus: BusId,
    device: Name,
    reporter: Reporter,
    failure: Arc<OnceLock<AdapterError>>,
}

impl Link {
    fn now(&self) -> Time {
        self.reporter.clock.now()
    }

    fn frame(&self, direction: Direction, frame: Frame, time: Time) {
        self.reporter.report(Event::Frame { bus: self.bus, direction, frame }.at(time));
    }

    fn trouble(&self, kind: TroubleKind, since: Time, cause: impl Into<String>) {
        self.reporter.report_now(Trouble::brief(&self.device, kind, since, cause));
    }

    /// The first failure is the cause of all that follow.
    fn fail(&self, since: Time, cause: AdapterError) {
        let cause = self.failure.get_or_init(|| cause).to_string();
        self.reporter.report_now(Trouble::lasting(&self.device, TroubleKind::Lost, since, cause));
    }

    /// For a driver whose time stamps are the host's: frames read now may have waited since `last_look`.
    fn note_delay(&self, last_look: Time, now: Time) {
        const USUAL: Time = Time::millis(15);
        if now - last_look > USUAL {
            let cause = format!("the host read the adapter {} late", now - last_look);
            self.reporter.report(Trouble::brief(&self.device, TroubleKind::Delayed, last_look, cause).at(now));
        }
    }
}

pub struct Port {
    link: Link,
    transmitter: Box<dyn Transmit>,
    waiting: VecDeque<(Time, Frame)>,
    stop: Arc<AtomicBool>,
    reader: Option<JoinHandle<()>>,
}

impl Port {
    pub fn open(bus: BusId, settings: &CanPort, reporter: &Reporter) -> Result<Port, AdapterError> {
        let link = Link { bus, device: settings.device.clone(), reporter: reporter.clone(), failure: Arc::default() };
        let opened = match (&settings.driver, &settings.connection) {
            (CanDriver::SocketCan, Connection::Interface(name)) => socketcan::open(name, &link),
            (CanDriver::Socketcand, Connection::Remote { host, interface }) => socketcand::open(host, interface, &link),
            (CanDriver::Slcan { bitrate, data_bitrate }, Connection::Serial(line)) => {
                slcan::open(line, *bitrate, *data_bitrate, &link)
            }
            _ => Err(LineError::Virtual.into()),
        };
        let (transmitter, mut receiver) = opened?;
        let stop = Arc::new(AtomicBool::new(false));
        let (stopped, readers_link) = (stop.clone(), link.clone());
        let reader = std::thread::spawn(move || {
            hurry(PACING_PRIORITY - 1);
            while !stopped.load(Ordering::Relaxed) {
                let since = readers_link.now();
                if let Err(cause) = receiver.receive() {
                    return readers_link.fail(since, cause);
                }
            }
        });
        Ok(Port { link, transmitter, waiting: VecDeque::new(), stop, reader: Some(reader) })
    }

    /// A case that begins on a dead adapter must learn of it.
    pub fn repeat_failure(&self) {
        if self.link.failure.get().is_some() || self.reader.as_ref().is_some_and(JoinHandle::is_finished) {
            self.link.fail(self.link.now(), AdapterError::ReaderStopped);
        }
    }

    pub fn send(&mut self, frame: Frame) {
        self.waiting.push_back((self.link.now(), frame));
        self.retry();
    }

    /// Hands over what is waiting, and says when to try again.
    pub fn retry(&mut self) -> Time {
        while let Some((since, frame)) = self.waiting.front().filter(|_| self.link.failure.get().is_none()) {
            let now = self.link.now();
            match self.transmitter.transmit(frame) {
                Ok(()) => {}
                Err(Refusal::Busy(_)) if now - *since < LONGEST_WAIT => return now + RETRY_EVERY,
                Err(Refusal::Busy(cause)) => self.link.trouble(TroubleKind::Unsent, *since, cause.to_string()),
                Err(Refusal::Broken(cause)) => self.link.fail(*since, cause),
            }
            self.waiting.pop_front();
        }
        self.waiting.clear();
        Time::NEVER
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        if let Some(reader) = self.reader.take() {
            let _ = reader.join();
        }
    }
}

/// Waits until there is something to read, or `READ_TIMEOUT` has passed.
fn wait_readable(source: &impl std::os::fd::AsFd) {
    use nix::poll::{PollFd, PollFlags, poll};
    // Whatever went wrong shows in the read that follows.
    let _ = poll(&mut [PollFd::new(source.as_fd(), PollFlags::POLLIN)], (READ_TIMEOUT.as_micros() / 1000) as u16);
}
