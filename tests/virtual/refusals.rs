//! Bad input gets exit 2, with its place, its cause and the way out, and touches nothing.

use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU as ECU, SIMULATED as RIG, own_sequence};

const SEQUENCE: &str = "sequences/failure_detection.toml";
const DBC: &str = "rigs/reference/vehicle.dbc";

#[rstest]
#[case(RIG, "switch_time", "swich_time", "did you mean `switch_time`?")]
#[case(RIG, "format = 1", "format = 2", "reads `format = 1` only")]
#[case(RIG, "poll = \"20ms\"", "poll = 20", "with its unit")]
#[case(RIG, "poll = \"20ms\"", "poll = \"20 km/h\"", "is a speed, not a time")]
#[case(RIG, "poll = \"20ms\"", "poll = \"20ms", "not valid TOML")]
#[case(RIG, "relay = 4", "relay = 1", "used twice: by `ignition` and by `radar_power`")]
#[case(RIG, "relay = 4", "relay = 17", "only 16 relays")]
#[case(RIG, "relay = 1 }", "relay = 0 }", "outside 1 to 64")]
#[case(RIG, "relay = 1 }", "relay = 1, invert = true }", "on in the safe state")]
#[case(RIG, "input = 2", "input = 2, pulsed = '1s'", "a telltale must be constant")]
#[case(RIG, "input = 2", "relay = 15", "needs an `input`")]
#[case(RIG, "[can.sensor]", "[can.sensors]", "did you mean `sensor`?")]
#[case(RIG, "driver = \"sim\"", "driver = \"socketcan\"\ninterface = \"vcan0\"", "cannot join")]
#[case(RIG, "kind = \"open\"", "kind = \"opne\"", "did you mean `open`?")]
#[case(ECU, "WheelBasedSpeed", "WheelBaseSpeed", "did you mean `WheelBasedSpeed`?")]
#[case(ECU, "\"vehicle.dbc\"", "\"missing.dbc\"", "cannot read")]
#[case(ECU, "\"Cab\"]", "\"Cabin\"]", "unknown node `Cabin`")]
#[case(ECU, "\"Cab\"]", "\"Cab\", \"Adas\"]", "the rig itself sends")]
#[case(ECU, "\"Brakes\", ", "", "add `Brakes` to the bus's `emulate`")]
#[case(ECU, "vehicle.VDC2.YawRate", "vehicle.VDC2.SteeringWheelAngle", "must be a rate of turn")]
#[case(ECU, "ParkingBrake = 0", "ParkingBrake = 4", "outside the range of `ParkingBrake`")]
#[case(ECU, "on = \"Left\"", "on = \"Lef\"", "did you mean `Left`?")]
#[case(ECU, "aebs_warning_acoustic =", "aebs_warning_accoustic =", "did you mean `aebs_warning_acoustic`?")]
#[case(ECU, "\"eu-347-2012\"", "\"eu-347\"", "did you mean `eu-347-2012`?")]
#[case(ECU, "\"eu-347-2012\"\nlevel = 2", "\"gb-347-2012\"\nlevel = 1", "has no level 1")]
#[case(DBC, "SG_ ParkingBrake : 2|2@1+", "SG_ ParkingBrake : 2|2@", "not a valid DBC file")]
#[case(SEQUENCE, "{ drive = \"0 km/h\" }", "{ driv = \"0 km/h\" }", "did you mean `drive`?")]
#[case(SEQUENCE, "\"0 km/h\" }", "\"300 km/h\" }", "outside the range of `WheelBasedSpeed`")]
#[case(SEQUENCE, "\"0 km/h\" }", "\"0 kmph/s\" }", "unknown unit `kmph/s`")]
#[case(SEQUENCE, "\"0 km/h\" }", "\"0 kn\" }", "unknown unit `kn`")]
#[case(SEQUENCE, "\"$fault\"", "\"radar_powr\"", "did you mean `radar_power`?")]
#[case(SEQUENCE, "\"$ignition_off\"", "\"$ignition_of\"", "did you mean `ignition_off`?")]
#[case(SEQUENCE, "{ wait = \"$ignition_off\" }", "{ until = \"aebs_failure_lamp\" }", "every wait must be bounded")]
#[case(SEQUENCE, "{ use = \"start\" }", "{ use = \"drive_without_the_fault\" }", "does one use itself?")]
#[case(SEQUENCE, "{ ignition = \"off\" }", "{ aebs_failure_lamp = \"off\" }", "cannot be set")]
#[case(SEQUENCE, "vehicle_speed > $failure_speed", "vehicle_speed > 15", "give the number its unit")]
#[case(SEQUENCE, "vehicle_speed > $failure_speed", "vehicle_speed > 1,500 km/h", "could be 1.500 or 1500")]
#[case(
    SEQUENCE,
    "expect = \"aebs_failure_lamp == on\"",
    "expect = \"aebs_failure_lamb == on\"",
    "did you mean `aebs_failure_lamp`?"
)]
#[case(SEQUENCE, "expect = \"aebs_failure_lamp == on\"", "expect = \"1 < 2\"", "could never fail")]
#[case(SEQUENCE, "until = \"restart_off\"", "until = \"restart_of\"", "did you mean `restart_off`?")]
#[case(SEQUENCE, "watch = \"10s\"", "watch = \"10s\"\nfailure_lamp_time = \"20s\"", "given by the regulation")]
fn a_mistake_is_refused_where_it_stands(
    #[case] file: &str,
    #[case] old: &str,
    #[case] new: &str,
    #[case] message: &str,
) {
    let lab = Lab::new();
    let outcome = lab
        .edit(file, old, new)
        .run(&format!("{SEQUENCE} --rig {RIG}"))
        .exits(2)
        .says(message)
        .says(&format!("--> {file}:"));
    assert!(!outcome.out.exists() && outcome.stdout.is_empty());
}

#[test]
fn all_problems_of_all_files_are_told_at_once() {
    let lab = Lab::new();
    lab.edit(RIG, "poll", "pol").edit(ECU, "WheelBasedSpeed", "WheelBaseSpeed").edit(SEQUENCE, "within", "withn");
    let line = |file: &str, text: &str| lab.read(file).lines().position(|line| line.contains(text)).unwrap() + 1;
    let outcome = lab.rig(&format!("check {SEQUENCE} --rig {RIG}")).exits(2);
    assert_eq!(outcome.stderr.matches("error:").count(), 3, "{}", outcome.stderr);
    let number = line(ECU, "WheelBaseSpeed");
    outcome
        .says(&format!("{RIG}:{}:1\n", line(RIG, "pol =")))
        .says(&format!("{SEQUENCE}:{}:1\n", line(SEQUENCE, "withn")))
        .says(&format!(
            "error: message `CCVS1` has no signal `WheelBaseSpeed`\n  --> {ECU}:{number}:18\n\
         {number} | vehicle_speed = [\"vehicle.CCVS1.WheelBaseSpeed\", \"vehicle.EBC2.FrontAxleSpeed\"]\n   \
         = help: did you mean `WheelBasedSpeed`?\n"
        ));
}

#[rstest]
fn a_fault_may_cut_neither_the_lamp_nor_the_control(#[values("aebs_failure_lamp", "aebs_switch")] signal: &str) {
    let lab = Lab::new();
    lab.edit(RIG, "relay = 4", &format!("relay = 4\ncuts = ['{signal}']"));
    lab.run(&format!("{SEQUENCE} --rig {RIG}")).exits(2).says("347/2012 II 2.6.1");
}

#[test]
fn cutting_a_lamp_cuts_the_one_that_shares_its_wire() {
    let lab = Lab::new();
    lab.edit("coach/rig.toml", "relay = 1", "relay = 1\ncuts = ['aebs_off_lamp']");
    lab.rig(&format!("check {SEQUENCE} --rig coach/rig.toml")).exits(2).says("cuts `aebs_failure_lamp`");
}

#[rstest]
#[case(RIG, "aebs_failure_lamp =", "`aebs_failure_lamp` is not bound")]
#[case(RIG, "ignition =", "acts through `ignition`, which is not bound")]
#[case(ECU, "vehicle_speed =", "acts through `vehicle_speed`, which is not bound")]
fn a_missing_binding_is_refused(#[case] file: &str, #[case] binding: &str, #[case] message: &str) {
    Lab::new().edit(file, binding, "#").run(&format!("{SEQUENCE} --rig {RIG}")).exits(2).says(message);
}

#[rstest]
#[case("--set wach=1s", "did you mean `watch`?")]
#[case("--set watch=soon", "unknown signal")]
#[case("sequences/lane_departure.toml --set country=mars", "can go on with belgium_left")]
#[case("--case nothing", "selects no case")]
#[case("--defect late-lam", "did you mean `late-lamp`?")]
#[case("--require-hardware", "the bench is simulated")]
#[case("--rig rigs/example.toml --defect late-lamp", "only on the built-in bench")]
#[case("--rig /dev/zero", "not a regular file")]
#[case("rigs/example.toml", "not a sequence")]
fn bad_arguments_are_refused(#[case] arguments: &str, #[case] message: &str) {
    let lab = Lab::new();
    assert!(!lab.run(&format!("{SEQUENCE} {arguments}")).exits(2).says(message).out.exists());
}

#[test]
fn a_slow_lamp_message_is_a_warning() {
    let lab = Lab::new();
    lab.edit(ECU, "message.CCVS1", "message.Hmi.cycle = '1s'\nmessage.CCVS1");
    lab.rig(&format!("check {SEQUENCE} --rig {RIG}"))
        .exits(0)
        .says("warning: `Hmi` comes every 1 s, slower than the declared start-up time");
}

#[test]
fn one_signal_bound_as_two_warning_modes_is_a_warning() {
    let lab = Lab::new();
    lab.edit(ECU, "Hmi.AebsOptical", "Hmi.AebsAcoustic")
        .rig(&format!("check {SEQUENCE} --rig {RIG}"))
        .exits(0)
        .says("are the same signal");
}

#[test]
fn a_flaw_in_a_message_matters_only_if_it_is_used() {
    let lab = Lab::new();
    lab.edit(DBC, "\nCM_ \"", "\nBO_ 5 Unused: 1 Adas\n SG_ Huge : 0|99@1+ (1,0) [0|0] \"\" Cab\n\nCM_ \"");
    lab.rig(&format!("check {SEQUENCE} --rig {RIG}")).exits(0);
    lab.edit(ECU, "vehicle.Hmi.AebsOff", "vehicle.Unused.Huge")
        .rig(&format!("check {SEQUENCE} --rig {RIG}"))
        .exits(2)
        .says("not 1 to 64 bits");
}

#[test]
fn check_lists_the_cases_of_a_real_bench_without_its_devices() {
    let outcome = Lab::new().rig("check sequences/failure_detection.toml --rig rigs/example.toml").exits(0);
    outcome
        .says("level 2 row 1 applies: category N3")
        .says("failure_detection/aebs/radar_power")
        .says("cases, up to about");
}

#[rstest]
#[case::byte_order_mark(|text: &str| [b"\xEF\xBB\xBF", text.as_bytes()].concat())]
#[case::windows_line_ends(|text: &str| text.replace('\n', "\r\n").into_bytes())]
#[case::utf_16(|text: &str| [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect())]
#[case::cp1252(|text: &str| text.chars().map(|c| c as u8).collect())]
fn files_read_the_same_however_an_editor_saved_them(#[case] save: fn(&str) -> Vec<u8>) {
    let lab = Lab::new();
    lab.write(
        "own.toml",
        own_sequence("{ drive = '9 km/h', rate = '1 m/s²' }", "after = 'ready'\nnever = 'aebs_failure_lamp'"),
    );
    let clean = lab.rig(&format!("check own.toml --rig {RIG}")).exits(0).stdout;
    for file in ["own.toml", RIG, ECU, DBC] {
        lab.write(file, save(&lab.read(file)));
    }
    assert_eq!(lab.rig(&format!("check own.toml --rig {RIG}")).exits(0).stdout, clean);
}
