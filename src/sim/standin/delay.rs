//! Bits that follow other bits after a time: contacts behind their coils, and inputs behind their filters.

use crate::units::Time;

#[derive(Default)]
pub struct Delayed {
    pub bits: u64,
    wanted: u64,
    /// When each bit that is on its way gets there.
    moving: Vec<(Time, u64)>,
}

impl Delayed {
    /// A bit that is called back before it has arrived never moves.
    pub fn drive(&mut self, now: Time, wanted: u64, rise: Time, fall: Time) {
        let changed = std::mem::replace(&mut self.wanted, wanted) ^ wanted;
        if changed == 0 {
            return;
        }
        self.moving.iter_mut().for_each(|(_, mask)| *mask &= !changed);
        let starting = changed & (self.bits ^ wanted);
        self.moving.extend([(now + rise, starting & wanted), (now + fall, starting & !wanted)]);
        self.moving.retain(|(_, mask)| *mask != 0);
    }

    pub fn deadline(&self) -> Time {
        self.moving.iter().map(|(arrival, _)| *arrival).min().unwrap_or(Time::NEVER)
    }

    pub fn settle(&mut self, now: Time) {
        for (_, mask) in self.moving.extract_if(.., |(arrival, _)| *arrival <= now) {
            self.bits ^= mask;
        }
    }
}
