//! Real databases and logs, against what cantools reads from them.

use std::fs;

use serde_json::Value;

use crate::Need::{Corpus, Python};
use crate::common::{Lab, SIMULATED, json_lines, own_sequence};
use crate::peers::read_with_python;
use crate::{Test, corpus};

pub const TESTS: &[Test] = &[
    ("every_database_gives_a_draft_that_loads", &[crate::Need::Corpus], drafts),
    ("every_database_decodes_as_cantools_does", &[Corpus], every_database_decodes_as_cantools_does),
    (
        "cantools_reads_our_targets_from_real_radar_layouts",
        &[Corpus, Python],
        cantools_reads_our_targets_from_real_radar_layouts,
    ),
];

fn agree(ours: &Value, theirs: &Value) -> bool {
    let close = |(a, b): (f64, f64)| (a - b).abs() <= 1e-9 * b.abs() + 1e-12;
    ours == theirs || (!(ours.is_u64() && theirs.is_u64()) && ours.as_f64().zip(theirs.as_f64()).is_some_and(close))
}

fn every_database_decodes_as_cantools_does() {
    let (lab, mut frames) = (Lab::new(), 0);
    for dbc in fs::read_dir(corpus().join("dbc")).unwrap().map(|entry| entry.unwrap().path()) {
        let log = corpus().join("decoded").join(dbc.file_name().unwrap()).with_extension("log");
        if !log.exists() {
            lab.write("empty.log", "").rig(&format!("decode empty.log --dbc {}", dbc.display())).exits(0);
            continue;
        }
        let ours =
            json_lines(&lab.rig(&format!("decode {} --dbc {} --json", log.display(), dbc.display())).exits(0).stdout);
        let theirs = json_lines(&fs::read_to_string(log.with_extension("jsonl")).unwrap());
        assert_eq!(ours.len(), theirs.len(), "{}", log.display());
        for (ours, theirs) in ours.iter().zip(&theirs) {
            let (a, b) = (ours["signals"].as_object().unwrap(), theirs["signals"].as_object().unwrap());
            let same =
                a.len() == b.len() && b.iter().all(|(name, value)| a.get(name).is_some_and(|own| agree(own, value)));
            assert!(same && ours["message"] == theirs["message"], "{}:\n{ours}\n{theirs}", log.display());
        }
        frames += ours.len();
    }
    assert!(frames > 1000, "only {frames} frames");
}

const TOYOTA: &str = "
message.'TRACK_*' = { protection = 'byte-sum', counter = 'COUNTER' }
[objects.radar]
bus = 'sensor'
cycle = '50ms'
slots = ['TRACK_A_*', 'TRACK_B_*']
fields = { present = 'VALID', range = 'LONG_DIST', range_rate = 'REL_SPEED', lateral = { signal = 'LAT_DIST', negate = true } }
constants = { SCORE = 100 }
empty = { LONG_DIST = 255 }";

const ESR: &str = "
[objects.radar]
bus = 'sensor'
cycle = '50ms'
slots = 'Target*'
fields = { distance = 'CAN_TX_TRACK_RANGE', distance_rate = 'CAN_TX_TRACK_RANGE_RATE', angle = { signal = 'CAN_TX_TRACK_ANGLE', unit = 'deg' } }
constants = { CAN_TX_TRACK_STATUS = 3 }";

fn cantools_reads_our_targets_from_real_radar_layouts() {
    let toyota = [
        ("TRACK_A_1", "LONG_DIST", 40.0),
        ("TRACK_A_1", "LAT_DIST", -9.0),
        ("TRACK_A_1", "VALID", 1.0),
        ("TRACK_B_1", "SCORE", 100.0),
        ("TRACK_A_15", "LONG_DIST", 255.0),
    ];
    let esr = [
        ("Target2", "CAN_TX_TRACK_RANGE", 41.0),
        ("Target2", "CAN_TX_TRACK_ANGLE", 12.7),
        ("Target2", "CAN_TX_TRACK_STATUS", 3.0),
        ("Target1", "CAN_TX_TRACK_STATUS", 0.0),
        ("Target64", "CAN_TX_TRACK_RANGE", 0.0),
    ];
    for (name, objects, expected) in [("toyota_tss2_adas", TOYOTA, toyota), ("ESR", ESR, esr)] {
        let (lab, dbc) = (Lab::new(), corpus().join(format!("dbc/{name}.dbc")));
        let example = lab.read("rigs/ars408/ecu.toml");
        let (before, after) =
            (example.split_once("[bus.sensor]").unwrap().0, example.split_once("[signals]").unwrap().1);
        lab.write(
            "rigs/ars408/ecu.toml",
            format!("{before}[bus.sensor]\ndbc = '{}'{objects}\n[signals]{after}", dbc.display()),
        );
        lab.edit(SIMULATED, "reference/ecu.toml", "ars408/ecu.toml").cut(SIMULATED, "[fault.");
        let steps =
            "{ drive = '10 m/s' }, { target = 2, range = '40 m', lateral = '9 m', speed = '10 m/s' }, { wait = '1s' }";
        lab.write("own.toml", own_sequence(steps, "measure = 'at(target2_range, end - 0.5s)'\nat_most = '40 m'"));
        let outcome = lab.run(&format!("own.toml --rig {SIMULATED}")).exits(0);
        let frames = read_with_python(&outcome.recording_path("own/aebs", "sensor.log"), &dbc);
        for (message, signal, value) in expected {
            let frame = frames.iter().rfind(|frame| frame["message"] == message).unwrap();
            assert!((frame["signals"][signal].as_f64().unwrap() - value).abs() < 0.011, "{signal} in {frame}");
        }
    }
}

fn drafts() {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("", "after = 'ready'\nexpect = 'ignition'"));
    for (index, path) in corpus().join("dbc").read_dir().unwrap().map(|file| file.unwrap().path()).enumerate() {
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
        let Some(node) = text.lines().find_map(|line| line.strip_prefix("BU_:")?.split_whitespace().next()) else {
            continue;
        };
        let outcome = lab.rig(&format!("init lab{index} --dbc '{}' --node {node}", path.display()));
        // A node whose name was shortened goes by its long one.
        if outcome.code != 0 && text.contains("SystemNodeLongSymbol") {
            continue;
        }
        outcome.exits(0);
        lab.rig(&format!("check own.toml --rig lab{index}/rig.toml")).exits(0);
    }
}
