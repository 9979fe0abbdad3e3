//! The reference bench: a simulated ECU with named defects, run in virtual time or served in real time.

mod adapter;
mod board;
#[cfg(test)]
mod chaos;
mod ecu;
mod files;
pub mod firmware;
mod runner;
mod serve;

pub use board::ModbusBoard;
pub use ecu::{Build, Defects, ReferenceEcu, Variants, mutation};
pub use files::{BUILT_IN_RIG, ECU_FILES, RIG_FILE, ecu_files, provide_build, provide_built_in};
pub use runner::VirtualBench;
pub use serve::serve;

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
