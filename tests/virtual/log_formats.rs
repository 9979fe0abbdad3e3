//! Logs as other programs write them. Those in `logs/candump` are what candump 2020.11 printed, with the flags in
//! their names, while all listened to the same twelve frames.

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::{Lab, Outcome, REFERENCE_ECU, bounds, json_lines};
use crate::logs::{judge, recorded, without};

const ANY_DBC: &str = "logs/candump-screen-forms/bus.dbc";

fn decode(lab: &Lab, log: &str) -> Outcome {
    lab.rig(&format!("decode {log} --dbc {ANY_DBC} --json")).exits(0)
}

#[rstest]
#[case("asc-extended-id-without-x", "drive.asc", json!([{ "WheelSpeed": 80.0 }, { "WheelSpeed": 80.0 }]))]
#[case("asc-fd-on-classic-line", "drive.asc", json!([{ "Range1": 100.0, "Range2": 50.0 }]))]
#[case("asc-uppercase-d", "drive.asc", json!([{ "Speed": 80.0 }, { "Speed": 80.0 }]))]
#[case("asc-without-header", "drive.asc", json!([{ "WheelSpeed": 80.0 }, { "WheelSpeed": 80.0 }]))]
#[case("candump-screen-forms", "ta.log", json!([{ "Speed": 80.0 }, { "WheelSpeed": 80.0 }]))]
#[case("candump-screen-forms", "date.log", json!([{ "Speed": 80.0 }]))]
#[case("candump-screen-forms", "tz-x-a.log", json!([{ "Speed": 80.0 }]))]
#[case("j1939-multipacket-decode", "drive.log", json!([{}, {}, { "FrontLoad": 6000.0, "RearLoad": 11500.0 }]))]
#[case("j1939-same-pgn-other-priority", "drive.log", json!([{ "WarningLevel": 2 }, { "WarningLevel": 2 }]))]
fn forms_from_bug_reports_are_decoded(#[case] folder: &str, #[case] log: &str, #[case] signals: Value) {
    let outcome = Lab::new().rig(&format!("decode logs/{folder}/{log} --dbc logs/{folder}/bus.dbc --json")).exits(0);
    assert_eq!(json_lines(&outcome.stdout).iter().map(|line| line["signals"].clone()).collect::<Value>(), signals);
}

#[test]
fn a_date_with_microseconds_does_not_shift_its_bus() {
    let logs =
        "--log vehicle=logs/asc-microsecond-date/vehicle.asc.gz --log sensor=logs/asc-microsecond-date/sensor.log.gz";
    let lab = Lab::new();
    let outcome = lab.make(&format!("judge sequences/lane_departure.toml --ecu {REFERENCE_ECU} {logs}")).exits(1);
    let (low, high) = bounds(outcome.checks().iter().find(|check| check["verdict"] == "fail").unwrap());
    assert!((0.38..=0.42).contains(&low) && (0.38..=0.42).contains(&high), "{low} to {high}");
}

#[rstest]
fn every_mode_of_candump_gives_the_same_frames(
    #[values(
        "L-x", "plain", "x", "ta", "tA", "td", "tz", "ta-x-a", "ta-i", "ta-e", "ta-S-a", "ta-S-i", "ta-c", "ta-cc-x",
        "ta-ccc-e"
    )]
    mode: &str,
) {
    let lab = Lab::new();
    let expected = json_lines(&decode(&lab, "logs/candump/L.log").stdout);
    let read = json_lines(&decode(&lab, &format!("logs/candump/{mode}.log")).says("lost frames").stdout);
    assert_eq!((read.len(), expected.len()), (12, 12));
    let zero = if matches!(mode, "td" | "tz") { expected[0]["time"].as_f64().unwrap() } else { 0.0 };
    for (read, expected) in read.iter().zip(&expected) {
        assert_eq!((&read["id"], &read["data"]), (&expected["id"], &expected["data"]));
        match mode {
            "plain" | "x" => assert!(read["time"].is_null()),
            _ => assert!((read["time"].as_f64().unwrap() + zero - expected["time"].as_f64().unwrap()).abs() < 1e-6),
        }
    }
}

#[rstest]
fn dropped_frames_are_a_warning(#[values("drop-L", "drop-any")] name: &str) {
    let outcome = decode(&Lab::new(), &format!("logs/candump/{name}.log")).says("lost frames: 27 at line 5");
    assert_eq!(json_lines(&outcome.stdout).len(), 5);
}

#[rstest]
#[case("--log vehicle=logs/candump/plain.log --channel vehicle=vcan0", "it has no time stamps")]
#[case("--log vehicle=logs/candump/tz.log --log sensor=logs/candump/td.log", "from its own first frame")]
#[case("--log vehicle=odd.asc --log sensor=logs/candump/drop-L.log", "a date that cannot be read")]
fn logs_with_no_common_time_are_not_judged(#[case] logs: &str, #[case] message: &str) {
    let lab = Lab::new();
    lab.write("odd.asc", "date 03/05/2025 14:03:09\nbase hex\n0.1 1 100 Rx d 0\n");
    lab.make(&format!("judge sequences/false_reaction.toml --ecu {REFERENCE_ECU} {logs}")).exits(2).says(message);
}

#[test]
fn a_start_in_whole_seconds_is_a_warning_beside_another_log() {
    let lab = Lab::new();
    let logs = "--log vehicle=logs/asc-uppercase-d/drive.asc --log sensor=logs/candump-screen-forms/ta.log";
    lab.make(&format!("judge sequences/false_reaction.toml --ecu {REFERENCE_ECU} {logs}"))
        .exits(3)
        .says("up to 1 s early");
}

/// The gap is too short to be noticed without the note.
#[test]
fn a_signal_is_not_blamed_for_frames_that_the_logger_lost() {
    let lab = Lab::new();
    let log = recorded(&lab, "false_reaction", "", 100.0);
    let check = "title = 'Speed'\nmeasure = 'at(vehicle_speed, end - 1s)'\nat_least = '0 km/h'";
    lab.write(
        "sequences/own.toml",
        format!("format = 1\ntitle = 'Own'\n[[test]]\ntitle = 'Own'\nsteps = []\n[[test.check]]\n{check}"),
    );
    let log = without(&log, |time, line| time > 110.0 || (time > 108.0 && line.contains("18FEF1")));
    let (before, after) = log.split_at(log.find("(108.2").unwrap());
    let noted = format!("{before}DROPCOUNT: dropped 9 CAN frames on 'can0' socket (total drops 9)\n{after}");
    let reason = |outcome: Outcome| outcome.check("Speed")["reason"].as_str().unwrap().to_owned();
    let silent = reason(judge(&lab, "own", &log).exits(3));
    let blind = reason(judge(&lab, "own", &noted).exits(3).says("lost frames: 9 at line"));
    assert!(blind.contains("bench") && !silent.contains("bench"), "{blind}\n{silent}");
}
