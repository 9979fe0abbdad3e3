//! How the steps of a case came to their end.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Written", into = "Written")]
pub enum Outcome {
    Complete,
    /// A precondition did not hold or a wait ran out, so the remaining steps would prove nothing.
    Stopped(Stop),
    /// The bench could not go on; a lasting trouble says why.
    Error,
    Aborted,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stop {
    /// `None` where release 0.1.0 recorded only the sentence.
    pub reason: Option<StopReason>,
    /// For the reader alone.
    pub sentence: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    ConditionTimeout,
    PreconditionBroken,
    PreconditionUnobserved,
    SpeedNotReached,
    OperatorTimeout,
    AnswerTimeout,
    /// With the ECU's negative response code.
    RequestRefused(u8),
    SessionUnanswered,
    SessionRefused(u8),
    UnlockUnanswered,
    UnlockRefused(u8),
}

impl StopReason {
    pub fn is_of_a_precondition(self) -> bool {
        matches!(self, StopReason::PreconditionBroken | StopReason::PreconditionUnobserved)
    }
}

impl fmt::Display for StopReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            StopReason::ConditionTimeout => f.write_str("the condition did not come in time"),
            StopReason::PreconditionBroken => f.write_str("the precondition did not hold"),
            StopReason::PreconditionUnobserved => f.write_str("the precondition could not be observed"),
            StopReason::SpeedNotReached => f.write_str("braking kept the vehicle from reaching the speed"),
            StopReason::OperatorTimeout => f.write_str("the operator did not answer in time"),
            StopReason::AnswerTimeout => f.write_str("the ECU gave no whole answer in time"),
            StopReason::RequestRefused(code) => write!(f, "the ECU refused, with code 0x{code:02X}"),
            StopReason::SessionUnanswered => f.write_str("the ECU did not answer the request for the session"),
            StopReason::SessionRefused(code) => write!(f, "the ECU refused the session, with code 0x{code:02X}"),
            StopReason::UnlockUnanswered => f.write_str("the ECU did not answer the request for security access"),
            StopReason::UnlockRefused(code) => write!(f, "the ECU refused security access, with code 0x{code:02X}"),
        }
    }
}

impl Outcome {
    pub fn stop_reason(&self) -> Option<StopReason> {
        if let Outcome::Stopped(stop) = self { stop.reason } else { None }
    }
}

/// The keys of the `end` event.
#[derive(Serialize, Deserialize)]
struct Written {
    outcome: WrittenOutcome,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reason: Option<StopReason>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum WrittenOutcome {
    Complete,
    Stopped(String),
    Error,
    Aborted,
}

/// The one reason that the judge must know of a recording of release 0.1.0. This text is a part of that format.
fn reason_in_release_0_1_0(sentence: &str) -> Option<StopReason> {
    sentence.ends_with("the operator did not answer in time").then_some(StopReason::OperatorTimeout)
}

impl From<Written> for Outcome {
    fn from(written: Written) -> Outcome {
        match written.outcome {
            WrittenOutcome::Complete => Outcome::Complete,
            WrittenOutcome::Error => Outcome::Error,
            WrittenOutcome::Aborted => Outcome::Aborted,
            WrittenOutcome::Stopped(sentence) => {
                let reason = written.reason.or_else(|| reason_in_release_0_1_0(&sentence));
                Outcome::Stopped(Stop { reason, sentence })
            }
        }
    }
}

impl From<Outcome> for Written {
    fn from(outcome: Outcome) -> Written {
        let reason = outcome.stop_reason();
        let outcome = match outcome {
            Outcome::Complete => WrittenOutcome::Complete,
            Outcome::Error => WrittenOutcome::Error,
            Outcome::Aborted => WrittenOutcome::Aborted,
            Outcome::Stopped(stop) => WrittenOutcome::Stopped(stop.sentence),
        };
        Written { outcome, reason }
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case(r#"{"outcome":{"stopped":"any words"},"reason":"operator_timeout"}"#, Some(StopReason::OperatorTimeout))]
    #[case(
        r#"{"outcome":{"stopped":"the operator did not answer in time"},"reason":{"request_refused":34}}"#,
        Some(StopReason::RequestRefused(0x22))
    )]
    #[case(
        r#"{"outcome":{"stopped":"step `operator Pull`: the operator did not answer in time"}}"#,
        Some(StopReason::OperatorTimeout)
    )]
    #[case(r#"{"outcome":{"stopped":"step `until lamp`: the condition did not come in time"}}"#, None)]
    #[case(r#"{"outcome":"complete"}"#, None)]
    fn the_reason_outranks_the_sentence(#[case] written: &str, #[case] reason: Option<StopReason>) {
        let outcome: Outcome = serde_json::from_str(written).unwrap();
        assert_eq!(outcome.stop_reason(), reason);
        assert_eq!(serde_json::from_str::<Outcome>(&serde_json::to_string(&outcome).unwrap()).unwrap(), outcome);
    }
}
