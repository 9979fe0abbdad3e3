//! Reads a run folder back. Every path is looked up in the folder's own listing first, so none leads outside it.

use std::collections::HashMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::RunFolder;
use super::result::{FORMAT, Header, RunResult};
use super::run::{Listener, judge_recording};
use super::seal::{self, Listing};
use crate::judge::{CaseResult, Identification, Verdict, not_run};
use crate::plan::Plan;
use crate::plan::input::Files;
use crate::plan::sequence::Case;

const LARGEST_JSON: u64 = 1 << 30;

/// A folder whose files have been listed.
pub struct Stored<'a> {
    pub folder: &'a Path,
    pub listing: Listing,
}

impl<'a> Stored<'a> {
    pub fn open(folder: &'a Path) -> io::Result<Stored<'a>> {
        Ok(Stored { folder, listing: seal::list(folder)? })
    }

    /// The folder `name` within it, which is at `path`.
    pub fn part<'p>(&self, name: &str, path: &'p Path) -> Stored<'p> {
        let inside = self
            .listing
            .iter()
            .filter_map(|(file, hash)| Some((file.strip_prefix(name)?.strip_prefix('/')?.to_owned(), hash.clone())));
        Stored { folder: path, listing: inside.collect() }
    }

    pub(super) fn path(&self, name: &str) -> Result<PathBuf, String> {
        match self.listing.get(name) {
            Some(Some(_)) => Ok(self.folder.join(name)),
            Some(None) => Err(format!("{name}: not a plain file")),
            None => Err(format!("{name}: missing")),
        }
    }

    pub(super) fn read(&self, name: &str) -> Result<Vec<u8>, String> {
        read_bounded(&self.path(name)?).map_err(|cause| format!("{name}: {cause}"))
    }

    pub fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T, String> {
        parse_json(&self.read(name)?).map_err(|cause| format!("{name}: {cause}"))
    }

    /// The plan that the run was made from, out of its own copies.
    pub fn plan(&self, header: &Header) -> Result<Plan, String> {
        let mut copies = HashMap::new();
        for input in &header.inputs {
            if self.listing.get(&input.stored).and_then(Option::as_ref) != Some(&input.sha256) {
                return Err(format!("{}: not the file that the run read", input.stored));
            }
            if !input.is_log {
                copies.insert(input.path.clone(), self.read(&input.stored)?);
            }
        }
        let mut logs = HashMap::new();
        for log in &header.request.logs {
            if let Some(input) = header.inputs.iter().find(|input| input.is_log && input.path == log.path) {
                logs.insert(log.bus.clone(), (log.path.clone(), self.path(&input.stored)?));
            }
        }
        let files = Files::of_a_past_run(copies).with_signal_logs(Box::new(move |bus| {
            let (path, copy) = logs.get(bus).ok_or("its log is not among the run's inputs")?;
            Ok(super::logs::measured(path, copy)?)
        }));
        Plan::load(header.request.clone(), files).map_err(|problems| {
            format!("inputs/: refused: {}", problems.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
        })
    }

    /// The plan of a run, or of each part of a merged run.
    pub fn plans(&self, header: &Header) -> Result<Vec<Plan>, String> {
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

    /// As the recording of its last attempt gives it.
    pub fn identification(&self, plan: &Plan) -> Option<Identification> {
        let case = plan.identification.as_ref()?;
        let last =
            (1..).map(|attempt| case.attempt_name(attempt)).take_while(|name| self.has_recording(name)).last()?;
        let (result, observer) = judge_recording(&plan.setup, case, self.folder, &last);
        Some(Identification::of(&plan.setup, &result, observer.as_ref()))
    }

    /// Copies the files that are `wanted`, putting `prefix` before their names.
    pub fn copy_to(&self, to: &mut RunFolder, prefix: &str, wanted: impl Fn(&str) -> bool) -> io::Result<()> {
        for name in self.listing.keys().filter(|name| wanted(name)) {
            to.copy(&self.path(name).map_err(io::Error::other)?, u64::MAX, &format!("{prefix}{name}"))?;
        }
        Ok(())
    }
}

fn read_bounded(path: &Path) -> Result<Vec<u8>, String> {
    match path.metadata() {
        Ok(file) if !file.is_file() || file.len() > LARGEST_JSON => Err("not a plain file of at most 1 GiB".to_owned()),
        _ => fs::read(path).map_err(|error| error.to_string()),
    }
}

/// The result in a run folder, or in the file itself, as it is stated.
pub fn read_result(path: &Path) -> Result<RunResult, String> {
    let file = if path.is_dir() { path.join("result.json") } else { path.to_owned() };
    read_bounded(&file)
        .and_then(|bytes| parse_json(&bytes))
        .map_err(|cause| format!("cannot read {}: {cause}", file.display()))
}

/// A newer format is told apart from a damaged file.
fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: u32,
    }
    match serde_json::from_slice::<Versioned>(bytes).map_err(|error| error.to_string())?.format {
        FORMAT => serde_json::from_slice(bytes).map_err(|error| error.to_string()),
        other => Err(format!("it has format {other}, which needs a newer rig")),
    }
}
