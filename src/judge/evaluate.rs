//! Evaluates expressions on what has been observed.

use super::trace::{Doubt, Trace, Value, Why};
use super::{Observer, pulses, spells};
use crate::plan::expr::{Binary, Expr, FALSE, MAYBE, TRUE};
use crate::plan::setup::Link;
use crate::units::{Interval, Time};

#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    pub(super) observer: &'a Observer<'a>,
    pub begin: Time,
    /// Nothing after this counts.
    pub(super) end: Time,
    /// Whether the steps ran to their end. If not, `end` is an instant that never came.
    pub(super) complete: bool,
}

/// Something happened from `low` to `high`; `high` is `NEVER` if it may not have happened at all.
#[derive(Clone, Copy, Debug)]
pub struct Instant {
    pub low: Time,
    pub high: Time,
    /// Why the interval is wider than one edge.
    pub doubt: Option<Doubt>,
    pub inferred: bool,
}

const NEVER_HAPPENED: Doubt = Doubt::of_no_signal(Why::NeverHappened);
const OUTSIDE_TABLE: Doubt = Doubt::of_no_signal(Why::OutsideTable);

impl Instant {
    fn between(low: Time, high: Time) -> Instant {
        Instant { low, high, doubt: None, inferred: false }
    }

    fn not_before(low: Time, doubt: Option<Doubt>) -> Instant {
        Instant { doubt: doubt.or(Some(NEVER_HAPPENED)), ..Instant::between(low, Time::NEVER) }
    }

    pub fn happened(self) -> bool {
        self.high != Time::NEVER
    }

    pub fn seconds(self) -> Interval {
        Interval::new(self.low.as_seconds(), self.high.as_seconds())
    }

    fn value(self) -> Value {
        Value { range: self.seconds(), doubt: self.doubt, held: false, inferred: self.inferred }
    }
}

/// When a truth is first true, if the search begins at some time from the start of the trace to `latest_start`.
pub(super) fn onset(trace: &Trace, latest_start: Time) -> Instant {
    let mut possible: Option<Instant> = None;
    let mut proven_false_until = trace.pieces[0].start;
    for stretch in trace.stretches() {
        let value = stretch.value;
        if value.is_false() {
            possible = possible.and_then(|open| match open.doubt {
                // An ECU shows nothing before its first frame.
                Some(Doubt { why: Why::Starting, .. }) => None,
                doubt => Some(Instant { doubt: doubt.or(Some(Doubt::of_no_signal(Why::Flicker))), ..open }),
            });
            if !value.held {
                proven_false_until = stretch.proven_until;
            }
            continue;
        }
        let open = possible.get_or_insert(Instant::between(stretch.earliest.min(proven_false_until), Time::NEVER));
        open.inferred |= value.inferred;
        open.doubt = match (open.doubt, value.doubt) {
            (Some(Doubt { why: Why::Starting, .. }) | None, Some(doubt)) => Some(doubt),
            (doubt, _) => doubt,
        };
        if value.is_true()
            && ((stretch.end > latest_start && stretch.proven_until >= latest_start) || stretch.end == trace.end)
        {
            return Instant { high: stretch.start.max(latest_start), ..*open };
        }
    }
    possible.map_or(Instant::not_before(proven_false_until, None), |open| Instant::not_before(open.low, open.doubt))
}

impl<'a> Evaluator<'a> {
    /// The case as it stands at `now`, for steps that wait on a condition.
    pub fn live(observer: &'a Observer<'a>, now: Time) -> Evaluator<'a> {
        Evaluator { observer, begin: observer.begin.unwrap_or_default(), end: now, complete: true }
    }

    /// Whether a condition is true at the end; `None` if that is not known.
    pub fn truth_now(&self, condition: &Expr) -> Option<bool> {
        let range = self.range_now(condition);
        range.is_exact().then(|| range == TRUE)
    }

    /// The range of `scalar`. A waiting step asks for it after every frame, so the plain cases build no trace.
    fn range_now(&self, expr: &Expr) -> Interval {
        match expr {
            Expr::Constant(value) => Interval::exactly(*value),
            Expr::Signal(id) if !matches!(self.observer.setup.signals[*id].link, Link::Computed(_)) => {
                self.observer.histories[id.0].range_at(self.end)
            }
            Expr::Unary(operator, a) => operator.apply(self.range_now(a)),
            // `between` looks back over the whole case, which is not needed while the other side of an `and` is false.
            Expr::Binary(Binary::Min, a, b) if matches!(**a, Expr::Between(..)) => match self.range_now(b) {
                FALSE => FALSE,
                other => self.range_now(a).min(other),
            },
            Expr::Emitted(id) => self.observer.histories[id.0].as_emitted().range_at(self.end),
            Expr::Seen(a) => Interval::exactly(self.range_now(a).low),
            Expr::Binary(operator, a, b) => operator.apply(self.range_now(a), self.range_now(b)),
            _ => self.scalar(expr).range,
        }
    }

    pub fn trace(&self, expr: &Expr, from: Time, to: Time) -> Trace {
        match expr {
            Expr::Signal(id) if let Link::Computed(computation) = &self.observer.setup.signals[*id].link => {
                self.trace(&computation.expr, from, to)
            }
            Expr::Signal(id) => self.observer.histories[id.0].trace(from, to),
            Expr::Unary(operator, a) => {
                self.trace(a, from, to).map(|a| Value::from_both(operator.apply(a.range), a, a))
            }
            Expr::Binary(operator, a, b) => self
                .trace(a, from, to)
                .combine(self.trace(b, from, to), |a, b| Value::from_both(operator.apply(a.range, b.range), a, b)),
            Expr::Choose(condition, a, b) => {
                let [condition, a, b] = [condition, a, b].map(|part| self.trace(part, from, to));
                condition.choose(&a, &b)
            }
            Expr::Lookup(table, key) => self.trace(key, from, to).map(|key| match table.lookup(key.range) {
                Some(values) => Value::from_both(values, key, key),
                None => Value { range: Interval::ANY, doubt: key.doubt.or(Some(OUTSIDE_TABLE)), ..key },
            }),
            Expr::Broadcast(question) => self.broadcast(question, from, to),
            Expr::Known(a) => {
                self.trace(a, from, to).map(|a| Value::from_both(Interval::exactly(f64::from(a.doubt.is_none())), a, a))
            }
            Expr::Flashing(a, phase) => {
                self.with_margin(a, from, to, *phase * 3, |trace| pulses::flashing(trace, *phase))
            }
            Expr::Pulsed(a, pause) => self.with_margin(a, from, to, *pause * 2, |trace| pulses::pulsed(trace, *pause)),
            Expr::Emitted(id) => self.observer.histories[id.0].as_emitted().trace(from, to),
            Expr::Seen(a) => self.trace(a, from, to).map(|a| Value::from_both(Interval::exactly(a.range.low), a, a)),
            Expr::Lately(a, time) => spells::widened(&self.trace(a, from - *time, to), Time::ZERO, *time, from, to),
            Expr::Soon(a, time) => {
                let ahead = self.trace(a, from, (to + *time).min(self.end).max(to));
                spells::widened(&ahead, *time, Time::ZERO, from, to)
            }
            Expr::Ago(a, time) => spells::delayed(self.trace(a, from - *time, to - *time), *time),
            Expr::Between(start, stop) => {
                let origin = self.begin.min(from);
                spells::between(&self.trace(start, origin, to), &self.trace(stop, origin, to)).since(from)
            }
            Expr::Past(instant) => {
                let instant = self.instant(instant);
                // What was not seen to happen up to the end did not happen in the recording.
                let is_absent = instant.doubt == Some(NEVER_HAPPENED) && !instant.happened();
                let low = if is_absent { Time::NEVER } else { instant.low };
                spells::step(low, instant.high, Value { doubt: instant.doubt, ..Value::within(MAYBE) }, from, to)
            }
            _ => Trace::constant(self.fixed(expr), from, to),
        }
    }

    /// Whether a pulse belongs to a train shows only from what comes before and after it.
    fn with_margin(&self, expr: &Expr, from: Time, to: Time, margin: Time, shape: impl Fn(&Trace) -> Trace) -> Trace {
        let shaped = shape(&self.trace(expr, from - margin, (to + margin).min(self.end).max(to)));
        let mut trace =
            Trace { pieces: shaped.pieces.into_iter().filter(|piece| piece.start <= to).collect(), end: to };
        // As for any signal, an edge that only a later sample shows is no part of what was known at the end.
        if let ([.., before, last], true) = (&mut trace.pieces[..], self.trace(expr, to, to).last_value().held)
            && before.value.range.is_exact()
            && !last.value.range.is_exact()
        {
            last.value = Value { held: true, ..before.value };
        }
        trace.since(from)
    }

    /// The value of an expression that does not vary with time.
    pub(super) fn scalar(&self, expr: &Expr) -> Value {
        self.trace(expr, self.end, self.end).last_value()
    }

    pub(super) fn instant(&self, expr: &Expr) -> Instant {
        let value = self.scalar(expr);
        let [low, high] = [value.range.low, value.range.high].map(Time::seconds);
        Instant { low: low.max(self.begin), high: high.max(self.begin), doubt: value.doubt, inferred: value.inferred }
    }

    /// An instant that lies within the recording.
    fn recorded(&self, expr: &Expr) -> Result<Instant, Value> {
        let instant = self.instant(expr);
        if instant.high <= self.end {
            return Ok(instant);
        }
        Err(Value { doubt: instant.doubt.or(Some(NEVER_HAPPENED)), ..Value::within(Interval::ANY) })
    }

    fn fixed(&self, expr: &Expr) -> Value {
        let never = Instant::not_before(self.end, None);
        let value = match expr {
            Expr::Constant(value) => Ok(Value::exactly(*value)),
            Expr::Answered(mark, request, question) => Ok(self.answered(mark, request, question)),
            Expr::Begin => Ok(Value::exactly(self.begin.as_seconds())),
            Expr::End if self.complete => Ok(Value::exactly(self.end.as_seconds())),
            Expr::Mark(name)
                if let Some((low, high)) = self.observer.marks.get(name).filter(|(_, high)| *high <= self.end) =>
            {
                Ok(Instant::between(*low, *high).value())
            }
            Expr::First(condition, from) => {
                let from = self.instant(from);
                if from.high > self.end {
                    return Instant::not_before(from.low, from.doubt).value();
                }
                let first = onset(&self.trace(condition, from.low, self.end), from.high);
                Ok(Instant { doubt: first.doubt.or(from.doubt.filter(|_| first.low < from.high)), ..first }.value())
            }
            Expr::Last(condition, limit) => self.recorded(limit).map(|limit| self.last(condition, limit)),
            Expr::At(value, when) => self.recorded(when).map(|when| {
                let at = self.around(value, when.low, when.high).hull();
                Value::from_both(at.range, at, when.value())
            }),
            Expr::Highest(value, from, to) => {
                self.recorded(from).and_then(|from| Ok(self.highest(value, from, self.recorded(to)?)))
            }
            Expr::Ever(condition, from, to) => {
                let span = self.recorded(from).and_then(|from| Ok(self.highest(condition, from, self.recorded(to)?)));
                // What has been seen needs no later sample to confirm it.
                span.map(|value| Value { held: value.held && !value.is_true(), ..value })
            }
            _ => Ok(never.value()),
        };
        value.unwrap_or_else(|unknown| unknown)
    }

    /// A span as later samples show it, with nothing held unless the recording ends there.
    pub(super) fn around(&self, expr: &Expr, from: Time, to: Time) -> Trace {
        let mut pieces = self.trace(expr, from, self.end.max(to)).pieces;
        pieces.retain(|piece| piece.start <= to);
        Trace { pieces, end: to }
    }

    fn last(&self, condition: &Expr, limit: Instant) -> Value {
        let trace = self.trace(condition, self.begin, limit.high);
        let possible = trace.stretches().rfind(|stretch| !stretch.value.is_false());
        let certain = trace.stretches().rfind(|stretch| stretch.value.is_true() && stretch.start <= limit.low);
        let Some((possible, certain)) = possible.zip(certain) else {
            let doubt = possible.and_then(|stretch| stretch.value.doubt).or(Some(NEVER_HAPPENED));
            return Value { doubt, ..Value::within(Interval::ANY) };
        };
        let doubt =
            trace.stretches().filter(|stretch| stretch.start >= certain.end).find_map(|stretch| stretch.value.doubt);
        Instant { doubt, ..Instant::between(certain.proven_until.min(limit.low), possible.end) }.value()
    }

    fn highest(&self, expr: &Expr, from: Instant, to: Instant) -> Value {
        let (earliest, latest) = (from.low.min(to.low), from.high.max(to.high));
        // In a log the world is sampled too, and has moved on since its last sample.
        let span = |from, to| {
            if self.observer.setup.buses.from_logs { self.around(expr, from, to) } else { self.trace(expr, from, to) }
        };
        let all = span(earliest, latest).hull();
        // It is at least what it certainly reached between the two, and what it was at either.
        let at_ends = [from, to].map(|end| span(end.low, end.high).hull().range.low);
        let inner = (from.high <= to.low).then(|| self.trace(expr, from.high, to.low));
        let reached = inner
            .iter()
            .flat_map(Trace::stretches)
            .filter(|stretch| stretch.proven_until >= from.high)
            .map(|stretch| stretch.value.range.low);
        Value::from_both(Interval::new(reached.chain(at_ends).fold(all.range.low, f64::max), all.range.high), all, all)
    }
}
