//! Reads the objects out of a log's frames, whatever slot or id the sensor gives them.

use crate::can::{BusId, Frame};
use crate::judge::frames::Watch;
use crate::judge::observer::Observer;
use crate::plan::setup::{ObjectKey, Setup, Sighting, TARGET_FIELDS};
use crate::units::{ById, Time};

// Places in `TARGET_FIELDS`.
pub const PRESENT: usize = 0;
pub const RANGE: usize = 1;
pub const RATE: usize = 2;
pub const LATERAL: usize = 3;
pub const SPEED: usize = 5;
const DISTANCE: usize = 8;
const ANGLE: usize = 9;
const DISTANCE_RATE: usize = 10;

const USUAL_CYCLE: Time = Time::millis(20);
const MOST_SLOTS: usize = 512;

/// A list, and an object's key in it.
pub type Key = (usize, u64);

/// One report of one object.
#[derive(Clone, Copy)]
pub struct Detection {
    /// In seconds, when it was measured.
    pub time: f64,
    pub key: Key,
    /// By their places in `TARGET_FIELDS`; not a number where the sensor gave none.
    values: [f64; TARGET_FIELDS.len()],
}

impl Detection {
    pub fn get(&self, field: usize) -> Option<f64> {
        Some(self.values[field]).filter(|value| !value.is_nan())
    }

    pub fn set(&mut self, field: usize, value: Option<f64>) {
        self.values[field] = value.unwrap_or(f64::NAN);
    }

    /// Every detection that is passed on has one.
    pub fn range(&self) -> f64 {
        self.values[RANGE]
    }
}

struct Source<'a> {
    watch: Watch<'a>,
    sighting: &'a Sighting,
    cycle: Time,
    /// Whether any message of its list says that an object is present.
    has_flag: bool,
    /// A range that stays the same while its rate says that it has changed by this much is an old one, in metres.
    stale_after: f64,
    /// The time of its latest frame, and that frame's place in its cycle.
    latest: (Time, u64),
}

impl Source<'_> {
    fn key(&mut self, time: Time, data: &[u8]) -> Option<Key> {
        let is_same_cycle = (time - self.latest.0) * 2 < self.cycle;
        self.latest = (time, if is_same_cycle { self.latest.1 + 1 } else { 0 });
        let key = match self.sighting.key {
            ObjectKey::Target(number) | ObjectKey::Slot(number) => number as u64,
            ObjectKey::Id(field) => field.read(data)?,
            ObjectKey::Order => self.latest.1,
        };
        Some((self.sighting.list, key))
    }

    /// Updates what a slot holds. If the frame tells how far away the object is, gives the age of that measurement.
    fn read(&self, time: Time, data: &[u8], observer: &Observer<'_>, slot: &mut Detection) -> Option<Time> {
        let (mut given, mut delay) = ([false; TARGET_FIELDS.len()], Time::ZERO);
        for (field, binding) in &self.sighting.fields {
            if let Some(reading) = self.watch.read(binding, data, &|id| observer.latest(id, time)) {
                slot.set(*field, reading.ok().filter(|_| observer.is_valid(binding, time)));
                given[*field] = true;
                delay = delay.max(binding.delay);
            }
        }
        let (sine, cosine) = slot.get(ANGLE).unwrap_or(0.0).sin_cos();
        if given[DISTANCE] && !given[RANGE] {
            slot.set(RANGE, slot.get(DISTANCE).map(|distance| distance * cosine));
        }
        if given[ANGLE] && !given[LATERAL] {
            slot.set(LATERAL, slot.get(DISTANCE).filter(|_| slot.get(ANGLE).is_some()).map(|distance| distance * sine));
        }
        if given[DISTANCE_RATE] && !given[RATE] {
            slot.set(RATE, slot.get(DISTANCE_RATE).map(|rate| rate / cosine.max(0.1)));
        }
        (given[RANGE] || given[DISTANCE]).then_some(delay)
    }

    fn shows_an_object(&self, data: &[u8], slot: &Detection) -> bool {
        let empty = &self.sighting.empty;
        let is_empty = !empty.is_empty() && empty.iter().all(|(field, bits)| field.read(data) == Some(*bits));
        match slot.get(RANGE) {
            Some(_) if self.has_flag => slot.get(PRESENT) == Some(1.0),
            Some(range) => !is_empty && range > 0.0,
            None => false,
        }
    }
}

pub struct Detector<'a> {
    sources: Vec<Source<'a>>,
    /// An object may be spread over several messages, so each slot's latest values are kept, with the time at which
    /// its range last changed.
    slots: Vec<Detection>,
}

impl<'a> Detector<'a> {
    pub fn new(setup: &'a Setup, sightings: &'a [Sighting]) -> Detector<'a> {
        let source = |sighting: &'a Sighting| {
            let is_kin = |other: &&Sighting| {
                other.list == sighting.list && (other.key == sighting.key || !matches!(other.key, ObjectKey::Target(_)))
            };
            let has_flag =
                sightings.iter().filter(is_kin).flat_map(|other| &other.fields).any(|(field, _)| *field == PRESENT);
            let cycle = setup.buses.message(sighting.address).cycle.unwrap_or(USUAL_CYCLE);
            let ranges = sighting.fields.iter().filter(|(field, _)| [RANGE, DISTANCE].contains(field));
            let resolution =
                ranges.map(|(_, binding)| binding.resolution(setup.buses.signal(binding.address))).fold(0.0, f64::max);
            Source {
                watch: Watch::of(setup, sighting.address, false),
                sighting,
                cycle,
                has_flag,
                stale_after: resolution + 0.3,
                latest: (Time::ZERO - cycle, 0),
            }
        };
        Detector { sources: sightings.iter().map(source).collect(), slots: Vec::new() }
    }

    /// A list under one id has no frame while there is no object, so a live bus is enough for it.
    pub fn was_heard(&self, buses: &ById<BusId, Option<Time>>) -> bool {
        self.sources.iter().any(|source| match source.sighting.key {
            ObjectKey::Id(_) | ObjectKey::Order => buses[source.watch.bus].is_some(),
            _ => source.watch.was_seen(),
        })
    }

    /// `found` gets each object that the frame shows, with the sensor's cycle in seconds.
    #[inline]
    pub fn frame(
        &mut self,
        time: Time,
        bus: BusId,
        frame: &Frame,
        observer: &Observer<'_>,
        mut found: impl FnMut(Detection, f64),
    ) {
        for index in 0..self.sources.len() {
            let watch = &mut self.sources[index].watch;
            if watch.bus == bus
                && watch.matches(frame)
                && watch.accept(frame, time).is_ok()
                && let Some(detection) = self.detect(index, time, frame.data(), observer)
            {
                found(detection, self.sources[index].cycle.as_seconds());
            }
        }
    }

    fn detect(&mut self, index: usize, time: Time, data: &[u8], observer: &Observer<'_>) -> Option<Detection> {
        let source = &mut self.sources[index];
        let key = source.key(time, data)?;
        let place = self.slots.iter().position(|slot| slot.key == key).unwrap_or_else(|| {
            if self.slots.len() == MOST_SLOTS {
                self.slots.remove(0);
            }
            self.slots.push(Detection { time: 0.0, key, values: [f64::NAN; TARGET_FIELDS.len()] });
            self.slots.len() - 1
        });
        let slot = &mut self.slots[place];
        let before = *slot;
        let delay = source.read(time, data, observer, slot)?;
        if slot.get(RANGE) != before.get(RANGE) {
            slot.time = time.as_seconds();
        } else if slot.get(RATE).is_some_and(|rate| rate.abs() * (time.as_seconds() - slot.time) > source.stale_after) {
            return None;
        }
        source.shows_an_object(data, slot).then_some(Detection { time: (time - delay).as_seconds(), ..*slot })
    }
}
