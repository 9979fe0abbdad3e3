//! result.json, and run.json, which is its header and is written before the first case.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::run::Findings;
use crate::judge::{CaseResult, Identification, Matrix, Verdict};
use crate::plan::setup::Setup;
use crate::plan::{Plan, Request};
use crate::regulation::System;
use crate::units::Time;

pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    /// As the run opened it.
    pub path: PathBuf,
    /// The copy, from the run folder.
    pub stored: String,
    pub sha256: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Regulation {
    pub system: System,
    pub title: String,
    pub row: Option<String>,
    /// Why it is this row.
    pub because: Option<String>,
    pub exemption: Option<String>,
    pub threshold: Option<String>,
}

impl Regulation {
    pub fn all(setup: &Setup) -> Vec<Regulation> {
        let described = setup.systems.iter().filter_map(|settings| {
            let rules = settings.rules.as_ref()?;
            let (row, because) = rules.row.clone().unzip();
            let (exemption, threshold) = (settings.exemption.clone(), settings.threshold.clone());
            Some(Regulation { system: settings.system, title: rules.title.clone(), row, because, exemption, threshold })
        });
        described.collect()
    }
}

/// What is known of a run when it begins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub tool: String,
    /// UTC, as RFC 3339.
    pub started: String,
    pub simulated: bool,
    /// The defects that the built-in bench was asked for.
    pub defects: Vec<String>,
    pub bench: String,
    pub ecu: String,
    pub regulations: Vec<Regulation>,
    pub request: Request,
    pub inputs: Vec<Input>,
    pub warnings: Vec<String>,
}

pub fn timestamp(unix: Time) -> String {
    humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + unix.as_duration()).to_string()
}

impl Header {
    pub fn new(plan: &Plan, started: Time, defects: &[String]) -> Header {
        let placed = |warning: &crate::plan::input::Problem| match &warning.place {
            Some(place) => format!("{place}: {warning}"),
            None => warning.to_string(),
        };
        Header {
            format: FORMAT,
            tool: concat!("rig ", env!("CARGO_PKG_VERSION")).to_owned(),
            started: timestamp(started),
            simulated: plan.setup.simulated,
            defects: defects.to_vec(),
            bench: plan.setup.bench_name.clone(),
            ecu: plan.setup.ecu_name.clone(),
            regulations: Regulation::all(&plan.setup),
            request: plan.request.clone(),
            inputs: Vec::new(),
            warnings: plan.warnings.iter().map(placed).collect(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunResult {
    pub verdict: Verdict,
    #[serde(flatten)]
    pub header: Header,
    pub finished: String,
    pub bench_seconds: Time,
    pub identification: Option<Identification>,
    pub cases: Vec<CaseResult>,
    pub safety_concept: Option<Matrix>,
}

impl RunResult {
    pub fn new(setup: &Setup, header: Header, finished: Time, findings: Findings) -> RunResult {
        let Findings { identification, cases } = findings;
        RunResult {
            verdict: Verdict::of_run(cases.iter().map(|case| case.verdict)),
            header,
            finished: timestamp(finished),
            bench_seconds: cases.iter().fold(Time::ZERO, |sum, case| sum + case.bench_seconds),
            identification,
            safety_concept: Matrix::of(setup, &cases),
            cases,
        }
    }

    /// The ECU's name with its software version, where that was read.
    pub fn ecu_title(&self) -> String {
        let software =
            self.identification.as_ref().and_then(|identification| identification.values.get("software")?.as_ref());
        software.map_or(self.header.ecu.clone(), |version| format!("{} {version}", self.header.ecu))
    }
}
