//! Decides whether the rig file's times cover what was observed. Pure.
//!
//! A loop shows only the sum of two delays: a contact's and an input's, or a sender's and a receiver's. So a value is
//! proven only if it covers the whole loop alone, and disproven only if the two values together do not.

use serde::{Deserialize, Serialize};

use super::bench::{Setting, Stated, TestedBench};
use super::observed::{Edge, FramePath, Observed, Passage, RelayLoop};
use crate::judge::Verdict;
use crate::units::Time;

/// With fewer good measurements than this, a direction counts as not measured.
const FEWEST: usize = 5;

/// Bounds of the longest delay among several.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub low: Time,
    pub high: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cover {
    Covered,
    NotMeasured,
    /// The value may be right, but the loop cannot show it.
    NotShown,
    TooSmall,
}

impl Cover {
    pub fn verdict(self) -> Verdict {
        match self {
            Cover::Covered => Verdict::Pass,
            Cover::NotMeasured | Cover::NotShown => Verdict::Inconclusive,
            Cover::TooSmall => Verdict::Fail,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Check {
    pub device: String,
    pub key: Setting,
    pub stated: Time,
    /// The least value that covers everything that was measured.
    pub needed: Option<Time>,
    pub cover: Cover,
    /// The value to write, if the stated one is less than `needed`.
    pub write: Option<Time>,
}

/// What one direction of one loop says of one value.
struct Demand {
    /// `None` if there were too few good measurements.
    needed: Option<Time>,
    is_disproven: bool,
}

fn median(times: impl Iterator<Item = Time>) -> Option<Time> {
    let mut times: Vec<Time> = times.collect();
    times.sort();
    times.get(times.len() / 2).copied()
}

fn longest(times: impl Iterator<Item = Time>) -> Time {
    times.fold(Time::ZERO, Time::max)
}

impl Edge {
    /// How much of the measurement is waiting for the board or the host.
    fn blur(&self) -> Time {
        (self.confirmed - self.commanded) + (self.first_new - self.last_old.max(self.confirmed)).max(Time::ZERO)
    }
}

impl RelayLoop {
    /// The longest time from the board's confirmation to the change of the input.
    pub fn after_reply(&self, on: bool) -> Option<Span> {
        self.span(on, |edge| edge.confirmed)
    }

    /// The same from the command, which is the earliest that the contact can have moved.
    fn after_command(&self, on: bool) -> Option<Span> {
        self.span(on, |edge| edge.commanded)
    }

    /// A stall blurs an edge without the relay being slow. Such an edge counts only with what it proves: that the input
    /// was still old so long after the confirmation.
    fn span(&self, on: bool, origin: fn(&Edge) -> Time) -> Option<Span> {
        let edges = || self.edges.iter().filter(|edge| edge.on == on);
        let tolerable = median(edges().map(Edge::blur))? * 2 + Time::millis(5);
        let sharp = || edges().filter(|edge| edge.blur() <= tolerable);
        let low = longest(edges().map(|edge| edge.last_old - edge.confirmed));
        let high = longest(sharp().map(|edge| edge.first_new - origin(edge))).max(low);
        (sharp().count() >= FEWEST).then_some(Span { low, high })
    }

    fn demand(&self, bench: &TestedBench, key: Setting, on: bool) -> Demand {
        let allowed =
            bench.value(&self.relay.device, Setting::SwitchTime) + bench.value(&self.input.device, Setting::InputDelay);
        let span = if key == Setting::SwitchTime { self.after_reply(on) } else { self.after_command(on) };
        Demand {
            needed: span.map(|span| span.high),
            is_disproven: self.after_reply(on).is_some_and(|span| span.low > allowed),
        }
    }
}

impl FramePath {
    /// Disturbed frames are left out only while they are the exception. A driver reports a path that is always slow, too.
    fn good(&self, in_burst: bool) -> impl Iterator<Item = &Passage> {
        let are_rare = self.frames.iter().filter(|frame| frame.disturbed).count() * 3 <= self.frames.len();
        self.frames.iter().filter(move |frame| !(frame.disturbed && are_rare) && frame.in_burst == in_burst)
    }

    /// From the sender's time stamp to the receiver's.
    pub fn transits(&self, in_burst: bool) -> impl Iterator<Item = Time> {
        self.good(in_burst).map(|frame| frame.received - frame.sent)
    }

    /// A frame is on the wire at some time from `handed` to `received`, and either time stamp may be that far from it.
    fn demand(&self, bench: &TestedBench, of_the_sender: bool) -> Demand {
        let slowest = longest(self.transits(false).chain(self.transits(true)));
        let needed = if of_the_sender {
            longest(self.good(false).map(|frame| frame.sent - frame.handed)).max(slowest)
        } else {
            longest(self.good(false).map(|frame| (frame.received - frame.handed).max(frame.handed - frame.received)))
        };
        let allowed = bench.value(&self.from, Setting::Latency) + bench.value(&self.to, Setting::Latency);
        let own = if of_the_sender { slowest } else { longest(self.transits(false)) };
        Demand { needed: (self.good(false).count() >= FEWEST).then_some(needed), is_disproven: own > allowed }
    }
}

fn demands(bench: &TestedBench, observed: &Observed, Stated { device, key, value, .. }: &Stated) -> Vec<Demand> {
    let of_loops = |is_own: &dyn Fn(&RelayLoop) -> bool| {
        let own = observed.loops.iter().filter(|wired| is_own(wired));
        own.flat_map(|wired| [true, false].map(|on| wired.demand(bench, *key, on))).collect()
    };
    match key {
        Setting::SwitchTime => of_loops(&|wired| wired.relay.device == *device),
        Setting::InputDelay => of_loops(&|wired| wired.input.device == *device),
        Setting::Poll => {
            let gaps = observed.reading_gaps.get(device).filter(|gaps| gaps.len() >= FEWEST);
            let needed = gaps.and_then(|gaps| median(gaps.iter().copied()));
            vec![Demand { needed, is_disproven: needed > Some(*value) }]
        }
        Setting::Latency => {
            let mut demands = Vec::new();
            for sends in [true, false] {
                let own = observed.paths.iter().filter(|path| *device == *if sends { &path.from } else { &path.to });
                let own: Vec<Demand> = own.map(|path| path.demand(bench, sends)).collect();
                // Sending and receiving must both have been measured.
                demands.extend(own.is_empty().then_some(Demand { needed: None, is_disproven: false }));
                demands.extend(own);
            }
            demands
        }
    }
}

/// Half as much again, in whole milliseconds, because a short test does not see the worst of a long run.
fn with_margin(needed: Time) -> Time {
    Time::micros((needed.as_micros().saturating_mul(3) / 2000 + 1).saturating_mul(1000))
}

pub fn checks(bench: &TestedBench, observed: &Observed) -> Vec<Check> {
    let check = |stated: &Stated| {
        let demands = demands(bench, observed, stated);
        let cover_of = |demand: &Demand| match demand.needed {
            None => Cover::NotMeasured,
            Some(needed) if needed <= stated.value => Cover::Covered,
            Some(_) if demand.is_disproven => Cover::TooSmall,
            Some(_) => Cover::NotShown,
        };
        let needed = demands.iter().filter_map(|demand| demand.needed).max();
        Check {
            device: stated.device.clone(),
            key: stated.key,
            stated: stated.value,
            needed,
            cover: demands.iter().map(cover_of).max().unwrap_or(Cover::NotMeasured),
            write: needed.filter(|needed| *needed > stated.value).map(with_margin),
        }
    };
    bench.used().map(check).collect()
}

pub fn verdict(observed: &Observed, checks: &[Check]) -> Verdict {
    let of_the_test = [
        (observed.aborted, Verdict::Aborted),
        (!observed.mishaps.is_empty(), Verdict::Error),
        (observed.has_no_loop(), Verdict::Inconclusive),
    ];
    let worst = of_the_test.into_iter().find(|(applies, _)| *applies).map(|(_, verdict)| verdict);
    worst.unwrap_or_else(|| Verdict::of_all(checks.iter().map(|check| check.cover.verdict())))
}
