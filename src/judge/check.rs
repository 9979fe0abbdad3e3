//! Judges one check by itself, whatever happened to its case.

use super::Evaluator;
use super::result::{CheckResult, Verdict};
use crate::plan::sequence::{Check, Purpose, Rule};
use crate::units::Time;

fn blank(check: &Check) -> CheckResult {
    CheckResult {
        clause: check.clause.clone(),
        title: check.title.clone(),
        verdict: Verdict::Inconclusive,
        purpose: check.purpose,
        measured: None,
        limit: None,
        margin: None,
        observed: String::new(),
        reason: None,
        window: None,
        longest_gap: None,
        inferred: false,
        source: check.place.to_string(),
        standing: check.is_standing,
        broken_at: None,
        is_unfinished: false,
        is_void: false,
    }
}

/// As if the check were a requirement.
pub(super) fn evaluate(check: &Check, evaluator: &Evaluator<'_>) -> CheckResult {
    let mut result = blank(check);
    // A standing check is about whatever was recorded, however the case ended.
    let evaluator = &Evaluator { complete: evaluator.complete || check.is_standing, ..*evaluator };
    match &check.rule {
        Rule::Hold(hold) => evaluator.hold(hold, &mut result),
        Rule::Measure(measure) => evaluator.measure(measure, &mut result),
        Rule::Manual(step) => match evaluator.observer.answers.iter().find(|(asked, _)| asked == step) {
            Some((_, true)) => (result.verdict, result.observed) = (Verdict::Pass, "manual: yes".to_owned()),
            Some((_, false)) => {
                (result.verdict, result.observed) = (Verdict::Fail, "manual: no".to_owned());
                result.reason = Some("the operator said no".to_owned());
            }
            None => result.reason = Some("the operator gave no answer".to_owned()),
        },
        Rule::NotApplicable(reason) => {
            return CheckResult { verdict: Verdict::NotApplicable, reason: Some(reason.clone()), ..result };
        }
        Rule::Assumed => (result.verdict, result.observed) = (Verdict::Info, "assumed".to_owned()),
        Rule::Note(note) | Rule::Untested(note) => result.reason = Some(note.clone()),
    }
    if let (Some(breach), Verdict::Fail, false) = (&check.breach, result.verdict, result.is_void) {
        let when = result.broken_at.map(|time| format!(", at {} of the recording", super::hold::seconds(time)));
        result.reason = Some(format!("{breach}{}", when.unwrap_or_default()));
    }
    result
}

pub(super) fn judge_check(check: &Check, evaluator: &Evaluator<'_>) -> CheckResult {
    let mut result = evaluate(check, evaluator);
    let gaps = check.signals().into_iter().map(|id| evaluator.observer.histories[id.0].longest_gap);
    result.longest_gap = gaps.max().filter(|gap| *gap > Time::ZERO);
    result.verdict = match (check.purpose, result.verdict) {
        (_, Verdict::NotApplicable) => Verdict::NotApplicable,
        (Purpose::Report, _) => Verdict::Info,
        (Purpose::Condition, Verdict::Fail) => Verdict::Inconclusive,
        (_, verdict) => verdict,
    };
    result
}
