//! Which message of the database each recorded id is, and who sends it.

use std::collections::BTreeSet;

use super::standard::{self, PGNS_OF_THE_ECU};
use super::statistics::most_common;
use super::{Stream, Traffic};
use crate::can::{Database, Id, Message, j1939};

/// Acknowledgement, request, the two of the transport protocol, address claim, and the two of UDS.
const CONVERSATION_PGNS: [u32; 7] = [0xE800, 0xEA00, 0xEB00, 0xEC00, 0xEE00, 0xDA00, 0xDB00];

/// The ECU under test.
#[derive(Clone, Debug, Default)]
pub struct Ecu {
    pub node: Option<String>,
    /// On J1939.
    pub address: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    Database,
    /// A further sender of the PGN of this message.
    Twin(String),
    /// The database has this message for the id, but it is flawed or its signals do not fit the frames.
    Unusable(String),
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Restbus,
    Ecu,
    /// Transport, network management or diagnostics, which make sense only as an answer to something.
    Conversation,
}

pub struct Identity {
    /// With the recorded id and length.
    pub message: Message,
    pub origin: Origin,
    pub role: Role,
}

impl Ecu {
    pub fn sends(&self, message: &Message) -> bool {
        let by_address = message.id.extended && self.address == Some(j1939::source(message.id));
        by_address || self.node.as_ref().is_some_and(|node| message.senders.contains(node))
    }
}

fn valid_standard_signals(message: &Message, stream: &Stream) -> usize {
    let is_valid = |index: &usize| {
        let signal = &message.signals[*index];
        stream.frames.iter().any(|frame| signal.field.read(frame.data()) <= Some(j1939::highest_valid(signal)))
    };
    standard::TO_THE_ECU.iter().filter_map(|standard| standard.find(message)).filter(is_valid).count()
}

fn unused_name(wanted: String, database: &Database, taken: &[Identity]) -> String {
    let is_taken = |name: &str| database.position(name).is_some() || taken.iter().any(|one| one.message.name == name);
    let mut name = wanted;
    while is_taken(&name) {
        name.push('_');
    }
    name
}

fn is_conversation(id: Id, is_j1939: bool, is_known: bool) -> bool {
    match (id.extended, is_j1939) {
        (true, true) => CONVERSATION_PGNS.contains(&j1939::pgn(id)),
        (true, false) => !is_known && matches!(id.number >> 16, 0x18DA | 0x18DB),
        (false, _) => !is_known && (0x7DF..=0x7EF).contains(&id.number),
    }
}

/// One for each stream, and the J1939 addresses that were taken for the ECU's.
pub fn identify(traffic: &Traffic, database: &Database, ecu: &Ecu) -> (Vec<Identity>, BTreeSet<u8>) {
    let matches: Vec<(&Stream, Option<&Message>)> =
        traffic.streams.iter().map(|stream| (stream, database.message_for(stream.id))).collect();
    let source = |id: Id| (database.j1939 && id.extended).then(|| j1939::source(id));
    let is_only_the_ecus = |stream: &Stream, message: Option<&Message>| match message {
        Some(message) if !message.senders.is_empty() => message.senders.len() == 1 && ecu.sends(message),
        _ => PGNS_OF_THE_ECU.contains(&j1939::pgn(stream.id)) && ecu.address.is_none(),
    };
    let own = || matches.iter().filter(|(stream, message)| is_only_the_ecus(stream, *message));
    let likeliest = ecu.address.or_else(|| most_common(own().filter_map(|(stream, _)| source(stream.id))));
    // Of several senders of a PGN, one keeps the database's name.
    let is_first = |stream: &Stream, message: &Message| {
        let rivals = matches.iter().filter(|(_, other)| other.is_some_and(|other| other.name == message.name));
        let best = rivals.max_by_key(|(rival, _)| {
            let suits_the_role = (source(rival.id) == likeliest)
                == (ecu.sends(message)
                    || message.senders.is_empty() && standard::in_message(standard::FROM_THE_ECU, message).is_some());
            (
                source(rival.id) == source(message.id),
                suits_the_role,
                valid_standard_signals(message, rival),
                rival.frames.len(),
            )
        });
        best.is_some_and(|(best, _)| best.id == stream.id)
    };
    let firsts = own().filter(|(stream, message)| message.is_none_or(|message| is_first(stream, message)));
    let addresses: BTreeSet<u8> = firsts.filter_map(|(stream, _)| source(stream.id)).chain(likeliest).collect();

    let mut identities: Vec<Identity> = Vec::new();
    for (stream, known) in &matches {
        let made_up = |prefix: &str| unused_name(format!("{prefix}_{}", stream.id), database, &identities);
        let is_usable = |message: &Message| {
            message.flaw.is_none()
                && message.signals.iter().all(|signal| *signal.field.bytes().0.end() < stream.length())
        };
        let (origin, mut message) = match known {
            None => (Origin::Unknown, Message::without_signals(&made_up("id"))),
            Some(message) if !is_usable(message) => {
                let senders = message.senders.clone();
                (
                    Origin::Unusable(message.name.clone()),
                    Message { senders, ..Message::without_signals(&made_up("id")) },
                )
            }
            Some(message) if is_first(stream, message) => (Origin::Database, (*message).clone()),
            Some(message) => {
                let prefix: String = message.name.chars().take(50).collect();
                let name =
                    unused_name(format!("{prefix}_from_{:02X}", j1939::source(stream.id)), database, &identities);
                (Origin::Twin(message.name.clone()), Message { name, senders: Vec::new(), ..(*message).clone() })
            }
        };
        let is_named_so = ecu.node.as_ref().is_some_and(|node| message.senders.contains(node));
        let is_anothers =
            !message.senders.is_empty() && !is_named_so && known.is_some_and(|known| known.id == stream.id);
        let is_the_ecus = match source(stream.id) {
            Some(source) if !addresses.is_empty() => {
                addresses.contains(&source) && (!is_anothers || ecu.address.is_some())
            }
            _ => is_named_so,
        };
        let role = match is_conversation(stream.id, database.j1939, known.is_some()) {
            true => Role::Conversation,
            false if is_the_ecus => Role::Ecu,
            false => Role::Restbus,
        };
        (message.id, message.length) = (stream.id, stream.length());
        identities.push(Identity { message, origin, role });
    }
    (identities, addresses)
}
