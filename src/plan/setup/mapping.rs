//! The `map` of a binding: a value for each mode of a CAN signal.

use super::dbc_lookup::{bits_of_number, read_bits};
use super::{Coding, Kind};
use crate::can;
use crate::plan::input::{Node, Table};
use crate::units::{Dimension, Quantity};

fn state(text: &str) -> Option<f64> {
    match text {
        "on" | "true" => Some(1.0),
        "off" | "false" => Some(0.0),
        _ => None,
    }
}

/// A lab's own signal is of the kind of its first value.
pub(super) fn kind_of(map: &Node) -> Kind {
    let first = map.is_table().then(|| map.entries().first()?.1.scalar()).flatten().unwrap_or_default();
    match first.parse::<Quantity>() {
        _ if state(&first).is_some() => Kind::Switch,
        Ok(quantity) => Kind::Number(quantity.unit.dimension),
        Err(_) => Kind::Number(Dimension::NONE),
    }
}

fn read_value(node: &Node, kind: Kind) -> Option<f64> {
    let (text, wanted) = (node.scalar()?, kind.dimension());
    match (kind, text.parse::<Quantity>()) {
        (Kind::Switch | Kind::Pedal, _) if let Some(state) = state(&text) => Some(state),
        (Kind::Switch, _) if ["0", "1"].contains(&text.as_str()) => Some(f64::from(text == "1")),
        (Kind::Switch, _) => node.fail(format!("`{text}` is neither \"on\" nor \"off\""), "this signal is a switch"),
        (_, Ok(quantity)) if quantity.unit.dimension == wanted => Some(quantity.value),
        (_, Ok(quantity)) => {
            node.fail(format!("`{text}` is {}, not {wanted}", quantity.unit.dimension), "write the value with its unit")
        }
        (_, Err(cause)) => node.fail(cause.to_string(), format!("write {wanted}")),
    }
}

/// A key of TOML is always text, so one that is no label may be a number.
fn read_key(key: &Node, signal: &can::Signal) -> Option<u64> {
    let text = key.name();
    let hexadecimal = text.strip_prefix("0x").and_then(|digits| u32::from_str_radix(digits, 16).ok());
    match hexadecimal.map(f64::from).or(text.parse().ok()).filter(|number| number.is_finite()) {
        Some(number) => bits_of_number(key, number, signal),
        None => read_bits(key, signal),
    }
}

pub(super) fn read(settings: &Table<'_>, signal: &can::Signal, kind: Kind) -> Option<Coding> {
    settings
        .forbid(&["on", "off", "invert", "negate", "unit"], "does not go with `map`, which gives each value itself");
    let map = settings.get("map")?;
    let mut values: Vec<(u64, f64)> = Vec::new();
    for (key, node) in map.entries() {
        if node.is_table() {
            return key.fail("a `.` in a key begins a table", "put a number with decimals in quotes, as in \"0.5\"");
        }
        let (Some(bits), Some(value)) = (read_key(key, signal), read_value(node, kind)) else { continue };
        if values.iter().any(|(listed, _)| *listed == bits) {
            key.error(format!("`map` already has a value for `{}`", key.name()));
        }
        values.push((bits, value));
    }
    if map.is_table() && map.entries().is_empty() {
        return map.fail("`map` is empty", "give the values by mode, as in `{ 2 = \"4 m/s²\" }`");
    }
    Some(Coding::Mapped { values, otherwise: settings.get("otherwise").and_then(|node| read_value(node, kind)) })
}
