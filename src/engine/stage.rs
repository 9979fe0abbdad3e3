//! The world of a case: changed by steps, seen through the sensors, and recorded as it truly is.

use super::Output;
use crate::plan::sequence::{Action, Case, LaneChange, TargetChange};
use crate::plan::setup::{BrakeSettings, Role, SensorSettings, Setup, SignalId};
use crate::recording::{Event, Name, WorldValues};
use crate::units::Time;
use crate::world::{BrakeResponse, Scene, Sensor, SensorModel, Target, Variable, World};

/// Recorded in every case, so that a report can draw it. The rest is recorded where the case reads it.
const ALWAYS_RECORDED: [&str; 6] =
    ["true_speed", "lane_left", "lane_right", "lane_marking_width_left", "lane_marking_width_right", "lane_curvature"];
const RECORDED_OF_TARGETS: [&str; 3] = ["range", "range_rate", "lateral"];

struct Recorded {
    name: Name,
    variable: Variable,
    value: Option<f64>,
}

pub(super) struct Stage<'a> {
    setup: &'a Setup,
    pub world: World,
    sensor: Sensor,
    recorded: Vec<Recorded>,
    recorded_at: Time,
}

fn response(settings: BrakeSettings) -> BrakeResponse {
    BrakeResponse { delay: settings.delay, build_up: settings.build_up, max_deceleration: settings.max_deceleration }
}

fn at_rest(setup: &Setup, now: Time) -> World {
    World::new(now, response(setup.vehicle.laden), setup.vehicle.steering_gain)
}

impl<'a> Stage<'a> {
    pub fn new(setup: &'a Setup, case: &Case) -> Stage<'a> {
        let mut wanted: Vec<SignalId> = ALWAYS_RECORDED.iter().filter_map(|name| setup.signals.find(name)).collect();
        wanted.push(SignalId::VEHICLE_SPEED);
        wanted.extend(case.checks.iter().flat_map(|check| check.signals()));
        for step in &case.steps {
            match &step.action {
                Action::Until { condition, .. } => condition.collect_signals(&mut wanted),
                Action::Target(change) => wanted
                    .extend(RECORDED_OF_TARGETS.iter().filter_map(|field| setup.signals.target(change.index, field))),
                _ => {}
            }
        }
        let signals = setup.signals.iter().filter(|(id, signal)| {
            wanted.contains(id) && signal.role == Role::World && !setup.signals.is_read_back(*id)
        });
        let recorded = signals.filter_map(|(_, signal)| {
            // A copy, so that cases on other cores do not count on the same reference.
            Some(Recorded { name: Name::from(&*signal.name), variable: Variable::named(&signal.name)?, value: None })
        });
        let SensorSettings { latency, max_range, range_noise, speed_noise, lateral_noise, lane_noise, seed, .. } =
            setup.sensors;
        let sensor =
            Sensor::new(SensorModel { latency, max_range, range_noise, speed_noise, lateral_noise, lane_noise, seed });
        Stage {
            setup,
            world: at_rest(setup, Time::ZERO),
            sensor,
            recorded: recorded.collect(),
            recorded_at: Time::ZERO,
        }
    }

    /// Moves the world on to `now`, and records what has changed.
    pub fn record(&mut self, now: Time, output: &mut Output) {
        self.world.advance(now);
        let scene = self.world.scene();
        let mut values = WorldValues::new();
        for recorded in &mut self.recorded {
            let value = scene.value(recorded.variable);
            if std::mem::replace(&mut recorded.value, value) != value {
                values.insert(recorded.name.clone(), value);
            }
        }
        let since = std::mem::replace(&mut self.recorded_at, now);
        if !values.is_empty() {
            output.entries.push(Event::World { since, values }.at(now));
        }
    }

    #[inline]
    pub fn perceive(&mut self, now: Time) -> Scene {
        self.world.advance(now);
        self.sensor.perceive(now, self.world.scene())
    }

    pub fn reset(&mut self, now: Time, output: &mut Output) {
        self.record(now, output);
        // An odometer does not run back.
        let distance = self.world.distance;
        self.world = at_rest(self.setup, now);
        self.world.distance = distance;
    }

    /// Carries out a step that only changes the scene.
    pub fn change(&mut self, action: &Action, now: Time, output: &mut Output) {
        self.record(now, output);
        match action {
            Action::Target(change) => self.change_target(change),
            Action::RemoveTarget(index) => self.world.targets[*index] = None,
            Action::Lane(change) => self.change_lane(change),
            Action::Drift(rate) => self.world.lane.drift = *rate,
            Action::Brakes(settings) => self.world.vehicle.brakes = response(*settings),
            _ => {}
        }
        self.record(now, output);
    }

    fn change_target(&mut self, change: &TargetChange) {
        let own_offset = self.world.lane.offset;
        let standing = Target { offset: own_offset, ..Target::default() };
        let target = self.world.targets[change.index].get_or_insert(standing);
        target.range = change.range.unwrap_or(target.range);
        target.offset = change.lateral.map_or(target.offset, |lateral| own_offset + lateral);
        target.speed = change.speed.unwrap_or(target.speed);
        target.deceleration = change.deceleration.unwrap_or(target.deceleration);
        target.lateral_speed = change.lateral_speed.unwrap_or(target.lateral_speed);
        target.class = change.class.unwrap_or(target.class);
    }

    fn change_lane(&mut self, change: &LaneChange) {
        let lane = &mut self.world.lane;
        lane.width = change.width.unwrap_or(lane.width);
        lane.marking_left = change.marking_left.unwrap_or(lane.marking_left);
        lane.marking_right = change.marking_right.unwrap_or(lane.marking_right);
        if let Some(radius) = change.radius {
            lane.bend(radius);
        }
        if let Some(offset) = change.offset {
            (lane.offset, lane.lateral_speed, lane.drift) = (offset, 0.0, 0.0);
        }
    }
}
