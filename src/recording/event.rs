use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Outcome;
use crate::can::{BusId, Frame};
use crate::units::Time;

/// From 1 on, the judge reads multi-packet messages, and a DM1 with spare bytes.
const REVISION: u32 = 1;

pub type Name = Arc<str>;

/// True values in SI units, by signal name. `None` is a value that does not exist, such as a removed target's range.
pub type WorldValues = BTreeMap<Name, Option<f64>>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    #[serde(rename = "t")]
    pub time: Time,
    #[serde(flatten)]
    pub event: Event,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Sent,
    Received,
}

/// Where an event has `since`, what it tells happened at some time from `since` to the entry's time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    /// Kept in the candump log of the bus.
    #[serde(skip)]
    Frame {
        bus: BusId,
        direction: Direction,
        frame: Frame,
    },
    /// The first line. `epoch` is the Unix time of `t = 0`, which the candump logs count from.
    Start {
        format: u32,
        epoch: Time,
        /// Raised when the judge learns to read more from the same frames, so that old recordings keep their verdicts.
        #[serde(default)]
        revision: u32,
    },
    /// What is known of a bus's adapter. Its frames may be off by `extra_latency` more than the rig file says.
    Adapter {
        device: Name,
        confirmation: Confirmation,
        extra_latency: Time,
    },
    /// The bench is in its known state and the test's own steps begin.
    Begin,
    Step {
        text: String,
    },
    Mark {
        name: Name,
        since: Time,
    },
    /// A sequence set a signal, or injected or cleared a fault.
    Set {
        signal: Name,
        value: f64,
    },
    Relay {
        board: Name,
        relay: u8,
        on: bool,
    },
    /// Without `read_back`, the board cannot be read and the command was only sent.
    RelayConfirmed {
        board: Name,
        relay: u8,
        on: bool,
        read_back: bool,
    },
    ReleaseAll {
        board: Name,
    },
    AllReleased {
        board: Name,
        read_back: bool,
    },
    /// Zero is off. `fault` is the one that asks for this voltage.
    Supply {
        supply: Name,
        volts: f64,
        fault: Option<Name>,
    },
    SupplyConfirmed {
        supply: Name,
        volts: f64,
    },
    SupplyReading {
        supply: Name,
        volts: f64,
        amps: f64,
    },
    /// The operator has done what this step of the case asked, or has answered it.
    Manual {
        step: usize,
        since: Time,
        text: String,
        answer: bool,
    },
    /// What the lab's command has made of the ECU's seed, both in hex.
    Key {
        since: Time,
        seed: String,
        key: String,
    },
    /// Bit 0 is input 1.
    Inputs {
        board: Name,
        since: Time,
        bits: u64,
    },
    /// The outputs of an FMU that changed, in SI units. The others are as before. `None` is a value with no meaning.
    Outputs {
        since: Time,
        values: WorldValues,
    },
    /// The values that changed.
    World {
        since: Time,
        values: WorldValues,
    },
    /// The vehicle model has taken the new brake demand that was received at `since`.
    DemandApplied {
        since: Time,
    },
    Trouble(Trouble),
    /// The steps are over; what follows is the return to the safe state.
    End {
        #[serde(flatten)]
        outcome: Outcome,
    },
    /// The last line. Names the boards whose relays could not be confirmed released.
    Safe {
        unconfirmed: Vec<String>,
    },
}

impl Event {
    /// The first of a recording of this release.
    pub fn start(epoch: Time) -> Event {
        Event::Start { format: super::FORMAT, epoch, revision: REVISION }
    }

    pub fn at(self, time: Time) -> Entry {
        Entry { time, event: self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TroubleKind {
    /// The frames that follow with this time stamp arrived at some time since.
    Delayed,
    /// Frames from the bus may be missing.
    Lost,
    /// A frame could not be sent. The engine decides whether that was to be expected.
    Unsent,
    /// The ECU did not get the restbus on time, or its voltage, and may have reacted to that.
    Starved,
    /// A device or the host misbehaved.
    Device,
    /// A value was beyond the end of a signal's range, where the vehicle's own sensor would stop too.
    Saturated,
    /// The frames that were sent since may have reached the bus only now.
    HeldUp,
    /// The same, for so long that the ECU was starved.
    Stalled,
    /// Frames have their true time stamps, but the vehicle model and the steps got them late.
    ReadLate,
    /// The adapter neither sends nor receives, until a `Lost` for the whole span. The engine decides whether that
    /// was to be expected.
    BusOff,
}

/// What shows that a frame which is recorded as sent was on the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Confirmation {
    /// A second adapter heard it.
    Listener,
    /// The kernel gave it back once it had been acknowledged.
    Echo,
    /// The adapter took it into a queue of a few frames, and tells when those do not go out.
    Queue,
    /// The adapter tells only when a long queue overflows.
    Overflow,
    None,
}

impl TroubleKind {
    /// The others concern what the rig sends.
    pub fn hinders_observing(self) -> bool {
        !matches!(self, TroubleKind::Unsent | TroubleKind::Starved | TroubleKind::Saturated)
    }

    pub fn starves_the_ecu(self) -> bool {
        matches!(self, TroubleKind::Starved | TroubleKind::Stalled)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trouble {
    /// The table of the rig file, such as `can.vehicle` or `board.io`; or `host`.
    pub device: Name,
    pub kind: TroubleKind,
    pub since: Time,
    /// A lasting trouble ends the case as an error.
    pub lasting: bool,
    pub cause: String,
}

impl Trouble {
    pub fn brief(device: &Name, kind: TroubleKind, since: Time, cause: impl Into<String>) -> Event {
        Event::Trouble(Trouble { device: device.clone(), kind, since, lasting: false, cause: cause.into() })
    }

    pub fn lasting(device: &Name, kind: TroubleKind, since: Time, cause: impl Into<String>) -> Event {
        Event::Trouble(Trouble { device: device.clone(), kind, since, lasting: true, cause: cause.into() })
    }
}

impl Entry {
    /// The same entry on a clock that starts at `origin`.
    pub fn counted_from(mut self, origin: Time) -> Entry {
        self.time = self.time - origin;
        if let Event::Mark { since, .. }
        | Event::Inputs { since, .. }
        | Event::Manual { since, .. }
        | Event::Key { since, .. }
        | Event::Outputs { since, .. }
        | Event::World { since, .. }
        | Event::Trouble(Trouble { since, .. }) = &mut self.event
        {
            *since = *since - origin;
        }
        self
    }
}
