//! What the ECU file tells an emulated J1939 node to answer: the VIN, and any other PGN.

use crate::can::j1939::{self, GLOBAL, VEHICLE_ID};
use crate::can::parse_hex_bytes;
use crate::plan::format::node::ANSWER;
use crate::plan::input::{Node, Table};

const VIN_LENGTH: usize = 17;
const LONGEST_VIN: usize = 200;
const HIGHEST_PGN: u32 = 0x3FFFF;

#[derive(Clone, Debug)]
pub struct FixedAnswer {
    pub pgn: u32,
    pub data: Vec<u8>,
    /// It is not given to a request that goes to all nodes.
    pub only_if_asked_alone: bool,
}

pub(super) fn read_vin(node: &Node) -> Option<FixedAnswer> {
    let vin = node.text()?;
    let is_plain = vin.bytes().all(|byte| (b' '..=b'~').contains(&byte) && byte != b'*');
    if !is_plain || !(1..=LONGEST_VIN).contains(&vin.len()) {
        return node.fail(format!("a VIN is 1 to {LONGEST_VIN} ASCII characters, without `*`"), "the rig adds the `*`");
    }
    if vin.len() != VIN_LENGTH {
        node.warn(format!("this VIN has {} characters", vin.len()), format!("a VIN usually has {VIN_LENGTH}"));
    }
    Some(FixedAnswer { pgn: VEHICLE_ID, data: format!("{vin}*").into_bytes(), only_if_asked_alone: false })
}

/// Reads `vin` and `answers` of a node's table.
pub(super) fn read_answers(table: &Table<'_>) -> Vec<FixedAnswer> {
    let mut answers: Vec<FixedAnswer> = table.get("vin").and_then(read_vin).into_iter().collect();
    for (key, node) in table.entries("answers") {
        let Some((pgn, data)) = read_pgn(key).zip(read_data(node)) else { continue };
        if answers.iter().any(|answer| answer.pgn == pgn) {
            key.error(format!("this node already has an answer for PGN 0x{pgn:04X}"));
        }
        answers.push(FixedAnswer { pgn, data, only_if_asked_alone: false });
    }
    answers
}

fn read_pgn(key: &Node) -> Option<u32> {
    let text = key.name();
    let number = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    };
    let id_of = |pgn: u32| j1939::id(0, pgn, GLOBAL, 0);
    match number.filter(|pgn| *pgn <= HIGHEST_PGN && j1939::pgn(id_of(*pgn)) == *pgn) {
        None => key.fail(format!("`{text}` is not a PGN"), "write it like `0xFEDA` or `65242`, without a destination"),
        Some(pgn) if j1939::is_protocol(id_of(pgn)) => key.fail(
            format!("PGN `{text}` belongs to the protocol, and the rig sends it by itself"),
            "the node's `name` sets what its address claim says",
        ),
        pgn => pgn,
    }
}

fn read_data(node: &Node) -> Option<Vec<u8>> {
    let table = node.table(&ANSWER)?;
    let (place, data) = match (table.get("text"), table.get("hex")) {
        (Some(text), None) if text.text()?.is_ascii() => (text, text.name().as_bytes().to_vec()),
        (Some(text), None) => return text.fail("this text is not ASCII", "give other bytes with `hex`"),
        (None, Some(hex)) => match parse_hex_bytes(hex.text()?) {
            Some(data) => (hex, data),
            None => return hex.fail("these are not bytes in hex", "such as \"01 2A\""),
        },
        _ => return node.fail("give the answer with either `text` or `hex`", "such as `{ text = \"4.2.1*\" }`"),
    };
    if (1..=j1939::LARGEST).contains(&data.len()) {
        Some(data)
    } else {
        place.fail(format!("a J1939 message has 1 to {} bytes, not {}", j1939::LARGEST, data.len()), "")
    }
}
