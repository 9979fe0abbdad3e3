//! What changed from one run to another.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;

use super::RunResult;
use crate::judge::{CaseResult, CheckResult, Verdict};
use crate::plan::CaseId;
use crate::plan::sequence::Purpose;

/// In the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    NewFailure,
    /// It passed, and now the ECU gives no verdict.
    NoLongerPasses,
    Vanished,
    MarginShrank,
    /// The bench kept the new run from a verdict, which says nothing of the ECU.
    NotJudged,
    StillFailing,
    Fixed,
    LimitChanged,
    InputChanged,
    /// The new run was not asked for it.
    LeftOut,
    Added,
}

impl Kind {
    pub fn is_regression(self) -> bool {
        self <= Kind::Vanished
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Change {
    pub kind: Kind,
    /// A case's id, or the name of an input.
    pub subject: String,
    pub clause: Option<String>,
    pub check: Option<String>,
    pub old: String,
    pub new: String,
    pub limit: Option<String>,
}

#[derive(Serialize)]
pub struct Side {
    pub id: String,
    pub ecu: String,
    pub build: Option<String>,
    pub verdict: Verdict,
    pub simulated: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub virtual_ecu: bool,
}

#[derive(Serialize)]
pub struct Diff {
    pub format: u32,
    pub regression: bool,
    pub old: Side,
    pub new: Side,
    pub changes: Vec<Change>,
}

const ABSENT: &str = "absent";

fn change(kind: Kind, subject: &str, old: &str, new: &str) -> Change {
    Change {
        kind,
        subject: subject.to_owned(),
        clause: None,
        check: None,
        old: old.to_owned(),
        new: new.to_owned(),
        limit: None,
    }
}

type Requirement<'a> = ((&'a str, usize), &'a CheckResult);

/// A case's requirements. Each has a key that outlasts a change of edition: its title, and its place among those that share it.
pub(super) fn requirements(case: &CaseResult) -> Vec<Requirement<'_>> {
    let mut keyed: Vec<Requirement<'_>> = Vec::new();
    for check in case.checks.iter().filter(|check| check.purpose == Purpose::Requirement) {
        keyed.push(((&check.title, keyed.iter().filter(|((title, _), _)| *title == check.title).count()), check));
    }
    keyed
}

/// For each new requirement, the place of the old one that it is. One whose title is new is taken for a reworded one, if
/// as many old ones of its clause are left over.
fn pair(before: &[Requirement<'_>], after: &[Requirement<'_>]) -> Vec<Option<usize>> {
    let by_title: Vec<Option<usize>> =
        after.iter().map(|(key, _)| before.iter().position(|(other, _)| other == key)).collect();
    let reworded = |index: usize| {
        let is_alike =
            |check: &CheckResult| check.clause == after[index].1.clause && check.role() == after[index].1.role();
        let old: Vec<usize> =
            (0..before.len()).filter(|old| !by_title.contains(&Some(*old)) && is_alike(before[*old].1)).collect();
        let new: Vec<usize> =
            (0..after.len()).filter(|new| by_title[*new].is_none() && is_alike(after[*new].1)).collect();
        let place = new.iter().position(|new| *new == index).filter(|_| old.len() == new.len())?;
        Some(old[place])
    };
    (0..after.len()).map(|index| by_title[index].or_else(|| reworded(index))).collect()
}

/// Whether the whole new margin lies below the whole old one, so that the measuring intervals do not explain it.
pub(super) fn has_shrunk(old: &CheckResult, new: &CheckResult) -> bool {
    let margins = old.margin.as_ref().zip(new.margin.as_ref()).filter(|(old, new)| old.unit == new.unit);
    margins.and_then(|(old, new)| old.low.zip(new.high)).is_some_and(|(least, most)| most < least - 2e-6)
}

/// A limit can follow from a measurement, so it counts as changed only if `inputs_differ`.
fn check_changes(old: Option<&CaseResult>, new: &CaseResult, inputs_differ: bool) -> Vec<Change> {
    let (before, after) = (old.map(requirements).unwrap_or_default(), requirements(new));
    let seen = |check: &CheckResult| {
        if check.observed.is_empty() { check.verdict.name().to_owned() } else { check.observed.clone() }
    };
    let limit = |check: &CheckResult| check.limit.as_ref().map(|limit| limit.text.clone());
    let of = |kind: Kind, check: &CheckResult, was: String, is: String| Change {
        clause: Some(check.clause.to_string()),
        check: Some(check.title.clone()),
        limit: limit(check),
        ..change(kind, new.id.as_str(), &was, &is)
    };
    let mut changes = Vec::new();
    let pairs = pair(&before, &after);
    for ((_, check), place) in after.iter().zip(&pairs) {
        let earlier = place.map(|place| before[place].1);
        let moved = earlier.filter(|earlier| inputs_differ && limit(earlier) != limit(check));
        changes.extend(moved.map(|earlier| Change {
            limit: None,
            ..of(Kind::LimitChanged, check, limit(earlier).unwrap_or_default(), limit(check).unwrap_or_default())
        }));
        let is_slower = |earlier: &CheckResult| {
            has_shrunk(earlier, check) && (moved.is_none() || earlier.measured != check.measured)
        };
        let kind = match (earlier.map(|earlier| earlier.verdict), check.verdict) {
            (Some(Verdict::Fail), Verdict::Fail) => Kind::StillFailing,
            (_, Verdict::Fail) => Kind::NewFailure,
            (Some(Verdict::Fail), Verdict::Pass) => Kind::Fixed,
            (Some(Verdict::Pass), Verdict::Pass) if earlier.is_some_and(is_slower) => Kind::MarginShrank,
            (Some(Verdict::Pass), Verdict::Inconclusive) if new.reason.is_none() => Kind::NoLongerPasses,
            (Some(Verdict::Pass | Verdict::Fail), Verdict::NotApplicable) => Kind::Vanished,
            _ => continue,
        };
        changes.push(of(
            kind,
            check,
            earlier.map_or(old.map_or(ABSENT, |old| old.verdict.name()).to_owned(), seen),
            seen(check),
        ));
    }
    let unpaired = before.iter().enumerate().filter(|(place, _)| !pairs.contains(&Some(*place))).map(|(_, old)| old);
    let gone = unpaired.filter(|(_, check)| check.verdict >= Verdict::Pass && !after.is_empty());
    changes.extend(gone.map(|(_, check)| of(Kind::Vanished, check, seen(check), ABSENT.to_owned())));
    changes
}

fn case_changes(old: Option<&CaseResult>, new: &CaseResult, inputs_differ: bool) -> Vec<Change> {
    let mut changes = check_changes(old, new, inputs_differ);
    let kind = match (old.map(|old| old.verdict), new.verdict) {
        (_, Verdict::Error | Verdict::Aborted) => Some(Kind::NotJudged),
        (Some(Verdict::Pass | Verdict::Fail), Verdict::NotApplicable | Verdict::Info) => Some(Kind::Vanished),
        (Some(Verdict::Pass), Verdict::Inconclusive) => Some(Kind::NoLongerPasses),
        (Some(Verdict::Fail), Verdict::Inconclusive) => Some(Kind::NotJudged),
        (Some(Verdict::Inconclusive), Verdict::Pass) => Some(Kind::Fixed),
        (None, verdict) if verdict != Verdict::Fail => Some(Kind::Added),
        _ => None,
    };
    if let Some(kind) = kind.filter(|kind| changes.iter().all(|change| change.kind != *kind)) {
        let now = new
            .reason
            .as_ref()
            .map_or(new.verdict.name().to_owned(), |reason| format!("{}: {reason}", new.verdict.name()));
        changes.push(change(kind, new.id.as_str(), old.map_or(ABSENT, |old| old.verdict.name()), &now));
    }
    changes
}

fn input_changes(old: &RunResult, new: &RunResult) -> Vec<Change> {
    let facts = |run: &RunResult| -> HashMap<String, String> {
        let short = |hashes: BTreeSet<&str>| {
            hashes.iter().map(|hash| hash.get(..8).unwrap_or(hash)).collect::<Vec<_>>().join(", ")
        };
        let files = run.header.hashes().into_iter().map(|(name, hashes)| (name, short(hashes)));
        files
            .chain(run.header.request.parameters.iter().map(|(name, value)| (format!("--set {name}"), value.clone())))
            .collect()
    };
    let (before, after) = (facts(old), facts(new));
    let names: BTreeSet<&String> =
        before.keys().chain(after.keys()).filter(|name| before.get(*name) != after.get(*name)).collect();
    let shown = |name: &String| [&before, &after].map(|facts| facts.get(name).map_or(ABSENT, String::as_str));
    names.into_iter().map(|name| change(Kind::InputChanged, name, shown(name)[0], shown(name)[1])).collect()
}

impl Diff {
    pub fn between(old: &RunResult, new: &RunResult) -> Diff {
        let mut changes = input_changes(old, new);
        let inputs_differ = !changes.is_empty();
        let [before, after] =
            [old, new].map(|run| run.cases.iter().map(|case| (&case.id, case)).collect::<HashMap<_, _>>());
        for case in &new.cases {
            changes.extend(case_changes(
                before.get(&case.id).or(before.get(&case.id.unrepeated())).copied(),
                case,
                inputs_differ,
            ));
        }
        let omitted: BTreeSet<CaseId> = new.header.omitted.iter().map(CaseId::unrepeated).collect();
        for case in old.cases.iter().filter(|case| {
            case.verdict >= Verdict::Pass && !after.contains_key(&case.id) && !after.contains_key(&case.id.unrepeated())
        }) {
            let kind = if omitted.contains(&case.id.unrepeated()) { Kind::LeftOut } else { Kind::Vanished };
            changes.push(change(kind, case.id.as_str(), case.verdict.name(), ABSENT));
        }
        changes.sort_by_key(|change| change.kind);
        let side = |run: &RunResult| Side {
            id: run.header.id.clone(),
            ecu: run.header.ecu.clone(),
            build: run.build(),
            verdict: run.verdict,
            simulated: run.header.simulated,
            virtual_ecu: run.header.virtual_ecu.is_some(),
        };
        Diff {
            format: super::header::FORMAT,
            regression: changes.iter().any(|change| change.kind.is_regression()),
            old: side(old),
            new: side(new),
            changes,
        }
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    /// Each check is a letter for its clause and a letter for its title.
    fn checks(written: &str) -> Vec<CheckResult> {
        let check = |letters: &str| {
            let (clause, title) = letters.split_at(1);
            serde_json::json!({ "clause": clause, "title": title, "verdict": "pass", "purpose": "requirement",
                "observed": "", "inferred": false, "source": "" })
        };
        serde_json::from_value(written.split(' ').map(check).collect()).unwrap()
    }

    #[rstest]
    #[case::moved("Aa Bb", "Bb Aa", &[Some(1), Some(0)])]
    #[case::renumbered("Aa", "Ba", &[Some(0)])]
    #[case::reworded("Aa Ab Bc", "Ax Ab By", &[Some(0), Some(1), Some(2)])]
    #[case::one_of_two_is_gone("Aa Ab", "Ax", &[None])]
    #[case::another_clause("Aa", "Bb", &[None])]
    fn checks_are_paired_by_title_and_then_by_clause(
        #[case] old: &str,
        #[case] new: &str,
        #[case] expected: &[Option<usize>],
    ) {
        fn keyed(checks: &[CheckResult]) -> Vec<Requirement<'_>> {
            checks.iter().map(|check| ((check.title.as_str(), 0), check)).collect()
        }
        assert_eq!(pair(&keyed(&checks(old)), &keyed(&checks(new))), expected);
    }
}
