//! The `valid_if` conditions of the ECU file's bindings, which say when a measuring system may be believed.

use super::names::bind_all;
use crate::plan::input::Node;
use crate::plan::parser::Context;
use crate::plan::scope::Scope;
use crate::plan::setup::{Link, Role, Setup, SignalId};

/// The conditions of the `[signals]` table, each with the signal that it guards.
fn conditions<'a>(setup: &Setup, ecu_file: &'a Node) -> Vec<(SignalId, &'a Node)> {
    let entries = ecu_file.field("signals").map_or(&[][..], Node::entries);
    let condition = |(key, node): &'a (Node, Node)| {
        Some((setup.signals.find(key.name())?, node.items().first()?.field("valid_if")?))
    };
    entries.iter().filter_map(condition).collect()
}

pub fn read_validities(setup: &mut Setup, ecu_file: &Node) {
    for (id, node) in conditions(setup, ecu_file) {
        // On a bench the rig itself makes the world's signals, and they are always valid.
        let signal = &setup.signals[id];
        if matches!(signal.link, Link::Sent(_)) || (signal.role != Role::Output && !setup.buses.from_logs) {
            continue;
        }
        if node.text().is_none() {
            continue;
        }
        bind_all(setup, node);
        let scope = Scope::default();
        let context = Context::new(setup, &scope, &[]);
        match context.condition(node) {
            Some(condition)
                if condition.reach() > crate::units::Time::ZERO || condition.looks_ahead() || !condition.varies() =>
            {
                node.refuse(
                    "`valid_if` must be a condition on the present values of signals",
                    "such as \"vbox.Status.Fix == 4\"",
                );
            }
            Some(condition) => setup.guard(id, condition),
            None => {}
        }
    }
}
