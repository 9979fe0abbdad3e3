//! `rig judge` and `rig export`.

use rstest::rstest;

use crate::common::{Lab, Outcome, REFERENCE_ECU, bounds};

const LEFT: &str = "lane_departure/ldws/left/straight/0.7mps/15cm";

/// A recording's two buses as one log, beginning at this Unix time.
pub fn track(run: &Outcome, case: &str, start: f64) -> String {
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

pub fn recorded(lab: &Lab, sequence: &str, more: &str, start: f64) -> String {
    let run = lab.run(&format!("sequences/{sequence}.toml {more}"));
    track(&run, run.cases()[0]["id"].as_str().unwrap(), start)
}

pub fn judge(lab: &Lab, sequence: &str, log: &str) -> Outcome {
    let line = format!(
        "judge sequences/{sequence}.toml --ecu {REFERENCE_ECU} --log track.log --channel vehicle=can0 --channel sensor=can1"
    );
    lab.write("track.log", log).make(&line)
}

pub fn without(log: &str, is_dropped: impl Fn(f64, &str) -> bool) -> String {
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
#[case("--log track.log", "none of its channels")]
#[case("--log track.log --log twice.log", "do not say where each bus is")]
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

/// A truck whose ECU file binds the target itself, as for a measuring system on a track.
const TRACK_DBC: &str = "VERSION \"\"\nNS_ :\nBS_:\nBU_: A\nBO_ 1 All: 8 A\n\
    SG_ Speed : 0|12@1+ (0.01,0) [0|0] \"m/s\" A\n SG_ Range : 12|12@1+ (0.05,0) [0|0] \"m\" A\n\
    SG_ Rate : 24|12@1- (0.02,0) [0|0] \"m/s\" A\n SG_ Side : 36|10@1- (0.01,0) [0|0] \"m\" A\n\
    SG_ Other : 46|10@1- (0.01,0) [0|0] \"m\" A\n SG_ Demand : 56|4@1+ (1,0) [0|0] \"m/s2\" A\n\
    SG_ Warning : 60|1@1+ (1,0) [0|1] \"\" A\n SG_ Again : 61|1@1+ (1,0) [0|1] \"\" A\n SG_ Driver : 62|1@1+ (1,0) [0|1] \"\" A\n";

#[derive(Clone, Copy, Default)]
struct Moment {
    speed: f64,
    range: f64,
    rate: f64,
    /// The target's offset or, for the lane test, the two markings.
    sides: [f64; 2],
    demand: f64,
    warning: bool,
    driver: bool,
}

/// Judges drives that were made up here, and owe nothing to the simulator. They are 30 s apart, with a frame every 20 ms.
fn judge_drives(sequence: &str, drives: &[Vec<Moment>]) -> Outcome {
    let lab = Lab::new();
    let (system, own) = match sequence {
        "lane_departure" => {
            ("ldws", "lane_left = 'b.All.Side'\nlane_right = 'b.All.Other'\ndriver_indicator_left = 'b.All.Driver'")
        }
        _ => (
            "aebs",
            "target1_range = 'b.All.Range'\ntarget1_range_rate = 'b.All.Rate'\ntarget1_lateral = 'b.All.Side'\ndriver_brake = 'b.All.Driver'",
        ),
    };
    let signals = format!(
        "vehicle_speed = 'b.All.Speed'\naebs_brake_demand = 'b.All.Demand'\n{system}_warning_acoustic = 'b.All.Warning'\n{system}_warning_optical = 'b.All.Again'\n{own}"
    );
    let vehicle = lab.read(REFERENCE_ECU).split_once("overrides").unwrap().0.to_owned();
    lab.write("t.dbc", TRACK_DBC).write("ecu.toml", format!("{vehicle}[ldws]\nregulation = 'eu-351-2012'\n[bus.b]\ndbc = 't.dbc'\nmessage.All.cycle = '20ms'\n[signals]\n{signals}"));
    let line = |time: f64, at: &Moment| {
        let fields = [
            (at.speed * 100.0, 12),
            (at.range * 20.0, 12),
            (at.rate * 50.0, 12),
            (at.sides[0] * 100.0, 10),
            (at.sides[1] * 100.0, 10),
            (at.demand, 4),
            (3.0 * f64::from(at.warning), 2),
            (f64::from(at.driver), 2),
        ];
        let bits = fields
            .iter()
            .rev()
            .fold(0_u64, |bits, (value, length)| bits << length | value.round() as i64 as u64 & ((1 << length) - 1));
        format!("({time:.6}) can0 001#{:016X}\n", bits.swap_bytes())
    };
    let frames = drives.iter().zip(1..).flat_map(|(drive, number)| {
        drive.iter().zip(0..).map(move |(at, tick)| line(f64::from(number * 3000 + tick) * 0.02, at))
    });
    lab.write("t.log", frames.collect::<String>())
        .make(&format!("judge sequences/{sequence}.toml --ecu ecu.toml --log t.log"))
}

/// From 80 km/h towards a target, with the warning and the braking at these times to collision. A target that is hit is pushed along.
fn approach(target_speed: f64, warns_at: f64, brakes_at: f64) -> Vec<Moment> {
    let mut at = Moment { speed: 22.22, range: 180.0, ..Moment::default() };
    let step = |_| {
        let ttc = at.range / (at.speed - target_speed).max(1e-3);
        (at.warning, at.demand) = (at.warning || ttc < warns_at, if ttc < brakes_at { 6.0 } else { at.demand });
        at.speed = (at.speed - at.demand * 0.02).max(target_speed - 0.5).max(0.0);
        at.rate = if at.range <= 0.3 { 0.0 } else { target_speed - at.speed };
        at.range = (at.range + at.rate * 0.02).max(0.3);
        at
    };
    (0..800).map(step).collect()
}

fn changed(
    mut drive: Vec<Moment>,
    is_hit: impl Fn(&Moment) -> bool,
    most: usize,
    change: impl Fn(&mut Moment),
) -> Vec<Moment> {
    drive.iter_mut().filter(|at| is_hit(at)).take(most).for_each(change);
    drive
}

#[test]
fn neither_a_stray_reading_nor_a_pushed_target_decides_a_collision() {
    let stray = |drive, range: f64| changed(drive, |at| at.range < range, 1, |at| at.rate = 0.0);
    judge_drives("moving_target", &[stray(approach(3.33, 4.5, 2.5), 90.0)]).exits(0);
    judge_drives("moving_target", &[approach(3.33, 4.5, 1.0)]).exits(1).says("closest approach to the target (");
    judge_drives("moving_target", &[stray(approach(3.33, 4.5, 1.0), 15.0)]).exits(1);
    judge_drives("stationary_target", &[approach(0.0, 4.5, 0.4)]).exits(1).says("speed lost at impact or standstill (");
}

#[test]
fn a_driver_who_brakes_excuses_the_ecu_only_before_it_was_due() {
    let (good, late) = (approach(0.0, 4.5, 2.5), approach(0.0, 2.9, 2.5));
    let brakes_at = |range: f64| changed(late.clone(), |at| at.range < range, 10, |at| at.driver = true);
    judge_drives("stationary_target", &[good.clone(), brakes_at(100.0)]).exits(0).says("Set aside");
    judge_drives("stationary_target", &[good.clone(), brakes_at(20.0)]).exits(3);
    judge_drives("stationary_target", &[good, late.into_iter().filter(|at| at.range < 110.0).collect()]).exits(3);
}

/// At 0.5 m/s to the left until the tyre is so far past the marking, and back.
fn drift(furthest: f64, warns_at: f64) -> Vec<Moment> {
    let turn = furthest + 0.775;
    let offsets = (-150..500).map(|tick| (turn - (f64::from(tick) * 0.01 - turn).abs()).max(0.0));
    offsets
        .map(|offset| Moment {
            speed: 18.06,
            sides: [1.875 - offset, 1.875 + offset],
            warning: offset - 0.775 > warns_at,
            ..Moment::default()
        })
        .collect()
}

#[test]
fn what_follows_an_overdue_lane_warning_excuses_nothing() {
    let (good, mute) = (drift(0.4, 0.0), drift(0.45, 9.0));
    judge_drives("lane_departure", &[good.clone(), drift(0.2, 9.0)]).exits(0);
    judge_drives("lane_departure", &[good.clone(), mute.clone()]).exits(1);
    judge_drives(
        "lane_departure",
        &[good.clone(), changed(mute.clone(), |at| at.sides[0] < 0.7, 99, |at| at.driver = true)],
    )
    .exits(1);
    judge_drives(
        "lane_departure",
        &[good.clone(), changed(mute.clone(), |at| at.sides[0] < 1.5, 999, |at| at.driver = true)],
    )
    .exits(0);
    let lost = mute.into_iter().take_while(|at| at.sides[0] > 1.0).collect();
    judge_drives("lane_departure", &[lost, good]).exits(3);
}
