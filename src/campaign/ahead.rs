//! First attempts that other threads make before their turn. The campaign still takes them one by one, in its own order.

use std::collections::HashMap;
use std::fs;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::evidence::{Judged, RunFolder};
use crate::plan::sequence::Case;

#[derive(Default)]
struct Queue<'a> {
    begun: usize,
    /// No case from this place on may begin yet.
    horizon: usize,
    finished: HashMap<usize, std::thread::Result<Judged<'a>>>,
}

pub struct Ahead<'a> {
    cases: Vec<&'a Case>,
    /// By the name of the recording.
    places: HashMap<String, usize>,
    /// How many cases may be under way or waiting for their turn. Each holds what it observed in memory.
    reach: usize,
    queue: Mutex<Queue<'a>>,
    changed: Condvar,
    is_closed: AtomicBool,
}

impl<'a> Ahead<'a> {
    /// Leaves out what a resumed run has brought, and what needs the terminal.
    pub fn new(cases: &'a [Case], folder: &RunFolder, reach: usize) -> Ahead<'a> {
        let is_carried = |case: &Case| folder.path.join(case.recording(1)).join("events.jsonl").exists();
        let can_run = |case: &&Case| case.skip.is_none() && !case.needs_operator() && !is_carried(case);
        let cases: Vec<&Case> = cases.iter().filter(can_run).collect();
        let places = cases.iter().enumerate().map(|(place, case)| (case.recording(1), place)).collect();
        Ahead { cases, places, reach, queue: Mutex::default(), changed: Condvar::new(), is_closed: false.into() }
    }

    pub fn case_count(&self) -> usize {
        self.cases.len()
    }

    fn queue(&self) -> MutexGuard<'_, Queue<'a>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn makes(&self, recording: &str) -> bool {
        self.places.contains_key(recording)
    }

    /// Waits for the attempt with this recording. Nothing begins before the first call, so the identification comes first.
    pub fn take(&self, recording: &str) -> Option<Judged<'a>> {
        let place = *self.places.get(recording)?;
        let mut queue = self.queue();
        queue.horizon = place + self.reach;
        self.changed.notify_all();
        let queue = self.changed.wait_while(queue, |queue| !queue.finished.contains_key(&place));
        let attempt = queue.unwrap_or_else(PoisonError::into_inner).finished.remove(&place)?;
        Some(attempt.unwrap_or_else(|panic| panic::resume_unwind(panic)))
    }

    fn next_place(&self) -> Option<usize> {
        let queue = self.changed.wait_while(self.queue(), |queue| queue.begun >= queue.horizon && !self.is_closed());
        let mut queue = queue.unwrap_or_else(PoisonError::into_inner);
        if self.is_closed() || queue.begun == self.cases.len() {
            return None;
        }
        queue.begun += 1;
        Some(queue.begun - 1)
    }

    /// The life of one thread.
    pub fn work(&self, attempt: impl Fn(&Case) -> Judged<'a>) {
        while let Some(place) = self.next_place() {
            // Otherwise the campaign would wait for this case for ever.
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| attempt(self.cases[place])));
            self.queue().finished.insert(place, outcome);
            self.changed.notify_all();
        }
    }

    /// Nobody wants further attempts, or those that are under way.
    pub fn close(&self) {
        let _queue = self.queue();
        self.is_closed.store(true, Ordering::Relaxed);
        self.changed.notify_all();
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    /// Removes the recordings that were never taken: with one job they would not have been made.
    pub fn discard_the_rest(self, folder: &RunFolder) {
        for place in self.queue().finished.keys() {
            remove_recording(&folder.path, &self.cases[*place].recording(1));
        }
    }
}

/// Another case's folder may lie inside this one, so only files and empty folders go.
pub fn remove_recording(run: &Path, name: &str) {
    for entry in fs::read_dir(run.join(name)).into_iter().flatten().flatten() {
        let _ = fs::remove_file(entry.path());
    }
    for folder in Path::new(name).ancestors().filter(|folder| !folder.as_os_str().is_empty()) {
        let _ = fs::remove_dir(run.join(folder));
    }
}
