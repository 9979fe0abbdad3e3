//! The expressions of an object list. They are read once for each slot, with short names for that slot's signals.

use super::formulas::{attach, parse};
use super::names::{bind_all, entries};
use super::values::{parse_as, sampled};
use crate::plan::format::bus::FIELD;
use crate::plan::glob;
use crate::plan::input::Node;
use crate::plan::parser::{Local, names_in};
use crate::plan::setup::{
    Formula, Kind, Link, Setup, SignalAddress, SignalId, TARGET_FIELDS, is_formula, target_traits,
};

/// When a formula of an object list applies.
#[derive(Clone, Copy, PartialEq)]
enum While {
    Present,
    Empty,
}

pub(super) fn read(setup: &mut Setup, ecu_file: &Node) {
    for (list, (_, table)) in entries(ecu_file, "objects").iter().enumerate() {
        let is_of_this_list =
            |index: &usize| setup.restbus[*index].group == list && setup.restbus[*index].object.is_some();
        let slots: Vec<usize> = (0..setup.restbus.len()).filter(is_of_this_list).collect();
        if slots.is_empty() {
            continue;
        }
        let mut fields_sent = Vec::new();
        for (field, settings) in entries(table, "fields") {
            match (settings.field("signal"), settings.field("value")) {
                (Some(signal), Some(value)) => fields_sent.push((signal, value)),
                (None, Some(value)) => read_field(setup, &slots, field, settings, value),
                _ => {}
            }
        }
        if setup.buses.from_logs {
            continue;
        }
        let formulas = entries(table, "formulas").iter().map(|(name, node)| (name, node));
        for (name, node) in formulas.chain(fields_sent) {
            send(setup, &slots, name, node, While::Present, true);
        }
        for (key, when) in [("constants", While::Present), ("empty", While::Empty)] {
            entries(table, key).iter().for_each(|(name, node)| send(setup, &slots, name, node, when, false));
        }
    }
}

fn field_names(setup: &Setup, target: usize) -> Vec<(String, SignalId)> {
    let fields = TARGET_FIELDS.into_iter().chain(target_traits());
    fields.filter_map(|(field, _)| Some((field.to_owned(), setup.signals.target(target, field)?))).collect()
}

/// Unless `is_certain`, the node may also be a plain value, which has been read as that.
fn send(setup: &mut Setup, slots: &[usize], name: &Node, node: &Node, when: While, is_certain: bool) {
    let mut was_found = false;
    for slot in slots {
        let (message, target) = (setup.restbus[*slot].address, setup.restbus[*slot].object.unwrap_or_default());
        let signals = &setup.buses.message(message).signals;
        let Some(signal) = signals.iter().position(|signal| glob(name.name(), &signal.name)) else { continue };
        was_found = true;
        // The slots beyond the model's targets are always empty.
        let condition = setup.signals.target(target, "present").map(|present| (present, when == While::Present));
        if !(is_certain || is_formula(node, &signals[signal])) || (condition.is_none() && when == While::Present) {
            continue;
        }
        bind_all(setup, node);
        let aliases = if when == While::Present { field_names(setup, target) } else { Vec::new() };
        let Some(formula) = parse(setup, SignalAddress { message, signal }, node, &aliases) else { return };
        for id in formula.expr.signals().into_iter().filter(|id| aliases.iter().any(|(_, field)| field == id)) {
            count_as_listed(setup, id, &aliases);
        }
        attach(&mut setup.restbus[*slot], Formula { condition, ..formula }, name);
    }
    if is_certain && !was_found {
        name.error(format!("no message of this list has a signal `{}`", name.name()));
    }
}

/// Distance and angle carry a target as well as x and y do.
fn count_as_listed(setup: &mut Setup, id: SignalId, fields: &[(String, SignalId)]) {
    let field = |name: &str| fields.iter().find(|(known, _)| known == name).map(|(_, id)| *id);
    let twins = [("distance", "range"), ("distance_rate", "range_rate"), ("angle", "lateral")];
    let twin = twins.into_iter().find(|(polar, _)| field(polar) == Some(id)).and_then(|(_, plain)| field(plain));
    for id in twin.into_iter().chain([id]) {
        if !setup.signals[id].is_bound() {
            setup.signals[id].link = Link::Listed;
        }
    }
}

/// How a log gives a field. On a bench the rig knows the field itself.
fn read_field(setup: &mut Setup, slots: &[usize], field: &Node, settings: &Node, value: &Node) {
    let Some(place) = TARGET_FIELDS.iter().position(|(name, _)| *name == field.name()) else { return };
    if !setup.buses.from_logs || value.text().is_none() {
        return;
    }
    bind_all(setup, value);
    let mut was_found = false;
    for slot in slots {
        if setup.restbus[*slot].sighting.is_none() {
            continue;
        }
        let aliases = own_signals(setup, *slot, value);
        if !aliases.is_empty() {
            was_found = true;
            sight(setup, *slot, (place, TARGET_FIELDS[place].1), &aliases, settings, value);
        }
    }
    if !was_found {
        value.refuse("this value names no signal of the list's messages", "name them without bus and message");
    }
}

fn sight(
    setup: &mut Setup,
    slot: usize,
    (place, kind): (usize, Kind),
    aliases: &[(String, SignalId)],
    settings: &Node,
    value: &Node,
) -> Option<()> {
    let expr = parse_as(kind, value, setup, Local { aliases, target: None })?;
    let binding = sampled(setup, expr.clone(), kind, &settings.table(&FIELD)?, value)?;
    if binding.address.message != setup.restbus[slot].address || !expr.is_momentary() {
        return value.fail("a field is computed from the present signals of one message of the list", "");
    }
    setup.restbus[slot].sighting.as_mut()?.fields.push((place, binding));
    Some(())
}

/// The words of an expression that are signals of a slot's message. In the DBC a name may end with the slot's number.
fn own_signals(setup: &mut Setup, slot: usize, value: &Node) -> Vec<(String, SignalId)> {
    let address = setup.restbus[slot].address;
    let mut aliases = Vec::new();
    for (word, _) in names_in(value.name()).filter(|(_, is_quoted)| !is_quoted) {
        let message = setup.buses.message(address);
        let is_numbered = |name: &str| {
            name.strip_prefix(word).is_some_and(|rest| rest.chars().all(|c| c.is_ascii_digit() || c == '_'))
        };
        let numbered = || message.signals.iter().position(|signal| is_numbered(&signal.name));
        let Some(signal) = message.position(word).or_else(numbered) else { continue };
        let name = format!("{}.{}.{}", setup.buses.list[address.bus].name, message.name, message.signals[signal].name);
        setup.bind_by_name(&value.retext(&name));
        aliases.extend(setup.signals.find(&name).map(|id| (word.to_owned(), id)));
    }
    aliases
}
