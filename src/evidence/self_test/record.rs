//! self-test.json.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::assessment::{self, Check};
use super::bench::TestedBench;
use super::observed::Observed;
use crate::evidence::folder::Input;
use crate::evidence::stamp::{FORMAT, TOOL, report_id, timestamp};
use crate::judge::Verdict;
use crate::plan::Plan;
use crate::units::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SelfTest {
    pub format: u32,
    pub id: String,
    pub tool: String,
    /// UTC, as RFC 3339.
    pub started: String,
    /// The computer's name.
    pub host: String,
    pub verdict: Verdict,
    pub checks: Vec<Check>,
    pub bench: TestedBench,
    /// The rig file, as it was opened.
    pub rig: PathBuf,
    pub inputs: Vec<Input>,
    pub observed: Observed,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum RecordFlaw {
    #[error("its verdict or its checks do not follow from its measurements")]
    DoesNotFollow,
    #[error("its devices or their values are not those of the rig file in inputs/")]
    OtherBench,
}

impl SelfTest {
    pub fn new(plan: &Plan, started: Time, host: String, inputs: Vec<Input>, observed: Observed) -> SelfTest {
        let bench = TestedBench::of(&plan.setup);
        let checks = assessment::checks(&bench, &observed);
        SelfTest {
            format: FORMAT,
            id: report_id(&plan.lab, started),
            tool: TOOL.to_owned(),
            started: timestamp(started),
            host,
            verdict: assessment::verdict(&observed, &checks),
            checks,
            bench,
            rig: plan.request.rig.clone(),
            inputs,
            observed,
        }
    }

    /// Assesses the measurements again.
    pub fn reassess(&self) -> Result<(), RecordFlaw> {
        let checks = assessment::checks(&self.bench, &self.observed);
        let follows = checks == self.checks && assessment::verdict(&self.observed, &checks) == self.verdict;
        if follows { Ok(()) } else { Err(RecordFlaw::DoesNotFollow) }
    }

    /// `plan` is made from the record's own copies of the files.
    pub fn verify(&self, plan: &Plan) -> Result<(), RecordFlaw> {
        if self.bench != TestedBench::of(&plan.setup) {
            return Err(RecordFlaw::OtherBench);
        }
        self.reassess()
    }
}
