//! Judges one attempt, and decides whether it counts.

use crate::judge::check::evaluate;
use crate::judge::hold::seconds;
use crate::judge::trace::{Stretch, Why};
use crate::judge::{CaseResult, CheckResult, Evaluator, Measured, Observer, Span, Verdict, evaluator, judge, not_run};
use crate::plan::sequence::{Case, Check, Pattern, Purpose, Rule};
use crate::plan::setup::{Role, SignalId};
use crate::units::{Dimension, Time};

/// How far off a speed from the wheels can be throughout a log.
const SCALE_ERROR: f64 = 0.02;
/// Signs that are closer together are one event.
const SAME_EVENT: Time = Time::millis(5000);

/// Something in the log that looks like a failure of the ECU.
pub struct Alarm {
    what: String,
    from: Time,
    to: Time,
}

/// The alarms of one test.
#[derive(Default)]
pub struct Alarms {
    searched: Time,
    found: Vec<Alarm>,
}

impl Alarms {
    /// Searches up to `horizon`. The evaluator may see further.
    pub fn advance(&mut self, pattern: &Pattern, evaluator: &Evaluator<'_>, horizon: Time) {
        let from = std::mem::replace(&mut self.searched, horizon);
        for (what, condition) in &pattern.alarms {
            let trace = evaluator.trace(condition, from, horizon);
            for sign in trace.stretches().filter(|stretch| !stretch.value.is_false() && stretch.value.doubt.is_none()) {
                match self
                    .found
                    .iter_mut()
                    .rfind(|alarm| alarm.what == *what)
                    .filter(|alarm| sign.start - alarm.to < SAME_EVENT)
                {
                    Some(alarm) => alarm.to = sign.end,
                    None => self.found.push(Alarm { what: what.clone(), from: sign.start, to: sign.end }),
                }
            }
        }
    }

    fn within(&self, from: Time, to: Time) -> Option<&Alarm> {
        self.found.iter().find(|alarm| (from..=to).contains(&alarm.from))
    }

    /// A case for each alarm that no attempt accounts for.
    pub fn outside(&self, case: &Case, attempts: &[CaseResult]) -> Vec<CaseResult> {
        let spans = || attempts.iter().filter_map(|attempt| attempt.span);
        let is_outside = |alarm: &&Alarm| spans().all(|span| !(span.from..=span.to).contains(&alarm.from));
        let result = |(alarm, number): (&Alarm, usize)| {
            let reason =
                format!("at {} the log shows what may be {}, outside any attempt", seconds(alarm.from), alarm.what);
            CaseResult {
                id: case.id.logged_attempt(number),
                span: Some(Span { from: alarm.from, to: alarm.to, valid: true }),
                ..not_run(case, Verdict::Inconclusive, &reason)
            }
        };
        self.found.iter().filter(is_outside).zip(attempts.len() + 1..).map(result).collect()
    }
}

/// Where a logger has just started, the outputs are unknown until their first frames. Gives the time from which all are
/// known, or `from` if that is later than `latest`.
pub fn first_heard(case: &Case, observer: &Observer<'_>, from: Time, latest: Time) -> Time {
    let outputs = case.in_log.signals.iter().filter(|id| observer.setup.signals[**id].role != Role::World);
    let known_from = |id: &SignalId| {
        let trace = observer.histories[id.0].trace(from, latest);
        let is_awaited = |stretch: &Stretch| {
            stretch.value.doubt.is_some_and(|doubt| matches!(doubt.why, Why::NotLogged | Why::Bench))
        };
        trace.stretches().find(|stretch| !is_awaited(stretch)).map_or(from, |stretch| stretch.start)
    };
    outputs.map(known_from).fold(from, Time::max)
}

/// Whether a speed is outside its limit by no more than a wrong tyre size explains.
fn is_a_near_miss(check: &Check, judged: &CheckResult) -> bool {
    let is_a_speed = matches!(&check.rule, Rule::Measure(measure) if measure.unit.dimension == Dimension::SPEED);
    let high = |figure: &Option<Measured>| figure.as_ref()?.high;
    is_a_speed
        && high(&judged.measured)
            .zip(high(&judged.margin))
            .is_some_and(|(speed, margin)| -margin <= SCALE_ERROR * speed.abs())
}

/// An attempt is set aside only if it is proven to have broken a condition before the ECU could fail, and nothing in it
/// looks like a failure.
pub fn judge_attempt(case: &Case, observer: &Observer<'_>, alarms: &Alarms, from: Time, to: Time) -> CaseResult {
    let result = judge(case, observer);
    let alone = |check: &Check| evaluate(check, &evaluator(observer)).verdict;
    let entry = case
        .checks
        .iter()
        .zip(&result.checks)
        .filter(|(check, _)| check.purpose == Purpose::Condition && check.is_entry);
    let broken: Vec<_> =
        entry.filter(|(check, judged)| judged.verdict != Verdict::Pass && alone(check) == Verdict::Fail).collect();
    let would_fail =
        || case.checks.iter().any(|check| check.purpose == Purpose::Requirement && alone(check) == Verdict::Fail);
    let objection = match alarms.within(from, to) {
        Some(alarm) => Some(format!("at {} it shows what may be {}", seconds(alarm.from), alarm.what)),
        None if broken.iter().all(|(check, judged)| is_a_near_miss(check, judged)) && would_fail() => {
            Some("a speed signal can be that far off, and the ECU would fail".to_owned())
        }
        None => None,
    };
    let breach = broken.first().map(|(_, check)| {
        format!("the condition \"{}\" did not hold: {}", check.title, check.reason.as_deref().unwrap_or_default())
    });
    let (valid, reason) = match (breach, objection) {
        (Some(breach), None) => (false, Some(format!("not a valid attempt: {breach}"))),
        (Some(breach), Some(objection)) => (true, Some(format!("{breach}; it is not set aside, because {objection}"))),
        (None, _) => (true, result.reason.clone()),
    };
    CaseResult {
        reason,
        span: Some(Span { from, to, valid }),
        bench_seconds: to - from,
        recording: Some("inputs".to_owned()),
        assumed: case.in_log.assumed.clone(),
        ..result
    }
}
