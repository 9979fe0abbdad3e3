//! What an edition asks, clause by clause, and which checks show it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::clause::{Citation, Clause};

/// One line of a dossier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    /// Its number. A clause is shown by the checks that cite it or its sub-points.
    pub clause: Clause,
    /// What it is about, in a few words.
    pub title: String,
    /// Further clauses whose checks show it.
    #[serde(default)]
    by: Vec<Clause>,
    /// The sequences, or the beginnings of case ids, that must have run in full before it can pass.
    #[serde(default)]
    pub sequences: Vec<String>,
    /// Why a bench cannot show it.
    pub beyond: Option<String>,
    /// For an item that is a description and not a result: what it describes.
    pub fact: Option<Fact>,
    /// For an item that concerns only one approval level.
    pub level: Option<i64>,
    /// True if the clause states the conditions of a test. The checks of those conditions then show it.
    #[serde(default)]
    pub states_conditions: bool,
    /// True if its sub-points ask for something else, and have lines of their own.
    #[serde(default)]
    without_sub_points: bool,
    /// What its cases must add up to.
    #[serde(default)]
    pub needs: Vec<Need>,
}

/// What the rig can describe from the files and the cases of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Fact {
    Load,
    Markings,
    Overrides,
    Targets,
    Threshold,
    WarningOverrides,
    Warnings,
}

/// What a clause asks for that no single case can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Need {
    /// The tightest curve, to the left and to the right (351/2012 II 1.2.1).
    Curves,
    /// Two rates of departure to each side (351/2012 II 2.5.1).
    TwoRates,
    /// The failure analysis has the driver told, and in time, of every loss of the function.
    WarnedLosses,
}

/// The part of the text that is about the whole ECU, so that the cases of both systems count for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SafetyConcept {
    /// The clause that holds all the others.
    clause: Clause,
    /// The text that the sequence of the safety concept cites, under every edition.
    pub citation: String,
    /// The clause that asks for the documented warning of each fault.
    warning: Clause,
    /// The clause that the correspondence matrix shows.
    pub correspondence: Clause,
}

impl SafetyConcept {
    /// The clause that asks for the failure analysis is the one above that which asks for each fault's warning.
    pub fn is_about_completeness(&self, topic: &Topic) -> bool {
        self.warning.as_str().rsplit_once('.').is_some_and(|(above, _)| above == topic.clause.as_str())
    }
}

impl SafetyConcept {
    pub fn citation_of_the_warning(&self) -> Citation {
        self.warning.of_text(&self.citation)
    }
}

/// The lines of a dossier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Catalogue {
    /// Every clause that asks something of the vehicle.
    clauses: Vec<Entry>,
    /// The result items of the approval's form. No check cites their numbers, so they need `by` or `fact`.
    #[serde(default)]
    addendum: Vec<Entry>,
    /// Only for a text that has a safety concept.
    pub safety_concept: Option<SafetyConcept>,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum CatalogueError {
    #[error("the catalogue has `{0}` twice")]
    Twice(Clause),
    #[error("nothing could show `{0}` of the catalogue; give it `sequences`, `fact` or `beyond`")]
    NeverShown(Clause),
    #[error("no check cites the addendum's item `{0}`; name the clauses that show it in `by`")]
    NeverCited(Clause),
}

/// An entry with its place in the catalogue.
#[derive(Clone, Copy)]
pub struct Topic<'a> {
    entry: &'a Entry,
    catalogue: &'a Catalogue,
    is_of_the_addendum: bool,
}

impl std::ops::Deref for Topic<'_> {
    type Target = Entry;

    fn deref(&self) -> &Entry {
        self.entry
    }
}

impl Topic<'_> {
    /// The clauses whose checks bear on it, with their sub-points.
    fn scope(&self) -> impl Iterator<Item = &Clause> {
        self.by.iter().chain((!self.is_of_the_addendum).then_some(&self.clause))
    }

    /// Whether a check under this clause, such as `II 2.4.2.1`, bears on the topic.
    pub fn is_shown_by(&self, clause: &Clause) -> bool {
        let is_its_own =
            if self.without_sub_points { *clause == self.clause } else { clause.lies_within(&self.clause) };
        (is_its_own && !self.is_of_the_addendum) || self.by.iter().any(|outer| clause.lies_within(outer))
    }

    pub fn is_of_the_safety_concept(&self) -> bool {
        let Some(SafetyConcept { clause: whole, .. }) = &self.catalogue.safety_concept else { return false };
        (!self.is_of_the_addendum && self.clause.lies_within(whole)) || self.by.contains(whole)
    }

    /// Whether the topic sums up this other clause, among others.
    pub fn sums_up(&self, other: &Topic<'_>) -> bool {
        (self.is_of_the_addendum || other.clause != self.clause)
            && self.by.iter().any(|outer| other.clause.lies_within(outer))
            && (self.is_of_the_safety_concept() || !other.is_of_the_safety_concept())
    }
}

impl Catalogue {
    pub fn clauses(&self) -> impl Iterator<Item = Topic<'_>> {
        self.clauses.iter().map(|entry| Topic { entry, catalogue: self, is_of_the_addendum: false })
    }

    pub fn addendum(&self) -> impl Iterator<Item = Topic<'_>> {
        self.addendum.iter().map(|entry| Topic { entry, catalogue: self, is_of_the_addendum: true })
    }

    /// Whether the clause is one of the catalogue's own, or a sub-point of one.
    pub(super) fn lists(&self, clause: &Clause) -> bool {
        self.clauses.iter().any(|entry| clause.lies_within(&entry.clause))
    }

    pub(super) fn check(&self) -> Result<(), CatalogueError> {
        for list in [&self.clauses, &self.addendum] {
            for (index, entry) in list.iter().enumerate() {
                if list[..index].iter().any(|other| other.clause == entry.clause) {
                    return Err(CatalogueError::Twice(entry.clause.clone()));
                }
            }
        }
        for topic in
            self.clauses().chain(self.addendum()).filter(|topic| topic.beyond.is_none() && topic.fact.is_none())
        {
            if topic.sequences.is_empty() {
                return Err(CatalogueError::NeverShown(topic.clause.clone()));
            } else if topic.scope().next().is_none() {
                return Err(CatalogueError::NeverCited(topic.clause.clone()));
            }
        }
        Ok(())
    }
}
