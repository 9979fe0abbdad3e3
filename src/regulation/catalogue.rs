//! What the regulations ask, clause by clause, and which checks show it.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::System;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Topic {
    pub clause: String,
    pub title: String,
    #[serde(default)]
    by: Vec<String>,
    #[serde(default)]
    pub sequences: Vec<String>,
    pub beyond: Option<String>,
    /// For an item that is a description, not a result: what it describes.
    pub fact: Option<String>,
    /// For an item that concerns one approval level.
    pub level: Option<i64>,
    /// The clause states the conditions of a test, so the checks of those conditions show it.
    #[serde(default)]
    pub states_conditions: bool,
    /// Its sub-points ask for something else, and are topics of their own.
    #[serde(default)]
    pub without_sub_points: bool,
    #[serde(default)]
    pub needs: Vec<Need>,
}

/// What a clause asks for that no single case can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Need {
    /// The tightest curve, to the left and to the right (351/2012 II 1.2.1).
    Curves,
    /// Two rates of departure to each side (351/2012 II 2.5.1).
    TwoRates,
    /// The failure analysis has the driver told, and in time, of every loss of the function.
    WarnedLosses,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Catalogue {
    pub clauses: Vec<Topic>,
    pub addendum: Vec<Topic>,
}

/// `II 2.4.2.1` lies within `II 2.4`, and `II 2.41` does not.
fn lies_within(clause: &str, outer: &str) -> bool {
    clause.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ' ']))
}

impl Topic {
    /// Whether a check under this clause, such as `II 2.4.2.1`, bears on the topic.
    pub fn is_shown_by(&self, clause: &str) -> bool {
        // An item of the addendum has a bare number, which no check cites.
        let is_a_clause = lies_within(&self.clause, "II") || lies_within(&self.clause, "III");
        let is_its_own =
            if self.without_sub_points { clause == self.clause } else { lies_within(clause, &self.clause) };
        (is_a_clause && is_its_own) || self.by.iter().any(|outer| lies_within(clause, outer))
    }

    /// Annex III is about the whole ECU, so the cases of both systems count.
    pub fn is_of_the_safety_concept(&self) -> bool {
        lies_within(&self.clause, "III") || self.by.iter().any(|outer| outer == "III")
    }

    /// Whether the topic sums up this other one, among others.
    pub fn sums_up(&self, other: &Topic) -> bool {
        other.clause != self.clause
            && self.by.iter().any(|outer| lies_within(&other.clause, outer))
            && (self.is_of_the_safety_concept() || !other.is_of_the_safety_concept())
    }
}

impl Catalogue {
    pub fn of(system: System) -> &'static Catalogue {
        static ALL: LazyLock<BTreeMap<System, Catalogue>> = LazyLock::new(|| {
            toml::from_str(include_str!("clauses.toml")).expect("the catalogue is part of the program")
        });
        &ALL[&system]
    }
}
