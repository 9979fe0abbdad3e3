//! result.json, and run.json, which is its header and is written before the first case.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::grounds::Grounds;
use super::releases::altered_editions;
use super::run::Findings;
use crate::judge::{CaseResult, CheckResult, Identification, Matrix, Verdict};
use crate::plan::CaseId;
use crate::plan::input::Problem;
use crate::plan::setup::{BrakeSettings, Setup, SystemSettings};
use crate::plan::{Lab, Plan, Request};
use crate::regulation::{Basis, System};
use crate::units::{Dimension, Time};

pub const FORMAT: u32 = 1;
pub const TOOL: &str = concat!("rig ", env!("CARGO_PKG_VERSION"));

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    /// As the run opened it.
    pub path: PathBuf,
    /// The copy, from the run folder.
    pub stored: String,
    pub sha256: String,
    /// A bus log that was judged, which is no part of the plan.
    pub is_log: bool,
}

impl Input {
    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Firmware {
    pub name: String,
    pub sha256: String,
    /// By this run.
    pub flashed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Regulation {
    pub system: System,
    pub title: String,
    /// It is a file of the lab's, and so is not the law, whatever its title says.
    #[serde(default)]
    pub own_edition: bool,
    pub level: Option<i64>,
    pub row: Option<String>,
    /// Why it is this row.
    pub because: Option<String>,
    pub exemption: Option<String>,
    pub citation: String,
    /// The clauses that the edition cites otherwise than by `citation` and the EU number.
    pub clauses: BTreeMap<String, String>,
    /// What the Annex I addendum asks to have described.
    pub facts: BTreeMap<String, String>,
}

fn facts(setup: &Setup, settings: &SystemSettings) -> BTreeMap<String, String> {
    let list = |names: &[String]| if names.is_empty() { "None declared".to_owned() } else { names.join(", ") };
    let prefix = format!("{}_warning_", settings.system.name());
    let modes = setup
        .signals
        .iter()
        .filter(|(_, signal)| signal.is_bound())
        .filter_map(|(_, signal)| signal.name.strip_prefix(&prefix));
    let second = setup
        .declared
        .times
        .iter()
        .find(|(name, _)| *name == "second_warning")
        .map(|(_, time)| format!(" The second is declared to come {time} before braking."));
    let brakes = |brakes: BrakeSettings| {
        format!(
            "a delay of {} and at most {}",
            brakes.delay,
            Dimension::ACCELERATION.usual_unit().show(brakes.max_deceleration)
        )
    };
    let mass =
        setup.vehicle.kind.as_ref().map(|kind| Dimension::MASS.usual_unit().show(kind.max_mass)).unwrap_or_default();
    let (targets, load) = if setup.buses.from_logs {
        (
            "The logs do not say which targets were used".to_owned(),
            format!("A vehicle of at most {mass}. The logs do not say how it was loaded"),
        )
    } else {
        (
            "Simulated objects, sent as the sensor's messages. No physical target was used".to_owned(),
            format!(
                "A model of a vehicle of at most {mass}. Laden, its brakes have {}; unladen, {}",
                brakes(setup.vehicle.laden),
                brakes(setup.vehicle.unladen)
            ),
        )
    };
    let facts = [
        ("targets", Some(targets)),
        ("overrides", Some(list(&settings.overrides))),
        ("warning_overrides", Some(list(&settings.warning_overrides))),
        (
            "warnings",
            Some(format!(
                "Modes: {}.{} Their timing is in the runs' reports",
                modes.collect::<Vec<_>>().join(", "),
                second.unwrap_or_default()
            )),
        ),
        ("load", Some(load)),
        ("threshold", settings.threshold.clone()),
    ];
    facts.into_iter().filter_map(|(name, text)| Some((name.to_owned(), text?))).collect()
}

impl Regulation {
    pub fn all(setup: &Setup) -> Vec<Regulation> {
        let described = setup.systems.iter().filter_map(|settings| {
            let rules = settings.rules.clone()?;
            let (row, because) = rules.row.unzip();
            Some(Regulation {
                system: settings.system,
                title: rules.title,
                own_edition: rules.basis == Basis::OwnEdition,
                level: rules.level,
                row,
                because,
                exemption: settings.exemption.clone(),
                citation: rules.citation,
                clauses: rules.clauses,
                facts: facts(setup, settings),
            })
        });
        described.collect()
    }

    /// The title, as a reader must be told it.
    pub fn caption(&self) -> String {
        if self.own_edition {
            format!("the lab's own edition \"{}\", which is not the law", self.title)
        } else {
            self.title.clone()
        }
    }

    /// The EU number of a clause as a check cites it, such as `II 2.4.5` for `UN R131 6.4.4`.
    pub fn plain_clause<'a>(&'a self, cited: &'a str) -> &'a str {
        let renumbered = self.clauses.iter().find(|(_, own)| *own == cited).map(|(plain, _)| plain.as_str());
        // The safety concept cites the EU text for AEBS under every edition.
        let of_annex_iii = (self.system == System::Aebs).then_some("347/2012");
        let mut citations = [self.citation.as_str()].into_iter().chain(of_annex_iii);
        let stripped = || citations.find_map(|citation| cited.strip_prefix(citation)?.strip_prefix(' '));
        renumbered.or_else(stripped).unwrap_or(cited)
    }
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
    pub regulations: Vec<Regulation>,
    pub lab: Lab,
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
}

/// Where the recordings came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    HardwareInTheLoop,
    Simulation,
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

pub fn timestamp(unix: Time) -> String {
    const YEAR_9999: Time = Time::millis(253_370_764_800_000);
    humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + unix.min(YEAR_9999).as_duration()).to_string()
}

/// Such as `20261220T061500Z-3fa81c`. The last part keeps runs of the same second apart.
pub fn report_id(lab: &Lab, now: Time) -> String {
    let prefix = lab.get("report_prefix").map(|prefix| format!("{prefix}-")).unwrap_or_default();
    format!("{prefix}{}-{:06x}", timestamp(now).replace(['-', ':'], ""), RandomState::new().hash_one(now) & 0xFF_FFFF)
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
            regulations: Regulation::all(&plan.setup),
            lab: plan.lab.clone(),
            request: plan.request.clone(),
            omitted: plan.omitted.clone(),
            inputs: Vec::new(),
            warnings: plan.warnings.iter().map(placed).collect(),
            resumes: None,
            parts: Vec::new(),
            rests_on: Some(Grounds::of(plan)),
        }
    }

    pub fn method(&self) -> Method {
        if !self.request.logs.is_empty() {
            Method::Logs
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
            && self.rests_on.iter().zip(&own.rests_on).all(|(stated, found)| stated.is_borne_out_by(found))
    }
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
        Some(cause.trim_start_matches("not run, because ").to_owned())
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
            .collect();
        Some(if details.is_empty() { name.to_owned() } else { format!("{name} ({})", details.join(", ")) })
    }

    /// The ECU's name with its software version, where that was read.
    pub fn ecu_title(&self) -> String {
        self.software().map_or(self.header.ecu.clone(), |version| format!("{} {version}", self.header.ecu))
    }
}
