//! The sequences of `sequences/`, which the binary carries.

macro_rules! shipped {
    ($($name:literal),*) => {
        /// By their paths from a lab's folder.
        pub const SEQUENCES: &[(&str, &str)] =
            &[$((concat!("sequences/", $name, ".toml"), include_str!(concat!("../../../sequences/", $name, ".toml")))),*];
    };
}

shipped!(
    "deactivation",
    "driver_override",
    "failure_detection",
    "false_reaction",
    "lane_departure",
    "moving_target",
    "power_on",
    "safety_concept",
    "speed_range",
    "stationary_target"
);

#[cfg(test)]
mod tests {
    #[test]
    fn every_sequence_of_the_folder_is_carried() {
        assert_eq!(
            std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/sequences")).unwrap().count(),
            super::SEQUENCES.len()
        );
    }
}
