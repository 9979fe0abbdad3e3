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

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error("{}", .0.message())]
    Toml(#[from] toml::de::Error),
    #[error("unknown defect `{0}`")]
    UnknownDefect(String),
}

/// A build that has been read.
pub struct Image {
    software: String,
    defects: Defects,
}

impl Image {
    pub fn read(build: &str) -> Result<Image, BuildError> {
        let build: Build = toml::from_str(build)?;
        let defects = Defects::parse(&build.defects).map_err(|wrong| BuildError::UnknownDefect(wrong.to_owned()))?;
        Ok(Image { software: build.software.chars().take(64).collect(), defects })
    }

    pub fn ecu(&self) -> ReferenceEcu {
        let mut ecu = ReferenceEcu::new(self.defects.clone());
        ecu.software.clone_from(&self.software);
        ecu
    }
}

pub fn ecu_of(build: &str) -> Result<ReferenceEcu, BuildError> {
    Image::read(build).map(|image| image.ecu())
}
