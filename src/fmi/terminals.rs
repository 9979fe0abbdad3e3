//! The buses of an FMU: the network terminals of FMI-LS-BUS in `terminalsAndIcons.xml`.

use super::description::Description;
use super::variable::{Causality, IntervalVariability, Type, Variable};
use super::xml::{self, Element, XmlError};

const NETWORK: &str = "org.fmi-ls-bus.network-terminal";
const TRANSCEIVER: &str = "org.fmi-ls-bus.transceiver";
const BUS_TYPES: &str = "application/org.fmi-standard.fmi-ls-bus.";

/// Why a network terminal cannot be used as a CAN bus.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum TerminalError {
    #[error("it carries signals in clocked variables (\"high cut\"), and `rig` needs frames (\"low cut\")")]
    Signals,
    #[error("it is a bus of the type `{0}`, and not CAN")]
    OtherBus(String),
    #[error("it follows version {0} of FMI-LS-BUS for CAN, and `rig` knows version 1")]
    Version(String),
    #[error("it has no member `{0}`")]
    NoMember(&'static str),
    #[error("its member `{member}` names the variable `{name}`, which the model description does not have")]
    NoVariable { member: &'static str, name: String },
    #[error("its member `{member}` is the variable `{name}`, which is not {expected}")]
    WrongVariable { member: &'static str, name: String, expected: &'static str },
    #[error("the FMU has no event mode, which frames need")]
    NoEventMode,
}

/// How the importer learns that there are frames to fetch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum TxClock {
    /// An output, which the FMU activates.
    Triggered,
    /// An input, which the importer activates at the times that the FMU asks for.
    Timed,
}

/// The value references of a CAN bus. The directions are the FMU's.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct CanTerminal {
    pub rx_data: u32,
    pub rx_clock: u32,
    pub tx_data: u32,
    pub tx_clock: u32,
    pub tx_clock_kind: TxClock,
    /// The most bytes that `Rx_Data` takes at once.
    pub rx_max_size: Option<u64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Terminal {
    /// A nested terminal has the names of its parents before its own, with dots between them.
    pub name: String,
    pub can: Result<CanTerminal, TerminalError>,
}

/// The network terminals, in the order of the file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Terminals(pub Vec<Terminal>);

impl Terminals {
    pub fn read(bytes: &[u8], description: &Description) -> Result<Terminals, XmlError> {
        let text = xml::decode(bytes);
        let document = xml::parse(&text, "fmiTerminalsAndIcons")?;
        let mut terminals = Terminals::default();
        for list in Element::root(&document).all("Terminals") {
            terminals.collect(list, &mut Vec::new(), description)?;
        }
        Ok(terminals)
    }

    fn collect<'a>(
        &mut self,
        parent: Element<'a>,
        path: &mut Vec<&'a str>,
        description: &Description,
    ) -> Result<(), XmlError> {
        for element in parent.all("Terminal") {
            let name = element.require("name")?;
            if name.len() > 256 {
                return Err(element.wrong("name", "a name of at most 256 bytes"));
            }
            path.push(name);
            if element.get("terminalKind") == Some(NETWORK) {
                self.0.push(Terminal { name: path.join("."), can: read_can(element, description) });
            }
            self.collect(element, path, description)?;
            path.pop();
        }
        Ok(())
    }

    /// By its whole name, or by its own name if no other terminal has that.
    pub fn find(&self, name: &str) -> Option<&Terminal> {
        let ending = format!(".{name}");
        let mut nested = self.0.iter().filter(|terminal| terminal.name.ends_with(&ending));
        let only_nested = nested.next().filter(|_| nested.next().is_none());
        self.0.iter().find(|terminal| terminal.name == name).or(only_nested)
    }

    /// The usable CAN buses, with their names.
    pub fn can(&self) -> impl Iterator<Item = (&str, &CanTerminal)> {
        self.0.iter().filter_map(|terminal| Some((terminal.name.as_str(), terminal.can.as_ref().ok()?)))
    }
}

fn read_can(terminal: Element, description: &Description) -> Result<CanTerminal, TerminalError> {
    if terminal.get("matchingRule") != Some(TRANSCEIVER) {
        return Err(TerminalError::Signals);
    }
    let member = |member: &'static str, expected: &'static str, fits: &dyn Fn(&Variable) -> bool| {
        let element = terminal.all("TerminalMemberVariable").find(|element| element.get("memberName") == Some(member));
        let name = element.and_then(|element| element.get("variableName")).ok_or(TerminalError::NoMember(member))?;
        match description.variable(name) {
            Some(variable) if fits(variable) => Ok(variable),
            Some(_) => Err(TerminalError::WrongVariable { member, name: name.to_owned(), expected }),
            None => Err(TerminalError::NoVariable { member, name: name.to_owned() }),
        }
    };
    let is = |variable: &Variable, kind, causality| {
        variable.kind == kind && variable.causality == causality && variable.count() == 1
    };
    let rx_data = member("Rx_Data", "one binary input", &|data| is(data, Type::Binary, Causality::Input))?;
    let tx_data = member("Tx_Data", "one binary output", &|data| is(data, Type::Binary, Causality::Output))?;
    check_mime_type(rx_data)?;
    check_mime_type(tx_data)?;
    let rx_clock = member("Rx_Clock", "a triggered input clock", &|clock| {
        is(clock, Type::Clock, Causality::Input) && timing_of(clock).is_none()
    })?;
    let tx_clock = member("Tx_Clock", "an output clock, or an input clock that is driven by time", &|clock| {
        is(clock, Type::Clock, Causality::Output)
            || (is(clock, Type::Clock, Causality::Input) && timing_of(clock).is_some())
    })?;
    if description.co_simulation.as_ref().is_some_and(|interface| !interface.has_event_mode) {
        return Err(TerminalError::NoEventMode);
    }
    let tx_clock_kind = if tx_clock.causality == Causality::Input { TxClock::Timed } else { TxClock::Triggered };
    Ok(CanTerminal {
        rx_data: rx_data.reference,
        rx_clock: rx_clock.reference,
        tx_data: tx_data.reference,
        tx_clock: tx_clock.reference,
        tx_clock_kind,
        rx_max_size: rx_data.max_size,
    })
}

fn timing_of(clock: &Variable) -> Option<IntervalVariability> {
    clock.interval_variability.filter(|variability| *variability != IntervalVariability::Triggered)
}

/// Such as `application/org.fmi-standard.fmi-ls-bus.can; version="1.0.0-beta.1"`.
fn check_mime_type(data: &Variable) -> Result<(), TerminalError> {
    let mut parts = data.mime_type.as_deref().unwrap_or("application/octet-stream").split(';').map(str::trim);
    let media_type = parts.next().unwrap_or_default().to_ascii_lowercase();
    let bus = media_type.strip_prefix(BUS_TYPES).unwrap_or(&media_type);
    if bus != "can" {
        return Err(TerminalError::OtherBus(bus.to_owned()));
    }
    match parts.find_map(|part| part.strip_prefix("version=")).map(|version| version.trim_matches('"')) {
        Some(version) if version.split('.').next() != Some("1") => Err(TerminalError::Version(version.to_owned())),
        _ => Ok(()),
    }
}

/// Whether the manifest of FMI-LS-BUS says that the FMU simulates a bus.
pub fn is_bus_simulation(manifest: &[u8]) -> Result<bool, XmlError> {
    let text = xml::decode(manifest);
    let document = xml::parse(&text, "fmiLayeredStandardManifest")?;
    Element::root(&document).flag("isBusSimulationFMU")
}
