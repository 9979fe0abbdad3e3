//! The reference bench's own files, which the binary carries.

use std::path::Path;

use super::ecu::{Build, Defect, Variant};
use crate::plan::input::Files;

pub const BUILT_IN_RIG: &str = "built-in/simulated.toml";

pub const RIG_FILE: &str = include_str!("../../rigs/simulated.toml");

/// By their paths from the rig file. The ECU file is the first.
pub const ECU_FILES: &[(&str, &str)] = &[
    ("reference/ecu.toml", include_str!("../../rigs/reference/ecu.toml")),
    ("reference/vehicle.dbc", include_str!("../../rigs/reference/vehicle.dbc")),
    ("reference/fmea.csv", include_str!("../../rigs/reference/fmea.csv")),
    ("reference/sensor.dbc", include_str!("../../rigs/reference/sensor.dbc")),
];

const NO_WARNING_OVERRIDES: (&str, &str) = ("warning_overrides = [\"driver_kickdown\"]\n", "");

/// What a manufacturer would declare differently for this build: pairs of a text in the files and its replacement.
fn declarations(build: &Build) -> Vec<(&'static str, &'static str)> {
    let mut changes = Vec::new();
    if build.defects.has(Defect::UndeclaredWarningBraking) || build.variants.has(Variant::NearTheLimits) {
        changes.push(NO_WARNING_OVERRIDES);
    }
    if build.defects.has(Defect::UndeclaredSwitch) {
        changes.push(("[aebs]\n", "[aebs]\ndeactivation = false\n"));
        changes.push(("[ldws]\n", "[ldws]\ndeactivation = false\n"));
    }
    if build.variants.has(Variant::BlinkingLampCheck) {
        changes.push(("[declared]\n", "[declared]\nlamp_check_pause = \"500ms\"\n"));
    }
    if build.variants.has(Variant::Production) {
        changes.extend([
            ("startup = \"500ms\"", "startup = \"2.5s\""),
            ("lamp_check = \"2.5s\"", "lamp_check = \"5s\""),
            ("ignition_off = \"1s\"", "ignition_off = \"3s\""),
            ("switch_press = \"500ms\"", "switch_press = \"2.5s\""),
            // AEBS1, FLI1 and the lamps.
            ("BO_ 2364550954 50;", "BO_ 2364550954 100;"),
            ("BO_ 2431649578 50;", "BO_ 2431649578 100;"),
            ("BO_ 2566852650 50;", "BO_ 2566852650 100;"),
            // The recovery of the failure analysis.
            (",2s,,,,,,", ",ignition cycle,,,,,,"),
            (",2s,15 km/h,", ",ignition cycle,15 km/h,"),
        ]);
    }
    changes
}

/// `ECU_FILES`, as they are for this build.
pub fn ecu_files(build: &Build) -> Vec<(&'static str, String)> {
    let changes = declarations(build);
    let changed = |text: &str| changes.iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new));
    ECU_FILES.iter().map(|(path, text)| (*path, changed(text))).collect()
}

/// Makes `BUILT_IN_RIG` and the files that it names readable.
pub fn provide_built_in(files: &mut Files) {
    provide_build(files, &Build::default());
}

pub fn provide_build(files: &mut Files, build: &Build) {
    files.provide(BUILT_IN_RIG.into(), RIG_FILE);
    for (path, text) in ecu_files(build) {
        files.provide(Path::new(BUILT_IN_RIG).with_file_name(path), &text);
    }
}
