//! Results, refusals and reports say what happened in the reader's words.

use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED, own_sequence};

#[rstest]
#[case("stationary_target.toml --defect no-warning", "no collision warning came before braking began at")]
#[case(
    "speed_range.toml --case /laden/middle/stationary --defect speed-hole --set middle_speed=42km/h",
    "came before the impact at"
)]
#[case(
    "failure_detection.toml --case aebs/radar_power --defect late-lamp",
    "the AEBS failure lamp lit at least 0.48 s"
)]
#[case("failure_detection.toml --case aebs/radar_power --defect lamp-not-relit", "the AEBS failure lamp")]
#[case("power_on.toml --case aebs/lamp_check/failure_lamp --defect lamp-stuck-on", "the AEBS failure lamp was lit at")]
#[case(
    "lane_departure.toml --case left/straight/0.7mps --defect no-lane-warning",
    "the vehicle left its lane with no warning"
)]
#[case("safety_concept.toml --case FM-01 --defect wrong-dtc --defect slow-removal", "FAIL")]
fn a_failure_is_told_without_expressions(#[case] line: &str, #[case] sentence: &str) {
    let lab = Lab::new();
    let outcome = lab.run(&format!("sequences/{line}")).exits(1).says(sentence);
    for text in [outcome.stdout, lab.read("out0/report.html")] {
        for jargon in ["`", " == ", "depends on", "which side"] {
            assert!(!text.contains(jargon), "{jargon} in {}", text.lines().find(|line| line.contains(jargon)).unwrap());
        }
    }
}

#[rstest]
#[case("true_speed > 3 km/hrs", "unknown unit `km/hrs`")]
#[case("true_speed > 3 kmhr", "unknown unit `kmhr`")]
#[case("aebs_brake_demand > 3 m/sec2", "unknown unit `m/sec2`")]
fn a_mistyped_unit_is_no_unknown_signal(#[case] condition: &str, #[case] cause: &str) {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("", &format!("after = 'ready'\nnever = '{condition}'")));
    lab.rig("check own.toml").exits(2).says(cause);
}

#[test]
fn one_missing_binding_is_one_error() {
    let lab = Lab::new();
    let ecu = lab.read(REFERENCE_ECU);
    lab.edit(REFERENCE_ECU, ecu.lines().find(|line| line.starts_with("aebs_brake_demand")).unwrap(), "");
    let refusal = lab.rig(&format!("check sequences --rig {SIMULATED}")).exits(2).says("aebs_brake_demand").stderr;
    assert_eq!(refusal.matches("error: ").count(), 1, "{refusal}");
}

#[test]
fn choices_are_read_in_any_letter_case() {
    let lab = Lab::new();
    let line =
        format!("sequences/failure_detection.toml sequences/stationary_target.toml --rig {SIMULATED} --case aebs");
    let before = lab.run(&line).exits(0);
    for file in [REFERENCE_ECU, SIMULATED, "sequences/stationary_target.toml", "rigs/reference/fmea.csv"] {
        let shouted = |text: String, word: &str| text.replace(word, &word.to_uppercase());
        let words = ["\"pneumatic\"", "\"aebs\"", "\"open\"", "\"silent\"", "\"stuck\"", ",aebs,", ",removal,"];
        let text = words.into_iter().fold(lab.read(file), shouted);
        assert_ne!(text, lab.read(file));
        lab.write(file, text);
    }
    assert_eq!(lab.run(&line).exits(0).ids("pass"), before.ids("pass"));
}
