//! The `[self_test]` table of the rig file.

use super::device::CHANNELS;
use super::layout::Shape::*;
use super::layout::{Key, Layout, optional, required};

const KEYS: &[Key] = &[
    optional(
        "loops",
        List(&Table(&LOOP)),
        "The relays that are wired to inputs. Default: they are looked for among the relays that have no job.",
    ),
    optional(
        "joined",
        Array(&Array(&Text, 2..=2), 0..=usize::MAX),
        "Pairs of CAN adapters that are on one bus for the self-test, such as [[\"vehicle\", \"sensor\"]].",
    ),
];
pub const SELF_TEST: Layout = Layout::new("self_test", &[KEYS]);

const LOOP_KEYS: &[Key] = &[
    required("board", Text, "The name of the board that has the relay."),
    required("relay", Integer(CHANNELS), "The relay's number. The self-test switches it, even if it has a job."),
    required("input", Integer(CHANNELS), "The number of the input that the relay is wired to."),
    optional("input_board", Text, "The name of the board that has the input. Default: the relay's board."),
];
pub const LOOP: Layout = Layout::new("loop", &[LOOP_KEYS]);
