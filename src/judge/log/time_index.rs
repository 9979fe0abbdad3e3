//! Finds a time among sorted readings without a search through all of them. The judge does little else.

/// A time in seconds, and a value.
pub type Point = (f64, f64);

/// The span of the readings, cut into as many equal cells as there are readings.
pub struct TimeIndex {
    start: f64,
    cells_per_second: f64,
    /// For each cell, how many readings lie before it; and at the end their count.
    firsts: Vec<usize>,
}

impl TimeIndex {
    pub fn new(points: &[Point]) -> TimeIndex {
        let (start, end) = points.first().zip(points.last()).map_or((0.0, 0.0), |(first, last)| (first.0, last.0));
        let cells_per_second = points.len() as f64 / (end - start).max(1e-6);
        let mut index = TimeIndex { start, cells_per_second, firsts: vec![0; points.len() + 2] };
        for (time, _) in points {
            let cell = index.cell(*time);
            index.firsts[cell + 1] += 1;
        }
        for cell in 1..index.firsts.len() {
            index.firsts[cell] += index.firsts[cell - 1];
        }
        index
    }

    /// A time outside the span falls into the nearest cell.
    fn cell(&self, time: f64) -> usize {
        (((time - self.start) * self.cells_per_second) as usize).min(self.firsts.len() - 2)
    }

    /// How many of the indexed readings are earlier than a time.
    #[inline]
    pub fn before(&self, points: &[Point], time: f64) -> usize {
        let cell = self.cell(time);
        let first = self.firsts[cell];
        first + points[first..self.firsts[cell + 1]].partition_point(|(then, _)| *then < time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_plain_count() {
        for seed in 0..200 {
            let (mut random, mut now) = (fastrand::Rng::with_seed(seed), 5.0);
            let count = random.usize(..40);
            let mut next = |_| {
                now += random.choice([0.0, 0.02, 0.02, 0.021, 30.0]).unwrap();
                (now, 0.0)
            };
            let points: Vec<Point> = (0..count).map(&mut next).collect();
            let index = TimeIndex::new(&points);
            let near = points.iter().flat_map(|(time, _)| [time - 0.01, *time, time + 1e-9]);
            for time in near.chain([f64::NEG_INFINITY, 0.0, 1e9, f64::INFINITY]) {
                let expected = points.iter().filter(|(then, _)| *then < time).count();
                assert_eq!(index.before(&points, time), expected, "seed {seed}, at {time}");
            }
        }
    }
}
