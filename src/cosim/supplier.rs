//! Makes a new virtual ECU for each case, from one FMU that is unpacked once.

use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use tempfile::TempDir;

use super::device::{FmuDevice, Pins};
use super::process::Process;
use super::protocol::{Parameter, Slot, Start, TimedClock};
use crate::fmi::{
    self, ArchiveError, Causality, Description, Fmu, IntervalVariability, Limits, Type, Variable, Version,
};
use crate::plan::input::FmuFile;
use crate::plan::setup::{VariableEnd, VirtualEcu};

const LONGEST_PULSE: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub enum UnpackError {
    #[error("there is no temporary folder for it: {0}")]
    NoFolder(#[from] io::Error),
    #[error(transparent)]
    Archive(#[from] ArchiveError),
}

pub struct Supplier<'a> {
    ecu: &'a VirtualEcu,
    unpacked: TempDir,
    start: Start,
    pins: Pins<'a>,
}

fn slot(variable: &Variable) -> Slot {
    Slot { name: variable.name.clone(), reference: variable.reference, kind: variable.kind }
}

/// Also those that belong to no bus: they may be what runs the ECU's tasks.
fn timed_clocks(description: &Description) -> Vec<TimedClock> {
    let inputs = description.variables.iter().filter(|variable| variable.causality == Causality::Input);
    let timed = |clock: &Variable| {
        Some(TimedClock {
            variability: clock.interval_variability.filter(|kind| *kind != IntervalVariability::Triggered)?,
            name: clock.name.clone(),
            reference: clock.reference,
            interval: clock.interval,
            shift: clock.shift,
        })
    };
    inputs.filter_map(timed).collect()
}

fn first_message(ecu: &VirtualEcu, fmu: &Fmu) -> Start {
    let description = &fmu.description;
    let has_clocks = description.variables.iter().any(|variable| variable.kind == Type::Clock);
    let uses_event_mode = description.fmi_version == Version::Fmi3 && fmu.co_simulation.has_event_mode && has_clocks;
    let parameters = ecu.parameters.iter().filter_map(|parameter| {
        let variable = description.variable(&parameter.name)?;
        let is_structural = variable.causality == Causality::StructuralParameter;
        Some(Parameter { slot: slot(variable), is_structural, values: parameter.values.clone() })
    });
    Start {
        version: description.fmi_version,
        library: fmu.library.clone(),
        identifier: fmu.co_simulation.identifier.clone(),
        token: description.token.clone(),
        preload: ecu.preload.clone(),
        logging: ecu.logging,
        max_memory: ecu.max_memory,
        step: ecu.step().as_micros(),
        has_variable_step: fmu.co_simulation.has_variable_step,
        uses_event_mode,
        pulse: LONGEST_PULSE.min(ecu.timeout.as_duration() / 10),
        parameters: parameters.collect(),
        inputs: Vec::new(),
        outputs: Vec::new(),
        terminals: fmu.terminals.can().map(|(name, terminal)| (name.to_owned(), terminal.clone())).collect(),
        clocks: if uses_event_mode { timed_clocks(description) } else { Vec::new() },
    }
}

fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            fs::create_dir(&target)?;
            copy_tree(&entry.path(), &target)?;
        } else {
            fs::copy(entry.path(), target)?;
        }
    }
    Ok(())
}

fn new_folder() -> io::Result<TempDir> {
    TempDir::with_prefix("rig-fmu-")
}

impl<'a> Supplier<'a> {
    pub fn new(ecu: &'a VirtualEcu, file: &FmuFile) -> Result<Supplier<'a>, UnpackError> {
        let unpacked = new_folder()?;
        fmi::unpack(&file.bytes, unpacked.path(), Limits::default())?;
        let mut start = first_message(ecu, &file.fmu);
        let mut pins = Pins::default();
        for binding in &ecu.bindings {
            let Some(variable) = file.fmu.description.variable(&binding.variable) else { continue };
            if let VariableEnd::Output(signal) = binding.end {
                start.outputs.push(slot(variable));
                pins.outputs.push((signal, &binding.coding));
                continue;
            }
            let at_rest = binding.coding.encode((binding.end == VariableEnd::Supply).then_some(0.0));
            let known = start.inputs.iter().position(|(slot, _)| slot.name == variable.name);
            let input = known.unwrap_or(start.inputs.len());
            if known.is_none() {
                start.inputs.push((slot(variable), at_rest));
                pins.at_rest.push(at_rest.or(variable.start_number()).unwrap_or(0.0));
            }
            pins.inputs.push((input, binding));
        }
        for (terminal, (name, _)) in start.terminals.iter().enumerate() {
            let bus = ecu.terminals.iter().find(|(_, own)| own == name);
            pins.buses.extend(bus.map(|(bus, _)| (bus.as_str(), terminal)));
        }
        Ok(Supplier { ecu, unpacked, start, pins })
    }

    /// A new process in a new copy of the FMU's folder, so that nothing that an earlier case has stored is left.
    pub fn start<'d>(&'d self, interrupted: &'d dyn Fn() -> bool) -> FmuDevice<'d> {
        let spawn = || {
            let folder = new_folder()?;
            copy_tree(self.unpacked.path(), folder.path())?;
            Ok((Process::start(folder.path(), self.ecu.timeout, interrupted)?, folder))
        };
        FmuDevice::start(spawn(), &self.start, &self.pins)
    }
}
