//! The readings of one measured signal, kept so that their noise can be seen.

use std::collections::VecDeque;

use super::time_index::Point;
use crate::judge::history::{History, Sample};
use crate::judge::observer::history;
use crate::plan::setup::{Link, Setup, SignalId};
use crate::units::{Interval, Time};

pub struct Readings {
    pub id: SignalId,
    pub resolution: f64,
    pub timeout: Time,
    samples: VecDeque<Sample>,
}

impl Readings {
    /// `None` for a signal that no frame gives.
    pub fn of(setup: &Setup, id: SignalId) -> Option<Readings> {
        let Link::Received(binding) = &setup.signals[id].link else { return None };
        let resolution = binding.resolution(setup.buses.signal(binding.address));
        Some(Readings { id, resolution, timeout: binding.timeout, samples: VecDeque::new() })
    }

    /// Takes the signal's latest sample, if it is new.
    #[inline]
    pub fn follow(&mut self, histories: &[History]) {
        let is_new = |sample: &Sample| self.samples.back().is_none_or(|last| sample.latest > last.latest);
        if let Some(sample) = histories[self.id.0].last_sample().filter(is_new) {
            self.samples.push_back(sample);
        }
    }

    pub fn prune(&mut self, before: Time) {
        self.samples.drain(..self.samples.partition_point(|sample| sample.latest < before));
    }

    fn since(&self, from: Time) -> impl Iterator<Item = &Sample> {
        self.samples.range(self.samples.partition_point(|sample| sample.latest < from)..)
    }

    pub fn points(&self, from: Time) -> Vec<Point> {
        self.since(from).filter_map(|sample| Some((sample.latest.as_seconds(), sample.reading.ok()?))).collect()
    }

    /// The signal with bounds in place of each reading that has them.
    pub fn history(&self, setup: &Setup, from: Time, mut bounds: impl FnMut(f64) -> Option<Interval>) -> History {
        let mut history = history(setup, self.id);
        for sample in self.since(from) {
            match sample.reading.ok().map(|_| bounds(sample.latest.as_seconds())) {
                Some(Some(bounds)) => history.bound(sample.latest, bounds, false),
                Some(None) => {}
                None => history.sample(*sample),
            }
        }
        history
    }
}
