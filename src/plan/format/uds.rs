//! The `[diagnostics.uds]` table of the ECU file.

use std::ops::RangeInclusive;

use super::bus::BYTES;
use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Key, Layout, PERIOD, Shape, TIME, optional, required};
use crate::can::Id;

pub const CAN_IDS: RangeInclusive<i128> = 0..=Id::EXTENDED_MASK as i128;
pub const FD_LENGTHS: [u32; 8] = [8, 12, 16, 20, 24, 32, 48, 64];
pub const SESSIONS: [(&str, u8); 4] = [("default", 1), ("programming", 2), ("extended", 3), ("safety", 4)];
pub const SESSION_NUMBERS: RangeInclusive<i128> = 1..=0x7E;
/// The odd numbers ask for a seed. The key follows under the next number.
pub const SECURITY_LEVELS: [u32; 63] = {
    let (mut levels, mut index) = ([0; 63], 0);
    while index < levels.len() {
        levels[index] = 2 * index as u32 + 1;
        index += 1;
    }
    levels
};

pub const BUSY_TIMEOUT: Key =
    optional("busy_timeout", TIME, "How long the rig repeats a request while the ECU says \"busy\". Default: 5 s.");

const UDS_KEYS: &[Key] = &[
    required("bus", Text, "The name of the bus."),
    required("request_id", Integer(CAN_IDS), "The CAN id of requests to the ECU."),
    required("response_id", Integer(CAN_IDS), "The CAN id of the ECU's replies."),
    optional("extended", Boolean, "Whether the ids have 29 bits. Default: true for an id above 0x7FF."),
    optional(
        "request_address",
        Integer(BYTES),
        "For extended or mixed addressing: the first byte of the rig's frames.",
    ),
    optional(
        "response_address",
        Integer(BYTES),
        "For extended or mixed addressing: the first byte of the ECU's frames.",
    ),
    optional("padding", Integer(BYTES), "The byte that fills the rest of a frame. Default: 0xCC."),
    optional("fd", Boolean, "Whether the rig sends CAN FD frames. Default: false."),
    optional("frame_length", IntegerAmong(&FD_LENGTHS), "With `fd`: the bytes in the longest frame. Default: 64."),
    optional("rate_switch", Boolean, "With `fd`: whether frames switch to the data bit rate. Default: true."),
    optional(
        "block_size",
        Integer(BYTES),
        "The frames that the ECU may send after each flow control. Default: 0, all.",
    ),
    optional("separation_time", TIME, "The least time between the ECU's frames (STmin), up to 127 ms. Default: 0."),
    optional("timeout", TIME, "How long the ECU may take to reply (P2). Default: 1 s."),
    optional("pending_timeout", TIME, "How long the ECU may take after \"response pending\" (P2*). Default: 5.5 s."),
    BUSY_TIMEOUT,
    optional(
        "session",
        AnyOf(&[Choice(&SESSIONS), Integer(SESSION_NUMBERS)]),
        "The diagnostic session that the rig opens before its first request.",
    ),
    optional(
        "tester_present",
        AnyOf(&[PERIOD, Exactly(false)]),
        "The period of \"tester present\" in a session, or false. Default: 2 s with `session` or `security`.",
    ),
    optional("security", Table(&SECURITY), "How the rig unlocks the ECU before its first request."),
];
const STANDARD_ID: Shape = Integer(0..=Id::STANDARD_MASK as i128);
pub const UDS: Layout = Layout::new("uds", &[UDS_KEYS]).with_rules(&[
    If(&Is("extended", Exactly(false)), &[Fits("request_id", STANDARD_ID), Fits("response_id", STANDARD_ID)]),
    If(&Has("request_address"), &[Has("response_address")]),
    If(&Has("response_address"), &[Has("request_address")]),
    If(&Not(&Is("fd", Exactly(true))), &[Lacks(&["frame_length", "rate_switch"])]),
]);

const COMMAND: Shape = AllOf(&[Array(&Scalar, 2..=usize::MAX), Containing(&Matching(r"\{seed\}"))]);
const SECURITY_KEYS: &[Key] = &[
    required(
        "command",
        COMMAND,
        "The program that prints the key in hex, and its arguments. Write {seed} for the seed.",
    ),
    optional("level", IntegerAmong(&SECURITY_LEVELS), "The odd sub-function that asks for the seed. Default: 1."),
    optional("timeout", PERIOD, "How long the command may take. Default: 5 s."),
    optional("max_delay", TIME, "How long the rig waits for an ECU that gives no seed yet. Default: 15 s."),
];
pub const SECURITY: Layout = Layout::new("security", &[SECURITY_KEYS]);
