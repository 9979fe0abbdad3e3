use std::collections::VecDeque;

use crate::units::Time;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BrakeResponse {
    pub delay: Time,
    /// The rate at which deceleration builds up and is released.
    pub build_up: f64,
    pub max_deceleration: f64,
}

/// Motion along the road. The vehicle keeps its speed unless the driver or the brakes change it.
pub struct Vehicle {
    pub speed: f64,
    pub acceleration: f64,
    /// The deceleration that the brakes give on the ECU's demand.
    pub braking: f64,
    /// The driver's brake pedal, from 0 to 1.
    pub pedal: f64,
    pub brakes: BrakeResponse,
    /// The speed that the driver is heading for, and how briskly.
    goal: Option<(f64, f64)>,
    demanded: f64,
    /// Demands on their way through the delay, with the time at which each arrives.
    delayed: VecDeque<(Time, f64)>,
}

fn towards(value: f64, goal: f64, most: f64) -> f64 {
    if (goal - value).abs() <= most { goal } else { value + most.copysign(goal - value) }
}

impl Vehicle {
    pub(super) fn new(brakes: BrakeResponse) -> Vehicle {
        let delayed = VecDeque::new();
        Vehicle { speed: 0.0, acceleration: 0.0, braking: 0.0, pedal: 0.0, brakes, goal: None, demanded: 0.0, delayed }
    }

    /// Heads for a speed. Once it is reached the driver does nothing more, so speed lost to braking stays lost.
    pub fn drive(&mut self, speed: f64, rate: f64) {
        self.goal = Some((speed, rate));
    }

    pub fn has_arrived(&self) -> bool {
        self.goal.is_none()
    }

    /// Says whether it is a new one.
    pub fn demand(&mut self, now: Time, deceleration: f64) -> bool {
        let deceleration = deceleration.max(0.0);
        let is_new = self.delayed.back().map_or(self.demanded, |(_, latest)| *latest) != deceleration;
        self.delayed.extend(is_new.then_some((now + self.brakes.delay, deceleration)));
        is_new
    }

    pub(super) fn next_change(&self, now: Time) -> Time {
        self.delayed.iter().map(|(arrival, _)| *arrival).find(|arrival| *arrival > now).unwrap_or(Time::NEVER)
    }

    /// Returns the distance travelled.
    pub(super) fn advance(&mut self, from: Time, seconds: f64) -> f64 {
        while let Some((_, deceleration)) = self.delayed.pop_front_if(|(arrival, _)| *arrival <= from) {
            self.demanded = deceleration;
        }
        let (speed_before, braking_before) = (self.speed, self.braking);
        let wanted = self.demanded.min(self.brakes.max_deceleration);
        self.braking = towards(self.braking, wanted, self.brakes.build_up * seconds);
        let ramp = (self.braking - braking_before).abs() / self.brakes.build_up;
        let by_demand = self.braking * seconds - (self.braking - braking_before) * ramp / 2.0;
        let lost = by_demand.max(self.pedal.clamp(0.0, 1.0) * self.brakes.max_deceleration * seconds);
        if let Some((goal, rate)) = self.goal {
            self.speed = towards(self.speed, goal, rate * seconds);
            self.goal = self.goal.filter(|_| self.speed != goal);
        }
        self.speed = (self.speed - lost).max(0.0);
        self.acceleration = (self.speed - speed_before) / seconds;
        (speed_before + self.speed) / 2.0 * seconds
    }
}
