//! Views of a result, and of the problems with a run's input.

pub mod chart;
pub mod columns;
pub mod decoded;
pub mod diagnosis;
pub mod diff;
mod digits;
pub mod document;
pub mod dossier_report;
pub mod exploration;
pub mod export;
mod grounds;
pub mod history;
pub mod junit;
pub mod listing;
mod matrix;
pub mod panel;
mod particulars;
pub mod problems;
pub mod progress;
pub mod qualification;
pub mod run_report;
pub mod self_test;
pub mod terminal;
pub mod trace;
pub mod values;

use std::time::Duration;

use crate::judge::{CaseResult, CheckResult, Verdict};
use crate::plan::sequence::Purpose;
use crate::units::Time;

/// Users' text, made unable to move the cursor or to start a line of its own.
pub fn plain(text: &str) -> String {
    text.replace(|c: char| c.is_control() || ('\u{202A}'..='\u{202E}').contains(&c), " ")
}

/// Such as `1m 36s`.
pub fn duration(time: Time) -> String {
    humantime::format_duration(Duration::from_secs(time.as_seconds().round() as u64)).to_string()
}

/// Such as `1 failed, 3 passed`.
pub fn tally<'a>(cases: impl IntoIterator<Item = &'a CaseResult> + Clone) -> String {
    const WORDS: [(Verdict, &str); 7] = [
        (Verdict::Fail, "failed"),
        (Verdict::Error, "in error"),
        (Verdict::Inconclusive, "inconclusive"),
        (Verdict::Aborted, "aborted"),
        (Verdict::Pass, "passed"),
        (Verdict::Info, "only reported"),
        (Verdict::NotApplicable, "not applicable"),
    ];
    let counts =
        WORDS.map(|(verdict, word)| (cases.clone().into_iter().filter(|case| case.verdict == verdict).count(), word));
    let parts: Vec<String> =
        counts.iter().filter(|(count, _)| *count > 0).map(|(count, word)| format!("{count} {word}")).collect();
    if parts.is_empty() { "no case".to_owned() } else { parts.join(", ") }
}

/// One thing that kept a case from passing.
pub struct Finding<'a> {
    pub verdict: Verdict,
    pub text: String,
    pub source: &'a str,
}

/// The failed checks of a case, and the reason for its verdict if they are not it.
pub fn findings(case: &CaseResult) -> Vec<Finding<'_>> {
    let of_check = |check: &CheckResult| {
        let clause = if check.clause.as_str().is_empty() { String::new() } else { format!(" ({})", check.clause) };
        format!("{}{clause}: {}", check.title, check.reason.as_deref().unwrap_or_default())
    };
    let counts = |check: &&CheckResult| {
        check.purpose == Purpose::Requirement
            && (check.verdict == Verdict::Fail || (check.verdict == case.verdict && case.reason.is_none()))
    };
    let checks = case.checks.iter().filter(|check| check.verdict > Verdict::Pass).filter(counts);
    let mut findings: Vec<Finding<'_>> =
        checks.map(|check| Finding { verdict: check.verdict, text: of_check(check), source: &check.source }).collect();
    if let Some(reason) = case.reason.clone().filter(|_| case.verdict > Verdict::Pass) {
        let unmet =
            case.checks.iter().filter(|check| check.purpose == Purpose::Condition && check.verdict == case.verdict);
        let unmet = unmet.min_by_key(|check| !(check.standing && check.broken_at.is_some()));
        let bench_failed_too = case.verdict == Verdict::Fail && case.troubles.iter().any(|seen| seen.trouble.lasting);
        findings.push(Finding {
            verdict: if bench_failed_too { Verdict::Error } else { case.verdict },
            text: reason,
            source: unmet.map_or(&case.source, |check| &check.source),
        });
    }
    findings
}
