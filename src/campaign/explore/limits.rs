//! Turns the search's points into cases, and their results back into what the search learns.

use std::collections::{HashMap, HashSet};
use std::io;

use super::search::{Proposal, Search};
use super::trying::Trying;
use crate::evidence::exploration::points;
use crate::judge::Verdict;
use crate::plan::input::Problem;
use crate::plan::sequence::{Case, Range};
use crate::plan::{CaseId, Plan, Recipe, Shard, Variation, selects};

type Values = Vec<(String, String)>;

fn values(ranges: &[Range], position: &[f64], choices: &[String]) -> Values {
    let (mut position, mut choices) = (position.iter(), choices.iter());
    let mut value = |range: &Range| match range.span() {
        Some(span) => position.next().map(|share| span.written(span.at(*share))),
        None => choices.next().cloned(),
    };
    ranges.iter().filter_map(|range| Some((range.name.clone(), value(range)?))).collect()
}

pub struct Limits {
    ranges: Vec<Range>,
    /// The cases that none of the parameters changes.
    unaffected: HashSet<CaseId>,
}

impl Limits {
    /// Refuses ranges whose ends the sequence cannot take, or that change none of its cases.
    pub fn new(plan: &Plan, recipe: &Recipe, ranges: Vec<Range>) -> Result<Limits, Vec<Problem>> {
        let dimensions = ranges.iter().filter_map(Range::span).count();
        let mut forms: HashMap<CaseId, (HashSet<String>, usize)> = HashMap::new();
        let mut expansions = 0;
        for choices in Range::combinations(&ranges) {
            // The last is off the diagonal, on which two parameters could cancel each other.
            let skew = (0..dimensions).map(|axis| 1.0 / (axis + 2) as f64).collect();
            for position in [vec![0.0; dimensions], vec![1.0; dimensions], skew] {
                expansions += 1;
                for test in recipe.tests_with(&plan.setup, &values(&ranges, &position, &choices))? {
                    let (seen, count) = forms.entry(test.id.clone()).or_default();
                    seen.insert(test.behaviour());
                    *count += 1;
                }
            }
        }
        forms.retain(|_, (seen, count)| seen.len() == 1 && *count == expansions);
        let limits = Limits { ranges, unaffected: forms.into_keys().collect() };
        let first = Range::combinations(&limits.ranges).swap_remove(0);
        if limits.cases(plan, recipe, values(&limits.ranges, &vec![0.0; dimensions], &first))?.is_empty() {
            let problem = Problem::error("the parameters that are varied change none of the cases that can be run");
            return Err(vec![problem.help("see `rig check` for the cases, and leave out `--case`")]);
        }
        Ok(limits)
    }

    pub fn cases(&self, plan: &Plan, recipe: &Recipe, values: Values) -> Result<Vec<(Variation, Case)>, Vec<Problem>> {
        let filters = &plan.request.filters;
        let is_wanted = |test: &Case| {
            let is_selected = filters.is_empty() || filters.iter().any(|filter| selects(filter, &test.id));
            is_selected && test.skip.is_none() && !self.unaffected.contains(&test.id)
        };
        let varied = |test: Case| {
            let variation = Variation { test: test.id.clone(), inject: None, values: values.clone() };
            let case = recipe.vary(&plan.setup, test, &variation);
            (variation, case)
        };
        Ok(recipe.tests_with(&plan.setup, &values)?.into_iter().filter(is_wanted).map(varied).collect())
    }

    /// One search for each combination of choices.
    fn searches(&self, trying: &Trying<'_, '_>, settings: &Settings) -> Vec<(Vec<String>, Search)> {
        let dimensions = self.ranges.iter().filter_map(Range::span).count();
        let share = |shard: Shard, number: usize| number as f64 / shard.of as f64;
        let slice =
            settings.shard.map_or((0.0, 1.0), |shard| (share(shard, shard.number - 1), share(shard, shard.number)));
        let combinations = Range::combinations(&self.ranges);
        let each = settings.points.map(|points| points.div_ceil(combinations.len()));
        let trials = &trying.ledger.trials;
        let known = points(trials, (0..trials.list.len()).filter(|_| settings.starts_from_the_ledger), &self.ranges);
        let search = |choices: Vec<String>| {
            let mut search = Search::new(dimensions, slice, settings.seed, each);
            for point in known.iter().filter(|point| point.choices == choices) {
                search.learn(Proposal::at(point.position.clone()), point.verdict, point.margins.clone());
            }
            (choices, search)
        };
        combinations.into_iter().map(search).collect()
    }

    pub fn explore(
        &self,
        plan: &Plan,
        recipe: &Recipe,
        settings: &Settings,
        trying: &mut Trying<'_, '_>,
    ) -> io::Result<()> {
        let mut searches = self.searches(trying, settings);
        loop {
            let mut round: Vec<(usize, Proposal, Vec<CaseId>)> = Vec::new();
            let mut work: Vec<(Variation, Case)> = Vec::new();
            for (index, (choices, search)) in searches.iter_mut().enumerate() {
                for proposal in search.propose() {
                    // Values that the sequence refuses, between two that it takes, are a point with no verdict.
                    let cases =
                        self.cases(plan, recipe, values(&self.ranges, &proposal.position, choices)).unwrap_or_default();
                    round.push((index, proposal, cases.iter().map(|(_, case)| case.id.clone()).collect()));
                    for (variation, case) in cases {
                        if !trying.is_known(&variation) && work.iter().all(|(other, _)| *other != variation) {
                            work.push((variation, case));
                        }
                    }
                    if work.len() >= super::trying::BATCH && !trying.run(std::mem::take(&mut work), true)? {
                        return Ok(());
                    }
                }
            }
            if round.is_empty() || !trying.run(work, true)? {
                return Ok(());
            }
            let trials = &trying.ledger.trials;
            for (index, proposal, ids) in round {
                let point = points(trials, ids.iter().filter_map(|id| trials.place_of(id)), &self.ranges).pop();
                let (verdict, margins) =
                    point.map_or((Verdict::Error, Vec::new()), |point| (point.verdict, point.margins));
                searches[index].1.learn(proposal, verdict, margins);
            }
        }
    }
}

pub struct Settings {
    pub seed: u64,
    pub points: Option<usize>,
    pub shard: Option<Shard>,
    /// The earlier trials are those of other shards. One search that is resumed comes to its own points again.
    pub starts_from_the_ledger: bool,
}
