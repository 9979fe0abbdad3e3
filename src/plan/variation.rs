//! The cases of an exploration: a planned test under a fault, or with other values of its parameters.

use std::collections::HashMap;
use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use super::input::{Node, Problem};
use super::selection::Shard;
use super::sequence::{Case, Expander, Outcomes, Prepared, Range, Sequence, Skip, slug};
use super::setup::Setup;
use super::{CaseId, Name};

/// In place of a fault: the control, which waits as long and injects nothing.
pub const NO_FAULT: &str = "none";

/// What an exploration was asked to search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exploring {
    pub subject: Subject,
    pub shard: Option<Shard>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Faults {
        /// Of each sequence, only the first case on each side.
        is_sampled: bool,
    },
    Limits {
        ranges: Vec<Range>,
        seed: u64,
        points: Option<NonZeroUsize>,
    },
}

/// How a case differs from its test.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variation {
    pub test: CaseId,
    /// As for `--inject`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inject: Option<Name>,
    /// As for `--set`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<(String, String)>,
}

impl Variation {
    pub fn id(&self) -> CaseId {
        // A slug is cut short, and a signal's name can be long.
        let of_the_fault = self.inject.iter().flat_map(|fault| fault.split([':', '.', '=']));
        let parts: Vec<String> = of_the_fault.chain(self.values.iter().map(|(_, value)| &**value)).map(slug).collect();
        let name: String = parts.join("_").chars().take(200).collect();
        CaseId::new(format!("{}/{name}", self.test))
    }
}

/// What a plan's cases were expanded from, to expand them again.
pub struct Recipe {
    pub(super) ecu_file: Node,
    pub(super) sequences: Vec<Sequence>,
    pub(super) parameters: Vec<(String, String)>,
    /// `None` unless faults are injected.
    pub(super) outcomes: Option<Outcomes>,
    pub(super) prepared: HashMap<CaseId, Result<Prepared, Skip>>,
}

impl Recipe {
    fn unless_refused<T>(&self, value: T) -> Result<T, Vec<Problem>> {
        let is_refused = self.ecu_file.problems().any_error();
        let problems = self.ecu_file.problems().sorted();
        if is_refused { Err(problems) } else { Ok(value) }
    }

    /// Every case of the sequences, with these values on top of those of `--set`.
    pub fn tests_with(&self, setup: &Setup, values: &[(String, String)]) -> Result<Vec<Case>, Vec<Problem>> {
        let overrides = [&self.parameters, values].concat();
        let mut expander = Expander::new(setup, &self.ecu_file, &overrides);
        self.sequences.iter().for_each(|sequence| expander.expand(sequence));
        self.unless_refused(expander.cases)
    }

    /// Of the first sequence. `asked` has the texts of `--vary`.
    pub fn ranges(&self, setup: &Setup, asked: &[String]) -> Result<Vec<Range>, Vec<Problem>> {
        let ranges = self.sequences.first().map_or(Ok(Vec::new()), |sequence| sequence.ranges(setup, asked));
        self.unless_refused(ranges)?.map_err(|problem| vec![problem])
    }

    /// Works out for each test where a fault would strike.
    pub(super) fn prepare(&mut self, setup: &Setup, tests: &[Case]) {
        if let Some(outcomes) = &self.outcomes {
            self.prepared = tests.iter().map(|test| (test.id.clone(), outcomes.prepare(setup, test))).collect();
        }
    }

    /// Why the test cannot be run under a fault, if it cannot.
    pub fn obstacle(&self, test: &Case) -> Option<String> {
        let (Skip::NotApplicable(why) | Skip::Untestable(why)) = self.prepared.get(&test.id)?.as_ref().err()?;
        Some(format!("{}: {why}", test.id))
    }

    /// `test` already has the variation's values, and the setup has its fault.
    pub fn vary(&self, setup: &Setup, mut test: Case, variation: &Variation) -> Case {
        if let Some(name) = &variation.inject {
            match self.prepared.get(&test.id) {
                Some(Ok(prepared)) => {
                    prepared.apply(setup, &mut test, setup.faults.iter().position(|fault| fault.name == **name));
                }
                Some(Err(skip)) => test.skip = Some(skip.clone()),
                None => {}
            }
        }
        Case { id: variation.id(), ..test }
    }
}
