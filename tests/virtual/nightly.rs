//! Builds, their differences and their history; shards; runs that go on after a crash.

use rstest::rstest;
use serde_json::Value;

use crate::common::{LAMP_TESTS, LATE_LAMP, Lab, Outcome, SIMULATED, reseal};

const RADAR: &str = "sequences/failure_detection.toml --case aebs/radar_power";
const CASE: &str = "failure_detection/aebs/radar_power";

fn build(lab: &Lab, version: &str, more: &str) -> Outcome {
    lab.run(&format!("{RADAR} --firmware rigs/reference/firmware/{version}.fw {more}"))
}

fn kinds(lab: &Lab, runs: &str, code: i32) -> Vec<String> {
    let diff: Value = serde_json::from_str(&lab.rig(&format!("diff {runs} --json")).exits(code).stdout).unwrap();
    let mut kinds: Vec<String> =
        diff["changes"].as_array().unwrap().iter().map(|change| change["kind"].as_str().unwrap().to_owned()).collect();
    kinds.dedup();
    kinds
}

fn all_ids(outcome: &Outcome) -> Vec<Value> {
    outcome.cases().iter().map(|case| case["id"].clone()).collect()
}

#[test]
fn a_slower_build_shrinks_a_margin_and_a_defective_one_is_a_regression() {
    let lab = Lab::new();
    assert_eq!(build(&lab, "4.2.1", "").exits(0).result()["firmware"]["flashed"], true);
    build(&lab, "4.3.0", "--baseline out0")
        .exits(0)
        .says("ECU 4.3.0")
        .says("Margins that shrank")
        .says("8.98 to 9.01 s");
    build(&lab, "4.4.0", "--baseline out1").exits(1).says("REGRESSION. New failures: 1.");
    assert_eq!(
        [kinds(&lab, "out0 out1", 0), kinds(&lab, "out1 out2", 1), kinds(&lab, "out2 out0", 0)],
        [["margin-shrank"], ["new-failure"], ["fixed"]]
    );
    assert_eq!(kinds(&lab, "out2 out2/result.json", 0), ["still-failing"]);
    assert!(kinds(&lab, "out1 out0", 0).is_empty());
    assert_eq!(
        lab.rig("diff out1 out2 --markdown").exits(1).says("| `347/2012 II 2.6.2` |").stdout,
        lab.read("out2/diff.md")
    );
    lab.rig("verify out2").exits(0);
    lab.rig("history .")
        .exits(0)
        .says("3 builds. Cases failing: 1. First bad build: 4.4.0")
        .says("Margins that shrank: 1. Flips with no change of firmware: 0");
    assert!(lab.read("history.html").contains("8.98 to 9.01 s, after 0.58 to 0.61 s"));
    lab.rig("history .").exits(0);
    lab.rig("history . --out rigs/simulated.toml").exits(2);
    lab.rig("history out0").exits(2).says("a run folder");
}

#[test]
fn a_shift_within_the_measuring_intervals_is_no_change() {
    let lab = Lab::new();
    for delay in ["6s", "6.01s", "6.1s"] {
        lab.run(&format!("{RADAR} --defect late-lamp={delay}")).exits(0);
    }
    assert_eq!([kinds(&lab, "out0 out1", 0), kinds(&lab, "out0 out2", 0)], [vec![], vec!["margin-shrank"]]);
}

#[test]
fn lost_cases_and_changed_limits_are_told() {
    let (lab, line) = (Lab::new(), format!("sequences/failure_detection.toml --rig {SIMULATED}"));
    lab.run(&line).exits(0);
    lab.run(&format!("{line} --case ldws")).exits(0);
    assert_eq!(kinds(&lab, "out0 out1", 0), ["left-out"]);
    lab.run(&format!("{line} --defect silent")).exits(3);
    assert_eq!(kinds(&lab, "out0 out2", 1), ["no-longer-passes"]);
    lab.edit("rigs/reference/ecu.toml", "startup = \"500ms\"", "startup = \"400ms\"")
        .edit(SIMULATED, "relay = 6", "relay = 6\n#")
        .edit(SIMULATED, "fault.radar_link", "fault.radar_wire");
    lab.run(&format!("{line} --baseline out0")).exits(1).says("Vanished");
    assert_eq!(kinds(&lab, "out0 out3", 1), ["vanished", "limit-changed", "input-changed", "added"]);
    lab.rig("diff out0 sequences").exits(2);
    assert!(!lab.run(&format!("{line} --baseline absent")).exits(2).out.exists());
}

#[test]
fn history_names_a_case_that_flips_on_one_build() {
    let lab = Lab::new();
    lab.run(&format!("{RADAR} --repeat 2")).exits(0);
    lab.edit("sequences/failure_detection.toml", "within = \"$failure_lamp_time\"", "within = '0.3s'")
        .run(RADAR)
        .exits(1);
    lab.write("broken/run.json", "")
        .rig("history .")
        .exits(0)
        .says("Flips with no change of firmware: 1")
        .says("broken/result.json");
    assert!(lab.read("history.html").contains("1 failed, 2 passed; the runs' inputs differ"));
}

#[test]
fn shards_are_even_and_merge_into_the_unsharded_run() {
    let lab = Lab::new();
    let shards = [1, 2, 3].map(|number| lab.run(&format!("{LAMP_TESTS} --shard {number}/3")).exits(0));
    let times = shards.each_ref().map(|shard| shard.result()["bench_seconds"].as_f64().unwrap());
    assert!(times.iter().all(|time| (time / times[0] - 1.0).abs() < 0.3), "{times:?}");
    let merged = lab.make("merge out2 out0 out1").exits(0);
    assert_eq!(all_ids(&merged), all_ids(&lab.run(LAMP_TESTS)));
    assert!(merged.out.join(merged.cases()[0]["recording"].as_str().unwrap()).join("events.jsonl").exists());
    lab.rig("verify out3").exits(0);
    assert!(kinds(&lab, "out4 out3", 0).is_empty());
    for command in ["report out3", "export out3 --case aebs/radar_power"] {
        lab.make(command).exits(0);
    }
    let reversed =
        lab.run("sequences/power_on.toml sequences/deactivation.toml sequences/failure_detection.toml --shard 2/3");
    assert!(
        all_ids(&reversed).len() == all_ids(&shards[1]).len()
            && all_ids(&reversed).iter().all(|id| all_ids(&shards[1]).contains(id))
    );

    lab.rig("merge out0 out1 out2 --out out0/inside").exits(2).says("would break its seal");
    lab.make("merge out0 out1").exits(2).says("there is a gap");
    lab.make("merge out0 out1 out2 out1").exits(2).says("overlap");
    for (flags, message) in [
        ("--firmware rigs/reference/firmware/4.2.1.fw", "the firmware's hash"),
        ("--defect late-lamp", "the simulated defect"),
    ] {
        let other = lab.run(&format!("{LAMP_TESTS} --shard 3/3 {flags}")).out;
        lab.make(&format!("merge out0 out1 {}", other.display())).exits(2).says(message);
    }
    let other = lab.append("sequences/power_on.toml", "# edited").run(&format!("{LAMP_TESTS} --shard 3/3")).out;
    lab.make(&format!("merge out0 out1 {}", other.display())).exits(2).says("their power_on.toml differs");
    lab.run(&format!("{LAMP_TESTS} --shard 4/3")).exits(2);
}

#[test]
fn a_merged_folder_cannot_hide_a_failed_shard() {
    let lab = Lab::new();
    for number in [1, 2] {
        lab.run(&format!("sequences/failure_detection.toml --defect late-lamp --shard {number}/2")).exits(1);
    }
    let merged = lab.make("merge out0 out1").exits(1);
    lab.write("out2/result.json", lab.read("out2/result.json").replace("\"fail\"", "\"pass\""));
    reseal(&merged.out);
    lab.rig("verify out2").exits(1).says("not what its parts add up to");
}

#[test]
fn fail_fast_stops_and_a_fail_is_never_retried() {
    let lab = Lab::new();
    let outcome =
        lab.run(&format!("{LATE_LAMP} --repeat 3 --fail-fast --retries 2")).exits(1).says("an earlier case failed");
    assert_eq!(
        (outcome.ids("fail"), outcome.ids("inconclusive")),
        (vec![CASE.to_owned()], vec![format!("{CASE}~2"), format!("{CASE}~3")])
    );
    assert_eq!(outcome.cases()[0]["earlier_attempts"], serde_json::json!([]));
    lab.rig("verify out0").exits(0);
    assert_eq!(lab.run("--resume out0").exits(1).ids("fail").len(), 3);
    lab.run(&format!("{RADAR} --repeat 99999")).exits(2).says("more than 20000 cases");
}

/// As a crash in the first case leaves it: with no result, and with each file cut at this share of its length.
fn crash(lab: &Lab, share: f64) {
    for name in ["result.json", "SHA256SUMS", "report.html"] {
        std::fs::remove_file(lab.path("out0").join(name)).unwrap();
    }
    for file in lab.path("out0/cases").join(CASE).read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let bytes = std::fs::read(&file).unwrap();
        std::fs::write(file, &bytes[..(bytes.len() as f64 * share) as usize]).unwrap();
    }
}

#[rstest]
fn a_resumed_run_keeps_the_finished_cases_and_the_broken_attempt(#[values(0.0, 0.001, 0.4, 0.93)] share: f64) {
    let lab = Lab::new();
    let old = lab.run("sequences/failure_detection.toml").exits(0);
    crash(&lab, share);
    let new = lab.run("sequences/failure_detection.toml --resume out0").exits(0).says("Resumed from");
    assert_eq!((new.cases()[0]["earlier_attempts"][0]["verdict"].as_str(), new.ids("pass").len()), (Some("error"), 6));
    let finished = "failure_detection/ldws/camera_power";
    assert_eq!(new.recording(finished, "vehicle.log"), old.recording(finished, "vehicle.log"));
    lab.rig("verify out1").exits(0);
    lab.run("--resume out1").exits(0);
    lab.rig("verify out2").exits(0);
}

#[test]
fn a_fail_before_the_crash_is_not_run_again() {
    let lab = Lab::new();
    lab.run(LATE_LAMP).exits(1);
    crash(&lab, 0.8);
    assert_eq!(lab.run("--resume out0").exits(1).cases()[0]["recording"], format!("cases/{CASE}"));
    lab.rig("verify out1").exits(0);
}

#[test]
fn resuming_is_refused_if_anything_differs() {
    let lab = Lab::new();
    build(&lab, "4.2.1", "").exits(0);
    build(&lab, "4.3.0", "--resume out0").exits(2).says("the firmware differs");
    lab.run("--resume out0").exits(2).says("the firmware differs");
    build(&lab, "4.2.1", "--resume out0 --case ldws").exits(2).says("the cases or their parameters differ");
    lab.append("sequences/failure_detection.toml", "#");
    build(&lab, "4.2.1", "--resume out0").exits(2).says("sequences/failure_detection.toml is not as it was then");
    std::fs::remove_dir_all(lab.path("out0/cases")).unwrap();
    build(&lab, "4.2.1", "--resume out0").exits(2).says("not as it was sealed");
}

#[rstest]
#[case("['sh', '-c', 'echo no target >&2; exit 3', '{firmware}']", "`sh` ended with exit status: 3", "\nno target")]
#[case(
    "['sh', '-c', 'echo begun; (sleep 1; echo late) & sleep 60', '{firmware}']\ntimeout = '500ms'",
    "`sh` took longer than 500 ms",
    "\nbegun"
)]
#[case("['./absent', '{firmware}']", "cannot run `./absent`", "absent")]
#[case("['truncate', '-s1', '{firmware}']", "changed meanwhile", "truncate")]
fn a_failed_flash_is_a_bench_error_and_nothing_is_judged(
    #[case] command: &str,
    #[case] message: &str,
    #[case] output: &str,
) {
    let lab = Lab::new();
    lab.write("app.hex", ":00000001FF").append(SIMULATED, &format!("[flash]\ncommand = {command}"));
    let outcome = lab.run(&format!("{RADAR} --rig {SIMULATED} --firmware app.hex")).exits(4).says(message);
    assert!(
        outcome.checks().is_empty()
            && outcome.result()["firmware"]["flashed"] == false
            && lab.read("out0/flash.log").contains(output)
    );
    std::thread::sleep(std::time::Duration::from_millis(if command.contains("sleep") { 1000 } else { 0 }));
    lab.rig("verify out0").exits(0);
}

#[test]
fn the_flashing_command_gets_the_name_as_one_word() {
    let lab = Lab::new();
    lab.write("a b;$(c).hex", "bytes").append(SIMULATED, "[flash]\ncommand = ['cp', '{firmware}', 'copy']");
    let outcome = lab.run(&format!("{RADAR} --rig {SIMULATED} --firmware 'a b;$(c).hex'")).exits(0);
    assert_eq!(
        outcome.result()["firmware"]["sha256"],
        "277089d91c0bdf4f2e6862ba7e4a07605119431f5d13f726dd352b06f1b206a9"
    );
    assert_eq!(lab.read("rigs/copy"), "bytes");
    lab.edit(SIMULATED, "['cp', '{firmware}', 'copy']", "'cp {firmware} copy'")
        .rig(&format!("check {RADAR} --rig {SIMULATED}"))
        .exits(2)
        .says("no shell is used");
    lab.run(&format!("{RADAR} --firmware rigs/copy")).exits(0).says("copy was not flashed by this run");
}

#[test]
fn a_finished_run_is_not_resumed_past_a_failed_flash() {
    let lab = Lab::new();
    lab.write("app.hex", ":00000001FF").write("target", "");
    lab.append(SIMULATED, &format!("[flash]\ncommand = ['ls', '{}', '{{firmware}}']", lab.path("target").display()));
    let line = format!("{RADAR} --rig {SIMULATED} --firmware app.hex");
    lab.run(&line).exits(0);
    std::fs::remove_file(lab.path("target")).unwrap();
    let result = lab.run(&format!("{line} --resume out0")).exits(4).says("ERROR the run: flashing failed").result();
    assert_eq!(result["identification"]["values"]["software"], "4.2.1");
    assert!(
        lab.read("out1/junit.xml").contains("errors=\"1\"") && lab.read("out1/report.html").contains("flashing failed")
    );
    lab.rig("verify out1").exits(0);
    lab.write("target", "").run(&format!("{line} --resume out1")).exits(0);
}
