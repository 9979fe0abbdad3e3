//! The limits that bind one vehicle under one edition.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::catalogue::Catalogue;
use super::clause::{Citation, Clause, Numbering};
use super::edition::{Edition, Row};
use super::system::System;
use super::table::Table;
use super::vehicle::VehicleType;
use super::written::{FileError, Format, Written, from_toml};
use crate::units::{Dimension, Quantity};

/// Where a limit comes from. A limit made from several takes the last of these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Basis {
    #[default]
    Sequence,
    /// From a built-in edition.
    Legal,
    /// From the lab's own edition, also where that inherits the limit.
    OwnEdition,
    InHouse,
    Declared,
    CommandLine,
}

impl Basis {
    pub fn name(self) -> &'static str {
        match self {
            Basis::Sequence => "from the sequence",
            Basis::Legal => "legal",
            Basis::OwnEdition => "own edition",
            Basis::InHouse => "in-house",
            Basis::Declared => "declared",
            Basis::CommandLine => "from the command line",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Limit {
    pub text: String,
    pub basis: Basis,
    /// The value, and the side of it on which a stricter one lies. `None` for a test condition.
    bound: Option<(Quantity, Ordering)>,
}

#[derive(Clone, Debug)]
pub struct Rules {
    pub system: System,
    pub title: String,
    /// Of all that the edition gives.
    pub basis: Basis,
    /// The row's name, and why it is this one.
    pub row: Option<(String, String)>,
    pub limits: BTreeMap<String, Limit>,
    /// The widths of the markings that a vehicle can meet on one side, as `markings_COUNTRY_SIDE`.
    pub lists: BTreeMap<String, Vec<String>>,
    pub exemptions: BTreeMap<String, String>,
    pub level: Option<i64>,
    pub tables: BTreeMap<String, Arc<Table>>,
    pub caveat: Option<String>,
    pub numbering: Numbering,
    annexes: Vec<String>,
    pub catalogue: Arc<Catalogue>,
}

/// Limits that are stricter than those of the edition.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct InHouse {
    /// The version of the file format. Write 1.
    #[serde(rename = "format")]
    _format: Format,
    /// Each by its name in the edition's `at_most` or `at_least`.
    #[schemars(with = "BTreeMap<String, Written>")]
    limits: BTreeMap<String, Spanned<Written>>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum NoRow {
    #[error("it has several approval levels: say which with `level`")]
    LevelNeeded,
    #[error("it has no level {0}")]
    UnknownLevel(i64),
    #[error("it lets no manufacturer elect a row at level {0}")]
    NoElection(i64),
    /// With the edition's own reason.
    #[error("{}", .0.as_deref().unwrap_or("no row covers it"))]
    NotCovered(Option<String>),
}

#[derive(Debug, thiserror::Error)]
pub enum SelectionError {
    #[error("the edition needs `system` and `citation`, or `based_on`")]
    Incomplete,
    #[error("this vehicle cannot be tested under {title}: {reason}")]
    NoRow { title: String, reason: NoRow },
}

#[derive(Debug, thiserror::Error)]
enum InHouseError {
    #[error("`{name}` is not a limit; the limits are {}", limits.join(", "))]
    NoLimit { name: String, limits: Vec<String> },
    #[error("`{name}` must be {dimension}")]
    OtherDimension { name: String, dimension: Dimension },
    #[error("{own} is looser than the {} {given}; an in-house limit can only be stricter", if *is_legal { "legal" } else { "own edition's" })]
    Looser { own: String, given: String, is_legal: bool },
}

fn choose_row<'a>(
    edition: &'a Edition,
    vehicle: &VehicleType,
    level: Option<i64>,
    elects: bool,
) -> Result<Option<(&'a Row, &'a str)>, NoRow> {
    let Some(first) = edition.rows.first() else { return Ok(None) };
    let level = match level {
        Some(level) => level,
        None if edition.rows.iter().all(|row| row.level == first.level) => first.level,
        None => return Err(NoRow::LevelNeeded),
    };
    let rows: Vec<&Row> = edition.rows.iter().filter(|row| row.level == level).collect();
    if rows.is_empty() {
        return Err(NoRow::UnknownLevel(level));
    }
    let offers_election = edition.election != Some(false) && rows.iter().flat_map(|row| &row.covers).any(|c| c.elected);
    if elects && !offers_election {
        return Err(NoRow::NoElection(level));
    }
    let covering = rows.iter().find_map(|row| {
        row.covers.iter().find(|coverage| coverage.includes(vehicle, elects)).map(|c| (*row, c.because.as_str()))
    });
    let reason = rows.iter().find_map(|row| row.scope.clone()).or_else(|| edition.no_row.clone());
    covering.map(Some).ok_or(NoRow::NotCovered(reason))
}

impl Rules {
    /// The limit of this name, if it is a plain quantity.
    pub fn quantity(&self, name: &str) -> Option<Quantity> {
        self.limits.get(name)?.text.parse().ok()
    }

    /// The same as the edition gives it, whatever the in-house limits say.
    pub fn quantity_of_the_edition(&self, name: &str) -> Option<Quantity> {
        self.limits.get(name)?.bound.map(|(quantity, _)| quantity).or_else(|| self.quantity(name))
    }

    pub fn select(
        edition: &Edition,
        vehicle: &VehicleType,
        level: Option<i64>,
        elects: bool,
    ) -> Result<Rules, SelectionError> {
        let (Some(system), Some(citation)) = (edition.system, edition.citation.clone()) else {
            return Err(SelectionError::Incomplete);
        };
        let row = choose_row(edition, vehicle, level, elects)
            .map_err(|reason| SelectionError::NoRow { title: edition.title.clone(), reason })?;
        let mut limits = BTreeMap::new();
        let of_row = row.map(|(row, _)| (&row.values, &row.at_most, &row.at_least));
        for (values, at_most, at_least) in
            [(&edition.values, &edition.at_most, &edition.at_least)].into_iter().chain(of_row)
        {
            let mut add = |name: &String, text: &String, bound| {
                limits.insert(name.clone(), Limit { text: text.clone(), basis: Basis::Legal, bound });
            };
            values.iter().for_each(|(name, text)| add(name, text, None));
            at_most.iter().for_each(|(name, w)| add(name, &w.text, Some((w.quantity, Ordering::Less))));
            at_least.iter().for_each(|(name, w)| add(name, &w.text, Some((w.quantity, Ordering::Greater))));
        }
        let mut lists: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (country, markings) in &edition.markings {
            for (side, edge) in [("left", &markings.left), ("right", &markings.right)] {
                let widths = lists.entry(format!("markings_{country}_{side}")).or_default();
                // The narrowest comes first, as it is the one to assume where a log does not say.
                let mut all: Vec<_> = edge.iter().chain(&markings.centre).collect();
                let metres = |text: &str| text.parse::<crate::units::Quantity>().map_or(0.0, |width| width.value);
                all.sort_by(|a, b| metres(&a.text).total_cmp(&metres(&b.text)));
                for width in all {
                    if !widths.contains(&width.text) {
                        widths.push(width.text.clone());
                    }
                }
            }
        }
        let tables = edition.tables.iter().chain(row.into_iter().flat_map(|(row, _)| &row.tables));
        Ok(Rules {
            system,
            title: edition.title.clone(),
            basis: Basis::Legal,
            row: row.map(|(row, because)| (row.name.clone(), because.to_owned())),
            level: row.map(|(row, _)| row.level),
            limits,
            lists,
            exemptions: edition.exemptions.clone().unwrap_or_default(),
            tables: tables.map(|(name, table)| (name.clone(), Arc::new(table.clone()))).collect(),
            caveat: edition.caveat.clone().filter(|caveat| !caveat.is_empty()),
            numbering: Numbering { citation, clauses: edition.clauses.clone(), sections: edition.sections.clone() },
            annexes: edition.annexes.clone().or_else(|| Edition::original(system).annexes.clone()).unwrap_or_default(),
            catalogue: edition.catalogue.clone().unwrap_or_else(|| Edition::original_catalogue(system).clone()),
        })
    }

    /// The edition is a file of the lab's. Whatever it calls itself, nothing in it is called legal.
    pub fn mark_as_own(&mut self) {
        self.basis = Basis::OwnEdition;
        self.limits.values_mut().for_each(|limit| limit.basis = Basis::OwnEdition);
    }

    /// Applies a file of in-house limits, which may be stricter than the law and never looser.
    pub fn tighten(&mut self, text: &str) -> Vec<FileError> {
        let file: InHouse = match from_toml(text) {
            Ok(file) => file,
            Err(error) => return vec![error],
        };
        let refusals = file.limits.into_iter().filter_map(|(name, own)| {
            let message = self.tighten_one(&name, own.get_ref()).err()?.to_string();
            Some(FileError { message, span: own.span() })
        });
        refusals.collect()
    }

    fn tighten_one(&mut self, name: &str, own: &Written) -> Result<(), InHouseError> {
        let Some(Limit { bound: Some((legal, stricter)), text, basis }) = self.limits.get_mut(name) else {
            let limits = self.limits.iter().filter(|(_, limit)| limit.bound.is_some()).map(|(name, _)| name.clone());
            return Err(InHouseError::NoLimit { name: name.to_owned(), limits: limits.collect() });
        };
        if own.quantity.unit.dimension != legal.unit.dimension {
            return Err(InHouseError::OtherDimension { name: name.to_owned(), dimension: legal.unit.dimension });
        }
        if own.quantity.value.total_cmp(&legal.value) == stricter.reverse() {
            return Err(InHouseError::Looser {
                own: own.text.clone(),
                given: text.clone(),
                is_legal: self.basis == Basis::Legal,
            });
        }
        (*text, *basis) = (own.text.clone(), Basis::InHouse);
        Ok(())
    }

    /// `II 2.6.2` becomes `347/2012 II 2.6.2`. A lab's own reference stays as it is.
    pub fn cite(&self, clause: &Clause) -> Citation {
        let is_in_an_annex = self.annexes.iter().any(|annex| clause.as_written().in_text(annex).is_some());
        match self.numbering.renumbered(clause) {
            Some(own) => own,
            None if is_in_an_annex || self.catalogue.lists(clause) => clause.of_text(&self.numbering.citation),
            None => clause.as_written(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regulation::{Brakes::*, Category::*, *};
    use rstest::rstest;

    fn select(
        edition: &str,
        level: i64,
        vehicle: (Category, f64, Brakes),
        elects: bool,
    ) -> Result<Rules, SelectionError> {
        let mut text = |name: &str| Edition::built_in_text(name).map(str::to_owned);
        let edition = Edition::parse(&text(edition).unwrap(), &mut text).unwrap();
        let (category, tonnes, brakes) = vehicle;
        let vehicle = VehicleType { category, max_mass: tonnes * 1e3, brakes, rear_suspension: Suspension::Pneumatic };
        Rules::select(&edition, &vehicle, Some(level), elects)
    }

    const LEVEL_1: [&str; 4] = ["1.4 s", "0.8 s", "10 km/h", "32 km/h"];
    const ROW_1: [&str; 4] = ["1.4 s", "0.8 s", "20 km/h", "12 km/h"];
    const ROW_2: [&str; 4] = ["0.8 s", "0 s", "10 km/h", "67 km/h"];

    #[rstest]
    #[case("eu-347-2012", 1, (N2, 8.1, AirOverHydraulic), false, LEVEL_1)]
    #[case("eu-347-2012", 2, (N3, 18.0, Hydraulic), false, ROW_1)]
    #[case("eu-347-2012", 2, (N2, 8.001, Hydraulic), false, ROW_1)]
    #[case("eu-347-2012", 2, (N2, 8.0, Hydraulic), false, ROW_2)]
    #[case("eu-347-2012", 2, (N2, 8.0, Hydraulic), true, ROW_1)]
    #[case("eu-347-2012", 2, (N2, 7.5, Pneumatic), false, ROW_1)]
    #[case("eu-347-2012", 2, (M2, 5.0, AirOverHydraulic), false, ROW_2)]
    #[case("eu-347-2012", 2, (M3, 12.0, AirOverHydraulic), false, ROW_1)]
    #[case("eu-347-2012", 2, (M3, 12.0, Hydraulic), false, ROW_2)]
    #[case("eu-347-2012-adopted", 1, (N3, 18.0, Pneumatic), false, LEVEL_1)]
    #[case("eu-347-2012-adopted", 2, (M2, 5.0, Pneumatic), false, ROW_1)]
    #[case("gb-347-2012", 2, (M2, 5.0, Hydraulic), false, ROW_2)]
    #[case("un-r131-00", 1, (M3, 18.0, Pneumatic), false, LEVEL_1)]
    #[case("un-r131-01", 2, (N3, 18.0, Pneumatic), false, ROW_1)]
    fn the_row_follows_from_the_vehicle(
        #[case] edition: &str,
        #[case] level: i64,
        #[case] vehicle: (Category, f64, Brakes),
        #[case] elects: bool,
        #[case] expected: [&str; 4],
    ) {
        let rules = select(edition, level, vehicle, elects).unwrap();
        let names = ["first_warning_lead", "second_warning_lead", "impact_speed_loss", "target_speed"];
        assert_eq!(names.map(|name| rules.limits[name].text.as_str()), expected);
    }

    #[rstest]
    #[case("eu-347-2012", 1, (N2, 8.0, Pneumatic), false, "level 1 covers")]
    #[case("eu-347-2012", 1, (N3, 18.0, Hydraulic), false, "level 1 covers")]
    #[case("eu-347-2012-adopted", 2, (M3, 12.0, Hydraulic), false, "no values for row 2")]
    #[case("eu-347-2012-adopted", 2, (M2, 5.0, Hydraulic), true, "no manufacturer elect")]
    #[case("gb-347-2012", 1, (N3, 18.0, Pneumatic), false, "no level 1")]
    #[case("un-r131-01", 2, (N2, 7.0, Hydraulic), false, "no values for M2")]
    fn what_the_law_does_not_provide_for_is_refused(
        #[case] edition: &str,
        #[case] level: i64,
        #[case] vehicle: (Category, f64, Brakes),
        #[case] elects: bool,
        #[case] reason: &str,
    ) {
        let refusal = select(edition, level, vehicle, elects).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{refusal}");
    }

    #[rstest]
    #[case("un-r131-01", "II 2.4.5", "UN R131 6.4.4")]
    #[case("un-r131-01", "II 2.6.2", "347/2012 II 2.6.2")]
    #[case("un-r130", "II 1.1.1", "UN R130 5.1.2")]
    #[case("un-r130", "II 1.2.1.2", "UN R130 5.2.1.2")]
    #[case("un-r130", "II 1.5.2", "UN R130 5.5.2")]
    #[case("un-r130", "II 2.1", "UN R130 6.1")]
    #[case("un-r130", "II 2.7.1", "UN R130 6.7.1")]
    #[case("un-r130", "II 1.21", "351/2012 II 1.21")]
    fn un_paragraphs_are_cited_only_where_known(#[case] edition: &str, #[case] clause: &str, #[case] expected: &str) {
        let rules = select(edition, 2, (N3, 18.0, Pneumatic), false).unwrap();
        let cited = rules.cite(&Clause::new(clause));
        assert_eq!(cited.as_str(), expected);
        assert_eq!(rules.numbering.clause_of(&cited), Some(Clause::new(clause)));
        assert_eq!(rules.cite(&Clause::new("LAB-7")).as_str(), "LAB-7");
    }

    #[test]
    fn in_house_limits_can_only_be_stricter() {
        let mut rules = select("eu-347-2012", 2, (N3, 18.0, Pneumatic), false).unwrap();
        let refused = rules.tighten("format = 1\n[limits]\nfailure_lamp_time = '8 s'\nfirst_warning_lead = '1.3 s'");
        assert_eq!(refused.len(), 1);
        assert!(refused[0].message.contains("looser than the legal 1.4 s"));
        assert_eq!(rules.limits["failure_lamp_time"].basis, Basis::InHouse);
        assert_eq!(rules.limits["first_warning_lead"].text, "1.4 s");
    }
}
