//! Editions as files: their tables, their own clauses, and the targets that they may call for.

use rstest::rstest;
use serde_json::Value;

use crate::common::{Lab, Outcome, REFERENCE_ECU, SIMULATED, bounds, json_lines, own_sequence};

const EDITION: &str = "house/edition.toml";
const PEDESTRIAN: &str = "house/pedestrian.toml";

fn house() -> Lab {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "regulation = \"eu-347-2012\"\nlevel = 2", "regulation = '../../house/edition.toml'");
    lab.edit(
        REFERENCE_ECU,
        "constants = {",
        "class = { signal = 'Class', pedestrian = 3, truck = 'Truck' }\nconstants = {",
    );
    lab
}

fn run(lab: &Lab, line: &str) -> Outcome {
    lab.run(&format!("{line} --rig {SIMULATED}"))
}

fn dossier(lab: &Lab, run: &Outcome) -> (Outcome, Value) {
    let made = lab.make(&format!("report {}", run.out.display())).exits(0);
    lab.rig(&format!("verify {}", made.out.display())).exits(0);
    let json = serde_json::from_slice(&std::fs::read(made.out.join("dossier.json")).unwrap()).unwrap();
    (made, json)
}

fn statuses(lines: &Value) -> Vec<String> {
    let word = |value: &Value| value.as_str().unwrap().to_owned();
    lines.as_array().unwrap().iter().map(|line| word(&line["clause"]) + " " + &word(&line["status"])).collect()
}

#[test]
fn a_labs_edition_has_its_own_table_and_its_own_clauses() {
    let lab = house();
    let outcome = run(&lab, PEDESTRIAN).exits(0).says("HS 7 3.2");
    let limits = outcome.checks().into_iter().filter(|check| check["title"] == "impact speed");
    let limits: Vec<_> =
        limits.map(|check| (check["limit"]["high"].as_f64(), check["limit"]["basis"].clone())).collect();
    assert_eq!(limits, [(Some(10.0), "own-edition".into()), (Some(45.0), "own-edition".into())]);
    lab.rig(&format!("verify {}", outcome.out.display())).exits(0);

    let (made, dossier) = dossier(&lab, &outcome);
    assert_eq!(
        statuses(&dossier["systems"][0]["clauses"]),
        ["3.1 passed-with-deviations", "3.2 passed-with-deviations", "3.3 not-run", "4 not-run", "5 beyond-a-bench"]
    );
    assert_eq!(statuses(&dossier["systems"][0]["addendum"]), ["A stated", "B passed-with-deviations"]);
    let page = std::fs::read_to_string(made.out.join("report.html")).unwrap();
    assert!(page.contains("Impact speed with a crossing pedestrian") && !page.contains("Stationary target"));
}

#[test]
fn a_fail_against_the_table_fails_the_editions_clause() {
    let lab = house();
    let outcome = run(&lab, &format!("{PEDESTRIAN} --defect late-braking")).exits(1);
    assert_eq!(outcome.clauses("fail"), ["HS 7 3.2"]);
    let (made, dossier) = dossier(&lab, &outcome);
    assert_eq!(statuses(&dossier["systems"][0]["clauses"])[1], "3.2 failed");
    assert_eq!(statuses(&dossier["systems"][0]["addendum"])[1], "B failed");

    lab.edit(made.out.join("dossier.json").to_str().unwrap(), "\"status\": \"failed\"", "\"status\": \"passed\"");
    crate::common::reseal(&made.out);
    lab.rig(&format!("verify {}", made.out.display())).exits(1).says("B failed in one of its runs");
}

#[test]
fn the_row_chooses_the_table() {
    let lab = house();
    lab.edit(REFERENCE_ECU, "\"N3\"", "\"N2\"").edit(REFERENCE_ECU, "18 t", "7 t");
    assert_eq!(run(&lab, PEDESTRIAN).check("impact speed")["limit"]["high"], 5.0);
}

#[test]
fn beyond_its_table_an_edition_passes_nothing() {
    let lab = house();
    run(&lab, &format!("{PEDESTRIAN} --set speeds=70km/h")).exits(3).says("table has no value for what was measured");
}

#[rstest]
#[case(PEDESTRIAN, "lookup('impact_speed'", "lookup('impact_sped'", "did you mean `impact_speed`")]
#[case(PEDESTRIAN, "-at(target1_range_rate,", "at(target1_range,", "table `impact_speed` is over a speed")]
#[case(PEDESTRIAN, "-at(target1_range_rate, appears + 0.1s)", "70 km/h", "which goes from 20 km/h to 60 km/h")]
#[case(PEDESTRIAN, "class = \"pedestrian\"", "class = \"pedestrain\"", "did you mean `pedestrian`")]
#[case(PEDESTRIAN, "class = \"pedestrian\"", "class = \"bicycle\"", "`target1_bicycle`, which is not bound")]
#[case(EDITION, "[\"40 km/h\"", "[\"10 km/h\"", "the keys must rise")]
#[case(EDITION, "between = \"linear\", ", "", "missing field `between`")]
#[case(EDITION, "clause = \"3.3\"", "clause = \"3.2\"", "the catalogue has `3.2` twice")]
#[case(EDITION, ", sequences = [\"cyclist\"]", "", "nothing could show `3.3`")]
#[case(EDITION, " by = [\"3.2\"],", "", "no check cites the addendum's item `B`")]
#[case(EDITION, "fact = \"targets\"", "fact = \"dummies\"", "unknown variant `dummies`")]
fn what_cannot_work_is_refused(#[case] file: &str, #[case] old: &str, #[case] new: &str, #[case] said: &str) {
    let lab = house();
    lab.edit(file, old, new).rig(&format!("check {PEDESTRIAN} --rig {SIMULATED}")).exits(2).says(said).says(file);
}

#[test]
fn the_ecu_sees_a_target_cross_with_its_class() {
    let lab = house();
    let steps = "{ target = 1, range = '30 m', lateral = '-4 m', lateral_speed = '2 m/s', class = 'pedestrian' },
        { target = 2, range = '50 m', class = 'truck' }, { target = 3, range = '70 m' }, { wait = '3s' }";
    lab.write("own.toml", own_sequence(steps, "measure = 'at(target1_lateral, end)'\nat_least = '0 m'"));
    let outcome = run(&lab, "own.toml").exits(0);
    let (low, high) = bounds(&outcome.check("own"));
    assert!(low <= 2.0 + 1e-6 && 2.0 - 1e-6 <= high && high - low < 0.1, "{low} to {high}");
    let log = outcome.recording_path("own/aebs", "sensor.log");
    let decoded = lab.rig(&format!("decode {} --dbc rigs/reference/sensor.dbc --json", log.display())).exits(0);
    let objects = json_lines(&decoded.stdout).into_iter().filter(|line| line["message"] == "RadarObject");
    let objects: Vec<Value> = objects.map(|line| line["signals"].clone()).collect();
    assert_eq!(Vec::from_iter(objects[..3].iter().map(|object| object["Class"].as_f64().unwrap())), [3.0, 2.0, 1.0]);
    let sides: Vec<f64> = objects.iter().step_by(3).map(|object| object["Lateral"].as_f64().unwrap()).collect();
    assert!(sides.is_sorted() && sides[0] < -3.8 && sides[sides.len() - 1] > 1.8, "{sides:?}");
}

/// The defect reacts to what is beside the path.
#[rstest]
#[case("0 m/s", 1)]
#[case("0.01 m/s", 0)]
fn a_target_that_crosses_is_a_threat_before_it_is_in_the_path(#[case] lateral_speed: &str, #[case] exit: i32) {
    let lab = Lab::new();
    let steps = format!(
        "{{ drive = '60 km/h' }}, {{ target = 1, range = '90 m', speed = '20 km/h', lateral = '-3.5 m', lateral_speed = '{lateral_speed}' }}, {{ wait = '7s' }}"
    );
    let sequence = own_sequence(&steps, "measure = 'highest(true_speed)'\nat_least = '1 km/h'");
    lab.write("own.toml", format!("include = ['sequences/common/standing.toml']\n{sequence}"));
    run(&lab, "own.toml --defect reacts-to-next-lane").exits(exit);
}

#[test]
fn un_r130_is_cited_by_its_own_paragraphs() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "eu-351-2012", "un-r130");
    let outcome = run(&lab, "sequences/lane_departure.toml --case straight --defect late-lane-warning-left").exits(1);
    assert_eq!(outcome.clauses("fail"), ["UN R130 6.5.2"]);
    assert_eq!(outcome.checks().iter().find(|check| check["verdict"] == "fail").unwrap()["limit"]["basis"], "legal");
    let (made, dossier) = dossier(&lab, &outcome);
    let failed = dossier["systems"][1]["clauses"].as_array().unwrap().iter().filter(|line| line["status"] == "failed");
    assert_eq!(Vec::from_iter(failed.map(|line| &line["cited_as"])), ["UN R130 5.2.1", "UN R130 6.5.2"]);
    assert!(std::fs::read_to_string(made.out.join("report.html")).unwrap().contains("machine-read copy"));
}

#[test]
fn the_01_series_says_that_it_may_be_stricter_than_the_law() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "eu-347-2012", "un-r131-01");
    lab.rig(&format!("check sequences/moving_target.toml --rig {SIMULATED}")).exits(0).says("Supplement 3");
    let outcome = run(&lab, "sequences/moving_target.toml").exits(0);
    assert!(std::fs::read_to_string(outcome.out.join("report.html")).unwrap().contains("may be stricter than the law"));
}
