//! What makes one build of the reference ECU differ from another.

use crate::ecu::{Build, Defects, ReferenceEcu, Variants};

#[derive(Clone)]
pub struct Parameters {
    /// Names with commas or spaces between them, as are the variants.
    pub defects: String,
    pub variants: String,
    pub software: String,
}

#[derive(Debug, thiserror::Error)]
pub enum ParameterError {
    #[error("unknown defect `{0}`; `rig sim --list-defects` lists them")]
    Defect(String),
    #[error("unknown variant `{0}`; `rig sim --list-variants` lists them")]
    Variant(String),
    #[error("the software version must be 1 to 64 printable ASCII characters")]
    Software,
}

impl Default for Parameters {
    fn default() -> Parameters {
        let software = ReferenceEcu::new(Defects::default()).software;
        Parameters { defects: String::new(), variants: String::new(), software }
    }
}

fn names(list: &str) -> Vec<String> {
    list.split([',', ' ']).filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

impl Parameters {
    /// The file under `resources/` that holds the start values, a line for each.
    pub const FILE: &str = "build.txt";

    pub fn to_file(&self) -> String {
        format!("{}\n{}\n{}\n", self.defects, self.variants, self.software)
    }

    pub(crate) fn from_file(text: &str) -> Option<Parameters> {
        let mut lines = text.lines().map(str::to_owned);
        Some(Parameters { defects: lines.next()?, variants: lines.next()?, software: lines.next()? })
    }

    pub fn check(&self) -> Result<(), ParameterError> {
        self.ecu().map(drop)
    }

    pub(crate) fn ecu(&self) -> Result<ReferenceEcu, ParameterError> {
        let defects = Defects::parse(&names(&self.defects)).map_err(|name| ParameterError::Defect(name.to_owned()))?;
        let variants =
            Variants::parse(&names(&self.variants)).map_err(|name| ParameterError::Variant(name.to_owned()))?;
        if !(1..=64).contains(&self.software.len()) || !self.software.bytes().all(|byte| (b' '..=b'~').contains(&byte))
        {
            return Err(ParameterError::Software);
        }
        let mut ecu = ReferenceEcu::of(Build { defects, variants });
        ecu.software.clone_from(&self.software);
        Ok(ecu)
    }
}
