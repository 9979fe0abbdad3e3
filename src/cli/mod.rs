//! Arguments and wiring.

mod bench;
mod console;
mod decode;
mod evidence;
mod explore;
mod init;
mod init_fmu;
mod init_logs;
mod inspect;
mod logs;
mod outcome;
mod output;
mod planning;
mod qualify;
mod regression;
mod run;
mod self_test;
mod sim;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::starter::schema;
use outcome::{Exit, Stop, say};

const EXIT_CODES: &str = "Exit codes: 0 pass, 1 fail, 2 input refused (no device was touched), 3 inconclusive, 4 bench error, 128+N after signal N.";

macro_rules! examples {
($($line:literal),*) => { concat!("Examples:" $(, "\n  rig ", $line)*) };
}

/// Fault injection and conformance tests for AEBS and LDWS ECUs (EU 347/2012 and 351/2012).
#[derive(Parser)]
#[command(name = "rig", version, after_help = format!("{}\n\n{EXIT_CODES}", examples!("init lab", "run sequences/failure_detection.toml", "help run")))]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run sequences on a bench
    #[command(after_help = format!("{}\n\n{EXIT_CODES}", examples!("run sequences/failure_detection.toml --defect late-lamp", "run sequences/ --rig rig.toml --case 'aebs/*radar'", "run sequences/ --rig rig.toml --firmware build.hex --baseline last-night --retries 1")))]
    Run(run::Arguments),
    /// Validate the files, list the cases and estimate the bench time; touches no device
    #[command(after_help = examples!("check sequences/ --rig rig.toml"))]
    Check(planning::CheckArguments),
    /// Search for faults that the failure analysis forgot, and for the ECU's worst case. Exit 1 on a finding
    #[command(subcommand, after_help = examples!("explore faults --rig rig.toml --budget 2h", "explore limits sequences/stationary_target.toml", "explore limits sequences/speed_range.toml --vary middle_speed=20km/h..80km/h"))]
    Explore(explore::Command),
    /// Apply the checks of sequences to logs that were recorded elsewhere
    #[command(after_help = examples!("judge sequences/stationary_target.toml --ecu ecu.toml --log vehicle=a.asc --log sensor=b.asc", "judge sequences/lane_departure.toml --ecu ecu.toml --log track.blf --channel vehicle=1 --channel sensor=2"))]
    Judge(logs::JudgeArguments),
    /// List the frames, steps, relays, lamps and trouble codes of a case. By default, around its first failure
    #[command(after_help = examples!("trace run1 --changes", "trace run1 --case radar_power --from 20s --to 25s --message XBR", "trace run1 --signal '*lamp' --changes"))]
    Trace(inspect::TraceArguments),
    /// Serve a page for looking into a run, finished or running
    #[command(after_help = examples!("view run1", "view tuesday --baseline monday"))]
    View(inspect::ViewArguments),
    /// Write a run's recordings as ASC, and their decoded signals as CSV
    #[command(after_help = examples!("export run1 --out export --case radar_power --format asc"))]
    Export(logs::ExportArguments),
    /// Say what changed between two runs. Exit 1 on a regression
    #[command(after_help = examples!("diff monday tuesday", "diff monday tuesday --markdown"))]
    Diff(regression::DiffArguments),
    /// Make a page of verdicts and measurements, build by build
    #[command(after_help = examples!("history reports"))]
    History(regression::HistoryArguments),
    /// Join the runs of several benches into one
    #[command(after_help = examples!("merge shard1 shard2 --out nightly"))]
    Merge(regression::MergeArguments),
    /// Serve the reference bench in real time, on pseudo-terminals or SocketCAN
    #[command(after_help = examples!("sim --dir bench", "sim --dir bench --adapter canable2 --supply e3631a --misbehave stall,on=vehicle,every=5s", "sim --dir bench --socketcan vcan0,vcan1 --defect late-lamp"))]
    Sim(sim::Arguments),
    /// Start a lab's folder. Never overwrites
    #[command(after_help = examples!("init lab", "init lab --dbc vehicle.dbc --node Adas", "init lab --dbc vehicle.dbc --node Adas --log vehicle=drive.log", "init lab --fmu ecu.fmu"))]
    Init(init::Arguments),
    /// Test the bench's devices and buses, and say what to fix. Switches nothing unless asked
    #[command(after_help = examples!("doctor --rig rig.toml", "doctor --rig rig.toml --ignition", "doctor --rig rig.toml --self-test --out self-test"))]
    Doctor(bench::DoctorArguments),
    /// Operate the bench by hand
    #[command(after_help = examples!("console --rig rig.toml"))]
    Console(bench::RigFile),
    /// Release every relay and switch every supply off
    #[command(after_help = examples!("safe --rig rig.toml"))]
    Safe(bench::RigFile),
    /// Decode a bus log with a DBC
    #[command(after_help = examples!("decode track.log --dbc vehicle.dbc --json"))]
    Decode(decode::Arguments),
    /// Make one dossier from runs of the same ECU and firmware
    #[command(after_help = examples!("report run1 run2 --out dossier"))]
    Report(evidence::ReportArguments),
    /// Sign a sealed folder with an SSH key
    #[command(after_help = examples!("sign run1 --key ~/.ssh/id_ed25519"))]
    Sign(evidence::SignArguments),
    /// Check a folder's hashes and signature, and judge its recordings again. Exit 0: intact, whatever the verdict
    #[command(after_help = examples!("verify run1 --signers allowed_signers"))]
    Verify(evidence::VerifyArguments),
    /// Show that the shipped sequences pass the reference ECU and catch its defects and mutants
    #[command(after_help = examples!("qualify --out qualification"))]
    Qualify(qualify::Arguments),
    /// Print the JSON Schema of a file format
    #[command(after_help = examples!("schema ecu > ecu.schema.json"))]
    Schema {
        #[arg(value_parser = Vec::from_iter(schema::formats()))]
        format: String,
    },
    /// Print a shell's completions
    #[command(after_help = examples!("completions bash > ~/.local/share/bash-completion/completions/rig"))]
    Completions { shell: clap_complete::Shell },
}

fn carry_out(command: Command) -> Result<Exit, Stop> {
    match command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Check(arguments) => planning::check(&arguments),
        Command::Explore(command) => explore::explore(&command),
        Command::Judge(arguments) => logs::judge(&arguments),
        Command::Trace(arguments) => inspect::trace(&arguments),
        Command::View(arguments) => inspect::view(&arguments),
        Command::Export(arguments) => logs::export(&arguments),
        Command::Diff(arguments) => regression::diff(&arguments),
        Command::History(arguments) => regression::history(&arguments),
        Command::Merge(arguments) => regression::merge(&arguments),
        Command::Sim(arguments) => sim::serve(&arguments),
        Command::Init(arguments) => init::init(&arguments),
        Command::Doctor(arguments) => bench::doctor(&arguments),
        Command::Console(rig) => console::console(&rig),
        Command::Safe(rig) => bench::safe(&rig),
        Command::Schema { format } => {
            say(&schema::of(&format).unwrap_or_default());
            Ok(Exit::Success)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "rig", &mut script);
            say(&String::from_utf8_lossy(&script));
            Ok(Exit::Success)
        }
        Command::Decode(arguments) => decode::decode(&arguments),
        Command::Report(arguments) => evidence::report(&arguments),
        Command::Sign(arguments) => evidence::sign(&arguments),
        Command::Verify(arguments) => evidence::verify(&arguments),
        Command::Qualify(arguments) => qualify::qualify(&arguments),
    }
}

pub fn main() -> ExitCode {
    if crate::bench::is_guardian() {
        return crate::bench::stand_guard(crate::report::plain);
    }
    if crate::cosim::is_fmu_host() {
        return crate::cosim::host_an_fmu();
    }
    crate::bench::keep_freed_memory();
    let command = Arguments::parse().command;
    // By the time that a panic gets here, unwinding has released the relays.
    let outcome = std::panic::catch_unwind(|| carry_out(command));
    outcome
        .unwrap_or_else(|_| Err(Stop::bench("rig itself failed; please report this")))
        .unwrap_or_else(Stop::tell)
        .code()
        .into()
}

/// `rig run` in virtual time with another ECU than the reference one. Gives the exit code and the output.
pub fn run_on_device(arguments: &[&str], device: Box<dyn crate::sim::Device>) -> (u8, String) {
    let Command::Run(arguments) = Arguments::parse_from(["rig", "run"].iter().chain(arguments)).command else {
        return (2, String::new());
    };
    let mut output = String::new();
    let exit = run::run_on(&arguments, Some(device), &mut |text| output += text).unwrap_or_else(Stop::tell);
    (exit.code(), output)
}
