//! `rig doctor --self-test` against devices whose delays are known, and how runs cite its record.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::Signal;
use rstest::rstest;
use serde_json::Value;

use crate::common::{Lab, Outcome, eventually, own_sequence, reseal};
use crate::mock::{Mock, Shared, bench, board_tables, terminal};

const SELF_TEST: &str = "doctor --self-test --rig rig.toml";
const GENEROUS: &str = "switch_time = '700ms'\ninput_delay = '700ms'\npoll = '200ms'\ntimeout = '1s'";
const LAMP: &str = "aebs_failure_lamp = { board = 'io', input = 1 }";

/// A relay that is wired to an input, which follows it after these times.
#[derive(Clone, Copy)]
struct Jumper {
    relay: u8,
    input: u8,
    on: u64,
    off: u64,
    is_normally_closed: bool,
}

fn jumper(relay: u8, input: u8, on: u64, off: u64) -> Jumper {
    Jumper { relay, input, on, off, is_normally_closed: false }
}

/// Every write of a relay, with its time.
#[derive(Default)]
struct Writes(Vec<(Instant, u8, bool)>);

impl Writes {
    fn is_on(&self, relay: u8, delay: impl Fn(bool) -> u64) -> bool {
        let has_acted = |(time, own, on): &&(Instant, u8, bool)| {
            *own == relay && time.elapsed() >= Duration::from_millis(delay(*on))
        };
        self.0.iter().rfind(has_acted).is_some_and(|(.., on)| *on)
    }

    fn energised(&self) -> u8 {
        (1..=8).map(|relay| u8::from(self.is_on(relay, |_| 0)) << (relay - 1)).sum()
    }

    fn ever_energised(&self) -> Vec<u8> {
        (1..=8).filter(|relay| self.0.iter().any(|(_, own, on)| own == relay && *on)).collect()
    }
}

/// A Modbus TCP board with 8 relays and 8 inputs.
fn board(jumpers: Vec<Jumper>) -> (Mock, Shared<Writes>) {
    let writes = Shared::<Writes>::default();
    let shared = writes.clone();
    let answer = move |arrived: &mut Vec<u8>| {
        if arrived.len() < 12 {
            return Vec::new();
        }
        let (request, mut writes) = (std::mem::take(arrived), shared.lock().unwrap());
        let level = |wire: &Jumper| {
            let is_on = writes.is_on(wire.relay, |on| if on { wire.on } else { wire.off });
            u8::from(is_on != wire.is_normally_closed) << (wire.input - 1)
        };
        let body = match request[7] {
            1 => vec![1, 1, writes.energised()],
            2 => vec![2, 1, jumpers.iter().map(level).sum()],
            5 => {
                writes.0.push((Instant::now(), request[9] + 1, request[10] == 0xFF));
                request[7..12].to_vec()
            }
            other => vec![other | 0x80, 1],
        };
        [&request[..4], &[0, body.len() as u8 + 1, request[6]], &body[..]].concat()
    };
    (Mock::tcp("", answer), writes)
}

/// Relay 1 is the ignition, and relay 2 a fault.
fn lab_with(board: &Mock, values: &str, more: &str) -> Lab {
    let lab = Lab::new();
    bench(&lab, &format!("{}{more}", board_tables("modbus-tcp", board, values, 2)));
    lab
}

fn record(outcome: &Outcome) -> Value {
    serde_json::from_slice(&std::fs::read(outcome.out.join("self-test.json")).unwrap()).unwrap()
}

fn covers(outcome: &Outcome) -> Vec<String> {
    let text = |check: &Value| format!("{} {} {}", check["device"], check["key"], check["cover"]).replace('"', "");
    record(outcome)["checks"].as_array().unwrap().iter().map(text).collect()
}

fn millis(value: &Value, key: &str) -> f64 {
    value[key].as_f64().unwrap() * 1e3
}

#[apply(in_real_time!)]
#[test]
fn it_finds_a_loop_among_the_free_relays_and_each_edge_holds_the_true_delay() {
    let closed = Jumper { is_normally_closed: true, ..jumper(7, 5, 120, 40) };
    let (board, writes) = board(vec![closed, jumper(2, 6, 0, 0)]);
    let lab = lab_with(&board, "poll = '200ms'\ntimeout = '1s'", LAMP);
    let outcome = lab.make(SELF_TEST).exits(1).says("board.io relay 7 to input 5").says("switch_time = \"");
    assert_eq!(
        covers(&outcome),
        ["board.io switch_time too_small", "board.io input_delay too_small", "board.io poll covered"]
    );
    assert_eq!(writes.lock().unwrap().ever_energised(), [3, 4, 5, 6, 7, 8], "neither the ignition nor the fault");
    assert_eq!(writes.lock().unwrap().energised(), 0);
    let record = record(&outcome);
    let [found] = &record["observed"]["loops"].as_array().unwrap()[..] else { panic!("{}", outcome.stdout) };
    assert_eq!(found["edges"].as_array().unwrap().len(), 20);
    for edge in found["edges"].as_array().unwrap() {
        let truth = if edge["on"] == true { 120.0 } else { 40.0 };
        assert!(millis(edge, "last_old") <= millis(edge, "confirmed") + truth, "{edge}");
        assert!(millis(edge, "first_new") >= millis(edge, "commanded") + truth, "{edge}");
    }
    assert!(millis(&record["checks"][1], "write") > 120.0);
    lab.rig(&format!("verify {}", outcome.out.display())).exits(0).says("the stated result: fail");
}

#[apply(in_real_time!)]
#[test]
fn with_nothing_looped_it_says_so_and_does_not_pass() {
    let (board, writes) = board(Vec::new());
    let lab = lab_with(&board, "timeout = '1s'", "");
    lab.make(SELF_TEST).exits(3).says("Nothing is looped").says("No input follows board.io relays 3, 4, 5, 6, 7, 8.");
    writes.lock().unwrap().0.clear();
    lab.append("rig.toml", "[self_test]\nloops = []").make(SELF_TEST).exits(3).says("Nothing is looped");
    assert_eq!(writes.lock().unwrap().ever_energised(), [0; 0]);
}

#[apply(in_real_time!)]
#[test]
fn a_named_loop_that_is_not_wired_is_an_error() {
    let (board, writes) = board(Vec::new());
    let lab = lab_with(&board, "timeout = '1s'", "[self_test]\nloops = [{ board = 'io', relay = 2, input = 3 }]");
    lab.make(SELF_TEST).exits(4).says("board.io relay 2 to input 3: the input did not follow the relay");
    let writes = writes.lock().unwrap();
    assert_eq!((writes.ever_energised(), writes.energised()), (vec![2], 0));
}

#[apply(in_real_time!)]
#[test]
fn a_relay_may_be_looped_to_an_input_of_another_board() {
    let (relays, writes) = board(Vec::new());
    let answer = move |arrived: &mut Vec<u8>| {
        let request = std::mem::take(arrived);
        let bits = if request[7] == 2 { writes.lock().unwrap().energised() >> 2 & 1 } else { 0 };
        [&request[..4], &[0, 4], &request[6..8], &[1, bits]].concat()
    };
    let inputs = Mock::tcp("", answer);
    let more = format!(
        "aebs_failure_lamp = {{ board = 'in', input = 2 }}\n[board.in]\ndriver = 'modbus-tcp'\n{}\n{GENEROUS}\n\
         [self_test]\nloops = {{ board = 'io', relay = 3, input_board = 'in', input = 1 }}",
        inputs.place
    );
    let lab = lab_with(&relays, GENEROUS, &more);
    let outcome = lab.make(SELF_TEST).exits(0).says("relay 3 to board.in input 1");
    assert_eq!(
        covers(&outcome),
        ["board.io switch_time covered", "board.in input_delay covered", "board.in poll covered"]
    );
}

#[apply(in_real_time!)]
#[rstest]
fn a_signal_releases_the_looped_relay_and_leaves_an_aborted_record(
    #[values(Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGTSTP)] signal: Signal,
) {
    let (board, writes) = board(vec![jumper(2, 3, 60_000, 0)]);
    let named = "[self_test]\nloops = [{ board = 'io', relay = 2, input = 3 }]";
    let lab = lab_with(&board, "timeout = '1s'\nswitch_time = '1s'", named);
    let running = lab.start_command(SELF_TEST);
    eventually("the relay is on", || writes.lock().unwrap().energised() == 2);
    running.child.signal(signal);
    let outcome = running.finish().exits(128 + signal as i32).says("ABORTED");
    assert_eq!(writes.lock().unwrap().energised(), 0);
    lab.rig(&format!("verify {}", outcome.out.display())).exits(0).says("the stated result: aborted");
}

#[apply(in_real_time!)]
#[test]
fn a_looped_relay_is_released_after_sigkill() {
    let (board, writes) = board(vec![jumper(2, 3, 60_000, 0)]);
    let named = "[self_test]\nloops = [{ board = 'io', relay = 2, input = 3 }]";
    let lab = lab_with(&board, "timeout = '1s'\nswitch_time = '1s'", named);
    let running = lab.start_command(SELF_TEST);
    eventually("the relay is on", || writes.lock().unwrap().energised() == 2);
    running.child.signal(Signal::SIGKILL);
    eventually("the relay is released", || writes.lock().unwrap().energised() == 0);
}

#[apply(in_real_time!)]
#[test]
fn a_board_that_is_lost_in_mid_test_is_named_for_a_check_by_hand() {
    let (board, writes) = board(vec![jumper(3, 3, 0, 0)]);
    let lab = lab_with(&board, "", "[self_test]\nloops = [{ board = 'io', relay = 3, input = 3 }]");
    let running = lab.start_command(SELF_TEST);
    eventually("the relay was on", || !writes.lock().unwrap().ever_energised().is_empty());
    drop(board);
    running.finish().exits(4).says("NOT CONFIRMED RELEASED, check by hand: board.io");
}

#[apply(in_real_time!)]
#[test]
fn a_run_cites_the_record_only_for_the_bench_and_the_values_that_it_was_made_for() {
    let (board, _) = board(vec![jumper(3, 3, 10, 10)]);
    let lab = lab_with(&board, GENEROUS, "[self_test]\nloops = [{ board = 'io', relay = 3, input = 3 }]");
    let made = lab.rig(&format!("{SELF_TEST} --out made")).exits(0).says("PASS: 1 of 1 values are covered");
    assert!(!made.stdout.contains("SIMULATED"));
    lab.rig("verify made").exits(0).says("A self-test of Mocks").says("the stated result: pass");
    lab.write("lab.toml", "format = 1\nself_test = 'made'");
    lab.write("own.toml", own_sequence("{ wait = '800ms' }", "after = 'ready'\nwithin = '1s'\nexpect = 'ignition'"));
    let arguments = "own.toml --rig rig.toml --lab lab.toml";
    let report = |run: &Outcome| std::fs::read_to_string(run.out.join("report.html")).unwrap();

    // The loop is taken out again after the first day.
    lab.cut("rig.toml", "[self_test]");
    let run = lab.run(arguments).exits(0);
    assert_eq!(run.result()["self_tests"][0]["standing"]["kind"], "covers");
    assert!(report(&run).contains("covers this bench") && !run.stderr.contains("self-test"));
    let verify = format!("verify {}", run.out.display());
    lab.rig(&verify).exits(0);

    lab.edit("rig.toml", "switch_time = '700ms'", "switch_time = '20ms'");
    let run = lab.run(arguments).exits(0).says("does not cover this bench: the `switch_time` of board.io was 700 ms");
    assert!(report(&run).contains("does not cover this bench") && !report(&run).contains("covers this bench"));
    for name in ["run.json", "result.json"] {
        let path = run.out.join(name);
        std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace("other_bench", "covers")).unwrap();
    }
    reseal(&run.out);
    lab.rig(&format!("verify {}", run.out.display())).exits(1).says("its header does not describe the files");

    lab.edit("rig.toml", "switch_time = '20ms'", "switch_time = '700ms'").edit("rig.toml", "Mocks", "Bench 4");
    lab.rig(&format!("check {arguments}")).exits(0).says("does not cover this bench: it was made on `Mocks`");

    lab.edit("rig.toml", "Bench 4", "Mocks").edit("made/self-test.json", "\"stated\": 0.7", "\"stated\": 0.8");
    lab.rig(&format!("check {arguments}")).exits(0).says("self-test.json is not the file that SHA256SUMS lists");
    lab.rig("verify made").exits(1).says("self-test.json: changed");
    reseal(&lab.path("made"));
    lab.rig(&format!("check {arguments}")).exits(0).says("do not follow from its measurements");
    lab.rig("verify made").exits(1).says("do not follow from its measurements");
    lab.edit("made/self-test.json", "\"value\": 0.7", "\"value\": 0.8");
    reseal(&lab.path("made"));
    lab.rig("verify made").exits(1).says("not those of the rig file in inputs/");

    lab.write("lab.toml", "format = 1\nself_test = 'nowhere'");
    lab.rig(&format!("check {arguments}")).exits(2).says("cannot read nowhere/self-test.json");
}

/// Two Lawicel adapters, `a.tty` and `b.tty`, until it is dropped.
struct Adapters(Arc<AtomicBool>);

impl Drop for Adapters {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// A frame of the first reaches the second's host after `delays[0]`, and the other way after `delays[1]`, if at all.
fn adapters(lab: &Lab, delays: [Option<u64>; 2]) -> Adapters {
    let mut lines = ["a.tty", "b.tty"].map(|name| {
        let pair = terminal();
        std::os::unix::fs::symlink(nix::unistd::ttyname(&pair.slave).unwrap(), lab.path(name)).unwrap();
        std::mem::forget(pair.slave);
        (File::from(pair.master), Vec::new(), VecDeque::<(Instant, Vec<u8>)>::new())
    });
    let stop = Arc::<AtomicBool>::default();
    let stopped = stop.clone();
    std::thread::spawn(move || {
        while !stopped.load(Ordering::Relaxed) {
            for own in 0..2 {
                let (file, arrived, due) = &mut lines[own];
                while due.front().is_some_and(|(time, _)| *time <= Instant::now()) {
                    file.write_all(&due.pop_front().unwrap().1).unwrap();
                }
                if poll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLIN)], 1_u16) == Ok(1) {
                    let mut chunk = [0; 1024];
                    let count = file.read(&mut chunk).unwrap();
                    arrived.extend(&chunk[..count]);
                }
                while let Some(end) = lines[own].1.iter().position(|byte| *byte == b'\r') {
                    let line: Vec<u8> = lines[own].1.drain(..=end).collect();
                    let reply: &[u8] = match line[0] {
                        b'C' | b'S' | b'O' | b'L' => b"\r",
                        b'T' => b"Z\r",
                        b'V' => b"V1013\r",
                        b'F' => b"F00\r",
                        _ => b"\x07",
                    };
                    lines[own].0.write_all(reply).unwrap();
                    if let (b'T', Some(delay)) = (line[0], delays[own]) {
                        lines[1 - own].2.push_back((Instant::now() + Duration::from_millis(delay), line));
                    }
                }
            }
        }
    });
    Adapters(stop)
}

/// The second adapter has the table `second`.
fn lab_with_a_bus(second: &str, latency: &str, more: &str) -> Lab {
    let lab = Lab::new();
    let adapter = |port: &str| format!("driver = 'slcan'\nport = '{port}'\nbitrate = 500_000\nlatency = '{latency}'");
    bench(&lab, &format!("[can.vehicle]\n{}\n[{second}]\n{}\n{more}", adapter("a.tty"), adapter("b.tty")));
    // The first id that the self-test would choose is taken.
    let dbc = "VERSION \"\"\nNS_ :\nBS_:\nBU_: Cab\nBO_ 2566913792 One: 8 Cab\nBO_ 1 Two: 8 Cab\nBO_ 2 Three: 8 Cab\n";
    let cycles = ["One", "Two", "Three"].map(|name| format!("message.{name}.cycle = '50ms'\n")).concat();
    lab.write("bus.dbc", dbc).append("ecu.toml", &format!("[bus.vehicle]\ndbc = 'bus.dbc'\nemulate = 'Cab'\n{cycles}"));
    lab
}

#[apply(in_real_time!)]
#[test]
fn frames_are_timed_both_ways_between_an_adapter_and_its_listener() {
    let lab = lab_with_a_bus("can.vehicle.listener", "10ms", "");
    let _adapters = adapters(&lab, [Some(0), Some(45)]);
    let outcome = lab.make(SELF_TEST).exits(1).says("latency = \"").says("frames in a row");
    assert_eq!(covers(&outcome), ["can.vehicle latency too_small", "can.vehicle.listener latency too_small"]);
    let record = record(&outcome);
    let [there, back] = &record["observed"]["paths"].as_array().unwrap()[..] else { panic!("{}", outcome.stdout) };
    assert_eq!((there["from"].as_str(), there["id"].as_str()), (Some("can.vehicle"), Some("1CFFFEF9")));
    let times = |path: &Value| -> Vec<f64> {
        path["frames"].as_array().unwrap().iter().map(|one| millis(one, "received") - millis(one, "handed")).collect()
    };
    assert!(times(back).len() == 50 && times(back).iter().all(|time| *time >= 45.0));
    assert!(times(there).iter().any(|time| *time < 45.0));
}

#[apply(in_real_time!)]
#[test]
fn an_adapter_that_the_ecu_has_no_bus_for_can_be_joined() {
    let lab = lab_with_a_bus("can.spare", "2s", "[self_test]\njoined = [['vehicle', 'spare']]");
    let _adapters = adapters(&lab, [Some(2), Some(2)]);
    let outcome = lab.make(SELF_TEST).exits(0);
    assert_eq!(covers(&outcome), ["can.vehicle latency covered"]);
    assert!(!outcome.stderr.contains("is not used"));
}

#[apply(in_real_time!)]
#[test]
fn adapters_that_do_not_hear_each_other_are_an_error() {
    let lab = lab_with_a_bus("can.spare", "20ms", "[self_test]\njoined = [['vehicle', 'spare']]");
    let _adapters = adapters(&lab, [None, None]);
    let outcome = lab.make(SELF_TEST).exits(4).says("No frame of can.vehicle reached can.spare");
    assert_eq!(covers(&outcome), ["can.vehicle latency not_measured"]);
}

#[apply(in_real_time!)]
#[rstest]
#[case("loops = [{ board = 'oi', relay = 3, input = 3 }]", "unknown board `oi`")]
#[case("loops = [{ board = 'io', relay = 9, input = 3 }]", "board `io` has only 8 relays")]
#[case("loops = [{ board = 'io', relay = 3 }]", "`input` is missing")]
#[case("loops = [{ board = 'io', relay = 3, input = 3 }, { board = 'io', relay = 3, input = 3 }]", "named twice")]
#[case("joined = ['vehicle', 'spare']", "`joined` is a list of pairs")]
#[case("joined = [['vehicle', 'spar']]", "unknown adapter `spar`")]
#[case("joined = [['vehicle', 'vehicle']]", "cannot be joined to itself")]
fn a_mistake_in_the_table_is_refused(#[case] keys: &str, #[case] message: &str) {
    let more = format!("[board.io]\ndriver = 'modbus-rtu'\nport = 'io.tty'\nrelays = 8\n[self_test]\n{keys}");
    let outcome = lab_with_a_bus("can.spare", "20ms", &more).make(SELF_TEST).exits(2).says(message).says("rig.toml:");
    assert!(!outcome.out.exists());
}

#[apply(in_real_time!)]
#[test]
fn benches_with_different_records_merge_and_each_keeps_its_own_citation() {
    let lab = Lab::new();
    let shards = [1, 2].map(|number| {
        let (board, _) = board(Vec::new());
        bench(&lab, &format!("{}[self_test]\nloops = []", board_tables("modbus-tcp", &board, "timeout = '1s'", 2)));
        lab.rig(&format!("{SELF_TEST} --out made{number}")).exits(3);
        lab.write("lab.toml", format!("format = 1\nself_test = ['made{number}']"));
        let run = lab.run(&format!("sequences/power_on.toml --case lamp_check --lab lab.toml --shard {number}/2"));
        run.exits(0).says("does not cover this bench: it was made on `Mocks`").out.display().to_string()
    });
    lab.rig(&format!("merge {} --out merged", shards.join(" "))).exits(0).says("does not cover the bench of parts/2");
    lab.rig("verify merged").exits(0);
    lab.rig("report merged --out dossier").exits(0);
    assert!(lab.read("dossier/report.html").contains("does not cover the bench of parts/1"));
}
