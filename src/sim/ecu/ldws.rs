//! Lane departure warning.

use super::defects::{Defect, Defects};
use super::senses::Senses;
use crate::units::Time;

/// From the vehicle's centre line to the outside of a front tyre.
const HALF_TRACK: f64 = 1.25;

#[derive(Clone, Copy, Default)]
pub struct LaneWarning {
    pub acoustic: bool,
    pub optical: bool,
    pub left: bool,
    pub right: bool,
}

/// Warns from when a tyre reaches the marking until the vehicle has left the lane or turns back.
pub fn warn(now: Time, senses: &Senses, defects: &Defects) -> LaneWarning {
    let lowest_speed = if defects.has(Defect::LaneInactiveAtLowSpeed) { 63.0 } else { 55.0 };
    let gives_up = defects.has(Defect::NoLaneWarningInCurves) && senses.curvature.abs() > 0.002;
    // A warning too many is better than a silent loss, so a doubt about the speed leaves the system on.
    let is_fast_enough = senses.highest_speed(now).is_none_or(|speed| speed > lowest_speed);
    let Some(lane) = senses.lane.fresh(now).filter(|_| is_fast_enough && !gives_up) else {
        return LaneWarning::default();
    };
    let left_line = if defects.has(Defect::LateLaneWarningLeft) { senses.markings[0] + 0.4 } else { 0.0 };
    let drifts_left = lane.heading < 0.0 || lane.moved_left > 0.0;
    let drifts_right = lane.heading > 0.0 || lane.moved_left < 0.0;
    let left =
        HALF_TRACK - lane.left > left_line && lane.left > 0.0 && drifts_left && !senses.indicator_left.is_operated(now);
    let right =
        HALF_TRACK - lane.right > 0.0 && lane.right > 0.0 && drifts_right && !senses.indicator_right.is_operated(now);
    if defects.has(Defect::OneWarningMeans) {
        return LaneWarning { acoustic: left || right, ..LaneWarning::default() };
    }
    LaneWarning { acoustic: left || right, optical: left || right, left, right }
}
