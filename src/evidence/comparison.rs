//! How a stated result differs from the one that its recording gives.

use crate::judge::{CaseResult, CheckResult, Identification, Measured, Verdict};
use crate::regulation::Basis;

fn agree(a: &Option<Measured>, b: &Option<Measured>) -> bool {
    let close = |a: Option<f64>, b: Option<f64>| a.zip(b).map_or(a == b, |(a, b)| (a - b).abs() <= 2e-6);
    a.as_ref().zip(b.as_ref()).map_or(a == b, |(a, b)| a.unit == b.unit && close(a.low, b.low) && close(a.high, b.high))
}

/// Wording is left out of the comparison, so that a later release can improve it.
fn check_difference(stated: &CheckResult, found: &CheckResult) -> Option<String> {
    // Release 0.1.0 called the limits of an own edition legal. The header says which kind of edition it is.
    let basis = |basis: Basis| if basis == Basis::OwnEdition { Basis::Legal } else { basis };
    let limit = |check: &CheckResult| check.limit.as_ref().map(|limit| (limit.low, limit.high, basis(limit.basis)));
    if (&stated.clause, &stated.title, stated.purpose, stated.inferred, stated.standing)
        != (&found.clause, &found.title, found.purpose, found.inferred, found.standing)
    {
        Some(format!("check \"{}\" is not the sequence's", stated.title))
    } else if stated.verdict != found.verdict {
        Some(format!(
            "check \"{}\" is stated as {}, and the recording gives {}",
            stated.title,
            stated.verdict.name(),
            found.verdict.name()
        ))
    } else if !agree(&stated.measured, &found.measured)
        || !agree(&stated.margin, &found.margin)
        || limit(stated) != limit(found)
    {
        Some(format!("check \"{}\" has other figures than the recording gives ({})", stated.title, found.observed))
    } else {
        None
    }
}

pub fn case_differences(stated: &CaseResult, found: &CaseResult) -> Vec<String> {
    // A recording that could not be written to its end is an error, however much of it can be read.
    if stated.verdict == Verdict::Error && stated.checks.is_empty() && found.verdict != Verdict::Fail {
        return Vec::new();
    }
    let mut differences: Vec<String> =
        stated.checks.iter().zip(&found.checks).filter_map(|(a, b)| check_difference(a, b)).collect();
    if stated.verdict != found.verdict {
        differences.insert(
            0,
            format!("it is stated as {}, and the recording gives {}", stated.verdict.name(), found.verdict.name()),
        );
    }
    if (
        stated.checks.len(),
        &stated.row,
        &stated.dtcs,
        stated.system,
        &stated.parameters,
        stated.span,
        stated.outcome,
        stated.assumed.len(),
    ) != (
        found.checks.len(),
        &found.row,
        &found.dtcs,
        found.system,
        &found.parameters,
        found.span,
        found.outcome,
        found.assumed.len(),
    ) {
        differences.push("its checks, parameters or trouble codes are not those of the recording".to_owned());
    }
    differences.into_iter().map(|difference| format!("result.json: {}: {difference}", stated.id)).collect()
}

/// A reading that had a problem stopped the run, and so claims nothing.
pub fn is_identification_borne_out(stated: &Identification, found: Option<&Identification>) -> bool {
    if stated.problem.is_some() {
        return true;
    }
    let Some(found) = found.filter(|found| found.problem.is_none() && found.values == stated.values) else {
        return false;
    };
    let is_the_same_ecu = |again: &Identification| again.changes_since(found).all(|change| change.then.is_none());
    let is_sound =
        |index: usize| found.rechecks.get(index).is_some_and(|again| again.problem.is_none() && is_the_same_ecu(again));
    let has_a_problem = |index: usize| stated.rechecks.get(index).is_some_and(|again| again.problem.is_some());
    let count = stated.rechecks.len().max(found.rechecks.len());
    (0..count).all(|index| has_a_problem(index) || (index < stated.rechecks.len() && is_sound(index)))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;
    use crate::judge::not_run;
    use crate::plan::small_bench;

    /// `!` stands for a reading with a problem.
    fn read(versions: &str) -> Identification {
        let one = |version: char| Identification {
            values: [("software".to_owned(), Some(version.to_string()))].into(),
            problem: (version == '!').then(String::new),
            ..Identification::default()
        };
        Identification {
            rechecks: versions.chars().skip(1).map(one).collect(),
            ..one(versions.chars().next().unwrap())
        }
    }

    #[rstest]
    #[case("1", "1", true)]
    #[case("1", "2", false)]
    #[case("11", "11", true)]
    #[case("1!", "12", true)]
    #[case::a_changed_ecu_is_hidden("11", "12", false)]
    #[case::a_recheck_is_left_out("1", "12", false)]
    #[case::a_recheck_is_made_up("11", "1", false)]
    fn an_identification_needs_its_recordings(#[case] stated: &str, #[case] recorded: &str, #[case] expected: bool) {
        assert_eq!(is_identification_borne_out(&read(stated), Some(&read(recorded))), expected);
    }

    #[rstest]
    #[case(Verdict::Inconclusive, Verdict::Inconclusive, 0)]
    #[case(Verdict::Pass, Verdict::Inconclusive, 1)]
    #[case::the_disk_may_have_been_full(Verdict::Error, Verdict::Pass, 0)]
    #[case::an_error_hides_no_fail(Verdict::Error, Verdict::Fail, 1)]
    fn verdicts_are_compared_and_reasons_are_not(
        #[case] stated: Verdict,
        #[case] found: Verdict,
        #[case] count: usize,
    ) {
        let case = &small_bench::plan("{ wait = '1s' }").cases[0];
        assert_eq!(
            case_differences(&not_run(case, stated, "these words"), &not_run(case, found, "others")).len(),
            count
        );
    }
}
