//! `rig judge` and `rig export`.

use rstest::rstest;

use crate::common::{Lab, Outcome, REFERENCE_ECU, bounds};

const LEFT: &str = "lane_departure/ldws/left/straight/0.7mps/15cm";

/// A recording's two buses as one log, beginning at this Unix time.
fn track(run: &Outcome, case: &str, start: f64) -> String {
    let mut frames: Vec<_> = ["vehicle", "sensor"]
        .into_iter()
        .enumerate()
        .flat_map(|(channel, bus)| run.frames(case, bus).into_iter().map(move |frame| (channel, frame)))
        .collect();
    frames.sort_by(|a, b| a.1.0.total_cmp(&b.1.0));
    frames
        .iter()
        .map(|(channel, (time, id, data, _))| format!("({:.6}) can{channel} {id}#{data}\n", start + time))
        .collect()
}

fn recorded(lab: &Lab, sequence: &str, more: &str, start: f64) -> String {
    let run = lab.run(&format!("sequences/{sequence}.toml {more}"));
    track(&run, run.cases()[0]["id"].as_str().unwrap(), start)
}

fn judge(lab: &Lab, sequence: &str, log: &str) -> Outcome {
    let line = format!(
        "judge sequences/{sequence}.toml --ecu {REFERENCE_ECU} --log track.log --channel vehicle=can0 --channel sensor=can1"
    );
    lab.write("track.log", log).make(&line)
}

fn without(log: &str, is_dropped: impl Fn(f64, &str) -> bool) -> String {
    log.split_inclusive('\n')
        .filter(|line| !is_dropped(line[1..line.find(')').unwrap()].parse().unwrap(), line))
        .collect()
}

#[rstest]
#[case(
    "stationary_target/aebs",
    "",
    "no-warning late-first-warning late-second-warning optical-first early-braking weak-braking hard-warning-braking late-braking"
)]
#[case(
    "moving_target/aebs",
    "",
    "late-first-warning early-braking weak-braking hard-warning-braking hits-moving-target"
)]
#[case("false_reaction/aebs", "", "false-reaction")]
#[case(LEFT, "/straight/0.7mps/15cm", "late-lane-warning-left one-warning-means no-lane-warning")]
#[case("lane_departure/ldws/right/left_curve/0.2mps/30cm", "/left_curve/0.2mps/30cm", "no-lane-warning-in-curves")]
fn a_recording_gets_the_verdicts_of_its_run(#[case] case: &str, #[case] scene: &str, #[case] defects: &str) {
    let (lab, sequence) = (Lab::new(), case.split('/').next().unwrap());
    for (flag, code) in defects.split(' ').map(|defect| (format!("--defect {defect}"), 1)).chain([(String::new(), 0)]) {
        let run = lab.run(&format!("sequences/{sequence}.toml --case {case} {flag}")).exits(code);
        let judged = judge(&lab, sequence, &track(&run, case, 100.0)).exits(code);
        assert_eq!(
            judged.verdicts(&format!("{}/attempt1", case.strip_suffix(scene).unwrap())),
            run.verdicts(case),
            "{flag}\n{}",
            judged.stdout
        );
    }
}

#[test]
fn each_attempt_is_found_and_only_a_broken_condition_sets_one_aside() {
    let (lab, test) = (Lab::new(), "stationary_target");
    let (good, slow) = (recorded(&lab, test, "", 100.0), recorded(&lab, test, "--set speed=70km/h", 200.0));
    let outcome = judge(&lab, test, &(good.clone() + &slow + &recorded(&lab, "moving_target", "", 300.0))).exits(0);
    assert_eq!((outcome.ids("pass").len(), outcome.ids("info").len()), (1, 2));
    let outcome = outcome
        .says("Set aside stationary_target/aebs/attempt2: not a valid attempt: the condition \"speed at the start\"");
    let outcome = outcome
        .says("Assumed: no failure is shown, as aebs_failure_lamp is not on CAN")
        .says("Assumed: ignition is on");
    lab.rig(&format!("verify {}", outcome.out.display())).exits(0);

    judge(&lab, test, &slow).exits(3).says("not a valid attempt");
    let late = recorded(&lab, test, "--defect late-first-warning", 400.0);
    assert_eq!(
        judge(&lab, test, &(good.clone() + &slow + &late)).exits(1).ids("fail"),
        ["stationary_target/aebs/attempt3"]
    );
    let blind = without(&late, |_, line| line.contains("18FEF10B#") && line > "(415");
    judge(&lab, test, &(good + &blind)).exits(3);
}

#[test]
fn what_a_log_lacks_is_named_and_never_passes() {
    let (lab, test) = (Lab::new(), "false_reaction");
    let log = recorded(&lab, test, "", 100.0);
    judge(&lab, test, &without(&log, |_, line| line.contains("18FF102A")))
        .exits(3)
        .says("missing from the logs: aebs_off_lamp")
        .says("aebs_warning_acoustic");
    judge(&lab, test, &without(&log, |time, _| (115.0..116.0).contains(&time))).exits(3);
    judge(&lab, test, "").exits(3).says("the log has no attempt at this test; it lacks");
    judge(&lab, "moving_target", &recorded(&lab, "deactivation", "", 100.0)).exits(3);
    judge(&lab, "power_on", &log).exits(3).says("counts from a step of the bench");
}

#[test]
fn a_truncated_log_is_judged_up_to_the_cut() {
    let (lab, test) = (Lab::new(), "stationary_target");
    let (first, second) = (recorded(&lab, test, "", 100.0), recorded(&lab, test, "--defect late-braking", 200.0));
    let cut = |time: &str| format!("{first}{}", &second[..second.find(time).unwrap() + 20]);
    judge(&lab, test, &cut("(205.0")).exits(0).says("track.log is truncated at line");
    judge(&lab, test, &cut("(219.5")).exits(3).says("truncated");
}

#[test]
fn a_target_that_the_radar_loses_early_is_followed_blind() {
    let (lab, test) = (Lab::new(), "stationary_target");
    let run = lab.run("sequences/stationary_target.toml --defect late-braking").exits(1);
    let end = run.result()["bench_seconds"].as_f64().unwrap() + 100.0;
    let log = without(&track(&run, "stationary_target/aebs", 100.0), |time, line| {
        time > end - 1.3 && line.contains("can1 301#")
    });
    let (seen, true_value) = (judge(&lab, test, &log).check("speed lost at"), bounds(&run.check("speed lost at")));
    assert!(
        bounds(&seen).0 <= true_value.0 && true_value.1 <= bounds(&seen).1 && seen["verdict"] != "pass",
        "{seen} against {true_value:?}"
    );
}

#[test]
fn the_target_is_told_from_roadside_objects() {
    let lab = Lab::new();
    let clutter = "{ target = 1, range = '150 m', lateral = '6 m' }, { target = 2, range = '190 m', lateral = '-4 m' }, { wait = '1s' },\n{ target = 3,";
    lab.write(
        "own.toml",
        lab.read("sequences/stationary_target.toml")
            .replace("{ target = 1,", clutter)
            .replace("until = \"target1", "until = \"target3"),
    );
    let log = track(&lab.run("own.toml"), "own/aebs", 100.0);
    assert_eq!(judge(&lab, "stationary_target", &log).exits(0).ids("pass").len(), 1);
}

#[test]
fn a_marking_that_is_not_on_the_bus_is_taken_for_the_narrowest() {
    let lab = Lab::new();
    let log = recorded(&lab, "lane_departure", "--case right/straight/0.7mps/30cm", 100.0);
    lab.edit(REFERENCE_ECU, "lane_marking_width_right =", "#");
    let outcome = judge(&lab, "lane_departure", &log).exits(0).says("Assumed: lane_marking_width_right is 0.15 m");
    assert_eq!(outcome.ids("info"), ["lane_departure/ldws/left"]);
}

#[test]
fn a_test_with_no_pattern_takes_the_whole_log() {
    let lab = Lab::new();
    let log = recorded(&lab, "stationary_target", "", 100.0) + &recorded(&lab, "stationary_target", "", 200.0);
    let check = "title = 'own'\nafter = 'vehicle_speed > 79 km/h'\nwithin = '3s'\nexpect = 'aebs_warning_acoustic'";
    lab.write(
        "sequences/own.toml",
        format!("format = 1\ntitle = 'Own'\n[[test]]\ntitle = 'Own'\nsteps = []\n[[test.check]]\n{check}"),
    );
    assert_eq!(judge(&lab, "own", &log).exits(1).ids("fail"), ["own"]);
}

#[rstest]
#[case("--log vehicle=track.log", "it has the channels can0 and can1")]
#[case("--log vehicel=track.log", "did you mean `vehicle`")]
#[case("--log track.log", "do not say where each bus is")]
#[case("--log track.log --channel vehicle=can7", "none of its channels, can0, can1, is the bus `vehicle`")]
#[case("--log vehicle=twice.log --channel vehicle=can0", "its time goes back by")]
#[case("--log vehicle=sequences/power_on.toml", "it is not a log")]
#[case("--log vehicle=sequences", "not a regular file")]
fn logs_that_cannot_be_placed_are_refused(#[case] logs: &str, #[case] message: &str) {
    let lab = Lab::new();
    let log = recorded(&lab, "false_reaction", "", 100.0);
    lab.write("twice.log", log.repeat(2)).write("track.log", log);
    let outcome =
        lab.make(&format!("judge sequences/false_reaction.toml --ecu {REFERENCE_ECU} {logs}")).exits(2).says(message);
    assert!(!outcome.out.exists());
}

#[test]
fn a_forged_verdict_on_a_log_does_not_verify() {
    let lab = Lab::new();
    let outcome =
        judge(&lab, "false_reaction", &recorded(&lab, "false_reaction", "--defect false-reaction", 100.0)).exits(1);
    lab.write("out1/result.json", lab.read("out1/result.json").replace("\"fail\"", "\"pass\""));
    crate::common::reseal(&outcome.out);
    lab.rig("verify out1").exits(1).says("is stated as pass");
}

#[test]
fn a_recording_exports_to_asc_and_to_csv() {
    let lab = Lab::new();
    lab.edit("rigs/reference/vehicle.dbc", "\"\" ", "\"=1+1\" ");
    let run = lab.run(&format!("sequences/lane_departure.toml --case {LEFT} --rig rigs/simulated.toml")).exits(0);
    lab.make("export out0").exits(0).says("exported: 1");
    let table = lab.read(&format!("out1/{LEFT}.csv"));
    for row in [
        ",vehicle,sent,CCVS1,WheelBasedSpeed,65,km/h\n",
        ",io,sent,,ignition,1,\n",
        ",io,received,,aebs_failure_lamp,1,\n",
        ",'=1+1\n",
    ] {
        assert!(table.contains(row), "no {row}");
    }
    let line = format!(
        "judge sequences/lane_departure.toml --ecu {REFERENCE_ECU} --log out1/{LEFT}.asc --channel vehicle=1 --channel sensor=2"
    );
    assert_eq!(lab.make(&line).exits(0).verdicts("lane_departure/ldws/left/attempt1"), run.verdicts(LEFT));
    lab.make("export out0 --case nothing").exits(2);
}
