//! The measures that need no real time.

use std::io::{BufWriter, Write};
use std::process::Command;

use crate::common::{Lab, Outcome, REFERENCE_ECU, own_sequence};
use crate::{Finished, percentile, python, watch};

const ROUNDS: usize = 5;

/// The median time, and the highest peak of memory.
fn typical(mut run: impl FnMut() -> Finished) -> (f64, f64) {
    let rounds: Vec<Finished> = (0..ROUNDS).map(|_| run()).collect();
    (
        percentile(&rounds.iter().map(|round| round.seconds).collect::<Vec<_>>(), 0.5),
        rounds.iter().map(|round| round.peak).fold(0.0, f64::max),
    )
}

fn rig(lab: &Lab, line: &str) -> Finished {
    let _ = std::fs::remove_dir_all(lab.path("out"));
    watch(&mut lab.command(&format!("{line} --out out")))
}

fn bench_seconds(lab: &Lab) -> f64 {
    let result: serde_json::Value = serde_json::from_str(&lab.read("out/result.json")).unwrap();
    result["bench_seconds"].as_f64().unwrap()
}

pub fn virtual_time(_: Option<u64>) {
    let lab = Lab::new();
    let (seconds, _) = typical(|| rig(&lab, "run sequences"));
    let bench = bench_seconds(&lab);
    println!("  {bench:.0} s of bench time in {seconds:.2} s: {:.0} times real time", bench / seconds);
}

fn on_one_core(command: &Command) -> Command {
    let mut pinned = Command::new("taskset");
    pinned.args(["-c", "0"]).arg(command.get_program()).args(command.get_args());
    command.get_current_dir().map(|folder| pinned.current_dir(folder));
    pinned
}

pub fn fmu(_: Option<u64>) {
    let lab = Lab::new();
    let path = lab.path("rigs/reference/ecu.fmu");
    let export = ["run", "--quiet", "--release", "--package", "reference-fmu", "--"];
    watch(Command::new(env!("CARGO")).args(export).arg(&path).current_dir(crate::project()));
    let line = "run sequences --rig rigs/fmu.toml";
    let (all_cores, _) = typical(|| rig(&lab, line));
    let (one_core, _) = typical(|| {
        std::fs::remove_dir_all(lab.path("out")).unwrap();
        watch(&mut on_one_core(&lab.command(&format!("{line} --out out"))))
    });
    let bench = bench_seconds(&lab);
    println!("  rig: {:.0} times real time on one core, and {:.0} on all", bench / one_core, bench / all_cores);
    let stepping = watch(&mut on_one_core(python("step_fmu.py").arg(&path).arg("600")));
    println!("  FMPy, only stepping: {:.0} times real time", 600.0 / stepping.output.trim().parse::<f64>().unwrap());
}

/// Writes these recordings one after the other as one log, and counts its frames.
fn write_log(lab: &Lab, name: &str, parts: &[(&Outcome, &str, usize)]) -> f64 {
    let (mut log, mut start, mut count) = (BufWriter::new(std::fs::File::create(lab.path(name)).unwrap()), 1.7e9, 0);
    for (run, case, times) in parts {
        let mut frames: Vec<_> = ["vehicle", "sensor"]
            .into_iter()
            .flat_map(|bus| run.frames(case, bus).into_iter().map(move |frame| (bus, frame)))
            .collect();
        frames.sort_by(|a, b| a.1.0.total_cmp(&b.1.0));
        for _ in 0..*times {
            frames.iter().for_each(|(bus, (time, id, data, _))| {
                writeln!(log, "({:.6}) {bus} {id}#{data}", start + time).unwrap()
            });
            (start, count) = (start + frames[frames.len() - 1].1.0 + 5.0, count + frames.len());
        }
    }
    count as f64
}

pub fn judge(_: Option<u64>) {
    let lab = Lab::new();
    let attempt = lab.run("sequences/stationary_target.toml").exits(0);
    lab.append(
        REFERENCE_ECU,
        "[sensors]\nrange_noise = '0.2 m'\nspeed_noise = '0.2 m/s'\nlateral_noise = '0.1 m'\nlane_noise = '0.03 m'",
    );
    let steps = "{ drive = '80 km/h' }, { target = 1, range = '70 m', speed = '80 km/h' },\n\
        { target = 2, range = '40 m', lateral = '3.5 m', speed = '80 km/h' }, { wait = '600s' }";
    let following = lab
        .write("own.toml", own_sequence(steps, "after = 'ready'\nexpect = 'ignition'"))
        .run("own.toml --rig rigs/simulated.toml")
        .exits(0);
    let (attempt, following) =
        (|times| (&attempt, "stationary_target/aebs", times), |times| (&following, "own/aebs", times));
    let logs = [
        ("a drive with one attempt", write_log(&lab, "short.log", &[following(8), attempt(1)]), "short.log"),
        ("ten times as long", write_log(&lab, "long.log", &[following(80), attempt(1)]), "long.log"),
        ("nothing but 200 attempts", write_log(&lab, "dense.log", &[attempt(200)]), "dense.log"),
    ];
    let mut peer = python("decode.py");
    peer.arg(lab.path("short.log"))
        .args(["vehicle", "sensor"].map(|bus| lab.path(&format!("rigs/reference/{bus}.dbc"))));
    let theirs = percentile(&[(); 3].map(|()| watch(&mut peer).output.trim().parse::<f64>().unwrap()), 0.5);
    println!("  python-can with cantools: {theirs:.0} frames/s, without its start-up");
    for (what, frames, log) in logs {
        let (seconds, peak) = typical(|| {
            rig(
                &lab,
                &format!(
                    "judge sequences/stationary_target.toml --ecu {REFERENCE_ECU} --log vehicle={log} --log sensor={log}"
                ),
            )
        });
        println!(
            "  rig judge, {what}: {frames} frames in {seconds:.3} s, {:.0} frames/s, {:.1} times Python; {peak:.1} MB",
            frames / seconds,
            frames / seconds / theirs
        );
    }
}
