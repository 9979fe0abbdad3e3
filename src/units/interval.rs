use std::ops::{Add, Div, Mul, Neg, Sub};

/// Bounds that contain a true value. An infinite bound means that nothing is known on that side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ANY: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// A bound that is not a number, such as ∞ − ∞, says nothing.
    pub fn new(low: f64, high: f64) -> Interval {
        Interval {
            low: if low.is_nan() { f64::NEG_INFINITY } else { low },
            high: if high.is_nan() { f64::INFINITY } else { high },
        }
    }

    pub fn exactly(value: f64) -> Interval {
        Interval::new(value, value)
    }

    pub fn is_exact(self) -> bool {
        self.low == self.high
    }

    pub fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn min(self, other: Interval) -> Interval {
        Interval::new(self.low.min(other.low), self.high.min(other.high))
    }

    pub fn max(self, other: Interval) -> Interval {
        Interval::new(self.low.max(other.low), self.high.max(other.high))
    }

    pub fn abs(self) -> Interval {
        let far = self.low.abs().max(self.high.abs());
        let near = if self.contains(0.0) { 0.0 } else { self.low.abs().min(self.high.abs()) };
        Interval::new(near, far)
    }
}

impl Add for Interval {
    type Output = Interval;
    fn add(self, other: Interval) -> Interval {
        Interval::new(self.low + other.low, self.high + other.high)
    }
}

impl Neg for Interval {
    type Output = Interval;
    fn neg(self) -> Interval {
        Interval::new(-self.high, -self.low)
    }
}

impl Sub for Interval {
    type Output = Interval;
    fn sub(self, other: Interval) -> Interval {
        Interval::new(self.low - other.high, self.high - other.low)
    }
}

impl Mul for Interval {
    type Output = Interval;
    fn mul(self, other: Interval) -> Interval {
        [self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high]
            .map(Interval::exactly)
            .into_iter()
            .fold(Interval::exactly(self.low * other.low), Interval::hull)
    }
}

impl Div for Interval {
    type Output = Interval;
    fn div(self, other: Interval) -> Interval {
        if other.contains(0.0) { Interval::ANY } else { self * Interval::new(1.0 / other.high, 1.0 / other.low) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_contains_every_true_result() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut draw = || {
            let value = random.f64() * 20.0 - 10.0;
            (value, Interval::new(value - random.f64() * 3.0, value + random.f64() * 3.0))
        };
        for _ in 0..2000 {
            let ((x, a), (y, b)) = (draw(), draw());
            assert!((a + b).contains(x + y) && (a - b).contains(x - y));
            assert!((a * b).contains(x * y) && (a / b).contains(x / y));
            assert!(a.abs().contains(x.abs()) && a.min(b).contains(x.min(y)) && a.max(b).contains(x.max(y)));
        }
    }

    #[test]
    fn the_difference_of_two_open_ends_is_unknown() {
        let never = Interval::exactly(f64::INFINITY);
        assert_eq!(never - never, Interval::ANY);
    }
}
