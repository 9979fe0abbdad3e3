//! The vehicle's true place in its lane, and its rate of departure.

use super::curve::{Curve, Estimate, MEDIAN_SIZE, Nature, median};
use super::readings::Readings;
use super::time_index::Point;
use crate::judge::history::History;
use crate::judge::observer::history;
use crate::plan::setup::{Setup, SignalId};
use crate::units::{Interval, Time};

/// A camera that changes to the next lane jumps by more than this, in metres.
const JUMP: f64 = 1.5;
/// The rate of departure is wanted to this, in m/s, and taken over this long to either side, in seconds.
const RATE_PRECISION: f64 = 0.03;
const RATE_REACH: (f64, f64) = (0.2, 0.6);
/// After such a jump the old lane is kept until the vehicle has moved on by this much, or for this long.
const KEPT_LANE: (f64, f64) = (1.0, 10.0);
/// A camera that has lost the marking may repeat its last value. That shows in a run of this many readings, which ends in such a step.
const FROZEN: (usize, f64) = (5, 0.08);
/// Slow noise is measured over this time, and counts this many times.
const WANDER: (f64, f64) = (2.0, 3.0);

/// The readings of one lane.
struct Piece {
    curve: Curve,
    /// What makes them the distance to the marking of the lane before, and up to when that is done.
    shift: Option<(Estimate, f64)>,
}

/// The distance to one marking.
pub struct Marking {
    pieces: Vec<Piece>,
}

fn without_frozen(points: &[Point], resolution: f64) -> Vec<Point> {
    let runs: Vec<&[Point]> = points.chunk_by(|a, b| a.1 == b.1).collect();
    let mut kept = Vec::with_capacity(points.len());
    for (index, run) in runs.iter().enumerate() {
        let was_moving = index >= 3 && run[0].0 - runs[index - 3][0].0 < 0.5;
        let ends_in_a_step = runs.get(index + 1).is_some_and(|next| (next[0].1 - run[0].1).abs() > FROZEN.1);
        let lasts = run.len() >= FROZEN.0 && run[run.len() - 1].0 - run[0].0 >= 0.3;
        // A noisy signal does not keep one value.
        let before = &runs[index.saturating_sub(8)..index];
        let is_jagged =
            |three: &[&[Point]]| (three[0][0].1 - 2.0 * three[1][0].1 + three[2][0].1).abs() > 2.5 * resolution;
        let was_noisy =
            before.iter().all(|run| run.len() <= 2) && before.windows(3).filter(|three| is_jagged(three)).count() >= 4;
        let is_long = run.len() >= 4 * FROZEN.0;
        kept.extend(if lasts && was_moving && (ends_in_a_step || (was_noisy && is_long)) { &run[..1] } else { run });
    }
    kept
}

/// A camera may change to the next lane before the warning is due. The marking that was crossed is still the one to judge.
fn shift(before: &Piece, curve: &Curve, timeout: f64) -> Option<(Estimate, f64)> {
    let ((_, jumped), (resumed, _)) = (before.curve.span()?, curve.span()?);
    let is_a_jump_back = before.shift.is_some_and(|(_, until)| until >= jumped);
    if resumed - jumped > timeout || is_a_jump_back {
        return None;
    }
    let (old, new) = (before.curve.at(jumped)?, curve.at(resumed)?);
    let moved = (old.value - before.curve.at(jumped - 0.5)?.value) / 0.5 * (resumed - jumped);
    if moved * (new.value - old.value) >= 0.0 {
        return None;
    }
    let has_moved_on = |(time, value): &&Point| (value - new.value).abs() > KEPT_LANE.0 || time - resumed > KEPT_LANE.1;
    let until = curve.points().iter().find(has_moved_on).map_or(f64::INFINITY, |(time, _)| *time);
    Some((Estimate { value: old.value + moved - new.value, doubt: old.doubt + new.doubt }, until))
}

/// A bound on noise that is too slow to be averaged away. It shows in the width of the lane, which does not change.
pub fn wander(left: &Marking, right: &Marking) -> f64 {
    let width = |time: f64| Some(left.at(time)?.value + right.at(time)?.value);
    let times = left.pieces.iter().flat_map(|piece| piece.curve.points()).step_by(5).map(|(time, _)| *time);
    let mut changes: Vec<f64> = times.filter_map(|time| Some((width(time + WANDER.0)? - width(time)?).abs())).collect();
    // Two markings, at two times.
    WANDER.1 * median(&mut changes).unwrap_or(0.0) / MEDIAN_SIZE / 2.0
}

impl Marking {
    pub fn new(setup: &Setup, readings: &Readings, from: Time) -> Marking {
        let nature = Nature {
            precision: 0.01,
            reach: (0.0, 0.4),
            smallest_spike: 0.05,
            spike_length: 3,
            resolution: readings.resolution,
            doubts_rounding: true,
            declared_noise: setup.sensors.lane_noise,
        };
        let is_continuous =
            |a: &Point, b: &Point| (b.1 - a.1).abs() < JUMP && b.0 - a.0 <= readings.timeout.as_seconds();
        let points = without_frozen(&readings.points(from), readings.resolution);
        // A jump that lasts for a reading or two is a spike.
        let lasting: Vec<Point> = points
            .chunk_by(is_continuous)
            .filter(|piece| piece.len() > nature.spike_length)
            .flatten()
            .copied()
            .collect();
        let mut pieces: Vec<Piece> = Vec::new();
        for curve in lasting.chunk_by(is_continuous).map(|piece| Curve::new(piece.to_vec(), nature)) {
            let shift = pieces.last().and_then(|before| shift(before, &curve, readings.timeout.as_seconds()));
            pieces.push(Piece { curve, shift });
        }
        Marking { pieces }
    }

    fn at(&self, time: f64) -> Option<Estimate> {
        let is_over = |piece: &Piece| piece.curve.span().is_none_or(|(_, last)| last < time);
        let piece = self.pieces.get(self.pieces.partition_point(is_over))?;
        let read = piece.curve.at(time).filter(|_| piece.curve.span().is_some_and(|(first, _)| first <= time))?;
        let shift = piece.shift.filter(|(_, until)| time < *until);
        Some(
            shift.map_or(read, |(shift, _)| Estimate {
                value: read.value + shift.value,
                doubt: read.doubt + shift.doubt,
            }),
        )
    }

    /// A camera with a latency shows where the vehicle was. It may be as far as the camera shows that much later.
    pub fn history(&self, setup: &Setup, readings: &Readings, from: Time, wander: f64) -> History {
        let latency = setup.sensors.latency.as_seconds();
        let bounds = |time: f64| self.at(time).map(|read| Estimate { doubt: read.doubt.max(wander), ..read }.bounds());
        readings.history(setup, from, |time| {
            let shown = bounds(time)?;
            let later = bounds(time + latency).filter(|later| (later.low - shown.low).abs() < JUMP);
            Some(later.map_or(shown, |later| later.hull(shown)))
        })
    }

    /// `drift` is the speed towards this marking.
    pub fn approach_history(&self, setup: &Setup, drift: SignalId) -> History {
        let mut history = history(setup, drift);
        for (time, slope) in self.pieces.iter().flat_map(|piece| piece.curve.slopes(RATE_PRECISION, RATE_REACH)) {
            let bounds: Interval = -slope.bounds();
            history.bound(Time::seconds(time), bounds, false);
        }
        history
    }
}
