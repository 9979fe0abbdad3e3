//! Which of the sequences' cases a run takes: filters, repetitions and shards.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::input::{Problem, Problems, suggest};
use super::sequence::{Case, MOST_CASES};
use super::{CaseId, Request, glob};
use crate::units::Time;

/// Part `number` of `of`, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub number: usize,
    pub of: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("expected K/N with K from 1 to N, such as 2/3")]
pub struct NotAShard;

impl std::str::FromStr for Shard {
    type Err = NotAShard;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let shard = text
            .split_once('/')
            .and_then(|(number, of)| Some(Shard { number: number.parse().ok()?, of: of.parse().ok()? }));
        shard.filter(|shard| (1..=shard.of).contains(&shard.number)).ok_or(NotAShard)
    }
}

/// Whether `--case PATTERN` takes this id.
pub fn selects(pattern: &str, id: &CaseId) -> bool {
    glob(&format!("*{pattern}*"), id.as_str())
}

/// The longest case goes to the shard with the least so far. Only ids and estimates count, so every host agrees.
fn shard_numbers(cases: &[Case], shards: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..cases.len()).collect();
    order.sort_by_key(|index| (Reverse(cases[*index].estimate), &cases[*index].id));
    let mut loads: std::collections::BinaryHeap<_> =
        (1..=shards.clamp(1, MOST_CASES)).map(|number| Reverse((Time::ZERO, number))).collect();
    let mut numbers = vec![0; cases.len()];
    for index in order {
        if let Some(Reverse((load, number))) = loads.peek_mut().as_deref_mut() {
            (*load, numbers[index]) = (*load + cases[index].estimate, *number);
        }
    }
    numbers
}

/// The cases to run, and the ids of the others.
pub(super) fn select(all: Vec<Case>, request: &Request, problems: &Problems) -> (Vec<Case>, Vec<CaseId>) {
    for filter in &request.filters {
        if !problems.any_error() && !all.iter().any(|case| selects(filter, &case.id)) {
            let problem = Problem::error(format!("`--case {filter}` selects no case"));
            problems.add(problem.help(suggest(filter, all.iter().map(|case| case.id.as_str()))));
        }
    }
    let is_wanted =
        |case: &Case| request.filters.is_empty() || request.filters.iter().any(|filter| selects(filter, &case.id));
    let (mut cases, mut omitted): (Vec<Case>, Vec<Case>) = all.into_iter().partition(is_wanted);
    let (once, rounds) = (cases.len(), request.repeat.unwrap_or(1));
    if once.max(1).saturating_mul(rounds) > MOST_CASES {
        problems.add(Problem::error(format!("with `--repeat {rounds}` the run has more than {MOST_CASES} cases")));
    } else {
        for (round, index) in (2..=rounds).flat_map(|round| (0..once).map(move |index| (round, index))) {
            if cases[index].skip.is_none() {
                cases.push(Case { id: cases[index].id.repeated(round), ..cases[index].clone() });
            }
        }
    }
    if let Some(shard) = request.shard {
        let mut numbers = shard_numbers(&cases, shard.of).into_iter();
        omitted.extend(cases.extract_if(.., |_| numbers.next() != Some(shard.number)));
    }
    (cases, omitted.into_iter().map(|case| case.id).collect())
}
