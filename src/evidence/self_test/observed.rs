//! What a self-test saw. All times count from the opening of the bench, on the host's monotonic clock.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::units::Time;

/// A relay or an input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Channel {
    /// Such as `board.io`.
    pub device: String,
    pub number: u8,
}

/// One switching of a looped relay. The input took its new level for good from `last_old` to `first_new`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    pub on: bool,
    pub commanded: Time,
    /// When the board had replied and been read back. `switch_time` counts from here.
    pub confirmed: Time,
    /// When the last reading that showed the old level was asked for; `commanded` if there was none since.
    pub last_old: Time,
    /// When the reading after that one had arrived.
    pub first_new: Time,
    /// The input fell back to its old level in between.
    pub bounced: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RelayLoop {
    pub relay: Channel,
    pub input: Channel,
    pub edges: Vec<Edge>,
}

impl fmt::Display for RelayLoop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let RelayLoop { relay, input, .. } = self;
        let other = if input.device == relay.device { String::new() } else { format!("{} ", input.device) };
        write!(f, "{} relay {} to {other}input {}", relay.device, relay.number, input.number)
    }
}

/// One frame on its way from one adapter to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Passage {
    /// When the driver was given it.
    pub handed: Time,
    /// The two time stamps, as a run would record them.
    pub sent: Time,
    pub received: Time,
    /// It may have waited behind others in the sender, which says nothing of the receiver.
    pub in_burst: bool,
    /// The host stalled or a driver reported trouble, which a run would also notice and allow for.
    pub disturbed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FramePath {
    pub from: String,
    pub to: String,
    /// The CAN id, in hex.
    pub id: String,
    pub frames: Vec<Passage>,
}

/// What went wrong with the bench. Any of these makes the self-test an error.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Mishap {
    #[error("{device}: {cause}")]
    Device { device: String, cause: String },
    #[error("{cause}")]
    NotOpened { cause: String },
    #[error("{path}: the input did not follow the relay within {waited}. Check the wire and the input's common")]
    LoopOpen { path: String, waited: Time },
    #[error("{path}: the input did not come to rest within {waited}. It may be floating")]
    LoopRestless { path: String, waited: Time },
    #[error(
        "No frame of {from} reached {to}. Check the wires, the terminators and the bit rates, and that neither is listen-only"
    )]
    NotHeard { from: String, to: String },
    #[error("{lost} of {sent} frames of {from} did not reach {to}")]
    FramesLost { from: String, to: String, lost: usize, sent: usize },
    #[error("NOT CONFIRMED RELEASED, check by hand: {what}")]
    NotReleased { what: String },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Observed {
    /// The relays without a job that were switched in search of loops, by board.
    pub searched: BTreeMap<String, Vec<u8>>,
    pub loops: Vec<RelayLoop>,
    /// For each board: the times between two readings of its inputs, when it is read as often as possible.
    pub reading_gaps: BTreeMap<String, Vec<Time>>,
    pub paths: Vec<FramePath>,
    pub mishaps: Vec<Mishap>,
    /// Brief troubles that the drivers reported and got over: of each device, the first of each kind.
    pub troubles: Vec<String>,
    pub aborted: bool,
}

impl Observed {
    pub fn has_no_loop(&self) -> bool {
        self.loops.is_empty() && self.paths.is_empty()
    }
}
