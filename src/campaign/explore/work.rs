//! An exploration from its plan to its result.

use std::collections::HashSet;
use std::io;
use std::time::{Duration, Instant};

use super::faults::{self, Suspect};
use super::limits::{Limits, Settings};
use super::trying::{Headway, Trying, discard_recordings};
use crate::bench::Interrupt;
use crate::campaign::batches::Batches;
use crate::campaign::conduct::{Accepted, Notice, Task};
use crate::campaign::refusal::Refusal;
use crate::campaign::resume::Resumed;
use crate::evidence::exploration::{Coverage, Exploration, Ledger, Trials};
use crate::evidence::{Findings, Header, RunFolder, RunResult};
use crate::judge::CaseResult;
use crate::plan::input::Problem;
use crate::plan::{CaseId, Plan, Recipe, Subject};

/// What is to be tried.
pub enum Work {
    Faults(Vec<Suspect>),
    Limits(Limits),
}

/// What is asked of an exploration beyond its plan.
pub struct ExplorationOrder<'a> {
    pub plan: &'a Plan,
    pub recipe: &'a Recipe,
    pub work: Work,
    pub budget: Option<Duration>,
    /// Explorations whose trials need not be run again: one that was cut short, or the shards of one.
    pub resumed: Vec<Resumed<'a>>,
}

impl Work {
    /// Adds the faults to the plan's setup, or checks the ranges against its sequence.
    pub fn of(plan: &mut Plan, recipe: &Recipe) -> Result<Work, Vec<Problem>> {
        match plan.request.explore.clone().map(|exploring| exploring.subject) {
            Some(Subject::Limits { ranges, .. }) => Ok(Work::Limits(Limits::new(plan, recipe, ranges)?)),
            subject => {
                if subject == Some(Subject::Faults { is_sampled: true }) {
                    faults::sample(&mut plan.cases);
                }
                let unfit: Vec<String> = plan.cases.iter().filter_map(|test| recipe.obstacle(test)).collect();
                plan.cases.retain(|test| recipe.obstacle(test).is_none());
                if plan.cases.is_empty() {
                    let problem = Problem::error("none of these tests can be run under a fault");
                    return Err(vec![problem.help(unfit.into_iter().next().unwrap_or_default())]);
                }
                Ok(Work::Faults(faults::gather(&mut plan.setup)))
            }
        }
    }
}

fn has_recording(folder: &RunFolder, id: &CaseId) -> bool {
    folder.path.join(format!("cases/{id}/events.jsonl")).exists()
}

impl ExplorationOrder<'_> {
    pub fn refuse_other_explorations(&self, header: &Header) -> Result<(), Refusal> {
        let obstacle = |old: &Resumed<'_>| {
            let obstacle = old.difference_of_exploration(self.plan, header)?;
            Some(Refusal::CannotResume { folder: old.folder().to_owned(), obstacle })
        };
        self.resumed.iter().find_map(obstacle).map_or(Ok(()), Err)
    }

    /// What the bench or an interrupt has cut short is run again.
    fn carry_over(&self, folder: &RunFolder, ledger: &mut Ledger) -> io::Result<()> {
        for old in &self.resumed {
            let mut recordings = HashSet::new();
            let mut ids = HashSet::new();
            let carried = Trials::each_in(old.folder(), |variation, result| {
                let is_new = ledger.trials.get(&result.id).is_none() || ids.contains(&result.id);
                if !result.verdict.is_of_the_ecu() || !is_new || variation.id() != result.id {
                    return Ok(());
                }
                let attempts = result.earlier_attempts.iter().chain([&result]);
                recordings.extend(attempts.filter_map(|attempt| attempt.recording.clone()));
                ids.insert(result.id.clone());
                ledger.add(variation, &result)
            });
            carried.map_err(io::Error::other)?;
            old.copy_recordings(folder, &recordings)?;
        }
        Ok(())
    }

    fn search(&self, trying: &mut Trying<'_, '_>, summarise: &dyn Fn(&Trials) -> Exploration) -> io::Result<()> {
        let (plan, recipe) = (self.plan, self.recipe);
        let Some(asked) = &plan.request.explore else { return Ok(()) };
        match (&self.work, &asked.subject) {
            (Work::Limits(limits), Subject::Limits { seed, points, .. }) => {
                let shard_of = |old: &Resumed<'_>| old.header.request.explore.as_ref()?.shard;
                let starts_from_the_ledger = self.resumed.iter().any(|old| shard_of(old) != asked.shard);
                let settings = Settings {
                    seed: *seed,
                    points: points.map(usize::from),
                    shard: asked.shard,
                    starts_from_the_ledger,
                };
                limits.explore(plan, recipe, &settings, trying)?;
                // A point that a resumed search had discarded may since have become an edge.
                let trials = &trying.ledger.trials;
                let wanted = summarise(trials).wanted_recordings(trials);
                let lost = wanted.iter().filter(|id| !has_recording(trying.folder, id)).filter_map(|id| trials.get(id));
                let again = |variation: &crate::plan::Variation| {
                    let cases = limits.cases(plan, recipe, variation.values.clone()).ok()?;
                    cases.into_iter().find(|(own, _)| own == variation)
                };
                let work: Vec<_> = lost.filter_map(|trial| again(&trial.variation)).collect();
                if trying.has_given_up { Ok(()) } else { trying.run(work, true).map(drop) }
            }
            (Work::Faults(suspects), _) => faults::explore(plan, recipe, suspects, asked.shard, trying),
            (Work::Limits(_), Subject::Faults { .. }) => Ok(()),
        }
    }

    /// The result has the cases whose recordings are kept, the most telling first.
    pub fn conduct(
        &self,
        campaign: Accepted<'_>,
        folder: &mut RunFolder,
        interrupt: &Interrupt,
        show: &mut dyn FnMut(&Headway, &CaseResult),
        tell: &dyn Fn(Notice<'_>),
    ) -> io::Result<(RunResult, Exploration)> {
        let began = Instant::now();
        let mut ledger = Ledger::create(folder)?;
        self.carry_over(folder, &mut ledger)?;
        let (header, firmware) = (campaign.header().clone(), campaign.firmware());
        let summarise =
            |trials: &Trials, coverage: &Coverage| Exploration::of(self.plan, &header, firmware, trials, coverage);
        let (mut coverage, mut searched) = (Coverage::default(), Ok(()));
        let mut task = |batches: &mut dyn Batches, folder: &RunFolder| {
            let headway = Headway { done: ledger.trials.list.len(), ..Headway::default() };
            let (ledger, budget) = (&mut ledger, self.budget);
            let mut trying =
                Trying { batches, folder, ledger, began, budget, show, headway, run_now: 0, has_given_up: false };
            searched = self.search(&mut trying, &|trials| summarise(trials, &Coverage::default()));
            coverage = Coverage {
                complete: !trying.has_given_up,
                planned_cases: trying.headway.planned,
                ..Coverage::default()
            };
        };
        let same_as = self.resumed.iter().find_map(|old| old.identification(self.plan));
        let run = campaign.carry_out(folder, interrupt, Task::Batches { same_as, task: &mut task }, tell)?;
        searched?;

        let mut exploration = summarise(&ledger.trials, &coverage);
        let mut kept = exploration.wanted_recordings(&ledger.trials);
        kept.retain(|id| {
            has_recording(folder, id) || ledger.trials.get(id).is_some_and(|trial| trial.needs_its_recording())
        });
        let is_kept: HashSet<&CaseId> = kept.iter().collect();
        let others = ledger.trials.list.iter().map(|trial| trial.variation.id()).filter(|id| !is_kept.contains(id));
        others.for_each(|id| discard_recordings(folder, &id));
        let cases = ledger.results(&kept).map_err(io::Error::other)?;
        exploration.cite_recordings(|id| cases.iter().find(|case| case.id == *id)?.recording.clone());
        let findings = Findings { stopped: run.stopped, identification: run.identification, cases };
        Ok((RunResult::new(&self.plan.setup, run.header, crate::bench::wall_time(), findings), exploration))
    }
}
