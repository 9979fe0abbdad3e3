//! Runs the cases of a plan on a bench: record each one, then judge what is on the disk.

use std::io;
use std::path::Path;

use super::RunFolder;
use crate::engine::{Bench, Record};
use crate::judge::{CaseResult, Observer, Verdict, judge, not_run};
use crate::plan::Plan;
use crate::plan::sequence::Case;
use crate::plan::setup::Setup;
use crate::recording::{Entry, Event, Storage, Writer, replay};
use crate::units::Time;

/// Told how the run is getting on.
pub trait Listener {
    fn case_begins(&mut self, _case: &Case) {}
    fn entry(&mut self, _entry: &Entry) {}
    fn case_ends(&mut self, _result: &CaseResult) {}
}

impl Listener for () {}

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

pub fn observe<'a>(setup: &'a Setup, recording: &Path) -> io::Result<Observer<'a>> {
    let mut observer = Observer::new(setup);
    replay(recording, &setup.buses.names(), |entry| observer.observe(entry))?;
    Ok(observer)
}

impl Run<'_> {
    /// If there is no bench, its place holds the reason.
    pub fn cases(&self, mut bench: Result<&mut dyn Bench, String>, listener: &mut dyn Listener) -> Vec<CaseResult> {
        let mut results = Vec::new();
        for case in &self.plan.cases {
            listener.case_begins(case);
            let result = match &mut bench {
                _ if (self.interrupted)() => {
                    not_run(case, Verdict::Aborted, "the run was interrupted before this case")
                }
                Ok(bench) if case.skip.is_none() => self.case(case, &mut **bench, listener),
                Ok(_) => not_run(case, Verdict::Error, ""),
                Err(reason) => not_run(case, Verdict::Error, reason),
            };
            if !result.unconfirmed.is_empty() {
                bench = Err(format!("not run, because the safe state was not confirmed after {}", case.id));
            }
            listener.case_ends(&result);
            results.push(result);
        }
        results
    }

    fn case(&self, case: &Case, bench: &mut dyn Bench, listener: &mut dyn Listener) -> CaseResult {
        let (setup, name) = (&self.plan.setup, format!("cases/{}", case.id));
        let path = self.folder.path.join(&name);
        let unwritable = |cause: &dyn std::fmt::Display| {
            not_run(case, Verdict::Error, &format!("the recording cannot be written: {cause}"))
        };
        let storage = if setup.is_virtual() { Storage::Gzip } else { Storage::Plain };
        let mut recorder = match Writer::create(&path, &setup.buses.names(), (self.wall_time)(), storage) {
            Ok(writer) => Recorder { writer, listener, failure: None, unconfirmed: Vec::new() },
            Err(error) => return unwritable(&error),
        };
        bench.run(case, &mut recorder);
        let Recorder { writer, failure, unconfirmed, .. } = recorder;
        let result = match failure.or(writer.finish().err().map(|error| error.to_string())) {
            Some(cause) => unwritable(&cause),
            None => match observe(setup, &path) {
                Ok(observer) => judge(case, &observer),
                Err(error) => not_run(case, Verdict::Error, &format!("the recording cannot be read back: {error}")),
            },
        };
        CaseResult { recording: Some(name), unconfirmed, ..result }
    }
}
