//! Joins detections into tracks, one for each physical object, by the continuity of position and speed.

use super::detections::{Detection, LATERAL, RATE};

/// A longer dropout ends a track, in seconds. So does one that is longer than the track has lasted.
const LONGEST_DROPOUT: f64 = 3.0;
const LONGEST_EARLY_DROPOUT: f64 = 0.5;
/// A track with fewer detections may be a stray one, and yields to others.
const ESTABLISHED: usize = 5;
/// The fastest that a range changes, in m/s, where the sensor does not say.
const HIGHEST_RATE: f64 = 50.0;
const LONGEST_CYCLE: f64 = 0.2;
/// How quickly a track's averages follow its detections.
const FOLLOWING: f64 = 0.2;
const MOST_OPEN: usize = 256;

/// An object, as far as it has been seen.
#[derive(Clone)]
pub struct Track {
    /// Never empty.
    pub detections: Vec<Detection>,
}

impl Track {
    /// For how long it was really in sight, in seconds.
    pub fn time_seen(&self) -> f64 {
        self.detections.windows(2).map(|pair| (pair[1].time - pair[0].time).min(LONGEST_CYCLE)).sum()
    }

    pub fn first(&self) -> &Detection {
        &self.detections[0]
    }

    pub fn last(&self) -> &Detection {
        &self.detections[self.detections.len() - 1]
    }
}

/// A track that may go on.
struct Open {
    track: Track,
    /// Averaged over the latest detections.
    range: f64,
    lateral: Option<f64>,
    /// How far its detections have lately been from where they were expected, along and across.
    scatter: (f64, f64),
}

impl Open {
    fn new(detection: Detection) -> Open {
        let track = Track { detections: vec![detection] };
        Open { track, range: detection.range(), lateral: detection.get(LATERAL), scatter: (0.5, 0.25) }
    }

    fn is_established(&self) -> bool {
        self.track.detections.len() >= ESTABLISHED
    }

    fn may_go_on(&self, now: f64) -> bool {
        let (first, last) = (self.track.first().time, self.track.last().time);
        now - last <= (last - first).clamp(LONGEST_EARLY_DROPOUT, LONGEST_DROPOUT)
    }

    /// Where the object would be at the time of this detection, if the sensor gives rates.
    fn expected_range(&self, detection: &Detection) -> Option<f64> {
        let last = self.track.last();
        Some(self.range + (last.get(RATE)? + detection.get(RATE)?) / 2.0 * (detection.time - last.time))
    }

    /// How badly a detection fits; `None` if it cannot be this object.
    fn misfit(&self, detection: &Detection, cycle: f64) -> Option<f64> {
        let last = self.track.last();
        let (pause, is_same_slot) = (detection.time - last.time, detection.key == last.key);
        // One cycle of a sensor shows an object once.
        if pause <= 0.0 || (!is_same_slot && detection.key.0 == last.key.0 && pause < cycle / 4.0) {
            return None;
        }
        let expected = self.expected_range(detection);
        let allowed =
            1.0 + 6.0 * self.scatter.0 + pause + pause * pause + expected.map_or(HIGHEST_RATE * pause, |_| 0.0);
        let along = (detection.range() - expected.unwrap_or(self.range)).abs() / allowed;
        let difference = |a: Option<f64>, b: Option<f64>| a.zip(b).map_or(0.0, |(a, b)| (a - b).abs());
        let across =
            difference(self.lateral, detection.get(LATERAL)) / (0.9 + 5.0 * self.scatter.1 + 0.5 * pause).min(2.5);
        let in_speed = difference(last.get(RATE), detection.get(RATE)) / (3.0 + 10.0 * pause);
        // What has been reached or passed does not come back.
        let is_behind = expected.is_some_and(|range| range < -0.5) && pause > 3.0 * cycle;
        let penalty = f64::from(!self.is_established()) + if is_same_slot { 0.0 } else { 0.2 } + pause.min(1.0);
        (along.max(across).max(in_speed) <= 1.0 && !is_behind).then_some(along + across + in_speed + penalty)
    }

    fn add(&mut self, detection: Detection) {
        let follow = |average: f64, new: f64| average + FOLLOWING * (new - average);
        let expected = self.expected_range(&detection).unwrap_or(detection.range());
        self.scatter.0 = follow(self.scatter.0, (detection.range() - expected).abs());
        self.range = (expected + detection.range()) / 2.0;
        if let Some(lateral) = detection.get(LATERAL) {
            let average = self.lateral.unwrap_or(lateral);
            self.scatter.1 = follow(self.scatter.1, (lateral - average).abs());
            self.lateral = Some(follow(average, lateral));
        }
        self.track.detections.push(detection);
    }
}

#[derive(Default)]
pub struct Tracker {
    open: Vec<Open>,
    ended: Vec<Track>,
}

impl Tracker {
    /// `cycle` is the sensor's, in seconds.
    pub fn add(&mut self, detection: Detection, cycle: f64) {
        let candidates = self.open.iter_mut().filter(|open| open.may_go_on(detection.time));
        let fitting = candidates.filter_map(|open| Some((open.misfit(&detection, cycle)?, open)));
        if let Some((_, open)) = fitting.min_by(|a, b| a.0.total_cmp(&b.0)) {
            return open.add(detection);
        }
        self.end_lost(detection.time);
        if self.open.len() < MOST_OPEN {
            self.open.push(Open::new(detection));
        }
    }

    pub fn end_lost(&mut self, now: f64) {
        let lost = self.open.extract_if(.., |open| !open.may_go_on(now));
        self.ended.extend(lost.filter(Open::is_established).map(|open| open.track));
    }

    /// Since when the oldest object that may still be there has been seen.
    pub fn open_since(&self) -> Option<f64> {
        self.open.iter().map(|open| open.track.first().time).min_by(f64::total_cmp)
    }

    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.ended.iter().chain(self.open.iter().map(|open| &open.track))
    }

    /// Frees what was seen before a time.
    pub fn prune(&mut self, before: f64) {
        self.ended.retain(|track| track.last().time >= before);
        for track in self.ended.iter_mut().chain(self.open.iter_mut().map(|open| &mut open.track)) {
            let old = track.detections.partition_point(|detection| detection.time < before);
            track.detections.drain(..old.min(track.detections.len().saturating_sub(ESTABLISHED)));
        }
    }
}
