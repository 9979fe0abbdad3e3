//! What the live runner and the simulated one have in common.

use std::io;

use crate::plan::sequence::Case;
use crate::recording::{Entry, Trouble, TroubleKind};
use crate::units::Time;

/// Something that drives the engine: real devices, or simulated ones.
pub trait Bench {
    /// Runs a case to its safe state. If `record` fails, the case ends as an error.
    fn run(&mut self, case: &Case, record: &mut dyn Record);
}

/// Where a case's entries go.
pub trait Record {
    fn append(&mut self, entry: &Entry) -> io::Result<()>;
    /// Called a few times a second on a live bench.
    fn flush(&mut self) -> io::Result<()>;
}

/// The trouble to hand the engine when the recording cannot be written.
pub fn disk_trouble(error: &io::Error, now: Time) -> Entry {
    Trouble::lasting(&"host".into(), TroubleKind::Device, now, format!("the recording cannot be written: {error}"))
        .at(now)
}
