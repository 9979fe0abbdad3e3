//! `rig trace`, and the export of a run of `rig judge`.

use rstest::rstest;

use crate::common::{LATE_LAMP, Lab, Outcome, json_lines};
use crate::logs::{judge, recorded};

const WEAK: &str = "sequences/stationary_target.toml --defect weak-braking";

/// The time and the rest of each line of the list.
fn lines(outcome: &Outcome) -> Vec<(f64, String)> {
    let line = |line: &str| {
        let mut words = line.split_whitespace();
        Some((words.next()?.parse().ok()?, words.collect::<Vec<_>>().join(" ")))
    };
    outcome.stdout.lines().filter_map(line).collect()
}

fn time_of(lines: &[(f64, String)], start: &str) -> f64 {
    lines.iter().find(|(_, text)| text.starts_with(start)).unwrap_or_else(|| panic!("no `{start}` in {lines:#?}")).0
}

#[test]
fn the_command_that_a_failed_run_prints_shows_the_late_lamp() {
    let lab = Lab::new();
    let run = lab.run(LATE_LAMP).exits(1);
    let command = run.stdout.lines().find_map(|line| line.trim().strip_prefix("rig trace ")).unwrap();
    let shown = lines(&lab.rig(&format!("trace {command}")).exits(0));
    let deadline = run.check("lamp lit after")["window"]["deadline"].as_f64().unwrap();
    assert!((time_of(&shown, "FAIL the deadline") - deadline).abs() < 1e-3);
    assert!((0.48..0.52).contains(&(time_of(&shown, "lamp aebs_failure_lamp is lit") - deadline)));
    let by_default = lines(&lab.rig("trace out0").exits(0));
    assert!(by_default.len() > 500 && by_default.iter().all(|(time, _)| (time - deadline).abs() <= 3.001));
    assert!(!lab.run("sequences/stationary_target.toml").exits(0).stdout.contains("rig trace"));
}

#[test]
fn steps_relays_lamps_and_trouble_codes_are_in_one_list() {
    let lab = Lab::new();
    lab.run(LATE_LAMP).exits(1);
    let shown = lines(&lab.rig("trace out0 --from 0s --changes").exits(0));
    assert!(shown.is_sorted_by(|a, b| a.0 <= b.0));
    let cut = shown.iter().find(|(_, text)| text.contains("(radar_power) is energised")).unwrap().0;
    let later: Vec<_> = shown.iter().filter(|(time, _)| *time >= cut).cloned().collect();
    assert!(time_of(&shown, "step the test begins") < cut);
    assert!(later.iter().any(|(_, text)| text.starts_with("trouble code DM1") && text.contains("SPN")));
    assert!(shown.iter().all(|(_, text)| !text.contains("is unknown")), "an ignition cycle is no doubt");
    lab.rig("trace out0 --message dm1").exits(0).says("DM1 of 2A").says("The first fault was injected at");
    assert!(time_of(&later, "step the test ends") > time_of(&later, "FAIL"));
}

#[test]
fn json_has_the_recorded_frames_with_the_keys_of_decode() {
    let lab = Lab::new();
    let run = lab.run(WEAK).exits(1);
    let traced = json_lines(&lab.rig("trace out0 --from 20s --to 21 --message vehicle.* --json").exits(0).stdout);
    let log = run.recording_path("stationary_target/aebs", "vehicle.log");
    let line = format!("decode {} --dbc rigs/reference/vehicle.dbc --json", log.display());
    let epoch = run.events("stationary_target/aebs")[0]["epoch"].as_f64().unwrap();
    let mut decoded = json_lines(&lab.rig(&line).exits(0).stdout);
    decoded.retain(|frame| (19.99999..=21.00001).contains(&(frame["time"].as_f64().unwrap() - epoch)));
    assert!(traced.len() > 100 && traced.len() == decoded.len(), "{} {}", traced.len(), decoded.len());
    for (own, other) in traced.iter().zip(&decoded) {
        assert!((own["time"].as_f64().unwrap() + epoch - other["time"].as_f64().unwrap()).abs() < 1e-5);
        assert!(["id", "data", "message", "signals"].iter().all(|key| own[key] == other[key]), "{own} {other}");
    }
}

#[rstest]
#[case("--message xbr", "vehicle.XBR ")]
#[case("--message 'Lane*'", "sensor.Lane")]
#[case("--message 18FEF10B", "vehicle.CCVS1 ")]
#[case("--signal XBR.AccelerationDemand --changes", "vehicle.XBR AccelerationDemand=")]
#[case("--signal aebs_brake_demand", "aebs_brake_demand is ")]
#[case("--signal true_speed --from 10s --to 11s", "true_speed is ")]
fn a_filter_leaves_only_what_it_names(#[case] filter: &str, #[case] wanted: &str) {
    let lab = Lab::new();
    lab.run(WEAK).exits(1);
    let mut shown = lines(&lab.rig(&format!("trace out0 {filter}")).exits(0));
    shown.retain(|(_, text)| !["step", "FAIL", "INCONCLUSIVE"].iter().any(|kind| text.starts_with(kind)));
    assert!(shown.len() > 2 && shown.iter().all(|(_, text)| text.contains(wanted)), "{shown:#?}");
    assert!(!filter.contains("--changes") || shown.windows(2).all(|pair| pair[0].1 != pair[1].1));
}

#[rstest]
#[case("out0 --message XBRR", "did you mean `XBR`")]
#[case("out0 --signal aebs_brake_demnd", "did you mean `aebs_brake_demand`")]
#[case("out0 --case radar", "no recording of `radar`")]
#[case("out0 --from 3s --to 2s", "is after")]
#[case("out0 --from 3m/s", "expected a time")]
#[case("sequences", "run.json")]
fn a_slip_is_refused(#[case] arguments: &str, #[case] cause: &str) {
    let lab = Lab::new();
    lab.run(WEAK).exits(1);
    lab.rig(&format!("trace {arguments}")).exits(2).says(cause);
}

#[test]
fn a_run_of_logs_is_traced_and_exported_in_the_time_of_its_report() {
    let lab = Lab::new();
    let log = recorded(&lab, "stationary_target", "", 100.0)
        + &recorded(&lab, "stationary_target", "--defect late-first-warning", 200.0);
    let judged = judge(&lab, "stationary_target", &log).exits(1).says("rig trace");
    std::fs::remove_file(lab.path("track.log")).unwrap();
    let trace = lab.rig("trace out2 --changes").exits(0).says("stationary_target/aebs/attempt2: fail");
    let warned = time_of(&lines(&trace), "output aebs_warning_acoustic is on");
    let span = &judged.cases()[1]["span"];
    assert!((span["from"].as_f64().unwrap()..span["to"].as_f64().unwrap()).contains(&warned) && warned > 100.0);

    lab.make("export out2 --case attempt2").exits(0);
    let rows = lab.read("out3/stationary_target/aebs/attempt2.csv");
    let first = rows.lines().find(|row| row.contains(",AebsAcoustic,1")).unwrap();
    assert!((first.split(',').next().unwrap().parse::<f64>().unwrap() - warned).abs() < 0.002, "{first}");
    lab.rig("decode out3/stationary_target/aebs/attempt2.asc --dbc rigs/reference/vehicle.dbc").exits(0).says("XBR");
}
