use crate::bench::{AdapterError, BoardError, Load, SupplyError, TimerTrial};
use crate::can::Id;
use crate::can::diagnostics::Dtc;
use crate::judge::Timing;
use crate::recording::Name;
use crate::units::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Ok,
    /// The bench can be used, but could be better.
    Note,
    /// The bench cannot be used as it is.
    Fix,
}

#[derive(Debug)]
pub struct Finding {
    pub severity: Severity,
    /// The table of the rig file, such as `board.io`; or `ecu`, `host`, or `bench` for all devices together.
    pub device: Name,
    pub found: Found,
}

/// Where channels are given as bits, bit 0 is channel 1.
#[derive(Debug)]
pub enum Found {
    BoardFailed(BoardError),
    /// Its port opens, and the board is of a kind that never answers.
    BoardCannotBeRead,
    BoardAnswers {
        relays: u8,
        high_inputs: u64,
        slowest: Time,
    },
    RelaysEnergised {
        relays: u64,
    },
    ReadingSlowerThanPoll,
    Timer {
        relay: u8,
        trial: TimerTrial,
    },
    /// The rig file relies on the board's timer, and the doctor was not asked to switch anything.
    TimerNotTried,
    NoRelayForTimerTrial,

    SupplyFailed(SupplyError),
    SupplyOff {
        identity: String,
    },
    /// The output is off, and is whichever the instrument has selected.
    SupplyChannelUnstated {
        identity: String,
        selected: u8,
    },
    SupplyOn {
        volts: f64,
    },

    AdapterFailed(AdapterError),
    Adapter(Adapter),
    Traffic(Traffic),

    /// What a driver or the engine reported while the doctor listened.
    Trouble {
        cause: String,
    },
    /// Names the relays or the output.
    NotReleased(String),
    Timing(Timing),
    Ecu(EcuState),

    /// The host's serial ports and CAN interfaces.
    Attached(Vec<String>),
    Lateness {
        usual: Time,
        worst: Time,
        effect: LatenessEffect,
    },
    NoPriority,
    CoresMaySleep,
}

/// What the ECU showed with its ignition on. A lamp is given by the name of its signal.
#[derive(Debug, PartialEq)]
pub enum EcuState {
    /// In m/s.
    Driven(f64),
    SpeedUnbound,
    SpeedNotReached,
    NoLampBound,
    Dark(Vec<String>),
    /// A failure lamp is lit.
    Failure(String),
    Lit(String),
    Unknown(String),
    Dm1 {
        source: u8,
        lamps: Vec<&'static str>,
        codes: Vec<Dtc>,
    },
    UdsCodes(Vec<Dtc>),
    /// Names the protocol.
    NoCodesFrom(&'static str),
    NoDiagnostics,
}

/// What was found of an adapter that opened.
#[derive(Debug, PartialEq)]
pub enum Adapter {
    Answers {
        name: String,
        bitrate: Option<u32>,
        /// The rig file's, or more if its answers are slow.
        latency: Time,
    },
    Mute,
    /// What it said in place of its version.
    Strange(Vec<u8>),
    Unconfirmed,
    SendingUntested,
    Load(Load),
    StaysBusOff,
}

/// What was found on a bus whose adapter opened.
#[derive(Debug, PartialEq)]
pub enum Traffic {
    Heard {
        frames: usize,
        ids: usize,
    },
    /// No frame came, and the ECU had not been switched on.
    SilentWithoutIgnition,
    ErrorFrames(usize),
    /// Another node sends a message of the restbus.
    SecondSender {
        message: String,
    },
    OtherLength {
        message: String,
        heard: usize,
        declared: usize,
    },
    OtherCycle {
        message: String,
        heard: Time,
        declared: Time,
    },
    UnknownIds {
        ids: Vec<Id>,
        none_is_known: bool,
    },
    NotHeard {
        message: String,
    },
    /// The restbus takes most of an SLCAN adapter's serial line, or more.
    SerialLoad {
        needed_baud: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LatenessEffect {
    None,
    WidensIntervals,
    StarvesRestbus,
}

impl Finding {
    pub fn new(severity: Severity, device: &str, found: Found) -> Finding {
        Finding { severity, device: device.into(), found }
    }
}

pub fn count_fixes(findings: &[Finding]) -> usize {
    findings.iter().filter(|finding| finding.severity == Severity::Fix).count()
}
