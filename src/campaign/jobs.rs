//! Runs the cases of a virtual bench side by side. Each attempt gets a new ECU, so that no result depends on which cases
//! came before it, or on the number of jobs.

use std::thread;

use super::ahead::Ahead;
use super::cases::{Agenda, Campaign};
use super::recorder::{Destination, record};
use crate::engine::{Bench, Record};
use crate::evidence::{Findings, Listener};
use crate::plan::sequence::Case;

/// Cases differ in length, so a thread may need to be several cases ahead of the one whose turn it is.
const REACH_PER_JOB: usize = 4;

/// As much as the main thread has.
pub const STACK: usize = 8 << 20;

/// Runs one case on a bench of its own, and aborts it when told to.
pub type RunAlone<'a> = &'a (dyn Fn(&Case, &mut dyn Record, &dyn Fn() -> bool) + Sync);

/// How a virtual bench runs cases side by side.
#[derive(Clone, Copy)]
pub struct Jobs<'j> {
    pub count: usize,
    pub run_alone: RunAlone<'j>,
    pub interrupted: &'j (dyn Fn() -> bool + Sync),
}

impl<'j> Jobs<'j> {
    pub fn bench(self) -> impl Bench + 'j {
        NewEachTime { run_alone: self.run_alone, gives_up: self.interrupted }
    }
}

struct NewEachTime<'a> {
    run_alone: RunAlone<'a>,
    gives_up: &'a dyn Fn() -> bool,
}

impl Bench for NewEachTime<'_> {
    fn run(&mut self, case: &Case, record: &mut dyn Record) {
        (self.run_alone)(case, record, self.gives_up);
    }
}

/// Also after a panic, or the threads would never end.
struct CloseOnDrop<'r, 'a>(&'r Ahead<'a>);

impl Drop for CloseOnDrop<'_, '_> {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Campaign<'_> {
    /// With more than one job, the agenda must give the plan's cases in their order, and the listener hears no entries.
    pub fn run_in_jobs(&self, jobs: Jobs<'_>, agenda: Agenda<'_>, listener: &mut dyn Listener) -> Findings {
        let Jobs { count, run_alone, interrupted } = jobs;
        let Campaign { plan, folder, wall_time, .. } = *self;
        let ahead = Ahead::new(&plan.cases, folder, count.min(plan.cases.len()) * REACH_PER_JOB);
        let attempt = |case: &Case| {
            let mut bench = NewEachTime { run_alone, gives_up: &|| interrupted() || ahead.is_closed() };
            let destination = Destination { folder, name: &case.recording(1), wall_time: wall_time() };
            record(&plan.setup, case, &mut bench, destination, &mut ())
        };
        let findings = thread::scope(|scope| {
            let _closer = CloseOnDrop(&ahead);
            let wanted = Some(count.min(ahead.case_count())).filter(|threads| *threads > 1).unwrap_or(0);
            // If the system gives fewer threads, the run is only slower.
            let spawn = || thread::Builder::new().stack_size(STACK).spawn_scoped(scope, || ahead.work(attempt));
            let threads = (0..wanted).map_while(|_| spawn().ok()).count();
            self.run_with(Ok(&mut jobs.bench()), (threads > 0).then_some(&ahead), agenda, listener)
        });
        ahead.discard_the_rest(folder);
        findings
    }
}
