//! The vehicle, the targets ahead of it and its lane. All values are SI, on the axes of ISO 8855.

mod class;
mod lane;
mod sensor;
mod variable;
mod vehicle;

pub use class::TargetClass;
pub use lane::Lane;
pub use sensor::{Sensor, SensorModel};
pub use variable::Variable;
pub use vehicle::{BrakeResponse, Vehicle};

use crate::units::Time;

pub const MAX_TARGETS: usize = 8;
const LONGEST_STEP: Time = Time::millis(10);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Target {
    /// From the front bumper to the target's rear.
    pub range: f64,
    /// From the centre of the lane.
    pub offset: f64,
    pub speed: f64,
    /// The target slows at this rate until it halts.
    pub deceleration: f64,
    /// Across the lane, positive to the left.
    pub lateral_speed: f64,
    pub class: TargetClass,
}

/// Everything that can be seen at one instant.
#[derive(Clone, Copy, Debug)]
pub struct Scene {
    pub speed: f64,
    pub acceleration: f64,
    pub distance: f64,
    /// What the service brakes are doing on the ECU's demand.
    pub braking: f64,
    pub driver_braking: bool,
    /// Steering wheel angle per unit of path curvature: wheelbase times steering ratio.
    pub steering_gain: f64,
    pub lane: Lane,
    pub targets: [Option<Target>; MAX_TARGETS],
}

pub struct World {
    time: Time,
    pub vehicle: Vehicle,
    /// How far the vehicle has driven.
    pub distance: f64,
    pub lane: Lane,
    pub targets: [Option<Target>; MAX_TARGETS],
    steering_gain: f64,
}

impl World {
    /// A vehicle standing in the centre of a straight, empty lane.
    pub fn new(time: Time, brakes: BrakeResponse, steering_gain: f64) -> World {
        World {
            time,
            vehicle: Vehicle::new(brakes),
            distance: 0.0,
            lane: Lane::default(),
            targets: [None; MAX_TARGETS],
            steering_gain,
        }
    }

    pub fn advance(&mut self, now: Time) {
        while self.time < now {
            let until = now.min(self.time + LONGEST_STEP).min(self.vehicle.next_change(self.time));
            let seconds = (until - self.time).as_seconds();
            let travelled = self.vehicle.advance(self.time, seconds);
            self.distance += travelled;
            self.lane.advance(seconds, self.vehicle.speed);
            for target in self.targets.iter_mut().flatten() {
                let moving =
                    if target.deceleration > 0.0 { seconds.min(target.speed / target.deceleration) } else { seconds };
                target.range += target.speed * moving - target.deceleration * moving * moving / 2.0 - travelled;
                target.offset += target.lateral_speed * seconds;
                if target.deceleration > 0.0 {
                    target.speed = (target.speed - target.deceleration * seconds).max(0.0);
                }
            }
            self.time = until;
        }
    }

    #[inline]
    pub fn scene(&self) -> Scene {
        Scene {
            speed: self.vehicle.speed,
            acceleration: self.vehicle.acceleration,
            distance: self.distance,
            braking: self.vehicle.braking,
            driver_braking: self.vehicle.pedal > 0.0,
            steering_gain: self.steering_gain,
            lane: self.lane,
            targets: self.targets,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    fn braking_from(speed: f64, brakes: BrakeResponse, demand: f64, range: f64) -> World {
        let mut world = World::new(Time::ZERO, brakes, 80.0);
        world.vehicle.speed = speed;
        world.targets[0] = Some(Target { range, ..Target::default() });
        world.vehicle.demand(Time::ZERO, demand);
        world
    }

    /// Distance and speed at the end of the build-up, and the deceleration from then on.
    fn closed_form(speed: f64, brakes: BrakeResponse, demand: f64) -> (f64, f64, f64) {
        let full = demand.min(brakes.max_deceleration);
        let rise = full / brakes.build_up;
        let distance = speed * (brakes.delay.as_seconds() + rise) - brakes.build_up * rise.powi(3) / 6.0;
        (distance, speed - full * rise / 2.0, full)
    }

    #[rstest]
    fn stopping_distance_and_impact_speed_match_the_closed_form(
        #[values(15.0, 50.0, 80.0)] kmh: f64,
        #[values((300, 20.0, 6.0), (0, 100.0, 8.0), (555, 10.0, 4.5))] response: (i64, f64, f64),
        #[values(4.0, 9.0)] demand: f64,
    ) {
        let brakes =
            BrakeResponse { delay: Time::millis(response.0), build_up: response.1, max_deceleration: response.2 };
        let (lead, speed, full) = closed_form(kmh / 3.6, brakes, demand);
        let slide = speed * speed / (2.0 * full);

        let mut world = braking_from(kmh / 3.6, brakes, demand, 500.0);
        world.advance(Time::seconds(20.0));
        let stopped_after = 500.0 - world.targets[0].unwrap().range;
        assert_eq!(world.vehicle.speed, 0.0);
        assert!((stopped_after / (lead + slide) - 1.0).abs() < 0.001, "{stopped_after} against {}", lead + slide);

        let mut world = braking_from(kmh / 3.6, brakes, demand, lead + slide / 2.0);
        let mut now = Time::ZERO;
        while world.targets[0].unwrap().range > 0.0 {
            now += Time::micros(200);
            world.advance(now);
        }
        assert!((world.vehicle.speed / (speed / 2f64.sqrt()) - 1.0).abs() < 0.001);
    }

    #[test]
    fn a_braking_target_halts_and_stays() {
        let brakes = BrakeResponse { delay: Time::ZERO, build_up: 20.0, max_deceleration: 6.0 };
        let mut world = World::new(Time::ZERO, brakes, 80.0);
        world.targets[0] = Some(Target { range: 10.0, speed: 20.0, deceleration: 4.0, ..Target::default() });
        world.advance(Time::seconds(9.0));
        let target = world.targets[0].unwrap();
        assert_eq!(target.speed, 0.0);
        assert!((target.range - 60.0).abs() < 1e-6);
    }
}
