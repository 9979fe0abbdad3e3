//! Nights with nobody at the bench.

use std::time::{Duration, SystemTime};

use nix::sys::signal::Signal;

use crate::common::{Lab, eventually, own_sequence};
use crate::interrupts::{CASE, CONFIRMED, lab_with_a_long_fault, relays};
use crate::mock::{Mock, RUN, bench, board_tables, modbus};

const SHORT: &str = "sequences/power_on.toml --case aebs/lamp_check/failure_lamp --rig sim/rig.toml";

#[apply(in_real_time!)]
#[test]
fn a_build_is_flashed_and_its_version_read_back() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let outcome = lab.run(&format!("{SHORT} --firmware rigs/reference/firmware/4.3.0.fw")).exits(0);
    assert_eq!((outcome.result()["identification"]["values"]["software"].as_str(), relays(&lab)), (Some("4.3.0"), 0));
    lab.run("--resume out0 --firmware rigs/reference/firmware/4.3.0.fw").exits(0);
}

#[apply(in_real_time!)]
#[test]
fn a_resumed_run_needs_the_same_ecu() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let running = lab.start(SHORT);
    running.wait_for("power_on/aebs/lamp_check/failure_lamp", "start");
    running.child.signal(Signal::SIGTERM);
    running.finish().exits(143);
    lab.write("sim/flashed.fw", lab.read("rigs/reference/firmware/4.3.0.fw"))
        .rig("doctor --rig sim/rig.toml --ignition --listen 1ms");
    for old in ["out0", "out1"] {
        lab.run(&format!("--resume {old}")).exits(4).says("the ECU's software is no longer `4.2.1`");
    }
}

#[apply(in_real_time!)]
#[test]
fn a_run_waits_for_a_bench_whose_user_is_killed_and_that_run_can_be_resumed() {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    let first = lab.edit("own.toml", "60s", "6s").start("own.toml --rig sim/rig.toml");
    first.wait_for(CASE, CONFIRMED);
    lab.run(&format!("{SHORT} --wait 300ms")).exits(4).says("Waiting: the bench is in use");
    let second = lab.start(&format!("{SHORT} --wait"));
    eventually("the second run's folder", || second.out.join("inputs").exists());
    let killed_at = SystemTime::UNIX_EPOCH.elapsed().unwrap();
    first.child.signal(Signal::SIGKILL);
    let killed = first.finish();
    let last = killed.frames(CASE, "vehicle").last().unwrap().0 + killed.events(CASE)[0]["epoch"].as_f64().unwrap();
    assert!(Duration::from_secs_f64(last + 1.0) > killed_at, "more than a second of the recording is lost");
    second.finish().exits(0);
    assert_eq!(lab.run("--resume out0").exits(0).cases()[0]["earlier_attempts"][0]["verdict"], "error");
    lab.rig("verify out3").exits(0);
    lab.make("export out0").exits(0);
}

#[apply(in_real_time!)]
#[test]
fn a_case_is_tried_again_once_the_board_is_back() {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("{ inject = 'cut' }, { wait = '3s' }", "after = 'ready'\nexpect = 'ignition'"));
    let pulled = Mock::serial(&lab, "io.tty", modbus().0);
    bench(&lab, &board_tables("modbus-rtu", &pulled, "", 4));
    let running = lab.start(&format!("{RUN} --retries 1"));
    running.wait_for(CASE, CONFIRMED);
    drop(pulled);
    running.wait_for(CASE, "\"safe\"");
    let _plugged = Mock::serial(&lab, "io.tty", modbus().0);
    let case = running.finish().exits(0).says("begun again").cases().remove(0);
    assert_eq!(
        (case["earlier_attempts"][0]["verdict"].as_str(), case["recording"].as_str()),
        (Some("error"), Some("cases/own/aebs/attempt~2"))
    );
    lab.rig("verify out0").exits(0);
}

#[apply(in_real_time!)]
#[test]
fn an_identification_that_no_case_followed_binds_no_later_run() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let running = lab.start(SHORT);
    eventually("the identification", || running.out.join("identification").exists());
    running.child.signal(Signal::SIGTERM);
    running.finish().exits(143);
    lab.run("--resume out0").exits(0);
    lab.write("sim/flashed.fw", lab.read("rigs/reference/firmware/4.3.0.fw"))
        .rig("doctor --rig sim/rig.toml --ignition --listen 1ms");
    lab.run("--resume out1").exits(4).says("the ECU's software is no longer `4.2.1`");
    assert!(lab.read("out2/junit.xml").contains("errors=\"1\""));
}

#[apply(in_real_time!)]
#[test]
fn a_fail_before_an_interrupt_stays_in_the_dossier_and_the_history() {
    let lab = Lab::new();
    let board = Mock::serial(&lab, "io.tty", modbus().0);
    bench(&lab, &board_tables("modbus-rtu", &board, "", 4));
    let checks = "clause = 'II 2.7.1'\nafter = 'ready'\nnever = 'ignition'\n\
                  [[test.check]]\ntitle = 'unfinished'\nclause = 'II 2.7.1'\nafter = 'ready'\nexpect = 'ignition'";
    lab.write("own.toml", own_sequence("{ wait = '300ms' }, { wait = '60s' }", checks));
    let running = lab.start(RUN);
    running.wait_for(CASE, "wait 60s");
    running.child.signal(Signal::SIGTERM);
    running.finish().exits(143).says("FAIL");
    lab.rig("report out0 --out dossier").says("Clauses: 2 failed").says("Runs with a failure: 1 of 1");
    lab.rig("history .").says("First bad build");
}
