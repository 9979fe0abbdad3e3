//! What was learned of a bus.

use std::collections::BTreeSet;

use super::checksum::FoundChecksum;
use super::counter::FoundCounter;
use super::idle::Idle;
use super::motion::{Relation, series};
use super::senders::{Origin, Role};
use super::timing::Timing;
use super::{Stream, Traffic};
use crate::can::{Counter, Field, Message, Protection, SplitField};
use crate::units::Time;

pub struct LearnedMessage<'a> {
    pub stream: &'a Stream,
    /// With the recorded id and length.
    pub message: Message,
    pub origin: Origin,
    pub role: Role,
    pub timing: Timing,
    pub counter: Option<FoundCounter>,
    pub checksum: Option<FoundChecksum>,
    /// It seems to be a checksum, and no rule predicts it.
    pub unexplained_checksum: Option<SplitField>,
    /// They count too, but the rig drives one counter in a message.
    pub further_counters: Vec<Counter>,
    pub idle: Idle,
    /// It is one of several messages with the same layout, as the slots of an object list are.
    pub is_slot: bool,
    /// By the signal's position.
    pub relations: Vec<(usize, Relation)>,
    pub undescribed_follower: Option<Field>,
}

pub struct LearnedBus<'a> {
    pub traffic: &'a Traffic,
    pub is_j1939: bool,
    pub ecu_addresses: BTreeSet<u8>,
    pub messages: Vec<LearnedMessage<'a>>,
}

impl LearnedMessage<'_> {
    pub fn protection(&self) -> Protection {
        Protection {
            counter: self.counter.as_ref().map(|found| found.counter.clone()),
            checksum: self.checksum.as_ref().map(|found| (found.checksum.clone(), found.field.clone())),
            max_step: 1,
        }
    }

    /// Whether the rig sends it cyclically.
    pub fn is_sent(&self) -> bool {
        self.role == Role::Restbus && self.timing.cycle().is_some()
    }

    pub fn series(&self, signal: usize, is_j1939: bool) -> Vec<(Time, f64)> {
        series(self.stream, &self.message, signal, is_j1939)
    }
}
