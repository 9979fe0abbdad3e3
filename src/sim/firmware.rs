//! Builds of the reference ECU: small files that stand for firmware.

use std::io::Read;
use std::path::Path;

use serde::Deserialize;

use super::{Defects, ReferenceEcu};

const FIRST_WORDS: &str = "# Firmware of the reference ECU";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Build {
    software: String,
    defects: Vec<String>,
}

/// The text of a file, if it is such a build.
pub fn build_in(path: &Path) -> Option<String> {
    let mut text = String::new();
    std::fs::File::open(path).ok()?.take(1 << 16).read_to_string(&mut text).ok()?;
    text.starts_with(FIRST_WORDS).then_some(text)
}

pub fn ecu_of(build: &str) -> Result<ReferenceEcu, String> {
    let build: Build = toml::from_str(build).map_err(|error| error.message().to_owned())?;
    let mut ecu =
        ReferenceEcu::new(Defects::parse(&build.defects).map_err(|wrong| format!("unknown defect `{wrong}`"))?);
    ecu.software = build.software.chars().take(64).collect();
    Ok(ecu)
}
