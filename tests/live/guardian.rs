//! What happens to the bench when `rig` is killed.

use std::os::unix::process::CommandExt;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use crate::common::{Guard, Lab, Running, eventually, own_sequence};
use crate::interrupts::{CASE, CONFIRMED};
use crate::mock::{Answer, Mock, RUN, Shared, bench, board_tables, modbus};
use crate::supplies::{Output, instrument};

fn lab_with(board: impl Answer) -> (Lab, Mock) {
    let lab = Lab::new();
    let mock = Mock::serial(&lab, "io.tty", board);
    bench(&lab, &board_tables("modbus-rtu", &mock, "", 4));
    lab.write("own.toml", own_sequence("{ inject = 'cut' }, { wait = '60s' }", "after = 'ready'\nexpect = 'ignition'"));
    (lab, mock)
}

fn has_ended(process: impl std::fmt::Display) -> bool {
    std::fs::read_to_string(format!("/proc/{process}/stat")).map_or(true, |stat| stat.contains(") Z "))
}

#[apply(in_real_time!)]
#[test]
fn a_kill_of_the_process_group_leaves_relays_released_and_supplies_off() {
    let ((board, relays), output) = (modbus(), Shared::<Output>::default());
    let ((lab, _board), supply) = (lab_with(board), Mock::tcp("", instrument(true, output.clone())));
    let limits = "voltage = '24 V'\nmax_voltage = '32 V'\ncurrent_limit = '2 A'";
    lab.append("rig.toml", &format!("[supply.battery]\ndriver = 'scpi'\n{}\nchannel = 2\n{limits}", supply.place));
    let child = Guard(lab.command(&format!("run {RUN} --out run")).process_group(0).spawn().unwrap());
    let running = Running { child, out: lab.path("run") };
    running.wait_for(CASE, CONFIRMED);
    assert_eq!((*relays.lock().unwrap(), output.lock().unwrap().is_on), (0b1001, true));
    let guardian = running.child.guardian();
    kill(guardian, Signal::SIGTERM).unwrap();
    killpg(Pid::from_raw(running.child.0.id() as i32), Signal::SIGKILL).unwrap();
    // This reads both pipes to their end.
    running.finish().says("Its guardian has made the bench safe");
    assert_eq!((*relays.lock().unwrap(), output.lock().unwrap().is_on), (0, false));
    eventually("the guardian's end", || has_ended(guardian));
}

#[apply(in_real_time!)]
#[test]
fn a_guardian_that_was_killed_is_replaced_before_the_next_case() {
    let (board, relays) = modbus();
    let (lab, _board) = lab_with(board);
    let running =
        lab.write("first.toml", lab.read("own.toml").replace("60s", "2s")).start(&format!("first.toml {RUN}"));
    running.wait_for("first/aebs", CONFIRMED);
    kill(running.child.guardian(), Signal::SIGKILL).unwrap();
    running.wait_for(CASE, CONFIRMED);
    running.child.signal(Signal::SIGKILL);
    running.finish().says("Its guardian has made the bench safe");
    assert_eq!(*relays.lock().unwrap(), 0);
}

#[apply(in_real_time!)]
#[test]
fn the_next_command_waits_for_the_guardian() {
    let (board, relays) = modbus();
    let (lab, _board) = lab_with(board);
    let running = lab.start(RUN);
    running.wait_for(CASE, CONFIRMED);
    let guardian = running.child.guardian();
    kill(guardian, Signal::SIGSTOP).unwrap();
    running.child.signal(Signal::SIGKILL);
    eventually("the rig's end", || has_ended(running.child.0.id()));
    std::thread::scope(|scope| {
        let next = scope.spawn(|| lab.rig("safe --rig rig.toml"));
        std::thread::sleep(std::time::Duration::from_secs(1));
        let meanwhile = (next.is_finished(), *relays.lock().unwrap());
        kill(guardian, Signal::SIGCONT).unwrap();
        assert_eq!(meanwhile, (false, 0b1001));
        next.join().unwrap().exits(0);
    });
    running.finish().says("Its guardian has made the bench safe");
}

#[apply(in_real_time!)]
#[test]
fn a_guardian_that_cannot_reach_the_board_says_so_and_ends() {
    static IS_DEAD: AtomicBool = AtomicBool::new(false);
    let mut board = modbus().0;
    let (lab, _board) = lab_with(move |arrived: &mut Vec<u8>| {
        Some(board(arrived)).filter(|_| !IS_DEAD.load(Ordering::Relaxed)).unwrap_or_default()
    });
    let running = lab.start(RUN);
    running.wait_for(CASE, CONFIRMED);
    IS_DEAD.store(true, Ordering::Relaxed);
    running.child.signal(Signal::SIGKILL);
    running.finish().says("could not make the bench safe").says("check by hand: board.io");
    IS_DEAD.store(false, Ordering::Relaxed);
    lab.rig("safe --rig rig.toml").exits(0);
}

#[apply(in_real_time!)]
#[test]
fn a_kill_during_flashing_ends_the_flash_command_too() {
    let (board, relays) = modbus();
    let (lab, _board) = lab_with(board);
    let flash = "[flash]\ncommand = ['sh', '-c', 'sleep 0.3; echo $$ > new; mv new pid; exec sleep 100', '{firmware}']";
    let running = lab.write("app.hex", "").append("rig.toml", flash).start(&format!("{RUN} --firmware app.hex"));
    eventually("the flash command", || lab.path("pid").exists());
    assert_eq!(*relays.lock().unwrap(), 1);
    running.child.signal(Signal::SIGKILL);
    running.finish();
    assert_eq!(*relays.lock().unwrap(), 0);
    eventually("the flash command's end", || has_ended(lab.read("pid").trim()));
}
