//! Which objects the radar reports, how late, and in which slot.

use crate::artefacts::Artefacts;
use crate::dice::Dice;
use crate::world::{Moment, Object, TICK, ticks};

pub const SLOTS: usize = 4;
/// In ticks.
pub const CYCLE: usize = 2;
const PERIOD: f64 = CYCLE as f64 * TICK;
const REACH: f64 = 215.0;

pub struct Radar<'a> {
    artefacts: &'a Artefacts,
    dice: Dice,
    filtered: [Option<Object>; 3],
    /// For each target, the tick at which its latest dropout ends.
    back_at: [usize; 2],
    /// With the tick at which it ends.
    ghost: Option<(Object, usize)>,
}

impl Radar<'_> {
    pub fn new(artefacts: &Artefacts, dice: Dice) -> Radar<'_> {
        Radar { artefacts, dice, filtered: [None; 3], back_at: [0; 2], ghost: None }
    }

    pub fn scan(&mut self, moments: &[Moment], tick: usize) -> [Option<Object>; SLOTS] {
        let artefacts = self.artefacts;
        let seen = &moments[tick.saturating_sub((artefacts.radar_latency.unwrap_or(0.0) / TICK) as usize)];
        let [mut first, mut second, behind] = self.track([seen.targets[0], seen.targets[1], seen.behind_target]);
        let is_first_slot_free = artefacts.slot_moves_on && first.is_none() && seen.targets[0].is_some();
        if let Some((left, _)) = first.zip(second)
            && artefacts.merged_beyond.is_some_and(|range| left.range > range)
        {
            let lateral = first.iter().chain(&second).map(|car| car.lateral).sum::<f64>() / 2.0;
            (first, second) = (Some(Object { lateral, ..left }), None);
        }
        let mut slots = [self.unless_dropped(0, first, tick), self.unless_dropped(1, second, tick), None, None];
        let first_free = if is_first_slot_free { 0 } else { 1 + usize::from(seen.targets[1].is_some()) };
        let others = [behind, self.post(seen), self.ghost(seen, tick)];
        for (slot, other) in slots[first_free..].iter_mut().zip(others.into_iter().flatten()) {
            *slot = Some(other);
        }
        slots.rotate_right(artefacts.slot_swaps.map_or(0, |period| tick / ticks(period) % SLOTS));
        let setback = artefacts.sensor_setback.unwrap_or(0.0);
        slots.map(|slot| slot.map(|object| Object { range: object.range + setback, ..object }))
    }

    /// The filter starts settled, as on a radar that confirms a track before it reports it.
    fn track(&mut self, objects: [Option<Object>; 3]) -> [Option<Object>; 3] {
        let lag = self.artefacts.radar_filter.unwrap_or(0.0);
        let (gain, nearest) = (PERIOD / (PERIOD + lag), self.artefacts.blind_below.unwrap_or(-2.0));
        for (state, object) in self.filtered.iter_mut().zip(objects) {
            *state = object.filter(|now| (nearest..REACH).contains(&now.range)).map(|now| match *state {
                Some(old) => Object {
                    range: old.range + gain * (now.range - old.range),
                    rate: old.rate + gain * (now.rate - old.rate),
                    ..now
                },
                None => Object { range: now.range - lag * now.rate, ..now },
            });
        }
        self.filtered
    }

    fn unless_dropped(&mut self, index: usize, object: Option<Object>, tick: usize) -> Option<Object> {
        // A second apart at least, so that dropouts never join into a long one.
        if let Some(longest) = self.artefacts.dropouts
            && tick > self.back_at[index] + ticks(1.0)
            && self.dice.chance(PERIOD / 3.0)
        {
            self.back_at[index] = tick + ticks(self.dice.between(PERIOD, longest));
        }
        object.filter(|_| tick >= self.back_at[index])
    }

    /// The next post beside the road. They stand on alternate sides.
    fn post(&self, seen: &Moment) -> Option<Object> {
        let spacing = self.artefacts.clutter?;
        let number = ((seen.odometer + 5.0) / spacing).ceil();
        let lateral = (5.0 + number % 3.0) * if number % 2.0 == 0.0 { 1.0 } else { -1.0 };
        Some(Object { range: number * spacing - seen.odometer, rate: -seen.speed, lateral })
    }

    fn ghost(&mut self, seen: &Moment, tick: usize) -> Option<Object> {
        let dice = &mut self.dice;
        self.ghost = match self.ghost.filter(|(_, end)| tick < *end) {
            Some((ghost, end)) => Some((Object { range: ghost.range + ghost.rate * PERIOD, ..ghost }, end)),
            None if self.artefacts.ghosts && dice.chance(PERIOD / 4.0) => {
                let (range, rate) = (dice.between(15.0, 150.0), dice.between(-seen.speed, 2.0));
                Some((Object { range, rate, lateral: dice.between(-6.0, 6.0) }, tick + CYCLE * dice.count(1, 5)))
            }
            None => None,
        };
        self.ghost.map(|(ghost, _)| ghost)
    }
}
