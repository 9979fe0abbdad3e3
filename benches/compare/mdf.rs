//! `rig decode` on an MDF4 bus log, beside asammdf's `extract_bus_logging`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::process::Command;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

use crate::common::Lab;
use crate::common::mdf::{Group, Writer, entry, frame};
use crate::{percentile, python, watch};

const ROUNDS: usize = 3;
const SIZE: usize = 100_000_000;
const DBC: &str = "rigs/reference/vehicle.dbc";

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// As a CANedge writes it: unfinalised and unsorted, with each payload in a record of its own.
    Logger,
    /// With the payloads in the records, which asammdf reads as one array.
    Sorted,
}

/// Repeats the frames of a drive until the log has this size, and counts them.
fn write_log(lab: &Lab, drive: &[(u32, [u8; 8])], layout: Layout, size: usize) -> usize {
    let mut head = Writer::new();
    let count = size / if layout == Layout::Logger { 36 } else { 22 };
    if layout == Layout::Logger {
        let entries = head.group(Group { id: 2, flags: 1, ..Group::default() });
        let frames =
            head.frame_group(Group { name: "CAN_DataFrame", id: 1, next: entries, ..Group::default() }, Some(entries));
        let data_group = head.data_group(1, frames, 0);
        head.leave_unfinalised(data_group);
    } else {
        let frames = head.frame_group(Group { name: "CAN_DataFrame", count, ..Group::default() }, None);
        let data_group = head.data_group(0, frames, 0);
        let data = head.block("DT", &[], &[]);
        head.set_link(data_group, 2, data);
        head.put(data + 8, &(24 + 22 * count as u64).to_le_bytes());
    }
    let mut log = BufWriter::new(File::create(lab.path("log.mf4")).unwrap());
    log.write_all(&head.bytes).unwrap();
    for (number, (id, payload)) in drive.iter().cycle().take(count).enumerate() {
        let time = number as f64 / 2000.0;
        let record = match layout {
            Layout::Logger => {
                let offset = (12 * number as u64).to_le_bytes();
                [vec![1], frame(time, 1, *id, 8, offset), vec![2], entry(payload)].concat()
            }
            Layout::Sorted => frame(time, 1, *id, 8, *payload),
        };
        log.write_all(&record).unwrap();
    }
    log.flush().unwrap();
    count
}

/// In seconds and megabytes: the medians of the times, and the highest peak.
struct Cost {
    wall: f64,
    processor: f64,
    peak: f64,
    outputs: Vec<String>,
}

fn cost(command: &mut Command, rounds: usize) -> Cost {
    let used = || {
        let usage = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
        (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
    };
    let (mut walls, mut processors, mut peak, mut outputs) = (Vec::new(), Vec::new(), 0_f64, Vec::new());
    for _ in 0..rounds {
        let before = used();
        let finished = watch(command);
        processors.push(used() - before);
        walls.push(finished.seconds);
        peak = peak.max(finished.peak);
        outputs.push(finished.output);
    }
    Cost { wall: percentile(&walls, 0.5), processor: percentile(&processors, 0.5), peak, outputs }
}

/// The lines are thrown away, as asammdf does not save its result either.
fn decode(lab: &Lab, flag: &str) -> Command {
    let mut command = Command::new("sh");
    // The pipe stays open as descriptor 3, so that `watch` sees when the program ends.
    let line = format!("exec \"$0\" decode log.mf4 --dbc {DBC} {flag} 3>&1 >/dev/null");
    command.args(["-c", &line, env!("CARGO_BIN_EXE_rig")]).current_dir(lab.path(""));
    command
}

fn count_values(lab: &Lab) -> usize {
    let line = format!("\"$0\" decode log.mf4 --dbc {DBC} | tr -cd = | wc -c");
    let output =
        watch(Command::new("sh").args(["-c", &line, env!("CARGO_BIN_EXE_rig")]).current_dir(lab.path(""))).output;
    output.trim().parse().unwrap()
}

pub fn decode_log(_: Option<u64>) {
    let lab = Lab::new();
    let recorded = lab.run("sequences/stationary_target.toml").exits(0).frames("stationary_target/aebs", "vehicle");
    // Diagnostic frames are not in the database.
    let cyclic =
        recorded.iter().filter(|(_, id, data, _)| data.len() == 16 && !["DA", "EB", "EC"].contains(&&id[2..4]));
    let parse = |(_, id, data, _): &(f64, String, String, bool)| {
        (u32::from_str_radix(id, 16).unwrap() | 1 << 31, u64::from_str_radix(data, 16).unwrap().to_be_bytes())
    };
    let drive: Vec<(u32, [u8; 8])> = cyclic.map(parse).collect();
    for (layout, name) in [(Layout::Logger, "unfinalised and unsorted"), (Layout::Sorted, "finalised and sorted")] {
        let frames = write_log(&lab, &drive, layout, SIZE);
        println!("  100 MB, {name}: {frames} frames, {} values", count_values(&lab));
        let theirs = cost(python("extract.py").arg(lab.path("log.mf4")).arg(lab.path(DBC)), ROUNDS);
        let word =
            |output: &String, place: usize| output.split_whitespace().nth(place).unwrap().parse::<f64>().unwrap();
        let work = percentile(&theirs.outputs.iter().map(|output| word(output, 0)).collect::<Vec<_>>(), 0.5);
        println!(
            "    asammdf: {work:.2} s without its start-up, {:.2} s with it, {:.2} s of processor time, {:.0} MB, {} values",
            theirs.wall,
            theirs.processor,
            theirs.peak,
            word(&theirs.outputs[0], 1)
        );
        for flag in ["", "--json"] {
            let Cost { wall, processor, peak, .. } = cost(&mut decode(&lab, flag), ROUNDS);
            println!(
                "    rig decode {flag:6}: {wall:.2} s, {:.1} times as fast; {processor:.2} s of processor time, {:.1} times less; {peak:.1} MB",
                work / wall,
                theirs.processor / processor
            );
        }
        write_log(&lab, &drive, layout, 10 * SIZE);
        let Cost { wall, processor, peak, .. } = cost(&mut decode(&lab, "--json"), 1);
        println!("    ten times that log: {wall:.2} s; {processor:.2} s of processor time; {peak:.1} MB");
    }
    println!("  load average: {}", std::fs::read_to_string("/proc/loadavg").unwrap().trim());
}
