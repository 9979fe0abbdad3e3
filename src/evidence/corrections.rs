//! Where this release judges the logs of an earlier release's run differently.

use super::header::Header;
use super::releases::EARLIER_RELEASES;
use super::result::{RunResult, verdict_of};
use crate::judge::{CaseResult, Verdict};
use crate::plan::CaseId;

/// Whether a run's logs were judged by a release that took their sensors at their word.
pub fn had_an_earlier_log_judge(header: &Header) -> bool {
    let version = header.tool.strip_prefix("rig ");
    !header.request.logs.is_empty() && EARLIER_RELEASES.iter().any(|release| Some(release.version) == version)
}

/// The earlier judge is gone, so its results cannot be computed again. But no judge gave a pass with a reason against it.
pub fn contradictions(stated: &RunResult) -> Vec<String> {
    let contradicts_itself = |case: &&CaseResult| {
        let is_breached = case.checks.iter().any(|check| {
            let is_outside = check.margin.as_ref().and_then(|margin| margin.high).is_some_and(|margin| margin < -0.01);
            check.verdict == Verdict::Pass && (is_outside || check.reason.is_some())
        });
        is_breached || (case.verdict == Verdict::Pass && case.checks.iter().any(|check| check.verdict > Verdict::Pass))
    };
    let describe =
        |case: &CaseResult| format!("result.json: {}: it is stated as pass, against its own figures", case.id);
    stated.cases.iter().filter(contradicts_itself).map(describe).collect()
}

/// A sentence for each verdict that differs; none if the two agree on all.
pub fn corrections(stated: &RunResult, found: &[CaseResult]) -> Vec<String> {
    let name_in = |cases: &[CaseResult], id: &CaseId| {
        cases.iter().find(|case| case.id == *id).map_or("no such attempt", |case| case.verdict.name())
    };
    let new_ids = found.iter().filter(|case| stated.cases.iter().all(|old| old.id != case.id));
    let mut sentences = Vec::new();
    for case in stated.cases.iter().chain(new_ids) {
        let (then, now) = (name_in(&stated.cases, &case.id), name_in(found, &case.id));
        if then != now {
            sentences.push(format!("{}: stated as {then}, and now {now}", case.id));
        }
    }
    if !sentences.is_empty() {
        sentences.push(format!(
            "the run: stated as {}, and now {}",
            stated.verdict.name(),
            verdict_of(false, found).name()
        ));
    }
    sentences
}
