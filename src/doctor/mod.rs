//! `rig doctor`: looks at a bench, and decides what is sound and what must be fixed.

mod adapters;
mod devices;
mod ecu;
mod finding;
mod ignition;
pub mod self_test;
#[cfg(test)]
mod tests;
mod timers;
mod traffic;

use std::io;

use crate::bench::{Interrupt, LockError, OpenError, Survey, attached_devices};
use crate::plan::setup::{Setup, SignalId};
use crate::units::Time;
pub use finding::{Adapter, EcuState, Finding, Found, LatenessEffect, Severity, Traffic, count_fixes};

/// Every frame that is heard is kept in memory.
const LONGEST_LISTENING: Time = Time::millis(600_000);

pub struct Options {
    pub listen: Time,
    /// Also switch the ECU on, unless a device needs fixing first.
    pub ignition: bool,
    /// Also try the timer of each Modbus board, with the same proviso.
    pub timer: bool,
    /// Of the drive with the ignition on, in m/s.
    pub speed: f64,
}

pub struct Examination {
    pub findings: Vec<Finding>,
    /// Tells whether a signal has asked the program to stop.
    pub interrupt: Interrupt,
}

#[derive(Debug, thiserror::Error)]
pub enum DoctorError {
    #[error("`ignition` is not bound")]
    IgnitionUnbound,
    #[error(transparent)]
    Lock(#[from] LockError),
    #[error(transparent)]
    Signals(io::Error),
    #[error(transparent)]
    Open(#[from] OpenError),
}

pub fn examine(setup: &Setup, options: &Options) -> Result<Examination, DoctorError> {
    if options.ignition && !setup.signals[SignalId::IGNITION].is_bound() {
        return Err(DoctorError::IgnitionUnbound);
    }
    let listen = options.listen.min(LONGEST_LISTENING);
    let survey = Survey::take(setup, listen)?;

    let mut findings = Vec::new();
    for (board, probe) in setup.boards.iter().zip(survey.boards) {
        findings.extend(devices::board(board, probe));
    }
    for (supply, probe) in setup.supplies.iter().zip(survey.supplies) {
        findings.push(devices::supply(supply, probe));
    }
    let mut open_buses = Vec::new();
    for ((bus, port), opened) in setup.ports.with_ids().zip(survey.ports) {
        match opened {
            Ok(facts) => open_buses.push((bus, facts)),
            Err(cause) => findings.push(Finding::new(Severity::Fix, &port.device, Found::AdapterFailed(cause))),
        }
    }
    let devices_are_sound = count_fixes(&findings) == 0;
    if !devices_are_sound {
        findings.push(Finding::new(Severity::Note, "host", Found::Attached(attached_devices())));
    }

    // The survey switches nothing, so until here a signal may simply end the process.
    let interrupt = Interrupt::install().map_err(DoctorError::Signals)?;
    let is_switched_on = options.ignition && devices_are_sound;
    findings.extend(timers::findings(setup, is_switched_on, options.timer && devices_are_sound)?);
    let mut entries = survey.heard;
    let mut is_cut_short = false;
    if is_switched_on {
        let trial = ignition::switch_on(setup, options.speed, listen, &interrupt)?;
        findings.extend(trial.findings);
        entries = trial.entries;
        is_cut_short = !trial.is_complete;
    }
    for (bus, facts) in open_buses {
        findings.extend(adapters::findings(setup, bus, facts, &entries, is_switched_on));
        findings.extend(traffic::findings(setup, bus, &entries, is_switched_on));
    }
    if is_cut_short {
        // The ECU may not have had the time to speak.
        findings.retain(|finding| !matches!(finding.found, Found::Traffic(Traffic::NotHeard { .. })));
    }
    findings.extend(devices::troubles(&entries));
    findings.extend(devices::host(survey.host));
    Ok(Examination { findings, interrupt })
}
