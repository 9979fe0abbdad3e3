//! Notes what really happens at the ECU, whatever the bench makes of it.

use std::cell::RefCell;

use crate::can::{BusId, Frame};
use crate::evidence::Listener;
use crate::recording::{Direction, Entry, Event, Name};
use crate::sim::{Device, ReferenceEcu};
use crate::units::Time;

/// Far more often than any board could.
const LOOK_EVERY: Time = Time::micros(250);

#[derive(Default)]
pub struct Truth {
    /// The ECU's frames and pins, with the engine's own entries.
    pub entries: Vec<Entry>,
    pub energised: u64,
}

impl Listener for &RefCell<Truth> {
    fn entry(&mut self, entry: &Entry) {
        let is_observation = matches!(
            entry.event,
            Event::Frame { direction: Direction::Received, .. } | Event::Inputs { .. } | Event::Trouble(_)
        );
        if !is_observation {
            self.borrow_mut().entries.push(entry.clone());
        }
    }
}

pub struct Witness<'a> {
    ecu: ReferenceEcu,
    board: Name,
    truth: &'a RefCell<Truth>,
    noted_until: Time,
}

impl<'a> Witness<'a> {
    pub fn new(ecu: ReferenceEcu, board: Name, truth: &'a RefCell<Truth>) -> Witness<'a> {
        Witness { ecu, board, truth, noted_until: Time::ZERO }
    }

    /// Called before anything changes the ECU.
    fn note_pins(&mut self, until: Time) {
        let (mut time, mut last) = (self.noted_until, None);
        while time < until {
            let bits = self.ecu.inputs(time);
            if last.replace(bits) != Some(bits) {
                self.truth
                    .borrow_mut()
                    .entries
                    .push(Event::Inputs { board: self.board.clone(), since: time, bits }.at(time));
            }
            time += LOOK_EVERY;
        }
        self.noted_until = until;
    }
}

impl Device for Witness<'_> {
    fn buses(&self) -> &[&str] {
        self.ecu.buses()
    }

    fn relays(&mut self, now: Time, energised: u64) {
        self.note_pins(now);
        self.truth.borrow_mut().energised = energised;
        self.ecu.relays(now, energised);
    }

    fn inputs(&self, now: Time) -> u64 {
        self.ecu.inputs(now)
    }

    fn acknowledges(&self, now: Time) -> bool {
        self.ecu.acknowledges(now)
    }

    fn receive(&mut self, now: Time, bus: usize, frame: &Frame) {
        self.note_pins(now);
        self.ecu.receive(now, bus, frame);
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        self.note_pins(now);
        self.ecu.poll(now, frames);
        let sent = |&(bus, frame): &(usize, Frame)| {
            Event::Frame { bus: BusId(bus), direction: Direction::Received, frame }.at(now)
        };
        self.truth.borrow_mut().entries.extend(frames.iter().map(sent));
    }

    fn deadline(&self) -> Time {
        self.ecu.deadline()
    }
}
