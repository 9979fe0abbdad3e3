//! Records one attempt at a case, and judges what is then on the disk.

use std::io;

use crate::engine::{Bench, Record};
use crate::evidence::{Judged, Listener, RunFolder, judge_recording};
use crate::judge::{CaseResult, Verdict, not_run};
use crate::plan::sequence::Case;
use crate::plan::setup::Setup;
use crate::recording::{Entry, Event, Storage, Writer};
use crate::units::Time;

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

    fn keep_log(&mut self, log: &[u8]) {
        // A failure is remembered, and ends the case as an error.
        let _ = self.attempt(|writer| writer.keep_fmu_log(log));
    }
}

/// Where a recording goes.
pub struct Destination<'a> {
    pub folder: &'a RunFolder,
    /// The recording's own folder, from the run folder.
    pub name: &'a str,
    pub wall_time: Time,
}

pub fn record<'a>(
    setup: &'a Setup,
    case: &Case,
    bench: &mut dyn Bench,
    Destination { folder, name, wall_time }: Destination<'_>,
    listener: &mut dyn Listener,
) -> Judged<'a> {
    let unwritable = |cause: &dyn std::fmt::Display| format!("the recording cannot be written: {cause}");
    let storage = if setup.is_virtual() { Storage::Gzip } else { Storage::Plain };
    let mut recorder = match Writer::create(&folder.path.join(name), &setup.buses.names(), wall_time, storage) {
        Ok(writer) => Recorder { writer, listener, failure: None, unconfirmed: Vec::new() },
        Err(error) => return (not_run(case, Verdict::Error, &unwritable(&error)), None),
    };
    bench.run(case, &mut recorder);
    let Recorder { writer, failure, unconfirmed, .. } = recorder;
    let failure = failure.or(writer.finish().err().map(|error| error.to_string()));
    let (result, observer) = judge_recording(setup, case, &folder.path, name);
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
