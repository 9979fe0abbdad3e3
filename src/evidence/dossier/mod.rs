//! Several runs of one ECU and firmware, set against the regulations clause by clause.

mod assessment;
mod drifts;
mod losses;
mod member;
mod reservation;
mod testimony;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::exploration::Exploration;
use super::header::{FORMAT, Method, TOOL};
use super::law::Regulation;
use super::mix::mix;
use super::stamp::{report_id, timestamp};
use crate::judge::{Matrix, MatrixRow, Verdict};
use crate::plan::CaseId;
use crate::regulation::{Citation, Clause, Fact, Topic};
use crate::units::Time;
use assessment::{Assessment, Runs};
pub use member::Member;
pub use reservation::Reservation;

#[derive(Debug, thiserror::Error)]
pub enum DossierError {
    #[error("{one} and {other} are not of the same ECU, firmware and ECU file: {difference}")]
    Mix { one: String, other: String, difference: String },
    #[error("{0} was run with `--inject`, so its verdicts are not those of the regulation's tests")]
    Injected(String),
    #[error("there is no run")]
    NoRun,
}

/// In rising order of weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Stated,
    BeyondABench,
    NotApplicable,
    Passed,
    /// Its cases passed, but there is a reservation.
    PassedWithDeviations,
    NotRun,
    Inconclusive,
    Failed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    pub clause: Clause,
    /// The edition's own number, where that is another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cited_as: Option<Citation>,
    pub title: String,
    pub status: Status,
    /// In words, with the reservations.
    pub detail: String,
    #[serde(default)]
    pub reservations: Vec<Reservation>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SystemDossier {
    pub regulation: Regulation,
    pub addendum: Vec<Line>,
    pub clauses: Vec<Line>,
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

fn markings(run: &Member) -> BTreeSet<String> {
    let cases = run.result.cases.iter().filter(|case| case.recording.is_some());
    let widths = cases
        .filter_map(|case| Some(format!("{} ({})", case.parameters.get("marking")?, case.parameters.get("country")?)));
    widths.collect()
}

/// A descriptive item of the addendum. Benches and logs each have their own answer.
fn fact(name: Fact, law: &Regulation, runs: &[Member]) -> String {
    let laws = runs.iter().flat_map(|run| &run.result.header.regulations).filter(|own| own.system == law.system);
    let mut answers: BTreeSet<String> = laws.filter_map(|own| own.facts.get(&name).cloned()).collect();
    if name == Fact::Markings {
        let (logs, benches): (Vec<_>, Vec<_>) = runs.iter().partition(|run| run.result.header.method() == Method::Logs);
        let widths: BTreeSet<String> = benches.into_iter().flat_map(markings).collect();
        if !widths.is_empty() {
            answers.insert(format!("Simulated solid lines of {}", Vec::from_iter(widths).join(", ")));
        }
        if logs.iter().any(|run| !run.drifts.is_empty()) {
            answers.insert("The logs do not say which markings were used".to_owned());
        }
    }
    if answers.is_empty() { "not given".to_owned() } else { Vec::from_iter(answers).join(". ") }
}

fn is_of_another_level(topic: &Topic, law: &Regulation) -> bool {
    topic.level.is_some_and(|level| Some(level) != law.level)
}

fn system_dossier(law: &Regulation, members: &[Member]) -> SystemDossier {
    let (catalogue, runs) = (law.catalogue(), Runs::new(members));
    let by_itself = |topic: &Topic| {
        if is_of_another_level(topic, law) {
            return Assessment::new(Status::NotRun, "the ECU file names the other level");
        }
        runs.failure(topic, law).unwrap_or_else(|| match (&topic.beyond, topic.fact) {
            (Some(reason), _) => Assessment::new(Status::BeyondABench, reason),
            (_, Some(name)) => Assessment::new(Status::Stated, fact(name, law, members)),
            _ => runs.assess(topic, law),
        })
    };
    let statuses = catalogue.clauses().map(|topic| (topic, by_itself(&topic).status));
    let open: Vec<(Topic, Status)> = statuses.filter(|(_, status)| *status > Status::Passed).collect();
    let line = |topic: Topic, cited_as: Option<Citation>| {
        let Assessment { mut status, detail, mut reservations } = by_itself(&topic);
        if status == Status::Passed {
            // All of the topic's own sequences have run, so a part that is not run may only await another sequence.
            let awaits_another = |part: &Topic| {
                part.sequences.iter().any(|name| topic.sequences.iter().all(|own| !CaseId::new(name).is_under(own)))
            };
            let parts = open.iter().filter(|(part, _)| topic.sums_up(part));
            let parts = parts.filter(|(part, status)| !(*status == Status::NotRun && awaits_another(part)));
            reservations.extend(parts.map(|(part, _)| Reservation::OpenPart { clause: part.clause.to_string() }));
            status = if reservations.is_empty() { Status::Passed } else { Status::PassedWithDeviations };
        }
        let is_completeness = catalogue.safety_concept.as_ref().is_some_and(|own| own.is_about_completeness(&topic));
        let findings = members.iter().filter_map(|run| run.exploration.as_ref()).filter(|_| is_completeness);
        let findings = findings.flat_map(Exploration::undocumented_findings).map(|entry| {
            format!("found by exploring, for the assessor: {} {} ({})", entry.kind, entry.on, entry.outcome.words())
        });
        let remarks = [detail].into_iter().chain(reservations.iter().map(ToString::to_string)).chain(findings);
        Line {
            clause: topic.clause.clone(),
            cited_as,
            title: topic.title.clone(),
            status,
            detail: remarks.collect::<Vec<_>>().join("; "),
            reservations: reservations.into_iter().collect(),
        }
    };
    SystemDossier {
        regulation: law.clone(),
        addendum: catalogue.addendum().map(|topic| line(topic, None)).collect(),
        clauses: catalogue.clauses().map(|topic| line(topic, law.numbering.renumbered(&topic.clause))).collect(),
    }
}

/// A row that a run has decided stays so, unless a later run decides it at least as severely.
fn outlasts(earlier: &MatrixRow, later: &MatrixRow) -> bool {
    let decided =
        |row: &MatrixRow| Some(row.verdict).filter(|verdict| matches!(verdict, Verdict::Pass | Verdict::Fail));
    later.cases.is_empty() || decided(earlier) > decided(later)
}

fn joined_matrix(runs: &[Member]) -> Option<Matrix> {
    let mut joined = runs.iter().filter_map(|run| run.result.safety_concept.clone()).reduce(|earlier, mut later| {
        for row in earlier.rows {
            match later.rows.iter_mut().find(|other| other.id == row.id) {
                Some(other) if outlasts(&row, other) => *other = row,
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
    pub fn new(mut runs: Vec<Member>, now: Time) -> Result<Dossier, DossierError> {
        if let Some(run) = runs.iter().find(|run| run.result.header.request.inject.is_some()) {
            return Err(DossierError::Injected(run.folder.clone()));
        }
        for (index, run) in runs.iter().enumerate() {
            if let Some((other, difference)) =
                runs[..index].iter().find_map(|other| Some((other, mix(&other.result, &run.result)?)))
            {
                return Err(DossierError::Mix { one: other.folder.clone(), other: run.folder.clone(), difference });
            }
        }
        runs.sort_by(|a, b| (&a.result.header.started, &a.seal).cmp(&(&b.result.header.started, &b.seal)));
        runs.dedup_by(|a, b| a.seal == b.seal);
        let latest = &runs.last().ok_or(DossierError::NoRun)?.result.header;
        let systems = latest.regulations.iter().map(|law| system_dossier(law, &runs)).collect();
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
        let runs = Runs::new(&self.runs);
        self.systems.iter().find_map(|system| {
            let law = &system.regulation;
            let clauses: Vec<Topic> = law.catalogue().clauses().collect();
            let addendum: Vec<Topic> = law.catalogue().addendum().collect();
            let has_failed = |topics: &[Topic], stated: &Line| {
                let topic = topics.iter().find(|topic| topic.clause == stated.clause);
                stated.status != Status::Failed
                    && topic.is_some_and(|topic| !is_of_another_level(topic, law) && runs.failure(topic, law).is_some())
            };
            let clause = system.clauses.iter().find(|stated| has_failed(&clauses, stated));
            clause.or_else(|| system.addendum.iter().find(|stated| has_failed(&addendum, stated)))
        })
    }

    pub fn count(&self, status: Status) -> usize {
        self.systems.iter().flat_map(|system| &system.clauses).filter(|line| line.status == status).count()
    }
}
