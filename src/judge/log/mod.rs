//! Finds the attempts at each test in a log, and judges them. It keeps only the last minutes, however long the log is.

mod finder;
mod targets;

use std::collections::VecDeque;

use super::case::evaluate;
use super::history::{History, Sample};
use super::{CaseResult, Evaluator, Observer, Span, Verdict, evaluator, judge, not_run};
use crate::can::Frame;
use crate::plan::expr::Expr;
use crate::plan::sequence::{Case, Check, Purpose};
use crate::plan::setup::{Link, Role, Setup, SignalId};
use crate::recording::{Direction, Outcome};
use crate::units::{Interval, Time};
use finder::Finder;
use targets::Targets;

const REVIEW_EVERY: Time = Time::millis(10_000);
/// What is known of a time is settled this much later: a DM1 is the slowest to go stale.
const SETTLING: Time = Time::millis(6000);
/// A bus with no frame for longer was not being logged, so its silence proves nothing.
const LONGEST_LULL: Time = Time::millis(250);
/// The rate of departure is the slope of the lane position over this time.
const SLOPE_TIME: Time = Time::millis(400);

/// Told of each attempt while the observer still holds it.
pub type Found<'f> = dyn FnMut(&CaseResult, &Case, &Observer<'_>) + 'f;

struct Test<'a> {
    case: &'a Case,
    finder: Finder,
    attempts: Vec<CaseResult>,
}

pub struct Search<'a> {
    observer: Observer<'a>,
    targets: Targets<'a>,
    tests: Vec<Test<'a>>,
    /// `lane_drift` and `lane_left`, if the one must be worked out from the other; and the latest positions.
    slope: Option<(SignalId, SignalId)>,
    positions: VecDeque<(Time, f64)>,
    /// For each bus.
    heard: Vec<Option<Time>>,
    now: Time,
    next_review: Time,
}

impl<'a> Search<'a> {
    /// Times count from the first frame.
    pub fn new(setup: &'a Setup, cases: &'a [Case]) -> Search<'a> {
        let mut observer = Observer::new(setup, &Case::of_actions("", setup, Vec::new()));
        observer.unconfirmed = Some(Vec::new());
        let is_read = |id: SignalId| cases.iter().any(|case| case.in_log.signals.contains(&id));
        let drift = setup
            .signals
            .find("lane_drift")
            .filter(|id| is_read(*id) && matches!(setup.signals[*id].link, Link::Derived(_)));
        let slope = drift.zip(setup.signals.find("lane_left"));
        let is_drawn = |id: SignalId| {
            let of_its_system =
                |case: &Case| case.system.is_none_or(|system| setup.signals[id].name.starts_with(system.name()));
            id == SignalId::TRUE_SPEED
                || id == SignalId::IGNITION
                || (setup.signals[id].role == Role::Output && cases.iter().any(of_its_system))
        };
        observer.watch_only(|id| is_read(id) || is_drawn(id) || slope.is_some_and(|(_, left)| left == id));
        Search {
            targets: Targets::new(&mut observer, is_read),
            observer,
            tests: cases.iter().map(|case| Test { case, finder: Finder::default(), attempts: Vec::new() }).collect(),
            slope,
            positions: VecDeque::new(),
            heard: vec![None; setup.ports.len()],
            now: Time::ZERO,
            next_review: REVIEW_EVERY,
        }
    }

    /// A data frame. Loggers mix their channels a little out of order, so time is kept from going back.
    #[inline]
    pub fn frame(&mut self, time: Time, bus: usize, frame: &Frame, found: &mut Found<'_>) {
        self.now = self.now.max(time);
        let time = self.heard[bus].map_or(time, |last| time.max(last));
        match self.heard[bus].replace(time) {
            Some(last) if time - last > LONGEST_LULL => self.observer.blind(bus, last, time, true),
            Some(_) => {}
            None => {
                let watches = self.observer.watches.iter().filter(|watch| watch.bus == bus);
                watches.flat_map(|watch| &watch.signals).for_each(|(id, _)| self.observer.histories[id.0].listen(time));
            }
        }
        self.targets.frame(time, bus, frame, &mut self.observer.histories);
        self.observer.frame(time, bus, Direction::Received, frame);
        self.follow_slope();
        if self.now >= self.next_review {
            self.next_review = self.now + REVIEW_EVERY;
            self.review(self.now - SETTLING, false, found);
        }
    }

    fn follow_slope(&mut self) {
        let Some((drift, left)) = self.slope else { return };
        let is_new = |(time, _): &(Time, f64)| self.positions.back().is_none_or(|(latest, _)| time > latest);
        let Some((time, position)) = self.observer.histories[left.0].last_reading().filter(is_new) else { return };
        self.positions.push_back((time, position));
        while self.positions.get(1).is_some_and(|(then, _)| time - *then >= SLOPE_TIME) {
            self.positions.pop_front();
        }
        let (then, before) = self.positions[0];
        if (SLOPE_TIME..SLOPE_TIME * 3).contains(&(time - then)) {
            let reading = Ok((before - position) / (time - then).as_seconds());
            self.observer.histories[drift.0].sample(Sample { earliest: time, latest: time, reading });
        }
    }

    /// Judges the attempts that are over by `horizon`, and frees what no other needs.
    fn review(&mut self, horizon: Time, is_last: bool, found: &mut Found<'_>) {
        let observer = &mut self.observer;
        for (bus, last) in self.heard.iter().enumerate() {
            last.filter(|last| self.now - *last > LONGEST_LULL)
                .inspect(|last| observer.blind(bus, *last, self.now, true));
        }
        let (mut needed, mut whole) = (horizon, Vec::<SignalId>::new());
        for test in self.tests.iter_mut().filter(|test| test.case.skip.is_none()) {
            let (case, setup) = (test.case, observer.setup);
            for (id, value) in &case.in_log.constants {
                observer.histories[id.0] = History::new(Some(*id), Interval::ANY, None, Ok(*value));
            }
            observer.begin = None;
            let spans = match &case.in_log.pattern {
                Some(pattern) => {
                    let spans = test.finder.advance(pattern, &Evaluator::live(observer, horizon), is_last);
                    needed = needed.min(test.finder.begun().unwrap_or(horizon) - pattern.before);
                    spans
                }
                None => {
                    whole.extend(&case.in_log.signals);
                    Vec::from_iter(is_last.then_some((Time::ZERO, horizon)))
                }
            };
            for (from, to) in spans {
                (observer.begin, observer.end) = (Some(from), Some((to, Outcome::Complete)));
                let mut result = judge_attempt(case, observer, from, to);
                if case.in_log.pattern.is_some() {
                    result.id += &format!("/attempt{}", test.attempts.len() + 1);
                }
                found(&result, case, observer);
                test.attempts.push(result);
            }
            case.in_log
                .constants
                .iter()
                .for_each(|(id, _)| observer.histories[id.0] = super::observer::history(setup, *id));
        }
        observer.prune(needed - SETTLING, &whole);
        let reads_dm1 = |test: &Test<'_>| {
            test.case
                .checks
                .iter()
                .flat_map(|check| check.expressions())
                .any(|expr| expr.has(&|part| matches!(part, Expr::Broadcast(_))))
        };
        if !self.tests.iter().any(|test| test.case.in_log.pattern.is_none() && reads_dm1(test)) {
            observer.replies.heard.retain(|heard| heard.time >= needed - SETTLING);
            observer.restarts.retain(|(time, _)| *time >= needed - SETTLING);
        }
    }

    /// The signals of a case that neither the log nor an assumption gives.
    fn missing(&self, case: &Case) -> Vec<&'a str> {
        let signals = &self.observer.setup.signals;
        let is_missing = |id: SignalId| match &signals[id].link {
            Link::Unbound => case.in_log.constants.iter().all(|(other, _)| *other != id),
            Link::Received(binding) if binding.silence.is_some() => self.heard[binding.address.message.bus].is_none(),
            Link::Derived(_) if self.slope.is_some_and(|(drift, _)| drift == id) => self.positions.is_empty(),
            Link::Derived(_) => !self.targets.were_heard(&self.heard),
            _ => self
                .observer
                .watches
                .iter()
                .any(|watch| !watch.was_seen() && watch.signals.iter().any(|(own, _)| *own == id)),
        };
        case.in_log.signals.iter().filter(|id| is_missing(**id)).map(|id| &*signals[*id].name).collect()
    }

    /// The results, and the signals that are missing.
    pub fn finish(mut self, found: &mut Found<'_>) -> (Vec<CaseResult>, Vec<&'a str>) {
        self.review(self.now, true, found);
        let mut missing: Vec<&str> = self.tests.iter().flat_map(|test| self.missing(test.case)).collect();
        missing.sort_unstable();
        missing.dedup();
        let is_valid = |result: &CaseResult| result.span.is_some_and(|span| span.valid);
        let mut results = Vec::new();
        for test in &self.tests {
            // A lane test may have been driven to one side only.
            let mut siblings = self.tests.iter().filter(|other| {
                other.case.system == test.case.system && other.case.place.to_string() == test.case.place.to_string()
            });
            let rest = if siblings.any(|other| other.attempts.iter().any(is_valid)) {
                Verdict::Info
            } else {
                Verdict::Inconclusive
            };
            if test.attempts.is_empty() {
                let lacking = Some(self.missing(test.case).join(", ")).filter(|names| !names.is_empty());
                let reason = lacking.map(|names| format!("; it lacks {names}")).unwrap_or_default();
                results.push(not_run(test.case, rest, &format!("the log has no attempt at this test{reason}")));
            }
            for mut result in test.attempts.iter().cloned() {
                if !is_valid(&result) && rest == Verdict::Info {
                    let requirements = result.checks.iter_mut().filter(|check| check.purpose == Purpose::Requirement);
                    requirements.for_each(|check| check.verdict = check.verdict.min(Verdict::Info));
                    result.verdict = Verdict::Info;
                }
                results.push(result);
            }
        }
        (results, missing)
    }
}

/// An attempt is set aside only if a condition is proven broken, and that can hide no failure.
fn judge_attempt(case: &Case, observer: &Observer<'_>, from: Time, to: Time) -> CaseResult {
    let mut result = judge(case, observer);
    let alone = |check: &Check| evaluate(check, &evaluator(observer)).verdict;
    let would_pass = || {
        case.checks
            .iter()
            .filter(|check| check.purpose == Purpose::Requirement)
            .all(|check| alone(check) <= Verdict::Pass)
    };
    let mut unmet = case
        .checks
        .iter()
        .zip(&result.checks)
        .filter(|(check, judged)| check.purpose == Purpose::Condition && judged.verdict != Verdict::Pass);
    let broken = unmet
        .find(|(check, _)| alone(check) == Verdict::Fail && (check.is_entry || would_pass()))
        .map(|(_, judged)| judged);
    let reason = broken.map(|check| {
        format!(
            "not a valid attempt: the condition \"{}\" did not hold: {}",
            check.title,
            check.reason.as_deref().unwrap_or_default()
        )
    });
    result.span = Some(Span { from, to, valid: reason.is_none() });
    let (recording, assumed) = (Some("inputs".to_owned()), case.in_log.assumed.clone());
    CaseResult { reason: reason.or(result.reason), bench_seconds: to - from, recording, assumed, ..result }
}
