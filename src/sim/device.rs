//! What the simulated benches need of an ECU.

use std::error::Error;

use super::ecu::{self, ReferenceEcu};
use crate::can::Frame;
use crate::units::Time;

/// An ECU on a simulated bench. It sees frames and pins, and nothing else.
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
