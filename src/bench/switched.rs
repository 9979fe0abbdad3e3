//! The devices that have a safe state.

use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::board::{Boards, NotReleased};
use super::guardian::{Guardian, GuardianError};
use super::lock::{Lock, LockError};
use super::reporter::Reporter;
use super::supply::{NotOff, Supplies};
use crate::engine::{Command, describe_relays};
use crate::plan::setup::{Board, BoardId, Setup, Supply, SupplyId};
use crate::units::ById;

/// How long the safe state is tried when no engine is there to do it.
const LAST_RESORT: Duration = Duration::from_secs(3);

/// Why the safe state is in doubt.
#[derive(Debug, thiserror::Error)]
pub enum SafeStateError {
    #[error(transparent)]
    Board(#[from] NotReleased),
    #[error(transparent)]
    Supply(#[from] NotOff),
    #[error("{0}. Stop it with Ctrl-C or `kill`, and it leaves the bench safe itself")]
    Locked(LockError),
    #[error(transparent)]
    Unguarded(#[from] GuardianError),
}

pub struct Switched {
    boards: Boards,
    supplies: Supplies,
}

fn missing<I: PartialEq>(all: impl Iterator<Item = I>, confirmations: &Receiver<I>, limit: Instant) -> Vec<I> {
    let next = || confirmations.recv_timeout(limit.saturating_duration_since(Instant::now())).ok();
    let confirmed: Vec<I> = std::iter::from_fn(next).collect();
    all.filter(|id| !confirmed.contains(id)).collect()
}

impl Switched {
    pub fn none(reporter: &Reporter) -> Switched {
        Switched::open_unguarded(&ById::default(), &ById::default(), reporter).0
    }

    /// Puts the guardian's devices into the safe state at once, and also gives those that did not confirm it.
    pub fn open(guardian: &Guardian, reporter: &Reporter) -> (Switched, Vec<SafeStateError>) {
        Switched::open_unguarded(&guardian.boards, &guardian.supplies, reporter)
    }

    /// Needs no guardian, because it switches nothing on. Gives the devices that did not confirm.
    pub fn apply_safe_state(
        boards: &ById<BoardId, Board>,
        supplies: &ById<SupplyId, Supply>,
        reporter: &Reporter,
    ) -> Vec<SafeStateError> {
        Switched::open_unguarded(boards, supplies, reporter).1
    }

    fn open_unguarded(
        boards: &ById<BoardId, Board>,
        supplies: &ById<SupplyId, Supply>,
        reporter: &Reporter,
    ) -> (Switched, Vec<SafeStateError>) {
        let (failures, told) = mpsc::channel();
        let switched = Switched {
            boards: Boards::open(boards, reporter, &failures),
            supplies: Supplies::open(supplies, reporter, &failures),
        };
        drop(failures);
        (switched, told.iter().collect())
    }

    pub fn command(&self, command: Command) {
        match command {
            Command::Supply { supply, volts } => self.supplies.set(supply, volts),
            other => self.boards.command(other),
        }
    }

    /// Waits for a few seconds at most, and gives the relays and outputs that were not confirmed.
    pub fn secure(&self, setup: &Setup) -> Vec<String> {
        let (released, off, limit) = (self.boards.release_all(), self.supplies.all_off(), Instant::now() + LAST_RESORT);
        let boards =
            missing(setup.boards.ids(), &released, limit).into_iter().map(|board| describe_relays(setup, board));
        let supplies = missing(setup.supplies.ids(), &off, limit).into_iter();
        boards.chain(supplies.map(|supply| format!("{}: its output", setup.supplies[supply].device))).collect()
    }
}

/// `rig safe`. Gives what could not be confirmed.
pub fn force_safe_state(boards: &ById<BoardId, Board>, supplies: &ById<SupplyId, Supply>) -> Vec<SafeStateError> {
    let connections = boards.iter().map(|board| (&*board.device, &board.connection));
    match Lock::take(connections.chain(supplies.iter().map(|supply| (&*supply.device, &supply.connection)))) {
        Ok(lock) => {
            // If no guardian can be started, the safe state is needed all the same.
            let _guardian = Guardian::start(&lock, boards, supplies);
            Switched::apply_safe_state(boards, supplies, &Reporter::start())
        }
        Err(error) => vec![SafeStateError::Locked(error)],
    }
}
