//! An alive counter.

use super::SplitField;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counter {
    pub field: SplitField,
    pub lowest: u64,
    pub highest: u64,
    /// What each frame adds. A negative step counts down.
    pub step: i64,
}

impl Counter {
    /// Counts up by one, through all that the field holds.
    pub fn filling(field: impl Into<SplitField>) -> Counter {
        let field = field.into();
        Counter { lowest: 0, highest: field.all_ones(), step: 1, field }
    }

    /// How many values its range has.
    pub fn size(&self) -> u128 {
        u128::from(self.highest - self.lowest) + 1
    }

    pub fn holds(&self, value: u64) -> bool {
        (self.lowest..=self.highest).contains(&value)
    }

    /// The value so many frames after the one that had `value`.
    pub fn after(&self, value: u64, frames: u64) -> u64 {
        let moved = i128::from(value) - i128::from(self.lowest) + i128::from(frames) * i128::from(self.step);
        self.lowest + moved.rem_euclid(self.size() as i128) as u64
    }

    /// Whether `now` comes at most `frames` frames after `before`. A repeated value never does.
    pub fn reaches(&self, before: u64, now: u64, frames: u64) -> bool {
        now != before && (1..=frames).any(|frames| self.after(before, frames) == now)
    }
}
