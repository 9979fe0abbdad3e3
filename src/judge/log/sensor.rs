//! What the ECU file says of the sensor that reports the targets, and what must be assumed where it is silent.

use super::detections::{LATERAL, RANGE, RATE};
use crate::plan::setup::Setup;
use crate::units::{Interval, Time};

/// How far behind the front of the vehicle a radar sits at most, in metres.
const FURTHEST_BACK: f64 = 0.5;
/// How late a radar's filters make its values at most.
const LONGEST_LAG: Time = Time::millis(150);

pub struct Sensor {
    /// How much longer its range is than the one from the front of the vehicle.
    pub offset: Interval,
    /// In seconds, beyond the `delay` of its bindings.
    pub longest_lag: f64,
    pub range_noise: f64,
    pub speed_noise: f64,
    pub lateral_noise: f64,
    pub range_resolution: f64,
    pub rate_resolution: f64,
    pub lateral_resolution: f64,
}

impl Sensor {
    pub fn of(setup: &Setup) -> Sensor {
        let bindings = |wanted: usize| {
            let fields = setup.sightings.iter().flat_map(|sighting| &sighting.fields);
            fields.filter(move |(field, _)| *field == wanted).map(|(_, binding)| binding)
        };
        let resolution = |field: usize| {
            bindings(field).map(|binding| binding.resolution(setup.buses.signal(binding.address))).fold(0.0, f64::max)
        };
        let has_a_known_delay = bindings(RANGE).any(|binding| binding.delay > Time::ZERO);
        let settings = &setup.sensors;
        Sensor {
            offset: settings.range_offset.map_or(Interval::new(0.0, FURTHEST_BACK), Interval::exactly),
            longest_lag: if has_a_known_delay { 0.0 } else { settings.latency.max(LONGEST_LAG).as_seconds() },
            range_noise: settings.range_noise,
            speed_noise: settings.speed_noise,
            lateral_noise: settings.lateral_noise,
            range_resolution: resolution(RANGE),
            rate_resolution: resolution(RATE),
            lateral_resolution: resolution(LATERAL),
        }
    }
}
