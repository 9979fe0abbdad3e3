//! The drifts out of the lane that were driven, and whether they add up to what 351/2012 asks for.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::Reservation;
use crate::judge::CaseResult;
use crate::plan::CaseId;
use crate::plan::Plan;
use crate::plan::sequence::{Action, Case, Purpose, Rule};
use crate::regulation::System;
use crate::units::Unit;

/// In m/s. Two attempts at one rate scatter, and that must not make two rates of them.
const LEAST_DIFFERENCE: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Curve {
    Left,
    Right,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Drift {
    pub side: String,
    /// The bounds of the measured rate of departure, in m/s.
    pub rate: Option<(f64, f64)>,
    /// If the lane was as tight as the edition asks. No check measures that in a log.
    pub curve: Option<Curve>,
}

fn rate(plan: &Plan, case: &Case, result: &CaseResult) -> Option<(f64, f64)> {
    let drift = plan.setup.signals.find("lane_drift")?;
    let (_, judged) = case.checks.iter().zip(&result.checks).find(|(check, judged)| {
        let Rule::Measure(measure) = &check.rule else { return false };
        let mut signals = Vec::new();
        measure.value.collect_signals(&mut signals);
        check.purpose == Purpose::Condition && signals.contains(&drift) && judged.measured.is_some()
    })?;
    let measured = judged.measured.as_ref()?;
    let factor = Unit::named(&measured.unit)?.factor;
    Some((measured.low? * factor, measured.high? * factor))
}

fn curve(plan: &Plan, case: &Case) -> Option<Curve> {
    let tightest = plan.setup.system(System::Ldws)?.rules.as_ref()?.quantity("curve_radius")?.value;
    let mut radii =
        case.steps.iter().filter_map(|step| if let Action::Lane(lane) = &step.action { lane.radius } else { None });
    let radius = radii.next_back().filter(|radius| radius.abs() <= tightest && !plan.setup.buses.from_logs)?;
    Some(if radius > 0.0 { Curve::Left } else { Curve::Right })
}

/// By the ids of the cases.
pub fn drifts(plan: &Plan, results: &[CaseResult]) -> BTreeMap<CaseId, Drift> {
    let planned: HashMap<&CaseId, &Case> = plan.cases.iter().map(|case| (&case.id, case)).collect();
    let drift = |result: &CaseResult| {
        let case = planned.get(&result.planned_id())?;
        let side = result.parameters.get("side")?.clone();
        Some((result.id.clone(), Drift { side, rate: rate(plan, case, result), curve: curve(plan, case) }))
    };
    results.iter().filter(|result| result.system == Some(System::Ldws)).filter_map(drift).collect()
}

pub fn lack_of_curves(passed: &[&Drift]) -> Option<Reservation> {
    let was_driven = |curve: Curve| passed.iter().any(|drift| drift.curve == Some(curve));
    (!was_driven(Curve::Left) || !was_driven(Curve::Right)).then_some(Reservation::NoCurve)
}

pub fn lack_of_rates(passed: &[&Drift]) -> Vec<Reservation> {
    let has_two_rates = |side: &str| {
        let rates = || passed.iter().filter(|drift| drift.side == side).filter_map(|drift| drift.rate);
        let slowest_at_most = rates().map(|(_, high)| high).fold(f64::INFINITY, f64::min);
        rates().any(|(low, _)| low - slowest_at_most >= LEAST_DIFFERENCE)
    };
    let lacking = ["left", "right"].into_iter().filter(|side| !has_two_rates(side));
    lacking.map(|side| Reservation::OneRate { side: side.to_owned() }).collect()
}
