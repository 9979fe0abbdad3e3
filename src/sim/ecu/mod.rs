//! The reference ECU: AEBS and LDWS for a J1939 truck. It shares no limit, threshold or state with the judge.

mod aebs;
mod defects;
mod ldws;
mod monitors;
pub mod mutation;
mod plausibility;
mod reactions;
mod senses;
mod service;
mod telltales;
mod transmitter;
mod variants;

pub use defects::{Defect, Defects};
pub use variants::{Build, Variant, Variants};

use crate::can::Frame;
use crate::units::Time;
use aebs::{Aebs, Reaction};
use ldws::LaneWarning;
use monitors::{Failure, Monitors};
use mutation::{Output, Outputs, Probe};
use reactions::Past;
use senses::Senses;
use service::{Memory, Service};
use telltales::Telltales;
use transmitter::{Condition, Transmitter};
use variants::Timing;

pub const BUSES: [&str; 2] = ["vehicle", "sensor"];
const VEHICLE_BUS: usize = 0;

const CYCLE: Time = Time::millis(10);

const IGNITION_PIN: u64 = 1 << 0;
const AEBS_SWITCH_PIN: u64 = 1 << 1;
const LDWS_SWITCH_PIN: u64 = 1 << 2;
const SENSOR_SUPPLY_PINS: u64 = 1 << 3 | 1 << 4;

/// The driver is told of the first three. A failed wheel speed has a back-up, and is left to the workshop.
const AEBS_FAILURES: [Failure; 4] = [Failure::RadarSupply, Failure::RadarData, Failure::YawRate, Failure::WheelSpeed];

pub struct ReferenceEcu {
    defects: Defects,
    timing: Timing,
    /// The relays, and what the ECU makes of them at this voltage.
    contacts: u64,
    volts: f64,
    pins: u64,
    /// When the boot ends, while the ignition is on.
    running_from: Option<Time>,
    /// With the ignition off, it goes on sending up to here.
    after_run_until: Time,
    next_cycle: Time,
    cycles: u64,
    senses: Senses,
    monitors: Monitors,
    aebs_telltales: Telltales,
    ldws_telltales: Telltales,
    aebs: Aebs,
    service: Service,
    pub software: String,
    /// Answers to a tester that go out with the next cycle.
    answers: Vec<Frame>,
    past: Past,
    transmitter: Transmitter,
    pub probe: Option<Probe>,
    /// Relays that are wired to nothing.
    pub unwired: u64,
}

impl ReferenceEcu {
    pub fn new(defects: Defects) -> ReferenceEcu {
        ReferenceEcu::of(Build { defects, variants: Variants::default() })
    }

    pub fn of(Build { defects, variants }: Build) -> ReferenceEcu {
        ReferenceEcu {
            timing: variants.timing(),
            aebs: Aebs::new(&defects, &variants),
            service: Service::new(),
            software: "4.2.1".to_owned(),
            answers: Vec::new(),
            past: Past::default(),
            defects,
            contacts: 0,
            volts: 24.0,
            pins: 0,
            running_from: None,
            after_run_until: Time::ZERO,
            next_cycle: Time::NEVER,
            cycles: 0,
            senses: Senses::default(),
            monitors: Monitors::new(variants.has(Variant::Production)),
            aebs_telltales: Telltales::new(&variants),
            ldws_telltales: Telltales::new(&variants),
            transmitter: Transmitter::default(),
            probe: None,
            unwired: 0,
        }
    }

    pub(super) fn set_voltage(&mut self, now: Time, volts: f64) {
        self.volts = volts;
        self.set_pins(now, self.contacts);
    }

    /// Outside 18 to 32 V the ECU switches its sensors off, and below 9 V it stops.
    pub(super) fn set_pins(&mut self, now: Time, contacts: u64) {
        let contacts = contacts & !self.unwired;
        self.contacts = contacts;
        let pins = match self.volts {
            ..9.0 => contacts & !IGNITION_PIN,
            18.0..=32.0 => contacts,
            _ => contacts | SENSOR_SUPPLY_PINS,
        };
        if (std::mem::replace(&mut self.pins, pins) ^ pins) & IGNITION_PIN != 0 {
            self.restart(now);
        }
    }

    fn restart(&mut self, now: Time) {
        let has_an_after_run = self.is_running(now) && self.timing.after_run > Time::ZERO && self.volts >= 9.0;
        self.running_from = (self.pins & IGNITION_PIN != 0).then_some(now + self.timing.boot);
        self.after_run_until =
            if has_an_after_run && self.running_from.is_none() { now + self.timing.after_run } else { now };
        if self.after_run_until == now {
            self.next_cycle = self.running_from.unwrap_or(Time::NEVER);
        }
        self.probe.iter().for_each(|probe| probe.course.borrow_mut().note(now, None));
        if let Some(start) = self.running_from {
            (self.senses, self.service, self.cycles) = (Senses::default(), Service::new(), 0);
            self.senses.has_no_backup = self.defects.has(Defect::NoBackup);
            self.answers.clear();
            self.past = Past::default();
            self.past.began_with_a_failure = self.monitors.confirms(&Failure::ALL);
            self.senses.takes_bad_data = self.defects.has(Defect::ActsOnBadData)
                || (self.defects.has(Defect::ActiveAfterRestart) && self.past.began_with_a_failure);
            self.transmitter.restart();
            self.aebs.stand_down();
            self.monitors.restart(start);
            self.aebs_telltales.restart(start, &self.defects);
            self.ldws_telltales.restart(start, &self.defects);
        }
    }

    pub(super) fn is_running(&self, now: Time) -> bool {
        self.running_from.is_some_and(|start| start <= now)
    }

    pub(super) fn is_on_the_bus(&self, now: Time) -> bool {
        self.is_running(now) || now < self.after_run_until
    }

    pub(super) fn next_cycle(&self) -> Time {
        self.next_cycle
    }

    /// The AEBS failure lamp is switched on its low side, so its input is low while it is lit.
    pub(super) fn lamp_pins(&self, now: Time) -> u64 {
        let is_lit = |output: Output| {
            let sound = f64::from(self.is_running(now) && self.lamp(now, output));
            self.probe.as_ref().map_or(sound, |probe| probe.mutated(now, output, sound)) > 0.0
        };
        u64::from(!is_lit(Output::AebsFailureLamp)) | u64::from(is_lit(Output::LdwsOffLamp)) << 1
    }

    pub(super) fn take_frame(&mut self, now: Time, bus: usize, frame: &Frame) {
        if !self.is_running(now) {
            return;
        }
        if bus != VEHICLE_BUS {
            return self.senses.sensor_frame(now, frame, &self.defects);
        }
        self.senses.vehicle_frame(now, frame);
        let mut memory = Memory { monitors: &mut self.monitors, defects: &self.defects, software: &self.software };
        self.service.handle(now, frame, &mut memory, &mut self.answers);
        let speed = self.senses.speed(now);
        for (telltales, threshold) in [(&mut self.aebs_telltales, 15.0), (&mut self.ldws_telltales, 60.0)] {
            if speed > threshold {
                telltales.exceeds_its_speed(now);
            }
        }
    }

    pub(super) fn work(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        if now < self.next_cycle {
            return;
        }
        self.next_cycle = (self.next_cycle + CYCLE).max(now + Time::TICK);
        if self.running_from.is_none() {
            return self.run_on(now, frames);
        }
        self.monitors.check(now, self.pins, &self.senses, &self.defects);
        let (monitors, defects) = (&self.monitors, &self.defects);
        let systems = [
            (
                &mut self.aebs_telltales,
                &AEBS_FAILURES[..3 + usize::from(defects.has(Defect::UndocumentedWarning))],
                AEBS_SWITCH_PIN,
            ),
            (&mut self.ldws_telltales, &Failure::CAMERA, LDWS_SWITCH_PIN),
        ];
        for (telltales, failures, pin) in systems {
            telltales.update(
                now,
                monitors.first_sign(failures).filter(|_| monitors.confirms(failures)),
                self.pins & pin != 0,
                defects,
            );
        }
        let (reaction, lane) = self.react(now);
        let mut memory = Memory { monitors: &mut self.monitors, defects: &self.defects, software: &self.software };
        self.service.poll(now, &mut memory, &mut self.answers);
        let answers = std::mem::take(&mut self.answers);
        let reports = [&self.aebs_telltales, &self.ldws_telltales].map(Telltales::reporting_since);
        if !(self.defects.has(Defect::Silent)
            && reports.into_iter().flatten().any(|since| now - since > Time::millis(2000)))
        {
            self.send(now, reaction, self.outputs(now, reaction, lane), frames);
            frames.extend(answers.into_iter().map(|frame| (VEHICLE_BUS, frame)));
        }
        self.cycles += 1;
        if self.service.wants_reset {
            self.restart(now);
        }
    }

    /// The after-run: all outputs are off, and nothing is monitored.
    fn run_on(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        if now >= self.after_run_until {
            self.next_cycle = Time::NEVER;
            return;
        }
        self.send(now, Reaction::default(), Outputs::default(), frames);
        self.cycles += 1;
    }

    /// What the lamps show, with the ignition on.
    fn lamp(&self, now: Time, output: Output) -> bool {
        let defects = &self.defects;
        match output {
            Output::AebsFailureLamp => self.aebs_telltales.failure_lamp(now, defects),
            Output::AebsOffLamp => self.aebs_telltales.off_lamp(now, defects),
            Output::AebsUnavailableLamp => {
                self.aebs_telltales.unavailable_lamp(now, self.senses.radar_blocked, defects)
            }
            Output::LdwsFailureLamp => self.ldws_telltales.failure_lamp(now, defects),
            Output::LdwsOffLamp => self.ldws_telltales.off_lamp(now, defects),
            Output::LdwsUnavailableLamp => {
                self.ldws_telltales.unavailable_lamp(now, self.senses.camera_blocked, defects)
            }
            _ => false,
        }
    }

    fn outputs(&self, now: Time, reaction: Reaction, lane: LaneWarning) -> Outputs {
        Outputs(Output::ALL.map(|(output, _)| match output {
            Output::BrakeDemand => reaction.demand,
            Output::AebsAcoustic => reaction.acoustic.into(),
            Output::AebsOptical => reaction.optical.into(),
            Output::AebsHaptic => reaction.warning_braking.into(),
            Output::LdwsAcoustic => lane.acoustic.into(),
            Output::LdwsOptical => lane.optical.into(),
            Output::LdwsLeft => lane.left.into(),
            Output::LdwsRight => lane.right.into(),
            lamp => self.lamp(now, lamp).into(),
        }))
    }

    fn send(&mut self, now: Time, reaction: Reaction, mut outputs: Outputs, frames: &mut Vec<(usize, Frame)>) {
        if let Some(probe) = &self.probe {
            probe.course.borrow_mut().note(now, Some(outputs));
            outputs = Outputs(Output::ALL.map(|(output, _)| probe.mutated(now, output, outputs.0[output as usize])));
        }
        frames.extend(self.transmitter.demand(now, &outputs).map(|frame| (VEHICLE_BUS, frame)));
        if !self.cycles.is_multiple_of(self.timing.lamp_period) {
            return;
        }
        let condition = if self.monitors.confirms(&Failure::RADAR) {
            Condition::Failed
        } else if self.aebs_telltales.is_switched_off() {
            Condition::SwitchedOff
        } else if self.senses.radar_blocked {
            Condition::Blocked
        } else {
            Condition::Working
        };
        frames.extend(transmitter::status(condition, reaction, &outputs).into_iter().map(|frame| (VEHICLE_BUS, frame)));
    }
}
