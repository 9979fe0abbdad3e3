//! What the rig and the FMU's process say to each other. All times are microseconds from the beginning of the case.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::fmi::{CanTerminal, IntervalVariability, Type, Version};
use crate::plan::setup::ParameterValue;

#[derive(Clone, Serialize, Deserialize)]
pub struct Slot {
    pub name: String,
    pub reference: u32,
    pub kind: Type,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Parameter {
    pub slot: Slot,
    pub is_structural: bool,
    pub values: Vec<ParameterValue>,
}

/// An input clock that is driven by time. The numbers are the description's, in seconds.
#[derive(Clone, Serialize, Deserialize)]
pub struct TimedClock {
    pub name: String,
    pub reference: u32,
    pub variability: IntervalVariability,
    pub interval: Option<f64>,
    pub shift: Option<f64>,
}

/// The first message. Later ones name inputs, outputs and terminals by their places in its lists.
#[derive(Clone, Serialize, Deserialize)]
pub struct Start {
    pub version: Version,
    /// From the folder of the unpacked FMU, in which the process starts.
    pub library: PathBuf,
    pub identifier: String,
    pub token: String,
    pub preload: Vec<String>,
    pub logging: bool,
    pub max_memory: u64,
    pub step: i64,
    pub has_variable_step: bool,
    pub uses_event_mode: bool,
    /// How often a long batch of steps shows that it is getting on.
    pub pulse: Duration,
    pub parameters: Vec<Parameter>,
    /// Each with its first value, unless that is the FMU's own.
    pub inputs: Vec<(Slot, Option<f64>)>,
    pub outputs: Vec<Slot>,
    pub terminals: Vec<(String, CanTerminal)>,
    pub clocks: Vec<TimedClock>,
}

#[derive(Serialize, Deserialize)]
pub enum Input {
    Value {
        input: usize,
        value: f64,
    },
    /// One operation of FMI-LS-BUS.
    Operation {
        terminal: usize,
        bytes: Vec<u8>,
    },
}

#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Step until this time, or until there is something to tell. An input waits for the first step from its time on.
    Run {
        until: i64,
        inputs: Vec<(i64, Input)>,
    },
    End,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Progress {
    pub time: i64,
    /// The outputs that the last step has changed.
    pub changed: Vec<(usize, f64)>,
    /// What the FMU has put out on each terminal in the last step, unchecked.
    pub sent: Vec<(usize, Vec<u8>)>,
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Started,
    Pulse,
    Reached(Progress),
    /// The process ends after this.
    Failed(String),
    Ended,
}
