//! What a broken standing condition means for the other checks of a case.

use super::check::evaluate;
use super::{CheckResult, CheckRole, Evaluator, Verdict};
use crate::plan::sequence::{Case, Check, Purpose};
use crate::units::Time;

/// An ECU may set its trouble code a moment before it lights the lamp.
const CODE_LEAD: Time = Time::millis(2000);

/// The ECU showed that it was not fit to be tested. What it did from then on says nothing about the clause.
pub(super) struct Rejection {
    pub reason: String,
    /// For each check: whether it had already failed by then, under valid conditions.
    pub failed_before: Vec<bool>,
}

impl Rejection {
    /// The earliest breach of a standing condition, if there is one.
    pub fn find(case: &Case, results: &[CheckResult], evaluator: &Evaluator<'_>) -> Option<Rejection> {
        let conditions = results.iter().filter(|result| result.role() == CheckRole::StandingCondition);
        let (time, broken) =
            conditions.filter_map(|result| Some((result.broken_at?, result))).min_by_key(|(time, _)| *time)?;
        let before = Evaluator { end: time.max(evaluator.begin), complete: false, ..*evaluator };
        let held_so_far = |(check, result): (&Check, &CheckResult)| {
            if check.purpose != Purpose::Condition || check.is_standing || result.verdict != Verdict::Inconclusive {
                return true;
            }
            let early = evaluate(check, &before);
            early.verdict == Verdict::Pass || early.is_unfinished
        };
        let was_valid = case.checks.iter().zip(results).all(held_so_far);
        let failed_before = |(check, result): (&Check, &CheckResult)| {
            result.verdict == Verdict::Fail
                && (was_valid || check.is_standing)
                && evaluate(check, &before).verdict == Verdict::Fail
        };
        let what = broken.reason.as_deref().unwrap_or(&broken.title);
        Some(Rejection {
            reason: format!("{what}{}", trouble_codes(evaluator, time)),
            failed_before: case.checks.iter().zip(results).map(failed_before).collect(),
        })
    }
}

/// The end of a sentence that names what the ECU complained of from this time on, before any fault was injected.
fn trouble_codes(evaluator: &Evaluator<'_>, time: Time) -> String {
    let observer = evaluator.observer;
    let until = observer.first_fault.filter(|fault| *fault > time).unwrap_or(Time::NEVER);
    let codes: Vec<String> = observer.dtcs_between(time - CODE_LEAD, until).iter().map(ToString::to_string).collect();
    if codes.is_empty() {
        "; the ECU reported no trouble code".to_owned()
    } else {
        format!("; the ECU reported the trouble codes {}", codes.join(", "))
    }
}
