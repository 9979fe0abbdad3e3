//! The `[bus.NAME]` tables of the ECU file.

use super::dbc_lookup::{find_signal, read_bits};
use super::measured::MeasuredBus;
use super::{multi_packet, protection, recorded};
use crate::can::{self, BusId, Database, Id, Message, Protection, j1939};
use crate::plan::Name;
use crate::plan::format::bus::{BUS, BYTES, MESSAGE, RESTBUS_MODES, RestbusMode, SOURCE_ADDRESSES};
use crate::plan::glob;
use crate::plan::input::{Files, Node, Table, suggest};
use crate::units::ById;

/// What the ECU file adds to a message of the database.
#[derive(Clone, Debug, Default)]
pub struct MessageUse {
    pub emulated: bool,
    pub protection: Option<Protection>,
    /// Bits for signals that are not bound.
    pub values: Vec<(usize, u64)>,
    /// What each frame starts from, in place of the start values. They take turns.
    pub payloads: Vec<Vec<u8>>,
    pub on_change: Option<bool>,
    /// The bits of the id that a received frame must share with the message.
    pub id_mask: u32,
}

#[derive(Debug)]
pub struct Bus {
    pub name: Name,
    pub database: Database,
    /// One for each message of the database.
    pub uses: Vec<MessageUse>,
    pub mode: Option<RestbusMode>,
    /// If it is a file of signals. Its database is then made up.
    pub measured: Option<MeasuredBus>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessageAddress {
    pub bus: BusId,
    pub message: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignalAddress {
    pub message: MessageAddress,
    pub signal: usize,
}

#[derive(Debug, Default)]
pub struct Buses {
    pub list: ById<BusId, Bus>,
    /// They come from logs, so it does not matter who sends what.
    pub from_logs: bool,
    /// Buses whose database could not be read. That has been reported, so their use is not.
    unreadable: Vec<String>,
}

impl Buses {
    pub fn read(entries: &[(Node, Node)], from_logs: bool, files: &mut Files) -> Buses {
        let mut buses = Buses { from_logs, ..Buses::default() };
        for (key, node) in entries {
            match Bus::read(key, node, from_logs, files) {
                Some(bus) => buses.list.push(bus),
                None => buses.unreadable.push(key.name().to_owned()),
            }
        }
        buses
    }

    pub fn names(&self) -> Vec<&str> {
        self.list.iter().map(|bus| &*bus.name).collect()
    }

    pub fn message(&self, address: MessageAddress) -> &Message {
        &self.list[address.bus].database.messages[address.message]
    }

    pub fn usage(&self, address: MessageAddress) -> &MessageUse {
        &self.list[address.bus].uses[address.message]
    }

    pub fn signal(&self, address: SignalAddress) -> &can::Signal {
        &self.message(address.message).signals[address.signal]
    }

    /// A default for a whole file says nothing of one signal, and J1939 has a value for that: "not available".
    pub fn start_bits(&self, address: SignalAddress) -> Option<u64> {
        let (message, signal) = (self.message(address.message), self.signal(address));
        let is_j1939 = self.list[address.message.bus].database.j1939 && message.id.extended;
        signal.start_bits.or(message.hints.default_start.filter(|_| !is_j1939).map(|raw| signal.bits_of_raw(raw)))
    }

    pub fn find_bus(&self, node: &Node, name: &str) -> Option<BusId> {
        if self.unreadable.iter().any(|bus| bus == name) {
            return None;
        }
        let position = self.list.find_id(|bus| *bus.name == *name);
        position.or_else(|| node.fail(format!("the ECU file has no `[bus.{name}]`"), suggest(name, self.names())))
    }

    pub fn find_message(&self, node: &Node, bus: BusId, name: &str) -> Option<MessageAddress> {
        let Bus { database, name: bus_name, measured, .. } = &self.list[bus];
        if measured.is_some() {
            let help = format!("bind its channels in `[signals]`, as in `target1_range = \"{bus_name}.CHANNEL\"`");
            return node.fail(format!("bus `{bus_name}` is a file of signals, and has no messages"), help);
        }
        let Some(message) = database.position(name) else {
            let help = suggest(name, database.messages.iter().map(|message| message.name.as_str()));
            return node.fail(format!("bus `{bus_name}` has no message `{name}`"), help);
        };
        match &database.messages[message].flaw {
            Some(flaw) => node.fail(format!("message `{name}` cannot be used: {flaw}"), "correct the DBC"),
            None => Some(MessageAddress { bus, message }),
        }
    }

    /// Reads `BUS.MESSAGE`.
    pub fn read_message(&self, node: &Node) -> Option<MessageAddress> {
        let text = node.text()?;
        let (bus, message) = text.split_once('.').or_else(|| node.fail(format!("`{text}` is not BUS.MESSAGE"), ""))?;
        self.find_message(node, self.find_bus(node, bus)?, message)
    }

    /// Reads `BUS.MESSAGE.SIGNAL`, or the name of a channel in a file of signals.
    pub fn read_signal(&self, node: &Node) -> Option<SignalAddress> {
        let text = node.text()?;
        if let Some((name, _)) = text.split_once('.') {
            let bus = self.find_bus(node, name)?;
            if let Some(measured) = &self.list[bus].measured {
                let (message, signal) = measured.carried(node)?;
                return Some(SignalAddress { message: MessageAddress { bus, message }, signal });
            }
        }
        let [bus, message, signal] = text.split('.').collect::<Vec<_>>()[..] else {
            return node
                .fail(format!("`{text}` is not BUS.MESSAGE.SIGNAL"), "such as \"vehicle.CCVS1.WheelBasedSpeed\"");
        };
        let message = self.find_message(node, self.find_bus(node, bus)?, message)?;
        Some(SignalAddress { message, signal: find_signal(node, self.message(message), signal)? })
    }
}

impl Bus {
    fn read(key: &Node, node: &Node, from_logs: bool, files: &mut Files) -> Option<Bus> {
        let table = node.table(&BUS)?;
        let name = key.identifier()?.into();
        if node.entries().is_empty() {
            return Bus::of_signals(name, node, from_logs, files);
        }
        let mut database = table.need("dbc")?.open_databases(files)?;
        let messages = table.entries("message");
        let sets_an_address =
            table.get("addresses").is_some() || messages.iter().any(|(_, m)| m.field("source_address").is_some());
        database.j1939 = table.flag("j1939").unwrap_or(database.j1939 || sets_an_address);
        multi_packet::choose_by_database(&mut database);
        let mode = table.get("restbus").and_then(|mode| mode.choice("restbus mode", &RESTBUS_MODES));
        let mut uses: Vec<_> = database.messages.iter().map(|message| usual_use(&database, message)).collect();
        recorded::add_messages(&mut database, messages);
        uses.resize(database.messages.len(), MessageUse { emulated: true, ..MessageUse::default() });
        let mut bus = Bus { name, database, uses, mode, measured: None };
        for emulated in table.items("emulate") {
            for index in bus.sent_by(emulated) {
                bus.uses[index].emulated = true;
            }
        }
        for (sender, address) in table.entries("addresses") {
            for index in bus.sent_by(sender) {
                bus.set_source(index, address);
            }
        }
        for (pattern, settings) in messages {
            let names = || bus.database.messages.iter().map(|message| message.name.as_str());
            let matching: Vec<usize> =
                (0..).zip(names()).filter(|(_, n)| glob(pattern.name(), n)).map(|(i, _)| i).collect();
            if matching.is_empty() {
                pattern.refuse(
                    format!("bus `{}` has no message `{}`", bus.name, pattern.name()),
                    suggest(pattern.name(), names()),
                );
            }
            if let Some(settings) = settings.table(&MESSAGE) {
                matching.into_iter().for_each(|index| bus.apply(index, &settings));
            }
        }
        recorded::check_ids(&bus.database, &bus.uses, messages);
        for (message, usage) in bus.database.messages.iter().zip(&bus.uses) {
            if let (Some(flaw), true, Some(_)) = (&message.flaw, usage.emulated, message.cycle) {
                let help =
                    format!("correct the DBC, or set `send = false` in `[bus.{}.message.{}]`", bus.name, message.name);
                node.refuse(format!("message `{}` cannot be sent: {flaw}", message.name), help);
            }
        }
        Some(bus)
    }

    fn of_signals(name: Name, node: &Node, from_logs: bool, files: &Files) -> Option<Bus> {
        if !from_logs {
            return node
                .fail("`dbc` is missing", "only `rig judge` takes a bus without one, from an MDF4 file of signals");
        }
        let help = format!("a bus with no `dbc` takes an MDF4 file of signals, as in `--log {name}=FILE.mf4`");
        let refuse = |cause| node.refuse(format!("bus `{name}` has no `dbc`: {cause}"), help);
        let measured = Some(MeasuredBus::new(files.measured(&name).map_err(refuse).ok()?));
        Some(Bus { name, database: Database::default(), uses: Vec::new(), mode: None, measured })
    }

    /// The messages of the node that `sender` names.
    pub fn sent_by(&self, sender: &Node) -> Vec<usize> {
        let Some(node) = sender.among("node", self.database.nodes.iter().map(String::as_str)) else {
            return Vec::new();
        };
        let sends = |index: &usize| self.database.messages[*index].senders.contains(&self.database.nodes[node]);
        (0..self.uses.len()).filter(sends).collect()
    }

    fn set_source(&mut self, index: usize, address: &Node) {
        let id = &mut self.database.messages[index].id;
        if let Some(address) = address.integer(SOURCE_ADDRESSES).filter(|_| id.extended) {
            *id = j1939::with_source(*id, address);
            self.uses[index].id_mask |= j1939::SOURCE_MASK;
        }
    }

    fn apply(&mut self, index: usize, settings: &Table<'_>) {
        recorded::apply(settings, &mut self.database, index, &mut self.uses[index]);
        if !self.database.messages[index].id.extended {
            settings.forbid(&["source_address", "destination_address"], "needs a message with a 29-bit id");
        } else if let Some(address) = settings.get("source_address") {
            self.set_source(index, address);
        }
        let (message, usage) = (&mut self.database.messages[index], &mut self.uses[index]);
        if let Some(address) = settings.integer("destination_address", BYTES) {
            message.id = j1939::with_destination(message.id, address);
            usage.id_mask |= j1939::DESTINATION_MASK;
        }
        message.cycle = settings.get("cycle").and_then(Node::period).or(message.cycle);
        if settings.flag("event") == Some(true) {
            settings.forbid(&["cycle"], "does not go with `event = true`");
            message.cycle = None;
        }
        usage.emulated = settings.flag("send").unwrap_or(usage.emulated);
        usage.on_change = settings.flag("on_change").or(usage.on_change);
        for (name, value) in settings.entries("values") {
            let signal = find_signal(name, message, name.name());
            usage.values.extend(signal.and_then(|signal| Some((signal, read_bits(value, &message.signals[signal])?))));
        }
        usage.protection = protection::read(settings, message, usage.protection.take());
    }
}

fn usual_use(database: &Database, message: &Message) -> MessageUse {
    if !(database.j1939 && message.id.extended) {
        return MessageUse { id_mask: Id::EXTENDED_MASK, ..MessageUse::default() };
    }
    // Where the database has a PGN twice, only the addresses tell its messages apart.
    let same_pgn = database.messages.iter().filter(|m| m.id.extended && j1939::pgn(m.id) == j1939::pgn(message.id));
    let addresses = if same_pgn.count() > 1 { j1939::SOURCE_MASK | j1939::DESTINATION_MASK } else { 0 };
    let id_mask = j1939::pgn_mask(message.id) | addresses;
    MessageUse { id_mask, protection: protection::of_j1939(message), ..MessageUse::default() }
}
