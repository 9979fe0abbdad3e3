//! The keys of a `[bus.NAME]` table that make the emulated nodes J1939 nodes.

use std::ops::RangeInclusive;

use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Key, Layout, Shape, optional};
use crate::can::Field;
use crate::can::j1939::NodeName;

pub const SOURCE_ADDRESSES: RangeInclusive<i128> = 0..=253;
pub const NODE_NAMES: RangeInclusive<i128> = 0..=u64::MAX as i128;
/// Printable ASCII without `*`, which ends a field in J1939.
pub const VIN: Shape = Matching(r"^[ -)+-~]{1,200}$");

pub const NODES_OF_A_BUS: &[Key] = &[
    optional("claim_address", Boolean, "Whether the emulated J1939 nodes claim their addresses. Default: true."),
    optional("answer_requests", Boolean, "Whether the emulated J1939 nodes answer requests. Default: true."),
    optional("node", Map(&Text, &Table(&NODE)), "Settings of emulated J1939 nodes, by the name of the node."),
];

const PGN: Shape = Matching("^(0[xX][0-9A-Fa-f]{1,5}|[0-9]{1,6})$");
const NODE_KEYS: &[Key] = &[
    optional("address", Integer(SOURCE_ADDRESSES), "Its source address. Default: that of the messages that it sends."),
    optional("name", AnyOf(&[Integer(NODE_NAMES), Table(&NAME)]), "The NAME in its claim: a number, or its fields."),
    optional("claim_address", Boolean, "Whether it claims its address. Default: as for the bus."),
    optional("answer_requests", Boolean, "Whether it answers requests. Default: as for the bus."),
    optional("vin", VIN, "The VIN that it gives, in place of the one in `[vehicle]`."),
    optional("answers", Map(&PGN, &Table(&ANSWER)), "Further answers to requests, by PGN."),
];
pub const NODE: Layout = Layout::new("node", &[NODE_KEYS]);

const ANSWER_KEYS: &[Key] = &[
    optional("text", Text, "The answer as ASCII text, with the `*` after each field."),
    optional("hex", Text, "The answer as bytes in hex, such as \"01 2A\"."),
];
pub const ANSWER: Layout = Layout::new("answer", &[ANSWER_KEYS]).with_rules(&[HasExactlyOne(&["text", "hex"])]);

pub const NAME_FIELDS: [(&str, Field); 8] = [
    ("identity_number", NodeName::IDENTITY_NUMBER),
    ("manufacturer", NodeName::MANUFACTURER),
    ("ecu_instance", NodeName::ECU_INSTANCE),
    ("function_instance", NodeName::FUNCTION_INSTANCE),
    ("function", NodeName::FUNCTION),
    ("vehicle_system", NodeName::VEHICLE_SYSTEM),
    ("vehicle_system_instance", NodeName::VEHICLE_SYSTEM_INSTANCE),
    ("industry_group", NodeName::INDUSTRY_GROUP),
];

pub const fn values_of(field: Field) -> RangeInclusive<i128> {
    0..=(1 << field.length) - 1
}

const fn name_key(index: usize, description: &'static str) -> Key {
    optional(NAME_FIELDS[index].0, Integer(values_of(NAME_FIELDS[index].1)), description)
}

const NAME_KEYS: &[Key] = &[
    name_key(0, "The identity number. Default: the address plus 1."),
    name_key(1, "The manufacturer's code. Default: 0."),
    name_key(2, "The ECU instance. Default: 0."),
    name_key(3, "The function instance. Default: 0."),
    name_key(4, "The function. Default: the one for which J1939 reserves the address, or 255."),
    name_key(5, "The vehicle system. Default: 0."),
    name_key(6, "The vehicle system instance. Default: 0."),
    name_key(7, "The industry group. Default: 0."),
];
pub const NAME: Layout = Layout::new("node_name", &[NAME_KEYS]);
