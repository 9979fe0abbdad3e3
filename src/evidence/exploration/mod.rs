//! An exploration's folder. It is a run folder whose result has only the cases with a recording, and it adds
//! trials.jsonl with the result of every case, and explore.json with what they add up to.

mod audit;
mod command;
mod faults;
mod limits;
pub mod space;
mod summary;
mod trials;

pub use audit::audit;
pub use faults::{FaultEntry, rows_of};
pub use limits::{Point, SmallestMargin, Values, points};
pub use summary::{Coverage, Exploration, SUMMARY_FILE};
pub use trials::{Ledger, Trials, TrialsError};
