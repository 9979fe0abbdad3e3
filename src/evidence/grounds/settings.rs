//! The values of the ECU file, with the defaults of those that it leaves out.
//!
//! `rig verify` compares these keys and texts with those of a stored run, so they can be added to but not reworded.

use std::path::{Component, PathBuf};

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::evidence::seal::sha256;
use crate::plan::Plan;
use crate::plan::setup::{BrakeSettings, Setup, SystemSettings};
use crate::units::{Dimension, Time, trimmed};

pub(super) const FAILURE_ANALYSIS: &str = "safety_concept";
/// They say which ECU it is, and change no verdict.
const NO_GROUNDS: [&str; 3] = ["format", "name", "identification"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    /// With dots, such as `vehicle.front_width`.
    pub key: String,
    /// A file is given by its hash, because its name can be the same for other content.
    pub value: String,
    /// The ECU file does not state it.
    pub is_default: bool,
}

type Entries = Vec<(String, String)>;

fn quantity(value: f64, dimension: Dimension) -> String {
    let unit = dimension.usual_unit();
    format!("{} {}", trimmed(value / unit.factor, 6), unit.name())
}

fn time(time: Time) -> String {
    quantity(time.as_seconds(), Dimension::TIME)
}

fn names(names: impl IntoIterator<Item = impl ToString>) -> String {
    let mut names: Vec<String> = names.into_iter().map(|name| name.to_string()).collect();
    names.sort();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}

fn under<'a>(table: &str, entries: impl IntoIterator<Item = (&'a str, String)>) -> Entries {
    entries.into_iter().map(|(key, value)| (format!("{table}.{key}"), value)).collect()
}

fn brakes(table: &str, brakes: BrakeSettings) -> Entries {
    let entries = [
        ("brake_delay", time(brakes.delay)),
        ("brake_build_up", quantity(brakes.build_up, Dimension::JERK)),
        ("max_deceleration", quantity(brakes.max_deceleration, Dimension::ACCELERATION)),
    ];
    under(table, entries)
}

fn vehicle(setup: &Setup) -> Entries {
    let vehicle = &setup.vehicle;
    let mass = vehicle.kind.as_ref().map(|kind| ("max_mass", quantity(kind.max_mass, Dimension::MASS)));
    let entries = [
        ("front_width", quantity(vehicle.front_width, Dimension::LENGTH)),
        ("max_speed", quantity(vehicle.max_speed, Dimension::SPEED)),
        ("wheelbase", quantity(vehicle.wheelbase, Dimension::LENGTH)),
        ("steering_ratio", trimmed(vehicle.steering_gain / vehicle.wheelbase, 6)),
        ("brake_timeout", vehicle.brake_timeout.map_or("by the gaps between the frames".to_owned(), time)),
    ];
    let own = under("vehicle", mass.into_iter().chain(entries));
    [own, brakes("vehicle", vehicle.laden), brakes("vehicle.unladen", vehicle.unladen)].concat()
}

fn system(settings: &SystemSettings) -> Entries {
    let mut entries = vec![("deactivation", settings.deactivation.to_string())];
    if settings.system == crate::regulation::System::Aebs {
        entries.push(("overrides", names(&settings.overrides)));
        entries.push(("warning_overrides", names(&settings.warning_overrides)));
        entries.push(("warning_braking", settings.warning_braking.to_string()));
    }
    entries.extend(settings.rules.as_ref().and_then(|rules| rules.level).map(|level| ("level", level.to_string())));
    under(settings.system.name(), entries)
}

fn declared(setup: &Setup) -> Entries {
    let declared = &setup.declared;
    let others = [
        ("brake_prefill", quantity(declared.brake_prefill, Dimension::ACCELERATION)),
        ("switch", if declared.latching_switch { "latching" } else { "momentary" }.to_owned()),
        ("check_position", names(&declared.check_position)),
        ("common_space", names(declared.common_space.iter().map(|id| &setup.signals[*id].name))),
    ];
    let times = declared.times.iter().map(|(name, value)| (*name, time(*value)));
    let optional = ["second_warning", "lamp_check_pause"].into_iter();
    let left_out = optional.filter(|name| declared.times.iter().all(|(stated, _)| stated != name));
    under("declared", times.chain(left_out.map(|name| (name, "none".to_owned()))).chain(others))
}

fn sensors(setup: &Setup) -> Entries {
    let sensors = &setup.sensors;
    let max_range =
        if sensors.max_range.is_finite() { quantity(sensors.max_range, Dimension::LENGTH) } else { "none".to_owned() };
    let entries = [
        ("latency", time(sensors.latency)),
        ("max_range", max_range),
        ("range_noise", quantity(sensors.range_noise, Dimension::LENGTH)),
        ("speed_noise", quantity(sensors.speed_noise, Dimension::SPEED)),
        ("lateral_noise", quantity(sensors.lateral_noise, Dimension::LENGTH)),
        ("lane_noise", quantity(sensors.lane_noise, Dimension::LENGTH)),
        ("seed", sensors.seed.to_string()),
    ];
    under("sensors", entries)
}

/// In one line, and the same in whichever order a table's keys are written.
fn inline(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        Value::Table(table) => {
            format!("{{ {} }}", names(table.iter().map(|(key, value)| format!("{key} = {}", inline(value)))))
        }
        other => other.to_string(),
    }
}

/// The hash of the file that a value names, if the run read one.
fn file_hash(plan: &Plan, name: &Value) -> Option<String> {
    let path = plan.setup.place.source.path.parent()?.join(name.as_str()?.replace('\\', "/"));
    let path: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
    let source = plan.inputs.iter().find(|source| source.path == path)?;
    Some(format!("the file with the SHA-256 {}", sha256(&source.bytes)))
}

/// Lists whatever the file states, so that no key can be forgotten here.
fn add_stated(plan: &Plan, path: &[&str], value: &Value, entries: &mut Entries) {
    let key = path.join(".");
    match (path, value) {
        ([name], _) if NO_GROUNDS.contains(name) => {}
        ([FAILURE_ANALYSIS], _) => {
            let file = value.get("file").unwrap_or(value);
            entries.extend(file_hash(plan, file).map(|hash| (key.clone(), hash)));
            entries.extend(value.get("sheet").map(|sheet| (format!("{key}.sheet"), inline(sheet))));
        }
        (["bus", _, "dbc"], Value::Array(files)) => {
            // In their order, because the first file outranks the others.
            let hashes: Vec<_> =
                files.iter().map(|file| file_hash(plan, file).unwrap_or_else(|| inline(file))).collect();
            entries.push((key, hashes.join(", and ")))
        }
        (["bus", _, "dbc"] | ["aebs" | "ldws", "regulation" | "limits"], _) => {
            entries.push((key, file_hash(plan, value).unwrap_or_else(|| inline(value))))
        }
        ([] | [_] | ["vehicle", "unladen"] | ["bus", _] | ["bus", _, "message"], Value::Table(table)) => {
            for (name, value) in table {
                add_stated(plan, &[path, &[name.as_str()]].concat(), value, entries);
            }
        }
        _ => entries.push((key, inline(value))),
    }
}

pub(super) fn of(plan: &Plan) -> Vec<Setting> {
    let setup = &plan.setup;
    let mut stated = Entries::new();
    // The plan was made from this text, so it is TOML.
    let file: Table = setup.place.source.text.parse().unwrap_or_default();
    add_stated(plan, &[], &Value::Table(file), &mut stated);

    // As the rig understood them: `250 cm` is `2.5 m`, and a default is the same as its value written out.
    let systems = setup.systems.iter().flat_map(system).collect();
    let understood = [vehicle(setup), systems, declared(setup), sensors(setup)].concat();
    let has = |entries: &Entries, key: &str| entries.iter().any(|(other, _)| other == key);
    let mut settings: Vec<Setting> = stated
        .iter()
        .filter(|(key, _)| !has(&understood, key))
        .chain(&understood)
        .map(|(key, value)| Setting { key: key.clone(), value: value.clone(), is_default: !has(&stated, key) })
        .collect();
    const FIRST: [&str; 6] = ["vehicle", "aebs", "ldws", "declared", "sensors", FAILURE_ANALYSIS];
    settings.sort_by_key(|setting| {
        FIRST.iter().position(|table| setting.key.split('.').next() == Some(table)).unwrap_or(FIRST.len())
    });
    settings
}
