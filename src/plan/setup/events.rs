//! Keeps the rig from sending cyclically what the DBC marks as an event message.

use super::restbus_warnings::list;
use super::{Buses, Link, MessageAddress, Role, Signals};
use crate::plan::input::Node;

/// The messages that carry a value of the simulated world, which changes without a step.
fn carriers_of_the_world(signals: &Signals) -> Vec<MessageAddress> {
    let mut carriers = Vec::new();
    for (_, signal) in signals.iter().filter(|(_, signal)| signal.role == Role::World) {
        if let Link::Sent(bindings) = &signal.link {
            carriers.extend(bindings.iter().map(|binding| binding.address.message));
        }
    }
    carriers
}

/// `tables` are the `[bus.NAME]` tables. Call it once the signals are bound, and before the restbus is made.
pub fn drop_cycles(buses: &mut Buses, signals: &Signals, tables: &[(Node, Node)]) {
    let carriers = carriers_of_the_world(signals);
    for (key, _) in tables {
        let Some(id) = buses.list.find_id(|bus| *bus.name == *key.name()) else { continue };
        let bus = &mut buses.list[id];
        let mut kept = Vec::new();
        let mut dropped = Vec::new();
        for (index, (message, usage)) in bus.database.messages.iter_mut().zip(&bus.uses).enumerate() {
            if !(usage.emulated && message.hints.is_event && message.cycle.is_some()) {
                continue;
            }
            let original = MessageAddress { bus: id, message: usage.twin_of.unwrap_or(index) };
            if usage.has_formulas || carriers.contains(&original) {
                kept.push(message.name.clone());
            } else if message.cycle.take().is_some() && !message.hints.has_default_cycle {
                dropped.push(message.name.clone());
            }
        }
        let table = format!("`[bus.{}.message.NAME]`", bus.name);
        if !kept.is_empty() {
            key.warn(
                format!("the DBC's send type is not cyclic, but a changing value needs the cycle: {}", list(&kept)),
                format!("each is sent at the DBC's cycle time; to confirm or change that, set `cycle` in {table}"),
            );
        }
        if !dropped.is_empty() {
            key.warn(
                format!("the DBC's send type is not cyclic, so the cycle time is not used: {}", list(&dropped)),
                format!("set `event = false` in {table} to send one cyclically, or `event = true` to confirm"),
            );
        }
    }
}
