//! The keys of a rig file that are for a virtual ECU.

use super::layout::Shape::*;
use super::layout::{Key, Layout, PERIOD, Shape, TEXTS, optional, required};

const PARAMETERS: Shape = Map(&Text, &Anything);
const VIRTUAL_KEYS: &[Key] = &[
    optional("fmu", Text, "The path of the FMU, from the folder of this file. `--firmware` takes its place."),
    optional("step", PERIOD, "The time between two exchanges with the FMU. Default: the FMU's own, or else 1 ms."),
    optional("parameters", PARAMETERS, "Values for the FMU's parameters, by name."),
    optional("timeout", PERIOD, "How long the FMU may take to start, or for one step, in real time. Default: 5 s."),
    optional("max_memory", Matching("^ *[0-9]+ *[MG]i?B *$"), "The memory of the FMU's process. Default: 2 GiB."),
    optional("logging", Boolean, "Whether the FMU is asked for its log messages. Default: true."),
    optional("preload", TEXTS, "Shared libraries that are loaded before the FMU's own."),
];
pub const VIRTUAL: Layout = Layout::new("virtual", &[VIRTUAL_KEYS]);

pub(super) const TERMINAL: &[Key] = &[optional(
    "terminal",
    Text,
    "The FMU's CAN terminal. Default: the terminal with the name of the bus, or the only one.",
)];

pub(super) const SWITCH: &[Key] = &[
    required("variable", Text, "The name of the FMU's variable."),
    optional("on", List(&Scalar), "The variable's values for on. Default: all but those for off; 1 is written."),
    optional("off", List(&Scalar), "The variable's values for off. Default: 0, or all but those for on."),
    optional("invert", Boolean, "Swaps on and off."),
];
const SIGNAL: &[Key] = &[
    optional("unit", UnitName, "The unit of the variable's numbers. Default: the unit that the FMU states."),
    optional("negate", Boolean, "Changes the sign of a number."),
    optional("absent", Scalar, "What the variable gets while there is no such target. Default: its start value."),
    optional("pulsed", PERIOD, "For an output: the signal stays on through pauses up to this long."),
];
pub const VARIABLE: Layout = Layout::new("variable", &[SWITCH, SIGNAL]);
