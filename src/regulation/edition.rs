//! The file format of an edition. The comments on its keys are the descriptions in its JSON Schema.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use schemars::JsonSchema;
use serde::Deserialize;

use super::catalogue::Catalogue;
use super::clause::{Citation, Clause};
use super::system::System;
use super::table::Table;
use super::vehicle::{Brakes, Category, Suspension, VehicleType};
use super::written::{FileError, Format, Mass, Written, from_toml};

const BUILT_IN: [(&str, &str); 7] = [
    ("eu-347-2012", include_str!("editions/eu-347-2012.toml")),
    ("eu-347-2012-adopted", include_str!("editions/eu-347-2012-adopted.toml")),
    ("gb-347-2012", include_str!("editions/gb-347-2012.toml")),
    ("un-r131-00", include_str!("editions/un-r131-00.toml")),
    ("un-r131-01", include_str!("editions/un-r131-01.toml")),
    ("eu-351-2012", include_str!("editions/eu-351-2012.toml")),
    ("un-r130", include_str!("editions/un-r130.toml")),
];

#[derive(Debug, thiserror::Error)]
enum BaseError {
    #[error("`based_on` names `{0}`; the editions are {names}", names = Vec::from_iter(Edition::names()).join(", "))]
    UnknownEdition(String),
    #[error("`rows` names `{0}`, which the base edition does not have")]
    UnknownRow(String),
}

/// The limits and the clauses of a regulation.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("anyOf" = [{ "required": ["based_on"] }, { "required": ["system", "citation"] }]))]
pub struct Edition {
    /// The version of the file format. Write 1.
    #[serde(rename = "format")]
    _format: Format,
    /// Its name in reports.
    pub(super) title: String,
    /// The system that it is for.
    pub(super) system: Option<System>,
    /// What is put before the number of a clause, such as "347/2012".
    pub(super) citation: Option<String>,
    /// The first words of the clauses that get the citation, such as "II". The clauses of the catalogue get it too.
    pub(super) annexes: Option<Vec<String>>,
    /// What a reader must know before relying on this edition. Reports print it.
    pub(super) caveat: Option<String>,
    /// A built-in edition, whose content is inherited.
    #[schemars(extend("enum" = Vec::from_iter(Edition::names())))]
    based_on: Option<String>,
    /// The names of the inherited rows to keep. Default: all.
    #[serde(rename = "rows")]
    kept_rows: Option<Vec<String>>,
    /// Whether a manufacturer may elect a stricter row.
    pub(super) election: Option<bool>,
    /// Why a vehicle that no row covers cannot be tested.
    pub(super) no_row: Option<String>,
    /// Test conditions, which sequences use as `$NAME`.
    #[serde(default)]
    pub(super) values: BTreeMap<String, String>,
    /// Upper limits.
    #[serde(default)]
    pub(super) at_most: BTreeMap<String, Written>,
    /// Lower limits.
    #[serde(default)]
    pub(super) at_least: BTreeMap<String, Written>,
    /// Limits that depend on a quantity.
    #[serde(default)]
    pub(super) tables: BTreeMap<String, Table>,
    /// Another citation for single clauses.
    #[serde(default)]
    pub(super) clauses: BTreeMap<Clause, Citation>,
    /// Another citation for clauses with all their sub-points, which keep their last numbers.
    #[serde(default)]
    pub(super) sections: BTreeMap<Clause, Citation>,
    /// The exemptions that an ECU file can claim, each with the sentence that reports print.
    pub(super) exemptions: Option<BTreeMap<String, String>>,
    /// The widths of lane markings, by country.
    #[serde(default)]
    pub(super) markings: BTreeMap<String, Markings>,
    /// Values for some vehicles only. The first row that covers the vehicle applies.
    #[serde(default, rename = "row")]
    pub(super) rows: Vec<Row>,
    /// The lines of a dossier. It replaces the inherited one as a whole.
    pub(super) catalogue: Option<Arc<Catalogue>>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Markings {
    /// The widths of the left edge marking.
    pub left: Vec<Written>,
    /// The widths of the centre line.
    pub centre: Vec<Written>,
    /// The widths of the right edge marking.
    pub right: Vec<Written>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Row {
    /// Its name in reports.
    pub name: String,
    /// The approval level that it belongs to.
    pub level: i64,
    /// What is said to a vehicle that this level does not cover.
    pub scope: Option<String>,
    /// The vehicles that it is for.
    pub covers: Vec<Coverage>,
    /// Test conditions, in place of the edition's.
    #[serde(default)]
    pub values: BTreeMap<String, String>,
    /// Upper limits, in place of the edition's.
    #[serde(default)]
    pub at_most: BTreeMap<String, Written>,
    /// Lower limits, in place of the edition's.
    #[serde(default)]
    pub at_least: BTreeMap<String, Written>,
    /// Tables, in place of the edition's.
    #[serde(default)]
    pub tables: BTreeMap<String, Table>,
}

/// A kind of vehicle. What is left out does not matter.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Coverage {
    /// The vehicle is of one of these categories.
    categories: Option<Vec<Category>>,
    /// Its maximum mass is more than this.
    mass_over: Option<Mass>,
    /// It has one of these kinds of brakes.
    brakes: Option<Vec<Brakes>>,
    /// It has this kind of rear suspension.
    rear_suspension: Option<Suspension>,
    /// True if the manufacturer must elect the row.
    #[serde(default)]
    pub elected: bool,
    /// The reason that reports give for the row.
    pub because: String,
}

impl Coverage {
    pub fn includes(&self, vehicle: &VehicleType, elects: bool) -> bool {
        self.categories.as_ref().is_none_or(|categories| categories.contains(&vehicle.category))
            && self.mass_over.is_none_or(|mass| vehicle.max_mass > mass.0)
            && self.brakes.as_ref().is_none_or(|brakes| brakes.contains(&vehicle.brakes))
            && self.rear_suspension.is_none_or(|suspension| suspension == vehicle.rear_suspension)
            && (elects || !self.elected)
    }
}

impl Edition {
    pub fn names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    pub fn built_in_text(name: &str) -> Option<&'static str> {
        BUILT_IN.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
    }

    /// The built-in editions, each by itself.
    fn built_in() -> &'static [Edition] {
        static ALL: LazyLock<Vec<Edition>> = LazyLock::new(|| {
            BUILT_IN.iter().map(|(_, text)| from_toml(text).expect("the editions are part of the program")).collect()
        });
        &ALL
    }

    /// The texts that the built-in editions cite.
    pub fn built_in_citations() -> impl Iterator<Item = &'static str> {
        Edition::built_in().iter().filter_map(|edition| edition.citation.as_deref())
    }

    /// The first built-in edition for a system. An edition with no catalogue, as all were in release 0.1.0, has its.
    pub(super) fn original(system: System) -> &'static Edition {
        let mut all = Edition::built_in().iter();
        all.find(|edition| edition.system == Some(system)).expect("each system has a built-in edition")
    }

    pub fn original_catalogue(system: System) -> &'static Arc<Catalogue> {
        Edition::original(system).catalogue.as_ref().expect("a system's first edition has a catalogue")
    }

    /// `base` gives the text of the built-in edition that this one says it is based on.
    pub fn parse(text: &str, base: &mut dyn FnMut(&str) -> Option<String>) -> Result<Edition, FileError> {
        let edition: Edition = from_toml(text)?;
        edition.catalogue.iter().try_for_each(|catalogue| catalogue.check()).map_err(FileError::of_the_file)?;
        let Some(name) = edition.based_on.clone() else { return Ok(edition) };
        let text = base(&name).ok_or_else(|| FileError::of_the_file(BaseError::UnknownEdition(name.clone())))?;
        // Each built-in base is itself based on an earlier one, so this ends, unless stored copies were altered.
        let mut earlier =
            |next: &str| (Edition::names().take_while(|n| *n != name).any(|n| n == next)).then(|| base(next))?;
        edition.over(Edition::parse(&text, &mut earlier)?)
    }

    fn over(mut self, mut base: Edition) -> Result<Edition, FileError> {
        if let Some(kept) = &self.kept_rows {
            if let Some(name) = kept.iter().find(|name| base.rows.iter().all(|row| row.name != **name)) {
                return Err(FileError::of_the_file(BaseError::UnknownRow(name.clone())));
            }
            base.rows.retain(|row| kept.contains(&row.name));
        }
        // What the edition itself states outranks the rows that it inherits.
        for row in &mut base.rows {
            row.values.retain(|name, _| !self.values.contains_key(name));
            row.at_most.retain(|name, _| !self.at_most.contains_key(name));
            row.at_least.retain(|name, _| !self.at_least.contains_key(name));
            row.tables.retain(|name, _| !self.tables.contains_key(name));
        }
        self.rows.append(&mut base.rows);
        fn under<K: Ord, T>(own: &mut BTreeMap<K, T>, mut base: BTreeMap<K, T>) {
            base.append(own);
            *own = base;
        }
        under(&mut self.values, base.values);
        under(&mut self.at_most, base.at_most);
        under(&mut self.at_least, base.at_least);
        under(&mut self.tables, base.tables);
        under(&mut self.clauses, base.clauses);
        under(&mut self.sections, base.sections);
        under(&mut self.markings, base.markings);
        self.system = self.system.or(base.system);
        self.citation = self.citation.or(base.citation);
        self.annexes = self.annexes.or(base.annexes);
        self.caveat = self.caveat.or(base.caveat);
        self.catalogue = self.catalogue.or(base.catalogue);
        self.election = self.election.or(base.election);
        self.exemptions = self.exemptions.or(base.exemptions);
        Ok(self)
    }
}
