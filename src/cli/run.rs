//! `rig run`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::Args;

use super::outcome::{Exit, Stop, is_fancy, say};
use super::output::{Destination, publish};
use super::{planning, sim};
use crate::bench::{Interrupt, LiveBench, ask_at_terminal, wall_time};
use crate::engine::Bench;
use crate::evidence::{Firmware, Header, Run, RunResult, seal};
use crate::judge::Verdict;
use crate::report::chart::Charts;
use crate::report::progress::Progress;
use crate::sim::{Device, VirtualBench};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub plan: planning::Arguments,
    #[command(flatten)]
    pub destination: Destination,
    /// The ECU's firmware, whose hash is recorded
    #[arg(long, value_name = "FILE")]
    pub firmware: Option<PathBuf>,
    /// Refuse a simulated bench
    #[arg(long)]
    pub require_hardware: bool,
    #[command(flatten)]
    pub defects: sim::DefectArguments,
}

impl Arguments {
    fn firmware(&self) -> Result<Option<Firmware>, Stop> {
        let describe = |path: &PathBuf| {
            let sha256 = if path.is_file() { seal::hash_file(path) } else { Err(io::Error::other("it is not a file")) };
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            Ok(Firmware { name, sha256: sha256.map_err(|error| Stop::unreadable(path, &error))?, flashed: false })
        };
        self.firmware.as_ref().map(describe).transpose()
    }
}

pub fn run(arguments: &Arguments) -> Result<Exit, Stop> {
    let ecu = arguments.defects.ecu()?;
    run_on(arguments, Box::new(ecu), &mut say)
}

/// `device` is the ECU of a bench in virtual time.
pub fn run_on(arguments: &Arguments, device: Box<dyn Device>, say: &mut dyn FnMut(&str)) -> Result<Exit, Stop> {
    let plan = arguments.plan.plan()?;
    let setup = &plan.setup;
    if arguments.require_hardware && setup.simulated {
        return Err(Stop::refused(
            "`--require-hardware` is set, but the bench is simulated",
            "give a real bench with `--rig` or RIG_FILE",
        ));
    } else if !arguments.defects.names.is_empty() && !setup.is_virtual() {
        return Err(Stop::refused(
            "`--defect` works only on the built-in bench",
            "for a bench in real time, give it to `rig sim`",
        ));
    }
    let needs_operator = plan.cases.iter().find(|case| case.needs_operator());
    if let Some(case) = needs_operator.filter(|_| !io::stdin().is_terminal() || !io::stderr().is_terminal()) {
        return Err(Stop::refused(
            format!("{} needs an operator, and nobody is at the terminal", case.id),
            "run it by hand, or leave it out",
        ));
    }
    let interrupt = Interrupt::install().map_err(Stop::bench)?;
    let interrupted = || interrupt.signal().is_some();
    let mut header = Header {
        firmware: arguments.firmware()?,
        defects: arguments.defects.names.clone(),
        ..Header::new(&plan, wall_time())
    };
    let folder = arguments.destination.create(&planning::run_name(&arguments.plan.sequences))?;
    header.inputs = folder.store_inputs(&plan.inputs).map_err(Stop::bench)?;
    if !setup.is_virtual() {
        header.time_base = "The host's monotonic clock".to_owned();
    }
    folder.write_json("run.json", &header).map_err(Stop::bench)?;

    let run = Run::new(&plan, &folder, wall_time, &interrupted);
    let (findings, charts) = if setup.is_virtual() {
        let mut charts = Charts::default();
        let mut bench = VirtualBench::new(setup, device, &interrupted);
        bench.operator = ask_at_terminal;
        (run.all(Ok(&mut bench), &mut charts), charts)
    } else {
        let mut listeners =
            (Charts::default(), Progress::new(&plan, is_fancy(&io::stderr()) && needs_operator.is_none()));
        let mut bench = LiveBench::open(setup, interrupt.clone());
        let bench = bench.as_mut().map(|bench| bench as &mut dyn Bench).map_err(|causes| causes.join("; "));
        (run.all(bench, &mut listeners), listeners.0)
    };
    let result = RunResult::new(setup, header, wall_time(), findings);
    let exit = publish(&folder, &result, &charts, say);
    Ok(interrupt.signal().filter(|_| result.verdict == Verdict::Aborted).map_or(exit, Exit::Signal))
}
