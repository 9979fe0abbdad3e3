//! Noise, spikes and quantisation.

use crate::artefacts::Artefacts;
use crate::dice::Dice;
use crate::world::KMH;

pub struct Errors {
    /// The largest standard deviation.
    noise: f64,
    coarse_step: f64,
    /// The largest spike. The smallest is a third of it.
    spike: f64,
}

pub const SPEED: Errors = Errors { noise: 0.15 * KMH, coarse_step: 0.25 * KMH, spike: 8.0 * KMH };
pub const RANGE: Errors = Errors { noise: 0.15, coarse_step: 0.2, spike: 4.0 };
pub const RANGE_RATE: Errors = Errors { noise: 0.3 * KMH, coarse_step: 0.4 * KMH, spike: 9.0 * KMH };
pub const LATERAL: Errors = Errors { noise: 0.06, coarse_step: 0.1, spike: 1.0 };
pub const LANE: Errors = Errors { noise: 0.015, coarse_step: 0.02, spike: 0.4 };

pub struct Meter<'a> {
    artefacts: &'a Artefacts,
    dice: Dice,
    samples_since_spike: usize,
}

impl Meter<'_> {
    pub fn new(artefacts: &Artefacts, dice: Dice) -> Meter<'_> {
        Meter { artefacts, dice, samples_since_spike: 0 }
    }

    pub fn read(&mut self, truth: f64, errors: &Errors) -> f64 {
        // More than one cycle of all signals, so that a spike is always a single sample.
        const SAMPLES_BETWEEN_SPIKES: usize = 40;
        let mut value = truth + self.artefacts.noise.map_or(0.0, |share| self.dice.noise(share * errors.noise));
        self.samples_since_spike += 1;
        if self.samples_since_spike > SAMPLES_BETWEEN_SPIKES
            && self.artefacts.spikes.is_some_and(|chance| self.dice.chance(chance))
        {
            self.samples_since_spike = 0;
            value += self.dice.sign() * self.dice.between(errors.spike / 3.0, errors.spike);
        }
        if self.artefacts.coarse_steps { (value / errors.coarse_step).round() * errors.coarse_step } else { value }
    }
}
