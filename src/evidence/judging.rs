//! Judges a recording as it is on the disk, in a run and in its verification alike.

use std::path::Path;

use crate::judge::{CaseResult, Observer, Verdict, judge, not_run};
use crate::plan::sequence::Case;
use crate::plan::setup::{Kind, Role, Setup, SignalId};
use crate::recording::replay;

/// With what was observed, if there is a recording.
pub type Judged<'a> = (CaseResult, Option<Observer<'a>>);

/// Judges the recording `name` of a run folder.
pub fn judge_recording<'a>(setup: &'a Setup, case: &Case, folder: &Path, name: &str) -> Judged<'a> {
    let mut observer = Observer::new(setup, case);
    // A quantity that no check reads would only fill the memory.
    let read: Vec<SignalId> = case.checks.iter().flat_map(|check| check.signals()).collect();
    observer.watch_only(|id| {
        read.contains(&id) || setup.signals[id].role != Role::Output || setup.signals[id].kind == Kind::Switch
    });
    let replayed = replay(&folder.join(name), &setup.buses.names(), |entry| observer.observe(entry));
    let result = match &replayed {
        Ok(()) => judge(case, &observer),
        Err(error) => not_run(case, Verdict::Error, &format!("the recording cannot be read back: {error}")),
    };
    (CaseResult { recording: Some(name.to_owned()), ..result }, replayed.ok().map(|()| observer))
}
