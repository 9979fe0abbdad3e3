//! Learns each message of a bus, and then what its messages tell of each other.

use std::collections::HashMap;

use super::checksum::{FoundChecksum, Search};
use super::findings::{LearnedBus, LearnedMessage};
use super::motion::Speed;
use super::senders::{self, Ecu, Identity, Role};
use super::statistics::most_common;
use super::timing::Timing;
use super::{Confidence, Stream, Traffic, counter, idle, standard, timing};
use crate::can::{Database, Field, Frame};
use crate::units::Time;

/// A checksum may count as well as the counter does, so each of the best few is tried as the counter.
const MOST_COUNTERS: usize = 3;
const FEWEST_SLOTS: usize = 4;
const FEWEST_MOVING_FRAMES: usize = 3;

fn learn_message<'a>(stream: &'a Stream, identity: Identity, duration: Time) -> LearnedMessage<'a> {
    let Identity { message, origin, role } = identity;
    let may_be_pages = message.signals.is_empty() || message.signals.iter().any(|signal| signal.multiplexing.is_some());
    let timing = match timing::learn(stream, message.cycle, duration) {
        Timing::Bursts { mean_gap: Some(cycle) } if may_be_pages => Timing::Evened { cycle },
        other => other,
    };
    let (mut counters, mut checksum) = (Vec::new(), None);
    if role != Role::Conversation {
        let search = Search::new(stream, &message);
        counters = counter::learn(
            stream,
            &message,
            matches!(timing, Timing::Cyclic { .. } | Timing::CyclicAndOnChange { .. }),
        );
        let attempts = counters.iter().take(MOST_COUNTERS).map(|found| Some(&found.counter)).chain([None]);
        let found = attempts
            .take(counters.len().max(1))
            .enumerate()
            .find_map(|(index, counter)| Some((index, search.learn(counter)?)));
        if let Some((index, found)) = found {
            counters.get_mut(..=index).into_iter().for_each(|tried| tried.rotate_right(1));
            checksum = Some(found);
        }
    }
    let mut counters = counters.into_iter();
    LearnedMessage {
        stream,
        message,
        origin,
        role,
        timing,
        counter: counters.next(),
        further_counters: counters.map(|found| found.counter).collect(),
        checksum,
        unexplained_checksum: None,
        idle: idle::Idle::default(),
        is_slot: false,
        relations: Vec::new(),
        undescribed_follower: None,
    }
}

/// A maker uses one rule for many messages, so those that changed much can speak for those that changed little.
fn share_rules(messages: &mut [LearnedMessage<'_>]) {
    let is_sure = |found: &FoundChecksum| found.confidence == Confidence::Sure;
    let proven = messages.iter().filter_map(|one| Some((one.checksum.clone().filter(is_sure)?, one.message.length)));
    let proven: Vec<_> = proven.collect();
    for one in messages.iter_mut().filter(|one| one.role != Role::Conversation) {
        if one.checksum.is_none() {
            let (search, counter) =
                (Search::new(one.stream, &one.message), one.counter.as_ref().map(|found| &found.counter));
            one.checksum = search.borrow(counter, &proven);
            one.unexplained_checksum = search.suspect(counter).filter(|_| one.checksum.is_none());
        }
        let checksum = one.checksum.as_ref().map(|found| &found.field);
        one.further_counters.retain(|other| checksum.is_none_or(|checksum| !checksum.overlaps(&other.field)));
    }
}

/// The messages that have the same name but for its digits, and the same signals.
fn families(messages: &[LearnedMessage<'_>]) -> Vec<Vec<usize>> {
    let mut by_shape: HashMap<_, Vec<usize>> = HashMap::new();
    for (index, one) in messages.iter().enumerate().filter(|(_, one)| one.origin == senders::Origin::Database) {
        let stem = one.message.name.replace(|letter: char| letter.is_ascii_digit(), "");
        let fields: Vec<_> =
            one.message.signals.iter().map(|signal| (signal.field.start, signal.field.length)).collect();
        by_shape.entry((stem, one.message.length, fields)).or_default().push(index);
    }
    let is_an_object = |index: usize| {
        let one = &messages[index].message;
        let names = || one.signals.iter().map(|signal| &signal.name).chain([&one.name]).map(|name| name.to_lowercase());
        names().any(|name| ["track", "obj", "target", "range", "dist"].iter().any(|word| name.contains(word)))
    };
    by_shape.into_values().filter(|family| family.len() >= FEWEST_SLOTS && is_an_object(family[0])).collect()
}

impl<'a> LearnedBus<'a> {
    /// All but what depends on the vehicle's speed, which may be on another bus.
    pub fn new(traffic: &'a Traffic, database: &Database, ecu: &Ecu) -> LearnedBus<'a> {
        let database = standard::recognised(database);
        let (identities, ecu_addresses) = senders::identify(traffic, &database, ecu);
        let streams = traffic.streams.iter().zip(identities);
        let mut messages: Vec<_> =
            streams.map(|(stream, identity)| learn_message(stream, identity, traffic.duration)).collect();
        share_rules(&mut messages);
        for slot in families(&messages).into_iter().flatten() {
            messages[slot].is_slot = true;
        }
        LearnedBus { traffic, is_j1939: database.j1939, ecu_addresses, messages }
    }

    pub fn finish(&mut self, speed: Option<&Speed>) {
        for one in self.messages.iter_mut().filter(|one| one.role == Role::Restbus) {
            // Tests drive, and a standing vehicle has its brakes on.
            let timed = one.stream.times.iter().zip(&one.stream.frames);
            let moving = timed.filter(|(time, _)| speed.is_some_and(|speed| speed.is_moving(**time)));
            let mut moving: Vec<&Frame> = moving.map(|(_, frame)| frame).collect();
            if moving.len() < FEWEST_MOVING_FRAMES {
                moving = one.stream.frames.iter().collect();
            }
            let (protection, is_opaque) = (one.protection(), one.unexplained_checksum.is_some());
            one.idle = idle::learn(&one.message, &one.stream.frames, &moving, &protection, is_opaque);
            one.idle.add_counters(&one.message, &one.stream.frames, protection.counter.as_ref(), &one.further_counters);
            let Some(speed) = speed.filter(|_| one.idle.varies && !one.is_slot) else { continue };
            let is_free = |field: Field| !protection.writes(field);
            for (index, signal) in one.message.signals.iter().enumerate().filter(|(_, signal)| is_free(signal.field)) {
                let relation = speed.relate(signal, &one.series(index, self.is_j1939));
                one.relations.extend(relation.map(|relation| (index, relation)));
            }
            one.undescribed_follower =
                speed.undescribed_follower(one.stream, &one.message).filter(|field| is_free(*field));
        }
        self.empty_the_slots();
    }

    /// A slot that always held an object would go on showing one. The commonest content of all slots is an empty one.
    fn empty_the_slots(&mut self) {
        for family in families(&self.messages) {
            let contents = family.iter().map(|index| &self.messages[*index]).flat_map(|one| {
                let protection = one.protection();
                one.stream.frames.iter().map(move |frame| idle::content(frame, &protection))
            });
            let Some(empty) = most_common(contents) else { continue };
            for index in family {
                let one = &mut self.messages[index];
                if one.unexplained_checksum.is_none() && one.idle.turns.is_none() {
                    (one.idle.payloads, one.idle.values) = (vec![empty.clone()], Vec::new());
                }
            }
        }
    }
}
