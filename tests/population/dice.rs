//! Seeded draws.

pub struct Dice(fastrand::Rng);

impl Dice {
    /// Each stream of a seed has its own draws, so a new artefact does not change the scenarios.
    pub fn new(seed: u64, stream: u64) -> Dice {
        Dice(fastrand::Rng::with_seed(fastrand::Rng::with_seed(seed ^ (stream << 56)).u64(..)))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    pub fn count(&mut self, least: usize, most: usize) -> usize {
        self.0.u32(least as u32..=most as u32) as usize
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.count(0, choices.len() - 1)]
    }

    pub fn sign(&mut self) -> f64 {
        self.pick(&[-1.0, 1.0])
    }

    pub fn maybe(&mut self, probability: f64, low: f64, high: f64) -> Option<f64> {
        self.chance(probability).then(|| self.between(low, high))
    }

    /// How far beyond a limit: half are gross, and half are thin and may fall on the lawful side.
    pub fn excess(&mut self, gross: f64) -> f64 {
        if self.chance(0.5) {
            return self.between(0.4, 1.0) * gross;
        }
        self.pick(&[1.0, 1.0, -0.5]) * 0.4 * gross * 0.02_f64.powf(self.0.f64())
    }

    /// Bell-shaped, and never beyond 3.5 deviations: larger errors are spikes.
    pub fn noise(&mut self, deviation: f64) -> f64 {
        (0..4).map(|_| self.between(-0.5, 0.5)).sum::<f64>() * 3.0_f64.sqrt() * deviation
    }
}
