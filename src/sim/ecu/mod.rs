//! The reference ECU: AEBS and LDWS for a J1939 truck. It shares no limit, threshold or state with the judge.

mod aebs;
mod defects;
mod ldws;
mod monitors;
mod senses;
mod service;
mod telltales;

pub use defects::Defects;

use crate::can::{Field, Frame, Id};
use crate::units::Time;
use aebs::{Aebs, Reaction};
use defects::Defect;
use ldws::LaneWarning;
use monitors::{Failure, Monitors};
use senses::Senses;
use service::{Memory, Service};
use telltales::Telltales;

pub const BUSES: [&str; 2] = ["vehicle", "sensor"];
const VEHICLE_BUS: usize = 0;

const BOOT: Time = Time::millis(150);
const CYCLE: Time = Time::millis(10);

const IGNITION_PIN: u64 = 1 << 0;
const AEBS_SWITCH_PIN: u64 = 1 << 1;
const LDWS_SWITCH_PIN: u64 = 1 << 2;
const SENSOR_SUPPLY_PINS: u64 = 1 << 3 | 1 << 4;

/// The driver is told of the first three. A failed wheel speed has a back-up, and is left to the workshop.
const AEBS_FAILURES: [Failure; 4] = [Failure::RadarSupply, Failure::RadarData, Failure::YawRate, Failure::WheelSpeed];
/// Without a yaw rate the path is a guess, so AEBS works only up to this, in km/h.
const TOP_SPEED_WITHOUT_YAW: f64 = 60.0;

pub struct ReferenceEcu {
    defects: Defects,
    /// The relays, and what the ECU makes of them at this voltage.
    contacts: u64,
    volts: f64,
    pins: u64,
    /// When the boot ends, while the ignition is on.
    running_from: Option<Time>,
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
    braked_at: Option<Time>,
    /// The last XBR: when it was sent, and its demand.
    last_demand: (Time, f64),
    demands_sent: u64,
}

fn frame(id: u32, fields: &[(usize, usize, u64)]) -> Frame {
    let mut frame = Frame::classic(Id::extended(id), [0xFF; 8]);
    fields.iter().for_each(|(start, length, bits)| Field::little(*start, *length).write(frame.data_mut(), *bits));
    frame
}

impl ReferenceEcu {
    pub fn new(defects: Defects) -> ReferenceEcu {
        ReferenceEcu {
            aebs: Aebs::new(&defects),
            service: Service::new(),
            software: "4.2.1".to_owned(),
            answers: Vec::new(),
            braked_at: None,
            defects,
            contacts: 0,
            volts: 24.0,
            pins: 0,
            running_from: None,
            next_cycle: Time::NEVER,
            cycles: 0,
            senses: Senses::default(),
            monitors: Monitors::default(),
            aebs_telltales: Telltales::default(),
            ldws_telltales: Telltales::default(),
            last_demand: (Time::ZERO, 0.0),
            demands_sent: 0,
        }
    }

    pub(super) fn set_voltage(&mut self, now: Time, volts: f64) {
        self.volts = volts;
        self.set_pins(now, self.contacts);
    }

    /// Outside 18 to 32 V the ECU switches its sensors off, and below 9 V it stops.
    pub(super) fn set_pins(&mut self, now: Time, contacts: u64) {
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
        self.running_from = (self.pins & IGNITION_PIN != 0).then_some(now + BOOT);
        self.next_cycle = self.running_from.unwrap_or(Time::NEVER);
        if let Some(start) = self.running_from {
            (self.senses, self.service, self.cycles) = (Senses::default(), Service::new(), 0);
            self.senses.has_no_backup = self.defects.has(Defect::NoBackup);
            self.answers.clear();
            self.braked_at = None;
            self.aebs.stand_down();
            self.monitors.restart(start);
            self.aebs_telltales.restart(start, &self.defects);
            self.ldws_telltales.restart(start, &self.defects);
        }
    }

    pub(super) fn is_running(&self, now: Time) -> bool {
        self.running_from.is_some_and(|start| start <= now)
    }

    pub(super) fn next_cycle(&self) -> Time {
        self.next_cycle
    }

    /// The AEBS failure lamp is switched on its low side, so its input is low while it is lit.
    pub(super) fn lamp_pins(&self, now: Time) -> u64 {
        let failure = self.is_running(now) && self.aebs_telltales.failure_lamp(now, &self.defects);
        let off = self.is_running(now) && self.ldws_telltales.off_lamp(now, &self.defects);
        u64::from(!failure) | u64::from(off) << 1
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
        let (reaction, lane) = (self.react_to_objects(now), self.react_to_lane(now));
        let mut memory = Memory { monitors: &mut self.monitors, defects: &self.defects, software: &self.software };
        self.service.poll(now, &mut memory, &mut self.answers);
        let answers = std::mem::take(&mut self.answers);
        let reports = [&self.aebs_telltales, &self.ldws_telltales].map(Telltales::reporting_since);
        if !(self.defects.has(Defect::Silent)
            && reports.into_iter().flatten().any(|since| now - since > Time::millis(2000)))
        {
            self.send(now, reaction, lane, &mut |frame| frames.push((VEHICLE_BUS, frame)));
            frames.extend(answers.into_iter().map(|frame| (VEHICLE_BUS, frame)));
        }
        self.cycles += 1;
        if self.service.wants_reset {
            self.restart(now);
        }
    }

    fn react_to_objects(&mut self, now: Time) -> Reaction {
        let (monitors, defects) = (&self.monitors, &self.defects);
        let carries_on = defects.has(Defect::ActsOnBadData)
            && self.senses.radar_heard.fresh(now).is_some()
            && !monitors.suspects(&[Failure::RadarSupply]);
        if monitors.suspects(&Failure::RADAR) && !carries_on {
            let brakes_on =
                defects.has(Defect::BrakesOn) && self.braked_at.is_some_and(|time| now - time < Time::millis(1000));
            let acoustic = defects.has(Defect::StuckWarning) && self.braked_at.is_some();
            return Reaction { acoustic, demand: if brakes_on { 9.0 } else { 0.0 }, ..self.aebs.stand_down() };
        } else if self.aebs_telltales.is_switched_off() || self.senses.radar_blocked {
            return self.aebs.stand_down();
        }
        let partial_speed = if defects.has(Defect::NarrowPartialMode) { 40.0 } else { TOP_SPEED_WITHOUT_YAW };
        let top_speed = if monitors.suspects(&[Failure::YawRate]) { partial_speed } else { f64::INFINITY };
        let reaction = self.aebs.react(now, &self.senses, top_speed, defects);
        self.braked_at = reaction.emergency.then_some(now);
        reaction
    }

    fn react_to_lane(&self, now: Time) -> LaneWarning {
        if self.ldws_telltales.is_switched_off()
            || self.monitors.suspects(&Failure::CAMERA)
            || self.senses.camera_blocked
            || self.defects.has(Defect::NoLaneWarning)
        {
            let confused =
                self.defects.has(Defect::WarnsWithoutCamera) && self.monitors.confirms(&[Failure::CameraSupply]);
            return LaneWarning { acoustic: confused, ..LaneWarning::default() };
        }
        ldws::warn(now, &self.senses, &self.defects)
    }

    fn state(&self, reaction: Reaction) -> u64 {
        match reaction {
            _ if self.monitors.confirms(&Failure::RADAR) => 14,
            _ if self.aebs_telltales.is_switched_off() => 2,
            _ if self.senses.radar_blocked => 1,
            Reaction { overridden: true, .. } => 4,
            Reaction { emergency: true, .. } => 7,
            Reaction { warning_braking: true, .. } => 6,
            _ if reaction.acoustic || reaction.optical => 5,
            _ => 3,
        }
    }

    fn send(&mut self, now: Time, reaction: Reaction, lane: LaneWarning, send: &mut dyn FnMut(Frame)) {
        let (sent_at, sent_demand) = self.last_demand;
        let period = Time::millis(if reaction.demand > 0.0 { 15 } else { 195 });
        if now - sent_at >= period || reaction.demand != sent_demand || self.cycles == 0 {
            let (raw, active) = (((15.687 - reaction.demand) * 2048.0).round() as u64, reaction.demand > 0.0);
            let mut xbr = frame(
                0x0C04_0B2A,
                &[(0, 16, raw), (16, 2, 0), (18, 2, if active { 0 } else { 3 }), (20, 2, if active { 2 } else { 0 })],
            );
            senses::j1939_protection().seal(&mut xbr, self.demands_sent);
            (self.last_demand, self.demands_sent) = ((now, reaction.demand), self.demands_sent + 1);
            send(xbr);
        }
        if !self.cycles.is_multiple_of(5) {
            return;
        }
        let (state, ttc) = (self.state(reaction), reaction.time_to_collision);
        let level = if (5..=7).contains(&state) { state - 4 } else { 0 };
        let ttc_bits = ttc.map_or(0xFF, |ttc| (ttc.min(12.5) / 0.05) as u64);
        send(frame(0x0CF0_2F2A, &[(0, 4, state), (4, 4, level), (8, 3, ttc.is_some().into()), (16, 8, ttc_bits)]));
        let flags = [
            (0, self.aebs_telltales.off_lamp(now, &self.defects)),
            (2, reaction.acoustic),
            (4, reaction.optical),
            (6, self.aebs_telltales.unavailable_lamp(now, self.senses.radar_blocked, &self.defects)),
            (8, self.ldws_telltales.failure_lamp(now, &self.defects)),
            (10, lane.acoustic),
            (12, lane.optical),
            (14, self.ldws_telltales.unavailable_lamp(now, self.senses.camera_blocked, &self.defects)),
        ];
        send(frame(0x18FF_102A, &flags.map(|(start, on)| (start, 2, u64::from(on)))));
        if lane.left || lane.right {
            send(frame(0x10F0_072A, &[(4, 2, lane.right.into()), (6, 2, lane.left.into())]));
        }
    }
}
