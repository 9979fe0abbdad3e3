//! What the trials of `rig explore faults` add up to: one entry for each kind of fault at each place.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::command::Commands;
use super::trials::{Trial, Trials};
use crate::judge::FaultOutcome;
use crate::plan::CaseId;
use crate::plan::concept::Row;
use crate::plan::format::fault::FaultKind;
use crate::plan::setup::{Fault, Setup};
use crate::regulation::System;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaultEntry {
    pub kind: String,
    /// `BUS.NODE`, `BUS.MESSAGE` or `BUS.MESSAGE.SIGNAL`. For a fault of the rig file, its name.
    pub on: String,
    /// The worst of its trials.
    pub outcome: FaultOutcome,
    /// The failure analysis has this fault, for each system that it harms.
    pub documented: bool,
    pub rows: Vec<String>,
    pub unit: String,
    /// These four are of the first trial with that outcome.
    pub inject: String,
    pub case: CaseId,
    pub command: String,
    pub recording: Option<String>,
    pub trials: Vec<FaultTrial>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaultTrial {
    pub test: CaseId,
    pub system: Option<System>,
    pub inject: String,
    pub outcome: FaultOutcome,
}

/// The rows of the failure analysis that have a fault of this kind at this place, whatever its size.
pub fn rows_of<'a>(setup: &'a Setup, fault: &'a Fault) -> impl Iterator<Item = &'a Row> + Clone {
    let is_alike = |other: &Fault| (other.kind, &other.on) == (fault.kind, &fault.on);
    let names: Vec<&str> = setup.written_faults().filter(|other| is_alike(other)).map(|other| &*other.name).collect();
    setup.safety_concept.iter().filter(move |row| names.contains(&row.fault.as_str()))
}

fn entry(fault: &Fault, mut trials: Vec<&Trial>, commands: &Commands<'_>) -> Option<FaultEntry> {
    // Shards that are joined bring their trials in another order.
    trials.sort_by_key(|trial| (&trial.variation.inject, trial.variation.test.as_str()));
    let outcome_of = |trial: &Trial| trial.outcome.unwrap_or(FaultOutcome::Inconclusive);
    let worst = trials.iter().rev().max_by_key(|trial| outcome_of(trial))?;
    let rows = rows_of(&commands.plan.setup, fault);
    let is_covered = |trial: &&Trial| {
        let has_a_row = |system: System| rows.clone().any(|row| row.systems.contains(&system));
        outcome_of(trial) == FaultOutcome::Harmless || trial.system.is_none_or(has_a_row)
    };
    let inject = |trial: &Trial| trial.variation.inject.as_deref().unwrap_or_default().to_owned();
    let listed = trials.iter().map(|trial| FaultTrial {
        test: trial.variation.test.clone(),
        system: trial.system,
        inject: inject(trial),
        outcome: outcome_of(trial),
    });
    Some(FaultEntry {
        kind: fault.kind.map_or("", FaultKind::name).to_owned(),
        on: fault.on.clone(),
        outcome: outcome_of(worst),
        documented: rows.clone().next().is_some() && trials.iter().all(is_covered),
        rows: rows.clone().map(|row| row.id.clone()).collect(),
        unit: fault.unit.clone(),
        inject: inject(worst),
        case: worst.variation.id(),
        command: commands.of(&worst.variation),
        recording: None,
        trials: listed.collect(),
    })
}

/// The worst first.
pub fn entries(trials: &Trials, commands: &Commands<'_>) -> Vec<FaultEntry> {
    let mut by_name: HashMap<&str, Vec<&Trial>> = HashMap::new();
    for trial in trials.list.iter().filter(|trial| trial.outcome.is_some()) {
        by_name.entry(trial.variation.inject.as_deref().unwrap_or_default()).or_default().push(trial);
    }
    type KindAndPlace<'a> = (Option<&'a str>, &'a str);
    let mut groups: HashMap<KindAndPlace<'_>, (&Fault, Vec<&Trial>)> = HashMap::new();
    for fault in &commands.plan.setup.faults {
        let Some(own) = by_name.remove(fault.name.as_str()) else { continue };
        groups.entry((fault.kind.map(FaultKind::name), &fault.on)).or_insert((fault, Vec::new())).1.extend(own);
    }
    let mut entries: Vec<FaultEntry> =
        groups.into_values().filter_map(|(fault, trials)| entry(fault, trials, commands)).collect();
    entries.sort_by(|a, b| (b.outcome, &a.on, &a.kind).cmp(&(a.outcome, &b.on, &b.kind)));
    entries
}
