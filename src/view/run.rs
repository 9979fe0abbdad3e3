//! A run that may still be growing, and the cases of it that have been read.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use super::loaded::Loaded;
use crate::evidence::{Playback, PlaybackError, Take};
use crate::judge::Verdict;
use crate::plan::CaseId;
use crate::units::Time;

/// A bench writes several times a second, and opening its devices anew takes less than this.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

pub struct Run {
    /// `None` for a baseline, which has ended.
    folder: Option<PathBuf>,
    pub playback: Rc<Playback>,
    /// The latest case, with the size that its events had.
    latest: Option<(CaseId, Option<u64>, Rc<RefCell<Loaded>>)>,
    /// Of the cases that are over, while the run has no result.
    verdicts: HashMap<CaseId, Option<Verdict>>,
}

pub struct Progress {
    pub running: CaseId,
    pub left: Time,
}

impl Run {
    pub fn new(folder: Option<PathBuf>, playback: Playback) -> Run {
        Run { folder, playback: Rc::new(playback), latest: None, verdicts: HashMap::new() }
    }

    /// A folder that cannot be read just now stays as it was last seen.
    pub fn refresh(&mut self) {
        let folder = self.folder.as_ref().filter(|_| !self.playback.has_ended());
        if let Some(playback) = folder.and_then(|folder| Playback::open(folder).ok()) {
            self.latest.take_if(|_| playback.has_ended());
            self.playback = Rc::new(playback);
        }
    }

    pub fn load(&mut self, take: &Take<'_>) -> Result<Rc<RefCell<Loaded>>, PlaybackError> {
        let size = take.events_file().and_then(|file| file.metadata().ok()).map(|about| about.len());
        if let Some((.., loaded)) = self.latest.as_ref().filter(|(id, own, _)| id == take.id() && *own == size) {
            return Ok(loaded.clone());
        }
        self.latest = None;
        let loaded = Rc::new(RefCell::new(Loaded::of(take)?));
        self.latest = Some((take.id().clone(), size, loaded.clone()));
        Ok(loaded)
    }

    pub fn verdict(&mut self, take: &Take<'_>, is_the_newest: bool) -> Option<Verdict> {
        if take.result.is_some() || is_the_newest || !take.is_recorded() {
            return take.verdict();
        }
        *self.verdicts.entry(take.id().clone()).or_insert_with(|| Loaded::of(take).ok()?.verdict)
    }

    /// `None` if the run has ended, or has written nothing for long.
    pub fn progress(&self, takes: &[Take<'_>]) -> Option<Progress> {
        let newest = takes.iter().rposition(Take::is_recorded).filter(|_| !self.playback.has_ended())?;
        let about = takes[newest].events_file()?.metadata().ok()?;
        let age = |time: SystemTime| time.elapsed().unwrap_or_default();
        (age(about.modified().ok()?) < LONGEST_SILENCE).then_some(())?;
        let spent = about.created().map_or(Time::ZERO, |time| age(time).into());
        let later = takes[newest + 1..].iter().fold(Time::ZERO, |sum, take| sum + take.case.estimate);
        Some(Progress {
            running: takes[newest].id().clone(),
            left: later + (takes[newest].case.estimate - spent).max(Time::ZERO),
        })
    }
}
