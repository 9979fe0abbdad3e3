//! Serves the boards of one line: commands first, each read back, and between them the polling of inputs and relays.

use std::sync::mpsc::Sender;
use std::time::Duration;

use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{sleep, timeout};

use super::timer::Hold;
use super::{BoardError, Driver, NotReleased};
use crate::bench::reporter::Reporter;
use crate::plan::setup::{Board, BoardId};
use crate::recording::{Event, Trouble, TroubleKind};
use crate::units::Time;

const ATTEMPTS: usize = 3;
/// A board that keeps failing for longer is lost.
const LASTING: Time = Time::millis(1000);
/// How often the relays are read, to notice a board that has reset or been switched by someone else.
const AUDIT_EVERY: Time = Time::millis(200);
const AFTER_A_FAILURE: Time = Time::millis(50);

pub enum Request {
    Switch { board: BoardId, relay: u8, on: bool },
    ReleaseAll { board: BoardId, done: Option<Sender<BoardId>> },
}

struct Served {
    id: BoardId,
    settings: Board,
    /// `None` until the board has answered.
    relay_count: Option<u8>,
    /// The relays as last confirmed, and when; `None` while they are in doubt.
    confirmed: Option<(u64, Time)>,
    /// Who waits for a release that is still being tried.
    releasing: Option<Vec<Sender<BoardId>>>,
    failing_since: Option<Time>,
    next_poll: Time,
    /// The energised relays of a board with a `timer`.
    holds: Vec<Hold>,
}

impl Served {
    /// The relays of a board that is in doubt are left to run out.
    fn next_renewal(&self) -> Time {
        let is_wanted = self.confirmed.is_some() && self.releasing.is_none();
        self.holds.iter().filter(|_| is_wanted).map(|hold| hold.renew_at).min().unwrap_or(Time::NEVER)
    }
}

pub struct Service<D> {
    driver: D,
    boards: Vec<Served>,
    reporter: Reporter,
}

impl<D: Driver> Service<D> {
    pub fn new(driver: D, boards: Vec<(BoardId, Board)>, reporter: Reporter) -> Service<D> {
        let served = |(id, settings)| Served {
            id,
            settings,
            relay_count: None,
            confirmed: None,
            releasing: None,
            failing_since: None,
            next_poll: Time::ZERO,
            holds: Vec::new(),
        };
        Service { driver, boards: boards.into_iter().map(served).collect(), reporter }
    }

    pub async fn serve(mut self, mut requests: UnboundedReceiver<Request>, failures: Sender<impl From<NotReleased>>) {
        for at in 0..self.boards.len() {
            let mut result = self.release(at).await;
            if result.is_err() {
                result = self.release(at).await;
            }
            if result.is_ok() {
                result = self.driver.check_modes(&self.boards[at].settings).await;
            }
            if let Err(cause) = result {
                let device = self.boards[at].settings.device.clone();
                let _ = failures.send(NotReleased { device, cause }.into());
            }
        }
        drop(failures);
        loop {
            // Neither commands nor polling may crowd the renewals out.
            for at in 0..self.boards.len() {
                if self.boards[at].next_renewal() <= self.reporter.clock.now() {
                    self.renew(at).await;
                }
            }
            let Some((at, board)) = self.boards.iter().enumerate().min_by_key(|(_, board)| board.next_poll) else {
                break;
            };
            let next_poll = board.next_poll;
            let wake = self.boards.iter().map(Served::next_renewal).fold(next_poll, Time::min);
            match timeout((wake - self.reporter.clock.now()).as_duration(), requests.recv()).await {
                Ok(Some(request)) => self.carry_out(request, &requests).await,
                Ok(None) => break,
                Err(_) if wake == next_poll => self.poll(at).await,
                Err(_) => {}
            }
        }
        for at in 0..self.boards.len() {
            if self.boards[at].relay_count.is_some() && !matches!(self.boards[at].confirmed, Some((0, _))) {
                // The run has already said that these are unconfirmed.
                let _ = self.release(at).await;
            }
        }
    }

    async fn carry_out(&mut self, request: Request, later: &UnboundedReceiver<Request>) {
        let (Request::Switch { board, .. } | Request::ReleaseAll { board, .. }) = request;
        let Some(at) = self.boards.iter().position(|served| served.id == board) else { return };
        let (relay, on) = match request {
            Request::Switch { relay, on, .. } => (relay, on),
            Request::ReleaseAll { done, .. } => {
                self.boards[at].releasing.get_or_insert_default().extend(done);
                return self.poll(at).await;
            }
        };
        self.check_holds(at).await;
        // A board that is in doubt is only ever released, and its retries must not hold up that release.
        let (since, before) = (self.reporter.clock.now(), self.boards[at].confirmed.take());
        let Some((before, _)) = before else {
            return self.fail(at, since, true, BoardError::UnknownState { relay });
        };
        let wanted = before & !(1 << (relay - 1)) | u64::from(on) << (relay - 1);
        for attempt in 1..=ATTEMPTS {
            let result = async {
                self.write(at, relay, on).await?;
                self.confirm(at, wanted).await
            };
            let Err(cause) = result.await else {
                return self.reporter.report_now(Event::RelayConfirmed {
                    board: self.boards[at].settings.name.clone(),
                    relay,
                    on,
                    read_back: self.boards[at].settings.reads_back(),
                });
            };
            let give_up = attempt == ATTEMPTS || later.is_closed();
            self.fail(at, since, give_up, BoardError::Switching { relay, cause: Box::new(cause) });
            if give_up {
                return;
            }
            sleep(Duration::from_millis(20)).await;
        }
    }

    async fn write(&mut self, at: usize, relay: u8, on: bool) -> Result<(), BoardError> {
        let (board, asked) = (&mut self.boards[at], self.reporter.clock.now());
        let timer = board.settings.timer.filter(|_| on);
        match timer {
            Some(timer) => self.driver.hold_relay(&board.settings, relay, timer).await?,
            None => self.driver.write_relay(&board.settings, relay, on).await?,
        }
        // A renewal that came too late has energised the relay again, and no reading would show the gap.
        self.report_lapse(at);
        let holds = &mut self.boards[at].holds;
        holds.retain(|hold| hold.relay != relay);
        holds.extend(timer.map(|timer| Hold::new(relay, asked, timer)));
        Ok(())
    }

    /// Gives the board up if a timer may have run out by now.
    fn report_lapse(&mut self, at: usize) {
        let (board, now) = (&mut self.boards[at], self.reporter.clock.now());
        let Some(hold) = board.holds.iter().copied().filter(|hold| hold.lapses_at <= now).min_by_key(|hold| hold.asked)
        else {
            return;
        };
        board.confirmed = None;
        board.holds.clear();
        self.fail(at, hold.asked, true, BoardError::TimerLapsed { relay: hold.relay, after: now - hold.asked });
    }

    /// Comes before each command to a board with a timer, because the command could hide a relay that has dropped.
    async fn check_holds(&mut self, at: usize) {
        for attempt in 1..=ATTEMPTS {
            self.report_lapse(at);
            let Some((_, checked)) = self.boards[at].confirmed.filter(|_| !self.boards[at].holds.is_empty()) else {
                return;
            };
            let since = self.reporter.clock.now();
            match self.audit(at).await {
                Ok(()) => return,
                Err(cause) if attempt < ATTEMPTS => self.fail(at, since, false, cause),
                Err(cause) => {
                    self.boards[at].confirmed = None;
                    self.fail(at, checked, true, BoardError::TimerUnchecked(Box::new(cause)));
                }
            }
        }
    }

    async fn renew(&mut self, at: usize) {
        self.check_holds(at).await;
        for Hold { relay, renew_at, .. } in self.boards[at].holds.clone() {
            let since = self.reporter.clock.now();
            if self.boards[at].confirmed.is_none() || renew_at > since {
                continue;
            }
            if let Err(cause) = self.write(at, relay, true).await {
                let again = self.reporter.clock.now() + AFTER_A_FAILURE;
                self.boards[at].holds.iter_mut().for_each(|hold| hold.renew_at = hold.renew_at.max(again));
                return self.fail(at, since, false, cause);
            }
        }
    }

    /// Reads the relays, and gives the board up if they are not as they were confirmed.
    async fn audit(&mut self, at: usize) -> Result<(), BoardError> {
        let (board, since) = (&mut self.boards[at], self.reporter.clock.now());
        let Some((wanted, checked)) = board.confirmed else { return Ok(()) };
        let relays = self.driver.read_relays(&board.settings).await? ^ wanted;
        board.confirmed = (relays == 0).then_some((wanted, since));
        if relays != 0 {
            self.report_lapse(at);
            let has_run_out = relays & wanted != 0 && self.boards[at].settings.timer.is_some();
            if !has_run_out {
                self.fail(at, checked, true, BoardError::ChangedByItself { relays });
            } else if !self.boards[at].holds.is_empty() {
                self.fail(at, checked, true, BoardError::TimerNotRenewed { relays: relays & wanted });
            }
            self.boards[at].holds.clear();
        }
        Ok(())
    }

    async fn confirm(&mut self, at: usize, wanted: u64) -> Result<(), BoardError> {
        let board = &mut self.boards[at];
        let wrong = self.driver.read_relays(&board.settings).await? ^ wanted;
        if wrong != 0 {
            return Err(BoardError::ReadsBackOtherwise { relays: wrong });
        }
        (board.confirmed, board.failing_since) = (Some((wanted, self.reporter.clock.now())), None);
        Ok(())
    }

    /// Faults go first. Relays that the rig file does not use are released too.
    async fn release(&mut self, at: usize) -> Result<(), BoardError> {
        self.check_holds(at).await;
        let board = &mut self.boards[at];
        let count = match board.relay_count {
            Some(count) => count,
            None => *board.relay_count.insert(self.driver.connect(&board.settings).await?),
        };
        board.holds.clear();
        let before = board.confirmed.take();
        let used = board.settings.used_relays.iter().fold(0, |bits, relay| bits | 1 << (relay - 1));
        let reading =
            if board.settings.reads_back() { self.driver.read_relays(&board.settings).await } else { Ok(u64::MAX) };
        // No later reading could show that a relay dropped in the last moments of the case.
        if let (Some((wanted, checked)), Ok(found)) = (before, &reading)
            && wanted & !found != 0
        {
            self.fail(at, checked, true, BoardError::ChangedByItself { relays: wanted & !found });
        }
        // If the board cannot be read it may still listen.
        self.release_each(at, count, reading.unwrap_or(used)).await?;
        match self.confirm(at, 0).await {
            // Some firmware swaps the bytes of its reply, and so names the wrong relays.
            Err(BoardError::ReadsBackOtherwise { .. }) => self.release_each(at, count, u64::MAX).await?,
            other => return other,
        }
        self.confirm(at, 0).await
    }

    async fn release_each(&mut self, at: usize, count: u8, relays: u64) -> Result<(), BoardError> {
        let board = &self.boards[at].settings;
        let unused = (1..=count).filter(|relay| !board.used_relays.contains(relay));
        let mut failure = None;
        for relay in board.used_relays.iter().copied().chain(unused).filter(|relay| relays >> (relay - 1) & 1 == 1) {
            failure = self.driver.write_relay(board, relay, false).await.err().or(failure);
        }
        failure.map_or(Ok(()), Err)
    }

    async fn poll(&mut self, at: usize) {
        let since = self.reporter.clock.now();
        let result = if self.boards[at].releasing.is_some() {
            self.finish_release(at).await
        } else {
            self.sample(at, since).await
        };
        let (board, now) = (&mut self.boards[at], self.reporter.clock.now());
        let period = if board.settings.highest_input > 0 { board.settings.poll } else { AUDIT_EVERY };
        board.next_poll = (since + period).max(now);
        if let Err(cause) = result {
            board.next_poll = now + AFTER_A_FAILURE;
            // One request can take any time, if the host stalls in the middle of it.
            let is_lost = board.failing_since.is_some_and(|since| now - since > LASTING);
            let since = *board.failing_since.get_or_insert(since);
            self.fail(at, since, is_lost, cause);
        }
    }

    async fn finish_release(&mut self, at: usize) -> Result<(), BoardError> {
        self.release(at).await?;
        let board = &mut self.boards[at];
        self.reporter.report_now(Event::AllReleased {
            board: board.settings.name.clone(),
            read_back: board.settings.reads_back(),
        });
        for waiting in board.releasing.take().into_iter().flatten() {
            let _ = waiting.send(board.id);
        }
        Ok(())
    }

    async fn sample(&mut self, at: usize, since: Time) -> Result<(), BoardError> {
        let board = &mut self.boards[at];
        if board.settings.highest_input > 0 {
            let bits = self.driver.read_inputs(&board.settings).await?;
            self.reporter.report_now(Event::Inputs { board: board.settings.name.clone(), since, bits });
        }
        if board.confirmed.is_some_and(|(_, checked)| since - checked >= AUDIT_EVERY || board.failing_since.is_some()) {
            self.audit(at).await?;
        }
        self.boards[at].failing_since = None;
        Ok(())
    }

    fn fail(&self, at: usize, since: Time, lasting: bool, cause: BoardError) {
        let trouble = if lasting { Trouble::lasting } else { Trouble::brief };
        self.reporter.report_now(trouble(
            &self.boards[at].settings.device,
            TroubleKind::Device,
            since,
            cause.to_string(),
        ));
    }
}
