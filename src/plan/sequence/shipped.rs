//! The files of `sequences/`, which the binary carries.

use crate::plan::input::Files;

macro_rules! carried {
    ($($name:literal),*) => {
        &[$((concat!("sequences/", $name, ".toml"), include_str!(concat!("../../../sequences/", $name, ".toml")))),*]
    };
}

/// By their paths from a lab's folder.
pub const SEQUENCES: &[(&str, &str)] = carried!(
    "adjacent_lane",
    "deactivation",
    "driver_override",
    "failure_detection",
    "false_reaction",
    "lane_departure",
    "moving_target",
    "power_on",
    "safety_concept",
    "self_check",
    "speed_range",
    "stationary_target"
);

/// The files that the sequences include.
pub const SHARED: &[(&str, &str)] = carried!(
    "common/alarms",
    "common/drives",
    "common/one_fault",
    "common/provocations",
    "common/standing",
    "common/target_test",
    "common/terms"
);

/// Makes all of them readable, whatever is on the disk.
pub fn provide_shipped(files: &mut Files) {
    SEQUENCES.iter().chain(SHARED).for_each(|(path, text)| files.provide(path.into(), text));
}

/// Before the path of a shipped file, it names the copy that the binary carries.
pub const BUILT_IN: &str = "built-in/";

pub fn provide_built_in_sequences(files: &mut Files) {
    SEQUENCES.iter().chain(SHARED).for_each(|(path, text)| files.provide(format!("{BUILT_IN}{path}").into(), text));
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_file_of_the_folder_is_carried() {
        let files_in = |folder: &str| {
            let entries = std::fs::read_dir(std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
            entries.filter(|entry| entry.as_ref().unwrap().path().is_file()).count()
        };
        assert_eq!(
            (files_in("sequences"), files_in("sequences/common")),
            (super::SEQUENCES.len(), super::SHARED.len())
        );
    }
}
