//! Drafts the table of a bus from its database alone.

use super::bindings::Offer;
use super::candidates::Source;
use super::text::{comment, counted, key, list, quoted};
use crate::can::{Database, Field, Message, j1939};
use crate::learning::Ecu;
use crate::learning::standard::{self, FROM_THE_ECU, Group, TO_THE_ECU};

const TSC1: u32 = 0;

pub struct BusDraft {
    pub name: String,
    pub bytes: Vec<u8>,
    pub database: Database,
}

fn standard_group(message: &Message) -> Option<&'static Group> {
    standard::in_message(TO_THE_ECU, message).map(|standard| standard.group)
}

/// Where no sender is named, the PGN decides.
pub fn is_from_ecu(message: &Message, ecu: &Ecu) -> bool {
    ecu.sends(message) || (message.senders.is_empty() && standard::in_message(FROM_THE_ECU, message).is_some())
}

fn can_be_sent(message: &Message, ecu: &Ecu) -> bool {
    message.flaw.is_none() && !is_from_ecu(message, ecu) && message.blank(0).is_some()
}

fn is_protected_tsc1(message: &Message) -> bool {
    let has = |start: usize| message.signals.iter().any(|signal| signal.field == Field::little(start, 4));
    message.id.extended && j1939::pgn(message.id) == TSC1 && has(56) && has(60)
}

impl BusDraft {
    pub fn file(&self) -> String {
        format!("{}.dbc", self.name)
    }

    pub fn heading(&self, nodes: &[&String]) -> String {
        let nodes = list(nodes.iter().map(|node| quoted(node)));
        let file = quoted(&self.file());
        format!("\n[bus.{}]\ndbc = {file}\nemulate = {nodes}   # take out the nodes that are on the bench\n", self.name)
    }

    /// What a standard message needs, to be sent as J1939 defines it.
    fn completion(&self, message: &Message, group: &Group, is_emulated: bool) -> Vec<String> {
        let knows_the_address = |node: &String| {
            let has_it = |other: &Message| other.senders.first() == Some(node) && j1939::source(other.id) < j1939::NULL;
            self.database.node_addresses.iter().any(|(name, _)| name == node)
                || self.database.messages.iter().any(|other| other.id.extended && has_it(other))
        };
        let lacks_a_cycle = message.cycle.is_none() || message.hints.has_default_cycle || message.hints.is_event;
        let lacks_an_address =
            j1939::source(message.id) >= j1939::NULL && !message.senders.iter().any(knows_the_address);
        let keys = [
            (!is_emulated).then(|| "send = true".to_owned()),
            lacks_a_cycle.then(|| format!("cycle = \"{}\"", group.cycle)),
            lacks_an_address.then(|| format!("source_address = 0x{:02X}", group.source)),
        ];
        keys.into_iter().flatten().collect()
    }

    pub fn table(&self, ecu: &Ecu) -> String {
        let messages = &self.database.messages;
        let cyclic = messages.iter().filter(|message| message.cycle.is_some() && can_be_sent(message, ecu));
        let mut nodes: Vec<&String> = cyclic.flat_map(|message| &message.senders).collect();
        nodes.sort();
        nodes.dedup();
        let mut text = self.heading(&nodes);
        if !self.database.j1939 && messages.iter().any(|message| standard_group(message).is_some()) {
            text += "j1939 = true   # the DBC does not say so, but has messages that J1939 defines\n";
        }
        let untimed = messages.iter().filter(|message| message.cycle.is_none()).count();
        let anonymous = messages.iter().filter(|message| message.senders.is_empty()).count();
        for (count, lack) in
            [(untimed, "cycle time"), (anonymous, "sender")].into_iter().filter(|(count, _)| *count > 0)
        {
            text += &comment(&format!("The DBC gives no {lack} for {}.", counted(count, "message")));
        }
        if untimed + anonymous > 0 {
            text +=
                "# To send one: message.NAME = { send = true, cycle = \"20ms\" }. `rig init --log` learns them all.\n";
        }
        for message in messages {
            let is_emulated = message.senders.iter().any(|sender| nodes.contains(&sender));
            let (name, is_cyclic) = (key(&message.name), is_emulated && message.cycle.is_some());
            if !can_be_sent(message, ecu) {
                text.extend(
                    is_cyclic.then(|| format!("message.{name}.send = false   # flawed, too long, or also the ECU's\n")),
                );
            } else if let Some(group) = standard_group(message) {
                let keys = self.completion(message, group, is_emulated).join(", ");
                text.extend(
                    (!keys.is_empty())
                        .then(|| format!("message.{name} = {{ {keys} }}   # CHECK: as is usual in J1939\n")),
                );
            } else if is_cyclic && is_protected_tsc1(message) {
                text += &format!("message.{name}.protection = \"j1939-tsc1\"\n");
            }
        }
        text
    }

    pub fn offers(&self, ecu: &Ecu) -> Vec<Offer<'_>> {
        let usable = self.database.messages.iter().filter(|message| message.flaw.is_none());
        let offer =
            |message| Offer { bus: &self.name, message, from_ecu: is_from_ecu(message, ecu), withheld: Vec::new() };
        usable.map(offer).filter(|offer| offer.from_ecu || can_be_sent(offer.message, ecu)).collect()
    }

    pub fn sources(&self, ecu: &Ecu) -> Vec<Source<'_>> {
        let side = |message: &Message| {
            let is_known =
                !message.senders.is_empty() || is_from_ecu(message, ecu) || standard_group(message).is_some();
            is_known.then(|| is_from_ecu(message, ecu))
        };
        let source = |message| Source { bus: &self.name, message, from_ecu: side(message), guards: Vec::new() };
        self.database.messages.iter().map(source).collect()
    }
}
