//! Where a counter or a checksum lies: in signals of the DBC, or at places written as a DBC writes them.

use crate::can::{ByteOrder, Field, Message, SplitField};
use crate::plan::input::Node;
use crate::plan::setup::dbc_lookup::find_signal;

/// `START|LENGTH`, with `@1` for little-endian, which is the default, or `@0` for big-endian.
fn parse(text: &str) -> Option<Field> {
    let (start, rest) = text.split_once('|')?;
    let (length, order) = match rest.trim().trim_end_matches('+').split_once('@') {
        None => (rest, ByteOrder::Little),
        Some((length, "1")) => (length, ByteOrder::Little),
        Some((length, "0")) => (length, ByteOrder::Big),
        Some(_) => return None,
    };
    let field = Field { start: start.trim().parse().ok()?, length: length.trim().parse().ok()?, order };
    (field.start < 512 && (1..=64).contains(&field.length)).then_some(field)
}

pub fn read_part(node: &Node, message: &Message) -> Option<Field> {
    let text = node.text()?;
    if !text.contains('|') {
        return Some(message.signals[find_signal(node, message, text)?].field);
    }
    let help = "write the start bit, the length and the byte order as a DBC does, such as \"56|8@1\"";
    parse(text).or_else(|| node.fail(format!("`{text}` is not a place in a frame"), help))
}

pub fn read(node: &Node, message: &Message) -> Option<SplitField> {
    let parts: Vec<Option<Field>> = node.items().iter().map(|item| read_part(item, message)).collect();
    let field = SplitField(parts.into_iter().collect::<Option<_>>()?);
    if !(1..=64).contains(&field.length()) {
        return node.fail(format!("this has {} bits, and must have 1 to 64", field.length()), "");
    }
    let distinct_bits: u32 = field.mask().iter().map(|byte| byte.count_ones()).sum();
    if field.fits(64) && distinct_bits as usize != field.length() {
        return node.fail("these parts overlap", "");
    }
    Some(field)
}
