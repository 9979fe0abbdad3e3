//! Writes what was learned of one bus.

use std::collections::BTreeMap;

use super::doubts::{self, Doubt};
use super::message::MessageTable;
use crate::can::Message;
use crate::learning::{Ecu, LearnedBus, LearnedMessage, Origin, Role};
use crate::starter::bindings::Offer;
use crate::starter::bus::{BusDraft, is_from_ecu};
use crate::starter::candidates::Source;
use crate::starter::text::{comment, counted, key};
use crate::units::trimmed;

pub struct Lesson<'a> {
    pub bus: &'a BusDraft,
    /// The log's name.
    pub source: &'a str,
    pub learned: &'a LearnedBus<'a>,
    /// The message and the signal of the vehicle's speed, if it is on this bus.
    pub speed: Option<(usize, usize)>,
}

impl<'a> Lesson<'a> {
    fn nodes(&self, ecu: &Ecu) -> Vec<&'a String> {
        let sent = self.learned.messages.iter().filter(|one| one.is_sent() && one.origin == Origin::Database);
        let mut nodes: Vec<&String> = sent.flat_map(|one| one.message.senders.first()).collect();
        nodes.retain(|node| Some(*node) != ecu.node.as_ref());
        nodes.sort();
        nodes.dedup();
        nodes
    }

    fn message_tables(&self, ecu: &Ecu) -> Vec<MessageTable<'a>> {
        let (nodes, database) = (self.nodes(ecu), &self.bus.database);
        let table = |(index, learned): (usize, &'a LearnedMessage<'a>)| {
            let stated = match &learned.origin {
                Origin::Database => database.position(&learned.message.name),
                Origin::Twin(original) => database.position(original),
                Origin::Unknown | Origin::Unusable(_) => None,
            };
            MessageTable {
                bus: &self.bus.name,
                learned,
                stated: stated.map(|index| &database.messages[index]),
                is_j1939: self.learned.is_j1939,
                is_emulated: learned.message.senders.iter().any(|sender| nodes.contains(&sender)),
                speed: self.speed.filter(|(message, _)| *message == index).map(|(_, signal)| signal),
            }
        };
        self.learned.messages.iter().enumerate().map(table).collect()
    }

    /// The messages of the database that the recording lacks.
    fn absent(&self) -> impl Iterator<Item = &'a Message> {
        let is_recorded = |message: &Message| self.learned.messages.iter().any(|one| one.message.name == message.name);
        self.bus.database.messages.iter().filter(move |message| !is_recorded(message))
    }

    pub fn tables(&self, ecu: &Ecu) -> String {
        let nodes = self.nodes(ecu);
        let mut text = self.bus.heading(&nodes);
        if self.learned.is_j1939 && !self.bus.database.j1939 {
            text += "j1939 = true   # the DBC does not say so, but has messages that J1939 defines\n";
        }
        let is_due =
            |message: &&Message| message.cycle.is_some() && message.senders.iter().any(|node| nodes.contains(&node));
        let mut silent: Vec<String> = self.absent().filter(is_due).map(|message| key(&message.name)).collect();
        silent.sort();
        silent.dedup();
        if !silent.is_empty() {
            text += &comment("The recording does not have these as the DBC describes them.");
            text.extend(silent.iter().map(|name| format!("message.{name}.send = false\n")));
        }
        text.extend(self.message_tables(ecu).iter().map(MessageTable::text));
        text
    }

    pub fn offers(&self, ecu: &Ecu) -> Vec<Offer<'a>> {
        let bus = self.bus.name.as_str();
        let is_usable =
            |one: &&LearnedMessage<'_>| one.is_sent() || (one.role == Role::Ecu && one.origin == Origin::Database);
        let recorded = self.learned.messages.iter().filter(is_usable).map(|one| {
            let is_unfilled = |signal: &usize| one.is_sent() && one.series(*signal, self.learned.is_j1939).is_empty();
            let withheld = (0..one.message.signals.len()).filter(is_unfilled).collect();
            Offer { bus, message: &one.message, from_ecu: one.role == Role::Ecu, withheld }
        });
        // Some come only during a warning.
        let unheard = self.absent().filter(|message| message.flaw.is_none() && is_from_ecu(message, ecu));
        recorded.chain(unheard.map(|message| Offer { bus, message, from_ecu: true, withheld: Vec::new() })).collect()
    }

    pub fn sources(&self, ecu: &Ecu) -> Vec<Source<'a>> {
        let bus = self.bus.name.as_str();
        let recorded =
            self.learned.messages.iter().filter(|one| one.role == Role::Restbus || one.origin == Origin::Database);
        let recorded = recorded.map(|one| {
            let protection = one.protection();
            let guards =
                (0..one.message.signals.len()).filter(|index| protection.writes(one.message.signals[*index].field));
            Source { bus, message: &one.message, from_ecu: Some(one.role == Role::Ecu), guards: guards.collect() }
        });
        let absent = self.absent().map(|message| Source {
            bus,
            message,
            from_ecu: Some(is_from_ecu(message, ecu)),
            guards: Vec::new(),
        });
        recorded.chain(absent).collect()
    }

    /// One paragraph.
    pub fn summary(&self, ecu: &Ecu) -> String {
        let (traffic, tables) = (self.learned.traffic, self.message_tables(ecu));
        let count = |holds: &dyn Fn(&MessageTable<'_>) -> bool| tables.iter().filter(|table| holds(table)).count();
        let is_written =
            |table: &MessageTable<'_>| table.learned.role == Role::Restbus || table.learned.origin == Origin::Database;
        let addresses: Vec<String> =
            self.learned.ecu_addresses.iter().map(|address| format!("0x{address:02X}")).collect();
        let from = if addresses.is_empty() { String::new() } else { format!(", from {}", addresses.join(" and ")) };
        format!(
            "Bus {}: {} s of channel {} in {}, with {}. The rig sends {}, of which the DBC lacks {}. The ECU sends {}{from}. \
             Learned: {}, {}, and {} for what follows the motion.",
            self.bus.name,
            trimmed(traffic.duration.as_seconds(), 0),
            traffic.channel,
            self.source,
            counted(tables.len(), "id"),
            count(&|table| table.learned.is_sent()),
            count(&|table| table.learned.is_sent() && table.learned.origin == Origin::Unknown),
            count(&|table| table.learned.role == Role::Ecu),
            counted(count(&|table| is_written(table) && table.has_counter()), "counter"),
            counted(count(&|table| is_written(table) && table.has_checksum()), "checksum"),
            counted(tables.iter().map(MessageTable::follower_count).sum(), "formula"),
        )
    }

    pub fn doubts(&self, ecu: &Ecu) -> BTreeMap<Doubt, Vec<String>> {
        let knows_the_address = !self.learned.ecu_addresses.is_empty();
        let tables = self.message_tables(ecu);
        let is_missed = |message: &&Message| {
            let is_replaced = tables.iter().any(|table| table.learned.origin == Origin::Unusable(message.name.clone()));
            message.cycle.is_some() && !message.hints.is_event && !is_from_ecu(message, ecu) && !is_replaced
        };
        let absent = self.absent().filter(is_missed).map(|message| (Doubt::NotRecorded, message.name.clone()));
        let mut by_kind: BTreeMap<Doubt, Vec<String>> = BTreeMap::new();
        for (doubt, name) in tables.iter().flat_map(|table| doubts::of(table, knows_the_address)).chain(absent) {
            by_kind.entry(doubt).or_default().push(name);
        }
        by_kind
    }
}
