//! The J1939 nodes that the rig stands in for: one for each source address from which it sends.

use super::buses::Bus;
use super::node_answers::{FixedAnswer, read_answers, read_vin};
use super::{Buses, Diagnostics, Link, MessageAddress, Signals, Transmission};
use crate::can::j1939::{self, ADDRESS_CLAIM, NodeName, VEHICLE_ID};
use crate::can::{BusId, FrameKind, Message};
use crate::plan::format::names;
use crate::plan::format::node::{NAME, NAME_FIELDS, NODE, NODE_NAMES, NODES_OF_A_BUS, SOURCE_ADDRESSES, values_of};
use crate::plan::input::{Node, Table, suggest};

#[derive(Debug)]
pub struct EmulatedNode {
    pub bus: BusId,
    pub address: u8,
    /// What the ECU file and the DBC call it. Several nodes of a DBC can send from one address.
    pub labels: Vec<String>,
    pub name: NodeName,
    pub claims_address: bool,
    pub answers_requests: bool,
    pub answers: Vec<FixedAnswer>,
    /// Its messages in the database that nothing but a request makes it send.
    pub on_request: Vec<Transmission>,
}

impl EmulatedNode {
    pub fn sends(&self, address: MessageAddress, buses: &Buses) -> bool {
        let id = buses.message(address).id;
        address.bus == self.bus && id.extended && j1939::source(id) == self.address
    }
}

pub struct NodeReader<'a> {
    pub buses: &'a Buses,
    pub signals: &'a Signals,
    pub restbus: &'a [Transmission],
    pub diagnostics: &'a Diagnostics,
}

impl NodeReader<'_> {
    pub fn read(&self, ecu: &Table<'_>) -> Vec<EmulatedNode> {
        let vin = ecu.get("vehicle").and_then(|vehicle| read_vin(vehicle.field("vin")?));
        let mut all = Vec::new();
        for (key, node) in ecu.entries("bus") {
            let Some(bus) = self.buses.list.find_id(|bus| *bus.name == *key.name()) else { continue };
            let table = node.unchecked_table();
            if !self.settings(bus).database.j1939 {
                table.forbid(&names(NODES_OF_A_BUS), "needs a J1939 bus: set `j1939 = true`");
                self.check_unstated_fd(bus, key);
                continue;
            }
            let mut nodes = self.of_bus(bus, key, &table);
            if let Some(vin) = &vin {
                share_vin(vin, &mut nodes);
            }
            all.extend(nodes);
        }
        all
    }

    fn settings(&self, bus: BusId) -> &Bus {
        &self.buses.list[bus]
    }

    fn emulated(&self, bus: BusId) -> impl Iterator<Item = (MessageAddress, &Message)> {
        let addresses = (0..self.settings(bus).uses.len()).map(move |message| MessageAddress { bus, message });
        let emulated = addresses.filter(|address| self.buses.usage(*address).emulated);
        emulated.map(|address| (address, self.buses.message(address))).filter(|(_, message)| message.id.extended)
    }

    fn of_bus(&self, bus: BusId, key: &Node, table: &Table<'_>) -> Vec<EmulatedNode> {
        let mut described: Vec<(u8, &Node, Table<'_>)> = Vec::new();
        for (label, node) in table.entries("node") {
            let Some(own) = node.table(&NODE) else { continue };
            let Some(address) = self.address_of(bus, label, &own) else { continue };
            match described.iter().find(|(other, ..)| *other == address) {
                Some((_, other, _)) => label.refuse(
                    format!("`{}` and `{}` both have the address 0x{address:02X}", other.name(), label.name()),
                    "one address is one J1939 node, and has one table",
                ),
                None => described.push((address, label, own)),
            }
        }
        let sources = self.emulated(bus).map(|(_, message)| j1939::source(message.id));
        let mut addresses: Vec<u8> = sources.chain(described.iter().map(|(address, ..)| *address)).collect();
        addresses.sort_unstable();
        addresses.dedup();

        let claims = table.flag("claim_address").unwrap_or(true);
        let answers = table.flag("answer_requests").unwrap_or(true);
        let mut nodes = Vec::new();
        for address in addresses {
            let mut node = self.of_address(bus, address);
            let rival = self.other_user(bus, address);
            let is_free = address < j1939::NULL && rival.is_none();
            node.claims_address = claims && is_free;
            node.answers_requests = answers && is_free;
            let own = described.iter().find(|(other, ..)| *other == address);
            if let Some((_, label, own)) = own {
                describe(&mut node, label, own);
            }
            let is_decided = !claims || own.is_some_and(|(_, _, own)| own.get("claim_address").is_some());
            if let Some(rival) = rival.filter(|_| address < j1939::NULL && !is_decided && !self.buses.from_logs) {
                key.warn(
                    format!("the rig sends from the address 0x{address:02X}, which is also {rival}"),
                    "it does not claim that address or answer requests to it; give its nodes their own with `addresses`",
                );
            }
            self.check_broadcast_time(key, &node);
            nodes.push(node);
        }
        nodes
    }

    fn address_of(&self, bus: BusId, label: &Node, table: &Table<'_>) -> Option<u8> {
        let name = label.name();
        let own = self.emulated(bus).filter(|(_, message)| message.senders.iter().any(|sender| sender == name));
        let mut sources: Vec<u8> = own.map(|(_, message)| j1939::source(message.id)).collect();
        sources.sort_unstable();
        sources.dedup();
        let set_address = format!("set the address of its messages with `addresses = {{ {name} = ... }}`");
        if let Some(node) = table.get("address") {
            let address = node.integer(SOURCE_ADDRESSES)?;
            if sources.is_empty() || sources.contains(&address) {
                return Some(address);
            }
            return node.fail(format!("`{name}` sends no message from 0x{address:02X}"), set_address);
        }
        let known = &self.settings(bus).database.nodes;
        match sources[..] {
            [address] if address < j1939::NULL => Some(address),
            [_] => label.fail(format!("`{name}` has no address of its own"), set_address),
            [] if known.iter().any(|node| node == name) => label.fail(
                format!("the rig sends no J1939 message as `{name}`"),
                "add it to `emulate`, or give it an `address` if it only claims and answers",
            ),
            [] => label.fail(
                format!("the DBC has no node `{name}`, and this table has no `address`"),
                suggest(name, known.iter().map(String::as_str)),
            ),
            _ => label.fail(format!("`{name}` sends from several addresses"), "choose one with `address`"),
        }
    }

    fn of_address(&self, bus: BusId, address: u8) -> EmulatedNode {
        let mut node = EmulatedNode {
            bus,
            address,
            labels: Vec::new(),
            name: NodeName::usual(address),
            claims_address: false,
            answers_requests: false,
            answers: Vec::new(),
            on_request: Vec::new(),
        };
        for (place, message) in self.emulated(bus).filter(|(_, message)| j1939::source(message.id) == address) {
            for sender in &message.senders {
                if !node.labels.contains(sender) {
                    node.labels.push(sender.clone());
                }
            }
            let is_sent = self.restbus.iter().any(|sent| sent.address == place);
            let usage = self.buses.usage(place);
            let has_values = !usage.values.is_empty() || !usage.payloads.is_empty();
            let pgn = j1939::pgn(message.id);
            let blank = || Transmission::new(place, 0, Vec::new(), self.buses).filter(|_| message.flaw.is_none());
            if pgn == ADDRESS_CLAIM && (is_sent || has_values) {
                // Two NAMEs from one address would look like two nodes that fight over it.
                let bytes = blank().and_then(|claim| claim.pages[0].data().first_chunk().copied());
                node.name = bytes.map_or(node.name, |bytes| NodeName(u64::from_le_bytes(bytes)));
            }
            let is_empty_vin = pgn == VEHICLE_ID && !has_values;
            if !is_sent && !is_empty_vin && !j1939::is_protocol(message.id) && message.kind == FrameKind::Classic {
                node.on_request.extend(blank());
            }
        }
        node
    }

    /// A claim of an address that the ECU has could drive the ECU off the bus.
    fn other_user(&self, bus: BusId, address: u8) -> Option<String> {
        match self.diagnostics.j1939.filter(|access| access.bus == bus) {
            Some(access) if access.ecu == address => return Some("the ECU's".to_owned()),
            Some(access) if access.tester == address => return Some("the tester's".to_owned()),
            _ => {}
        }
        self.signals.iter().find_map(|(_, signal)| {
            let Link::Received(binding) = &signal.link else { return None };
            let (place, message) = (binding.address.message, self.buses.message(binding.address.message));
            let is_its_source = place.bus == bus && message.id.extended && j1939::source(message.id) == address;
            is_its_source.then(|| format!("the source of `{}`, a message that it receives", message.name))
        })
    }

    /// J1939 diagnostics suggest a J1939 bus whose DBC does not say so.
    fn check_unstated_fd(&self, bus: BusId, key: &Node) {
        if self.buses.from_logs || self.diagnostics.j1939.is_none_or(|access| access.bus != bus) {
            return;
        }
        let sent = self.restbus.iter().filter(|sent| sent.address.bus == bus);
        let is_fd_by_length = |message: &&Message| {
            message.id.extended && message.kind != FrameKind::Classic && !message.hints.is_stated_fd
        };
        if let Some(message) = sent.map(|sent| self.buses.message(sent.address)).find(is_fd_by_length) {
            key.warn(
                format!("`{}` goes out as CAN FD, only because it has {} bytes", message.name, message.length),
                "set `j1939 = true` to send it in packets, or give the message `frame = \"fd-brs\"`",
            );
        }
    }

    /// A node has one broadcast under way at a time, and J1939 sets the pace of its packets.
    fn check_broadcast_time(&self, key: &Node, node: &EmulatedNode) {
        let mut load = 0.0;
        let mut messages = Vec::new();
        for sent in self.restbus.iter().filter(|sent| node.sends(sent.address, self.buses)) {
            let message = self.buses.message(sent.address);
            let is_broadcast = message.is_multi_packet() && j1939::destination(message.id) >= j1939::NULL;
            if let Some(cycle) = sent.cycle.filter(|_| is_broadcast) {
                let time = j1939::broadcast_time(message.length);
                load += time.as_seconds() / cycle.as_seconds();
                messages.push(format!("`{}` takes {time} of every {cycle}", message.name));
            }
        }
        if load > 1.0 && !self.buses.from_logs {
            key.warn(
                format!("multi-packet messages will come less often than their cycle: {}", messages.join(", ")),
                "set a longer `cycle`, or `frame = \"fd-brs\"` if the message is one CAN FD frame",
            );
        }
    }
}

fn describe(node: &mut EmulatedNode, label: &Node, table: &Table<'_>) {
    node.labels.retain(|other| other != label.name());
    node.labels.insert(0, label.name().to_owned());
    node.name = table.get("name").and_then(|name| read_name(name, node.name)).unwrap_or(node.name);
    node.claims_address = table.flag("claim_address").unwrap_or(node.claims_address);
    node.answers_requests = table.flag("answer_requests").unwrap_or(node.answers_requests);
    node.answers = read_answers(table);
}

fn read_name(node: &Node, usual: NodeName) -> Option<NodeName> {
    if !node.is_table() {
        return node.integer(NODE_NAMES).map(NodeName);
    }
    let table = node.table(&NAME)?;
    let mut name = usual;
    for (key, field) in NAME_FIELDS {
        if let Some(value) = table.integer(key, values_of(field)) {
            name = name.with(field, value);
        }
    }
    Some(name)
}

/// Any node gives the vehicle's VIN when it is asked alone. Of a request to all, one answer is enough.
fn share_vin(vin: &FixedAnswer, nodes: &mut [EmulatedNode]) {
    let has_own = |node: &EmulatedNode| node.answers.iter().any(|answer| answer.pgn == VEHICLE_ID);
    let mut is_covered = nodes.iter().any(|node| node.answers_requests && has_own(node));
    for node in nodes.iter_mut().filter(|node| node.answers_requests && !has_own(node)) {
        node.answers.push(FixedAnswer { only_if_asked_alone: is_covered, ..vin.clone() });
        is_covered = true;
    }
}
