//! Signals that were recorded as values. They reach the judge in made-up frames, as if a bus had carried them.

use super::{Id, Signal};
use crate::units::Time;

/// Signals that were sampled together.
#[derive(Clone, Debug)]
pub struct MeasuredGroup {
    pub name: String,
    /// Its name and comment in the file. Any word of them can stand for the group.
    pub description: String,
    /// The usual time between two samples, if it has two.
    pub cycle: Option<Time>,
    pub signals: Vec<Measured>,
}

#[derive(Clone, Debug)]
pub struct Measured {
    /// As it is in the first slot of a frame.
    pub signal: Signal,
    /// Why it cannot be bound.
    pub flaw: Option<String>,
}

/// A made-up message, which is sent for each sample of its group.
#[derive(Clone, Debug)]
pub struct Carrier {
    pub id: Id,
    pub group: usize,
    /// For each slot: the place of its signal in the group.
    pub slots: Vec<usize>,
    /// The slots without whose value the others mean nothing.
    pub conditions: Vec<usize>,
}

impl Carrier {
    pub const SLOTS: usize = 8;
    pub const SLOT_BITS: usize = 64;
}
