//! The measures that need no real time.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::process::Command;

use flate2::read::GzDecoder;

use crate::common::{Lab, Outcome, REFERENCE_ECU, own_sequence};
use crate::{Finished, percentile, python, watch};

const ROUNDS: usize = 5;
/// Every message of the 11-bit logs comes within this time, in seconds.
const IDLE_CYCLE: f64 = 0.04;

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

pub fn explore(_: Option<u64>) {
    let lab = Lab::new();
    for line in [
        "faults",
        "limits sequences/stationary_target.toml --points 500",
        "limits sequences/stationary_target.toml --points 3000",
    ] {
        let Finished { seconds, peak, .. } = rig(&lab, &format!("explore {line}"));
        let cases = lab.read("out/trials.jsonl").lines().count() as f64;
        println!("  {line}: {cases} cases in {seconds:.1} s, {:.0} a minute; {peak:.1} MB", cases / seconds * 60.0);
    }
}

/// Writes these recordings one after the other as one log, and counts its frames.
fn write_log(lab: &Lab, name: &str, parts: &[(&Outcome, &str, usize)]) -> f64 {
    let (mut log, mut start, mut count) = (BufWriter::new(File::create(lab.path(name)).unwrap()), 1.7e9, 0);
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

/// A log for each bus of the ECU in tests/data/track: an hour and a half on an empty road, and then one attempt.
fn write_logs_of_11_bits(lab: &Lab) -> f64 {
    let mut text = String::new();
    GzDecoder::new(File::open(lab.path("track-cases/dropout.log.gz")).unwrap()).read_to_string(&mut text).unwrap();
    let split =
        |line| str::split_once(line, ") ").map(|(time, rest)| (time[1..].parse::<f64>().unwrap(), rest)).unwrap();
    let attempt: Vec<(f64, &str)> = text.lines().map(split).collect();
    let idle = &attempt[..attempt.partition_point(|(time, _)| time - attempt[0].0 < IDLE_CYCLE - 1e-4)];
    let parts = std::iter::repeat_n(idle, 150_000).chain([&attempt[..]]).zip(0..);
    let frames = parts
        .flat_map(|(part, count)| part.iter().map(move |(time, rest)| (time + f64::from(count) * IDLE_CYCLE, *rest)));
    for bus in ["chassis", "sensor"] {
        let own = frames.clone().filter(|(_, rest)| rest.starts_with(bus));
        lab.write(&format!("{bus}.log"), own.map(|(time, rest)| format!("({time:.6}) {rest}\n")).collect::<String>());
    }
    frames.count() as f64
}

/// In frames a second, without its start-up.
fn speed_of_python(lab: &Lab, logs: &[&str], databases: [&str; 2]) -> f64 {
    let mut peer = python("decode.py");
    peer.args(logs.iter().chain(&databases).map(|name| lab.path(name)));
    let speed = percentile(&[(); 3].map(|()| watch(&mut peer).output.trim().parse::<f64>().unwrap()), 0.5);
    println!("  python-can with cantools, {logs:?}: {speed:.0} frames/s");
    speed
}

fn time_the_judge(lab: &Lab, what: &str, files: &str, frames: f64, theirs: f64) {
    let (seconds, peak) = typical(|| rig(lab, &format!("judge sequences/stationary_target.toml {files}")));
    let own = frames / seconds;
    println!(
        "  rig judge, {what}: {frames} frames in {seconds:.3} s, {own:.0} frames/s, {:.1} times Python; {peak:.1} MB",
        own / theirs
    );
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
    let theirs = speed_of_python(&lab, &["short.log"], ["rigs/reference/vehicle.dbc", "rigs/reference/sensor.dbc"]);
    for (what, frames, log) in logs {
        time_the_judge(
            &lab,
            what,
            &format!("--ecu {REFERENCE_ECU} --log vehicle={log} --log sensor={log}"),
            frames,
            theirs,
        );
    }
    let frames = write_logs_of_11_bits(&lab);
    let theirs = speed_of_python(&lab, &["chassis.log", "sensor.log"], ["track/chassis.dbc", "track/sensor.dbc"]);
    let files = "--ecu track/ecu.toml --log chassis=chassis.log --log sensor=sensor.log";
    time_the_judge(&lab, "11-bit ids in two files", files, frames, theirs);
}
