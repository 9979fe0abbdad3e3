//! Clauses by their numbers, and as a report cites them.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The number of a clause, such as `II 2.4.5`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Clause(String);

/// A clause as a report names it, such as `347/2012 II 2.4.5` or `UN R131 6.4.4`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Citation(String);

/// What follows `outer`, such as `.2.1`, if `inner` is that or one of its sub-points.
fn sub_point<'a>(inner: &'a str, outer: &str) -> Option<&'a str> {
    inner.strip_prefix(outer).filter(|rest| rest.is_empty() || rest.starts_with(['.', ' ']))
}

impl Clause {
    pub fn new(number: impl Into<String>) -> Clause {
        Clause(number.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// `II 2.4.2.1` lies within `II 2.4`, and `II 2.41` does not.
    pub fn lies_within(&self, outer: &Clause) -> bool {
        sub_point(&self.0, &outer.0).is_some()
    }

    /// In the text of this name, such as `347/2012`.
    pub fn of_text(&self, name: &str) -> Citation {
        Citation(format!("{name} {self}"))
    }

    /// For a reference of the lab's own, which is no part of a regulation.
    pub fn as_written(&self) -> Citation {
        Citation(self.0.clone())
    }
}

impl Citation {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The reverse of [`Clause::of_text`].
    pub fn in_text(&self, name: &str) -> Option<Clause> {
        Some(Clause::new(self.0.strip_prefix(name)?.strip_prefix(' ')?))
    }
}

impl fmt::Display for Clause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Citation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// How an edition cites the clauses that sequences name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Numbering {
    /// The name of the text.
    pub citation: String,
    /// Single clauses that the edition numbers otherwise.
    pub clauses: BTreeMap<Clause, Citation>,
    /// The same, each with all its sub-points.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sections: BTreeMap<Clause, Citation>,
}

impl Numbering {
    /// The edition's own number for a clause, if it has one. The narrowest section decides.
    pub fn renumbered(&self, clause: &Clause) -> Option<Citation> {
        let in_section = |(section, own): (&Clause, &Citation)| {
            Some(Citation(format!("{own}{}", sub_point(&clause.0, &section.0)?)))
        };
        self.clauses.get(clause).cloned().or_else(|| self.sections.iter().rev().find_map(in_section))
    }

    /// The clause behind a citation, if that is one of this edition's.
    pub fn clause_of(&self, cited: &Citation) -> Option<Clause> {
        let single = self.clauses.iter().filter(|(_, own)| *own == cited).map(|(clause, _)| clause.clone());
        let of_sections = self
            .sections
            .iter()
            .filter_map(|(section, own)| Some(Clause(format!("{section}{}", sub_point(&cited.0, &own.0)?))));
        let mut candidates = single.chain(of_sections);
        candidates
            .find(|clause| self.renumbered(clause).as_ref() == Some(cited))
            .or_else(|| cited.in_text(&self.citation))
    }
}
