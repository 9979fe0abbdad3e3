//! Track logs with a real radar's artefacts, and with a reference system.

use rstest::rstest;

use crate::common::{Lab, Outcome, bounds, copy, project, reseal};

fn judge(lab: &Lab, sequence: &str, ecu: &str, log: &str) -> Outcome {
    lab.make(&format!("judge sequences/{sequence}.toml --ecu track-cases/{ecu}.toml --log track-cases/{log}.log.gz"))
}

#[rstest]
#[case("next-object", "stationary_target", 1, "attempt1: speed lost at impact")]
#[case("far-object", "stationary_target", 1, "attempt2: speed lost at impact")]
#[case("lateral-spike", "stationary_target", 1, "attempt2: speed lost at impact")]
#[case("wheel-slip", "stationary_target", 3, "the measuring interval contains the limit")]
#[case("target-pulls-away", "moving_target", 3, "the target keeps its speed")]
#[case("pushed-target", "moving_target", 1, "attempt1: closest approach")]
#[case("speed-gain", "moving_target", 1, "attempt1: speed lost while warning")]
#[case("merged-cars", "false_reaction", 1, "attempt2: no collision warning")]
#[case("dropout", "stationary_target", 0, "1 passed")]
#[case("idle-demand", "stationary_target", 0, "1 passed")]
fn a_log_gets_the_verdict_of_what_happened(
    #[case] log: &str,
    #[case] sequence: &str,
    #[case] code: i32,
    #[case] text: &str,
) {
    let lab = Lab::new();
    judge(&lab, sequence, "ecu", log).exits(code).says(text);
    lab.rig("verify out0").exits(0);
}

#[rstest]
fn a_target_is_followed_from_slot_to_slot(#[values("ecu", "ecu-list")] ecu: &str) {
    judge(&Lab::new(), "stationary_target", ecu, "swapping-slots").exits(0);
}

#[test]
fn where_wheels_and_radar_disagree_the_interval_covers_both() {
    let (low, high) =
        bounds(&judge(&Lab::new(), "stationary_target", "ecu", "wheel-slip").check("speed lost at impact"));
    assert!((9.0..=14.0).contains(&low) && (20.0..25.0).contains(&high), "{low} to {high}");
}

#[test]
fn an_impact_is_never_set_aside() {
    let lab = Lab::new();
    // So that an attempt at 80 km/h is invalid.
    lab.edit(
        "sequences/stationary_target.toml",
        "at_most = \"$test_speed + $speed_tolerance\"",
        "at_most = \"62 km/h\"",
    );
    judge(&lab, "stationary_target", "ecu", "far-object")
        .exits(3)
        .says("it is not set aside, because at 39.")
        .says("what may be an impact");
}

#[test]
fn an_impact_outside_any_attempt_is_told() {
    let outcome = judge(&Lab::new(), "false_reaction", "ecu", "next-object").exits(3);
    outcome.says("the log shows what may be an impact, outside any attempt");
}

const REFERENCE_SYSTEM: &str = "VERSION \"\"\nNS_ :\nBS_:\nBU_: A\n\
    BO_ 1 Truck: 8 A\n SG_ Speed : 0|16@1+ (0.01,0) [0|0] \"m/s\" A\n SG_ Demand : 16|8@1+ (1,0) [0|0] \"m/s2\" A\n\
    SG_ Warning : 24|1@1+ (1,0) [0|1] \"\" A\n SG_ Again : 25|1@1+ (1,0) [0|1] \"\" A\n\
    BO_ 2 Target: 8 A\n SG_ Range : 0|16@1+ (0.01,0) [0|0] \"m\" A\n SG_ Rate : 16|16@1- (0.01,0) [0|0] \"m/s\" A\n\
    SG_ Side : 32|16@1- (0.01,0) [0|0] \"m\" A\n\
    BO_ 3 Status: 8 A\n SG_ Fix : 0|8@1+ (1,0) [0|0] \"\" A\n";

/// An approach at 80 km/h that a reference system reports 300 ms late.
#[derive(Clone, Copy)]
struct Drive {
    braking_ttc: f64,
    /// The fix is lost between these times, and the range is then 40 m too short.
    no_fix: (f64, f64),
    /// From this time on the driver brakes, with no signal that says so.
    driver_brakes: f64,
}

const GOOD: Drive = Drive { braking_ttc: 2.9, no_fix: (0.0, 0.0), driver_brakes: 99.0 };

fn judge_reference(lab: &Lab, keys: &str, drive: Drive) -> Outcome {
    let head = lab.read("track-cases/ecu.toml").split_once("[bus.chassis]").unwrap().0.to_owned();
    let cycles = ["Truck", "Target", "Status"].map(|name| format!("message.{name}.cycle = '20ms'\n")).concat();
    let target = [("range", "Range"), ("range_rate", "Rate"), ("lateral", "Side")]
        .map(|(field, signal)| format!("target1_{field} = {{ can = 'b.Target.{signal}'{keys} }}\n"));
    let signals = "vehicle_speed = 'b.Truck.Speed'\naebs_brake_demand = 'b.Truck.Demand'\naebs_warning_optical = 'b.Truck.Again'\n";
    let head = head.replace("overrides = [\"driver_kickdown\"]", "");
    lab.write("t.dbc", REFERENCE_SYSTEM).write(
        "ecu.toml",
        format!(
            "{head}[bus.b]\ndbc = 't.dbc'\n{cycles}[signals]\n{signals}aebs_warning_acoustic = 'b.Truck.Warning'\n{}",
            target.concat()
        ),
    );
    let (mut speed, mut range, mut demand, mut warning) = (22.22, 200.0, 0_u64, false);
    let (mut log, mut past) = (String::new(), Vec::new());
    for tick in 0..800 {
        let time = f64::from(tick) * 0.02;
        warning |= range / speed < 4.6;
        if range / speed < drive.braking_ttc {
            demand = 6;
        }
        past.push((range, speed));
        let mut send =
            |id: u32, bits: u64| log += &format!("({:.6}) can0 {id:03X}#{:016X}\n", 100.0 + time, bits.swap_bytes());
        let word = |value: f64| u64::from((value * 100.0).round() as i32 as u16);
        let has_a_fix = !(drive.no_fix.0..drive.no_fix.1).contains(&time);
        send(1, word(speed) | demand << 16 | (3 * u64::from(warning)) << 24);
        send(3, if has_a_fix { 4 } else { 1 });
        if let Some((range, speed)) = past.len().checked_sub(16).map(|index| past[index]) {
            send(2, word(if has_a_fix { range } else { (range - 40.0).max(0.1) }) | word(-speed) << 16);
        }
        let deceleration = (demand as f64).max(if time >= drive.driver_brakes { 3.0 } else { 0.0 });
        let before = speed;
        speed = f64::max(before - deceleration * 0.02, 1e-9);
        range -= (before + speed) / 2.0 * 0.02;
    }
    lab.write("t.log", log).make("judge sequences/stationary_target.toml --ecu ecu.toml --log t.log")
}

#[rstest]
#[case(2.9, ", delay = '300ms'", 0)]
#[case(3.1, ", delay = '300ms'", 1)]
#[case(2.9, "", 3)]
fn a_stated_delay_is_taken_off(#[case] braking_ttc: f64, #[case] keys: &str, #[case] code: i32) {
    let lab = Lab::new();
    let outcome = judge_reference(&lab, keys, Drive { braking_ttc, ..GOOD }).exits(code);
    let (low, high) = bounds(&outcome.check("TTC when braking starts"));
    assert_eq!(low - 0.03 <= braking_ttc && braking_ttc <= high + 0.03, !keys.is_empty(), "{low} to {high}");
}

#[rstest]
#[case((1.0, 1.0), 0)]
#[case((4.0, 4.6), 0)]
#[case((3.0, 9.0), 3)]
#[case((0.0, 99.0), 3)]
fn a_value_without_a_fix_is_not_believed(#[case] no_fix: (f64, f64), #[case] code: i32) {
    judge_reference(&Lab::new(), ", delay = '300ms', valid_if = 'b.Status.Fix == 4'", Drive { no_fix, ..GOOD })
        .exits(code);
}

#[rstest]
#[case(", valid_if = 'b.Status.Fx == 4'", "did you mean `Fix`")]
#[case(", valid_if = 'b.Status.Fix == 4 m'", "cannot compare")]
#[case(", valid_if = '1 < 2'", "must be a condition on the present values")]
#[case(", delay = '2s'", "a delay is at most")]
fn a_wrong_key_of_a_reference_system_is_refused(#[case] keys: &str, #[case] message: &str) {
    judge_reference(&Lab::new(), keys, GOOD).exits(2).says(message).says("--> ecu.toml:");
}

#[test]
fn a_driver_who_brakes_shows_in_the_speed() {
    let drive = Drive { driver_brakes: 4.5, ..GOOD };
    judge_reference(&Lab::new(), ", delay = '300ms'", drive).exits(3).says("the vehicle slows only when AEBS brakes");
}

#[test]
fn a_signal_that_is_never_valid_is_not_called_missing() {
    let lab = Lab::new();
    lab.edit(
        "track-cases/ecu.toml",
        "\"chassis.Motion.Speed\"",
        "{ can = 'chassis.Motion.Speed', valid_if = 'chassis.Driver.Kickdown' }",
    );
    let outcome =
        judge(&lab, "stationary_target", "ecu", "dropout").exits(3).says("never with a valid value: true_speed");
    assert!(!outcome.stderr.contains("missing"), "{}", outcome.stderr);
}

/// Release 0.1.0 passed the log `next-object`, and rightly failed `speed-gain` for an ECU file with one warning mode.
#[test]
fn an_earlier_releases_wrong_verdict_is_corrected() {
    let lab = Lab::new();
    copy(&project().join("tests/release-0.1.0"), &lab.path("old"));
    let outcome = lab.rig("verify old/crash").exits(0).says("The seal is intact");
    outcome.says("stationary_target/aebs/attempt1: stated as pass, and now fail");
    lab.make("report old/crash").exits(0);
    assert!(lab.read("out0/dossier.json").contains("\"failed\""));
    lab.rig("verify old/sound").exits(0).says("give the stated result: fail");
    lab.write("old/sound/result.json", lab.read("old/sound/result.json").replace("\"fail\"", "\"pass\""));
    reseal(&lab.path("old/sound"));
    lab.rig("verify old/sound").exits(1).says("against its own figures");
}

#[rstest]
#[case::in_the_approach(10.0, 3)]
#[case::before_it(1.0, 0)]
fn a_short_gap_that_the_logger_notes_is_not_bridged(#[case] time: f64, #[case] code: i32) {
    let lab = Lab::new();
    let log = unpacked(&lab, "dropout");
    let line = log.lines().find(|line| time_of(line) >= time_of(&log) + time).unwrap();
    let note = format!("{line}\nDROPCOUNT: dropped 3 CAN frames on 'chassis' socket (total drops 3)");
    lab.write("t.log", log.replacen(line, &note, 1));
    lab.make("judge sequences/stationary_target.toml --ecu track-cases/ecu.toml --log t.log")
        .exits(code)
        .says("lost frames");
}

fn unpacked(lab: &Lab, log: &str) -> String {
    let packed = std::fs::File::open(lab.path(&format!("track-cases/{log}.log.gz"))).unwrap();
    std::io::read_to_string(flate2::read::GzDecoder::new(packed)).unwrap()
}

fn time_of(line: &str) -> f64 {
    line[1..line.find(')').unwrap()].parse().unwrap()
}

/// The lines from one time to another, moved so that they begin at `start`.
fn excerpt(log: &str, from: f64, to: f64, start: f64) -> String {
    let first = time_of(log) + from;
    let kept = log.lines().filter(|line| (first..first + to - from).contains(&time_of(line)));
    kept.map(|line| format!("({:.6}{}\n", time_of(line) - first + start, &line[line.find(')').unwrap()..])).collect()
}

#[test]
fn an_approach_that_follows_another_at_once_is_its_own_attempt() {
    let lab = Lab::new();
    let log = excerpt(&unpacked(&lab, "dropout"), 0.0, 17.0, 100.0)
        + &excerpt(&unpacked(&lab, "next-object"), 5.0, 20.0, 117.0);
    let outcome =
        lab.write("t.log", log).make("judge sequences/stationary_target.toml --ecu track-cases/ecu.toml --log t.log");
    assert_eq!(outcome.exits(1).ids("fail"), ["stationary_target/aebs/attempt2"]);
}

#[rstest]
#[case::the_log_begins_with_the_target_in_sight(5.5, 0)]
#[case::too_late_for_the_straight_approach(7.5, 3)]
fn the_approach_must_be_in_the_log(#[case] from: f64, #[case] code: i32) {
    let lab = Lab::new();
    let log = excerpt(&unpacked(&lab, "idle-demand"), from, 30.0, 100.0);
    lab.write("t.log", log)
        .make("judge sequences/stationary_target.toml --ecu track-cases/ecu.toml --log t.log")
        .exits(code);
}

#[test]
fn an_object_that_is_lost_far_ahead_may_be_overhead() {
    let lab = Lab::new();
    let (log, start) = (unpacked(&lab, "next-object"), time_of(&unpacked(&lab, "next-object")));
    // The target is lost at 27 m. From then on the log holds the steady drive of its first seconds.
    let log = excerpt(&log, 0.0, 12.8, start) + &excerpt(&log, 0.0, 4.8, start + 12.8);
    lab.write("t.log", log)
        .make("judge sequences/stationary_target.toml --ecu track-cases/ecu.toml --log t.log")
        .exits(3);
}

#[rstest]
#[case("79.5 km/h", "a speed signal can be that far off")]
#[case("77 km/h", "not a valid attempt")]
fn a_failing_attempt_is_not_set_aside_for_a_hair(#[case] highest: &str, #[case] text: &str) {
    let lab = Lab::new();
    lab.edit("sequences/stationary_target.toml", "\"$test_speed + $speed_tolerance\"\n", &format!("\"{highest}\"\n"));
    lab.edit("track-cases/ecu.toml", "aebs_warning_optical =", "# ");
    judge(&lab, "stationary_target", "ecu", "dropout").exits(3).says(text);
}
