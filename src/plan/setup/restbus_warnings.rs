//! Warns of what the rig would send and a production ECU would not accept.

use super::{MessageAddress, MessageUse, Setup, SignalAddress, Transmission};
use crate::can::signal_names::{self, Guard};
use crate::can::{self, Message, SHORTEST_DEFAULT_CYCLE, j1939};
use crate::plan::input::Node;
use crate::units::trimmed;

/// A whole vehicle's DBC can have hundreds of each.
const MOST_LISTED: usize = 40;

pub(super) fn list(names: &[String]) -> String {
    let shown = names[..names.len().min(MOST_LISTED)].join(", ");
    if names.len() > MOST_LISTED { format!("{shown} and {} more", names.len() - MOST_LISTED) } else { shown }
}

/// One message of the restbus.
struct Sent<'a> {
    setup: &'a Setup,
    plan: &'a Transmission,
    message: &'a Message,
    usage: &'a MessageUse,
}

/// Whether this value lies at an end of a range that reaches from below zero up to it or beyond, as -15.7 m/s² does.
fn is_extreme(signal: &can::Signal, value: f64) -> bool {
    let (low, high) = signal.range();
    let margin = signal.resolution() / 2.0;
    low < -margin && high >= -margin && value.abs() > margin && (value <= low + margin || value >= high - margin)
}

impl Sent<'_> {
    fn is_j1939(&self) -> bool {
        self.setup.buses.list[self.plan.address.bus].database.j1939 && self.message.id.extended
    }

    /// The signals that nothing in the ECU file gives a value.
    fn free_signals(&self) -> impl Iterator<Item = (usize, &can::Signal)> {
        self.message.signals.iter().enumerate().filter(|(index, signal)| {
            let is_selector = |other: &can::Signal| other.multiplexing.as_ref().is_some_and(|m| m.selector == *index);
            !(self.plan.feeds.iter().any(|feed| feed.binding.address.signal == *index)
                || self.plan.formulas.iter().any(|formula| formula.signal == *index)
                || self.plan.constants.iter().any(|(_, field, _)| *field == signal.field)
                || self.usage.values.iter().any(|(given, _)| given == index)
                || self.usage.protection.as_ref().is_some_and(|protection| protection.writes(signal.field))
                || self.message.signals.iter().any(is_selector))
        })
    }

    /// The bits of a signal, if they are the same in every frame that holds it.
    fn constant_bits(&self, index: usize) -> Option<u64> {
        let pages = self.plan.pages.iter().filter(|page| self.message.selects(index, page.data()));
        let mut all = pages.filter_map(|page| self.message.signals[index].field.read(page.data()));
        all.next().filter(|first| all.all(|other| other == *first))
    }

    fn constant_guards(&self, guard: Guard) -> Vec<String> {
        // Recorded frames that take turns have their own right checksums, as long as nothing is written into them.
        let is_replayed = self.usage.payloads.len() > 1;
        let is_stale = |index: usize| {
            self.constant_bits(index).is_some() || (is_replayed && guard == Guard::Checksum && self.is_written_into())
        };
        let guards = self.free_signals().filter(|(_, signal)| signal_names::guard(signal) == Some(guard));
        guards.filter(|(index, _)| is_stale(*index)).map(|(_, signal)| self.name_of(signal)).collect()
    }

    fn is_written_into(&self) -> bool {
        !(self.plan.feeds.is_empty() && self.plan.formulas.is_empty())
    }

    fn extremes(&self) -> Vec<String> {
        if self.is_j1939() || !self.usage.payloads.is_empty() {
            return Vec::new();
        }
        let extreme = |(index, signal): (usize, &can::Signal)| {
            let unstated = self.setup.buses.start_bits(SignalAddress { message: self.plan.address, signal: index });
            let bits = self.constant_bits(index).filter(|bits| *bits == unstated.unwrap_or(0))?;
            let has_label = signal.labels.iter().any(|(raw, _)| *raw as u64 & signal.field.all_ones() == bits);
            let value = signal.physical(bits);
            (signal.start_bits.is_none() && !has_label && is_extreme(signal, value)).then(|| {
                format!("{} = {} {}", self.name_of(signal), trimmed(value, 3), signal.unit).trim_end().to_owned()
            })
        };
        self.free_signals().filter_map(extreme).collect()
    }

    fn name_of(&self, signal: &can::Signal) -> String {
        format!("{}.{}", self.message.name, signal.name)
    }

    fn has_an_unlikely_cycle(&self) -> bool {
        self.message.hints.has_default_cycle && self.plan.cycle.is_some_and(|cycle| cycle < SHORTEST_DEFAULT_CYCLE)
    }
}

fn warn_of_bus(key: &Node, settings: &Node, sent: &[Sent<'_>]) {
    let bus = key.name();
    // Many J1939 databases do not say that they are.
    let mut extended = sent.iter().map(|sent| sent.message.id).filter(|id| id.extended);
    let looks_like_j1939 = settings.field("j1939").is_none() && extended.all(|id| j1939::source(id) == j1939::NULL);
    let is_j1939 = |sent: &Sent<'_>| sent.is_j1939() || (looks_like_j1939 && sent.message.id.extended);
    let table = format!("`[bus.{bus}.message.NAME]`");
    let warn = |found: Vec<String>, what: &str, help: String| {
        if !found.is_empty() {
            key.warn(format!("{what}: {}", list(&found)), help);
        }
    };
    let signals = |of: &dyn Fn(&Sent<'_>) -> Vec<String>| sent.iter().flat_map(of).collect();
    let messages = |is_one: &dyn Fn(&Sent<'_>) -> bool| {
        sent.iter().filter(|sent| is_one(sent)).map(|sent| sent.message.name.clone()).collect()
    };
    let unless = "or let `rig init --log` learn it. If it is constant in the vehicle too, give it in `values`";
    warn(
        signals(&|sent| sent.constant_guards(Guard::Counter)),
        "a counter would stay constant, and the ECU may take its message for stale",
        format!("set `counter` in {table}, {unless}"),
    );
    warn(
        signals(&|sent| sent.constant_guards(Guard::Checksum)),
        "a checksum would stay constant, and the ECU may reject its message",
        format!("set `protection` in {table}, {unless}"),
    );
    warn(
        signals(&|sent| sent.extremes()),
        "a signal with no start value of its own would be sent at the end of its range",
        format!("bind it, or give it in `values` in {table}"),
    );
    warn(
        messages(&|sent| is_j1939(sent) && j1939::source(sent.message.id) >= j1939::NULL),
        "a message would be sent from the null address 0xFE or from 0xFF, which no node has",
        format!("set `addresses = {{ NODE = 0x0B }}` in `[bus.{bus}]`, or `source_address` in {table}"),
    );
    warn(
        messages(&|sent| sent.is_j1939() && j1939::destination(sent.message.id) == j1939::NULL),
        "a message would be sent to the null address 0xFE, so no node would take it",
        format!("set `destination_address` in {table}"),
    );
    warn(
        messages(&|sent| sent.has_an_unlikely_cycle()),
        &format!("a message has only the DBC's default cycle time, which is under {SHORTEST_DEFAULT_CYCLE}"),
        format!("set `cycle`, or `event = true`, in {table}"),
    );
    warn(
        messages(&|own| sent.iter().filter(|other| other.message.id == own.message.id).count() > 1),
        "several messages would be sent with one id",
        format!("give each its own `source_address`, or set `send = false`, in {table}"),
    );
}

/// `tables` are the `[bus.NAME]` tables.
pub fn warn(setup: &Setup, tables: &[(Node, Node)]) {
    for (key, settings) in tables {
        let Some(bus) = setup.buses.list.find_id(|bus| *bus.name == *key.name()) else { continue };
        let mut seen: Vec<MessageAddress> = Vec::new();
        let mut sent = Vec::new();
        // An object list under one id has a transmission for each target.
        for plan in setup.restbus.iter().filter(|plan| plan.address.bus == bus) {
            let usage = setup.buses.usage(plan.address);
            if !seen.contains(&plan.address) && usage.twin_of.is_none() {
                seen.push(plan.address);
                sent.push(Sent { setup, plan, message: setup.buses.message(plan.address), usage });
            }
        }
        warn_of_bus(key, settings, &sent);
    }
}
