//! The little statistics that learning needs.

use std::collections::HashMap;
use std::hash::Hash;

/// Of equally common items, the one that comes first.
pub fn most_common<T: Eq + Hash>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut tally: HashMap<T, (usize, usize)> = HashMap::new();
    for (place, item) in items.enumerate() {
        tally.entry(item).or_insert((0, usize::MAX - place)).0 += 1;
    }
    tally.into_iter().max_by_key(|(_, rank)| *rank).map(|(item, _)| item)
}

/// Zero if there is no value.
pub fn median(values: &[f64]) -> f64 {
    let mut values = values.to_vec();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0_f64), |(sum, count), value| (sum + value, count + 1.0));
    sum / count.max(1.0)
}

/// The part of the answers that are yes; zero if there is none.
pub fn share(answers: impl Iterator<Item = bool>) -> f64 {
    mean(answers.map(f64::from))
}

/// The lowest and the highest.
pub fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

pub fn to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    pub slope: f64,
    pub offset: f64,
}

impl Line {
    /// By least squares, as is the next.
    pub fn through(points: &[(f64, f64)]) -> Line {
        let (x, y) = (mean(points.iter().map(|point| point.0)), mean(points.iter().map(|point| point.1)));
        let centred: Vec<_> = points.iter().map(|point| (point.0 - x, point.1 - y)).collect();
        let slope = Line::from_zero(&centred).slope;
        Line { slope, offset: y - slope * x }
    }

    pub fn from_zero(points: &[(f64, f64)]) -> Line {
        let squares: f64 = points.iter().map(|(x, _)| x * x).sum();
        let products: f64 = points.iter().map(|(x, y)| x * y).sum();
        Line { slope: if squares > 0.0 { products / squares } else { 0.0 }, offset: 0.0 }
    }

    pub fn at(self, x: f64) -> f64 {
        self.slope * x + self.offset
    }
}

/// The part of the variance that a prediction explains; zero if there is no variance.
pub fn explained(points: &[(f64, f64)], predict: impl Fn(f64) -> f64) -> f64 {
    let centre = mean(points.iter().map(|(_, y)| *y));
    let total: f64 = points.iter().map(|(_, y)| (y - centre).powi(2)).sum();
    let left: f64 = points.iter().map(|(x, y)| (y - predict(*x)).powi(2)).sum();
    let varies = points.iter().any(|(_, y)| *y != points[0].1);
    if varies && total.is_finite() && left.is_finite() { 1.0 - left / total } else { 0.0 }
}
