//! Reports, seals and dossiers.

use std::fs;

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::{LATE_LAMP, Lab, REFERENCE_ECU, SIMULATED, own_sequence, project, reseal};

#[test]
fn the_example_of_format_1_still_verifies() {
    let example = project().join("reports/example");
    Lab::new().rig(&format!("verify '{}'", example.display())).exits(0).says("stated result: fail");
}

#[test]
fn one_changed_byte_in_any_file_is_found() {
    let lab = Lab::new();
    lab.run(LATE_LAMP).exits(1);
    lab.rig("verify out0").exits(0).says("Intact");
    let sums = lab.read("out0/SHA256SUMS");
    let names: Vec<&str> = sums.lines().map(|line| &line[66..]).chain(["SHA256SUMS"]).collect();
    assert!(names.contains(&"report.pdf") && names.contains(&"inputs/built-in/simulated.toml"), "{names:?}");
    for name in names {
        let path = lab.path("out0").join(name);
        let original = fs::read(&path).unwrap();
        for position in [0, original.len() / 2, original.len() - 1] {
            let mut changed = original.clone();
            changed[position] ^= 1;
            fs::write(&path, changed).unwrap();
            lab.rig("verify out0").exits(1).says(if name == "SHA256SUMS" { "NOT INTACT" } else { name });
        }
        fs::write(&path, original).unwrap();
    }
}

#[test]
fn extra_missing_and_linked_files_are_named() {
    let lab = Lab::new();
    lab.run(LATE_LAMP).exits(1);
    lab.write("out0/cases/note.txt", "x").rig("verify out0").exits(1).says("cases/note.txt");
    fs::remove_file(lab.path("out0/cases/note.txt")).unwrap();
    fs::rename(lab.path("out0/junit.xml"), lab.path("junit.xml")).unwrap();
    lab.rig("verify out0").exits(1).says("junit.xml");
    std::os::unix::fs::symlink(lab.path("junit.xml"), lab.path("out0/junit.xml")).unwrap();
    lab.rig("verify out0").exits(1).says("junit.xml");
}

fn all_pass(result: &mut Value) {
    *result =
        serde_json::from_str(&result.to_string().replace("\"verdict\":\"fail\"", "\"verdict\":\"pass\"")).unwrap();
}

#[rstest]
#[case::all_verdicts(all_pass, "the recording gives fail")]
#[case::the_runs_verdict(|result: &mut Value| result["verdict"] = json!("pass"), "does not follow")]
#[case::a_figure(|result: &mut Value| result["cases"][0]["checks"][3]["measured"] = json!({"low": 1, "high": 2, "unit": "s"}), "other figures")]
#[case::a_dropped_case(|result: &mut Value| result["cases"] = json!([]), "not those of the sequences")]
#[case::a_real_bench(|result: &mut Value| result["simulated"] = json!(false), "header")]
#[case::a_fail_as_an_error(
    |result: &mut Value| {
        result["verdict"] = json!("error");
        for (key, value) in [("verdict", json!("error")), ("checks", json!([])), ("recording", Value::Null)] {
            result["cases"][0][key] = value;
        }
    },
    "leaves out"
)]
fn a_forged_result_is_found_under_new_hashes(#[case] forge: fn(&mut Value), #[case] message: &str) {
    let lab = Lab::new();
    let mut result = lab.run(LATE_LAMP).exits(1).result();
    reseal(&lab.path("out0"));
    lab.rig("verify out0").exits(0);
    forge(&mut result);
    lab.write("out0/result.json", result.to_string());
    reseal(&lab.path("out0"));
    lab.rig("verify out0").exits(1).says(message);
}

#[test]
fn verifying_needs_nothing_outside_the_folder() {
    let lab = Lab::new();
    lab.run(&format!("sequences/deactivation.toml --rig {SIMULATED}")).exits(0);
    fs::remove_dir_all(lab.path("rigs")).unwrap();
    lab.write("sequences/deactivation.toml", "broken").rig("verify out0").exits(0);
}

#[test]
fn the_report_has_the_labs_details_as_text_and_shows_what_is_missing() {
    let lab = Lab::new();
    lab.write(
        "lab.toml",
        "format = 1\nreport_prefix = 'TL'\noperator = '<script>alert(1)</script>'\n[lab]\nname = 'Lab & Co'\n\
         [device.board.io]\nserial_number = 'B-77'\ncalibrated = 2026-03-01\n",
    );
    lab.write("build.bin", "abc").edit(REFERENCE_ECU, "Reference truck ECU", "</title></svg><img src=x>");
    let outcome = lab.run(&format!("{LATE_LAMP} --rig {SIMULATED} --lab lab.toml --firmware build.bin")).exits(1);
    let html = lab.read("out0/report.html");
    let sha256_of_abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    let wanted =
        ["Lab &amp; Co", "B-77", "2026-03-01", "missing", "DRAFT", "SIMULATED", "End of report TL-", sha256_of_abc];
    for text in wanted.into_iter().chain(["deadline 1", "≤ 10 s, legal", "≤ 0.5 s, declared", "-0.51 to -0.48 s"]) {
        assert!(html.contains(text), "no `{text}`");
    }
    assert!(!html.contains("<script") && !html.contains("<img"));
    assert_eq!(outcome.result()["lab"]["lab.name"], "Lab & Co");
    lab.edit("lab.toml", "operator", "operater")
        .run(&format!("{LATE_LAMP} --lab lab.toml"))
        .exits(2)
        .says("`operator`");
}

#[test]
fn a_dossier_refuses_a_mix() {
    let lab = Lab::new();
    lab.write("a.bin", "a").write("b.bin", "b");
    for firmware in ["a.bin", "b.bin"] {
        lab.run(&format!("sequences/deactivation.toml --firmware {firmware}")).exits(0);
    }
    lab.rig("report out0 out1").exits(2).says("firmware's hash");
    lab.write("out1/junit.xml", "").rig("report out1").exits(2).says("not intact");
}

#[test]
fn a_later_pass_hides_no_failure() {
    let lab = Lab::new();
    for (lamp, code) in [("on", 1), ("off", 0)] {
        let check = format!("clause = 'II 2.7.1'\nafter = 'ready'\nexpect = 'aebs_off_lamp == {lamp}'\nuntil = 'end'");
        lab.write("own.toml", own_sequence("{ wait = '1s' }", &check)).run("own.toml").exits(code);
    }
    lab.run("sequences/deactivation.toml").exits(0);
    lab.rig("report out2 --out good").exits(0).says("Runs with a failure: 0 of 1");
    lab.rig("report out0 out1 out2 --out all").exits(0).says("Clauses: 2 failed").says("Runs with a failure: 1 of 3");
    lab.rig("verify all").exits(0);
    let html = lab.read("all/report.html");
    assert!(["4.13", "beyond a bench", "not run", "grants nothing"].iter().all(|text| html.contains(text)));

    lab.write("all/dossier.json", lab.read("all/dossier.json").replace("\"failed\"", "\"passed\""));
    let sums = std::process::Command::new("sha256sum")
        .args(["dossier.json", "report.html", "report.pdf"])
        .current_dir(lab.path("all"))
        .output();
    lab.write("all/SHA256SUMS", sums.unwrap().stdout).rig("verify all").exits(1).says("failed in one of its runs");
}

#[test]
fn a_dossier_marks_a_pass_that_is_not_by_the_shipped_test() {
    let lab = Lab::new();
    let status = |runs: &str, clause: &str| {
        let out = runs.replace(' ', "_") + "_dossier";
        lab.rig(&format!("report {runs} --out {out}")).exits(0);
        let dossier: serde_json::Value = serde_json::from_str(&lab.read(&format!("{out}/dossier.json"))).unwrap();
        let lines = dossier["systems"][1]["clauses"].as_array().unwrap();
        lines.iter().find(|line| line["clause"] == clause).unwrap()["status"].clone()
    };
    lab.run("sequences/lane_departure.toml --set rates=0.5m/s").exits(0);
    lab.run("sequences/failure_detection.toml").exits(0);
    lab.edit("sequences/failure_detection.toml", "$ldws_failure_time\"", "15s\"");
    lab.run("sequences/failure_detection.toml").exits(0);
    assert_eq!([status("out0", "II 2.5.2"), status("out2", "II 2.6")], ["passed-with-deviations"; 2]);
    assert_eq!(status("out0 out1 out2", "II 2.6"), "passed");
    let told =
        |run: &str| lab.read(&format!("{run}/report.html")).contains("differs from the one that this release ships");
    assert!(told("out2") && !told("out1"));
}
