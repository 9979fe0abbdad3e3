//! Compares verdicts with the truth, and words the report.

use std::collections::{BTreeMap, BTreeSet};

use hil_rig::internals::LogVerdict;

use crate::sample::Sample;

pub struct Outcome {
    pub sample: Sample,
    pub judged: LogVerdict,
}

pub const FALSE_PASS: &str = "false pass";
pub const FALSE_FAIL: &str = "false fail";
pub const UNDECIDED: &str = "inconclusive though clear";

impl Outcome {
    pub fn fault(&self) -> Option<&'static str> {
        let truth = &self.sample.truth;
        match self.judged.verdict {
            "pass" => truth.must_not_pass.then_some(FALSE_PASS),
            "fail" => truth.must_not_fail.then_some(FALSE_FAIL),
            _ => truth.is_clear.then_some(UNDECIDED),
        }
    }

    /// The first reason of each case behind the verdict. Behind a pass are the attempts that were set aside.
    fn reasons(&self) -> BTreeSet<String> {
        let verdict = if self.judged.verdict == "pass" { "info" } else { self.judged.verdict };
        let cases = self.judged.cases.iter().filter(|case| case.verdict == verdict);
        let reasons = cases.filter_map(|case| case.reasons.first()).map(|reason| without_figures(reason));
        let reasons: BTreeSet<String> = reasons.collect();
        if reasons.is_empty() { BTreeSet::from(["no reason given".to_owned()]) } else { reasons }
    }
}

fn without_figures(reason: &str) -> String {
    let words = reason.split(' ').map(|word| if word.contains(|c: char| c.is_ascii_digit()) { "#" } else { word });
    words.collect::<Vec<_>>().join(" ")
}

pub fn with_fault<'a>(outcomes: &'a [Outcome], fault: &'a str) -> impl Iterator<Item = &'a Outcome> {
    outcomes.iter().filter(move |outcome| outcome.fault() == Some(fault))
}

pub fn print(outcomes: &[Outcome]) {
    print_table(outcomes);
    for fault in [FALSE_PASS, FALSE_FAIL, UNDECIDED] {
        println!("\n{fault}: {}", with_fault(outcomes, fault).count());
        let mut seeds_by_reason: BTreeMap<String, Vec<u64>> = BTreeMap::new();
        for outcome in with_fault(outcomes, fault) {
            for reason in outcome.reasons() {
                seeds_by_reason.entry(reason).or_default().push(outcome.sample.seed);
            }
        }
        let mut groups: Vec<_> = seeds_by_reason.into_iter().collect();
        groups.sort_by_key(|(_, seeds)| std::cmp::Reverse(seeds.len()));
        for (reason, seeds) in groups {
            println!("{:6}  {reason}; seeds such as {:?}", seeds.len(), &seeds[..seeds.len().min(5)]);
        }
    }
    println!("\nMargins are in units of the clear margin, and negative beyond the limit.");
    for fault in [FALSE_PASS, FALSE_FAIL, UNDECIDED] {
        for Outcome { sample, .. } in with_fault(outcomes, fault) {
            println!("{fault}, seed {}: {}", sample.seed, sample.description);
        }
    }
}

fn print_table(outcomes: &[Outcome]) {
    let mut rows: BTreeMap<_, [usize; 3]> = BTreeMap::new();
    for Outcome { sample, judged } in outcomes {
        let column = ["pass", "fail"].iter().position(|verdict| *verdict == judged.verdict).unwrap_or(2);
        rows.entry((sample.test, sample.truth.label())).or_default()[column] += 1;
    }
    println!("{:19}{:23}{:>6}{:>6}{:>14}", "test", "truth", "pass", "fail", "inconclusive");
    for ((test, truth), [pass, fail, inconclusive]) in rows {
        println!("{:19}{truth:23}{pass:6}{fail:6}{inconclusive:14}", test.sequence());
    }
}
