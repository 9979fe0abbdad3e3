//! What the ECU says that it is (347/2012 III 3.3.5).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{CaseResult, Observer, Verdict};
use crate::can::diagnostics::Answer;
use crate::plan::setup::Setup;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Identification {
    /// `None` where the ECU did not answer.
    pub values: BTreeMap<String, Option<String>>,
    /// Why the run could not go on.
    pub problem: Option<String>,
    pub recording: Option<String>,
    pub unconfirmed: Vec<String>,
    /// Those that the bench cut short.
    #[serde(default)]
    pub earlier_attempts: Vec<Identification>,
    /// What was read each time that the bench had been opened anew.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rechecks: Vec<Identification>,
}

/// A value of the identification that is no longer what it was. `None` stands for one that could not be read.
pub struct Change<'a> {
    pub name: &'a str,
    pub then: Option<&'a str>,
    pub now: Option<&'a str>,
}

impl Identification {
    pub fn changes_since<'a>(&'a self, before: &'a Identification) -> impl Iterator<Item = Change<'a>> {
        let changed = before.values.iter().filter(|(name, then)| self.values.get(*name) != Some(then));
        changed.map(|(name, then)| Change {
            name,
            then: then.as_deref(),
            now: self.values.get(name).and_then(Option::as_deref),
        })
    }

    /// `case` is the result of the case that read it, and `observer` what it recorded.
    pub fn of(setup: &Setup, case: &CaseResult, observer: Option<&Observer<'_>>) -> Identification {
        let mut identification = Identification {
            recording: case.recording.clone(),
            unconfirmed: case.unconfirmed.clone(),
            ..Default::default()
        };
        let mut problems: Vec<String> =
            case.reason.clone().filter(|_| case.verdict > Verdict::Pass).into_iter().collect();
        let was_read = problems.is_empty();
        for item in &setup.diagnostics.identification {
            let answer = observer.and_then(|observer| observer.answer_at(&item.name, &item.request));
            let fields = answer.filter(|(answer, _)| *answer == Answer::Positive).map(|(_, reply)| reply.fields());
            let value =
                fields.and_then(|fields| item.field.map_or(Some(fields.join(" ")), |field| fields.get(field).cloned()));
            if let Some(expected) =
                item.expected.as_ref().filter(|expected| was_read && value.as_ref() != Some(expected))
            {
                let found = value.as_ref().map_or("could not be read".to_owned(), |value| format!("is `{value}`"));
                problems.push(format!("the ECU's {} {found}, and the ECU file expects `{expected}`", item.name));
            }
            identification.values.insert(item.name.clone(), value);
        }
        identification.problem = (!problems.is_empty()).then(|| problems.join("; "));
        identification
    }
}
