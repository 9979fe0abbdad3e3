//! The `formulas` of a message: sent signals that are worked out for each frame.

use super::names::{bind_all, entries};
use crate::can::{self, j1939};
use crate::plan::expr::{Type, Typed};
use crate::plan::glob;
use crate::plan::input::Node;
use crate::plan::parser::{Local, parse_local};
use crate::plan::setup::{
    Formula, Link, MessageAddress, Role, Setup, SignalAddress, SignalId, Transmission, dbc_unit, find_signal,
};
use crate::units::{Dimension, Time, Unit};

pub(super) fn read(setup: &mut Setup, ecu_file: &Node) {
    for (name, table) in entries(ecu_file, "bus") {
        let Some(bus) = setup.buses.list.find_id(|bus| *bus.name == *name.name()) else { continue };
        for (pattern, settings) in entries(table, "message") {
            let Some(formulas) = settings.field("formulas") else { continue };
            let messages = setup.buses.list[bus].database.messages.iter().enumerate();
            let matching: Vec<usize> =
                messages.filter(|(_, own)| glob(pattern.name(), &own.name)).map(|(index, _)| index).collect();
            for message in matching {
                for (key, node) in formulas.entries() {
                    add(setup, MessageAddress { bus, message }, key, node);
                }
            }
        }
    }
}

fn add(setup: &mut Setup, message: MessageAddress, key: &Node, node: &Node) -> Option<()> {
    let signal = find_signal(key, setup.buses.message(message), key.name())?;
    if setup.buses.from_logs {
        return None;
    }
    let name = setup.buses.message(message).name.clone();
    if !setup.buses.usage(message).emulated {
        return key
            .fail(format!("the rig does not send `{name}`"), "add its sender to `emulate`, or set `send = true`");
    }
    bind_all(setup, node);
    let formula = parse(setup, SignalAddress { message, signal }, node, &[])?;
    let read = formula.expr.signals();
    let changes_by_itself = read.iter().find(|id| setup.signals[**id].role != Role::Control);
    let mut on_request = setup.nodes.iter_mut().flat_map(|node| &mut node.on_request);
    if let (Some(sent), Some(_)) = (on_request.find(|sent| sent.address == message), changes_by_itself) {
        return attach(sent, formula, key);
    }
    let sent = setup.transmissions_of(message).next()?;
    let wait = longest_wait(sent);
    if let (Some(id), None) = (changes_by_itself, sent.cycle) {
        return key.fail(
            format!("message `{name}` has no cycle time, so it cannot follow `{}`", setup.signals[*id].name),
            "set `cycle`",
        );
    }
    for sent in setup.transmissions_of(message) {
        attach(sent, formula.clone(), key)?;
    }
    count_as_sent(setup, &read, wait);
    Some(())
}

/// From a change to the last frame that shows it.
fn longest_wait(sent: &Transmission) -> Time {
    sent.cycle.unwrap_or_default() * sent.round() as i64
}

/// A later table replaces a formula, so that a pattern can have exceptions.
pub(super) fn attach(sent: &mut Transmission, formula: Formula, key: &Node) -> Option<()> {
    let applies_to_an_empty_slot = matches!(formula.condition, Some((_, false)));
    if !applies_to_an_empty_slot && sent.feeds.iter().any(|feed| feed.binding.address.signal == formula.signal) {
        return key.fail(format!("`{}` has both a binding and a formula", key.name()), "remove one of them");
    }
    sent.formulas.retain(|other| (other.signal, other.condition) != (formula.signal, formula.condition));
    sent.formulas.push(formula);
    Some(())
}

/// Steps may then act through these signals. The ignition needs a binding, since the rig must see it reach the ECU.
fn count_as_sent(setup: &mut Setup, signals: &[SignalId], wait: Time) {
    let or_its_twin = |id: &SignalId| if *id == SignalId::TRUE_SPEED { SignalId::VEHICLE_SPEED } else { *id };
    for id in signals.iter().map(or_its_twin).filter(|id| *id != SignalId::IGNITION) {
        let signal = &mut setup.signals[id];
        match (&signal.link, signal.role) {
            (Link::Unbound, Role::World | Role::Control) => signal.link = Link::InFormulas(wait),
            (Link::InFormulas(other), _) => signal.link = Link::InFormulas(wait.max(*other)),
            _ => {}
        }
    }
}

/// What the result must be divided by to be in the DBC's unit. A plain number is in that unit already.
fn factor(typed: &Typed, signal: &can::Signal) -> Option<f64> {
    match (typed.kind, dbc_unit(signal)) {
        (Type::Number(Dimension::NONE), Some(Unit::PERCENT)) if typed.unit == Some(Unit::PERCENT) => {
            Some(Unit::PERCENT.factor)
        }
        (Type::Truth | Type::Number(Dimension::NONE), _) => Some(1.0),
        (Type::Number(dimension), Some(unit)) if unit.dimension == dimension => Some(unit.factor),
        _ => None,
    }
}

pub(super) fn parse(
    setup: &Setup,
    address: SignalAddress,
    node: &Node,
    aliases: &[(String, SignalId)],
) -> Option<Formula> {
    let (message, signal) = (setup.buses.message(address.message), setup.buses.signal(address));
    let local = Local { aliases, target: Some(signal) };
    let typed = parse_local(node, setup, local, &|typed| factor(typed, signal).is_some())?;
    let Some(factor) = factor(&typed, signal) else {
        return node.fail(
            format!("this is {}, but the unit of `{}` is \"{}\"", typed.kind, signal.name, signal.unit),
            "divide it by the quantity that 1 stands for in this signal; a plain number is sent as it is",
        );
    };
    if !typed.expr.is_momentary() {
        return node.fail(
            "a formula is computed from the present values of signals",
            "functions of time belong in a sequence",
        );
    } else if typed.expr.signals().iter().any(|id| setup.signals[*id].role == Role::Fault) {
        return node
            .fail("a formula would tell the ECU of this fault", "give the fault its effect in its `[fault]` table");
    } else if setup.buses.usage(address.message).protection.as_ref().is_some_and(|own| own.writes(signal.field)) {
        return node.fail(format!("`{}` is the message's counter or checksum", signal.name), "remove the formula");
    }
    let reserves = setup.buses.list[address.message.bus].database.j1939 && message.id.extended;
    let highest_valid = if reserves { j1939::highest_valid(signal) } else { signal.field.all_ones() };
    let formula = Formula { signal: address.signal, expr: typed.expr, factor, condition: None, highest_valid };
    if let Some(Err(excess)) = formula.expr.constant().map(|value| formula.encode(signal, value)) {
        return node.fail(excess.describe(signal, Unit::NONE), "");
    }
    Some(formula)
}
