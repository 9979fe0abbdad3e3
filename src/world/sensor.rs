use std::collections::VecDeque;

use super::Scene;
use crate::units::Time;

/// How the radar and the camera fall short of the truth. Noise is uniform, up to the given size either way.
#[derive(Clone, Copy, Debug)]
pub struct SensorModel {
    pub latency: Time,
    pub max_range: f64,
    pub range_noise: f64,
    pub speed_noise: f64,
    pub lateral_noise: f64,
    pub lane_noise: f64,
    pub seed: u64,
}

pub struct Sensor {
    model: SensorModel,
    past: VecDeque<(Time, Scene)>,
    random: fastrand::Rng,
}

impl Sensor {
    pub fn new(model: SensorModel) -> Sensor {
        Sensor { model, past: VecDeque::new(), random: fastrand::Rng::with_seed(model.seed) }
    }

    /// The scene as the sensors report it now. The vehicle's own motion is not theirs, and stays true.
    #[inline]
    pub fn perceive(&mut self, now: Time, truth: Scene) -> Scene {
        let mut seen = truth;
        if self.model.latency > Time::ZERO {
            self.past.push_back((now, truth));
            while self.past.get(1).is_some_and(|(time, _)| *time <= now - self.model.latency) {
                self.past.pop_front();
            }
            let old = &self.past[0].1;
            seen.lane.offset = old.lane.offset;
            seen.targets = old.targets;
            // Range rate is reported relative to the vehicle, so it must be as old as the range.
            seen.targets.iter_mut().flatten().for_each(|target| target.speed += truth.speed - old.speed);
        }
        let mut noise = |size: f64| if size > 0.0 { (self.random.f64() * 2.0 - 1.0) * size } else { 0.0 };
        seen.lane.offset += noise(self.model.lane_noise);
        for slot in &mut seen.targets {
            slot.take_if(|target| !(target.range > 0.0 && target.range <= self.model.max_range));
            if let Some(target) = slot {
                target.range += noise(self.model.range_noise);
                target.speed += noise(self.model.speed_noise);
                target.offset += noise(self.model.lateral_noise);
            }
        }
        seen
    }
}
