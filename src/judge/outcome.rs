//! What an injected fault has done to a test.

use super::Evaluator;
use super::check::judge_check;
use super::result::{FaultOutcome, Verdict};
use crate::plan::sequence::Injection;

pub(super) fn classify(injection: &Injection, verdict: Verdict, evaluator: &Evaluator<'_>) -> FaultOutcome {
    let Evaluator { begin, end, observer, .. } = *evaluator;
    if !verdict.is_of_the_ecu() {
        return FaultOutcome::Inconclusive;
    } else if verdict == Verdict::Fail
        && injection.spurious.iter().any(|check| judge_check(check, evaluator).verdict == Verdict::Fail)
    {
        return FaultOutcome::Spurious;
    } else if verdict <= Verdict::Pass {
        return FaultOutcome::Harmless;
    }
    let too_late = evaluator.trace(&injection.too_late_to_tell, observer.first_fault.unwrap_or(begin).min(end), end);
    let decided = too_late.stretches().find(|stretch| stretch.value.is_true()).map_or(end, |stretch| stretch.start);
    match Evaluator::live(observer, decided).truth_now(&injection.told) {
        Some(true) => FaultOutcome::Warned,
        Some(false) if verdict == Verdict::Fail => FaultOutcome::SilentLoss,
        _ => FaultOutcome::Inconclusive,
    }
}
