//! Relay and input boards, one driver to a file. One thread serves them all, each line in a task of its own.

mod error;
mod flash_on;
mod lcus;
mod modbus;
mod numato;
mod service;
mod timer;

use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Instant;

use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::task::LocalSet;

use super::real_time::{PACING_PRIORITY, hurry};
use super::reporter::Reporter;
use super::stream::block_on;
use crate::engine::Command;
use crate::plan::setup::{Board, BoardDriver, BoardId};
use crate::units::{ById, Time};
pub use error::{BoardError, NotReleased};
use service::{Request, Service};
pub use timer::TimerTrial;

/// What the service needs of a driver.
trait Driver {
    /// Makes sure that the board is there, and gives the number of its relays.
    async fn connect(&mut self, board: &Board) -> Result<u8, BoardError>;
    async fn write_relay(&mut self, board: &Board, relay: u8, on: bool) -> Result<(), BoardError>;
    /// Energises the relay, and starts the board's timer, which releases it after `time`.
    async fn hold_relay(&mut self, _: &Board, _relay: u8, _time: Time) -> Result<(), BoardError> {
        Err(BoardError::NoTimer)
    }
    /// Fails if the board is set up to switch a relay of the rig file by itself.
    async fn check_modes(&mut self, _: &Board) -> Result<(), BoardError> {
        Ok(())
    }
    /// Bit 0 is relay 1.
    async fn read_relays(&mut self, board: &Board) -> Result<u64, BoardError>;
    async fn read_inputs(&mut self, board: &Board) -> Result<u64, BoardError>;
}

/// Runs `$work` with the driver that a board needs, whose type differs from one to the next.
macro_rules! with_driver {
    ($board:expr, $work:expr) => {
        match $board.driver {
            BoardDriver::Numato => $work(numato::Numato::default()).await,
            BoardDriver::Lcus(status) => $work(lcus::Lcus::new(status)).await,
            _ => $work(modbus::Modbus::default()).await,
        }
    };
}

#[derive(Clone, Copy, Debug)]
pub struct BoardProbe {
    pub relays: u8,
    pub energised: u64,
    pub inputs: u64,
    /// Of a reading of the relays and the inputs.
    pub slowest: Time,
}

async fn examine(mut driver: impl Driver, board: &Board) -> Result<BoardProbe, BoardError> {
    let mut probe = BoardProbe { relays: driver.connect(board).await?, energised: 0, inputs: 0, slowest: Time::ZERO };
    driver.check_modes(board).await?;
    for _ in 0..20 {
        let asked = Instant::now();
        probe.energised = driver.read_relays(board).await?;
        if board.highest_input > 0 {
            probe.inputs = driver.read_inputs(board).await?;
        }
        probe.slowest = probe.slowest.max(asked.elapsed().into());
    }
    Ok(probe)
}

/// Only reads.
pub fn probe(board: &Board) -> Result<BoardProbe, BoardError> {
    block_on(async { with_driver!(board, |driver| examine(driver, board)) })?
}

/// Switches the relay. The caller holds the lock.
pub fn try_timer(board: &Board, relay: u8) -> Result<TimerTrial, BoardError> {
    block_on(async { with_driver!(board, |driver| timer::try_out(driver, board, relay)) })?
}

pub struct Boards {
    /// For each board: its line's queue.
    queues: ById<BoardId, UnboundedSender<Request>>,
    thread: Option<JoinHandle<()>>,
}

impl Boards {
    /// Releases every relay. `failures` is told of the boards that did not confirm it, and is then dropped.
    pub fn open<F>(boards: &ById<BoardId, Board>, reporter: &Reporter, failures: &mpsc::Sender<F>) -> Boards
    where
        F: From<NotReleased> + Send + 'static,
    {
        let mut queues: ById<BoardId, UnboundedSender<Request>> = ById::default();
        let mut lines = Vec::new();
        for (id, board) in boards.with_ids() {
            if let Some(first) =
                boards.find_id(|other| other.connection == board.connection).filter(|first| *first != id)
            {
                queues.push(queues[first].clone());
                continue;
            }
            let on_line =
                boards.ids().zip(boards.iter().cloned()).filter(|(_, other)| other.connection == board.connection);
            let (queue, requests) = unbounded_channel();
            lines.push((on_line.collect::<Vec<_>>(), requests));
            queues.push(queue);
        }
        let (reporter, failures) = (reporter.clone(), failures.clone());
        let thread = std::thread::spawn(move || {
            hurry(PACING_PRIORITY - 2);
            let tasks = LocalSet::new();
            for (boards, requests) in lines {
                let (reporter, failures) = (reporter.clone(), failures.clone());
                tasks.spawn_local(async move {
                    with_driver!(boards[0].1, |driver| Service::new(driver, boards, reporter)
                        .serve(requests, failures));
                });
            }
            drop(failures);
            // Without a runtime, the missing confirmation of the first command says so.
            let _ = block_on(tasks);
        });
        Boards { queues, thread: Some(thread) }
    }

    pub fn command(&self, command: Command) {
        let (board, request) = match command {
            Command::Switch { board, relay, on } => (board, Request::Switch { board, relay, on }),
            Command::ReleaseAll { board } => (board, Request::ReleaseAll { board, done: None }),
            _ => return,
        };
        // If the line's task is gone, the missing confirmation says so.
        let _ = self.queues[board].send(request);
    }

    /// Gives the boards as they confirm.
    pub fn release_all(&self) -> mpsc::Receiver<BoardId> {
        let (done, confirmations) = mpsc::channel();
        for (board, queue) in self.queues.with_ids() {
            let _ = queue.send(Request::ReleaseAll { board, done: Some(done.clone()) });
        }
        confirmations
    }
}

/// Each line's task makes a last attempt at whatever it does not know to be released.
impl Drop for Boards {
    fn drop(&mut self) {
        self.queues.clear();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// For fuzzing: what the drivers that speak text make of a reply.
pub fn read_board_replies(reply: &[u8]) -> (Option<&str>, Option<u64>) {
    (numato::result("relay readall", reply), lcus::text_status(reply))
}
