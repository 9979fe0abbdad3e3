//! A campaign from its empty folder to its result: locks the bench, flashes, opens the devices and runs the cases.

use std::io;
use std::path::Path;

use super::batches::BatchTask;
use super::cases::{Agenda, Campaign};
use super::halt::{FlashFailure, Halt};
use super::jobs::Jobs;
use super::maker::EcuMaker;
use super::order::Order;
use super::refusal::Refusal;
use crate::bench::{self, Interrupt, LiveBench, Lock, LockError, ask_at_terminal, wall_time};
use crate::engine::{Bench, Record};
use crate::evidence::{Findings, Firmware, Header, Listener, RealTime, RunFolder, RunResult, seal};
use crate::judge::Identification;
use crate::plan::Plan;
use crate::plan::sequence::Case;
use crate::plan::setup::{Flash, Setup};
use crate::sim::{Device, VirtualBench};

/// Something that takes a while, before the first case.
pub enum Notice<'a> {
    Waiting(&'a LockError),
    Flashing(&'a Firmware),
}

/// Where a campaign's cases come from.
pub enum Task<'t> {
    Agenda(Agenda<'t>, &'t mut dyn Listener),
    Batches {
        /// The identification under which earlier cases ran.
        same_as: Option<Identification>,
        task: BatchTask<'t>,
    },
}

impl Task<'_> {
    fn run_on(self, campaign: &Campaign<'_>, bench: Result<&mut dyn Bench, Halt>) -> Findings {
        match self {
            Task::Agenda(agenda, listener) => campaign.run(bench, agenda, listener),
            Task::Batches { task, .. } => campaign.run_batches(bench, None, task),
        }
    }

    fn run_in(self, campaign: &Campaign<'_>, jobs: Jobs<'_>) -> Findings {
        match self {
            Task::Agenda(agenda, listener) => campaign.run_in_jobs(jobs, agenda, listener),
            Task::Batches { task, .. } => campaign.run_batches(Ok(&mut jobs.bench()), Some(jobs), task),
        }
    }
}

/// What it takes to use a bench.
enum Hold<'a> {
    Live(Lock),
    Virtual(VirtualEcu<'a>),
}

enum VirtualEcu<'a> {
    /// One device for all cases, which therefore run one after the other.
    Given(Box<dyn Device>),
    NewEachTime(EcuMaker<'a>),
}

/// A campaign that nothing speaks against.
pub struct Accepted<'a> {
    plan: &'a Plan,
    order: Order<'a>,
    header: Header,
    /// `None` on a live bench.
    device: Option<VirtualEcu<'a>>,
}

fn flash(
    setup: &Setup,
    hold: &Hold,
    settings: &Flash,
    (path, firmware): (&Path, &mut Firmware),
    folder: &RunFolder,
    interrupted: &dyn Fn() -> bool,
) -> Result<(), FlashFailure> {
    let file = std::path::absolute(path)?;
    let lock = if let Hold::Live(lock) = hold { Some(lock) } else { None };
    bench::flash(setup, lock, settings, &file, folder.create("flash.log", Ok)?, interrupted)?;
    firmware.flashed = seal::hash_file(path).is_ok_and(|hash| hash == firmware.sha256);
    if firmware.flashed { Ok(()) } else { Err(FlashFailure::FileChanged(path.to_owned())) }
}

fn ask_for_real_time(setup: &Setup) -> RealTime {
    RealTime {
        priority: bench::may_hurry(),
        locked_memory: bench::lock_memory(),
        cores_awake: setup.keep_awake.then(|| bench::keep_cores_awake().is_some()),
    }
}

fn virtual_bench<'a>(
    setup: &'a Setup,
    device: Box<dyn Device + 'a>,
    interrupted: &'a dyn Fn() -> bool,
) -> VirtualBench<'a> {
    let mut bench = VirtualBench::new(setup, device, interrupted);
    bench.operator = ask_at_terminal;
    bench.key_maker = bench::run_key_command;
    bench
}

impl<'a> Accepted<'a> {
    /// `device` takes the place of the reference ECU in virtual time.
    pub fn new(plan: &'a Plan, order: Order<'a>, device: Option<Box<dyn Device>>) -> Result<Accepted<'a>, Refusal> {
        let mut header = order.header(plan, wall_time())?;
        let device = match device {
            _ if !plan.setup.is_virtual() => None,
            Some(device) => Some(VirtualEcu::Given(device)),
            None => Some(VirtualEcu::NewEachTime(EcuMaker::new(&plan.setup, &order, &mut header)?)),
        };
        Ok(Accepted { plan, order, header, device })
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn firmware(&self) -> Option<&'a Path> {
        self.order.firmware
    }

    fn lock_and_flash(
        &mut self,
        folder: &RunFolder,
        interrupted: &dyn Fn() -> bool,
        tell: &dyn Fn(Notice<'_>),
    ) -> Result<Hold<'a>, Halt> {
        let setup = &self.plan.setup;
        let hold = match self.device.take() {
            Some(device) => Hold::Virtual(device),
            None => {
                let lock = Lock::wait(setup, self.order.patience, interrupted, |cause| tell(Notice::Waiting(cause)));
                Hold::Live(lock.map_err(Halt::Locked)?)
            }
        };
        if let (Some(settings), Some(path), Some(firmware)) =
            (&setup.flash, self.order.firmware, &mut self.header.firmware)
        {
            tell(Notice::Flashing(firmware));
            flash(setup, &hold, settings, (path, firmware), folder, interrupted).map_err(Halt::NotFlashed)?;
        }
        Ok(hold)
    }

    /// Fails only if the folder cannot be written before the first case. Trouble with the bench is part of the result.
    pub fn carry_out(
        mut self,
        folder: &mut RunFolder,
        interrupt: &Interrupt,
        task: Task<'_>,
        tell: &dyn Fn(Notice<'_>),
    ) -> io::Result<RunResult> {
        let (plan, setup) = (self.plan, &self.plan.setup);
        let interrupted = || interrupt.signal().is_some();
        self.header.inputs = folder.store_inputs(&plan.inputs)?;
        let same_as = match (&self.order.resumed, &task) {
            (Some(old), _) => old.carry_into(folder, plan)?,
            (None, Task::Batches { same_as, .. }) => same_as.clone(),
            (None, Task::Agenda(..)) => None,
        };
        let hold = self.lock_and_flash(folder, &interrupted, tell);
        if !setup.is_virtual() {
            self.header.time_base = "The host's monotonic clock".to_owned();
            self.header.real_time = Some(ask_for_real_time(setup));
        }
        folder.write_json("run.json", &self.header)?;
        if !setup.is_virtual() {
            folder.sync()?;
        }
        let Order { retries, fail_fast, .. } = self.order;
        let campaign = Campaign { retries, fail_fast, same_as, ..Campaign::new(plan, folder, wall_time, &interrupted) };
        let findings = match hold {
            Err(halt) => task.run_on(&campaign, Err(halt)),
            Ok(Hold::Live(lock)) => match LiveBench::open_locked(setup, interrupt.clone(), lock) {
                Ok(mut bench) => task.run_on(&campaign, Ok(&mut bench)),
                Err(cause) => task.run_on(&campaign, Err(Halt::NotOpened(cause))),
            },
            Ok(Hold::Virtual(VirtualEcu::Given(device))) => {
                task.run_on(&campaign, Ok(&mut virtual_bench(setup, device, &interrupted)))
            }
            Ok(Hold::Virtual(VirtualEcu::NewEachTime(maker))) => {
                let run_alone = |case: &Case, record: &mut dyn Record, gives_up: &dyn Fn() -> bool| {
                    virtual_bench(setup, maker.make(gives_up), gives_up).run(case, record);
                };
                task.run_in(
                    &campaign,
                    Jobs { count: self.order.job_count(), run_alone: &run_alone, interrupted: &interrupted },
                )
            }
        };
        Ok(RunResult::new(setup, self.header, wall_time(), findings))
    }
}
