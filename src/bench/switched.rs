//! The devices that have a safe state.

use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::board::Boards;
use super::live::Reporter;
use super::lock::Lock;
use super::supply::Supplies;
use crate::engine::Command;
use crate::plan::setup::{Board, Supply};

/// How long the safe state is tried when no engine is there to do it.
const LAST_RESORT: Duration = Duration::from_secs(3);

pub struct Switched {
    boards: Boards,
    supplies: Supplies,
    counts: (usize, usize),
}

fn missing(count: usize, confirmations: &Receiver<usize>, limit: Instant) -> Vec<usize> {
    let next = || confirmations.recv_timeout(limit.saturating_duration_since(Instant::now())).ok();
    let confirmed: Vec<usize> = std::iter::from_fn(next).collect();
    (0..count).filter(|index| !confirmed.contains(index)).collect()
}

impl Switched {
    /// Puts them all into the safe state at once, and also gives those that did not confirm it.
    pub fn open(boards: &[Board], supplies: &[Supply], reporter: &Reporter) -> (Switched, Vec<String>) {
        let (failures, told) = mpsc::channel();
        let switched = Switched {
            boards: Boards::open(boards, reporter, &failures),
            supplies: Supplies::open(supplies, reporter, &failures),
            counts: (boards.len(), supplies.len()),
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

    /// Waits for a few seconds at most, and gives the boards and the supplies that did not confirm.
    pub fn secure(&self) -> (Vec<usize>, Vec<usize>) {
        let (released, off, limit) = (self.boards.release_all(), self.supplies.all_off(), Instant::now() + LAST_RESORT);
        (missing(self.counts.0, &released, limit), missing(self.counts.1, &off, limit))
    }
}

/// `rig safe`. Gives what could not be confirmed.
pub fn force_safe_state(boards: &[Board], supplies: &[Supply]) -> Vec<String> {
    let connections = boards.iter().map(|board| (&*board.device, &board.connection));
    match Lock::take(connections.chain(supplies.iter().map(|supply| (&*supply.device, &supply.connection)))) {
        Ok(_lock) => Switched::open(boards, supplies, &Reporter::channel().0).1,
        Err(error) => vec![format!("{error}. Stop it with Ctrl-C or `kill`, and it leaves the bench safe itself")],
    }
}
