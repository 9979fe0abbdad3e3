//! Tries the boards' own timers, under the lock and with a guardian.

use super::board::{self, BoardError, TimerTrial};
use super::guardian::Guardian;
use super::live::OpenError;
use super::lock::Lock;
use crate::plan::setup::{Setup, Wire};

/// Switches each of these relays, one after the other.
pub fn try_timers(setup: &Setup, relays: &[Wire]) -> Result<Vec<Result<TimerTrial, BoardError>>, OpenError> {
    let lock = Lock::take(setup.connections())?;
    let _guardian = Guardian::start(&lock, &setup.boards, &setup.supplies)?;
    Ok(relays.iter().map(|wire| board::try_timer(&setup.boards[wire.board], wire.channel)).collect())
}
