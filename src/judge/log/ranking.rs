//! Decides which object is `target1`, which `target2`, and so on. An object keeps its number for as long as it is seen.

use super::curve::median;
use super::detections::{Detection, Key, LATERAL, RATE};
use super::motion::Motion;
use super::tracks::Track;

/// An object that was seen for a shorter time is a ghost, in seconds.
const SHORTEST_LIFE: f64 = 1.0;
/// An object whose centre is this close to the vehicle's axis is in its path, in metres.
pub const IN_PATH: f64 = 1.6;
/// An object that never came within this time or this range was not what the drive was about.
const NEAR: (f64, f64) = (4.0, 25.0);
/// Sensors lose what is about to be hit or passed. Within this time or range of that, the object is followed blind.
const LOST_BEFORE_IMPACT: f64 = 2.0;
const LOST_BEFORE_PASSING: f64 = 3.0;
const LOST_WITHIN: f64 = 10.0;
pub const LONGEST_RECKONING: f64 = 4.0;
/// What a sensor shows this soon after a target is what stood behind it, and no new approach.
const AFTERMATH: f64 = 3.5;
/// Unless that is first seen this far away, so that a whole approach to it can follow.
const FAR: f64 = 100.0;
/// Between two objects, a number is free for this long.
const HANDOVER: f64 = 0.1;
/// An object that is followed to within this range was there, however briefly it was seen.
const TOUCHING: f64 = 3.0;
/// A second echo of an object is within this much behind it, and beside it.
const ECHO: (f64, f64) = (2.5, 1.0);
/// Two objects within this range of each other, and this speed, may have been seen as one.
const SIDE_BY_SIDE: (f64, f64) = (3.0, 1.5);

/// A track with its number.
pub struct Target {
    pub track: Track,
    pub is_in_path: bool,
    /// It may be followed blind up to this time, when another object takes its number.
    pub until: f64,
}

struct Candidate {
    track: Track,
    lateral: f64,
    came_near: bool,
    /// How far along the road it was when it was nearest.
    position: f64,
}

fn time_to_reach(detection: &Detection) -> f64 {
    detection.get(RATE).filter(|rate| *rate < 0.0).map_or(f64::INFINITY, |rate| detection.range() / -rate)
}

/// Whether a sensor may have lost the object only because it was too close.
pub fn is_about_to_be_reached(detection: &Detection, is_in_path: bool) -> bool {
    let time = time_to_reach(detection);
    time <= if is_in_path { LOST_BEFORE_IMPACT } else { LOST_BEFORE_PASSING }
        || (time.is_finite() && detection.range() < LOST_WITHIN)
}

fn lateral_of(detections: &[Detection]) -> f64 {
    median(&mut detections.iter().filter_map(|detection| detection.get(LATERAL)).collect::<Vec<_>>()).unwrap_or(0.0)
}

impl Candidate {
    fn new(track: Track, motion: &Motion) -> Candidate {
        let nearest = track.detections.iter().min_by(|a, b| a.range().total_cmp(&b.range())).unwrap_or(track.first());
        let is_near = |detection: &Detection| time_to_reach(detection) <= NEAR.0 || detection.range() <= NEAR.1;
        Candidate {
            lateral: lateral_of(&track.detections),
            came_near: track.detections.iter().any(is_near),
            position: nearest.range() + motion.distance(nearest.time),
            track,
        }
    }

    fn is_in_path(&self) -> bool {
        self.lateral.abs() < IN_PATH
    }

    /// The lowest comes first: what was approached, what is nearest to the path, and of those in the path the first.
    fn rank(&self) -> (bool, i64, i64, Key) {
        let beside = if self.is_in_path() { 0 } else { (self.lateral.abs() * 10.0) as i64 };
        (!self.came_near, beside, self.position as i64, self.track.first().key)
    }

    /// Up to when it is seen, or followed blind.
    fn end(&self) -> f64 {
        let last = self.track.last();
        let is_followed = is_about_to_be_reached(last, self.is_in_path());
        last.time + if is_followed { time_to_reach(last).clamp(0.0, LONGEST_RECKONING) * 1.5 + 0.2 } else { 0.0 }
    }

    fn is_the_goal(&self) -> bool {
        self.is_in_path() && self.came_near
    }

    /// Whether it keeps another object from having its number.
    fn blocks(&self, other: &Candidate) -> bool {
        let aftermath = if self.is_the_goal() { AFTERMATH } else { 0.0 };
        other.track.first().time <= self.end() + aftermath + HANDOVER
            && self.track.first().time <= other.end() + HANDOVER
    }

    /// The part of it that comes after the holders of a number, if that part is an approach of its own or ends in an
    /// impact. Such a part must be `target1`, or no test would see it.
    fn after(&self, holders: &[Candidate]) -> Option<Candidate> {
        let overlapping = holders.iter().filter(|holder| holder.blocks(self));
        let free_from = overlapping.map(Candidate::end).fold(f64::NEG_INFINITY, f64::max) + HANDOVER;
        let rest =
            &self.track.detections[self.track.detections.partition_point(|detection| detection.time < free_from)..];
        let matters = rest.first()?.range() >= FAR || is_about_to_be_reached(rest.last()?, true);
        (self.is_the_goal() && matters && rest.len() > 1)
            .then(|| Candidate { track: Track { detections: rest.to_vec() }, ..*self })
    }
}

/// Whether a track is a second echo of an object that was seen for longer.
fn is_an_echo(track: &Track, other: &Track) -> bool {
    let middle = &track.detections[track.detections.len() / 2];
    let Some(same_time) =
        other.detections.get(other.detections.partition_point(|detection| detection.time < middle.time))
    else {
        return false;
    };
    let behind = middle.range() + middle.get(RATE).unwrap_or(0.0) * (same_time.time - middle.time) - same_time.range();
    other.first().time < track.first().time
        && other.last().time >= track.last().time - SHORTEST_LIFE
        && same_time.time - middle.time < 0.2
        && (-0.3..=ECHO.0).contains(&behind)
        && (lateral_of(&track.detections) - lateral_of(&other.detections)).abs() <= ECHO.1
}

/// The detections of `older` before `newer` appeared right beside it, if it did.
fn shared_past<'t>(older: &'t Track, newer: &Track) -> Option<&'t [Detection]> {
    let first = newer.first();
    let before = &older.detections[..older.detections.partition_point(|detection| detection.time < first.time - 0.01)];
    let last = before.last().filter(|last| first.time - last.time <= 0.5 && last.time - before[0].time >= 0.5)?;
    let rate = last.get(RATE)?;
    let is_abreast = (last.range() + rate * (first.time - last.time) - first.range()).abs() <= SIDE_BY_SIDE.0
        && (first.get(RATE)? - rate).abs() <= SIDE_BY_SIDE.1;
    (is_abreast && (first.get(LATERAL)? - last.get(LATERAL)?).abs() <= 8.0).then_some(before)
}

/// From afar, a radar sees two cars side by side as one. Both were there all the time, at a place that is not known.
fn split_merged(tracks: Vec<&Track>) -> Vec<Track> {
    let mut split: Vec<Track> = tracks.iter().map(|track| (*track).clone()).collect();
    let mut heirs: Vec<Vec<f64>> = vec![Vec::new(); tracks.len()];
    for (index, newer) in tracks.iter().enumerate() {
        let lateral = lateral_of(&newer.detections);
        let pasts = tracks.iter().enumerate().filter_map(|(parent, older)| Some((parent, shared_past(older, newer)?)));
        let Some((parent, past)) = pasts.max_by_key(|(_, past)| past.len()).filter(|_| lateral.abs() >= IN_PATH) else {
            continue;
        };
        let without_a_side = past.iter().map(|detection| {
            let mut inherited = *detection;
            inherited.set(LATERAL, None);
            inherited
        });
        split[index].detections.splice(..0, without_a_side);
        if tracks[parent].last().time - newer.first().time <= 0.5 {
            heirs[parent].push(lateral - lateral_of(past));
        }
    }
    let was_only_the_pair =
        |sides: &[f64]| sides.iter().any(|side| *side > 0.0) && sides.iter().any(|side| *side < 0.0);
    split.into_iter().zip(heirs).filter(|(_, sides)| !was_only_the_pair(sides)).map(|(track, _)| track).collect()
}

/// For each of the first `count` numbers, the objects that have it, one after the other.
pub fn number<'t>(tracks: impl Iterator<Item = &'t Track>, motion: &Motion, count: usize) -> Vec<Vec<Target>> {
    let tracks = split_merged(tracks.filter(|track| track.time_seen() >= SHORTEST_LIFE / 4.0).collect());
    let is_real = |track: &&Track| {
        let was_touched = track.last().range() <= TOUCHING
            && track.first().range() > 2.0 * TOUCHING
            && lateral_of(&track.detections).abs() < IN_PATH;
        (track.time_seen() >= SHORTEST_LIFE || was_touched) && !tracks.iter().any(|other| is_an_echo(track, other))
    };
    let mut candidates: Vec<Candidate> =
        tracks.iter().filter(is_real).map(|track| Candidate::new(track.clone(), motion)).collect();
    candidates.sort_by_key(Candidate::rank);
    let mut numbers: Vec<Vec<Candidate>> = (0..count).map(|_| Vec::new()).collect();
    for candidate in candidates {
        let free = numbers.iter().position(|holders| !holders.iter().any(|holder| holder.blocks(&candidate)));
        let rest = numbers.first().filter(|_| free != Some(0)).and_then(|holders| candidate.after(holders));
        match (rest, free) {
            (Some(rest), _) => numbers[0].push(rest),
            (None, Some(free)) => numbers[free].push(candidate),
            (None, None) => {}
        }
    }
    numbers.into_iter().map(in_order).collect()
}

fn in_order(mut holders: Vec<Candidate>) -> Vec<Target> {
    holders.sort_by(|a, b| a.track.first().time.total_cmp(&b.track.first().time));
    let next_starts: Vec<f64> =
        holders.iter().skip(1).map(|next| next.track.first().time).chain([f64::INFINITY]).collect();
    let target = |(holder, next): (Candidate, f64)| Target {
        is_in_path: holder.is_in_path(),
        track: holder.track,
        until: next - HANDOVER,
    };
    holders.into_iter().zip(next_starts).map(target).collect()
}
