//! `rig doctor --self-test` against pymodbus.

use serde_json::Value;

use crate::Need::Python;
use crate::common::{Guard, Lab};
use crate::{Test, python};

pub const TESTS: &[Test] =
    &[("it_finds_and_times_a_loop_on_a_pymodbus_board", &[Python], it_finds_and_times_a_loop_on_a_pymodbus_board)];

fn it_finds_and_times_a_loop_on_a_pymodbus_board() {
    let (lab, mut server) = (Lab::new(), Guard(python("looped_board.py").arg("0.12").spawn().unwrap()));
    lab.write("ecu.toml", lab.read("codec/ecu.toml").split_once("[bus").unwrap().0);
    let board = format!("[board.io]\ndriver = 'modbus-rtu'\nport = '{}'\ntimeout = '1s'", server.line());
    let wiring = "[wiring]\nignition = { board = 'io', relay = 1 }";
    lab.write("rig.toml", format!("format = 1\nname = 'pymodbus'\necu = 'ecu.toml'\n{board}\n{wiring}"));
    lab.rig("doctor --self-test --rig rig.toml --out first").exits(1).says("board.io relay 6 to input 4");
    assert_eq!([server.line(), server.line()], ["relay 2 on", "relay 2 off"]);
    let record: Value = serde_json::from_str(&lab.read("first/self-test.json")).unwrap();
    for edge in record["observed"]["loops"][0]["edges"].as_array().unwrap() {
        let time = |key: &str| edge[key].as_f64().unwrap();
        assert!(
            time("last_old") <= time("confirmed") + 0.12 && time("commanded") + 0.12 <= time("first_new"),
            "{edge}"
        );
    }

    lab.edit("rig.toml", "timeout", "switch_time = '1s'\ntimeout");
    lab.append("rig.toml", "[self_test]\nloops = [{ board = 'io', relay = 6, input = 4 }]");
    lab.rig("doctor --self-test --rig rig.toml --out second").exits(0);
    lab.rig("verify second").exits(0).says("the stated result: pass");
}
