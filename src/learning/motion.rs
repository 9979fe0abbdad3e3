//! Which signals follow the vehicle's speed, or the distance that it has driven.

use super::statistics::{Line, explained, extent, mean, share, to_digits};
use super::{Confidence, Stream, layout};
use crate::can::{Field, Message, Representation, Signal, j1939};
use crate::units::{Dimension, Time, Unit};

const KMH: f64 = 3.6;
/// Over less, anything looks like a straight line. In km/h.
const SMALLEST_SPAN: f64 = 5.0;
/// The part of a signal's variance that the speed must explain.
const ENOUGH: f64 = 0.98;
const MOST_POINTS: usize = 2000;
/// The speed is not guessed across a longer pause.
const LONGEST_GAP: Time = Time::millis(1500);

/// The vehicle's speed over time.
pub struct Speed {
    /// Each with the speed in km/h, and the metres driven so far.
    samples: Vec<(Time, f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    /// It is the vehicle's speed.
    Same,
    /// In the DBC's unit, from km/h. An idling engine has a floor.
    Linear { line: Line, floor: Option<f64> },
    /// In the DBC's unit. It wraps to zero at `period`.
    Distance { per_metre: f64, start: f64, period: Option<f64> },
}

#[derive(Clone, Copy, Debug)]
pub enum Relation {
    /// With the part of its variance that the law explains.
    Follows(Law, Confidence, f64),
    /// It changes with the speed, but not by a law that is known here.
    Loose,
}

pub fn speed_unit(signal: &Signal) -> Option<Unit> {
    let unit = Unit::named(signal.unit.trim_matches(['[', ']'])).or_else(|| spelt_out_unit(signal));
    unit.filter(|unit| unit.dimension == Dimension::SPEED)
}

/// A unit of speed in words, such as `Unit_KiloMeterPerHour`, which a binding must be told.
pub fn spelt_out_unit(signal: &Signal) -> Option<Unit> {
    let letters = signal.unit.to_lowercase().replace(|c: char| !c.is_ascii_alphabetic(), "").replace("metre", "meter");
    match letters.trim_start_matches("unit").replace("sper", "per").as_str() {
        "kilometerperhour" | "kmperhour" => Unit::named("km/h"),
        "meterpersecond" | "meterpersecon" => Unit::named("m/s"),
        "mileperhour" => Unit::named("mph"),
        _ => None,
    }
}

/// A signal's physical values, without those that mean "no value".
pub fn series(stream: &Stream, message: &Message, index: usize, is_j1939: bool) -> Vec<(Time, f64)> {
    let signal = &message.signals[index];
    let highest = if is_j1939 && stream.id.extended { j1939::highest_valid(signal) } else { signal.field.all_ones() };
    let top = signal.field.all_ones() - signal.field.all_ones() / 64;
    let is_code = |bits: u64| bits >= top && signal.labels.iter().any(|(label, _)| *label as u64 == bits);
    let held = stream.times.iter().zip(&stream.frames).filter(|(_, frame)| message.selects(index, frame.data()));
    let bits = held.filter_map(|(time, frame)| Some((*time, signal.field.read(frame.data())?)));
    let valid = bits.filter(|(_, bits)| *bits <= highest && !is_code(*bits));
    valid.map(|(time, bits)| (time, signal.physical(bits))).filter(|(_, value)| value.is_finite()).collect()
}

impl Speed {
    /// `unit` is that of the values.
    pub fn new(values: &[(Time, f64)], unit: Option<Unit>) -> Speed {
        let to_kmh = unit.map_or(1.0, |unit| unit.factor * KMH);
        let mut samples: Vec<(Time, f64, f64)> = Vec::new();
        for (time, value) in values {
            let speed = value * to_kmh;
            let driven = samples.last().map_or(0.0, |(before, was, driven)| {
                driven + (*time - *before).min(LONGEST_GAP).as_seconds() * (was + speed) / 2.0 / KMH
            });
            samples.push((*time, speed, driven));
        }
        Speed { samples }
    }

    /// The lowest and the highest, in km/h.
    pub fn extent(&self) -> (f64, f64) {
        extent(self.samples.iter().map(|(_, speed, _)| *speed))
    }

    pub fn varies(&self) -> bool {
        let (low, high) = self.extent();
        high - low >= SMALLEST_SPAN
    }

    /// In a drive that only gains speed, or only loses it, a clock and a temperature follow the speed too.
    fn is_a_ramp(&self) -> bool {
        let points: Vec<_> =
            self.samples.iter().map(|(time, speed, _)| ((*time - self.samples[0].0).as_seconds(), *speed)).collect();
        let line = Line::through(&points);
        explained(&points, |time| line.at(time)) > 0.9
    }

    /// The speed in km/h and the distance in metres.
    fn at(&self, time: Time) -> Option<(f64, f64)> {
        let next = self.samples.partition_point(|(sampled, ..)| *sampled <= time);
        let (before, after) = (self.samples.get(next.checked_sub(1)?)?, self.samples.get(next)?);
        let part = (time - before.0).as_seconds() / (after.0 - before.0).as_seconds();
        let between = (before.1 + part * (after.1 - before.1), before.2 + part * (after.2 - before.2));
        (after.0 - before.0 <= LONGEST_GAP).then_some(between)
    }

    pub fn is_moving(&self, time: Time) -> bool {
        self.at(time).is_some_and(|(speed, _)| speed >= SMALLEST_SPAN)
    }

    fn points(&self, values: &[(Time, f64)]) -> Vec<(f64, f64)> {
        let sample = values.iter().step_by(values.len() / MOST_POINTS + 1);
        let points: Vec<_> = sample.filter_map(|(time, value)| Some((self.at(*time)?.0, *value))).collect();
        let (low, high) = extent(points.iter().map(|(speed, _)| *speed));
        if points.len() >= 10 && high - low >= SMALLEST_SPAN { points } else { Vec::new() }
    }

    pub fn relate(&self, signal: &Signal, values: &[(Time, f64)]) -> Option<Relation> {
        let (points, (low, high)) = (self.points(values), extent(values.iter().map(|(_, value)| *value)));
        // A gear or a flag takes too few values to show a law.
        if points.is_empty() || high - low < 5.0 * signal.resolution() {
            return None;
        }
        let linear = self.linear(signal, &points);
        let line = Line::through(&points);
        let is_loose = explained(&points, |speed| line.at(speed)) >= 0.6;
        linear.or_else(|| self.distance(signal, values)).or(is_loose.then_some(Relation::Loose))
    }

    fn linear(&self, signal: &Signal, points: &[(f64, f64)]) -> Option<Relation> {
        let (lowest, _) = extent(points.iter().map(|(_, value)| *value));
        let above: Vec<_> = points.iter().copied().filter(|(_, value)| *value > lowest * 1.02).collect();
        let has_floor = lowest > 0.0 && above.len() >= 10 && above.len() * 10 <= points.len() * 9;
        let (proportional, free) = (Line::from_zero(points), Line::through(points));
        let mut laws = vec![(proportional, None), (free, None)];
        if has_floor {
            laws.extend([(Line::from_zero(&above), Some(lowest)), (Line::through(&above), Some(lowest))]);
        }
        let fit =
            |(line, floor): &(Line, Option<f64>)| explained(points, |x| line.at(x).max(floor.unwrap_or(f64::MIN)));
        let best = laws.iter().map(fit).fold(0.0, f64::max);
        // The simplest law that is nearly as good, as it is the likeliest to hold at other speeds.
        let law = laws.iter().find(|law| 1.0 - fit(law) <= 2.0 * (1.0 - best) + 2e-4 && fit(law) >= ENOUGH)?;
        let (line, floor) = *law;
        let same = speed_unit(signal).is_some_and(|unit| {
            let to_kmh = unit.factor * KMH;
            (proportional.slope * to_kmh - 1.0).abs() <= 0.025 && fit(&(proportional, None)) >= 0.999 * best
        });
        let is_a_rate = speed_unit(signal).is_some()
            || Unit::named(&signal.unit).is_some_and(|unit| unit.dimension == Dimension::TURN_RATE);
        if self.is_a_ramp() && !is_a_rate && line.offset != 0.0 {
            return None;
        }
        let line = Line { slope: to_digits(line.slope, 4), offset: to_digits(line.offset, 4) };
        let floor = floor.or(Some(signal.range().0).filter(|lowest| line.offset < *lowest));
        let confidence = if best >= 0.995 && !self.is_a_ramp() { Confidence::Sure } else { Confidence::Likely };
        Some(Relation::Follows(if same { Law::Same } else { Law::Linear { line, floor } }, confidence, fit(law)))
    }

    /// Wheel pulses and odometers. What they gain follows the distance, while a counter gains as much at any speed.
    fn distance(&self, signal: &Signal, values: &[(Time, f64)]) -> Option<Relation> {
        if signal.representation != Representation::Unsigned || signal.offset != 0.0 || signal.factor < 0.0 {
            return None;
        }
        let period = (signal.field.all_ones() as f64 + 1.0) * signal.factor;
        let (mut stretches, mut began, mut gain) = (Vec::new(), values[0].0, 0.0);
        for pair in values.windows(2) {
            gain += (pair[1].1 - pair[0].1).rem_euclid(period);
            if pair[1].0 - began >= Time::millis(2000) {
                let is_unbroken = pair[1].0 - began <= Time::millis(2000) + LONGEST_GAP;
                let ends = self.at(began).zip(self.at(pair[1].0)).filter(|_| is_unbroken);
                let seconds = (pair[1].0 - began).as_seconds();
                stretches.extend(ends.map(|(from, to)| ((to.1 - from.1) / seconds, gain / seconds)));
                (began, gain) = (pair[1].0, 0.0);
            }
        }
        let line = Line::from_zero(&stretches);
        let fit = explained(&stretches, |metres| line.at(metres));
        let wraps = values.windows(2).any(|pair| pair[1].1 < pair[0].1);
        // An odometer moves in steps that are too coarse for short stretches.
        let totals: Vec<_> = values.iter().filter_map(|(time, value)| Some((self.at(*time)?.1, *value))).collect();
        let total = Line::through(&totals);
        let stated =
            Unit::named(&signal.unit).filter(|unit| unit.dimension == Dimension::LENGTH).map(|unit| 1.0 / unit.factor);
        let odometer = stated.filter(|per_metre| !wraps && (total.slope / per_metre - 1.0).abs() <= 0.1);
        let (per_metre, fit) = match odometer {
            Some(per_metre) => (per_metre, explained(&totals, |metres| total.at(metres))),
            None if stretches.len() >= 5 => (to_digits(line.slope, 4), fit),
            None => return None,
        };
        let start = if wraps { 0.0 } else { values[0].1 };
        let may_wrap = wraps || start + per_metre * 1e5 > period;
        let law = Law::Distance { per_metre, start, period: may_wrap.then_some(period) };
        let confidence = if fit >= 0.995 { Confidence::Sure } else { Confidence::Likely };
        (fit >= 0.95).then_some(Relation::Follows(law, confidence, fit))
    }

    /// Bytes in no signal that follow the speed. A formula needs a signal, so they can only be named.
    pub fn undescribed_follower(&self, stream: &Stream, message: &Message) -> Option<Field> {
        let bytes =
            [1, 2].into_iter().flat_map(|count| (0..message.length).flat_map(move |at| layout::whole_bytes(at, count)));
        let fit = |field: Field| {
            let sample = stream.times.iter().zip(&stream.frames).step_by(stream.frames.len() / 200 + 1);
            let values: Vec<_> =
                sample.filter_map(|(time, frame)| Some((*time, field.read(frame.data())? as f64))).collect();
            let points = self.points(&values);
            let (line, centre) = (Line::through(&points), mean(points.iter().map(|(_, value)| *value)));
            let is_spread = (0.1..0.9).contains(&share(points.iter().map(|(_, value)| *value > centre)));
            if is_spread { explained(&points, |speed| line.at(speed)) } else { 0.0 }
        };
        let fits =
            layout::undescribed(message, bytes).into_iter().map(|place| (place.field.0[0], fit(place.field.0[0])));
        fits.filter(|(_, fit)| *fit >= ENOUGH).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(field, _)| field)
    }
}
