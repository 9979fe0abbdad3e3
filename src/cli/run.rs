//! `rig run`.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, is_fancy, say};
use super::{planning, sim};
use crate::bench::{Interrupt, LiveBench, wall_time};
use crate::engine::Bench;
use crate::evidence::{Header, Run, RunFolder, RunResult};
use crate::judge::Verdict;
use crate::report::progress::Progress;
use crate::report::{junit, terminal};
use crate::sim::{Device, VirtualBench};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub plan: planning::Arguments,
    /// The run folder, which must be new or empty [default: reports/<UTC time>-<name>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Refuse a simulated bench
    #[arg(long)]
    pub require_hardware: bool,
    #[command(flatten)]
    pub defects: sim::DefectArguments,
}

impl Arguments {
    fn folder(&self) -> Result<RunFolder, Stop> {
        let name = match &self.plan.sequences[..] {
            [only] => only.file_stem().map_or("run".into(), |stem| stem.to_string_lossy()),
            _ => "run".into(),
        };
        let reports = Path::new("reports");
        let folder =
            self.out.as_ref().map_or_else(|| RunFolder::dated(reports, wall_time(), &name), |path| RunFolder::at(path));
        let path = self.out.as_deref().unwrap_or(reports).display();
        folder.map_err(|error| {
            Stop::refused(format!("cannot use {path} for the run: {error}"), "choose another folder with `--out`")
        })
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
    let interrupt = Interrupt::install().map_err(Stop::bench)?;
    let interrupted = || interrupt.signal().is_some();
    let folder = arguments.folder()?;
    let mut header = Header::new(&plan, wall_time(), &arguments.defects.names);
    header.inputs = folder.store_inputs(&plan.inputs).map_err(Stop::bench)?;
    folder.write_json("run.json", &header).map_err(Stop::bench)?;

    let run = Run { plan: &plan, folder: &folder, wall_time, interrupted: &interrupted };
    let findings = if setup.is_virtual() {
        run.all(Ok(&mut VirtualBench::new(setup, device, &interrupted)), &mut ())
    } else {
        let mut bench = LiveBench::open(setup, interrupt.clone());
        let bench = bench.as_mut().map(|bench| bench as &mut dyn Bench).map_err(|causes| causes.join("; "));
        run.all(bench, &mut Progress::new(&plan, is_fancy(&io::stderr())))
    };
    let result = RunResult::new(setup, header, wall_time(), findings);
    let written = folder
        .write_json("result.json", &result)
        .and_then(|()| folder.write("junit.xml", junit::render(&result).as_bytes()));
    say(&terminal::render(&result, &folder.path.display().to_string(), is_fancy(&io::stdout())));
    let exit =
        interrupt.signal().filter(|_| result.verdict == Verdict::Aborted).map_or(result.verdict.into(), Exit::Signal);
    match written.map_err(|error| Stop::bench(error).tell()) {
        Err(error) if matches!(exit, Exit::Success | Exit::Inconclusive) => Ok(error),
        _ => Ok(exit),
    }
}
