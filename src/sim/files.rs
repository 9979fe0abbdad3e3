//! The reference bench's own files, which the binary carries.

use std::path::Path;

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

/// Makes `BUILT_IN_RIG` and the files that it names readable.
pub fn provide_built_in(files: &mut Files) {
    files.provide(BUILT_IN_RIG.into(), RIG_FILE);
    for (path, text) in ECU_FILES {
        files.provide(Path::new(BUILT_IN_RIG).with_file_name(path), text);
    }
}
