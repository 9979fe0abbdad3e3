//! Reads a run folder back. Every path is looked up in the folder's own listing first, so none leads outside it.

use std::collections::HashMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::RunFolder;
use super::exploration::{Trials, TrialsError};
use super::folder::Input;
use super::header::{FORMAT, Header};
use super::judging::judge_recording;
use super::listener::Listener;
use super::result::RunResult;
use super::seal::{self, Listing};
use crate::can::DbcRules;
use crate::judge::{CaseResult, Identification, Verdict, not_run};
use crate::plan::input::{Files, Problem};
use crate::plan::sequence::Case;
use crate::plan::{NO_FAULT, Plan, Recipe};

const LARGEST_JSON: u64 = 1 << 30;

/// What is wrong with a file of a run folder.
#[derive(Debug, thiserror::Error)]
pub enum FileFlaw {
    #[error("missing")]
    Missing,
    #[error("not a plain file")]
    NotPlain,
    #[error("not a plain file of at most 1 GiB")]
    NotPlainOrTooLarge,
    #[error("not the file that the run read")]
    NotTheInput,
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error("it has format {0}, which needs a newer rig")]
    NewerFormat(u32),
}

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("{name}: {flaw}")]
    File { name: String, flaw: FileFlaw },
    #[error("inputs/: refused: {}", .0.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))]
    Inputs(Vec<Problem>),
    #[error(transparent)]
    Trials(#[from] TrialsError),
}

impl FileFlaw {
    pub(super) fn of(self, name: &str) -> Unreadable {
        Unreadable::File { name: name.to_owned(), flaw: self }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {flaw}", file.display())]
pub struct NoResult {
    file: PathBuf,
    flaw: FileFlaw,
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

    /// Enough to read the plan and the recordings, and quick because those are not hashed. Not for verifying.
    pub fn glance(folder: &'a Path) -> io::Result<Stored<'a>> {
        let is_of_the_plan = |name: &str| name.contains("inputs/") && !name.contains("inputs/log~");
        Ok(Stored { folder, listing: seal::list_quickly(folder, is_of_the_plan)? })
    }

    /// The folder `name` within it, which is at `path`.
    pub fn part<'p>(&self, name: &str, path: &'p Path) -> Stored<'p> {
        let inside = self
            .listing
            .iter()
            .filter_map(|(file, hash)| Some((file.strip_prefix(name)?.strip_prefix('/')?.to_owned(), hash.clone())));
        Stored { folder: path, listing: inside.collect() }
    }

    pub(super) fn path(&self, name: &str) -> Result<PathBuf, Unreadable> {
        match self.listing.get(name) {
            Some(Some(_)) => Ok(self.folder.join(name)),
            Some(None) => Err(FileFlaw::NotPlain.of(name)),
            None => Err(FileFlaw::Missing.of(name)),
        }
    }

    pub fn read(&self, name: &str) -> Result<Vec<u8>, Unreadable> {
        read_bounded(&self.path(name)?).map_err(|flaw| flaw.of(name))
    }

    pub fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T, Unreadable> {
        parse_json(&self.read(name)?).map_err(|flaw| flaw.of(name))
    }

    /// The inputs other than logs, under the paths by which they were read.
    pub(super) fn copies(&self, inputs: &[Input]) -> Result<HashMap<PathBuf, Vec<u8>>, Unreadable> {
        let mut copies = HashMap::new();
        for input in inputs {
            let is_its_hash = |hash: &String| *hash == input.sha256 || (hash.is_empty() && input.is_log);
            if !self.listing.get(&input.stored).and_then(Option::as_ref).is_some_and(is_its_hash) {
                return Err(FileFlaw::NotTheInput.of(&input.stored));
            }
            if !input.is_log {
                copies.insert(input.path.clone(), self.read(&input.stored)?);
            }
        }
        Ok(copies)
    }

    /// The plan that the run was made from, out of its own copies.
    pub fn plan(&self, header: &Header) -> Result<Plan, Unreadable> {
        if header.request.explore.is_some() && self.listing.contains_key("result.json") {
            return Ok(self.explored_plan(header, &self.json::<RunResult>("result.json")?.cases)?.0);
        }
        Ok(self.plan_with_recipe(header)?.0)
    }

    /// Of an exploration: a plan with these of its cases and with every fault that it tried, and its trials.
    pub fn explored_plan(&self, header: &Header, kept: &[CaseResult]) -> Result<(Plan, Trials), Unreadable> {
        let (mut plan, recipe) = self.plan_with_recipe(header)?;
        let trials = Trials::read(self.folder)?;
        let faults = trials.list.iter().filter_map(|trial| trial.variation.inject.as_deref());
        for fault in faults.filter(|fault| *fault != NO_FAULT) {
            plan.setup.inject(fault).map_err(|problem| Unreadable::Inputs(vec![problem]))?;
        }
        let mut cases = Vec::new();
        for variation in kept.iter().filter_map(|case| trials.get(&case.id)).map(|trial| &trial.variation) {
            let tests = if variation.values.is_empty() {
                plan.cases.clone()
            } else {
                recipe.tests_with(&plan.setup, &variation.values).map_err(Unreadable::Inputs)?
            };
            let test = tests.into_iter().find(|test| test.id == variation.test);
            cases.extend(test.map(|test| recipe.vary(&plan.setup, test, variation)));
        }
        Ok((Plan { cases, ..plan }, trials))
    }

    fn plan_with_recipe(&self, header: &Header) -> Result<(Plan, Recipe), Unreadable> {
        let copies = self.copies(&header.inputs)?;
        let mut logs = HashMap::new();
        for log in &header.request.logs {
            if let Some(input) = header.inputs.iter().find(|input| input.is_log && input.path == log.path) {
                logs.insert(log.bus.clone(), (log.path.clone(), self.path(&input.stored)?));
            }
        }
        let dbc_rules = header.dbc_rules.unwrap_or(DbcRules::CyclesOnly);
        let mut files = Files::of_a_past_run(copies, dbc_rules).with_signal_logs(Box::new(move |bus| {
            let (path, copy) = logs.get(bus).ok_or("its log is not among the run's inputs")?;
            Ok(super::logs::measured(path, copy)?)
        }));
        files.past_fmu = header.virtual_ecu.as_ref().map(|ecu| ecu.interface.clone());
        Plan::load_with_recipe(header.request.clone(), files).map_err(Unreadable::Inputs)
    }

    /// The plan of a run, or of each part of a merged run.
    pub fn plans(&self, header: &Header) -> Result<Vec<Plan>, Unreadable> {
        if header.parts.is_empty() {
            return Ok(vec![self.plan(header)?]);
        }
        let of_part = |name: &str| {
            let path = self.folder.join(name);
            let part = self.part(name, &path);
            part.plan(&part.json("run.json")?)
        };
        header.parts.iter().map(|part| of_part(&part.folder)).collect()
    }

    pub fn has_recording(&self, name: &str) -> bool {
        self.path(&format!("{name}/events.jsonl")).is_ok()
    }

    /// Judges a recording again.
    pub fn judge(&self, plan: &Plan, case: &Case, recording: &str, listener: &mut dyn Listener) -> CaseResult {
        if !self.has_recording(recording) {
            return CaseResult {
                recording: Some(recording.to_owned()),
                ..not_run(case, Verdict::Error, "the recording is missing")
            };
        }
        let (result, observer) = judge_recording(&plan.setup, case, self.folder, recording);
        listener.case_ends(&result, observer.as_ref().map(|observer| (case, observer)));
        result
    }

    fn last_reading(&self, plan: &Plan, case: &Case) -> Option<Identification> {
        let last =
            (1..).map(|attempt| case.attempt_name(attempt)).take_while(|name| self.has_recording(name)).last()?;
        let (result, observer) = judge_recording(&plan.setup, case, self.folder, &last);
        Some(Identification::of(&plan.setup, &result, observer.as_ref()))
    }

    /// As the recordings of its last attempts give it.
    pub fn identification(&self, plan: &Plan) -> Option<Identification> {
        let case = plan.identification.as_ref()?;
        let rechecks = (1..).map_while(|number| self.last_reading(plan, &case.recheck(number))).collect();
        Some(Identification { rechecks, ..self.last_reading(plan, case)? })
    }

    /// Copies the files that are `wanted`, putting `prefix` before their names.
    pub fn copy_to(&self, to: &mut RunFolder, prefix: &str, wanted: impl Fn(&str) -> bool) -> io::Result<()> {
        for name in self.listing.keys().filter(|name| wanted(name)) {
            to.copy(&self.path(name).map_err(io::Error::other)?, u64::MAX, &format!("{prefix}{name}"))?;
        }
        Ok(())
    }
}

fn read_bounded(path: &Path) -> Result<Vec<u8>, FileFlaw> {
    match path.metadata() {
        Ok(file) if !file.is_file() || file.len() > LARGEST_JSON => Err(FileFlaw::NotPlainOrTooLarge),
        _ => Ok(fs::read(path)?),
    }
}

/// The result in a run folder, or in the file itself, as it is stated.
pub fn read_result(path: &Path) -> Result<RunResult, NoResult> {
    let file = if path.is_dir() { path.join("result.json") } else { path.to_owned() };
    read_bounded(&file).and_then(|bytes| parse_json(&bytes)).map_err(|flaw| NoResult { file, flaw })
}

/// A newer format is told apart from a damaged file.
fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, FileFlaw> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: u32,
    }
    match serde_json::from_slice::<Versioned>(bytes)?.format {
        FORMAT => Ok(serde_json::from_slice(bytes)?),
        other => Err(FileFlaw::NewerFormat(other)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flaw_of(stored: &Stored<'_>, name: &str) -> FileFlaw {
        match stored.json::<serde_json::Value>(name) {
            Err(Unreadable::File { flaw, .. }) => flaw,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn no_name_leads_out_of_the_folder() {
        let scratch = tempfile::tempdir().unwrap();
        let (outside, inside) = (scratch.path().join("outside.json"), scratch.path().join("run"));
        fs::write(&outside, r#"{"format": 1}"#).unwrap();
        fs::create_dir(&inside).unwrap();
        std::os::unix::fs::symlink(&outside, inside.join("link.json")).unwrap();
        let stored = Stored::open(&inside).unwrap();
        assert!(matches!(flaw_of(&stored, "../outside.json"), FileFlaw::Missing));
        assert!(matches!(flaw_of(&stored, outside.to_str().unwrap()), FileFlaw::Missing));
        assert!(matches!(flaw_of(&stored, "link.json"), FileFlaw::NotPlain));
    }

    #[test]
    fn a_newer_format_is_told_from_a_damaged_file() {
        let scratch = tempfile::tempdir().unwrap();
        fs::write(scratch.path().join("newer.json"), r#"{"format": 2}"#).unwrap();
        fs::write(scratch.path().join("cut.json"), r#"{"format": 1"#).unwrap();
        let stored = Stored::open(scratch.path()).unwrap();
        assert!(matches!(flaw_of(&stored, "newer.json"), FileFlaw::NewerFormat(2)));
        assert!(matches!(flaw_of(&stored, "cut.json"), FileFlaw::Json(_)));
    }
}
