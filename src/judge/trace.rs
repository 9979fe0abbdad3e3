//! What is known of a value over time.

use std::num::NonZeroU16;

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
    /// Its number plus one. It only names the signal in a reason, and this size makes a trace a third smaller.
    signal: Option<NonZeroU16>,
    pub why: Why,
}

impl Doubt {
    pub const fn of_no_signal(why: Why) -> Doubt {
        Doubt { signal: None, why }
    }

    pub fn signal(self) -> Option<SignalId> {
        self.signal.map(|number| SignalId(usize::from(number.get() - 1)))
    }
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
        let signal = signal.and_then(|id| NonZeroU16::new(u16::try_from(id.0 + 1).ok()?));
        Value { doubt: Some(Doubt { signal, why }), ..Value::within(range) }
    }

    /// A value computed from two others. What is certain in spite of a doubt is free of it.
    #[inline]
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

    /// The piece that begins where both have begun.
    fn meet(self, other: Piece, value: Value) -> Piece {
        let (sooner, later) = (self.earliest.min(other.earliest), self.earliest.max(other.earliest));
        let earliest = if self.start == other.start { sooner } else { later };
        Piece { start: self.start.max(other.start), earliest, value }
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

    #[inline]
    pub fn push(&mut self, piece: Piece) {
        if self.pieces.last().is_none_or(|last| last.value != piece.value) {
            self.pieces.push(piece);
        }
    }

    /// In place. Neighbours that get the same value become one piece.
    fn change(mut self, change: impl Fn(Piece) -> Piece) -> Trace {
        self.pieces[0] = change(self.pieces[0]);
        let mut last = 0;
        for index in 1..self.pieces.len() {
            let piece = change(self.pieces[index]);
            if piece.value != self.pieces[last].value {
                last += 1;
                self.pieces[last] = piece;
            }
        }
        self.pieces.truncate(last + 1);
        self
    }

    pub fn map(self, change: impl Fn(Value) -> Value) -> Trace {
        self.change(|piece| Piece { value: change(piece.value), ..piece })
    }

    /// The same as `zip`, and much quicker where one side never changes, as a limit does not.
    pub fn combine(self, other: Trace, combine: impl Fn(Value, Value) -> Value) -> Trace {
        let end = self.end;
        let combined = match (&self.pieces[..], &other.pieces[..]) {
            (_, &[b]) => self.change(|a| a.meet(b, combine(a.value, b.value))),
            (&[a], _) => other.change(|b| a.meet(b, combine(a.value, b.value))),
            _ => self.zip(&other, combine),
        };
        Trace { end, ..combined }
    }

    /// Both traces must span the same time.
    pub fn zip(&self, other: &Trace, mut combine: impl FnMut(Value, Value) -> Value) -> Trace {
        let (mut a, mut b) = (&self.pieces[..], &other.pieces[..]);
        let mut trace = Trace { pieces: Vec::with_capacity(a.len().max(b.len())), end: self.end };
        loop {
            trace.push(a[0].meet(b[0], combine(a[0].value, b[0].value)));
            (a, b) = match (a.get(1), b.get(1)) {
                (None, None) => return trace,
                (Some(own), Some(other)) if own.start == other.start => (&a[1..], &b[1..]),
                (Some(own), Some(other)) if own.start > other.start => (a, &b[1..]),
                (Some(_), _) => (&a[1..], b),
                (None, Some(_)) => (a, &b[1..]),
            };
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
