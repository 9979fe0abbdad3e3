//! What a lab's own sequences can say.

use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED, own_sequence};

const FAIL_THE_RADAR: &str = "{ inject = 'radar_power', mark = 'injected' }, { drive = '30 km/h' }, { wait = '5s' }";

#[rstest]
#[case::trigger_never_fires("after = 'vehicle_speed > 50 km/h'\nexpect = 'aebs_failure_lamp == on'", 3, "never came")]
#[case::end_never_comes(
    "after = 'aebs_failure_lamp == on and fault(radar_power)'\nexpect = 'aebs_failure_lamp'\nuntil = 'ignition == off'",
    3,
    "never came"
)]
#[case::watch_ends_before_the_deadline(
    "after = 'injected'\nwithin = '60s'\nexpect = 'aebs_off_lamp == on'",
    3,
    "ended before the deadline"
)]
#[case::watch_ends_before_its_time("after = 'ready'\nfor = '60s'\nexpect = 'aebs_off_lamp == off'", 3, "ended before")]
#[case::holds_for_its_time("after = 'ready'\nfor = '1s'\nnever = 'aebs_failure_lamp'", 0, "held 1 s")]
#[case::never("after = 'ready'\nnever = 'aebs_failure_lamp == on'", 1, "the AEBS failure lamp was lit")]
#[case::ever_in_a_span(
    "after = 'injected'\nfor = '1s'\nexpect = 'ignition and ever(aebs_failure_lamp, power_on, ready)'",
    0,
    "held 1 s"
)]
#[case::never_in_a_span(
    "after = 'injected'\nfor = '1s'\nexpect = 'ignition and ever(aebs_failure_lamp, ready, injected)'",
    1,
    "the AEBS failure lamp had not lit"
)]
#[case::deadline_missed("after = 'injected'\nwithin = '1s'\nexpect = 'aebs_failure_lamp == on'", 1, "too late")]
#[case::constant_is_not_flashing("after = 'ready'\nnever = 'flashing(aebs_failure_lamp)'", 0, "held")]
#[case::time_between(
    "measure = 'first(true_speed >= 18 km/h) - injected'\nat_least = '2.48s'\nat_most = '2.53s'",
    0,
    "2.48 to 2.53 s"
)]
#[case::value_at("measure = 'at(true_speed, injected + 2s)'\nat_least = '3.9 m/s'\nat_most = '4.1 m/s'", 0, "m/s")]
#[case::change("measure = 'change(true_speed, ready, end)'\nat_least = '30 km/h'", 0, "30 km/h")]
#[case::strict_limit("measure = 'highest(true_speed)'\nbelow = '30 km/h'", 1, "outside the limit")]
#[case::lowest("measure = 'lowest(true_speed, end - 1s, end)'\nat_least = '30 km/h'", 0, "30 km/h")]
#[case::event_that_never_happens(
    "measure = 'first(aebs_off_lamp, ready) - ready'\nat_least = '1s'",
    3,
    "the AEBS deactivation lamp had not lit"
)]
#[case::only_reported("measure = 'highest(true_speed)'\ninfo = true", 3, "Nothing passed")]
fn checks_pass_only_on_proof(#[case] check: &str, #[case] code: i32, #[case] text: &str) {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence(FAIL_THE_RADAR, check)).run("own.toml").exits(code).says(text);
}

#[rstest]
#[case("--defect flashing-lamp", 0)]
#[case("", 1)]
fn flashing_is_told_from_constant(#[case] defect: &str, #[case] code: i32) {
    let lab = Lab::new();
    lab.write(
        "own.toml",
        own_sequence(
            FAIL_THE_RADAR,
            "after = 'injected'\nwithin = '4s'\nexpect = 'flashing(aebs_failure_lamp)'\nfor = '3s'",
        ),
    );
    lab.run(&format!("own.toml {defect}")).exits(code);
}

#[test]
fn a_wait_that_runs_out_is_inconclusive_even_if_the_checks_pass() {
    let lab = Lab::new();
    lab.write(
        "own.toml",
        own_sequence(
            "{ until = 'aebs_off_lamp == on', timeout = '2s' }",
            "after = 'power_on'\nwithin = '1s'\nexpect = 'aebs_failure_lamp'",
        ),
    );
    lab.run("own.toml").exits(3).says("a step timed out after 2 s: the AEBS deactivation lamp had not lit");
}

#[test]
fn parameters_fragments_and_includes_make_one_case_for_each_value() {
    let lab = Lab::new();
    lab.write("shared/moves.toml", "format = 1\n[fragment.cruise]\nsteps = [{ drive = '2 * $half' }, { wait = '1s' }]");
    let sequence = own_sequence(
        "{ use = 'cruise', with = { half = '$speed / 4 + $speed / 4' } }",
        "measure = 'highest(true_speed)'\nat_least = '$speed'\nat_most = '$speed'",
    );
    let header =
        "include = ['shared/moves.toml']\n[parameters]\nspeeds = ['20 km/h']\n[[test]]\nfor_each.speed = '$speeds'";
    lab.write("own.toml", sequence.replace("[[test]]", header));
    assert_eq!(lab.run("own.toml").exits(0).ids("pass"), ["own/aebs/20kmph"]);
    let outcome = lab.run("own.toml --set speeds=30km/h,40km/h,45km/h --case aebs/4*").exits(0);
    assert_eq!(outcome.ids("pass"), ["own/aebs/40kmph", "own/aebs/45kmph"]);
}

#[test]
fn each_case_starts_from_a_known_state() {
    let lab = Lab::new();
    let messy = "{ set = { aebs_switch = 'on', driver_kickdown = 'on' } }, { inject = 'radar_power' }, { drive = '50 km/h' }, { target = 1, range = '90 m' }";
    let clean = "after = 'ready'\nnever = 'aebs_failure_lamp or aebs_off_lamp or driver_kickdown or target1_present or vehicle_speed > 0 km/h'";
    lab.write("a.toml", own_sequence(messy, "measure = 'highest(true_speed)'\nat_least = '50 km/h'"))
        .write("b.toml", own_sequence("{ wait = '1s' }", clean));
    assert_eq!(lab.run("a.toml b.toml").exits(0).ids("pass").len(), 2);
}

#[test]
fn what_the_vehicle_lacks_is_not_applicable_and_a_run_of_nothing_else_is_no_pass() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "level = 2", "level = 2\ndeactivation = false").edit(
        REFERENCE_ECU,
        "[ldws]\nregulation = \"eu-351-2012\"",
        "",
    );
    lab.edit(SIMULATED, "aebs_switch = ", "# ");
    let outcome = lab.run(&format!("sequences/deactivation.toml --rig {SIMULATED}")).exits(3);
    assert_eq!(outcome.ids("not-applicable"), ["deactivation/aebs", "deactivation/ldws"]);
    assert!(std::fs::read_to_string(outcome.out.join("junit.xml")).unwrap().contains("<error"));
}

#[test]
fn a_system_with_no_fault_to_inject_does_not_pass() {
    let lab = Lab::new();
    lab.edit(SIMULATED, "affects = [\"ldws\"]", "affects = []");
    let outcome = lab
        .run(&format!("sequences/failure_detection.toml --rig {SIMULATED}"))
        .exits(3)
        .says("no `open` fault that affects LDWS");
    assert_eq!(outcome.ids("inconclusive"), ["failure_detection/ldws", "failure_detection/ldws/ignition_off"]);
}

#[test]
fn a_common_space_must_be_seen_to_work() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "common_space = [", "common_space = ['aebs_failure_lamp', ");
    let line = format!(
        "sequences/power_on.toml --case aebs/*failure_lamp --case aebs/status --rig {SIMULATED} --defect no-lamp-check"
    );
    assert_eq!(lab.run(&line).exits(0).ids("not-applicable").len(), 1);
    lab.run(&format!("{line} --defect no-failure-lamp")).exits(3).says("the common space works");
}

#[test]
fn the_restbus_waits_for_an_ecu_that_is_off_or_starting() {
    let lab = Lab::new();
    let (outcome, case) = (
        lab.run("sequences/failure_detection.toml --case aebs/radar_power").exits(0),
        "failure_detection/aebs/radar_power",
    );
    let ignition = |event: &&serde_json::Value| event["event"] == "relay" && event["relay"] == 1;
    let switched: Vec<f64> =
        outcome.events(case).iter().filter(ignition).map(|event| event["t"].as_f64().unwrap()).collect();
    let frames = outcome.frames(case, "vehicle");
    let woke = frames.iter().find(|frame| frame.0 > switched[2] && !frame.3).unwrap().0;
    assert!(frames.iter().all(|frame| !frame.3 || !(switched[1] + 1e-4..woke - 1e-4).contains(&frame.0)));
    let speeds: Vec<f64> = frames
        .iter()
        .filter(|frame| frame.1 == "18FEF10B" && (woke - 1e-4..switched[3]).contains(&frame.0))
        .map(|frame| frame.0)
        .collect();
    assert!(speeds.len() > 100 && speeds.windows(2).all(|pair| (pair[1] - pair[0] - 0.1).abs() < 1e-4));
    assert_eq!(outcome.cases()[0]["troubles"], serde_json::json!([]));
}
