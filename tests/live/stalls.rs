//! A host that stands still for a while.

use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rstest::rstest;

use crate::common::{Lab, Running, eventually, own_sequence};
use crate::interrupts::CASE;
use crate::mock::{Answer, Mock, RUN, Shared, bench, board_tables, modbus};
use crate::supplies::instrument;

fn pid(running: &Running) -> Pid {
    Pid::from_raw(running.child.0.id() as i32)
}

fn stall(rig: Pid) {
    kill(rig, Signal::SIGSTOP).unwrap();
    std::thread::sleep(Duration::from_millis(1200));
    kill(rig, Signal::SIGCONT).unwrap();
}

/// Once it is given a process, its next reply is lost while that process stands still.
fn stalling(mut answer: impl Answer, rig: Shared<Option<Pid>>) -> impl Answer {
    move |arrived: &mut Vec<u8>| {
        let reply = answer(arrived);
        let Some(rig) = rig.lock().unwrap().take_if(|_| !reply.is_empty()) else { return reply };
        stall(rig);
        Vec::new()
    }
}

#[apply(in_real_time!)]
#[rstest]
#[case(0, "board.io")]
#[case(1, "supply.battery")]
fn a_device_is_not_given_up_for_one_request_that_spans_a_stall(#[case] index: usize, #[case] device: &str) {
    let (lab, triggers) = (Lab::new(), [Shared::default(), Shared::default()]);
    let board = Mock::serial(&lab, "io.tty", stalling(modbus().0, triggers[0].clone()));
    let supply = Mock::tcp("", stalling(instrument(true, Shared::default()), triggers[1].clone()));
    let supply_table = format!(
        "[supply.battery]\ndriver = 'scpi'\n{}\nvoltage = '24 V'\nmax_voltage = '30 V'\ncurrent_limit = '2 A'\n",
        supply.place
    );
    bench(&lab, &(board_tables("modbus-rtu", &board, "", 4) + &supply_table));
    lab.edit("rig.toml", "max_stall = '1s'", "max_stall = '10s'");
    lab.write("own.toml", own_sequence("{ wait = '4s' }", "after = 'ready'\nexpect = 'ignition'"));
    let running = lab.start(RUN);
    running.wait_for(CASE, "wait 4s");
    *triggers[index].lock().unwrap() = Some(pid(&running));
    let troubles = running.finish().exits(0).cases()[0]["troubles"].to_string();
    assert!(troubles.contains(device) && troubles.contains("did not run"), "{troubles}");
}

#[apply(in_real_time!)]
#[test]
fn the_identification_is_tried_again_after_a_stall() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    // The identification waits twice this time before it asks.
    lab.edit("sim/reference/ecu.toml", "startup = \"500ms\"", "startup = '1.5s'");
    lab.write("own.toml", own_sequence("{ wait = '100ms' }", "after = 'ready'\nexpect = 'ignition'"));
    let stalled = |flags: &str| {
        let running = lab.start(&format!("own.toml --rig sim/rig.toml {flags}"));
        let log = running.out.join("identification/vehicle.log");
        eventually("the restbus", || std::fs::read_to_string(&log).is_ok_and(|log| log.matches(" T").count() > 20));
        stall(pid(&running));
        running.finish()
    };
    stalled("").exits(4).says("the identification failed");
    let found =
        stalled("--retries 1").exits(0).says("The identification was cut short").result()["identification"].take();
    assert_eq!(found["recording"], "identification/attempt~2");
    assert_eq!(found["earlier_attempts"][0]["recording"], "identification");
    assert_eq!(found["values"]["software"], "4.2.1");
    lab.rig("verify out1").exits(0);
    lab.write("sim/flashed.fw", lab.read("rigs/reference/firmware/4.3.0.fw"))
        .rig("doctor --rig sim/rig.toml --ignition --listen 1ms");
    let other = lab.run("--resume out1 --retries 1").exits(4).says("the ECU's software is no longer `4.2.1`");
    let found = other.result()["identification"].take();
    assert_eq!(found["recording"], "identification", "another ECU is no reason to try again");
    assert_eq!(found["values"]["software"], "4.2.1", "the carried pass belongs to the first ECU");
    lab.rig("verify out2").exits(0);
}
