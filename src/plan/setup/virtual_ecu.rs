//! An ECU that is an FMU: how it is run, and which signal is on which of its variables.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::plan::input::{FmuFile, FmuInterface};
use crate::plan::signal_id::SignalId;
use crate::units::Time;

#[derive(Debug)]
pub struct VirtualEcu {
    /// `None` in the plan of a past run.
    pub file: Option<Arc<FmuFile>>,
    pub interface: FmuInterface,
    /// In real time, for its start and for each step.
    pub timeout: Time,
    /// In bytes.
    pub max_memory: u64,
    pub logging: bool,
    pub preload: Vec<String>,
    pub parameters: Vec<Parameter>,
    /// The name of each bus, and the whole name of its terminal.
    pub terminals: Vec<(String, String)>,
    pub bindings: Vec<VariableBinding>,
}

impl VirtualEcu {
    /// The name of the board that stands for its switched inputs.
    pub const DEVICE: &str = "fmu";
    /// By how much a number may miss a limit through the conversion of its unit, or through being a `Float32`.
    pub const SLACK: f64 = 1e-6;
    /// The outputs are recorded at least this often, though they have not changed.
    pub const HEARTBEAT: Time = Time::millis(50);

    pub fn step(&self) -> Time {
        self.interface.step
    }

    pub fn variable_on(&self, relay: u8) -> Option<&str> {
        self.bindings.iter().find(|binding| binding.end == VariableEnd::Relay(relay)).map(|binding| &*binding.variable)
    }

    /// Whether two signals are the same values of one output.
    pub fn reads_alike(&self, a: SignalId, b: SignalId) -> bool {
        let [a, b] = [a, b].map(|id| self.bindings.iter().find(|binding| binding.end == VariableEnd::Output(id)));
        a.zip(b).is_some_and(|(a, b)| a.variable == b.variable && a.coding == b.coding)
    }

    /// An output is unknown after this long without a record.
    pub fn output_timeout(&self) -> Time {
        VirtualEcu::HEARTBEAT * 5 + self.step() * 2
    }
}

/// How often the values of the world are renewed: at each step, but not more than once a millisecond.
pub fn refresh_period(step: Time) -> Time {
    let step_micros = step.as_micros().max(1);
    step * ((1000 + step_micros - 1) / step_micros)
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// As the rig file has it.
    pub written: String,
    /// More than one for an array.
    pub values: Vec<ParameterValue>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ParameterValue {
    Real(f64),
    /// Also a Boolean.
    Whole(i128),
    Text(String),
}

impl ParameterValue {
    pub fn real(&self) -> Option<f64> {
        match self {
            ParameterValue::Real(number) => Some(*number),
            ParameterValue::Whole(whole) => Some(*whole as f64),
            ParameterValue::Text(_) => None,
        }
    }

    /// The nearest whole number.
    pub fn whole(&self) -> Option<i128> {
        match self {
            ParameterValue::Real(number) => number.is_finite().then(|| number.round() as i128),
            ParameterValue::Whole(whole) => Some(*whole),
            ParameterValue::Text(_) => None,
        }
    }
}

impl std::fmt::Display for ParameterValue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            ParameterValue::Real(number) => number.fmt(f),
            ParameterValue::Whole(whole) => whole.fmt(f),
            ParameterValue::Text(text) => text.fmt(f),
        }
    }
}

#[derive(Clone, Debug)]
pub struct VariableBinding {
    pub variable: String,
    pub end: VariableEnd,
    pub coding: VariableCoding,
}

/// What is at the rig's end of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableEnd {
    /// A switch or a fault, by its relay on the FMU's board.
    Relay(u8),
    Supply,
    /// A value of the world, or a control that is not a switch.
    Fed(SignalId),
    Output(SignalId),
}

#[derive(Clone, Debug, PartialEq)]
pub enum VariableCoding {
    /// Other values are the opposite of the only list that is given.
    Switch { on: Vec<f64>, off: Vec<f64> },
    /// The variable times `factor` is the SI value. `absent` is in the variable's unit.
    Scaled { factor: f64, absent: Option<f64> },
}

impl VariableCoding {
    /// `None` where the variable's value means nothing that the binding knows.
    pub fn decode(&self, raw: f64) -> Option<f64> {
        match self {
            _ if !raw.is_finite() => None,
            VariableCoding::Switch { on, .. } if on.contains(&raw) => Some(1.0),
            VariableCoding::Switch { off, .. } if off.contains(&raw) => Some(0.0),
            VariableCoding::Switch { on, off } => (on.is_empty() || off.is_empty()).then_some(f64::from(on.is_empty())),
            // Adding zero turns -0 into 0.
            VariableCoding::Scaled { factor, .. } => Some(raw * factor + 0.0).filter(|value| value.is_finite()),
        }
    }

    /// `None` for a value that does not exist, unless the rig file says what stands for that.
    pub fn encode(&self, value: Option<f64>) -> Option<f64> {
        match self {
            VariableCoding::Switch { on, off } => {
                let (wanted, other) = if value.is_some_and(|value| value != 0.0) { (on, off) } else { (off, on) };
                Some(wanted.first().copied().unwrap_or(f64::from(other.contains(&0.0))))
            }
            VariableCoding::Scaled { factor, absent } => value.map(|value| value / factor).or(*absent),
        }
    }
}
