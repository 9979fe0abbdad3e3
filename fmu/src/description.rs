//! The XML files of the FMU.

use crate::parameters::Parameters;
use crate::variables::{self as var, Member};

pub const IDENTIFIER: &str = "reference_ecu";

const PROLOGUE: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const CAN: &str = "application/org.fmi-standard.fmi-ls-bus.can; version=&quot;1.0.0&quot;";

pub const MANIFEST: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<fmiLayeredStandardManifest xmlns:fmi-ls="http://fmi-standard.org/fmi-ls-manifest"
  fmi-ls:fmi-ls-name="org.fmi-standard.fmi-ls-bus" fmi-ls:fmi-ls-version="1.0.0"
  fmi-ls:fmi-ls-description="Two CAN buses, as frames" isBusSimulationFMU="false"/>
"#;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

fn variable(kind: &str, name: &str, reference: u32, attributes: &str, start: Option<&str>) -> String {
    let tag = format!(r#"    <{kind} name="{name}" valueReference="{reference}" {attributes}"#);
    match start {
        Some(start) => format!("{tag}><Start value=\"{}\"/></{kind}>\n", escaped(start)),
        None => format!("{tag}/>\n"),
    }
}

fn member_variable(bus: usize, member: Member) -> String {
    let data = |causality: &str, clock: Member| {
        let (clock, size) = (clock.reference(bus), var::MAX_SIZE);
        format!(r#"causality="{causality}" variability="discrete" clocks="{clock}" maxSize="{size}" mimeType="{CAN}""#)
    };
    let clock = |causality: &str| format!(r#"causality="{causality}" intervalVariability="triggered""#);
    let (kind, attributes, start) = match member {
        Member::RxData => ("Binary", data("input", Member::RxClock), Some("")),
        Member::TxData => ("Binary", data("output", Member::TxClock), None),
        Member::RxClock => ("Clock", clock("input"), None),
        Member::TxClock => ("Clock", clock("output"), None),
    };
    variable(kind, &format!("{}.{}", var::TERMINALS[bus], member.name()), member.reference(bus), &attributes, start)
}

fn variables(parameters: &Parameters) -> String {
    let mut text = variable("Float64", "time", var::TIME, r#"causality="independent" unit="s""#, None);
    let supply = format!(r#"causality="input" unit="V" start="{}""#, var::NOMINAL_VOLTS);
    text += &variable("Float64", "SupplyVoltage", var::SUPPLY_VOLTAGE, &supply, None);
    for (name, reference, start, description) in [
        ("defects", var::DEFECTS, &parameters.defects, "Ways to break the law, such as late-lamp=9s, with commas"),
        ("variants", var::VARIANTS, &parameters.variants, "Lawful ways to differ, such as production, with commas"),
        ("software", var::SOFTWARE, &parameters.software, "The software version that the ECU reports"),
    ] {
        let attributes = format!(r#"causality="parameter" variability="fixed" description="{description}""#);
        text += &variable("String", name, reference, &attributes, Some(start));
    }
    for (reference, (name, description)) in (var::FIRST_INPUT..).zip(var::INPUTS) {
        let attributes = format!(r#"causality="input" start="false" description="{description}""#);
        text += &variable("Boolean", name, reference, &attributes, None);
    }
    for (reference, (name, description)) in (var::FIRST_OUTPUT..).zip(var::OUTPUTS) {
        text +=
            &variable("Boolean", name, reference, &format!(r#"causality="output" description="{description}""#), None);
    }
    for bus in 0..var::TERMINALS.len() {
        text.extend(Member::ALL.map(|member| member_variable(bus, member)));
    }
    text
}

fn structure() -> String {
    let pins = (var::FIRST_OUTPUT..).take(var::OUTPUTS.len());
    let buses =
        (0..var::TERMINALS.len()).flat_map(|bus| [Member::TxData, Member::TxClock].map(|own| own.reference(bus)));
    let outputs = pins.clone().chain(buses).map(|reference| ("Output", reference));
    let clocks = (0..var::TERMINALS.len()).map(|bus| Member::TxClock.reference(bus));
    let unknowns = outputs.chain(pins.chain(clocks).map(|reference| ("InitialUnknown", reference)));
    unknowns.map(|(element, reference)| format!("    <{element} valueReference=\"{reference}\"/>\n")).collect()
}

/// It has no date, so that one source always gives the same FMU.
pub fn model(parameters: &Parameters) -> String {
    format!(
        r#"{PROLOGUE}
<fmiModelDescription fmiVersion="3.0" modelName="Reference ECU" description="AEBS and LDWS for a J1939 truck"
  version="{software}" generationTool="reference-fmu {release}" instantiationToken="{token}"
  variableNamingConvention="structured">
  <CoSimulation modelIdentifier="{IDENTIFIER}" canHandleVariableCommunicationStepSize="true" hasEventMode="true"/>
  <UnitDefinitions>
    <Unit name="s"><BaseUnit s="1"/></Unit>
    <Unit name="V"><BaseUnit kg="1" m="2" s="-3" A="-1"/></Unit>
  </UnitDefinitions>
  <LogCategories><Category name="logStatusError"/></LogCategories>
  <DefaultExperiment startTime="0" stepSize="0.001"/>
  <ModelVariables>
{variables}  </ModelVariables>
  <ModelStructure>
{structure}  </ModelStructure>
</fmiModelDescription>
"#,
        software = escaped(&parameters.software),
        release = env!("CARGO_PKG_VERSION"),
        token = var::TOKEN,
        variables = variables(parameters),
        structure = structure(),
    )
}

pub fn terminals() -> String {
    let mut text = format!("{PROLOGUE}\n<fmiTerminalsAndIcons fmiVersion=\"3.0\">\n  <Terminals>\n");
    for name in var::TERMINALS {
        let kind = r#"terminalKind="org.fmi-ls-bus.network-terminal" matchingRule="org.fmi-ls-bus.transceiver""#;
        text += &format!("    <Terminal name=\"{name}\" {kind}>\n");
        for member in Member::ALL.map(Member::name) {
            let names = format!(r#"variableName="{name}.{member}" memberName="{member}""#);
            text += &format!("      <TerminalMemberVariable variableKind=\"signal\" {names}/>\n");
        }
        text += "    </Terminal>\n";
    }
    text + "  </Terminals>\n</fmiTerminalsAndIcons>\n"
}
