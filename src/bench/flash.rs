//! Powers the ECU and runs the lab's own flashing command. The CAN adapters stay closed, so that it can use them.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use super::Clock;
use super::failures::Failures;
use super::guardian::Guardian;
use super::lock::Lock;
use super::program::{Program, ProgramError};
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
    #[error(transparent)]
    Program(#[from] ProgramError),
    #[error("it was interrupted")]
    Interrupted,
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
    guardian: Option<&Guardian>,
    watch: &dyn Fn() -> Result<(), FlashError>,
) -> Result<(), FlashError> {
    let words: Vec<String> =
        settings.command.iter().map(|word| word.replace(Flash::FIRMWARE, &firmware.to_string_lossy())).collect();
    let outputs = || {
        writeln!(log, "{words:?}")?;
        Ok((log.try_clone()?.into(), log.try_clone()?.into()))
    };
    let program = Program::start(&words, &settings.folder, outputs)?;
    guardian.inspect(|guardian| guardian.end_with_rig(Some(program.child.id() as i32)));
    let result = program.finish(settings.timeout, watch);
    guardian.inspect(|guardian| guardian.end_with_rig(None));
    result
}

/// `firmware` is an absolute path, and a live bench has a `lock`. The bench is safe afterwards, or the error says what is in doubt.
pub fn flash(
    setup: &Setup,
    lock: Option<&Lock>,
    settings: &Flash,
    firmware: &Path,
    log: File,
    interrupted: &dyn Fn() -> bool,
) -> Result<(), Failures<FlashError>> {
    let reporter = Reporter::start();
    let check = || if interrupted() { Err(FlashError::Interrupted) } else { look(&reporter).map(drop) };
    let Some(lock) = lock else {
        return execute(settings, firmware, log, None, &check).map_err(|error| Failures(vec![error]));
    };
    let guardian = Guardian::start(lock, &setup.boards, &setup.supplies)
        .map_err(|error| Failures(vec![FlashError::NotSafeBefore(error.into())]))?;
    let (switched, unconfirmed) = Switched::open(&guardian, &reporter);
    let mut failures: Vec<FlashError> = unconfirmed.into_iter().map(FlashError::NotSafeBefore).collect();
    if failures.is_empty() {
        failures.extend(
            power_up(setup, settings, &switched, &reporter)
                .and_then(|()| execute(settings, firmware, log, Some(&guardian), &check))
                .err(),
        );
        failures.extend(switched.secure(setup).into_iter().map(FlashError::NotSafeAfter));
    }
    Failures::check(failures)
}
