//! A relay board on the bench: its port, its firmware, its contacts and its inputs.

use std::io;

use super::delay::Delayed;
use super::lane::Pace;
use super::misbehaviour::{Kind, Place};
use super::port::{Arrival, Port, Site};
use super::waveshare::{LINKAGE, Waveshare};
use crate::units::Time;

/// These times are assumed. A diode across the coil makes the release the slower of the two.
const OPERATE: Time = Time::millis(7);
const RELEASE: Time = Time::millis(9);
const INPUT_FILTER: Time = Time::millis(1);
const TURNAROUND: Time = Time::millis(2);

/// The spare relays, each with the input that its contact feeds.
const LOOPS: [(u32, u32); 2] = [(15, 7), (16, 8)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum BoardKind {
    Waveshare,
    WaveshareFixedTimer,
    WaveshareEthernet,
}

pub struct RelayStation {
    pub port: Port,
    firmware: Waveshare,
    has_loops: bool,
    contacts: Delayed,
    inputs: Delayed,
    /// The ECU's outputs.
    pins: u64,
    now: Time,
}

impl RelayStation {
    pub fn open(site: &Site, kind: BoardKind, has_loops: bool) -> io::Result<RelayStation> {
        let port = match kind {
            BoardKind::WaveshareEthernet => site.network(Place::Board)?,
            _ => site.serial(Place::Board, "io.tty", Pace::uart(115_200, 10))?,
        };
        let mut firmware = Waveshare::default();
        firmware.has_fixed_timers = kind == BoardKind::WaveshareFixedTimer;
        let (contacts, inputs) = Default::default();
        Ok(RelayStation { port, firmware, has_loops, contacts, inputs, pins: 0, now: Time::ZERO })
    }

    pub fn energised(&self) -> u64 {
        self.firmware.energised
    }

    fn next_event(&self) -> Time {
        self.port.next_arrival().min(self.firmware.deadline()).min(self.contacts.deadline()).min(self.inputs.deadline())
    }

    pub fn deadline(&self) -> Time {
        self.next_event().min(self.port.deadline())
    }

    /// Goes on up to `now`, when the ECU's outputs are `pins`. Gives each new state of the contacts, with its time.
    pub fn work(&mut self, now: Time, pins: u64) -> io::Result<Vec<(Time, u64)>> {
        let mut changes = Vec::new();
        while self.next_event() < now {
            self.step(self.next_event().max(self.now), &mut changes);
        }
        self.pins = pins;
        self.port.read(now, self.firmware.energised)?;
        self.disturb();
        self.step(now, &mut changes);
        self.port.write(now);
        Ok(changes)
    }

    fn disturb(&mut self) {
        let schedule = &self.port.schedule;
        self.firmware.swaps_bytes = schedule.has(Kind::SwappedBytes);
        self.firmware.reads_only_whole = schedule.has(Kind::WholeReads);
        for misbehaviour in schedule.begun() {
            match misbehaviour.kind {
                Kind::Linkage => self.firmware.modes[misbehaviour.amount as usize - 1] = LINKAGE,
                Kind::PowerCut => self.firmware.restart(),
                _ => {}
            }
        }
    }

    fn step(&mut self, now: Time, changes: &mut Vec<(Time, u64)>) {
        self.now = now;
        let before = self.contacts.bits;
        self.contacts.settle(now);
        let closed = self.contacts.bits;
        if closed != before {
            changes.push((now, closed));
            self.port.note(
                now,
                "contacts",
                (1..=16).filter(|relay| closed >> (relay - 1) & 1 == 1).collect::<Vec<_>>(),
            );
        }
        let loops = LOOPS.iter().filter(|_| self.has_loops);
        let levels =
            loops.fold(self.pins, |levels, (relay, input)| levels | (closed >> (relay - 1) & 1) << (input - 1));
        let filter = INPUT_FILTER + Time::seconds(self.port.schedule.amount(Kind::SlowInputs));
        self.inputs.settle(now);
        self.inputs.drive(now, levels, filter, filter);
        self.firmware.work(now, self.inputs.bits);
        while let Some((client, arrival)) = self.port.take(now) {
            let Arrival::Bytes(bytes) = arrival else { continue };
            let reply = self.firmware.take(now, &bytes);
            if self.port.schedule.has(Kind::Echo) {
                self.port.send(now, client, bytes);
            }
            self.port.send(now + TURNAROUND, client, reply);
        }
        let stuck = self.port.schedule.relays(Kind::StuckRelay);
        let slow = Time::seconds(self.port.schedule.amount(Kind::SlowContacts));
        self.contacts.drive(now, self.firmware.energised & !stuck | closed & stuck, OPERATE + slow, RELEASE + slow);
    }
}
