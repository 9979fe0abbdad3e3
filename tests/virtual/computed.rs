//! Signals that are computed: `map`, `value`, `formulas`, and CAN signals under their own names.

use rstest::rstest;

use crate::common::{Lab, Outcome, REFERENCE_ECU, SIMULATED, own_sequence};
use crate::logs::{judge, recorded};

const DBC: &str = "rigs/reference/vehicle.dbc";
const DEMAND: &str = r#"{ can = "vehicle.XBR.AccelerationDemand", negate = true, only_if = { ControlMode = [1, 2] } }"#;
const DEMAND_SIGNAL: &str = r#"(0.00048828125,-15.687) [-15.687|15.687] "m/s2" Brakes"#;
const FIELDS: &str = r#"fields = { range = "Range", range_rate = "RangeRate", lateral = "Lateral" }"#;
const RIGHT_CURVE: &str = "{ drive = '72 km/h' }, { lane = { curve = 'right', radius = '250 m' } }, { wait = '1s' }";
const ANYTHING: &str = "after = 'ready'\nexpect = 'ignition'";

/// Messages as a production vehicle has them. Each signal fills whole bytes, so that the tests can read it.
const CHASSIS: &str = r#"BO_ 256 Yaw: 3 Brakes
 SG_ Magnitude : 0|16@1+ (0.01,0) [0|100] "deg/s" Adas
 SG_ Sign : 16|1@1+ (1,0) [0|1] "" Adas

BO_ 257 Wheels: 6 Brakes
 SG_ Left : 0|16@1+ (0.01,0) [0|0] "km/h" Adas
 SG_ Right : 16|16@1+ (0.01,0) [0|0] "km/h" Adas
 SG_ Pulses : 32|8@1+ (1,0) [0|255] "" Adas
 SG_ Load : 40|8@1+ (1,0) [0|100] "%" Adas

BO_ 258 Drive: 7 Brakes
 SG_ Engine : 0|16@1+ (1,0) [0|0] "rpm" Adas
 SG_ Odometer : 16|32@1+ (0.001,0) [0|0] "km" Adas
 SG_ Gear : 48|8@1+ (1,0) [0|15] "" Adas

BO_ 2364550954 AEBS1"#;

fn with_chassis(settings: &str) -> Lab {
    let lab = Lab::new();
    lab.edit(DBC, "BO_ 2364550954 AEBS1", CHASSIS).append(DBC, "VAL_ 258 Gear 9 \"Park\" 4 \"Drive\" ;\n");
    let cycles = ["Yaw", "Wheels", "Drive"].map(|name| format!("message.{name}.cycle = '20ms'\n")).concat();
    lab.edit(REFERENCE_ECU, "message.CCVS1", &format!("{cycles}{settings}\nmessage.CCVS1"));
    lab
}

fn on_bench(lab: &Lab, line: &str) -> Outcome {
    lab.run(&format!("{line} --rig {SIMULATED}"))
}

fn run_own(lab: &Lab, steps: &str, check: &str) -> Outcome {
    on_bench(lab.write("own.toml", own_sequence(steps, check)), "own.toml")
}

/// A little-endian number in each frame of an id, up to the end of the steps.
fn sent(run: &Outcome, bus: &str, id: &str, bytes: std::ops::Range<usize>) -> Vec<u64> {
    let end = run.events("own/aebs").iter().find(|event| event["event"] == "end").unwrap()["t"].as_f64().unwrap();
    let frames = run.frames("own/aebs", bus).into_iter().filter(|frame| frame.1 == id && frame.0 < end - 0.001);
    let byte = |data: &str, index: usize| u64::from_str_radix(&data[2 * index..2 * index + 2], 16).unwrap();
    frames.map(|frame| bytes.clone().rev().fold(0, |number, index| number << 8 | byte(&frame.2, index))).collect()
}

fn last(run: &Outcome, id: &str, bytes: std::ops::Range<usize>) -> u64 {
    *sent(run, "vehicle", id, bytes).last().unwrap()
}

#[rstest]
#[case::one_frame(
    DEMAND_SIGNAL,
    "{ value = 'if(vehicle.XBR.ControlMode > 0, -vehicle.XBR.AccelerationDemand, 0 m/s²)' }"
)]
#[case::labels(
    DEMAND_SIGNAL,
    r#"{ value = "(vehicle.XBR.ControlMode != 'NoRequest') * abs(vehicle.XBR.AccelerationDemand)" }"#
)]
#[case::two_messages(
    DEMAND_SIGNAL,
    "{ value = 'if(vehicle.AEBS1.State == 0, 0 m/s², -vehicle.XBR.AccelerationDemand * (vehicle.XBR.ControlMode > 0))' }"
)]
#[case::in_g(r#"(0.0000497908307,-1.59962882) [0|0] "g" Brakes"#, DEMAND)]
#[case::g_as_a_number(
    r#"(0.0000497908307,-1.59962882) [0|0] "g" Brakes"#,
    "{ value = '(vehicle.XBR.ControlMode > 0) * vehicle.XBR.AccelerationDemand * -9.80665 m/s²' }"
)]
#[case::pressure(
    r#"(-0.0009765625,31.374) [0|0] "bar" Brakes"#,
    "{ value = '(vehicle.XBR.ControlMode > 0) * vehicle.XBR.AccelerationDemand / 200 kPa * 1 m/s²' }"
)]
#[case::pressure_as_a_number(
    r#"(-0.0009765625,31.374) [0|0] "bar" Brakes"#,
    "{ value = '(vehicle.XBR.ControlMode > 0) * vehicle.XBR.AccelerationDemand * 0.5 m/s²' }"
)]
fn a_computed_demand_brakes_the_vehicle_and_is_judged(#[case] signal: &str, #[case] binding: &str) {
    let lab = Lab::new();
    let plain = on_bench(&lab, "sequences/stationary_target.toml").exits(0);
    lab.edit(DBC, DEMAND_SIGNAL, signal).edit(REFERENCE_ECU, DEMAND, binding);
    let computed = on_bench(&lab, "sequences/stationary_target.toml").exits(0);
    for title in ["speed lost while warning", "emergency braking follows"] {
        let (a, b) = (crate::common::bounds(&plain.check(title)), crate::common::bounds(&computed.check(title)));
        assert!((a.0 - b.0).abs() < 0.01 && (a.1 - b.1).abs() < 0.01, "{title}: {a:?} against {b:?}");
    }
    lab.rig(&format!("verify {}", computed.out.display())).exits(0);
    on_bench(&lab, "sequences/stationary_target.toml --defect weak-braking").exits(1);
    judge(&lab, "stationary_target", &recorded(&lab, "stationary_target", "", 100.0)).exits(0);
}

#[rstest]
#[case::enough("map = { 6 = '2 m/s²', EmergencyBraking = '6 m/s²' }, otherwise = '0 m/s²'", 0)]
#[case::too_little("map = { 6 = '2 m/s²', 7 = '0.4 g' }, otherwise = '0 m/s²'", 1)]
#[case::unlisted_is_unknown("map = { 6 = '2 m/s²', 7 = '6 m/s²' }", 3)]
fn a_demand_may_be_a_mode(#[case] map: &str, #[case] code: i32) {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, DEMAND, &format!("{{ can = 'vehicle.AEBS1.State', {map} }}"));
    on_bench(&lab, "sequences/stationary_target.toml").exits(code);
}

#[test]
fn a_coarse_step_in_g_does_not_round_a_demand_up_to_the_limit() {
    let lab = Lab::new();
    // The state 7 reads as 0.4 g, which is 3.92 m/s².
    lab.edit(DBC, " SG_ WarningLevel", " SG_ Demand : 0|4@1+ (0.1,-0.3) [0|0] \"g\" Cab\n SG_ WarningLevel");
    lab.edit(REFERENCE_ECU, DEMAND, "'vehicle.AEBS1.Demand'");
    assert!(
        on_bench(&lab, "sequences/stationary_target.toml").exits(1).check("emergency braking follows")["verdict"]
            == "fail"
    );
}

#[rstest]
#[case::one_frame("vehicle.Hmi.LdwsOptical > 0 or vehicle.Hmi.AebsOff == 2")]
#[case::with_a_silent_message("ldws_warning_left or ldws_warning_right")]
fn a_warning_may_be_one_or_another(#[case] value: &str) {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, r#""vehicle.Hmi.LdwsOptical""#, &format!("{{ value = '{value}' }}"));
    let cases = "sequences/lane_departure.toml --case ldws/*/straight/0.7mps/15cm";
    on_bench(&lab, cases).exits(0);
    on_bench(&lab, &format!("{cases} --defect no-lane-warning")).exits(1);
}

#[rstest]
#[case::decided_by_the_known_part("vehicle.Hmi.AebsOff == 0 or vehicle.FLI1.DepartureLeft > 0", 0)]
#[case::decided_by_the_unknown_part("vehicle.Hmi.AebsOff == 0 and vehicle.FLI1.DepartureLeft == 0", 3)]
#[case::the_branch_that_is_taken("if(vehicle.Hmi.AebsOff == 0, on, vehicle.FLI1.DepartureLeft > 0)", 0)]
fn a_value_is_unknown_when_a_part_that_decides_it_is(#[case] value: &str, #[case] code: i32) {
    let lab = Lab::new();
    lab.edit(
        REFERENCE_ECU,
        "[signals]",
        &format!("[signals]\nmine = {{ value = 'other' }}\nother = {{ value = '{value}' }}"),
    );
    run_own(&lab, "{ wait = '1s' }", "after = 'ready'\nexpect = 'mine'").exits(code);
}

#[test]
fn formulas_follow_the_motion() {
    let lab = with_chassis(
        r#"message.Yaw.formulas = { Magnitude = "abs(vehicle_yaw_rate)", Sign = "vehicle_yaw_rate < 0 deg/s" }
message.Wheels.formulas.Left = "vehicle_speed - vehicle_yaw_rate * 1 m / 1 rad"
message.Wheels.formulas.Right = "vehicle_speed + vehicle_yaw_rate * 1 m / 1 rad"
message.Wheels.formulas.Pulses = "mod(vehicle_distance / 3 cm, 256)"
message.Wheels.formulas.Load = "driver_accelerator"
message.Drive.formulas.Engine = "max(600 rpm, vehicle_speed / 0.5 m * 1 rad * 3)"
message.Drive.formulas.Odometer = "1000 km + vehicle_distance"
message.Drive.formulas.Gear = "if(vehicle_speed > 0 km/h, 'Drive', 'Park')""#,
    );
    let steps = format!("{{ set = {{ driver_accelerator = '30 %' }} }}, {RIGHT_CURVE}");
    let run = run_own(&lab, &steps, ANYTHING).exits(0);
    // 20 m/s on a radius of 251.875 m is 0.0794 rad/s.
    assert_eq!((last(&run, "100", 0..2), last(&run, "100", 2..3) & 1), (455, 1));
    assert_eq!((last(&run, "101", 0..2), last(&run, "101", 2..4), last(&run, "101", 5..6)), (7229, 7171, 30));
    assert_eq!((last(&run, "102", 0..2), last(&run, "102", 6..7)), (1146, 4));
    assert_eq!((sent(&run, "vehicle", "102", 0..2)[0], sent(&run, "vehicle", "102", 6..7)[0]), (600, 9));
    let pulses = sent(&run, "vehicle", "101", 4..5);
    let metres = pulses.windows(2).map(|pair| (pair[1] + 256 - pair[0]) % 256).sum::<u64>() as f64 * 0.03;
    assert!(metres > 100.0 && (last(&run, "102", 2..6) as f64 - 1e6 - metres).abs() < 1.0, "{metres}");
}

#[test]
fn a_speed_and_a_control_that_only_formulas_send_serve_the_shipped_tests() {
    let lab = Lab::new();
    let bound = r#"vehicle_speed = ["vehicle.CCVS1.WheelBasedSpeed", "vehicle.EBC2.FrontAxleSpeed"]"#;
    lab.edit(REFERENCE_ECU, bound, "vehicle_speed = { value = 'vehicle.CCVS1.WheelBasedSpeed' }");
    lab.edit(REFERENCE_ECU, r#"driver_kickdown = "vehicle.EEC2.Kickdown""#, "");
    let formulas = "message.CCVS1.formulas.WheelBasedSpeed = 'vehicle_speed'\n\
        message.EBC2.formulas.FrontAxleSpeed = 'vehicle_speed'\nmessage.EEC2.formulas.Kickdown = 'driver_kickdown'\n";
    lab.edit(REFERENCE_ECU, "message.EBC1", &format!("{formulas}message.EBC1"));
    on_bench(
        &lab,
        "sequences/failure_detection.toml sequences/driver_override.toml --case aebs/radar_power --case *kickdown*",
    )
    .exits(0);
    let late = on_bench(&lab, crate::common::LATE_LAMP).exits(1);
    let (low, high) = crate::common::bounds(&late.check("lamp lit after 15 km/h"));
    assert!(low <= 10.5 && 10.5 <= high, "{low} to {high}");
    judge(&lab, "stationary_target", &recorded(&lab, "stationary_target", "", 100.0)).exits(0);
}

#[test]
fn a_direction_that_would_be_lost_is_a_bench_error() {
    let lab = with_chassis("");
    lab.edit(REFERENCE_ECU, r#""vehicle.VDC2.YawRate""#, "['vehicle.VDC2.YawRate', 'vehicle.Yaw.Magnitude']");
    lab.cut(REFERENCE_ECU, "[fault.yaw_rate_error]").edit(REFERENCE_ECU, "safety_concept", "#");
    run_own(&lab, RIGHT_CURVE, ANYTHING).exits(4).says("in this curve").says("would lose its sign");
    run_own(&lab, &RIGHT_CURVE.replace("right", "left"), ANYTHING).exits(0);
}

#[test]
fn the_end_of_a_range_is_told() {
    let lab = with_chassis("");
    lab.edit(DBC, r#"(0.001,0) [0|0] "km""#, r#"(0.001,0) [0|0.05] "km""#);
    lab.edit(REFERENCE_ECU, "[signals]", "[signals]\nvehicle_distance = 'vehicle.Drive.Odometer'");
    run_own(&lab, RIGHT_CURVE, ANYTHING).exits(0).says("A signal was clamped").says("`Odometer`, 0 m to 50 m");
}

#[test]
fn a_formula_that_overflows_is_a_bench_error() {
    let lab = with_chassis("message.Wheels.formulas.Pulses = 'vehicle_distance / 3 cm'");
    run_own(&lab, RIGHT_CURVE, ANYTHING).exits(4).says("outside the range of `Pulses`, 0 to 255");
}

#[test]
fn sequences_read_and_set_can_signals() {
    let lab = with_chassis("message.Drive.values.Gear = 'Park'");
    let sequence = own_sequence(
        "{ wait = '1s' }, { set = { 'vehicle.Drive.$signal' = 4 }, mark = 'shifted' }, { wait = '1s' }",
        "after = 'ready'\nexpect = \"\"\"vehicle.AEBS1.State == 'Ready' and vehicle.CCVS1.WheelBasedSpeed < 1 km/h\n\
         and at(vehicle.Drive.Gear, ready) == 9 and at('vehicle.Drive.Gear', end) == 4\"\"\"",
    );
    lab.write("own.toml", sequence.replace("[[test]]", "parameters.signal = 'Gear'\n[[test]]"));
    let run = on_bench(&lab, "own.toml").exits(0);
    assert_eq!((sent(&run, "vehicle", "102", 6..7)[0], last(&run, "102", 6..7)), (9, 4));
    lab.rig(&format!("verify {}", run.out.display())).exits(0);
    run_own(&lab, "", "after = 'ready'\nexpect = 'vehicle.AEBS1.Stat > 0'").exits(2).says("did you mean `State`?");
    run_own(&lab, "{ set = { 'vehicle.AEBS1.State' = 1 } }", ANYTHING).exits(2).says("comes from the ECU");
}

#[rstest]
#[case::formulas("fields = { range_rate = 'RangeRate' }\nformulas = { Range = 'range', Lateral = 'lateral' }")]
#[case::in_fields(
    "fields = { range = { signal = 'Range', value = 'range' }, range_rate = 'RangeRate', lateral = 'Lateral' }"
)]
fn an_object_list_sends_formulas(#[case] fields: &str) {
    let lab = Lab::new();
    let objects =
        || on_bench(&lab, "sequences/stationary_target.toml").exits(0).frames("stationary_target/aebs", "sensor");
    let plain = objects();
    lab.edit(REFERENCE_ECU, FIELDS, fields);
    let data = |frames: Vec<(f64, String, String, bool)>| frames.into_iter().map(|frame| frame.2).collect::<Vec<_>>();
    assert!(data(objects()) == data(plain));
}

#[test]
fn a_log_gives_the_fields_of_an_object_list_by_their_values() {
    let lab = Lab::new();
    let log = recorded(&lab, "stationary_target", "", 100.0);
    let fields = "fields = { range = { value = 'Range - 0 m' }, range_rate = { value = '-abs(RangeRate)' }, lateral = 'Lateral', \
        present = { signal = 'Class', map = { Car = 'on' }, otherwise = 'off' } }";
    lab.edit(REFERENCE_ECU, FIELDS, fields);
    judge(&lab, "stationary_target", &log).exits(0);
    lab.edit(REFERENCE_ECU, "Car = 'on'", "Truck = 'on'");
    judge(&lab, "stationary_target", &log).exits(3);
}

#[test]
fn an_empty_slot_may_follow_the_speed() {
    let lab = with_chassis("");
    let list = "[objects.other]\nbus = 'vehicle'\nslots = 'Wheels'\nfields.range = 'Pulses'\nempty = { Left = 'vehicle_speed / 2', Load = 7 }";
    lab.edit(DBC, r#"[0|255] "" Adas"#, r#"[0|255] "m" Adas"#).append(REFERENCE_ECU, list);
    let run = run_own(&lab, RIGHT_CURVE, ANYTHING).exits(0);
    assert_eq!((last(&run, "101", 0..2), last(&run, "101", 5..6)), (3600, 7));
}

#[rstest]
#[case::the_rig_judging_itself(DEMAND, "{ value = 'vehicle_speed / 1s' }", "but `vehicle_speed` does not")]
#[case::a_sent_signal(DEMAND, "{ value = 'vehicle.VDC2.LateralAcceleration' }", "comes from the ECU, but")]
#[case::a_constant(DEMAND, "{ value = '6 m/s²' }", "never changes")]
#[case::no_unit(DEMAND, "{ value = 'vehicle.AEBS1.State * 2' }", "but the signal is an acceleration")]
#[case::a_circle(DEMAND, "{ value = 'aebs_brake_demand' }", "cannot depend on itself")]
#[case::hidden_dropouts(
    "\"vehicle.Hmi.LdwsFailure\"",
    "{ value = 'pulsed(vehicle.Hmi.LdwsFailure, 1s)' }",
    "present values"
)]
#[case::unknown_as_off("\"vehicle.Hmi.AebsOptical\"", "{ value = 'seen(vehicle.Hmi.AebsOptical)' }", "present values")]
#[case::map_without_unit(DEMAND, "{ can = 'vehicle.AEBS1.State', map = { 7 = 6 } }", "not an acceleration")]
#[case::map_beyond_the_signal(DEMAND, "{ can = 'vehicle.AEBS1.State', map = { 70 = '6 m/s²' } }", "outside the range")]
#[case::map_twice(
    DEMAND,
    "{ can = 'vehicle.AEBS1.State', map = { 7 = '6 m/s²', EmergencyBraking = '5 m/s²' } }",
    "already has"
)]
#[case::otherwise_alone("negate = true,", "otherwise = '0 m/s²',", "needs `map`")]
#[case::no_guess_at_a_unit(DEMAND, "'vehicle.AEBS1.TimeToCollision'", "convert it with `map` or `value`")]
#[case::twice_fed(
    "message.EBC1",
    "message.EBC2.formulas.FrontAxleSpeed = '1'\nmessage.EBC1",
    "both a binding and a formula"
)]
#[case::not_sent("message.EBC1", "message.Hmi.formulas.AebsOff = '1'\nmessage.EBC1", "does not send `Hmi`")]
#[case::a_counter("message.EBC1", "message.AEBS2.formulas.MessageCounter = '1'\nmessage.EBC1", "counter or checksum")]
#[case::wrong_unit(
    "message.EBC1",
    "message.EBC5.formulas.XbrSystemState = 'vehicle_speed'\nmessage.EBC1",
    "divide it by"
)]
#[case::too_large("message.EBC1", "message.EBC5.formulas.XbrSystemState = 9\nmessage.EBC1", "outside the range")]
#[case::telling_the_fault(
    "message.EBC1",
    "message.EBC5.formulas.XbrSystemState = 'fault()'\nmessage.EBC1",
    "tell the ECU"
)]
fn a_wrong_computation_is_refused(#[case] old: &str, #[case] new: &str, #[case] cause: &str) {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, old, new)
        .rig("check sequences/stationary_target.toml --rig rigs/simulated.toml")
        .exits(2)
        .says(cause)
        .says("ecu.toml");
}

#[test]
fn a_labs_own_signal_in_bar_is_still_a_plain_number() {
    let lab = Lab::new();
    lab.edit(DBC, r#"4|4@1+ (1,0) [0|15] "" Cab"#, r#"4|4@1+ (1,0) [0|15] "bar" Cab"#);
    lab.edit(REFERENCE_ECU, "[signals]", "[signals]\nmine = 'vehicle.AEBS1.WarningLevel'");
    run_own(&lab, "{ wait = '1s' }", "after = 'ready'\nexpect = 'mine < 3'").exits(0);
}
