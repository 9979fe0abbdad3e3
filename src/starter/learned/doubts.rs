//! What a recording did not explain, and what the draft does about it.

use super::message::MessageTable;
use super::protection::name_of;
use crate::can::signal_names::{Guard, guard};
use crate::can::{Field, Message};
use crate::learning::{Confidence, Origin, Role, Timing};

/// The gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    WrongChecksum,
    UntestedChecksum,
    ReplayedChecksum,
    UnverifiedChecksum,
    FurtherCounter,
    HeldFollower,
    UndescribedFollower,
    Slot,
    HeldObject,
    Burst,
    MayBeTheEcus,
    UnknownAndChanging,
    Unusable,
    Misfits,
    UnsureCycle,
    NotAlwaysThere,
    Conversation,
    NotRecorded,
}

impl Doubt {
    pub fn text(self) -> &'static str {
        match self {
            Doubt::WrongChecksum => {
                "No rule predicts these checksums, and the rig writes into their messages. The ECU may reject them until you give `protection`"
            }
            Doubt::UntestedChecksum => {
                "These checksums changed too little to prove a rule, and the rig writes into their messages"
            }
            Doubt::ReplayedChecksum => {
                "No rule predicts what seem to be these checksums. They are right only while the recorded frames are sent unchanged"
            }
            Doubt::UnverifiedChecksum => "No rule is proven for these checksums of the ECU",
            Doubt::FurtherCounter => "These count too, but the rig drives only one counter in a message",
            Doubt::HeldFollower => {
                "These change with the speed, but are held at their usual values. A formula can drive them"
            }
            Doubt::UndescribedFollower => {
                "These places follow the speed, but are held, because the DBC has no signal there"
            }
            Doubt::Slot => {
                "These look like the slots of an object list, and are sent empty. Describe the list in `[objects.NAME]`"
            }
            Doubt::HeldObject => {
                "These seem to carry an object, which would stay where it usually was. Describe it in `[objects.NAME]`"
            }
            Doubt::Burst => {
                "These come several at once, and are not sent. If they are an object list, describe it in `[objects.NAME]`"
            }
            Doubt::MayBeTheEcus => {
                "Nothing says who sends these ids. They are sent, so set `send = false` for those of the ECU; `rig doctor --ignition` names them"
            }
            Doubt::UnknownAndChanging => "The DBC lacks these ids, and their content changed in the recording",
            Doubt::Unusable => {
                "The DBC is flawed for these, or their recorded frames are too short for it. They are sent as recorded"
            }
            Doubt::Misfits => "Some frames of these have another length, and were ignored",
            Doubt::UnsureCycle => "The cycles of these rest on few frames",
            Doubt::NotAlwaysThere => "These came only at times or on events, and are not sent cyclically",
            Doubt::Conversation => "These are transport, network management or diagnostics, and are not replayed",
            Doubt::NotRecorded => "The DBC gives these a cycle, but the recording lacks them, so they are not sent",
        }
    }
}

fn carries_an_object(message: &Message) -> bool {
    message.signals.iter().any(|signal| {
        let name = format!("{} {}", message.name, signal.name).to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        has(&["obj", "track", "target", "lead"]) && has(&["range", "dist"])
    })
}

/// Each with the message or the signal that it is about.
pub fn of(table: &MessageTable<'_>, knows_the_ecus_address: bool) -> Vec<(Doubt, String)> {
    let (learned, message) = (table.learned, &table.learned.message);
    let mut doubts = Vec::new();
    let mut about_field =
        |doubt, field: Field| doubts.push((doubt, format!("{}.{}", message.name, name_of(field, message))));
    let is_unsure = learned.checksum.as_ref().is_some_and(|found| found.confidence == Confidence::Unsure);
    let named = message.signals.iter().find(|signal| guard(signal) == Some(Guard::Checksum)).map(|signal| signal.field);
    let unexplained = learned.unexplained_checksum.as_ref().map(|field| field.0[0]);
    let found = learned.checksum.as_ref().map(|found| found.field.0[0]);
    let is_unverified = !table.has_checksum() && learned.origin == Origin::Database;
    match (learned.role, unexplained, found.or(named)) {
        (Role::Conversation, ..) => return vec![(Doubt::Conversation, format!("0x{}", message.id))],
        (Role::Ecu, Some(field), _) | (Role::Ecu, _, Some(field)) if is_unverified => {
            about_field(Doubt::UnverifiedChecksum, field);
        }
        (Role::Ecu, ..) => {}
        (_, Some(field), _) if table.is_written_into() => about_field(Doubt::WrongChecksum, field),
        (_, Some(field), _) => about_field(Doubt::ReplayedChecksum, field),
        (_, None, Some(field)) if table.is_written_into() && (is_unsure || found.is_none()) => {
            about_field(Doubt::UntestedChecksum, field);
        }
        _ => {}
    }
    if learned.role == Role::Ecu {
        return doubts;
    }
    for counter in learned.further_counters.iter().filter(|_| learned.idle.turns.is_none()) {
        about_field(Doubt::FurtherCounter, counter.field.0[0]);
    }
    for (signal, _) in learned.relations.iter().filter(|(signal, _)| !table.is_driven(*signal)) {
        about_field(Doubt::HeldFollower, message.signals[*signal].field);
    }
    learned.undescribed_follower.into_iter().for_each(|field| about_field(Doubt::UndescribedFollower, field));

    let is_anonymous = message.senders.is_empty() && !(knows_the_ecus_address && message.id.extended);
    let is_unknown = learned.origin == Origin::Unknown && learned.is_sent();
    let has_an_unsure_cycle = matches!(
        learned.timing,
        Timing::Cyclic { confidence: Confidence::Unsure, .. }
            | Timing::CyclicAndOnChange { confidence: Confidence::Unsure, .. }
    );
    let of_the_message = [
        (Doubt::Slot, learned.is_slot),
        (Doubt::HeldObject, learned.is_sent() && !learned.is_slot && learned.idle.varies && carries_an_object(message)),
        (Doubt::Burst, matches!(learned.timing, Timing::Bursts { .. })),
        (Doubt::MayBeTheEcus, learned.is_sent() && is_anonymous),
        (Doubt::UnknownAndChanging, is_unknown && learned.idle.varies && learned.idle.turns.is_none()),
        (Doubt::Unusable, matches!(learned.origin, Origin::Unusable(_))),
        (Doubt::Misfits, learned.stream.misfits > 0),
        (Doubt::UnsureCycle, has_an_unsure_cycle),
        (Doubt::NotAlwaysThere, matches!(learned.timing, Timing::AtTimes { .. } | Timing::Event | Timing::Rare)),
    ];
    doubts
        .extend(of_the_message.into_iter().filter(|(_, holds)| *holds).map(|(doubt, _)| (doubt, message.name.clone())));
    doubts
}
