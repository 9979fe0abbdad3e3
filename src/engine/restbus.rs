//! Sends the emulated messages on time, with the world's values, their counters and checksums, and any faults.

use std::collections::BTreeSet;

use super::compose::{Misfit, fill};
use super::health::Health;
use super::nodes::{Nodes, Wanted};
use super::stage::Stage;
use super::{Command, Output};
use crate::can::{BusId, Message, Payload, Protection, j1939};
use crate::judge::Observer;
use crate::plan::setup::{Corruption, MessageAddress, RestbusMode, Role, Setup, Signal, SignalId, Transmission};
use crate::units::{ById, Time};
use crate::world::{Scene, Variable};

/// Groups start this far apart, so that their frames do not come as one burst.
const STAGGER: Time = Time::millis(1);
/// How long a J1939 node may take to answer a request.
const RESPONSE_TIME: Time = Time::millis(200);

struct Sender<'a> {
    plan: &'a Transmission,
    message: &'a Message,
    protection: Option<&'a Protection>,
    /// The first sender of the same message, which keeps the counter for all of them.
    counter_owner: usize,
    counter: u64,
    turn: usize,
    due: Time,
    /// A control has changed, and the message is one that says so at once.
    urgent: bool,
    /// Nothing but a J1939 request makes it send.
    only_on_request: bool,
    /// The latest frame of each page, for a signal that is stuck.
    latest: Vec<Payload>,
    /// Each with its fault.
    corruptions: Vec<(usize, Corruption)>,
    /// The signals that have been too small for a value, and whether that misled the ECU.
    told: BTreeSet<(usize, bool)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Ecu {
    Off,
    /// The ignition came on at this time, and nothing has been heard since.
    Starting(Time),
    Awake,
}

pub(super) struct Restbus<'a> {
    setup: &'a Setup,
    senders: Vec<Sender<'a>>,
    pub nodes: Nodes<'a>,
    /// By signal.
    variables: Vec<Option<Variable>>,
    /// What steps have set. A CAN signal under its own name has no value until then.
    controls: Vec<Option<f64>>,
    ecu: Ecu,
    running: ById<BusId, bool>,
    next_due: Time,
}

fn at_rest(signal: &Signal) -> Option<f64> {
    (signal.role == Role::Control && !signal.is_by_name()).then_some(0.0)
}

impl Sender<'_> {
    fn cycle(&self) -> Option<Time> {
        let wrong = self
            .corruptions
            .iter()
            .find_map(|(_, c)| if let Corruption::Period(period) = c { Some(*period) } else { None });
        wrong.or(self.plan.cycle)
    }

    /// Whether its next cyclic frame is soon enough to answer a request, so that its period need not be disturbed.
    fn answers_by_itself(&self, to: u8) -> bool {
        let reaches = [to, j1939::GLOBAL].contains(&j1939::destination(self.message.id));
        reaches && !self.message.is_multi_packet() && self.cycle().is_some_and(|cycle| cycle <= RESPONSE_TIME)
    }

    fn suffers(&self, corruption: Corruption) -> bool {
        self.corruptions.iter().any(|(_, other)| *other == corruption)
    }

    /// Also gives the values that are newly found not to fit.
    fn compose(
        &mut self,
        setup: &Setup,
        value: &dyn Fn(SignalId) -> Option<f64>,
        settings: &[Option<f64>],
    ) -> (Payload, Vec<Misfit>) {
        let page = self.turn % self.plan.round();
        let mut frame = self.plan.pages[self.turn % self.plan.pages.len()].clone();
        let mut misfits = fill(&mut frame, self.plan, self.message, value, &|id| settings[id.0]);
        // An object that was never sent has no last value, so a signal of it sticks at its first.
        if self.plan.gate.is_some() && self.turn < self.plan.round() {
            self.latest[page].clone_from(&frame);
        }
        self.turn += 1;
        misfits.retain(|misfit| self.told.insert((misfit.signal, misfit.misleads(setup))));
        for (_, corruption) in &self.corruptions {
            let (Corruption::Stuck(index) | Corruption::Bits(index, _) | Corruption::Offset(index, _)) = *corruption
            else {
                continue;
            };
            let signal = &self.message.signals[index];
            let bits = match *corruption {
                Corruption::Bits(_, bits) => Some(bits),
                Corruption::Offset(_, offset) => {
                    signal.field.read(frame.data()).map(|bits| signal.bits(signal.physical(bits) + offset))
                }
                _ => signal.field.read(self.latest[page].data()),
            };
            if let Some(bits) = bits.filter(|_| self.message.selects(index, frame.data())) {
                signal.field.write(frame.data_mut(), bits);
            }
        }
        self.latest[page].clone_from(&frame);
        (frame, misfits)
    }

    fn seal(&self, mut frame: Payload, counter: u64) -> Payload {
        if let Some(protection) = self.protection {
            protection.seal(&mut frame, counter);
            if let Some((_, field)) = protection.checksum.as_ref().filter(|_| self.suffers(Corruption::BadChecksum)) {
                let right = field.read(frame.data()).unwrap_or_default();
                field.write(frame.data_mut(), !right);
            }
        }
        for (_, corruption) in &self.corruptions {
            if let Corruption::Length(length) = corruption {
                let mut bytes = frame.data().to_vec();
                bytes.resize(*length, 0xFF);
                frame = Payload::new(frame.id(), self.message.kind, &bytes).unwrap_or(frame);
            }
        }
        frame
    }
}

impl<'a> Restbus<'a> {
    pub fn new(setup: &'a Setup) -> Restbus<'a> {
        let sender = |(index, plan): (usize, &'a Transmission)| Sender {
            plan,
            message: setup.buses.message(plan.address),
            protection: setup.buses.usage(plan.address).protection.as_ref(),
            counter_owner: setup.restbus.iter().position(|other| other.address == plan.address).unwrap_or(index),
            counter: 0,
            turn: 0,
            due: Time::NEVER,
            urgent: false,
            only_on_request: index >= setup.restbus.len(),
            latest: plan.pages.clone(),
            corruptions: Vec::new(),
            told: BTreeSet::new(),
        };
        let variables: Vec<_> =
            setup.signals.iter().map(|(_, s)| Variable::named(&s.name).filter(|_| s.role == Role::World)).collect();
        let on_request = setup.nodes.iter().flat_map(|node| &node.on_request);
        Restbus {
            setup,
            senders: setup.restbus.iter().chain(on_request).enumerate().map(sender).collect(),
            nodes: Nodes::new(setup),
            controls: setup.signals.iter().map(|(_, signal)| at_rest(signal)).collect(),
            variables,
            ecu: Ecu::Off,
            running: setup.ports.with_each(false),
            next_due: Time::NEVER,
        }
    }

    pub fn reset(&mut self, now: Time) {
        self.senders.iter_mut().for_each(|sender| sender.corruptions.clear());
        self.nodes.clear_faults();
        self.setup.signals.iter().for_each(|(id, signal)| self.change(id, at_rest(signal), now));
        self.start_and_stop(now);
    }

    pub fn set(&mut self, id: SignalId, value: f64, now: Time) {
        self.change(id, Some(value), now);
    }

    /// What steps have made of a control.
    pub fn setting(&self, id: SignalId) -> Option<f64> {
        self.controls[id.0]
    }

    fn change(&mut self, id: SignalId, value: Option<f64>, now: Time) {
        if std::mem::replace(&mut self.controls[id.0], value) == value {
            return;
        }
        let value = value.unwrap_or_default();
        for sender in self.senders.iter_mut().filter(|sender| self.running[sender.plan.address.bus]) {
            sender.urgent |= sender.plan.on_change && sender.plan.depends_on(id);
        }
        if id == SignalId::IGNITION {
            self.ecu = if value != 0.0 { Ecu::Starting(now) } else { Ecu::Off };
            self.start_and_stop(now);
            // One frame wakes an ECU that waits for the bus. More would queue up unacknowledged and arrive stale.
            for bus in self.running.ids().filter(|bus| value != 0.0 && !self.running[*bus]) {
                let is_one_frame = |sender: &Sender<'_>| !sender.only_on_request && !sender.message.is_multi_packet();
                let mut on_the_bus = self.senders.iter_mut().filter(|sender| sender.plan.address.bus == bus);
                let first = on_the_bus.find(|sender| sender.plan.gate.is_none() && is_one_frame(sender));
                first.into_iter().for_each(|sender| sender.urgent = true);
            }
        }
        self.next_due = now;
    }

    pub fn heard(&mut self, time: Time) {
        if matches!(self.ecu, Ecu::Starting(since) if time > since) {
            self.ecu = Ecu::Awake;
            self.nodes.greet();
            self.start_and_stop(time);
        }
    }

    pub fn ecu_has_started(&self) -> bool {
        self.ecu == Ecu::Awake
    }

    fn start_and_stop(&mut self, now: Time) {
        for bus in self.running.ids() {
            let running = match self.setup.restbus_mode(bus) {
                RestbusMode::Always => true,
                RestbusMode::Ignition => self.ecu != Ecu::Off,
                RestbusMode::Awake => self.ecu == Ecu::Awake,
            };
            if std::mem::replace(&mut self.running[bus], running) == running {
                continue;
            }
            self.nodes.run(bus, running);
            for sender in
                self.senders.iter_mut().filter(|sender| sender.plan.address.bus == bus && !sender.only_on_request)
            {
                let phase =
                    |cycle: Time| Time::micros((STAGGER * sender.plan.group as i64).as_micros() % cycle.as_micros());
                sender.due = sender.plan.cycle.filter(|_| running).map_or(Time::NEVER, |cycle| now + phase(cycle));
                sender.urgent = running && sender.plan.cycle.is_none();
            }
        }
        self.next_due = now;
    }

    /// Returns the time by which every affected message has been due.
    pub fn fault(&mut self, fault: usize, present: bool, now: Time) -> Time {
        self.nodes.fault(fault, present);
        let mut shown = now;
        for sender in &mut self.senders {
            let own =
                self.setup.faults[fault].corruptions.iter().filter(|(address, _)| *address == sender.plan.address);
            if own.clone().next().is_some() && sender.due != Time::NEVER {
                shown = shown.max(sender.due);
            }
            sender.corruptions.retain(|(other, _)| *other != fault);
            sender.corruptions.extend(own.filter(|_| present).map(|(_, corruption)| (fault, *corruption)));
        }
        shown
    }

    /// Whether the message is being sent, and faithfully.
    pub fn carries(&self, address: MessageAddress) -> bool {
        self.running[address.bus]
            && self.senders.iter().any(|sender| sender.plan.address == address && sender.corruptions.is_empty())
    }

    /// The longest that a value can wait for its frame.
    pub fn slowest_cycle(&self) -> Time {
        self.setup.restbus.iter().filter_map(|plan| Some(plan.cycle? * plan.round() as i64)).max().unwrap_or_default()
    }

    fn wake_time(&self) -> Time {
        if let Ecu::Starting(since) = self.ecu { since + self.setup.declared.startup() } else { Time::NEVER }
    }

    pub fn deadline(&self) -> Time {
        self.next_due.min(self.wake_time())
    }

    pub fn poll(
        &mut self,
        now: Time,
        stage: &mut Stage<'_>,
        observer: &Observer<'_>,
        health: &mut Health<'_>,
        output: &mut Output,
    ) {
        if now >= self.wake_time() {
            self.heard(now);
        }
        self.nodes.claim(now, health, output);
        let wanted = self.nodes.take_wanted();
        if now >= self.next_due || !wanted.is_empty() {
            self.send(now, &wanted, stage, observer, health, output);
        }
        self.nodes.poll(now, output);
    }

    fn send(
        &mut self,
        now: Time,
        wanted: &[Wanted],
        stage: &mut Stage<'_>,
        observer: &Observer<'_>,
        health: &mut Health<'_>,
        output: &mut Output,
    ) {
        let scene: Scene = stage.perceive(now);
        let value = |id: SignalId| match self.variables[id.0] {
            Some(variable) => scene.value(variable),
            None => self.controls[id.0].or_else(|| observer.latest(id, now)),
        };
        for index in 0..self.senders.len() {
            let sender = &mut self.senders[index];
            if sender.due > now && !sender.urgent && wanted.is_empty() {
                continue;
            }
            let (due, cycle) = (sender.due.min(now), sender.cycle().unwrap_or_default());
            let is_urgent = std::mem::take(&mut sender.urgent);
            let is_answer =
                |wanted: &&Wanted| wanted.message == sender.plan.address && !sender.answers_by_itself(wanted.to);
            let askers: Vec<u8> = wanted.iter().filter(is_answer).map(|wanted| wanted.to).collect();
            let is_due = sender.due <= now;
            if is_due {
                // Frames that were missed are dropped, not sent late, and the grid is kept.
                sender.due += cycle * ((now - due).as_micros() / cycle.as_micros().max(1) + 1);
            } else if !is_urgent && askers.is_empty() {
                continue;
            }
            if sender.suffers(Corruption::Silent) || sender.plan.gate.is_some_and(|gate| value(gate) != Some(1.0)) {
                continue;
            }
            // A change may be on any page.
            let bus = sender.plan.address.bus;
            let turns =
                if is_urgent && self.running[bus] { sender.plan.round() } else { usize::from(is_due || is_urgent) };
            for asker in std::iter::repeat_n(None, turns).chain(askers.into_iter().map(Some)) {
                let (mut frame, misfits) = self.senders[index].compose(self.setup, &value, &self.controls);
                misfits.iter().for_each(|misfit| misfit.report(self.setup, self.senders[index].plan, now, output));
                let owner = self.senders[index].counter_owner;
                if let Some(to) = asker {
                    frame.set_id(j1939::with_destination(frame.id(), to));
                }
                let frozen = self.senders[index].suffers(Corruption::FrozenCounter);
                self.senders[owner].counter += u64::from(!frozen);
                match self.senders[index].seal(frame, self.senders[owner].counter.saturating_sub(1)) {
                    Payload::Frame(frame) if asker.is_none() => {
                        health.owe(bus, frame.id, due, cycle);
                        output.commands.push(Command::Send { bus, frame });
                    }
                    payload => self.nodes.send(bus, &payload, asker, now),
                }
            }
        }
        self.next_due = self.senders.iter().map(|sender| sender.due).min().unwrap_or(Time::NEVER);
    }
}
