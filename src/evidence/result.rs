//! result.json.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::grounds::Grounds;
use super::header::Header;
use super::law::Regulation;
use super::releases::altered_editions;
use super::stamp::timestamp;
use crate::judge::{CaseResult, CheckResult, Identification, Matrix, Verdict};
use crate::plan::Plan;
use crate::plan::setup::Setup;
use crate::regulation::Basis;
use crate::units::Time;

/// How the reason of a case that was not run begins. A reason that stands by itself is shown without it.
pub const NOT_RUN_BECAUSE: &str = "not run, because ";

/// What was found out about the ECU.
pub struct Findings {
    /// Why no case could be run.
    pub stopped: Option<String>,
    pub identification: Option<Identification>,
    pub cases: Vec<CaseResult>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunResult {
    pub verdict: Verdict,
    #[serde(flatten)]
    pub header: Header,
    pub finished: String,
    pub bench_seconds: Time,
    /// Why no case could be run: no bench, a failed flash or a failed identification.
    pub stopped: Option<String>,
    pub identification: Option<Identification>,
    pub cases: Vec<CaseResult>,
    pub safety_concept: Option<Matrix>,
}

/// A resumed run may have no case left that could show that it was stopped.
pub(super) fn verdict_of(is_stopped: bool, cases: &[CaseResult]) -> Verdict {
    Verdict::of_run(cases.iter().map(|case| case.verdict).chain(is_stopped.then_some(Verdict::Error)))
}

/// Whether a check has something of its own to say, and is not inconclusive only because its whole case is.
pub fn has_a_finding(check: &CheckResult) -> bool {
    check.verdict == Verdict::Fail || (check.verdict > Verdict::Pass && check.reason.is_some())
}

impl RunResult {
    pub fn new(setup: &Setup, header: Header, finished: Time, findings: Findings) -> RunResult {
        let Findings { stopped, identification, cases } = findings;
        RunResult {
            verdict: verdict_of(stopped.is_some(), &cases),
            header,
            finished: timestamp(finished),
            bench_seconds: cases.iter().fold(Time::ZERO, |sum, case| sum + case.bench_seconds),
            stopped,
            identification,
            safety_concept: Matrix::of(setup, &cases),
            cases,
        }
    }

    /// Takes what the verdicts rest on from the run's own files, as this release reads them. For a report that is made
    /// later than the run, because an earlier release said less and called every edition legal.
    pub fn describe_anew(&mut self, plans: &[Plan]) {
        let [first, others @ ..] = plans else { return };
        let mut grounds = Grounds::of(first);
        others.iter().for_each(|plan| grounds.add_part(&Grounds::of(plan)));
        self.header.rests_on = Some(grounds);
        self.header.regulations = Regulation::all(&first.setup);
        self.safety_concept = Matrix::of(&first.setup, &self.cases);
        let is_altered = plans.iter().flat_map(altered_editions).next().is_some();
        for law in &mut self.header.regulations {
            law.own_edition |= is_altered;
            let cases = self.cases.iter_mut().filter(|case| law.own_edition && case.system == Some(law.system));
            let limits = cases.flat_map(|case| &mut case.checks).filter_map(|check| check.limit.as_mut());
            limits.filter(|limit| limit.basis == Basis::Legal).for_each(|limit| limit.basis = Basis::OwnEdition);
        }
    }

    /// The sequences that have a case with a recording.
    pub fn sequences_run(&self) -> BTreeSet<&str> {
        let ran = self.cases.iter().filter(|case| case.recording.is_some());
        ran.map(|case| case.id.sequence()).collect()
    }

    /// Why it was stopped, if none of its cases says so.
    pub fn untold_stop(&self) -> Option<String> {
        let is_told = |cause: &&String| self.cases.iter().any(|case| case.reason.as_ref() == Some(cause));
        let cause = self.stopped.as_ref().filter(|cause| !is_told(cause))?;
        Some(cause.trim_start_matches(NOT_RUN_BECAUSE).to_owned())
    }

    /// The relays that could not be confirmed released.
    pub fn unconfirmed(&self) -> impl Iterator<Item = &String> {
        self.cases
            .iter()
            .flat_map(|case| &case.unconfirmed)
            .chain(self.identification.iter().flat_map(|found| &found.unconfirmed))
    }

    pub fn software(&self) -> Option<&str> {
        self.identification.as_ref()?.values.get("software")?.as_deref()
    }

    /// What tells its firmware from another, such as `4.3.0 (9f2c1a7b)`; `None` if nothing does.
    pub fn build(&self) -> Option<String> {
        let hash = self.header.firmware.as_ref().map(|firmware| firmware.sha256.chars().take(8).collect::<String>());
        let unflashed =
            self.header.firmware.iter().filter(|firmware| !firmware.flashed).map(|_| "not flashed".to_owned());
        let name = self.software().or(self.header.firmware.as_ref().map(|firmware| firmware.name.as_str()))?;
        let details: Vec<String> = hash
            .into_iter()
            .chain(unflashed)
            .chain(self.header.defects.iter().chain(&self.header.variants).cloned())
            .chain(self.header.virtual_ecu.iter().flat_map(|ecu| ecu.settings()))
            .collect();
        Some(if details.is_empty() { name.to_owned() } else { format!("{name} ({})", details.join(", ")) })
    }

    /// The ECU's name with its software version, where that was read.
    pub fn ecu_title(&self) -> String {
        self.software().map_or(self.header.ecu.clone(), |version| format!("{} {version}", self.header.ecu))
    }
}
