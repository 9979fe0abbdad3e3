use crate::bench::stream::LineError;
use crate::recording::Name;

/// Why an output could not be set or read.
#[derive(Debug, thiserror::Error)]
pub enum SupplyError {
    #[error(transparent)]
    Line(#[from] LineError),
    #[error("{0} V is above `max_voltage`")]
    AboveLimit(f64),
    #[error("it has no output {0}. Check `channel`")]
    NoSuchOutput(u8),
    #[error("output {channel} follows this one, and is set to {found} V. Switch the instrument's tracking off")]
    Tracking { channel: u8, found: f64 },
    /// The entries of its error queue.
    #[error("it reports the error {0}")]
    Reported(String),
    /// `reported` is the instrument's own error message.
    #[error("after `{command}` the setting is {found} ({reported}). Is that beyond this output's range?")]
    NotAdjusted { command: String, found: f64, reported: String },
    #[error("`{command}` had no effect. Has its protection tripped?")]
    NotSwitched { command: &'static str },
}

/// How an output differs from what it has confirmed.
#[derive(Debug, thiserror::Error)]
pub enum Deviation {
    #[error("the output went off. Has its protection tripped?")]
    WentOff,
    #[error("the output went on without a command")]
    WentOn,
    #[error("it is in current limit, at {amps} A and {volts} V. Look for a short, or raise `current_limit`")]
    CurrentLimit { volts: f64, amps: f64 },
    #[error("it gives {volts} V instead of {wanted} V. Has somebody turned its knob?")]
    OtherVoltage { volts: f64, wanted: f64 },
}

/// A supply that did not confirm the safe state when it was opened.
#[derive(Debug, thiserror::Error)]
#[error("{device}: {cause}. Its output could not be confirmed off")]
pub struct NotOff {
    pub device: Name,
    pub cause: SupplyError,
}
