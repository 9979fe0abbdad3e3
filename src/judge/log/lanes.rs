//! The vehicle's true place in its lane, and its rate of departure.

use super::curve::{Curve, Estimate, Nature, Point};
use super::readings::Readings;
use crate::judge::history::History;
use crate::judge::observer::history;
use crate::plan::setup::{Setup, SignalId};
use crate::units::{Interval, Time};

/// A camera that changes to the next lane jumps by more than this, in metres.
const JUMP: f64 = 1.5;
/// The rate of departure is wanted to this, in m/s, and taken over this long to either side, in seconds.
const RATE_PRECISION: f64 = 0.03;
const RATE_REACH: (f64, f64) = (0.2, 0.6);

/// The distance to one marking, in pieces that each belong to one lane.
pub struct Marking {
    curves: Vec<Curve>,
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
        let points = readings.points(from);
        // A jump that lasts for a reading or two is a spike.
        let pieces = points.chunk_by(is_continuous).filter(|piece| piece.len() > nature.spike_length);
        let lasting: Vec<Point> = pieces.flatten().copied().collect();
        Marking { curves: lasting.chunk_by(is_continuous).map(|piece| Curve::new(piece.to_vec(), nature)).collect() }
    }

    fn at(&self, time: f64) -> Option<Estimate> {
        let is_over = |curve: &Curve| curve.span().is_none_or(|(_, last)| last < time);
        let curve = self.curves.get(self.curves.partition_point(is_over))?;
        curve.at(time).filter(|_| curve.span().is_some_and(|(first, _)| first <= time))
    }

    /// A camera with a latency shows where the vehicle was. It may be as far as the camera shows that much later.
    pub fn history(&self, setup: &Setup, readings: &Readings, from: Time) -> History {
        let latency = setup.sensors.latency.as_seconds();
        readings.history(setup, from, |time| {
            let shown = self.at(time)?.bounds();
            let later =
                self.at(time + latency).map(Estimate::bounds).filter(|later| (later.low - shown.low).abs() < JUMP);
            Some(later.map_or(shown, |later| later.hull(shown)))
        })
    }

    /// `drift` is the speed towards this marking.
    pub fn approach_history(&self, setup: &Setup, drift: SignalId) -> History {
        let mut history = history(setup, drift);
        for (time, slope) in self.curves.iter().flat_map(|curve| curve.slopes(RATE_PRECISION, RATE_REACH)) {
            let bounds: Interval = -slope.bounds();
            history.bound(Time::seconds(time), bounds, false);
        }
        history
    }
}
