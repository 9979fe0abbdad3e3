//! Finds the attempts at each test in a log, and judges them. It keeps only the last minutes, however long the log is.

mod approach;
mod attempts;
mod curve;
mod detections;
mod finder;
mod lanes;
mod motion;
mod ranking;
mod readings;
mod scene;
mod sensor;
mod time_index;
mod tracks;

use super::history::History;
use super::{CaseResult, Evaluator, Observer, Verdict, Why, not_run};
use crate::can::{BusId, Frame};
use crate::plan::expr::Expr;
use crate::plan::sequence::{Case, Purpose};
use crate::plan::setup::{Link, Role, Setup, SignalId};
use crate::recording::{Direction, Outcome};
use crate::units::{ById, Interval, Time};
use attempts::{Alarms, first_heard, judge_attempt};
use finder::Finder;
use scene::Scene;

const REVIEW_EVERY: Time = Time::millis(10_000);
/// What is known of a time is settled this much later: a DM1 is the slowest to go stale.
const SETTLING: Time = Time::millis(6000);
/// A bus with no frame for longer was not being logged, so its silence proves nothing.
const LONGEST_LULL: Time = Time::millis(250);
/// A logger that has just started has had a frame of each message within this time.
const FIRST_FRAMES: Time = Time::millis(500);
/// The search waits this long at most for an object in sight, to learn whether it is the target.
const LONGEST_APPROACH: Time = Time::millis(120_000);

/// Told of each attempt while the observer still holds it.
pub type Found<'f> = dyn FnMut(&CaseResult, &Case, &Observer<'_>) + 'f;

struct Test<'a> {
    case: &'a Case,
    finder: Finder,
    alarms: Alarms,
    attempts: Vec<CaseResult>,
}

/// The signals that the tests read and that the log does not give.
#[derive(Default)]
pub struct Lacking<'a> {
    pub missing: Vec<&'a str>,
    /// Their frames are there, but never with a valid value.
    pub never_valid: Vec<&'a str>,
}

pub struct Search<'a> {
    observer: Observer<'a>,
    scene: Scene<'a>,
    tests: Vec<Test<'a>>,
    /// For each bus.
    heard: ById<BusId, Option<Time>>,
    now: Time,
    next_review: Time,
    /// Up to where attempts have been looked for, and from where the log is still kept.
    horizon: Time,
    kept_from: Time,
}

impl<'a> Search<'a> {
    /// Times count from the first frame.
    pub fn new(setup: &'a Setup, cases: &'a [Case]) -> Search<'a> {
        let mut observer = Observer::new(setup, &Case::of_actions("", setup, Vec::new()));
        observer.unconfirmed = Some(Vec::new());
        let is_read = |id: SignalId| cases.iter().any(|case| case.in_log.signals.contains(&id));
        let scene = Scene::new(setup, is_read);
        let is_drawn = |id: SignalId| {
            let of_its_system =
                |case: &Case| case.system.is_none_or(|system| setup.signals[id].name.starts_with(system.name()));
            id == SignalId::TRUE_SPEED
                || id == SignalId::IGNITION
                || (setup.signals[id].role == Role::Output && cases.iter().any(of_its_system))
        };
        let needed = scene.slope.map(|(_, left)| left);
        observer.watch_only(|id| is_read(id) || is_drawn(id) || needed == Some(id));
        let test = |case| Test { case, finder: Finder::default(), alarms: Alarms::default(), attempts: Vec::new() };
        Search {
            scene,
            observer,
            tests: cases.iter().map(test).collect(),
            heard: setup.ports.with_each(None),
            now: Time::ZERO,
            next_review: REVIEW_EVERY,
            horizon: Time::ZERO,
            kept_from: Time::ZERO,
        }
    }

    /// A data frame. Loggers mix their channels a little out of order, so time is kept from going back.
    #[inline]
    pub fn frame(&mut self, time: Time, bus: BusId, frame: &Frame, found: &mut Found<'_>) {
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
        self.observer.frame(time, bus, Direction::Received, frame);
        self.scene.frame(time, bus, frame, &self.observer);
        if self.now >= self.next_review {
            let unsettled =
                self.scene.unsettled_since(self.now).map_or(self.now, |since| since.max(self.now - LONGEST_APPROACH));
            let horizon = unsettled.min(self.now - SETTLING);
            self.next_review = self.now + REVIEW_EVERY;
            if horizon > self.horizon {
                self.review(horizon, false, found);
                // The next review reconstructs all that is unsettled once more, so it waits for twice as much that is new.
                self.next_review = self.next_review.max(self.now + (self.now - SETTLING - horizon) * 2);
            }
        }
    }

    /// The logger says that it lost frames of this bus in this span. Told before the frame that ends the span.
    pub fn lost(&mut self, bus: BusId, from: Time, to: Time) {
        self.observer.blind(bus, from, to, true);
        // However short the gap, it may hide a warning or a press. What is measured is bridged as far as physics allows.
        let signals = self.observer.watches.iter().filter(|watch| watch.bus == bus).flat_map(|watch| &watch.signals);
        for (id, _) in signals.filter(|(id, _)| self.observer.setup.signals[*id].role != Role::World) {
            self.observer.histories[id.0].forget(from, Why::Bench);
        }
    }

    fn swap_histories(&mut self, histories: &mut [(SignalId, History)]) {
        histories.iter_mut().for_each(|(id, history)| std::mem::swap(&mut self.observer.histories[id.0], history));
    }

    /// Judges the attempts that are over by `horizon`, and frees what no other needs.
    fn review(&mut self, horizon: Time, is_last: bool, found: &mut Found<'_>) {
        for (bus, last) in self.heard.with_ids() {
            if let Some(last) = last.filter(|last| self.now - *last > LONGEST_LULL) {
                self.observer.blind(bus, last, self.now, true);
            }
        }
        let mut scene = self.scene.reconstruct(if is_last { Time::ZERO - SETTLING } else { self.kept_from });
        self.swap_histories(&mut scene.histories);
        for test in self.tests.iter_mut().filter(|test| test.case.skip.is_none()) {
            test.review(&mut self.observer, (horizon, self.now), &scene.first_targets, is_last, found);
        }
        self.swap_histories(&mut scene.histories);
        self.horizon = horizon;
        self.prune();
    }

    fn prune(&mut self) {
        let tests = || self.tests.iter().filter(|test| test.case.skip.is_none());
        let needs = |test: &Test<'_>| {
            Some(test.finder.begun().unwrap_or(self.horizon) - test.case.in_log.pattern.as_ref()?.before)
        };
        self.kept_from = tests().filter_map(needs).fold(self.horizon, Time::min) - SETTLING;
        // A test with no pattern takes the whole log as its attempt.
        let whole: Vec<&Case> = tests().map(|test| test.case).filter(|case| case.in_log.pattern.is_none()).collect();
        let signals: Vec<SignalId> = whole.iter().flat_map(|case| case.in_log.signals.iter().copied()).collect();
        self.observer.prune(self.kept_from, &signals);
        if signals.iter().all(|id| self.observer.setup.signals[*id].role != Role::World) {
            self.scene.prune(self.kept_from);
        }
        let mut expressions = whole.iter().flat_map(|case| &case.checks).flat_map(|check| check.expressions());
        if !expressions.any(|expr| expr.has(&|part| matches!(part, Expr::Broadcast(_)))) {
            self.observer.replies.heard.retain(|heard| heard.time >= self.kept_from);
            self.observer.restarts.retain(|(time, _)| *time >= self.kept_from);
        }
    }

    /// Of a case: the signals that neither the log nor an assumption gives.
    fn lacking(&self, case: &Case) -> Lacking<'a> {
        let (signals, mut lacking) = (&self.observer.setup.signals, Lacking::default());
        for id in &case.in_log.signals {
            let source = self.scene.slope.filter(|(drift, _)| drift == id).map_or(*id, |(_, left)| left);
            let history = &self.observer.histories[source.0];
            let (is_logged, was_valid) = match &signals[source].link {
                Link::Unbound => (case.in_log.constants.iter().any(|(other, _)| other == id), true),
                Link::Received(binding) if binding.silence.is_some() => {
                    (self.heard[binding.address.message.bus].is_some(), true)
                }
                Link::Received(_) => (history.was_sampled, history.had_a_value),
                Link::Derived(_) => (self.scene.detector.was_heard(&self.heard), true),
                _ => (true, true),
            };
            if !is_logged {
                lacking.missing.push(&signals[*id].name);
            } else if !was_valid {
                lacking.never_valid.push(&signals[*id].name);
            }
        }
        lacking
    }

    fn why_no_attempt(&self, case: &Case) -> String {
        let Lacking { missing, never_valid } = self.lacking(case);
        let named = |words: &str, names: &[&str]| {
            if names.is_empty() { String::new() } else { format!("; {words} {}", names.join(", ")) }
        };
        format!(
            "the log has no attempt at this test{}{}",
            named("it lacks", &missing),
            named("it never has a valid value of", &never_valid)
        )
    }

    pub fn finish(mut self, found: &mut Found<'_>) -> (Vec<CaseResult>, Lacking<'a>) {
        self.review(self.now, true, found);
        let mut lacking = Lacking::default();
        for own in self.tests.iter().map(|test| self.lacking(test.case)) {
            lacking.missing.extend(own.missing);
            lacking.never_valid.extend(own.never_valid);
        }
        for names in [&mut lacking.missing, &mut lacking.never_valid] {
            names.sort_unstable();
            names.dedup();
        }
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
                results.push(not_run(test.case, rest, &self.why_no_attempt(test.case)));
            }
            for mut result in test.attempts.iter().cloned() {
                if !is_valid(&result) && rest == Verdict::Info {
                    let requirements = result.checks.iter_mut().filter(|check| check.purpose == Purpose::Requirement);
                    requirements.for_each(|check| check.verdict = check.verdict.min(Verdict::Info));
                    result.verdict = Verdict::Info;
                }
                results.push(result);
            }
            results.extend(test.alarms.outside(test.case, &test.attempts));
        }
        (results, lacking)
    }
}

impl Test<'_> {
    /// Judges the attempts that are over by the first of `times`. The log has been read up to the second.
    fn review(
        &mut self,
        observer: &mut Observer<'_>,
        times: (Time, Time),
        targets: &[(Time, Time)],
        is_last: bool,
        found: &mut Found<'_>,
    ) {
        let (case, (horizon, now)) = (self.case, times);
        for (id, value) in &case.in_log.constants {
            observer.histories[id.0] = History::new(Some(*id), Interval::ANY, None, Ok(*value));
        }
        observer.begin = None;
        let spans = match &case.in_log.pattern {
            Some(pattern) => {
                self.alarms.advance(pattern, &Evaluator::live(observer, now), horizon);
                let first_target = observer.setup.signals.target(0, "present");
                let is_about_a_target =
                    pattern.during.has(&|part| matches!(part, Expr::Signal(id) if Some(*id) == first_target));
                let spans = self.finder.advance(
                    pattern,
                    &Evaluator::live(observer, horizon),
                    if is_about_a_target { targets } else { &[] },
                    is_last,
                );
                let start = |from: Time, to: Time| {
                    first_heard(case, observer, from, (from + pattern.before + FIRST_FRAMES).min(to))
                };
                spans.into_iter().map(|(from, to)| (start(from, to), to)).collect()
            }
            None => Vec::from_iter(is_last.then_some((Time::ZERO, horizon))),
        };
        for (from, to) in spans {
            (observer.begin, observer.end) = (Some(from), Some((to, Outcome::Complete)));
            let mut result = judge_attempt(case, observer, &self.alarms, from, to);
            if case.in_log.pattern.is_some() {
                result.id = result.id.logged_attempt(self.attempts.len() + 1);
            }
            found(&result, case, observer);
            self.attempts.push(result);
        }
        for (id, _) in &case.in_log.constants {
            observer.histories[id.0] = super::observer::history(observer.setup, *id);
        }
    }
}
