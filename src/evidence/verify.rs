//! Is a folder as it was sealed, and does its result follow from its inputs and recordings?
//!
//! Nothing here runs a command, opens a device or reads outside the folder.

use std::io;
use std::path::Path;

use super::comparison::{case_differences, is_identification_borne_out};
use super::corrections::{contradictions, corrections, had_an_earlier_log_judge};
use super::dossier::Dossier;
use super::exploration::{Exploration, SUMMARY_FILE, audit};
use super::header::Header;
use super::law::Regulation;
use super::listener::Listener;
use super::logs::{self, LogError};
use super::merge::{self, MergeError};
use super::releases::altered_editions;
use super::result::{Findings, RunResult, verdict_of};
use super::seal::{self, SIGNATURE, SUMS};
use super::self_test::{RecordFlaw, SelfTest};
use super::signature::{SignatureError, Signer};
use super::stored::{Stored, Unreadable};
use crate::can::DbcRules;
use crate::judge::{CaseResult, Verdict, not_run};
use crate::plan::input::Files;
use crate::plan::{CaseId, Plan, Request, SELF_TEST_FILE};

pub enum Content {
    Run(Box<RunResult>),
    Dossier(Box<Dossier>),
    Qualification,
    SelfTest(Box<SelfTest>),
}

#[derive(Default)]
pub struct Verification {
    /// Empty if the folder is intact.
    pub differences: Vec<String>,
    pub notes: Vec<String>,
    /// The verdicts of an earlier release that this one corrects. `content` then has the corrected ones.
    pub corrections: Vec<String>,
    pub files: usize,
    pub signer: Option<Signer>,
    pub content: Option<Content>,
    /// If the run is an exploration.
    pub exploration: Option<Exploration>,
}

/// A difference after which there is nothing more to compare.
#[derive(Debug, thiserror::Error)]
enum Breach {
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    #[error(transparent)]
    Log(#[from] LogError),
    #[error(transparent)]
    Merge(#[from] MergeError),
    #[error("{0}; the folder is not sealed")]
    Unsealed(Unreadable),
    #[error("{SIGNATURE}: {0}")]
    Signature(#[from] SignatureError),
    #[error("{SIGNATURE}: missing, though the folder has a signed report")]
    SignatureRemoved,
    #[error("result.json: its header differs from run.json")]
    TwoHeaders,
    #[error("result.json: its header does not describe the files in inputs/")]
    OtherInputs,
    #[error("result.json: its cases are not those of the sequences")]
    OtherCases,
    #[error("{0}/{1}")]
    InPart(String, Box<Breach>),
    #[error("{0}: not an intact run")]
    PartIsNoRun(String),
    #[error("result.json: it is not what its parts add up to")]
    NotTheSum,
    #[error("dossier.json: {0} failed in one of its runs, and is stated otherwise")]
    HiddenFailure(String),
    #[error("{SELF_TEST_FILE}: {0}")]
    SelfTest(#[from] RecordFlaw),
}

fn same_cases<'a>(ids: impl Iterator<Item = &'a CaseId>, stated: &RunResult) -> Result<(), Breach> {
    let is_same = ids.eq(stated.cases.iter().map(|case| &case.id));
    if is_same { Ok(()) } else { Err(Breach::OtherCases) }
}

fn recorded_differences(
    stored: &Stored<'_>,
    plan: &Plan,
    result: &RunResult,
    listener: &mut dyn Listener,
) -> Result<Vec<String>, Breach> {
    same_cases(plan.cases.iter().map(|case| &case.id), result)?;
    let (mut differences, mut recordings) = (Vec::new(), Vec::new());
    for (case, stated) in plan.cases.iter().zip(&result.cases) {
        for (earlier, attempt) in stated.earlier_attempts.iter().zip(1..) {
            let found = stored.judge(plan, case, &case.recording(attempt), &mut ());
            differences.extend(case_differences(earlier, &found));
            if !earlier.was_cut_short() {
                differences.push(format!("result.json: {}: it was retried after a verdict", case.id));
            }
            recordings.extend(found.recording);
        }
        let found = match &stated.recording {
            Some(_) => stored.judge(plan, case, &case.recording(stated.earlier_attempts.len() + 1), listener),
            // A case that was not run can only have come out as no pass.
            None if matches!(stated.verdict, Verdict::Error | Verdict::Aborted) => {
                CaseResult { verdict: stated.verdict, ..not_run(case, stated.verdict, "") }
            }
            None => not_run(case, Verdict::Inconclusive, ""),
        };
        let found = if stated.verdict == Verdict::Fail { found.carried_on() } else { found };
        differences.extend(case_differences(stated, &found));
        recordings.extend(found.recording);
    }
    recordings.sort();
    let on_disk = stored
        .listing
        .keys()
        .filter(|name| name.starts_with("cases/"))
        .filter_map(|name| name.strip_suffix("/events.jsonl"));
    let left_out = on_disk.filter(|name| recordings.binary_search_by(|known| known.as_str().cmp(name)).is_err());
    differences.extend(left_out.map(|recording| format!("{recording}: a recording that result.json leaves out")));
    Ok(differences)
}

fn judge_logs(
    stored: &Stored<'_>,
    plan: &Plan,
    stated: &RunResult,
    listener: &mut dyn Listener,
) -> Result<Vec<CaseResult>, Breach> {
    let copy = |path: &Path| {
        let input = stated.header.inputs.iter().find(|input| input.is_log && input.path == path);
        let input = input.ok_or_else(|| io::Error::other("it is not among the run's inputs"))?;
        stored.path(&input.stored).map_err(io::Error::other)
    };
    let judged = logs::open(plan, copy).and_then(|files| logs::judge(plan, files, listener));
    match judged {
        // What that release read wrongly in silence may be refused today.
        Err(cause) if had_an_earlier_log_judge(&stated.header) => {
            Ok(plan.cases.iter().map(|case| not_run(case, Verdict::Inconclusive, &cause.to_string())).collect())
        }
        judged => Ok(judged?.cases),
    }
}

fn logged_differences(stated: &RunResult, cases: &[CaseResult]) -> Result<Vec<String>, Breach> {
    same_cases(cases.iter().map(|case| &case.id), stated)?;
    Ok(stated.cases.iter().zip(cases).flat_map(|(stated, found)| case_differences(stated, found)).collect())
}

/// Each part must be intact by itself, and the whole what they add up to.
fn recompute_merged(
    stored: &Stored<'_>,
    stated: &RunResult,
    listener: &mut dyn Listener,
    verification: &mut Verification,
) -> Result<(), Breach> {
    let mut runs = Vec::new();
    for name in stated.header.parts.iter().map(|part| &part.folder) {
        let (path, mut own) = (stored.folder.join(name), Verification::default());
        let part = stored.part(name, &path);
        examine(&part, listener, &mut own).map_err(|difference| Breach::InPart(name.clone(), Box::new(difference)))?;
        verification.differences.extend(own.differences.iter().map(|difference| format!("{name}/{difference}")));
        verification.notes.extend(own.notes);
        let Some(Content::Run(result)) = own.content else { return Err(Breach::PartIsNoRun(name.clone())) };
        runs.push(merge::Piece::new(name.clone(), &part, *result)?);
    }
    let folders: std::collections::BTreeSet<&str> =
        stored.listing.keys().filter_map(|name| name.strip_prefix("parts/")?.split('/').next()).collect();
    let mut joined = merge::join(&runs, stated.header.id.clone())?;
    joined.header.tool.clone_from(&stated.header.tool);
    if folders.len() != runs.len()
        || (&joined.header, joined.verdict, &joined.cases, &joined.identification, rows(&joined))
            != (&stated.header, stated.verdict, &stated.cases, &stated.identification, rows(stated))
    {
        return Err(Breach::NotTheSum);
    }
    Ok(())
}

type Rows = (Verdict, Vec<(String, Verdict)>, usize);

fn rows(result: &RunResult) -> Option<Rows> {
    let matrix = result.safety_concept.as_ref()?;
    Some((matrix.verdict, matrix.rows.iter().map(|row| (row.id.clone(), row.verdict)).collect(), matrix.gaps().len()))
}

/// Leaves the corrected verdicts in `stated`, if there are any.
fn recompute(
    stored: &Stored<'_>,
    stated: &mut RunResult,
    listener: &mut dyn Listener,
    verification: &mut Verification,
) -> Result<(), Breach> {
    if stored.json::<Header>("run.json")? != stated.header {
        return Err(Breach::TwoHeaders);
    }
    if !stated.header.parts.is_empty() {
        return recompute_merged(stored, stated, listener, verification);
    }
    let plan = if stated.header.request.explore.is_some() {
        let (plan, trials) = stored.explored_plan(&stated.header, &stated.cases)?;
        let exploration = stored.json(SUMMARY_FILE)?;
        verification.differences.extend(audit(&plan, stated, &trials, &exploration));
        verification.exploration = Some(exploration);
        plan
    } else {
        stored.plan(&stated.header)?
    };
    if !stated.header.describes(&plan) {
        return Err(Breach::OtherInputs);
    }
    let mut corrected = None;
    if stated.header.request.logs.is_empty() {
        verification.differences.extend(recorded_differences(stored, &plan, stated, listener)?);
    } else if had_an_earlier_log_judge(&stated.header) {
        let cases = judge_logs(stored, &plan, stated, listener)?;
        verification.differences.extend(contradictions(stated));
        verification.corrections = corrections(stated, &cases);
        corrected = Some(cases).filter(|_| !verification.corrections.is_empty());
    } else {
        verification.differences.extend(logged_differences(stated, &judge_logs(stored, &plan, stated, listener)?)?);
    }
    let identification = stored.identification(&plan);
    if stated.identification.as_ref().is_some_and(|own| !is_identification_borne_out(own, identification.as_ref())) {
        verification.differences.push("result.json: the identification is not that of its recording".to_owned());
    }
    let is_unidentified = stated.identification.as_ref().is_some_and(|found| found.problem.is_some());
    let verdict = verdict_of(stated.stopped.is_some() || is_unidentified, &stated.cases);
    let found = RunResult::new(
        &plan.setup,
        stated.header.clone(),
        Default::default(),
        Findings { stopped: None, identification, cases: stated.cases.clone() },
    );
    if stated.verdict != verdict || rows(stated) != rows(&found) {
        verification
            .differences
            .push("result.json: its verdict or its matrix does not follow from its cases".to_owned());
    }
    for path in altered_editions(&plan) {
        verification.notes.push(format!("The run's copy of {} differs from this release's.", path.display()));
    }
    for law in Regulation::all(&plan.setup).iter().filter(|law| law.own_edition) {
        verification.notes.push(format!("The run was judged under {}.", law.caption()));
    }
    if let Some(cases) = corrected {
        let note = format!(
            "This release corrects the verdicts of {}: {}",
            stated.header.tool,
            verification.corrections.join("; ")
        );
        stated.header.warnings.push(note);
        stated.verdict = verdict_of(false, &cases);
        stated.cases = cases;
    }
    Ok(())
}

fn reassessed_self_test(stored: &Stored<'_>) -> Result<Box<SelfTest>, Breach> {
    let record: Box<SelfTest> = stored.json(SELF_TEST_FILE)?;
    let files = Files::of_a_past_run(stored.copies(&record.inputs)?, DbcRules::default());
    let plan = Plan::load(Request { rig: record.rig.clone(), ..Request::default() }, files);
    record.verify(&plan.map_err(Unreadable::Inputs)?)?;
    Ok(record)
}

fn examine(stored: &Stored<'_>, listener: &mut dyn Listener, verification: &mut Verification) -> Result<(), Breach> {
    let sums = stored.read(SUMS).map_err(Breach::Unsealed)?;
    verification.differences = seal::differences(&sums, stored.listing.clone());
    if stored.listing.contains_key(SIGNATURE) {
        verification.signer = Some(Signer::of(&sums, &stored.read(SIGNATURE)?)?);
    } else if stored.listing.keys().any(|name| name.starts_with("report-signed.")) {
        return Err(Breach::SignatureRemoved);
    }
    if !verification.differences.is_empty() {
        return Ok(());
    }
    if !stored.listing.contains_key("result.json") && stored.listing.contains_key("dossier.json") {
        let dossier: Box<Dossier> = stored.json("dossier.json")?;
        if let Some(line) = dossier.hidden_failure() {
            return Err(Breach::HiddenFailure(line.clause.to_string()));
        }
        verification.content = Some(Content::Dossier(dossier));
        return Ok(());
    }
    if !stored.listing.contains_key("result.json") && stored.listing.contains_key("qualification.json") {
        verification.content = Some(Content::Qualification);
        return Ok(());
    }
    if !stored.listing.contains_key("result.json") && stored.listing.contains_key(SELF_TEST_FILE) {
        verification.content = Some(Content::SelfTest(reassessed_self_test(stored)?));
        return Ok(());
    }
    let mut stated: RunResult = stored.json("result.json")?;
    recompute(stored, &mut stated, listener, verification)?;
    verification.content = Some(Content::Run(Box::new(stated)));
    Ok(())
}

/// Fails only if the folder cannot be read at all. `listener` is shown each case as it is judged again.
pub fn verify(folder: &Path, listener: &mut dyn Listener) -> io::Result<Verification> {
    let stored = Stored::open(folder)?;
    let mut verification = Verification { files: stored.listing.len(), ..Verification::default() };
    if let Err(difference) = examine(&stored, listener, &mut verification) {
        verification.differences.push(difference.to_string());
    }
    Ok(verification)
}
