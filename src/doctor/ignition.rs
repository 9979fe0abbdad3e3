//! Switches the ECU on for a while, with the restbus.

use std::io;

use super::{Finding, Found, Severity};
use crate::bench::{Interrupt, LiveBench, OpenError};
use crate::engine::{Bench, Record};
use crate::judge::{Observer, judge};
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::{Setup, SignalId};
use crate::recording::Entry;
use crate::units::Time;

pub struct Trial {
    pub entries: Vec<Entry>,
    pub findings: Vec<Finding>,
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

pub fn switch_on(setup: &Setup, listen: Time, interrupt: &Interrupt) -> Result<Trial, OpenError> {
    let actions = [Action::Set(vec![(SignalId::IGNITION, 1.0)]), Action::Wait(listen + setup.declared.startup())];
    let case = Case::of_actions("doctor", setup, actions.map(|action| (action, String::new(), None)).into());
    let mut entries = Vec::new();
    LiveBench::open(setup, interrupt.clone())?.run(&case, &mut entries);

    let mut observer = Observer::new(setup, &case);
    entries.iter().for_each(|entry| observer.observe(entry));
    let result = judge(&case, &observer);
    let not_released = |what| Finding::new(Severity::Fix, "bench", Found::NotReleased(what));
    let mut findings: Vec<Finding> = result.unconfirmed.into_iter().map(not_released).collect();
    findings.push(Finding::new(Severity::Ok, "bench", Found::Timing(result.timing)));
    Ok(Trial { entries, findings })
}
