//! Keeps track of what the supplies are to give, and of what they have confirmed.

use super::{Command, Output};
use crate::plan::setup::{Setup, SupplyId};
use crate::recording::{Event, Name};
use crate::units::{ById, Time};

/// A ramp is a staircase, with steps at least this long.
const RAMP_STEP: Time = Time::millis(50);

#[derive(Clone, Copy)]
struct Ramp {
    began: Time,
    from: f64,
    to: f64,
    rate: f64,
}

#[derive(Clone, Default)]
struct State {
    /// What the steps have set; zero is off.
    level: f64,
    ramp: Option<Ramp>,
    /// A fault outranks the level.
    fault: Option<usize>,
    commanded: f64,
    commanded_at: Time,
    awaited: bool,
}

pub(super) struct Supplies<'a> {
    setup: &'a Setup,
    states: ById<SupplyId, State>,
    settled: Time,
}

impl<'a> Supplies<'a> {
    pub fn new(setup: &'a Setup) -> Supplies<'a> {
        Supplies { setup, states: setup.supplies.with_each(State::default()), settled: Time::ZERO }
    }

    fn command(&mut self, supply: SupplyId, now: Time, output: &mut Output) {
        let state = &mut self.states[supply];
        let fault = state.fault.map(|fault| &self.setup.faults[fault]);
        let volts = fault.and_then(|fault| fault.supply).map_or(state.level, |(_, volts)| volts);
        (state.commanded, state.commanded_at, state.awaited) = (volts, now, true);
        output.commands.push(Command::Supply { supply, volts });
        let (supply, fault) = (self.setup.supplies[supply].name.clone(), fault.map(|fault| fault.name.as_str().into()));
        output.entries.push(Event::Supply { supply, volts, fault }.at(now));
    }

    pub fn set(&mut self, supply: SupplyId, to: f64, rate: Option<f64>, now: Time, output: &mut Output) {
        let state = &mut self.states[supply];
        state.ramp = rate.map(|rate| Ramp { began: now, from: state.level, to, rate });
        if state.ramp.is_none() {
            state.level = to;
            self.command(supply, now, output);
        }
    }

    pub fn fault(&mut self, index: usize, present: bool, now: Time, output: &mut Output) {
        if let Some((supply, _)) = self.setup.faults[index].supply {
            self.states[supply].fault = present.then_some(index);
            self.command(supply, now, output);
        }
    }

    pub fn all_off(&mut self, now: Time, output: &mut Output) {
        for supply in self.states.ids() {
            self.states[supply] = State::default();
            self.command(supply, now, output);
        }
    }

    pub fn handle(&mut self, event: &Event, time: Time) {
        let Event::SupplyConfirmed { supply, volts } = event else { return };
        for (state, settings) in self.states.iter_mut().zip(&self.setup.supplies) {
            if settings.name == *supply && state.commanded == *volts && std::mem::take(&mut state.awaited) {
                self.settled = self.settled.max(time + settings.switch_time);
            }
        }
    }

    pub fn poll(&mut self, now: Time, output: &mut Output) {
        for supply in self.states.ids() {
            let state = &mut self.states[supply];
            let is_due = !state.awaited && now >= state.commanded_at + RAMP_STEP;
            let Some(Ramp { began, from, to, rate }) = state.ramp.filter(|_| is_due) else { continue };
            let way = (now - began).as_seconds() * rate;
            state.level = if way >= (to - from).abs() { to } else { from + way.copysign(to - from) };
            state.ramp = state.ramp.filter(|_| state.level != to);
            self.command(supply, now, output);
        }
    }

    /// When the outputs have settled; `None` during a ramp, or while a command is unconfirmed.
    pub fn settled(&self) -> Option<Time> {
        self.states.iter().all(|state| !state.awaited && state.ramp.is_none()).then_some(self.settled)
    }

    /// How long the ramps have still to go.
    pub fn ramp_time(&self) -> Time {
        let ramps = self.states.iter().filter_map(|state| state.ramp);
        ramps.map(|ramp| Time::seconds((ramp.to - ramp.from).abs() / ramp.rate)).max().unwrap_or_default()
    }

    /// Whether a voltage is not the usual one, or the ECU is still starting after that.
    pub fn may_unpower(&self, now: Time) -> bool {
        self.states.iter().zip(&self.setup.supplies).any(|(state, settings)| {
            state.commanded != settings.voltage || now < state.commanded_at + self.setup.declared.startup() * 2
        })
    }

    /// The devices that have not confirmed their last command.
    pub fn unconfirmed(&self) -> impl Iterator<Item = &Name> {
        self.states
            .iter()
            .zip(&self.setup.supplies)
            .filter(|(state, _)| state.awaited)
            .map(|(_, supply)| &supply.device)
    }
}
