//! What a run leaves behind, and what it prints.

use std::fs;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED};

#[test]
fn a_failed_run_tells_what_happened() {
    let lab = Lab::new();
    let outcome = lab.run("sequences/failure_detection.toml --case aebs/radar_power --defect late-lamp").exits(1);
    let line =
        lab.read("sequences/failure_detection.toml").lines().position(|line| line == "[[test.check]]").unwrap() + 1;
    let expected = format!(
        "\
Failure detection · Built-in bench (simulated) · Reference truck ECU 4.2.1

Case              Clause    Check                                  Measured          Limit               Verdict
aebs/radar_power  II 2.6.2  lamp lit after 15 km/h, and stays lit  10.48 to 10.51 s  ≤ 10 s              FAIL
                  II 1.5.4  lamp constant once lit                 held 14.32 s                          pass
                  II 2.6.2  lit again after ignition cycle         0.13 to 0.17 s    ≤ 0.5 s (declared)  pass

FAIL failure_detection/aebs/radar_power: lamp lit after 15 km/h, and stays lit (347/2012 II 2.6.2): the AEBS failure lamp lit at least 0.48 s too late
  --> sequences/failure_detection.toml:{line}

To see why:
  rig trace {folder} --case failure_detection/aebs/radar_power --changes
  rig view {folder}

SIMULATED bench, with the defect late-lamp: this says nothing about a real ECU.
1 failed in 1m 18s. Report: ",
 folder = outcome.out.display()
    );
    assert!(outcome.stdout.starts_with(&expected), "{}", outcome.stdout);
    assert_eq!(outcome.stderr, "");
    let (result, junit) = (outcome.result(), fs::read_to_string(outcome.out.join("junit.xml")).unwrap());
    assert_eq!(
        (&result["format"], &result["verdict"], &result["simulated"]),
        (&1.into(), &"fail".into(), &true.into())
    );
    assert_eq!(outcome.check("lamp lit after")["measured"]["unit"], "s");
    assert!(junit.contains("failures=\"1\"") && junit.contains("too late") && junit.contains("(simulated)"), "{junit}");
}

#[test]
fn inputs_are_byte_copies_that_run_again() {
    let lab = Lab::new();
    lab.write(REFERENCE_ECU, lab.read(REFERENCE_ECU).replace('\n', "\r\n"));
    let outcome = lab.run(&format!("sequences/deactivation.toml --rig {SIMULATED}")).exits(0);
    for file in [REFERENCE_ECU, SIMULATED, "rigs/reference/sensor.dbc", "sequences/deactivation.toml"] {
        assert_eq!(fs::read(outcome.out.join("inputs").join(file)).unwrap(), fs::read(lab.path(file)).unwrap());
    }
    let again = lab.run(&format!("out0/inputs/sequences/deactivation.toml --rig out0/inputs/{SIMULATED}")).exits(0);
    assert_eq!(again.events("deactivation/aebs")[1..], outcome.events("deactivation/aebs")[1..]);
}

#[test]
fn nothing_is_ever_overwritten() {
    let lab = Lab::new();
    lab.write("taken/notes.txt", "mine").rig("run sequences/deactivation.toml --out taken").exits(2).says("not empty");
    assert_eq!(fs::read_dir(lab.path("taken")).unwrap().count(), 1);
    for _ in 0..2 {
        lab.rig("run sequences/power_on.toml --case aebs/lamp_check/off").exits(0).says("Z-power_on");
    }
    assert_eq!(fs::read_dir(lab.path("reports")).unwrap().count(), 2);
}

#[test]
fn the_rig_file_can_come_from_the_environment() {
    let lab = Lab::new();
    let output = lab.command("check sequences/power_on.toml").env("RIG_FILE", "rigs/example.toml").output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().starts_with("Bench 3 ·"));
}

#[test]
fn users_text_cannot_steer_the_terminal_or_leave_the_folder() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "Reference truck ECU", "<b>&\\u001b[2J\\n");
    lab.edit(
        "sequences/deactivation.toml",
        "if = \"$deactivation\"",
        "for_each.x = ['../../../..']\nif = \"$deactivation\"",
    );
    let outcome = lab.run(&format!("sequences/deactivation.toml --case aebs --rig {SIMULATED}")).exits(0);
    assert!(!outcome.stdout.contains('\x1b'));
    assert_eq!(outcome.ids("pass"), ["deactivation/aebs/_.._.._.._.."]);
    assert!(fs::read_to_string(outcome.out.join("junit.xml")).unwrap().contains("&lt;b&gt;&amp;"));
}
