//! Each board's protocol, and what can go wrong with a board.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::time::Duration;

use rstest::rstest;

use crate::common::{Lab, Outcome, own_sequence};
use crate::interrupts::{CASE, CONFIRMED};
use crate::mock::{Mock, RUN, Shared, bench, board_tables, by_line, modbus};

fn lab_that_waits(time: &str) -> Lab {
    let (lab, steps) = (Lab::new(), format!("{{ inject = 'cut', mark = 'cut_off' }}, {{ wait = '{time}' }}"));
    lab.write("own.toml", own_sequence(&steps, "after = 'cut_off + 50ms'\nexpect = 'fault(cut)'"));
    lab
}

fn position(mock: &Mock, bytes: &[u8]) -> usize {
    mock.received().windows(bytes.len()).rposition(|window| window == bytes).unwrap()
}

#[apply(in_real_time!)]
#[rstest]
fn numato(#[values("\n\r", "\r\n", "\n")] end: &'static str) {
    // Relay 16 was left on. GPIO 1 follows relay 12.
    let (lab, relays) = (lab_that_waits("500ms"), Shared::new(0x8000_u32.into()));
    let state = relays.clone();
    let module = by_line(b'\r', move |command| {
        let mut relays = state.lock().unwrap();
        let result = match command.split(' ').collect::<Vec<_>>()[..] {
            ["relay", "readall"] => format!("{:04X}{end}", *relays),
            ["gpio", "read", pin] => format!("{}{end}", u32::from(pin == "1") & *relays >> 11),
            ["relay", state, digit] => {
                let bit = 1 << u32::from_str_radix(digit, 32).unwrap();
                *relays = if state == "on" { *relays | bit } else { *relays & !bit };
                String::new()
            }
            _ => String::new(),
        };
        format!("{command}{end}{result}>")
    });
    let mock = Mock::serial(&lab, "io.tty", module);
    bench(&lab, &(board_tables("numato", &mock, "", 12) + "lamp = { board = 'io', input = 2 }"));
    lab.edit("own.toml", "expect = 'fault(cut)'", "within = '400ms'\nexpect = 'lamp'").run(RUN).exits(0);
    let order = ["relay off F\r", "relay on 0\r", "relay on B\r", "relay off B\r", "relay off 0\r"];
    assert!(order.map(|command| position(&mock, command.as_bytes())).is_sorted(), "{}", mock.text());
    assert_eq!(*relays.lock().unwrap(), 0);
    lab.edit("rig.toml", "relay = 12", "relay = 17").run(RUN).exits(4).says("board.io: the module has 16 relays");
}

#[apply(in_real_time!)]
#[rstest]
fn lcus(#[values("none", "text", "binary", "framed")] status: &'static str) {
    let (lab, mut relays) = (lab_that_waits("300ms"), [0, 0, 1, 0]);
    let board = move |arrived: &mut Vec<u8>| {
        let line = |(state, relay): (&u8, u8)| format!("CH{relay}: {}\r\n", ["OFF", "ON "][*state as usize]);
        let reply = match (status, &arrived[..]) {
            ("text", [0xFF]) => relays.iter().zip(1..).map(line).collect::<String>().into_bytes(),
            ("binary", [0xFF]) => relays.to_vec(),
            ("framed", &[0xA0, relay, 5, sum]) if sum == 0xA5 + relay => {
                vec![0xA0, relay, relays[relay as usize - 1], 0xA0 + relay + relays[relay as usize - 1]]
            }
            (_, &[0xA0, relay, state @ (0 | 1), sum]) if sum == 0xA0 + relay + state => {
                relays[relay as usize - 1] = state;
                Vec::new()
            }
            _ => Vec::new(),
        };
        arrived.clear();
        reply
    };
    let mock = Mock::serial(&lab, "io.tty", board);
    bench(&lab, &board_tables("lcus", &mock, &format!("relays = 4\nstatus = '{status}'"), 4));
    let outcome = lab.run(RUN).exits(0);
    let order = [[0xA0, 1, 1, 0xA2], [0xA0, 4, 1, 0xA5], [0xA0, 4, 0, 0xA4], [0xA0, 1, 0, 0xA1]];
    assert!(order.map(|command| position(&mock, &command)).is_sorted() && position(&mock, &[0xA0, 3, 0, 0xA3]) < 200);
    let is_blind = status == "none";
    assert_eq!(outcome.stdout.contains("The relays of board.io were commanded, not confirmed"), is_blind);
    assert_eq!(lab.read("out0/report.html").contains("commanded, not confirmed"), is_blind);
    assert!(outcome.events(CASE).iter().all(|event| event.get("read_back").is_none_or(|flag| *flag != is_blind)));
    if is_blind {
        lab.edit("rig.toml", "'none'", "'text'")
            .run(RUN)
            .exits(4)
            .says("Are `status` and `relays` those of this board?");
    }
}

#[apply(in_real_time!)]
#[rstest]
fn modbus_rtu(#[values("modbus-rtu", "modbus-rtu-over-tcp")] driver: &str, #[values(false, true)] echoes: bool) {
    let (lab, (mut board, relays)) = (lab_that_waits("200ms"), modbus());
    let line =
        move |arrived: &mut Vec<u8>| [if echoes { arrived.clone() } else { Vec::new() }, board(arrived)].concat();
    let mock = if driver == "modbus-rtu" { Mock::serial(&lab, "io.tty", line) } else { Mock::tcp("", line) };
    bench(&lab, &board_tables(driver, &mock, "", 2));
    lab.run(RUN).exits(0);
    let order = [
        [1, 5, 0, 0, 0xFF, 0, 0x8C, 0x3A],
        [1, 5, 0, 1, 0xFF, 0, 0xDD, 0xFA],
        [1, 5, 0, 0, 0, 0, 0xCD, 0xCA],
        [1, 1, 0, 0, 0, 8, 0x3D, 0xCC],
    ];
    assert!(order.map(|request| position(&mock, &request)).is_sorted());
    assert_eq!(*relays.lock().unwrap(), 0);
}

type Mischief = fn(Vec<u8>) -> Vec<u8>;

fn late(reply: Vec<u8>) -> Vec<u8> {
    std::thread::sleep(Duration::from_millis(160));
    reply
}

/// Once the fault is on, so many replies are spoilt.
fn run_with(mischief: Mischief, mut times: usize, wait: &str) -> (Lab, Outcome, u64) {
    let (lab, (mut board, relays)) = (lab_that_waits(wait), modbus());
    let (state, mut has_begun) = (relays.clone(), false);
    let mock = Mock::serial(&lab, "io.tty", move |arrived: &mut Vec<u8>| {
        let reply = board(arrived);
        has_begun |= *state.lock().unwrap() & 8 != 0;
        let is_spoilt = has_begun && times > 0;
        times -= usize::from(is_spoilt);
        if is_spoilt { mischief(reply) } else { reply }
    });
    bench(&lab, &board_tables("modbus-rtu", &mock, "", 4));
    let outcome = lab.run(RUN);
    let energised = *relays.lock().unwrap();
    (lab, outcome, energised)
}

#[apply(in_real_time!)]
#[rstest]
#[case::silent(|_| Vec::new())]
#[case::late(late)]
#[case::garbage(|reply: Vec<u8>| reply.iter().map(|byte| byte ^ 0x55).collect())]
fn brief_trouble_is_retried_and_lasting_trouble_is_an_error(#[case] mischief: Mischief) {
    let (_lab, outcome, _) = run_with(mischief, 1, "200ms");
    let troubles = outcome.exits(0).cases()[0]["troubles"].to_string();
    assert!(troubles.contains("switching relay 4"), "{troubles}");
    let (_lab, outcome, energised) = run_with(mischief, usize::MAX, "60s");
    outcome.exits(4).says("board.io: switching relay 4: ").says("Check the").says("NOT CONFIRMED RELEASED");
    assert_eq!(energised, 0, "a board that cannot be heard may still listen");
}

#[apply(in_real_time!)]
#[test]
fn a_board_that_acknowledges_without_switching() {
    let (lab, (mut board, _)) = (lab_that_waits("60s"), modbus());
    let mock = Mock::serial(&lab, "io.tty", move |arrived: &mut Vec<u8>| {
        if arrived.starts_with(&[1, 5, 0, 3]) { std::mem::take(arrived) } else { board(arrived) }
    });
    bench(&lab, &board_tables("modbus-rtu", &mock, "", 4));
    lab.run(RUN).exits(4).says("board.io: switching relay 4: the board acknowledged, but relay 4 reads back otherwise");
}

#[apply(in_real_time!)]
#[test]
fn an_echo_with_no_board_behind_it() {
    let lab = lab_that_waits("60s");
    let mock = Mock::serial(&lab, "io.tty", |arrived: &mut Vec<u8>| std::mem::take(arrived));
    bench(&lab, &board_tables("modbus-rtu", &mock, "", 4));
    lab.run(RUN).exits(4).says("board.io: the RS-485 adapter echoes the request, but no board answers");
}

#[apply(in_real_time!)]
#[test]
fn a_port_that_is_busy_or_not_permitted() {
    let lab = lab_that_waits("60s");
    let mock = Mock::serial(&lab, "io.tty", modbus().0);
    bench(&lab, &board_tables("modbus-rtu", &mock, "", 4));
    let other_program = serialport::new(lab.path("io.tty").to_string_lossy(), 9600).open().unwrap();
    lab.run(RUN).exits(4).says("board.io: cannot open io.tty: it is busy");
    drop(other_program);
    for (path, mode) in [("", 0o755), ("io.tty", 0)] {
        std::fs::set_permissions(lab.path(path), PermissionsExt::from_mode(mode)).unwrap();
    }
    // Root may open anything, and nobody else may be able to reach the binary where it lies.
    let copied = std::process::Command::new("cp").arg(env!("CARGO_BIN_EXE_rig")).arg(lab.path("rig")).status();
    assert!(copied.unwrap().success());
    let mut command = std::process::Command::new(lab.path("rig"));
    if nix::unistd::geteuid().is_root() {
        command.uid(65_534);
    }
    let output = command.args(["safe", "--rig", "rig.toml"]).current_dir(lab.path("")).output().unwrap();
    Outcome::of(output, lab.path("")).exits(4).says("board.io: cannot open io.tty: permission denied").says("dialout");
}

#[apply(in_real_time!)]
#[test]
fn a_pulled_cable_gives_no_verdict_and_the_other_board_is_released() {
    let (lab, (second, relays)) = (lab_that_waits("60s"), modbus());
    let (pulled, sound) = (Mock::serial(&lab, "io.tty", modbus().0), Mock::serial(&lab, "second.tty", second));
    let tables = board_tables("modbus-rtu", &pulled, "", 4)
        .replace("ignition = { board = 'io'", "ignition = { board = 'second'");
    bench(&lab, &format!("{tables}[board.second]\ndriver = 'modbus-rtu'\n{}", sound.place));
    let running = lab.start(RUN);
    running.wait_for(CASE, CONFIRMED);
    assert_eq!(*relays.lock().unwrap(), 1);
    drop(pulled);
    let outcome = running.finish().exits(4).says("NOT CONFIRMED RELEASED, check by hand: board.io: relay 4 (cut)");
    assert_eq!((outcome.ids("error").len(), *relays.lock().unwrap()), (1, 0));
    assert!(
        outcome.checks().iter().all(|check| check["verdict"] == "error") && !outcome.stdout.contains("board.second")
    );
}
