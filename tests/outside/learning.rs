//! A restbus that is learned from the recording of a real car, judged by a few lines of Python.

use crate::Need::{Corpus, Python};
use crate::common::{Lab, own_sequence};
use crate::{Test, corpus, output_of, python};

pub const TESTS: &[Test] = &[("a_real_car_is_learned_from_its_drive", &[Corpus, Python], a_real_car_is_learned)];

/// What the DBC says that the DSU sends.
const OWN_IDS: [&str; 7] = ["643", "742", "835", "836", "869", "1041", "1042"];

fn a_real_car_is_learned() {
    let (lab, log) = (Lab::new(), corpus().join("drive/rav4.log.gz"));
    // The virtual bench has buses of these names.
    for (name, bus) in [("car", "vehicle"), ("radar", "sensor")] {
        lab.write(&format!("{bus}.dbc"), std::fs::read(corpus().join(format!("drive/rav4-{name}.dbc"))).unwrap());
    }
    let logs = format!("--log 'vehicle={0}' --log 'sensor={0}'", log.display());
    lab.rig(&format!("init lab --dbc vehicle.dbc --dbc sensor.dbc --node DSU {logs}")).exits(0);
    lab.write(
        "lab/rig.toml",
        "format = 1\nname = 'Virtual'\necu = 'ecu.toml'\nsimulated = true\ncan.vehicle.driver = 'sim'\n\
         can.sensor.driver = 'sim'\nboard.io.driver = 'sim'\nwiring.ignition = { board = 'io', relay = 1 }\n",
    );
    let steps = "{ drive = '88 km/h' }, { wait = '25s' }";
    lab.write("own.toml", own_sequence(steps, "after = 'ready'\nexpect = 'ignition'"));
    let outcome = lab.run("own.toml --rig lab/rig.toml").exits(0);
    let judge = |channel: &str, bus: &str, own: &[&str]| {
        let sent = outcome.recording_path("own/aebs", &format!("{bus}.log"));
        output_of(python("judge_restbus.py").arg(&log).arg(channel).arg(sent).args(own))
    };
    assert_eq!(
        judge("can0", "vehicle", &OWN_IDS),
        "99 ids, 17 with a checksum\nrecorded: 29 to 73 km/h, wheel 28 to 72 km/h\nsent: 0 to 88 km/h, wheel 0 to 88 km/h\n"
    );
    assert_eq!(judge("can1", "sensor", &[]), "70 ids, 59 with a checksum\n");
}
