//! Relay and input boards, one driver to a file. One thread serves them all, each line in a task of its own.

mod modbus;
mod service;

use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::task::LocalSet;

use super::live::{Reporter, hurry};
use crate::engine::Command;
use crate::plan::setup::{Board, Setup};
use service::{Request, Service};

/// How long the release of all relays is tried when no engine is there to do it.
const LAST_RESORT: Duration = Duration::from_secs(3);

/// What the service needs of a driver. An error says what failed and its likely cause.
trait Driver {
    /// Makes sure that the board is there, and gives the number of its relays.
    async fn connect(&mut self, board: &Board) -> Result<u8, String>;
    async fn write_relay(&mut self, board: &Board, relay: u8, on: bool) -> Result<(), String>;
    /// Bit 0 is relay 1.
    async fn read_relays(&mut self, board: &Board) -> Result<u64, String>;
    async fn read_inputs(&mut self, board: &Board) -> Result<u64, String>;
}

pub struct Boards {
    /// For each board: its line's queue.
    queues: Vec<UnboundedSender<Request>>,
    thread: Option<JoinHandle<()>>,
}

impl Boards {
    /// Also gives the boards that could not be opened. The others are released when this is dropped.
    pub fn open(setup: &Setup, reporter: &Reporter) -> (Boards, Vec<String>) {
        let mut queues: Vec<UnboundedSender<Request>> = Vec::new();
        let mut lines = Vec::new();
        for (index, board) in setup.boards.iter().enumerate() {
            if let Some(first) = setup.boards[..index].iter().position(|other| other.connection == board.connection) {
                queues.push(queues[first].clone());
                continue;
            }
            let on_line =
                setup.boards.iter().cloned().enumerate().filter(|(_, other)| other.connection == board.connection);
            let (queue, requests) = unbounded_channel();
            lines.push((on_line.collect::<Vec<_>>(), requests));
            queues.push(queue);
        }
        let (failures, opened) = mpsc::channel();
        let reporter = reporter.clone();
        let thread = std::thread::spawn(move || {
            hurry(48);
            let runtime = match tokio::runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => runtime,
                Err(error) => return drop(failures.send(format!("cannot serve the boards: {error}"))),
            };
            let tasks = LocalSet::new();
            for (boards, requests) in lines {
                let driver = modbus::Modbus::default();
                tasks.spawn_local(Service::new(driver, boards, reporter.clone()).serve(requests, failures.clone()));
            }
            drop(failures);
            runtime.block_on(tasks);
        });
        (Boards { queues, thread: Some(thread) }, opened.iter().collect())
    }

    pub fn command(&self, command: Command) {
        let (board, request) = match command {
            Command::Switch { board, relay, on } => (board, Request::Switch { board, relay, on }),
            Command::ReleaseAll { board } => (board, Request::ReleaseAll { board, done: None }),
            Command::Send { .. } => return,
        };
        // If the line's task is gone, the missing confirmation says so.
        let _ = self.queues[board].send(request);
    }

    /// Waits for a few seconds at most, and gives the boards that were not confirmed released.
    pub fn release_all(&self) -> Vec<usize> {
        let (done, confirmations) = mpsc::channel();
        for (board, queue) in self.queues.iter().enumerate() {
            let _ = queue.send(Request::ReleaseAll { board, done: Some(done.clone()) });
        }
        drop(done);
        let (mut waiting, limit): (Vec<usize>, _) = ((0..self.queues.len()).collect(), Instant::now() + LAST_RESORT);
        while let Ok(board) = confirmations.recv_timeout(limit.saturating_duration_since(Instant::now())) {
            waiting.retain(|other| *other != board);
        }
        waiting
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
