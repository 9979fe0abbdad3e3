//! Is a folder as it was sealed, and does its result follow from its inputs and recordings?
//!
//! Nothing here runs a command, opens a device or reads outside the folder: every path is looked up in the folder's
//! own listing first.

use std::collections::HashMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::dossier::Dossier;
use super::result::{FORMAT, Header, RunResult};
use super::run::{Findings, Listener, observe};
use super::seal::{self, Listing, SIGNATURE, SUMS};
use super::signature::Signer;
use crate::judge::{CaseResult, CheckResult, Identification, Measured, Verdict, judge, not_run};
use crate::plan::Plan;
use crate::plan::input::Files;
use crate::plan::sequence::Case;
use crate::regulation::Edition;

const LARGEST_JSON: u64 = 1 << 30;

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
    pub files: usize,
    pub signer: Option<Signer>,
    pub content: Option<Content>,
}

/// A folder whose files have been listed.
pub struct Stored<'a> {
    pub folder: &'a Path,
    pub listing: Listing,
}

impl<'a> Stored<'a> {
    pub fn open(folder: &'a Path) -> io::Result<Stored<'a>> {
        Ok(Stored { folder, listing: seal::list(folder)? })
    }

    fn path(&self, name: &str) -> Result<PathBuf, String> {
        match self.listing.get(name) {
            Some(Some(_)) => Ok(self.folder.join(name)),
            Some(None) => Err(format!("{name}: not a plain file")),
            None => Err(format!("{name}: missing")),
        }
    }

    fn read(&self, name: &str) -> Result<Vec<u8>, String> {
        let path = self.path(name)?;
        if path.metadata().is_ok_and(|file| file.len() > LARGEST_JSON) {
            return Err(format!("{name}: larger than the limit of 1 GiB"));
        }
        fs::read(path).map_err(|error| format!("{name}: {error}"))
    }

    pub fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T, String> {
        parse_json(&self.read(name)?).map_err(|cause| format!("{name}: {cause}"))
    }

    /// The plan that the run was made from, out of its own copies.
    pub fn plan(&self, header: &Header) -> Result<Plan, String> {
        let mut copies = HashMap::new();
        for input in header.inputs.iter().filter(|input| !input.is_log) {
            if self.listing.get(&input.stored).and_then(Option::as_ref) != Some(&input.sha256) {
                return Err(format!("{}: not the file that the run read", input.stored));
            }
            copies.insert(input.path.clone(), self.read(&input.stored)?);
        }
        Plan::load(header.request.clone(), Files::only(copies)).map_err(|problems| {
            format!("inputs/: refused: {}", problems.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
        })
    }

    fn has_recording(&self, name: &str) -> bool {
        self.path(&format!("{name}/events.jsonl")).is_ok()
    }

    /// Judges a recording again.
    pub fn judge(&self, plan: &Plan, case: &Case, recording: &str, listener: &mut dyn Listener) -> CaseResult {
        let observer = self
            .has_recording(recording)
            .then(|| observe(&plan.setup, case, &self.folder.join(recording)).ok())
            .flatten();
        let result = observer.as_ref().map_or_else(
            || not_run(case, Verdict::Error, "the recording cannot be read"),
            |observer| judge(case, observer),
        );
        let result = CaseResult { recording: Some(recording.to_owned()), ..result };
        listener.case_ends(&result, observer.as_ref().map(|observer| (case, observer)));
        result
    }
}

/// A newer format is told apart from a damaged file.
pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: u32,
    }
    match serde_json::from_slice::<Versioned>(bytes).map_err(|error| error.to_string())?.format {
        FORMAT => serde_json::from_slice(bytes).map_err(|error| error.to_string()),
        other => Err(format!("it has format {other}, which needs a newer rig")),
    }
}

fn agree(a: &Option<Measured>, b: &Option<Measured>) -> bool {
    let close = |a: Option<f64>, b: Option<f64>| a.zip(b).map_or(a == b, |(a, b)| (a - b).abs() <= 2e-6);
    a.as_ref().zip(b.as_ref()).map_or(a == b, |(a, b)| a.unit == b.unit && close(a.low, b.low) && close(a.high, b.high))
}

/// Wording is left out of the comparison, so that a later release can improve it.
fn check_difference(stated: &CheckResult, found: &CheckResult) -> Option<String> {
    let limit = |check: &CheckResult| check.limit.as_ref().map(|limit| (limit.low, limit.high, limit.basis));
    if (&stated.clause, &stated.title, stated.purpose, stated.inferred)
        != (&found.clause, &found.title, found.purpose, found.inferred)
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
    if (stated.checks.len(), &stated.row, &stated.dtcs, stated.system, &stated.parameters)
        != (found.checks.len(), &found.row, &found.dtcs, found.system, &found.parameters)
    {
        differences.push("its checks, parameters or trouble codes are not those of the recording".to_owned());
    }
    differences.into_iter().map(|difference| format!("result.json: {}: {difference}", stated.id)).collect()
}

fn recompute(
    stored: &Stored<'_>,
    stated: &RunResult,
    listener: &mut dyn Listener,
    verification: &mut Verification,
) -> Result<(), String> {
    if stored.json::<Header>("run.json")? != stated.header {
        return Err("result.json: its header differs from run.json".to_owned());
    }
    let plan = stored.plan(&stated.header)?;
    if !stated.header.describes(&plan) {
        return Err("result.json: its header does not describe the files in inputs/".to_owned());
    }
    if !plan.cases.iter().map(|case| &case.id).eq(stated.cases.iter().map(|case| &case.id)) {
        return Err("result.json: its cases are not those of the sequences".to_owned());
    }
    let (mut cases, mut recordings) = (Vec::new(), Vec::new());
    for (case, stated) in plan.cases.iter().zip(&stated.cases) {
        for earlier in &stated.earlier_attempts {
            let recording = earlier.recording.clone().unwrap_or_default();
            verification.differences.extend(case_differences(earlier, &stored.judge(&plan, case, &recording, &mut ())));
            if earlier.verdict != Verdict::Error {
                verification.differences.push(format!("result.json: {}: it was retried after a verdict", case.id));
            }
            recordings.push(recording);
        }
        let found = match &stated.recording {
            Some(recording) if case.owns_recording(recording) => stored.judge(&plan, case, recording, listener),
            // A case that was not run can only have come out as no pass.
            _ if matches!(stated.verdict, Verdict::Error | Verdict::Aborted) => {
                CaseResult { verdict: stated.verdict, ..not_run(case, stated.verdict, "") }
            }
            _ => not_run(case, Verdict::Inconclusive, ""),
        };
        verification.differences.extend(case_differences(stated, &found));
        recordings.extend(found.recording.clone());
        cases.push(found);
    }
    let on_disk = stored
        .listing
        .keys()
        .filter(|name| name.starts_with("cases/"))
        .filter_map(|name| name.strip_suffix("/events.jsonl"));
    for recording in on_disk.filter(|name| !recordings.iter().any(|known| known == name)) {
        verification.differences.push(format!("{recording}: a recording that result.json leaves out"));
    }
    let identification = plan.identification.as_ref().filter(|case| stored.has_recording(&case.id)).map(|case| {
        let observer = observe(&plan.setup, case, &stored.folder.join(&case.id)).ok();
        Identification::of(&plan.setup, &stored.judge(&plan, case, &case.id, &mut ()), observer.as_ref())
    });
    let read = |identification: &Option<Identification>| {
        identification.as_ref().filter(|found| found.problem.is_none()).map(|found| found.values.clone())
    };
    if read(&stated.identification).is_some_and(|values| Some(values) != read(&identification)) {
        verification.differences.push("result.json: the identification is not that of its recording".to_owned());
    }
    let verdict = Verdict::of_run(stated.cases.iter().map(|case| case.verdict));
    let found = RunResult::new(
        &plan.setup,
        stated.header.clone(),
        Default::default(),
        Findings { identification, cases: stated.cases.clone() },
    );
    let rows = |result: &RunResult| {
        result.safety_concept.as_ref().map(|matrix| {
            (
                matrix.verdict,
                matrix.rows.iter().map(|row| (row.id.clone(), row.verdict)).collect::<Vec<_>>(),
                matrix.gaps().len(),
            )
        })
    };
    if stated.verdict != verdict || rows(stated) != rows(&found) {
        verification
            .differences
            .push("result.json: its verdict or its matrix does not follow from its cases".to_owned());
    }
    for source in &plan.inputs {
        let name = source.path.strip_prefix("built-in/editions").ok().and_then(|name| name.file_stem()?.to_str());
        if name
            .and_then(Edition::built_in_text)
            .is_some_and(|own| own.parse::<toml::Table>().ok() != source.text.parse().ok())
        {
            verification
                .notes
                .push(format!("The run's copy of {} differs from this release's.", source.path.display()));
        }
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
        verification.content = Some(Content::Dossier(stored.json("dossier.json")?));
        return Ok(());
    }
    if !stored.listing.contains_key("result.json") && stored.listing.contains_key("qualification.json") {
        verification.content = Some(Content::Qualification);
        return Ok(());
    }
    let stated: RunResult = stored.json("result.json")?;
    recompute(stored, &stated, listener, verification)?;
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
