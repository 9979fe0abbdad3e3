//! `rig doctor` and `rig safe`.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say, warn};
use crate::bench::{Interrupt, LiveBench, Survey, attached_devices, force_safe_state};
use crate::engine::{Bench, Record};
use crate::judge::{Observer, judge};
use crate::plan::input::{Files, Problems};
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::{Connection, Setup, SignalId};
use crate::plan::{Plan, Request};
use crate::recording::Entry;
use crate::report::diagnosis::Diagnosis;
use crate::report::{plain, problems};
use crate::units::Time;

#[derive(Args)]
pub struct RigFile {
    /// The rig file
    #[arg(long, env = "RIG_FILE", value_name = "FILE")]
    pub rig: PathBuf,
}

#[derive(Args)]
pub struct DoctorArguments {
    /// The rig file. Without one, the host's serial ports and CAN interfaces are listed
    #[arg(long, env = "RIG_FILE", value_name = "FILE")]
    rig: Option<PathBuf>,
    /// Also switch the supplies and the ignition on, and send the restbus
    #[arg(long, requires = "rig")]
    ignition: bool,
    /// How long to listen
    #[arg(long, value_name = "TIME", default_value = "3s")]
    listen: humantime::Duration,
}

/// The files of a bench that has devices.
pub fn live_setup(rig: &Path) -> Result<Setup, Stop> {
    let plan = Plan::load(Request { rig: rig.to_owned(), ..Request::default() }, Files::default())?;
    warn(&problems::render(&plan.warnings));
    if plan.setup.is_virtual() {
        return Err(Stop::refused(
            "this bench runs in virtual time and has no devices",
            "`rig sim` serves it in real time",
        ));
    }
    Ok(plan.setup)
}

pub fn tell_unconfirmed(unconfirmed: &[impl ToString]) {
    for what in unconfirmed {
        say(&format!("NOT CONFIRMED RELEASED, check by hand: {}\n", plain(&what.to_string())));
    }
}

impl Record for Vec<Entry> {
    fn append(&mut self, entry: &Entry) -> io::Result<()> {
        self.push(entry.clone());
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn switch_on(setup: &Setup, time: Time, interrupt: &Interrupt, diagnosis: &mut Diagnosis) -> Result<Vec<Entry>, Stop> {
    let actions = [Action::Set(vec![(SignalId::IGNITION, 1.0)]), Action::Wait(time + setup.declared.startup())];
    let case = Case::of_actions("doctor", setup, actions.map(|action| (action, String::new(), None)).into());
    let (mut entries, mut observer) = (Vec::new(), Observer::new(setup, &case));
    LiveBench::open(setup, interrupt.clone()).map_err(Stop::bench)?.run(&case, &mut entries);
    entries.iter().for_each(|entry| observer.observe(entry));
    let result = judge(&case, &observer);
    result.unconfirmed.iter().for_each(|relays| diagnosis.fix("bench", &format!("not confirmed released: {relays}")));
    diagnosis.timing(&result.timing);
    Ok(entries)
}

pub fn doctor(arguments: &DoctorArguments) -> Result<Exit, Stop> {
    let (mut diagnosis, devices) = (Diagnosis::default(), attached_devices());
    let attached = format!(
        "serial ports and CAN interfaces: {}",
        if devices.is_empty() { "none".to_owned() } else { devices.join(", ") }
    );
    let Some(rig) = &arguments.rig else {
        say(&format!("This host's {attached}.\nTo test a bench, give its file with `--rig`.\n"));
        return Ok(Exit::Success);
    };
    let (setup, time) = (live_setup(rig)?, Time::from(*arguments.listen).min(Time::millis(600_000)));
    if arguments.ignition && !setup.signals[SignalId::IGNITION].is_bound() {
        return Err(Stop::refused("`ignition` is not bound", "add it to the rig file's `[wiring]`"));
    }
    let survey = Survey::take(&setup, time).map_err(Stop::bench)?;
    for (board, probe) in setup.boards.iter().zip(&survey.boards) {
        match probe {
            Ok(probe) => diagnosis.board(board, probe.relays, probe.energised, probe.inputs, probe.slowest),
            Err(cause) => diagnosis.fix(&board.device, &cause.to_string()),
        }
    }
    for (supply, probe) in setup.supplies.iter().zip(&survey.supplies) {
        match probe {
            Ok(probe) => match probe.reading {
                None => diagnosis.ok(&supply.device, &format!("{}; the output is off", probe.identity)),
                Some(reading) => {
                    diagnosis.fix(&supply.device, &format!("the output is on, at {} V. Run `rig safe`", reading.volts))
                }
            },
            Err(cause) => diagnosis.fix(&supply.device, &cause.to_string()),
        }
    }
    for (port, cause) in
        setup.ports.iter().zip(&survey.ports).filter_map(|(port, opened)| Some((port, opened.as_ref().err()?)))
    {
        diagnosis.fix(&port.device, &cause.to_string());
    }
    let (is_switched_on, interrupt) =
        (arguments.ignition && diagnosis.fixes == 0, Interrupt::install().map_err(Stop::bench)?);
    if diagnosis.fixes > 0 {
        diagnosis.note("host", &attached);
    }
    let entries = if is_switched_on { switch_on(&setup, time, &interrupt, &mut diagnosis)? } else { survey.heard };
    for bus in (0..setup.ports.len()).filter(|bus| survey.ports[*bus].is_ok()) {
        diagnosis.bus(&setup, bus, &entries, is_switched_on);
    }
    diagnosis.troubles(&entries);
    diagnosis.host(survey.has_priority, survey.cores_may_sleep, survey.lateness);
    say(&format!("{}{}", if setup.simulated { "SIMULATED bench\n" } else { "" }, diagnosis.render()));
    Ok(interrupt.signal().map_or(if diagnosis.fixes == 0 { Exit::Success } else { Exit::BenchError }, Exit::Signal))
}

/// Reads only the rig file, and does what it can even if that has mistakes.
pub fn safe(RigFile { rig }: &RigFile) -> Result<Exit, Stop> {
    let (source, problems) =
        (Files::default().open(rig).map_err(|error| Stop::unreadable(rig, &error))?, Problems::default());
    let (mut boards, mut supplies) = Setup::switched_devices(&source, &problems).ok_or_else(|| problems.sorted())?;
    boards.retain(|board| board.connection != Connection::Virtual);
    supplies.retain(|supply| supply.connection != Connection::Virtual);
    warn(&problems::render(&problems.sorted()));
    // A second Ctrl-C must not cut this short.
    let _interrupt = Interrupt::install().map_err(Stop::bench)?;
    let failures = force_safe_state(&boards, &supplies);
    tell_unconfirmed(&failures);
    if problems.any_error() {
        say("The rig file has mistakes, so a device may have been left out. Check by hand.\n");
    } else if failures.is_empty() {
        let released = |reads_back| {
            if reads_back { "every relay is released" } else { "every relay is commanded off, not confirmed" }
        };
        boards.iter().for_each(|board| say(&format!("{}: {}\n", board.device, released(board.reads_back()))));
        supplies.iter().for_each(|supply| say(&format!("{}: the output is off\n", supply.device)));
        return Ok(Exit::Success);
    }
    Ok(Exit::BenchError)
}
