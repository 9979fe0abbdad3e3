//! The `[diagnostics]`, `[identification]` and `[unit.NAME]` tables of the ECU file.

use super::Buses;
use super::uds::{USUAL_BUSY_TIMEOUT, UdsAccess};
use crate::can::BusId;
use crate::can::diagnostics::{Request, UDS_READ_IDENTIFIER};
use crate::plan::format::bus::SOURCE_ADDRESSES;
use crate::plan::format::ecu::{COMPONENT, DIAGNOSTICS, IDENTIFIER, J1939, J1939_IDENTIFICATIONS, REPLY_FIELDS};
use crate::plan::format::step::DATA_IDENTIFIERS;
use crate::plan::input::{Node, Table};
use crate::units::Time;

#[derive(Clone, Copy, Debug)]
pub struct J1939Access {
    pub bus: BusId,
    pub ecu: u8,
    pub tester: u8,
    /// How long a whole reply may take.
    pub timeout: Time,
    pub busy_timeout: Time,
}

/// One item of the identification (III 3.3.5), and how to read it.
#[derive(Clone, Debug)]
pub struct Identifier {
    pub name: String,
    pub request: Request,
    /// Which of the reply's fields, from 0; all if `None`.
    pub field: Option<usize>,
    pub expected: Option<String>,
}

/// A unit of the system's inventory (III 3.3.1).
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Component {
    pub name: String,
    pub description: Option<String>,
    pub hardware: Option<String>,
    pub software: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    pub j1939: Option<J1939Access>,
    pub uds: Option<UdsAccess>,
    pub identification: Vec<Identifier>,
}

fn bus_of(table: &Table<'_>, buses: &Buses) -> Option<BusId> {
    let name = table.need("bus")?;
    buses.find_bus(name, name.text()?)
}

fn j1939(node: &Node, buses: &Buses) -> Option<J1939Access> {
    let table = node.table(&J1939)?;
    let (bus, ecu) = (bus_of(&table, buses), table.need("ecu_address")?.integer(SOURCE_ADDRESSES)?);
    let tester = table.integer("tester_address", SOURCE_ADDRESSES).unwrap_or(0xF9);
    if tester == ecu {
        return node.fail("the tester and the ECU have the same address", "");
    }
    // Long enough for a DM1 that only comes by itself, once a second, and then in several packets.
    let timeout = table.time("timeout").unwrap_or(Time::millis(3000));
    let busy_timeout = table.time("busy_timeout").unwrap_or(USUAL_BUSY_TIMEOUT);
    Some(J1939Access { bus: bus?, ecu, tester, timeout, busy_timeout })
}

pub fn read_identifier(node: &Node) -> Option<Request> {
    let [high, low] = node.integer::<u16>(DATA_IDENTIFIERS)?.to_be_bytes();
    Some(Request::Uds(vec![UDS_READ_IDENTIFIER, high, low]))
}

impl Diagnostics {
    pub fn read(ecu: &Table<'_>, buses: &Buses) -> Diagnostics {
        let table = ecu.get("diagnostics").and_then(|node| node.table(&DIAGNOSTICS));
        let get = |key: &str| table.as_ref()?.get(key);
        let identifier = |(key, node): &(Node, Node)| {
            let item = node.table(&IDENTIFIER)?;
            let (protocol, request) = match (item.get("j1939"), item.get("did")) {
                (Some(which), None) => {
                    ("j1939", Request::J1939(which.choice("identification", &J1939_IDENTIFICATIONS)?))
                }
                (None, Some(did)) => ("uds", read_identifier(did)?),
                _ => {
                    return node.fail(
                        "say how to read it, with either `j1939` or `did`",
                        "such as `j1939 = \"software\"` or `did = 0xF195`",
                    );
                }
            };
            get(protocol).or_else(|| node.fail(format!("this needs `[diagnostics.{protocol}]`"), ""))?;
            let field = item.integer("field", REPLY_FIELDS).map(|number: usize| number - 1);
            Some(Identifier { name: key.identifier()?.to_owned(), request, field, expected: item.string("expect") })
        };
        Diagnostics {
            j1939: get("j1939").and_then(|node| j1939(node, buses)),
            uds: get("uds").and_then(|node| UdsAccess::read(node, buses)),
            identification: ecu.entries("identification").iter().filter_map(identifier).collect(),
        }
    }
}

impl Component {
    pub fn read((key, node): &(Node, Node)) -> Option<Component> {
        let table = node.table(&COMPONENT)?;
        let [description, hardware, software] = ["description", "hardware", "software"].map(|key| table.string(key));
        Some(Component { name: key.name().to_owned(), description, hardware, software })
    }
}
