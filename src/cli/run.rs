//! `rig run`.

use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, is_fancy, say, warn};
use super::output::{Baseline, Destination, publish};
use super::planning;
use super::sim::BuildArguments;
use crate::bench::Interrupt;
use crate::campaign::{Accepted, Notice, Order, Refusal, Resumed, Task, as_planned};
use crate::evidence::{Listener, Stored};
use crate::judge::Verdict;
use crate::plan::Request;
use crate::report::chart::Charts;
use crate::report::plain;
use crate::report::progress::Progress;
use crate::sim::Device;
use crate::units::Time;

#[derive(Args)]
#[command(mut_arg("sequences", |sequences| sequences.required(false).required_unless_present("resume")))]
pub struct Arguments {
    #[command(flatten)]
    plan: planning::Arguments,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    baseline: Baseline,
    /// Go on with a run that was cut short, in a new folder. Without a sequence, it asks for what that run did
    #[arg(long, value_name = "DIR")]
    resume: Option<PathBuf>,
    /// Run no further case once one has failed
    #[arg(long)]
    fail_fast: bool,
    /// Run each driving test under this fault: a name, or KIND:ON[=VALUE], such as `stuck:sensor.RadarObject.Range`
    #[arg(long, value_name = "FAULT")]
    inject: Option<String>,
    #[command(flatten)]
    bench: BenchArguments,
}

/// How the bench is used, in a run and in an exploration.
#[derive(Args)]
pub struct BenchArguments {
    /// Flash this file with the rig file's `[flash]` command, and record its hash. For a virtual ECU: run this FMU
    #[arg(long, value_name = "FILE")]
    pub firmware: Option<PathBuf>,
    /// After a bench error, open the devices anew and try the case again, up to this many times
    #[arg(long, value_name = "N", default_value_t = 0)]
    retries: u8,
    /// Run this many cases of a virtual bench side by side [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Wait this long for a bench that is in use
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = "7days")]
    wait: Option<humantime::Duration>,
    /// Refuse a simulated bench or a virtual ECU
    #[arg(long)]
    require_hardware: bool,
    #[command(flatten)]
    pub build: BuildArguments,
}

impl BenchArguments {
    pub fn order(&self, names: BuildArguments) -> Result<Order<'_>, Stop> {
        Ok(Order {
            firmware: self.firmware.as_deref(),
            resumed: None,
            retries: self.retries.into(),
            fail_fast: false,
            jobs: self.jobs,
            patience: self.wait.map_or(Time::ZERO, |wait| Time::from(*wait)),
            requires_hardware: self.require_hardware,
            has_operator: io::stdin().is_terminal() && io::stderr().is_terminal(),
            build: names.build()?,
            defects: names.defects,
            variants: names.variants,
        })
    }
}

pub fn open_resumed(folder: &Path) -> Result<Resumed<'_>, Stop> {
    let stored = Stored::open(folder).map_err(|error| Stop::unreadable(folder, &error))?;
    Ok(Resumed::open(stored).map_err(|obstacle| Refusal::CannotResume { folder: folder.to_owned(), obstacle })?)
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Stop {
        Stop::refused(&refusal, refusal.help())
    }
}

impl Arguments {
    /// The request, and the build of the built-in ECU.
    fn request(&self, resumed: Option<&Resumed<'_>>) -> Result<(Request, BuildArguments), Stop> {
        match resumed.map(|resumed| &resumed.header).filter(|_| self.plan.choice.sequences.is_empty()) {
            Some(_) if self.plan.has_options() || !self.bench.build.is_empty() || self.inject.is_some() => {
                Err(Stop::refused(
                    "`--resume` with no sequence takes the cases from that run",
                    "leave out the flags that choose or change them",
                ))
            }
            Some(old) => Ok((
                Request { rig: self.plan.rig().unwrap_or(old.request.rig.clone()), ..old.request.clone() },
                BuildArguments { defects: old.defects.clone(), variants: old.variants.clone() },
            )),
            None => Ok((
                Request { inject: self.inject.as_deref().map(Into::into), ..self.plan.request()? },
                self.bench.build.clone(),
            )),
        }
    }
}

pub fn tell(notice: Notice<'_>) {
    warn(&match notice {
        Notice::Waiting(cause) => format!("Waiting: {}\n", plain(&cause.to_string())),
        Notice::Flashing(firmware) => format!("Flashing {}\n", plain(&firmware.name)),
    });
}

pub fn run(arguments: &Arguments) -> Result<Exit, Stop> {
    run_on(arguments, None, &mut say)
}

/// `device` takes the place of the reference ECU in virtual time.
pub fn run_on(arguments: &Arguments, device: Option<Box<dyn Device>>, say: &mut dyn FnMut(&str)) -> Result<Exit, Stop> {
    let resumed = arguments.resume.as_deref().map(open_resumed).transpose()?;
    let baseline = arguments.baseline.read()?;
    let (request, names) = arguments.request(resumed.as_ref())?;
    let order = Order { resumed, fail_fast: arguments.fail_fast, ..arguments.bench.order(names)? };
    let plan = planning::load_for(request, &order.build, order.firmware)?;
    let campaign = Accepted::new(&plan, order, device)?;
    let interrupt = Interrupt::install().map_err(Stop::bench)?;
    let mut folder = arguments.destination.create(&planning::run_name(&arguments.plan.choice.sequences))?;

    let mut charts = Charts::default();
    let conduct = |listener: &mut dyn Listener| {
        campaign.carry_out(&mut folder, &interrupt, Task::Agenda(&mut as_planned(&plan), listener), &tell)
    };
    let result = if plan.setup.is_virtual() {
        conduct(&mut charts)
    } else {
        let redraws = is_fancy(&io::stderr()) && plan.cases.iter().all(|case| !case.needs_operator());
        conduct(&mut (&mut charts, &mut Progress::new(&plan, redraws)))
    };
    let result = result.map_err(Stop::bench)?;
    let exit = publish(&folder, &result, &charts, baseline.as_ref(), say);
    Ok(interrupt.signal().filter(|_| result.verdict == Verdict::Aborted).map_or(exit, Exit::Signal))
}
