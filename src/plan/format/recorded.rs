//! The keys of a message that give its frame as a recording has it.

use std::ops::RangeInclusive;

use super::layout::Shape::*;
use super::layout::{Key, Shape, optional};
use crate::can::{FrameKind, Id};

pub const IDS: RangeInclusive<i128> = 0..=Id::EXTENDED_MASK as i128;
pub const FRAME_KINDS: [(&str, FrameKind); 3] = [
    ("classic", FrameKind::Classic),
    ("fd", FrameKind::Fd { rate_switch: false }),
    ("fd-brs", FrameKind::Fd { rate_switch: true }),
];
const PAYLOAD: Shape = Matching(r"^\s*([0-9A-Fa-f]{2}\s*)*$");

pub const FRAME_KEYS: &[Key] = &[
    optional("id", Integer(IDS), "The frame's id. With `data`, it makes a message that the DBC lacks."),
    optional("extended", Boolean, "Whether `id` has 29 bits. Default: true above 0x7FF."),
    optional("frame", Choice(&FRAME_KINDS), "Classic CAN, or CAN FD without or with the faster data rate."),
    optional(
        "data",
        AnyOf(&[PAYLOAD, Array(&PAYLOAD, 1..=usize::MAX)]),
        "The payload in hex, before signals are written into it. Those of a list take turns.",
    ),
    optional("sender", Text, "The node that sends the message, for faults that silence a node."),
];
