//! The bench without the engine, for the self-test: single relays, single frames, and what the drivers report.

use std::collections::VecDeque;
use std::fs::File;

use super::board::{self, BoardError};
use super::can::{AdapterError, Port};
use super::failures::Failures;
use super::guardian::Guardian;
use super::live::DeviceError;
use super::lock::{Lock, LockError};
use super::real_time::{PACING_PRIORITY, hurry, keep_cores_awake};
use super::reporter::Reporter;
use super::switched::Switched;
use crate::can::{BusId, Frame};
use crate::engine::Command;
use crate::plan::setup::{Board, BoardId, CanPort, Setup, Wire};
use crate::recording::Entry;
use crate::units::{ById, Time};

/// It has no way to switch a supply on. Fields close in this order, so the boards stay under the lock to the last.
pub struct Loopback<'a> {
    setup: &'a Setup,
    reporter: Reporter,
    ports: ById<BusId, Port>,
    switched: Switched,
    guardian: Option<Guardian>,
    _awake: Option<File>,
    lock: Lock,
}

impl<'a> Loopback<'a> {
    /// Locks every device, and opens none.
    pub fn lock(setup: &'a Setup) -> Result<Loopback<'a>, LockError> {
        let spares = setup.self_test.joined.iter().flatten().map(|port| (&*port.device, &port.connection));
        let lock = Lock::take(setup.connections().chain(spares))?;
        let (reporter, _awake) = (Reporter::start(), setup.keep_awake.then(keep_cores_awake).flatten());
        Ok(Loopback {
            setup,
            switched: Switched::none(&reporter),
            reporter,
            ports: ById::default(),
            guardian: None,
            _awake,
            lock,
        })
    }

    /// Gives the calling thread the priority with which a run sends its frames.
    pub fn pace_like_a_run(&self) {
        hurry(PACING_PRIORITY);
    }

    /// Only reads. The boards must not be open.
    pub fn count_relays(&self, board: &Board) -> Result<u8, BoardError> {
        board::probe(board).map(|probe| probe.relays)
    }

    /// Applies the safe state. `boards` are the setup's, perhaps with more channels and another `poll`.
    pub fn open_boards(&mut self, boards: &ById<BoardId, Board>) -> Result<(), Failures<DeviceError>> {
        let guardian = Guardian::start(&self.lock, boards, &self.setup.supplies)
            .map_err(|error| Failures(vec![DeviceError::Switched(error.into())]))?;
        let (switched, unconfirmed) = Switched::open(self.guardian.insert(guardian), &self.reporter);
        self.switched = switched;
        Failures::check(unconfirmed.into_iter().map(DeviceError::Switched).collect())
    }

    /// Applies the safe state, closes the boards and supplies, and gives what was not confirmed.
    pub fn close_boards(&mut self) -> Vec<String> {
        let unconfirmed = self.switched.secure(self.setup);
        self.switched = Switched::none(&self.reporter);
        unconfirmed
    }

    /// Opens one adapter by itself, without its listener. Its frames are reported under the id that is given back.
    pub fn open_adapter(&mut self, settings: &CanPort) -> Result<BusId, AdapterError> {
        let bus = BusId(self.ports.len());
        self.ports.push(Port::open(bus, &CanPort { listener: None, ..settings.clone() }, &self.reporter)?);
        Ok(bus)
    }

    pub fn close_adapters(&mut self) {
        self.ports.clear();
    }

    pub fn now(&self) -> Time {
        self.reporter.clock.now()
    }

    pub fn switch(&self, relay: Wire, on: bool) {
        self.switched.command(Command::Switch { board: relay.board, relay: relay.channel, on });
    }

    pub fn send(&mut self, adapter: BusId, frame: Frame) {
        self.ports[adapter].send(frame);
    }

    /// What the drivers have reported. Waits for it until `deadline` at most.
    pub fn listen(&mut self, deadline: Time) -> VecDeque<Entry> {
        let retry = self.ports.iter_mut().map(Port::retry).min().unwrap_or(Time::NEVER);
        self.reporter.inbox.wait(self.reporter.clock, deadline.min(retry));
        self.reporter.collect()
    }
}
