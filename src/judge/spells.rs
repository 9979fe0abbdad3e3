//! Conditions that look back or ahead in time.

use super::trace::{Piece, Stretch, Trace, Value};
use crate::plan::expr::{Binary, FALSE, MAYBE, TRUE, Unary};
use crate::units::Time;

/// A trace over `from..=to` that has each span's value in that span, and is false elsewhere. The spans come in order.
fn of_spans(spans: impl Iterator<Item = (Time, Time, Value)>, from: Time, to: Time) -> Trace {
    let mut trace = Trace::constant(Value::within(FALSE), from, to);
    let mut begin = |start: Time, value: Value| {
        trace.pieces.pop_if(|last| last.start >= start);
        trace.push(Piece::new(start, value));
    };
    let mut covered = from;
    for (start, end, value) in spans.filter(|(start, end, _)| *start <= to && *end >= from) {
        if start > covered {
            begin(covered, Value::within(FALSE));
        }
        covered = covered.max(start);
        if covered <= to {
            begin(covered, value);
        }
        covered = covered.max(end);
    }
    if covered < to {
        begin(covered, Value::within(FALSE));
    }
    trace
}

/// True from `before` ahead of each true spell until `after` behind it, over `from..=to`.
pub fn widened(trace: &Trace, before: Time, after: Time, from: Time, to: Time) -> Trace {
    let is_certain = |stretch: &Stretch| stretch.value.is_true();
    let certain = trace
        .stretches()
        .filter(is_certain)
        .map(|stretch| (stretch.start - before, stretch.proven_until.max(stretch.start) + after, Value::within(TRUE)));
    let possible = trace.stretches().filter(|stretch| !stretch.value.is_false()).map(|stretch| {
        (stretch.earliest - before, stretch.end + after, Value { doubt: stretch.value.doubt, ..Value::within(MAYBE) })
    });
    of_spans(certain, from, to).zip(&of_spans(possible, from, to), |a, b| Value::from_both(a.range.max(b.range), a, b))
}

/// True from when `start` is true until `stop` is. While both are true, `start` wins.
pub fn between(start: &Trace, stop: &Trace) -> Trace {
    let mut state = Value::within(FALSE);
    start.zip(stop, |start, stop| {
        let stays = Value::from_both(Binary::Min.apply(state.range, Unary::Not.apply(stop.range)), state, stop);
        state =
            Value { inferred: false, ..Value::from_both(Binary::Max.apply(start.range, stays.range), start, stays) };
        state
    })
}

/// The same values, later by `delay`.
pub fn delayed(mut trace: Trace, delay: Time) -> Trace {
    for piece in &mut trace.pieces {
        piece.start += delay;
        piece.earliest += delay;
    }
    trace.end += delay;
    trace
}

/// False up to `low`, true from `high`, and unknown in between.
pub fn step(low: Time, high: Time, between: Value, from: Time, to: Time) -> Trace {
    let spans = [(low, high, between), (high, Time::NEVER, Value::within(TRUE))];
    of_spans(spans.into_iter().filter(|(start, end, _)| start < end), from, to)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One character for each second: `0`, `1`, or `?` for unknown.
    fn trace(text: &str) -> Trace {
        let mut trace = Trace { pieces: Vec::new(), end: Time::seconds(text.len() as f64) };
        for (second, letter) in text.chars().enumerate() {
            let range = [FALSE, TRUE, MAYBE]["01?".find(letter).unwrap()];
            trace.push(Piece::new(Time::seconds(second as f64), Value::within(range)));
        }
        trace
    }

    fn text(trace: &Trace) -> String {
        let letter = |second: i64| {
            let value = trace.clone().since(Time::millis(second * 1000 + 500)).pieces[0].value;
            ['0', '1', '?'][[FALSE, TRUE, MAYBE].iter().position(|range| *range == value.range).unwrap()]
        };
        (0..trace.end.as_micros() / 1_000_000).map(letter).collect()
    }

    #[test]
    fn widening_agrees_with_looking_at_each_second() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let source: String =
                (0..14).map(|_| random.choice("00001?".chars().collect::<Vec<_>>()).unwrap()).collect();
            let (before, after) = (random.usize(..4), random.usize(..4));
            let naive = |second: usize| {
                let window = &source[second.saturating_sub(after)..(second + before + 1).min(source.len())];
                "1?0".chars().find(|letter| window.contains(*letter)).unwrap()
            };
            let [before_time, after_time] = [before, after].map(|seconds| Time::seconds(seconds as f64));
            let wide = widened(&trace(&source), before_time, after_time, Time::ZERO, trace(&source).end);
            assert_eq!(text(&wide), (0..source.len()).map(naive).collect::<String>(), "{source} {before} {after}");
        }
    }

    #[test]
    fn a_latch_keeps_its_doubt_until_it_is_set_or_reset() {
        assert_eq!(text(&between(&trace("010000?00100"), &trace("0001000001?1"))), "011000???1?0");
    }
}
