//! Reads the `[bus.NAME]` tables of the ECU file.

use super::buses::{Bus, Buses, MessageUse};
use super::dbc_lookup::{find_signal, read_bits};
use super::measured::MeasuredBus;
use super::senders::{self, Senders};
use super::{multi_packet, protection, recorded};
use crate::can::{Database, DbcRules, Id, Message, j1939};
use crate::plan::format::bus::{BUS, BYTES, MESSAGE, RESTBUS_MODES, SOURCE_ADDRESSES};
use crate::plan::input::{Files, Node, Table, suggest};
use crate::plan::{Name, glob};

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
        let uses = database.messages.iter().map(|message| usual_use(&database, message)).collect();
        let mut bus = Bus { name, database, uses, mode, measured: None };
        let senders = Senders::new(&bus, table.items("emulate"), table.entries("addresses"));
        senders::add_copies(&mut bus, messages);
        recorded::add_messages(&mut bus.database, messages);
        bus.uses.resize(bus.database.messages.len(), MessageUse { emulated: true, ..MessageUse::default() });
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
        if bus.database.j1939 && files.dbc_rules != DbcRules::CyclesOnly {
            senders.fill_in_addresses(&mut bus, !from_logs);
        }
        bus.database.unmark_shared_ids();
        recorded::check_ids(&bus.database, &bus.uses, messages);
        for (message, usage) in bus.database.messages.iter().zip(&bus.uses) {
            let is_cyclic = message.cycle.is_some() && !message.hints.is_event;
            if let Some(flaw) = message.flaw.as_ref().filter(|_| usage.emulated && is_cyclic) {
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
        usage.has_own_address |= settings.get("source_address").or(settings.get("id")).is_some();
        usage.has_formulas |= settings.get("formulas").is_some();
        if settings.get("cycle").or(settings.get("event")).is_some() {
            message.hints.is_event = false;
            message.hints.has_default_cycle = false;
        }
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
