//! The id of a case, such as `lane_departure/ldws/left/attempt2`. Only whole parts of it are ever compared.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::regulation::System;

/// The same from run to run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct CaseId(String);

impl CaseId {
    pub fn new(id: impl Into<String>) -> CaseId {
        CaseId(id.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The name of its sequence.
    pub fn sequence(&self) -> &str {
        self.0.split_once('/').map_or(&self.0, |(first, _)| first)
    }

    /// What tells it from the other cases of its sequence.
    pub fn within_its_sequence(&self) -> &str {
        self.0.split_once('/').map_or(&self.0, |(_, rest)| rest)
    }

    pub fn is_of_system(&self, system: System) -> bool {
        self.0.split('/').nth(1) == Some(system.name())
    }

    /// `moving_target/aebs` is under `moving_target`, and `moving_target_wet/aebs` is not.
    pub fn is_under(&self, outer: &str) -> bool {
        self.0.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '~']))
    }

    /// In a later round of `--repeat`.
    pub fn repeated(&self, round: usize) -> CaseId {
        CaseId(format!("{self}~{round}"))
    }

    pub fn unrepeated(&self) -> CaseId {
        CaseId::new(self.0.split_once('~').map_or(self.as_str(), |(own, _)| own))
    }

    /// Of an attempt at this case that was found in a log.
    pub fn logged_attempt(&self, number: usize) -> CaseId {
        CaseId(format!("{self}/attempt{number}"))
    }

    /// The reverse of [`CaseId::logged_attempt`].
    pub fn without_logged_attempt(&self) -> Option<CaseId> {
        let (id, number) = self.0.rsplit_once("/attempt")?;
        number.parse::<usize>().is_ok().then(|| CaseId::new(id))
    }
}

impl fmt::Display for CaseId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("moving_target/aebs", "moving_target", true)]
    #[case("moving_target/aebs~2", "moving_target/aebs", true)]
    #[case("moving_target_wet/aebs", "moving_target", false)]
    #[case("safety_concept/aebs/FM-10", "safety_concept/aebs/FM-1", false)]
    fn only_whole_parts_count(#[case] id: &str, #[case] outer: &str, #[case] expected: bool) {
        assert_eq!(CaseId::new(id).is_under(outer), expected);
    }

    #[test]
    fn an_attempt_and_a_repetition_lead_back_to_their_case() {
        let id = CaseId::new("own/aebs/attempts");
        assert_eq!(id.repeated(2).unrepeated(), id);
        assert_eq!(id.logged_attempt(12).without_logged_attempt().as_ref(), Some(&id));
        assert_eq!(id.without_logged_attempt(), None);
    }
}
