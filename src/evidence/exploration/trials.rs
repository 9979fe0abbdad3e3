//! trials.jsonl: a line for each case that an exploration has run. Only the gist of each stays in memory.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::evidence::RunFolder;
use crate::judge::{CaseResult, CheckResult, CheckRole, FaultOutcome, Verdict};
use crate::plan::{CaseId, Variation};
use crate::regulation::{Citation, System};

pub const TRIALS_FILE: &str = "trials.jsonl";
const LONGEST_LINE: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
struct Line<V, R> {
    variation: V,
    result: R,
}

#[derive(Debug, thiserror::Error)]
pub enum TrialsError {
    #[error("{TRIALS_FILE}: {0}")]
    Io(#[from] io::Error),
    #[error("{TRIALS_FILE}: line {line}: {cause}")]
    Line { line: usize, cause: serde_json::Error },
}

pub struct Trial {
    pub variation: Variation,
    pub system: Option<System>,
    pub verdict: Verdict,
    pub outcome: Option<FaultOutcome>,
    /// The low end of each margin, by the check's place in `Trials::checks`. None where the test was not valid.
    pub margins: Vec<(usize, f64)>,
}

#[derive(Clone, PartialEq)]
pub struct CheckName {
    pub clause: Citation,
    pub title: String,
    pub unit: String,
}

/// A case that is run again takes the place of its earlier trial.
#[derive(Default)]
pub struct Trials {
    pub list: Vec<Trial>,
    pub checks: Vec<CheckName>,
    places: HashMap<CaseId, usize>,
}

impl Trials {
    /// Calls `take` for each whole line. A crash can leave a part of one at the end.
    pub fn each_in(
        folder: &Path,
        mut take: impl FnMut(Variation, CaseResult) -> io::Result<()>,
    ) -> Result<(), TrialsError> {
        let path = folder.join(TRIALS_FILE);
        if !path.symlink_metadata()?.is_file() {
            return Err(io::Error::other("not a plain file").into());
        }
        let (mut file, mut text) = (BufReader::new(File::open(path)?), Vec::new());
        for line in 1.. {
            text.clear();
            file.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut text)?;
            if !text.ends_with(b"\n") && (text.len() as u64) < LONGEST_LINE {
                break;
            }
            let Line { variation, result } =
                serde_json::from_slice(&text).map_err(|cause| TrialsError::Line { line, cause })?;
            take(variation, result)?;
        }
        Ok(())
    }

    pub fn read(folder: &Path) -> Result<Trials, TrialsError> {
        let mut trials = Trials::default();
        Trials::each_in(folder, |variation, result| {
            trials.add(variation, &result);
            Ok(())
        })?;
        Ok(trials)
    }

    pub fn place_of(&self, id: &CaseId) -> Option<usize> {
        self.places.get(id).copied()
    }

    pub fn get(&self, id: &CaseId) -> Option<&Trial> {
        self.place_of(id).map(|place| &self.list[place])
    }

    fn margin(&mut self, check: &CheckResult) -> Option<(usize, f64)> {
        let margin = check.margin.as_ref().filter(|_| check.role() == CheckRole::Requirement)?;
        let value = margin.low.or(margin.high.filter(|_| check.verdict == Verdict::Fail))?;
        let name = CheckName { clause: check.clause.clone(), title: check.title.clone(), unit: margin.unit.clone() };
        let place = self.checks.iter().position(|known| *known == name).unwrap_or(self.checks.len());
        self.checks.extend((place == self.checks.len()).then_some(name));
        Some((place, value))
    }

    pub(super) fn add(&mut self, variation: Variation, result: &CaseResult) {
        let is_valid = variation.inject.is_none() && result.reason.is_none();
        let margins = result.checks.iter().filter(|_| is_valid).filter_map(|check| self.margin(check)).collect();
        let place = *self.places.entry(variation.id()).or_insert(self.list.len());
        let trial =
            Trial { variation, system: result.system, verdict: result.proven(), outcome: result.outcome, margins };
        match self.list.get_mut(place) {
            Some(earlier) => *earlier = trial,
            None => self.list.push(trial),
        }
    }
}

/// Writes each trial as it ends, so that a crash loses none.
pub struct Ledger {
    file: File,
    folder: PathBuf,
    pub trials: Trials,
}

impl Ledger {
    pub fn create(folder: &RunFolder) -> io::Result<Ledger> {
        Ok(Ledger { file: folder.create(TRIALS_FILE, Ok)?, folder: folder.path.clone(), trials: Trials::default() })
    }

    pub fn add(&mut self, variation: Variation, result: &CaseResult) -> io::Result<()> {
        let mut line = serde_json::to_vec(&Line { variation: &variation, result })?;
        line.push(b'\n');
        self.file.write_all(&line)?;
        self.trials.add(variation, result);
        Ok(())
    }

    /// The whole results of these cases, in this order.
    pub fn results(&self, ids: &[CaseId]) -> Result<Vec<CaseResult>, TrialsError> {
        let mut wanted: HashMap<&CaseId, Option<CaseResult>> = ids.iter().map(|id| (id, None)).collect();
        Trials::each_in(&self.folder, |_, result| {
            if let Some(slot) = wanted.get_mut(&result.id) {
                *slot = Some(result);
            }
            Ok(())
        })?;
        Ok(ids.iter().filter_map(|id| wanted.get_mut(id)?.take()).collect())
    }
}
