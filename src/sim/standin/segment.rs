//! One bus with all that is on it: the ECU's controller, the adapters, and perhaps a node that only acknowledges.

use std::io;

use serde_json::Value;

use super::adapter::{AdapterKind, Context, Firmware, Output};
use super::bus::{Bus, Controller, Mode, Recovery, Report};
use super::misbehaviour::{Kind, Place};
use super::port::{Arrival, Port, Site};
use crate::can::Frame;
use crate::units::Time;

pub const BITRATE: u32 = 500_000;
const ECU: usize = 0;
const ECU_QUEUE: usize = 256;
/// No two hosts agree on the time.
const CLOCK_AHEAD: Time = Time::millis(2_345);

struct Station {
    port: Port,
    firmware: Box<dyn Firmware>,
    /// The number of its controller on the bus.
    controller: usize,
    /// Its clock, less the bench's time. Steps and drift add up here.
    clock_base: f64,
    is_halved: bool,
    /// A controller that recovers by itself goes bus-off hundreds of times a second. The journal gets the first.
    is_noted_as_off: bool,
}

impl Station {
    fn disturb(&mut self, now: Time, elapsed: Time, controller: &mut Controller) {
        let schedule = &self.port.schedule;
        controller.is_plugged_in = !schedule.has(Kind::Unplugged);
        controller.bitrate <<= u32::from(self.is_halved);
        self.is_halved = schedule.has(Kind::WrongBitrate);
        controller.bitrate >>= u32::from(self.is_halved);
        self.clock_base += schedule.amount(Kind::ClockDrift) * elapsed.as_seconds();
        for misbehaviour in schedule.begun() {
            match misbehaviour.kind {
                Kind::BusOff => controller.go_bus_off(now),
                Kind::ClockStep => self.clock_base += misbehaviour.amount,
                _ => {}
            }
        }
    }

    fn work(&mut self, now: Time, controller: &mut Controller) {
        // The firmware sees the bit rate that it has set.
        controller.bitrate <<= u32::from(self.is_halved);
        let offset = self.clock_base + self.port.schedule.amount(Kind::ClockOffset);
        let mut outputs = Vec::new();
        let mut context = Context { clock: now + Time::seconds(offset), controller, outputs: &mut outputs };
        for report in std::mem::take(&mut context.controller.reports) {
            self.pass_on(now, report, &mut context);
        }
        while let Some((client, arrival)) = self.port.take(now) {
            match arrival {
                Arrival::Connected => self.firmware.connected(client, &mut context),
                Arrival::Gone => self.firmware.gone(client, &mut context),
                Arrival::Bytes(bytes) => {
                    let waiting = context.controller.queue.len();
                    self.firmware.take(client, &bytes, &mut context);
                    if context.controller.queue.len() > waiting && self.port.schedule.strikes(Kind::UnsentFrames) {
                        context.controller.queue.pop_back();
                    }
                }
            }
        }
        controller.bitrate >>= u32::from(self.is_halved);
        for output in outputs {
            match output {
                Output::Say(client, bytes) => self.port.send(now, client, bytes),
                Output::HangUp(client) => self.port.hang_up(now, client),
            }
        }
    }

    fn pass_on(&mut self, now: Time, report: Report, context: &mut Context) {
        match report {
            Report::BusOff if !self.is_noted_as_off => {
                self.port.note(now, "bus-off", Value::Null);
                self.is_noted_as_off = true;
            }
            Report::Sent(_) if self.is_noted_as_off => {
                self.port.note(now, "sends again", Value::Null);
                self.is_noted_as_off = false;
            }
            Report::Heard(_)
                if self.port.backlog(now) >= self.firmware.receive_queue()
                    || self.port.schedule.strikes(Kind::DroppedFrames) =>
            {
                return self.firmware.overrun();
            }
            _ => {}
        }
        self.firmware.report(report, context);
    }
}

pub struct Segment {
    bus: Bus,
    stations: Vec<Station>,
    now: Time,
    last_read: Time,
    heard_by_the_ecu: Vec<Frame>,
}

impl Segment {
    pub fn new(has_second_node: bool) -> Segment {
        let mut bus = Bus::default();
        for mode in [Mode::Closed].into_iter().chain(has_second_node.then_some(Mode::Normal)) {
            let mut controller = Controller::new(BITRATE, Recovery::Automatic);
            controller.data_bitrate = Some(2_000_000);
            controller.set_mode(mode);
            bus.controllers.push(controller);
        }
        Segment { bus, stations: Vec::new(), now: Time::ZERO, last_read: Time::ZERO, heard_by_the_ecu: Vec::new() }
    }

    /// `baud` is that of an adapter with a UART.
    pub fn plug_in(&mut self, site: &Site, place: Place, kind: AdapterKind, baud: u32) -> io::Result<&Port> {
        let (firmware, controller) = (kind.firmware(), self.bus.controllers.len());
        self.bus.controllers.push(firmware.controller(BITRATE));
        let station = self.stations.push_mut(Station {
            port: kind.port(site, place, baud)?,
            firmware,
            controller,
            clock_base: (site.journal.epoch + CLOCK_AHEAD).as_seconds(),
            is_halved: false,
            is_noted_as_off: false,
        });
        Ok(&station.port)
    }

    pub fn ports(&self) -> impl Iterator<Item = &Port> {
        self.stations.iter().map(|station| &station.port)
    }

    fn step(&mut self) {
        self.bus.work(self.now);
        for station in &mut self.stations {
            let controller = &mut self.bus.controllers[station.controller];
            if !controller.reports.is_empty() || station.port.next_arrival() <= self.now {
                station.work(self.now, controller);
            }
        }
        let first_adapter = self.bus.controllers.len() - self.stations.len();
        for (index, controller) in self.bus.controllers[..first_adapter].iter_mut().enumerate() {
            for report in controller.reports.drain(..) {
                if let (ECU, Report::Heard(frame)) = (index, report) {
                    self.heard_by_the_ecu.push(frame);
                }
            }
        }
        self.bus.work(self.now);
    }

    /// Goes through all that happens up to `until`, each thing at its own time.
    fn advance(&mut self, until: Time) {
        loop {
            let next = self.ports().map(Port::next_arrival).fold(self.bus.next_event(), Time::min);
            self.now = self.now.max(next.min(until));
            if next > until {
                return;
            }
            self.step();
        }
    }

    pub fn set_short(&mut self, now: Time, is_shorted: bool) {
        self.advance(now);
        self.bus.is_shorted = is_shorted;
    }

    /// Takes what the host has written, and gives the frames that the ECU has received.
    pub fn read(&mut self, now: Time, energised: u64) -> io::Result<Vec<Frame>> {
        self.advance(now);
        let elapsed = now - std::mem::replace(&mut self.last_read, now);
        for station in &mut self.stations {
            station.port.read(now, energised)?;
            station.disturb(now, elapsed, &mut self.bus.controllers[station.controller]);
        }
        Ok(std::mem::take(&mut self.heard_by_the_ecu))
    }

    pub fn power_ecu(&mut self, is_on: bool) {
        let controller = &mut self.bus.controllers[ECU];
        controller.set_mode(if is_on { Mode::Normal } else { Mode::Closed });
        if !is_on {
            controller.queue.clear();
        }
    }

    /// While its frames do not get through, the ECU overwrites each with the next of the same id.
    pub fn send_from_ecu(&mut self, frame: Frame) {
        let controller = &mut self.bus.controllers[ECU];
        if controller.is_passive() {
            controller.queue.retain(|waiting| waiting.id != frame.id);
        }
        controller.offer(frame, ECU_QUEUE);
    }

    pub fn write(&mut self, now: Time) {
        self.step();
        self.advance(now);
        self.stations.iter_mut().for_each(|station| station.port.write(now));
    }

    pub fn deadline(&self) -> Time {
        self.ports().map(Port::deadline).fold(self.bus.deadline(), Time::min)
    }
}
