//! The reference ECU passes, no defect does, and each is reported under its own clause.

use rstest::rstest;

use crate::common::{LAMP_TESTS, Lab, bounds};

/// `A` stands for 347/2012 and `L` for 351/2012.
fn cited(clauses: &str) -> Vec<String> {
    let cite = |clause: &str| clause.replace('A', "347/2012 II ").replace('L', "351/2012 II ");
    clauses.split_whitespace().map(cite).collect()
}

#[test]
fn the_reference_ecu_passes_every_shipped_sequence() {
    let lab = Lab::new();
    let outcome = lab.run("sequences").exits(0).says("SIMULATED");
    assert_eq!(
        outcome.ids("info"),
        ["aebs/held/driver_kickdown", "aebs/held/driver_indicator_left", "ldws/indicator"]
            .map(|id| format!("driver_override/{id}"))
    );
    assert_eq!(
        outcome.ids("not-applicable"),
        ["aebs", "ldws"].map(|system| format!("power_on/{system}/lamp_check/warning_optical"))
    );
    let minutes_of = |sequence: &str| {
        let cases = outcome.cases().into_iter().filter(|case| case["id"].as_str().unwrap().starts_with(sequence));
        cases.map(|case| case["bench_seconds"].as_f64().unwrap()).sum::<f64>() / 60.0
    };
    assert!(minutes_of("failure_detection/") <= 10.0 && minutes_of("") <= 75.0, "{} min", minutes_of(""));
}

#[rstest]
#[case("late-lamp", "failure_detection", "A2.6.2 L2.6.2")]
#[case("no-failure-lamp", "failure_detection", "A2.6.2 L2.6.2")]
#[case("no-failure-lamp", "power_on", "A1.6.1 L1.5.1")]
#[case("flashing-lamp", "failure_detection", "A1.5.4 A2.6.2 L1.2.2 L2.6.2")]
#[case("lamp-dropout", "failure_detection", "A1.5.4 A2.6.2 L1.2.2 L2.6.2")]
#[case("lamp-stuck-on", "power_on", "A1.5.5 A1.6.1 L1.4.3 L1.5.1")]
#[case("lamp-not-relit", "failure_detection", "A2.6.2 L2.6.2")]
#[case("lamp-relit-when-moving", "failure_detection", "A2.6.2")]
#[case("lamp-relit-when-moving", "power_on", "A1.6.1 L1.5.1")]
#[case("no-lamp-check", "power_on", "A1.5.5 L1.4.3")]
#[case("off-lamp-stuck-on", "power_on", "A1.5.5 L1.4.3")]
#[case("flashing-unavailable-lamp", "power_on", "A1.5.7 L1.4.5")]
#[case("no-off-lamp", "deactivation", "A1.2.3 A1.4.2 A2.7.1 L1.2.3 L1.3.2 L2.7.1")]
#[case("flashing-off-lamp", "deactivation", "A1.4.2 L1.3.2")]
#[case("deactivation-survives", "deactivation", "A1.4.1 A2.7.1 L1.3.1 L2.7.1")]
#[case("function-stays-off", "deactivation", "A1.2.3 A1.4.1 L1.2.3 L1.3.1")]
#[case("no-warning", "stationary_target", "A2.4.2.1 A2.4.2.2")]
#[case("late-first-warning", "stationary_target", "A2.4.2.1")]
#[case("late-first-warning", "moving_target", "A2.5.2.1")]
#[case("late-second-warning", "stationary_target", "A2.4.2.2")]
#[case("late-second-warning", "moving_target", "A2.5.2.2")]
#[case("optical-first", "stationary_target", "A2.4.2.1")]
#[case("optical-first", "moving_target", "A2.5.2.1")]
#[case("early-braking", "stationary_target", "A2.4.4")]
#[case("early-braking", "moving_target", "A2.5.4")]
#[case("weak-braking", "stationary_target", "A2.4.3")]
#[case("weak-braking", "moving_target", "A2.5.3")]
#[case("weak-braking", "speed_range", "A1.2.3")]
#[case("hard-warning-braking", "stationary_target", "A2.4.2.3")]
#[case("hard-warning-braking", "moving_target", "A2.5.2.3")]
#[case("late-braking", "stationary_target", "A2.4.5")]
#[case("hits-moving-target", "moving_target", "A2.5.3")]
#[case("false-reaction", "false_reaction", "A1.2.4 A2.8.3")]
#[case("ignores-override", "driver_override", "A1.3.1 A1.3.2")]
#[case("inactive-at-low-speed", "speed_range", "A1.2.3")]
#[case("lane-inactive-at-low-speed", "speed_range", "L1.2.3")]
#[case("late-lane-warning-left", "lane_departure", "L2.5.2")]
#[case("no-lane-warning-in-curves", "lane_departure", "L1.2.3 L2.5.2")]
#[case("one-warning-means", "lane_departure", "L1.4.1 L2.5.2")]
#[case("phantom-warning", "stationary_target", "A1.2.4 L1.2.1")]
#[case("off-lamp-dark-when-driving", "deactivation", "A1.2.3 A1.4.2 L1.2.3 L1.3.2")]
#[case("resumes-warning-braking", "driver_override", "A1.3.1")]
#[case("misses-absent-unit", "failure_detection", "A2.6.2 L2.6.2")]
#[case("braking-stays-off", "deactivation", "A1.4.1")]
#[case("one-mode-away-from-80", "speed_range", "A1.2.3")]
#[case("slow-self-check", "self_check", "A1.2.1.2.1 L1.2.2")]
#[case("reacts-to-next-lane", "adjacent_lane", "A1.2.4")]
#[case("undeclared-warning-braking", "driver_override", "A1.3.1")]
fn a_defect_fails_under_its_clause(#[case] defect: &str, #[case] sequence: &str, #[case] clauses: &str) {
    let lab = Lab::new();
    let outcome = lab.run(&format!("sequences/{sequence}.toml --defect {defect}")).exits(1);
    assert_eq!(outcome.clauses("fail"), cited(clauses), "\n{}", outcome.stdout);
}

#[test]
fn an_ecu_that_falls_silent_is_never_taken_for_dark_or_lit() {
    let lab = Lab::new();
    let outcome = lab.run(&format!("{LAMP_TESTS} --defect silent")).exits(3).says("no sample came in time");
    for clause in cited("L2.6.2 A1.4.2 L1.5.1") {
        assert!(outcome.clauses("inconclusive").contains(&clause), "{clause}\n{}", outcome.stdout);
    }
}

#[test]
fn a_lamp_that_was_lit_before_the_fault_proves_nothing() {
    let lab = Lab::new();
    let outcome =
        lab.run("sequences/failure_detection.toml --defect lamp-stuck-on").exits(3).says("lamp dark before the fault");
    assert!(outcome.checks().iter().all(|check| check["purpose"] == "condition" || check["verdict"] == "inconclusive"));
}

#[test]
fn a_late_lane_warning_fails_only_on_its_side() {
    let lab = Lab::new();
    let outcome = lab.run("sequences/lane_departure.toml --defect late-lane-warning-left");
    assert!(outcome.ids("fail").iter().all(|id| id.starts_with("lane_departure/ldws/left/")));
    assert_eq!((outcome.ids("fail").len(), outcome.ids("pass").len()), (6, 12));
}

#[rstest]
#[case(9.9, 0, "pass")]
#[case(10.0, 3, "inconclusive")]
#[case(10.1, 1, "fail")]
fn the_ten_seconds_count_from_the_speed_on_the_bus(#[case] delay: f64, #[case] code: i32, #[case] verdict: &str) {
    let lab = Lab::new();
    let outcome = lab
        .run(&format!("sequences/failure_detection.toml --case aebs/radar_power --defect late-lamp={delay}s"))
        .exits(code);
    let check = outcome.check("lamp lit after 15 km/h");
    let (low, high) = bounds(&check);
    assert_eq!(check["verdict"], verdict);
    assert!(low <= delay && delay <= high && high - low < 0.03, "{low} to {high}");
}
