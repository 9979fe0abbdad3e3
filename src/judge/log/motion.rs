//! The vehicle's own motion, as its speed signal gives it.

use super::curve::{Curve, Estimate, Nature};
use super::time_index::Point;

/// A wheel sensor reads nothing below this, in m/s.
const STANDSTILL: f64 = 0.2;
/// A deceleration is the change of speed over twice this time.
const HALF_SPAN: f64 = 0.25;

pub struct Motion {
    curve: Curve,
    /// The distance covered by the time of each reading.
    distances: Vec<f64>,
    /// A longer pause between readings leaves the speed unknown, in seconds.
    timeout: f64,
}

impl Motion {
    pub fn new(readings: Vec<Point>, resolution: f64, timeout: f64) -> Motion {
        let nature = Nature {
            precision: 0.05,
            reach: (0.0, 0.25),
            smallest_spike: 0.2,
            spike_length: 3,
            resolution,
            doubts_rounding: false,
            declared_noise: 0.0,
        };
        let curve = Curve::new(readings, nature);
        let mut distances = vec![0.0];
        for pair in curve.points().windows(2) {
            distances.push(distances[distances.len() - 1] + (pair[0].1 + pair[1].1) / 2.0 * (pair[1].0 - pair[0].0));
        }
        Motion { curve, distances, timeout }
    }

    /// `None` where the log does not give it.
    pub fn speed(&self, time: f64) -> Option<Estimate> {
        let (before, after) = self.curve.distances(time);
        let estimate = self.curve.at(time).filter(|_| before + after <= self.timeout || before.min(after) < 1e-6)?;
        let stands = estimate.doubt > 0.0 && estimate.value < STANDSTILL;
        Some(if stands { Estimate { value: 0.0, doubt: 0.0 } } else { estimate })
    }

    /// The best guess, also where the log has a gap. What is added with it is taken off again.
    pub fn likely_speed(&self, time: f64) -> f64 {
        self.curve.at(time).map_or(0.0, |estimate| estimate.value)
    }

    /// From the first reading, by the same guess.
    pub fn distance(&self, time: f64) -> f64 {
        let before = self.curve.count_up_to(time).saturating_sub(1);
        let Some((then, speed)) = self.curve.points().get(before) else { return 0.0 };
        self.distances[before] + (speed + self.likely_speed(time)) / 2.0 * (time - then)
    }

    pub fn deceleration(&self, time: f64) -> f64 {
        (self.likely_speed(time - HALF_SPAN) - self.likely_speed(time + HALF_SPAN)) / (2.0 * HALF_SPAN)
    }
}
