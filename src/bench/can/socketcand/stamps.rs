//! Puts the time stamps of the daemon's host onto the rig's clock.
//!
//! A frame is read after it was stamped, so the quickest frame bounds the offset from one side. While questions are
//! answered promptly no frame is older than the tolerated delay, which bounds it from the other.

use crate::units::Time;

/// Crystals differ by up to 100 ppm each.
const DRIFT: f64 = 200e-6;
/// After this long without a prompt frame, drift may have used up the bound.
const GOOD_FOR: Time = Time::millis(30_000);
/// Frames that stay old for this long on a prompt connection mean that the daemon's clock has stepped back.
const STEP_AFTER: Time = Time::millis(500);
const LONGEST_DOUBT: Time = Time::millis(10_000);

/// When a frame was at the daemon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arrival {
    /// At this time, or up to the tolerated delay before.
    At(Time),
    /// At some time from this until it was read.
    Since(Time),
    /// Its stamp says nothing.
    Unknown,
}

#[derive(Default)]
pub(super) struct Stamps {
    /// The rig's time less the daemon's, at most; and when that was last worked out.
    offset: Option<(Time, Time)>,
    /// Added for a step back of the daemon's clock that is too small to tell from a delay.
    lift: Time,
    last_prompt: Option<Time>,
    last_stamp: Time,
    old_since: Option<Time>,
}

impl Stamps {
    /// The frame left the daemon after `floor`.
    pub fn place(&mut self, stamp: Option<Time>, now: Time, floor: Option<Time>, tolerated: Time) -> Arrival {
        // No two frames of one bus share a microsecond.
        let Some(stamp) = stamp.filter(|stamp| *stamp != self.last_stamp) else { return Arrival::Unknown };
        let runs_back = stamp < std::mem::replace(&mut self.last_stamp, stamp);
        let drifted =
            self.offset.map(|(offset, since)| offset + Time::seconds(((now - since).as_seconds() * DRIFT).max(0.0)));
        let mut offset = drifted.map_or(now - stamp, |drifted| drifted.min(now - stamp));
        let has_jumped = drifted.is_none_or(|drifted| drifted - offset > tolerated);
        if self.offset.is_none_or(|(old, _)| old != offset) || offset == now - stamp {
            self.offset = Some((offset, now));
        }
        self.lift = self.lift.min(now - stamp - offset);

        if floor.is_some_and(|floor| now - floor > tolerated) {
            self.last_prompt = self.last_prompt.filter(|prompt| now - *prompt < GOOD_FOR && !has_jumped && !runs_back);
            return if self.last_prompt.is_some() { Arrival::At(stamp + offset + self.lift) } else { Arrival::Unknown };
        }
        if now - stamp - offset > tolerated {
            if now - *self.old_since.get_or_insert(now) < STEP_AFTER {
                self.last_prompt = None;
                return Arrival::Since((stamp + offset).max(now - LONGEST_DOUBT));
            }
            offset = now - stamp;
            (self.offset, self.lift) = (Some((offset, now)), Time::ZERO);
        }
        self.lift = self.lift.max(floor.map_or(Time::ZERO, |floor| floor - stamp - offset));
        (self.last_prompt, self.old_since) = (Some(now), None);
        Arrival::At(stamp + offset + self.lift)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    const TOLERATED: Time = Time::millis(27);

    /// A frame each 10 ms for 20 s, and a stall of 170 ms at 10 s. Gives each frame's true time with what became of it.
    fn connection(seed: u64, clock: impl Fn(Time) -> Time) -> Vec<(Time, Time, Arrival)> {
        let (mut stamps, mut random) = (Stamps::default(), fastrand::Rng::with_seed(seed));
        let mut read = Time::ZERO;
        let frame = |tick: i64| {
            let truth = Time::millis(1000 + tick * 10);
            let is_stalled = (Time::millis(10_000)..Time::millis(10_170)).contains(&truth);
            read =
                read.max(if is_stalled { Time::millis(10_170) } else { truth + Time::micros(random.i64(100..3000)) });
            let floor = truth - Time::micros(random.i64(100..10_000));
            (truth, read, stamps.place(Some(clock(truth)), read, Some(floor), TOLERATED))
        };
        (0..2000).map(frame).collect()
    }

    #[rstest]
    fn a_stall_moves_no_frame(#[values(-100e-6, 0.0, 100e-6)] drift: f64) {
        let clock = |time: Time| Time::seconds(1.7e9) + time + Time::seconds(time.as_seconds() * drift);
        for (truth, _, arrival) in connection(1, clock) {
            let Arrival::At(time) = arrival else { panic!("{arrival:?} at {truth}") };
            assert!(truth <= time && time <= truth + Time::millis(3), "{time} for {truth}");
        }
    }

    #[rstest]
    fn a_step_of_the_daemons_clock_leaves_each_frame_in_its_interval(
        #[values(-3_600_000, -300, -40, 40, 3_600_000)] step: i64,
    ) {
        let clock =
            |time: Time| Time::seconds(1.7e9) + time + Time::millis(if time > Time::millis(5000) { step } else { 0 });
        let frames = connection(2, clock);
        for (truth, read, arrival) in &frames {
            let (earliest, latest) = match *arrival {
                Arrival::At(time) => (time - TOLERATED, time),
                Arrival::Since(since) => (since, *read),
                Arrival::Unknown => continue,
            };
            assert!((earliest..=latest).contains(truth), "{arrival:?} for {truth}");
        }
        assert!(frames[600..].iter().all(|(.., arrival)| matches!(arrival, Arrival::At(_))));
    }
}
