//! What the simulated benches need of an ECU.

use std::error::Error;

use super::ecu::{self, ReferenceEcu};
use crate::can::Frame;
use crate::plan::setup::SignalId;
use crate::units::Time;

/// The output variables of a model that have changed.
pub struct Reading {
    /// Until then they had their old values.
    pub since: Time,
    /// `None` is a value with no meaning.
    pub changes: Vec<(SignalId, Option<f64>)>,
}

/// An ECU on a simulated bench. It sees frames, pins and variables, and nothing else.
pub trait Device {
    /// The names of its buses, in the order of their numbers.
    fn buses(&self) -> &[&str];
    /// The contacts have moved. Bit 0 is relay 1.
    fn relays(&mut self, now: Time, energised: u64);
    /// Only on a bench with a supply.
    fn supply(&mut self, _now: Time, _volts: f64) {}
    /// Bit 0 is input 1.
    fn inputs(&self, now: Time) -> u64;
    /// Whether it is powered, and so acknowledges frames.
    fn acknowledges(&self, now: Time) -> bool;
    fn receive(&mut self, now: Time, bus: usize, frame: &Frame);
    /// Does what is due, and adds the frames that it sends.
    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>);
    fn deadline(&self) -> Time;

    /// The names of its boards, in the order of their numbers. With none, every board of a rig file is its only one.
    fn boards(&self) -> &[&str] {
        &[]
    }
    /// As `relays`, for a device with several boards.
    fn board_relays(&mut self, now: Time, _board: usize, energised: u64) {
        self.relays(now, energised);
    }
    /// As `inputs`, for a device with several boards.
    fn board_inputs(&self, now: Time, _board: usize) -> u64 {
        self.inputs(now)
    }
    /// Only for a model with plain variables. `None` is a value that does not exist, such as the range of no target.
    fn set_variable(&mut self, _now: Time, _signal: SignalId, _value: Option<f64>) {}
    /// Is asked after each `poll`.
    fn read_variables(&mut self) -> Option<Reading> {
        None
    }
    /// It will get no input before this time. A device that knows its deadline only by running may run so far.
    fn work_ahead(&mut self, _horizon: Time) {}
    /// The case is over. Gives what its program has printed.
    fn shut_down(&mut self) -> Vec<u8> {
        Vec::new()
    }
    /// Why it cannot go on, such as the crash of its program. That is an error of the bench, and never a verdict.
    fn failure(&self) -> Option<&dyn Error> {
        None
    }
    /// Starts it anew after a failure, with every relay released and the supply off.
    fn restart(&mut self, _now: Time) -> Result<(), Box<dyn Error + Send + Sync>> {
        Ok(())
    }
}

impl Device for ReferenceEcu {
    fn supply(&mut self, now: Time, volts: f64) {
        self.set_voltage(now, volts);
    }

    fn buses(&self) -> &[&str] {
        &ecu::BUSES
    }

    fn relays(&mut self, now: Time, energised: u64) {
        self.set_pins(now, energised);
    }

    fn inputs(&self, now: Time) -> u64 {
        self.lamp_pins(now)
    }

    fn acknowledges(&self, now: Time) -> bool {
        self.is_on_the_bus(now)
    }

    fn receive(&mut self, now: Time, bus: usize, frame: &Frame) {
        self.take_frame(now, bus, frame);
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        self.work(now, frames);
    }

    fn deadline(&self) -> Time {
        self.next_cycle()
    }
}
