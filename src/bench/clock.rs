use std::time::{Instant, SystemTime};

use crate::units::Time;

/// Monotonic time since the bench was opened.
#[derive(Clone, Copy)]
pub struct Clock(Instant);

impl Clock {
    pub fn start() -> Clock {
        Clock(Instant::now())
    }

    pub fn now(self) -> Time {
        self.0.elapsed().into()
    }
}

/// Unix time. It labels recordings and never measures anything, because it can step.
pub fn wall_time() -> Time {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().into()
}
