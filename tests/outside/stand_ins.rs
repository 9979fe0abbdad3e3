//! Whole sequences in real time through the stand-ins for real devices, also while they misbehave.

use crate::Need::Minutes;
use crate::Test;
use crate::common::{Lab, Outcome, json_lines};

pub const TESTS: &[Test] = &[
    ("a_bus_short_passes_through_canable1", &[Minutes], || a_bus_short_passes("canable1 --supply dp832")),
    ("a_bus_short_passes_through_canable2", &[Minutes], || a_bus_short_passes("canable2 --supply e3631a")),
    ("a_bus_short_passes_through_usbtin", &[Minutes], || a_bus_short_passes("usbtin --board waveshare-ethernet")),
    ("a_bus_short_passes_through_lawicel", &[Minutes], || a_bus_short_passes("lawicel")),
    ("a_bus_short_passes_through_socketcand", &[Minutes], || a_bus_short_passes(SOCKETCAND)),
    ("no_misbehaviour_fails_a_sound_ecu", &[Minutes], no_misbehaviour_fails_a_sound_ecu),
    ("no_misbehaviour_passes_a_late_lamp", &[Minutes], no_misbehaviour_passes_a_late_lamp),
];

/// A stall of the host is a bench error, and only that is tried again.
const ON_THE_BENCH: &str = "--rig sim/rig.toml --retries 2";
const SOCKETCAND: &str = "socketcand --second-node";

const PASS: i32 = 0;
const FAIL: i32 = 1;
const INCONCLUSIVE: i32 = 3;
const BENCH_ERROR: i32 = 4;

fn journal(lab: &Lab, event: &str) -> Vec<serde_json::Value> {
    json_lines(&lab.read("sim/journal.jsonl")).into_iter().filter(|line| line["event"] == event).collect()
}

fn a_bus_short_passes(devices: &str) {
    let lab = Lab::new();
    let _sim = lab.serve("sim", &format!("--adapter {devices}"));
    let outcome = lab.run(&format!("sequences/safety_concept.toml --case ldws/FM-08 {ON_THE_BENCH}")).exits(0);
    assert_eq!(outcome.ids("pass"), ["safety_concept/ldws/FM-08"]);
    assert!(journal(&lab, "contacts").iter().any(|line| line["value"].as_array().unwrap().contains(&9.into())));
    // The outputs that the rig file does not name never get the voltage that their last user left.
    for line in journal(&lab, "outputs") {
        let live: Vec<_> = line["value"].as_array().unwrap().iter().filter(|volts| **volts != 0.0).collect();
        assert!(live.is_empty() || live == [24.0], "{line}");
    }
}

/// Runs one case of the close call.
fn close_call(build: &str, case: &str, devices: &str, misbehaviour: &str) -> Outcome {
    let lab = Lab::new();
    let _sim = lab.serve("sim", &format!("--adapter {devices} --misbehave {misbehaviour},relay=5 {build}"));
    // A stall of the host can end a run before the misbehaviour begins.
    let mut runs = (0..3).map(|_| lab.run(&format!("close-call/lamps.toml --case {case} --rig sim/rig.toml")));
    runs.find(|_| !journal(&lab, "misbehaviour").is_empty()).expect("the misbehaviour never began")
}

/// Each row is a case, its devices and a misbehaviour, whose time counts from relay 5. The radar falls silent 400 ms
/// after that relay, and the sound ECU's lamp on the bus lights after 1 s.
fn keeps_its_verdict(build: &str, undisturbed: i32, rows: &[(&str, &str, &str)]) {
    let lab = Lab::new();
    let sim = lab.serve("sim", &format!("--adapter {SOCKETCAND} {build}"));
    let outcome = lab.run(&format!("close-call/lamps.toml {ON_THE_BENCH}")).exits(undisturbed);
    assert_eq!(outcome.ids(if undisturbed == PASS { "pass" } else { "fail" }).len(), 2);
    drop(sim);
    for (case, devices, misbehaviour) in rows {
        let outcome = close_call(build, case, devices, misbehaviour);
        let is_allowed = [undisturbed, INCONCLUSIVE, BENCH_ERROR].contains(&outcome.code);
        assert!(is_allowed, "{devices} with {misbehaviour}:\n{}", outcome.stdout);
    }
}

fn no_misbehaviour_fails_a_sound_ecu() {
    let rows = [
        ("bus", SOCKETCAND, "stall-to-host,on=vehicle,at=950ms,for=250ms"),
        ("bus", SOCKETCAND, "clock-step=300ms,at=700ms"),
        ("bus", "canable2", "stall-to-host,on=vehicle,at=950ms,for=250ms"),
        ("wire", SOCKETCAND, "stall-to-device,on=sensor,at=350ms,for=300ms"),
        ("wire", "usbtin", "unplugged,on=sensor,at=350ms,for=300ms"),
        ("wire", "canable1", "stall,on=board,at=1650ms,for=250ms"),
    ];
    keeps_its_verdict("", PASS, &rows);
}

fn no_misbehaviour_passes_a_late_lamp() {
    let rows = [
        ("bus", SOCKETCAND, "clock-step=-300ms,at=700ms"),
        ("wire", SOCKETCAND, "unplugged,on=sensor,at=100ms"),
        ("wire", "usbtin", "unplugged,on=sensor,at=100ms"),
        ("wire", "canable2 --listener canable2", "unsent-frames=100%,on=sensor,at=100ms"),
    ];
    keeps_its_verdict("--defect late-lamp=1.3s", FAIL, &rows);
}
