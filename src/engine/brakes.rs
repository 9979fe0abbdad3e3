//! How long the brakes follow a demand that no frame renews.
//!
//! The judge waits five cycles of the DBC before a signal is unknown, and XBR's cycle there is its idle one. Braking
//! on for that long would credit an ECU with a second of braking that it never asked for.

use crate::units::Time;

const SHORTEST: Time = Time::millis(100);

#[derive(Default)]
pub(super) struct DemandWatch {
    latest: Time,
    /// The latest gaps between frames of the present braking; `None` while there is no demand.
    gaps: Option<[Time; 3]>,
}

impl DemandWatch {
    pub fn is_new(&self, time: Time) -> bool {
        time > self.latest
    }

    pub fn frame(&mut self, time: Time, is_braking: bool) {
        let gap = time - std::mem::replace(&mut self.latest, time);
        self.gaps = is_braking.then(|| self.gaps.map_or([Time::ZERO; 3], |[_, older, old]| [older, old, gap]));
    }

    /// Unless `stated` says otherwise, a demand lasts three times as long as its frames have been apart.
    pub fn has_lapsed(&self, now: Time, stated: Option<Time>, cycle: Time) -> bool {
        let longest = self.gaps.into_iter().flatten().max().filter(|gap| *gap > Time::ZERO);
        now - self.latest > stated.unwrap_or(longest.map_or(cycle + SHORTEST, |gap| (gap * 3).max(SHORTEST)))
    }
}
