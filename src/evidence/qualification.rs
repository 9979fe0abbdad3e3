//! Does each defect fail, and has each check been seen to fail? The tool's own test, as ISO 26262-8 clause 11 asks.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::judge::{CaseResult, CheckResult, Verdict};
use crate::plan::sequence::Purpose;
use crate::units::Time;

/// A build of the reference ECU, with its name and what it does.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Reference,
    Variant(&'static str, &'static str),
    Defect(&'static str, &'static str),
}

/// Shipped sequences on one ECU.
pub struct Trial {
    pub subject: Subject,
    pub cases: Vec<CaseResult>,
}

/// All that was tried.
pub struct Evidence {
    pub trials: Vec<Trial>,
    /// The place and title of every check in the sequences that can fail.
    pub written_checks: Vec<(String, String)>,
    pub mutants: MutantTally,
    pub dead_relays: Vec<DeadRelay>,
}

/// A mutant that passed its case, and that no rule covers.
#[derive(Serialize)]
pub struct Survivor {
    pub case: String,
    pub output: &'static str,
    pub change: &'static str,
    pub step: String,
    pub at: Time,
}

/// A rule of what the law leaves free.
#[derive(Serialize)]
pub struct FreedomResult {
    pub name: String,
    pub reason: String,
    pub survivors: usize,
}

#[derive(Serialize, Default)]
pub struct MutantTally {
    pub cases: usize,
    /// Those that change nothing, or the same as another. They are not part of `total`.
    pub equivalent: usize,
    pub total: usize,
    pub run: usize,
    pub failed: usize,
    pub inconclusive: usize,
    pub rules: Vec<FreedomResult>,
    pub unexplained: Vec<Survivor>,
}

#[derive(Serialize)]
pub struct DeadRelay {
    pub relay: u8,
    pub switches: String,
    /// How many cases operate it.
    pub cases: usize,
    pub passed: Vec<String>,
}

#[derive(Serialize)]
pub struct VariantResult {
    pub name: &'static str,
    pub description: &'static str,
    pub verdict: Verdict,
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
    pub variants: Vec<VariantResult>,
    pub checks: Vec<CheckCoverage>,
    pub mutants: MutantTally,
    pub dead_relays: Vec<DeadRelay>,
    pub problems: Vec<String>,
}

impl Evidence {
    fn cases_of(&self, subject: Subject) -> impl Iterator<Item = &CaseResult> + Clone {
        self.trials.iter().filter(move |trial| trial.subject == subject).flat_map(|trial| &trial.cases)
    }

    fn verdict_of(&self, subject: Subject) -> Verdict {
        Verdict::of_run(self.cases_of(subject).map(|case| case.verdict))
    }

    fn requirements_of(&self, subject: Subject) -> impl Iterator<Item = &CheckResult> {
        self.cases_of(subject).flat_map(|case| &case.checks).filter(|check| check.purpose == Purpose::Requirement)
    }

    fn defect(&self, name: &'static str, description: &'static str) -> DefectResult {
        let subject = Subject::Defect(name, description);
        let verdict = self.verdict_of(subject);
        // A standing check is undecided in every case that is, and so says nothing of this defect.
        let caught = |check: &&CheckResult| {
            check.verdict == verdict && verdict != Verdict::Pass && (verdict == Verdict::Fail || !check.standing)
        };
        let caught_by = self.requirements_of(subject).filter(caught).map(|check| check.clause.to_string()).collect();
        DefectResult { name, description, verdict, caught_by }
    }
}

impl Qualification {
    pub fn new(evidence: Evidence) -> Qualification {
        let mut failed_by: BTreeMap<&str, BTreeSet<&'static str>> = BTreeMap::new();
        let (mut defects, mut variants) = (Vec::new(), Vec::new());
        let mut subjects: Vec<Subject> = evidence.trials.iter().map(|trial| trial.subject).collect();
        subjects.dedup();
        for subject in subjects {
            match subject {
                Subject::Reference => {}
                Subject::Variant(name, description) => {
                    variants.push(VariantResult { name, description, verdict: evidence.verdict_of(subject) })
                }
                Subject::Defect(name, description) => {
                    defects.push(evidence.defect(name, description));
                    for check in evidence.requirements_of(subject).filter(|check| check.verdict == Verdict::Fail) {
                        failed_by.entry(&check.source).or_default().insert(name);
                    }
                }
            }
        }
        let coverage = |(source, title): &(String, String)| CheckCoverage {
            failed_by: failed_by.get(source.as_str()).cloned().unwrap_or_default(),
            source: source.clone(),
            title: title.clone(),
        };
        let mut qualification = Qualification {
            format: super::header::FORMAT,
            tool: super::header::TOOL,
            verdict: Verdict::Pass,
            reference_verdict: evidence.verdict_of(Subject::Reference),
            defects,
            variants,
            checks: evidence.written_checks.iter().map(coverage).collect(),
            mutants: evidence.mutants,
            dead_relays: evidence.dead_relays,
            problems: Vec::new(),
        };
        qualification.problems = qualification.find_problems();
        if !qualification.problems.is_empty() {
            qualification.verdict = Verdict::Fail;
        }
        qualification
    }

    fn find_problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        if self.reference_verdict != Verdict::Pass {
            problems.push(format!("The ECU with no defect is {}.", self.reference_verdict.name()));
        }
        for variant in self.variants.iter().filter(|variant| variant.verdict != Verdict::Pass) {
            problems.push(format!("The lawful variant {} gives {}.", variant.name, variant.verdict.name()));
        }
        for defect in
            self.defects.iter().filter(|defect| !matches!(defect.verdict, Verdict::Fail | Verdict::Inconclusive))
        {
            problems.push(format!("The defect {} gives {}.", defect.name, defect.verdict.name()));
        }
        for check in self.checks.iter().filter(|check| check.failed_by.is_empty()) {
            problems.push(format!("The check \"{}\" at {} was never seen to fail.", check.title, check.source));
        }
        for Survivor { case, output, change, step, at } in &self.mutants.unexplained {
            problems.push(format!(
                "{case} passes with {output} {change} in the step `{step}`, at {at}, and no rule allows it."
            ));
        }
        for relay in &self.dead_relays {
            let passes =
                |case: &String| format!("{case} passes with the relay of {} wired to nothing.", relay.switches);
            problems.extend(relay.passed.iter().map(passes));
        }
        problems
    }
}
