//! `rig explore`, and the `--inject` that repeats its findings.

use rstest::rstest;
use serde_json::Value;

use crate::common::fmu::Fmu;
use crate::common::{Lab, Outcome, REFERENCE_ECU, SIMULATED, reseal};
use crate::dossier::Dossier;

const FAULTS: &str = "explore faults sequences/stationary_target.toml";
const SPEEDS: &str = "explore limits sequences/speed_range.toml --case /laden/middle/stationary";
const KMH: f64 = 1.0 / 3.6;

fn summary(outcome: &Outcome) -> Value {
    serde_json::from_slice(&std::fs::read(outcome.out.join("explore.json")).unwrap()).unwrap()
}

fn list<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().unwrap()
}

fn outcomes(summary: &Value) -> Vec<String> {
    list(summary, "faults").iter().map(|own| format!("{} {} {}", own["kind"], own["on"], own["outcome"])).collect()
}

fn repeat(lab: &Lab, command: &Value) -> Outcome {
    lab.make(command.as_str().unwrap().strip_prefix("rig ").unwrap())
}

fn verifies(lab: &Lab, outcome: &Outcome) {
    lab.rig(&format!("verify {}", outcome.out.display())).exits(0);
}

/// The passing and the failing value of each edge, from the lowest.
fn edges(summary: &Value, name: &str) -> Vec<(f64, f64)> {
    let sides = |edge: &Value| (edge["passes"][name].as_f64().unwrap(), edge["fails"][name].as_f64().unwrap());
    let mut edges: Vec<_> = list(summary, "boundaries").iter().map(sides).collect();
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));
    edges
}

#[test]
fn the_sound_ecu_has_no_finding_and_the_drafts_load() {
    let lab = Lab::new();
    let explored = lab.make("explore faults").exits(0);
    let found = summary(&explored);
    let entry = |kind: &str, on: &str| {
        let entry = list(&found, "faults").iter().find(|own| own["kind"] == kind && own["on"] == on).unwrap();
        (entry["outcome"].as_str().unwrap(), entry["documented"] == true)
    };
    assert_eq!(entry("silent", "sensor.Radar"), ("warned", true));
    assert_eq!(entry("open", "camera_power"), ("warned", true));
    assert_eq!(entry("stuck", "sensor.RadarObject.Range"), ("warned", false));
    assert_eq!(entry("not-available", "vehicle.CCVS1.WheelBasedSpeed").0, "harmless");
    assert_eq!(found["coverage"]["cases"], found["coverage"]["planned_cases"]);
    let wires = ["open", "short-to-ground", "short-to-battery", "pin-to-pin"];
    for own in list(&found, "faults").iter().filter(|own| wires.iter().any(|kind| own["kind"] == *kind)) {
        assert!(lab.read(SIMULATED).contains(&format!("[fault.{}]", own["on"].as_str().unwrap())), "{own}");
    }
    assert!(explored.cases().is_empty(), "only findings keep their recordings");
    assert!(lab.read("out0/report.html").contains("Units against kinds of fault"));
    verifies(&lab, &explored);

    lab.append(REFERENCE_ECU, &lab.read("out0/draft-faults.toml"));
    lab.write("rigs/reference/fmea.csv", lab.read("out0/draft-fmea.csv"));
    lab.rig(&format!("check sequences/safety_concept.toml --rig {SIMULATED}")).exits(0).says("EX-01");
}

#[test]
fn a_frozen_range_is_a_silent_loss_that_can_be_repeated_and_reaches_the_dossier() {
    let lab = Lab::new();
    let explored = lab.make(&format!("{FAULTS} --defect frozen-range")).exits(1).says("no emergency braking came");
    let found = summary(&explored);
    let finding = &found["faults"][0];
    assert_eq!(outcomes(&found)[0], r#""stuck" "sensor.RadarObject.Range" "silent-loss""#);
    assert_eq!(finding["documented"], false);
    assert!(explored.out.join(finding["recording"].as_str().unwrap()).join("events.jsonl").exists());
    assert_eq!(explored.cases().len(), 1);
    assert_eq!(repeat(&lab, &finding["command"]).exits(1).cases()[0]["checks"], explored.cases()[0]["checks"]);
    verifies(&lab, &explored);
    lab.rig("trace out0 --signal aebs_brake_demand").exits(0).says("inject stuck:sensor.RadarObject.Range");

    lab.run("sequences/stationary_target.toml --defect frozen-range").exits(0);
    let dossier = Dossier::of(&lab, "out2 out0");
    assert!(dossier.html.contains("sensor.RadarObject.Range") && dossier.html.contains("III 3.4.4"));
    assert!(!dossier.stdout.contains("failed") && dossier.stdout.contains("Runs with a failure: 0 of 2"));

    lab.edit("out0/explore.json", "silent-loss", "harmless");
    reseal(&lab.path("out0"));
    lab.rig("verify out0").exits(1).says("explore.json");
}

#[rstest]
#[case("brakes-on-radar-loss", "radar_power", "spurious", 1)]
#[case("no-failure-lamp", "silent:sensor.Radar", "silent-loss", 1)]
#[case("slow-self-check", "stuck:vehicle.EEC2.AcceleratorPosition", "harmless", 0)]
fn an_injected_fault_is_classified(
    #[case] defect: &str,
    #[case] fault: &str,
    #[case] outcome: &str,
    #[case] exit: i32,
) {
    let lab = Lab::new();
    let run = lab.run(&format!("sequences/stationary_target.toml --defect {defect} --inject {fault}"));
    assert_eq!(run.exits(exit).cases()[0]["outcome"], outcome);
}

#[test]
fn a_test_that_fails_without_a_fault_gets_no_faults() {
    let lab = Lab::new();
    let found = summary(&lab.make(&format!("{FAULTS} --defect no-warning")).exits(1));
    assert_eq!((list(&found, "faults").len(), &found["controls"][0]["verdict"]), (0, &Value::from("fail")));
}

#[test]
fn shards_and_a_budget_add_up_to_the_whole() {
    let lab = Lab::new();
    let whole = summary(&lab.make(&format!("{FAULTS} --jobs 3")).exits(0));
    lab.make(&format!("{FAULTS} --shard 1/2 --jobs 1")).exits(0);
    let cut = lab.make(&format!("{FAULTS} --shard 2/2 --budget 1ms")).exits(3).says("--resume");
    assert_eq!(summary(&cut)["coverage"]["complete"], false);
    verifies(&lab, &cut);
    lab.make("explore faults --resume out2").exits(0);
    let joined = lab.make("explore faults --resume out1 --resume out3").exits(0);
    assert_eq!(outcomes(&summary(&joined)), outcomes(&whole));
    assert_eq!(summary(&joined)["coverage"], whole["coverage"]);
    verifies(&lab, &joined);
    lab.make("explore faults --resume out1 --defect late-lamp").exits(2);
    lab.make("explore limits --resume out1").exits(2);
}

#[test]
fn a_fifth_of_a_grid_finds_both_edges_of_the_speed_hole() {
    let lab = Lab::new();
    let explored = lab.make(&format!("{SPEEDS} --defect speed-hole --points 20")).exits(1).says("< -0.9");
    let found = summary(&explored);
    let [(below, first), (above, last)] = edges(&found, "middle_speed")[..] else { panic!("{found}") };
    // The ECU does not react from 41 to 43 km/h, and the range is 75 km/h.
    assert!(below < 41.0 * KMH && above > 43.0 * KMH && below < first && last < above);
    assert!(first - below <= 0.75 * KMH && above - last <= 0.75 * KMH);
    assert!(list(&found, "points").len() <= 20);
    for edge in list(&found, "boundaries") {
        repeat(&lab, &edge["command"]).exits(1);
        repeat(&lab, &edge["passing_command"]).exits(0);
        assert!(explored.out.join(edge["recording"].as_str().unwrap()).is_dir());
    }
    verifies(&lab, &explored);
    assert!(edges(&summary(&lab.make(SPEEDS).exits(0)), "middle_speed").is_empty());
}

#[test]
fn the_moments_at_which_the_self_check_is_late_are_found() {
    let line = "explore limits sequences/self_check.toml --case aebs/radar_power --defect self-check-pause";
    let found = summary(&Lab::new().make(line).exits(1));
    let [(before, first), (after, last)] = edges(&found, "moments")[..] else { panic!("{found}") };
    assert!(25.0 < before && first - before <= 0.44 && after - last <= 0.44 && after < 35.0);
}

#[test]
fn the_hidden_defects_pass_every_shipped_test() {
    Lab::new().run("sequences --defect frozen-range --defect speed-hole --defect self-check-pause").exits(0);
}

#[test]
fn a_seed_gives_the_same_points_whatever_the_jobs() {
    let lab = Lab::new();
    let points = |more: &str| {
        let line =
            "explore limits sequences/stationary_target.toml --vary speed=79km/h..81km/h --vary offset=-0.4m..0.4m";
        summary(&lab.make(&format!("{line} --points 14 {more}")).exits(0))["points"].clone()
    };
    let first = points("--seed 1 --jobs 1");
    assert_eq!(first, points("--seed 1 --jobs 3"));
    assert_ne!(first, points("--seed 2"));
    assert!(lab.read("out0/report.html").contains("<svg"));
}

#[test]
fn an_fmu_is_explored() {
    let lab = Lab::new();
    lab.write("fmu/controller.fmu", Fmu::controller(3).packed());
    let line = "explore limits sequences/stationary_target.toml --rig fmu/controller.toml --vary speed --points 4";
    let explored = lab.make(line).exits(0).says("virtual ECU");
    assert!(list(&summary(&explored), "margins").iter().all(|own| own["margin"].as_f64().unwrap() > 0.0));
    verifies(&lab, &explored);
}

#[rstest]
#[case("explore limits sequences/stationary_target.toml --vary sped=1km/h..2km/h", "did you mean `speed`")]
#[case("explore limits sequences/stationary_target.toml --vary speed=1m..2km/h", "one end is")]
#[case("explore limits sequences/stationary_target.toml --vary speed=9km/h..2km/h", "--vary speed")]
#[case("explore limits sequences/power_on.toml", "gives no range")]
#[case("explore faults sequences/failure_detection.toml", "faults of its own")]
#[case("run sequences/stationary_target.toml --inject stuck:sensor.RadarObject.Rang", "did you mean")]
#[case("run sequences/stationary_target.toml --inject short-to-ground:sensor.Radar", "--inject")]
fn what_cannot_be_explored_is_refused(#[case] line: &str, #[case] cause: &str) {
    assert!(!Lab::new().make(line).exits(2).says(cause).out.exists());
}
