//! Bounds the delay on a path that has no time stamps of its own, by the answers to what is sent down it.
//!
//! Bytes keep their order. So what follows an answer left the device after the question was written, and what was
//! written before the question reached the device before the answer came.

use super::link::Link;
use crate::recording::TroubleKind;
use crate::units::Time;

/// A question is written when this much has passed since the last, which with the reader's sleep makes about 10 ms.
pub(super) const ASK_EVERY: Time = Time::millis(7);
/// What a host that is not overloaded may add.
const HOST_JITTER: Time = Time::millis(15);

const REPORT_EVERY: Time = Time::millis(100);

pub(super) struct RoundTrips {
    /// A delay up to this is in every interval, and a longer one is reported.
    pub tolerated: Time,
    /// What is read from now on left the device after this. `None` for a device that answers nothing.
    pub floor: Option<Time>,
    /// When the port was last found empty.
    pub looked: Time,
    /// Since when writes may have been held up, and by how much at most.
    held_up: Option<(Time, Time)>,
    /// Such delays come in spells, and are reported together.
    told_held_up: Time,
    /// The latest delay that has been reported: since when, and up to when.
    told: (Time, Time),
}

/// The middle one of some round trips, each of which `ask` makes. `None` if one is not answered.
pub(super) fn usual_round_trip(mut ask: impl FnMut() -> bool) -> Option<Time> {
    let mut times = Vec::new();
    for _ in 0..3 {
        let asked = std::time::Instant::now();
        times.push(ask().then(|| Time::from(asked.elapsed()))?);
    }
    times.sort();
    Some(times[1])
}

impl RoundTrips {
    /// A question is asked each `period`, unless its answer is still to come.
    pub fn new(latency: Time, usual: Option<Time>, period: Time, now: Time) -> RoundTrips {
        let tolerated = usual.map_or(latency, |usual| latency.max(period + Time::millis(3) + usual * 2 + HOST_JITTER));
        RoundTrips {
            tolerated,
            floor: usual.map(|_| now),
            looked: now,
            held_up: None,
            told_held_up: now - REPORT_EVERY,
            told: (Time::NEVER, Time::NEVER),
        }
    }

    /// The answer to what was written at `asked` has been read.
    pub fn answered(&mut self, asked: Time) {
        self.arrived(asked, self.looked);
        self.floor = self.floor.map(|floor| floor.max(asked));
    }

    /// What was written at `asked` was not at the device before `by`, as far as is known.
    pub fn arrived(&mut self, asked: Time, by: Time) {
        if by - asked > self.tolerated {
            let (since, longest) = self.held_up.unwrap_or((asked - self.tolerated, Time::ZERO));
            self.held_up = Some((since, longest.max(by - asked)));
        }
    }

    /// For a frame that is stamped `now`, when it is read.
    pub fn note_delay(&mut self, link: &Link, now: Time) {
        match self.floor {
            Some(floor) if now - floor > self.tolerated => self.report_delay(link, floor.min(self.looked), now),
            _ if now - self.looked > HOST_JITTER => self.report_delay(link, self.looked, now),
            _ => {}
        }
    }

    pub fn report_delay(&mut self, link: &Link, since: Time, now: Time) {
        if now != self.told.1 || since < self.told.0 {
            self.told = (since, now);
            let cause = format!("frames from the adapter may have been read up to {} late", now - since);
            link.trouble_at(now, TroubleKind::Delayed, since, cause);
        }
    }

    /// All that came before `emptied` has been read.
    pub fn finish_reading(&mut self, link: &Link, emptied: Time) {
        self.looked = emptied;
        if let Some((since, delay)) = self.held_up.take_if(|_| emptied - self.told_held_up >= REPORT_EVERY) {
            self.told_held_up = emptied;
            link.held_up(since, delay, self.tolerated);
        }
    }
}
