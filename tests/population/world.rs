//! What truly happens on the track, in metres and seconds.

/// The ECU's cycle. Its outputs change only on a tick.
pub const TICK: f64 = 0.02;
pub const KMH: f64 = 1.0 / 3.6;
/// Half of `front_width` in the ECU files.
pub const HALF_WIDTH: f64 = 1.25;

pub fn ticks(seconds: f64) -> usize {
    (seconds / TICK).round() as usize
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Test {
    Stationary,
    Moving,
    FalseReaction,
    Lane,
}

impl Test {
    pub fn sequence(self) -> &'static str {
        match self {
            Test::Stationary => "stationary_target",
            Test::Moving => "moving_target",
            Test::FalseReaction => "false_reaction",
            Test::Lane => "lane_departure",
        }
    }
}

/// Seen from the middle of the front bumper.
#[derive(Clone, Copy)]
pub struct Object {
    pub range: f64,
    pub rate: f64,
    pub lateral: f64,
}

#[derive(Clone, Copy)]
pub struct Lane {
    pub width: f64,
    pub marking: f64,
}

impl Lane {
    /// How far the outside of the tyre is beyond the outside edge of the marking.
    pub fn tyre_beyond(self, offset: f64) -> f64 {
        offset.abs() + HALF_WIDTH - self.width / 2.0 - self.marking
    }
}

#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub speed: f64,
    pub deceleration: f64,
    pub odometer: f64,
    /// The target, or the two parked cars.
    pub targets: [Option<Object>; 2],
    pub behind_target: Option<Object>,
    /// From the centre of the lane that the log began in; positive to the left.
    pub lane_offset: f64,
    pub acoustic: bool,
    pub optical: bool,
    pub demand: f64,
    pub kickdown: bool,
    pub brake_pedal: bool,
    pub indicator: [bool; 2],
}

impl Moment {
    /// The next tick, with brakes that follow what is asked with a lag.
    pub fn advance(&mut self, asked_deceleration: f64) {
        const BRAKE_LAG: f64 = 0.3;
        self.deceleration += (asked_deceleration - self.deceleration) * TICK / BRAKE_LAG;
        self.speed = (self.speed - self.deceleration * TICK).max(0.0);
        self.odometer += self.speed * TICK;
    }
}
