//! Runs the cases of a plan on a bench: record each one, then judge what is on the disk.

use std::io;
use std::path::Path;

use super::RunFolder;
use crate::engine::{Bench, Record};
use crate::judge::{CaseResult, Identification, Observer, Verdict, judge, not_run};
use crate::plan::Plan;
use crate::plan::sequence::Case;
use crate::plan::setup::Setup;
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

impl<A: Listener, B: Listener> Listener for (A, B) {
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
}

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

pub fn observe<'a>(setup: &'a Setup, case: &Case, recording: &Path) -> io::Result<Observer<'a>> {
    let mut observer = Observer::new(setup, case);
    replay(recording, &setup.buses.names(), |entry| observer.observe(entry))?;
    Ok(observer)
}

/// What was found out about the ECU.
pub struct Findings {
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
        Run { plan, folder, wall_time, interrupted }
    }

    /// If there is no bench, its place holds the reason.
    pub fn all(&self, mut bench: Result<&mut dyn Bench, String>, listener: &mut dyn Listener) -> Findings {
        let identification = self.plan.identification.as_ref().zip(bench.as_mut().ok()).map(|(case, bench)| {
            let (result, observer) = self.case(case, case.id.clone(), &mut **bench, &mut ());
            Identification::of(&self.plan.setup, &result, observer.as_ref())
        });
        if let Some(problem) = identification.as_ref().and_then(|identification| identification.problem.clone()) {
            bench = Err(format!("not run, because the identification failed: {problem}"));
        }
        let mut cases = Vec::new();
        for case in &self.plan.cases {
            listener.case_begins(case);
            let (result, observer) = match &mut bench {
                _ if (self.interrupted)() => {
                    (not_run(case, Verdict::Aborted, "the run was interrupted before this case"), None)
                }
                Ok(bench) if case.skip.is_none() => self.case(case, case.recording(1), &mut **bench, listener),
                Ok(_) => (not_run(case, Verdict::Error, ""), None),
                Err(reason) => (not_run(case, Verdict::Error, reason), None),
            };
            if !result.unconfirmed.is_empty() {
                bench = Err(format!("not run, because the safe state was not confirmed after {}", case.id));
            }
            listener.case_ends(&result, observer.as_ref().map(|observer| (case, observer)));
            cases.push(result);
        }
        Findings { identification, cases }
    }

    /// `name` is the folder of its recording.
    fn case(
        &self,
        case: &Case,
        name: String,
        bench: &mut dyn Bench,
        listener: &mut dyn Listener,
    ) -> (CaseResult, Option<Observer<'a>>) {
        let (setup, path) = (&self.plan.setup, self.folder.path.join(&name));
        let unwritable = |cause: &dyn std::fmt::Display| format!("the recording cannot be written: {cause}");
        let storage = if setup.is_virtual() { Storage::Gzip } else { Storage::Plain };
        let mut recorder = match Writer::create(&path, &setup.buses.names(), (self.wall_time)(), storage) {
            Ok(writer) => Recorder { writer, listener, failure: None, unconfirmed: Vec::new() },
            Err(error) => return (not_run(case, Verdict::Error, &unwritable(&error)), None),
        };
        bench.run(case, &mut recorder);
        let Recorder { writer, failure, unconfirmed, .. } = recorder;
        let observer = match failure.or(writer.finish().err().map(|error| error.to_string())) {
            Some(cause) => Err(unwritable(&cause)),
            None => observe(setup, case, &path).map_err(|error| format!("the recording cannot be read back: {error}")),
        };
        let result = observer
            .as_ref()
            .map_or_else(|cause| not_run(case, Verdict::Error, cause), |observer| judge(case, observer));
        (CaseResult { recording: Some(name), unconfirmed, ..result }, observer.ok())
    }
}
