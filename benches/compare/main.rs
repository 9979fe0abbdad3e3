//! `rig` beside python-can, cantools, asammdf and pymodbus: `cargo bench -- [MEASURE...] [--seconds N]`.

#[path = "../../tests/common/mod.rs"]
mod common;
mod mdf;
mod offline;
mod peer;
mod real_time;

use std::io::Read;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use common::{Guard, project};

type Measure = (&'static str, fn(Option<u64>));

const MEASURES: [Measure; 11] = [
    ("virtual", offline::virtual_time),
    ("fmu", offline::fmu),
    ("explore", offline::explore),
    ("judge", offline::judge),
    ("view", real_time::view),
    ("mdf", mdf::decode_log),
    ("period", real_time::period),
    ("formulas", real_time::formulas),
    ("brake", real_time::brake),
    ("load", real_time::load),
    ("overhead", real_time::overhead),
];

/// A script of the Python stack.
fn python(script: &str) -> Command {
    let mut command = Command::new(std::env::var("RIG_TEST_PYTHON").unwrap_or("python3".to_owned()));
    command.arg("-B").arg(project().join("benches/python").join(script));
    command
}

struct Finished {
    seconds: f64,
    output: String,
    /// In megabytes: the resident memory every 10 ms, and the kernel's own record of its peak.
    resident: Vec<f64>,
    peak: f64,
}

/// The command must succeed.
fn watch(command: &mut Command) -> Finished {
    let (began, mut child) =
        (Instant::now(), Guard(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()));
    let (mut stdout, path) = (child.0.stdout.take().unwrap(), format!("/proc/{}/status", child.0.id()));
    let reader = std::thread::spawn(move || {
        let mut output = String::new();
        stdout.read_to_string(&mut output).unwrap();
        (began.elapsed().as_secs_f64(), output)
    });
    let (mut resident, mut peak) = (Vec::new(), 0.0);
    while !reader.is_finished() {
        let status = std::fs::read_to_string(&path).unwrap_or_default();
        let megabytes =
            |key: &str| Some(status.split_once(key)?.1.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6);
        resident.extend(megabytes("VmRSS:"));
        peak = megabytes("VmHWM:").unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(10));
    }
    let (seconds, output) = reader.join().unwrap();
    assert!(child.0.wait().unwrap().success(), "{command:?}\n{output}");
    Finished { seconds, output, resident, peak }
}

fn percentile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

/// Time in which a virtual machine could have run and was not let. No priority helps against it.
fn stolen_seconds() -> f64 {
    let counters = std::fs::read_to_string("/proc/stat").unwrap();
    counters.split_whitespace().nth(8).unwrap().parse::<f64>().unwrap() / 100.0
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let seconds =
        arguments.iter().skip_while(|word| *word != "--seconds").nth(1).map(|seconds| seconds.parse().unwrap());
    let is_named = |name: &str| arguments.iter().any(|word| word == name);
    // `cargo test --all-targets` runs this too, without the flag.
    for (name, measure) in MEASURES.iter().filter(|_| is_named("--bench")) {
        if is_named(name) || !MEASURES.iter().any(|(other, _)| is_named(other)) {
            println!("\n{name}");
            let (before, began) = (stolen_seconds(), Instant::now());
            measure(seconds);
            println!(
                "  the hypervisor took {:.1} s of processor time in {:.0?}",
                stolen_seconds() - before,
                began.elapsed()
            );
        }
    }
}
