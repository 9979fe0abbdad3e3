//! Does each defect fail, and has each check been seen to fail? The tool's own test, as ISO 26262-8 clause 11 asks.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::judge::{CaseResult, Verdict};
use crate::plan::sequence::Purpose;

/// The shipped sequences on one ECU.
pub struct Trial {
    /// `None` for the ECU with no defect.
    pub defect: Option<(&'static str, &'static str)>,
    pub cases: Vec<CaseResult>,
}

#[derive(Serialize)]
pub struct DefectResult {
    pub name: &'static str,
    pub description: &'static str,
    pub verdict: Verdict,
    /// The clauses of the checks that gave that verdict.
    pub caught_by: BTreeSet<String>,
}

#[derive(Serialize)]
pub struct CheckCoverage {
    pub source: String,
    pub title: String,
    pub failed_by: BTreeSet<&'static str>,
}

#[derive(Serialize)]
pub struct Qualification {
    pub format: u32,
    pub tool: &'static str,
    pub verdict: Verdict,
    pub reference_verdict: Verdict,
    pub defects: Vec<DefectResult>,
    pub checks: Vec<CheckCoverage>,
    pub problems: Vec<String>,
}

impl Qualification {
    /// `written` are the place and title of every check in the sequences that can fail.
    pub fn new(trials: &[Trial], written: Vec<(String, String)>) -> Qualification {
        let cases_of = |name: Option<&'static str>| {
            trials.iter().filter(move |trial| trial.defect.map(|(own, _)| own) == name).flat_map(|trial| &trial.cases)
        };
        let mut failed_by: BTreeMap<&str, BTreeSet<&'static str>> = BTreeMap::new();
        let mut defects: Vec<DefectResult> = Vec::new();
        for (name, description) in trials.iter().filter_map(|trial| trial.defect) {
            if defects.iter().any(|known| known.name == name) {
                continue;
            }
            let verdict = Verdict::of_run(cases_of(Some(name)).map(|case| case.verdict));
            let checks = cases_of(Some(name))
                .flat_map(|case| &case.checks)
                .filter(|check| check.purpose == Purpose::Requirement);
            for check in checks.clone().filter(|check| check.verdict == Verdict::Fail) {
                failed_by.entry(&check.source).or_default().insert(name);
            }
            let caught_by = checks
                .filter(|check| check.verdict == verdict && verdict != Verdict::Pass)
                .map(|check| check.clause.clone())
                .collect();
            defects.push(DefectResult { name, description, verdict, caught_by });
        }
        let coverage = |(source, title): (String, String)| CheckCoverage {
            failed_by: failed_by.get(source.as_str()).cloned().unwrap_or_default(),
            source,
            title,
        };
        let checks: Vec<CheckCoverage> = written.into_iter().map(coverage).collect();
        let reference_verdict = Verdict::of_run(cases_of(None).map(|case| case.verdict));
        let mut problems: Vec<String> = Vec::new();
        problems.extend(
            (reference_verdict != Verdict::Pass)
                .then(|| format!("The ECU with no defect is {}.", reference_verdict.name())),
        );
        let uncaught = defects.iter().filter(|defect| !matches!(defect.verdict, Verdict::Fail | Verdict::Inconclusive));
        problems.extend(uncaught.map(|defect| format!("The defect {} gives {}.", defect.name, defect.verdict.name())));
        let unfailed = checks.iter().filter(|check| check.failed_by.is_empty());
        problems.extend(
            unfailed.map(|check| format!("The check \"{}\" at {} was never seen to fail.", check.title, check.source)),
        );
        let verdict = if problems.is_empty() { Verdict::Pass } else { Verdict::Fail };
        Qualification {
            format: super::result::FORMAT,
            tool: super::result::TOOL,
            verdict,
            reference_verdict,
            defects,
            checks,
            problems,
        }
    }
}
