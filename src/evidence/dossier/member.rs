//! One run of a dossier.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Reservation;
use super::drifts::{Drift, drifts};
use super::losses::{UntoldLoss, untold_losses};
use crate::evidence::exploration::{Exploration, SUMMARY_FILE};
use crate::evidence::grounds::Provenance;
use crate::evidence::stored::{FileFlaw, Unreadable};
use crate::evidence::{RunResult, Stored, seal};
use crate::plan::CaseId;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub folder: String,
    /// The hash of its SHA256SUMS, which fixes all that is in it.
    pub seal: String,
    /// The fingerprint of the key that signed it.
    pub signed_by: Option<String>,
    pub result: RunResult,
    /// By the ids of the cases.
    #[serde(default)]
    pub drifts: BTreeMap<CaseId, Drift>,
    #[serde(default)]
    pub untold_losses: Vec<UntoldLoss>,
    /// If the run is an exploration. It then gives the dossier no case.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exploration: Option<Exploration>,
}

impl Member {
    /// `result` has been verified. What it rests on is taken from the run's own files, whatever the run says of them.
    pub fn new(stored: &Stored<'_>, mut result: RunResult, signed_by: Option<String>) -> Result<Member, Unreadable> {
        let plans = stored.plans(&result.header)?;
        result.describe_anew(&plans);
        let exploration = result.header.request.explore.as_ref().map(|_| stored.json(SUMMARY_FILE)).transpose()?;
        if exploration.is_some() {
            result.cases.clear();
            result.header.omitted.clear();
            result.safety_concept = None;
        }
        let name = stored.folder.file_name().unwrap_or(stored.folder.as_os_str());
        Ok(Member {
            folder: name.to_string_lossy().into_owned(),
            seal: seal::hash_file(&stored.path(seal::SUMS)?).map_err(|error| FileFlaw::Io(error).of(seal::SUMS))?,
            signed_by,
            exploration,
            drifts: plans.iter().flat_map(|plan| drifts(plan, &result.cases)).collect(),
            untold_losses: plans.iter().flat_map(|plan| untold_losses(&plan.setup)).collect(),
            result,
        })
    }

    /// How each sequence of the run is another test than the shipped one; none if it is that test.
    pub(super) fn departures(&self) -> Departures<'_> {
        let mut departures = Departures::default();
        for used in self.result.header.rests_on.iter().flat_map(|grounds| &grounds.sequences) {
            let sequence = used.name.clone();
            let reservations = departures.0.entry(&used.name).or_default();
            reservations.extend(match used.provenance() {
                Provenance::Shipped => None,
                Provenance::EarlierRelease(release) => {
                    Some(Reservation::EarlierSequence { sequence, release: release.to_owned() })
                }
                Provenance::Own => Some(Reservation::OwnSequence { sequence }),
            });
            let changed = used.changed.clone().into_iter();
            reservations.extend(changed.map(|(name, value)| Reservation::ChangedParameter { name, value }));
        }
        for sequence in self.result.cases.iter().map(|case| case.id.sequence()) {
            // What is not known to be shipped is the lab's own.
            let unknown = || vec![Reservation::OwnSequence { sequence: sequence.to_owned() }];
            departures.0.entry(sequence).or_insert_with(unknown);
        }
        departures
    }
}

/// By the name of the sequence.
#[derive(Default)]
pub(super) struct Departures<'a>(BTreeMap<&'a str, Vec<Reservation>>);

impl Departures<'_> {
    pub fn of_case(&self, id: &CaseId) -> &[Reservation] {
        self.0.get(id.sequence()).map_or(&[], Vec::as_slice)
    }
}
