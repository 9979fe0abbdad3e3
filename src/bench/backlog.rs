//! Puts each bus's frames into the order of their times before they are recorded.
//!
//! A sent frame has the time of its write, and is reported only once it is confirmed.

use std::collections::VecDeque;

use crate::recording::{Entry, Event};
use crate::units::Time;

const HELD_FOR: Time = Time::millis(60);

#[derive(Default)]
pub(super) struct Backlog(VecDeque<Entry>);

impl Backlog {
    pub fn add(&mut self, entries: impl Iterator<Item = Entry>) {
        for entry in entries {
            let mut place = self.0.len();
            if let Event::Frame { bus, .. } = entry.event {
                let is_of_its_bus = |other: &Entry| matches!(other.event, Event::Frame { bus: own, .. } if own == bus);
                let others = self.0.iter().enumerate().rev().filter(|(_, other)| is_of_its_bus(other));
                place =
                    others.take_while(|(_, other)| other.time > entry.time).last().map_or(place, |(index, _)| index);
            }
            self.0.insert(place, entry);
        }
    }

    pub fn release(&mut self, now: Time, released: &mut VecDeque<Entry>) {
        while let Some(entry) = self.0.pop_front_if(|entry| entry.time + HELD_FOR <= now) {
            released.push_back(entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::can::{BusId, Frame, Id};
    use crate::recording::Direction;

    #[test]
    fn a_frame_that_is_confirmed_late_gets_its_place() {
        let frame = Frame::classic(Id::standard(1), [0; 8]);
        let at = |millis| Event::Frame { bus: BusId(0), direction: Direction::Sent, frame }.at(Time::millis(millis));
        let (mut backlog, mut released) = (Backlog::default(), VecDeque::new());
        backlog.add([at(10), at(30), at(90), at(20)].into_iter());
        backlog.release(Time::millis(100), &mut released);
        assert_eq!(released, [at(10), at(20), at(30)]);
    }
}
