//! The tables of the ECU file that say what is on CAN: buses, signals and object lists.

use std::ops::RangeInclusive;

use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Key, Layout, NOT_EMPTY, PERIOD, Rule, Shape, TEXTS, TIME, optional, required};
use super::node::NODES_OF_A_BUS;
pub use super::node::SOURCE_ADDRESSES;
use super::protection::{CHECKSUM_KEYS, COUNTER_KEYS, CRC_KEYS, DESCRIPTION_KEYS, PROTECTION_RULES};
use super::recorded::FRAME_KEYS;

/// When the rig sends on a bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RestbusMode {
    /// With the ignition on, once the ECU has been heard or has had its start-up time.
    Awake,
    Ignition,
    Always,
}

pub const RESTBUS_MODES: [(&str, RestbusMode); 3] =
    [("awake", RestbusMode::Awake), ("ignition", RestbusMode::Ignition), ("always", RestbusMode::Always)];
pub const BYTES: RangeInclusive<i128> = 0..=255;
pub const OBJECT_IDS: RangeInclusive<i128> = 0..=65535;

/// A label of the DBC's value table, or a number in the DBC's unit.
const VALUE: Shape = AnyOf(&[Text, Number]);
const VALUES: Shape = List(&VALUE);
const BY_SIGNAL: Shape = Map(&Text, &VALUE);
const FORMULAS: Shape = Map(&Text, &Scalar);
const CAN_SIGNAL: Shape = Matching(r"\.");

const BUS_KEYS: &[Key] = &[
    optional(
        "dbc",
        AllOf(&[TEXTS, NOT_EMPTY]),
        "The DBC file, or a list of them. For `rig judge`, a bus with no keys at all is an MDF4 file of signals.",
    ),
    optional("emulate", TEXTS, "The nodes of the DBC whose cyclic messages the rig sends."),
    optional("j1939", Boolean, "Whether the bus follows J1939. Default: true if the DBC says so or an address is set."),
    optional(
        "restbus",
        Choice(&RESTBUS_MODES),
        "When the rig sends: once the ECU is awake, from ignition on, or always.",
    ),
    optional(
        "addresses",
        Map(&Text, &Integer(SOURCE_ADDRESSES)),
        "The J1939 source addresses, by the name of the node.",
    ),
    optional("message", Map(&Text, &Table(&MESSAGE)), "Settings by the name of the message. A name may hold a `*`."),
];
pub const BUS: Layout =
    Layout::new("bus", &[BUS_KEYS, NODES_OF_A_BUS]).with_rules(&[If(&Not(&IsEmpty), &[Has("dbc")])]);

const MESSAGE_KEYS: &[Key] = &[
    optional("cycle", PERIOD, "The cycle time, in place of the one in the DBC."),
    optional("event", Boolean, "Whether the message has no cycle, and is sent only when a step changes its signals."),
    optional("send", Boolean, "Whether the rig sends this message, whatever `emulate` says."),
    optional("on_change", Boolean, "Whether the message is also sent at once when a step changes one of its signals."),
    optional("values", BY_SIGNAL, "Values for signals that are not bound: a number in the DBC's unit, or a label."),
    optional(
        "formulas",
        FORMULAS,
        "Expressions for signals, worked out for each frame, such as \"abs(vehicle_yaw_rate)\".",
    ),
    optional("source_address", Integer(SOURCE_ADDRESSES), "The J1939 source address."),
    optional("copy_of", Text, "Makes this a further message, with the signals of that one. It needs its own address."),
    optional("destination_address", Integer(BYTES), "The J1939 destination address."),
];
pub const MESSAGE: Layout =
    Layout::new("message", &[MESSAGE_KEYS, FRAME_KEYS, COUNTER_KEYS, CHECKSUM_KEYS, DESCRIPTION_KEYS, CRC_KEYS])
        .with_rules(&[
            All(PROTECTION_RULES),
            If(&Has("copy_of"), &[HasAny(&["source_address", "id"])]),
            If(&Is("event", Exactly(true)), &[Lacks(&["cycle"])]),
        ]);

const CODING: &[Key] = &[
    optional("on", VALUES, "For a switch: the values or DBC labels that mean on. The rig sends the first."),
    optional("off", VALUES, "For a switch: the values or DBC labels that mean off. The rig sends the first."),
    optional("invert", Boolean, "For a switch: swaps on and off."),
    optional("negate", Boolean, "For a number: changes its sign."),
    optional("unit", UnitName, "For a number: its unit, in place of the one in the DBC."),
    optional(
        "map",
        Map(&Text, &Scalar),
        "The value for each number or DBC label of the signal, as in { 2 = \"4 m/s²\" }.",
    ),
    optional("otherwise", Scalar, "The value where `map` has none. Default: the signal is unknown."),
];
const SWITCH_OR_NUMBER: Rule = All(&[
    If(&HasAny(&["on", "off", "invert"]), &[Lacks(&["negate", "unit"])]),
    If(&Has("map"), &[Lacks(&["on", "off", "invert", "negate", "unit"])]),
    If(&Has("otherwise"), &[Has("map")]),
]);
const DELAY: Key = optional("delay", TIME, "How old a value is when its frame is sent. At most 1 s.");
const FLASHES: Key =
    optional("flashing", Text, "The signal is on while this other signal flashes. Takes no other key.");

const SOURCE: &[Key] = &[required("can", List(&CAN_SIGNAL), "The CAN signal, as BUS.MESSAGE.SIGNAL.")];
const READING: &[Key] = &[
    optional("unknown", VALUES, "Further values or DBC labels that mean \"no value\"."),
    optional(
        "only_if",
        Map(&Text, &VALUES),
        "The signal is zero unless these signals of its message have these values.",
    ),
    FLASHES,
];
const SAMPLING: &[Key] = &[
    optional("timeout", PERIOD, "The signal is unknown after this long without a frame. Default: five cycles."),
    optional("silence", VALUE, "The value while the message is absent: \"on\", \"off\" or a quantity."),
    optional("pulsed", PERIOD, "The signal stays on through pauses up to this long. Not for telltales."),
    DELAY,
    optional("valid_if", Text, "The signal is unknown unless this condition is true."),
];
pub const BINDING: Layout =
    Layout::new("binding", &[SOURCE, CODING, READING, SAMPLING]).with_rules(&[SWITCH_OR_NUMBER]);
const EXPRESSION: &[Key] = &[required("value", Text, "An expression in which each BUS.MESSAGE.SIGNAL is a name.")];
pub const COMPUTED: Layout = Layout::new("computed", &[EXPRESSION, SAMPLING]);
pub const FLASHING: Layout = Layout::new("flashing", &[&[FLASHES]]).with_rules(&[Has("flashing")]);
/// A value of `[signals]`.
pub(super) const SIGNAL: Shape = AnyOf(&[
    CAN_SIGNAL,
    AllOf(&[Table(&BINDING), Obeying(&[Lacks(&["flashing"])])]),
    Table(&FLASHING),
    Table(&COMPUTED),
    Array(&AnyOf(&[CAN_SIGNAL, Table(&BINDING)]), 1..=usize::MAX),
]);

const OBJECT_LIST_KEYS: &[Key] = &[
    required("bus", Text, "The name of the bus."),
    optional("cycle", PERIOD, "The cycle time, in place of the one in the DBC."),
    optional("slots", TEXTS, "For a list with one message for each slot: patterns for their names, such as TRACK_*."),
    optional("header", Text, "The message that is sent before the objects."),
    optional("count", Text, "The signal of the header that holds the number of objects."),
    optional("messages", TEXTS, "For a list under one id: the messages that are sent for each object."),
    optional("id", TEXTS, "The signal that holds the object's number."),
    optional("first_id", Integer(OBJECT_IDS), "The object number of target 1. Default: 0."),
    optional("fields", Table(&FIELDS), "Which signals of the messages carry the target."),
    optional("formulas", FORMULAS, "Expressions for signals while an object is present. Its fields are names in them."),
    optional("class", Table(&CLASS), "The signal for the target's class, and its value for each class."),
    optional("constants", BY_SIGNAL, "Values of signals while an object is present, such as its quality."),
    optional("empty", BY_SIGNAL, "Values or formulas for the signals of a slot with no object."),
];
pub const OBJECT_LIST: Layout = Layout::new("object_list", &[OBJECT_LIST_KEYS]).with_rules(&[
    HasExactlyOne(&["slots", "messages"]),
    If(&Has("count"), &[Has("header")]),
    If(&Not(&Has("formulas")), &[Is("fields", Obeying(&[HasAny(&["range", "distance"])]))]),
]);

const CLASS_KEYS: &[Key] = &[
    required("signal", Text, "The name of the signal in the DBC. It may hold a `*`."),
    optional("car", Scalar, "Its value for a car, as a number or a label of the DBC."),
    optional("truck", Scalar, "Its value for a truck."),
    optional("motorcycle", Scalar, "Its value for a motorcycle."),
    optional("bicycle", Scalar, "Its value for a bicycle."),
    optional("pedestrian", Scalar, "Its value for a pedestrian."),
];
pub const CLASS: Layout = Layout::new("class", &[CLASS_KEYS]);

const CARRIER: Shape = AnyOf(&[Text, Table(&FIELD)]);
const FIELD_NAMES: &[Key] = &[
    optional("present", CARRIER, "The signal that is on while the target exists."),
    optional("range", CARRIER, "The signal for the distance from the front bumper to the rear of the target."),
    optional("range_rate", CARRIER, "The signal for the change of the range. It is negative when closing."),
    optional("lateral", CARRIER, "The signal for the target's offset from the centre line. Left is positive."),
    optional("lateral_rate", CARRIER, "The signal for the change of the lateral offset."),
    optional("speed", CARRIER, "The signal for the target's speed over the ground."),
    optional("acceleration", CARRIER, "The signal for the target's acceleration, relative to the vehicle."),
    optional("moving", CARRIER, "The signal that is on while the target moves."),
    optional("distance", CARRIER, "The signal for the distance to the target, in polar form."),
    optional("angle", CARRIER, "The signal for the angle to the target, in polar form."),
    optional("distance_rate", CARRIER, "The signal for the change of the distance, in polar form."),
];
pub const FIELDS: Layout = Layout::new("fields", &[FIELD_NAMES]);

const FIELD_SOURCE: &[Key] = &[
    optional("signal", Text, "The name of the signal in the DBC. It may hold a `*`."),
    optional("value", Text, "With `signal`: the formula that is sent in it. Alone: how a log gives the field."),
];
pub const FIELD: Layout = Layout::new("field", &[FIELD_SOURCE, CODING, &[DELAY]]).with_rules(&[
    SWITCH_OR_NUMBER,
    HasAny(&["signal", "value"]),
    If(&Has("value"), &[LacksKeys(CODING)]),
]);
