//! Runs cases that are chosen while the campaign goes on, some at a time, and keeps none of their results.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;

use super::cases::{Campaign, Session};
use super::halt::Halt;
use super::jobs::{Jobs, STACK};
use super::recorder::{Destination, record};
use crate::engine::Bench;
use crate::evidence::{Findings, RunFolder};
use crate::judge::CaseResult;
use crate::plan::sequence::Case;

pub trait Batches {
    /// Gives the results in the order of the cases. It stops at the first place of which `may_begin` says no.
    fn run(&mut self, cases: &[Case], may_begin: &(dyn Fn(usize) -> bool + Sync), take: &mut dyn FnMut(CaseResult));
    /// After an interrupt, or when the bench cannot go on.
    fn is_stopped(&self) -> bool;
}

pub type BatchTask<'t> = &'t mut dyn FnMut(&mut dyn Batches, &RunFolder);

struct Runner<'a, 'c, 'b, 'j> {
    campaign: &'c Campaign<'a>,
    session: Session<'a, 'c, 'b>,
    jobs: Option<Jobs<'j>>,
}

impl Runner<'_, '_, '_, '_> {
    /// Says how many threads there were. A virtual ECU does the same each time, so nothing is retried.
    fn run_in_jobs(
        &self,
        jobs: Jobs<'_>,
        cases: &[Case],
        may_begin: &(dyn Fn(usize) -> bool + Sync),
        take: &mut dyn FnMut(CaseResult),
    ) -> usize {
        let Campaign { plan, folder, wall_time, .. } = *self.campaign;
        let next = AtomicUsize::new(0);
        let (done, results) = mpsc::channel();
        let work = |done: mpsc::Sender<(usize, CaseResult)>| {
            let mut bench = jobs.bench();
            let places = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for place in places.take_while(|place| *place < cases.len() && may_begin(*place) && !(jobs.interrupted)()) {
                let destination = Destination { folder, name: &cases[place].recording(1), wall_time: wall_time() };
                let _ = done.send((place, record(&plan.setup, &cases[place], &mut bench, destination, &mut ()).0));
            }
        };
        thread::scope(|scope| {
            let spawn = |done| thread::Builder::new().stack_size(STACK).spawn_scoped(scope, move || work(done)).ok();
            let threads = std::iter::repeat_n(done, jobs.count.min(cases.len())).map_while(spawn).count();
            let (mut early, mut turn) = (std::collections::BTreeMap::new(), 0);
            for (place, result) in results {
                early.insert(place, result);
                while let Some(result) = early.remove(&turn) {
                    take(result);
                    turn += 1;
                }
            }
            early.into_values().for_each(take);
            threads
        })
    }
}

impl Batches for Runner<'_, '_, '_, '_> {
    fn run(&mut self, cases: &[Case], may_begin: &(dyn Fn(usize) -> bool + Sync), take: &mut dyn FnMut(CaseResult)) {
        let jobs = self.jobs.filter(|_| !self.is_stopped() && cases.iter().all(|case| !case.needs_operator()));
        if jobs.is_some_and(|jobs| self.run_in_jobs(jobs, cases, may_begin, take) > 0) {
            return;
        }
        for (place, case) in cases.iter().enumerate() {
            if self.is_stopped() || !may_begin(place) {
                return;
            }
            take(self.session.test(case, &mut ()).0);
        }
    }

    fn is_stopped(&self) -> bool {
        self.session.stopped().is_some() || (self.campaign.interrupted)()
    }
}

impl Campaign<'_> {
    pub fn run_batches(
        &self,
        bench: Result<&mut dyn Bench, Halt>,
        jobs: Option<Jobs<'_>>,
        task: BatchTask<'_>,
    ) -> Findings {
        let mut runner = Runner { campaign: self, session: Session::open(self, bench, None), jobs };
        task(&mut runner, self.folder);
        let stopped = runner.session.stopped();
        runner.session.close(stopped, Vec::new())
    }
}
