//! Each cell of the limits table, just inside and just outside.

use rstest::rstest;

use crate::coach::{Coach, LAWFUL, Tuning};
use crate::common::{Lab, Outcome, bounds};

/// The vehicle that a row binds, and the row's values as the regulation prints them.
#[derive(Clone, Copy)]
struct Row {
    edit: (&'static str, &'static str),
    first: f64,
    second: f64,
    speed_lost: f64,
    target_speed: f64,
}

const LEVEL_1: Row =
    Row { edit: ("level = 2", "level = 1"), first: 1.4, second: 0.8, speed_lost: 10.0, target_speed: 32.0 };
const ROW_1: Row =
    Row { edit: ("level = 2", "level = 2"), first: 1.4, second: 0.8, speed_lost: 20.0, target_speed: 12.0 };
const ROW_2: Row = Row {
    edit: ("brakes = \"pneumatic\"", "brakes = \"hydraulic\""),
    first: 0.8,
    second: 0.0,
    speed_lost: 10.0,
    target_speed: 67.0,
};

fn run(lab: &Lab, row: Row, line: &str, tuning: Tuning) -> Outcome {
    lab.edit("coach/ecu.toml", row.edit.0, row.edit.1);
    lab.run_on(&format!("--rig coach/rig.toml sequences/{line}"), Coach::new(tuning))
}

#[track_caller]
fn assert_judged(outcome: Outcome, inside: bool, clause: &str) {
    let outcome = outcome.exits(i32::from(!inside));
    assert_eq!(
        outcome.clauses("fail"),
        Vec::from_iter((!inside).then(|| format!("347/2012 II {clause}"))),
        "{}",
        outcome.stdout
    );
}

fn nudge(inside: bool, size: f64) -> f64 {
    if inside { size } else { -size }
}

#[rstest]
fn columns_b_and_e_first_warning(
    #[values(LEVEL_1, ROW_1, ROW_2)] row: Row,
    #[values(("stationary", "2.4.2.1"), ("moving", "2.5.2.1"))] test: (&str, &str),
    #[values(true, false)] inside: bool,
) {
    let tuning = Tuning {
        buzzer: 2.9 + row.first + nudge(inside, 0.05),
        shaker: 2.9 + row.second + 0.2,
        flashing: 0.0,
        ..LAWFUL
    };
    assert_judged(run(&Lab::new(), row, &format!("{}_target.toml", test.0), tuning), inside, test.1);
}

#[rstest]
fn columns_c_and_f_second_warning(
    #[values(LEVEL_1, ROW_1, ROW_2)] row: Row,
    #[values(("stationary", "2.4.2.2"), ("moving", "2.5.2.2"))] test: (&str, &str),
    #[values(true, false)] inside: bool,
) {
    let tuning = Tuning { shaker: 2.9 + row.second + nudge(inside, 0.05), flashing: 0.0, ..LAWFUL };
    assert_judged(run(&Lab::new(), row, &format!("{}_target.toml", test.0), tuning), inside, test.1);
}

#[rstest]
fn column_d_speed_lost_at_impact(#[values(LEVEL_1, ROW_1, ROW_2)] row: Row, #[values(true, false)] inside: bool) {
    let tuning = Tuning { braking_for: (row.speed_lost + nudge(inside, 0.3)) / 3.6 / 5.0, ..LAWFUL };
    assert_judged(run(&Lab::new(), row, "stationary_target.toml", tuning), inside, "2.4.5");
}

#[rstest]
fn column_g_no_impact(#[values(LEVEL_1, ROW_1, ROW_2)] row: Row, #[values(true, false)] inside: bool) {
    // The delay, half of the build-up, and half of the time to lose the closing speed.
    let needed = 0.3 + 0.125 + (80.0 - row.target_speed) / 3.6 / 10.0;
    let tuning = Tuning { braking: needed + nudge(inside, 0.06), ..LAWFUL };
    assert_judged(run(&Lab::new(), row, "moving_target.toml", tuning), inside, "2.5.3");
}

#[rstest]
fn column_h_target_speed(
    #[values(LEVEL_1, ROW_1, ROW_2)] row: Row,
    #[values((-2.1, 3), (-2.0, 0), (2.0, 0), (2.1, 3))] corner: (f64, i32),
) {
    let line = format!("moving_target.toml --set lead_speed={}km/h", row.target_speed + corner.0);
    run(&Lab::new(), row, &line, LAWFUL).exits(corner.1);
}

#[rstest]
fn braking_starts_at_a_ttc_of_three_seconds_at_most(
    #[values(("stationary", "2.4.4"), ("moving", "2.5.4"))] test: (&str, &str),
    #[values(true, false)] inside: bool,
) {
    let tuning = Tuning { braking: 3.0 - nudge(inside, 0.05), buzzer: 4.8, shaker: 4.2, ..LAWFUL };
    assert_judged(run(&Lab::new(), ROW_1, &format!("{}_target.toml", test.0), tuning), inside, test.1);
}

#[rstest]
#[case(0.43, 0)]
#[case(0.47, 1)]
fn the_lane_warning_counts_from_the_outside_of_the_marking(#[case] lane_line: f64, #[case] code: i32) {
    run(&Lab::new(), ROW_1, "lane_departure.toml --case straight/0.2mps/15cm", Tuning { lane_line, ..LAWFUL })
        .exits(code);
}

#[test]
fn in_row_2_an_optical_first_warning_passes_the_stationary_test_and_fails_the_moving_one() {
    let tuning = Tuning { flashing: 4.2, buzzer: 3.3, shaker: 0.0, ..LAWFUL };
    let lab = Lab::new();
    let stationary = run(&lab, ROW_2, "stationary_target.toml", tuning).exits(0).says("has no `second_warning`");
    let (low, high) = bounds(&stationary.check("first warning"));
    assert!(low > 1.25 && high < 1.35, "flashing counts from its first flash, not {low} to {high}");
    assert_judged(run(&Lab::new(), ROW_2, "moving_target.toml", tuning), false, "2.5.2.1");
}

#[rstest]
#[case("300ms", 0)]
#[case("500ms", 1)]
fn row_2_is_held_to_its_declared_second_warning(#[case] declared: &str, #[case] code: i32) {
    let lab = Lab::new();
    lab.edit("coach/ecu.toml", "[declared]", &format!("[declared]\nsecond_warning = '{declared}'"));
    run(&lab, ROW_2, "moving_target.toml", Tuning { shaker: 3.3, flashing: 0.0, ..LAWFUL })
        .exits(code)
        .says("(declared)");
}

#[rstest]
#[case("stationary_target.toml --set speed=78km/h --set offset=0.5m", 0)]
#[case("stationary_target.toml --set speed=82km/h --set offset=-0.5m --set load=unladen", 0)]
#[case("stationary_target.toml --set speed=77.9km/h", 3)]
#[case("stationary_target.toml --set speed=82.1km/h", 3)]
#[case("stationary_target.toml --set offset=0.51m", 3)]
#[case("false_reaction.toml --set speed=52km/h", 0)]
#[case("false_reaction.toml --set speed=47km/h", 3)]
#[case("lane_departure.toml --set speed=62km/h --set rates=0.1m/s,0.8m/s --set country=greece", 0)]
#[case("lane_departure.toml --set speed=68.5km/h", 3)]
#[case("lane_departure.toml --set rates=0.85m/s", 3)]
#[case("lane_departure.toml --set lane_width=3.5m", 3)]
fn a_run_outside_the_test_conditions_is_inconclusive(#[case] line: &str, #[case] code: i32) {
    run(&Lab::new(), ROW_1, line, LAWFUL).exits(code);
}

#[test]
fn a_set_point_on_a_corner_rounds_into_its_tolerance() {
    let lab = Lab::new();
    let outcome = run(&lab, ROW_1, "stationary_target.toml --set speed=82km/h", LAWFUL);
    let speeds = outcome.frames("stationary_target/aebs", "body").into_iter().filter(|frame| frame.1 == "100");
    // The nearest step, 22.78 m/s, would be 82.008 km/h.
    assert_eq!(speeds.map(|frame| u16::from_str_radix(&frame.2[..3], 16).unwrap()).max(), Some(2277));
}

#[test]
fn a_lab_can_bring_stricter_limits_or_its_own_edition() {
    let lab = Lab::new();
    lab.write("coach/house.toml", "format = 1\n[limits]\nfirst_warning_lead = '1.8 s'");
    lab.edit("coach/ecu.toml", "level = 2", "level = 2\nlimits = 'house.toml'");
    assert_judged(run(&lab, ROW_1, "stationary_target.toml", LAWFUL).says("≥ 1.8 s (in-house)"), false, "2.4.2.1");

    let lab = Lab::new();
    lab.write(
        "coach/own.toml",
        "format = 1\ntitle = 'Own'\nbased_on = 'eu-347-2012'\ncitation = 'XY'\nat_most.braking_ttc = '2.5 s'",
    );
    lab.edit("coach/ecu.toml", "\"eu-347-2012\"", "'own.toml'");
    assert_eq!(run(&lab, ROW_1, "stationary_target.toml", LAWFUL).clauses("fail"), ["XY II 2.4.4"]);
}
