//! A run folder for looking into: finished or running, of a bench or of logs, whole or merged. Nothing is verified.

use std::io;
use std::path::{Path, PathBuf};

use super::header::Header;
use super::listener::Listener;
use super::logs::{self, LogError};
use super::result::RunResult;
use super::seal::Listing;
use super::stored::{Stored, Unreadable};
use crate::judge::{CaseResult, Observer, Verdict, judge};
use crate::plan::sequence::Case;
use crate::plan::setup::Setup;
use crate::plan::{CaseId, Plan};
use crate::recording::{Entry, replay};
use crate::units::Time;

#[derive(Debug, thiserror::Error)]
pub enum PlaybackError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    #[error(transparent)]
    Log(#[from] LogError),
    #[error("it is not a run folder, because it has no run.json")]
    NoRun,
    #[error("{0} has no recording")]
    NoRecording(CaseId),
}

/// What one bench has recorded.
struct Part {
    folder: PathBuf,
    listing: Listing,
    header: Header,
    plan: Plan,
    result: Option<RunResult>,
}

pub struct Playback {
    pub header: Header,
    parts: Vec<Part>,
}

/// One case of the run.
#[derive(Clone, Copy)]
pub struct Take<'a> {
    part: &'a Part,
    pub case: &'a Case,
    /// `None` while the run has not ended.
    pub result: Option<&'a CaseResult>,
}

impl Part {
    fn read(stored: Stored<'_>) -> Result<Part, Unreadable> {
        let header: Header = stored.json("run.json")?;
        // It may be in the writing just now.
        let result = stored.json("result.json").ok();
        let plan = stored.plan(&header)?;
        Ok(Part { folder: stored.folder.to_owned(), listing: stored.listing, header, plan, result })
    }

    fn open_logs(&self) -> Result<Vec<logs::Opened<'_>>, LogError> {
        logs::open(&self.plan, |path| {
            let input = self.header.inputs.iter().find(|input| input.is_log && input.path == path);
            let copy = input.map(|input| &input.stored).filter(|name| matches!(self.listing.get(*name), Some(Some(_))));
            Ok(self.folder.join(copy.ok_or_else(|| io::Error::other("it is not among the run's inputs"))?))
        })
    }
}

impl Playback {
    pub fn open(folder: &Path) -> Result<Playback, PlaybackError> {
        if folder.is_dir() && !folder.join("run.json").exists() {
            return Err(PlaybackError::NoRun);
        }
        let stored = Stored::glance(folder)?;
        let header: Header = stored.json("run.json")?;
        let of_a_part = |name: &str| Part::read(stored.part(name, &folder.join(name)));
        let mut parts = header.parts.iter().map(|part| of_a_part(&part.folder)).collect::<Result<Vec<_>, _>>()?;
        if parts.is_empty() {
            parts.push(Part::read(stored)?);
        }
        Ok(Playback { header, parts })
    }

    pub fn has_ended(&self) -> bool {
        self.parts.iter().all(|part| part.result.is_some())
    }

    /// In the order of the run. In logs, each attempt that was found is a case.
    pub fn takes(&self) -> Vec<Take<'_>> {
        let mut takes = Vec::new();
        for part in &self.parts {
            let Some(ended) = &part.result else {
                takes.extend(part.plan.cases.iter().map(|case| Take { part, case, result: None }));
                continue;
            };
            takes.extend(ended.cases.iter().filter_map(|result| {
                let id = result.planned_id();
                Some(Take { part, case: part.plan.cases.iter().find(|case| case.id == id)?, result: Some(result) })
            }));
        }
        takes
    }
}

/// Hears one case of a log as it is judged again.
struct Waiting<'a> {
    id: &'a CaseId,
    look: Look<'a>,
}

/// Is shown the case's result as this release gives it, with what was observed.
pub type Look<'a> = &'a mut dyn FnMut(&CaseResult, &Case, &Observer<'_>);

impl Listener for Waiting<'_> {
    fn case_ends(&mut self, result: &CaseResult, observed: Option<(&Case, &Observer<'_>)>) {
        if let Some((case, observer)) = observed.filter(|_| result.id == *self.id) {
            (self.look)(result, case, observer);
        }
    }
}

impl<'a> Take<'a> {
    pub fn id(&self) -> &'a CaseId {
        self.result.map_or(&self.case.id, |result| &result.id)
    }

    pub fn setup(&self) -> &'a Setup {
        &self.part.plan.setup
    }

    pub fn verdict(&self) -> Option<Verdict> {
        self.result.map(|result| result.verdict)
    }

    pub fn is_of_logs(&self) -> bool {
        !self.part.header.request.logs.is_empty()
    }

    /// The names of the recordings of all attempts. A link could lead out of the folder, so one spoils its recording.
    pub fn recordings(&self) -> Vec<String> {
        let listing = &self.part.listing;
        let is_there = |name: &String| {
            let prefix = format!("{name}/");
            let mut files = listing.range(prefix.clone()..).take_while(|(file, _)| file.starts_with(&prefix));
            listing.contains_key(&format!("{name}/events.jsonl")) && files.all(|(_, plain)| plain.is_some())
        };
        (1..).map(|attempt| self.case.recording(attempt)).take_while(is_there).collect()
    }

    /// Of the last attempt.
    pub fn events_file(&self) -> Option<PathBuf> {
        Some(self.part.folder.join(self.recordings().pop()?).join("events.jsonl"))
    }

    pub fn is_recorded(&self) -> bool {
        if self.is_of_logs() { self.case.skip.is_none() } else { !self.recordings().is_empty() }
    }

    /// Gives the entries of one of its recordings, or with `None` those of the logs. Times are the report's.
    pub fn replay(&self, recording: Option<&str>, visit: &mut dyn FnMut(&Entry)) -> Result<(), PlaybackError> {
        let Some(name) = recording else {
            let span = self
                .result
                .and_then(|result| result.span)
                .map_or((Time::ZERO, Time::NEVER), |span| (span.from, span.to));
            return Ok(logs::replay(self.part.open_logs()?, span, visit)?);
        };
        Ok(replay(&self.part.folder.join(name), &self.setup().buses.names(), visit)?)
    }

    /// Gives the entries of the last attempt, and then judges it again for `look`.
    pub fn examine(&self, visit: &mut dyn FnMut(&Entry), look: Look<'_>) -> Result<(), PlaybackError> {
        if self.is_of_logs() {
            self.replay(None, visit)?;
            logs::judge(&self.part.plan, self.part.open_logs()?, &mut Waiting { id: self.id(), look })?;
            return Ok(());
        }
        let name = self.recordings().pop().ok_or_else(|| PlaybackError::NoRecording(self.id().clone()))?;
        let mut observer = Observer::new(self.setup(), self.case);
        self.replay(Some(&name), &mut |entry| {
            observer.observe(entry);
            visit(entry);
        })?;
        look(&judge(self.case, &observer), self.case, &observer);
        Ok(())
    }
}
