//! Writes a learned counter and checksum as the keys of a message.

use crate::can::{ByteOrder, Checksum, Counter, Described, Field, Message, Operation, SplitField};
use crate::learning::{FoundChecksum, FoundCounter, Grounds};
use crate::starter::text::{comment, counted, list, quoted};

/// The signal's name, or else the place as a DBC writes it.
pub fn name_of(field: Field, message: &Message) -> String {
    let is_named_once = |name: &str| message.signals.iter().filter(|signal| signal.name == name).count() == 1;
    match message.signals.iter().find(|signal| signal.field == field && is_named_once(&signal.name)) {
        Some(signal) => signal.name.clone(),
        None => format!("{}|{}@{}", field.start, field.length, u8::from(field.order == ByteOrder::Little)),
    }
}

fn place(field: &SplitField, message: &Message) -> String {
    one_or_list(field.0.iter().map(|part| quoted(&name_of(*part, message))).collect())
}

fn one_or_list(items: Vec<String>) -> String {
    if let [one] = &items[..] { one.clone() } else { list(items) }
}

fn hex(value: impl Into<u64>, bits: usize) -> String {
    format!("0x{:01$X}", value.into(), bits.div_ceil(4))
}

fn covers(bytes: &[usize]) -> String {
    let runs = bytes.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("\"{first}..{last}\""),
        _ => run[0].to_string(),
    });
    one_or_list(runs.collect())
}

fn described(rule: &Described, bits: usize) -> (&'static str, Vec<String>) {
    let mut keys = Vec::new();
    let name = match rule.operation {
        Operation::Sum => "sum",
        Operation::NibbleSum => "nibble-sum",
        Operation::Xor => "xor",
        Operation::NibbleXor => "nibble-xor",
        Operation::Crc(model) => {
            keys.push(format!("polynomial = {}", hex(model.polynomial, bits)));
            keys.extend(model.reflect_in.then(|| "reflect_in = true".to_owned()));
            "crc"
        }
    };
    keys.extend(rule.covers.as_ref().map(|bytes| format!("covers = {}", covers(bytes))));
    keys.extend(rule.with_id.then(|| "with_id = true".to_owned()));
    keys.extend((!rule.suffix.is_empty()).then(|| format!("suffix = {}", list(rule.suffix.iter().map(u8::to_string)))));
    keys.extend(rule.negate.then(|| "negate = true".to_owned()));
    if rule.constants.iter().any(|constant| *constant != 0) {
        keys.push(format!("constant = {}", one_or_list(rule.constants.iter().map(|one| hex(*one, bits)).collect())));
    }
    (name, keys)
}

pub fn checksum_keys(found: &FoundChecksum, message: &Message) -> String {
    let (name, keys) = match &found.checksum {
        Checksum::J1939 => ("j1939", Vec::new()),
        Checksum::Tsc1 => ("j1939-tsc1", Vec::new()),
        Checksum::ByteSum => ("byte-sum", Vec::new()),
        Checksum::Profile1 { data_id, .. } => ("e2e-1", vec![format!("data_id = {}", hex(*data_id, 16))]),
        Checksum::Profile2 { data_ids } => {
            ("e2e-2", vec![format!("data_ids = {}", list(data_ids.map(|id| hex(id, 8))))])
        }
        Checksum::Profile5 { data_id } => ("e2e-5", vec![format!("data_id = {}", hex(*data_id, 16))]),
        Checksum::Described(rule) => described(rule, found.field.length()),
    };
    let grounds = match found.grounds {
        Grounds::HeldOut(count) => {
            format!("it predicts every frame, with {} held out", counted(count, "different one"))
        }
        Grounds::KnownRule(count) => {
            format!("a known rule predicts every frame, but the recording has only {}", counted(count, "different one"))
        }
        Grounds::KnownKind => "other messages have this kind, but this one changed too little to test it".to_owned(),
    };
    let keys: String = keys.iter().map(|key| format!("{key}\n")).collect();
    let why = comment(&format!("Checksum, {}: {grounds}.", found.confidence));
    format!("{why}protection = \"{name}\"\nchecksum = {}\n{keys}", place(&found.field, message))
}

pub fn counter_keys(found: &FoundCounter, checksum: Option<&Checksum>, message: &Message) -> String {
    let Counter { field, lowest, highest, step } = &found.counter;
    let usual = checksum.map_or_else(|| Counter::filling(field.clone()), |checksum| checksum.counter_in(field.clone()));
    let wrap = if found.has_wrapped { "" } else { " It never wrapped, so its range is assumed." };
    let share = (found.in_turn * 100.0).floor();
    let mut text =
        comment(&format!("Counter, {}: {share} % of the frames have the next value.{wrap}", found.confidence));
    text += &format!("counter = {}\n", place(field, message));
    if (usual.lowest, usual.highest) != (*lowest, *highest) {
        text += &format!("counter_range = [{lowest}, {highest}]\n");
    }
    if *step != 1 {
        text += &format!("counter_step = {step}\n");
    }
    text
}
