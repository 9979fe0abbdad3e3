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
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Catalogue {
    pub clauses: Vec<Topic>,
    pub addendum: Vec<Topic>,
}

impl Topic {
    /// Whether a check under this clause, such as `II 2.4.2.1`, bears on the topic.
    pub fn is_shown_by(&self, clause: &str) -> bool {
        let contains = |outer: &String| {
            clause.strip_prefix(outer.as_str()).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ' ']))
        };
        if self.by.is_empty() { contains(&self.clause) } else { self.by.iter().any(contains) }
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
