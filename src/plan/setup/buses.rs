//! The buses of the ECU file, and how its other tables name their messages and signals.

use super::dbc_lookup::find_signal;
use super::measured::MeasuredBus;
use crate::can::{self, BusId, Database, Message, Protection};
use crate::plan::Name;
use crate::plan::format::bus::RestbusMode;
use crate::plan::input::{Node, suggest};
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
    /// Its own table gives its source address, or its whole id.
    pub has_own_address: bool,
    pub has_formulas: bool,
    /// It is that message, as a further node sends it.
    pub twin_of: Option<usize>,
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
    pub(super) unreadable: Vec<String>,
}

impl Buses {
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
    /// The messages of the node that `sender` names.
    pub fn sent_by(&self, sender: &Node) -> Vec<usize> {
        let Some(node) = sender.among("node", self.database.nodes.iter().map(String::as_str)) else {
            return Vec::new();
        };
        let sends = |index: &usize| self.database.messages[*index].senders.contains(&self.database.nodes[node]);
        (0..self.uses.len()).filter(sends).collect()
    }
}
