//! Switches the ECU on, and takes it for a short drive with the restbus.

use std::io;

use super::{EcuState, Finding, Found, Severity, ecu};
use crate::bench::{Interrupt, LiveBench, OpenError};
use crate::can::diagnostics::{DM1, FAILED_NOW, Request, UDS_READ_DTCS};
use crate::engine::{Bench, Record};
use crate::judge::{Observer, judge};
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::{Setup, SignalId};
use crate::recording::{Entry, Outcome};
use crate::units::Time;

pub struct Trial {
    pub entries: Vec<Entry>,
    pub findings: Vec<Finding>,
    /// Neither bench trouble nor a signal has cut it short.
    pub is_complete: bool,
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

/// Lets the lamp check pass, speeds up, holds the speed while it listens, and asks for the active trouble codes.
pub fn drive(setup: &Setup, speed: f64, listen: Time) -> Case {
    let step = |action| (action, String::new(), None);
    let mut steps =
        vec![step(Action::Set(vec![(SignalId::IGNITION, 1.0)])), step(Action::Wait(setup.declared.lamp_check()))];
    if speed > 0.0 {
        steps.push(step(Action::Drive { speed, rate: None }));
    }
    // A lamp that went dark at the very end of its check must have been reported so.
    steps.push((Action::Wait(setup.declared.startup()), String::new(), Some(ecu::WATCHING.into())));
    steps.push(step(Action::Wait(listen)));
    let by_j1939 = setup.diagnostics.j1939.is_some().then_some(Request::J1939(DM1));
    let by_uds = setup.diagnostics.uds.is_some().then(|| Request::Uds(vec![UDS_READ_DTCS, 0x02, FAILED_NOW]));
    steps.extend(by_j1939.into_iter().chain(by_uds).map(|request| step(Action::Ask { request, optional: true })));
    Case::of_actions("doctor", setup, steps)
}

pub fn switch_on(setup: &Setup, speed: f64, listen: Time, interrupt: &Interrupt) -> Result<Trial, OpenError> {
    let can_drive = setup.signals[SignalId::VEHICLE_SPEED].is_bound();
    let speed = if can_drive { speed.min(setup.vehicle.max_speed) } else { 0.0 };
    let case = drive(setup, speed, listen);
    let mut entries = Vec::new();
    LiveBench::open(setup, interrupt.clone())?.run(&case, &mut entries);

    let mut observer = Observer::new(setup, &case);
    entries.iter().for_each(|entry| observer.observe(entry));
    let result = judge(&case, &observer);
    let not_released = |what| Finding::new(Severity::Fix, "bench", Found::NotReleased(what));
    let mut findings: Vec<Finding> = result.unconfirmed.into_iter().map(not_released).collect();
    findings.push(Finding::new(Severity::Ok, "bench", Found::Timing(result.timing)));
    let is_complete = matches!(observer.end, Some((_, Outcome::Complete)));
    let of_the_ecu = ecu::findings(setup, &case, &entries);
    if !of_the_ecu.is_empty() {
        let (severity, state) =
            if can_drive { (Severity::Ok, EcuState::Driven(speed)) } else { (Severity::Note, EcuState::SpeedUnbound) };
        findings.push(Finding::new(severity, "ecu", Found::Ecu(state)));
    } else if matches!(observer.end, Some((_, Outcome::Stopped { .. }))) {
        findings.push(Finding::new(Severity::Fix, "ecu", Found::Ecu(EcuState::SpeedNotReached)));
    }
    findings.extend(of_the_ecu);
    Ok(Trial { entries, findings, is_complete })
}
