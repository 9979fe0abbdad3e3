//! Judges a check with a trigger, a deadline and a time for which something must hold.

use super::evaluate::{Evaluator, Instant, onset};
use super::result::{CheckResult, LimitResult, Measured, Verdict, Window};
use super::trace::{Doubt, Stretch, Trace, Why};
use crate::plan::expr::Expr;
use crate::plan::sequence::{Hold, HoldEnd};
use crate::plan::setup::Kind;
use crate::plan::words::{as_a_state, change_of, event_of, name_of};
use crate::units::{Dimension, Interval, Time, trimmed};

pub(super) fn seconds(time: Time) -> String {
    format!("{} s", trimmed(time.as_seconds(), 2))
}

/// Rounded down, so that "at least" stays true.
fn excess(seconds: f64) -> String {
    if seconds < 0.01 {
        Time::seconds(seconds).to_string()
    } else {
        format!("{} s", trimmed((seconds * 100.0).floor() / 100.0, 2))
    }
}

/// A verdict, what was seen, and why it is no pass.
type Finding = (Verdict, String, Option<String>);

/// Where a hold ends.
struct End {
    /// Up to here a breach is certainly one.
    certain: Time,
    /// Up to here it must be proven.
    due: Time,
    /// Why the end was not reached.
    open: Option<String>,
}

impl Evaluator<'_> {
    pub(super) fn describe(&self, doubt: Option<Doubt>) -> String {
        match doubt {
            Some(doubt @ Doubt { why, .. }) if let Some(id) = doubt.signal() => {
                format!("{} was unknown: {}", name_of(&self.observer.setup.signals[id]), why.describe())
            }
            Some(Doubt { why, .. }) => why.describe().to_owned(),
            None => "a signal changed between two samples, so this may or may not have held".to_owned(),
        }
    }

    /// `what` is the beginning or the end of a check.
    fn missing(&self, what: &str, expr: &Expr, instant: Instant) -> String {
        match (instant.doubt.filter(|doubt| doubt.why != Why::NeverHappened), self.narrate_absence(expr)) {
            (Some(doubt), _) => format!("the {what} of this check was not seen; {}", self.describe(Some(doubt))),
            (None, Some(absence)) => format!("the {what} of this check never came: {absence}"),
            (None, None) => format!("the {what} of this check never came"),
        }
    }

    /// Who is late, and the verb for it: as in "lit", and as in "had not lit".
    fn latecomer(&self, expect: &Expr) -> (String, [&'static str; 2]) {
        let setup = self.observer.setup;
        match as_a_state(expect).filter(|(id, _)| setup.signals[*id].kind == Kind::Switch) {
            Some((id, is_on)) => (name_of(&setup.signals[id]), change_of(&setup.signals[id], is_on)),
            None => {
                (format!("the {}", event_of(setup, expect).unwrap_or("expected state".to_owned())), ["came", "come"])
            }
        }
    }

    /// The expectation from the trigger on, and where its hold ends.
    fn watched(&self, hold: &Hold, trigger: Instant, deadline: Time) -> (Trace, End) {
        let to_the_end = |certain: Time, open| End { certain: certain.min(self.end), due: self.end, open };
        let end = match &hold.end {
            None => to_the_end(self.end, None),
            Some(HoldEnd::After(time)) if deadline + *time > self.end => to_the_end(
                trigger.low + (deadline - trigger.high) + *time,
                Some(format!("the case ended before {time} had passed")),
            ),
            Some(HoldEnd::After(time)) => {
                let end =
                    End { certain: trigger.low + (deadline - trigger.high) + *time, due: deadline + *time, open: None };
                return (self.around(&hold.expect, trigger.low, end.due), end);
            }
            Some(HoldEnd::At(expr)) => match self.instant(expr) {
                end if end.high > self.end && (end.doubt.is_some() || end.low > self.end) => {
                    to_the_end(end.low, Some(self.missing("end", expr, end)))
                }
                end => End { certain: end.low, due: if end.doubt.is_some() { end.high } else { end.low }, open: None },
            },
        };
        (self.trace(&hold.expect, trigger.low, end.due.max(trigger.low)), end)
    }

    pub(super) fn hold(&self, hold: &Hold, result: &mut CheckResult) {
        let unit = Dimension::TIME.usual_unit();
        result.limit = hold.within.map(|(time, basis)| LimitResult {
            text: format!("≤ {}", unit.show(time.as_seconds())),
            low: None,
            high: Some(time.as_seconds()),
            basis,
        });
        let trigger = self.instant(&hold.after);
        if trigger.high > self.end {
            result.observed = "did not begin".to_owned();
            result.is_unfinished = trigger.doubt.is_none_or(|doubt| doubt.why == Why::NeverHappened);
            result.reason = Some(self.missing("beginning", &hold.after, trigger));
            return;
        }
        if !hold.expect.varies() {
            let value = self.scalar(&hold.expect);
            (result.verdict, result.observed, result.reason) = match value {
                _ if value.is_true() => (Verdict::Pass, "yes".to_owned(), None),
                _ if value.is_false() => (Verdict::Fail, "no".to_owned(), Some(self.narrate(&hold.expect, self.end))),
                _ => (Verdict::Inconclusive, "unknown".to_owned(), Some(self.describe(value.doubt))),
            };
            return;
        }
        let allowed = hold.within.map(|(time, _)| time).unwrap_or_default();
        let (trace, end) = self.watched(hold, trigger, trigger.high + allowed);
        let window_end = hold.end.as_ref().map(|_| end.due);
        result.window = Some(Window {
            trigger: trigger.high,
            deadline: hold.within.map(|_| trigger.high + allowed),
            end: window_end,
        });
        let finding = if hold.within.is_some() {
            self.reach_and_stay(hold, &trace, trigger, allowed, &end, result)
        } else {
            // An edge is the trigger's own; a wider doubt about the trigger must be covered too.
            let from = if trigger.doubt.is_some() { trigger.low } else { trigger.high };
            self.stay(hold, &trace, trigger, (trigger.high, from), &end, result)
        };
        result.inferred =
            hold.end.is_some() && trace.pieces.iter().any(|piece| piece.value.inferred) || result.inferred;
        result.is_unfinished = end.open.is_some() && finding.2 == end.open;
        (result.verdict, result.observed, result.reason) = finding;
    }

    fn reach_and_stay(
        &self,
        hold: &Hold,
        trace: &Trace,
        trigger: Instant,
        allowed: Time,
        end: &End,
        result: &mut CheckResult,
    ) -> Finding {
        let mut reached = onset(trace, trigger.high);
        if hold.end.is_some() {
            // What must stay cannot have begun for good before it was last seen absent.
            let before = trace.stretches().take_while(|stretch| stretch.start < reached.high.min(end.certain));
            let absent = before.filter(|stretch| stretch.value.is_false() && !stretch.value.held).last();
            let last_absent = absent.map(|stretch| stretch.proven_until.min(end.certain));
            if let Some(time) = last_absent.filter(|time| *time > trigger.high + allowed || reached.doubt.is_none()) {
                reached.low = reached.low.max(time);
            }
        }
        let delay = (reached.seconds() - trigger.seconds()).max(Interval::exactly(0.0));
        let (unit, limit) = (Dimension::TIME.usual_unit(), allowed.as_seconds());
        let measured = Measured::new(delay, unit);
        let shown = if reached.happened() { measured.to_string() } else { "never".to_owned() };
        (result.measured, result.inferred) = (Some(measured), reached.inferred);
        result.margin = Some(Measured::new(Interval::exactly(limit) - delay, unit));
        if reached.low - trigger.high > allowed {
            let (subject, [came, come]) = self.latecomer(&hold.expect);
            let reason = if reached.happened() {
                format!("{subject} {came} at least {} too late", excess(delay.low - limit))
            } else {
                format!("{subject} had still not {come} after {}", seconds(reached.low - trigger.high))
            };
            return (Verdict::Fail, shown, Some(reason));
        }
        if !reached.happened() {
            // Unknown at first, it may still be seen absent when it is due.
            let due = trigger.high + allowed;
            if let (Some(_), broken @ (Verdict::Fail, ..)) =
                (&hold.end, self.stay(hold, trace, trigger, (due, due), end, result))
            {
                return broken;
            }
            let doubt = reached.doubt.filter(|doubt| doubt.why != Why::NeverHappened);
            let reason =
                doubt.map_or("the watch ended before the deadline".to_owned(), |doubt| self.describe(Some(doubt)));
            return (Verdict::Inconclusive, "unknown".to_owned(), Some(reason));
        }
        let stayed =
            hold.end.as_ref().map(|_| self.stay(hold, trace, trigger, (reached.high, reached.high), end, result));
        let hidden = reached.doubt.filter(|doubt| hold.end.is_some() && doubt.why != Why::Starting);
        match stayed {
            Some(broken @ (Verdict::Fail, ..)) => broken,
            _ if reached.high - trigger.low > allowed => {
                let cause = reached.doubt.filter(|doubt| doubt.why != Why::Starting).or(trigger.doubt);
                let reason = cause
                    .map_or("the measuring interval contains the limit".to_owned(), |doubt| self.describe(Some(doubt)));
                (Verdict::Inconclusive, shown, Some(reason))
            }
            Some((Verdict::Inconclusive, _, reason)) => (Verdict::Inconclusive, shown, reason),
            // It may have come and gone while it could not be seen.
            _ if hidden.is_some()
                && trace.stretches().any(|s| s.value.is_false() && s.start > reached.low && s.start < reached.high) =>
            {
                (Verdict::Inconclusive, shown, Some(self.describe(hidden)))
            }
            _ => (Verdict::Pass, shown, None),
        }
    }

    /// A breach is certain from the first of `from`, and the hold must be proven from the second.
    fn stay(
        &self,
        hold: &Hold,
        trace: &Trace,
        trigger: Instant,
        from: (Time, Time),
        end: &End,
        result: &mut CheckResult,
    ) -> Finding {
        let (breach_from, proof_from) = from;
        let time_of = |stretch: &Stretch| stretch.start.max(proof_from).max(trigger.high);
        let is_breach = |stretch: &Stretch| {
            stretch.value.is_false()
                && !stretch.value.held
                && stretch.proven_until >= breach_from
                && stretch.end > breach_from
                && stretch.start < end.certain
                && breach_from < end.certain
        };
        let breaches: Vec<Stretch> = trace.stretches().filter(is_breach).collect();
        if let Some(first) = breaches.first() {
            let recoveries = trace
                .pieces
                .windows(2)
                .filter(|pair| pair[0].start >= first.start && pair[0].value.is_false() && !pair[1].value.is_false());
            let how = match recoveries.count() {
                0 | 1 => String::new(),
                times => format!(", and {times} times in all, as if flashing"),
            };
            let time = first.start.max(breach_from);
            let when = seconds(time);
            result.broken_at = Some(time);
            return (
                Verdict::Fail,
                format!("broken at {when}"),
                Some(format!("{} at {when}{how}", self.narrate(&hold.expect, time))),
            );
        }
        let watched = trace.stretches().filter(|stretch| stretch.end > proof_from && stretch.start < end.due);
        let unproven = |reason: String| (Verdict::Inconclusive, "unknown".to_owned(), Some(reason));
        if let Some(stretch) = watched.clone().find(|stretch| !stretch.value.is_true()) {
            let time = time_of(&stretch);
            let is_plain = stretch.value.is_false() && stretch.value.doubt.is_none();
            let cause = if is_plain { self.narrate(&hold.expect, time) } else { self.describe(stretch.value.doubt) };
            return unproven(format!("at {}, {cause}", seconds(time)));
        }
        match &end.open {
            Some(reason) => unproven(reason.clone()),
            None if watched.clone().all(|stretch| stretch.value.held) => {
                unproven("no sample falls into the time of this check".to_owned())
            }
            None => (Verdict::Pass, format!("held {}", seconds(end.due - proof_from)), None),
        }
    }
}
