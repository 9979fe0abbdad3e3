//! Joins the runs of several benches into one.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::folder::Input;
use super::header::{Header, Part, TOOL};
use super::mix::mix;
use super::result::{RunResult, verdict_of};
use super::seal::SUMS;
use super::self_test::SelfTestCitation;
use super::stored::{Stored, Unreadable};
use crate::judge::{CaseResult, Identification, Matrix};
use crate::plan::{CaseId, Plan, Request, SELF_TEST_FILE};
use crate::units::Time;

/// Why runs do not make one.
#[derive(Debug, thiserror::Error)]
pub enum MergeError {
    #[error("{0} is an exploration; `rig explore` joins its shards, with `--resume` for each")]
    Exploration(String),
    #[error("{0} is not the run of one bench")]
    NotOfOneBench(String),
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    #[error("{one} and {other} are not the same test of the same firmware: {difference}")]
    Mix { one: String, other: String, difference: String },
    #[error("{one} and {other} overlap: both have {case}")]
    Overlap { one: String, other: String, case: CaseId },
    #[error("there is a gap: no run has {}", listed(.0))]
    Gap(Vec<CaseId>),
    #[error("there is no run")]
    NoRun,
}

/// An intact run.
pub struct Piece {
    /// For messages.
    pub name: String,
    pub result: RunResult,
    /// What it would have run without `--shard`.
    whole: Plan,
}

impl Piece {
    pub fn new(name: String, stored: &Stored<'_>, result: RunResult) -> Result<Piece, MergeError> {
        if result.header.request.explore.is_some() {
            return Err(MergeError::Exploration(name));
        }
        let header = &result.header;
        if !header.parts.is_empty() || !header.request.logs.is_empty() {
            return Err(MergeError::NotOfOneBench(name));
        }
        let whole =
            stored.plan(&Header { request: Request { shard: None, ..header.request.clone() }, ..header.clone() })?;
        Ok(Piece { name, result, whole })
    }
}

/// Benches differ in their rig and lab files and their self-tests, and in nothing else.
fn disagreement(a: &RunResult, b: &RunResult) -> Option<String> {
    let is_of_a_bench = |name: &String| {
        let own = [a, b].into_iter().flat_map(|run| run.header.request.lab.iter().chain([&run.header.request.rig]));
        own.filter_map(|path| path.file_name()).any(|own| own == name.as_str())
            || [SELF_TEST_FILE, SUMS].contains(&name.as_str())
    };
    let theirs = b.header.hashes();
    let changed = a
        .header
        .hashes()
        .into_iter()
        .find(|(name, hashes)| !is_of_a_bench(name) && theirs.get(name).is_some_and(|other| other != hashes));
    let parameters = |run: &RunResult| run.header.request.parameters.iter().cloned().collect::<BTreeMap<_, _>>();
    mix(a, b)
        .or(changed.map(|(name, _)| format!("their {name} differs")))
        .or((parameters(a) != parameters(b)).then(|| "their `--set` differs".to_owned()))
}

fn listed(ids: &[CaseId]) -> String {
    let more = if ids.len() > 3 { format!(" and {} more", ids.len() - 3) } else { String::new() };
    ids.iter().take(3).map(CaseId::as_str).collect::<Vec<_>>().join(", ") + &more
}

fn moved(case: &CaseResult, folder: &str) -> CaseResult {
    CaseResult {
        recording: case.recording.as_ref().map(|recording| format!("{folder}/{recording}")),
        earlier_attempts: case.earlier_attempts.iter().map(|earlier| moved(earlier, folder)).collect(),
        ..case.clone()
    }
}

/// Where a piece lies in the merged folder.
pub fn folder_of(index: usize) -> String {
    format!("parts/{}", index + 1)
}

/// Each case once, in the order of an unsharded run.
fn cases(pieces: &[Piece]) -> Result<Vec<CaseResult>, MergeError> {
    let mut ran: HashMap<&str, (usize, &CaseResult)> = HashMap::new();
    for (index, piece) in pieces.iter().enumerate() {
        if let Some((other, difference)) =
            pieces[..index].iter().find_map(|other| Some((other, disagreement(&other.result, &piece.result)?)))
        {
            return Err(MergeError::Mix { one: other.name.clone(), other: piece.name.clone(), difference });
        }
        for case in &piece.result.cases {
            if let Some((other, _)) = ran.insert(case.id.as_str(), (index, case)) {
                let one = pieces[other].name.clone();
                return Err(MergeError::Overlap { one, other: piece.name.clone(), case: case.id.clone() });
            }
        }
    }
    let mut seen = HashSet::new();
    let wanted: Vec<&str> = pieces
        .iter()
        .flat_map(|piece| &piece.whole.cases)
        .map(|case| case.id.as_str())
        .filter(|id| seen.insert(*id))
        .collect();
    let missing: Vec<CaseId> = wanted.iter().copied().filter(|id| !ran.contains_key(id)).map(CaseId::new).collect();
    if !missing.is_empty() {
        return Err(MergeError::Gap(missing));
    }
    Ok(wanted.iter().filter_map(|id| ran.get(id)).map(|(index, case)| moved(case, &folder_of(*index))).collect())
}

pub fn join(pieces: &[Piece], id: String) -> Result<RunResult, MergeError> {
    let (cases, first) = (cases(pieces)?, pieces.first().ok_or(MergeError::NoRun)?);
    let request = Request { shard: None, ..first.result.header.request.clone() };
    let mut header = Header { id, tool: TOOL.to_owned(), request, resumes: None, ..first.result.header.clone() };
    (header.devices, header.commanded_only, header.inputs, header.omitted, header.warnings) = Default::default();
    header.self_tests.clear();
    let (mut benches, ran) = (Vec::new(), cases.iter().map(|case| &case.id).collect::<HashSet<_>>());
    for (index, own) in pieces.iter().map(|piece| &piece.result.header).enumerate() {
        let folder = folder_of(index);
        let device = |name: &String| format!("{name} of {folder}");
        header.devices.extend(own.devices.iter().map(|(name, connection)| (device(name), connection.clone())));
        let of_this_part = |cited: &SelfTestCitation| SelfTestCitation { part: Some(folder.clone()), ..cited.clone() };
        header.self_tests.extend(own.self_tests.iter().map(of_this_part));
        header.commanded_only.extend(own.commanded_only.iter().map(device));
        header.inputs.extend(
            own.inputs.iter().map(|input| Input { stored: format!("{folder}/{}", input.stored), ..input.clone() }),
        );
        header.omitted.extend(own.omitted.iter().filter(|id| !ran.contains(id)).cloned());
        header.warnings.extend(own.warnings.iter().cloned());
        header.started = header.started.min(own.started.clone());
        header.firmware.iter_mut().zip(&own.firmware).for_each(|(all, own)| all.flashed &= own.flashed);
        header.real_time.iter_mut().zip(own.real_time).for_each(|(all, own)| {
            (all.priority, all.locked_memory) = (all.priority && own.priority, all.locked_memory && own.locked_memory);
            all.cores_awake = all.cores_awake.into_iter().chain(own.cores_awake).min();
        });
        header.rests_on = header.rests_on.take().zip(own.rests_on.as_ref()).map(|(mut all, own)| {
            all.add_part(own);
            all
        });
        header.parts.push(Part { id: own.id.clone(), folder });
        benches.push(own.bench.clone());
    }
    header.omitted.sort();
    header.omitted.dedup();
    for list in [&mut header.warnings, &mut benches] {
        list.sort();
        list.dedup();
    }
    header.bench = benches.join(", ");
    // Each bench has its own sample of the ECU, so only what they share identifies the whole.
    let identification =
        pieces.iter().filter_map(|piece| piece.result.identification.clone()).reduce(|mut shared, own| {
            shared.values.retain(|name, value| own.values.get(name) == Some(value));
            shared.unconfirmed.extend(own.unconfirmed);
            Identification {
                recording: None,
                earlier_attempts: Vec::new(),
                rechecks: Vec::new(),
                problem: shared.problem.or(own.problem),
                ..shared
            }
        });
    let stopped = pieces.iter().find_map(|piece| piece.result.stopped.clone());
    Ok(RunResult {
        verdict: verdict_of(stopped.is_some(), &cases),
        stopped,
        header,
        finished: pieces.iter().map(|piece| piece.result.finished.clone()).max().unwrap_or_default(),
        bench_seconds: pieces.iter().fold(Time::ZERO, |sum, piece| sum + piece.result.bench_seconds),
        identification,
        safety_concept: Matrix::of(&first.whole.setup, &cases),
        cases,
    })
}

/// For the report of a merged run, whose pieces may be of a release that did not record what they rest on.
pub fn described(joined: &RunResult, pieces: Vec<Piece>) -> RunResult {
    let plans: Vec<Plan> = pieces.into_iter().map(|piece| piece.whole).collect();
    let mut described = joined.clone();
    described.describe_anew(&plans);
    described
}
