//! Carries out the steps of a case, one after the other.

use super::tester::Purpose;
use super::{Command, Disturbance, Engine};
use crate::can::diagnostics::{Answer, Request, UDS_RESET};
use crate::judge::Evaluator;
use crate::plan::sequence::Step;
use crate::plan::sequence::{Action, usual_rate};
use crate::plan::setup::{Link, Role, SignalId};
use crate::plan::words::absence_of;
use crate::recording::Stop;
use crate::recording::{Event, Outcome, StopReason, Trouble, TroubleKind};
use crate::units::Time;

/// How much longer than its rate implies a change of speed may take.
const DRIVE_ALLOWANCE: Time = Time::millis(10_000);

/// What the current step is waiting for.
pub(super) enum Activity {
    /// A time, or a condition until that time at most.
    Until(Time),
    /// The ECU's answer to a request, or the end of the time that it has.
    Answer,
    /// Relays to be confirmed and signals to be on the bus, and then a time.
    Effect { not_before: Time, limit: Time, look_again: Time },
}

impl Activity {
    pub(super) fn deadline(&self) -> Time {
        match self {
            Activity::Until(time) | Activity::Effect { look_again: time, .. } => *time,
            Activity::Answer => Time::NEVER,
        }
    }
}

enum Progress {
    Waiting,
    Done,
    Stopped(StopReason),
}

impl Engine<'_> {
    pub(super) fn run_steps(&mut self, now: Time) {
        let case = self.case;
        while let Some(step) = case.steps.get(self.step) {
            if self.activity.is_none() {
                if !step.text.is_empty() {
                    self.output.entries.push(Event::Step { text: step.text.clone() }.at(now));
                }
                self.step_began = now;
                self.activity = Some(self.start(&step.action, now));
                self.observe();
            }
            match self.progress(&step.action, now) {
                Progress::Waiting => return,
                Progress::Stopped(reason) => return self.end(now, self.stopped(step, reason)),
                Progress::Done => {}
            }
            if let Some(name) = &step.mark {
                // An action happens at some time during its step; a wait is over at its end.
                let is_wait =
                    matches!(self.activity, Some(Activity::Until(_))) && !matches!(step.action, Action::Manual { .. });
                let since = if is_wait { now } else { self.step_began };
                self.output.entries.push(Event::Mark { name: name.clone(), since }.at(now));
            }
            (self.step, self.activity) = (self.step + 1, None);
        }
        self.end(now, Outcome::Complete);
    }

    /// A step's text can be an expression, which is no sentence for a report.
    fn stopped(&self, step: &Step, reason: StopReason) -> Outcome {
        let sentence = match &step.action {
            Action::Until { condition, timeout, .. } => {
                let absence = absence_of(self.setup, condition).unwrap_or("what it waited for never came".to_owned());
                format!("a step timed out after {timeout}: {absence}")
            }
            Action::Require { .. } | Action::Drive { .. } => reason.to_string(),
            _ => format!("the step \"{}\": {reason}", step.text),
        };
        Outcome::Stopped(Stop { reason: Some(reason), sentence })
    }

    pub(super) fn start(&mut self, action: &Action, now: Time) -> Activity {
        let mut not_before = now;
        let is_off = || self.restbus.setting(SignalId::IGNITION) != Some(1.0);
        if self.setup.is_always_on() && is_off() && !matches!(action, Action::Secure) {
            self.set(SignalId::IGNITION, 1.0, now);
        }
        match action {
            Action::Secure => self.secure(now),
            Action::Set(settings) => settings.iter().for_each(|(id, value)| self.set(*id, *value, now)),
            Action::Fault { faults, present } => {
                for fault in faults {
                    not_before = not_before.max(self.fault(*fault, *present, now));
                }
            }
            Action::Voltage { supply, volts, rate } => {
                self.supplies.set(*supply, *volts, *rate, now, &mut self.output);
                not_before = now + self.supplies.ramp_time();
                self.tester.ecu_may_restart(not_before);
            }
            Action::Manual { timeout, .. } => {
                self.output.commands.push(Command::Prompt { step: self.step });
                return Activity::Until(now + *timeout);
            }
            Action::Wait(time) | Action::Until { timeout: time, .. } | Action::Require { time, .. } => {
                return Activity::Until(now + *time);
            }
            Action::Drive { speed, rate } => {
                self.stage.record(now, &mut self.output);
                let vehicle = &mut self.stage.world.vehicle;
                let rate = rate.unwrap_or(usual_rate(vehicle.speed, *speed));
                vehicle.drive(*speed, rate);
                return Activity::Until(now + Time::seconds((speed - vehicle.speed).abs() / rate) + DRIVE_ALLOWANCE);
            }
            Action::Ask { request, .. } => {
                self.tester.ask(request, now, &mut self.output);
                return Activity::Answer;
            }
            Action::Begin => {
                self.output.entries.push(Event::Begin.at(now));
                return Activity::Until(now);
            }
            _ => {
                self.stage.change(action, now, &mut self.output);
                return Activity::Until(now);
            }
        }
        Activity::Effect {
            not_before,
            limit: not_before + self.relays.patience + self.restbus.slowest_cycle(),
            look_again: now,
        }
    }

    fn progress(&mut self, action: &Action, now: Time) -> Progress {
        let truth = |condition| Evaluator::live(&self.observer, now).truth_now(condition);
        let time_is_up = matches!(self.activity, Some(Activity::Until(time)) if now >= time);
        match action {
            Action::Until { condition, .. } if truth(condition) == Some(true) => Progress::Done,
            Action::Until { optional: false, .. } if time_is_up => Progress::Stopped(StopReason::ConditionTimeout),
            Action::Require { condition, .. } => match truth(condition) {
                Some(false) if now > self.step_began => Progress::Stopped(StopReason::PreconditionBroken),
                None if time_is_up => Progress::Stopped(StopReason::PreconditionUnobserved),
                _ if time_is_up => Progress::Done,
                _ => Progress::Waiting,
            },
            Action::Drive { .. } if self.stage.world.vehicle.has_arrived() => Progress::Done,
            Action::Drive { .. } if time_is_up => Progress::Stopped(StopReason::SpeedNotReached),
            Action::Ask { request, optional } => self.answer(request, *optional, now),
            Action::Manual { .. } if self.observer.answers.iter().any(|(step, _)| *step == self.step) => Progress::Done,
            Action::Manual { .. } if time_is_up => Progress::Stopped(StopReason::OperatorTimeout),
            Action::Secure | Action::Set(_) | Action::Fault { .. } | Action::Voltage { .. } => self.effect(action, now),
            _ if time_is_up => Progress::Done,
            _ => Progress::Waiting,
        }
    }

    fn answer(&mut self, request: &Request, optional: bool, now: Time) -> Progress {
        let Some(conclusion) = self.tester.advance(now, &self.observer, &mut self.output) else {
            return Progress::Waiting;
        };
        if let Some(frame) = self.tester.link.dropped(now).filter(|_| conclusion.answer == Answer::Pending) {
            self.health.request_dropped(frame, now, &mut self.output);
            self.observe();
            if self.broken {
                return Progress::Waiting;
            }
        }
        // The step's mark must not cover what the ECU said to the requests before the last.
        self.step_began = conclusion.since;
        let is_reset = matches!(request, Request::Uds(bytes) if bytes.first() == Some(&UDS_RESET));
        if is_reset && conclusion.purpose == Purpose::Step {
            self.relays.ecu_restarts(now);
        }
        conclusion.obstacle(request).filter(|_| !optional).map_or(Progress::Done, Progress::Stopped)
    }

    fn effect(&mut self, action: &Action, now: Time) -> Progress {
        let Some(Activity::Effect { not_before, limit, .. }) = self.activity else { return Progress::Done };
        let on_the_bus = match action {
            Action::Set(settings) => settings.iter().all(|(id, value)| self.has_reached_the_bus(*id, *value, now)),
            Action::Secure => self.controls_are_off(now),
            _ => true,
        };
        let settled = self
            .relays
            .settled()
            .zip(self.supplies.settled())
            .filter(|_| on_the_bus)
            .map(|(relays, supplies)| relays.max(supplies).max(not_before));
        if settled.is_some_and(|time| time <= now) {
            if let Action::Fault { faults, present: false } = action {
                faults.iter().for_each(|fault| self.record_setting(self.setup.faults[*fault].signal, 0.0, now));
            }
            return Progress::Done;
        }
        if now >= limit && settled.is_none() {
            let (device, cause) = self
                .relays
                .overdue()
                .or_else(|| {
                    Some((self.supplies.unconfirmed().next()?.clone(), "its setting was not confirmed".to_owned()))
                })
                .unwrap_or(("host".into(), "a signal that was set did not reach the bus".to_owned()));
            self.output.entries.push(Trouble::lasting(&device, TroubleKind::Device, self.step_began, cause).at(now));
        }
        // Once everything is confirmed, only the time is left to wait for. Until then, each entry brings a poll.
        let look_again = settled.unwrap_or(not_before.max(now + super::TICK));
        self.activity = Some(Activity::Effect { not_before, limit, look_again });
        Progress::Waiting
    }

    fn has_reached_the_bus(&self, id: SignalId, value: f64, now: Time) -> bool {
        let bindings = match &self.setup.signals[id].link {
            Link::Sent(bindings) => bindings,
            Link::InFormulas(_) => return self.observer.latest(id, now) == Some(value),
            _ => return true,
        };
        let (binding, signal) = (&bindings[0], self.setup.buses.signal(bindings[0].address));
        let expected = binding.decode(signal, binding.encode(signal, value));
        !self.restbus.carries(binding.address.message) || self.observer.latest(id, now) == expected
    }

    /// Whether the ECU has been told, where the bus tells it, that the ignition is off.
    pub(super) fn controls_are_off(&self, now: Time) -> bool {
        self.has_reached_the_bus(SignalId::IGNITION, 0.0, now)
    }

    pub(super) fn record_setting(&mut self, id: SignalId, value: f64, now: Time) {
        self.output.entries.push(Event::Set { signal: self.setup.signals[id].name.clone(), value }.at(now));
    }

    fn set(&mut self, id: SignalId, value: f64, now: Time) {
        self.record_setting(id, value, now);
        if id == SignalId::DRIVER_BRAKE {
            self.stage.record(now, &mut self.output);
            self.stage.world.vehicle.pedal = value;
        }
        if id == SignalId::IGNITION && self.observer.latest(id, now) != Some(value) {
            self.tester.ecu_restarts(now);
        }
        if id == SignalId::IGNITION && value != 0.0 {
            // An adapter may have given up on the bus while nobody was there to acknowledge.
            self.output
                .commands
                .extend(self.setup.ports.ids().map(|bus| Command::Recover { bus, after: Disturbance::EcuOff }));
        }
        // The restbus stops before the ECU loses its power.
        self.restbus.set(id, value, now);
        if let Link::Relay(wire) = self.setup.signals[id].link {
            self.relays.switch(wire, (value != 0.0) != wire.invert, now, &mut self.output);
        }
    }

    /// Returns the time by which the change shows on the bus.
    fn fault(&mut self, index: usize, present: bool, now: Time) -> Time {
        if present {
            self.record_setting(self.setup.faults[index].signal, 1.0, now);
        }
        self.relays.fault(index, present, now, &mut self.output);
        self.supplies.fault(index, present, now, &mut self.output);
        if self.setup.faults[index].relay.is_some() || self.setup.faults[index].supply.is_some() {
            self.tester.ecu_may_restart(now);
        }
        if self.setup.faults[index].relay.is_none() {
            return self.restbus.fault(index, present, now);
        } else if present {
            self.restbus.fault(index, true, now);
        }
        now
    }

    pub(super) fn secure(&mut self, now: Time) {
        let setup = self.setup;
        for (id, signal) in setup
            .signals
            .iter()
            .filter(|(_, signal)| matches!(signal.role, Role::Control | Role::Fault) && !signal.is_by_name())
        {
            if !matches!(signal.link, Link::Relay(_) | Link::Supply) && self.observer.latest(id, now) != Some(0.0) {
                self.record_setting(id, 0.0, now);
            }
        }
        self.tester.stop(now);
        self.restbus.reset(now);
        self.relays.release_all(now, &mut self.output);
        for fault in self.relays.clearing() {
            self.restbus.fault(fault, true, now);
        }
        self.supplies.all_off(now, &mut self.output);
        self.stage.reset(now, &mut self.output);
    }
}
