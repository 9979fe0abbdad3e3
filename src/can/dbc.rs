//! Reads DBC text. The only file that sees the types of `can-dbc`, which checks syntax and nothing else.

use std::collections::HashMap;

use can_dbc::{
    AttributeDefinition, AttributeValue, AttributeValueType, Dbc, MessageId, MultiplexIndicator, NumericValue,
    SignalExtendedValueType, ValueDescription,
};

use super::signal::{Multiplexing, Representation};
use super::{ByteOrder, Database, Field, Frame, FrameKind, Id, Message, Signal};
use crate::units::Time;

#[derive(Debug)]
pub struct SyntaxError {
    pub line: Option<usize>,
    pub message: String,
}

impl Database {
    pub fn parse(text: &str) -> Result<Database, SyntaxError> {
        let dbc = Dbc::try_from(text).map_err(|error| syntax_error(&error.to_string()))?;
        let index = Index::new(&dbc, text);
        let real = dbc.messages.iter().filter(|message| message.name != "VECTOR__INDEPENDENT_SIG_MSG");
        let mut messages: Vec<Message> = real.map(|message| index.message(message)).collect();
        mark_repeated_ids(&mut messages);
        let protocol = dbc.attribute_values_database.iter().find(|attribute| attribute.name == "ProtocolType");
        let protocol = protocol.map(|attribute| &attribute.value).or_else(|| index.default("ProtocolType"));
        let j1939 = protocol.and_then(text_of).is_some_and(|name| name.eq_ignore_ascii_case("J1939"))
            || dbc.messages.iter().any(|message| index.frame_format(message.id).contains("J1939"));
        let mut nodes: Vec<String> = dbc.nodes.iter().map(|node| index.node_name(&node.0)).collect();
        for sender in messages.iter().flat_map(|message| &message.senders) {
            if !nodes.contains(sender) {
                nodes.push(sender.clone());
            }
        }
        Ok(Database { nodes, messages, j1939 })
    }
}

/// The parser's message is a drawing that begins ` --> LINE:COLUMN` and ends `= expected ...`.
fn syntax_error(drawing: &str) -> SyntaxError {
    let line = drawing.split_once("--> ").and_then(|(_, rest)| rest.split(':').next()?.parse().ok());
    let cause = drawing.lines().last().unwrap_or_default().trim().trim_start_matches("= ");
    let message = if cause.len() > 100 { "this line is not DBC syntax".to_owned() } else { cause.to_owned() };
    SyntaxError { line, message }
}

fn mark_repeated_ids(messages: &mut [Message]) {
    let mut first_with: HashMap<Id, usize> = HashMap::new();
    for index in 0..messages.len() {
        let first = *first_with.entry(messages[index].id).or_insert(index);
        if first != index {
            let flaw = format!("`{}` and `{}` have the same id", messages[first].name, messages[index].name);
            messages[first].flaw.get_or_insert(flaw.clone());
            messages[index].flaw.get_or_insert(flaw);
        }
    }
}

fn id_of(id: MessageId) -> Id {
    match id {
        MessageId::Standard(number) => Id { number: number.into(), extended: false },
        MessageId::Extended(number) => Id::extended(number),
    }
}

fn number_of(value: &AttributeValue) -> Option<f64> {
    match value {
        AttributeValue::Uint(number) => Some(*number as f64),
        AttributeValue::Int(number) => Some(*number as f64),
        AttributeValue::Double(number) => Some(*number),
        AttributeValue::String(text) => text.parse().ok(),
    }
}

fn text_of(value: &AttributeValue) -> Option<&str> {
    if let AttributeValue::String(text) = value { Some(text) } else { None }
}

fn bound(value: &NumericValue) -> f64 {
    match value {
        NumericValue::Uint(number) => *number as f64,
        NumericValue::Int(number) => *number as f64,
        NumericValue::Double(number) => *number,
    }
}

/// The lists that a DBC keeps apart from its messages, by what they belong to.
struct Index<'a> {
    dbc: &'a Dbc,
    /// By message, signal (empty for the message itself) and attribute name.
    attributes: HashMap<(Id, &'a str, &'a str), &'a AttributeValue>,
    labels: HashMap<(Id, &'a str), Vec<(i64, String)>>,
    /// The ids as written, by message name: the parser cuts one without the extended flag to 16 bits.
    written_ids: HashMap<&'a str, u64>,
}

impl<'a> Index<'a> {
    fn new(dbc: &'a Dbc, text: &'a str) -> Index<'a> {
        let of_messages = dbc.attribute_values_message.iter().map(|a| ((id_of(a.message_id), "", &*a.name), &a.value));
        let of_signals =
            dbc.attribute_values_signal.iter().map(|a| ((id_of(a.message_id), &*a.signal_name, &*a.name), &a.value));
        let labels = dbc.value_descriptions.iter().filter_map(|description| {
            let ValueDescription::Signal { message_id, name, value_descriptions } = description else { return None };
            let labels = value_descriptions.iter().map(|label| (label.id, label.description.clone()));
            Some(((id_of(*message_id), name.as_str()), labels.collect()))
        });
        let written_ids = text.lines().filter_map(|line| {
            let mut words = line.trim_start().strip_prefix("BO_ ")?.split([' ', '\t', ':']).filter(|w| !w.is_empty());
            let number = words.next()?.parse().ok()?;
            Some((words.next()?, number))
        });
        Index {
            dbc,
            attributes: of_messages.chain(of_signals).collect(),
            labels: labels.collect(),
            written_ids: written_ids.collect(),
        }
    }

    fn default(&self, name: &str) -> Option<&'a AttributeValue> {
        self.dbc.attribute_defaults.iter().find(|default| default.name == name).map(|default| &default.value)
    }

    fn own(&self, id: MessageId, signal: &'a str, name: &'a str) -> Option<&'a AttributeValue> {
        self.attributes.get(&(id_of(id), signal, name)).copied()
    }

    fn own_or_default(&self, id: MessageId, name: &'a str) -> Option<&'a AttributeValue> {
        self.own(id, "", name).or_else(|| self.default(name))
    }

    fn frame_format(&self, id: MessageId) -> &'a str {
        let Some(value) = self.own_or_default(id, "VFrameFormat") else { return "" };
        let choice = |definition: &'a AttributeDefinition| match definition {
            AttributeDefinition::Message(name, AttributeValueType::Enum(choices)) if name == "VFrameFormat" => {
                choices.get(number_of(value)? as usize).map(String::as_str)
            }
            _ => None,
        };
        text_of(value).or_else(|| self.dbc.attribute_definitions.iter().find_map(choice)).unwrap_or_default()
    }

    fn node_name(&self, short: &str) -> String {
        let attributes = &self.dbc.attribute_values_node;
        let long = attributes.iter().find(|a| a.node_name == short && a.name == "SystemNodeLongSymbol");
        long.and_then(|attribute| text_of(&attribute.value)).unwrap_or(short).to_owned()
    }

    fn message(&self, source: &'a can_dbc::Message) -> Message {
        let format = self.frame_format(source.id);
        let length = usize::try_from(source.size).unwrap_or(usize::MAX);
        let kind = if format.contains("FD") || (length > 8 && !format.contains("J1939")) {
            let switch = self.own_or_default(source.id, "CANFD_BRS").and_then(number_of);
            FrameKind::Fd { rate_switch: switch != Some(0.0) }
        } else {
            FrameKind::Classic
        };
        let further = self.dbc.message_transmitters.iter().filter(|list| list.message_id == source.id);
        let senders = source.transmitter.iter().chain(further.flat_map(|list| &list.transmitter));
        let cycle = self.own_or_default(source.id, "GenMsgCycleTime").and_then(number_of);
        let long_name = self.own(source.id, "", "SystemMessageLongSymbol").and_then(text_of);
        Message {
            name: long_name.unwrap_or(&source.name).to_owned(),
            id: id_of(source.id),
            length,
            kind,
            senders: senders.filter(|name| *name != "Vector__XXX").map(|name| self.node_name(name)).collect(),
            cycle: cycle.filter(|millis| *millis >= 0.1).map(|millis| Time::seconds(millis / 1e3)),
            signals: source.signals.iter().map(|signal| self.signal(source, signal)).collect(),
            flaw: None,
            signal_flaw: None,
        }
        .with_flaw(source, self.written_ids.get(source.name.as_str()).copied())
    }

    fn signal(&self, message: &'a can_dbc::Message, source: &'a can_dbc::Signal) -> Signal {
        let (id, name) = (message.id, source.name.as_str());
        let types = &self.dbc.signal_extended_value_type_list;
        let extended_type = types.iter().find(|entry| entry.message_id == id && entry.signal_name == name);
        let representation = match (extended_type.map(|entry| &entry.signal_extended_value_type), source.size) {
            (Some(SignalExtendedValueType::SignedOrUnsignedInteger) | None, _) => match source.value_type {
                can_dbc::ValueType::Signed => Representation::Signed,
                can_dbc::ValueType::Unsigned => Representation::Unsigned,
            },
            (Some(_), 64) => Representation::Float64,
            (Some(_), _) => Representation::Float32,
        };
        let order = match source.byte_order {
            can_dbc::ByteOrder::LittleEndian => ByteOrder::Little,
            can_dbc::ByteOrder::BigEndian => ByteOrder::Big,
        };
        let (min, max) = (bound(&source.min), bound(&source.max));
        let mut signal = Signal {
            name: self.own(id, name, "SystemSignalLongSymbol").and_then(text_of).unwrap_or(name).to_owned(),
            field: Field {
                start: source.start_bit.min(1 << 20) as usize,
                length: source.size.clamp(1, 64) as usize,
                order,
            },
            representation,
            factor: source.factor,
            offset: source.offset,
            stated_range: (min < max).then_some((min, max)),
            unit: source.unit.clone(),
            labels: self.labels.get(&(id_of(id), name)).cloned().unwrap_or_default(),
            start_bits: None,
            multiplexing: self.multiplexing(message, source),
        };
        let start = self.own(id, name, "GenSigStartValue").or_else(|| self.default("GenSigStartValue"));
        let start = start.and_then(number_of);
        signal.start_bits = start.map(|raw| signal.bits_of_raw(raw));
        signal
    }

    fn multiplexing(&self, message: &can_dbc::Message, signal: &can_dbc::Signal) -> Option<Multiplexing> {
        use MultiplexIndicator::{MultiplexedSignal, Multiplexor, MultiplexorAndMultiplexedSignal};
        let entries = self.dbc.extended_multiplex.iter();
        let mut extended = entries.filter(|e| e.message_id == message.id && e.signal_name == signal.name).peekable();
        if let Some(first) = extended.peek() {
            let selector = message.signals.iter().position(|other| other.name == first.multiplexor_signal_name)?;
            let values = extended.flat_map(|entry| &entry.mappings).map(|range| range.min_value..=range.max_value);
            return Some(Multiplexing { selector, values: values.collect() });
        }
        let (MultiplexedSignal(value) | MultiplexorAndMultiplexedSignal(value)) = signal.multiplexer_indicator else {
            return None;
        };
        let selector = message.signals.iter().position(|other| other.multiplexer_indicator == Multiplexor)?;
        Some(Multiplexing { selector, values: vec![value..=value] })
    }
}

impl Message {
    fn with_flaw(mut self, source: &can_dbc::Message, written_id: Option<u64>) -> Message {
        let signal_flaw = self.signals.iter().zip(&source.signals).find_map(|(signal, written)| {
            let cause = if !(1..=64).contains(&written.size) {
                "is not 1 to 64 bits long"
            } else if *signal.field.bytes().0.end() >= self.length {
                "lies outside the message"
            } else if !signal.factor.is_normal() || !signal.offset.is_finite() {
                "has a factor of zero"
            } else if signal.is_float() && written.size != 32 && written.size != 64 {
                "is a float of neither 32 nor 64 bits"
            } else {
                return None;
            };
            Some(format!("signal `{}` {cause}", signal.name))
        });
        self.signal_flaw.clone_from(&signal_flaw);
        let unflagged = written_id.filter(|number| !self.id.extended && *number > Id::STANDARD_MASK.into());
        self.flaw = if let Some(number) = unflagged {
            self.id = Id::extended(number as u32);
            Some(format!("its id {number} is over 11 bits but lacks the extended flag (add 2147483648)"))
        } else if Frame::new(self.id, self.kind, [0; 64].get(..self.length).unwrap_or(&[0; 65])).is_none() {
            Some(format!("no single frame has its length of {} bytes", self.length))
        } else {
            signal_flaw
        };
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    fn parse(body: &str) -> Database {
        Database::parse(&format!("VERSION \"\"\nNS_ :\nBS_:\nBU_: A B\n{body}\n")).unwrap()
    }

    #[rstest]
    #[case("BO_ 274923520 M: 8 A\n SG_ S : 0|8@1+ (1,0) [0|0] \"\" B", "lacks the extended flag")]
    #[case("BO_ 1 M: 1 A\n SG_ S : 0|99@1+ (1,0) [0|0] \"\" B", "not 1 to 64 bits")]
    #[case("BO_ 1 M: 1 A\n SG_ S : 0|2@0+ (1,0) [0|0] \"\" B", "outside the message")]
    #[case("BO_ 1 M: 1 A\n SG_ S : 0|8@1+ (0,0) [0|0] \"\" B", "factor of zero")]
    #[case("BO_ 1 M: 1 A\n\nBO_ 1 N: 1 A", "the same id")]
    #[case("BO_ 1 M: 9 A", "length of 9 bytes")]
    fn flaws_that_the_parser_lets_through_are_found(#[case] body: &str, #[case] flaw: &str) {
        let found = parse(body).messages[0].flaw.clone().unwrap();
        assert!(found.contains(flaw), "{found}");
    }

    #[test]
    fn a_syntax_error_names_its_line() {
        let error = Database::parse("VERSION \"\"\nNS_ :\nBS_:\nBU_: A\nBO_ 1 M: 8 A\n SG_ S : x\n").unwrap_err();
        assert_eq!(error.line, Some(6));
    }
}
