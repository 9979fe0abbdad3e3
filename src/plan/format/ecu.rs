//! The ECU file.

use std::ops::RangeInclusive;

use super::bus::{BUS, OBJECT_LIST, SIGNAL, SOURCE_ADDRESSES};
use super::fault::BUS_FAULT;
use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{
    Choices, FORMAT, Key, Layout, NAME, NOT_EMPTY, PERIOD, SIGNAL_NAME, Shape, TEXTS, TIME, optional, required,
};
use super::node::VIN;
use super::step::{DATA_IDENTIFIERS, STEPS};
use super::uds::{BUSY_TIMEOUT, UDS};
use crate::can::diagnostics::{ECU_ID, SOFTWARE_ID};
use crate::regulation::{Brakes, Category, Edition, Suspension};
use crate::units::Dimension;

pub const CATEGORIES: [(&str, Category); 4] =
    [("M2", Category::M2), ("M3", Category::M3), ("N2", Category::N2), ("N3", Category::N3)];
pub const BRAKING_SYSTEMS: [(&str, Brakes); 3] = [
    ("pneumatic", Brakes::Pneumatic),
    ("air-over-hydraulic", Brakes::AirOverHydraulic),
    ("hydraulic", Brakes::Hydraulic),
];
pub const SUSPENSIONS: [(&str, Suspension); 2] = [("pneumatic", Suspension::Pneumatic), ("other", Suspension::Other)];
/// With whether it latches.
pub const SWITCHES: [(&str, bool); 2] = [("momentary", false), ("latching", true)];
pub const J1939_IDENTIFICATIONS: [(&str, u32); 2] = [("software", SOFTWARE_ID), ("ecu", ECU_ID)];
pub const LEVELS: RangeInclusive<i128> = 1..=99;
pub const SEEDS: RangeInclusive<i128> = 0..=u64::MAX as i128;
pub const REPLY_FIELDS: RangeInclusive<i128> = 1..=255;

const LENGTH: Shape = Quantity(Dimension::LENGTH);

const KEYS: &[Key] = &[
    FORMAT,
    required("name", Text, "The ECU's name in reports."),
    optional(
        "safety_concept",
        AnyOf(&[Text, Table(&SAFETY_CONCEPT)]),
        "The failure analysis: a CSV, xlsx or TOML file.",
    ),
    optional("reset", STEPS, "Steps that run before every case, for an ECU that remembers its faults."),
    required("vehicle", Table(&VEHICLE), "The vehicle. It decides which limits of the regulation apply."),
    optional("aebs", Table(&AEBS), "The advanced emergency braking system. Leave it out if the ECU has none."),
    optional("ldws", Table(&LDWS), "The lane departure warning system. Leave it out if the ECU has none."),
    optional("declared", Table(&DECLARED), "What the manufacturer declares, where the regulation gives no value."),
    optional("sensors", Table(&SENSORS), "The errors of the radar and the camera. By default they have none."),
    optional("bus", Map(&NAME, &Table(&BUS)), "The CAN buses, by name."),
    optional(
        "signals",
        Map(&SIGNAL_NAME, &SIGNAL),
        "The signals on CAN, by name. Each is BUS.MESSAGE.SIGNAL or a table.",
    ),
    optional("objects", Map(&Text, &Table(&OBJECT_LIST)), "The radar's object lists, by name."),
    optional("diagnostics", Table(&DIAGNOSTICS), "How the rig sends diagnostic requests to the ECU."),
    optional("identification", Map(&NAME, &Table(&IDENTIFIER)), "What is read from the ECU before the first case."),
    optional("unit", Map(&Text, &Table(&COMPONENT)), "The units of the system, by name, for the report."),
    optional("fault", Map(&NAME, &Table(&BUS_FAULT)), "The faults that the rig makes on the bus, by name."),
];
pub const FILE: Layout = Layout::new("ecu", &[KEYS]).with_rules(&[
    If(
        &Not(&Is("diagnostics", Obeying(&[Has("j1939")]))),
        &[Fits("identification", Map(&Text, &Obeying(&[Lacks(&["j1939"])])))],
    ),
    If(
        &Not(&Is("diagnostics", Obeying(&[Has("uds")]))),
        &[Fits("identification", Map(&Text, &Obeying(&[Lacks(&["did"])])))],
    ),
]);

const SAFETY_CONCEPT_KEYS: &[Key] = &[
    required("file", Text, "The path of the failure analysis, from the folder of this file."),
    optional("sheet", Scalar, "The name of the worksheet, if several sheets hold a table."),
];
pub const SAFETY_CONCEPT: Layout = Layout::new("safety_concept", &[SAFETY_CONCEPT_KEYS]);

const VEHICLE_KEYS: &[Key] = &[
    required("category", Choice(&CATEGORIES), "The vehicle category."),
    required("max_mass", Positive(Dimension::MASS), "The maximum mass, such as \"18 t\"."),
    required("brakes", Choice(&BRAKING_SYSTEMS), "The kind of braking system."),
    required("rear_suspension", Choice(&SUSPENSIONS), "The suspension of the rear axle."),
    required("front_width", Positive(Dimension::LENGTH), "The width over the outsides of the front tyres."),
    required("max_speed", Positive(Dimension::SPEED), "The maximum design speed."),
    optional("vin", VIN, "The vehicle identification number, which the emulated J1939 nodes give on request."),
    optional("brake_timeout", PERIOD, "How long the brakes follow a demand after its last frame."),
    optional("wheelbase", Positive(Dimension::LENGTH), "The wheelbase, for the steering angle. Default: 3.8 m."),
    optional("steering_ratio", Positive(Dimension::NONE), "The steering ratio, for the steering angle. Default: 20."),
    optional("exemption", Text, "The exemption of the regulation's Article 1 that is claimed for this vehicle."),
    optional("unladen", Table(&UNLADEN), "The brakes of the unladen vehicle. Default: the same as laden."),
];
const BRAKE_KEYS: &[Key] = &[
    optional("brake_delay", TIME, "The time from a demand to the start of braking. Default: 300 ms."),
    optional("brake_build_up", Positive(Dimension::JERK), "How fast the deceleration rises. Default: 20 m/s³."),
    optional("max_deceleration", Positive(Dimension::ACCELERATION), "The most that the brakes give. Default: 6 m/s²."),
];
pub const VEHICLE: Layout = Layout::new("vehicle", &[VEHICLE_KEYS, BRAKE_KEYS]);
pub const UNLADEN: Layout = Layout::new("unladen", &[BRAKE_KEYS]);

struct BuiltInEditions;

impl Choices for BuiltInEditions {
    fn names(&self) -> Vec<&'static str> {
        Edition::names().collect()
    }
}

const EDITION: Shape = AnyOf(&[Choice(&BuiltInEditions), Matching(r"\.toml$")]);
const SYSTEM_KEYS: &[Key] = &[
    required("regulation", EDITION, "A built-in edition of the regulation, or the path of your own edition file."),
    optional("limits", Text, "The path of a file with your own, stricter limits."),
    optional("deactivation", Boolean, "False if the driver has no control to switch the system off. Default: true."),
];
const AEBS_KEYS: &[Key] = &[
    optional("level", Integer(LEVELS), "The approval level."),
    optional("elect_row_1", Boolean, "True if the manufacturer chooses the limits of row 1 for a vehicle of row 2."),
    optional("overrides", TEXTS, "The driver's controls that interrupt the emergency braking phase."),
    optional("warning_overrides", TEXTS, "The driver's controls that interrupt the collision warning phase."),
    optional("warning_braking", Boolean, "Whether AEBS brakes as a warning. If true, `warning_overrides` is required."),
];
const LDWS_KEYS: &[Key] =
    &[optional("threshold", Scalar, "The setting of an adjustable warning threshold, for the report.")];
pub const AEBS: Layout = Layout::new("aebs", &[SYSTEM_KEYS, AEBS_KEYS])
    .with_rules(&[If(&Is("warning_braking", Exactly(true)), &[Is("warning_overrides", NOT_EMPTY)])]);
pub const LDWS: Layout = Layout::new("ldws", &[SYSTEM_KEYS, LDWS_KEYS]);

const DECLARED_KEYS: &[Key] = &[
    optional("startup", PERIOD, "The time from ignition on to the first outputs. Default: 500 ms."),
    optional("lamp_check", PERIOD, "The time from ignition on to the latest end of the lamp check. Default: 2.5 s."),
    optional("ignition_off", PERIOD, "How long the ignition stays off in an ignition cycle. Default: 1 s."),
    optional("switch_press", PERIOD, "How long the deactivation control is pressed. Default: 500 ms."),
    optional("switch_response", PERIOD, "The time from the end of the press to the lit lamp. Default: 1 s."),
    optional("ldws_failure_time", PERIOD, "The time from exceeding 60 km/h to the LDWS failure lamp. Default: 10 s."),
    optional("override_time", PERIOD, "The time from the driver's action to the end of braking. Default: 500 ms."),
    optional("second_warning", PERIOD, "For row 2: how long before emergency braking the second warning mode comes."),
    optional("lamp_check_pause", TIME, "The longest dark pause that belongs to the lamp check."),
    optional(
        "brake_prefill",
        Quantity(Dimension::ACCELERATION),
        "The highest demand that is not braking, up to 0.5 m/s².",
    ),
    optional("switch", Choice(&SWITCHES), "The kind of deactivation control. Default: momentary."),
    optional("check_position", Text, "The signal that holds the ignition switch in its check position."),
    optional("common_space", TEXTS, "The optical signals in a common space, which need no lamp check."),
];
pub const DECLARED: Layout = Layout::new("declared", &[DECLARED_KEYS]);

const SENSOR_KEYS: &[Key] = &[
    optional("latency", TIME, "How old the values are that the sensors report."),
    optional("max_range", LENGTH, "A target that is further away is not reported."),
    optional("range_offset", LENGTH, "For logs: how far behind the front of the vehicle the range is measured from."),
    optional("range_noise", LENGTH, "The largest error of a target's range, in either direction."),
    optional("speed_noise", Quantity(Dimension::SPEED), "The largest error of a target's speed, in either direction."),
    optional("lateral_noise", LENGTH, "The largest error of a target's lateral offset, in either direction."),
    optional("lane_noise", LENGTH, "The largest error of the distance to a lane marking, in either direction."),
    optional("seed", Integer(SEEDS), "The seed of the random noise. Default: 1."),
];
pub const SENSORS: Layout = Layout::new("sensors", &[SENSOR_KEYS]);

const DIAGNOSTICS_KEYS: &[Key] = &[
    optional("j1939", Table(&J1939), "The diagnostic messages of J1939-73."),
    optional("uds", Table(&UDS), "UDS over ISO-TP."),
];
pub const DIAGNOSTICS: Layout = Layout::new("diagnostics", &[DIAGNOSTICS_KEYS]);

const J1939_KEYS: &[Key] = &[
    required("bus", Text, "The name of the bus."),
    required("ecu_address", Integer(SOURCE_ADDRESSES), "The ECU's source address."),
    optional("tester_address", Integer(SOURCE_ADDRESSES), "The rig's source address. Default: 0xF9."),
    optional("timeout", TIME, "How long a whole reply may take. Default: 3 s."),
    BUSY_TIMEOUT,
];
pub const J1939: Layout = Layout::new("j1939", &[J1939_KEYS]);

const IDENTIFIER_KEYS: &[Key] = &[
    optional("j1939", Choice(&J1939_IDENTIFICATIONS), "The J1939 identification message that holds the value."),
    optional("did", Integer(DATA_IDENTIFIERS), "The UDS data identifier that holds the value, such as 0xF195."),
    optional("field", Integer(REPLY_FIELDS), "Which field of the reply to take, from 1. Default: all fields."),
    optional("expect", Scalar, "The run stops unless the ECU gives this value."),
];
pub const IDENTIFIER: Layout =
    Layout::new("identifier", &[IDENTIFIER_KEYS]).with_rules(&[HasExactlyOne(&["j1939", "did"])]);

const COMPONENT_KEYS: &[Key] = &[
    optional("description", Scalar, "What the unit is."),
    optional("hardware", Scalar, "The unit's hardware version."),
    optional("software", Scalar, "The unit's software version."),
];
pub const COMPONENT: Layout = Layout::new("unit", &[COMPONENT_KEYS]);
