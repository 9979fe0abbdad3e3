//! For unit tests: a bench with one bus, one board and one supply, read from memory.

use super::input::Files;
use super::{Plan, Request};
use crate::can::{Frame, FrameKind, Id};

/// The rig sends it every 20 ms.
pub const MOTION: u32 = 0x100;
/// The ECU sends it every 100 ms.
pub const LAMPS: u32 = 0x200;

const RIG: &str = r#"
format = 1
name = "Small bench"
ecu = "ecu.toml"
simulated = true
can.vehicle = { driver = "sim" }
board.io = { driver = "sim", relays = 8, switch_time = "10ms", poll = "20ms" }
supply.battery = { driver = "sim", voltage = "24 V", max_voltage = "32 V", current_limit = "2 A" }
wiring.ignition = { board = "io", relay = 1 }
fault.radar_power = { unit = "radar", affects = ["aebs"], kind = "open", board = "io", relay = 2 }
allow_shorts = true
fault.bus_short = { unit = "bus", affects = ["aebs"], kind = "pin-to-pin", board = "io", relay = 3, silences = "vehicle" }
"#;

const ECU: &str = r#"
format = 1
name = "Small ECU"
declared = { startup = "100ms", ignition_off = "100ms" }
bus.vehicle = { dbc = "vehicle.dbc", emulate = ["Rig"] }

[vehicle]
category = "N3"
max_mass = "18 t"
brakes = "pneumatic"
rear_suspension = "other"
front_width = "2.5 m"
max_speed = "90 km/h"

[signals]
vehicle_speed = "vehicle.Motion.Speed"
aebs_failure_lamp = "vehicle.Lamps.Failure"
aebs_off_lamp = "vehicle.Lamps.Off"
"#;

const DBC: &str = r#"VERSION ""

NS_ :

BS_:

BU_: Rig Ecu

BO_ 256 Motion: 2 Rig
 SG_ Speed : 0|16@1+ (0.01,0) [0|250] "km/h" Ecu

BO_ 512 Lamps: 1 Ecu
 SG_ Failure : 0|1@1+ (1,0) [0|1] "" Rig
 SG_ Off : 1|1@1+ (1,0) [0|1] "" Rig

BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_ "GenMsgCycleTime" BO_ 256 20;
BA_ "GenMsgCycleTime" BO_ 512 100;
"#;

/// A plan of one case. `steps` are written as between the brackets of a sequence file's `steps`.
pub fn plan(steps: &str) -> Plan {
    let sequence = format!(
        "format = 1\ntitle = 'Sequence'\n[[test]]\ntitle = 'Test'\nsteps = [{steps}]\n\
         check = [{{ title = 'Check', expect = 'aebs_failure_lamp == off' }}]"
    );
    let files = [("rig.toml", RIG), ("ecu.toml", ECU), ("vehicle.dbc", DBC), ("sequence.toml", &sequence)];
    let request = Request { rig: "rig.toml".into(), sequences: vec!["sequence.toml".into()], ..Request::default() };
    let files = Files::only(files.map(|(path, text)| (path.into(), text.into())).into());
    Plan::load(request, files)
        .unwrap_or_else(|problems| panic!("{:?}", problems.iter().map(|problem| &problem.message).collect::<Vec<_>>()))
}

pub fn frame(id: u32, data: &[u8]) -> Frame {
    Frame::new(Id::standard(id), FrameKind::Classic, data).unwrap()
}
