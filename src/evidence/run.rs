//! Runs the cases of a plan on a bench: record each one, then judge what is on the disk.

use std::io;
use std::path::Path;

use super::RunFolder;
use crate::engine::{Bench, Record};
use crate::judge::{CaseResult, Identification, Observer, Verdict, judge, not_run};
use crate::plan::Plan;
use crate::plan::sequence::Case;
use crate::plan::setup::{Kind, Role, Setup, SignalId};
use crate::recording::{Entry, Event, Storage, Writer, replay};
use crate::units::Time;

/// Told how the run is getting on.
pub trait Listener {
    fn case_begins(&mut self, _case: &Case) {}
    fn entry(&mut self, _entry: &Entry) {}
    /// With what was observed, if the case has a recording.
    fn case_ends(&mut self, _result: &CaseResult, _observed: Option<(&Case, &Observer<'_>)>) {}
}

impl Listener for () {}

impl<A: Listener, B: Listener> Listener for (&mut A, &mut B) {
    fn case_begins(&mut self, case: &Case) {
        self.0.case_begins(case);
        self.1.case_begins(case);
    }

    fn entry(&mut self, entry: &Entry) {
        self.0.entry(entry);
        self.1.entry(entry);
    }

    fn case_ends(&mut self, result: &CaseResult, observed: Option<(&Case, &Observer<'_>)>) {
        self.0.case_ends(result, observed);
        self.1.case_ends(result, observed);
    }
}

pub struct Run<'a> {
    pub plan: &'a Plan,
    pub folder: &'a RunFolder,
    pub wall_time: fn() -> Time,
    pub interrupted: &'a dyn Fn() -> bool,
    /// How often a case is tried again after a bench error.
    pub retries: usize,
    pub fail_fast: bool,
    /// The identification of the run that is resumed.
    pub same_as: Option<Identification>,
}

/// With what was observed, if there is a recording.
type Judged<'a> = (CaseResult, Option<Observer<'a>>);

struct Recorder<'a> {
    writer: Writer,
    listener: &'a mut dyn Listener,
    /// The first write that failed. Nothing is written after it, so the files have no hole.
    failure: Option<String>,
    /// Kept here too, because it must be said even if the disk is full.
    unconfirmed: Vec<String>,
}

impl Recorder<'_> {
    fn attempt(&mut self, write: impl FnOnce(&mut Writer) -> io::Result<()>) -> io::Result<()> {
        if self.failure.is_some() {
            return Ok(());
        }
        write(&mut self.writer).inspect_err(|error| self.failure = Some(error.to_string()))
    }
}

impl Record for Recorder<'_> {
    fn append(&mut self, entry: &Entry) -> io::Result<()> {
        self.listener.entry(entry);
        if let Event::Safe { unconfirmed } = &entry.event {
            self.unconfirmed.clone_from(unconfirmed);
        }
        self.attempt(|writer| writer.append(entry))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Writer::flush)
    }
}

/// Judges the recording `name` of a run folder.
pub(super) fn judge_recording<'a>(setup: &'a Setup, case: &Case, folder: &Path, name: &str) -> Judged<'a> {
    let mut observer = Observer::new(setup, case);
    // A quantity that no check reads would only fill the memory.
    let mut read: Vec<SignalId> = case.checks.iter().flat_map(|check| check.signals()).collect();
    setup.validities.iter().for_each(|condition| condition.collect_signals(&mut read));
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

/// What was found out about the ECU.
pub struct Findings {
    /// Why no case could be run.
    pub stopped: Option<String>,
    pub identification: Option<Identification>,
    pub cases: Vec<CaseResult>,
}

impl<'a> Run<'a> {
    pub fn new(
        plan: &'a Plan,
        folder: &'a RunFolder,
        wall_time: fn() -> Time,
        interrupted: &'a dyn Fn() -> bool,
    ) -> Run<'a> {
        Run { plan, folder, wall_time, interrupted, retries: 0, fail_fast: false, same_as: None }
    }

    /// If there is no bench, its place holds the reason.
    pub fn all(&self, mut bench: Result<&mut dyn Bench, String>, listener: &mut dyn Listener) -> Findings {
        let identification = self
            .plan
            .identification
            .as_ref()
            .zip(bench.as_mut().ok())
            .map(|(case, bench)| self.identify(case, &mut **bench));
        if let Some(problem) = identification.as_ref().and_then(|identification| identification.problem.clone()) {
            bench = Err(format!("not run, because the identification failed: {problem}"));
        }
        let stopped = bench.as_ref().err().cloned();
        // The carried verdicts keep their ECU, though there is no bench to read it on.
        let carried = |before: &Identification| Identification {
            values: before.values.clone(),
            problem: stopped.clone(),
            ..Identification::default()
        };
        let identification = identification.or_else(|| self.same_as.as_ref().map(carried));
        let (mut cases, mut has_failed) = (Vec::new(), false);
        for case in &self.plan.cases {
            listener.case_begins(case);
            let (result, observer) = self.attempts(case, has_failed && self.fail_fast, &mut bench, listener);
            listener.case_ends(&result, observer.as_ref().map(|observer| (case, observer)));
            has_failed |= result.verdict == Verdict::Fail;
            cases.push(result);
        }
        Findings { stopped, identification, cases }
    }

    /// Reads the identification, and again after bench trouble, as often as is allowed.
    fn read_identification(&self, case: &Case, bench: &mut dyn Bench) -> Identification {
        let mut earlier_attempts = Vec::new();
        loop {
            let (result, observer) = self.record(case, &case.attempt_name(earlier_attempts.len() + 1), bench, &mut ());
            let mut found = Identification::of(&self.plan.setup, &result, observer.as_ref());
            let may_have_lost_a_reply = !result.troubles.is_empty() && found.values.values().any(Option::is_none);
            let is_troubled = result.recording.is_some() && (result.verdict == Verdict::Error || may_have_lost_a_reply);
            if !is_troubled || earlier_attempts.len() == self.retries || (self.interrupted)() {
                return Identification { earlier_attempts, ..found };
            }
            if let Err(cause) = bench.reopen() {
                let before = found.problem.map(|problem| format!("{problem}; ")).unwrap_or_default();
                found.problem = Some(format!("{before}the bench did not come back: {cause}"));
                return Identification { earlier_attempts, ..found };
            }
            earlier_attempts.push(found);
        }
    }

    fn identify(&self, case: &Case, bench: &mut dyn Bench) -> Identification {
        let mut found = self.read_identification(case, bench);
        let Some(before) = &self.same_as else { return found };
        if let Some((name, then)) = before.values.iter().find(|(name, then)| found.values.get(*name) != Some(then)) {
            let shown = |value: Option<&String>| value.map_or("unreadable".to_owned(), |value| format!("`{value}`"));
            let (then, now) = (shown(then.as_ref()), shown(found.values.get(name).and_then(Option::as_ref)));
            found.problem.get_or_insert(format!(
                "the ECU's {name} is no longer {then}, as it was in the run that is resumed: it is {now}"
            ));
            // Every verdict of this run is then a carried one, and must not be credited to the ECU that is here now.
            found.values.clone_from(&before.values);
        }
        found
    }

    /// Goes through the recordings that a resumed run has brought, and then tries the case as often as is allowed.
    fn attempts(
        &self,
        case: &Case,
        is_too_late: bool,
        bench: &mut Result<&mut dyn Bench, String>,
        listener: &mut dyn Listener,
    ) -> Judged<'a> {
        let (mut earlier_attempts, mut retries) = (Vec::new(), self.retries);
        loop {
            let name = case.recording(earlier_attempts.len() + 1);
            let is_carried = case.skip.is_none() && self.folder.path.join(&name).join("events.jsonl").exists();
            let (result, observer) = match bench {
                _ if is_carried => {
                    let (result, observer) = judge_recording(&self.plan.setup, case, &self.folder.path, &name);
                    (CaseResult { unconfirmed: Vec::new(), ..result.carried_on() }, observer)
                }
                _ if (self.interrupted)() => {
                    (not_run(case, Verdict::Aborted, "the run was interrupted before this case"), None)
                }
                _ if is_too_late => {
                    (not_run(case, Verdict::Inconclusive, "not run, because an earlier case failed"), None)
                }
                Ok(bench) if case.skip.is_none() => self.record(case, &name, &mut **bench, listener),
                Ok(_) => (not_run(case, Verdict::Error, ""), None),
                Err(reason) => (not_run(case, Verdict::Error, reason), None),
            };
            let is_troubled = !is_carried
                && result.recording.is_some()
                && (result.verdict == Verdict::Error || !result.unconfirmed.is_empty());
            // Opening the devices confirms the safe state anew.
            let reopened = bench
                .as_mut()
                .ok()
                .filter(|_| is_troubled && self.retries > 0 && !(self.interrupted)())
                .map(|bench| bench.reopen());
            match &reopened {
                Some(Err(cause)) => {
                    *bench = Err(format!("not run, because the bench did not come back after {}: {cause}", case.id))
                }
                None if !result.unconfirmed.is_empty() => {
                    *bench = Err(format!("not run, because the safe state was not confirmed after {}", case.id))
                }
                _ => {}
            }
            if !(result.was_cut_short() && (is_carried || (matches!(reopened, Some(Ok(()))) && retries > 0))) {
                return (CaseResult { earlier_attempts, ..result }, observer);
            }
            retries -= usize::from(!is_carried);
            earlier_attempts.push(result);
        }
    }

    /// `name` is the folder of its recording.
    fn record(&self, case: &Case, name: &str, bench: &mut dyn Bench, listener: &mut dyn Listener) -> Judged<'a> {
        let setup = &self.plan.setup;
        let unwritable = |cause: &dyn std::fmt::Display| format!("the recording cannot be written: {cause}");
        let storage = if setup.is_virtual() { Storage::Gzip } else { Storage::Plain };
        let mut recorder =
            match Writer::create(&self.folder.path.join(name), &setup.buses.names(), (self.wall_time)(), storage) {
                Ok(writer) => Recorder { writer, listener, failure: None, unconfirmed: Vec::new() },
                Err(error) => return (not_run(case, Verdict::Error, &unwritable(&error)), None),
            };
        bench.run(case, &mut recorder);
        let Recorder { writer, failure, unconfirmed, .. } = recorder;
        let failure = failure.or(writer.finish().err().map(|error| error.to_string()));
        let (result, observer) = judge_recording(setup, case, &self.folder.path, name);
        // What was written before the disk filled can still prove a fail.
        match failure.filter(|_| result.verdict != Verdict::Fail) {
            Some(cause) => (
                CaseResult {
                    recording: result.recording,
                    unconfirmed,
                    ..not_run(case, Verdict::Error, &unwritable(&cause))
                },
                None,
            ),
            None => (CaseResult { unconfirmed, ..result }, observer),
        }
    }
}
