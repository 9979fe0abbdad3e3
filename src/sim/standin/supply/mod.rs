//! A programmable supply on the bench: its port, the time that it takes over each line, and its load.

mod instrument;
mod syntax;

use std::collections::VecDeque;
use std::io;

use serde_json::json;

use super::lane::Pace;
use super::misbehaviour::{Kind, Place};
use super::port::{Arrival, Client, Port, Site};
use crate::units::Time;
pub use instrument::{Instrument, SupplyKind};

/// 0.35 A at 24 V.
const ECU_OHMS: f64 = 68.6;
const OVERLOAD_OHMS: f64 = 2.0;
const LONGEST_LINE: usize = 1024;
const SLEW_STEP: Time = Time::millis(2);

pub struct SupplyStation {
    pub port: Port,
    kind: SupplyKind,
    instrument: Instrument,
    unfinished: Vec<(Client, Vec<u8>)>,
    /// Each with the time at which it has been carried out.
    lines: VecDeque<(Time, Client, String)>,
    noted_targets: [f64; 3],
}

impl SupplyStation {
    pub fn open(site: &Site, kind: SupplyKind) -> io::Result<SupplyStation> {
        let port = match kind {
            SupplyKind::E3631a => site.serial(Place::Supply, "supply.tty", Pace::uart(9600, 11))?,
            SupplyKind::Dp832 => site.network(Place::Supply)?,
        };
        let (unfinished, lines) = Default::default();
        Ok(SupplyStation { port, kind, instrument: Instrument::new(kind), unfinished, lines, noted_targets: [0.0; 3] })
    }

    pub fn deadline(&self, now: Time) -> Time {
        let is_slewing = self.instrument.channels.iter().any(|channel| channel.terminal_volts != channel.target());
        let next_line = self.lines.front().map(|(done, ..)| *done);
        next_line.into_iter().chain(is_slewing.then_some(now + SLEW_STEP)).fold(self.port.deadline(), Time::min)
    }

    /// Gives the voltage at the ECU.
    pub fn work(&mut self, now: Time, energised: u64) -> io::Result<f64> {
        let ecu = self.kind.ecu_channel() - 1;
        self.instrument.advance(now);
        self.port.read(now, energised)?;
        let is_overloaded = self.port.schedule.has(Kind::Overload);
        self.instrument.channels[ecu].load_ohms = if is_overloaded { OVERLOAD_OHMS } else { ECU_OHMS };
        if self.port.schedule.has(Kind::Trip) {
            self.instrument.switch(ecu, false);
        }
        while let Some((client, arrival)) = self.port.take(now) {
            match arrival {
                Arrival::Connected => self.unfinished.push((client, Vec::new())),
                Arrival::Gone => self.unfinished.retain(|(other, _)| *other != client),
                Arrival::Bytes(bytes) => bytes.into_iter().for_each(|byte| self.take(now, client, byte)),
            }
        }
        self.note_outputs(now);
        while let Some((_, client, line)) = self.lines.pop_front_if(|(done, ..)| *done <= now) {
            let (reply, errors) = self.instrument.run_line(&line);
            self.port.send(now, client, reply.unwrap_or_default().into());
            errors.iter().for_each(|code| self.port.note(now, "error", json!({ "code": code, "line": line })));
            self.note_outputs(now);
        }
        self.port.write(now);
        Ok(self.instrument.channels[ecu].terminal_volts)
    }

    fn take(&mut self, now: Time, client: Client, byte: u8) {
        let Some((_, line)) = self.unfinished.iter_mut().find(|(other, _)| *other == client) else { return };
        if byte != b'\n' {
            return line.extend((line.len() < LONGEST_LINE).then_some(byte));
        }
        let line = String::from_utf8_lossy(&std::mem::take(line)).trim().to_owned();
        let begins = self.lines.back().map_or(now, |(done, ..)| now.max(*done));
        let done = begins + self.time_for(&line);
        self.lines.push_back((done, client, line));
    }

    /// Only the DP832's jumps of 30 to 50 ms are known. The other times are assumed.
    fn time_for(&mut self, line: &str) -> Time {
        let dice = &mut self.port.schedule.dice;
        Time::millis(match self.kind {
            SupplyKind::E3631a => 5 + 50 * line.to_ascii_uppercase().matches("MEAS").count() as i64,
            SupplyKind::Dp832 if dice.u8(..20) == 0 => dice.i64(30..=50),
            SupplyKind::Dp832 => 2,
        })
    }

    fn note_outputs(&mut self, now: Time) {
        let targets = self.instrument.channels.each_ref().map(|channel| channel.target());
        if std::mem::replace(&mut self.noted_targets, targets) != targets {
            self.port.note(now, "outputs", json!(targets));
        }
    }
}
