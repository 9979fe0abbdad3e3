//! The `[virtual]` table.

use std::sync::Arc;

use super::parameters;
use crate::fmi::Fmu;
use crate::plan::format::fmu::VIRTUAL;
use crate::plan::input::{Files, FmuFile, FmuInterface, Node, Problem, Table};
use crate::plan::setup::{Board, BoardDriver, Connection, VirtualEcu};
use crate::units::Time;

const USUAL_STEP: Time = Time::millis(1);
const COARSE_STEP: Time = Time::millis(20);
const LONGEST_STEP: Time = Time::millis(1000);
const MIB: u64 = 1 << 20;

/// A virtual ECU while the rig file is being read.
pub struct FmuReader {
    pub ecu: VirtualEcu,
    /// Otherwise the FMU could not be read. That has been reported, so the use of its names is not.
    pub(super) is_known: bool,
}

fn is_for_an_fmu(rig: &Table<'_>) -> bool {
    let has_variables = |key: &str| rig.entries(key).iter().any(|(_, node)| node.field("variable").is_some());
    let is_a_terminal =
        |node: &Node| node.field("driver").is_some_and(|driver| driver.name().eq_ignore_ascii_case("fmu"));
    rig.get("virtual").is_some()
        || has_variables("wiring")
        || has_variables("fault")
        || rig.entries("can").iter().any(|(_, node)| is_a_terminal(node))
}

fn open(table: &Table<'_>, files: &Files) -> Option<FmuFile> {
    let named = table.get("fmu");
    let own_path = named.and_then(Node::path);
    let refuse = |message: String, help: &str| match named.filter(|_| files.firmware.is_none()) {
        Some(node) => node.refuse(message, help),
        None => table.node.problems().add(Problem::error(message).help(help)),
    };
    let Some(path) = files.firmware.clone().or(own_path) else {
        let help = "set `fmu` in `[virtual]`, or give `--firmware FILE.fmu`";
        return named.is_none().then(|| table.node.fail("the rig file names no FMU", help))?;
    };
    let bytes = FmuFile::read_bytes(&path).map_err(|error| {
        let help = "paths are relative to the file that holds them; `--firmware FILE.fmu` takes this one's place";
        refuse(format!("cannot read {}: {error}", path.display()), if files.firmware.is_some() { "" } else { help })
    });
    let bytes = bytes.ok()?;
    let fmu = Fmu::read(&bytes).map_err(|error| refuse(format!("cannot run {}: {error}", path.display()), "")).ok()?;
    Some(FmuFile { path, bytes, fmu })
}

/// `None` unless it is a whole number of microseconds, as all times of a recording are.
fn exactly(seconds: f64) -> Option<Time> {
    let time = Time::seconds(seconds);
    (time > Time::ZERO && (time.as_seconds() - seconds).abs() <= seconds * 1e-6).then_some(time)
}

fn read_step(table: &Table<'_>, fmu: &Fmu) -> Option<Time> {
    let place = table.get("step").unwrap_or(table.node);
    let seconds = match table.get("step") {
        Some(node) => node.positive(crate::units::Dimension::TIME)?,
        None => fmu.description.own_step().unwrap_or(USUAL_STEP.as_seconds()),
    };
    let whose = if table.get("step").is_some() { "the step" } else { "the FMU's own step" };
    let Some(step) = exactly(seconds).filter(|step| *step <= LONGEST_STEP) else {
        let help = format!("set `step` in `[virtual]` to a whole number of microseconds, and at most {LONGEST_STEP}");
        return place.fail(format!("{whose} of {seconds} s cannot be used"), help);
    };
    // Between its own steps such an FMU stands still, and would seem to be slower than it is.
    let is_out_of_step = |internal: &f64| {
        let count = seconds / internal;
        count.round() < 1.0 || (count - count.round()).abs() > 1e-6 * count
    };
    match fmu.co_simulation.fixed_internal_step.filter(is_out_of_step) {
        Some(internal) => place.fail(
            format!("{whose} of {seconds} s is no multiple of the FMU's fixed internal step, {internal} s"),
            "set `step` in `[virtual]` to that, or to a multiple of it",
        ),
        None => Some(step),
    }
}

fn read_memory(node: &Node) -> Option<u64> {
    let text = node.text()?.trim();
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let factor = match unit.trim() {
        "MB" => Some(1_000_000),
        "MiB" => Some(MIB),
        "GB" => Some(1_000_000_000),
        "GiB" => Some(1024 * MIB),
        _ => None,
    };
    match number.parse::<u64>().ok().zip(factor).and_then(|(number, factor)| number.checked_mul(factor)) {
        None => node.fail(format!("`{text}` is not an amount of memory"), "write it like \"512 MiB\" or \"4 GiB\""),
        Some(bytes) if bytes < 64 * MIB => node.fail("the FMU's process needs at least 64 MiB", ""),
        bytes => bytes,
    }
}

/// A bare name is for the system to find.
fn read_library(node: &Node) -> Option<String> {
    if !node.text()?.contains('/') {
        return Some(node.name().to_owned());
    }
    Some(std::path::absolute(node.path()?).ok()?.to_string_lossy().into_owned())
}

impl FmuReader {
    /// `None` if the rig file is not for an FMU.
    pub fn read(rig: &Table<'_>, files: &Files) -> Option<FmuReader> {
        if !is_for_an_fmu(rig) {
            return None;
        }
        let empty = rig.node.emptied();
        let table = rig.get("virtual").and_then(|node| node.table(&VIRTUAL)).unwrap_or(empty.unchecked_table());
        let file = if files.are_of_a_past_run() { None } else { open(&table, files) };
        if let (true, None) = (files.are_of_a_past_run(), &files.past_fmu) {
            table.node.error("the run does not say what its FMU was");
        }
        let step = file.as_ref().and_then(|file| read_step(&table, &file.fmu)).unwrap_or(USUAL_STEP);
        let interface = files.past_fmu.clone().unwrap_or(FmuInterface { step, ..FmuInterface::default() });
        if !(Time::TICK..=LONGEST_STEP).contains(&interface.step) {
            return table.node.fail("the run states a step that no FMU is run with", "");
        }
        if file.is_none() && table.get("step").and_then(Node::time).is_some_and(|step| step != interface.step) {
            files.past_fmu.iter().for_each(|_| table.node.error("the run states another step than its rig file"));
        }
        if interface.step > COARSE_STEP {
            table.get("step").unwrap_or(table.node).warn(
                format!("with a step of {}, a shorter warning or brake demand can go unseen", interface.step),
                format!("set `step` in `[virtual]` to the ECU's own cycle, and at most to {COARSE_STEP}"),
            );
        }
        let parameters = file.as_ref().map(|file| parameters::read(table.entries("parameters"), &file.fmu.description));
        Some(FmuReader {
            is_known: file.is_some() || files.past_fmu.is_some(),
            ecu: VirtualEcu {
                file: file.map(Arc::new),
                interface,
                timeout: table.get("timeout").and_then(Node::period).unwrap_or(Time::millis(5000)),
                max_memory: table.get("max_memory").and_then(read_memory).unwrap_or(2048 * MIB),
                logging: table.flag("logging").unwrap_or(true),
                preload: table.items("preload").iter().filter_map(read_library).collect(),
                parameters: parameters.unwrap_or_default(),
                terminals: Vec::new(),
                bindings: Vec::new(),
            },
        })
    }

    /// Switches and faults are relays of this board, so that the engine treats them as on any bench. A variable takes
    /// its new value when the next step begins.
    pub fn board(&self) -> Board {
        Board {
            name: VirtualEcu::DEVICE.into(),
            device: VirtualEcu::DEVICE.into(),
            driver: BoardDriver::Virtual,
            connection: Connection::Virtual,
            address: 1,
            switch_time: self.ecu.step(),
            input_delay: Time::ZERO,
            poll: self.ecu.step(),
            timeout: self.ecu.step(),
            relays: None,
            inputs: None,
            timer: None,
            used_relays: Vec::new(),
            highest_input: 0,
        }
    }
}
