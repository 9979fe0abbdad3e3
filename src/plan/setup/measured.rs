//! A `[bus.NAME]` with no DBC: a file of signals, whose bound channels become the signals of made-up messages.

use std::ops::Range;

use super::buses::Bus;
use super::{Buses, MessageAddress, MessageUse, SignalAddress};
use crate::can::{Carrier, Field, FrameKind, Id, MeasuredGroup, Message, Signal};
use crate::plan::input::{Node, suggest};
use crate::units::Time;

/// For a group of one sample, which then holds for the shortest timeout.
const UNKNOWN_CYCLE: Time = Time::millis(50);

#[derive(Debug)]
pub struct MeasuredBus {
    groups: Vec<MeasuredGroup>,
    /// One for each message of the bus.
    pub carriers: Vec<Carrier>,
    /// For each carrier. Only bindings of one family share a message.
    families: Vec<String>,
    mentions: Vec<Mention>,
}

/// A place where the ECU file names a channel.
#[derive(Debug)]
struct Mention {
    span: Range<usize>,
    text: String,
    /// Its message and signal, unless it was refused.
    carried: Option<(usize, usize)>,
}

/// A channel, under the name that the ECU file gave it.
#[derive(Clone, Copy, PartialEq)]
struct Named<'a> {
    group: usize,
    place: usize,
    name: &'a str,
}

/// Some tools add the device to a name, as in `Speed\CAN1`.
fn without_device(name: &str) -> &str {
    name.split('\\').next().unwrap_or(name)
}

impl MeasuredBus {
    pub fn new(groups: Vec<MeasuredGroup>) -> MeasuredBus {
        MeasuredBus { groups, carriers: Vec::new(), families: Vec::new(), mentions: Vec::new() }
    }

    /// What [`Buses::carry`] made of the channel that `node` names.
    pub fn address(&self, bus: usize, node: &Node) -> Option<SignalAddress> {
        let found = self.mentions.iter().find(|mention| mention.span == node.place.span && mention.text == node.name());
        let mention = found.or_else(|| node.fail("a channel of a file of signals cannot be used here", ""))?;
        mention.carried.map(|(message, signal)| SignalAddress { message: MessageAddress { bus, message }, signal })
    }

    fn signal(&self, channel: Named<'_>) -> &Signal {
        &self.groups[channel.group].signals[channel.place].signal
    }

    /// Finds `CHANNEL` or `GROUP.CHANNEL`, either of which may hold dots itself.
    fn find<'a>(&self, node: &Node, bus: &str, text: &'a str, within: Option<usize>) -> Option<Named<'a>> {
        let groups = || self.groups.iter().enumerate().filter(|(group, _)| within.is_none_or(|own| own == *group));
        let (mut exact, mut loose) = (Vec::new(), Vec::new());
        for (group, about) in groups() {
            let after = |prefix: &str| text.strip_prefix(prefix)?.strip_prefix('.');
            let after_word = || about.description.split_whitespace().find_map(after);
            let after_group = after(&about.name).or_else(|| after(&format!("group{}", group + 1)));
            let names = [Some(text), after_group.or_else(after_word)];
            for name in names.into_iter().flatten() {
                for (place, measured) in about.signals.iter().enumerate() {
                    if measured.signal.name == name && (name == text || after_group.is_some()) {
                        exact.push(Named { group, place, name });
                    } else if measured.signal.name == name || without_device(&measured.signal.name) == name {
                        loose.push(Named { group, place, name });
                    }
                }
            }
        }
        let found = if exact.is_empty() { loose } else { exact };
        let full_name =
            |channel: &Named<'_>| format!("{}.{}", self.groups[channel.group].name, self.signal(*channel).name);
        match found[..] {
            [channel] => match &self.groups[channel.group].signals[channel.place].flaw {
                Some(flaw) => node.fail(format!("the channel `{text}` cannot be bound, as it {flaw}"), ""),
                None => Some(channel),
            },
            [] => {
                let mut names = Vec::new();
                for (_, about) in groups() {
                    let group = text.strip_prefix(&about.name).filter(|rest| rest.starts_with('.'));
                    let prefix = group.map(|_| format!("{}.", about.name)).unwrap_or_default();
                    names.extend(about.signals.iter().map(|measured| format!("{prefix}{}", measured.signal.name)));
                }
                let holder = match within {
                    Some(group) => format!("the group `{}`", self.groups[group].name),
                    None => format!("the log of `{bus}`"),
                };
                node.fail(format!("{holder} has no channel `{text}`"), suggest(text, names.iter().map(String::as_str)))
            }
            _ => {
                let choices: Vec<String> =
                    found.iter().take(8).map(|channel| format!("`{bus}.{}`", full_name(channel))).collect();
                node.fail(
                    format!("the log of `{bus}` has {} channels named `{text}`", found.len()),
                    format!("name the group too: {}", choices.join(" or ")),
                )
            }
        }
    }

    /// A binding takes a text for one value, and would take the others that share the text for something else.
    fn refuse_shared_texts(&self, values: &Node, channel: Named<'_>) {
        for text in values.items().iter().filter(|item| item.is_text()) {
            if self.signal(channel).labels.iter().filter(|(_, label)| label == text.name()).count() > 1 {
                let message = format!("`{}` stands for several values of `{}`", text.name(), channel.name);
                text.refuse(message, "list them as numbers");
            }
        }
    }
}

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
