//! Our J1939 transport, ISO-TP and UDS against can-j1939, can-isotp and udsoncan; and a workbook from openpyxl.

use std::io::Write;

use crate::Need::Python;
use crate::common::{Guard, Lab, Outcome, REFERENCE_ECU, SIMULATED};
use crate::peers::board;
use crate::{Test, output_of, python};

pub const TESTS: &[Test] = &[
    ("plain_replies_are_read", &[Python], || drop(question("plain").exits(0))),
    ("late_replies_are_waited_for", &[Python], || drop(question("late").exits(0))),
    ("interleaved_replies_are_kept_apart", &[Python], || drop(question("interleaved").exits(0))),
    ("replies_that_are_cut_off_prove_nothing", &[Python], replies_that_are_cut_off_prove_nothing),
    ("udsoncan_questions_the_reference_ecu", &[Python], udsoncan_questions_the_reference_ecu),
    ("a_workbook_gives_the_cases_of_the_csv", &[Python], a_workbook_gives_the_cases_of_the_csv),
];

fn question(manner: &str) -> Outcome {
    let (lab, (board, _server)) = (Lab::new(), board("tcp", "host"));
    let mut ecu = Guard(python("diagnostic_ecu.py").arg(manner).spawn().unwrap());
    let vehicle = lab.read("codec/ecu.toml").split_once("emulate").unwrap().0.to_owned();
    let access = "[diagnostics]\nj1939 = { bus = 'vehicle', ecu_address = 0x2A }\nuds = { bus = 'vehicle', request_id = 0x18DA2AF9, response_id = 0x18DAF92A }";
    lab.write("codec/ecu.toml", vehicle + access);
    let port = format!("[can.vehicle]\ndriver = 'slcan'\nport = '{}'\nbitrate = 250_000", ecu.line());
    lab.write("codec/rig.toml", format!("format = 1\nname = 'Python'\necu = 'ecu.toml'\n{port}\n{board}"));
    let outcome = lab.run("codec/diagnose.toml --rig codec/rig.toml");
    Outcome { stderr: outcome.result()["cases"][0]["checks"].to_string(), ..outcome }
}

fn replies_that_are_cut_off_prove_nothing() {
    let checks: Vec<serde_json::Value> = serde_json::from_str(&question("cut").exits(3).stderr).unwrap();
    let passed: Vec<&str> = checks
        .iter()
        .filter(|check| check["verdict"] == "pass")
        .map(|check| check["title"].as_str().unwrap())
        .collect();
    assert_eq!(passed, ["DM2", "long request", "refusal"], "only the replies of one frame arrive");
}

fn udsoncan_questions_the_reference_ecu() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let mut board = std::fs::File::options().write(true).open(lab.path("sim/io.tty")).unwrap();
    board.write_all(&[0x01, 0x05, 0x00, 0x00, 0xFF, 0x00, 0x8C, 0x3A]).unwrap();
    assert_eq!(output_of(python("uds_client.py").arg(lab.path("sim/vehicle.tty"))), "REF-ADAS-1\nTrue\n0\n");
}

fn a_workbook_gives_the_cases_of_the_csv() {
    let (lab, line) = (Lab::new(), format!("sequences/safety_concept.toml --rig {SIMULATED}"));
    let clean = lab.run(&line).exits(0);
    output_of(
        python("write_workbook.py")
            .args(["rigs/reference/fmea.csv", "rigs/reference/fmea.xlsx"].map(|name| lab.path(name))),
    );
    let outcome = lab.edit(REFERENCE_ECU, "fmea.csv", "fmea.xlsx").run(&line).exits(0);
    assert_eq!((outcome.cases(), outcome.stderr), (clean.cases(), String::new()));
}
