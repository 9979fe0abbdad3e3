//! Finds the spans of a log that fit a test's pattern, a piece of the log at a time.

use crate::judge::Evaluator;
use crate::plan::sequence::Pattern;
use crate::units::Time;

/// A shorter pause does not end an attempt.
const SHORTEST_PAUSE: Time = Time::millis(500);
/// A longer attempt is judged in pieces, so that memory has a bound.
const LONGEST_ATTEMPT: Time = Time::millis(600_000);

#[derive(Default)]
pub struct Finder {
    searched: Time,
    /// The first and the latest time at which the present attempt certainly went on.
    open: Option<(Time, Time)>,
}

impl Finder {
    pub fn begun(&self) -> Option<Time> {
        self.open.map(|(first, _)| first)
    }

    /// Searches up to the evaluator's end, and gives the attempts that are over, with their margins. `targets` says from
    /// when to when each object is `target1`: no attempt at one reaches into the time of another.
    pub fn advance(
        &mut self,
        pattern: &Pattern,
        evaluator: &Evaluator<'_>,
        targets: &[(Time, Time)],
        is_last: bool,
    ) -> Vec<(Time, Time)> {
        let next_target =
            |time: Time| targets.iter().map(|(first, _)| *first).find(|first| *first > time).unwrap_or(Time::NEVER);
        let previous_target =
            |time: Time| targets.iter().map(|(_, last)| *last).rfind(|last| *last < time).unwrap_or(Time::ZERO);
        let (horizon, pause) = (evaluator.end, pattern.after.max(SHORTEST_PAUSE));
        let trace = evaluator.trace(&pattern.during, std::mem::replace(&mut self.searched, horizon), horizon);
        let mut over = Vec::new();
        for stretch in trace.stretches().filter(|stretch| stretch.value.is_true()) {
            over.extend(self.open.take_if(|(first, latest)| {
                stretch.start - *latest > pause
                    || stretch.start >= next_target(*latest)
                    || *latest - *first > LONGEST_ATTEMPT
            }));
            self.open = Some((self.begun().unwrap_or(stretch.start), stretch.proven_until.max(stretch.start)));
        }
        over.extend(self.open.take_if(|(_, latest)| is_last || horizon - *latest > pause));
        // An attempt that may have got there must not go unmentioned.
        let gets_far_enough = |(first, latest): &(Time, Time)| {
            pattern.reaches.as_ref().is_none_or(|goal| {
                let is_in_doubt = evaluator
                    .trace(goal, *first, (*latest + SHORTEST_PAUSE).min(horizon))
                    .stretches()
                    .any(|stretch| stretch.value.doubt.is_some());
                is_in_doubt
                    || evaluator.trace(goal, *first, *latest).stretches().any(|stretch| !stretch.value.is_false())
            })
        };
        let with_margins = |(first, latest): (Time, Time)| {
            let from = (first - pattern.before).max(previous_target(first)).max(Time::ZERO);
            (from, (latest + pattern.after).min(horizon).min(next_target(latest) - Time::TICK).max(latest))
        };
        over.into_iter().filter(gets_far_enough).map(with_margins).collect()
    }
}
