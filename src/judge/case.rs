//! From the checks of a case, and what happened to the bench, to its verdict.

use super::check::judge_check;
use super::outcome::classify;
use super::result::{CaseResult, CheckResult, TroubleResult, Verdict};
use super::standing::Rejection;
use super::{Evaluator, Observer};
use crate::plan::expr::Expr;
use crate::plan::sequence::{Action, Case, Purpose, Skip};
use crate::plan::setup::SignalId;
use crate::recording::{Confirmation, Name, Outcome, StopReason, Trouble, TroubleKind};
use crate::regulation::System;
use crate::units::{Time, is_braking};

/// A trouble that recurs is told this often.
const MOST_TROUBLES: usize = 50;

/// A case that has no recording. Its own reason for not being run outranks the given one.
pub fn not_run(case: &Case, verdict: Verdict, reason: &str) -> CaseResult {
    let (verdict, reason) = match &case.skip {
        Some(Skip::NotApplicable(reason)) => (Verdict::NotApplicable, reason.as_str()),
        Some(Skip::Untestable(reason)) => (Verdict::Inconclusive, reason.as_str()),
        None => (verdict, reason),
    };
    CaseResult {
        id: case.id.clone(),
        title: case.title.clone(),
        sequence: case.sequence_title.clone(),
        system: case.system,
        verdict,
        reason: Some(reason.to_owned()),
        parameters: case.parameters.iter().cloned().collect(),
        source: case.place.to_string(),
        row: case.row.clone(),
        dtcs: Vec::new(),
        recording: None,
        bench_seconds: Time::ZERO,
        checks: Vec::new(),
        troubles: Vec::new(),
        unconfirmed: Vec::new(),
        manual_steps: Vec::new(),
        timing: Default::default(),
        earlier_attempts: Vec::new(),
        span: None,
        assumed: Vec::new(),
        outcome: None,
    }
}

fn assumed_sent((device, confirmation): &(Name, Confirmation)) -> Option<String> {
    let why = match confirmation {
        Confirmation::None => "They are unconfirmed, since its adapter cannot tell",
        Confirmation::Overflow => "Its adapter may tell only when its queue overflows",
        Confirmation::Listener | Confirmation::Echo | Confirmation::Queue => return None,
    };
    Some(format!("the frames sent on {device} reached the bus. {why}"))
}

fn cause(trouble: &Trouble) -> String {
    format!("{}: {}", trouble.device, trouble.cause)
}

/// What kept the case from being a fair test: its verdict, the reason, and the verdicts of checks that it leaves standing.
struct Setback {
    verdict: Verdict,
    reason: String,
    stands: &'static [Verdict],
}

/// Whether a check might have been decided, had the bench seen clearly from `since` to `until`.
fn could_decide(check: &CheckResult, since: Time, until: Time) -> bool {
    /// A sample from just before a window is needed in it too.
    const REACH: Time = Time::millis(1000);
    let overlaps = check
        .window
        .as_ref()
        .is_none_or(|window| until + REACH >= window.trigger && window.end.is_none_or(|end| since <= end));
    let blur = (until - since).as_seconds();
    let margin =
        check.margin.as_ref().filter(|margin| margin.unit == "s").and_then(|margin| margin.low.zip(margin.high));
    overlaps && !margin.is_some_and(|(low, high)| low < -2.0 * blur && high > 2.0 * blur && blur < 0.1)
}

/// Whether the vehicle model may have missed a brake demand, and so have braked less than the ECU asked.
fn held_up_the_brakes(observer: &Observer<'_>, trouble: &Trouble, until: Time) -> bool {
    /// Costs about 1 km/h of full braking.
    const HARMLESS: Time = Time::millis(50);
    let (setup, demand) = (observer.setup, Expr::Signal(SignalId::BRAKE_DEMAND));
    let parts = setup.signals.received_parts(SignalId::BRAKE_DEMAND);
    matches!(trouble.kind, TroubleKind::Lost | TroubleKind::Delayed | TroubleKind::ReadLate)
        && parts.iter().any(|(_, binding)| setup.ports[binding.address.message.bus].device == trouble.device)
        && until - trouble.since > HARMLESS
        && is_braking(Evaluator::live(observer, until).trace(&demand, trouble.since, until).hull().range.high)
}

/// Whether a failure lamp came on so soon after the bench starved the ECU that it may be warning of that, and not of the fault.
fn may_have_lit_a_lamp(observer: &Observer<'_>, trouble: &Trouble, until: Time) -> bool {
    /// ECUs confirm a lost message within this time.
    const REACTION: Time = Time::millis(2000);
    // A restart lights the lamps anyway.
    let start_up = observer.setup.declared.startup();
    let restart = observer.restarts.iter().map(|(time, _)| *time).find(|time| *time + start_up > trouble.since);
    let end = restart.unwrap_or(Time::NEVER).min(until + REACTION).max(trouble.since);
    let came_on = |lamp: SignalId| {
        let trace = Evaluator::live(observer, end).trace(&Expr::Signal(lamp), trouble.since, end);
        trace.stretches().skip_while(|stretch| !stretch.value.is_false()).any(|stretch| stretch.value.is_true())
    };
    let mut lamps =
        System::NAMES.iter().filter_map(|(name, _)| observer.setup.signals.find(&format!("{name}_failure_lamp")));
    trouble.kind.starves_the_ecu() && lamps.any(came_on)
}

fn unmet_reason(check: &CheckResult) -> String {
    let why = check.reason.as_deref().unwrap_or_default();
    format!("the test condition \"{}\" was not shown to hold: {why}", check.title)
}

fn setback(case: &Case, evaluator: &Evaluator<'_>, checks: &[CheckResult]) -> Option<Setback> {
    let Evaluator { observer, begin, end, .. } = *evaluator;
    let troubles = || observer.troubles.iter().map(|(time, trouble)| (*time, trouble));
    let during = || troubles().filter(|(time, trouble)| *time >= begin && trouble.since <= end && !trouble.lasting);
    let has_a_target = case.steps.iter().any(|step| matches!(step.action, Action::Target(_)));
    // A standing condition that is proven broken is a `Rejection`, which leaves earlier fails standing.
    let is_unmet = |check: &&CheckResult| {
        let is_rejection = check.standing && check.broken_at.is_some();
        check.purpose == Purpose::Condition && check.verdict == Verdict::Inconclusive && !is_rejection
    };
    let unmet = checks.iter().find(is_unmet);
    let starved = during()
        .find(|(time, trouble)| {
            trouble.kind.starves_the_ecu() || (has_a_target && held_up_the_brakes(observer, trouble, *time))
        })
        .map(|(_, trouble)| trouble);
    // What was proven wrong under valid conditions, before the bench failed or the run was stopped, stays wrong.
    let is_valid_so_far = checks.iter().filter(is_unmet).all(|check| check.is_unfinished);
    let proven: &[Verdict] = if is_valid_so_far && starved.is_none() { &[Verdict::Fail] } else { &[] };
    let broken = |verdict, reason| Some(Setback { verdict, reason, stands: proven });
    let worst = |verdict: Verdict| checks.iter().any(|check| check.verdict == verdict);
    match &observer.end {
        Some((_, Outcome::Aborted)) => broken(Verdict::Aborted, "the run was interrupted".to_owned()),
        _ if let Some((_, trouble)) = troubles().find(|(_, trouble)| trouble.lasting) => {
            broken(Verdict::Error, cause(trouble))
        }
        None | Some((_, Outcome::Error)) => {
            broken(Verdict::Error, "the recording ends before the case does".to_owned())
        }
        _ if observer.unconfirmed.as_ref().is_none_or(|boards| !boards.is_empty()) => {
            broken(Verdict::Error, "the safe state could not be confirmed".to_owned())
        }
        _ if let Some(trouble) = starved.filter(|_| worst(Verdict::Fail) || worst(Verdict::Inconclusive)) => {
            broken(Verdict::Error, format!("the bench may have changed the outcome: {}", cause(trouble)))
        }
        _ if let Some((_, trouble)) =
            during().find(|(time, trouble)| may_have_lit_a_lamp(observer, trouble, *time)) =>
        {
            broken(Verdict::Error, format!("the bench may have lit the failure lamp: {}", cause(trouble)))
        }
        Some((_, outcome)) => {
            let (reason, stands) = match (unmet, outcome) {
                // A condition that only lacks its end is open because of the stop, which is then the cause.
                (Some(check), Outcome::Stopped(stop)) if check.is_unfinished || check.is_void => {
                    let cause = if stop.reason.is_some_and(StopReason::is_of_a_precondition) {
                        unmet_reason(check)
                    } else {
                        stop.sentence.clone()
                    };
                    (Some(cause), &[][..])
                }
                (Some(check), _) => (Some(unmet_reason(check)), &[][..]),
                (None, Outcome::Stopped(stop)) => {
                    (Some(stop.sentence.clone()), &[Verdict::Fail, Verdict::Pass, Verdict::Inconclusive][..])
                }
                _ => (None, &[Verdict::Fail, Verdict::Pass][..]),
            };
            let undecided = || {
                checks.iter().filter(|check| {
                    check.verdict == Verdict::Inconclusive && (unmet.is_none() || check.purpose == Purpose::Condition)
                })
            };
            // No trouble with the bench explains an operator who does not answer.
            let needs_explaining = unmet.is_some() || outcome.stop_reason() != Some(StopReason::OperatorTimeout);
            let matters = |(time, trouble): &(Time, &Trouble)| {
                let unexplained_stop = reason.is_some() && unmet.is_none();
                needs_explaining
                    && trouble.kind.hinders_observing()
                    && *time >= begin
                    && (unexplained_stop || undecided().any(|check| could_decide(check, trouble.since, *time)))
            };
            match troubles().filter(|(_, trouble)| trouble.since <= end).find(matters) {
                Some((_, trouble)) => {
                    let reason = format!("bench trouble may have kept the case from a verdict: {}", cause(trouble));
                    Some(Setback { verdict: Verdict::Error, reason, stands })
                }
                None => reason.map(|reason| Setback { verdict: Verdict::Inconclusive, reason, stands }),
            }
        }
    }
}

/// The part of the recording that counts: from the test's first step to its last, or to the start of a lasting trouble.
pub fn evaluator<'a>(observer: &'a Observer<'a>) -> Evaluator<'a> {
    let (ended, outcome) =
        observer.end.as_ref().map_or((observer.last_time, None), |(time, outcome)| (*time, Some(outcome)));
    let lasting = observer.troubles.iter().filter(|(_, trouble)| trouble.lasting).map(|(_, trouble)| trouble.since);
    let begin = observer.begin.unwrap_or(ended);
    let end = lasting.fold(ended, Time::min).max(begin);
    Evaluator { observer, begin, end, complete: outcome == Some(&Outcome::Complete) && end == ended }
}

pub fn judge(case: &Case, observer: &Observer<'_>) -> CaseResult {
    let evaluator = evaluator(observer);
    let mut checks: Vec<CheckResult> = case.checks.iter().map(|check| judge_check(check, &evaluator)).collect();
    let mut setback = setback(case, &evaluator, &checks);
    let is_bench_sound = setback.as_ref().is_none_or(|setback| setback.verdict == Verdict::Inconclusive);
    let rejection = Rejection::find(case, &checks, &evaluator);
    if let (Some(rejection), true) = (&rejection, is_bench_sound) {
        setback = Some(Setback { verdict: Verdict::Inconclusive, reason: rejection.reason.clone(), stands: &[] });
    }
    if let Some(setback) = &setback {
        for (index, check) in checks.iter_mut().enumerate() {
            let stands_by_the_bench = setback.stands.contains(&check.verdict);
            let stands = match &rejection {
                Some(rejection) => rejection.failed_before[index] && (is_bench_sound || stands_by_the_bench),
                // No test condition excuses what an ECU may never do.
                None => stands_by_the_bench || (check.standing && is_bench_sound),
            };
            if check.purpose == Purpose::Requirement && check.verdict >= Verdict::Pass && !stands {
                (check.verdict, check.reason) = (setback.verdict, None);
            }
        }
    }
    // To do nothing forbidden is not to pass a test.
    let counts = |check: &&CheckResult| {
        check.purpose != Purpose::Condition && !(check.standing && check.verdict <= Verdict::Pass)
    };
    let requirements = checks.iter().filter(counts).map(|check| check.verdict);
    let verdict = match setback.as_ref().map(|setback| setback.verdict) {
        // An interrupted case says so. A fail that it had proven stays with its check.
        Some(Verdict::Aborted) => Verdict::Aborted,
        of_the_setback => requirements.chain(of_the_setback).max().unwrap_or(Verdict::NotApplicable),
    };
    let reason = match setback {
        Some(setback) => Some(setback.reason),
        None if verdict == Verdict::NotApplicable => Some("none of its checks applies to this vehicle".to_owned()),
        None => None,
    };
    let troubles =
        observer.troubles.iter().enumerate().filter(|(index, (_, trouble))| *index < MOST_TROUBLES || trouble.lasting);
    let injection =
        case.injection.as_ref().filter(|injection| injection.fault.is_some() && verdict != Verdict::Aborted);
    CaseResult {
        reason,
        outcome: injection.map(|injection| classify(injection, verdict, &evaluator)),
        dtcs: observer
            .dtcs_between(observer.first_fault.unwrap_or(evaluator.begin), Time::NEVER)
            .iter()
            .map(ToString::to_string)
            .collect(),
        bench_seconds: observer.last_time,
        timing: observer.stopwatch.timing(),
        checks,
        troubles: troubles
            .take(2 * MOST_TROUBLES)
            .map(|(_, (until, trouble))| TroubleResult { until: *until, trouble: trouble.clone() })
            .collect(),
        manual_steps: observer
            .answers
            .iter()
            .filter_map(|(step, _)| Some(case.steps.get(*step)?.text.clone()))
            .collect(),
        unconfirmed: observer.unconfirmed.clone().unwrap_or_default(),
        assumed: observer.confirmations.iter().filter_map(assumed_sent).collect(),
        ..not_run(case, verdict, "")
    }
}
