//! Changes each output of the reference ECU in each stretch between two steps, and sees whether the case still passes.

use std::num::NonZeroUsize;

use super::freedoms::{Freedoms, SHORTEST_CHANGE};
use super::{pool, suite};
use crate::evidence::{MutantTally, Survivor};
use crate::judge::{CaseResult, Observer, Verdict};
use crate::plan::Plan;
use crate::plan::input::Problem;
use crate::plan::sequence::Case;
use crate::recording::{Entry, Event};
use crate::sim::mutation::{Change, Deviation, Mutation, Output, Probe};
use crate::sim::{Build, ReferenceEcu, VirtualBench};
use crate::units::Time;

/// The ECU's cycle.
const STEP: Time = Time::millis(10);

/// Which mutants are run.
#[derive(Clone, Copy)]
pub struct Share {
    /// Also in the cases that differ from an earlier one only in their values.
    pub every_case: bool,
    /// A seeded sample of this many.
    pub at_most: Option<NonZeroUsize>,
}

struct Mutant<'a> {
    case: &'a Case,
    /// The step with which the stretch begins: its number among the recorded ones, and its text.
    step: (usize, String),
    mutation: Mutation,
}

enum Fate {
    Caught(Verdict),
    /// With the index of the rule.
    Free(usize),
    Unexplained(Survivor),
}

fn run<'a>(plan: &'a Plan, case: &Case, probe: &Probe, listen: &mut dyn FnMut(&Entry)) -> (CaseResult, Observer<'a>) {
    let mut ecu = ReferenceEcu::of(Build::default());
    ecu.probe = Some(probe.clone());
    suite::run(&plan.setup, case, &mut VirtualBench::new(&plan.setup, Box::new(ecu), &|| false), listen)
}

fn ends_a_stretch(entry: &Entry) -> bool {
    matches!(entry.event, Event::Step { .. } | Event::End { .. })
}

/// The mutants of a case that change something, and how many others there are.
fn mutants_of<'a>(plan: &Plan, case: &'a Case) -> (Vec<Mutant<'a>>, usize) {
    let (probe, mut steps) = (Probe::default(), Vec::new());
    let (_, observer) =
        run(plan, case, &probe, &mut |entry| steps.extend(ends_a_stretch(entry).then(|| entry.clone())));
    let (mut mutants, mut equivalent) = (Vec::new(), 0);
    for (number, pair) in steps.windows(2).enumerate() {
        let (from, to) = (pair[0].time, pair[1].time);
        let Event::Step { text } = &pair[0].event else { continue };
        if observer.begin.is_none_or(|begin| from < begin) || to - from < SHORTEST_CHANGE {
            continue;
        }
        for (output, _) in Output::ALL {
            let mut known: Vec<Vec<Deviation>> = Vec::new();
            for change in Change::ALL {
                let mutation = Mutation { output, change, from, usual_length: to - from, to };
                let deviations = mutation.deviations(&probe.course.borrow(), STEP);
                if known.contains(&deviations) || deviations.iter().all(|span| span.to - span.from < SHORTEST_CHANGE) {
                    equivalent += 1;
                } else {
                    known.push(deviations);
                    mutants.push(Mutant { case, step: (number, text.clone()), mutation });
                }
            }
        }
    }
    (mutants, equivalent)
}

fn fate(plan: &Plan, mutant: &Mutant<'_>, freedoms: &Freedoms) -> Fate {
    let (probe, mut boundaries) = (Probe::default(), 0);
    let mut mutation = Mutation { to: Time::NEVER, ..mutant.mutation };
    probe.mutation.set(Some(mutation));
    let (result, observer) = run(plan, mutant.case, &probe, &mut |entry| {
        boundaries += usize::from(ends_a_stretch(entry));
        if boundaries == mutant.step.0 + 2 && mutation.to == Time::NEVER {
            mutation.to = entry.time;
            probe.mutation.set(Some(mutation));
        }
    });
    if result.verdict > Verdict::Pass {
        return Fate::Caught(result.verdict);
    }
    mutation.to = mutation.to.min(observer.last_time);
    let deviations = mutation.deviations(&probe.course.borrow(), STEP);
    match freedoms.explain(mutant.case, mutation.output, &deviations, &observer) {
        Ok(rule) => Fate::Free(rule),
        Err(at) => Fate::Unexplained(Survivor {
            case: mutant.case.id.to_string(),
            output: mutation.output.signal(),
            change: mutation.change.name(),
            step: mutant.step.1.clone(),
            at,
        }),
    }
}

/// The first of the cases that have the same steps and checks.
fn representatives(cases: Vec<&Case>) -> Vec<&Case> {
    let mut shapes = Vec::new();
    let is_new = |case: &&Case| {
        let checks: Vec<String> = case.checks.iter().map(|check| check.place.to_string()).collect();
        let shape = (case.system, case.steps.len(), checks);
        let is_new = !shapes.contains(&shape);
        shapes.push(shape);
        is_new
    };
    cases.into_iter().filter(is_new).collect()
}

pub fn hunt(plan: &Plan, share: Share) -> Result<MutantTally, Vec<Problem>> {
    let freedoms = Freedoms::load()?;
    let runnable: Vec<&Case> = plan.cases.iter().filter(|case| case.skip.is_none()).collect();
    let cases = if share.every_case { runnable } else { representatives(runnable) };
    let mut tally = MutantTally { cases: cases.len(), rules: freedoms.rules(), ..MutantTally::default() };
    let mut mutants = Vec::new();
    for (own, equivalent) in pool::map(&cases, |case| mutants_of(plan, case)) {
        mutants.extend(own);
        tally.equivalent += equivalent;
    }
    tally.total = mutants.len();
    if let Some(most) = share.at_most {
        fastrand::Rng::with_seed(0).shuffle(&mut mutants);
        mutants.truncate(most.get());
    }
    tally.run = mutants.len();
    for fate in pool::map(&mutants, |mutant| fate(plan, mutant, &freedoms)) {
        match fate {
            Fate::Caught(Verdict::Fail) => tally.failed += 1,
            Fate::Caught(_) => tally.inconclusive += 1,
            Fate::Free(rule) => tally.rules[rule].survivors += 1,
            Fate::Unexplained(survivor) => tally.unexplained.push(survivor),
        }
    }
    Ok(tally)
}
