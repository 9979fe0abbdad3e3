//! The correspondence between the failure analysis and what the ECU did (347/2012 III 4.1.2), with its gaps.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{CaseResult, CheckResult, CheckRole, Verdict};
use crate::can::diagnostics::Dtc;
use crate::plan::CaseId;
use crate::plan::concept::Row;
use crate::plan::sequence::Purpose;
use crate::plan::setup::{Component, Setup};
use crate::regulation::{Edition, System};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub check: String,
    pub observed: String,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MatrixRow {
    pub id: String,
    pub unit: String,
    pub fault: String,
    pub systems: Vec<System>,
    /// The columns that the rig knows, tidied.
    pub documented: BTreeMap<String, String>,
    /// The other columns, as they stand.
    pub other_columns: BTreeMap<String, String>,
    pub observed: Vec<Observation>,
    /// Of a row that passed: how long the documented warning took, in each case that timed it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warned_after: Vec<String>,
    pub undocumented_dtcs: Vec<String>,
    pub verdict: Verdict,
    pub reason: Option<String>,
    pub cases: Vec<CaseId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Matrix {
    /// Of the campaign: no pass while a row is untested.
    pub verdict: Verdict,
    pub rows: Vec<MatrixRow>,
    pub inventory: Vec<Component>,
    pub units_without_row: Vec<String>,
    pub units_not_in_inventory: Vec<String>,
    pub rows_not_injectable: Vec<String>,
    pub faults_without_row: Vec<String>,
    /// Whether the ECU file says how to read the identification.
    pub identified: bool,
}

/// The first check with a deadline under the clause that asks for the documented warning.
fn timed_warning<'a>(setup: &Setup, case: &'a CaseResult) -> Option<&'a CheckResult> {
    let mut catalogues = setup.systems.iter().filter_map(|system| system.rules.as_ref()).map(|rules| &rules.catalogue);
    let concept = catalogues.find_map(|catalogue| catalogue.safety_concept.as_ref());
    let clause =
        concept.or(Edition::original_catalogue(System::Aebs).safety_concept.as_ref())?.citation_of_the_warning();
    let has_a_deadline = |check: &&CheckResult| check.window.as_ref().is_some_and(|window| window.deadline.is_some());
    case.checks
        .iter()
        .filter(|check| check.role() == CheckRole::Requirement && check.clause == clause)
        .find(has_a_deadline)
}

fn matrix_row(setup: &Setup, row: &Row, all: &[&CaseResult]) -> MatrixRow {
    let cases: Vec<&CaseResult> = all.iter().copied().filter(|case| case.row.as_ref() == Some(&row.id)).collect();
    let tested = |system: &System| cases.iter().any(|case| case.system.is_none_or(|own| own == *system));
    let is_missing = row.systems.iter().any(|system| setup.system(*system).is_some() && !tested(system));
    let worst = cases.iter().max_by_key(|case| case.proven());
    let verdict = worst
        .map(|case| case.proven())
        .max(is_missing.then_some(Verdict::Inconclusive))
        .unwrap_or(Verdict::NotApplicable);
    let own_reason = worst.filter(|case| case.proven() == verdict).and_then(|case| case.reason.clone());
    let checks = cases.iter().flat_map(|case| &case.checks).filter(|check| check.purpose != Purpose::Condition);
    let checks = checks.filter(|check| !check.standing || (check.verdict > Verdict::Pass && check.reason.is_some()));
    // An ECU with both protocols reports one failure in each.
    let is_undocumented = |seen: &Dtc| {
        row.dtcs.first().is_none_or(|own| own.is_uds() == seen.is_uds())
            && !row.dtcs.iter().any(|own| own.covers(*seen))
    };
    let seen: std::collections::BTreeSet<Dtc> =
        cases.iter().flat_map(|case| &case.dtcs).filter_map(|code| code.parse().ok()).collect();
    let has_warned = verdict == Verdict::Pass && !row.warnings.is_empty();
    let warnings = cases.iter().filter(|_| has_warned).filter_map(|case| timed_warning(setup, case));
    MatrixRow {
        warned_after: warnings.map(|check| check.observed.clone()).collect(),
        id: row.id.clone(),
        unit: row.unit.clone(),
        fault: row.fault.clone(),
        systems: row.systems.clone(),
        documented: row.documented(),
        other_columns: row.other_columns.iter().cloned().collect(),
        observed: checks
            .map(|check| Observation {
                check: check.title.clone(),
                observed: check.observed.clone(),
                verdict: check.verdict,
            })
            .collect(),
        undocumented_dtcs: seen.into_iter().filter(is_undocumented).map(|code| code.to_string()).collect(),
        verdict,
        reason: own_reason.or((is_missing && verdict == Verdict::Inconclusive).then(|| "not run".to_owned())),
        cases: cases.iter().map(|case| case.id.clone()).collect(),
    }
}

impl Matrix {
    pub fn verdict_of(rows: &[MatrixRow]) -> Verdict {
        Verdict::of_all(rows.iter().map(|row| row.verdict))
    }

    /// `None` if no case belongs to a row.
    pub fn of<'a>(setup: &Setup, cases: impl IntoIterator<Item = &'a CaseResult>) -> Option<Matrix> {
        let cases: Vec<&CaseResult> = cases.into_iter().filter(|case| case.row.is_some()).collect();
        let (concept, inventory) = (&setup.safety_concept, &setup.inventory);
        let rows: Vec<MatrixRow> = concept.iter().map(|row| matrix_row(setup, row, &cases)).collect();
        let listed = |unit: &String| inventory.is_empty() || inventory.iter().any(|component| component.name == *unit);
        let unlisted: std::collections::BTreeSet<String> =
            concept.iter().map(|row| row.unit.clone()).filter(|unit| !listed(unit)).collect();
        (!cases.is_empty()).then(|| Matrix {
            verdict: Matrix::verdict_of(&rows),
            rows,
            inventory: inventory.clone(),
            units_without_row: inventory
                .iter()
                .map(|unit| unit.name.clone())
                .filter(|unit| concept.iter().all(|row| row.unit != *unit))
                .collect(),
            units_not_in_inventory: unlisted.into_iter().collect(),
            rows_not_injectable: concept
                .iter()
                .filter(|row| row.untestable.is_some())
                .map(|row| row.id.clone())
                .collect(),
            faults_without_row: setup
                .written_faults()
                .map(|fault| fault.name.clone())
                .filter(|name| concept.iter().all(|row| row.fault != *name))
                .collect(),
            identified: !setup.diagnostics.identification.is_empty(),
        })
    }

    /// The gaps, a sentence each.
    pub fn gaps(&self) -> Vec<String> {
        let lists = [
            ("Rows that this bench cannot inject", &self.rows_not_injectable),
            ("Units with no row", &self.units_without_row),
            ("Units that the inventory does not list", &self.units_not_in_inventory),
            ("Faults of the bench that no row documents", &self.faults_without_row),
        ];
        let mut gaps: Vec<String> = lists
            .iter()
            .filter(|(_, names)| !names.is_empty())
            .map(|(what, names)| format!("{what}: {}.", names.join(", ")))
            .collect();
        for row in self.rows.iter().filter(|row| !row.undocumented_dtcs.is_empty()) {
            gaps.push(format!(
                "{} set trouble codes that it does not document: {}.",
                row.id,
                row.undocumented_dtcs.join(", ")
            ));
        }
        gaps.extend(
            self.inventory.is_empty().then(|| "The ECU file has no inventory of units (III 3.3.1).".to_owned()),
        );
        gaps.extend(
            (!self.identified)
                .then(|| "The ECU file does not say how to read the identification (III 3.3.5).".to_owned()),
        );
        gaps
    }
}
