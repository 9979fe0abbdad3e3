//! Where a target truly was, and how fast the vehicle truly went, given that the sensors disagree.
//!
//! The target's position and speed over the ground change slowly, so they are what is averaged, bridged and reckoned on.

use super::curve::{Curve, Estimate, Nature, median};
use super::detections::{Detection, LATERAL, RATE, SPEED};
use super::motion::Motion;
use super::ranking::{LONGEST_RECKONING, Target, is_about_to_be_reached};
use super::sensor::Sensor;
use super::time_index::Point;
use crate::units::Interval;

/// The time between two moments, in seconds.
const STEP: f64 = 0.02;
/// From this deceleration on, wheels may slip and filters lag, in m/s².
const BRAKING: f64 = 0.8;
const HARD_BRAKING: f64 = 3.0;
/// They show their effects this long before and after the deceleration does.
const BRAKING_MARGIN: f64 = 0.5;
/// Under braking a wheel may turn this much slower than the vehicle moves.
const MOST_SLIP: f64 = 0.15;
/// The most by which a wheel speed lags, in seconds.
const WHEEL_LAG: f64 = 0.25;
/// A target that seems slower than this stands, and the rest is an error of the vehicle's speed, in m/s.
const STANDING: f64 = 1.5;
/// How hard a target may speed up or slow down unseen, in m/s².
const UNSEEN_ACCELERATION: f64 = 2.0;
/// Within this time of a reading, nothing has changed that the readings do not show.
const BRIDGED: f64 = 0.25;
/// How far off the speed of a moving target may be while it is followed blind, along and across, in m/s.
const BLIND_DRIFT: (f64, f64) = (0.2, 0.25);
/// No target gains this much speed in this time, unless it has been hit.
const JOLT: (f64, f64) = (1.2, 0.25);
/// It can have been hit only within this range, beyond what the sensor's place and lag explain.
const CONTACT_RANGE: f64 = 1.0;
/// An object in the path that is lost further away, and not braked for, may be a sign or a bridge, in metres.
const MAY_BE_OVERHEAD: f64 = 12.0;
/// What is this far behind the front of the vehicle has been passed, in metres.
const PASSED: f64 = -2.0;

pub struct Moment {
    pub time: f64,
    pub range: Interval,
    pub rate: Option<Interval>,
    pub speed: Option<Interval>,
    pub lateral: Option<Interval>,
    /// How much faster than its speed signal the vehicle may have been.
    pub own_speed_error: Interval,
    /// The sensor did not see the target.
    pub is_blind: bool,
}

fn around(value: f64, doubt: f64) -> Interval {
    Estimate { value, doubt }.bounds()
}

fn with_zero(value: f64) -> Interval {
    Interval::exactly(value).hull(Interval::exactly(0.0))
}

/// A time in which the vehicle brakes, so that its speed and the range rate may disagree.
struct Braking {
    from: f64,
    to: f64,
    /// The target's speed before.
    before: Estimate,
    /// How much faster the target seems as soon as the vehicle brakes hard. That is the wheel speed being late.
    wheel_lag: f64,
    /// How much faster the target is afterwards. Slip may have hidden when it sped up.
    gained: f64,
}

struct Approach<'a> {
    motion: &'a Motion,
    sensor: &'a Sensor,
    is_in_path: bool,
    /// Over the ground, as the vehicle's speed signal makes them seem.
    position: Curve,
    speed: Curve,
    rate: Curve,
    /// The target's speed, if the sensor gives it beside the range rate.
    stated_speed: Curve,
    lateral: Curve,
}

fn series(detections: &[Detection], value: impl Fn(&Detection) -> Option<f64>) -> Vec<Point> {
    detections.iter().filter_map(|detection| Some((detection.time, value(detection)?))).collect()
}

fn seeming_speed(detection: &Detection, motion: &Motion) -> Option<f64> {
    detection.get(RATE).map(|rate| rate + motion.likely_speed(detection.time)).or(detection.get(SPEED))
}

/// How many detections came before the target was jolted, if it was. A soft target is pushed along, and then seems to
/// have been avoided by a hair.
fn before_contact(detections: &[Detection], speed: &Curve, sensor: &Sensor) -> Option<usize> {
    let points = speed.points();
    let jolt = JOLT.0 + 4.0 * speed.noise();
    let jolted = detections.iter().find_map(|detection| {
        let reach = CONTACT_RANGE + sensor.offset.high - detection.get(RATE)?.min(0.0) * (sensor.longest_lag + JOLT.1);
        let here = points.partition_point(|(time, _)| *time < detection.time);
        let (time, before) = *points.get(here).filter(|_| detection.range() <= reach)?;
        let soon = points[here..].iter().take_while(|(then, _)| *then <= time + JOLT.1);
        soon.clone().find(|(_, after)| after - before >= jolt)?;
        // It was hit when its speed began to rise.
        soon.take_while(|(_, after)| after - before < jolt / 4.0).last().map(|(time, _)| *time)
    })?;
    Some(detections.partition_point(|detection| detection.time <= jolted))
}

impl<'a> Approach<'a> {
    fn new(detections: &[Detection], is_in_path: bool, motion: &'a Motion, sensor: &'a Sensor) -> Approach<'a> {
        let nature = |precision: f64, reach: (f64, f64), smallest_spike: f64, declared_noise: f64| Nature {
            precision,
            reach,
            smallest_spike,
            spike_length: 3,
            resolution: 0.0,
            doubts_rounding: false,
            declared_noise,
        };
        let of_speed = nature(0.06, (0.0, 0.6), 0.4, sensor.speed_noise);
        let position = |detection: &Detection| Some(detection.range() + motion.distance(detection.time));
        let stated_speed = |detection: &Detection| detection.get(SPEED).filter(|_| detection.get(RATE).is_some());
        let across = Nature {
            spike_length: 6,
            resolution: sensor.lateral_resolution,
            doubts_rounding: true,
            ..nature(0.04, (0.4, 1.0), 0.05, sensor.lateral_noise)
        };
        Approach {
            position: Curve::new(series(detections, position), nature(0.1, (0.0, 0.5), 0.5, sensor.range_noise)),
            speed: Curve::new(series(detections, |detection| seeming_speed(detection, motion)), of_speed),
            rate: Curve::new(
                series(detections, |detection| detection.get(RATE)),
                Nature { reach: (0.0, 0.3), ..of_speed },
            ),
            stated_speed: Curve::new(series(detections, stated_speed), of_speed),
            lateral: Curve::new(series(detections, |detection| detection.get(LATERAL)), across),
            is_in_path,
            motion,
            sensor,
        }
    }

    fn hardest_braking(&self, time: f64) -> f64 {
        [-1.0, -0.5, 0.0, 0.5, 1.0]
            .map(|share| self.motion.deceleration(time + share * BRAKING_MARGIN))
            .into_iter()
            .fold(0.0, f64::max)
    }

    /// The speed that the target seemed to have in a span of time.
    fn speed_within(&self, from: f64, to: f64) -> Option<Estimate> {
        let readings = self.speed.points().iter().filter(|(time, _)| (from..=to).contains(time));
        let value = median(&mut readings.map(|(_, speed)| *speed).collect::<Vec<_>>())?;
        Some(Estimate { value, doubt: self.speed.at((from + to) / 2.0)?.doubt + self.sensor.rate_resolution / 2.0 })
    }

    fn braking(&self, from: f64, to: f64) -> Option<Braking> {
        let before = self.speed_within(from - 1.5, from).or(self.speed.at(from))?;
        let mut times = (0..).map(|step| from + f64::from(step) * STEP).take_while(|time| *time <= to);
        let hard = times.find(|time| self.motion.deceleration(*time) >= HARD_BRAKING).unwrap_or(from + BRAKING_MARGIN);
        let early = self.speed_within(hard + 0.2, hard + 0.5).map_or(0.0, |early| early.value - before.value);
        let after =
            self.speed_within(to, to + 0.5).filter(|after| after.value - after.doubt > before.value + before.doubt);
        Some(Braking {
            from,
            to,
            before,
            wheel_lag: early.max(0.0),
            gained: after.map_or(0.0, |after| after.value - before.value),
        })
    }

    fn brakings(&self, times: &[f64]) -> Vec<Braking> {
        let flagged: Vec<(f64, bool)> =
            times.iter().map(|time| (*time, self.hardest_braking(*time) >= BRAKING)).collect();
        let spells = flagged.chunk_by(|a, b| a.1 == b.1).filter(|spell| spell[0].1);
        spells.filter_map(|spell| self.braking(spell[0].0, spell[spell.len() - 1].0)).collect()
    }

    /// How late the range can be at most. A late range shrinks too fast while the vehicle brakes.
    fn longest_lag(&self, braking: &Braking, time: f64) -> Option<f64> {
        let lost = self.motion.likely_speed(braking.from) - self.motion.speed(time)?.value;
        let (from, to) = (self.position.at(braking.from)?, self.position.at(time)?);
        let shortfall = from.value + braking.before.value * (time - braking.from) - to.value;
        let doubt = from.doubt + to.doubt + self.sensor.range_resolution + braking.before.doubt * (time - braking.from);
        (lost > 3.0).then(|| ((shortfall + doubt) / lost).max(0.0))
    }

    /// Divides the seeming speed of the target between the target and an error of the vehicle's own speed.
    fn share_out(&self, time: f64, seeming: Estimate, braking: Option<&Braking>) -> (Interval, Interval) {
        let (speed, error) = match braking {
            None => (seeming.bounds(), 0.0),
            Some(braking) => {
                let deceleration = self.hardest_braking(time);
                let lowest = -(MOST_SLIP * self.motion.likely_speed(time) + deceleration * self.sensor.longest_lag);
                let highest = braking.wheel_lag.min(deceleration * WHEEL_LAG);
                let change = seeming.value - braking.before.value;
                // Where braking begins and ends, the readings bend too sharply to say more than that they disagree.
                let unexplained = change - change.clamp(lowest - seeming.doubt, highest + seeming.doubt);
                let speed = braking.before.bounds()
                    + Interval::exactly(unexplained).hull(Interval::exactly(braking.gained.max(unexplained)));
                (speed, unexplained - change)
            }
        };
        let steady = braking.map_or(seeming.value, |braking| braking.before.value);
        if steady.abs() < STANDING && speed.abs().low < STANDING {
            return (speed.hull(Interval::exactly(0.0)), with_zero(-seeming.value));
        }
        (speed, with_zero(error))
    }

    /// Adds the range rate, the target's speed and the error of the vehicle's own.
    fn add_speeds(&self, moment: &mut Moment, unseen_for: f64, braking: Option<&Braking>) -> Option<()> {
        let time = moment.time;
        let read = self.speed.at(time)?;
        let unseen = UNSEEN_ACCELERATION / 2.0 * (unseen_for - BRIDGED).max(0.0);
        let seeming = Estimate { doubt: read.doubt + unseen + self.sensor.rate_resolution / 2.0, ..read };
        let own = self.motion.speed(time);
        let rate = match self.rate.at(time) {
            // Across a dropout the vehicle's own speed tells more than the readings at its ends.
            Some(rate) if unseen_for < 2.0 * STEP + 0.01 => {
                around(rate.value, rate.doubt + self.sensor.rate_resolution / 2.0)
            }
            _ => seeming.bounds() - around(self.motion.likely_speed(time), own.map_or(0.0, |own| own.doubt)),
        };
        // If the range rate lags, the true one is what the two speeds give.
        let lagging = braking.map_or(0.0, |braking| (braking.before.value - seeming.value).max(0.0));
        let lately_lost = self.motion.likely_speed(time - self.sensor.longest_lag) - self.motion.likely_speed(time);
        moment.rate = Some(rate + with_zero(lagging.min(lately_lost.max(0.0))));
        let (speed, error) = self.share_out(time, seeming, braking);
        let stated = self.stated_speed.at(time).map(Estimate::bounds);
        moment.speed = own.map(|_| stated.map_or(speed, |stated| stated.hull(speed))).or(stated);
        // Beside the path a sensor's range rate is not the vehicle's speed. And within the noise nothing disagrees.
        if self.is_in_path && error.high - error.low > self.speed.noise() + self.sensor.rate_resolution / 2.0 + 0.01 {
            moment.own_speed_error = error;
        }
        Some(())
    }

    fn lateral(&self, time: f64) -> Option<Interval> {
        let (first, last) = self.lateral.span()?;
        let lateral = self.lateral.at(time).filter(|_| time >= first - BRIDGED && time <= last + 2.0 * BRIDGED)?;
        let (before, after) = self.lateral.distances(time);
        Some(around(lateral.value, lateral.doubt + (before.min(after) - BRIDGED).max(0.0) * BLIND_DRIFT.1))
    }

    fn seen(&self, time: f64, braking: Option<&Braking>, lag: f64) -> Option<Moment> {
        let position = self.position.at(time)?;
        let (before, after) = self.position.distances(time);
        let doubt = position.doubt + UNSEEN_ACCELERATION / 2.0 * before * after + self.sensor.range_resolution / 2.0;
        let mut moment = Moment {
            time,
            range: around(position.value - self.motion.distance(time), doubt) - self.sensor.offset,
            rate: None,
            speed: None,
            lateral: self.lateral(time),
            own_speed_error: Interval::exactly(0.0),
            is_blind: before.min(after) > BRIDGED,
        };
        self.add_speeds(&mut moment, before.min(after), braking);
        let closing = moment.rate.map_or(0.0, |rate| -rate.low).max(0.0);
        moment.range = moment.range - with_zero(lag * closing);
        Some(moment)
    }

    /// Follows the target on from the last moment at which it was seen, up to a time.
    fn reckon(&self, moments: &mut Vec<Moment>, until: f64) -> Option<()> {
        let last = moments.last()?;
        let (lost_at, speed, lateral, mut range) = (last.time, last.speed?, last.lateral, last.range);
        let (error, own_then) = (last.own_speed_error, self.motion.likely_speed(lost_at).max(1.0));
        let was_braking = self.motion.deceleration(lost_at - BRAKING_MARGIN) >= BRAKING;
        let drift = around(0.0, if speed.abs().low < STANDING { 0.0 } else { BLIND_DRIFT.0 });
        let (may_be_overhead, first_blind) = (self.is_in_path && range.low > MAY_BE_OVERHEAD, moments.len());
        let mut time = lost_at + STEP;
        while time <= until.min(lost_at + LONGEST_RECKONING) && range.high > PASSED {
            let Some(own) = self.motion.speed(time) else { break };
            // Slip that was seen goes on in proportion. Braking that began unseen may have any slip.
            let may_slip = self.is_in_path && !was_braking && self.motion.deceleration(time) >= BRAKING;
            let unseen_slip = with_zero(if may_slip { MOST_SLIP * own.value } else { 0.0 });
            let own_speed_error = (error * Interval::exactly(own.value / own_then)).hull(unseen_slip);
            let rate = speed - own.bounds() - own_speed_error;
            range = range + (rate + drift) * Interval::exactly(STEP);
            let lateral = lateral.map(|lateral| lateral + around(0.0, BLIND_DRIFT.1 * (time - lost_at)));
            moments.push(Moment {
                time,
                range,
                rate: Some(rate),
                speed: Some(speed),
                lateral,
                own_speed_error,
                is_blind: true,
            });
            time += STEP;
        }
        let blind = &mut moments[first_blind..];
        if may_be_overhead && blind.iter().all(|moment| self.motion.deceleration(moment.time) < BRAKING) {
            blind.iter_mut().for_each(|moment| moment.range.high = moment.range.high.max(MAY_BE_OVERHEAD));
        }
        Some(())
    }
}

/// What is proven of a target, moment by moment.
pub fn follow(target: &Target, motion: &Motion, sensor: &Sensor) -> Vec<Moment> {
    let mut detections = &target.track.detections[..];
    let mut approach = Approach::new(detections, target.is_in_path, motion, sensor);
    let contact = before_contact(detections, &approach.speed, sensor).filter(|count| target.is_in_path && *count > 0);
    if let Some(count) = contact {
        detections = &detections[..count];
        approach = Approach::new(detections, true, motion, sensor);
    }
    let Some((from, to)) = approach.position.span() else { return Vec::new() };
    let times: Vec<f64> =
        (0..).map(|step| from + f64::from(step) * STEP).take_while(|time| *time <= to + 1e-6).collect();
    let brakings = approach.brakings(&times);
    let braking_at = |time: f64| brakings.iter().find(|braking| (braking.from..=braking.to).contains(&time));
    let lags = times.iter().filter_map(|time| approach.longest_lag(braking_at(*time)?, *time));
    let lag = lags.fold(sensor.longest_lag, f64::min);
    let mut moments: Vec<Moment> =
        times.iter().filter_map(|time| approach.seen(*time, braking_at(*time), lag)).collect();
    if contact.is_some() || detections.last().is_some_and(|last| is_about_to_be_reached(last, target.is_in_path)) {
        approach.reckon(&mut moments, target.until);
    }
    moments
}

/// Where across the road a target can have been in the second before it was first seen. Radars see little further than
/// the approach of a test is long.
pub fn before_first_sight(first: &Moment) -> impl Iterator<Item = (f64, Interval)> {
    let earlier = (1..=50).rev().map(|step| f64::from(step) * STEP);
    earlier.filter_map(|by| Some((first.time - by, first.lateral? + around(0.0, BLIND_DRIFT.1 * by))))
}
