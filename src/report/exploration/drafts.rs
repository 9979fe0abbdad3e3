//! Rows of the failure analysis, and `[fault]` tables, for the faults that the analysis lacks.

use std::collections::BTreeSet;
use std::io;

use crate::evidence::exploration::{Exploration, FaultEntry};
use crate::judge::FaultOutcome;
use crate::plan::setup::Setup;
use crate::regulation::System;
use crate::report::export::text_cell;
use crate::report::plain;

pub const ROWS_FILE: &str = "draft-fmea.csv";
pub const TABLES_FILE: &str = "draft-faults.toml";

fn undocumented(exploration: &Exploration) -> impl Iterator<Item = &FaultEntry> {
    exploration.faults.iter().filter(|entry| !entry.documented)
}

fn name_of(entry: &FaultEntry, setup: &Setup) -> String {
    if setup.written_faults().any(|fault| fault.name == entry.inject) {
        return entry.inject.clone();
    }
    format!("{}_{}", entry.kind, entry.on).to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}

/// Each system that the drafted size of the fault was tried on, with the worst that it did there.
fn outcomes(entry: &FaultEntry) -> Vec<(System, FaultOutcome)> {
    let on = |system: System| {
        let trials = entry.trials.iter().filter(|trial| trial.system == Some(system) && trial.inject == entry.inject);
        Some((system, trials.map(|trial| trial.outcome).max()?))
    };
    let mut all: Vec<_> = System::NAMES.iter().filter_map(|(_, system)| on(*system)).collect();
    all.retain(|(_, outcome)| entry.outcome == FaultOutcome::Harmless || *outcome != FaultOutcome::Harmless);
    all
}

pub fn tables(exploration: &Exploration, setup: &Setup) -> String {
    let mut text =
        "# Faults that the failure analysis lacks. Copy those that you document into the ECU file.\n".to_owned();
    let mut units = BTreeSet::new();
    for entry in undocumented(exploration) {
        let Some(keys) = setup.fault_keys(&entry.inject) else { continue };
        let systems: Vec<&str> = outcomes(entry).iter().map(|(system, _)| system.name()).collect();
        let (unit, affects) = (toml::Value::from(entry.unit.as_str()), toml::Value::from(systems));
        text += &format!(
            "\n[fault.{}]   # {}\nunit = {unit}\naffects = {affects}\n{keys}",
            name_of(entry, setup),
            entry.outcome.name()
        );
        units.insert(entry.unit.as_str());
    }
    for unit in units.into_iter().filter(|unit| setup.inventory.iter().all(|known| known.name != *unit)) {
        text += &format!("\n[unit.{}]\ndescription = \"CHECK\"\n", toml::Value::from(plain(unit)));
    }
    text
}

/// A row says what was seen. Whether that is acceptable is for the manufacturer to say.
pub fn rows(exploration: &Exploration, setup: &Setup) -> io::Result<Vec<u8>> {
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(["id", "unit", "fault", "system", "warning", "within", "provision", "cause"])?;
    let all = undocumented(exploration).flat_map(|entry| outcomes(entry).into_iter().map(move |own| (entry, own)));
    for ((entry, (system, outcome)), number) in all.zip(1..) {
        let lamp = format!("{}_failure_lamp", system.name());
        let (warning, within, provision) = match outcome {
            FaultOutcome::Harmless => ("none", "", "unchanged"),
            FaultOutcome::Warned => (lamp.as_str(), "10s", "removal"),
            FaultOutcome::Inconclusive | FaultOutcome::SilentLoss | FaultOutcome::Spurious => ("none", "", "removal"),
        };
        let cause = format!("CHECK: drafted from an exploration, whose outcome was {}", outcome.name());
        let cells = [
            &format!("EX-{number:02}"),
            &entry.unit,
            &name_of(entry, setup),
            system.name(),
            warning,
            within,
            provision,
            &cause,
        ];
        table.write_record(cells.map(text_cell).iter().map(|cell| cell.as_bytes()))?;
    }
    table.into_inner().map_err(io::Error::other)
}
