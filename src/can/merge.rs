//! Makes one database of several, and finds the messages that share an id.

use std::collections::HashMap;

use super::{Database, Id, Message, Signal, j1939};

/// A message that was left out, because an earlier database has another with its name or its id.
#[derive(Debug)]
pub struct Overlap {
    pub left_out: Message,
    /// The place of the earlier message.
    pub kept: usize,
}

fn is_coded_alike(a: &Signal, b: &Signal) -> bool {
    let coding = |signal: &Signal| (signal.field, signal.representation, signal.factor, signal.offset);
    let page = |signal: &Signal| signal.multiplexing.as_ref().map(|page| (page.selector, page.values.clone()));
    a.name == b.name && a.unit == b.unit && coding(a) == coding(b) && page(a) == page(b)
}

impl Message {
    fn is_repeated_by(&self, other: &Message) -> bool {
        let frame = |message: &Message| (message.id, message.length, message.kind, message.signals.len());
        self.name == other.name
            && frame(self) == frame(other)
            && self.cycle.zip(other.cycle).is_none_or(|(own, theirs)| own == theirs)
            && self.signals.iter().zip(&other.signals).all(|(own, theirs)| is_coded_alike(own, theirs))
    }

    /// Takes what only the repetition says.
    fn complete_from(&mut self, other: Message) {
        if self.cycle.is_none() && other.cycle.is_some() {
            self.cycle = other.cycle;
            self.hints.has_default_cycle = other.hints.has_default_cycle;
            self.hints.is_event |= other.hints.is_event;
        }
        for (own, theirs) in self.signals.iter_mut().zip(other.signals) {
            own.start_bits = own.start_bits.or(theirs.start_bits);
            if own.labels.is_empty() {
                own.labels = theirs.labels;
            }
        }
        add_new(&mut self.senders, other.senders);
    }
}

fn add_new(known: &mut Vec<String>, more: Vec<String>) {
    for name in more {
        if !known.contains(&name) {
            known.push(name);
        }
    }
}

impl Database {
    /// Adds what this database does not have yet.
    pub fn merge(&mut self, other: Database) -> Vec<Overlap> {
        self.j1939 |= other.j1939;
        add_new(&mut self.nodes, other.nodes);
        self.node_addresses.extend(other.node_addresses);
        let earlier = self.messages.len();
        let mut overlaps = Vec::new();
        for message in other.messages {
            // Its sender's address is still to come, and will give it an id of its own.
            let is_open = self.j1939 && message.id.extended && j1939::source(message.id) == j1939::NULL;
            let has_other_sender = |own: &Message| {
                !own.senders.is_empty() && !message.senders.is_empty() && own.senders != message.senders
            };
            let clashes = |own: &Message| {
                own.name == message.name || (own.id == message.id && !(is_open && has_other_sender(own)))
            };
            match self.messages[..earlier].iter().position(clashes) {
                None => self.messages.push(message),
                Some(kept) if self.messages[kept].is_repeated_by(&message) => {
                    self.messages[kept].complete_from(message)
                }
                Some(kept) => overlaps.push(Overlap { left_out: message, kept }),
            }
        }
        self.mark_shared_ids();
        overlaps
    }

    /// Clears the messages that shared an id until they were given their addresses.
    pub fn unmark_shared_ids(&mut self) {
        for index in 0..self.messages.len() {
            let message = &self.messages[index];
            let sharers = self.messages.iter().filter(|other| other.id == message.id);
            if message.hints.flaw_is_a_shared_id && sharers.count() == 1 {
                self.messages[index].flaw = None;
                self.messages[index].hints.flaw_is_a_shared_id = false;
            }
        }
    }

    pub(super) fn mark_shared_ids(&mut self) {
        let mut first_with: HashMap<Id, usize> = HashMap::new();
        for index in 0..self.messages.len() {
            let first = *first_with.entry(self.messages[index].id).or_insert(index);
            if first == index {
                continue;
            }
            let flaw = format!("`{}` and `{}` have the same id", self.messages[first].name, self.messages[index].name);
            for place in [first, index] {
                let message = &mut self.messages[place];
                if message.flaw.is_none() {
                    message.flaw = Some(flaw.clone());
                    message.hints.flaw_is_a_shared_id = true;
                }
            }
        }
    }
}
