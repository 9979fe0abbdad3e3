//! Log formats, against python-can.

use std::path::Path;

use serde_json::Value;

use crate::Need::{Corpus, Python};
use crate::common::{Lab, REFERENCE_ECU, json_lines};
use crate::{Test, corpus, interpreter, output_of, python};

pub const TESTS: &[Test] = &[
    ("every_log_gives_the_frames_that_python_can_gives", &[Corpus, Python], every_log),
    ("converted_recordings_get_the_verdicts_of_their_runs", &[Python], converted_recordings),
    ("python_can_reads_our_asc", &[Python], our_asc),
];

fn theirs(log: &Path) -> Vec<Value> {
    json_lines(&output_of(python("read_log.py").arg(log).env("TZ", "UTC")))
}

fn ours(lab: &Lab, log: &Path) -> Vec<Value> {
    json_lines(&lab.rig(&format!("decode {} --dbc rigs/reference/vehicle.dbc --json", log.display())).exits(0).stdout)
}

fn assert_same(ours: &[Value], theirs: &[Value], log: &Path) {
    assert!(
        ours.len() == theirs.len() && !ours.is_empty(),
        "{}: {} against {}",
        log.display(),
        ours.len(),
        theirs.len()
    );
    for (ours, theirs) in ours.iter().zip(theirs) {
        // An error frame has no id. We give SocketCAN's class "bus error"; python-can gives 0, or the id that was hit.
        let is_same_id = ours["id"] == theirs["id"] || (theirs["error"] == true && ours["id"] == 0x80);
        let is_same_time = (ours["time"].as_f64().unwrap() - theirs["time"].as_f64().unwrap()).abs() < 2e-6;
        assert!(is_same_id && is_same_time && ours["data"] == theirs["data"], "{}:\n{ours}\n{theirs}", log.display());
    }
}

fn every_log() {
    let (lab, logs) = (Lab::new(), corpus().join("logs").read_dir().unwrap());
    let compared =
        logs.map(|entry| entry.unwrap().path()).inspect(|log| assert_same(&ours(&lab, log), &theirs(log), log));
    assert!(compared.count() >= 20);
}

fn converted_recordings() {
    let lab = Lab::new();
    for (case, attempt, flags, code) in [
        ("stationary_target/aebs", "stationary_target/aebs", "", 0),
        ("moving_target/aebs", "moving_target/aebs", "--defect hits-moving-target", 1),
        ("false_reaction/aebs", "false_reaction/aebs", "", 0),
        (
            "lane_departure/ldws/left/straight/0.2mps/15cm",
            "lane_departure/ldws/left",
            "--defect late-lane-warning-left",
            1,
        ),
    ] {
        let sequence = format!("sequences/{}.toml", case.split('/').next().unwrap());
        let run = lab.run(&format!("{sequence} --case {case} {flags}")).exits(code);
        for format in ["asc", "blf", "trc"] {
            for bus in ["vehicle", "sensor"] {
                let (from, to) =
                    (run.recording_path(case, &format!("{bus}.log")), lab.path(&format!("{bus}.{format}")));
                output_of(interpreter().args(["-m", "can.logconvert"]).arg(from).arg(to));
            }
            let line = format!(
                "judge {sequence} --ecu {REFERENCE_ECU} --log vehicle=vehicle.{format} --log sensor=sensor.{format}"
            );
            assert_eq!(
                lab.make(&line).exits(code).verdicts(&format!("{attempt}/attempt1")),
                run.verdicts(case),
                "{format}"
            );
        }
    }
    let (whole, bytes) = (ours(&lab, &lab.path("vehicle.blf")), std::fs::read(lab.path("vehicle.blf")).unwrap());
    let cut = lab
        .write("cut.blf", &bytes[..bytes.len() * 2 / 3])
        .rig("decode cut.blf --dbc rigs/reference/vehicle.dbc --json");
    let read = json_lines(&cut.exits(0).says("cut.blf is truncated").stdout);
    assert!(read.len() > whole.len() / 2 && whole.starts_with(&read));
    let mut damaged = bytes;
    // The size of the first container.
    damaged[144 + 10] = 0x7F;
    lab.write("bad.blf", damaged).rig("decode bad.blf --dbc rigs/reference/vehicle.dbc").exits(2).says("it is damaged");
}

fn our_asc() {
    let lab = Lab::new();
    lab.edit(
        "rigs/reference/vehicle.dbc",
        "\nCM_ \"",
        "\nBO_ 291 Long: 12 Cab\n SG_ Tail : 88|8@1+ (1,0) [0|255] \"\" Adas\n\nCM_ \"",
    );
    lab.edit(
        REFERENCE_ECU,
        "message.CCVS1",
        "message.Long = { cycle = '100ms', values = { Tail = 0x5A } }\nmessage.CCVS1",
    );
    let run = lab.run("sequences/false_reaction.toml --rig rigs/simulated.toml").exits(0);
    lab.make("export out0 --format asc").exits(0);
    let log = lab.path("out1/false_reaction/aebs.asc");
    let (read, recorded) =
        (theirs(&log), ["vehicle", "sensor"].map(|bus| run.frames("false_reaction/aebs", bus)).concat());
    assert_same(&ours(&lab, &log), &read, &log);
    let mut pairs = [
        read.iter()
            .map(|frame| (frame["data"].as_str().unwrap().to_owned(), frame["sent"] == true))
            .collect::<Vec<_>>(),
        recorded.into_iter().map(|(_, _, data, sent)| (data.trim_start_matches("#1").to_owned(), sent)).collect(),
    ];
    pairs.iter_mut().for_each(|list| list.sort());
    assert!(pairs[0] == pairs[1]);
}
