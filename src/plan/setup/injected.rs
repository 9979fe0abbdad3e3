//! Faults that no file has: those of `--inject`, and every one that the restbus allows.
//!
//! Such a fault is written `KIND:ON` or `KIND:ON=VALUE`, and is read as the `[fault]` table that says the same.

use std::sync::Arc;

use super::faults::FaultReader;
use super::{Corruption, Fault, MessageAddress, Setup, SignalAddress, SignalId, Transmission};
use crate::plan::format::fault::FaultKind;
use crate::plan::input::{Node, Problem, Problems, Source, suggest};
use crate::regulation::System;
use crate::units::{Dimension, Time, Unit, trimmed};

/// A slow message comes this many times less often.
const SLOWDOWN: i64 = 10;

/// The sizes of a poor calibration, by a part of the signal's name. The first that fits counts.
const OFFSETS: [(&str, Dimension, &str); 10] = [
    ("marking", Dimension::LENGTH, "0.1 m"),
    ("lane_", Dimension::LENGTH, "0.5 m"),
    ("lateral", Dimension::LENGTH, "1 m"),
    ("", Dimension::LENGTH, "5 m"),
    ("target", Dimension::SPEED, "5 km/h"),
    ("", Dimension::SPEED, "10 km/h"),
    ("", Dimension::ACCELERATION, "2 m/s²"),
    ("", Dimension::TURN_RATE, "2 deg/s"),
    ("steering", Dimension::ANGLE, "30 deg"),
    ("", Dimension::ANGLE, "1 deg"),
];

/// A fault that the restbus may allow.
pub struct Candidate {
    pub text: String,
    /// The signal of the rig that it falsifies, if it is one.
    pub source: Option<SignalId>,
    /// It is on a slot of an object list that the first target does not use.
    pub is_on_a_spare_slot: bool,
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

impl Setup {
    fn message_name(&self, address: MessageAddress) -> String {
        format!("{}.{}", self.buses.list[address.bus].name, self.buses.message(address).name)
    }

    pub fn signal_name(&self, address: SignalAddress) -> String {
        format!("{}.{}", self.message_name(address.message), self.buses.signal(address).name)
    }

    /// As `BUS.NODE`.
    pub fn sender_of(&self, address: MessageAddress) -> Option<String> {
        let bus = &self.buses.list[address.bus];
        let in_database = self.buses.message(address).senders.iter().find(|node| bus.database.nodes.contains(node));
        let by_address = || self.nodes.iter().find(|node| node.sends(address, &self.buses))?.labels.first();
        Some(format!("{}.{}", bus.name, in_database.or_else(by_address)?))
    }

    fn offsets(&self, address: SignalAddress, source: Option<SignalId>) -> Vec<String> {
        let signal = self.buses.signal(address);
        let name = source.map_or("", |id| &self.signals[id].name);
        let dimension = Unit::named(&signal.unit).map(|unit| unit.dimension);
        let sized = OFFSETS.iter().find(|(part, own, _)| name.contains(part) && Some(*own) == dimension);
        let (lowest, highest) =
            signal.stated_range.unwrap_or((0.0, signal.resolution() * signal.field.all_ones() as f64));
        let size = match sized {
            Some((.., size)) => (*size).to_owned(),
            // A state, a flag or a count.
            None if signal.unit.is_empty() && signal.field.length <= 8 => return vec![trimmed(signal.resolution(), 9)],
            None => trimmed(((highest - lowest) / 10.0).max(signal.resolution()), 9),
        };
        vec![size.clone(), format!("-{size}")]
    }

    /// Each signal of the frame that the rig works out, with the rig's signal that it is, if it is one.
    fn fed_signals(&self, sent: &Transmission) -> Vec<(usize, Option<SignalId>)> {
        let signals = &self.buses.message(sent.address).signals;
        let feeds = sent.feeds.iter().map(|feed| (feed.binding.address.signal, Some(feed.source)));
        let constants =
            sent.constants.iter().filter_map(|(_, field, _)| signals.iter().position(|own| own.field == *field));
        let others = sent.formulas.iter().map(|formula| formula.signal).chain(constants);
        feeds
            .chain(others.map(|signal| (signal, None)))
            .filter(|(_, source)| *source != Some(SignalId::IGNITION))
            .collect()
    }

    /// Some cannot be made, such as a bad checksum of a message that has none. `inject` refuses those.
    pub fn candidate_faults(&self) -> Vec<Candidate> {
        let mut candidates: Vec<Candidate> = Vec::new();
        let mut known = std::collections::HashSet::new();
        let mut add = |text: String, source: Option<SignalId>, is_on_a_spare_slot: bool| {
            if known.insert(text.clone()) {
                candidates.push(Candidate { text, source, is_on_a_spare_slot });
            }
        };
        for sent in &self.restbus {
            let Some(cycle) = sent.cycle else { continue };
            let is_spare = sent.object.is_some_and(|slot| slot > 0);
            let sender = self.sender_of(sent.address);
            let of_the_node = self.restbus.iter().filter(|other| self.sender_of(other.address) == sender);
            let slowest = of_the_node.filter_map(|other| other.cycle).fold(cycle, Time::max);
            for (on, cycle) in
                sender.map(|node| (node, slowest)).into_iter().chain([(self.message_name(sent.address), cycle)])
            {
                add(format!("silent:{on}"), None, is_spare);
                add(
                    format!("wrong-period:{on}={}ms", trimmed((cycle * SLOWDOWN).as_seconds() * 1e3, 3)),
                    None,
                    is_spare,
                );
                add(format!("frozen-counter:{on}"), None, is_spare);
                add(format!("bad-checksum:{on}"), None, is_spare);
            }
            for (signal, source) in self.fed_signals(sent) {
                let address = SignalAddress { message: sent.address, signal };
                let on = self.signal_name(address);
                let offsets = self.offsets(address, source).into_iter();
                let texts = [format!("stuck:{on}"), format!("out-of-range:{on}"), format!("not-available:{on}")];
                let texts =
                    texts.into_iter().chain(offsets.map(|size| format!("offset:{on}={}", size.replace(' ', ""))));
                texts.for_each(|text| add(text, source, is_spare));
            }
        }
        candidates
    }

    /// The keys of its `[fault]` table, from `kind` on.
    pub fn fault_keys(&self, text: &str) -> Option<String> {
        let (kind, rest) = text.split_once(':')?;
        let (on, value) = rest.split_once('=').map_or((rest, None), |(on, value)| (on, Some(value)));
        let known = FaultKind::named(kind);
        let is_of_a_signal = known.is_some_and(FaultKind::is_of_a_signal);
        let is_message = |sent: &Transmission| self.message_name(sent.address) == on;
        let is_node = |sent: &Transmission| self.sender_of(sent.address).as_deref() == Some(on);
        let subject = match () {
            _ if is_of_a_signal => "signal",
            _ if self.restbus.iter().any(is_node) && !self.restbus.iter().any(is_message) => "node",
            _ => "message",
        };
        let key = match known {
            Some(FaultKind::WrongPeriod) => "period",
            Some(FaultKind::WrongLength) => "length",
            _ => "value",
        };
        let written =
            |value: &str| if value.parse::<f64>().is_ok_and(f64::is_finite) { value.to_owned() } else { quoted(value) };
        let value = value.map(|value| format!("{key} = {}\n", written(value))).unwrap_or_default();
        Some(format!("kind = {}\n{subject} = {}\n{value}", quoted(kind), quoted(on)))
    }

    /// The unit of the first of the files' faults that acts on the same node, or else the node's own name.
    fn unit_of(&self, corruptions: &[(MessageAddress, Corruption)]) -> String {
        let senders = |corruptions: &[(MessageAddress, Corruption)]| -> Vec<String> {
            let mut senders: Vec<String> = corruptions
                .iter()
                .map(|(address, _)| self.sender_of(*address).unwrap_or(self.message_name(*address)))
                .collect();
            senders.dedup();
            senders
        };
        let own = senders(corruptions);
        let twin = self.written_faults().find(|fault| senders(&fault.corruptions) == own);
        let name = || own.first().and_then(|node| node.rsplit('.').next()).unwrap_or_default().to_lowercase();
        twin.map_or_else(name, |fault| fault.unit.clone())
    }

    /// Those of the rig file and the ECU file.
    pub fn written_faults(&self) -> impl Iterator<Item = &Fault> {
        self.faults.iter().take_while(|fault| Some(fault.signal) != self.injected)
    }

    /// The place of the fault with this name, which is added if the name describes one.
    pub fn inject(&mut self, text: &str) -> Result<usize, Problem> {
        if let Some(known) = self.faults.iter().position(|fault| fault.name == text) {
            return Ok(known);
        }
        let refusal = |cause: &str| Problem::error(format!("`--inject {text}`: {cause}"));
        let (Some(keys), Some(signal)) = (self.fault_keys(text), self.injected) else {
            let help = suggest(text, self.written_faults().map(|fault| fault.name.as_str()));
            return Err(refusal("there is no such fault, and this is not KIND:ON").help(help));
        };
        let document = format!("format = 1\n{keys}");
        let source = Source { path: "--inject".into(), bytes: Vec::new(), text: document, built_in: true };
        let problems = Problems::default();
        let root = Node::document(&Arc::new(source), &problems);
        let reader = FaultReader {
            buses: &self.buses,
            nodes: &self.nodes,
            signals: &mut self.signals,
            supplies: &self.supplies,
            allow_shorts: false,
        };
        let fault = root.and_then(|root| reader.injected(&root, text, signal));
        let Some(mut fault) = fault.filter(|_| !problems.any_error()) else {
            let first = problems.sorted().into_iter().next().unwrap_or(Problem::error("it cannot be made"));
            return Err(refusal(&first.message).help(first.help.unwrap_or_default()));
        };
        fault.unit = self.unit_of(&fault.corruptions);
        fault.affects = System::NAMES.iter().map(|(_, system)| *system).collect();
        self.faults.push(fault);
        Ok(self.faults.len() - 1)
    }
}
