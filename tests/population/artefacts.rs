//! Draws what is imperfect about the track, the sensors and the logger. Sizes are in metres and seconds.

use crate::dice::Dice;
use crate::world::Test;

#[derive(Default)]
pub struct Artefacts {
    /// The share of each signal's largest noise.
    pub noise: Option<f64>,
    pub coarse_steps: bool,
    /// The chance for each sample.
    pub spikes: Option<f64>,
    /// The longest one.
    pub dropouts: Option<f64>,
    /// The chance for each frame.
    pub lost_frames: Option<f64>,
    /// The longest pause of the whole logger.
    pub lost_bursts: Option<f64>,
    pub blind_below: Option<f64>,
    pub object_list: bool,
    /// The time between two swaps.
    pub slot_swaps: Option<f64>,
    pub slot_moves_on: bool,
    /// The distance between posts beside the road.
    pub clutter: Option<f64>,
    pub ghosts: bool,
    /// How far behind the target.
    pub object_behind: Option<f64>,
    pub merged_beyond: Option<f64>,
    /// How much too low the wheel speed is under full braking.
    pub wheel_slip: Option<f64>,
    pub radar_filter: Option<f64>,
    pub radar_latency: Option<f64>,
    pub sensor_setback: Option<f64>,
    pub target_is_pushed: bool,
    pub slow_idle_demand: bool,
    pub camera_jumps: bool,
}

impl Artefacts {
    pub fn draw(test: Test, dice: &mut Dice) -> Artefacts {
        if dice.chance(0.1) {
            return Artefacts::default();
        }
        let common = Artefacts {
            noise: dice.maybe(0.8, 0.2, 1.0),
            coarse_steps: dice.chance(0.3),
            spikes: dice.maybe(0.3, 0.0005, 0.003),
            lost_frames: dice.maybe(0.25, 0.001, 0.01),
            lost_bursts: dice.maybe(0.15, 0.04, 0.1),
            slow_idle_demand: dice.chance(0.3),
            ..Artefacts::default()
        };
        if test == Test::Lane {
            return Artefacts { camera_jumps: dice.chance(0.4), ..common };
        }
        let (object_list, has_target) = (dice.chance(0.5), test != Test::FalseReaction);
        let (lag, is_filter) = (dice.maybe(0.4, 0.04, 0.15), dice.chance(0.5));
        Artefacts {
            dropouts: dice.maybe(0.3, 0.04, 0.4),
            blind_below: dice.maybe(0.4, 0.5, 4.0),
            object_list,
            slot_swaps: dice.maybe(0.5, 0.7, 3.0).filter(|_| object_list),
            slot_moves_on: dice.chance(0.5) && has_target,
            clutter: dice.maybe(0.3, 30.0, 80.0),
            ghosts: dice.chance(0.25),
            object_behind: dice.maybe(0.35, 80.0, 150.0).filter(|_| has_target),
            merged_beyond: dice.maybe(0.35, 35.0, 100.0).filter(|_| !has_target),
            wheel_slip: dice.maybe(0.35, 0.02, 0.1),
            radar_filter: lag.filter(|_| is_filter),
            radar_latency: lag.filter(|_| !is_filter),
            sensor_setback: dice.maybe(0.35, 0.1, 0.5),
            target_is_pushed: dice.chance(0.5) && has_target,
            ..common
        }
    }

    pub fn ecu_file(&self) -> &'static str {
        if self.object_list { "ecu-list.toml" } else { "ecu.toml" }
    }

    pub fn describe(&self) -> String {
        let sized = [
            ("noise", self.noise),
            ("spikes", self.spikes),
            ("dropouts", self.dropouts),
            ("lost frames", self.lost_frames),
            ("lost bursts", self.lost_bursts),
            ("blind below", self.blind_below),
            ("slot swaps", self.slot_swaps),
            ("clutter", self.clutter),
            ("object behind", self.object_behind),
            ("merged beyond", self.merged_beyond),
            ("wheel slip", self.wheel_slip),
            ("filter", self.radar_filter),
            ("latency", self.radar_latency),
            ("setback", self.sensor_setback),
        ];
        let plain = [
            ("coarse steps", self.coarse_steps),
            ("object list", self.object_list),
            ("slot moves on", self.slot_moves_on),
            ("ghosts", self.ghosts),
            ("pushed target", self.target_is_pushed),
            ("slow idle demand", self.slow_idle_demand),
            ("camera jumps", self.camera_jumps),
        ];
        let sized = sized.iter().filter_map(|(name, size)| Some(format!("{name} {:.3}", (*size)?)));
        let names: Vec<_> = sized.chain(plain.iter().filter(|(_, on)| *on).map(|(name, _)| (*name).into())).collect();
        if names.is_empty() { "no artefacts".into() } else { names.join(", ") }
    }
}
