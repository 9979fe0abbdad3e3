//! The true scene behind a log's sensors: the vehicle's speed, the targets and the lane, each between its bounds.

use super::approach::{self, Moment};
use super::detections::{Detector, LATERAL, PRESENT, RANGE, RATE, SPEED};
use super::lanes::{self, Marking};
use super::motion::Motion;
use super::ranking::{self, Target};
use super::readings::Readings;
use super::sensor::Sensor;
use super::tracks::Tracker;
use crate::can::{BusId, Frame};
use crate::judge::Observer;
use crate::judge::history::{History, Sample};
use crate::judge::observer::history;
use crate::judge::trace::Why;
use crate::plan::expr::MAYBE;
use crate::plan::setup::{Link, MAX_TARGETS, Setup, SignalId, TARGET_FIELDS};
use crate::units::{Interval, Time};

/// For each field of a target: its signal, if the log gives it.
type Fields = [Option<SignalId>; TARGET_FIELDS.len()];

pub struct Reconstruction {
    pub histories: Vec<(SignalId, History)>,
    /// From when to when each object is `target1`.
    pub first_targets: Vec<(Time, Time)>,
}

pub struct Scene<'a> {
    setup: &'a Setup,
    pub detector: Detector<'a>,
    tracker: Tracker,
    /// The targets that a test reads.
    targets: Vec<Fields>,
    speed: Option<Readings>,
    markings: Vec<Readings>,
    /// `lane_drift` and `lane_left`, if the one must be worked out from the other.
    pub slope: Option<(SignalId, SignalId)>,
}

impl<'a> Scene<'a> {
    pub fn new(setup: &'a Setup, is_read: impl Fn(SignalId) -> bool) -> Scene<'a> {
        let is_derived = |id: &SignalId| matches!(setup.signals[*id].link, Link::Derived(_));
        let fields =
            |index: usize| TARGET_FIELDS.map(|(field, _)| setup.signals.target(index, field).filter(is_derived));
        let last_read = (0..MAX_TARGETS).rposition(|index| fields(index).into_iter().flatten().any(&is_read));
        let drift = setup.signals.find("lane_drift").filter(|id| is_read(*id) && is_derived(id));
        let slope = drift.zip(setup.signals.find("lane_left"));
        let sides = ["lane_left", "lane_right"].into_iter().filter_map(|name| setup.signals.find(name));
        let is_needed = |id: &SignalId| is_read(*id) || slope.is_some_and(|(_, left)| left == *id);
        Scene {
            setup,
            detector: Detector::new(setup, if last_read.is_some() { &setup.sightings } else { &[] }),
            tracker: Tracker::default(),
            targets: (0..last_read.map_or(0, |last| last + 1)).map(fields).collect(),
            speed: Readings::of(setup, SignalId::TRUE_SPEED),
            markings: sides.filter(is_needed).filter_map(|id| Readings::of(setup, id)).collect(),
            slope,
        }
    }

    /// After the observer has seen the frame.
    #[inline]
    pub fn frame(&mut self, time: Time, bus: BusId, frame: &Frame, observer: &Observer<'_>) {
        self.speed.iter_mut().chain(&mut self.markings).for_each(|readings| readings.follow(&observer.histories));
        let tracker = &mut self.tracker;
        self.detector.frame(time, bus, frame, observer, |found, cycle| tracker.add(found, cycle));
    }

    /// Since when an object has been in sight whose approach may still go on.
    pub fn unsettled_since(&mut self, now: Time) -> Option<Time> {
        self.tracker.end_lost(now.as_seconds());
        self.tracker.open_since().map(Time::seconds)
    }

    pub fn prune(&mut self, before: Time) {
        self.tracker.prune(before.as_seconds());
        self.speed.iter_mut().chain(&mut self.markings).for_each(|readings| readings.prune(before));
    }

    /// What is proven of the scene from a time on, in place of what the frames say.
    pub fn reconstruct(&self, from: Time) -> Reconstruction {
        let setup = self.setup;
        let motion = match &self.speed {
            Some(speed) => Motion::new(speed.points(from), speed.resolution, speed.timeout.as_seconds()),
            None => Motion::new(Vec::new(), 0.0, 0.0),
        };
        let (sensor, mut histories) = (Sensor::of(setup), Vec::new());
        let mut first_targets = Vec::new();
        let mut speed_errors: Vec<(f64, Interval)> = Vec::new();
        let recent = self.tracker.tracks().filter(|track| track.last().time >= from.as_seconds());
        for (number, (fields, targets)) in
            self.targets.iter().zip(ranking::number(recent, &motion, self.targets.len())).enumerate()
        {
            let mut writer = TargetWriter::new(setup, fields);
            for target in targets {
                let moments = approach::follow(&target, &motion, &sensor);
                writer.write(&target, &moments);
                speed_errors
                    .extend(moments.iter().filter(|_| number == 0).map(|moment| (moment.time, moment.own_speed_error)));
            }
            if number == 0 {
                first_targets = writer.spans;
            }
            histories.extend(fields.iter().zip(writer.histories).filter_map(|(id, history)| id.zip(history)));
        }
        if let Some(speed) = &self.speed {
            // The times come in their order.
            let mut next = 0;
            let bounds = |time: f64| {
                next += speed_errors[next..].iter().take_while(|(then, _)| *then < time - 0.02).count();
                let error = speed_errors.get(next).filter(|(then, _)| *then <= time + 0.02).map(|(_, error)| *error);
                let own = motion.speed(time)?.bounds();
                // A vehicle whose wheels stand has stopped, however late a filter is.
                Some(error.filter(|_| own.high > 0.0).map_or(own, |error| own + error))
            };
            histories.push((speed.id, speed.history(setup, from, bounds)));
        }
        let markings: Vec<Marking> = self.markings.iter().map(|readings| Marking::new(setup, readings, from)).collect();
        let wander = if let [left, right] = &markings[..] { lanes::wander(left, right) } else { 0.0 };
        for (readings, marking) in self.markings.iter().zip(&markings) {
            histories.push((readings.id, marking.history(setup, readings, from, wander)));
            if let Some((drift, _)) = self.slope.filter(|(_, left)| *left == readings.id) {
                histories.push((drift, marking.approach_history(setup, drift)));
            }
        }
        Reconstruction { histories, first_targets }
    }
}

/// The signals of one target number.
struct TargetWriter {
    histories: [Option<History>; TARGET_FIELDS.len()],
    spans: Vec<(Time, Time)>,
}

impl TargetWriter {
    fn new(setup: &Setup, fields: &Fields) -> TargetWriter {
        let mut histories = fields.map(|id| id.map(|id| history(setup, id)));
        histories[PRESENT] = fields[PRESENT].map(|id| History::new(Some(id), MAYBE, None, Ok(0.0)));
        TargetWriter { histories, spans: Vec::new() }
    }

    fn write(&mut self, target: &Target, moments: &[Moment]) -> Option<()> {
        let (first, last) = (Time::seconds(moments.first()?.time), Time::seconds(moments.last()?.time));
        let free_from = self.spans.last().map_or(first - Time::millis(2000), |(_, until)| *until);
        self.spans.push((first, last));
        if let Some(history) = &mut self.histories[LATERAL] {
            let earlier =
                approach::before_first_sight(moments.first()?).map(|(time, bounds)| (Time::seconds(time), bounds));
            earlier.filter(|(time, _)| *time > free_from).for_each(|(time, bounds)| history.bound(time, bounds, true));
        }
        for (field, history) in self.histories.iter_mut().enumerate() {
            let Some(history) = history else { continue };
            let bounds: fn(&Moment) -> Option<Interval> = match field {
                // It comes a moment after its values, and is gone a moment before them.
                PRESENT => {
                    history.change(first + Time::TICK * 2, first + Time::TICK * 2, Ok(1.0));
                    history.change(last - Time::TICK, last - Time::TICK, Ok(0.0));
                    continue;
                }
                RANGE => |moment| Some(moment.range),
                RATE => |moment| moment.rate,
                SPEED => |moment| moment.speed,
                LATERAL => |moment| moment.lateral,
                _ => {
                    for detection in
                        target.track.detections.iter().filter(|detection| Time::seconds(detection.time) <= last)
                    {
                        let time = Time::seconds(detection.time);
                        history.sample(Sample {
                            earliest: time,
                            latest: time,
                            reading: detection.get(field).ok_or(Why::NoValue),
                        });
                    }
                    history.forget(last, Why::Absent);
                    continue;
                }
            };
            for moment in moments {
                let time = Time::seconds(moment.time);
                match bounds(moment) {
                    Some(bounds) => history.bound(time, bounds, moment.is_blind),
                    None => history.sample(Sample { earliest: time, latest: time, reading: Err(Why::NoValue) }),
                }
            }
            history.forget(last, Why::Absent);
        }
        Some(())
    }
}
