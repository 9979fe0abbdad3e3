//! `rig run`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, is_fancy, say, warn};
use super::output::{Baseline, Destination, publish};
use super::planning;
use super::sim::BuildArguments;
use crate::bench::{self, Interrupt, LiveBench, Lock, ask_at_terminal, wall_time};
use crate::engine::Bench;
use crate::evidence::resume::Resumed;
use crate::evidence::{Firmware, Header, RealTime, Run, RunFolder, RunResult, Stored, seal};
use crate::judge::Verdict;
use crate::plan::setup::{Flash, Setup};
use crate::plan::{Plan, Request};
use crate::report::chart::Charts;
use crate::report::plain;
use crate::report::progress::Progress;
use crate::sim::{Build, Device, ReferenceEcu, VirtualBench, firmware};
use crate::units::Time;

#[derive(Args)]
#[command(mut_arg("sequences", |sequences| sequences.required(false).required_unless_present("resume")))]
pub struct Arguments {
    #[command(flatten)]
    plan: planning::Arguments,
    #[command(flatten)]
    destination: Destination,
    /// Flash this file with the rig file's `[flash]` command, and record its hash
    #[arg(long, value_name = "FILE")]
    firmware: Option<PathBuf>,
    #[command(flatten)]
    baseline: Baseline,
    /// Go on with a run that was cut short, in a new folder. Without a sequence, it asks for what that run did
    #[arg(long, value_name = "DIR")]
    resume: Option<PathBuf>,
    /// Run no further case once one has failed
    #[arg(long)]
    fail_fast: bool,
    /// After a bench error, open the devices anew and try the case again, up to this many times
    #[arg(long, value_name = "N", default_value_t = 0)]
    retries: u8,
    /// Wait this long for a bench that is in use
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = "7days")]
    wait: Option<humantime::Duration>,
    /// Refuse a simulated bench
    #[arg(long)]
    require_hardware: bool,
    #[command(flatten)]
    build: BuildArguments,
}

/// What it takes to use a bench.
enum Hold {
    Live(Lock),
    Virtual(Box<dyn Device>),
}

fn describe_firmware(path: &Path) -> Result<Firmware, Stop> {
    let sha256 = if path.is_file() { seal::hash_file(path) } else { Err(io::Error::other("it is not a file")) };
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Firmware { name, sha256: sha256.map_err(|error| Stop::unreadable(path, &error))?, flashed: false })
}

fn cannot_resume(folder: &Path, cause: &dyn std::fmt::Display) -> Stop {
    Stop::refused(
        format!("cannot resume {}: {cause}", folder.display()),
        "give the same files and `--firmware` as then, or begin a new run",
    )
}

impl Arguments {
    fn resumed(&self) -> Result<Option<Resumed<'_>>, Stop> {
        let Some(folder) = &self.resume else { return Ok(None) };
        let stored = Stored::open(folder).map_err(|error| Stop::unreadable(folder, &error))?;
        Resumed::open(stored).map(Some).map_err(|cause| cannot_resume(folder, &cause))
    }

    /// The request, and the build of the built-in ECU.
    fn request(&self, resumed: Option<&Resumed<'_>>) -> Result<(Request, BuildArguments), Stop> {
        match resumed.map(|resumed| &resumed.header).filter(|_| self.plan.choice.sequences.is_empty()) {
            Some(_) if self.plan.has_options() || !self.build.is_empty() => Err(Stop::refused(
                "`--resume` with no sequence takes the cases from that run",
                "leave out the flags that choose or change them",
            )),
            Some(old) => Ok((
                Request { rig: self.plan.rig().unwrap_or(old.request.rig.clone()), ..old.request.clone() },
                BuildArguments { defects: old.defects.clone(), variants: old.variants.clone() },
            )),
            None => Ok((self.plan.request()?, self.build.clone())),
        }
    }

    fn refuse_what_cannot_work(&self, plan: &Plan) -> Result<(), Stop> {
        let is_unattended = !io::stdin().is_terminal() || !io::stderr().is_terminal();
        let (message, help) = if self.require_hardware && plan.setup.simulated {
            (
                "`--require-hardware` is set, but the bench is simulated".to_owned(),
                "give a real bench with `--rig` or RIG_FILE",
            )
        } else if !self.build.is_empty() && !plan.setup.is_virtual() {
            let flag = if self.build.defects.is_empty() { "--variant" } else { "--defect" };
            (format!("`{flag}` works only on the built-in bench"), "for a bench in real time, give it to `rig sim`")
        } else if let Some(case) = plan.cases.iter().find(|case| is_unattended && case.needs_operator()) {
            (format!("{} needs an operator, and nobody is at the terminal", case.id), "run it by hand, or leave it out")
        } else {
            return Ok(());
        };
        Err(Stop::refused(message, help))
    }

    /// The ECU of a bench in virtual time: a reference build, if the firmware is one.
    fn reference_ecu(&self, named: Build, header: &mut Header) -> Result<Box<dyn Device>, Stop> {
        let Some((path, build)) = self.firmware.as_ref().and_then(|path| Some((path, firmware::build_in(path)?)))
        else {
            return Ok(Box::new(ReferenceEcu::of(named)));
        };
        if !header.defects.is_empty() || !header.variants.is_empty() {
            return Err(Stop::refused(
                "a build of the reference ECU has its own defects",
                "leave out `--defect` and `--variant`",
            ));
        }
        header.firmware.iter_mut().for_each(|firmware| firmware.flashed = true);
        Ok(Box::new(firmware::ecu_of(&build).map_err(|cause| Stop::unreadable(path, &cause))?))
    }
}

fn flash(
    setup: &Setup,
    settings: &Flash,
    (path, firmware): (&PathBuf, &mut Firmware),
    folder: &RunFolder,
    interrupted: &dyn Fn() -> bool,
) -> Result<(), String> {
    warn(&format!("Flashing {}\n", plain(&firmware.name)));
    let (file, log) = std::path::absolute(path)
        .and_then(|file| Ok((file, folder.create("flash.log", Ok)?)))
        .map_err(|error| error.to_string())?;
    bench::flash(setup, settings, &file, log, interrupted).map_err(|error| error.to_string())?;
    firmware.flashed = seal::hash_file(path).is_ok_and(|hash| hash == firmware.sha256);
    if firmware.flashed { Ok(()) } else { Err(format!("{} changed meanwhile", path.display())) }
}

pub fn run(arguments: &Arguments) -> Result<Exit, Stop> {
    run_on(arguments, None, &mut say)
}

/// `device` takes the place of the reference ECU in virtual time.
pub fn run_on(arguments: &Arguments, device: Option<Box<dyn Device>>, say: &mut dyn FnMut(&str)) -> Result<Exit, Stop> {
    let (resumed, baseline) = (arguments.resumed()?, arguments.baseline.read()?);
    let (request, names) = arguments.request(resumed.as_ref())?;
    let build = names.build()?;
    let plan = planning::load_for(request, &build)?;
    arguments.refuse_what_cannot_work(&plan)?;
    let (setup, firmware) = (&plan.setup, arguments.firmware.as_deref().map(describe_firmware).transpose()?);
    let mut header = Header {
        firmware,
        defects: names.defects,
        variants: names.variants,
        resumes: resumed.as_ref().map(|old| old.header.id.clone()),
        ..Header::new(&plan, wall_time())
    };
    if let Some((folder, cause)) =
        arguments.resume.as_ref().zip(resumed.as_ref().and_then(|old| old.difference(&plan, &header)))
    {
        return Err(cannot_resume(folder, &cause));
    }
    let device = setup
        .is_virtual()
        .then(|| device.map_or_else(|| arguments.reference_ecu(build, &mut header), Ok))
        .transpose()?;
    let interrupt = Interrupt::install().map_err(Stop::bench)?;
    let interrupted = || interrupt.signal().is_some();
    let mut folder = arguments.destination.create(&planning::run_name(&arguments.plan.choice.sequences))?;
    header.inputs = folder.store_inputs(&plan.inputs).map_err(Stop::bench)?;
    let same_as = resumed.map(|old| old.carry_into(&mut folder, &plan)).transpose().map_err(Stop::bench)?.flatten();

    let patience = arguments.wait.map_or(Time::ZERO, |wait| Time::from(*wait));
    let waiting = |cause: &bench::LockError| warn(&format!("Waiting: {}\n", plain(&cause.to_string())));
    let mut hold = device.map_or_else(
        || Lock::wait(setup, patience, &interrupted, waiting).map(Hold::Live).map_err(|error| error.to_string()),
        |device| Ok(Hold::Virtual(device)),
    );
    if let (Ok(_), Some(settings), Some(firmware)) =
        (&hold, &setup.flash, arguments.firmware.as_ref().zip(header.firmware.as_mut()))
        && let Err(cause) = flash(setup, settings, firmware, &folder, &interrupted)
    {
        hold = Err(format!("not run, because flashing failed: {cause}. Its output is in flash.log"));
    }
    if !setup.is_virtual() {
        header.time_base = "The host's monotonic clock".to_owned();
        header.real_time = Some(RealTime {
            priority: bench::may_hurry(),
            locked_memory: bench::lock_memory(),
            cores_awake: setup.keep_awake.then(|| bench::keep_cores_awake().is_some()),
        });
    }
    folder
        .write_json("run.json", &header)
        .and_then(|()| if setup.is_virtual() { Ok(()) } else { folder.sync() })
        .map_err(Stop::bench)?;

    let (retries, fail_fast, mut charts) = (arguments.retries.into(), arguments.fail_fast, Charts::default());
    let run = Run { retries, fail_fast, same_as, ..Run::new(&plan, &folder, wall_time, &interrupted) };
    let findings = match hold {
        Err(cause) => run.all(Err(cause), &mut charts),
        Ok(Hold::Live(lock)) => {
            let redraws = is_fancy(&io::stderr()) && plan.cases.iter().all(|case| !case.needs_operator());
            let mut bench = LiveBench::open_locked(setup, interrupt.clone(), lock);
            let bench = bench.as_mut().map(|bench| bench as &mut dyn Bench).map_err(|cause| cause.to_string());
            run.all(bench, &mut (&mut charts, &mut Progress::new(&plan, redraws)))
        }
        Ok(Hold::Virtual(device)) => {
            let mut bench = VirtualBench::new(setup, device, &interrupted);
            bench.operator = ask_at_terminal;
            run.all(Ok(&mut bench), &mut charts)
        }
    };
    let result = RunResult::new(setup, header, wall_time(), findings);
    let exit = publish(&folder, &result, &charts, baseline.as_ref(), say);
    Ok(interrupt.signal().filter(|_| result.verdict == Verdict::Aborted).map_or(exit, Exit::Signal))
}
