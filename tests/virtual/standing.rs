//! A verdict needs its cause, and the ECU is watched all the time.

use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED};

const FMEA: &str = "rigs/reference/fmea.csv";

#[test]
fn a_lamp_that_the_restbus_lights_is_no_detection() {
    let lab = Lab::new();
    lab.edit(SIMULATED, "relay = 4\nsilences = [\"sensor.Radar\"]", "relay = 15");
    lab.edit(REFERENCE_ECU, "message.RadarStatus =", "# ").edit(
        REFERENCE_ECU,
        "kind = \"bad-checksum\"",
        "kind = \"silent\"",
    );
    let outcome =
        lab.run(&format!("sequences/failure_detection.toml --case aebs/*radar_power --rig {SIMULATED}")).exits(3);
    assert_eq!(outcome.ids("inconclusive").len(), 2);
    outcome.says("the AEBS failure lamp was lit with no fault injected, at 6.").says("trouble codes 520201-9");
}

#[rstest]
#[case("rejects-restbus", "self_check.toml --case /2s")]
#[case("rejects-restbus", "power_on.toml --case status")]
#[case("rejects-restbus", "safety_concept.toml --case FM-01")]
#[case("lamp-at-target", "stationary_target.toml")]
#[case("lamp-at-target", "moving_target.toml")]
#[case("lamp-at-target", "adjacent_lane.toml")]
fn a_failure_with_no_fault_is_inconclusive_and_names_its_codes(#[case] defect: &str, #[case] cases: &str) {
    let lab = Lab::new();
    let outcome = lab.run(&format!("sequences/{cases} --defect {defect}")).exits(3);
    assert_eq!((outcome.ids("pass").len(), outcome.clauses("fail").len()), (0, 0));
    outcome.says("failure lamp was lit with no fault injected, at").says("trouble codes 520201-9");
}

#[test]
fn an_ecu_that_has_only_uds_is_asked_for_its_codes() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "[diagnostics.j1939]\nbus = \"vehicle\"\necu_address = 0x2A", "");
    lab.edit(REFERENCE_ECU, "software = { j1939", "# ").edit(REFERENCE_ECU, "hardware = { j1939", "# ");
    lab.run(&format!("sequences/stationary_target.toml --defect lamp-at-target --rig {SIMULATED}"))
        .exits(3)
        .says("0x5A0287");
}

#[test]
fn a_fail_that_was_proven_before_the_lamp_stays() {
    let lab = Lab::new();
    let outcome = lab.run("sequences/stationary_target.toml --defect phantom-warning --defect lamp-at-target").exits(1);
    assert_eq!(outcome.check("no AEBS warning without a threat")["verdict"], "fail");
    assert_eq!(outcome.check("emergency braking follows")["verdict"], "inconclusive");
}

#[rstest]
#[case("brakes-on-radar-loss", "aebs/FM-01", "no braking without a threat")]
#[case("slow-removal", "mid_braking/FM-02", "braking ends, and stays off")]
#[case("slow-removal", "mid_warning/FM-09", "removed: no output beyond the row's times")]
#[case("active-after-restart", "aebs/FM-06", "removed: no output after the ignition cycle")]
#[case("dead-after-restart", "ldws/FM-18", "unchanged: works after the ignition cycle")]
#[case("dead-after-recovery", "aebs/FM-02", "AEBS is never silently off")]
fn a_documented_fault_excuses_no_output_and_no_silence(#[case] defect: &str, #[case] case: &str, #[case] check: &str) {
    let lab = Lab::new();
    let outcome = lab.run(&format!("sequences/safety_concept.toml --case {case} --defect {defect}")).exits(1);
    assert_eq!(outcome.check(check)["verdict"], "fail", "{}", outcome.stdout);
}

#[rstest]
#[case::no_warning("none,2s", "no-failure-lamp")]
#[case::late_as_documented("aebs_failure_lamp,120s", "late-lamp=100s")]
fn a_loss_must_be_told_in_time_whatever_the_row_says(#[case] documented: &str, #[case] defect: &str) {
    let lab = Lab::new();
    lab.edit(FMEA, "radar_power,aebs,aebs_failure_lamp,2s", &format!("radar_power,aebs,{documented}"));
    let outcome = lab
        .run(&format!("sequences/safety_concept.toml --case aebs/FM-01 --defect {defect} --rig {SIMULATED}"))
        .exits(1);
    assert_eq!(outcome.check("the driver is told of the loss")["verdict"], "fail");
}

#[test]
fn silence_proves_no_removal_if_the_function_never_worked() {
    let lab = Lab::new();
    let outcome = lab.run("sequences/safety_concept.toml --case ldws/FM-09 --defect no-lane-warning").exits(1);
    assert_eq!(outcome.check("removed: no warning when provoked")["verdict"], "inconclusive");
}

#[test]
fn a_wired_switch_contradicts_the_declaration_that_there_is_none() {
    let outcome = Lab::new().run("sequences/deactivation.toml --defect undeclared-switch").exits(3);
    outcome.says("`deactivation = false`, but `aebs_switch` is bound").says("but `ldws_switch` is bound");
}

#[rstest]
#[case("gentle-at-low-speed", "speed_range.toml --case lowest")]
#[case("gentle-at-low-speed", "safety_concept.toml --case FM-17")]
#[case("warnings-end-at-braking", "safety_concept.toml --case FM-01 --case FM-17")]
#[case("blinking-lamp-check", "failure_detection.toml sequences/power_on.toml")]
#[case("prefill", "false_reaction.toml sequences/driver_override.toml")]
#[case("near-the-limits", "stationary_target.toml sequences/moving_target.toml sequences/driver_override.toml")]
#[case("production", "")]
fn a_lawful_variant_passes(#[case] variant: &str, #[case] cases: &str) {
    let lab = Lab::new();
    lab.run(&format!("sequences/{cases} --variant {variant}")).exits(0).says(&format!("with the variant {variant}"));
    lab.rig("verify out0").exits(0);
}

#[rstest]
#[case("blinking-lamp-check", "", "failure_detection.toml --case aebs/radar_power")]
#[case("blinking-lamp-check", "lamp_check_pause = '200ms'", "failure_detection.toml --case aebs/radar_power")]
#[case("prefill", "brake_prefill = '0.05 m/s²'", "false_reaction.toml")]
fn more_than_is_declared_fails(#[case] variant: &str, #[case] declared: &str, #[case] cases: &str) {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "[declared]", &format!("[declared]\n{declared}"));
    lab.run(&format!("sequences/{cases} --variant {variant} --rig {SIMULATED}")).exits(1);
}

#[rstest]
#[case("brake_prefill = '0.6 m/s²'", "a pre-fill is 0 to 0.5 m/s²")]
#[case("lamp_check_pause = '3s'", "is not shorter than `lamp_check`")]
fn a_declaration_that_would_hide_a_breach_is_refused(#[case] declared: &str, #[case] message: &str) {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "[declared]", &format!("[declared]\n{declared}"));
    lab.rig(&format!("check sequences/power_on.toml --rig {SIMULATED}")).exits(2).says(message);
}

#[rstest]
#[case("", 0)]
#[case("--defect phantom-warning", 1)]
fn a_labs_sequence_can_include_the_standing_checks(#[case] defect: &str, #[case] code: i32) {
    let lab = Lab::new();
    lab.write(
        "own/drive.toml",
        "format = 1\ntitle = 'Drive'\ninclude = ['common/standing.toml']\n[[test]]\ntitle = 'Drive'\n\
         steps = [{ set = { ignition = 'on' } }, { drive = '70 km/h' }]\n\
         [[test.check]]\ntitle = 'dark'\nafter = 'begin + 3s'\nnever = 'aebs_failure_lamp'",
    );
    lab.run(&format!("own/drive.toml {defect}")).exits(code);
    lab.rig("verify out0").exits(0);
}
