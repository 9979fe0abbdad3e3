//! Finds the signals and values of a DBC that the ECU file names.

use crate::can::{self, Message};
use crate::plan::input::{Node, suggest};

pub fn find_signal(node: &Node, message: &Message, name: &str) -> Option<usize> {
    message.position(name).or_else(|| {
        let help = suggest(name, message.signals.iter().map(|signal| signal.name.as_str()));
        node.fail(format!("message `{}` has no signal `{name}`", message.name), help)
    })
}

/// The bits of a value given as a label of the DBC's value table, or as a number in the DBC's unit.
pub fn read_bits(node: &Node, signal: &can::Signal) -> Option<u64> {
    if node.is_text() {
        let what = format!("value of `{}`:", signal.name);
        let label = node.among(&what, signal.labels.iter().map(|(_, label)| label.as_str()))?;
        return Some(signal.labels[label].0 as u64 & signal.field.all_ones());
    }
    bits_of_number(node, node.number()?, signal)
}

pub fn bits_of_number(node: &Node, value: f64, signal: &can::Signal) -> Option<u64> {
    if !signal.holds_raw(((value - signal.offset) / signal.factor).round()) {
        let (low, high) = signal.range();
        return node.fail(format!("{value} is outside the range of `{}`, {low} to {high}", signal.name), "");
    }
    Some(signal.bits(value))
}
