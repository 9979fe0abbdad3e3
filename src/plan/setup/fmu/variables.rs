//! The signals and faults that are on variables of the FMU.

use super::settings::FmuReader;
use super::values;
use crate::fmi::{Causality, Variability, Variable};
use crate::plan::format::device::CHANNELS;
use crate::plan::format::fmu::VARIABLE;
use crate::plan::input::{Node, Scale, Table, VariableFacts};
use crate::plan::setup::{
    BoardId, Kind, Link, Role, SignalId, Signals, VariableBinding, VariableCoding, VariableEnd, Wire, refresh_period,
};
use crate::units::{Dimension, Unit};

/// Why no signal can be on this variable.
fn obstacle(variable: &Variable) -> Option<String> {
    if !variable.kind.is_numeric() {
        Some(format!("it is of the type {}", variable.kind))
    } else if variable.count() != 1 {
        Some("it is an array".to_owned())
    } else if !variable.clocks.is_empty() {
        Some("it belongs to a clock".to_owned())
    } else {
        match (variable.causality, variable.variability) {
            (Causality::Input | Causality::Output | Causality::Local, _) => None,
            (Causality::Parameter, Variability::Tunable) => None,
            (causality, _) => Some(format!("it is {causality}, which cannot change during a run")),
        }
    }
}

/// A variable that a table of the rig file names.
struct Named<'a> {
    table: &'a Table<'a>,
    place: &'a Node,
    /// Its first name, if it has several.
    name: String,
    facts: VariableFacts,
    /// `None` in a past run, whose recording has the values after their conversion.
    described: Option<Variable>,
}

impl Named<'_> {
    fn value(&self, node: &Node, scale: Option<Scale>) -> Option<f64> {
        values::read(node, self.described.as_ref()?, scale)?.real()
    }

    fn looks_like_a_switch(&self) -> bool {
        self.facts.is_boolean || ["on", "off", "invert"].into_iter().any(|key| self.table.get(key).is_some())
    }

    fn scale(&self) -> Option<Scale> {
        self.table.get("unit").and_then(Node::unit).map(Scale::from).or(self.facts.scale)
    }

    fn as_switch(&self) -> VariableCoding {
        let listed = |key: &str| -> Vec<f64> {
            self.table.items(key).iter().filter_map(|item| self.value(item, self.facts.scale)).collect()
        };
        let (on, mut off) = (listed("on"), listed("off"));
        if on.iter().any(|value| off.contains(value)) {
            self.table.node.error("a value cannot be both `on` and `off`");
        } else if on.is_empty() && off.is_empty() {
            off.push(0.0);
        }
        let input = self.described.as_ref().filter(|_| self.facts.is_input);
        if off.is_empty() {
            off.extend(input.and_then(Variable::start_number).filter(|start| !on.contains(start)));
        }
        let (on, off) = if self.table.flag("invert") == Some(true) { (off, on) } else { (on, off) };
        let coding = VariableCoding::Switch { on, off };
        let written = [0.0, 1.0].into_iter().filter_map(|state| coding.encode(Some(state)));
        let is_foreign = |value: &f64| input.is_some_and(|input| !input.allows(*value));
        if let Some(value) = written.into_iter().find(is_foreign) {
            self.place
                .refuse(format!("`{}` would get {value}, which it cannot have", self.name), "give `on` and `off`");
        }
        coding
    }

    /// Guesses no unit: a wrong one would mislead the ECU, or the judge, in silence.
    fn as_number(&self, kind: Kind) -> Option<VariableCoding> {
        let (name, wanted) = (&self.name, kind.dimension());
        self.table.forbid(&["on", "off", "invert"], "is for switches; this signal is a number");
        if self.facts.is_boolean {
            return self.place.fail(format!("`{name}` is true or false, but this signal is {wanted}"), "");
        }
        let plain = (kind == Kind::Number(Dimension::NONE)).then_some(Unit::NONE.into());
        let Some(scale) = self.scale().or(plain).filter(|scale| scale.dimension == wanted) else {
            let unit = self.table.get("unit").map(Node::name).or(self.facts.unit.as_deref());
            let has = unit.map_or("it has no unit".to_owned(), |unit| format!("its unit is \"{unit}\""));
            let help = match kind {
                Kind::Pedal => "set `unit = \"%\"` if it goes up to 100, or `unit = \"\"` if it goes up to 1",
                _ => "set `unit` to the one that its numbers are really in",
            };
            return self.place.fail(format!("`{name}` must be {wanted}, but {has}"), help);
        };
        let differs = |own: Scale| own.dimension != wanted || (own.factor / scale.factor - 1.0).abs() > 1e-6;
        if let Some((node, own)) = self.table.get("unit").zip(self.facts.unit.as_ref())
            && self.facts.scale.is_some_and(differs)
        {
            let message = format!("the FMU gives `{name}` the unit \"{own}\", and it is read as \"{}\"", node.name());
            node.warn(message, "leave `unit` out, unless the FMU is wrong");
        }
        let factor = if self.table.flag("negate") == Some(true) { -scale.factor } else { scale.factor };
        let absent = self.table.get("absent").and_then(|node| self.value(node, Some(scale)));
        Some(VariableCoding::Scaled { factor, absent })
    }
}

impl FmuReader {
    fn named<'a>(&mut self, table: &'a Table<'a>) -> Option<Named<'a>> {
        let place = table.need("variable")?;
        let written = place.text().filter(|_| self.is_known)?;
        let Some(file) = &self.ecu.file else {
            let facts = self.ecu.interface.variables.get(written).cloned();
            let facts = facts.or_else(|| place.fail(format!("the run does not say what `{written}` was"), ""))?;
            return Some(Named { table, place, name: written.to_owned(), facts, described: None });
        };
        let variable = values::find(place, written, &file.fmu.description)?;
        if let Some(cause) = obstacle(variable) {
            return place.fail(format!("no signal can be on `{written}`: {cause}"), "");
        }
        let facts = VariableFacts::of(variable, &file.fmu.description);
        self.ecu.interface.variables.insert(written.to_owned(), facts.clone());
        Some(Named { table, place, name: variable.name.clone(), facts, described: Some(variable.clone()) })
    }

    /// `may_share` is for a fault with a value of its own, as on a variable that takes fault codes.
    fn bind(&mut self, named: &Named<'_>, end: VariableEnd, coding: VariableCoding, may_share: bool) -> Option<()> {
        let (name, is_output) = (&named.name, matches!(end, VariableEnd::Output(_)));
        let rivals = |other: &VariableBinding| {
            let goes_with_it = may_share
                && matches!(other.end, VariableEnd::Relay(_))
                && (named.described.is_none()
                    || (other.coding.encode(None) == coding.encode(None)
                        && other.coding.encode(Some(1.0)) != coding.encode(Some(1.0))));
            other.variable == *name && !goes_with_it
        };
        if is_output && named.facts.is_input {
            return named
                .place
                .fail(format!("this signal comes from the ECU, but `{name}` is an input of the FMU"), "");
        } else if !is_output && !named.facts.is_input {
            return named.place.fail(format!("this goes to the ECU, but `{name}` is not an input of the FMU"), "");
        } else if !is_output && self.ecu.bindings.iter().any(rivals) {
            let help = "faults can share a variable if each has its own `on`, and all have the same `off`";
            return named.place.fail(format!("the input `{name}` is used twice"), help);
        } else if self.ecu.parameters.iter().any(|parameter| parameter.name == *name) {
            return named.place.fail(format!("`{name}` is also set in `[virtual.parameters]`"), "keep one of the two");
        }
        self.ecu.bindings.push(VariableBinding { variable: name.clone(), end, coding });
        Some(())
    }

    fn relay(&mut self, named: &Named<'_>, board: BoardId, may_share: bool) -> Option<Wire> {
        let taken = self.ecu.bindings.iter().filter(|binding| matches!(binding.end, VariableEnd::Relay(_))).count();
        if taken as i128 >= *CHANNELS.end() {
            return named.place.fail(format!("a virtual ECU takes at most {taken} switches and faults"), "");
        }
        let channel = taken as u8 + 1;
        self.bind(named, VariableEnd::Relay(channel), named.as_switch(), may_share)?;
        Some(Wire { board, channel, invert: false })
    }

    pub fn fault(&mut self, table: &Table<'_>, board: BoardId) -> Option<Wire> {
        let named = self.named(table)?;
        self.relay(&named, board, table.get("on").is_some())
    }

    /// One entry of `[wiring]`.
    pub fn signal(&mut self, key: &Node, node: &Node, board: BoardId, signals: &mut Signals) {
        let table = node.table(&VARIABLE);
        let named = table.as_ref().and_then(|table| self.named(table));
        let id = signals.find(key.name()).unwrap_or_else(|| {
            let number = named.as_ref().filter(|named| !named.looks_like_a_switch());
            let dimension = number.map(|named| named.scale().map_or(Dimension::NONE, |scale| scale.dimension));
            let is_input = named.as_ref().is_some_and(|named| named.facts.is_input);
            let role = if is_input { Role::Control } else { Role::Output };
            signals.add_own(key, dimension.map_or(Kind::Switch, Kind::Number), role)
        });
        let link = named.and_then(|named| self.link(key, &named, board, id, signals));
        signals[id].link = link.unwrap_or(Link::Refused);
    }

    fn link(
        &mut self,
        key: &Node,
        named: &Named<'_>,
        board: BoardId,
        id: SignalId,
        signals: &mut Signals,
    ) -> Option<Link> {
        let (signal, table) = (&mut signals[id], named.table);
        if signal.is_bound() && signal.role != Role::Supply {
            return key.fail(format!("`{}` is also bound in the ECU file", key.name()), "keep one of the two");
        }
        let is_switch = signal.kind == Kind::Switch || (signal.kind == Kind::Pedal && named.looks_like_a_switch());
        if is_switch {
            table.forbid(&["unit", "negate", "absent"], "is for numbers; this signal is on or off");
        } else if signal.role != Role::World {
            table.forbid(&["absent"], "is for the values of a target");
        }
        if is_switch && signal.role == Role::Output {
            signal.pulsed = table.get("pulsed").and_then(Node::period);
        } else {
            table.forbid(&["pulsed"], "is for on/off signals that come from the ECU");
        }
        let step = self.ecu.step();
        let (end, link) = match signal.role {
            Role::Control if signal.kind == Kind::Switch => return self.relay(named, board, false).map(Link::Relay),
            Role::Output => (VariableEnd::Output(id), Link::Variable),
            Role::Supply => (VariableEnd::Supply, Link::Supply),
            Role::World => (VariableEnd::Fed(id), Link::InFormulas(refresh_period(step))),
            Role::Control | Role::Fault => (VariableEnd::Fed(id), Link::InFormulas(step)),
        };
        let coding = if is_switch { named.as_switch() } else { named.as_number(signal.kind)? };
        self.bind(named, end, coding, false)?;
        Some(link)
    }
}
