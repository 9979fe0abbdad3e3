//! Drafts a rig file from the terminals and variables of an FMU.

mod guess;

use std::collections::HashSet;

use super::bus::BusDraft;
use super::text::{comment, quoted};
use crate::fmi::{Causality, Fmu, Variable};
use crate::plan::input::Scale;
use crate::units::{Dimension, trimmed};
use guess::{FaultGuess, Guesses, SignalGuess, squeezed};

/// An export may have a hundred thousand variables.
const MOST_LISTED: usize = 200;

pub struct FmuDraft {
    pub bytes: Vec<u8>,
    pub fmu: Fmu,
}

/// The first of the names that the wanted one is, or else the first that it holds or is a part of.
fn closest<'a>(wanted: &str, names: &[&'a str]) -> Option<&'a str> {
    let wanted = squeezed(wanted);
    let same = names.iter().find(|name| squeezed(name) == wanted);
    same.or_else(|| names.iter().find(|name| squeezed(name).contains(&wanted) || wanted.contains(&squeezed(name))))
        .copied()
}

/// A text of the FMU must not be able to end its comment.
fn one_line(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).take(200).collect()
}

/// TOML would write a text with a line break on several lines.
fn text_value(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

fn remark(variable: &Variable) -> String {
    let facts = [Some(variable.kind.to_string()), variable.unit.clone(), variable.description.clone()];
    one_line(&facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn listed(variables: &[&Variable], line: impl Fn(&Variable) -> String) -> String {
    let lines: String = variables.iter().take(MOST_LISTED).map(|variable| line(variable)).collect();
    match variables.len().saturating_sub(MOST_LISTED) {
        0 => lines,
        more => format!("{lines}# ... and {more} more\n"),
    }
}

impl FmuDraft {
    pub const FILE: &str = "ecu.fmu";

    pub fn can_terminals(&self) -> Vec<&str> {
        self.fmu.terminals.can().map(|(name, _)| name).collect()
    }

    /// The terminal of each bus: by their names, and the rest in their order. `None` if there are too few.
    pub fn terminals_for(&self, buses: &[&str]) -> Option<Vec<&str>> {
        let mut free = self.can_terminals();
        let mut take_named = |bus: &&str| {
            let terminal = closest(bus, &free)?;
            free.retain(|other| *other != terminal);
            Some(terminal)
        };
        let named: Vec<Option<&str>> = buses.iter().map(&mut take_named).collect();
        let mut free = free.into_iter();
        named.into_iter().map(|terminal| terminal.or_else(|| free.next())).collect()
    }

    /// For a model with no bus. It names only the systems whose outputs were found, or both if none were.
    pub(super) fn ecu_file(&self) -> String {
        let guesses = Guesses::of(&self.fmu.description);
        let has = |system: &str| guesses.signals.iter().any(|guess| guess.signal.starts_with(system));
        let is_wanted = |table: &&str| match (has("aebs"), has("ldws")) {
            (true, false) => !table.starts_with("[ldws]"),
            (false, true) => !table.starts_with("[aebs]"),
            _ => true,
        };
        let tables: Vec<&str> = include_str!("../templates/vehicle.toml").split("\n\n").filter(is_wanted).collect();
        let name = quoted(&one_line(&self.fmu.description.model_name));
        format!("format = 1\nname = {name}\n\n{}\n", tables.join("\n\n").trim_end())
    }

    /// `on_can` has the signals that the ECU file binds.
    pub(super) fn rig_file(&self, buses: &[BusDraft], on_can: &[String]) -> String {
        let guesses = Guesses::of(&self.fmu.description);
        let mut text = self.head() + &self.bus_tables(buses);
        text += "\n# CHECK: these are guessed from names. Add `invert = true` to a pin that is low while it is on.\n[wiring]\n";
        if guesses.signals.iter().all(|guess| guess.signal != "ignition") {
            text +=
                "# No input looks like the ignition. Without one, only sequences that do not switch it off can run.\n";
        }
        for guess in &guesses.signals {
            text += &self.wires(guess, on_can.iter().any(|signal| signal == guess.signal));
        }
        for (causality, heading) in [(Causality::Input, "Inputs"), (Causality::Output, "Outputs")] {
            let others: Vec<_> = guesses.others.iter().copied().filter(|other| other.causality == causality).collect();
            if !others.is_empty() {
                text += &format!("\n# {heading} that fit no signal by their names:\n");
                text += &listed(&others, |other| {
                    format!("# SIGNAL = {{ variable = {} }}   # {}\n", text_value(&other.name), remark(other))
                });
            }
        }
        let mut names = HashSet::new();
        text.extend(guesses.faults.iter().take(MOST_LISTED).map(|guess| fault_table(guess, &mut names)));
        text
    }

    fn head(&self) -> String {
        let description = &self.fmu.description;
        let tool = description.tool.as_ref().map(|tool| format!(", made with {}", one_line(tool))).unwrap_or_default();
        let model = one_line(&description.model_name);
        let mut text = comment(&format!("Drafted from the FMU {model}, for FMI {}{tool}.", description.fmi_version));
        text += "format = 1\nname = \"Virtual bench\"\necu = \"ecu.toml\"\n\n[virtual]\n";
        text += &format!("fmu = \"{}\"   # `--firmware FILE.fmu` takes its place\n", FmuDraft::FILE);
        text += &match description.own_step() {
            Some(step) => format!("# step = \"{}ms\"   # the FMU's own, and so the default\n", trimmed(step * 1e3, 6)),
            None => "step = \"1ms\"   # CHECK: the FMU names no step\n".to_owned(),
        };
        let is_a_parameter =
            |variable: &&Variable| matches!(variable.causality, Causality::Parameter | Causality::StructuralParameter);
        let parameters: Vec<&Variable> = description.variables.iter().filter(is_a_parameter).collect();
        if !parameters.is_empty() {
            text += "\n[virtual.parameters]   # with their start values\n";
            text += &listed(&parameters, |parameter| {
                format!("# {} = {}   # {}\n", text_value(&parameter.name), start_value(parameter), remark(parameter))
            });
        }
        text
    }

    fn bus_tables(&self, buses: &[BusDraft]) -> String {
        let names: Vec<&str> = buses.iter().map(|bus| bus.name.as_str()).collect();
        let mut text = String::new();
        for (bus, terminal) in names.iter().zip(self.terminals_for(&names).unwrap_or_default()) {
            let is_sure = names.len() == 1 || squeezed(bus) == squeezed(terminal);
            let doubt = if is_sure { "" } else { "   # CHECK" };
            text += &format!("\n[can.{bus}]\ndriver = \"fmu\"\nterminal = {}{doubt}\n", text_value(terminal));
        }
        for terminal in &self.fmu.terminals.0 {
            if let Err(cause) = &terminal.can {
                text += "\n";
                text += &comment(&format!("The terminal `{}` cannot be used: {cause}.", terminal.name));
            }
        }
        text
    }

    /// A line is a comment unless it is the only candidate, and all that it needs is known.
    fn wires(&self, guess: &SignalGuess<'_>, is_on_can: bool) -> String {
        listed(&guess.variables, |variable| {
            let scale = Scale::of(variable, &self.fmu.description).filter(|scale| scale.dimension != Dimension::NONE);
            let lacking_unit = guess.example_unit.filter(|_| scale.is_none());
            let doubt = match lacking_unit {
                _ if is_on_can => Some("the ECU file binds it on CAN"),
                Some(_) => Some("CHECK the unit, which the FMU does not give"),
                None => (guess.variables.len() > 1).then_some("choose one"),
            };
            let unit = lacking_unit.map(|unit| format!(", unit = \"{unit}\"")).unwrap_or_default();
            let line = format!("{} = {{ variable = {}{unit} }}", guess.signal, text_value(&variable.name));
            match doubt {
                Some(doubt) => format!("# {line}   # {doubt}; {}\n", remark(variable)),
                None => format!("{line}   # {}\n", remark(variable)),
            }
        })
    }
}

fn start_value(variable: &Variable) -> String {
    let start = one_line(variable.start.as_deref().unwrap_or_default());
    if !variable.kind.is_numeric() || start.is_empty() {
        text_value(&start)
    } else if variable.dimensions.is_empty() {
        start
    } else {
        format!("[{}]", start.split_whitespace().collect::<Vec<_>>().join(", "))
    }
}

/// `RadarSupplyCut` becomes `radar_supply_cut`.
fn snake_case(name: &str) -> String {
    let mut words = String::new();
    let mut follows_a_small_letter = false;
    for c in name.chars().take(50) {
        if c.is_ascii_uppercase() && follows_a_small_letter {
            words.push(' ');
        }
        follows_a_small_letter = c.is_ascii_lowercase();
        words.push(if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { ' ' });
    }
    words.split_whitespace().collect::<Vec<_>>().join("_")
}

/// As comments if the unit is not known.
fn fault_table(guess: &FaultGuess<'_>, names: &mut HashSet<String>) -> String {
    let mut name = snake_case(&guess.variable.name);
    while !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !names.insert(name.clone()) {
        name = format!("fault{}_{name}", names.len() + 1);
    }
    let (unit, system) = guess.unit.unwrap_or(("UNIT", "aebs"));
    let lines = [
        format!("[fault.{name}]   # CHECK: guessed from the name; {}", remark(guess.variable)),
        format!("unit = \"{unit}\""),
        format!("affects = [\"{system}\"]"),
        format!("kind = \"{}\"", guess.kind),
        format!("variable = {}", text_value(&guess.variable.name)),
    ];
    let mark = if guess.unit.is_some() { "" } else { "# " };
    lines.iter().fold("\n".to_owned(), |text, line| format!("{text}{mark}{line}\n"))
}
