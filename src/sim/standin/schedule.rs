//! When the misbehaviours of one device begin and end.

use super::misbehaviour::{Kind, Misbehaviour};
use crate::units::Time;

struct Episode {
    misbehaviour: Misbehaviour,
    next_start: Time,
    until: Time,
    has_just_begun: bool,
    /// Apart from the device's other dice, so that its times do not depend on the traffic.
    dice: fastrand::Rng,
}

impl Episode {
    fn is_present(&self, now: Time) -> bool {
        self.has_just_begun || now < self.until
    }
}

pub struct Schedule {
    episodes: Vec<Episode>,
    /// One bit for each kind. They are asked for at every frame, and nearly always absent.
    present_kinds: u64,
    deadline: Time,
    now: Time,
    energised: u64,
    pub dice: fastrand::Rng,
}

impl Schedule {
    pub fn new(misbehaviours: impl IntoIterator<Item = Misbehaviour>, seed: u64) -> Schedule {
        let mut dice = fastrand::Rng::with_seed(seed);
        let episode = |misbehaviour: Misbehaviour| Episode {
            next_start: misbehaviour.relay.map_or(misbehaviour.at, |_| Time::NEVER),
            misbehaviour,
            until: Time::ZERO,
            has_just_begun: false,
            dice: dice.fork(),
        };
        let episodes = misbehaviours.into_iter().map(episode).collect();
        Schedule { episodes, present_kinds: 0, deadline: Time::ZERO, now: Time::ZERO, energised: 0, dice }
    }

    /// `energised` are the board's relays.
    pub fn advance(&mut self, now: Time, energised: u64) {
        let switched_on = energised & !std::mem::replace(&mut self.energised, energised);
        self.now = now;
        self.present_kinds = 0;
        self.deadline = Time::NEVER;
        for episode in &mut self.episodes {
            let Misbehaviour { at, lasts, every, relay, .. } = episode.misbehaviour;
            if relay.is_some_and(|relay| switched_on >> (relay - 1) & 1 == 1) {
                episode.next_start = now + at;
            }
            episode.has_just_begun = episode.next_start <= now;
            if episode.has_just_begun {
                episode.until = now + lasts;
                let pause = every.map(|mean| Time::seconds(mean.as_seconds() * (0.5 + episode.dice.f64())));
                episode.next_start = pause.map_or(Time::NEVER, |pause| episode.until + pause);
            }
            self.present_kinds |= u64::from(episode.is_present(now)) << episode.misbehaviour.kind as u32;
            let end = if now < episode.until { episode.until } else { Time::NEVER };
            self.deadline = self.deadline.min(episode.next_start).min(end);
        }
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// Those that the last `advance` began.
    pub fn begun(&self) -> impl Iterator<Item = &Misbehaviour> {
        self.episodes.iter().filter(|episode| episode.has_just_begun).map(|episode| &episode.misbehaviour)
    }

    fn present(&self, kind: Kind) -> impl Iterator<Item = &Episode> {
        self.episodes.iter().filter(move |episode| episode.misbehaviour.kind == kind && episode.is_present(self.now))
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.present_kinds >> kind as u32 & 1 == 1
    }

    /// Zero while it is not present.
    pub fn until(&self, kind: Kind) -> Time {
        if self.has(kind) {
            self.present(kind).map(|episode| episode.until).fold(Time::ZERO, Time::max)
        } else {
            Time::ZERO
        }
    }

    /// Zero while it is not present.
    pub fn amount(&self, kind: Kind) -> f64 {
        if self.has(kind) { self.present(kind).map(|episode| episode.misbehaviour.amount).sum() } else { 0.0 }
    }

    /// For a kind whose amount is a relay. Bit 0 is relay 1.
    pub fn relays(&self, kind: Kind) -> u64 {
        self.present(kind).fold(0, |mask, episode| mask | 1 << (episode.misbehaviour.amount as u32 - 1))
    }

    /// Throws the dice for a kind whose amount is a share.
    pub fn strikes(&mut self, kind: Kind) -> bool {
        let share = self.amount(kind);
        share > 0.0 && self.dice.f64() < share
    }
}
