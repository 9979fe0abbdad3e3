//! Several runs of one ECU and firmware, set against the regulations clause by clause.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::result::{FORMAT, Regulation, RunResult, TOOL, report_id, timestamp};
use crate::judge::{CaseResult, Matrix, Verdict};
use crate::plan::sequence::Purpose;
use crate::regulation::{Catalogue, Topic};
use crate::units::Time;

/// In rising order of weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Stated,
    BeyondABench,
    NotApplicable,
    Passed,
    /// By a sequence that is not as it is shipped, or with a parameter changed.
    PassedWithDeviations,
    NotRun,
    Inconclusive,
    Failed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    pub clause: String,
    pub title: String,
    pub status: Status,
    pub detail: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SystemDossier {
    pub regulation: Regulation,
    pub addendum: Vec<Line>,
    pub clauses: Vec<Line>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub folder: String,
    /// The hash of its SHA256SUMS, which fixes all that is in it.
    pub seal: String,
    /// The fingerprint of the key that signed it.
    pub signed_by: Option<String>,
    pub result: RunResult,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dossier {
    pub format: u32,
    pub id: String,
    pub tool: String,
    pub made: String,
    pub systems: Vec<SystemDossier>,
    pub safety_concept: Option<Matrix>,
    pub runs: Vec<Member>,
}

/// What must be the same in runs that are taken together. What a run could not read does not count against it.
pub fn mix(a: &RunResult, b: &RunResult, compare_serial_numbers: bool) -> Option<String> {
    let differ = |what: &str, a: &dyn std::fmt::Display, b: &dyn std::fmt::Display| {
        Some(format!("{what} is `{a}` in one and `{b}` in the other"))
    };
    let (x, y) = (&a.header, &b.header);
    let hash = |result: &RunResult| {
        result.header.firmware.as_ref().map_or("not given".to_owned(), |firmware| firmware.sha256.clone())
    };
    let defects = |result: &RunResult| {
        Some(result.header.defects.join(", ")).filter(|names| !names.is_empty()).unwrap_or("none".to_owned())
    };
    let laws = |result: &RunResult| {
        result
            .header
            .regulations
            .iter()
            .map(|law| format!("{} {}", law.title, law.row.as_deref().unwrap_or_default()))
            .collect::<Vec<_>>()
            .join("; ")
    };
    let values = |result: &RunResult| {
        result
            .identification
            .iter()
            .flat_map(|found| found.values.clone())
            .filter_map(|(name, value)| Some((name, value?)))
            .collect::<BTreeMap<_, _>>()
    };
    let (own, theirs) = (values(a), values(b));
    let read_by_both = own
        .iter()
        .filter(|(name, _)| compare_serial_numbers || !name.contains("serial"))
        .filter_map(|(name, value)| Some((name, value, theirs.get(name)?)));
    match read_by_both.into_iter().find(|(_, own, theirs)| own != theirs) {
        _ if x.ecu != y.ecu => differ("the ECU", &x.ecu, &y.ecu),
        _ if x.simulated != y.simulated => Some("one is simulated and the other is not".to_owned()),
        _ if x.defects != y.defects => differ("the simulated defect", &defects(a), &defects(b)),
        _ if hash(a) != hash(b) => differ("the firmware's hash", &hash(a), &hash(b)),
        Some((name, own, theirs)) => differ(&format!("the ECU's {name}"), own, theirs),
        None if laws(a) != laws(b) => differ("the regulation", &laws(a), &laws(b)),
        None => None,
    }
}

/// What one case says of a topic; `None` if nothing.
fn bearing(topic: &Topic, law: &Regulation, case: &CaseResult) -> Option<Status> {
    // Of a log: an attempt that was set aside, or none at all.
    if case.verdict == Verdict::Info && case.span.is_some_and(|span| !span.valid) {
        return None;
    } else if case.verdict == Verdict::Info && case.recording.is_none() {
        return is_of(topic, &case.id).then_some(Status::NotRun);
    }
    let checks = case
        .checks
        .iter()
        .filter(|check| check.purpose != Purpose::Report && topic.is_shown_by(law.plain_clause(&check.clause)));
    let is_requirement = checks.clone().any(|check| check.purpose == Purpose::Requirement);
    let own = checks
        .filter(|check| !is_requirement || check.purpose == Purpose::Requirement)
        .map(|check| check.verdict)
        .max_by_key(Verdict::gravity);
    // Conditions alone speak only for the clauses that state test conditions.
    let own = own.filter(|_| is_requirement || topic.title.ends_with("test conditions"));
    Some(match own.or((case.checks.is_empty() && is_of(topic, &case.id)).then_some(case.verdict))? {
        Verdict::Fail => Status::Failed,
        Verdict::Pass => Status::Passed,
        Verdict::NotApplicable | Verdict::Info => Status::NotApplicable,
        Verdict::Inconclusive | Verdict::Error | Verdict::Aborted => Status::Inconclusive,
    })
}

fn is_of(topic: &Topic, id: &str) -> bool {
    topic
        .sequences
        .iter()
        .any(|sequence| id.strip_prefix(sequence.as_str()).is_some_and(|rest| rest.is_empty() || rest.starts_with('/')))
}

/// A fail always counts. Otherwise a case that has passed once has passed, since what kept it from a verdict is over.
fn over_runs(a: Status, b: Status) -> Status {
    let weight = |status: &Status| {
        (*status == Status::Failed, *status == Status::Passed, *status == Status::PassedWithDeviations, *status)
    };
    std::cmp::max_by_key(a, b, weight)
}

/// The cases of a run that may be another test than the clause's.
fn deviating(result: &RunResult) -> impl Fn(&CaseResult) -> bool {
    let own = result.own_sequences();
    move |case| {
        case.id.split('/').next().is_some_and(|sequence| own.contains(sequence))
            || result.header.request.parameters.iter().any(|(name, _)| case.parameters.contains_key(name))
    }
}

fn standing(topic: &Topic, law: &Regulation, runs: &[Member]) -> (Status, String) {
    let concerns = |case: &CaseResult| {
        case.system == Some(law.system) || topic.clause.starts_with("III") || topic.is_shown_by("III 4")
    };
    let cases = || runs.iter().flat_map(|run| &run.result.cases).filter(|case| concerns(case));
    let mut by_case: BTreeMap<&str, Status> = BTreeMap::new();
    for run in runs {
        let deviates = deviating(&run.result);
        for case in run.result.cases.iter().filter(|case| concerns(case)) {
            let Some(status) = bearing(topic, law, case) else { continue };
            let status = if status == Status::Passed && deviates(case) { Status::PassedWithDeviations } else { status };
            by_case.entry(&case.id).and_modify(|before| *before = over_runs(*before, status)).or_insert(status);
        }
    }
    let was_run = |id: &str| cases().any(|case| case.id == id);
    let of_system = |id: &&String| id.split('/').nth(1) == Some(law.system.name()) || topic.clause.starts_with("III");
    let omitted = runs
        .iter()
        .flat_map(|run| &run.result.header.omitted)
        .filter(of_system)
        .filter(|id| is_of(topic, id) && !was_run(id));
    let never_begun = topic.sequences.iter().filter(|sequence| !cases().any(|case| case.id.starts_with(*sequence)));
    let missing: BTreeSet<&str> = omitted.chain(never_begun).map(String::as_str).collect();
    let named = |ids: Vec<&str>| {
        if ids.len() > 4 { format!("{} and {} more", ids[..3].join(", "), ids.len() - 3) } else { ids.join(", ") }
    };
    let with =
        |status: Status| by_case.iter().filter(|(_, own)| **own == status).map(|(id, _)| *id).collect::<Vec<_>>();
    let count = with(Status::Passed).len() + with(Status::PassedWithDeviations).len();
    let (passed, no_row) = (format!("{count} of its cases passed"), "no row of the failure analysis calls for it");
    match by_case.values().copied().chain((!missing.is_empty()).then_some(Status::NotRun)).max() {
        Some(status @ (Status::Failed | Status::Inconclusive)) => (status, named(with(status))),
        Some(Status::NotRun) if count == 0 => (Status::NotRun, String::new()),
        Some(Status::NotRun) => (
            Status::NotRun,
            format!("{passed}; not run: {}", named(missing.into_iter().chain(with(Status::NotRun)).collect())),
        ),
        Some(Status::Passed) => (Status::Passed, passed),
        Some(status @ Status::PassedWithDeviations) => (
            status,
            format!("{passed}; with another sequence or parameter than the shipped one: {}", named(with(status))),
        ),
        Some(_) | None if topic.clause.starts_with("III") => (Status::NotApplicable, no_row.to_owned()),
        Some(_) => (
            Status::NotApplicable,
            cases()
                .find(|case| by_case.contains_key(case.id.as_str()))
                .and_then(|case| case.reason.clone())
                .unwrap_or_default(),
        ),
        None => (Status::NotRun, "the sequence could not check it on this ECU".to_owned()),
    }
}

fn fact(name: &str, law: &Regulation, runs: &[Member]) -> String {
    let markings = || {
        let cases = runs.iter().flat_map(|run| &run.result.cases).filter(|case| case.recording.is_some());
        let widths: BTreeSet<String> = cases
            .filter_map(|case| {
                Some(format!("{} ({})", case.parameters.get("marking")?, case.parameters.get("country")?))
            })
            .collect();
        (!widths.is_empty())
            .then(|| format!("Simulated solid lines of {}", widths.into_iter().collect::<Vec<_>>().join(", ")))
    };
    let known = if name == "markings" { markings() } else { law.facts.get(name).cloned() };
    known.unwrap_or_else(|| "not given".to_owned())
}

fn line(topic: &Topic, law: &Regulation, runs: &[Member]) -> Line {
    let (status, detail) = match (&topic.beyond, &topic.fact) {
        (Some(reason), _) => (Status::BeyondABench, reason.clone()),
        (_, Some(name)) => (Status::Stated, fact(name, law, runs)),
        _ if topic.level.is_some_and(|level| Some(level) != law.level) => {
            (Status::NotRun, "the ECU file names the other level".to_owned())
        }
        _ => standing(topic, law, runs),
    };
    Line { clause: topic.clause.clone(), title: topic.title.clone(), status, detail }
}

/// Each row as the run shows it that counts most for it.
fn joined_matrix(runs: &[Member]) -> Option<Matrix> {
    let weight = |verdict: Verdict| (verdict == Verdict::Fail, verdict == Verdict::Pass);
    let mut joined = runs.iter().filter_map(|run| run.result.safety_concept.clone()).reduce(|earlier, mut later| {
        for row in earlier.rows {
            match later.rows.iter_mut().find(|other| other.id == row.id) {
                Some(other) if weight(row.verdict) > weight(other.verdict) || other.cases.is_empty() => *other = row,
                Some(_) => {}
                None => later.rows.push(row),
            }
        }
        later
    })?;
    joined.verdict = Matrix::verdict_of(&joined.rows);
    Some(joined)
}

impl Dossier {
    /// The error says how the runs are a mix.
    pub fn new(mut runs: Vec<Member>, now: Time) -> Result<Dossier, String> {
        runs.sort_by(|a, b| (&a.result.header.started, &a.seal).cmp(&(&b.result.header.started, &b.seal)));
        runs.dedup_by(|a, b| a.seal == b.seal);
        for (index, run) in runs.iter().enumerate() {
            if let Some((other, cause)) =
                runs[..index].iter().find_map(|other| Some((other, mix(&other.result, &run.result, false)?)))
            {
                return Err(format!(
                    "{} and {} are not of the same ECU and firmware: {cause}",
                    other.folder, run.folder
                ));
            }
        }
        let latest = &runs.last().ok_or("there is no run")?.result.header;
        let of_system = |law: &Regulation| {
            let lines = |topics: &[Topic]| topics.iter().map(|topic| line(topic, law, &runs)).collect();
            let catalogue = Catalogue::of(law.system);
            SystemDossier {
                regulation: law.clone(),
                addendum: lines(&catalogue.addendum),
                clauses: lines(&catalogue.clauses),
            }
        };
        let systems = latest.regulations.iter().map(of_system).collect();
        let (id, made) = (report_id(&latest.lab, now), timestamp(now));
        Ok(Dossier {
            format: FORMAT,
            id,
            tool: TOOL.to_owned(),
            made,
            systems,
            safety_concept: joined_matrix(&runs),
            runs,
        })
    }

    /// A clause that one of its own runs failed, and that it shows otherwise.
    pub fn hidden_failure(&self) -> Option<&Line> {
        self.systems.iter().find_map(|system| {
            let catalogue = Catalogue::of(system.regulation.system);
            let has_failed = |topics: &[Topic], stated: &Line| {
                let topic = topics.iter().find(|topic| topic.clause == stated.clause);
                stated.status != Status::Failed
                    && topic.is_some_and(|topic| line(topic, &system.regulation, &self.runs).status == Status::Failed)
            };
            let clause = system.clauses.iter().find(|stated| has_failed(&catalogue.clauses, stated));
            clause.or_else(|| system.addendum.iter().find(|stated| has_failed(&catalogue.addendum, stated)))
        })
    }

    pub fn count(&self, status: Status) -> usize {
        self.systems.iter().flat_map(|system| &system.clauses).filter(|line| line.status == status).count()
    }
}
