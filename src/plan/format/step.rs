//! The steps of a sequence file, and of the ECU file's `reset`.

use std::ops::RangeInclusive;

use super::check::{AMOUNT, CLAUSE, CONDITION};
use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Action, Actions, Key, Layout, NAME, Shape, optional, required};
use crate::can::diagnostics::*;
pub use crate::world::MAX_TARGETS;
use crate::world::TargetClass;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Load {
    Laden,
    Unladen,
}

/// Its J1939 PGN and its UDS request.
type Service = (Option<u32>, &'static [u8]);

pub const SERVICES: [(&str, Service); 7] = [
    ("read_dtcs", (Some(DM1), &[UDS_READ_DTCS, 0x02, FAILED_NOW])),
    ("read_stored_dtcs", (Some(DM2), &[UDS_READ_DTCS, 0x02, CONFIRMED])),
    ("clear_dtcs", (Some(DM11), &[UDS_CLEAR, 0xFF, 0xFF, 0xFF])),
    ("clear_stored_dtcs", (Some(DM3), &[UDS_CLEAR, 0xFF, 0xFF, 0xFF])),
    ("read_software", (Some(SOFTWARE_ID), &[UDS_READ_IDENTIFIER, 0xF1, 0x95])),
    ("read_hardware", (Some(ECU_ID), &[UDS_READ_IDENTIFIER, 0xF1, 0x91])),
    ("reset", (None, &[UDS_RESET, 0x01])),
];
/// With whether it is J1939.
pub const PROTOCOLS: [(&str, bool); 2] = [("j1939", true), ("uds", false)];
/// Left is positive, here and in `CURVES`.
pub const SIDES: [(&str, f64); 3] = [("left", 1.0), ("right", -1.0), ("none", 0.0)];
pub const CURVES: [(&str, f64); 3] = [("left", 1.0), ("right", -1.0), ("straight", 0.0)];
pub const LOADS: [(&str, Load); 2] = [("laden", Load::Laden), ("unladen", Load::Unladen)];
pub const DATA_IDENTIFIERS: RangeInclusive<i128> = 0..=0xFFFF;

/// Text whose value is known only when its parameters are filled in.
const WITH_PARAMETER: Shape = Matching(r"\$");
const TARGET_NUMBER: Shape = AnyOf(&[Integer(1..=MAX_TARGETS as i128), Text]);
const LEFT_OR_RIGHT: Shape = Choice(&["left", "right"]);

const OPTIONAL: Key = optional("optional", Boolean, "If true, the case goes on even if this step does not succeed.");
const STEP_CLAUSE: Key = optional("clause", CLAUSE, "The clause of the regulation that this step checks.");
const OPERATOR_TIMEOUT: Key = optional("timeout", AMOUNT, "How long the operator may take. Default: 10 min.");

const UNTIL: &[Key] = &[required("timeout", AMOUNT, "The longest wait. After it, the case is inconclusive."), OPTIONAL];
const REQUIRE: &[Key] = &[
    optional("for", AMOUNT, "How long the precondition must be true. Default: 250 ms."),
    optional("title", Scalar, "The precondition's name in reports."),
    STEP_CLAUSE,
];
const DRIVE: &[Key] = &[
    optional("rate", AMOUNT, "The acceleration. Default: 2 m/s² to speed up, 3 m/s² to slow down."),
    optional("tolerance", Array(&AMOUNT, 2..=2), "The lowest and the highest speed that the CAN signal may show."),
];
const TARGET: &[Key] = &[
    optional("range", AMOUNT, "The distance from the front bumper to the target. Required for a new target."),
    optional("lateral", AMOUNT, "The target's offset from the centre line. Left is positive."),
    optional("speed", AMOUNT, "The target's speed over the ground."),
    optional("deceleration", AMOUNT, "The target slows down at this rate until it stands."),
    optional("lateral_speed", AMOUNT, "The target crosses the lane at this speed. Left is positive."),
    optional("class", AnyOf(&[Choice(&TargetClass::NAMES), WITH_PARAMETER]), "What the target is. Default: a car."),
];
const DRIFT: &[Key] = &[optional("rate", AMOUNT, "The speed across the lane, such as \"0.5 m/s\".")];
const LOAD: &[Key] = &[
    optional("brake_delay", AMOUNT, "The time from a demand to the start of braking. Default: as in the ECU file."),
    optional("brake_build_up", AMOUNT, "How fast the deceleration rises. Default: as in the ECU file."),
    optional("max_deceleration", AMOUNT, "The most that the brakes give. Default: as in the ECU file."),
];
const DIAGNOSE: &[Key] = &[
    optional("via", AnyOf(&[Choice(&PROTOCOLS), WITH_PARAMETER]), "The protocol. Default: J1939 where possible."),
    OPTIONAL,
];
const VOLTAGE: &[Key] = &[
    optional("supply", Scalar, "The name of the supply. Default: the first supply."),
    optional("rate", AMOUNT, "Makes the change a ramp, such as \"1 V/s\"."),
];
const USE: &[Key] = &[optional("with", Map(&Text, &Scalar), "The values of the fragment's parameters.")];

pub const STEP: Actions = Actions {
    common: &[
        optional("mark", AnyOf(&[NAME, WITH_PARAMETER]), "A name for the moment of this step, which checks can use."),
        optional("if", CONDITION, "The step is left out unless this is true. It is decided before the run."),
    ],
    actions: &[
        Action::new("set", Map(&Text, &Scalar), "Sets controls, as in { ignition = \"on\" }."),
        Action::new("wait", AMOUNT, "Waits for this time."),
        Action::new("until", CONDITION, "Waits until this condition is true.").with_keys(UNTIL),
        Action::new("require", CONDITION, "A precondition. If it is false, the case is inconclusive.")
            .with_keys(REQUIRE),
        Action::new("inject", List(&Scalar), "Begins these faults."),
        Action::new("clear", List(&Scalar), "Ends these faults."),
        Action::new("drive", AMOUNT, "Changes the vehicle's speed, and ends when it is reached.").with_keys(DRIVE),
        Action::new("target", TARGET_NUMBER, "Places or changes the target with this number.").with_keys(TARGET),
        Action::new("remove_target", TARGET_NUMBER, "Removes the target with this number."),
        Action::new("lane", Table(&LANE), "Changes the lane."),
        Action::new("drift", AnyOf(&[Choice(&SIDES), WITH_PARAMETER]), "Steers across the lane to this side.")
            .with_keys(DRIFT)
            .with_rules(&[If(&Is("drift", LEFT_OR_RIGHT), &[Has("rate")])]),
        Action::new("load", AnyOf(&[Choice(&LOADS), WITH_PARAMETER]), "Changes the vehicle's load.").with_keys(LOAD),
        Action::new("diagnose", AnyOf(&[Choice(&SERVICES), WITH_PARAMETER]), "Sends a diagnostic request.")
            .with_keys(DIAGNOSE)
            .with_rules(&[If(&Is("diagnose", Choice(&["reset"])), &[Not(&Is("via", Choice(&["j1939"])))])]),
        Action::new("read_identifier", Integer(DATA_IDENTIFIERS), "Reads a UDS data identifier.")
            .with_keys(&[OPTIONAL]),
        Action::new("uds", Scalar, "Sends a UDS request, given in hex, such as \"10 03\".").with_keys(&[OPTIONAL]),
        Action::new("voltage", AMOUNT, "Sets a supply to a voltage, to \"nominal\" or to \"off\".").with_keys(VOLTAGE),
        Action::new("operator", Scalar, "Asks the operator to do this, and waits.").with_keys(&[OPERATOR_TIMEOUT]),
        Action::new("confirm", Scalar, "A check: the operator must say that this statement is true.")
            .with_keys(&[OPERATOR_TIMEOUT, STEP_CLAUSE]),
        Action::new("use", Scalar, "Runs the steps of the fragment with this name.").with_keys(USE),
    ],
    rules_without: &[Has("mark")],
};
pub(super) const STEPS: Shape = List(&Step(&STEP));

const LANE_KEYS: &[Key] = &[
    optional("width", AMOUNT, "The width of the lane. A case begins with 3.75 m."),
    optional("marking", AMOUNT, "The width of both markings. A case begins with 15 cm."),
    optional("marking_left", AMOUNT, "The width of the left marking."),
    optional("marking_right", AMOUNT, "The width of the right marking."),
    optional("curve", AnyOf(&[Choice(&CURVES), WITH_PARAMETER]), "The direction in which the lane bends."),
    optional("radius", AMOUNT, "The radius of the curve's inner marking."),
    optional("offset", AMOUNT, "Puts the vehicle this far left of the lane's centre, and ends a drift."),
];
pub const LANE: Layout = Layout::new("lane", &[LANE_KEYS])
    .with_rules(&[If(&Has("radius"), &[Has("curve")]), If(&Is("curve", LEFT_OR_RIGHT), &[Has("radius")])]);
