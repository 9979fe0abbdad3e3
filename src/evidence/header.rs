//! run.json, which is written before the first case and is also the header of result.json.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::folder::Input;
use super::grounds::Grounds;
use super::law::Regulation;
use super::self_test::SelfTestCitation;
pub use super::stamp::{FORMAT, TOOL};
use super::stamp::{report_id, timestamp};
use super::virtual_ecu::VirtualEcuFacts;
use crate::can::DbcRules;
use crate::plan::input::Problem;
use crate::plan::setup::Realism;
use crate::plan::{CaseId, Lab, Plan, Request};
use crate::units::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Firmware {
    pub name: String,
    pub sha256: String,
    /// By this run.
    pub flashed: bool,
}

/// What is known of a run when it begins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    /// The id of the report.
    pub id: String,
    pub tool: String,
    /// UTC, as RFC 3339.
    pub started: String,
    pub simulated: bool,
    /// The defects that the built-in bench was asked for.
    pub defects: Vec<String>,
    /// And its lawful variants.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub variants: Vec<String>,
    pub bench: String,
    /// Each with its connection.
    pub devices: BTreeMap<String, String>,
    /// The boards that cannot be read back.
    pub commanded_only: Vec<String>,
    pub time_base: String,
    /// What the host granted to a run in real time.
    pub real_time: Option<RealTime>,
    pub ecu: String,
    pub firmware: Option<Firmware>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub virtual_ecu: Option<VirtualEcuFacts>,
    pub regulations: Vec<Regulation>,
    pub lab: Lab,
    /// Those that the lab file names, each with whether it covers this bench.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub self_tests: Vec<SelfTestCitation>,
    pub request: Request,
    /// The ids of the sequences' cases that were not asked for.
    pub omitted: Vec<CaseId>,
    pub inputs: Vec<Input>,
    pub warnings: Vec<String>,
    /// The id of the run whose recordings this one began with.
    pub resumes: Option<String>,
    /// Of a merged run: the runs that it is made of.
    pub parts: Vec<Part>,
    /// `None` in a run of release 0.1.0.
    #[serde(default)]
    pub rests_on: Option<Grounds>,
    /// `None` in a run up to release 0.2.0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dbc_rules: Option<DbcRules>,
}

/// Where the recordings came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    HardwareInTheLoop,
    Simulation,
    VirtualEcu,
    Logs,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RealTime {
    pub priority: bool,
    pub locked_memory: bool,
    /// `None` if the rig file does not ask for it.
    pub cores_awake: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub id: String,
    /// Its whole run folder, from the merged one.
    pub folder: String,
}

impl Header {
    pub fn new(plan: &Plan, started: Time) -> Header {
        let placed = |warning: &Problem| {
            warning.place.as_ref().map_or(warning.to_string(), |place| format!("{place}: {warning}"))
        };
        Header {
            format: FORMAT,
            id: report_id(&plan.lab, started),
            tool: TOOL.to_owned(),
            started: timestamp(started),
            simulated: plan.setup.simulated,
            defects: Vec::new(),
            variants: Vec::new(),
            bench: plan.setup.bench_name.clone(),
            devices: plan
                .setup
                .connections()
                .map(|(device, connection)| (device.to_owned(), connection.to_string()))
                .collect(),
            commanded_only: plan
                .setup
                .boards
                .iter()
                .filter(|board| !board.reads_back())
                .map(|board| board.device.to_string())
                .collect(),
            time_base: "Virtual time".to_owned(),
            real_time: None,
            ecu: plan.setup.ecu_name.clone(),
            firmware: None,
            virtual_ecu: VirtualEcuFacts::of(&plan.setup),
            regulations: Regulation::all(&plan.setup),
            lab: plan.lab.clone(),
            self_tests: SelfTestCitation::all(plan),
            request: plan.request.clone(),
            omitted: plan.omitted.clone(),
            inputs: Vec::new(),
            warnings: plan.warnings.iter().map(placed).collect(),
            resumes: None,
            parts: Vec::new(),
            rests_on: Some(Grounds::of(plan)),
            dbc_rules: Some(DbcRules::default()),
        }
    }

    /// An exploration, or a run under `--inject`. A failure in it is a finding, and no verdict of the law.
    pub fn goes_beyond_the_tests(&self) -> bool {
        self.request.explore.is_some() || self.request.inject.is_some()
    }

    pub fn realism(&self) -> Realism {
        Realism::of(self.simulated, self.virtual_ecu.is_some())
    }

    pub fn method(&self) -> Method {
        if !self.request.logs.is_empty() {
            Method::Logs
        } else if self.virtual_ecu.is_some() {
            Method::VirtualEcu
        } else if self.simulated {
            Method::Simulation
        } else {
            Method::HardwareInTheLoop
        }
    }

    /// The hashes of the input files by their names, which unlike their paths are the same on every host.
    pub fn hashes(&self) -> BTreeMap<String, BTreeSet<&str>> {
        let mut hashes: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
        for input in &self.inputs {
            hashes.entry(input.name()).or_default().insert(&input.sha256);
        }
        hashes
    }

    /// Whether what follows from the input files is as they say.
    pub fn describes(&self, plan: &Plan) -> bool {
        // Release 0.1.0 did not say whether an edition is the lab's own.
        let tells_editions_apart = self.rests_on.is_some();
        let laws = |laws: &[Regulation]| {
            let essence = |law: &Regulation| {
                (law.title.clone(), law.row.clone(), law.level, law.own_edition && tells_editions_apart)
            };
            laws.iter().map(essence).collect::<Vec<_>>()
        };
        let own = Header::new(plan, Time::ZERO);
        (self.simulated, &self.bench, &self.ecu, &self.lab, &self.omitted, laws(&self.regulations))
            == (own.simulated, &own.bench, &own.ecu, &own.lab, &own.omitted, laws(&own.regulations))
            && self.realism() == plan.setup.realism()
            && SelfTestCitation::agree(&self.self_tests, &own.self_tests)
            && self.rests_on.iter().zip(&own.rests_on).all(|(stated, found)| stated.is_borne_out_by(found))
    }
}
