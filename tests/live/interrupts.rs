//! Short runs against `rig sim`, and the ways in which they can be cut short.

use std::io::{Read, Write};
use std::time::Duration;

use crate::common::{Lab, own_sequence};
use nix::sys::signal::Signal;
use rstest::rstest;

pub const CASE: &str = "own/aebs";
pub const CONFIRMED: &str = r#""event":"relay_confirmed","board":"io","relay":4"#;

pub fn lab_with_a_long_fault() -> Lab {
    let lab = Lab::new();
    lab.write(
        "own.toml",
        own_sequence("{ inject = 'radar_power' }, { wait = '60s' }", "after = 'ready'\nnever = 'aebs_off_lamp'"),
    );
    lab
}

/// Asks the simulated board itself. Bit 0 is relay 1.
pub fn relays(lab: &Lab) -> u8 {
    let mut port = serialport::new(lab.path("sim/io.tty").to_string_lossy(), 115_200)
        .timeout(Duration::from_secs(10))
        .open()
        .unwrap();
    std::thread::sleep(Duration::from_millis(100));
    port.clear(serialport::ClearBuffer::Input).unwrap();
    port.write_all(&[0x01, 0x01, 0x00, 0x00, 0x00, 0x08, 0x3D, 0xCC]).unwrap();
    let mut reply = [0; 6];
    port.read_exact(&mut reply).unwrap();
    reply[3]
}

#[apply(in_real_time!)]
#[test]
fn a_lamp_check_passes_through_slcan_and_modbus_with_no_stale_frames() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let outcome = lab
        .run("sequences/power_on.toml --case lamp_check/failure_lamp --rig sim/rig.toml")
        .exits(0)
        .says("SIMULATED")
        .says("s left");
    let frames = outcome.frames("power_on/ldws/lamp_check/failure_lamp", "vehicle");
    assert_eq!(frames.iter().position(|frame| !frame.3), Some(1), "one frame wakes the ECU, and the rest wait for it");
    assert_eq!(relays(&lab), 0);
    lab.run("sequences/power_on.toml --rig sim/rig.toml --require-hardware").exits(2);
}

#[apply(in_real_time!)]
#[rstest]
fn an_interrupt_releases_every_relay_and_leaves_an_aborted_run(
    #[values(Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGTSTP)] signal: Signal,
) {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    let running = lab.start("own.toml sequences/deactivation.toml --rig sim/rig.toml");
    running.wait_for(CASE, CONFIRMED);
    running.child.signal(signal);
    let outcome = running.finish().exits(128 + signal as i32);
    assert_eq!(relays(&lab), 0);
    assert_eq!((outcome.result()["verdict"].as_str(), outcome.ids("aborted").len()), (Some("aborted"), 3));
    assert_eq!(outcome.events(CASE).last().unwrap()["unconfirmed"], serde_json::json!([]));
}

#[apply(in_real_time!)]
#[test]
fn the_bench_is_locked_while_in_use_and_the_lock_dies_with_the_process() {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    let first = lab.start("own.toml --rig sim/rig.toml");
    first.wait_for(CASE, CONFIRMED);
    lab.run("own.toml --rig sim/rig.toml").exits(4).says("the bench is in use");
    assert!(!lab.read(&format!("out0/cases/{CASE}/events.jsonl")).contains(r#""lasting":true"#), "it touched nothing");
    first.child.signal(Signal::SIGKILL);
    first.finish().says("Its guardian has made the bench safe");
    assert_eq!(relays(&lab), 0);
    lab.run("sequences/power_on.toml --case aebs/lamp_check/failure_lamp --rig sim/rig.toml").exits(0);
    assert_eq!(relays(&lab), 0);
}

#[apply(in_real_time!)]
#[test]
fn a_bench_that_vanishes_is_an_error_and_names_the_relays_in_doubt() {
    let lab = lab_with_a_long_fault();
    let sim = lab.serve("sim", "");
    let running = lab.start("own.toml sequences/deactivation.toml --rig sim/rig.toml");
    running.wait_for(CASE, CONFIRMED);
    // Unlike a kill, this removes the links, which could otherwise come to point at another test's terminals.
    sim.signal(Signal::SIGTERM);
    let outcome = running.finish().exits(4).says("NOT CONFIRMED RELEASED").says("relay 4 (radar_power)");
    assert_eq!(outcome.ids("error").len(), 3);
}

#[apply(in_real_time!)]
#[test]
fn a_missing_device_is_a_bench_error() {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    lab.edit("sim/rig.toml", "sensor.tty", "absent.tty")
        .run("own.toml --rig sim/rig.toml")
        .exits(4)
        .says("can.sensor: cannot open sim/absent.tty: it does not exist");
}
