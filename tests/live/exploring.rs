//! `rig explore` on a bench that runs in real time.

use nix::sys::signal::Signal;

use crate::common::{Lab, own_sequence};
use crate::interrupts::relays;

#[apply(in_real_time!)]
#[test]
fn an_interrupt_under_a_fault_leaves_a_safe_bench_and_a_folder_that_verifies() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    lab.write("own.toml", own_sequence("{ drive = '3 km/h' }", "after = 'ready'\nnever = 'aebs_warning_acoustic'"));
    let running = lab.start_command("explore faults own.toml --rig sim/rig.toml");
    running.wait_for("own/aebs/stuck_sensor_RadarObject_Range", "inject stuck");
    running.child.signal(Signal::SIGINT);
    running.finish().exits(130).says("To go on: rig explore faults --resume");
    let summary: serde_json::Value = serde_json::from_str(&lab.read("out0/explore.json")).unwrap();
    assert!(summary["controls"][0]["verdict"] == "pass" && summary["coverage"]["complete"] == false, "{summary}");
    assert_eq!(relays(&lab), 0);
    lab.rig("verify out0").exits(0);
}
