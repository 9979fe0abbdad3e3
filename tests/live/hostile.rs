//! The real process on a host that lets it down.

use std::process::{Command, Stdio};
use std::time::Duration;

use nix::sys::signal::Signal;
use rstest::rstest;

use crate::common::{Guard, Lab, Outcome, Running, own_sequence};
use crate::interrupts::{CASE, CONFIRMED, lab_with_a_long_fault, relays};

const RUN: &str = "own.toml --rig sim/rig.toml";

/// `rig run` behind some shell commands.
fn run_after(lab: &Lab, commands: &str, arguments: &str) -> Outcome {
    let (mut shell, out) = (Command::new("bash"), lab.next_out());
    shell
        .arg("-c")
        .arg(format!("{commands} \"$0\" run {arguments} --out \"$1\""))
        .arg(env!("CARGO_BIN_EXE_rig"))
        .arg(&out);
    Outcome::of(shell.current_dir(lab.path("")).env_remove("RIG_FILE").env_remove("RIG_LAB").output().unwrap(), out)
}

/// The lamp check ends while the rig is stopped. Whatever the check asks, that must not decide it.
#[apply(in_real_time!)]
#[rstest]
fn a_stop_of_two_seconds_gives_no_verdict(#[values("within = '1s'", "within = '2.5s'")] deadline: &str) {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let sequence = own_sequence(
        "{ wait = '2s' }",
        &format!("after = 'power_on + 0.6s'\n{deadline}\nexpect = 'aebs_off_lamp == off'"),
    );
    let running = lab
        .write("own.toml", sequence.replace("{ wait = '$lamp", "{ wait = '0.7s', mark = 'lit' }, { wait = '$lamp"))
        .start(RUN);
    running.wait_for(CASE, "\"name\":\"lit\"");
    running.child.signal(Signal::SIGSTOP);
    let before = lab.read("out0/cases/own/aebs/vehicle.log");
    std::thread::sleep(Duration::from_secs(2));
    running.child.signal(Signal::SIGCONT);
    let outcome = running.finish().exits(4).says("the rig did not run for");
    assert!(outcome.recording(CASE, "vehicle.log").starts_with(&before) && outcome.check("own")["verdict"] == "error");
    assert_eq!(relays(&lab), 0);
    lab.rig("verify out0").exits(0);
}

/// A limit on the size of files fails a write as a full disk does, and needs no privilege.
#[apply(in_real_time!)]
#[test]
fn a_recording_that_cannot_be_written_is_an_error_and_the_rest_is_kept() {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    let outcome = run_after(&lab, "ulimit -f 40; exec", RUN).exits(4).says("the recording cannot be written");
    assert_eq!((relays(&lab), outcome.recording(CASE, "vehicle.log").len()), (0, 40 << 10));
    assert!(outcome.recording(CASE, "events.jsonl").contains(CONFIRMED));
    lab.make("export out0").exits(0);
}

#[apply(in_real_time!)]
#[rstest]
fn a_disk_that_fills_at_any_point_gives_no_pass(#[values(0, 4, 8, 30, 100)] kibibytes: usize) {
    let lab = Lab::new();
    run_after(&lab, &format!("ulimit -f {kibibytes}; exec"), "sequences/stationary_target.toml")
        .exits(4)
        .says("File too large");
}

#[apply(in_real_time!)]
#[rstest]
fn an_output_that_is_closed_or_full_changes_nothing(#[values(">&- 2>&-", ">/dev/full 2>/dev/full")] redirection: &str) {
    let lab = Lab::new();
    run_after(&lab, &format!("exec {redirection};"), "sequences/power_on.toml").exits(0);
    run_after(&lab, &format!("exec {redirection};"), crate::common::LATE_LAMP).exits(1);
    lab.rig("verify out0").exits(0);
}

#[apply(in_real_time!)]
#[test]
fn a_reader_that_goes_away_does_not_stop_a_live_run() {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    lab.edit("own.toml", "60s", "1s");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let child = lab
        .command(&format!("run {RUN} --out out"))
        .stdout(writer.try_clone().unwrap())
        .stderr(Stdio::from(writer))
        .spawn()
        .unwrap();
    Running { child: Guard(child), out: lab.path("out") }.finish().exits(0);
    lab.rig("verify out").exits(0);
}

#[apply(in_real_time!)]
#[test]
fn a_run_works_without_priority_and_locked_memory_and_says_so() {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    let unprivileged = if nix::unistd::geteuid().is_root() { "setpriv --bounding-set=-sys_nice,-ipc_lock" } else { "" };
    let outcome =
        run_after(lab.edit("own.toml", "60s", "1s"), &format!("ulimit -r 0 -l 64; exec {unprivileged}"), RUN).exits(0);
    let result = outcome.says("The host did not grant real-time priority or locked memory").result();
    assert!(
        result["real_time"]["priority"] == false && result["cases"][0]["timing"]["periods"].as_u64().unwrap() > 100
    );
}

#[apply(in_real_time!)]
#[rstest]
fn the_cores_are_kept_awake_where_that_is_wanted_and_permitted(#[values(true, false)] is_wanted: bool) {
    const REQUESTS: &str = "/dev/cpu_dma_latency";
    let is_permitted = std::fs::File::options().write(true).open(REQUESTS).is_ok();
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    lab.edit("sim/rig.toml", "format = 1", &format!("format = 1\nkeep_awake = {is_wanted}"));
    let running = lab.start(RUN);
    running.wait_for(CASE, "start");
    let mut open = std::fs::read_dir(format!("/proc/{}/fd", running.child.0.id())).unwrap().flatten();
    let is_held = open.any(|file| file.path().read_link().is_ok_and(|target| target.as_os_str() == REQUESTS));
    running.child.signal(Signal::SIGTERM);
    let stated = running.finish().exits(143).result()["real_time"]["cores_awake"].as_bool();
    assert_eq!((is_held, stated), (is_wanted && is_permitted, is_wanted.then_some(is_permitted)));
}
