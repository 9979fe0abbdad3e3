//! The timing that the bench achieved, as its own recording shows it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::can::{BusId, Id};
use crate::plan::setup::Setup;
use crate::recording::{Direction, Entry, Event};
use crate::units::Time;

/// Times are the longest of their kind, unless their name says otherwise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    /// How many periods of cyclic frames were measured.
    pub periods: u64,
    pub period_error_p99: Time,
    pub period_error: Time,
    pub relay_confirmation: Time,
    pub input_gap: Time,
    /// How often the brake demand changed, and how long it took from its frame into the vehicle model.
    pub demands: u64,
    pub demand_latency_p99: Time,
    pub demand_latency: Time,
}

impl Timing {
    /// The worse of each figure.
    pub fn worst(self, other: Timing) -> Timing {
        Timing {
            periods: self.periods + other.periods,
            period_error_p99: self.period_error_p99.max(other.period_error_p99),
            period_error: self.period_error.max(other.period_error),
            relay_confirmation: self.relay_confirmation.max(other.relay_confirmation),
            input_gap: self.input_gap.max(other.input_gap),
            demands: self.demands + other.demands,
            demand_latency_p99: self.demand_latency_p99.max(other.demand_latency_p99),
            demand_latency: self.demand_latency.max(other.demand_latency),
        }
    }
}

/// Counts times rounded up to two digits, so that the table stays small.
#[derive(Default)]
struct Histogram {
    counts: BTreeMap<Time, u64>,
    total: u64,
    longest: Time,
}

impl Histogram {
    fn add(&mut self, time: Time) {
        let micros = time.as_micros().saturating_abs().min(i64::MAX / 2);
        let step = 10_i64.pow(micros.max(10).ilog10() - 1);
        *self.counts.entry(Time::micros((micros + step - 1) / step * step)).or_default() += 1;
        (self.total, self.longest) = (self.total + 1, self.longest.max(Time::micros(micros)));
    }

    fn p99(&self) -> Time {
        let mut counted = 0;
        let p99 = self.counts.iter().find(|(_, count)| {
            counted += **count;
            counted * 100 >= self.total * 99
        });
        p99.map(|(time, _)| *time).unwrap_or_default().min(self.longest)
    }
}

struct Cyclic {
    bus: BusId,
    id: Id,
    cycle: Time,
    last: Option<Time>,
}

pub(super) struct Stopwatch {
    cyclic: Vec<Cyclic>,
    errors: Histogram,
    demands: Histogram,
    commanded: Option<Time>,
    sampled: BTreeMap<crate::recording::Name, Time>,
    timing: Timing,
}

impl Stopwatch {
    /// Messages that come and go, or that a fault can retime, have no period to keep.
    pub fn new(setup: &Setup, faults: &[usize]) -> Stopwatch {
        let is_retimed = |address| {
            faults.iter().flat_map(|fault| &setup.faults[*fault].corruptions).any(|(other, _)| *other == address)
        };
        let steady =
            setup.restbus.iter().filter(|sent| sent.gate.is_none() && !sent.on_change && !is_retimed(sent.address));
        let cyclic = steady.filter_map(|sent| {
            Some(Cyclic {
                bus: sent.address.bus,
                id: setup.buses.message(sent.address).id,
                cycle: sent.cycle?,
                last: None,
            })
        });
        Stopwatch {
            cyclic: cyclic.collect(),
            errors: Histogram::default(),
            demands: Histogram::default(),
            commanded: None,
            sampled: BTreeMap::new(),
            timing: Timing::default(),
        }
    }

    /// The restbus stops with the ignition and starts anew, after a single frame that wakes the ECU.
    pub fn pause(&mut self) {
        self.cyclic.iter_mut().for_each(|cyclic| cyclic.last = None);
    }

    pub fn observe(&mut self, entry: &Entry, is_awake: bool) {
        let time = entry.time;
        match &entry.event {
            Event::Frame { bus, direction: Direction::Sent, frame } if is_awake => {
                let Some(cyclic) = self.cyclic.iter_mut().find(|cyclic| cyclic.id == frame.id && cyclic.bus == *bus)
                else {
                    return;
                };
                if let Some(last) = cyclic.last.replace(time) {
                    self.errors.add(time - last - cyclic.cycle);
                }
            }
            Event::DemandApplied { since } => self.demands.add(time - *since),
            Event::Relay { .. } => self.commanded = self.commanded.or(Some(time)),
            Event::RelayConfirmed { read_back: true, .. } => {
                self.timing.relay_confirmation =
                    self.timing.relay_confirmation.max(time - self.commanded.take().unwrap_or(time));
            }
            Event::Inputs { board, .. } => {
                self.timing.input_gap =
                    self.timing.input_gap.max(time - self.sampled.insert(board.clone(), time).unwrap_or(time));
            }
            _ => {}
        }
    }

    pub fn timing(&self) -> Timing {
        Timing {
            periods: self.errors.total,
            period_error_p99: self.errors.p99(),
            period_error: self.errors.longest,
            demands: self.demands.total,
            demand_latency_p99: self.demands.p99(),
            demand_latency: self.demands.longest,
            ..self.timing
        }
    }
}
