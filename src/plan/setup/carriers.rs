//! Makes up the messages that carry the bound channels of a file of signals.

use super::buses::Bus;
use super::measured::{Mention, Named};
use super::{Buses, MessageUse};
use crate::can::{Carrier, Field, FrameKind, Hints, Id, MeasuredGroup, Message, Signal};
use crate::plan::input::Node;
use crate::units::Time;

/// For a group of one sample, which then holds for the shortest timeout.
const UNKNOWN_CYCLE: Time = Time::millis(50);

impl Bus {
    /// Puts a channel and its conditions into one message, and gives that message and the channel's signal in it.
    fn carry(&mut self, family: &str, node: &Node, text: &str, settings: &Node) -> Option<(usize, usize)> {
        let measured = self.measured.as_mut()?;
        let channel = measured.find(node, &self.name, text, None)?;
        for values in ["on", "off", "unknown"].into_iter().filter_map(|key| settings.field(key)) {
            measured.refuse_shared_texts(values, channel);
        }
        let mut wanted = vec![channel];
        for (name, values) in settings.field("only_if").map_or(&[][..], Node::entries) {
            let condition = measured.find(name, &self.name, name.name(), Some(channel.group))?;
            measured.refuse_shared_texts(values, condition);
            wanted.push(Named { name: name.name(), ..condition });
        }
        if wanted.len() > Carrier::SLOTS {
            return node.fail(format!("`only_if` may name at most {} channels", Carrier::SLOTS - 1), "");
        }
        let messages = &mut self.database.messages;
        let fits = |index: &usize| {
            let (carrier, message) = (&measured.carriers[*index], &messages[*index]);
            let lacking = wanted.iter().filter(|channel| message.position(channel.name).is_none()).count();
            measured.families[*index] == family
                && carrier.group == channel.group
                && carrier.slots.len() + lacking <= Carrier::SLOTS
        };
        let index = (0..messages.len()).find(fits).unwrap_or(messages.len());
        if index == messages.len() {
            let id = Id::extended(index as u32);
            messages.push(blank_message(id, &measured.groups[channel.group]));
            self.uses.push(MessageUse { id_mask: Id::EXTENDED_MASK, ..MessageUse::default() });
            measured.carriers.push(Carrier { id, group: channel.group, slots: Vec::new(), conditions: Vec::new() });
            measured.families.push(family.to_owned());
        }
        let message = &mut messages[index];
        for (order, channel) in wanted.iter().enumerate() {
            let slot = message.position(channel.name).unwrap_or(message.signals.len());
            if slot == message.signals.len() {
                let signal = measured.signal(*channel).clone();
                let field = Field { start: slot * Carrier::SLOT_BITS, ..signal.field };
                message.signals.push(Signal { name: channel.name.to_owned(), field, ..signal });
                measured.carriers[index].slots.push(channel.place);
            }
            measured.carriers[index].conditions.extend((order > 0).then_some(slot));
        }
        Some((index, message.position(channel.name)?))
    }
}

fn blank_message(id: Id, group: &MeasuredGroup) -> Message {
    Message {
        name: group.name.clone(),
        id,
        length: Carrier::SLOTS * Carrier::SLOT_BITS / 8,
        kind: FrameKind::Fd { rate_switch: false },
        senders: Vec::new(),
        cycle: Some(group.cycle.unwrap_or(UNKNOWN_CYCLE)),
        signals: Vec::new(),
        flaw: None,
        signal_flaw: None,
        hints: Hints::default(),
    }
}

/// The fields of a target must arrive together. Other signals are kept from conditions that are not their own.
fn family(signal: &str, settings: &Node) -> String {
    let target = signal.split('_').next().filter(|first| first.starts_with("target"));
    let conditions = settings.field("only_if").map_or(&[][..], Node::entries);
    target.map_or_else(|| conditions.iter().map(|(name, _)| format!(" {}", name.name())).collect(), str::to_owned)
}

impl Buses {
    /// Makes the messages for the channels that the `[signals]` table binds.
    pub fn carry_bound_channels(&mut self, bindings: &[(Node, Node)]) {
        if self.list.iter().all(|bus| bus.measured.is_none()) {
            return;
        }
        for (key, binding) in bindings {
            for item in binding.items() {
                for node in item.field("can").unwrap_or(item).items() {
                    self.carry(&family(key.name(), item), node, item);
                }
            }
        }
    }

    /// Does nothing unless `node` names a channel. `settings` is the table that it is in.
    pub(super) fn carry(&mut self, family: &str, node: &Node, settings: &Node) -> Option<()> {
        let (name, text) = node.name().split_once('.')?;
        let bus = self.list.iter_mut().find(|bus| *bus.name == *name)?;
        let carried = bus.carry(family, node, text, settings);
        let mention = Mention { span: node.place.span.clone(), text: node.name().to_owned(), carried };
        bus.measured.as_mut()?.mentions.push(mention);
        Some(())
    }
}
