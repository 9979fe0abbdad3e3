//! `modelDescription.xml`, of FMI 2.0 and 3.0.

use std::collections::HashMap;
use std::fmt;

use super::unit::BaseUnit;
use super::variable::{Context, Variable};
use super::xml::{self, Element, XmlError};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Version {
    Fmi2,
    Fmi3,
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Version::Fmi2 => "2.0",
            Version::Fmi3 => "3.0",
        })
    }
}

/// The ways in which an FMU can be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    ModelExchange,
    CoSimulation,
    ScheduledExecution,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Kind::ModelExchange => "model exchange",
            Kind::CoSimulation => "co-simulation",
            Kind::ScheduledExecution => "scheduled execution",
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CoSimulation {
    /// The library's name, without its ending.
    pub identifier: String,
    pub has_variable_step: bool,
    pub has_event_mode: bool,
    pub needs_execution_tool: bool,
    /// In seconds, and above zero.
    pub fixed_internal_step: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub fmi_version: Version,
    pub model_name: String,
    /// The GUID of FMI 2.0, or the instantiation token of FMI 3.0.
    pub token: String,
    /// The model's own version.
    pub version: Option<String>,
    pub tool: Option<String>,
    pub generated: Option<String>,
    pub kinds: Vec<Kind>,
    pub co_simulation: Option<CoSimulation>,
    /// Of the default experiment: in seconds, and above zero.
    pub default_step: Option<f64>,
    /// The units that are defined in terms of SI units.
    pub units: HashMap<String, BaseUnit>,
    pub variables: Vec<Variable>,
    by_name: HashMap<String, usize>,
}

impl Description {
    pub fn read(bytes: &[u8]) -> Result<Description, XmlError> {
        let text = xml::decode(bytes);
        let document = xml::parse(&text, "fmiModelDescription")?;
        let root = Element::root(&document);
        let written = root.require("fmiVersion")?.trim();
        let (fmi_version, token) = match written.split('.').next() {
            Some("2") => (Version::Fmi2, root.require("guid")?),
            // The drafts of 3.0 have other functions under the same names.
            Some("3") if !written.contains("-alpha") => (Version::Fmi3, root.require("instantiationToken")?),
            _ => return Err(XmlError::Version(written.chars().take(20).collect())),
        };
        let kinds = [
            ("ModelExchange", Kind::ModelExchange),
            ("CoSimulation", Kind::CoSimulation),
            ("ScheduledExecution", Kind::ScheduledExecution),
        ];
        let experiment = root.child("DefaultExperiment");
        let mut description = Description {
            fmi_version,
            model_name: root.require("modelName")?.to_owned(),
            token: token.to_owned(),
            version: root.text("version"),
            tool: root.text("generationTool"),
            generated: root.text("generationDateAndTime"),
            kinds: kinds.iter().filter(|(name, _)| root.child(name).is_some()).map(|(_, kind)| *kind).collect(),
            co_simulation: root.child("CoSimulation").map(read_co_simulation).transpose()?,
            default_step: experiment.map(|experiment| read_step(experiment, "stepSize")).transpose()?.flatten(),
            units: read_units(root)?,
            variables: Vec::new(),
            by_name: HashMap::new(),
        };
        description.read_variables(root)?;
        Ok(description)
    }

    fn read_variables(&mut self, root: Element) -> Result<(), XmlError> {
        let context = Context::read(root)?;
        for element in root.list("ModelVariables") {
            let Some(variable) = context.variable(element)? else { continue };
            for name in [&variable.name].into_iter().chain(&variable.aliases) {
                if self.by_name.insert(name.clone(), self.variables.len()).is_some() {
                    return Err(XmlError::SameName { line: element.line(), name: name.clone() });
                }
            }
            self.variables.push(variable);
        }
        Ok(())
    }

    /// By its name or one of its aliases.
    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.by_name.get(name).map(|index| &self.variables[*index])
    }

    /// The step that the FMU asks for, in seconds.
    pub fn own_step(&self) -> Option<f64> {
        self.default_step.or(self.co_simulation.as_ref()?.fixed_internal_step)
    }
}

/// Tools write 0 or -1 for "none".
fn read_step(element: Element, attribute: &'static str) -> Result<Option<f64>, XmlError> {
    Ok(element.number(attribute)?.filter(|step| step.is_finite() && *step > 0.0))
}

fn read_co_simulation(element: Element) -> Result<CoSimulation, XmlError> {
    let identifier = element.require("modelIdentifier")?;
    if identifier.is_empty() || identifier.contains(['/', '\\']) {
        return Err(element.wrong("modelIdentifier", "the name of a file"));
    }
    Ok(CoSimulation {
        identifier: identifier.to_owned(),
        has_variable_step: element.flag("canHandleVariableCommunicationStepSize")?,
        has_event_mode: element.flag("hasEventMode")?,
        needs_execution_tool: element.flag("needsExecutionTool")?,
        fixed_internal_step: read_step(element, "fixedInternalStepSize")?,
    })
}

fn read_units(root: Element) -> Result<HashMap<String, BaseUnit>, XmlError> {
    let defined = root.list("UnitDefinitions").filter_map(|unit| Some((unit.get("name")?, unit.child("BaseUnit")?)));
    defined.map(|(name, base)| Ok((name.to_owned(), BaseUnit::read(base)?))).collect()
}
