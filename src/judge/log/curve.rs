//! What the noisy readings of one quantity prove about its true value.

use super::time_index::{Point, TimeIndex};
use crate::units::Interval;

/// A bound lies this many standard errors from the estimate.
const COVERAGE: f64 = 4.0;
/// A reading this many standard deviations from its neighbours is a spike.
const SPIKE: f64 = 6.0;
/// The median of the absolute values of normal noise, in standard deviations.
pub const MEDIAN_SIZE: f64 = 0.6745;
/// Noise that a sensor has filtered shows only between readings this far apart.
const LONG_LAG: usize = 4;
const HIGHEST_CORRELATION: f64 = 0.8;

/// What is known of a quantity before its readings are seen.
#[derive(Clone, Copy)]
pub struct Nature {
    /// Readings are averaged until the bounds are about this close to the estimate.
    pub precision: f64,
    /// The least and the most time, to either side, over which they are averaged.
    pub reach: (f64, f64),
    /// No real change comes and goes by this much within `spike_length` readings.
    pub smallest_spike: f64,
    pub spike_length: usize,
    /// Noise below half of this is only rounding.
    pub resolution: f64,
    /// Whether rounding counts as doubt. It does not where checks allow for it themselves.
    pub doubts_rounding: bool,
    /// The ECU file's: up to this much either way.
    pub declared_noise: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    /// The true value is within this of `value`.
    pub doubt: f64,
}

impl Estimate {
    pub fn bounds(self) -> Interval {
        Interval::new(self.value - self.doubt, self.value + self.doubt)
    }
}

pub struct Curve {
    /// Without the spikes.
    points: Vec<Point>,
    index: TimeIndex,
    /// One for each point.
    estimates: Vec<Estimate>,
    /// The standard deviation of one reading.
    noise: f64,
    /// How much less averaging helps than it would with independent readings.
    correlation: f64,
    /// How far off all readings may be alike, because they were rounded.
    rounding: f64,
}

pub fn median(values: &mut [f64]) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// How far a point is from the straight line between two others.
fn bulge(before: Point, point: Point, after: Point) -> f64 {
    let share = (point.0 - before.0) / (after.0 - before.0).max(1e-9);
    point.1 - (before.1 + share * (after.1 - before.1))
}

/// A median is blind to the few places where the true value bends.
fn noise_at_lag(points: &[Point], lag: usize) -> f64 {
    let mut bulges: Vec<f64> =
        points.windows(2 * lag + 1).map(|run| bulge(run[0], run[lag], run[2 * lag]).abs()).collect();
    median(&mut bulges).unwrap_or(0.0) / MEDIAN_SIZE / 1.5_f64.sqrt()
}

/// A step or a bend is no spike, because half of the neighbours agree with it.
fn is_a_spike(points: &[Point], index: usize, length: usize, size: f64) -> bool {
    let near = &points[index.saturating_sub(length)..(index + length + 1).min(points.len())];
    let (time, value) = points[index];
    let is_at_an_end = index == 0 || index + 1 == points.len();
    if near.len() < 4 || (!is_at_an_end && bulge(near[0], points[index], near[near.len() - 1]).abs() < size / 2.0) {
        return false;
    }
    let mut slopes: Vec<f64> =
        near.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0).max(1e-9)).collect();
    let slope = median(&mut slopes).unwrap_or(0.0);
    let mut levels: Vec<f64> = near.iter().map(|(then, other)| other + slope * (time - then)).collect();
    median(&mut levels).is_some_and(|level| (value - level).abs() > size)
}

/// Readings may come in coarser steps than their signal has. Averaging removes the rounding only if the noise is as large.
fn unseen_rounding(points: &[Point], noise: f64, nature: Nature) -> f64 {
    let bends = points.windows(3).map(|run| (run[0].1 - 2.0 * run[1].1 + run[2].1).abs());
    let smallest = bends.filter(|bend| *bend > 1e-9).fold(f64::INFINITY, f64::min);
    let step =
        if smallest <= nature.smallest_spike * 2.5 { smallest.max(nature.resolution) } else { nature.resolution };
    if noise < step / 2.0 { step / 2.0 } else { 0.0 }
}

impl Curve {
    /// The points are in the order of their times.
    pub fn new(mut points: Vec<Point>, nature: Nature) -> Curve {
        let (short, long) = (noise_at_lag(&points, 1), noise_at_lag(&points, LONG_LAG));
        let noise = short.max(long).max(nature.declared_noise / 3_f64.sqrt());
        let spike = nature.smallest_spike + SPIKE * noise;
        let is_kept: Vec<bool> =
            (0..points.len()).map(|index| !is_a_spike(&points, index, nature.spike_length, spike)).collect();
        let mut is_kept = is_kept.into_iter();
        points.retain(|_| is_kept.next() == Some(true));
        let correlation = if short > 0.0 { (long / short).clamp(1.0, 3.0) } else { 1.0 };
        let index = TimeIndex::new(&points);
        let mut curve = Curve { points, index, estimates: Vec::new(), noise, correlation, rounding: 0.0 };
        let is_clean = noise <= nature.resolution / 2.0 + 1e-9 && nature.reach.0 == 0.0;
        let readings = (COVERAGE * noise * correlation / nature.precision).powi(2).max(5.0);
        let reach = (readings / 2.0 * curve.spacing()).clamp(nature.reach.0, nature.reach.1);
        let estimate = |(time, value): &Point| {
            if is_clean { Estimate { value: *value, doubt: 0.0 } } else { curve.best(*time, reach) }
        };
        let rounding = if nature.doubts_rounding { unseen_rounding(&curve.points, noise, nature) } else { 0.0 };
        let with_rounding = |estimate: Estimate| Estimate { doubt: estimate.doubt + rounding, ..estimate };
        curve.estimates = curve.points.iter().map(estimate).map(with_rounding).collect();
        curve.rounding = rounding;
        curve
    }

    /// The usual time between two readings.
    fn spacing(&self) -> f64 {
        median(&mut self.points.windows(2).map(|pair| pair[1].0 - pair[0].0).collect::<Vec<_>>()).unwrap_or(0.0)
    }

    /// Next to a bend, the readings on one side say more than those on both.
    fn best(&self, time: f64, reach: f64) -> Estimate {
        let (centred, _) = self.line(time, reach, reach);
        if centred.doubt <= COVERAGE * self.noise * self.correlation / 2.0 {
            return centred;
        }
        // A bend just beside the time hardly shows in a line's scatter, but the line then misses the nearest readings.
        let (near, _) = self.line(time, reach / 8.0, reach / 8.0);
        let one_sided = [self.line(time, 2.0 * reach, 0.0).0, self.line(time, 0.0, 2.0 * reach).0]
            .map(|line| Estimate { doubt: line.doubt + 2.0 * (line.value - near.value).abs(), ..line });
        one_sided.into_iter().fold(centred, |best, other| if other.doubt < best.doubt { other } else { best })
    }

    /// The value and the slope of the best straight line through the readings around a time.
    fn line(&self, time: f64, back: f64, ahead: f64) -> (Estimate, Estimate) {
        let near = &self.points[self.count_before(time - back - 1e-6)..self.count_up_to(time + ahead + 1e-6)];
        let count = near.len() as f64;
        let (mut mean_time, mut mean) = (0.0, 0.0);
        for (then, value) in near {
            mean_time += then - time;
            mean += value;
        }
        let (mean_time, mean) = (mean_time / count.max(1.0), mean / count.max(1.0));
        let (mut spread, mut covariance) = (0.0, 0.0);
        for (then, value) in near {
            spread += (then - time - mean_time).powi(2);
            covariance += (then - time - mean_time) * (value - mean);
        }
        if spread < 1e-12 {
            return (
                Estimate { value: mean, doubt: COVERAGE * self.noise },
                Estimate { value: 0.0, doubt: f64::INFINITY },
            );
        }
        let slope = covariance / spread;
        // Where the true value bends, the readings stray from the line together, and averaging them helps little.
        let (mut squares, mut products, mut previous) = (0.0, 0.0, 0.0);
        for (then, value) in near {
            let residual = value - mean - slope * (then - time - mean_time);
            squares += residual * residual;
            products += residual * std::mem::replace(&mut previous, residual);
        }
        let together = if squares > 0.0 { (products / squares).clamp(0.0, HIGHEST_CORRELATION) } else { 0.0 };
        let scatter = (squares / (count - 2.0).max(1.0)).sqrt() * ((1.0 + together) / (1.0 - together)).sqrt();
        let bound = COVERAGE * scatter.max(self.noise * self.correlation);
        let doubt = bound * (1.0 / count + mean_time * mean_time / spread).sqrt();
        // What is left of exact readings is the rounding of this sum.
        let value = mean - slope * mean_time;
        let estimate = if doubt < 1e-9 {
            Estimate { value: (value * 1e9).round() / 1e9, doubt: 0.0 }
        } else {
            Estimate { value, doubt }
        };
        (estimate, Estimate { value: slope, doubt: bound / spread.sqrt() })
    }

    /// The rate of change, over at least `shortest` and at most `longest` to either side: as long as `precision` needs.
    pub fn slopes(&self, precision: f64, (shortest, longest): (f64, f64)) -> impl Iterator<Item = (f64, Estimate)> {
        let needed = (1.5 * self.spacing() * (COVERAGE * self.noise * self.correlation / precision).powi(2)).cbrt();
        let reach = needed.clamp(shortest, longest).max(self.spacing());
        self.points.iter().map(move |(time, _)| {
            let (_, slope) = self.line(*time, reach, reach);
            (*time, Estimate { doubt: slope.doubt + self.rounding / reach, ..slope })
        })
    }

    fn count_before(&self, time: f64) -> usize {
        self.index.before(&self.points, time)
    }

    /// How many readings are no later than a time.
    pub fn count_up_to(&self, time: f64) -> usize {
        self.count_before(time.next_up())
    }

    /// The readings on either side of a time; the same one twice beyond the ends.
    fn around(&self, time: f64) -> Option<(usize, usize)> {
        let next = self.count_before(time);
        Some((next.saturating_sub(1), next.min(self.points.len().checked_sub(1)?)))
    }

    /// Between two readings it runs straight, and beyond the ends it stays as it was.
    pub fn at(&self, time: f64) -> Option<Estimate> {
        let (before, after) = self.around(time)?;
        let (from, to) = (self.points[before].0, self.points[after].0);
        let (a, b) = (self.estimates[before], self.estimates[after]);
        if time >= to || before == after {
            return Some(b);
        }
        let share = (time - from) / (to - from);
        Some(Estimate { value: a.value + share * (b.value - a.value), doubt: a.doubt + share * (b.doubt - a.doubt) })
    }

    /// How far a time is from the readings before and after it.
    pub fn distances(&self, time: f64) -> (f64, f64) {
        let Some((before, after)) = self.around(time) else { return (f64::INFINITY, f64::INFINITY) };
        ((time - self.points[before].0).abs(), (self.points[after].0 - time).abs())
    }

    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// The times of the first and the last reading.
    pub fn span(&self) -> Option<(f64, f64)> {
        Some((self.points.first()?.0, self.points.last()?.0))
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NATURE: Nature = Nature {
        precision: 0.05,
        reach: (0.0, 0.5),
        smallest_spike: 0.1,
        spike_length: 3,
        resolution: 0.01,
        doubts_rounding: false,
        declared_noise: 0.0,
    };

    /// 20 m/s, and from 5 s on braking with 6 m/s².
    fn speed(time: f64) -> f64 {
        20.0 - 6.0 * (time - 5.0).max(0.0)
    }

    fn readings(mut noise: impl FnMut(usize) -> f64) -> Vec<Point> {
        (0..400).map(|index| (index as f64 * 0.02, speed(index as f64 * 0.02) + noise(index))).collect()
    }

    #[test]
    fn clean_readings_stay_exact_and_a_spike_is_dropped() {
        let curve = Curve::new(readings(|index| if index == 100 { 3.0 } else { 0.0 }), NATURE);
        for time in [1.0, 2.0, 5.0, 7.0] {
            let estimate = curve.at(time).unwrap();
            assert!((estimate.value - speed(time)).abs() < 1e-9 && estimate.doubt == 0.0, "{time}: {estimate:?}");
        }
    }

    #[test]
    fn the_bounds_hold_the_true_value_and_are_narrower_than_the_noise() {
        let (mut missed, mut count) = (0, 0);
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let curve = Curve::new(readings(|_| (0..4).map(|_| random.f64() - 0.5).sum::<f64>() * 0.2), NATURE);
            for (time, _) in curve.points() {
                count += 1;
                missed += usize::from(!curve.at(*time).unwrap().bounds().contains(speed(*time)));
            }
            assert!(curve.at(2.0).unwrap().doubt < 0.15, "seed {seed}");
        }
        assert!(missed * 1000 < count, "{missed} of {count}");
    }
}
