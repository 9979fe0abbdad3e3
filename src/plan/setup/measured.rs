//! A `[bus.NAME]` with no DBC: a file of signals, and the channels in it that the ECU file names.

use std::ops::Range;

use crate::can::{Carrier, MeasuredGroup, Signal};
use crate::plan::input::{Node, suggest};

#[derive(Debug)]
pub struct MeasuredBus {
    pub(super) groups: Vec<MeasuredGroup>,
    /// One for each message of the bus.
    pub carriers: Vec<Carrier>,
    /// For each carrier. Only bindings of one family share a message.
    pub(super) families: Vec<String>,
    pub(super) mentions: Vec<Mention>,
}

/// A place where the ECU file names a channel.
#[derive(Debug)]
pub(super) struct Mention {
    pub span: Range<usize>,
    pub text: String,
    /// Its message and signal, unless it was refused.
    pub carried: Option<(usize, usize)>,
}

/// A channel, under the name that the ECU file gave it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Named<'a> {
    pub group: usize,
    pub place: usize,
    pub name: &'a str,
}

/// Some tools add the device to a name, as in `Speed\CAN1`.
fn without_device(name: &str) -> &str {
    name.split('\\').next().unwrap_or(name)
}

impl MeasuredBus {
    pub fn new(groups: Vec<MeasuredGroup>) -> MeasuredBus {
        MeasuredBus { groups, carriers: Vec::new(), families: Vec::new(), mentions: Vec::new() }
    }

    /// The made-up message, and the signal in it, for the channel that `node` names.
    pub fn carried(&self, node: &Node) -> Option<(usize, usize)> {
        let found = self.mentions.iter().find(|mention| mention.span == node.place.span && mention.text == node.name());
        let mention = found.or_else(|| node.fail("a channel of a file of signals cannot be used here", ""))?;
        mention.carried
    }

    pub(super) fn signal(&self, channel: Named<'_>) -> &Signal {
        &self.groups[channel.group].signals[channel.place].signal
    }

    /// Finds `CHANNEL` or `GROUP.CHANNEL`, either of which may hold dots itself.
    pub(super) fn find<'a>(&self, node: &Node, bus: &str, text: &'a str, within: Option<usize>) -> Option<Named<'a>> {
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
    pub(super) fn refuse_shared_texts(&self, values: &Node, channel: Named<'_>) {
        for text in values.items().iter().filter(|item| item.is_text()) {
            if self.signal(channel).labels.iter().filter(|(_, label)| label == text.name()).count() > 1 {
                let message = format!("`{}` stands for several values of `{}`", text.name(), channel.name);
                text.refuse(message, "list them as numbers");
            }
        }
    }
}
