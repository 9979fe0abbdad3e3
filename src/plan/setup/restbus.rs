//! What the rig sends, and what goes into each frame.

use super::{Buses, CanBinding, Coding, Formula, Link, MessageAddress, Sighting, SignalAddress, SignalId, Signals};
use crate::can::{Field, Payload};
use crate::plan::expr::Expr;
use crate::plan::input::Node;
use crate::units::Time;

/// A change in a message slower than this is sent at once, as J1939 does with OEL.
const SLOW_CYCLE: Time = Time::millis(500);

/// A signal's way into a frame. While the signal has no value, the frame keeps its own bits.
#[derive(Clone, Debug)]
pub struct Feed {
    pub source: SignalId,
    pub binding: CanBinding,
}

#[derive(Clone, Debug)]
pub struct Transmission {
    pub address: MessageAddress,
    /// `None` for a message that is sent only on a change.
    pub cycle: Option<Time>,
    pub on_change: bool,
    /// Transmissions of one group go out together, in their order.
    pub group: usize,
    /// The frame before the feeds: one for each multiplexer page, which take turns.
    pub pages: Vec<Payload>,
    /// Whether a signal may be on only some of the pages. Recorded payloads of a plain message each hold all.
    pub is_multiplexed: bool,
    pub feeds: Vec<Feed>,
    pub formulas: Vec<Formula>,
    /// For signals that a step may set by their own names. Once set, they outrank all else.
    pub settings: Vec<Feed>,
    /// Which target of an object list it is for.
    pub object: Option<usize>,
    /// Bits that are written while a signal is on, such as the class of an object that is present.
    pub constants: Vec<(SignalId, Field, u64)>,
    /// The frame is sent only while this signal is on.
    pub gate: Option<SignalId>,
    /// How to read it back, if it is part of an object list.
    pub sighting: Option<Sighting>,
}

impl Transmission {
    /// After how many frames each signal has been sent.
    pub fn round(&self) -> usize {
        if self.is_multiplexed { self.pages.len() } else { 1 }
    }

    /// Whether a signal goes into its frames.
    pub fn depends_on(&self, id: SignalId) -> bool {
        self.feeds.iter().chain(&self.settings).any(|feed| feed.source == id)
            || self.formulas.iter().any(|formula| formula.expr.has(&|part| *part == Expr::Signal(id)))
    }

    /// `None` for a message that nothing can carry.
    pub fn new(address: MessageAddress, group: usize, feeds: Vec<Feed>, buses: &Buses) -> Option<Transmission> {
        let (message, usage) = (buses.message(address), buses.usage(address));
        // J1939 sends what is unused as all ones.
        let fill = if buses.list[address.bus].database.j1939 && message.id.extended { 0xFF } else { 0 };
        let blank = message.blank_payload(fill)?;
        let page = |selection: &Vec<(usize, u64)>| {
            let mut frame = blank.clone();
            let starts = (0..message.signals.len())
                .filter_map(|signal| Some((signal, buses.start_bits(SignalAddress { message: address, signal })?)));
            let given: Vec<(usize, u64)> = starts.chain(usage.values.iter().copied()).collect();
            selection.iter().for_each(|(index, bits)| message.signals[*index].field.write(frame.data_mut(), *bits));
            for (index, bits) in
                given.iter().filter(|(index, _)| selection.iter().all(|(selector, _)| selector != index))
            {
                if message.selects(*index, frame.data()) {
                    message.signals[*index].field.write(frame.data_mut(), *bits);
                }
            }
            frame
        };
        let selections = |signals: &mut dyn Iterator<Item = usize>| {
            let mut pages: Vec<_> =
                signals.map(|signal| message.selection(signal)).filter(|page| !page.is_empty()).collect();
            pages.sort();
            pages.dedup();
            let is_outer =
                |page: &Vec<(usize, u64)>| pages.iter().any(|other| other.len() > page.len() && other.ends_with(page));
            pages.iter().filter(|page| !is_outer(page)).cloned().collect::<Vec<_>>()
        };
        let mut pages = selections(&mut (0..message.signals.len()));
        // A selector that the file gives a value stays on that page.
        for (selector, bits) in &usage.values {
            pages.retain(|page| page.iter().all(|(index, value)| index != selector || value == bits));
        }
        if pages.is_empty() {
            pages.push(Vec::new());
        }
        Some(Transmission {
            address,
            cycle: message.cycle,
            on_change: usage.on_change.unwrap_or(message.cycle.is_none_or(|cycle| cycle >= SLOW_CYCLE)),
            group,
            pages: super::recorded::pages(message, usage).unwrap_or_else(|| pages.iter().map(page).collect()),
            is_multiplexed: message.signals.iter().any(|signal| signal.multiplexing.is_some()),
            feeds,
            formulas: Vec::new(),
            settings: Vec::new(),
            object: None,
            constants: Vec::new(),
            gate: None,
            sighting: None,
        })
    }
}

/// Adds the emulated messages to the transmissions of the object lists, and feeds all of them their bound signals.
pub fn complete(
    mut restbus: Vec<Transmission>,
    buses: &Buses,
    signals: &Signals,
    bindings: &[(Node, Node)],
) -> Vec<Transmission> {
    let mut feeds: Vec<Feed> = Vec::new();
    for (source, signal) in signals.iter() {
        let Link::Sent(sent) = &signal.link else { continue };
        for binding in sent {
            // Switches may share a signal, as the two indicators do.
            let is_switch = |binding: &CanBinding| matches!(binding.coding, Coding::Switch { .. });
            let clash = |other: &&Feed| {
                other.binding.address == binding.address && !(is_switch(binding) && is_switch(&other.binding))
            };
            if let (Some(other), Some((key, _))) =
                (feeds.iter().find(clash), bindings.iter().find(|(key, _)| *key.name() == *signal.name))
            {
                let target = &buses.signal(binding.address).name;
                key.error(format!("`{}` and `{}` both feed `{target}`", signals[other.source].name, signal.name));
            }
            feeds.push(Feed { source, binding: binding.clone() });
        }
    }
    let feeds_of =
        |address: MessageAddress| feeds.iter().filter(move |feed| feed.binding.address.message == address).cloned();
    for listed in &mut restbus {
        listed.feeds.extend(feeds_of(listed.address));
    }
    for (bus, settings) in buses.list.with_ids() {
        for message in (0..settings.uses.len()).filter(|message| settings.uses[*message].emulated) {
            let address = MessageAddress { bus, message };
            let feeds: Vec<Feed> = feeds_of(address).collect();
            let has_cause = buses.message(address).cycle.is_some() || !feeds.is_empty();
            if has_cause && restbus.iter().all(|other| other.address != address) {
                let group = restbus.last().map_or(0, |last| last.group + 1);
                restbus.extend(Transmission::new(address, group, feeds, buses));
            }
        }
    }
    restbus
}
