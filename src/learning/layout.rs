//! The places of a message where a counter or a checksum could be.

use crate::can::signal_names::{Guard, guard};
use crate::can::{ByteOrder, Field, Message, Signal, SplitField};

#[derive(Clone, Debug)]
pub struct Candidate {
    pub field: SplitField,
    /// What its name suggests.
    pub hint: Option<Guard>,
    /// Otherwise its bits are in no signal.
    pub is_signal: bool,
}

fn is_selector(message: &Message, index: usize) -> bool {
    message.signals.iter().any(|signal| signal.multiplexing.as_ref().is_some_and(|pages| pages.selector == index))
}

/// The signals that are in every frame and are no measurement.
pub fn plain_signals(message: &Message) -> Vec<Candidate> {
    let is_plain = |(index, signal): &(usize, &Signal)| {
        let has_unit = !matches!(signal.unit.trim().to_lowercase().as_str(), "" | "-" | "count" | "none" | "unitless");
        let is_measurement = signal.is_float() || (has_unit && guard(signal).is_none());
        !is_measurement && signal.field.length <= 32 && signal.multiplexing.is_none() && !is_selector(message, *index)
    };
    let candidate =
        |(_, signal): (usize, &Signal)| Candidate { field: signal.field.into(), hint: guard(signal), is_signal: true };
    message.signals.iter().enumerate().filter(is_plain).map(candidate).collect()
}

/// So many whole bytes from this one on, in both byte orders.
pub fn whole_bytes(first: usize, count: usize) -> impl Iterator<Item = Field> {
    let big = Field { start: first * 8 + 7, length: count * 8, order: ByteOrder::Big };
    [Field::little(first * 8, count * 8), big].into_iter().take(count.min(2))
}

/// Those of the fields that lie in the message, and in none of its signals.
pub fn undescribed(message: &Message, fields: impl Iterator<Item = Field>) -> Vec<Candidate> {
    let mut taken = [0; 64];
    message.signals.iter().for_each(|signal| signal.field.write(&mut taken, u64::MAX));
    let free = fields.filter(|field| *field.bytes().0.end() < message.length && field.read(&taken) == Some(0));
    free.map(|field| Candidate { field: field.into(), hint: None, is_signal: false }).collect()
}
