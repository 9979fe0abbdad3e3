//! Reads the steps that ask the ECU something.

use super::Action;
use crate::can::diagnostics::*;
use crate::can::{isotp, parse_hex};
use crate::plan::expr::Context;
use crate::plan::input::{Node, Table};
use crate::plan::setup::read_identifier;

/// Its J1939 PGN and its UDS request.
type Service = (Option<u32>, &'static [u8]);

const SERVICES: [(&str, Service); 7] = [
    ("read_dtcs", (Some(DM1), &[UDS_READ_DTCS, 0x02, FAILED_NOW])),
    ("read_stored_dtcs", (Some(DM2), &[UDS_READ_DTCS, 0x02, CONFIRMED])),
    ("clear_dtcs", (Some(DM11), &[UDS_CLEAR, 0xFF, 0xFF, 0xFF])),
    ("clear_stored_dtcs", (Some(DM3), &[UDS_CLEAR, 0xFF, 0xFF, 0xFF])),
    ("read_software", (Some(SOFTWARE_ID), &[UDS_READ_IDENTIFIER, 0xF1, 0x95])),
    ("read_hardware", (Some(ECU_ID), &[UDS_READ_IDENTIFIER, 0xF1, 0x91])),
    ("reset", (None, &[UDS_RESET, 0x01])),
];

fn service(subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Request> {
    let (pgn, uds) = context.scope.word(subject)?.choice("diagnostic service", &SERVICES)?;
    let by_j1939 = match table.get("via") {
        Some(via) => context.scope.word(via)?.choice("protocol", &[("j1939", true), ("uds", false)])?,
        None => pgn.is_some() && context.setup.diagnostics.j1939.is_some(),
    };
    if by_j1939 {
        pgn.map(Request::J1939).or_else(|| subject.fail("J1939 has no such service", ""))
    } else {
        Some(Request::Uds(uds.to_vec()))
    }
}

fn raw(subject: &Node, context: Context<'_>) -> Option<Request> {
    let digits = context.text(subject)?.replace(' ', "");
    let bytes: Option<Vec<u8>> =
        digits.as_bytes().chunks(2).map(|pair| Some(parse_hex(pair).filter(|_| pair.len() == 2)? as u8)).collect();
    let bytes = bytes.filter(|bytes| (1..=isotp::LARGEST_SENT).contains(&bytes.len()));
    bytes.map(Request::Uds).or_else(|| subject.fail("a UDS request is 1 to 4095 bytes in hex", "such as \"10 03\""))
}

pub(super) fn read(action: &str, subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Action> {
    let request = match action {
        "diagnose" => service(subject, table, context)?,
        "read_identifier" => read_identifier(subject)?,
        _ => raw(subject, context)?,
    };
    let access = &context.setup.diagnostics;
    let (protocol, is_set_up) =
        if let Request::Uds(_) = request { ("uds", access.uds.is_some()) } else { ("j1939", access.j1939.is_some()) };
    if !is_set_up {
        return subject.fail(format!("this step needs `[diagnostics.{protocol}]` in the ECU file"), "");
    }
    Some(Action::Ask { request, optional: table.flag("optional").unwrap_or(false) })
}
