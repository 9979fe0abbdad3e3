//! Expressions over signals: the conditions of steps and checks, and measurements.

use std::sync::Arc;

use super::Name;
use super::signal_id::SignalId;
use crate::can::diagnostics::{Dtc, Request};
use crate::regulation::Table;
use crate::units::{Dimension, Interval, Time, Unit};

pub const TRUE: Interval = Interval { low: 1.0, high: 1.0 };
pub const FALSE: Interval = Interval { low: 0.0, high: 0.0 };
pub const MAYBE: Interval = Interval { low: 0.0, high: 1.0 };

/// Absorbs the rounding of unit conversions, so that a limit met exactly is met.
const ROUNDING: f64 = 1e-9;

/// Every expression has a value over time. Truth is 0 or 1, and an instant is in seconds.
#[derive(Debug, PartialEq)]
pub enum Expr {
    Constant(f64),
    Signal(SignalId),
    Mark(Name),
    Begin,
    End,
    Unary(Unary, Arc<Expr>),
    Binary(Binary, Arc<Expr>, Arc<Expr>),
    /// The second if the first is true, and else the third.
    Choose(Arc<Expr>, Arc<Expr>, Arc<Expr>),
    /// The value that an edition's table has for a key.
    Lookup(Arc<Table>, Arc<Expr>),
    Known(Arc<Expr>),
    /// With the longest time that a flash or a pause may last.
    Flashing(Arc<Expr>, Time),
    /// With the longest pause that still counts as on.
    Pulsed(Arc<Expr>, Time),
    /// True where the condition is proven true, and false elsewhere.
    Seen(Arc<Expr>),
    /// True if the condition was true at some time in this much of the past.
    Lately(Arc<Expr>, Time),
    /// True if the condition becomes true within this time.
    Soon(Arc<Expr>, Time),
    /// The value as it was this long ago.
    Ago(Arc<Expr>, Time),
    /// True from when the first condition is true until the second is.
    Between(Arc<Expr>, Arc<Expr>),
    /// True from an instant on.
    Past(Arc<Expr>),
    /// A request on CAN, which changes with the frame that carries it.
    Emitted(SignalId),
    /// When a condition is first true, from an instant on.
    First(Arc<Expr>, Arc<Expr>),
    /// When a condition is last true, up to an instant.
    Last(Arc<Expr>, Arc<Expr>),
    At(Arc<Expr>, Arc<Expr>),
    /// The highest value from one instant to another.
    Highest(Arc<Expr>, Arc<Expr>, Arc<Expr>),
    /// Whether a condition is true at some time from one instant to another.
    Ever(Arc<Expr>, Arc<Expr>, Arc<Expr>),
    /// Asked of the reply to the diagnostic step with this mark.
    Answered(Name, Request, Question),
    /// Asked of each DM1.
    Broadcast(Question),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Question {
    Accepted,
    Lists(Dtc),
    Count,
    Says(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unary {
    Negate,
    Abs,
    Not,
    /// On when not zero.
    Truth,
    Floor,
    SquareRoot,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// From zero to below the second, whatever the sign of the first.
    Modulo,
    /// Of truths, this is `and`.
    Min,
    /// Of truths, this is `or`.
    Max,
    /// With the difference that still counts as equal.
    AtMost(f64),
    Equal(f64),
    /// Time to collision from range and range rate.
    Collision,
}

fn truth(certain: bool, possible: bool) -> Interval {
    if certain {
        TRUE
    } else if possible {
        MAYBE
    } else {
        FALSE
    }
}

fn modulo(value: Interval, period: Interval) -> Interval {
    if period.low <= 0.0 {
        return Interval::ANY;
    }
    let [first, last] = [value.low, value.high].map(|end| end.div_euclid(period.low));
    if period.is_exact() && value.is_bounded() && first == last {
        Interval::new(value.low.rem_euclid(period.low), value.high.rem_euclid(period.low))
    } else {
        Interval::new(0.0, period.high)
    }
}

fn choose(condition: Interval, then: Interval, otherwise: Interval) -> Interval {
    match condition {
        TRUE => then,
        FALSE => otherwise,
        _ => then.hull(otherwise),
    }
}

impl Unary {
    pub fn apply(self, a: Interval) -> Interval {
        match self {
            Unary::Negate => -a,
            Unary::Abs => a.abs(),
            Unary::Not => TRUE - a,
            Unary::Truth => truth(!a.contains(0.0), a != FALSE),
            Unary::Floor => Interval::new((a.low + ROUNDING).floor(), (a.high + ROUNDING).floor()),
            Unary::SquareRoot if a.low < 0.0 => Interval::ANY,
            Unary::SquareRoot => Interval::new(a.low.sqrt(), a.high.sqrt()),
        }
    }
}

impl Binary {
    #[inline]
    pub fn apply(self, a: Interval, b: Interval) -> Interval {
        match self {
            Binary::Add => a + b,
            Binary::Subtract => a - b,
            // Zero decides a product, whatever the other factor is.
            Binary::Multiply if a == FALSE || b == FALSE => FALSE,
            Binary::Multiply => a * b,
            Binary::Divide => a / b,
            Binary::Modulo => modulo(a, b),
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::AtMost(slack) => truth(a.high <= b.low + slack + ROUNDING, a.low <= b.high + slack + ROUNDING),
            Binary::Equal(slack) => Binary::AtMost(slack).apply(a, b).min(Binary::AtMost(slack).apply(b, a)),
            Binary::Collision => {
                let time = |range: f64, rate: f64| {
                    if range <= 0.0 {
                        0.0
                    } else if rate < 0.0 {
                        range / -rate
                    } else {
                        f64::INFINITY
                    }
                };
                Interval::new(time(a.low, b.low), time(a.high, b.high))
            }
        }
    }
}

impl Expr {
    pub fn unary(operator: Unary, a: Arc<Expr>) -> Arc<Expr> {
        Arc::new(match a.constant() {
            Some(value) => Expr::Constant(operator.apply(Interval::exactly(value)).low),
            None => Expr::Unary(operator, a),
        })
    }

    pub fn binary(operator: Binary, a: Arc<Expr>, b: Arc<Expr>) -> Arc<Expr> {
        Arc::new(match (a.constant(), b.constant()) {
            (Some(x), Some(y)) => Expr::Constant(operator.apply(Interval::exactly(x), Interval::exactly(y)).low),
            _ => Expr::Binary(operator, a, b),
        })
    }

    /// The value at one instant, from those of its signals. What needs their past is unknown.
    pub fn compute(&self, signal: &dyn Fn(SignalId) -> Interval) -> Interval {
        match self {
            Expr::Constant(value) => Interval::exactly(*value),
            Expr::Signal(id) | Expr::Emitted(id) => signal(*id),
            Expr::Unary(operator, a) => operator.apply(a.compute(signal)),
            Expr::Binary(operator, a, b) => operator.apply(a.compute(signal), b.compute(signal)),
            Expr::Choose(condition, a, b) => choose(condition.compute(signal), a.compute(signal), b.compute(signal)),
            _ => Interval::ANY,
        }
    }

    /// The same for signals that have one value or none. `None` if one that decides it has none.
    pub fn value(&self, signal: &dyn Fn(SignalId) -> Option<f64>) -> Option<f64> {
        let range = self.compute(&|id| signal(id).map_or(Interval::ANY, Interval::exactly));
        (range.is_exact() && range.is_bounded()).then_some(range.low)
    }

    /// Whether `compute` can work it out.
    pub fn is_momentary(&self) -> bool {
        !self.has(&|part| {
            !matches!(part, Expr::Constant(_) | Expr::Signal(_) | Expr::Unary(..) | Expr::Binary(..) | Expr::Choose(..))
        })
    }

    /// With each signal changing at the frame that carries it.
    pub fn as_emitted(self: &Arc<Expr>) -> Arc<Expr> {
        Arc::new(match &**self {
            Expr::Signal(id) => Expr::Emitted(*id),
            Expr::Unary(operator, a) => Expr::Unary(*operator, a.as_emitted()),
            Expr::Binary(operator, a, b) => Expr::Binary(*operator, a.as_emitted(), b.as_emitted()),
            Expr::Choose(condition, a, b) => Expr::Choose(condition.as_emitted(), a.as_emitted(), b.as_emitted()),
            _ => return self.clone(),
        })
    }

    pub fn signals(&self) -> Vec<SignalId> {
        let mut signals = Vec::new();
        self.collect_signals(&mut signals);
        signals
    }

    /// Whether it reads a signal in a way that only the rest of the recording can settle.
    pub fn looks_ahead(&self) -> bool {
        self.has(&|part| matches!(part, Expr::Soon(..)))
    }

    pub fn constant(&self) -> Option<f64> {
        if let Expr::Constant(value) = self { Some(*value) } else { None }
    }

    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        let operands = match self {
            Expr::Constant(_)
            | Expr::Signal(_)
            | Expr::Emitted(_)
            | Expr::Mark(_)
            | Expr::Begin
            | Expr::End
            | Expr::Answered(..)
            | Expr::Broadcast(_) => [None; 3],
            Expr::Unary(_, a)
            | Expr::Known(a)
            | Expr::Flashing(a, _)
            | Expr::Pulsed(a, _)
            | Expr::Lookup(_, a)
            | Expr::Seen(a)
            | Expr::Lately(a, _)
            | Expr::Soon(a, _)
            | Expr::Ago(a, _)
            | Expr::Past(a) => [Some(a), None, None],
            Expr::Between(a, b) | Expr::Binary(_, a, b) | Expr::First(a, b) | Expr::Last(a, b) | Expr::At(a, b) => {
                [Some(a), Some(b), None]
            }
            Expr::Choose(a, b, c) | Expr::Highest(a, b, c) | Expr::Ever(a, b, c) => [Some(a), Some(b), Some(c)],
        };
        operands.into_iter().flatten().map(|operand| &**operand)
    }

    /// Whether the value changes with time, or is one value for the whole case.
    pub fn varies(&self) -> bool {
        match self {
            Expr::Signal(_) | Expr::Emitted(_) | Expr::Broadcast(_) | Expr::Past(_) => true,
            Expr::First(..) | Expr::Last(..) | Expr::At(..) | Expr::Highest(..) | Expr::Ever(..) => false,
            _ => self.operands().any(Expr::varies),
        }
    }

    /// How far back its present value looks; `NEVER` if there is no limit.
    pub fn reach(&self) -> Time {
        let own = match self {
            Expr::First(..)
            | Expr::Last(..)
            | Expr::At(..)
            | Expr::Highest(..)
            | Expr::Ever(..)
            | Expr::Between(..) => Time::NEVER,
            Expr::Lately(_, time) | Expr::Ago(_, time) => *time,
            Expr::Flashing(_, time) | Expr::Pulsed(_, time) => *time * 3,
            _ => Time::ZERO,
        };
        own + self.operands().map(Expr::reach).max().unwrap_or_default()
    }

    /// Whether any part of it is such.
    pub fn has(&self, is_such: &impl Fn(&Expr) -> bool) -> bool {
        is_such(self) || self.operands().any(|operand| operand.has(is_such))
    }

    /// Adds the signals that the expression reads.
    pub fn collect_signals(&self, signals: &mut Vec<SignalId>) {
        match self {
            Expr::Signal(id) | Expr::Emitted(id) if !signals.contains(id) => signals.push(*id),
            // By far the most parts are of these kinds.
            Expr::Constant(_) => {}
            Expr::Binary(_, a, b) => [a, b].into_iter().for_each(|operand| operand.collect_signals(signals)),
            _ => self.operands().for_each(|operand| operand.collect_signals(signals)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Truth,
    Number(Dimension),
    Instant,
}

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Type::Truth => f.write_str("a condition"),
            Type::Number(dimension) => dimension.fmt(f),
            Type::Instant => f.write_str("an instant"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Typed {
    pub expr: Arc<Expr>,
    pub kind: Type,
    /// The unit that it was written in, if any.
    pub unit: Option<Unit>,
    /// Half a step of the bus signal that the value comes from: J1939 sends 4 as 3.99999.
    pub slack: f64,
}

impl Typed {
    pub(super) fn new(expr: Arc<Expr>, kind: Type) -> Typed {
        Typed { expr, kind, unit: None, slack: 0.0 }
    }

    pub(super) fn truth(value: bool) -> Typed {
        Typed::new(Arc::new(Expr::Constant(f64::from(value))), Type::Truth)
    }
}
