//! The SocketCAN driver, on the interface named in `RIG_TEST_CAN`. The tests take turns on it.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Need::Can;
use crate::Test;
use crate::common::{Guard, Lab, eventually, own_sequence};

pub const TESTS: &[Test] = &[
    ("power_on_passes", &[Can], power_on_passes),
    ("candump_sees_what_we_record", &[Can], candump_sees_what_we_record),
    ("bus_off_under_a_short_is_recovered_from", &[Can], bus_off_under_a_short_is_recovered_from),
    ("an_early_echo_leaves_frames_unconfirmed", &[Can], an_early_echo_leaves_frames_unconfirmed),
    ("error_frames_are_recorded_and_bus_off_is_an_error", &[Can], error_frames_are_recorded_and_bus_off_is_an_error),
    ("frames_that_the_kernel_dropped_are_reported", &[Can], frames_that_the_kernel_dropped_are_reported),
    ("a_missing_interface_is_named", &[Can], a_missing_interface_is_named),
    ("an_interface_that_goes_down_is_named", &[Can], an_interface_that_goes_down_is_named),
];

/// The vehicle bus is on the interface, and the sensor bus on SLCAN.
pub struct Bench {
    pub lab: Lab,
    pub interface: String,
    _sim: Guard,
    _turn: MutexGuard<'static, ()>,
}

pub fn bench() -> Bench {
    static TURN: Mutex<()> = Mutex::new(());
    let (turn, lab, interface) =
        (TURN.lock().unwrap_or_else(PoisonError::into_inner), Lab::new(), std::env::var("RIG_TEST_CAN").unwrap());
    let sim = lab.serve("sim", &format!("--socketcan {interface}"));
    Bench { lab, interface, _sim: sim, _turn: turn }
}

/// For a test that causes one bench error and names it, which a stall of an emulated kernel must not forestall.
fn patient_bench() -> Bench {
    let bench = bench();
    let ecu = bench.lab.read("sim/reference/ecu.toml");
    let (before, rest) = ecu.split_once("[identification]").unwrap();
    bench.lab.write("sim/reference/ecu.toml", before.to_owned() + rest.split_once("\n\n").unwrap().1);
    bench.lab.edit("sim/rig.toml", "format = 1", "format = 1\nmax_stall = '30s'");
    bench
}

/// An emulated kernel can stall the bench, which is rightly an error. Nothing else is ever retried.
const ON_THE_BENCH: &str = "--rig sim/rig.toml --retries 3";

fn power_on_passes() {
    let line = format!(
        "sequences/power_on.toml --case failure_lamp --case aebs/status --case aebs/unavailable {ON_THE_BENCH}"
    );
    assert_eq!(bench().lab.run(&line).exits(0).ids("pass").len(), 4);
}

fn candump_sees_what_we_record() {
    let Bench { lab, interface, .. } = &bench();
    let fd_message = "\nBO_ 291 Long: 12 Cab\n SG_ Tail : 88|8@1+ (1,0) [0|255] \"\" Adas\n\nCM_ \"";
    lab.edit("sim/reference/vehicle.dbc", "\nCM_ \"", fd_message);
    lab.edit(
        "sim/reference/ecu.toml",
        "message.CCVS1",
        "message.Long = { cycle = '100ms', values = { Tail = 0x5A } }\nmessage.CCVS1",
    );
    lab.write("own.toml", own_sequence("{ wait = '1s' }", "after = 'ready'\nnever = 'aebs_off_lamp'"));
    let dump = std::fs::File::create(lab.path("candump.log")).unwrap();
    let mut candump = Guard(Command::new("candump").args(["-L", interface]).stdout(dump).spawn().unwrap());
    let outcome = lab.run(&format!("own.toml {ON_THE_BENCH}")).exits(0);
    let attempt = outcome.cases()[0]["recording"].as_str().unwrap().replacen("cases/", "", 1);
    candump.signal(nix::sys::signal::Signal::SIGINT);
    candump.0.wait().unwrap();

    let split = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        // Newer kernels add a flag that only says "this is an FD frame".
        (words[0].trim_matches(['(', ')']).parse::<f64>().unwrap(), words[2].replace("##5", "##1"))
    };
    let theirs: Vec<_> = lab.read("candump.log").lines().map(split).collect();
    let ours: Vec<_> = outcome.recording(&attempt, "vehicle.log").lines().map(split).collect();
    assert!(ours.len() > 300 && ours.iter().any(|(_, frame)| frame == "123##100000000000000000000005A"));
    let mut seen: HashMap<&str, Vec<f64>> = HashMap::new();
    theirs.iter().for_each(|(time, frame)| seen.entry(frame).or_default().push(*time));
    let times = |frame: &str| seen.get(frame).unwrap_or_else(|| panic!("candump did not see {frame}"));
    // Both have the kernel's stamps, so they differ by one constant. It can exceed a cycle, so a rare frame must find it.
    let agreeing = |offset: f64| {
        ours.iter()
            .filter(|(time, frame)| times(frame).iter().any(|other| (time - offset - other).abs() < 0.0005))
            .count()
    };
    let (time, rarest) = ours.iter().min_by_key(|(_, frame)| times(frame).len()).unwrap();
    let offset = times(rarest).iter().map(|other| time - other).max_by_key(|offset| agreeing(*offset)).unwrap();
    assert!(agreeing(offset) > ours.len() * 3 / 4, "{} of {} are {offset} s apart", agreeing(offset), ours.len());
    let (first, last) = (ours[0].0 - offset, ours[ours.len() - 1].0 - offset);
    assert!(
        theirs
            .iter()
            .filter(|(time, _)| (first..last - 0.1).contains(time))
            .all(|(_, frame)| ours.iter().any(|(_, own)| own == frame))
    );
}

fn send(interface: &str, frame: &str) {
    assert!(Command::new("cansend").args([interface, frame]).status().unwrap().success());
}

fn bus_off_under_a_short_is_recovered_from() {
    let Bench { lab, interface, .. } = &patient_bench();
    let steps = "{ inject = 'sensor_bus_short' }, { wait = '4s', mark = 'shorted' }, { clear = 'sensor_bus_short' }, { wait = '2s' }";
    lab.write("own.toml", own_sequence(steps, "after = 'ready'\nexpect = 'ignition'"));
    let running = lab.start("own.toml --rig sim/rig.toml");
    running.wait_for("own/aebs", "wait 4s");
    send(interface, "20000040#0000000000000000");
    let outcome = running.finish().exits(0);
    let troubles = outcome.cases()[0]["troubles"].clone();
    let bus_off = outcome.events("own/aebs").into_iter().find(|event| event["kind"] == "bus_off").expect("bus-off");
    let is_sent_later = |frame: &(f64, String, String, bool)| frame.3 && frame.0 > bus_off["t"].as_f64().unwrap() + 1.0;
    assert!(outcome.frames("own/aebs", "vehicle").iter().any(is_sent_later), "{troubles}");
}

fn an_early_echo_leaves_frames_unconfirmed() {
    let Bench { lab, .. } = &patient_bench();
    lab.edit("sim/rig.toml", "[can.vehicle]", "[can.vehicle]\ntrust_echo = false");
    lab.write("own.toml", own_sequence("{ wait = '2s' }", "after = 'ready'\nexpect = 'ignition'"));
    lab.run("own.toml --rig sim/rig.toml").exits(0).says("sent on can.vehicle reached the bus. They are unconfirmed");
}

fn error_frames_are_recorded_and_bus_off_is_an_error() {
    let Bench { lab, interface, .. } = &patient_bench();
    lab.write("own.toml", own_sequence("{ wait = '60s' }", "after = 'ready'\nnever = 'aebs_off_lamp'"));
    let running = lab.start("own.toml --rig sim/rig.toml");
    running.wait_for("own/aebs", "\"ready\"");
    send(interface, "20000020#0000000000000000");
    send(interface, "20000040#0000000000000000");
    let outcome = running.finish().exits(4).says("can.vehicle").says("bus-off");
    assert!(outcome.recording("own/aebs", "vehicle.log").contains(" 20000020#"));
}

fn frames_that_the_kernel_dropped_are_reported() {
    use nix::sys::signal::Signal::{SIGCONT, SIGSTOP};
    let Bench { lab, interface, .. } = &patient_bench();
    // With the ignition off no restbus is owed, so the stop alone does not end the case. The test ends it with a lamp.
    lab.write(
        "own.toml",
        own_sequence(
            "{ set = { ignition = 'off' }, mark = 'dark' }, { until = 'aebs_off_lamp', timeout = '10min' }",
            "after = 'dark + 0.5s'\nnever = 'aebs_failure_lamp'",
        ),
    );
    let running = lab.start("own.toml --rig sim/rig.toml");
    running.wait_for("own/aebs", "\"name\":\"dark\"");
    running.child.signal(SIGSTOP);
    assert!(
        Command::new("cangen")
            .args([interface, "-g", "0", "-i", "-I", "7FF", "-n", "40000"])
            .stdout(Stdio::null())
            .status()
            .unwrap()
            .success()
    );
    running.child.signal(SIGCONT);
    // The kernel tells of a loss with the next frame that gets through.
    eventually("the report of the loss", || {
        send(interface, "7FE#");
        let events = lab.read("out0/cases/own/aebs/events.jsonl");
        assert_eq!(events.lines().find(|line| line.contains("\"lasting\":true")), None);
        events.contains("the kernel dropped")
    });
    eventually("the end of the case", || {
        send(interface, "18FF102A#0100000000000000");
        lab.read("out0/cases/own/aebs/events.jsonl").contains("\"event\":\"end\"")
    });
    running.finish().exits(4);
}

fn a_missing_interface_is_named() {
    let Bench { lab, interface, .. } = &bench();
    lab.edit("sim/rig.toml", interface, "absent9")
        .run("sequences/power_on.toml --rig sim/rig.toml")
        .exits(4)
        .says("there is no interface absent9");
}

fn an_interface_that_goes_down_is_named() {
    let Bench { lab, interface, .. } = &patient_bench();
    let set =
        |state: &str| assert!(Command::new("ip").args(["link", "set", interface, state]).status().unwrap().success());
    lab.write("own.toml", own_sequence("{ wait = '60s' }", "after = 'ready'\nnever = 'aebs_off_lamp'"));
    let running = lab.start("own.toml --rig sim/rig.toml");
    running.wait_for("own/aebs", "\"ready\"");
    set("down");
    let outcomes = [running.finish(), lab.run("own.toml --rig sim/rig.toml")];
    set("up");
    for outcome in outcomes {
        outcome.exits(4).says(&format!("can.vehicle: interface {interface} is down. Bring it up"));
    }
}
