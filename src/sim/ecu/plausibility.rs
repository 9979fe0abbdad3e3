//! Finds wrong values in frames that are themselves sound.

use crate::units::Time;

/// Radar cycles in which a range may stand still although the object moves.
const LONGEST_STANDSTILL: u32 = 6;
/// How far one lane marking may move, in m, while the other does not move at all.
const ONE_SIDED_MOVE: f64 = 0.15;
/// No driver holds a control for longer, so it is stuck.
const LONGEST_HOLD: Time = Time::millis(8000);

#[derive(Default)]
pub struct FrozenRange {
    last: f64,
    cycles: u32,
}

impl FrozenRange {
    /// Of the first object of each cycle. After an impact the range stays at zero.
    pub fn is_shown_by(&mut self, range: f64, range_rate: f64) -> bool {
        let stands_still = std::mem::replace(&mut self.last, range) == range && range > 1.0 && range_rate.abs() > 0.5;
        self.cycles = if stands_still { self.cycles + 1 } else { 0 };
        self.cycles >= LONGEST_STANDSTILL
    }
}

/// The two markings of a lane move together. Once they have not, the camera is not trusted in this ignition cycle.
#[derive(Default)]
pub struct Markings {
    /// Where both were when both had last moved.
    anchor: Option<[f64; 2]>,
    have_parted: bool,
}

impl Markings {
    pub fn are_plausible(&mut self, now: [f64; 2]) -> bool {
        let anchor = *self.anchor.get_or_insert(now);
        let moves = [0, 1].map(|side| (now[side] - anchor[side]).abs());
        if moves.contains(&0.0) {
            self.have_parted |= moves[0] + moves[1] > ONE_SIDED_MOVE;
        } else {
            self.anchor = Some(now);
        }
        !self.have_parted
    }
}

#[derive(Clone, Copy, Default)]
pub struct Control {
    on_since: Option<Time>,
}

impl Control {
    pub fn set(&mut self, now: Time, is_on: bool) {
        self.on_since = is_on.then(|| self.on_since.unwrap_or(now));
    }

    pub fn is_on(self) -> bool {
        self.on_since.is_some()
    }

    pub fn is_operated(self, now: Time) -> bool {
        self.on_since.is_some_and(|since| now - since < LONGEST_HOLD)
    }
}
