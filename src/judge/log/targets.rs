//! Makes targets of the objects in a log: the ones nearest to the vehicle's path, followed until they are passed.

use crate::can::Frame;
use crate::judge::Observer;
use crate::judge::frames::Watch;
use crate::judge::history::{History, Sample};
use crate::judge::trace::Why;
use crate::plan::expr::MAYBE;
use crate::plan::setup::{Link, MAX_TARGETS, ObjectKey, Sighting, SignalId, TARGET_FIELDS};
use crate::units::{Interval, Time};

// Places in `TARGET_FIELDS`.
const PRESENT: usize = 0;
const RANGE: usize = 1;
const RATE: usize = 2;
const LATERAL: usize = 3;
const SPEED: usize = 5;
const DISTANCE: usize = 8;
const ANGLE: usize = 9;
const DISTANCE_RATE: usize = 10;

/// An object takes a target's number from another only if it is this much nearer to the path, in metres.
const CLEARLY_NEARER: f64 = 1.0;
/// A radar loses what is about to be hit or passed. Within this time of that, the object is followed blind.
const LOST_BEFORE: f64 = 2.0;
const LONGEST_RECKONING: Time = Time::millis(4000);
/// How far off the speed of an object that is followed blind may be: a tenth of a second of full braking.
const SPEED_DOUBT: f64 = 0.7;
/// No object changes its speed by this much from one frame to the next, unless it has been hit.
const JOLT: f64 = 2.0;
/// An object with a new key this close to a target is that target, in metres along and across.
const SAME_PLACE: (f64, f64) = (3.0, 0.8);
const TICK: Time = Time::millis(20);
const MOST_OBJECTS: usize = 512;

type Values = [Option<f64>; TARGET_FIELDS.len()];
/// A list, and an object's key in it.
type Key = (usize, u64);

struct Source<'a> {
    watch: Watch<'a>,
    sighting: &'a Sighting,
    cycle: Time,
    /// Whether any message of its list says that an object is present, and whether any gives its speed.
    has_flag: bool,
    has_speed: bool,
    /// The time of its latest frame, and that frame's place in its cycle.
    latest: (Time, u64),
}

#[derive(Clone, Copy)]
struct Object {
    key: Key,
    values: Values,
    seen: Time,
    cycle: Time,
}

struct Target {
    /// For each field: its signal, if anything reads it.
    signals: [Option<SignalId>; TARGET_FIELDS.len()],
    object: Option<Object>,
    /// While it is followed blind: up to when, and its range then.
    reckoned: Option<(Time, f64)>,
}

pub struct Targets<'a> {
    sources: Vec<Source<'a>>,
    objects: Vec<Object>,
    targets: Vec<Target>,
    next_tick: Time,
}

fn own_speed(histories: &[History]) -> Option<f64> {
    histories[SignalId::TRUE_SPEED.0].last_reading().map(|(_, speed)| speed)
}

impl Object {
    fn off_path(&self) -> f64 {
        self.values[LATERAL].unwrap_or(0.0).abs()
    }

    fn differs_from(&self, other: &Object, field: usize) -> f64 {
        self.values[field].zip(other.values[field]).map_or(0.0, |(a, b)| (a - b).abs())
    }

    fn is_about_to_be_reached(&self) -> bool {
        self.values[RANGE].zip(self.values[RATE]).is_some_and(|(range, rate)| range <= -rate * LOST_BEFORE)
    }

    fn succeeds(&self, other: &Object) -> bool {
        (self.seen - other.seen) * 2 > other.cycle
            && self.differs_from(other, RANGE) < SAME_PLACE.0
            && self.differs_from(other, LATERAL) < SAME_PLACE.1
    }
}

impl Target {
    fn set_present(&self, time: Time, present: bool, histories: &mut [History]) {
        self.signals[PRESENT].inspect(|id| histories[id.0].change(time, time, Ok(f64::from(present))));
    }

    fn release(&mut self, histories: &mut [History]) {
        if let Some(object) = self.object.take() {
            let last = self.reckoned.take().map_or(object.seen, |(time, _)| time);
            // It is gone a moment before its values are, as it came a moment after them.
            self.set_present(last - Time::TICK, false, histories);
            self.signals[RANGE..].iter().flatten().for_each(|id| histories[id.0].forget(last, Why::Absent));
        }
    }

    /// `fresh` says which of its values the frame gave.
    fn see(&mut self, object: Object, fresh: u16, histories: &mut [History]) {
        match self.object {
            Some(before) if before.key != object.key && !object.succeeds(&before) => self.release(histories),
            // A soft target is pushed along, and then seems to have been avoided by a hair.
            Some(before) if before.is_about_to_be_reached() && object.differs_from(&before, SPEED) > JOLT => {
                return self.miss(object.seen, histories);
            }
            _ => {}
        }
        let is_new = self.object.replace(object).is_none();
        if is_new {
            self.set_present(object.seen + Time::TICK * 2, true, histories);
        }
        self.reckoned = None;
        for (field, id) in self.signals.iter().enumerate().skip(RANGE).filter(|(field, _)| fresh >> field & 1 == 1) {
            let sample = Sample {
                earliest: object.seen,
                latest: object.seen,
                reading: object.values[field].ok_or(Why::NoValue),
            };
            id.inspect(|id| histories[id.0].sample(sample));
        }
    }

    /// Its object is not being reported.
    fn miss(&mut self, now: Time, histories: &mut [History]) {
        let Some(object @ Object { values, seen, .. }) = self.object else { return };
        let (Some(range), Some(speed), Some(own)) = (values[RANGE], values[SPEED], own_speed(histories)) else {
            return self.release(histories);
        };
        if !object.is_about_to_be_reached() || now - seen > LONGEST_RECKONING {
            return self.release(histories);
        }
        let (time, range) = self.reckoned.get_or_insert((seen, range));
        while *time + TICK <= now {
            (*time, *range) = (*time + TICK, *range + (speed - own) * TICK.as_seconds());
            let drift = SPEED_DOUBT * (*time - seen).as_seconds();
            let estimates = [
                (RANGE, Some(*range), drift),
                (RATE, Some(speed - own), SPEED_DOUBT),
                (SPEED, Some(speed), SPEED_DOUBT),
                (LATERAL, values[LATERAL], drift),
            ];
            for (field, value, doubt) in estimates {
                if let Some((id, value)) = self.signals[field].zip(value) {
                    histories[id.0].estimate(*time, Interval::new(value - doubt, value + doubt));
                }
            }
        }
    }
}

impl Source<'_> {
    fn key(&mut self, time: Time, data: &[u8]) -> Option<Key> {
        self.latest =
            (time, if time - self.latest.0 < Time::micros(self.cycle.as_micros() / 2) { self.latest.1 + 1 } else { 0 });
        let key = match self.sighting.key {
            ObjectKey::Target(number) | ObjectKey::Slot(number) => number as u64,
            ObjectKey::Id(field) => field.read(data)?,
            ObjectKey::Order => self.latest.1,
        };
        Some((self.sighting.list, key))
    }

    /// Updates an object's values, and gives those that are fresh as bits.
    fn read(&self, data: &[u8], own_speed: Option<f64>, values: &mut Values) -> u16 {
        let mut fresh = 0;
        for (field, binding) in &self.sighting.fields {
            if let Some(reading) = self.watch.read(binding, data) {
                (values[*field], fresh) = (reading.ok(), fresh | 1 << field);
            }
        }
        let given = fresh;
        let mut derive = |values: &mut Values, field: usize, from: usize, value: Option<f64>| {
            if fresh >> from & 1 == 1 && given >> field & 1 == 0 {
                (values[field], fresh) = (value, fresh | 1 << field);
            }
        };
        if given >> DISTANCE != 0 {
            let (sine, cosine) = values[ANGLE].unwrap_or(0.0).sin_cos();
            derive(values, RANGE, DISTANCE, values[DISTANCE].map(|distance| distance * cosine));
            derive(values, LATERAL, ANGLE, values[DISTANCE].zip(values[ANGLE]).map(|(distance, _)| distance * sine));
            derive(values, RATE, DISTANCE_RATE, values[DISTANCE_RATE].map(|rate| rate / cosine.max(0.1)));
        }
        if !self.has_speed {
            derive(values, SPEED, RATE, values[RATE].zip(own_speed).map(|(rate, own)| rate + own));
        }
        fresh
    }

    fn shows_an_object(&self, data: &[u8], values: &Values) -> bool {
        let empty = &self.sighting.empty;
        let is_empty = !empty.is_empty() && empty.iter().all(|(field, bits)| field.read(data) == Some(*bits));
        if self.has_flag {
            values[PRESENT] == Some(1.0)
        } else {
            !is_empty && values[RANGE].is_some_and(|range| range > 0.0)
        }
    }
}

impl<'a> Targets<'a> {
    pub fn new(observer: &mut Observer<'a>, is_read: impl Fn(SignalId) -> bool) -> Targets<'a> {
        let setup = observer.setup;
        let signals = |index: usize| {
            TARGET_FIELDS.map(|(field, _)| {
                setup.signals.target(index, field).filter(|id| matches!(setup.signals[*id].link, Link::Derived(_)))
            })
        };
        let count = (0..MAX_TARGETS)
            .rposition(|index| signals(index).into_iter().flatten().any(&is_read))
            .map_or(0, |last| last + 1);
        let targets: Vec<Target> =
            (0..count).map(|index| Target { signals: signals(index), object: None, reckoned: None }).collect();
        for id in targets.iter().filter_map(|target| target.signals[PRESENT]) {
            observer.histories[id.0] = History::new(Some(id), MAYBE, None, Ok(0.0));
        }
        let source = |sighting: &'a Sighting| {
            let is_kin = |other: &&Sighting| {
                other.list == sighting.list && (other.key == sighting.key || !matches!(other.key, ObjectKey::Target(_)))
            };
            let has = |wanted: usize| {
                setup.sightings.iter().filter(is_kin).flat_map(|other| &other.fields).any(|(field, _)| *field == wanted)
            };
            let (watch, cycle) = (
                Watch::of(setup, sighting.address, false),
                setup.buses.message(sighting.address).cycle.unwrap_or(TICK),
            );
            Source {
                watch,
                sighting,
                cycle,
                has_flag: has(PRESENT),
                has_speed: has(SPEED),
                latest: (Time::ZERO - cycle, 0),
            }
        };
        Targets {
            sources: setup.sightings.iter().filter(|_| count > 0).map(source).collect(),
            objects: Vec::new(),
            targets,
            next_tick: Time::ZERO,
        }
    }

    /// A list under one id has no frame while there is no object, so a live bus is enough for it.
    pub fn were_heard(&self, buses: &[Option<Time>]) -> bool {
        self.sources.iter().any(|source| match source.sighting.key {
            ObjectKey::Id(_) | ObjectKey::Order => buses[source.watch.bus].is_some(),
            _ => source.watch.was_seen(),
        })
    }

    #[inline]
    pub fn frame(&mut self, time: Time, bus: usize, frame: &Frame, histories: &mut [History]) {
        if time >= self.next_tick {
            self.next_tick = time + TICK;
            let is_lost = |object: &Object| (time - object.seen) * 2 > object.cycle * 5;
            self.objects.retain(|object| !is_lost(object));
            let lost = self
                .targets
                .iter_mut()
                .filter(|target| target.reckoned.is_some() || target.object.as_ref().is_some_and(is_lost));
            lost.for_each(|target| target.miss(time, histories));
        }
        for index in 0..self.sources.len() {
            let watch = &mut self.sources[index].watch;
            if watch.bus == bus && watch.matches(frame) && watch.accept(frame, time).is_ok() {
                self.sight(index, time, frame.data(), histories);
            }
        }
    }

    fn sight(&mut self, index: usize, time: Time, data: &[u8], histories: &mut [History]) -> Option<()> {
        let source = &mut self.sources[index];
        let key = source.key(time, data)?;
        if self.objects.len() < MOST_OBJECTS && self.objects.iter().all(|object| object.key != key) {
            self.objects.push(Object { key, values: Values::default(), seen: time, cycle: source.cycle });
        }
        let object = self.objects.iter_mut().find(|object| object.key == key)?;
        let fresh = source.read(data, own_speed(histories), &mut object.values);
        (object.seen, object.cycle) = (time, object.cycle.max(source.cycle));
        let held = self.targets.iter().position(|target| target.object.is_some_and(|own| own.key == key));
        if !source.shows_an_object(data, &object.values) {
            self.targets[held?].miss(time, histories);
            return None;
        }
        let is_open = |target: &Target| {
            target.object.is_none_or(|other| {
                other.key == key
                    || (held.is_none() && object.succeeds(&other))
                    || other.off_path() > object.off_path() + CLEARLY_NEARER
            })
        };
        let number = match source.sighting.key {
            ObjectKey::Target(number) => number,
            _ => self.targets.iter().position(is_open)?,
        };
        held.filter(|held| *held != number).inspect(|held| self.targets[*held].release(histories));
        self.targets.get_mut(number)?.see(*object, fresh, histories);
        Some(())
    }
}
