//! What a run says of the FMU that it ran. The FMU's hash is the firmware's.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::plan::input::FmuInterface;
use crate::plan::setup::Setup;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VirtualEcuFacts {
    pub model: String,
    /// The model's own.
    pub version: Option<String>,
    pub tool: Option<String>,
    pub generated: Option<String>,
    pub fmi_version: String,
    /// As the rig file sets them.
    pub parameters: BTreeMap<String, String>,
    #[serde(flatten)]
    pub interface: FmuInterface,
}

impl VirtualEcuFacts {
    pub fn of(setup: &Setup) -> Option<VirtualEcuFacts> {
        let (ecu, file) = setup.fmu_file()?;
        let description = &file.fmu.description;
        Some(VirtualEcuFacts {
            model: description.model_name.clone(),
            version: description.version.clone(),
            tool: description.tool.clone(),
            generated: description.generated.clone(),
            fmi_version: description.fmi_version.to_string(),
            parameters: ecu.parameters.iter().map(|set| (set.name.clone(), set.written.clone())).collect(),
            interface: ecu.interface.clone(),
        })
    }

    /// Each as `NAME = VALUE`.
    pub fn settings(&self) -> impl Iterator<Item = String> {
        self.parameters.iter().map(|(name, value)| format!("{name} = {value}"))
    }
}

impl std::fmt::Display for VirtualEcuFacts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.model)?;
        self.version.iter().try_for_each(|version| write!(f, ", version {version}"))?;
        self.tool.iter().try_for_each(|tool| write!(f, ", made with {tool}"))?;
        write!(f, ", FMI {}, in steps of {}", self.fmi_version, self.interface.step)?;
        self.settings().try_for_each(|setting| write!(f, "; {setting}"))
    }
}
