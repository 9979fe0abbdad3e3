//! The keys of a checksum that is given by its arithmetic.

use crate::can::{CrcModel, Described, Message, Operation, SplitField};
use crate::plan::format::protection::BYTE_VALUES;
use crate::plan::input::{Node, Table};

const WIDEST: usize = 32;

/// A byte's number, or `FIRST..LAST`, which may run backwards.
fn read_bytes(node: &Node, message: &Message) -> Option<Vec<usize>> {
    let (first, last): (usize, usize) = if node.is_text() {
        let ends = node.name().split_once("..");
        let ends = ends.and_then(|(first, last)| first.trim().parse().ok().zip(last.trim().parse().ok()));
        ends.or_else(|| node.fail(format!("`{}` is not a range of bytes", node.name()), "write it as \"0..6\""))?
    } else {
        node.integer(0..=63).map(|byte| (byte, byte))?
    };
    if first.max(last) >= message.length {
        let help = format!("it has {} bytes, which count from 0; a range includes both its ends", message.length);
        return node.fail(format!("message `{}` has no byte {}", message.name, first.max(last)), help);
    }
    Some(if first <= last { (first..=last).collect() } else { (last..=first).rev().collect() })
}

fn read_covers(node: &Node, message: &Message) -> Option<Vec<usize>> {
    if node.items().is_empty() {
        return node.fail("the list is empty", "leave `covers` out for all bytes but the checksum's own");
    }
    Some(node.items().iter().filter_map(|item| read_bytes(item, message)).flatten().collect())
}

fn read_crc(settings: &Table<'_>, own: &SplitField) -> Option<CrcModel> {
    let ones = i128::from(own.all_ones());
    // Some catalogues write the polynomial's highest term too.
    let polynomial: u64 = settings.need("polynomial")?.integer(1..=2 * ones + 1)?;
    let reflect_in = settings.flag("reflect_in").unwrap_or(false);
    Some(CrcModel {
        polynomial: (polynomial & own.all_ones()) as u32,
        initial: settings.integer("initial", 0..=ones).unwrap_or(0),
        reflect_in,
        reflect_out: settings.flag("reflect_out").unwrap_or(reflect_in),
        final_xor: settings.integer("final_xor", 0..=ones).unwrap_or(0),
    })
}

pub fn read(settings: &Table<'_>, message: &Message, operation: Operation, own: &SplitField) -> Option<Described> {
    if own.length() > WIDEST {
        let cause = format!("a checksum has at most {WIDEST} bits, and this one has {}", own.length());
        return settings.get("checksum")?.fail(cause, "");
    }
    settings.forbid(&["data_id", "data_id_mode", "data_id_nibble"], "is for E2E profiles; see `prefix` and `suffix`");
    if !operation.is_sum() {
        settings.forbid(&["negate"], "is for `sum` and `nibble-sum`");
    }
    let bytes = |key: &str| settings.items(key).iter().filter_map(|byte| byte.integer(BYTE_VALUES)).collect();
    let flag = |key: &str| settings.flag(key).unwrap_or(false);
    let constant = |node: &Node| node.integer::<u64>(0..=own.all_ones().into());
    Some(Described {
        operation: match operation {
            Operation::Crc(_) => Operation::Crc(read_crc(settings, own)?),
            other => other,
        },
        covers: settings.get("covers").and_then(|covers| read_covers(covers, message)),
        with_id: flag("with_id"),
        with_length: flag("with_length"),
        prefix: bytes("prefix"),
        suffix: bytes("suffix"),
        data_ids: bytes("data_ids"),
        negate: flag("negate"),
        constants: settings.items("constant").iter().map(|node| constant(node).unwrap_or(0)).collect(),
    })
}
