//! Holds the frames that were handed to an adapter, until a second adapter has heard them on the bus.

use std::collections::VecDeque;

use crate::can::Frame;
use crate::units::Time;

/// A frame that has not been heard this long after it could have been did not go out.
const PATIENCE: Time = Time::millis(100);

#[derive(Debug, Default)]
pub(super) struct Unheard {
    /// How long both adapters together may take.
    pub tolerated: Time,
    frames: VecDeque<(Time, Frame)>,
}

impl Unheard {
    pub fn new(tolerated: Time) -> Unheard {
        Unheard { tolerated, frames: VecDeque::new() }
    }

    pub fn add(&mut self, frame: Frame, written: Time) {
        self.frames.push_back((written, frame));
    }

    /// When this frame was written. Of equal frames a timely one is taken, so that one loss does not make all look late.
    pub fn hear(&mut self, frame: &Frame, time: Time) -> Option<Time> {
        let is_it = |own: &Frame| own.id == frame.id && own.data() == frame.data();
        let timely = self.frames.iter().position(|(written, own)| is_it(own) && time - *written <= self.tolerated);
        let position = timely.or_else(|| self.frames.iter().position(|(_, own)| is_it(own)))?;
        self.frames.remove(position).map(|(written, _)| written)
    }

    /// When a frame was written that is now given up.
    pub fn give_up(&mut self, now: Time) -> Option<Time> {
        self.is_overdue(now).then(|| self.frames.pop_front())?.map(|(written, _)| written)
    }

    pub fn is_overdue(&self, now: Time) -> bool {
        self.frames.front().is_some_and(|(written, _)| now - *written > self.tolerated + PATIENCE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::can::Id;

    #[test]
    fn one_lost_frame_does_not_make_its_equals_late() {
        let frame = Frame::classic(Id::standard(1), [0; 8]);
        let mut unheard = Unheard::new(Time::millis(40));
        [0, 50].into_iter().for_each(|written| unheard.add(frame, Time::millis(written)));
        assert_eq!(unheard.hear(&Frame::classic(Id::standard(2), [0; 8]), Time::millis(51)), None);
        assert_eq!(unheard.hear(&frame, Time::millis(52)), Some(Time::millis(50)));
        assert_eq!(unheard.give_up(Time::millis(100)), None);
        assert_eq!(unheard.give_up(Time::millis(200)), Some(Time::ZERO));
    }
}
