//! Reads the steps that ask the ECU something.

use super::Action;
use crate::can::diagnostics::Request;
use crate::can::{isotp, parse_hex_bytes};
use crate::plan::format::step::{PROTOCOLS, SERVICES};
use crate::plan::input::{Node, Table};
use crate::plan::parser::Context;
use crate::plan::setup::read_identifier;

fn service(subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Request> {
    let (pgn, uds) = context.scope.word(subject)?.choice("diagnostic service", &SERVICES)?;
    let by_j1939 = match table.get("via") {
        Some(via) => context.scope.word(via)?.choice("protocol", &PROTOCOLS)?,
        None => pgn.is_some() && context.setup.diagnostics.j1939.is_some(),
    };
    if by_j1939 {
        pgn.map(Request::J1939).or_else(|| subject.fail("J1939 has no such service", ""))
    } else {
        Some(Request::Uds(uds.to_vec()))
    }
}

fn raw(subject: &Node, context: Context<'_>) -> Option<Request> {
    let bytes = parse_hex_bytes(&context.text(subject)?);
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
