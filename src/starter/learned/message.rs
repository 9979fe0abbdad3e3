//! Writes the table of one recorded message.

use super::protection::{checksum_keys, counter_keys, name_of};
use crate::can::{Checksum, FrameKind, Message, Protection, Signal, j1939};
use crate::learning::{
    Confidence, Law, LearnedMessage, Origin, Relation, Role, Timing, Turns, spelt_out_unit, standard,
};
use crate::starter::text::{comment, counted, key, list, quoted};
use crate::units::{Time, trimmed};

/// XBR and AEBS2, which the rig protects unless it is told otherwise.
const PROTECTED_PGNS: [u32; 2] = [1024, 2816];

pub struct MessageTable<'a> {
    pub bus: &'a str,
    pub learned: &'a LearnedMessage<'a>,
    /// The database's message, of which this is the recorded form.
    pub stated: Option<&'a Message>,
    pub is_j1939: bool,
    /// Whether `emulate` has one of its senders.
    pub is_emulated: bool,
    /// The signal that `[signals]` binds as the vehicle's speed.
    pub speed: Option<usize>,
}

fn milliseconds(time: Time) -> String {
    format!("\"{} ms\"", trimmed(time.as_seconds() * 1e3, 3))
}

/// With as few digits as give the same bits.
fn physical(signal: &Signal, bits: u64) -> String {
    let is_exact = |text: &String| {
        text.parse::<f64>().is_ok_and(|value| (value - signal.physical(bits)).abs() <= signal.resolution() / 20.0)
    };
    let short = (0..12).map(|decimals| trimmed(signal.physical(bits), decimals)).find(is_exact);
    short.filter(|text| text.len() < 18).unwrap_or_else(|| format!("{:e}", signal.physical(bits)))
}

fn formula(law: Law, signal: &Signal) -> String {
    let plus = |value: f64| match value {
        0.0 => String::new(),
        ..0.0 => format!(" - {}", -value),
        _ => format!(" + {value}"),
    };
    match law {
        Law::Same => spelt_out_unit(signal)
            .map_or("vehicle_speed".to_owned(), |unit| format!("vehicle_speed / 1 {}", unit.name())),
        Law::Linear { line, floor } => {
            let linear = format!("vehicle_speed / 1 km/h * {}{}", line.slope, plus(line.offset));
            floor.map_or(linear.clone(), |floor| format!("max({linear}, {})", physical(signal, signal.bits(floor))))
        }
        Law::Distance { per_metre, start, period } => {
            let start = physical(signal, signal.bits(start)).parse().unwrap_or(start);
            let total = format!("vehicle_distance / 1 m * {per_metre}{}", plus(start));
            period.map_or(total.clone(), |period| format!("mod({total}, {period})"))
        }
    }
}

impl MessageTable<'_> {
    fn is_bound(&self, signal: usize) -> bool {
        let (message, is_filled) = (&self.learned.message, || !self.learned.series(signal, self.is_j1939).is_empty());
        self.speed == Some(signal)
            || (self.learned.is_sent() && standard::of_signal(message, signal).is_some() && is_filled())
    }

    /// The signals that get a formula. With a checksum that nobody can compute, it would spoil the frames.
    fn followers(&self) -> impl Iterator<Item = (usize, Law, Confidence, f64)> {
        let may_change = self.learned.is_sent() && (self.learned.unexplained_checksum.is_none() || self.has_bindings());
        self.learned.relations.iter().filter_map(move |(signal, relation)| match relation {
            Relation::Follows(law, confidence, fit) if may_change && !self.is_bound(*signal) => {
                Some((*signal, *law, *confidence, *fit))
            }
            _ => None,
        })
    }

    fn has_bindings(&self) -> bool {
        (0..self.learned.message.signals.len()).any(|signal| self.is_bound(signal))
    }

    pub fn follower_count(&self) -> usize {
        self.followers().count()
    }

    pub fn is_written_into(&self) -> bool {
        self.has_bindings() || self.follower_count() > 0
    }

    pub fn is_driven(&self, signal: usize) -> bool {
        self.is_bound(signal) || self.followers().any(|(follower, ..)| follower == signal)
    }

    fn is_protected_anyway(&self) -> bool {
        let id = self.learned.message.id;
        self.is_j1939 && id.extended && PROTECTED_PGNS.contains(&j1939::pgn(id))
    }

    /// An ECU is held to the standard, and not to what it was recorded doing.
    fn departs_from_the_standard(&self) -> bool {
        let (learned, standard) = (self.learned.protection(), Protection::usual(Checksum::J1939, 8, 1));
        self.learned.role == Role::Ecu && self.is_protected_anyway() && learned != standard
    }

    /// Whether the draft gives the message its checksum. A wrong one would make the ECU's own signals unknown.
    pub fn has_checksum(&self) -> bool {
        self.learned.checksum.as_ref().is_some_and(|found| {
            let is_safe =
                found.confidence == Confidence::Sure || (found.is_named && found.confidence == Confidence::Likely);
            self.learned.role == Role::Restbus || (is_safe && !self.departs_from_the_standard())
        })
    }

    pub fn has_counter(&self) -> bool {
        let is_needed = self.learned.role == Role::Restbus || self.has_checksum();
        self.learned.counter.as_ref().is_some_and(|found| {
            is_needed || (found.confidence == Confidence::Sure && !self.departs_from_the_standard())
        })
    }

    fn identity(&self) -> String {
        let LearnedMessage { message, origin, stream, role, .. } = self.learned;
        let mut text = match origin {
            Origin::Database => String::new(),
            Origin::Twin(original) => format!("copy_of = {}   # a further sender of its PGN\n", quoted(original)),
            Origin::Unknown => comment("The DBC lacks this id."),
            Origin::Unusable(name) => comment(&format!("The DBC's {name} is flawed, or longer than these frames.")),
        };
        let is_j1939 = self.is_j1939 && message.id.extended;
        let with_its_source = |id| if is_j1939 { j1939::with_source(id, j1939::source(message.id)) } else { id };
        let has_the_stated_id = self.stated.is_some_and(|stated| with_its_source(stated.id) == message.id);
        // What the ECU sends on J1939 is matched by its PGN and its source, whatever its priority.
        if !has_the_stated_id && (*role == Role::Restbus || !is_j1939) {
            text += &format!("id = 0x{}\n", message.id);
            text += if message.id.extended && message.id.number <= 0x7FF { "extended = true\n" } else { "" };
        }
        if is_j1939 && self.stated.is_some() && j1939::source(message.id) < j1939::NULL {
            text += &format!("source_address = 0x{:02X}\n", j1939::source(message.id));
        }
        let has_the_stated_kind = stream.frames[0].kind == self.stated.map_or(FrameKind::Classic, |stated| stated.kind);
        if *role == Role::Restbus && (!has_the_stated_kind || message.length > 8) {
            text += match stream.frames[0].kind {
                FrameKind::Fd { rate_switch: true } => "frame = \"fd-brs\"\n",
                FrameKind::Fd { rate_switch: false } => "frame = \"fd\"\n",
                _ => "frame = \"classic\"\n",
            };
        }
        if let (Origin::Unusable(_), Some(sender)) = (origin, message.senders.first()) {
            text += &format!("sender = {}\n", quoted(sender));
        }
        text
    }

    fn timing(&self) -> String {
        let frames = counted(self.learned.stream.frames.len(), "frame");
        let is_restbus = self.learned.role == Role::Restbus;
        let (why, keys) = match self.learned.timing {
            Timing::Cyclic { cycle, confidence } => {
                (format!("Cyclic, {confidence}: {frames}."), format!("cycle = {}\n", milliseconds(cycle)))
            }
            Timing::CyclicAndOnChange { cycle, confidence } => (
                format!("Cyclic and also sent in between, {confidence}: {frames}."),
                format!("cycle = {}\n{}", milliseconds(cycle), if is_restbus { "on_change = true\n" } else { "" }),
            ),
            Timing::AtTimes { cycle } => (
                format!("Cyclic, but only for a part of the recording: {frames}."),
                format!("cycle = {}\n", milliseconds(cycle)),
            ),
            Timing::Evened { cycle } => (
                format!("Cyclic bursts, likely: {frames}. They are sent evenly, at the same rate."),
                format!("cycle = {}\n", milliseconds(cycle)),
            ),
            Timing::Bursts { .. } => {
                (format!("Several frames at once, as in an object list: {frames}."), String::new())
            }
            Timing::Event => {
                (format!("An event message, likely: {frames} with no steady gap."), "event = true\n".to_owned())
            }
            Timing::Rare => (format!("An event message, unsure: only {frames}."), "event = true\n".to_owned()),
        };
        let is_event = matches!(self.learned.timing, Timing::Event | Timing::Rare);
        // An event message goes out only when a step sets one of its signals.
        let is_ours = self.learned.is_sent() || (is_restbus && is_event && self.stated.is_some());
        let is_by_default = self.is_emulated || self.learned.origin != Origin::Database;
        let send = if is_ours == is_by_default { String::new() } else { format!("send = {is_ours}\n") };
        comment(&why) + if is_event && !is_restbus { "" } else { &keys } + &send
    }

    fn protection(&self) -> String {
        let LearnedMessage { message, counter, checksum, role, .. } = self.learned;
        let checksum = checksum.as_ref().filter(|_| self.has_checksum());
        let mut text = checksum.map(|found| checksum_keys(found, message)).unwrap_or_default();
        if checksum.is_none() && self.is_protected_anyway() && *role == Role::Restbus {
            text += "protection = \"none\"   # the recorded frames do not have the checksum of J1939\n";
        }
        if let Some(found) = counter.as_ref().filter(|_| self.has_counter()) {
            let rule: Option<&Checksum> = checksum.map(|found| &found.checksum);
            text += &counter_keys(found, rule, message);
        }
        if let Some(field) = &self.learned.unexplained_checksum {
            text += &comment(&format!(
                "CHECK: {} seems to be a checksum, and no rule predicts it.",
                name_of(field.0[0], message)
            ));
        }
        text
    }

    fn content(&self) -> String {
        let LearnedMessage { message, idle, is_slot, .. } = self.learned;
        let payload =
            |bytes: &Vec<u8>| quoted(&bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" "));
        let why = match (idle.turns, idle.varies) {
            (Some(Turns::Pages), _) => "The commonest frame of each page.",
            (Some(Turns::Pattern), _) => "These frames repeat all through the recording.",
            (Some(Turns::CounterRound), _) => "One round of the counter, as it was recorded.",
            (Some(Turns::FurtherCounters), _) => "The commonest frame, with each step of its further counters.",
            (None, _) if *is_slot => "Likely an empty slot: the commonest content of all messages with this layout.",
            (None, true) if idle.values.is_empty() => "The commonest frame. Its content changed in the recording.",
            (None, true) => "The commonest frame, and the usual value of each signal. They changed in the recording.",
            (None, false) => "Its content never changed.",
        };
        let data = if let [one] = &idle.payloads[..] { payload(one) } else { list(idle.payloads.iter().map(payload)) };
        let mut text = format!("{}data = {data}\n", comment(why));
        for (index, bits) in idle.values.iter().filter(|(index, _)| !self.is_driven(*index)) {
            let signal = &message.signals[*index];
            text += &format!("values.{} = {}\n", key(&signal.name), physical(signal, *bits));
        }
        for (index, law, confidence, fit) in self.followers() {
            let (signal, percent) = (&message.signals[index], trimmed((fit * 1e3).floor() / 10.0, 1));
            let cause = if matches!(law, Law::Distance { .. }) { "distance driven" } else { "speed" };
            text += &comment(&format!("Follows the {cause}, {confidence}: that explains {percent} % of its variance."));
            text += &format!("formulas.{} = {}\n", key(&signal.name), quoted(&formula(law, signal)));
        }
        text
    }

    /// Empty for a message with which the rig has nothing to do.
    pub fn text(&self) -> String {
        let heading = format!("\n[bus.{}.message.{}]", self.bus, key(&self.learned.message.name));
        match (self.learned.role, &self.learned.origin) {
            (Role::Restbus, _) => {
                format!("{heading}\n{}{}{}{}", self.identity(), self.timing(), self.protection(), self.content())
            }
            (Role::Ecu, Origin::Database) => {
                format!("{heading}   # the ECU's own\n{}{}{}", self.identity(), self.timing(), self.protection())
            }
            (Role::Conversation, Origin::Database) if self.is_emulated => format!("{heading}\nsend = false\n"),
            _ => String::new(),
        }
    }
}
