//! The file format of an edition.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{Brakes, Category, Suspension, System, VehicleType};
use crate::units::{Dimension, Quantity};

const BUILT_IN: [(&str, &str); 6] = [
    ("eu-347-2012", include_str!("editions/eu-347-2012.toml")),
    ("eu-347-2012-adopted", include_str!("editions/eu-347-2012-adopted.toml")),
    ("gb-347-2012", include_str!("editions/gb-347-2012.toml")),
    ("un-r131-00", include_str!("editions/un-r131-00.toml")),
    ("un-r131-01", include_str!("editions/un-r131-01.toml")),
    ("eu-351-2012", include_str!("editions/eu-351-2012.toml")),
];

#[derive(Debug)]
pub struct FileError {
    pub message: String,
    pub span: Range<usize>,
}

impl From<String> for FileError {
    fn from(message: String) -> FileError {
        FileError { message, span: 0..0 }
    }
}

pub(super) fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, FileError> {
    toml::from_str(text).map_err(|e| FileError { message: e.message().to_owned(), span: e.span().unwrap_or(0..0) })
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "i64")]
pub(super) struct Format;

impl TryFrom<i64> for Format {
    type Error = String;
    fn try_from(number: i64) -> Result<Format, String> {
        if number == 1 { Ok(Format) } else { Err(format!("this version reads format 1, not {number}")) }
    }
}

/// A quantity that keeps its spelling.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Written {
    pub text: String,
    pub quantity: Quantity,
}

impl TryFrom<String> for Written {
    type Error = String;
    fn try_from(text: String) -> Result<Written, String> {
        Ok(Written { quantity: text.parse::<Quantity>().map_err(|error| error.to_string())?, text })
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Written")]
struct Mass(f64);

impl TryFrom<Written> for Mass {
    type Error = String;
    fn try_from(written: Written) -> Result<Mass, String> {
        let is_mass = written.quantity.unit.dimension == Dimension::MASS;
        is_mass.then_some(Mass(written.quantity.value)).ok_or_else(|| format!("`{}` is not a mass", written.text))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Edition {
    #[serde(rename = "format")]
    _format: Format,
    pub(super) title: String,
    pub(super) system: Option<System>,
    pub(super) citation: Option<String>,
    based_on: Option<String>,
    /// The rows of the base that are kept; all if left out.
    #[serde(rename = "rows")]
    kept_rows: Option<Vec<String>>,
    /// Whether a manufacturer may elect a stricter row.
    pub(super) election: Option<bool>,
    /// Why a vehicle that no row covers cannot be tested.
    pub(super) no_row: Option<String>,
    #[serde(default)]
    pub(super) values: BTreeMap<String, String>,
    #[serde(default)]
    pub(super) at_most: BTreeMap<String, Written>,
    #[serde(default)]
    pub(super) at_least: BTreeMap<String, Written>,
    #[serde(default)]
    pub(super) clauses: BTreeMap<String, String>,
    pub(super) exemptions: Option<BTreeMap<String, String>>,
    #[serde(default)]
    pub(super) markings: BTreeMap<String, Markings>,
    #[serde(default, rename = "row")]
    pub(super) rows: Vec<Row>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Markings {
    pub left: Vec<Written>,
    pub centre: Vec<Written>,
    pub right: Vec<Written>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Row {
    pub name: String,
    pub level: i64,
    pub scope: Option<String>,
    pub covers: Vec<Coverage>,
    #[serde(default)]
    pub values: BTreeMap<String, String>,
    #[serde(default)]
    pub at_most: BTreeMap<String, Written>,
    #[serde(default)]
    pub at_least: BTreeMap<String, Written>,
}

/// A kind of vehicle. What is left out does not matter.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Coverage {
    categories: Option<Vec<Category>>,
    mass_over: Option<Mass>,
    brakes: Option<Vec<Brakes>>,
    rear_suspension: Option<Suspension>,
    #[serde(default)]
    pub elected: bool,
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

    /// `base` gives the text of the built-in edition that this one says it is based on.
    pub fn parse(text: &str, base: &mut dyn FnMut(&str) -> Option<String>) -> Result<Edition, FileError> {
        let edition: Edition = from_toml(text)?;
        let Some(name) = edition.based_on.clone() else { return Ok(edition) };
        let known = || Edition::names().collect::<Vec<_>>().join(", ");
        let text = base(&name).ok_or_else(|| format!("`based_on` names `{name}`; the editions are {}", known()))?;
        // Each built-in base is itself based on an earlier one, so this ends, unless stored copies were altered.
        let mut earlier =
            |next: &str| (Edition::names().take_while(|n| *n != name).any(|n| n == next)).then(|| base(next))?;
        edition.over(Edition::parse(&text, &mut earlier)?)
    }

    fn over(mut self, mut base: Edition) -> Result<Edition, FileError> {
        if let Some(kept) = &self.kept_rows {
            if let Some(name) = kept.iter().find(|name| base.rows.iter().all(|row| row.name != **name)) {
                return Err(format!("`rows` names `{name}`, which the base edition does not have").into());
            }
            base.rows.retain(|row| kept.contains(&row.name));
        }
        // What the edition itself states outranks the rows that it inherits.
        for row in &mut base.rows {
            row.values.retain(|name, _| !self.values.contains_key(name));
            row.at_most.retain(|name, _| !self.at_most.contains_key(name));
            row.at_least.retain(|name, _| !self.at_least.contains_key(name));
        }
        self.rows.append(&mut base.rows);
        fn under<T>(own: &mut BTreeMap<String, T>, mut base: BTreeMap<String, T>) {
            base.append(own);
            *own = base;
        }
        under(&mut self.values, base.values);
        under(&mut self.at_most, base.at_most);
        under(&mut self.at_least, base.at_least);
        under(&mut self.clauses, base.clauses);
        under(&mut self.markings, base.markings);
        self.system = self.system.or(base.system);
        self.citation = self.citation.or(base.citation);
        self.election = self.election.or(base.election);
        self.exemptions = self.exemptions.or(base.exemptions);
        Ok(self)
    }
}
