//! What is known of a value over time.

use crate::plan::expr::{FALSE, TRUE};
use crate::plan::setup::SignalId;
use crate::units::{Interval, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Why {
    /// From ignition on to the first frame.
    Starting,
    IgnitionOff,
    /// No sample came in time.
    Silent,
    NoValue,
    /// The `valid_if` of its binding was not true.
    Invalid,
    Length,
    Checksum,
    Counter,
    SeveralSenders,
    /// A fault breaks the wire.
    Cut,
    /// The bench could not observe.
    Bench,
    /// No frame of the log has given it.
    NotLogged,
    /// The target is not there.
    Absent,
    /// The ECU gave no whole, positive answer to a diagnostic request.
    NoAnswer,
    /// It changed and changed back within one measuring interval.
    Flicker,
    /// An event that the value depends on did not happen.
    NeverHappened,
    /// The key of a `lookup` may lie beyond the first or the last point.
    OutsideTable,
}

impl Why {
    pub fn describe(self) -> &'static str {
        match self {
            Why::Starting => "the ECU had not sent it since ignition on",
            Why::IgnitionOff => "the ignition was off",
            Why::Silent => "no sample came in time",
            Why::NoValue => "it was \"not available\", in error or out of range",
            Why::Invalid => "the ECU file's condition for its validity (valid_if) was not met",
            Why::Length => "its frame was too short",
            Why::Checksum => "its frame failed the checksum",
            Why::Counter => "its frame's counter repeated or jumped",
            Why::SeveralSenders => {
                "its PGN came with several addresses; set `source_address` and `destination_address`"
            }
            Why::Cut => "a fault cuts its wire",
            Why::Bench => "the bench could not observe it",
            Why::NotLogged => "it is missing from the log",
            Why::Absent => "the target was not there",
            Why::NoAnswer => "the ECU gave no usable diagnostic answer",
            Why::Flicker => "the condition may have been true for a moment earlier",
            Why::OutsideTable => "the edition's table has no value for what was measured",
            Why::NeverHappened => "what this check waits for never came",
        }
    }
}

/// Why a value is unknown, beyond being seen only at its samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Doubt {
    pub signal: Option<SignalId>,
    pub why: Why,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Value {
    pub range: Interval,
    pub doubt: Option<Doubt>,
    /// Carried on from the last sample, with no later one to confirm it.
    pub held: bool,
    /// Taken from the silence of a message.
    pub inferred: bool,
}

impl Value {
    pub fn within(range: Interval) -> Value {
        Value { range, doubt: None, held: false, inferred: false }
    }

    pub fn exactly(value: f64) -> Value {
        Value::within(Interval::exactly(value))
    }

    pub fn unknown(range: Interval, signal: Option<SignalId>, why: Why) -> Value {
        Value { doubt: Some(Doubt { signal, why }), ..Value::within(range) }
    }

    /// A value computed from two others. What is certain in spite of a doubt is free of it.
    pub fn from_both(range: Interval, a: Value, b: Value) -> Value {
        let doubt = a.doubt.or(b.doubt).filter(|_| !range.is_exact());
        Value { range, doubt, held: a.held || b.held, inferred: a.inferred || b.inferred }
    }

    pub fn is_true(self) -> bool {
        self.range == TRUE
    }

    pub fn is_false(self) -> bool {
        self.range == FALSE
    }
}

/// A value from `start` to the start of the next piece.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub start: Time,
    /// The earliest that it may really have started, where samples overlap in time.
    pub earliest: Time,
    pub value: Value,
}

impl Piece {
    pub fn new(start: Time, value: Value) -> Piece {
        Piece { start, earliest: start, value }
    }
}

/// Never empty. The last piece runs to `end`.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    pub pieces: Vec<Piece>,
    pub end: Time,
}

/// A piece with its end.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub start: Time,
    pub earliest: Time,
    pub end: Time,
    /// Up to when it certainly lasted.
    pub proven_until: Time,
    pub value: Value,
}

impl Trace {
    pub fn constant(value: Value, from: Time, end: Time) -> Trace {
        Trace { pieces: vec![Piece::new(from, value)], end }
    }

    pub fn push(&mut self, piece: Piece) {
        if self.pieces.last().is_none_or(|last| last.value != piece.value) {
            self.pieces.push(piece);
        }
    }

    fn collect(pieces: impl Iterator<Item = Piece>, end: Time) -> Trace {
        let mut trace = Trace { pieces: Vec::new(), end };
        pieces.for_each(|piece| trace.push(piece));
        trace
    }

    pub fn map(&self, change: impl Fn(Value) -> Value) -> Trace {
        Trace::collect(self.pieces.iter().map(|piece| Piece { value: change(piece.value), ..*piece }), self.end)
    }

    /// Both traces must span the same time.
    pub fn zip(&self, other: &Trace, mut combine: impl FnMut(Value, Value) -> Value) -> Trace {
        let mut trace = Trace { pieces: Vec::new(), end: self.end };
        let (mut a, mut b) = (&self.pieces[..], &other.pieces[..]);
        loop {
            let (start, earliest) = (a[0].start.max(b[0].start), a[0].earliest.max(b[0].earliest));
            let earliest = if a[0].start == b[0].start { a[0].earliest.min(b[0].earliest) } else { earliest };
            trace.push(Piece { start, earliest, value: combine(a[0].value, b[0].value) });
            let [next_a, next_b] = [a, b].map(|pieces| pieces.get(1).map(|piece| piece.start));
            let Some(next) = next_a.into_iter().chain(next_b).min() else { return trace };
            a = &a[usize::from(next_a == Some(next))..];
            b = &b[usize::from(next_b == Some(next))..];
        }
    }

    /// `then` where this truth is true, `otherwise` where it is false, and what covers both elsewhere.
    pub fn choose(&self, then: &Trace, otherwise: &Trace) -> Trace {
        // An empty range stands for a branch that is not taken, and leaves a hull as it is.
        let not_taken = Value::within(Interval { low: f64::INFINITY, high: f64::NEG_INFINITY });
        let branch = |values: &Trace, barred: Interval| {
            self.zip(values, |truth, value| {
                let value = if truth.range == barred { not_taken } else { value };
                Value { doubt: truth.doubt.or(value.doubt), ..Value::from_both(value.range, truth, value) }
            })
        };
        branch(then, FALSE).zip(&branch(otherwise, TRUE), |a, b| Value::from_both(a.range.hull(b.range), a, b))
    }

    /// The part from `from` on.
    pub fn since(mut self, from: Time) -> Trace {
        let first = self.pieces.partition_point(|piece| piece.start <= from).saturating_sub(1);
        self.pieces.drain(..first);
        self.pieces[0] = Piece::new(from, self.pieces[0].value);
        self
    }

    pub fn stretches(&self) -> impl DoubleEndedIterator<Item = Stretch> + Clone {
        self.pieces.iter().enumerate().map(|(index, piece)| {
            let (end, proven_until) =
                self.pieces.get(index + 1).map_or((self.end, self.end), |next| (next.start, next.earliest));
            Stretch { start: piece.start, earliest: piece.earliest, end, proven_until, value: piece.value }
        })
    }

    pub fn last_value(&self) -> Value {
        self.pieces[self.pieces.len() - 1].value
    }

    /// One value that covers the whole trace.
    pub fn hull(&self) -> Value {
        self.pieces
            .iter()
            .fold(self.last_value(), |all, piece| Value::from_both(all.range.hull(piece.value.range), all, piece.value))
    }
}
