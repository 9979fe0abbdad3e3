//! Frames as a recording has them: the keys `id` and `data` of a message, and messages that the DBC lacks.

use super::MessageUse;
use crate::can::{Database, Frame, FrameKind, Id, Message, Payload, parse_hex_bytes};
use crate::plan::format::recorded::{FRAME_KINDS, IDS};
use crate::plan::glob;
use crate::plan::input::{Node, Table};

/// Adds a message for each table that has `id` and `data` under a name that is new. `apply` fills it in.
pub fn add_messages(database: &mut Database, tables: &[(Node, Node)]) {
    for (name, table) in tables {
        let is_new = database.position(name.name()).is_none() && !name.name().contains('*');
        if !is_new || table.field("id").is_none() || name.identifier().is_none() {
            continue;
        }
        if table.field("data").is_none() {
            table.refuse("`data` is missing", format!("the DBC has no message `{}`, so give its payload", name.name()));
        }
        if table.field("cycle").is_none() && table.field("send").is_none() {
            table.refuse("`cycle` is missing", "a message that the DBC lacks is sent only cyclically");
        }
        database.messages.push(Message::without_signals(name.name()));
    }
}

fn read_payload(node: &Node) -> Option<Vec<u8>> {
    let bytes = parse_hex_bytes(node.text()?);
    bytes.or_else(|| node.fail("this is not a payload", "write two hex digits for each byte, such as \"00 7D FF\""))
}

fn read_id(node: &Node, settings: &Table<'_>, before: Id) -> Option<Id> {
    let number: u32 = node.integer(IDS)?;
    let extended = settings.flag("extended").unwrap_or(before.extended || number > Id::STANDARD_MASK);
    Id::checked(number, extended).or_else(|| node.fail("this id has more than 11 bits", "take out `extended = false`"))
}

fn read_data(node: &Node, message: &Message) -> Option<Vec<Vec<u8>>> {
    let payloads: Vec<Vec<u8>> = node.items().iter().map(read_payload).collect::<Option<_>>()?;
    let length = payloads.first().map(Vec::len).or_else(|| node.fail("the list is empty", ""))?;
    if let Some(other) = payloads.iter().position(|payload| payload.len() != length) {
        let cause = format!("this has {} bytes, and the first payload has {length}", payloads[other].len());
        return node.items()[other].fail(cause, "");
    }
    if let Some(signal) = message.signals.iter().find(|signal| *signal.field.bytes().0.end() >= length) {
        let help = format!("`{}` has {} bytes in the DBC", message.name, message.length);
        return node.fail(format!("{length} bytes are too few for the signal `{}`", signal.name), help);
    }
    Some(payloads)
}

pub fn apply(settings: &Table<'_>, database: &mut Database, index: usize, usage: &mut MessageUse) {
    let message = &mut database.messages[index];
    match settings.get("id") {
        Some(node) => {
            message.id = read_id(node, settings, message.id).unwrap_or(message.id);
            usage.id_mask = Id::EXTENDED_MASK;
        }
        None => settings.forbid(&["extended"], "needs `id`"),
    }
    let (kind, data) = (settings.get("frame"), settings.get("data"));
    let length_before = message.length;
    message.kind = kind.and_then(|kind| kind.choice("kind of frame", &FRAME_KINDS)).unwrap_or(message.kind);
    message.hints.is_stated_fd |= kind.is_some() && message.kind != FrameKind::Classic;
    if let Some(payloads) = data.and_then(|node| read_data(node, message)) {
        message.length = payloads[0].len();
        usage.payloads = payloads;
    }
    let fits = Frame::new(message.id, message.kind, &vec![0; message.length.min(65)]).is_some()
        || (database.j1939 && message.is_multi_packet());
    if let Some(node) = kind.or(data.filter(|_| message.length != length_before)).filter(|_| !fits) {
        let help = match message.kind {
            FrameKind::Classic => "classic CAN has up to 8 bytes; for CAN FD write `frame = \"fd-brs\"`",
            _ => "CAN FD has up to 8, or 12, 16, 20, 24, 32, 48 or 64 bytes",
        };
        node.refuse(format!("no such frame has {} bytes", message.length), help);
    }
    if let Some(sender) = settings.get("sender").and_then(Node::text) {
        message.senders = vec![sender.to_owned()];
        if database.nodes.iter().all(|node| node != sender) {
            database.nodes.push(sender.to_owned());
        }
    }
}

/// Two messages under one id would look like one whose values jump.
pub fn check_ids(database: &Database, uses: &[MessageUse], tables: &[(Node, Node)]) {
    let sent = || database.messages.iter().zip(uses).filter(|(_, usage)| usage.emulated).map(|(message, _)| message);
    for (name, node) in tables.iter().filter_map(|(name, table)| Some((name.name(), table.field("id")?))) {
        for own in sent().filter(|message| glob(name, &message.name)) {
            if let Some(other) = sent().find(|other| other.id == own.id && other.name != own.name) {
                let cause = format!("the rig would send both `{}` and `{}` with this id", own.name, other.name);
                return node.refuse(cause, "set `send = false` for one of them");
            }
        }
    }
}

/// The frames of a message that has `data`, with its `values` written over it.
pub fn pages(message: &Message, usage: &MessageUse) -> Option<Vec<Payload>> {
    let page = |payload: &Vec<u8>| {
        let mut frame = Payload::new(message.id, message.kind, payload)?;
        for (signal, bits) in &usage.values {
            if message.selects(*signal, frame.data()) {
                message.signals[*signal].field.write(frame.data_mut(), *bits);
            }
        }
        Some(frame)
    };
    usage.payloads.iter().map(page).collect::<Option<Vec<_>>>().filter(|pages| !pages.is_empty())
}
