//! LCUS relay boards with a CH340 bridge. They look alike, and differ in whether and how they can be read.

use std::time::Duration;

use tokio::time::sleep;

use super::{BoardError, Driver};
use crate::bench::stream::Dialogue;
use crate::plan::setup::{Board, LcusStatus};

/// A command that follows sooner can be lost, and a query can still give the old state.
const PAUSE: Duration = Duration::from_millis(100);
const QUERY_ALL: u8 = 0xFF;
const QUERY_ONE: u8 = 5;

pub struct Lcus {
    status: LcusStatus,
    dialogue: Dialogue,
    commanded: u64,
}

fn frame(relay: u8, operation: u8) -> [u8; 4] {
    [0xA0, relay, operation, 0xA0_u8.wrapping_add(relay).wrapping_add(operation)]
}

/// Lines such as `CH1: ON `, which must count from 1.
pub fn text_status(reply: &[u8]) -> Option<u64> {
    let lines = str::from_utf8(reply).ok()?.lines().map(|line| line.replace(' ', "")).filter(|line| !line.is_empty());
    lines.zip(0..64).try_fold(0, |bits, (line, index)| {
        let state = line.strip_prefix(&format!("CH{}:", index + 1))?;
        Some(bits | (["OFF", "ON"].iter().position(|known| *known == state)? as u64) << index)
    })
}

fn count(board: &Board) -> u8 {
    board.relays.unwrap_or_default()
}

impl Lcus {
    pub fn new(status: LcusStatus) -> Lcus {
        Lcus { status, dialogue: Dialogue::default(), commanded: 0 }
    }

    async fn ask(
        &mut self,
        board: &Board,
        request: &[u8],
        is_whole: impl Fn(&[u8]) -> bool,
        read: impl Fn(&[u8]) -> Option<u64>,
    ) -> Result<u64, BoardError> {
        let reply = self.dialogue.exchange(&board.connection, board.timeout, request, is_whole).await;
        let bits = reply.and_then(|reply| read(&reply).ok_or_else(|| self.dialogue.reject(&reply)));
        bits.map_err(BoardError::LcusUnreadable)
    }
}

impl Driver for Lcus {
    async fn connect(&mut self, board: &Board) -> Result<u8, BoardError> {
        self.dialogue.exchange(&board.connection, board.timeout, &[], |_| true).await?;
        // A rig that was killed may have sent a command a moment ago.
        sleep(PAUSE).await;
        Ok(count(board))
    }

    async fn write_relay(&mut self, board: &Board, relay: u8, on: bool) -> Result<(), BoardError> {
        self.dialogue.exchange(&board.connection, board.timeout, &frame(relay, on.into()), |_| true).await?;
        self.commanded = self.commanded & !(1 << (relay - 1)) | u64::from(on) << (relay - 1);
        sleep(PAUSE).await;
        Ok(())
    }

    async fn read_relays(&mut self, board: &Board) -> Result<u64, BoardError> {
        let relays = usize::from(count(board));
        match self.status {
            LcusStatus::None => {
                self.dialogue.check_line().await?;
                Ok(self.commanded)
            }
            LcusStatus::Text => {
                let is_whole = |reply: &[u8]| reply.iter().filter(|byte| **byte == b'\n').count() >= relays;
                self.ask(board, &[QUERY_ALL], is_whole, text_status).await
            }
            LcusStatus::Binary => {
                let read = |reply: &[u8]| {
                    let is_status = reply.len() == relays && reply.iter().all(|byte| *byte <= 1);
                    is_status.then(|| reply.iter().rev().fold(0, |bits, byte| bits << 1 | u64::from(*byte)))
                };
                self.ask(board, &[QUERY_ALL], |reply| reply.len() >= relays, read).await
            }
            LcusStatus::Framed => {
                let mut bits = 0;
                for relay in 1..=count(board) {
                    let read = |reply: &[u8]| (0..=1).find(|state| reply == frame(relay, *state)).map(u64::from);
                    bits |=
                        self.ask(board, &frame(relay, QUERY_ONE), |reply| reply.len() >= 4, read).await? << (relay - 1);
                }
                Ok(bits)
            }
        }
    }

    async fn read_inputs(&mut self, _: &Board) -> Result<u64, BoardError> {
        Err(BoardError::LcusHasNoInputs)
    }
}
