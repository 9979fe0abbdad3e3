//! From a recording to verdicts. Pure: the same inputs and recording always give the same result.

mod case;
mod check;
mod evaluate;
mod frames;
mod history;
mod hold;
mod identification;
mod log;
mod matrix;
mod measure;
mod narration;
mod observer;
mod outcome;
mod packets;
#[cfg(test)]
mod properties;
mod pulses;
mod questions;
mod replies;
mod result;
mod spells;
mod standing;
mod timing;
mod trace;
mod validity;

pub use case::{evaluator, judge, not_run};
pub use evaluate::Evaluator;
pub use identification::{Change, Identification};
pub use log::{Lacking, Search};
pub use matrix::{Matrix, MatrixRow};
pub use observer::Observer;
pub use result::{CaseResult, CheckResult, CheckRole, FaultOutcome, Measured, Span, Verdict};
pub use timing::Timing;
#[cfg(test)]
pub use trace::Piece;
pub use trace::{Stretch, Trace, Value, Why};
