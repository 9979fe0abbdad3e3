//! What the ECU has made of the frames that it received. The layouts are its own, and come from no database.

use super::defects::{Defect, Defects};
use super::plausibility::{Control, FrozenRange, Markings};
use crate::can::{Checksum, DataIdMode, Field, Frame, Protection};
use crate::units::Time;

/// A value and when it came.
#[derive(Clone, Copy, Default)]
pub struct Latest<T>(Option<(T, Time)>);

impl<T: Copy> Latest<T> {
    const LIFETIME: Time = Time::millis(350);

    pub fn fresh(&self, now: Time) -> Option<T> {
        self.0.filter(|(_, time)| now - *time <= Self::LIFETIME).map(|(value, _)| value)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Object {
    pub range: f64,
    pub range_rate: f64,
    pub lateral: f64,
}

#[derive(Clone, Copy, Default)]
pub struct LanePosition {
    pub left: f64,
    pub right: f64,
    pub heading: f64,
    /// Since the frame before, in m.
    pub moved_left: f64,
}

#[derive(Default)]
pub struct Senses {
    /// In km/h.
    pub wheel_speed: Latest<f64>,
    pub axle_speed: Latest<f64>,
    pub has_no_backup: bool,
    pub takes_bad_data: bool,
    pub yaw_rate: Latest<f64>,
    pub kickdown: Control,
    pub indicator_left: Control,
    pub indicator_right: Control,
    /// A whole, valid radar cycle has come.
    pub radar: Latest<()>,
    /// Anything at all has come from the radar.
    pub radar_heard: Latest<()>,
    pub radar_blocked: bool,
    pub camera_blocked: bool,
    pub objects: Vec<Object>,
    pub lane: Latest<LanePosition>,
    pub curvature: f64,
    /// Left and right.
    pub markings: [f64; 2],
    /// The radar cycle that is coming in, and how many objects it will have.
    arriving: Option<(Vec<Object>, usize)>,
    cycle_is_valid: bool,
    /// An object has come that its cycle did not announce.
    has_a_stray_object: bool,
    frozen_range: FrozenRange,
    markings_seen: Markings,
    radar_counter: Option<u64>,
    camera_counter: Option<u64>,
}

fn usual(checksum: Checksum) -> Protection {
    Protection::usual(checksum, 8, 8)
}

pub fn j1939_protection() -> Protection {
    usual(Checksum::J1939)
}

impl Senses {
    pub fn vehicle_frame(&mut self, now: Time, frame: &Frame) {
        let bits = |start: usize, length: usize| Field::little(start, length).read(frame.data());
        let word = |start: usize| bits(start, 16).filter(|raw| *raw <= 0xFAFF).map(|raw| raw as f64);
        let keep = |slot: &mut Latest<f64>, value: Option<f64>| slot.0 = value.map(|value| (value, now)).or(slot.0);
        match frame.id.number >> 8 & 0xFFFF {
            0xFEF1 => keep(&mut self.wheel_speed, word(8).map(|raw| raw / 256.0)),
            0xFEBF => keep(&mut self.axle_speed, word(0).map(|raw| raw / 256.0)),
            0xF009 => {
                let sideways = word(40).map(|raw| raw / 2048.0 - 15.687);
                let speed = self.speed(now) / 3.6;
                // The tolerance grows in a curve, because the speed is not exact either.
                let agrees = |rate: &f64| sideways.is_none_or(|own| (rate * speed - own).abs() < 0.4 + own.abs() / 2.0);
                keep(&mut self.yaw_rate, word(24).map(|raw| raw / 8192.0 - 3.92).filter(agrees));
            }
            0xF003 => self.kickdown.set(now, bits(2, 2) == Some(1)),
            0xFDCC => {
                self.indicator_left.set(now, bits(8, 4) == Some(1));
                self.indicator_right.set(now, bits(8, 4) == Some(2));
            }
            _ => {}
        }
    }

    pub fn sensor_frame(&mut self, now: Time, frame: &Frame, defects: &Defects) {
        let Ok(data) = <[u8; 8]>::try_from(frame.data()) else { return };
        let signed = |at: usize| f64::from(i16::from_le_bytes([data[at], data[at + 1]]));
        match frame.id.number {
            0x300 => {
                let valid = usual(Checksum::Profile5 { data_id: 0x300 }).verify(frame, &mut self.radar_counter).is_ok();
                let valid = valid || defects.has(Defect::IgnoresChecksum);
                self.radar_heard.0 = Some(((), now));
                self.cycle_is_valid = valid && !std::mem::take(&mut self.has_a_stray_object);
                self.radar_blocked = valid && data[4] & 1 == 1;
                self.arriving = (valid || self.takes_bad_data).then(|| (Vec::new(), usize::from(data[3])));
            }
            0x301 if let Some((objects, _)) = &mut self.arriving => {
                self.radar_heard.0 = Some(((), now));
                let range = f64::from(u16::from_le_bytes([data[1], data[2]])) / 100.0;
                let object = Object { range, range_rate: signed(3) / 100.0, lateral: signed(5) / 100.0 };
                let is_frozen = objects.is_empty() && self.frozen_range.is_shown_by(range, object.range_rate);
                let is_in_range = range <= 655.0 && object.range_rate.abs().max(object.lateral.abs()) <= 320.0;
                self.cycle_is_valid &= is_in_range && (!is_frozen || defects.has(Defect::MissesFrozenRange));
                objects.push(object);
            }
            0x301 => self.has_a_stray_object = true,
            0x310 => {
                let protection = usual(Checksum::Profile1 { data_id: 0x310, mode: DataIdMode::Both });
                let left = signed(2) / 1e3;
                let moved_left = self.lane.fresh(now).map_or(0.0, |before| before.left - left);
                let lane = LanePosition { left, right: signed(4) / 1e3, heading: signed(6) / 1e4, moved_left };
                self.camera_counter = self.camera_counter.filter(|_| !defects.has(Defect::IgnoresCounter));
                if protection.verify(frame, &mut self.camera_counter).is_ok()
                    && lane.left.abs().max(lane.right.abs()) <= 10.0
                    && self.markings_seen.are_plausible([lane.left, lane.right])
                {
                    self.lane.0 = Some((lane, now));
                }
            }
            0x311 => {
                (self.curvature, self.camera_blocked) = (signed(0) / 1e6, data[4] & 1 == 1);
                self.markings = [data[2], data[3]].map(|raw| f64::from(raw) / 200.0);
            }
            _ => {}
        }
        if let Some((objects, _)) = self.arriving.take_if(|(objects, count)| objects.len() == *count) {
            self.objects = objects;
            self.radar.0 = self.cycle_is_valid.then_some(((), now)).or(self.radar.0);
        }
    }

    /// In km/h: the wheel-based speed, or the front axle's if that is missing or disagrees.
    pub fn speed(&self, now: Time) -> f64 {
        let backup = if self.has_no_backup { self.wheel_speed.fresh(now) } else { self.axle_speed.fresh(now) };
        self.wheel_speed.fresh(now).filter(|_| self.wheel_speed_is_sound(now)).or(backup).unwrap_or(0.0)
    }

    /// In km/h: the higher of the two speeds. `None` if neither comes.
    pub fn highest_speed(&self, now: Time) -> Option<f64> {
        [self.wheel_speed, self.axle_speed].iter().filter_map(|speed| speed.fresh(now)).reduce(f64::max)
    }

    pub fn wheel_speed_is_sound(&self, now: Time) -> bool {
        self.wheel_speed
            .fresh(now)
            .is_some_and(|wheel| self.axle_speed.fresh(now).is_none_or(|axle| (wheel - axle).abs() < 6.0))
    }
}
