//! Powers the ECU and runs the lab's own flashing command. The CAN adapters stay closed, so that it can use them.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, ExitStatus, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;

use super::Clock;
use super::failures::Failures;
use super::reporter::Reporter;
use super::switched::{SafeStateError, Switched};
use crate::engine::Command;
use crate::plan::setup::{Flash, Setup};
use crate::recording::{Event, Trouble};
use crate::units::Time;

const CONFIRMATION_TIME: Time = Time::millis(10_000);
const LOOK_EVERY: Duration = Duration::from_millis(20);

#[derive(Debug, thiserror::Error)]
pub enum FlashError {
    #[error(transparent)]
    NotSafeBefore(SafeStateError),
    #[error("{}: {}", .0.device, .0.cause)]
    Trouble(Trouble),
    #[error("the ECU's power was not confirmed")]
    Unpowered,
    #[error("cannot run `{program}`: {error}")]
    NotStarted { program: String, error: io::Error },
    #[error("`{program}` took longer than {timeout}")]
    TimedOut { program: String, timeout: Time },
    #[error("it was interrupted")]
    Interrupted,
    #[error(transparent)]
    NoStatus(io::Error),
    #[error("`{program}` ended with {status}")]
    Failed { program: String, status: ExitStatus },
    /// Names the relays or the output.
    #[error("NOT CONFIRMED RELEASED, check by hand: {0}")]
    NotSafeAfter(String),
}

/// Waits a moment, and says whether a command has been confirmed. Lasting trouble is an error.
fn look(reporter: &Reporter) -> Result<bool, FlashError> {
    std::thread::sleep(LOOK_EVERY);
    reporter.collect().into_iter().try_fold(false, |is_confirmed, entry| match entry.event {
        Event::Trouble(trouble) if trouble.lasting => Err(FlashError::Trouble(trouble)),
        event => Ok(is_confirmed || matches!(event, Event::SupplyConfirmed { .. } | Event::RelayConfirmed { .. })),
    })
}

fn power_up(setup: &Setup, settings: &Flash, switched: &Switched, reporter: &Reporter) -> Result<(), FlashError> {
    let supplies = setup.supplies.with_ids().map(|(supply, own)| Command::Supply { supply, volts: own.voltage });
    for command in supplies.chain(settings.ignition.map(|wire| Command::Switch {
        board: wire.board,
        relay: wire.channel,
        on: true,
    })) {
        let clock = Clock::start();
        switched.command(command);
        while !look(reporter)? {
            if clock.now() > CONFIRMATION_TIME {
                return Err(FlashError::Unpowered);
            }
        }
    }
    std::thread::sleep(setup.declared.startup().as_duration());
    Ok(())
}

fn execute(
    settings: &Flash,
    firmware: &Path,
    mut log: File,
    watch: &dyn Fn() -> Result<(), FlashError>,
) -> Result<(), FlashError> {
    let words: Vec<String> =
        settings.command.iter().map(|word| word.replace(Flash::FIRMWARE, &firmware.to_string_lossy())).collect();
    let mut spawn = || {
        writeln!(log, "{words:?}")?;
        let folder = std::path::absolute(&settings.folder)?;
        let mut command = process::Command::new(if words[0].contains('/') {
            folder.join(&words[0])
        } else {
            words[0].clone().into()
        });
        command.args(&words[1..]).current_dir(folder).process_group(0);
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log.try_clone()?).spawn()
    };
    let mut child = spawn().map_err(|error| FlashError::NotStarted { program: words[0].clone(), error })?;
    let (group, clock) = (Pid::from_raw(child.id() as i32), Clock::start());
    let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
    let mut watched = Ok(());
    while watched.is_ok() && waitid(Id::Pid(group), peek) == Ok(WaitStatus::StillAlive) {
        watched = if clock.now() > settings.timeout {
            Err(FlashError::TimedOut { program: words[0].clone(), timeout: settings.timeout })
        } else {
            watch()
        };
    }
    // Whatever it has started must not hold a bus, or write to its log once that is sealed.
    let _ = killpg(group, Signal::SIGKILL);
    let status = child.wait().map_err(FlashError::NoStatus)?;
    watched?;
    if status.success() { Ok(()) } else { Err(FlashError::Failed { program: words[0].clone(), status }) }
}

/// `firmware` is an absolute path, and the caller holds the lock. The bench is safe afterwards, or the error says what is in doubt.
pub fn flash(
    setup: &Setup,
    settings: &Flash,
    firmware: &Path,
    log: File,
    interrupted: &dyn Fn() -> bool,
) -> Result<(), Failures<FlashError>> {
    let reporter = Reporter::start();
    let check = || if interrupted() { Err(FlashError::Interrupted) } else { look(&reporter).map(drop) };
    if setup.is_virtual() {
        return execute(settings, firmware, log, &check).map_err(|error| Failures(vec![error]));
    }
    let (switched, unconfirmed) = Switched::open(&setup.boards, &setup.supplies, &reporter);
    let mut failures: Vec<FlashError> = unconfirmed.into_iter().map(FlashError::NotSafeBefore).collect();
    if failures.is_empty() {
        failures.extend(
            power_up(setup, settings, &switched, &reporter)
                .and_then(|()| execute(settings, firmware, log, &check))
                .err(),
        );
        failures.extend(switched.secure(setup).into_iter().map(FlashError::NotSafeAfter));
    }
    Failures::check(failures)
}
