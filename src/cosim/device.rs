//! An FMU's process as the device of a virtual bench.
//!
//! Inputs are collected until the bench wants to move past the end of a step. One exchange then covers all steps up to
//! the bench's next deadline, and ends early at the first step that has put something out.

use std::collections::BTreeSet;
use std::error::Error;
use std::io;

use tempfile::TempDir;

use super::process::{Process, ProcessError};
use super::protocol::{Input, Order, Progress, Reply, Start};
use crate::can::Frame;
use crate::fmi::operation::{self, NodeStatus, Operation, OperationError};
use crate::plan::setup::{SignalId, VariableBinding, VariableCoding, VariableEnd, VirtualEcu};
use crate::sim::{Device, Reading};
use crate::units::Time;

/// How the bench's signals are joined to the lists of `Start`.
#[derive(Default)]
pub struct Pins<'a> {
    /// Several faults may be on one input.
    pub inputs: Vec<(usize, &'a VariableBinding)>,
    /// For each input: its value while no relay is on, or no target is there.
    pub at_rest: Vec<f64>,
    pub outputs: Vec<(SignalId, &'a VariableCoding)>,
    /// The name of each bus, and its terminal.
    pub buses: Vec<(&'a str, usize)>,
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("the FMU {0}")]
    Process(#[from] ProcessError),
    #[error("the FMU sent a malformed operation on `{terminal}`: {cause}")]
    Malformed { terminal: String, cause: OperationError },
    #[error("the FMU could not read an operation that it got on `{0}`")]
    FormatError(String),
}

pub struct FmuDevice<'a> {
    start: &'a Start,
    pins: &'a Pins<'a>,
    bus_names: Vec<&'a str>,
    /// The folder must outlive the process.
    process: Option<(Process<'a>, TempDir)>,
    failure: Option<Failure>,
    /// Where its last step has ended.
    time: Time,
    /// For each input: the value that it was last given.
    given: Vec<f64>,
    waiting: Vec<(i64, Input)>,
    frames: Vec<(usize, Frame)>,
    changes: Option<Vec<(SignalId, Option<f64>)>>,
    outputs_told_at: Time,
    /// For the log.
    remarks: BTreeSet<String>,
}

impl<'a> FmuDevice<'a> {
    pub(super) fn start(
        process: io::Result<(Process<'a>, TempDir)>,
        start: &'a Start,
        pins: &'a Pins<'a>,
    ) -> FmuDevice<'a> {
        let mut device = FmuDevice {
            start,
            pins,
            bus_names: pins.buses.iter().map(|(name, _)| *name).collect(),
            process: None,
            failure: None,
            time: Time::ZERO,
            given: pins.at_rest.clone(),
            waiting: Vec::new(),
            frames: Vec::new(),
            changes: None,
            outputs_told_at: Time::ZERO,
            remarks: BTreeSet::new(),
        };
        let started =
            process.map_err(ProcessError::from).and_then(|process| device.process.insert(process).0.ask(start));
        device.failure = match started {
            Ok(Reply::Started) => None,
            Ok(_) => Some(ProcessError::Garbled.into()),
            Err(error) => Some(error.into()),
        };
        device
    }

    fn step(&self) -> Time {
        Time::micros(self.start.step)
    }

    fn give(&mut self, now: Time, input: usize, value: Option<f64>) {
        let value = value.unwrap_or(self.pins.at_rest[input]);
        if std::mem::replace(&mut self.given[input], value) != value {
            self.waiting.push((now.as_micros(), Input::Value { input, value }));
        }
    }

    fn give_to(&mut self, now: Time, end: VariableEnd, value: Option<f64>) {
        for (input, binding) in self.pins.inputs.iter().filter(|(_, binding)| binding.end == end) {
            self.give(now, *input, binding.coding.encode(value));
        }
    }

    fn exchange(&mut self, until: Time) -> Result<(), Failure> {
        let Some((process, _)) = &mut self.process else { return Ok(()) };
        let order = Order::Run { until: until.as_micros(), inputs: std::mem::take(&mut self.waiting) };
        let Reply::Reached(Progress { time, changed, sent }) = process.ask(&order)? else {
            return Err(ProcessError::Garbled.into());
        };
        if time <= self.time.as_micros() || time > until.as_micros() {
            return Err(ProcessError::Garbled.into());
        }
        self.time = Time::micros(time);
        for (terminal, bytes) in sent {
            self.read_operations(terminal, &bytes)?;
        }
        let is_silent_for_long = self.time - self.outputs_told_at >= VirtualEcu::HEARTBEAT;
        if !changed.is_empty() || (is_silent_for_long && !self.pins.outputs.is_empty()) {
            let decode = |(output, raw): (usize, f64)| {
                self.pins.outputs.get(output).map(|(signal, coding)| (*signal, coding.decode(raw)))
            };
            self.changes = Some(changed.into_iter().map(decode).collect::<Option<_>>().ok_or(ProcessError::Garbled)?);
            self.outputs_told_at = self.time;
        }
        Ok(())
    }

    fn read_operations(&mut self, terminal: usize, bytes: &[u8]) -> Result<(), Failure> {
        let (name, _) = self.start.terminals.get(terminal).ok_or(ProcessError::Garbled)?;
        let Some(bus) = self.pins.buses.iter().position(|(_, own)| *own == terminal) else { return Ok(()) };
        for operation in operation::read(bytes) {
            match operation.map_err(|cause| Failure::Malformed { terminal: name.clone(), cause })? {
                Operation::Transmit(frame) => self.frames.push((bus, frame)),
                Operation::FormatError(_) => return Err(Failure::FormatError(name.clone())),
                Operation::XlTransmit => {
                    self.remarks.insert(format!("the CAN XL frames on `{name}` are not recorded"));
                }
                Operation::Status(NodeStatus::BusOff) => {
                    self.remarks.insert(format!("the FMU has reported bus-off on `{name}`"));
                }
                Operation::Bitrate(_) | Operation::FdBitrate(_) | Operation::Status(_) | Operation::Other { .. } => {}
            }
        }
        Ok(())
    }
}

impl Device for FmuDevice<'_> {
    fn buses(&self) -> &[&str] {
        &self.bus_names
    }

    fn relays(&mut self, now: Time, energised: u64) {
        let pins = self.pins;
        let is_on = |binding: &VariableBinding| matches!(binding.end, VariableEnd::Relay(relay) if energised >> (relay - 1) & 1 == 1);
        for (input, _) in pins.inputs.iter().filter(|(_, binding)| matches!(binding.end, VariableEnd::Relay(_))) {
            let active = pins.inputs.iter().find(|(other, binding)| other == input && is_on(binding));
            self.give(now, *input, active.and_then(|(_, binding)| binding.coding.encode(Some(1.0))));
        }
    }

    fn supply(&mut self, now: Time, volts: f64) {
        self.give_to(now, VariableEnd::Supply, Some(volts));
    }

    fn set_variable(&mut self, now: Time, signal: SignalId, value: Option<f64>) {
        self.give_to(now, VariableEnd::Fed(signal), value);
    }

    fn inputs(&self, _now: Time) -> u64 {
        0
    }

    fn acknowledges(&self, _now: Time) -> bool {
        true
    }

    fn receive(&mut self, now: Time, bus: usize, frame: &Frame) {
        let mut bytes = Vec::with_capacity(operation::LONGEST_TRANSMIT);
        operation::push_transmit(frame, &mut bytes);
        self.waiting.push((now.as_micros(), Input::Operation { terminal: self.pins.buses[bus].1, bytes }));
    }

    fn work_ahead(&mut self, horizon: Time) {
        let until = self.step() * (horizon.as_micros() / self.start.step);
        if until > self.time && self.deadline() == Time::NEVER {
            self.failure = self.exchange(until).err();
        }
    }

    fn poll(&mut self, _now: Time, frames: &mut Vec<(usize, Frame)>) {
        frames.append(&mut self.frames);
    }

    fn read_variables(&mut self) -> Option<Reading> {
        Some(Reading { changes: self.changes.take()?, since: self.time - self.step() })
    }

    fn deadline(&self) -> Time {
        if self.frames.is_empty() && self.changes.is_none() { Time::NEVER } else { self.time }
    }

    fn failure(&self) -> Option<&dyn Error> {
        self.failure.as_ref().map(|failure| failure as &dyn Error)
    }

    /// Trouble in freeing the FMU comes after all that is judged, and so is only logged.
    fn shut_down(&mut self) -> Vec<u8> {
        let Some((mut process, _folder)) = self.process.take() else { return Vec::new() };
        if let Some(failure) = &self.failure {
            self.remarks.insert(format!("after {}: {failure}", self.time));
        } else if let Err(error) = process.ask(&Order::End) {
            self.remarks.insert(format!("after the case, the FMU {error}"));
        }
        let mut log = process.finish();
        self.remarks.iter().for_each(|remark| log.extend(format!("[rig] {remark}\n").bytes()));
        log
    }
}
