//! `rig doctor` and `rig safe`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say, warn};
use super::output::Destination;
use super::self_test::self_test;
use crate::bench::{Interrupt, attached_devices, force_safe_state};
use crate::doctor::{DoctorError, Examination, Options, count_fixes, examine};
use crate::plan::input::{Files, Problems};
use crate::plan::setup::{Connection, Setup};
use crate::plan::{Plan, Request};
use crate::report::{diagnosis, plain, problems};
use crate::units::{ById, Dimension, Quantity, Time};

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
    /// Also switch the supplies and the ignition on, drive briefly, and report the lamps and trouble codes
    #[arg(long, requires = "rig")]
    ignition: bool,
    /// Also test whether each Modbus board's own timer can be renewed. Energises one relay for two seconds
    #[arg(long, requires = "rig")]
    timer: bool,
    /// The speed of the drive with `--ignition`
    #[arg(long, requires = "ignition", default_value = "20km/h", value_parser = read_speed)]
    speed: f64,
    /// How long to listen
    #[arg(long, value_name = "TIME", default_value = "3s")]
    listen: humantime::Duration,
    /// Time the relays that are wired to inputs and the adapters that share a bus, and write a sealed record. Switches
    /// the loops of the rig file's `[self_test]`, or else each relay that has no job
    #[arg(long, requires = "rig", conflicts_with_all = ["ignition", "timer", "listen"])]
    self_test: bool,
    /// The folder for that record, which must be new or empty [default: reports/<UTC time>-self-test]
    #[arg(long, value_name = "DIR", requires = "self_test")]
    out: Option<PathBuf>,
}

#[derive(Debug, thiserror::Error)]
#[error("write a speed of zero or more with its unit, such as 65km/h")]
struct NotASpeed;

fn read_speed(text: &str) -> Result<f64, NotASpeed> {
    let is_a_speed = |speed: &Quantity| speed.unit.dimension == Dimension::SPEED && speed.value >= 0.0;
    text.parse().ok().filter(is_a_speed).map(|speed| speed.value).ok_or(NotASpeed)
}

/// The files of a bench that has devices.
pub fn live_setup(rig: &Path) -> Result<Setup, Stop> {
    Ok(live_plan(rig)?.setup)
}

fn live_plan(rig: &Path) -> Result<Plan, Stop> {
    let plan = Plan::load(Request { rig: rig.to_owned(), ..Request::default() }, Files::default())?;
    warn(&problems::render(&plan.warnings));
    if plan.setup.fmu.is_some() {
        return Err(Stop::refused("a virtual ECU has no devices", "`rig check` holds the rig file against the FMU"));
    } else if plan.setup.is_virtual() {
        return Err(Stop::refused(
            "this bench runs in virtual time and has no devices",
            "`rig sim` serves it in real time",
        ));
    }
    Ok(plan)
}

pub fn tell_unconfirmed(unconfirmed: &[impl ToString]) {
    for what in unconfirmed {
        say(&format!("NOT CONFIRMED RELEASED, check by hand: {}\n", plain(&what.to_string())));
    }
}

pub fn doctor(arguments: &DoctorArguments) -> Result<Exit, Stop> {
    let Some(rig) = &arguments.rig else {
        say(&diagnosis::render_host(&attached_devices()));
        return Ok(Exit::Success);
    };
    if arguments.self_test {
        return self_test(&live_plan(rig)?, &Destination { out: arguments.out.clone() });
    }
    let setup = live_setup(rig)?;
    let options = Options {
        listen: Time::from(*arguments.listen),
        ignition: arguments.ignition,
        timer: arguments.timer,
        speed: arguments.speed,
    };
    let Examination { findings, interrupt } = examine(&setup, &options).map_err(|error| match error {
        DoctorError::IgnitionUnbound => Stop::refused(error.to_string(), "add it to the rig file's `[wiring]`"),
        _ => Stop::bench(error),
    })?;
    say(&diagnosis::render(&setup, &findings));
    let exit = if count_fixes(&findings) == 0 { Exit::Success } else { Exit::BenchError };
    Ok(interrupt.signal().map_or(exit, Exit::Signal))
}

/// Reads only the rig file, and does what it can even if that has mistakes.
pub fn safe(RigFile { rig }: &RigFile) -> Result<Exit, Stop> {
    let (source, problems) =
        (Files::default().open(rig).map_err(|error| Stop::unreadable(rig, &error))?, Problems::default());
    let (boards, supplies) = Setup::switched_devices(&source, &problems).ok_or_else(|| problems.sorted())?;
    let boards: ById<_, _> = boards.into_iter().filter(|board| board.connection != Connection::Virtual).collect();
    let supplies: ById<_, _> = supplies.into_iter().filter(|supply| supply.connection != Connection::Virtual).collect();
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
