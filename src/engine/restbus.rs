//! Sends the emulated messages on time, with the world's values, their counters and checksums, and any faults.

use super::health::Health;
use super::stage::Stage;
use super::{Command, Output};
use crate::can::{BusId, Frame, Message, Protection};
use crate::plan::setup::{Coding, Corruption, MessageAddress, RestbusMode, Role, Setup, SignalId, Transmission};
use crate::units::{ById, Time};
use crate::world::{Scene, Variable};

/// Groups start this far apart, so that their frames do not come as one burst.
const STAGGER: Time = Time::millis(1);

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
    /// The latest frame of each page, for a signal that is stuck.
    latest: Vec<Frame>,
    /// Each with its fault.
    corruptions: Vec<(usize, Corruption)>,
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
    /// By signal.
    variables: Vec<Option<Variable>>,
    controls: Vec<f64>,
    ecu: Ecu,
    running: ById<BusId, bool>,
    next_due: Time,
}

impl Sender<'_> {
    fn cycle(&self) -> Option<Time> {
        let wrong = self
            .corruptions
            .iter()
            .find_map(|(_, c)| if let Corruption::Period(period) = c { Some(*period) } else { None });
        wrong.or(self.plan.cycle)
    }

    fn suffers(&self, corruption: Corruption) -> bool {
        self.corruptions.iter().any(|(_, other)| *other == corruption)
    }

    fn compose(&mut self, value: &impl Fn(SignalId) -> Option<f64>) -> Frame {
        let page = self.turn % self.plan.pages.len();
        self.turn += 1;
        let mut frame = self.plan.pages[page];
        // Where switches share a signal, one that is on outranks those that are off.
        for write_switched_on in [false, true] {
            for feed in &self.plan.feeds {
                let Some(value) = value(feed.source) else { continue };
                let (index, is_on) =
                    (feed.binding.address.signal, matches!(feed.binding.coding, Coding::Switch { .. }) && value != 0.0);
                if is_on == write_switched_on && self.message.selects(index, frame.data()) {
                    let signal = &self.message.signals[index];
                    signal.field.write(frame.data_mut(), feed.binding.encode(signal, value));
                }
            }
        }
        for (_, field, bits) in
            self.plan.constants.iter().filter(|(signal, ..)| value(*signal).is_some_and(|on| on != 0.0))
        {
            field.write(frame.data_mut(), *bits);
        }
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
        self.latest[page] = frame;
        frame
    }

    fn seal(&self, mut frame: Frame, counter: u64) -> Frame {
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
                frame = Frame::new(frame.id, frame.kind, &bytes).unwrap_or(frame);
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
            latest: plan.pages.clone(),
            corruptions: Vec::new(),
        };
        let variables: Vec<_> =
            setup.signals.iter().map(|(_, s)| Variable::named(&s.name).filter(|_| s.role == Role::World)).collect();
        Restbus {
            setup,
            senders: setup.restbus.iter().enumerate().map(sender).collect(),
            controls: vec![0.0; variables.len()],
            variables,
            ecu: Ecu::Off,
            running: setup.ports.with_each(false),
            next_due: Time::NEVER,
        }
    }

    pub fn reset(&mut self, now: Time) {
        self.senders.iter_mut().for_each(|sender| sender.corruptions.clear());
        (0..self.controls.len()).for_each(|index| self.set(SignalId(index), 0.0, now));
        self.start_and_stop(now);
    }

    pub fn set(&mut self, id: SignalId, value: f64, now: Time) {
        if std::mem::replace(&mut self.controls[id.0], value) == value {
            return;
        }
        for sender in self.senders.iter_mut().filter(|sender| self.running[sender.plan.address.bus]) {
            sender.urgent |= sender.plan.on_change && sender.plan.feeds.iter().any(|feed| feed.source == id);
        }
        if id == SignalId::IGNITION {
            self.ecu = if value != 0.0 { Ecu::Starting(now) } else { Ecu::Off };
            self.start_and_stop(now);
            // One frame wakes an ECU that waits for the bus. More would queue up unacknowledged and arrive stale.
            for bus in self.running.ids().filter(|bus| value != 0.0 && !self.running[*bus]) {
                let first =
                    self.senders.iter_mut().find(|sender| sender.plan.address.bus == bus && sender.plan.gate.is_none());
                first.into_iter().for_each(|sender| sender.urgent = true);
            }
        }
        self.next_due = now;
    }

    pub fn heard(&mut self, time: Time) {
        if matches!(self.ecu, Ecu::Starting(since) if time > since) {
            self.ecu = Ecu::Awake;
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
            for sender in self.senders.iter_mut().filter(|sender| sender.plan.address.bus == bus) {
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
        self.setup
            .restbus
            .iter()
            .filter_map(|plan| Some(plan.cycle? * plan.pages.len() as i64))
            .max()
            .unwrap_or_default()
    }

    fn wake_time(&self) -> Time {
        if let Ecu::Starting(since) = self.ecu { since + self.setup.declared.startup() } else { Time::NEVER }
    }

    pub fn deadline(&self) -> Time {
        self.next_due.min(self.wake_time())
    }

    pub fn poll(&mut self, now: Time, stage: &mut Stage<'_>, health: &mut Health<'_>, output: &mut Output) {
        if now >= self.wake_time() {
            self.heard(now);
        }
        if now < self.next_due {
            return;
        }
        let scene: Scene = stage.perceive(now);
        let value =
            |id: SignalId| self.variables[id.0].map_or(Some(self.controls[id.0]), |variable| scene.value(variable));
        for index in 0..self.senders.len() {
            let sender = &mut self.senders[index];
            let (due, cycle) = (sender.due.min(now), sender.cycle().unwrap_or_default());
            let is_urgent = std::mem::take(&mut sender.urgent);
            if sender.due <= now {
                // Frames that were missed are dropped, not sent late, and the grid is kept.
                sender.due += cycle * ((now - due).as_micros() / cycle.as_micros().max(1) + 1);
            } else if !is_urgent {
                continue;
            }
            if sender.suffers(Corruption::Silent) || sender.plan.gate.is_some_and(|gate| value(gate) != Some(1.0)) {
                continue;
            }
            // A change may be on any page.
            for _ in 0..if is_urgent && self.running[sender.plan.address.bus] { sender.plan.pages.len() } else { 1 } {
                let (frame, owner) = (self.senders[index].compose(&value), self.senders[index].counter_owner);
                let frozen = self.senders[index].suffers(Corruption::FrozenCounter);
                self.senders[owner].counter += u64::from(!frozen);
                let frame = self.senders[index].seal(frame, self.senders[owner].counter.saturating_sub(1));
                let bus = self.senders[index].plan.address.bus;
                health.owe(bus, frame.id, due, cycle);
                output.commands.push(Command::Send { bus, frame });
            }
        }
        self.next_due = self.senders.iter().map(|sender| sender.due).min().unwrap_or(Time::NEVER);
    }
}
