//! Who sends a J1939 message, and from which address. One PGN may come from several nodes.

use super::buses::Bus;
use super::{Buses, MessageAddress, MessageUse, Transmission};
use crate::can::{Message, j1939};
use crate::plan::format::bus::SOURCE_ADDRESSES;
use crate::plan::input::{Node, suggest};

/// Adds a message for each table that has `copy_of`. The rest of the table then applies to it.
pub fn add_copies(bus: &mut Bus, tables: &[(Node, Node)]) {
    for (name, table) in tables {
        let Some(original) = table.field("copy_of") else { continue };
        if bus.database.position(name.name()).is_some() {
            name.refuse(format!("the DBC already has a message `{}`", name.name()), "give the copy a new name");
        } else if let Some(index) = name.identifier().and(find_original(bus, original)) {
            if table.field("source_address").is_none() && table.field("id").is_none() {
                table.refuse("`source_address` is missing", "a copy needs an address, or an `id`, of its own");
            }
            let original = bus.database.messages[index].clone();
            bus.database.messages.push(Message { name: name.name().to_owned(), senders: Vec::new(), ..original });
            bus.uses.push(MessageUse { emulated: true, ..bus.uses[index].clone() });
        }
    }
}

fn find_original(bus: &Bus, node: &Node) -> Option<usize> {
    let name = node.text()?;
    bus.database.position(name).or_else(|| {
        let help = suggest(name, bus.database.messages.iter().map(|message| message.name.as_str()));
        node.fail(format!("bus `{}` has no message `{name}`", bus.name), help)
    })
}

fn is_an_address(address: &u8) -> bool {
    *address < j1939::NULL
}

/// What is known of the nodes of one bus.
pub struct Senders {
    emulated: Vec<String>,
    /// By the ECU file.
    stated: Vec<(String, u8)>,
    /// The messages as the DBC has them: the first sender and the source address of each.
    in_the_dbc: Vec<(Option<String>, u8)>,
}

impl Senders {
    /// Call it before the ECU file changes any id. Mistakes in the two keys are reported where they are applied.
    pub fn new(bus: &Bus, emulate: &[Node], addresses: &[(Node, Node)]) -> Senders {
        let stated = addresses
            .iter()
            .filter_map(|(node, address)| Some((node.name().to_owned(), address.integer(SOURCE_ADDRESSES)?)));
        let in_the_dbc = bus.database.messages.iter().map(|message| {
            let source = if message.id.extended { j1939::source(message.id) } else { j1939::NULL };
            (message.senders.first().cloned(), source)
        });
        Senders {
            emulated: emulate.iter().map(|node| node.name().to_owned()).collect(),
            stated: stated.collect(),
            in_the_dbc: in_the_dbc.collect(),
        }
    }

    fn stated_address(&self, node: &str) -> Option<u8> {
        self.stated.iter().find(|(name, _)| name == node).map(|(_, address)| *address)
    }

    /// From the ECU file, else from the node's attribute in the DBC, else from its messages if they all agree.
    fn address(&self, bus: &Bus, node: &str) -> Option<u8> {
        let declared = bus.database.node_addresses.iter().find(|(name, _)| name == node).map(|(_, address)| *address);
        self.stated_address(node).or(declared).or_else(|| {
            let own = self.in_the_dbc.iter().filter(|(sender, _)| sender.as_deref() == Some(node));
            let mut sources = own.map(|(_, source)| *source).filter(is_an_address);
            sources.next().filter(|first| sources.all(|other| other == *first))
        })
    }

    /// An address in the id is that of the message's first sender.
    fn address_for(&self, bus: &Bus, index: usize, node: &str) -> Option<u8> {
        let (first, source) = self.in_the_dbc.get(index)?;
        let in_the_id = Some(*source).filter(|source| is_an_address(source) && first.as_deref() == Some(node));
        self.stated_address(node).or(in_the_id).or_else(|| self.address(bus, node))
    }

    /// Gives each message whose address the ECU file leaves open that of its sender.
    pub fn fill_in_addresses(&self, bus: &mut Bus, rig_sends: bool) {
        for index in 0..bus.uses.len() {
            let (message, usage) = (&bus.database.messages[index], &bus.uses[index]);
            if !message.id.extended {
                continue;
            }
            if usage.has_own_address {
                self.name_the_sender(bus, index);
            } else if usage.emulated && rig_sends {
                self.send_from_each_node(bus, index);
            } else if let [sender] = &message.senders[..]
                && usage.id_mask & j1939::SOURCE_MASK != 0
                && !is_an_address(&j1939::source(message.id))
                && let Some(address) = self.address(bus, sender)
            {
                // Only the address tells it from the other messages of its PGN.
                bus.database.messages[index].id = j1939::with_source(message.id, address);
            }
        }
    }

    /// So that a fault which silences the node at this address silences this message too.
    fn name_the_sender(&self, bus: &mut Bus, index: usize) {
        let message = &bus.database.messages[index];
        if message.senders.is_empty() {
            let is_there = |node: &&String| self.address(bus, node) == Some(j1939::source(message.id));
            bus.database.messages[index].senders = bus.database.nodes.iter().filter(is_there).cloned().collect();
        }
    }

    /// The first address keeps the message, and each further one gets a twin of it.
    fn send_from_each_node(&self, bus: &mut Bus, index: usize) {
        let senders = bus.database.messages[index].senders.clone();
        let mut nodes: Vec<&String> = senders.iter().filter(|node| self.emulated.contains(node)).collect();
        if nodes.is_empty() {
            nodes.extend(senders.first());
        }
        let mut places: Vec<(&String, u8)> = Vec::new();
        for node in nodes {
            let address = self.address_for(bus, index, node);
            let new = address.filter(|address| places.iter().all(|(_, other)| other != address));
            places.extend(new.map(|address| (node, address)));
        }
        let Some(((_, first), further)) = places.split_first() else { return };
        let message = &mut bus.database.messages[index];
        message.id = j1939::with_source(message.id, *first);
        message.senders.retain(|sender| further.iter().all(|(node, _)| *node != sender));
        let original = message.clone();
        for (node, address) in further {
            bus.database.messages.push(Message {
                name: format!("{node}'s {}", original.name),
                id: j1939::with_source(original.id, *address),
                senders: vec![(*node).clone()],
                ..original.clone()
            });
            bus.uses.push(MessageUse { twin_of: Some(index), ..bus.uses[index].clone() });
        }
    }
}

impl Buses {
    /// The same message, as further nodes send it.
    pub fn twins(&self, address: MessageAddress) -> impl Iterator<Item = MessageAddress> {
        let uses = self.list[address.bus].uses.iter().enumerate();
        let twins = uses.filter(move |(_, usage)| usage.twin_of == Some(address.message));
        twins.map(move |(message, _)| MessageAddress { message, ..address })
    }

    /// What is done to a message is done to its twins, or the ECU could turn to those.
    pub fn with_twins<T: Copy>(&self, entries: Vec<(MessageAddress, T)>) -> Vec<(MessageAddress, T)> {
        let of_twins = |(address, value): &(MessageAddress, T)| {
            self.twins(*address).map(|twin| (twin, *value)).collect::<Vec<_>>()
        };
        entries.iter().copied().chain(entries.iter().flat_map(of_twins)).collect()
    }
}

/// Gives each twin the content of its original. Call it once nothing more is bound.
pub fn fill_twins(restbus: &mut Vec<Transmission>, buses: &Buses) {
    restbus.retain(|sent| buses.usage(sent.address).twin_of.is_none());
    for index in 0..restbus.len() {
        for address in buses.twins(restbus[index].address) {
            let group = restbus.iter().map(|sent| sent.group + 1).max().unwrap_or_default();
            let mut twin = Transmission { address, group, ..restbus[index].clone() };
            twin.pages.iter_mut().for_each(|page| page.set_id(buses.message(address).id));
            restbus.push(twin);
        }
    }
}
