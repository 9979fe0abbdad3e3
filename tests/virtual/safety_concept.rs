//! The campaign over the failure analysis, and the files that it comes in.

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::{Lab, Outcome, REFERENCE_ECU, SIMULATED, own_sequence};

const FMEA: &str = "rigs/reference/fmea.csv";
const HEADER: &str = "id,unit,fault,system,warning,within,provision";
const RADAR: &str = "FM-01,radar,radar_power,aebs,aebs_failure_lamp,2s,removal";

fn campaign(lab: &Lab, more: &str) -> Outcome {
    lab.run(&format!("sequences/safety_concept.toml --rig {SIMULATED} {more}"))
}

fn rows(outcome: &Outcome, verdict: &str) -> String {
    let matrix = outcome.result()["safety_concept"]["rows"].as_array().unwrap().clone();
    matrix
        .iter()
        .filter(|row| row["verdict"] == verdict)
        .map(|row| row["id"].as_str().unwrap().replace("FM-", ""))
        .collect::<Vec<_>>()
        .join(" ")
}

#[rstest]
#[case("ignores-checksum", "06")]
#[case("ignores-counter", "11")]
#[case("acts-on-bad-data", "06 07")]
#[case("warns-without-camera", "09 10")]
#[case("brakes-on-after-failure", "01 03 04 05 06 07 08")]
#[case("no-backup", "14 15")]
#[case("undocumented-warning", "14 15 16")]
#[case("narrow-partial-mode", "17")]
#[case("inactive-at-low-speed", "17")]
#[case("lane-inactive-at-low-speed", "18")]
#[case("wrong-dtc", "09 10")]
#[case("no-recovery", "01 04 06 07 08 09 11 13 17")]
#[case("late-lamp=3s", "01 02 03 04 05 06 07 08 09 10 11 12 13 17")]
#[case("lamp-not-relit", "01 02 03 04 05 06 07 08 09 10 11 12 13 17")]
#[case("lamp-relit-when-moving", "01 02 03 04 06 07 08 09 10 11 12 13 17")]
#[case("no-warning", "01 02 03 04 05 06 07 08 14 15 16 17")]
fn a_defect_fails_exactly_the_rows_that_it_affects(#[case] defect: &str, #[case] failed: &str) {
    let lab = Lab::new();
    let outcome = campaign(&lab, &format!("--defect {defect}")).exits(1);
    assert_eq!(rows(&outcome, "fail"), failed, "\n{}", outcome.stdout);
    assert_eq!(
        rows(&outcome, "pass").split_whitespace().count() + failed.split(' ').count(),
        18,
        "\n{}",
        outcome.stdout
    );
}

#[test]
fn a_row_that_the_bench_cannot_inject_keeps_the_campaign_from_passing() {
    let lab = Lab::new();
    lab.write(FMEA, format!("{HEADER}\n{RADAR}\nFM-02,radar,radar_on_fire,aebs,aebs_failure_lamp,2s,removal"));
    let outcome = campaign(&lab, "").exits(3).says("Rows that this bench cannot inject: FM-02.");
    assert_eq!((rows(&outcome, "pass"), rows(&outcome, "inconclusive")), ("01".into(), "02".into()));
}

#[test]
fn the_other_gaps_are_named_and_change_nothing() {
    let lab = Lab::new();
    lab.write(FMEA, format!("{HEADER},Owner\n{RADAR},<Team A>"));
    let matrix = campaign(&lab, "")
        .exits(0)
        .says("FM-01 set trouble codes that it does not document: 520200-5.")
        .result()["safety_concept"]
        .clone();
    assert_eq!(matrix["units_without_row"], json!(["camera", "sensor_bus", "brakes"]));
    assert_eq!(matrix["faults_without_row"].as_array().unwrap().len(), 16);
    assert_eq!(matrix["rows"][0]["other_columns"], json!({ "Owner": "<Team A>" }));

    lab.cut(REFERENCE_ECU, "[diagnostics");
    campaign(&lab, "").exits(0).says("no inventory of units").says("does not say how to read the identification");
}

#[test]
fn rows_that_were_not_run_keep_the_matrix_from_passing() {
    let lab = Lab::new();
    let outcome = campaign(&lab, "--case FM-09").exits(0);
    assert_eq!(
        (rows(&outcome, "pass"), &outcome.result()["safety_concept"]["verdict"]),
        ("09".into(), &json!("inconclusive"))
    );
}

#[rstest]
#[case("FM-01,brakes,yaw_rate_error,aebs,aebs_failure_lamp,2s,partial,,,", 1, "partial: still warns")]
#[case("FM-01,brakes,speed_stuck,aebs,none,,partial,,,", 3, "states no limit")]
#[case("FM-01,radar,radar_power,aebs,aebs_failure_lamp,2s,other,,,", 3, "a sequence of its own")]
#[case("FM-01,radar,radar_power,aebs,aebs_failure_lamp,2s,backup,,,", 1, "backup: still brakes")]
#[case("FM-01,brakes,speed_stuck,aebs,none,,removal,,,", 1, "removed: no braking")]
#[case("FM-01,brakes,speed_stuck,aebs,none,,backup,7 m/s²,,", 1, "backup: brake demand")]
#[case("FM-01,radar,radar_power,aebs,aebs_failure_lamp,0.9s,removal,,,", 1, "too late")]
#[case("FM-01,radar,radar_power,aebs,aebs_failure_lamp,2s,removal,,520200-4,", 1, "sets DTC 520200-4")]
#[case("FM-01,radar,radar_power,ldws,none,,unchanged,,,", 3, "no `safety_concept` with a row for AEBS")]
fn the_reaction_is_held_against_the_row(#[case] row: &str, #[case] code: i32, #[case] text: &str) {
    let lab = Lab::new();
    lab.write(FMEA, format!("{HEADER},deceleration,dtc,recovery\n{row}"));
    let outcome = campaign(&lab, "").exits(code);
    assert!(outcome.stdout.split_once("Correspondence").unwrap().1.contains(text), "{}", outcome.stdout);
}

#[rstest]
#[case("brakes,speed_stuck,aebs,none,,backup,0.1s,", 3, "only a removal is tested in mid-braking")]
#[case("radar,radar_power,aebs,aebs_failure_lamp,2s,removal,,200 km/h", 3, "the vehicle cannot exceed")]
#[case(
    "radar,radar_power,aebs,aebs_failure_lamp,11s,removal,,",
    0,
    "11 s is longer than the 10 s that II 2.6.2 allows"
)]
#[case("radar,radar_power,aebs,none,,removal,,", 1, "the driver is not warned")]
fn a_row_that_claims_what_is_not_tested_or_not_lawful_is_named(
    #[case] row: &str,
    #[case] code: i32,
    #[case] text: &str,
) {
    let lab = Lab::new();
    lab.write(FMEA, format!("{HEADER},disturbance,monitored\nFM-01,{row}"));
    campaign(&lab, "").exits(code).says(text);
}

const CLEAN: &str = "id,unit,fault,system,warning,within,provision,deceleration,Größe\n\
    FM-01,radar,radar_power,aebs,aebs_failure_lamp,1.5s,removal,,a\nFM-02,brakes,speed_stuck,aebs,none,2s,backup,4.5 m/s²,\"b, c\"\n";
const GERMAN: &str = "Fehleranalyse;;;;;;;;\r\n;;;;;;;;\r\n ID ;Unit;FAULT;System;Warning;Within [s];Provision;Deceleration;Größe\r\n\
    FM-01;Radar;Radar Power;AEBS;AEBS failure lamp;1,5;Removal;;a\r\n;;;;;;;;\r\nFM-02;brakes;speed_stuck;aebs;-;2;Back-up;4,5\u{A0}m/s²;b, c\r\n";
const MERGED: &str = "id\tunit\tfault\tsystem\tReaction\t\t\t\tGröße\n\t\t\t\twarning\twithin\tprovision\tdeceleration\t\n\
    FM-01\tradar\tradar_power\taebs\taebs_failure_lamp\t1500 ms\tremoval\t\ta\nFM-02\tbrakes\tspeed_stuck\taebs\tnone\t2 s\tbackup\t4.5 m/s2\tb, c\n";
const TOML: &str = "format = 1\n[[row]]\nid = 'FM-01'\nunit = 'radar'\nfault = 'radar_power'\nsystem = ['aebs']\nwarning = 'aebs_failure_lamp'\n\
    within = '1.5s'\nprovision = 'removal'\n'Größe' = 'a'\n[[row]]\nid = 'FM-02'\nunit = 'brakes'\nfault = 'speed_stuck'\nsystem = 'aebs'\n\
    warning = 'none'\nwithin = '2s'\nprovision = 'backup'\ndeceleration = '4.5 m/s²'\n'Größe' = 'b, c'";

#[rstest]
#[case::german_excel("fmea.csv", GERMAN.chars().map(|c| c as u8).collect())]
#[case::byte_order_mark("fmea.csv", [b"\xEF\xBB\xBFsep=;\n", GERMAN.as_bytes()].concat())]
#[case::unicode_text("fmea.txt", [0xFEFF].into_iter().chain(MERGED.encode_utf16()).flat_map(u16::to_le_bytes).collect())]
#[case::toml("fmea.toml", TOML.into())]
fn the_same_analysis_gives_the_same_cases(#[case] name: &str, #[case] bytes: Vec<u8>) {
    let lab = Lab::new();
    let seen = |outcome: Outcome| -> (Vec<Value>, Value, String) {
        (outcome.cases(), outcome.result()["safety_concept"].clone(), outcome.stderr)
    };
    let clean = seen(campaign(lab.write(FMEA, CLEAN), "").exits(0));
    lab.write(&format!("rigs/reference/{name}"), bytes).edit(REFERENCE_ECU, "fmea.csv", name);
    assert_eq!(seen(campaign(&lab, "").exits(0)), clean);
}

#[rstest]
#[case("2s", "2", "row `FM-01`: `within`: `2` has no unit")]
#[case("2s", "\"1,500 ms\"", "a decimal or a thousands separator")]
#[case("2s", "1,5s", "more cells than the header")]
#[case("2s", "", "`within` is empty")]
#[case("removal", "removel", "did you mean `removal`?")]
#[case("aebs_failure_lamp", "", "write `none`")]
#[case("aebs_failure_lamp", "aebs_failure_lamb", "did you mean `aebs_failure_lamp`?")]
#[case("FM-01", "FM-00", "an earlier row has the same id")]
#[case("removal", "\"removal\nFM-02,radar", "never closed")]
fn what_is_ambiguous_is_refused_with_its_row(#[case] old: &str, #[case] new: &str, #[case] message: &str) {
    let lab = Lab::new();
    lab.write(FMEA, format!("{HEADER}\n{}\n\n{}\n", RADAR.replace("FM-01", "FM-00"), RADAR.replace(old, new)));
    campaign(&lab, "").exits(2).says(message).says("fmea.csv:4:");
}

#[rstest]
#[case(SIMULATED, "allow_shorts = true", "", "needs permission")]
#[case(SIMULATED, "on_time = \"200ms\"", "on_time = \"15ms\"", "faster than the board can switch")]
#[case(REFERENCE_ECU, "kind = \"silent\"", "kind = \"open\"", "belongs in the rig file")]
#[case(REFERENCE_ECU, "message = \"sensor.RadarStatus\"", "message = \"vehicle.CCVS1\"", "has no checksum")]
#[case(REFERENCE_ECU, "message = \"sensor.RadarStatus\"", "message = \"vehicle.XBR\"", "does not send `XBR`")]
#[case(FMEA, "within", "time", "no column `within`")]
fn a_fault_that_cannot_be_applied_is_refused(
    #[case] file: &str,
    #[case] old: &str,
    #[case] new: &str,
    #[case] message: &str,
) {
    campaign(Lab::new().edit(file, old, new), "").exits(2).says(message);
}

#[test]
fn exclusive_faults_are_never_on_together() {
    let (lab, check) =
        (Lab::new(), "after = 'ready'\nnever = 'fault(radar_short_to_ground) and fault(camera_short_to_battery)'");
    let (first, second) =
        ("{ inject = 'radar_short_to_ground' }", "{ inject = 'camera_short_to_battery' }, { wait = '1s' }");
    lab.write("own.toml", own_sequence(&format!("{first}, {second}"), check))
        .run("own.toml")
        .exits(2)
        .says("must never be present together");
    // The check passes only if the first relay has settled before the second is commanded.
    lab.write("own.toml", own_sequence(&format!("{first}, {{ clear = 'radar_short_to_ground' }}, {second}"), check))
        .run("own.toml")
        .exits(0);
}

#[rstest]
#[case("radar_silent", "sensor", "300", |frames: &[String]| frames.is_empty())]
#[case("radar_slow", "sensor", "300", |frames: &[String]| frames.len() == 4)]
#[case("radar_loose_contact", "sensor", "300", |frames: &[String]| (22..=26).contains(&frames.len()))]
#[case("camera_counter", "sensor", "310", |frames: &[String]| frames.len() > 90 && frames.iter().all(|frame| *frame == frames[0]))]
#[case("camera_length", "sensor", "310", |frames: &[String]| frames[0].len() == 12)]
#[case("lane_out_of_range", "sensor", "310", |frames: &[String]| &frames[0][4..8] == "1127")]
#[case("speed_not_available", "vehicle", "18FEF10B", |frames: &[String]| &frames[0][2..6] == "FFFF")]
#[case("speed_offset", "vehicle", "18FEF10B", |frames: &[String]| &frames[0][2..6] == "0032")]
#[case("speed_stuck", "vehicle", "18FEF10B", |frames: &[String]| &frames[0][2..6] == "0000")]
#[case("yaw_rate_error", "vehicle", "18F0090B", |frames: &[String]| &frames[0][6..10] == "00FE")]
fn a_fault_shows_on_the_bus(
    #[case] fault: &str,
    #[case] bus: &str,
    #[case] id: &str,
    #[case] shows: fn(&[String]) -> bool,
) {
    let lab = Lab::new();
    let steps = format!("{{ drive = '30 km/h' }}, {{ inject = '{fault}', mark = 'injected' }}, {{ wait = '2.01s' }}");
    let outcome = lab
        .write("own.toml", own_sequence(&steps, &format!("after = 'injected'\nexpect = 'fault({fault})'")))
        .run("own.toml")
        .exits(0);
    let injected =
        outcome.events("own/aebs").iter().find(|event| event["name"] == "injected").unwrap()["t"].as_f64().unwrap();
    let frames: Vec<String> = outcome
        .frames("own/aebs", bus)
        .into_iter()
        .filter(|frame| frame.1 == id && frame.0 > injected + 0.001)
        .map(|frame| frame.2)
        .collect();
    assert!(shows(&frames), "{frames:?}");
}

#[rstest]
#[case("{ diagnose = 'read_dtcs', mark = 'm' }", "dtc('520200-5', m) and dtc_count(m) == 1", 0)]
#[case("{ diagnose = 'read_dtcs', via = 'uds', mark = 'm' }", "dtc('0x5A0113', m)", 0)]
#[case("{ diagnose = 'read_stored_dtcs', mark = 'm' }", "dtc('520200-5', m)", 1)]
#[case(
    "{ clear = 'radar_power' }, { wait = '2s' }, { diagnose = 'read_stored_dtcs', mark = 'm' }",
    "dtc('520200-5', m)",
    0
)]
#[case(
    "{ clear = 'radar_power' }, { wait = '2s' }, { diagnose = 'clear_stored_dtcs' }, { diagnose = 'read_stored_dtcs', mark = 'm' }",
    "dtc_count(m) == 0",
    0
)]
#[case("{ diagnose = 'clear_dtcs', via = 'uds' }, { diagnose = 'read_dtcs', mark = 'm' }", "dtc_count(m) == 0", 0)]
#[case("{ diagnose = 'reset', mark = 'm' }, { wait = '2s' }", "accepted(m)", 0)]
#[case("{ read_identifier = 0xF195, mark = 'm' }", "says(m, '4.2.1')", 0)]
#[case("{ read_identifier = 0x1234, mark = 'm' }", "accepted(m)", 3)]
#[case("{ read_identifier = 0x1234, mark = 'm', optional = true }", "accepted(m)", 1)]
#[case("{ mark = 'm' }, { wait = '3s' }", "dtc('520200-5') and dtc_count() == 1", 0)]
#[case(
    "{ set = { ignition = 'off' } }, { wait = '1s' }, { diagnose = 'read_dtcs', mark = 'm', optional = true }",
    "not dtc('84-2', m)",
    3
)]
fn diagnostics_are_steps_and_checks(#[case] steps: &str, #[case] expect: &str, #[case] code: i32) {
    let steps = format!("{{ inject = 'radar_power' }}, {{ drive = '30 km/h' }}, {{ wait = '2s' }}, {steps}");
    Lab::new()
        .write("own.toml", own_sequence(&steps, &format!("after = 'm'\nexpect = \"{expect}\"")))
        .run("own.toml")
        .exits(code);
}

#[test]
fn every_run_reads_the_identification_and_stops_if_it_differs() {
    let (lab, line) = (Lab::new(), format!("sequences/deactivation.toml --rig {SIMULATED}"));
    let values = lab.run(&line).exits(0).says("Reference truck ECU 4.2.1").result()["identification"]["values"].clone();
    assert_eq!(values, json!({ "hardware": "REF-ADAS-1", "serial_number": "SIM000001", "software": "4.2.1" }));
    lab.edit(REFERENCE_ECU, "0xF18C", "0xF18D").run(&line).exits(0).says("serial_number could not be read");
    lab.edit(REFERENCE_ECU, "j1939 = \"software\"", "j1939 = 'software', expect = '4.3'");
    let outcome = lab.run(&line).exits(4).says("software is `4.2.1`, and the ECU file expects `4.3`");
    assert!(!outcome.out.join("cases").exists());
}
