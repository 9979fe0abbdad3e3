//! Why cases that passed do not make a plain pass of their clause.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Reservation {
    OwnEdition,
    OwnSequence {
        sequence: String,
    },
    EarlierSequence {
        sequence: String,
        release: String,
    },
    ChangedParameter {
        name: String,
        value: String,
    },
    NoCurve,
    OneRate {
        side: String,
    },
    UnwarnedLoss {
        row: String,
    },
    LateWarning {
        row: String,
        within: String,
        allowed: String,
    },
    NoticedOnlyAtSpeed {
        row: String,
        speed: String,
        allowed: String,
    },
    /// The clause sums up another, which is no plain pass.
    OpenPart {
        clause: String,
    },
}

impl fmt::Display for Reservation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Reservation::OwnEdition => f.write_str("the limits are those of the lab's own edition, not of the law"),
            Reservation::OwnSequence { sequence } => {
                write!(f, "the sequence {sequence}, or a file that it includes, is not as this release ships it")
            }
            Reservation::EarlierSequence { sequence, release } => {
                write!(f, "the sequence {sequence} is that of release {release}: repeat it with this release's")
            }
            Reservation::ChangedParameter { name, value } => write!(f, "the parameter {name} was set to {value}"),
            Reservation::NoCurve => {
                f.write_str("no case shows a curve of the smallest radius, to the left and to the right")
            }
            Reservation::OneRate { side } => {
                write!(f, "the drift to the {side} was not driven at two different rates")
            }
            Reservation::UnwarnedLoss { row } => {
                write!(f, "row {row} of the failure analysis loses the function with no warning to the driver")
            }
            Reservation::LateWarning { row, within, allowed } => {
                write!(f, "row {row} of the failure analysis warns within {within}, and {allowed} are allowed")
            }
            Reservation::NoticedOnlyAtSpeed { row, speed, allowed } => {
                write!(f, "row {row} of the failure analysis warns only from {speed}, and must warn above {allowed}")
            }
            Reservation::OpenPart { clause } => write!(f, "it rests on {clause}, which is no plain pass"),
        }
    }
}
