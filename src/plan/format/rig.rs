//! The rig file.

use super::device::{ADAPTER, BOARD, CHANNELS, SUPPLY};
use super::fault::{IN_RIG_FILE, SHORTS};
use super::fmu::{VARIABLE, VIRTUAL};
use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{FORMAT, Key, Layout, NAME, PERIOD, Rule, SIGNAL_NAME, Shape, optional, required};
use super::self_test::SELF_TEST;

const WIRING: Shape = AnyOf(&[Table(&WIRE), Table(&VARIABLE)]);
const KEYS: &[Key] = &[
    FORMAT,
    required("name", Text, "The bench's name in reports."),
    required("ecu", Text, "The path of the ECU file, from the folder of this file."),
    optional("simulated", Boolean, "True if the ECU is not a real one. Every report then says so."),
    optional("allow_shorts", Boolean, "Permits faults that are short circuits. Fuse the wiring first."),
    optional("max_stall", PERIOD, "If a cyclic frame is later than this, the case ends as an error. Default: 200 ms."),
    optional("keep_awake", Boolean, "Keeps the host's cores from sleeping while the bench is open. Default: true."),
    optional("virtual", Table(&VIRTUAL), "The FMU that takes the place of the ECU, and how it is run."),
    optional("can", Map(&Text, &Device(&ADAPTER)), "One CAN adapter for each bus of the ECU file, by the bus's name."),
    optional("board", Map(&NAME, &Device(&BOARD)), "The relay and input boards, by name."),
    optional("supply", Map(&NAME, &Device(&SUPPLY)), "The programmable power supplies, by name."),
    optional("wiring", Map(&SIGNAL_NAME, &WIRING), "The signals that are on a relay, an input or a variable, by name."),
    optional("fault", Map(&NAME, &IN_RIG_FILE), "The faults that a relay, a supply or a variable makes, by name."),
    optional("flash", Table(&FLASH), "How `--firmware` puts a build on the ECU."),
    optional("self_test", Table(&SELF_TEST), "What is wired together for `rig doctor --self-test`."),
];
const SHORTS_NEED_PERMISSION: Rule = If(
    &Not(&Is("allow_shorts", Exactly(true))),
    &[Fits("fault", Map(&Text, &Obeying(&[Any(&[Has("variable"), Not(&Is("kind", Choice(&SHORTS)))])])))],
);
const IGNITION_IS_OFF_WHEN_RELEASED: Rule = Fits(
    "wiring",
    Obeying(&[Fits("ignition", Obeying(&[If(&Has("board"), &[Has("relay"), Fits("invert", Exactly(false))])]))]),
);
pub const FILE: Layout =
    Layout::new("rig", &[KEYS]).with_rules(&[SHORTS_NEED_PERMISSION, IGNITION_IS_OFF_WHEN_RELEASED]);

const WIRE_KEYS: &[Key] = &[
    required("board", Text, "The name of the board."),
    optional("relay", Integer(CHANNELS), "For a signal to the ECU: the relay's number, as printed on the board."),
    optional("input", Integer(CHANNELS), "For a signal from the ECU: the input's number, as printed on the board."),
    optional("invert", Boolean, "Swaps on and off. Not for the ignition."),
    optional("pulsed", PERIOD, "For an input: the signal stays on through pauses up to this long."),
];
pub const WIRE: Layout = Layout::new("wire", &[WIRE_KEYS])
    .with_rules(&[HasExactlyOne(&["relay", "input"]), If(&Has("pulsed"), &[Has("input")])]);

const COMMAND: Shape = AllOf(&[Array(&Scalar, 2..=usize::MAX), Containing(&Matching(r"\{firmware\}"))]);
const FLASH_KEYS: &[Key] = &[
    required("command", COMMAND, "The program and its arguments, as a list. Write {firmware} for the file."),
    optional("timeout", PERIOD, "How long the command may take. Default: 10 min."),
    optional("ignition", Boolean, "Whether the ignition is on during the command. Default: true if it is on a relay."),
];
pub const FLASH: Layout = Layout::new("flash", &[FLASH_KEYS]);
