/// How gently the driver steers into a drift.
const LATERAL_ACCELERATION: f64 = 1.0;

/// The lane, and where the vehicle's front axle is in it.
#[derive(Clone, Copy, Debug)]
pub struct Lane {
    /// Between the inner edges of the markings.
    pub width: f64,
    pub marking_left: f64,
    pub marking_right: f64,
    /// Of the lane's centre line; positive turns left.
    pub curvature: f64,
    /// Of the vehicle from the lane's centre.
    pub offset: f64,
    /// At right angles to the markings.
    pub lateral_speed: f64,
    pub lateral_acceleration: f64,
    /// The lateral speed that the driver steers for.
    pub drift: f64,
}

impl Default for Lane {
    fn default() -> Lane {
        Lane {
            width: 3.75,
            marking_left: 0.15,
            marking_right: 0.15,
            curvature: 0.0,
            offset: 0.0,
            lateral_speed: 0.0,
            lateral_acceleration: 0.0,
            drift: 0.0,
        }
    }
}

impl Lane {
    /// Bends the lane so that the inner edge of its inner marking has this radius; positive turns left.
    pub fn bend(&mut self, inner_radius: f64) {
        self.curvature = 1.0 / (inner_radius + (self.width / 2.0).copysign(inner_radius));
    }

    pub(super) fn advance(&mut self, seconds: f64, speed: f64) {
        let before = self.lateral_speed;
        let most = LATERAL_ACCELERATION * seconds;
        // A vehicle cannot move sideways faster than it moves.
        self.lateral_speed = self.drift.clamp(before - most, before + most).clamp(-speed, speed);
        self.lateral_acceleration = (self.lateral_speed - before) / seconds;
        self.offset += (before + self.lateral_speed) / 2.0 * seconds;
    }

    /// The direction of the lane as seen from the vehicle.
    pub(super) fn heading(&self, speed: f64) -> f64 {
        if speed > 0.0 { -(self.lateral_speed / speed).clamp(-1.0, 1.0).asin() } else { 0.0 }
    }

    /// The curvature of the path that the vehicle follows.
    pub(super) fn path_curvature(&self, speed: f64) -> f64 {
        self.curvature + if speed > 1.0 { self.lateral_acceleration / (speed * speed) } else { 0.0 }
    }
}
