//! The board's own timer, which releases a relay when the host stops renewing it.

use std::fmt;
use std::time::Duration;

use tokio::time::sleep;

use super::{BoardError, Driver};
use crate::bench::Clock;
use crate::plan::setup::Board;
use crate::units::Time;

const TRIAL_TIMER: Time = Time::millis(1000);
const ATTEMPTS: usize = 3;
const LOOK_EVERY: Duration = Duration::from_millis(10);

fn tenths(timer: Time, count: i64) -> Time {
    Time::micros(timer.as_micros() / 10 * count)
}

/// A relay that only the timer keeps energised.
#[derive(Clone, Copy)]
pub struct Hold {
    pub relay: u8,
    /// The timer started no earlier.
    pub asked: Time,
    pub renew_at: Time,
    /// From here on the relay may have been released. It allows for a timer that runs a tenth fast.
    pub lapses_at: Time,
}

impl Hold {
    pub fn new(relay: u8, asked: Time, timer: Time) -> Hold {
        // If the board ignores renewals, its timer ends midway between two of them, where a reading finds it.
        Hold { relay, asked, renew_at: asked + tenths(timer, 4), lapses_at: asked + tenths(timer, 9) }
    }
}

/// What a trial of a board's timer has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimerTrial {
    Renewable,
    /// The relay was released before the time of the second command was up.
    NotRenewable,
    NeverReleases,
    /// The relay was on again after a plain release.
    ComesBack,
    /// The host or the line was too slow to tell.
    Unclear,
}

impl fmt::Display for TimerTrial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            TimerTrial::Renewable => "its timer can be renewed, and releases the relay when it is not",
            TimerTrial::NotRenewable => {
                "its timer cannot be renewed, so the relay would drop in mid-test. Leave `timer` out"
            }
            TimerTrial::NeverReleases => "its timer did not release the relay. Leave `timer` out",
            TimerTrial::ComesBack => "its timer energised the relay again after a release. Leave `timer` out",
            TimerTrial::Unclear => {
                "the host or the line was too slow to tell whether its timer can be renewed. Try again"
            }
        })
    }
}

async fn is_on(driver: &mut impl Driver, board: &Board, relay: u8) -> Result<bool, BoardError> {
    Ok(driver.read_relays(board).await? >> (relay - 1) & 1 == 1)
}

/// Starts the timer, renews it halfway, and watches when the relay is released.
async fn try_renewal(driver: &mut impl Driver, board: &Board, relay: u8) -> Result<TimerTrial, BoardError> {
    let clock = Clock::start();
    driver.hold_relay(board, relay, TRIAL_TIMER).await?;
    let started = clock.now();
    if !is_on(driver, board, relay).await? && clock.now() < tenths(TRIAL_TIMER, 5) {
        return Err(BoardError::NoTimer);
    }
    sleep((started + tenths(TRIAL_TIMER, 5) - clock.now()).as_duration()).await;
    let was_still_on = is_on(driver, board, relay).await?;
    let renewal = Hold::new(relay, clock.now(), TRIAL_TIMER);
    driver.hold_relay(board, relay, TRIAL_TIMER).await?;
    let was_in_time = clock.now() < tenths(TRIAL_TIMER, 9);
    let mut last_on = Time::ZERO;
    loop {
        let asked = clock.now();
        if !is_on(driver, board, relay).await? {
            break;
        } else if asked > renewal.asked + TRIAL_TIMER * 2 {
            return Ok(TimerTrial::NeverReleases);
        }
        last_on = asked;
        sleep(LOOK_EVERY).await;
    }
    Ok(if !was_in_time {
        TimerTrial::Unclear
    } else if !was_still_on || clock.now() < renewal.lapses_at {
        TimerTrial::NotRenewable
    } else if last_on > started + tenths(TRIAL_TIMER, 12) {
        TimerTrial::Renewable
    } else {
        TimerTrial::Unclear
    })
}

/// The end of a timer must not energise a relay that has been released since.
async fn try_release(driver: &mut impl Driver, board: &Board, relay: u8) -> Result<TimerTrial, BoardError> {
    driver.hold_relay(board, relay, tenths(TRIAL_TIMER, 3)).await?;
    driver.write_relay(board, relay, false).await?;
    sleep(tenths(TRIAL_TIMER, 5).as_duration()).await;
    Ok(if is_on(driver, board, relay).await? { TimerTrial::ComesBack } else { TimerTrial::Renewable })
}

async fn try_both(driver: &mut impl Driver, board: &Board, relay: u8) -> Result<TimerTrial, BoardError> {
    match try_renewal(driver, board, relay).await? {
        TimerTrial::Renewable => try_release(driver, board, relay).await,
        other => Ok(other),
    }
}

async fn release(driver: &mut impl Driver, board: &Board, relay: u8) -> Result<(), BoardError> {
    driver.write_relay(board, relay, false).await?;
    if is_on(driver, board, relay).await? {
        return Err(BoardError::ReadsBackOtherwise { relays: 1 << (relay - 1) });
    }
    Ok(())
}

/// Energises `relay` for about two seconds, and releases it whatever the board does.
pub async fn try_out(mut driver: impl Driver, board: &Board, relay: u8) -> Result<TimerTrial, BoardError> {
    driver.connect(board).await?;
    let mut trial = Ok(TimerTrial::Unclear);
    for _ in 0..ATTEMPTS {
        trial = try_both(&mut driver, board, relay).await;
        if !matches!(trial, Ok(TimerTrial::Unclear) | Err(BoardError::ModbusNoReply(_) | BoardError::ModbusGarbled)) {
            break;
        }
    }
    for _ in 1..ATTEMPTS {
        if release(&mut driver, board, relay).await.is_ok() {
            return trial;
        }
    }
    release(&mut driver, board, relay).await.and(trial)
}
