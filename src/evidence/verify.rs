//! Is a folder as it was sealed, and does its result follow from its inputs and recordings?
//!
//! Nothing here runs a command, opens a device or reads outside the folder.

use std::io;
use std::path::Path;

use super::corrections::{contradictions, corrections, had_an_earlier_log_judge};
use super::dossier::Dossier;
use super::releases::altered_editions;
use super::result::{Header, Regulation, RunResult, verdict_of};
use super::run::{Findings, Listener};
use super::seal::{self, SIGNATURE, SUMS};
use super::signature::Signer;
use super::stored::Stored;
use super::{logs, merge};
use crate::judge::{CaseResult, CheckResult, Identification, Measured, Verdict, not_run};
use crate::plan::CaseId;
use crate::plan::Plan;
use crate::regulation::Basis;

pub enum Content {
    Run(Box<RunResult>),
    Dossier(Box<Dossier>),
    Qualification,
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
}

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

fn case_differences(stated: &CaseResult, found: &CaseResult) -> Vec<String> {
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
        stated.assumed.len(),
    ) != (
        found.checks.len(),
        &found.row,
        &found.dtcs,
        found.system,
        &found.parameters,
        found.span,
        found.assumed.len(),
    ) {
        differences.push("its checks, parameters or trouble codes are not those of the recording".to_owned());
    }
    differences.into_iter().map(|difference| format!("result.json: {}: {difference}", stated.id)).collect()
}

fn same_cases<'a>(ids: impl Iterator<Item = &'a CaseId>, stated: &RunResult) -> Result<(), String> {
    let is_same = ids.eq(stated.cases.iter().map(|case| &case.id));
    if is_same { Ok(()) } else { Err("result.json: its cases are not those of the sequences".to_owned()) }
}

fn recorded_differences(
    stored: &Stored<'_>,
    plan: &Plan,
    result: &RunResult,
    listener: &mut dyn Listener,
) -> Result<Vec<String>, String> {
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
) -> Result<Vec<CaseResult>, String> {
    let copy = |path: &Path| {
        let input = stated.header.inputs.iter().find(|input| input.is_log && input.path == path);
        stored.path(&input.ok_or("it is not among the run's inputs")?.stored)
    };
    let judged = logs::open(plan, copy).and_then(|files| logs::judge(plan, files, listener));
    match judged {
        // What that release read wrongly in silence may be refused today.
        Err(cause) if had_an_earlier_log_judge(&stated.header) => {
            Ok(plan.cases.iter().map(|case| not_run(case, Verdict::Inconclusive, &cause)).collect())
        }
        judged => Ok(judged?.cases),
    }
}

fn logged_differences(stated: &RunResult, cases: &[CaseResult]) -> Result<Vec<String>, String> {
    same_cases(cases.iter().map(|case| &case.id), stated)?;
    Ok(stated.cases.iter().zip(cases).flat_map(|(stated, found)| case_differences(stated, found)).collect())
}

/// Each part must be intact by itself, and the whole what they add up to.
fn recompute_merged(
    stored: &Stored<'_>,
    stated: &RunResult,
    listener: &mut dyn Listener,
    verification: &mut Verification,
) -> Result<(), String> {
    let mut runs = Vec::new();
    for name in stated.header.parts.iter().map(|part| &part.folder) {
        let (path, mut own) = (stored.folder.join(name), Verification::default());
        let part = stored.part(name, &path);
        examine(&part, listener, &mut own).map_err(|difference| format!("{name}/{difference}"))?;
        verification.differences.extend(own.differences.iter().map(|difference| format!("{name}/{difference}")));
        verification.notes.extend(own.notes);
        let Some(Content::Run(result)) = own.content else { return Err(format!("{name}: not an intact run")) };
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
        return Err("result.json: it is not what its parts add up to".to_owned());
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
) -> Result<(), String> {
    if stored.json::<Header>("run.json")? != stated.header {
        return Err("result.json: its header differs from run.json".to_owned());
    }
    if !stated.header.parts.is_empty() {
        return recompute_merged(stored, stated, listener, verification);
    }
    let plan = stored.plan(&stated.header)?;
    if !stated.header.describes(&plan) {
        return Err("result.json: its header does not describe the files in inputs/".to_owned());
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
    let read = |identification: &Option<Identification>| {
        identification.as_ref().filter(|found| found.problem.is_none()).map(|found| found.values.clone())
    };
    if read(&stated.identification).is_some_and(|values| Some(values) != read(&identification)) {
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

fn examine(stored: &Stored<'_>, listener: &mut dyn Listener, verification: &mut Verification) -> Result<(), String> {
    let sums = stored.read(SUMS).map_err(|cause| format!("{cause}; the folder is not sealed"))?;
    verification.differences = seal::differences(&sums, stored.listing.clone());
    if stored.listing.contains_key(SIGNATURE) {
        verification.signer =
            Some(Signer::of(&sums, &stored.read(SIGNATURE)?).map_err(|cause| format!("{SIGNATURE}: {cause}"))?);
    } else if stored.listing.keys().any(|name| name.starts_with("report-signed.")) {
        return Err(format!("{SIGNATURE}: missing, though the folder has a signed report"));
    }
    if !verification.differences.is_empty() {
        return Ok(());
    }
    if !stored.listing.contains_key("result.json") && stored.listing.contains_key("dossier.json") {
        let dossier: Box<Dossier> = stored.json("dossier.json")?;
        if let Some(line) = dossier.hidden_failure() {
            return Err(format!("dossier.json: {} failed in one of its runs, and is stated otherwise", line.clause));
        }
        verification.content = Some(Content::Dossier(dossier));
        return Ok(());
    }
    if !stored.listing.contains_key("result.json") && stored.listing.contains_key("qualification.json") {
        verification.content = Some(Content::Qualification);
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
        verification.differences.push(difference);
    }
    Ok(verification)
}
