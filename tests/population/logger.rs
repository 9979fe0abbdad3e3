//! Packs a drive into the frames of the DBCs in `tests/data/track`, as a candump log.

use std::fmt::Write;

use crate::artefacts::Artefacts;
use crate::dice::Dice;
use crate::measuring::{self, Meter};
use crate::radar::{self, Radar};
use crate::scenario::Scenario;
use crate::world::{KMH, Lane, Moment, Object, TICK, Test, ticks};

/// A big-endian signal: its start bit as in the DBC, its length and its raw value.
type Field = (u32, u32, f64);

struct Logger<'a> {
    artefacts: &'a Artefacts,
    dice: Dice,
    text: String,
    microseconds: u64,
    is_paused: bool,
}

impl Logger<'_> {
    fn send(&mut self, bus: &str, id: usize, bytes: usize, fields: &[Field]) {
        self.microseconds += 200;
        if self.is_paused || self.artefacts.lost_frames.is_some_and(|chance| self.dice.chance(chance)) {
            return;
        }
        let place = |&(start, length, raw): &Field| {
            let bits_before = start / 8 * 8 + 7 - start % 8;
            (raw.round() as i64 as u64 & ((1 << length) - 1)) << (64 - bits_before - length)
        };
        let payload = fields.iter().map(place).sum::<u64>() >> (64 - 8 * bytes);
        let (seconds, fraction) = (1_700_000_000 + self.microseconds / 1_000_000, self.microseconds % 1_000_000);
        writeln!(self.text, "({seconds}.{fraction:06}) {bus} {id:03X}#{payload:00$X}", 2 * bytes).unwrap();
    }
}

pub fn record(seed: u64, scenario: &Scenario, artefacts: &Artefacts, moments: &[Moment]) -> String {
    let mut meter = Meter::new(artefacts, Dice::new(seed, 2));
    let mut radar = Radar::new(artefacts, Dice::new(seed, 3));
    let mut log =
        Logger { artefacts, dice: Dice::new(seed, 4), text: String::new(), microseconds: 0, is_paused: false };
    let (chime, popup) = if scenario.test == Test::Lane { (2.0, 5.0) } else { (1.0, 3.0) };
    let (mut resumes_at, mut last_demand) = (0, 0.0);
    for (tick, now) in moments.iter().enumerate() {
        if let Some(longest) = artefacts.lost_bursts
            && tick > resumes_at + ticks(1.0)
            && log.dice.chance(TICK / 10.0)
        {
            resumes_at = tick + ticks(log.dice.between(0.04, longest));
        }
        (log.microseconds, log.is_paused) = (tick as u64 * (TICK * 1e6) as u64, tick < resumes_at);

        let slip = artefacts.wheel_slip.unwrap_or(0.0) * (now.deceleration / 6.0).min(1.0);
        // Wheels that stand give no pulses, and so no noise.
        let speed = if now.speed > 0.0 { meter.read(now.speed * (1.0 - slip), &measuring::SPEED) } else { 0.0 };
        log.send("chassis", 0x120, 8, &[(5, 14, speed.max(0.0) / 0.005)]);
        log.send(
            "chassis",
            0x310,
            4,
            &[(7, 3, chime * f64::from(now.acoustic)), (4, 3, popup * f64::from(now.optical))],
        );
        if !artefacts.slow_idle_demand || now.demand > 0.0 || last_demand > 0.0 || tick % ticks(0.2) == 0 {
            log.send("chassis", 0x0A0, 2, &[(3, 12, -now.demand / 0.01)]);
        }
        last_demand = now.demand;
        if tick % radar::CYCLE == 0 {
            let controls = [(3, now.kickdown), (4, now.brake_pedal), (9, now.indicator[0]), (8, now.indicator[1])];
            log.send("chassis", 0x230, 3, &controls.map(|(bit, is_on)| (bit, 1, f64::from(is_on))));
            for (slot, object) in radar.scan(moments, tick).into_iter().enumerate() {
                log.send("sensor", 0x400 + slot, 6, &object_fields(object, &mut meter));
            }
            log.send("sensor", 0x420, 5, &lane_fields(now, scenario.lane, artefacts.camera_jumps, &mut meter));
        }
    }
    log.text
}

fn object_fields(object: Option<Object>, meter: &mut Meter<'_>) -> [Field; 4] {
    let [range, rate, lateral] = object.map_or([0.0; 3], |object| {
        [
            meter.read(object.range, &measuring::RANGE),
            meter.read(object.rate, &measuring::RANGE_RATE),
            meter.read(object.lateral, &measuring::LATERAL),
        ]
    });
    [
        (7, 1, f64::from(object.is_some())),
        (6, 13, (range + 10.0) / 0.05),
        (23, 13, rate / KMH / 0.1),
        (39, 11, lateral / 0.02),
    ]
}

fn lane_fields(now: &Moment, lane: Lane, camera_jumps: bool, meter: &mut Meter<'_>) -> [Field; 3] {
    let lanes_apart = lane.width + lane.marking;
    let lanes_crossed = if camera_jumps { (now.lane_offset / lanes_apart).round() } else { 0.0 };
    let offset = now.lane_offset - lanes_crossed * lanes_apart;
    let [left, right] = [1.0, -1.0].map(|side| meter.read(side * lane.width / 2.0 - offset, &measuring::LANE));
    [(7, 16, left / 0.001), (23, 16, right / 0.001), (39, 8, lane.marking / 0.005)]
}
