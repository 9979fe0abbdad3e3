//! The values of a scene, under the names that signals have.

use super::{MAX_TARGETS, Scene, Target, TargetClass};
use crate::units::is_braking;

/// A radar takes anything slower for standing still.
const WALKING_PACE: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TargetField {
    Present,
    Range,
    RangeRate,
    Lateral,
    LateralRate,
    Speed,
    Acceleration,
    Moving,
    Distance,
    Angle,
    DistanceRate,
    LateralSpeed,
    Is(TargetClass),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    Speed,
    Acceleration,
    Distance,
    YawRate,
    LateralAcceleration,
    SteeringAngle,
    BrakeDeceleration,
    BrakeActive,
    BrakeApplied,
    LateralSpeed,
    LaneLeft,
    LaneRight,
    MarkingLeft,
    MarkingRight,
    NearestMarking,
    LaneHeading,
    LaneCurvature,
    TargetCount,
    Target(usize, TargetField),
}

impl Variable {
    /// Whether its sign tells one direction from the other. Of a distance it only tells that the end has been passed.
    pub fn has_a_direction(self) -> bool {
        !matches!(
            self,
            Variable::LaneLeft
                | Variable::LaneRight
                | Variable::Target(_, TargetField::Range | TargetField::Distance | TargetField::Speed)
        )
    }

    pub fn named(name: &str) -> Option<Variable> {
        Some(match name {
            "vehicle_speed" | "true_speed" => Variable::Speed,
            "vehicle_acceleration" => Variable::Acceleration,
            "vehicle_distance" => Variable::Distance,
            "vehicle_yaw_rate" => Variable::YawRate,
            "vehicle_lateral_acceleration" => Variable::LateralAcceleration,
            "vehicle_steering_angle" => Variable::SteeringAngle,
            "brake_deceleration" => Variable::BrakeDeceleration,
            "brake_demand_active" => Variable::BrakeActive,
            "brake_applied" => Variable::BrakeApplied,
            "lane_drift" => Variable::LateralSpeed,
            "lane_left" => Variable::LaneLeft,
            "lane_right" => Variable::LaneRight,
            "lane_marking_width" => Variable::NearestMarking,
            "lane_marking_width_left" => Variable::MarkingLeft,
            "lane_marking_width_right" => Variable::MarkingRight,
            "lane_heading" => Variable::LaneHeading,
            "lane_curvature" => Variable::LaneCurvature,
            "target_count" => Variable::TargetCount,
            _ => {
                let (number, field) = name.strip_prefix("target")?.split_once('_')?;
                let index = number.parse::<usize>().ok()?.checked_sub(1).filter(|index| *index < MAX_TARGETS)?;
                Variable::Target(index, TargetField::named(field)?)
            }
        })
    }
}

impl TargetField {
    fn named(name: &str) -> Option<TargetField> {
        Some(match name {
            "present" => TargetField::Present,
            "range" => TargetField::Range,
            "range_rate" => TargetField::RangeRate,
            "lateral" => TargetField::Lateral,
            "lateral_rate" => TargetField::LateralRate,
            "speed" => TargetField::Speed,
            "acceleration" => TargetField::Acceleration,
            "moving" => TargetField::Moving,
            "distance" => TargetField::Distance,
            "angle" => TargetField::Angle,
            "distance_rate" => TargetField::DistanceRate,
            "lateral_speed" => TargetField::LateralSpeed,
            _ => TargetField::Is(TargetClass::NAMES.iter().find(|(known, _)| *known == name)?.1),
        })
    }
}

impl Scene {
    /// `None` for the position or motion of a target that is not there.
    pub fn value(&self, variable: Variable) -> Option<f64> {
        let lane = &self.lane;
        Some(match variable {
            Variable::Speed => self.speed,
            Variable::Acceleration => self.acceleration,
            Variable::Distance => self.distance,
            Variable::YawRate => self.speed * lane.path_curvature(self.speed),
            Variable::LateralAcceleration => self.speed * self.speed * lane.path_curvature(self.speed),
            Variable::SteeringAngle => self.steering_gain * lane.path_curvature(self.speed),
            Variable::BrakeDeceleration => self.braking,
            Variable::BrakeActive => f64::from(is_braking(self.braking)),
            Variable::BrakeApplied => f64::from(is_braking(self.braking) || self.driver_braking),
            Variable::LateralSpeed => lane.lateral_speed,
            Variable::LaneLeft => lane.width / 2.0 - lane.offset,
            Variable::LaneRight => lane.width / 2.0 + lane.offset,
            Variable::MarkingLeft => lane.marking_left,
            Variable::MarkingRight => lane.marking_right,
            Variable::NearestMarking if lane.offset >= 0.0 => lane.marking_left,
            Variable::NearestMarking => lane.marking_right,
            Variable::LaneHeading => lane.heading(self.speed),
            Variable::LaneCurvature => lane.curvature,
            Variable::TargetCount => self.targets.iter().flatten().count() as f64,
            Variable::Target(index, TargetField::Present) => f64::from(self.targets[index].is_some()),
            Variable::Target(index, TargetField::Is(_)) if self.targets[index].is_none() => 0.0,
            Variable::Target(index, field) => self.target_value(self.targets[index].as_ref()?, field),
        })
    }

    fn target_value(&self, target: &Target, field: TargetField) -> f64 {
        let (x, closing) = (target.range, target.speed - self.speed);
        // Ahead, the lane bends and points away from the vehicle's own axis.
        let slope = self.lane.heading(self.speed);
        let y = target.offset - self.lane.offset + x * slope + self.lane.curvature * x * x / 2.0;
        let sideways = target.lateral_speed - self.lane.lateral_speed + closing * (slope + self.lane.curvature * x);
        match field {
            TargetField::Present => 1.0,
            TargetField::Range => x,
            TargetField::RangeRate => closing,
            TargetField::Lateral => y,
            TargetField::LateralRate => sideways,
            TargetField::Speed => target.speed,
            TargetField::Acceleration if target.speed > 0.0 => -target.deceleration - self.acceleration,
            TargetField::Acceleration => -self.acceleration,
            TargetField::Moving => f64::from(target.speed.hypot(target.lateral_speed) > WALKING_PACE),
            TargetField::LateralSpeed => target.lateral_speed,
            TargetField::Is(class) => f64::from(target.class == class),
            TargetField::Distance => x.hypot(y),
            TargetField::Angle => y.atan2(x),
            TargetField::DistanceRate if x == 0.0 && y == 0.0 => closing,
            TargetField::DistanceRate => (x * closing + y * sideways) / x.hypot(y),
        }
    }
}
