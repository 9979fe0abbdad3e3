//! The diagnostic tester: carries out a step's request, after opening the session and unlocking the ECU if it must.

use super::exchange::Exchange;
use super::session::{Preparation, Session};
use super::tester_link::TesterLink;
use super::{Output, Seed};
use crate::can::diagnostics::*;
use crate::can::parse_hex_bytes;
use crate::judge::Observer;
use crate::plan::setup::{Security, Setup};
use crate::recording::{Event, StopReason, Trouble, TroubleKind};
use crate::units::Time;

/// An ECU may drop a request that follows "tester present" sooner than this.
const AFTER_TESTER_PRESENT: Time = Time::millis(50);
/// The runner ends the key command at its deadline. The engine waits this much longer to hear of that.
const RUNNER_ALLOWANCE: Time = Time::millis(2000);

/// What a request is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    Session(u8),
    Seed,
    Key,
    Step,
}

/// How a step's request has ended. Unless the purpose is `Step`, it was never sent.
#[derive(Clone, Copy)]
pub(super) struct Conclusion {
    pub purpose: Purpose,
    /// `Pending` if none came.
    pub answer: Answer,
    /// The replies before this time belong to other requests.
    pub since: Time,
}

enum Stage {
    Idle,
    /// The next request is yet to be chosen and sent.
    Choosing,
    Asking(Purpose, Exchange),
    /// The lab's command is at work on this seed, since this time.
    AwaitingKey(Vec<u8>, Time),
    HasKey(Vec<u8>),
    Concluded(Conclusion),
}

pub(super) struct Tester<'a> {
    setup: &'a Setup,
    pub link: TesterLink<'a>,
    session: Option<Session<'a>>,
    /// The current step's.
    request: Option<Request>,
    stage: Stage,
    /// The session dates from an earlier step, so the ECU may have left it unnoticed.
    may_have_lapsed: bool,
    /// When the last UDS exchange ended, or "tester present" was sent.
    spoke_at: Time,
    quiet_until: Time,
    /// When the last step's request ended, and the earliest time for the current one.
    concluded_at: Time,
    not_before: Time,
}

impl Conclusion {
    /// Why a case that needs the answer cannot go on.
    pub fn obstacle(self, request: &Request) -> Option<StopReason> {
        match (self.purpose, self.answer) {
            (Purpose::Step, Answer::Pending) if request.may_go_unanswered() => None,
            (_, Answer::Positive) => None,
            (Purpose::Step, Answer::Pending) => Some(StopReason::AnswerTimeout),
            (Purpose::Step, Answer::Negative(code)) => Some(StopReason::RequestRefused(code)),
            (Purpose::Session(_), Answer::Pending) => Some(StopReason::SessionUnanswered),
            (Purpose::Session(_), Answer::Negative(code)) => Some(StopReason::SessionRefused(code)),
            (Purpose::Seed | Purpose::Key, Answer::Pending) => Some(StopReason::UnlockUnanswered),
            (Purpose::Seed | Purpose::Key, Answer::Negative(code)) => Some(StopReason::UnlockRefused(code)),
        }
    }
}

impl<'a> Tester<'a> {
    pub fn new(setup: &'a Setup) -> Tester<'a> {
        Tester {
            setup,
            link: TesterLink::new(&setup.diagnostics),
            session: setup.diagnostics.uds.as_ref().map(Session::new),
            request: None,
            stage: Stage::Idle,
            may_have_lapsed: false,
            spoke_at: Time::ZERO,
            quiet_until: Time::ZERO,
            concluded_at: Time::ZERO,
            not_before: Time::ZERO,
        }
    }

    fn security(&self) -> Option<&'a Security> {
        self.setup.diagnostics.uds.as_ref()?.security.as_ref()
    }

    /// The ignition has been switched, or the ECU has been reset.
    pub fn ecu_restarts(&mut self, now: Time) {
        self.link.ecu_restarts();
        self.session.iter_mut().for_each(|session| session.restart(now));
    }

    /// A relay or a supply has changed what the ECU gets.
    pub fn ecu_may_restart(&mut self, now: Time) {
        self.link.ecu_restarts();
        if let Some(session) = &mut self.session {
            session.doubt();
            session.restarted = Some(now);
        }
    }

    /// Gives up the request that is under way, and the session.
    pub fn stop(&mut self, now: Time) {
        self.stage = Stage::Idle;
        self.ecu_restarts(now);
    }

    pub fn ask(&mut self, request: &Request, now: Time, output: &mut Output) {
        // In virtual time the last step's reply can have this very time, and would count as the answer.
        let may_be_confused = self.request.replace(request.clone()).is_some_and(|last| last.resembles(request));
        self.may_have_lapsed = true;
        self.stage = Stage::Choosing;
        self.not_before = if may_be_confused { self.concluded_at + Time::TICK } else { now };
        self.choose(now, output);
    }

    /// Takes what the lab's command has made of a seed.
    pub fn handle(&mut self, event: &Event) {
        if let (Event::Key { seed, key, .. }, Stage::AwaitingKey(awaited, _)) = (event, &self.stage)
            && parse_hex_bytes(seed).as_ref() == Some(awaited)
        {
            self.stage = Stage::HasKey(parse_hex_bytes(key).unwrap_or_default());
        }
    }

    fn send(&mut self, purpose: Purpose, request: Request, now: Time, output: &mut Output) {
        let is_own = purpose != Purpose::Step;
        self.may_have_lapsed &= !is_own;
        self.stage = Stage::Asking(purpose, Exchange::start(request, is_own, now, &mut self.link, output));
    }

    fn choose(&mut self, now: Time, output: &mut Output) {
        let Some(request) = self.request.clone().filter(|_| now >= self.not_before) else { return };
        let (Request::Uds(bytes), Some(session)) = (&request, &self.session) else {
            return self.send(Purpose::Step, request, now, output);
        };
        // An ECU that has agreed to a reset may still answer for a moment, and then forget what it has said.
        let is_starting = session.restarted.is_some_and(|time| now < time + self.setup.declared.startup());
        match session.next(bytes.first().copied()) {
            _ if now < self.quiet_until => {}
            None => self.send(Purpose::Step, request, now, output),
            Some(_) if is_starting => {}
            Some(Preparation::Session(number)) => {
                self.send(Purpose::Session(number), Request::Uds(vec![UDS_SESSION, number]), now, output)
            }
            Some(Preparation::Unlock(level)) => {
                self.send(Purpose::Seed, Request::Uds(vec![UDS_SECURITY, level]), now, output)
            }
        }
    }

    /// Takes the request as far as it can go now.
    pub fn advance(&mut self, now: Time, observer: &Observer<'_>, output: &mut Output) -> Option<Conclusion> {
        self.stage = match std::mem::replace(&mut self.stage, Stage::Idle) {
            Stage::Asking(purpose, mut exchange) => match exchange.poll(now, observer, &mut self.link, output) {
                None => Stage::Asking(purpose, exchange),
                Some((answer, _)) if purpose == Purpose::Step => self.after_step(&exchange, answer, now),
                Some((answer, reply)) => self.after_preparation(purpose, &exchange, (answer, reply), now, output),
            },
            other => other,
        };
        match (&self.stage, self.security()) {
            (Stage::Choosing, _) => self.choose(now, output),
            (Stage::HasKey(key), Some(security)) if now >= self.quiet_until => {
                let request = [&[UDS_SECURITY, security.level + 1], &key[..]].concat();
                self.send(Purpose::Key, Request::Uds(request), now, output);
            }
            (Stage::AwaitingKey(_, since), Some(security)) if now >= *since + security.timeout + RUNNER_ALLOWANCE => {
                let cause = format!("`{}` gave no key in {}", security.command[0], security.timeout);
                self.stage = key_trouble(*since, cause, now, output);
            }
            (Stage::Concluded(conclusion), _) => return Some(*conclusion),
            _ => {}
        }
        None
    }

    fn after_step(&mut self, exchange: &Exchange, answer: Answer, now: Time) -> Stage {
        self.concluded_at = now;
        let concluded = Stage::Concluded(Conclusion { purpose: Purpose::Step, answer, since: exchange.asked });
        let (Request::Uds(request), Some(session)) = (&exchange.request, &mut self.session) else { return concluded };
        self.spoke_at = now;
        let service = request.first().copied();
        match answer {
            Answer::Negative(UDS_LOCKED | UDS_FUNCTION_NOT_IN_SESSION | UDS_SERVICE_NOT_IN_SESSION)
                if self.may_have_lapsed
                    && session.is_managed()
                    && !matches!(service, Some(UDS_SESSION | UDS_SECURITY)) =>
            {
                session.doubt();
                self.may_have_lapsed = false;
                return Stage::Choosing;
            }
            Answer::Negative(_) => {}
            _ if service == Some(UDS_RESET) => self.ecu_restarts(now),
            Answer::Pending if !exchange.request.may_go_unanswered() => session.doubt(),
            _ => session.follow(request),
        }
        concluded
    }

    fn after_preparation(
        &mut self,
        purpose: Purpose,
        exchange: &Exchange,
        (answer, reply): (Answer, Option<&Reply>),
        now: Time,
        output: &mut Output,
    ) -> Stage {
        let (startup, security) = (self.setup.declared.startup(), self.security());
        let Some(session) = &mut self.session else { return Stage::Idle };
        self.spoke_at = now;
        let was_starting = session.restarted.is_some_and(|time| exchange.began < time + startup * 2);
        match (purpose, answer, reply) {
            (Purpose::Session(number), Answer::Positive, _) => session.opened(number),
            (Purpose::Seed, Answer::Positive, Some(Reply::Uds(reply))) => {
                let seed = reply.get(2..).unwrap_or_default();
                // A seed of zeros says that the ECU is unlocked already.
                if seed.iter().any(|byte| *byte != 0) {
                    output.seeds.push(Seed(seed.to_vec()));
                    return Stage::AwaitingKey(seed.to_vec(), now);
                }
                session.unlocked();
            }
            (Purpose::Key, Answer::Positive, _) => session.unlocked(),
            (Purpose::Key, Answer::Negative(code @ (UDS_BAD_LENGTH | UDS_WRONG_KEY | UDS_TOO_MANY_KEYS)), _) => {
                let program = security.map_or("", |security| &security.command[0]);
                let cause = format!("the ECU refused the key that `{program}` gave, with code 0x{code:02X}");
                return key_trouble(exchange.began, cause, now, output);
            }
            // Diagnostics often start later than the ECU's other work.
            (Purpose::Session(_) | Purpose::Seed, Answer::Pending, _) if was_starting => {}
            _ => {
                session.doubt();
                return Stage::Concluded(Conclusion { purpose, answer, since: now });
            }
        }
        Stage::Choosing
    }

    pub fn poll(&mut self, now: Time, observer: &Observer<'_>, output: &mut Output) {
        if !matches!(self.stage, Stage::Idle) {
            self.advance(now, observer, output);
        }
        self.link.poll(now, output);
        let is_asking =
            matches!(&self.stage, Stage::Asking(_, exchange) if matches!(exchange.request, Request::Uds(_)));
        let period = self.session.as_ref().and_then(Session::keep_alive).filter(|_| !is_asking);
        if period.is_some_and(|period| now >= self.spoke_at + period) && self.link.tell(&TESTER_PRESENT, now, output) {
            self.spoke_at = now;
            // A pause longer than the period would never end.
            self.quiet_until = now + period.map_or(Time::ZERO, |period| period.min(AFTER_TESTER_PRESENT));
        }
    }
}

/// The key is the lab's work, so the ECU is not to blame.
fn key_trouble(since: Time, cause: String, now: Time, output: &mut Output) -> Stage {
    output.entries.push(Trouble::lasting(&Security::DEVICE.into(), TroubleKind::Device, since, cause).at(now));
    Stage::Idle
}
