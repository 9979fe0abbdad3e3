//! Makes messages and signals from what a DBC file writes in several places.

use super::attributes::{self, FrameFormat, Owner, SendType, Value};
use super::syntax::{EXTENDED_FLAG, Role, Written, WrittenMessage, WrittenSignal};
use crate::can::signal::Multiplexing;
use crate::can::{Database, Field, Frame, FrameKind, Hints, Id, Message, Representation, Signal, j1939};
use crate::units::Time;

/// Holds the signals that are in no message.
const NO_MESSAGE: &str = "VECTOR__INDEPENDENT_SIG_MSG";
const NO_NODE: &str = "Vector__XXX";
/// A shorter default for a whole file is the lowest value that its editor allows, and no plan for the bus.
pub const SHORTEST_DEFAULT_CYCLE: Time = Time::millis(10);

/// Which rules a DBC is read by. A stored run is judged by those that it was made with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DbcRules {
    /// Send types and the addresses of nodes do not count, nor a frame format that is only a number.
    CyclesOnly,
    #[default]
    SendTypes,
}

pub struct Reader<'a> {
    pub written: Written<'a>,
    pub rules: DbcRules,
}

/// Files give the start value of a signed signal as its bits too, and that of 32 unsigned bits as a signed number.
fn start_bits(signal: &Signal, raw: f64) -> u64 {
    let ones = signal.field.all_ones();
    match signal.representation {
        Representation::Signed if raw > (ones / 2) as f64 && raw <= ones as f64 => raw as u64 & ones,
        Representation::Unsigned if raw < 0.0 && signal.field.length >= 32 => raw as i64 as u64 & ones,
        _ => signal.bits_of_raw(raw),
    }
}

fn signal_flaw(signal: &Signal, written: &WrittenSignal<'_>, message_length: usize) -> Option<String> {
    let cause = if !(1..=64).contains(&written.length) {
        "is not 1 to 64 bits long"
    } else if *signal.field.bytes().0.end() >= message_length {
        "lies outside the message"
    } else if !signal.factor.is_normal() || !signal.offset.is_finite() {
        "has a factor of zero"
    } else if signal.is_float() && written.length != 32 && written.length != 64 {
        "is a float of neither 32 nor 64 bits"
    } else {
        return None;
    };
    Some(format!("signal `{}` {cause}", signal.name))
}

impl<'a> Reader<'a> {
    pub fn database(&self) -> Database {
        let written = &self.written;
        let protocol = written.attributes.own_or_default(Owner::File, attributes::PROTOCOL);
        let protocol = protocol.and_then(|value| self.chosen(attributes::PROTOCOL, value).text());
        let j1939 = protocol.is_some_and(|name| name.eq_ignore_ascii_case("J1939"))
            || written.messages.iter().any(|message| self.frame_format(message).is_j1939);
        let real = written.messages.iter().filter(|message| message.name != NO_MESSAGE);
        let messages: Vec<Message> = real.map(|message| self.message(message)).collect();
        let mut nodes: Vec<String> = written.nodes.iter().map(|node| self.node_name(node)).collect();
        for sender in messages.iter().flat_map(|message| &message.senders) {
            if !nodes.contains(sender) {
                nodes.push(sender.clone());
            }
        }
        let mut database = Database { nodes, messages, j1939, node_addresses: self.node_addresses() };
        database.mark_shared_ids();
        database
    }

    fn chosen(&self, name: &str, value: Value<'a>) -> Value<'a> {
        match self.rules {
            DbcRules::SendTypes => self.written.attributes.chosen(name, value),
            DbcRules::CyclesOnly => value,
        }
    }

    /// The owner's own value, or else the file's default.
    fn attribute(&self, owner: Owner<'a>, name: &'a str) -> Option<Value<'a>> {
        Some(self.chosen(name, self.written.attributes.own_or_default(owner, name)?))
    }

    fn long_name(&self, owner: Owner<'a>, attribute: &'a str, short: &str) -> String {
        self.written.attributes.own(owner, attribute).and_then(Value::text).unwrap_or(short).to_owned()
    }

    fn node_name(&self, short: &'a str) -> String {
        self.long_name(Owner::Node(short), attributes::LONG_NODE_NAME, short)
    }

    /// The file's default is no node's address.
    fn node_addresses(&self) -> Vec<(String, u8)> {
        let address = |node: &&'a str| {
            let address = self.written.attributes.own(Owner::Node(node), attributes::NODE_ADDRESS)?.number()?;
            (0.0..f64::from(j1939::NULL)).contains(&address).then(|| (self.node_name(node), address as u8))
        };
        self.written.nodes.iter().filter(|_| self.rules == DbcRules::SendTypes).filter_map(address).collect()
    }

    fn frame_format(&self, message: &WrittenMessage<'a>) -> FrameFormat {
        let attributes = &self.written.attributes;
        let value = attributes.own_or_default(Owner::Message(message.id), attributes::FRAME_FORMAT);
        let value = value.map(|value| attributes.chosen(attributes::FRAME_FORMAT, value));
        let counts = |value: &Value<'_>| self.rules == DbcRules::SendTypes || value.number().is_none();
        value.filter(counts).map(FrameFormat::of).unwrap_or_default()
    }

    fn switches_rate(&self, owner: Owner<'a>) -> bool {
        let Some(value) = self.attribute(owner, attributes::RATE_SWITCH) else { return true };
        let name = attributes::plain(value.text().unwrap_or_default());
        value.number() != Some(0.0) && !["no", "off", "false", "disabled"].contains(&name.as_str())
    }

    fn has_a_cyclic_signal(&self, message: &WrittenMessage<'a>) -> bool {
        message.signals.iter().any(|signal| {
            let own = self.written.attributes.own(Owner::Signal(message.id, signal.name), attributes::SIGNAL_SEND_TYPE);
            own.is_some_and(|value| SendType::of(self.chosen(attributes::SIGNAL_SEND_TYPE, value)) == SendType::Cyclic)
        })
    }

    /// What is said of the message outranks a default of the file.
    fn is_event(&self, message: &WrittenMessage<'a>, cycle: Option<Time>, has_own_cycle: bool) -> bool {
        let owner = Owner::Message(message.id);
        let Some(value) = self.attribute(owner, attributes::SEND_TYPE) else { return false };
        let has_own_type = self.written.attributes.own(owner, attributes::SEND_TYPE).is_some();
        match SendType::of(value) {
            _ if self.rules == DbcRules::CyclesOnly => false,
            SendType::Cyclic | SendType::Unknown => false,
            SendType::Event => has_own_type || !has_own_cycle,
            SendType::Conditional => !has_own_cycle,
            SendType::NotChosen if has_own_cycle || self.has_a_cyclic_signal(message) => false,
            SendType::NotChosen => cycle.is_some_and(|cycle| cycle < SHORTEST_DEFAULT_CYCLE),
        }
    }

    fn senders(&self, message: &WrittenMessage<'a>) -> Vec<String> {
        let further = self.written.further_senders.get(&message.id).into_iter().flatten();
        let mut senders = Vec::new();
        for name in message.sender.iter().chain(further).filter(|name| **name != NO_NODE) {
            let name = self.node_name(name);
            if !senders.contains(&name) {
                senders.push(name);
            }
        }
        senders
    }

    fn message(&self, written: &WrittenMessage<'a>) -> Message {
        let owner = Owner::Message(written.id);
        let format = self.frame_format(written);
        let has_flag = written.id & EXTENDED_FLAG != 0;
        let id = if has_flag || written.id > Id::STANDARD_MASK { Id::extended } else { Id::standard }(written.id);
        let length = usize::try_from(written.length).unwrap_or(usize::MAX);
        let is_fd = format.is_fd || (length > 8 && !format.is_j1939);
        let kind = if is_fd { FrameKind::Fd { rate_switch: self.switches_rate(owner) } } else { FrameKind::Classic };
        let millis = self.attribute(owner, attributes::CYCLE).and_then(Value::number);
        let cycle = millis.filter(|millis| *millis >= 0.1).map(|millis| Time::seconds(millis / 1e3));
        let has_own_cycle = self.written.attributes.own(owner, attributes::CYCLE).is_some();
        let signals: Vec<Signal> = written.signals.iter().map(|signal| self.signal(written, signal)).collect();
        let signal_flaw =
            signals.iter().zip(&written.signals).find_map(|(signal, own)| signal_flaw(signal, own, length));
        let is_marked_extended = has_flag || (format.is_extended && written.id <= Id::EXTENDED_MASK);
        let flaw = if id.extended && !is_marked_extended {
            Some(format!("its id {} is over 11 bits but lacks the extended flag (add 2147483648)", written.id))
        } else if [0; 64].get(..length).and_then(|data| Frame::new(id, kind, data)).is_none() {
            Some(format!("no single frame has its length of {length} bytes"))
        } else {
            signal_flaw.clone()
        };
        let hints = Hints {
            is_event: self.is_event(written, cycle, has_own_cycle),
            has_default_cycle: !has_own_cycle,
            default_start: self.written.attributes.of_the_file(attributes::START_VALUE).and_then(Value::number),
            is_stated_fd: format.is_fd,
            flaw_is_a_shared_id: false,
        };
        let name = self.long_name(owner, attributes::LONG_MESSAGE_NAME, written.name);
        Message { name, id, length, kind, senders: self.senders(written), cycle, signals, flaw, signal_flaw, hints }
    }

    fn signal(&self, message: &WrittenMessage<'a>, written: &WrittenSignal<'a>) -> Signal {
        let key = (message.id, written.name);
        let owner = Owner::Signal(message.id, written.name);
        let representation = match self.written.is_float.get(&key) {
            Some(true) if written.length == 64 => Representation::Float64,
            Some(true) => Representation::Float32,
            _ if written.is_signed => Representation::Signed,
            _ => Representation::Unsigned,
        };
        let labels = self.written.labels.get(&key).into_iter().flatten();
        let mut signal = Signal {
            name: self.long_name(owner, attributes::LONG_SIGNAL_NAME, written.name),
            field: Field {
                start: written.start.min(1 << 20) as usize,
                length: written.length.clamp(1, 64) as usize,
                order: written.order,
            },
            representation,
            factor: written.factor,
            offset: written.offset,
            stated_range: (written.min < written.max).then_some((written.min, written.max)),
            unit: written.unit.to_owned(),
            labels: labels.map(|(value, label)| (*value, (*label).to_owned())).collect(),
            start_bits: None,
            multiplexing: self.multiplexing(message, written),
        };
        let start = self.written.attributes.own(owner, attributes::START_VALUE).and_then(Value::number);
        signal.start_bits = start.map(|raw| start_bits(&signal, raw));
        signal
    }

    fn multiplexing(&self, message: &WrittenMessage<'a>, signal: &WrittenSignal<'a>) -> Option<Multiplexing> {
        if let Some(selection) = self.written.selections.get(&(message.id, signal.name)) {
            let selector = message.signals.iter().position(|other| other.name == selection.selector)?;
            return Some(Multiplexing { selector, values: selection.values.clone() });
        }
        let Role::SelectedBy(value) = signal.role else { return None };
        let selector = message.signals.iter().position(|other| other.role == Role::Selector)?;
        Some(Multiplexing { selector, values: vec![value..=value] })
    }
}
