//! Arguments and wiring.

mod decode;
mod evidence;
mod outcome;
mod output;
mod planning;
mod qualify;
mod run;
mod sim;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use outcome::{Exit, Stop};

const EXIT_CODES: &str = "Exit codes: 0 pass, 1 fail, 2 input refused (no device was touched), 3 inconclusive, 4 bench error, 128+N after signal N.";

/// Fault injection and conformance tests for AEBS and LDWS ECUs (EU 347/2012 and 351/2012).
#[derive(Parser)]
#[command(name = "rig", version, after_help = EXIT_CODES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run sequences on a bench
    #[command(after_help = EXIT_CODES)]
    Run(run::Arguments),
    /// Validate the files, list the cases and estimate the bench time; touches no device
    Check(planning::Arguments),
    /// Serve the reference bench in real time, on pseudo-terminals or SocketCAN
    Sim(sim::Arguments),
    /// Decode a bus log with a DBC
    Decode(decode::Arguments),
    /// Make one dossier from runs of the same ECU and firmware
    Report(evidence::ReportArguments),
    /// Sign a sealed folder with an SSH key
    Sign(evidence::SignArguments),
    /// Check a folder's hashes and signature, and judge its recordings again. Exit 0: intact, whatever the verdict
    Verify(evidence::VerifyArguments),
    /// Show that the shipped sequences pass the reference ECU and catch each of its defects
    Qualify(output::Destination),
}

fn carry_out(command: Command) -> Result<Exit, Stop> {
    match command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Check(arguments) => planning::check(&arguments),
        Command::Sim(arguments) => sim::serve(&arguments),
        Command::Decode(arguments) => decode::decode(&arguments),
        Command::Report(arguments) => evidence::report(&arguments),
        Command::Sign(arguments) => evidence::sign(&arguments),
        Command::Verify(arguments) => evidence::verify(&arguments),
        Command::Qualify(destination) => qualify::qualify(&destination),
    }
}

pub fn main() -> ExitCode {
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
    let exit = run::run_on(&arguments, device, &mut |text| output += text).unwrap_or_else(Stop::tell);
    (exit.code(), output)
}
