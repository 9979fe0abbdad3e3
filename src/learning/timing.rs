//! Whether a message is cyclic, and at what cycle.

use super::statistics::{extent, mean, median, share, to_digits};
use super::{Confidence, Stream};
use crate::units::Time;

/// The shortest that an ECU file takes, less a logger's error. In seconds.
const SHORTEST_CYCLE: f64 = 0.00095;
/// A logger that stamps frames in batches spoils single gaps, but not the sum of so many.
const WINDOW: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    Cyclic {
        cycle: Time,
        confidence: Confidence,
    },
    /// Cyclic, and also sent in between.
    CyclicAndOnChange {
        cycle: Time,
        confidence: Confidence,
    },
    /// Cyclic, but for less than half of the recording.
    AtTimes {
        cycle: Time,
    },
    /// Several frames at once, as in an object list. If the bursts are steady, with the mean gap between frames.
    Bursts {
        mean_gap: Option<Time>,
    },
    /// Steady bursts whose frames are sent evenly instead.
    Evened {
        cycle: Time,
    },
    Event,
    /// Too few frames to tell.
    Rare,
}

impl Timing {
    /// If the message is there all the time.
    pub fn cycle(self) -> Option<Time> {
        match self {
            Timing::Cyclic { cycle, .. } | Timing::CyclicAndOnChange { cycle, .. } => Some(cycle),
            Timing::Evened { cycle } => Some(cycle),
            _ => None,
        }
    }
}

fn is_near(value: f64, wanted: f64, tolerance: f64) -> bool {
    (value - wanted).abs() <= wanted * tolerance
}

/// The usual value, if more than half of them are close to it.
fn steady(values: &[f64], tolerance: f64) -> Option<f64> {
    let usual = median(values);
    let near = |tolerance: f64| values.iter().copied().filter(move |value| is_near(*value, usual, tolerance));
    (near(tolerance).count() * 2 > values.len()).then(|| mean(near(tolerance + 0.1)))
}

fn steady_cycle(gaps: &[f64]) -> Option<f64> {
    let usual = median(gaps);
    // Rare events also average out, but their gaps spread much further than jitter does.
    let is_jitter = share(gaps.iter().map(|gap| is_near(*gap, usual, 0.6))) >= 0.7;
    let windows: Vec<f64> = gaps.windows(WINDOW).map(|gaps| mean(gaps.iter().copied())).collect();
    let overall = mean(gaps.iter().copied().filter(|gap| *gap < 5.0 * usual));
    let by_windows = steady(&windows, 0.03).map(|_| median(&windows)).filter(|_| is_jitter && gaps.len() >= 2 * WINDOW);
    // The mean of all is the most exact, unless lost frames or events have moved it.
    let by_windows = by_windows.map(|cycle| if is_near(overall, cycle, 0.01) { overall } else { cycle });
    // A logger's coarse clock gives two lengths of gap, of which neither is the cycle.
    let ordinary = || gaps.iter().copied().filter(|gap| (0.5..1.75).contains(&(gap / usual)));
    let exact = by_windows.filter(|_| ordinary().count() * 200 >= gaps.len() * 199).map(|_| mean(ordinary()));
    let loosely = || steady(gaps, 0.12).filter(|_| is_jitter && gaps.len() >= 8);
    exact.or_else(|| steady(gaps, 0.02)).or(by_windows).or_else(loosely)
}

/// Where events restart the cycle's timer, the cycle is the longest gap.
fn longest_cycle(gaps: &[f64]) -> Option<(f64, Confidence)> {
    let (_, longest) = extent(gaps.iter().copied());
    let like_it = || gaps.iter().copied().filter(move |gap| is_near(*gap, longest, 0.03));
    if like_it().count() >= 3 && like_it().count() * 6 >= gaps.len() {
        return Some((mean(like_it()), Confidence::Likely));
    }
    let round = to_digits(longest, 1);
    let is_round = is_near(longest, round, 0.001) && gaps.len() >= 4 && longest <= 4.0 * mean(gaps.iter().copied());
    is_round.then_some((round, Confidence::Unsure))
}

/// The DBC's cycle, or else a round one, unless the measured one is too far from it.
fn rounded(seconds: f64, stated: Option<Time>) -> Time {
    let stated = stated.map(Time::as_seconds).filter(|stated| is_near(seconds, *stated, 0.02));
    let round = Some(to_digits(seconds, 2)).filter(|round| is_near(seconds, *round, 0.002));
    Time::seconds(stated.or(round).unwrap_or(to_digits(seconds, 4))).max(Time::millis(1))
}

/// `stated` is the DBC's cycle, and `duration` that of the recording.
pub fn learn(stream: &Stream, stated: Option<Time>, duration: Time) -> Timing {
    let gaps = stream.gaps();
    let coverage = |cycle: f64| (gaps.len() + 1) as f64 * cycle / duration.as_seconds();
    if gaps.len() < 2 {
        let fits = |cycle: &Time| {
            coverage(cycle.as_seconds()) >= 0.5 && gaps.iter().all(|gap| is_near(*gap, cycle.as_seconds(), 0.1))
        };
        let cyclic = |cycle| Timing::Cyclic { cycle, confidence: Confidence::Unsure };
        return stated.filter(fits).map_or(Timing::Rare, cyclic);
    }
    let Some(seconds) = steady_cycle(&gaps).filter(|cycle| *cycle >= SHORTEST_CYCLE) else {
        if share(gaps.iter().map(|gap| *gap < SHORTEST_CYCLE)) >= 0.3 {
            let pauses: Vec<f64> = gaps.iter().copied().filter(|gap| *gap >= SHORTEST_CYCLE).collect();
            let gap = mean(gaps.iter().copied());
            let is_steady = steady_cycle(&pauses).is_some() && gap >= SHORTEST_CYCLE && coverage(gap) >= 0.5;
            return Timing::Bursts { mean_gap: is_steady.then(|| rounded(gap, None)) };
        }
        return match longest_cycle(&gaps).filter(|(cycle, _)| coverage(*cycle) >= 1.0) {
            Some((cycle, confidence)) => Timing::CyclicAndOnChange { cycle: rounded(cycle, stated), confidence },
            None => Timing::Event,
        };
    };
    let cycle = rounded(seconds, stated);
    let confidence = match gaps.len() {
        ..4 => Confidence::Unsure,
        4..10 => Confidence::Likely,
        _ => Confidence::Sure,
    };
    let has_extras = seconds >= 0.1 && gaps.iter().any(|gap| *gap < seconds / 2.0);
    match (coverage(seconds) >= 0.5, has_extras) {
        (false, _) => {
            longest_cycle(&gaps).filter(|(slow, _)| coverage(*slow) >= 1.0 && *slow <= 10.0 * seconds).map_or(
                Timing::AtTimes { cycle },
                |(slow, confidence)| Timing::CyclicAndOnChange { cycle: rounded(slow, stated), confidence },
            )
        }
        (true, true) => Timing::CyclicAndOnChange { cycle, confidence },
        (true, false) => Timing::Cyclic { cycle, confidence },
    }
}
