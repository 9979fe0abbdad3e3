//! What the ECU file says of the vehicle, its systems and what its manufacturer declares.

use std::path::Path;

use super::{Role, SignalId, Signals};
use crate::plan::format::ecu::{
    AEBS, BRAKING_SYSTEMS, CATEGORIES, DECLARED, LDWS, LEVELS, SEEDS, SENSORS, SUSPENSIONS, SWITCHES, UNLADEN, VEHICLE,
};
use crate::plan::input::{Files, Node, Place, Problem, Source, Table, suggest};
use crate::regulation::{Edition, FileError, Rules, System, VehicleType};
use crate::units::{Dimension, Time};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BrakeSettings {
    pub delay: Time,
    pub build_up: f64,
    pub max_deceleration: f64,
}

impl BrakeSettings {
    const USUAL: BrakeSettings = BrakeSettings { delay: Time::millis(300), build_up: 20.0, max_deceleration: 6.0 };

    fn changed_by(self, table: &Table<'_>) -> BrakeSettings {
        let positive = |key: &str, dimension| table.get(key)?.positive(dimension);
        BrakeSettings {
            delay: table.time("brake_delay").unwrap_or(self.delay),
            build_up: positive("brake_build_up", Dimension::JERK).unwrap_or(self.build_up),
            max_deceleration: positive("max_deceleration", Dimension::ACCELERATION).unwrap_or(self.max_deceleration),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Vehicle {
    /// `None` if the file's description was refused.
    pub kind: Option<VehicleType>,
    pub front_width: f64,
    pub max_speed: f64,
    pub laden: BrakeSettings,
    pub unladen: BrakeSettings,
    /// How long the brakes follow a demand after its last frame, if the file says.
    pub brake_timeout: Option<Time>,
    pub wheelbase: f64,
    /// Wheelbase times steering ratio.
    pub steering_gain: f64,
}

impl Vehicle {
    pub fn read(node: Option<&Node>) -> Vehicle {
        let table = node.and_then(|node| node.table(&VEHICLE));
        let table = table.as_ref();
        let (need, get) = (|key: &str| table?.need(key), |key: &str| table?.get(key));
        let category = need("category").and_then(|node| node.choice("category", &CATEGORIES));
        let max_mass = need("max_mass").and_then(|node| node.positive(Dimension::MASS));
        let brakes = need("brakes").and_then(|node| node.choice("braking system", &BRAKING_SYSTEMS));
        let suspension = need("rear_suspension").and_then(|node| node.choice("suspension", &SUSPENSIONS));
        let laden = table.map_or(BrakeSettings::USUAL, |table| BrakeSettings::USUAL.changed_by(table));
        let unladen = get("unladen").and_then(|node| node.table(&UNLADEN));
        let wheelbase = get("wheelbase").and_then(|node| node.positive(Dimension::LENGTH)).unwrap_or(3.8);
        Vehicle {
            kind: category.zip(max_mass).zip(brakes.zip(suspension)).map(
                |((category, max_mass), (brakes, rear_suspension))| VehicleType {
                    category,
                    max_mass,
                    brakes,
                    rear_suspension,
                },
            ),
            // The stand-ins only let the checking go on: a missing key has been refused.
            front_width: need("front_width").and_then(|node| node.positive(Dimension::LENGTH)).unwrap_or(2.5),
            max_speed: need("max_speed").and_then(|node| node.positive(Dimension::SPEED)).unwrap_or(25.0),
            laden,
            unladen: unladen.map_or(laden, |table| laden.changed_by(&table)),
            brake_timeout: get("brake_timeout").and_then(Node::period),
            wheelbase,
            steering_gain: wheelbase
                * get("steering_ratio").and_then(|node| node.positive(Dimension::NONE)).unwrap_or(20.0),
        }
    }
}

/// An `[aebs]` or `[ldws]` table.
#[derive(Clone, Debug)]
pub struct SystemSettings {
    pub system: System,
    /// `None` if the edition was refused.
    pub rules: Option<Rules>,
    pub deactivation: bool,
    pub overrides: Vec<String>,
    pub warning_overrides: Vec<String>,
    pub warning_braking: bool,
    /// The setting of an adjustable warning threshold (351/2012 II 2.3.3).
    pub threshold: Option<String>,
    /// What Article 1 says of this vehicle.
    pub exemption: Option<String>,
}

fn report(node: &Node, source: &std::sync::Arc<Source>, error: FileError) {
    node.problems().add(Problem::error(error.message).at(&Place { source: source.clone(), span: error.span }));
}

/// Built-in editions are opened like any input, so that a run keeps the limits that it was judged by.
fn open_built_in(name: &str, files: &mut Files) -> Option<std::sync::Arc<Source>> {
    let path = Path::new("built-in/editions").join(format!("{name}.toml"));
    files.provide(path.clone(), Edition::built_in_text(name)?);
    files.open(&path).ok()
}

fn read_rules(table: &Table<'_>, system: System, vehicle: Option<&VehicleType>, files: &mut Files) -> Option<Rules> {
    let node = table.need("regulation")?;
    let name = node.text()?;
    let is_own = name.ends_with(".toml");
    let source = if is_own {
        node.open(files)?
    } else {
        open_built_in(name, files)
            .or_else(|| node.fail(format!("unknown regulation `{name}`"), suggest(name, Edition::names())))?
    };
    let edition = Edition::parse(&source.text, &mut |base| Some(open_built_in(base, files)?.text.clone()));
    let edition = edition.map_err(|error| report(node, &source, error)).ok()?;
    let (level, elects) = (table.integer("level", LEVELS), table.flag("elect_row_1").unwrap_or(false));
    let mut rules =
        Rules::select(&edition, vehicle?, level, elects).map_err(|reason| node.error(reason.to_string())).ok()?;
    if rules.system != system {
        return node.fail(format!("`{name}` is a regulation for {}", rules.system.name().to_uppercase()), "");
    }
    if is_own {
        rules.mark_as_own();
    }
    if let Some(source) = table.get("limits").and_then(|limits| limits.open(files)) {
        rules.tighten(&source.text).into_iter().for_each(|error| report(node, &source, error));
    }
    Some(rules)
}

fn read_control(node: &Node, signals: &Signals) -> Option<String> {
    let signal = &signals[signals.read(node)?];
    if signal.role != Role::Control {
        return node.fail(format!("`{}` is not a control that the rig operates", signal.name), "");
    }
    Some(signal.name.to_string())
}

impl SystemSettings {
    pub fn read(
        system: System,
        ecu: &Table<'_>,
        vehicle: &Vehicle,
        signals: &Signals,
        files: &mut Files,
    ) -> Option<SystemSettings> {
        let layout = match system {
            System::Aebs => &AEBS,
            System::Ldws => &LDWS,
        };
        let table = ecu.get(system.name())?.table(layout)?;
        let rules = read_rules(&table, system, vehicle.kind.as_ref(), files);
        let actions =
            |key: &str| table.items(key).iter().filter_map(|name| read_control(name, signals)).collect::<Vec<_>>();
        let warning_overrides = actions("warning_overrides");
        let warning_braking = table.flag("warning_braking").unwrap_or(!warning_overrides.is_empty());
        if let (Some(node), true) =
            (table.get("warning_braking"), warning_braking && table.items("warning_overrides").is_empty())
        {
            node.refuse(
                "the driver must be able to interrupt warning braking (347/2012 II 1.3.1)",
                "list the actions in `warning_overrides`",
            );
        }
        let claimed = ecu.get("vehicle").and_then(|vehicle| vehicle.field("exemption"));
        let exemption =
            claimed.zip(rules.as_ref().filter(|rules| !rules.exemptions.is_empty())).and_then(|(claimed, rules)| {
                claimed.among("exemption", rules.exemptions.keys().map(String::as_str))?;
                rules.exemptions.get(claimed.name()).cloned()
            });
        Some(SystemSettings {
            system,
            deactivation: table.flag("deactivation").unwrap_or(true),
            overrides: actions("overrides"),
            warning_overrides,
            warning_braking,
            threshold: table.string("threshold"),
            exemption,
            rules,
        })
    }
}

/// The declared times that have a default.
const TIMES: [(&str, Time); 7] = [
    ("startup", Time::millis(500)),
    ("lamp_check", Time::millis(2500)),
    ("ignition_off", Time::millis(1000)),
    ("switch_press", Time::millis(500)),
    ("switch_response", Time::millis(1000)),
    ("ldws_failure_time", Time::millis(10_000)),
    ("override_time", Time::millis(500)),
];

/// In m/s².
const USUAL_PREFILL: f64 = 0.2;
const HIGHEST_PREFILL: f64 = 0.5;

fn read_prefill(node: &Node) -> Option<f64> {
    let prefill = node.quantity(Dimension::ACCELERATION)?;
    if !(0.0..=HIGHEST_PREFILL).contains(&prefill) {
        return node.fail(format!("a pre-fill is 0 to {HIGHEST_PREFILL} m/s²"), "a higher demand is braking");
    }
    Some(prefill)
}

/// What the regulation leaves open.
#[derive(Clone, Debug)]
pub struct Declared {
    pub times: Vec<(&'static str, Time)>,
    /// The highest brake demand that is not braking.
    pub brake_prefill: f64,
    pub latching_switch: bool,
    /// The control that stands for a check position of the ignition switch.
    pub check_position: Option<String>,
    pub common_space: Vec<SignalId>,
}

impl Declared {
    pub fn read(node: Option<&Node>, signals: &Signals) -> Declared {
        let table = node.and_then(|node| node.table(&DECLARED));
        let get = |key: &str| table.as_ref()?.get(key);
        let mut times = TIMES.map(|(name, usual)| (name, get(name).and_then(Node::period).unwrap_or(usual))).to_vec();
        times.extend(get("second_warning").and_then(Node::period).map(|time| ("second_warning", time)));
        let pause = get("lamp_check_pause").and_then(Node::time).filter(|pause| *pause >= Time::millis(1));
        times.extend(pause.map(|pause| ("lamp_check_pause", pause)));
        let declared = Declared {
            times,
            brake_prefill: get("brake_prefill").and_then(read_prefill).unwrap_or(USUAL_PREFILL),
            latching_switch: get("switch").and_then(|node| node.choice("switch", &SWITCHES)) == Some(true),
            check_position: get("check_position").and_then(|node| read_control(node, signals)),
            common_space: get("common_space")
                .map_or(&[][..], Node::items)
                .iter()
                .filter_map(|name| signals.read(name))
                .collect(),
        };
        if let (Some(node), true) =
            (get("lamp_check").or(get("startup")), declared.time("lamp_check") < declared.startup())
        {
            node.refuse("`lamp_check` ends before `startup`", "both count from ignition on");
        }
        let is_too_long = declared.time("lamp_check_pause") >= declared.time("lamp_check");
        if let Some(node) = get("lamp_check_pause").filter(|_| is_too_long) {
            node.refuse(
                "`lamp_check_pause` is not shorter than `lamp_check`",
                "it is one dark pause within the lamp check",
            );
        }
        declared
    }

    fn time(&self, name: &str) -> Time {
        self.times.iter().find(|(known, _)| *known == name).map(|(_, time)| *time).unwrap_or_default()
    }

    pub fn startup(&self) -> Time {
        self.time("startup")
    }

    pub fn lamp_check(&self) -> Time {
        self.time("lamp_check")
    }

    pub fn override_time(&self) -> Time {
        self.time("override_time")
    }

    pub fn ignition_off(&self) -> Time {
        self.time("ignition_off")
    }
}

/// How the simulated radar and camera fall short of the truth. Perfect unless the file says otherwise.
#[derive(Clone, Copy, Debug)]
pub struct SensorSettings {
    pub latency: Time,
    pub max_range: f64,
    /// In a log: how far behind the front of the vehicle the ranges count from.
    pub range_offset: Option<f64>,
    pub range_noise: f64,
    pub speed_noise: f64,
    pub lateral_noise: f64,
    pub lane_noise: f64,
    pub seed: u64,
}

impl SensorSettings {
    pub fn read(node: Option<&Node>) -> SensorSettings {
        let table = node.and_then(|node| node.table(&SENSORS));
        let get = |key: &str| table.as_ref()?.get(key);
        let size = |key: &str, dimension| get(key).and_then(|node| node.quantity(dimension));
        SensorSettings {
            latency: get("latency").and_then(Node::time).unwrap_or_default(),
            max_range: size("max_range", Dimension::LENGTH).unwrap_or(f64::INFINITY),
            range_offset: size("range_offset", Dimension::LENGTH),
            range_noise: size("range_noise", Dimension::LENGTH).unwrap_or_default(),
            speed_noise: size("speed_noise", Dimension::SPEED).unwrap_or_default(),
            lateral_noise: size("lateral_noise", Dimension::LENGTH).unwrap_or_default(),
            lane_noise: size("lane_noise", Dimension::LENGTH).unwrap_or_default(),
            seed: get("seed").and_then(|node| node.integer(SEEDS)).unwrap_or(1),
        }
    }
}
