//! The timing that the bench achieved, as its own recording shows it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::can::Id;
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
        }
    }
}

struct Cyclic {
    bus: usize,
    id: Id,
    cycle: Time,
    last: Option<Time>,
}

pub(super) struct Stopwatch {
    cyclic: Vec<Cyclic>,
    /// How often each error occurred, rounded up to two digits so that the table stays small.
    errors: BTreeMap<Time, u64>,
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
            errors: BTreeMap::new(),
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
                    let error = (time - last - cyclic.cycle).as_micros().abs();
                    let step = 10_i64.pow(error.max(10).ilog10() - 1);
                    *self.errors.entry(Time::micros((error + step - 1) / step * step)).or_default() += 1;
                    self.timing.periods += 1;
                    self.timing.period_error = self.timing.period_error.max(Time::micros(error));
                }
            }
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
        let mut counted = 0;
        let p99 = self.errors.iter().find(|(_, count)| {
            counted += **count;
            counted * 100 >= self.timing.periods * 99
        });
        Timing {
            period_error_p99: p99.map(|(error, _)| *error).unwrap_or_default().min(self.timing.period_error),
            ..self.timing
        }
    }
}
