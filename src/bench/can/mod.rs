//! CAN adapters, one driver to a folder, behind what the pacing thread needs of them.

mod error;
mod facts;
mod link;
mod round_trips;
mod slcan;
mod socketcan;
mod socketcand;
mod witness;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use super::real_time::{PACING_PRIORITY, hurry};
use super::reporter::Reporter;
use super::stream::LineError;
use crate::can::{BitRates, BusId, Frame};
use crate::engine::{Disturbance, HARMLESS_DELAY};
use crate::plan::setup::{CanDriver, CanPort, Connection, Setup};
use crate::recording::{Confirmation, Event};
use crate::units::Time;
pub use error::AdapterError;
use error::Congestion;
pub use facts::{AdapterFacts, Identity, Load};
use link::{Link, Role, Witness, lock};

/// A frame is stale, and is dropped, if the adapter has taken nothing for this long. A long list may take longer.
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

    /// Brings the controller back onto the bus. Unless it `has_failed`, that is only feared.
    fn recover(&mut self, has_failed: bool) -> Result<(), AdapterError>;
}

/// The reading half of a driver. Waits for `READ_TIMEOUT` at most; an error is final.
trait Receive: Send {
    fn receive(&mut self) -> Result<(), AdapterError>;
}

struct Opened {
    transmitter: Box<dyn Transmit>,
    receiver: Box<dyn Receive>,
    facts: AdapterFacts,
}

pub struct Port {
    link: Link,
    facts: AdapterFacts,
    /// As the rig file states it.
    latency: Time,
    transmitter: Box<dyn Transmit>,
    waiting: VecDeque<(Time, Frame)>,
    last_taken: Time,
    stop: Arc<AtomicBool>,
    reader: Option<JoinHandle<()>>,
    listener: Option<Box<Port>>,
}

impl Port {
    pub fn open(bus: BusId, settings: &CanPort, reporter: &Reporter) -> Result<Port, AdapterError> {
        let link_of = |settings: &CanPort, role| Link {
            bus,
            device: settings.device.clone(),
            reporter: reporter.clone(),
            role,
            state: Arc::default(),
        };
        let link = link_of(settings, Role::Alone);
        let Some(listening) = &settings.listener else { return Port::open_one(settings, link) };
        let witness = Arc::new(Witness { unheard: Mutex::default(), link: link.clone() });
        let mut port = Port::open_one(settings, Link { role: Role::Witnessed(witness.clone()), ..link })?;
        let listener = Port::open_one(listening, link_of(listening, Role::Listener(witness.clone())))
            .map_err(|cause| AdapterError::Listener(Box::new(cause)))?;
        // A frame that is heard within the listener's own latency counts as on time, so that widens the intervals too.
        port.facts.latency = port.facts.latency.max(listener.facts.latency);
        port.facts.confirmation = Confirmation::Listener;
        lock(&witness.unheard).tolerated = port.facts.latency;
        port.listener = Some(Box::new(listener));
        Ok(port)
    }

    /// Also checks that the bus's messages can go through it.
    pub fn open_for(setup: &Setup, bus: BusId, reporter: &Reporter) -> Result<Port, AdapterError> {
        let port = Port::open(bus, &setup.ports[bus], reporter)?;
        port.facts.check(setup, bus)?;
        Ok(port)
    }

    fn open_one(settings: &CanPort, link: Link) -> Result<Port, AdapterError> {
        let opened = match (&settings.driver, &settings.connection) {
            (CanDriver::SocketCan, Connection::Interface(name)) => socketcan::open(name, settings, &link),
            (CanDriver::Socketcand, Connection::Remote { host, interface }) => {
                socketcand::open(host, interface, settings, &link)
            }
            (CanDriver::Slcan { bitrate, data_bitrate }, Connection::Serial(line)) => {
                slcan::open(line, BitRates { nominal: *bitrate, data: *data_bitrate }, settings.latency, &link)
            }
            _ => Err(LineError::Virtual.into()),
        };
        let Opened { transmitter, mut receiver, facts } = opened?;
        let stop = Arc::new(AtomicBool::new(false));
        let (stopped, readers_link) = (stop.clone(), link.clone());
        let reader = std::thread::spawn(move || {
            hurry(PACING_PRIORITY - 1);
            while !stopped.load(Ordering::Relaxed) {
                let since = readers_link.now();
                if let Err(cause) = receiver.receive() {
                    return readers_link.fail(since, cause);
                }
                readers_link.give_up(since);
            }
        });
        let (latency, waiting, reader) = (settings.latency, VecDeque::new(), Some(reader));
        Ok(Port { link, facts, latency, transmitter, waiting, last_taken: Time::ZERO, stop, reader, listener: None })
    }

    pub fn facts(&self) -> AdapterFacts {
        let is_blind = self.listener.is_none() && self.link.state.has_gone_blind.load(Ordering::Relaxed);
        let confirmation = if is_blind { Confirmation::None } else { self.facts.confirmation };
        AdapterFacts { confirmation, ..self.facts.clone() }
    }

    /// Tells a case that begins what it must know of the adapter, and whether that is dead.
    pub fn begin_case(&mut self) {
        let AdapterFacts { confirmation, latency, .. } = self.facts();
        let (device, extra_latency) = (self.link.device.clone(), latency - self.latency);
        self.link.reporter.report_now(Event::Adapter { device, confirmation, extra_latency });
        for port in std::iter::once(&*self).chain(self.listener.as_deref()) {
            if port.link.state.failure.get().is_some() || port.reader.as_ref().is_some_and(JoinHandle::is_finished) {
                port.link.fail(port.link.now(), AdapterError::ReaderStopped);
            }
        }
        self.recover(Disturbance::EcuOff);
    }

    /// Restarts a controller whose frames have not gone out, or whose bus was shorted.
    pub fn recover(&mut self, after: Disturbance) {
        // An adapter that tells of a jam only once would hide a cable that is still unplugged.
        if after == Disturbance::EcuOff && self.link.state.has_gone_blind.load(Ordering::Relaxed) {
            return;
        }
        let has_failed = self.link.take_doubt();
        if (has_failed || after == Disturbance::Short)
            && self.link.state.failure.get().is_none()
            && let Err(cause) = self.transmitter.recover(has_failed)
        {
            self.link.fail(self.link.now(), cause);
        }
    }

    pub fn send(&mut self, frame: Frame) {
        self.waiting.push_back((self.link.now(), frame));
        self.retry();
    }

    fn hand_over(&mut self, frame: &Frame) -> Result<(), Refusal> {
        if self.link.is_bus_off() {
            return Err(Refusal::Busy(Congestion::BusOff));
        }
        let Role::Witnessed(witness) = &self.link.role else { return self.transmitter.transmit(frame) };
        // The listener may hear it before the write returns.
        let mut unheard = lock(&witness.unheard);
        let written = self.link.now();
        self.transmitter.transmit(frame).map(|()| unheard.add(*frame, written))
    }

    /// Hands over what is waiting, and says when to try again.
    pub fn retry(&mut self) -> Time {
        while let Some((since, frame)) =
            self.waiting.front().copied().filter(|_| self.link.state.failure.get().is_none())
        {
            let now = self.link.now();
            let may_wait = now - since.max(self.last_taken) < LONGEST_WAIT && now - since < HARMLESS_DELAY;
            match self.hand_over(&frame) {
                Ok(()) => self.last_taken = now,
                Err(Refusal::Busy(_)) if may_wait => return now + RETRY_EVERY,
                Err(Refusal::Busy(cause)) => self.link.unsent(since, cause),
                Err(Refusal::Broken(cause)) => self.link.fail(since, cause),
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

/// Waits until there is something to read, or the time has passed.
fn wait_readable(source: &impl std::os::fd::AsFd, time: Time) {
    use nix::poll::{PollFd, PollFlags, poll};
    // Whatever went wrong shows in the read that follows.
    let _ = poll(&mut [PollFd::new(source.as_fd(), PollFlags::POLLIN)], (time.as_micros() / 1000) as u16);
}
