//! MDF4 files, against asammdf and python-can.

use std::collections::HashMap;
use std::path::PathBuf;

use serde_json::Value;

use crate::Need::{Corpus, Python};
use crate::common::{Lab, Outcome, REFERENCE_ECU, json_lines};
use crate::{Test, corpus, output_of, python};

pub const TESTS: &[Test] = &[
    ("every_bus_log_gives_its_expected_frames", &[Corpus], bus_logs),
    ("every_file_of_signals_gives_the_values_of_asammdf", &[Corpus, Python], files_of_signals),
    ("what_asammdf_writes_is_read_or_refused_by_name", &[Python], written_by_asammdf),
    ("a_run_gets_its_verdicts_from_frames_and_from_signals", &[Python], converted_runs),
];

fn corpus_files(prefixes: &[&str]) -> Vec<PathBuf> {
    let files = corpus().join("mdf").read_dir().unwrap().map(|file| file.unwrap().path());
    let is_wanted = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_str().unwrap();
        name.ends_with(".mf4") && prefixes.iter().any(|prefix| name.starts_with(prefix))
    };
    files.filter(is_wanted).collect()
}

fn bus_logs() {
    let (lab, logs) = (Lab::new(), corpus_files(&["canedge", "j1939", "python-can"]));
    assert_eq!(logs.len(), 10);
    // The table shows whether an id has 11 or 29 bits. Frames of one time may come in any order.
    let frames = |log: &PathBuf, channel: &str| {
        let outcome = lab.rig(&format!("decode {} --channel {channel}", log.display()));
        assert!(outcome.code == 0 || outcome.stderr.contains("has no channel"), "{}", outcome.stderr);
        let rows = outcome.stdout.lines().filter(|row| !row.contains(" frame")).map(str::to_owned);
        let mut rows: Vec<String> = rows.collect();
        assert!(rows.is_sorted_by_key(|row| row[..17].to_owned()), "{}", log.display());
        rows.sort();
        rows
    };
    for log in logs {
        let name = log.file_stem().unwrap().to_str().unwrap();
        let name = if name.starts_with("j1939") { "canedge-j1939" } else { name };
        let expected = corpus().join(format!("mdf/expected/{name}.log.gz"));
        let mut count = 0;
        for channel in ["1", "2", "9"] {
            let (ours, theirs) = (frames(&log, channel), frames(&expected, &format!("can{channel}")));
            let difference = ours.iter().zip(&theirs).find(|(ours, theirs)| ours != theirs);
            assert_eq!((ours.len(), difference), (theirs.len(), None), "{}", log.display());
            count += ours.len();
        }
        let all = lab.rig(&format!("decode {}", log.display())).exits(0).stdout;
        let others = ["remote frame", "error frame"].map(|kind| all.matches(kind).count());
        assert_eq!(all.lines().count(), count + others[0] + others[1], "{}", log.display());
        assert!(count > 0 && (name != "python-can-fd" || others == [1, 1]));
    }
    let wrapped = corpus().join("mdf/canedge-compressed.mfc");
    lab.rig(&format!("decode {}", wrapped.display())).exits(2).says("convert it to MF4");
}

fn agree(ours: &Value, theirs: &Value) -> bool {
    // Where a table has no text for a value, asammdf gives an empty text, and we give the number.
    let has_no_text = theirs == "" && ours.is_number();
    let is_close = |(a, b): (f64, f64)| (a - b).abs() <= 1e-12 * b.abs();
    let are_whole = !ours.is_f64() && !theirs.is_f64();
    ours == theirs || has_no_text || (!are_whole && ours.as_f64().zip(theirs.as_f64()).is_some_and(is_close))
}

fn assert_values_of_asammdf(files: &[PathBuf]) {
    let (lab, oracles) = (Lab::new(), json_lines(&output_of(python("read_mdf.py").args(files))));
    assert_eq!(oracles.len(), files.len());
    for (file, oracle) in files.iter().zip(oracles) {
        let outcome = lab.rig(&format!("decode {} --json", file.display())).exits(0);
        assert_eq!(outcome.stderr, "");
        let lines = json_lines(&outcome.stdout);
        let mut ours: HashMap<&str, Vec<(f64, &Value)>> = HashMap::new();
        for line in &lines {
            for (name, value) in line["signals"].as_object().unwrap() {
                ours.entry(name).or_default().push((line["time"].as_f64().unwrap(), value));
            }
        }
        assert_eq!(ours.len(), oracle.as_object().unwrap().len(), "{}", file.display());
        for (name, samples) in ours {
            let [times, values] = ["times", "values"].map(|key| oracle[name][key].as_array().unwrap());
            assert_eq!(samples.len(), times.len(), "{name}");
            for ((time, value), (their_time, their_value)) in samples.iter().zip(times.iter().zip(values)) {
                let is_same_time = (time - their_time.as_f64().unwrap()).abs() < 1e-6_f64.max(time * 1e-15);
                assert!(
                    is_same_time && agree(value, their_value),
                    "{name}: {value} at {time}, {their_value} at {their_time}"
                );
            }
        }
    }
}

fn files_of_signals() {
    let files = corpus_files(&["signals"]);
    assert_eq!(files.len(), 3);
    assert_values_of_asammdf(&files);
}

fn written_by_asammdf() {
    let lab = Lab::new();
    output_of(python("write_mdf.py").arg("kinds").arg(lab.path("")));
    assert_values_of_asammdf(&["plain", "deflate", "transposed"].map(|name| lab.path(&format!("{name}.mf4"))));
    lab.rig("decode old.mdf").exits(2).says("it is MDF 3.30");
}

const TARGET: &str = "
target1_range = 'rec.Range'
target1_range_rate = 'rec.RangeRate'
target1_lateral = 'rec.Lateral'";

const VEHICLE: &str = "
vehicle_speed = 'rec.CCVS1.WheelBasedSpeed'
vehicle_steering_angle = 'rec.SteeringWheelAngle'
driver_kickdown = 'rec.Kickdown'
driver_accelerator = 'rec.AcceleratorPosition'
driver_brake = 'rec.BrakePedalPosition'
driver_indicator_left = { can = 'rec.TurnSignal', on = 'Left' }
driver_indicator_right = { can = 'rec.TurnSignal', on = 'Right' }
aebs_unavailable_lamp = 'rec.AebsUnavailable'
aebs_off_lamp = 'rec.AebsOff'
aebs_warning_acoustic = 'rec.AebsAcoustic'
aebs_warning_optical = 'rec.AebsOptical'
aebs_warning_haptic = { can = 'rec.State', on = 'WarningWithBraking' }
aebs_brake_demand = { can = 'rec.AccelerationDemand', negate = true, only_if = { ControlMode = [1, 2] } }";

fn as_candump(run: &Outcome, case: &str) -> String {
    let of_bus = |(channel, bus)| run.frames(case, bus).into_iter().map(move |frame| (channel, frame));
    let mut frames: Vec<_> = ["vehicle", "sensor"].into_iter().enumerate().flat_map(of_bus).collect();
    frames.sort_by(|a, b| a.1.0.total_cmp(&b.1.0));
    frames
        .iter()
        .map(|(channel, (time, id, data, _))| format!("({:.6}) can{channel} {id}#{data}\n", 1.7e9 + time))
        .collect()
}

fn converted_runs() {
    let (lab, case, sequence) = (Lab::new(), "stationary_target/aebs", "sequences/stationary_target.toml");
    let runs = [("good", "", 0), ("late", "--defect late-first-warning", 1), ("weak", "--defect weak-braking", 1)]
        .map(|(name, flag, code)| (name, lab.run(&format!("{sequence} {flag}")).exits(code)));
    let logs = runs
        .each_ref()
        .map(|(name, run)| lab.write(&format!("{name}.log"), as_candump(run, case)).path(&format!("{name}.log")));
    let databases = ["vehicle", "sensor"].map(|bus| lab.path(&format!("rigs/reference/{bus}.dbc")));
    output_of(python("write_mdf.py").arg("track").args(databases).args(logs));

    let reference = lab.read(REFERENCE_ECU);
    let part = |from: &str, to: &str| &reference[reference.find(from).unwrap()..reference.find(to).unwrap()];
    let (start, bus) = (part("format", "[bus.vehicle]"), part("[bus.vehicle]", "[bus.sensor]"));
    let on_the_bus: Vec<&str> =
        part("[signals]", "[diagnostics").lines().filter(|line| !line.contains("sensor.")).collect();
    lab.write("rigs/reference/alone.toml", format!("{start}[bus.rec]\n[signals]{VEHICLE}{TARGET}"));
    lab.write("rigs/reference/beside.toml", format!("{start}{bus}[bus.rec]\n{}{TARGET}", on_the_bus.join("\n")));
    for (name, run) in runs {
        for (ecu, logs) in [
            ("ecu", format!("--log {name}.frames.mf4 --channel vehicle=1 --channel sensor=2")),
            ("alone", format!("--log {name}.signals.mf4")),
            ("beside", format!("--log vehicle={name}.log --channel vehicle=can0 --log rec={name}.signals.mf4")),
        ] {
            let judged = lab.make(&format!("judge {sequence} --ecu rigs/reference/{ecu}.toml {logs}")).exits(run.code);
            assert_eq!(judged.verdicts(&format!("{case}/attempt1")), run.verdicts(case), "{logs}\n{}", judged.stdout);
            lab.rig(&format!("verify {}", judged.out.display())).exits(0);
        }
    }
}
