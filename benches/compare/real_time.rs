//! The measures that take real time.

use std::collections::BTreeMap;
use std::io::BufRead;
use std::process::Command;
use std::time::Instant;

use hil_rig::internals::keep_cores_awake;
use serde_json::Value;

use crate::common::viewer::Viewer;
use crate::common::{Lab, REFERENCE_ECU, json_lines, own_sequence};
use crate::peer::{self, FIRST_LOAD_ID, LOAD_MESSAGES, Traffic};
use crate::{Finished, percentile, python, watch};

const CYCLE: f64 = 0.02;
const RECORDING: &str = "out/cases/own/aebs";

const FORMULAS: &str = "message.'Extra*'.formulas = { A = 'vehicle_speed - vehicle_yaw_rate * 1 m / 1 rad', \
    B = 'abs(vehicle_speed)', C = 'mod(vehicle_distance / 3 cm, 256)', D = 'if(vehicle_speed > 9 km/h, 2, 1)' }\n";

/// Fifty more messages of four signals each that the rig sends.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Extra {
    None,
    Constant,
    WithFormulas,
}

/// The rig decodes a signal of each message of the load, as the Python script does.
fn write_files(lab: &Lab, buses: &[peer::Bus], seconds: u64, keep_awake: bool, extra: Extra) {
    let loads = (0..LOAD_MESSAGES).map(|index| {
        format!("BO_ {} Load{index}: 8 Ecu\n SG_ Number : 7|32@0+ (1,0) [0|0] \"\" Rig\n", FIRST_LOAD_ID + index)
    });
    let own = "BO_ 256 Speed: 8 Rig\n SG_ Speed : 0|16@1+ (0.01,0) [0|300] \"km/h\" Ecu\nBO_ 257 Brake: 8 Ecu\n SG_ Demand : 7|32@0+ (0.0001,0) [0|0] \"m/s2\" Rig\n";
    let wheels = ["A", "B", "C", "D"].iter().enumerate();
    let wheels: String = wheels
        .map(|(index, name)| format!(" SG_ {name} : {}|16@1+ (0.01,0) [0|0] \"km/h\" Ecu\n", index * 16))
        .collect();
    let extras = (0..if extra == Extra::None { 0 } else { 50 })
        .map(|index| format!("BO_ {} Extra{index}: 8 Rig\n{wheels}", 0x300 + index));
    lab.write(
        "bus.dbc",
        format!("VERSION \"\"\nNS_ :\nBS_:\nBU_: Rig Ecu\n{own}{}", loads.chain(extras).collect::<String>()),
    );
    let mut ecu = lab.read(REFERENCE_ECU).split_once("overrides").unwrap().0.replace("safety_concept", "#");
    let mut rig = format!(
        "format = 1\nname = 'Benchmark'\necu = 'ecu.toml'\nmax_stall = '1s'\nkeep_awake = {keep_awake}\nboard.io = {{ driver = 'modbus-rtu-over-tcp', host = '{}' }}\n",
        peer::board()
    );
    rig += "wiring = { ignition = { board = 'io', relay = 1 }, aebs_failure_lamp = { board = 'io', input = 1 } }\n";
    let mut signals = "[signals]\nvehicle_speed = 'b0.Speed.Speed'\naebs_brake_demand = 'b0.Brake.Demand'\n".to_owned();
    for (index, bus) in buses.iter().enumerate() {
        rig += &format!("[can.b{index}]\ndriver = 'socketcand'\nhost = '{}'\ninterface = 'can0'\n", bus.address);
        ecu += &format!("[bus.b{index}]\ndbc = 'bus.dbc'\nemulate = 'Rig'\nmessage.'*'.cycle = '20ms'\n");
        if extra == Extra::WithFormulas {
            ecu += FORMULAS;
        }
        signals.extend((0..LOAD_MESSAGES).map(|load| format!("load_{index}_{load} = 'b{index}.Load{load}.Number'\n")));
    }
    lab.write("rig.toml", rig).write("ecu.toml", ecu + &signals);
    lab.write("own.toml", own_sequence(&format!("{{ wait = '{seconds}s' }}"), "after = 'ready'\nexpect = 'ignition'"));
}

/// `rig run` against the peer. `before` is a command to run it through.
fn run(rates: &[u32], seconds: u64, before: &[&str], keep_awake: bool) -> (Lab, Finished, Vec<Traffic>) {
    run_with(Extra::None, rates, seconds, before, keep_awake)
}

fn run_with(
    extra: Extra,
    rates: &[u32],
    seconds: u64,
    before: &[&str],
    keep_awake: bool,
) -> (Lab, Finished, Vec<Traffic>) {
    let (lab, buses) = (Lab::new(), rates.iter().map(|rate| peer::bus(*rate)).collect::<Vec<_>>());
    write_files(&lab, &buses, seconds, keep_awake, extra);
    let words = [before, &[env!("CARGO_BIN_EXE_rig"), "run", "own.toml", "--rig", "rig.toml", "--out", "out"]].concat();
    let finished = watch(Command::new(words[0]).args(&words[1..]).current_dir(lab.path("")));
    (lab, finished, buses.into_iter().map(|bus| bus.traffic.join().unwrap()).collect())
}

fn result(lab: &Lab) -> Value {
    serde_json::from_str(&lab.read("out/result.json")).unwrap()
}

fn spread(values: &[f64]) -> String {
    let [median, p99, worst] = [0.5, 0.99, 1.0].map(|share| percentile(values, share) * 1e6);
    format!("median {median:.0} µs, 99th percentile {p99:.0} µs, worst {worst:.0} µs, of {}", values.len())
}

/// Without the start.
fn period_errors(traffic: &Traffic) -> Vec<f64> {
    traffic.cyclic[100..].windows(2).map(|pair| (pair[1] - pair[0] - CYCLE).abs()).collect()
}

/// How far the frames have moved against their grid. A skipped frame is an error of its period, and no drift.
fn drift(traffic: &Traffic) -> f64 {
    let stamps = &traffic.cyclic[100..];
    let phase = |part: &[f64]| {
        let phases = part.iter().map(|stamp| (stamp - stamps[0] + CYCLE / 2.0).rem_euclid(CYCLE));
        percentile(&phases.collect::<Vec<_>>(), 0.5)
    };
    phase(&stamps[stamps.len() * 9 / 10..]) - phase(&stamps[..stamps.len() / 10])
}

fn rigs_turn(seconds: u64, is_privileged: bool) -> (String, Traffic) {
    // Root would be exempt from a limit, and may always write to the device that keeps the cores awake.
    let without: &[&str] = if nix::unistd::geteuid().is_root() {
        &["setpriv", "--bounding-set=-sys_nice,-ipc_lock"]
    } else {
        &["prlimit", "--rtprio=0", "--memlock=0"]
    };
    let (lab, _, mut traffic) = run(&[4000], seconds, if is_privileged { &[] } else { without }, is_privileged);
    (format!("rig, {}", result(&lab)["real_time"]), traffic.remove(0))
}

/// A script could keep the cores awake as well, though python-can does not.
fn pythons_turn(seconds: u64, keep_awake: bool) -> (String, Traffic) {
    let (lab, bus, board) = (Lab::new(), peer::bus(4000), peer::board());
    write_files(&lab, &[], seconds, keep_awake, Extra::None);
    let awake = keep_awake.then(keep_cores_awake).flatten();
    watch(python("cyclic.py").args([&bus.address, &board, &(seconds + 2).to_string()]).current_dir(lab.path("")));
    (format!("python-can{}", if awake.is_some() { ", cores kept awake" } else { "" }), bus.traffic.join().unwrap())
}

/// The host's own noise comes and goes, so the contenders take turns.
fn compare_periods(round: impl Fn() -> Vec<(String, Traffic)>) {
    const ROUNDS: usize = 9;
    let mut rounds: BTreeMap<String, Vec<Vec<f64>>> = BTreeMap::new();
    for (who, traffic) in (0..ROUNDS).flat_map(|_| round()) {
        rounds.entry(who).or_default().push(period_errors(&traffic));
    }
    for (who, errors) in rounds {
        let each: Vec<f64> = errors.iter().map(|round| (percentile(round, 0.99) * 1e6).round()).collect();
        println!("  {who}: {}", spread(&errors.concat()));
        println!("    99th percentile of each round: {each:?} µs, median {} µs", percentile(&each, 0.5));
    }
}

pub fn period(seconds: Option<u64>) {
    let seconds = seconds.unwrap_or(20);
    compare_periods(|| {
        vec![
            rigs_turn(seconds, true),
            pythons_turn(seconds, false),
            rigs_turn(seconds, false),
            pythons_turn(seconds, true),
        ]
    });
}

pub fn formulas(seconds: Option<u64>) {
    let turn = |extra| (format!("{extra:?}"), run_with(extra, &[4000], seconds.unwrap_or(10), &[], true).2.remove(0));
    compare_periods(|| [Extra::None, Extra::Constant, Extra::WithFormulas].map(turn).into());
}

/// Each frame of a recorded log: its Unix time, its id and its first four bytes.
fn recorded(lab: &Lab, bus: usize) -> impl Iterator<Item = (f64, u32, u32)> {
    let lines =
        std::io::BufReader::new(std::fs::File::open(lab.path(&format!("{RECORDING}/b{bus}.log"))).unwrap()).lines();
    lines.map(Result::unwrap).map(|line| {
        let (hash, hex) = (line.find('#').unwrap(), |digits: &str| u32::from_str_radix(digits, 16).unwrap());
        (line[1..18].parse().unwrap(), hex(&line[hash - 3..hash]), hex(&line[hash + 1..hash + 9]))
    })
}

pub fn brake(seconds: Option<u64>) {
    let (lab, _, traffic) = run(&[4000], seconds.unwrap_or(60), &[], true);
    let events = json_lines(&lab.read(&format!("{RECORDING}/events.jsonl")));
    let (epoch, number) =
        (events[0]["epoch"].as_f64().unwrap(), |event: &Value, key: &str| event[key].as_f64().unwrap());
    let applied: Vec<(f64, f64)> = events
        .iter()
        .filter(|event| event["event"] == "demand_applied")
        .map(|event| (epoch + number(event, "since"), epoch + number(event, "t")))
        .collect();
    println!(
        "  from its time stamp: {}",
        spread(&applied.iter().map(|(since, time)| time - since).collect::<Vec<_>>())
    );
    // The recording's clock is set against the peer's by the quickest cyclic frame, which errs against the rig.
    let sent = recorded(&lab, 0).filter(|(_, id, _)| *id == 0x100);
    let offset = sent.zip(&traffic[0].cyclic).map(|((ours, ..), theirs)| theirs - ours).fold(f64::INFINITY, f64::min);
    let whole_way = recorded(&lab, 0).filter(|(_, id, _)| *id == 0x101).filter_map(|(time, _, demand)| {
        let (_, applied) = applied.get(applied.partition_point(|(_, applied)| *applied < time - 1e-6))?;
        Some(applied + offset - traffic[0].demands[demand as usize - 1])
    });
    println!("  from the peer's write: {}", spread(&whole_way.skip(100).collect::<Vec<_>>()));
}

pub fn load(seconds: Option<u64>) {
    let (lab, finished, traffic) = run(&[8000; 8], seconds.unwrap_or(600), &[], true);
    for (bus, traffic) in traffic.iter().enumerate() {
        println!(
            "  bus {bus}: period error: {}; drift {:.0} µs",
            spread(&period_errors(traffic)),
            drift(traffic) * 1e6
        );
        let numbers: Vec<u32> =
            recorded(&lab, bus).filter(|(_, id, _)| *id >= FIRST_LOAD_ID).map(|(.., number)| number).collect();
        println!(
            "  bus {bus}: {} frames recorded; {} gaps in their numbers",
            numbers.len(),
            numbers.windows(2).filter(|pair| pair[1] != pair[0] + 1).count()
        );
    }
    let at = |share: f64| finished.resident[(finished.resident.len() as f64 * share) as usize];
    println!(
        "  memory: {:.1} MB after a tenth, {:.1} MB at half time, {:.1} MB after nine tenths; peak {:.1} MB",
        at(0.1),
        at(0.5),
        at(0.9),
        finished.peak
    );
}

/// The whole suite on `rig sim`, in shards side by side, each of which pays for its own start and report.
pub fn overhead(_: Option<u64>) {
    const SHARDS: usize = 4;
    let shard = |number: usize| {
        let lab = Lab::new();
        let (_sim, began) = (lab.serve("sim", ""), Instant::now());
        let run = lab.run(&format!("sequences --rig sim/rig.toml --shard {number}/{SHARDS}"));
        let whole = began.elapsed().as_secs_f64();
        println!("  {}", run.stdout.lines().last().unwrap().split(". Report").next().unwrap());
        run.stdout
            .lines()
            .filter(|line| ["FAIL", "ERROR", "INCONCLUSIVE"].iter().any(|word| line.starts_with(word)))
            .for_each(|line| println!("    {line}"));
        let own_steps = |case: &Value| {
            let events = run.events(case["id"].as_str().unwrap());
            let at =
                |name: &str| events.iter().find(|event| event["event"] == name).and_then(|event| event["t"].as_f64());
            at("end").zip(at("begin")).map_or(0.0, |(end, begin)| end - begin)
        };
        (whole, run.cases().iter().filter(|case| case["recording"].is_string()).map(own_steps).sum::<f64>())
    };
    let times = std::thread::scope(|scope| {
        std::array::from_fn::<_, SHARDS, _>(|index| scope.spawn(move || shard(index + 1)))
            .map(|thread| thread.join().unwrap())
    });
    let (whole, own) = times.iter().fold((0.0, 0.0), |sum, times| (sum.0 + times.0, sum.1 + times.1));
    println!(
        "  {whole:.0} s in all, {own:.0} s in the sequences' own steps: {:.1} % outside",
        100.0 * (1.0 - own / whole)
    );
}

/// The time for the requests with which the page opens a case.
pub fn view(seconds: Option<u64>) {
    let (lab, ..) = run(&[2000, 2000], seconds.unwrap_or(600), &[], true);
    let frames = recorded(&lab, 0).count() + recorded(&lab, 1).count();
    let open = |_| {
        let began = Instant::now();
        let viewer = Viewer::of(&lab, "out");
        let signals = "case=own/aebs&signal=aebs_brake_demand&signal=b0.Load1.Number";
        viewer.get("/api/run");
        let end = viewer.json("/api/case?case=own/aebs")["end"].clone();
        viewer.get(&format!("/api/diagram?{signals}&from=0&to={end}&width=1600"));
        viewer.get(&format!("/api/moment?{signals}&at=1"));
        began.elapsed().as_secs_f64()
    };
    println!("  {frames} frames are drawn {:.2} s after the start", percentile(&[(); 5].map(open), 0.5));
}
