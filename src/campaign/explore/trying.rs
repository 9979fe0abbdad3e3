//! Runs an exploration's cases while there is time, and writes each into the ledger.

use std::collections::HashMap;
use std::io;
use std::time::{Duration, Instant};

use crate::campaign::ahead::remove_recording;
use crate::campaign::batches::Batches;
use crate::evidence::RunFolder;
use crate::evidence::exploration::Ledger;
use crate::judge::{CaseResult, Verdict};
use crate::plan::sequence::Case;
use crate::plan::{CaseId, Variation};

/// So many cases are in memory at once.
pub const BATCH: usize = 64;

/// How far an exploration has come.
#[derive(Clone, Copy, Default)]
pub struct Headway {
    pub done: usize,
    /// `None` if the search cannot know.
    pub planned: Option<usize>,
    pub findings: usize,
    pub elapsed: Duration,
    pub left: Option<Duration>,
}

pub struct Trying<'a, 'b> {
    pub batches: &'b mut dyn Batches,
    pub folder: &'a RunFolder,
    pub ledger: &'a mut Ledger,
    pub began: Instant,
    pub budget: Option<Duration>,
    pub show: &'a mut dyn FnMut(&Headway, &CaseResult),
    pub headway: Headway,
    /// How many of the cases that are done were run now, and not carried over.
    pub run_now: u32,
    pub has_given_up: bool,
}

/// With those of its later attempts.
pub fn discard_recordings(folder: &RunFolder, id: &CaseId) {
    let own = format!("cases/{id}");
    let attempts = (2..).map(|attempt| format!("{own}/attempt~{attempt}"));
    let attempts: Vec<String> = attempts.take_while(|name| folder.path.join(name).exists()).collect();
    attempts.iter().chain([&own]).for_each(|name| remove_recording(&folder.path, name));
}

impl Trying<'_, '_> {
    pub fn is_known(&self, variation: &Variation) -> bool {
        self.ledger.trials.get(&variation.id()).is_some()
    }

    /// Says whether all were run. With `keeps_all` false, only findings keep their recordings.
    pub fn run(&mut self, work: Vec<(Variation, Case)>, keeps_all: bool) -> io::Result<bool> {
        let (variations, cases): (Vec<Variation>, Vec<Case>) = work.into_iter().unzip();
        let mut undone: HashMap<CaseId, Variation> = variations.into_iter().map(|own| (own.id(), own)).collect();
        let (began, budget) = (self.began, self.budget);
        // A case that would overrun the budget is not begun, but the first always is.
        let usual = began.elapsed().checked_div(self.run_now);
        let may_begin = move |place: usize| match (budget, usual) {
            (None, _) => true,
            (Some(_), None) if place == 0 => true,
            (Some(budget), _) => {
                let elapsed = began.elapsed();
                elapsed + usual.unwrap_or(elapsed / place.max(1) as u32) <= budget
            }
        };
        let mut written = Ok(());
        let Trying { batches, folder, ledger, show, headway, run_now, .. } = self;
        batches.run(&cases, &may_begin, &mut |result| {
            let Some(variation) = undone.remove(&result.id) else { return };
            if let Err(error) = ledger.add(variation, &result) {
                written = Err(error);
            }
            let is_a_finding = ledger.trials.get(&result.id).is_some_and(|trial| trial.needs_its_recording());
            if !keeps_all && !is_a_finding {
                discard_recordings(folder, &result.id);
            }
            *run_now += 1;
            headway.done = ledger.trials.list.len();
            headway.findings += usize::from(is_a_finding && result.verdict == Verdict::Fail);
            headway.elapsed = began.elapsed();
            let by_plan =
                headway.planned.map(|planned| headway.elapsed / *run_now * planned.saturating_sub(headway.done) as u32);
            headway.left = by_plan.into_iter().chain(budget.map(|budget| budget.saturating_sub(headway.elapsed))).min();
            show(headway, &result);
        });
        self.has_given_up |= !undone.is_empty() || self.batches.is_stopped();
        written.map(|()| !self.has_given_up)
    }
}
