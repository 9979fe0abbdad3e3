//! Powers the ECU and runs the lab's own flashing command. The CAN adapters stay closed, so that it can use them.

use std::fs::File;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;

use super::Clock;
use super::reporter::Reporter;
use super::switched::Switched;
use crate::engine::Command;
use crate::plan::setup::{Flash, Setup};
use crate::recording::Event;
use crate::units::Time;

const CONFIRMATION_TIME: Time = Time::millis(10_000);
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// Waits a moment, and says whether a command has been confirmed. Lasting trouble is an error.
fn look(reporter: &Reporter) -> Result<bool, String> {
    std::thread::sleep(LOOK_EVERY);
    reporter.collect().into_iter().try_fold(false, |is_confirmed, entry| match entry.event {
        Event::Trouble(trouble) if trouble.lasting => Err(format!("{}: {}", trouble.device, trouble.cause)),
        event => Ok(is_confirmed || matches!(event, Event::SupplyConfirmed { .. } | Event::RelayConfirmed { .. })),
    })
}

fn power_up(setup: &Setup, settings: &Flash, switched: &Switched, reporter: &Reporter) -> Result<(), String> {
    let supplies =
        setup.supplies.iter().enumerate().map(|(supply, own)| Command::Supply { supply, volts: own.voltage });
    for command in supplies.chain(settings.ignition.map(|wire| Command::Switch {
        board: wire.board,
        relay: wire.channel,
        on: true,
    })) {
        let clock = Clock::start();
        switched.command(command);
        while !look(reporter)? {
            if clock.now() > CONFIRMATION_TIME {
                return Err("the ECU's power was not confirmed".to_owned());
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
    watch: &dyn Fn() -> Result<(), String>,
) -> Result<(), String> {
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
    let mut child = spawn().map_err(|error| format!("cannot run `{}`: {error}", words[0]))?;
    let (group, clock) = (Pid::from_raw(child.id() as i32), Clock::start());
    let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
    let mut watched = Ok(());
    while watched.is_ok() && waitid(Id::Pid(group), peek) == Ok(WaitStatus::StillAlive) {
        watched = if clock.now() > settings.timeout {
            Err(format!("`{}` took longer than {}", words[0], settings.timeout))
        } else {
            watch()
        };
    }
    // Whatever it has started must not hold a bus, or write to its log once that is sealed.
    let _ = killpg(group, Signal::SIGKILL);
    let status = child.wait().map_err(|error| error.to_string())?;
    watched?;
    if status.success() { Ok(()) } else { Err(format!("`{}` ended with {status}", words[0])) }
}

/// `firmware` is an absolute path, and the caller holds the lock. The bench is safe afterwards, or the error says what is in doubt.
pub fn flash(
    setup: &Setup,
    settings: &Flash,
    firmware: &Path,
    log: File,
    interrupted: &dyn Fn() -> bool,
) -> Result<(), String> {
    let reporter = Reporter::start();
    let check = || if interrupted() { Err("it was interrupted".to_owned()) } else { look(&reporter).map(drop) };
    if setup.is_virtual() {
        return execute(settings, firmware, log, &check);
    }
    let (switched, mut failures) = Switched::open(&setup.boards, &setup.supplies, &reporter);
    if failures.is_empty() {
        failures.extend(
            power_up(setup, settings, &switched, &reporter)
                .and_then(|()| execute(settings, firmware, log, &check))
                .err(),
        );
        failures.extend(
            switched.secure(setup).iter().map(|relays| format!("NOT CONFIRMED RELEASED, check by hand: {relays}")),
        );
    }
    if failures.is_empty() { Ok(()) } else { Err(failures.join("; ")) }
}
