//! Drives the engine from real devices and the monotonic clock.
//!
//! The pacing thread runs the engine and writes frames; it waits for nothing but its next deadline. Each bus has a
//! thread that reads, one thread serves the boards, and the caller's thread writes the recording.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use super::Interrupt;
use super::backlog::Backlog;
use super::can::{AdapterError, Port};
use super::failures::Failures;
use super::guardian::{Guardian, GuardianError};
use super::key::run_key_command;
use super::lock::{Lock, LockError};
use super::operator::ask_at_terminal;
use super::real_time::{Mailbox, PACING_PRIORITY, hurry, keep_cores_awake};
use super::reporter::Reporter;
use super::switched::{SafeStateError, Switched};
use crate::can::BusId;
use crate::engine::{Bench, Command, Engine, Record, Seed, answer, disk_trouble, make_key};
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::Setup;
use crate::recording::{Entry, Event, Name, Outcome, Trouble, TroubleKind};
use crate::units::{ById, Time};

/// A second apart, which gives a USB device time to come back.
const REOPENINGS: usize = 5;
const WRITE_EVERY: Duration = Duration::from_millis(10);
const FLUSH_EVERY: Duration = Duration::from_millis(100);

/// Why the bench did not open.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error(transparent)]
    Lock(#[from] LockError),
    #[error(transparent)]
    Guardian(#[from] GuardianError),
    #[error(transparent)]
    Devices(#[from] Failures<DeviceError>),
}

/// Why one of its devices did not open.
#[derive(Debug, thiserror::Error)]
pub enum DeviceError {
    #[error(transparent)]
    Switched(SafeStateError),
    #[error("{device}: {cause}")]
    Adapter { device: Name, cause: AdapterError },
}

/// Fields close in this order: the reverse of their opening, so the boards stay under the lock to the last.
pub struct LiveBench<'a> {
    setup: &'a Setup,
    interrupt: Interrupt,
    reporter: Reporter,

    ports: ById<BusId, Port>,
    /// Actions of somebody who operates the bench by hand.
    pub by_hand: Option<Receiver<Action>>,
    switched: Switched,
    _awake: Option<File>,
    guardian: Guardian,
    lock: Lock,
}

impl<'a> LiveBench<'a> {
    /// Locks and opens every device.
    pub fn open(setup: &'a Setup, interrupt: Interrupt) -> Result<LiveBench<'a>, OpenError> {
        LiveBench::open_locked(setup, interrupt, Lock::take(setup.connections())?)
    }

    pub fn open_locked(setup: &'a Setup, interrupt: Interrupt, lock: Lock) -> Result<LiveBench<'a>, OpenError> {
        let guardian = Guardian::start(&lock, &setup.boards, &setup.supplies)?;
        let reporter = Reporter::start();
        let switched = Switched::none(&reporter);
        let _awake = setup.keep_awake.then(keep_cores_awake).flatten();
        let mut bench = LiveBench {
            setup,
            interrupt,
            reporter,
            ports: ById::default(),
            by_hand: None,
            switched,
            _awake,
            guardian,
            lock,
        };
        bench.open_devices()?;
        Ok(bench)
    }

    /// The boards come first, so that they are released even if a bus cannot open.
    fn open_devices(&mut self) -> Result<(), Failures<DeviceError>> {
        let (switched, unconfirmed) = Switched::open(&self.guardian, &self.reporter);
        self.switched = switched;
        let mut failures: Vec<DeviceError> = unconfirmed.into_iter().map(DeviceError::Switched).collect();
        let mut ports = ById::default();
        for (bus, settings) in self.setup.ports.with_ids() {
            match Port::open_for(self.setup, bus, &self.reporter) {
                Ok(port) => ports.push(port),
                Err(cause) => failures.push(DeviceError::Adapter { device: settings.device.clone(), cause }),
            }
        }
        self.ports = ports;
        Failures::check(failures)
    }

    /// `unwritten` holds the entries that the recording thread has not been given yet.
    fn pace(
        &mut self,
        case: &Case,
        origin: Time,
        outbox: &Mailbox<Entry>,
        unwritten: &mut Vec<Entry>,
        prompts: Sender<usize>,
        seeds: Sender<Seed>,
    ) {
        let (clock, mut arrived) = (self.reporter.clock, VecDeque::new());
        let mut engine = Engine::new(self.setup, case);
        self.ports.iter_mut().for_each(Port::begin_case);
        loop {
            self.reporter.inbox.take(&mut arrived);
            // What is older belongs to the case before.
            arrived
                .drain(..)
                .filter(|entry| entry.time >= origin)
                .for_each(|entry| engine.handle(entry.counted_from(origin)));
            let now = clock.now() - origin;
            if self.interrupt.signal().is_some() {
                engine.abort(now);
            }
            self.by_hand.iter().flat_map(Receiver::try_iter).for_each(|action| engine.perform(&action, now));
            let output = engine.poll(now);
            for command in output.commands.drain(..) {
                match command {
                    Command::Send { bus, frame } => self.ports[bus].send(frame),
                    Command::Recover { bus, after } => self.ports[bus].recover(after),
                    Command::Prompt { step } => drop(prompts.send(step)),
                    other => self.switched.command(other),
                }
            }
            output.seeds.drain(..).for_each(|seed| drop(seeds.send(seed)));
            let retry = self.ports.iter_mut().map(Port::retry).min().unwrap_or(Time::NEVER);
            unwritten.append(&mut output.entries);
            outbox.offer(unwritten);
            let Some(deadline) = engine.deadline().map(|deadline| deadline + origin) else { return };
            if engine.next_frame() + origin <= deadline.min(retry) + Time::micros(200) {
                self.reporter.inbox.wait_exactly(clock, deadline.min(retry));
            } else {
                self.reporter.inbox.wait(clock, deadline.min(retry));
            }
        }
    }

    /// The engine's way to the safe state, without the engine.
    fn recover_from_panic(&mut self, origin: Time) -> Vec<Entry> {
        let now = self.reporter.clock.now() - origin;
        let unconfirmed = self.switched.secure(self.setup);
        let bug =
            Trouble::lasting(&"host".into(), TroubleKind::Device, Time::ZERO, "rig itself failed; please report this");
        vec![
            bug.at(now),
            Event::End { outcome: Outcome::Error }.at(now),
            Event::Safe { unconfirmed }.at(self.reporter.clock.now() - origin),
        ]
    }
}

fn write(record: &mut dyn Record, entries: &mut VecDeque<Entry>, flushed: &mut Instant) -> io::Result<()> {
    // Every entry is offered even after a failure, because the last one says what is not safe.
    let mut written = Ok(());
    for entry in entries.drain(..) {
        written = written.and(record.append(&entry));
    }
    if flushed.elapsed() >= FLUSH_EVERY {
        *flushed = Instant::now();
        record.flush()?;
    }
    written
}

impl Bench for LiveBench<'_> {
    fn reopen(&mut self) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let mut opened = Ok(());
        for _ in 0..REOPENINGS {
            self.ports.clear();
            self.switched = Switched::none(&self.reporter);
            std::thread::sleep(Duration::from_secs(1));
            opened = self.open_devices();
            if opened.is_ok() || self.interrupt.signal().is_some() {
                break;
            }
        }
        Ok(opened?)
    }

    fn run(&mut self, case: &Case, record: &mut dyn Record) {
        let reporter = self.reporter.clone();
        let guarded = self.guardian.revive(&self.lock);
        let origin = reporter.clock.now();
        if let Err(cause) = guarded {
            reporter.report_now(Trouble::lasting(&"host".into(), TroubleKind::Device, origin, cause.to_string()));
        }
        let outbox = Mailbox::default();
        let ((prompts, asked), is_over) = (mpsc::channel(), AtomicBool::new(false));
        let (seeds, given) = mpsc::channel();
        let setup = self.setup;
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for seed in given {
                    let give_up = || is_over.load(Ordering::Relaxed);
                    let event = make_key(run_key_command, setup, &seed, reporter.clock.now(), &give_up);
                    event.into_iter().for_each(|event| reporter.report_now(event));
                }
            });
            scope.spawn(|| {
                for step in asked {
                    let event =
                        answer(ask_at_terminal, case, step, reporter.clock.now(), &|| is_over.load(Ordering::Relaxed));
                    event.into_iter().for_each(|event| reporter.report_now(event));
                }
            });
            let outbox = &outbox;
            let pacer = scope.spawn(move || {
                hurry(PACING_PRIORITY);
                let mut unwritten = Vec::new();
                if catch_unwind(AssertUnwindSafe(|| self.pace(case, origin, outbox, &mut unwritten, prompts, seeds)))
                    .is_err()
                {
                    unwritten.extend(self.recover_from_panic(origin));
                }
                unwritten.into_iter().for_each(|entry| outbox.post(entry));
            });
            let (mut entries, mut flushed, mut failed, mut is_last) = (VecDeque::new(), Instant::now(), false, false);
            let (mut arrived, mut backlog) = (VecDeque::new(), Backlog::default());
            while !is_last {
                std::thread::sleep(WRITE_EVERY);
                is_last = pacer.is_finished();
                outbox.take(&mut arrived);
                backlog.add(arrived.drain(..));
                backlog.release(if is_last { Time::NEVER } else { reporter.clock.now() - origin }, &mut entries);
                if let Err(error) = write(record, &mut entries, &mut flushed)
                    && !std::mem::replace(&mut failed, true)
                {
                    reporter.report(disk_trouble(&error, reporter.clock.now()));
                }
            }
            is_over.store(true, Ordering::Relaxed);
        });
    }
}
