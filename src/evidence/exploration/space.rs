//! Distances between points of a search, whose coordinates are shares of their ranges.

/// An edge between pass and fail is narrowed to this share of each range.
pub const RESOLUTION: f64 = 0.01;
/// More neighbours than this are rare in the few dimensions that a search has.
const NEAREST: usize = 16;

/// The largest difference in any one parameter.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn squared(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

pub fn halfway(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| (a + b) / 2.0).collect()
}

/// The points that have no third point nearer to both them and `own`. On a line, these are the next on either side.
pub fn neighbours(positions: &[&[f64]], own: usize) -> Vec<usize> {
    let others = (0..positions.len()).filter(|other| *other != own);
    let mut near: Vec<(f64, usize)> = others.map(|other| (squared(positions[own], positions[other]), other)).collect();
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    // On a line, all of the nearest may be on one side.
    near.truncate(if positions[own].len() == 1 { usize::MAX } else { NEAREST });
    let is_hidden = |place: usize| {
        let (far, other) = near[place];
        near[..place].iter().any(|(own, third)| *own < far && squared(positions[*third], positions[other]) < far)
    };
    (0..near.len()).filter(|place| !is_hidden(*place)).map(|place| near[place].1).collect()
}

/// No place in the ranges is farther than this from a point. It is exact on a line, and otherwise taken from samples.
pub fn blindest(positions: &[&[f64]], dimensions: usize) -> f64 {
    let nearest = |place: &[f64]| positions.iter().map(|position| distance(position, place)).fold(1.0, f64::min);
    if dimensions == 1 {
        let mut line: Vec<f64> = positions.iter().map(|position| position[0]).collect();
        line.sort_by(f64::total_cmp);
        let half_gaps = line.windows(2).map(|pair| (pair[1] - pair[0]) / 2.0);
        return half_gaps.chain([nearest(&[0.0]), nearest(&[1.0])]).fold(0.0, f64::max);
    }
    let mut dice = fastrand::Rng::with_seed(0);
    let samples = (0..4096).map(|_| (0..dimensions).map(|_| dice.f64()).collect::<Vec<f64>>());
    samples.map(|place| nearest(&place)).fold(0.0, f64::max)
}
