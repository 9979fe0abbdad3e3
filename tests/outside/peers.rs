//! Our drivers and files against pymodbus, python-can and cantools.

use std::path::Path;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::Need::Python;
use crate::common::{Guard, Lab, json_lines, own_sequence};
use crate::{Test, output_of, python};

pub const TESTS: &[Test] = &[
    ("a_pymodbus_rtu_server_is_the_board", &[Python], || pymodbus_is_the_board("rtu", "port")),
    ("a_pymodbus_tcp_server_is_the_board", &[Python], || pymodbus_is_the_board("tcp", "host")),
    ("a_pymodbus_rtu_over_tcp_server_is_the_board", &[Python], || pymodbus_is_the_board("rtu-over-tcp", "host")),
    ("after_sigkill_a_pymodbus_rtu_board_is_released", &[Python], || released_after_sigkill("rtu", "port")),
    ("after_sigkill_a_pymodbus_tcp_board_is_released", &[Python], || released_after_sigkill("tcp", "host")),
    (
        "python_can_reads_our_recording_and_cantools_our_frames",
        &[Python],
        python_can_reads_our_recording_and_cantools_our_frames,
    ),
    (
        "a_python_can_ecu_understands_every_layout_over_slcan",
        &[Python],
        a_python_can_ecu_understands_every_layout_over_slcan,
    ),
];

pub fn read_with_python(log: &Path, dbc: &Path) -> Vec<Value> {
    json_lines(&output_of(python("read_log.py").arg(log).arg(dbc)))
}

/// The board's table, and the server behind it.
pub fn board(framing: &str, key: &str) -> (String, Guard) {
    let mut server = Guard(python("modbus_board.py").arg(framing).spawn().unwrap());
    (
        format!(
            "[board.io]\ndriver = 'modbus-{framing}'\n{key} = '{}'\n[wiring]\nignition = {{ board = 'io', relay = 1 }}\n",
            server.line()
        ),
        server,
    )
}

fn pymodbus_is_the_board(framing: &str, key: &str) {
    let (lab, (board, mut server)) = (Lab::new(), board(framing, key));
    let vehicle = lab.read("codec/ecu.toml").split_once("[bus").unwrap().0.to_owned();
    lab.write("ecu.toml", vehicle + "[aebs]\nregulation = 'eu-347-2012'\nlevel = 2");
    lab.write(
        "rig.toml",
        format!(
            "format = 1\nname = 'pymodbus'\necu = 'ecu.toml'\n{board}aebs_failure_lamp = {{ board = 'io', input = 3 }}"
        ),
    );
    lab.edit("ecu.toml", "level = 2", "level = 2\ndeactivation = false");
    let outcome = lab
        .run("sequences/power_on.toml --case aebs/lamp_check/failure_lamp --rig rig.toml --require-hardware")
        .exits(0);
    assert_eq!(outcome.result()["simulated"], false);
    // The server began with relay 7 left on, which no signal uses.
    assert_eq!([server.line(), server.line(), server.line()], ["relay 7 off", "relay 1 on", "relay 1 off"]);
}

fn released_after_sigkill(framing: &str, key: &str) {
    let (lab, (board, mut server)) = (Lab::new(), board(framing, key));
    let vehicle = lab.read("codec/ecu.toml").split_once("[bus").unwrap().0.to_owned();
    lab.write(
        "ecu.toml",
        vehicle + "[aebs]\nregulation = 'eu-347-2012'\nlevel = 2\n[declared]\nstartup = '50ms'\nlamp_check = '50ms'",
    );
    let fault = "[fault.cut]\nunit = 'u'\naffects = 'aebs'\nkind = 'open'\nboard = 'io'\nrelay = 4";
    lab.write("rig.toml", format!("format = 1\nname = 'pymodbus'\necu = 'ecu.toml'\n{board}{fault}"));
    lab.write("own.toml", own_sequence("{ inject = 'cut' }, { wait = '60s' }", "after = 'ready'\nexpect = 'ignition'"));
    let running = lab.start("own.toml --rig rig.toml");
    running.wait_for("own/aebs", r#""event":"relay_confirmed","board":"io","relay":4"#);
    assert_eq!([server.line(), server.line(), server.line()], ["relay 7 off", "relay 1 on", "relay 4 on"]);

    let killed = Instant::now();
    running.child.signal(Signal::SIGKILL);
    // The guardian keeps the standard error open until it ends, and lets go of the lock with it.
    running.finish().says("Its guardian has made the bench safe");
    let took = killed.elapsed();
    println!("released and unlocked {took:?} after SIGKILL");
    assert!(took < Duration::from_secs(1), "{took:?}");
    assert_eq!([server.line(), server.line()], ["relay 4 off", "relay 1 off"]);
    let outcome = lab.rig("doctor --rig rig.toml --listen 10ms --timer").says("ok    board.io: 8 relays");
    assert!(!outcome.says("note  board.io: the board has no timer").stdout.contains("is energised"));
}

fn python_can_reads_our_recording_and_cantools_our_frames() {
    let (lab, case) = (Lab::new(), "stationary_target/aebs");
    let outcome = lab.run("sequences/stationary_target.toml").exits(0);
    for bus in ["vehicle", "sensor"] {
        let theirs = read_with_python(
            &outcome.recording_path(case, &format!("{bus}.log")),
            &lab.path(&format!("rigs/reference/{bus}.dbc")),
        );
        let ours = outcome.frames(case, bus);
        assert_eq!(theirs.len(), ours.len());
        for (theirs, (_, id, data, is_sent)) in theirs.iter().zip(&ours) {
            assert!(theirs["data"] == *data && theirs["sent"] == *is_sent, "{theirs}");
            // The DBC has no message for the address claims of the emulated nodes.
            let is_claim = ["18EEFF00", "18EEFF0B", "18EEFF21"].contains(&id.as_str());
            assert!(theirs["message"].is_string() || is_claim || !is_sent, "{theirs}");
        }
        let highest =
            |signal: &str| theirs.iter().filter_map(|frame| frame["signals"][signal].as_f64()).fold(0.0, f64::max);
        if bus == "vehicle" {
            assert_eq!((highest("WheelBasedSpeed"), highest("FrontAxleSpeed")), (80.0, 80.0));
        } else {
            assert!((170.0..171.2).contains(&highest("Range")) && highest("Left") == 1.875);
        }
    }
}

fn a_python_can_ecu_understands_every_layout_over_slcan() {
    let (lab, (board, _server)) = (Lab::new(), board("tcp", "host"));
    let dbc = lab.path("codec/codec.dbc");
    let mut ecu = Guard(python("echo_ecu.py").arg(&dbc).spawn().unwrap());
    let port = format!(
        "[can.vehicle]\ndriver = 'slcan'\nport = '{}'\nbitrate = 500_000\ndata_bitrate = 2_000_000",
        ecu.line()
    );
    lab.write("codec/rig.toml", format!("format = 1\nname = 'python-can'\necu = 'ecu.toml'\n{port}\n{board}"));
    let outcome = lab.run("codec/echo.toml --rig codec/rig.toml").exits(0);
    let frames = read_with_python(&outcome.recording_path("echo", "vehicle.log"), &dbc);
    let last = |wanted: fn(&Value) -> bool| frames.iter().rfind(|frame| wanted(frame)).unwrap()["signals"].clone();
    assert_eq!(
        last(|frame| frame["message"] == "Wide"),
        json!({ "Preset": 42, "Speed": 5.0, "Precise": 0.123456789012345 })
    );
    let page = last(|frame| frame["signals"]["Page"] == 1);
    assert!(page["Gear"] == 3 && (page["Level"].as_f64().unwrap() + 12.3).abs() < 1e-9, "{page}");
}
