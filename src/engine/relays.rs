//! Keeps track of what the relays have been told, and of what has been confirmed.

use super::restbus::Restbus;
use super::{Command, Disturbance, Output};
use crate::can::BusId;
use crate::plan::setup::{BoardId, Link, Setup, Transmission, Wire};
use crate::recording::{Event, Name};
use crate::units::Time;

/// An intermittent fault at work.
struct Chatter {
    fault: usize,
    energised: bool,
    next: Time,
}

pub(super) struct Relays<'a> {
    setup: &'a Setup,
    /// How long a board may take to confirm, with its retries.
    pub patience: Time,
    /// The commands of steps that have not been confirmed.
    awaited: Vec<(Wire, bool)>,
    /// The boards that have been told to release all, and have not confirmed it.
    releasing: Vec<BoardId>,
    settled: Time,
    chatter: Vec<Chatter>,
    /// The relay faults that are present, and when the ECU last had cause to restart.
    present: Vec<usize>,
    restarted: Option<Time>,
    /// The faults whose relays have been released, each with the time at which its contacts settle, once that is known.
    clearing: Vec<(usize, Option<Time>)>,
    last_cleared: Option<Time>,
}

impl<'a> Relays<'a> {
    pub fn new(setup: &'a Setup) -> Relays<'a> {
        let slowest = setup
            .boards
            .iter()
            .map(|board| board.timeout)
            .chain(setup.supplies.iter().map(|supply| supply.timeout))
            .max()
            .unwrap_or_default();
        Relays {
            setup,
            patience: (slowest * 12).max(Time::millis(3000)),
            awaited: Vec::new(),
            releasing: Vec::new(),
            settled: Time::ZERO,
            chatter: Vec::new(),
            present: Vec::new(),
            restarted: None,
            clearing: Vec::new(),
            last_cleared: None,
        }
    }

    fn command(&self, wire: Wire, on: bool, now: Time, output: &mut Output) {
        output.commands.push(Command::Switch { board: wire.board, relay: wire.channel, on });
        output
            .entries
            .push(Event::Relay { board: self.setup.boards[wire.board].name.clone(), relay: wire.channel, on }.at(now));
    }

    pub fn switch(&mut self, wire: Wire, on: bool, now: Time, output: &mut Output) {
        self.awaited.push((wire, on));
        self.command(wire, on, now, output);
    }

    pub fn fault(&mut self, index: usize, present: bool, now: Time, output: &mut Output) {
        let fault = &self.setup.faults[index];
        let Some(wire) = fault.relay else { return };
        self.chatter.retain(|chatter| chatter.fault != index);
        self.present.retain(|other| *other != index);
        self.note_release(index, !present);
        if present {
            self.present.push(index);
            self.chatter.extend(fault.intermittent.map(|(on, _)| Chatter {
                fault: index,
                energised: true,
                next: now + on,
            }));
        } else {
            self.ecu_restarts(now);
        }
        self.switch(wire, present, now, output);
    }

    fn note_release(&mut self, fault: usize, is_released: bool) {
        self.clearing.retain(|(other, _)| *other != fault);
        self.clearing.extend(is_released.then_some((fault, None)));
    }

    /// The faults whose contacts have yet to settle. Until then the restbus keeps what they silence, or it would
    /// send into a short.
    pub fn clearing(&self) -> impl Iterator<Item = usize> {
        self.clearing.iter().map(|(fault, _)| *fault)
    }

    pub fn faults_are_gone(&self) -> bool {
        self.clearing.is_empty()
    }

    /// Whether a fault explains a controller that reports bus-off now.
    pub fn may_disturb_a_bus(&self, now: Time) -> bool {
        /// For the report's way from the adapter.
        const REPORTING: Time = Time::millis(100);
        !self.present.is_empty()
            || !self.clearing.is_empty()
            || self.last_cleared.is_some_and(|time| now < time + REPORTING)
    }

    fn finish_clearing(&mut self, now: Time, restbus: &mut Restbus<'_>, output: &mut Output) {
        while let Some(place) = self.clearing.iter().position(|(_, settles)| settles.is_some_and(|time| time <= now)) {
            let (fault, _) = self.clearing.remove(place);
            for bus in self.setup.ports.ids() {
                let after =
                    if may_have_shorted(self.setup, fault, bus) { Disturbance::Short } else { Disturbance::Fault };
                output.commands.push(Command::Recover { bus, after });
            }
            restbus.fault(fault, false, now);
            self.last_cleared = Some(now);
        }
    }

    pub fn ecu_restarts(&mut self, now: Time) {
        self.restarted = Some(now);
    }

    pub fn release_all(&mut self, now: Time, output: &mut Output) {
        self.awaited.clear();
        self.chatter.clear();
        std::mem::take(&mut self.present).into_iter().for_each(|fault| self.note_release(fault, true));
        self.releasing = self.setup.boards.ids().collect();
        for (board, settings) in self.setup.boards.with_ids() {
            output.commands.push(Command::ReleaseAll { board });
            output.entries.push(Event::ReleaseAll { board: settings.name.clone() }.at(now));
        }
    }

    pub fn handle(&mut self, event: &Event, time: Time) {
        let (Event::RelayConfirmed { board: name, .. } | Event::AllReleased { board: name, .. }) = event else {
            return;
        };
        let Some(board) = self.setup.boards.find_id(|board| board.name == *name) else { return };
        for (fault, settles) in &mut self.clearing {
            let is_released = self.setup.faults[*fault].relay.is_some_and(|wire| {
                wire.board == board
                    && !matches!(event, Event::RelayConfirmed { relay, on, .. } if *on || *relay != wire.channel)
            });
            if is_released {
                settles.get_or_insert(time + self.setup.boards[board].switch_time);
            }
        }
        let before = self.awaited.len() + self.releasing.len();
        match event {
            Event::RelayConfirmed { relay, on, .. } => {
                self.awaited.retain(|(wire, wanted)| (wire.board, wire.channel, *wanted) != (board, *relay, *on));
            }
            _ => self.releasing.retain(|other| *other != board),
        }
        if self.awaited.len() + self.releasing.len() < before {
            self.settled = self.settled.max(time + self.setup.boards[board].switch_time);
        }
    }

    pub fn poll(&mut self, now: Time, restbus: &mut Restbus<'_>, output: &mut Output) {
        for index in 0..self.chatter.len() {
            let Chatter { fault, energised, next } = self.chatter[index];
            let settings = &self.setup.faults[fault];
            if let (Some(wire), Some((on, off)), true) = (settings.relay, settings.intermittent, now >= next) {
                self.chatter[index] =
                    Chatter { fault, energised: !energised, next: now + if energised { off } else { on } };
                self.command(wire, !energised, now, output);
                self.note_release(fault, energised);
                if !energised {
                    restbus.fault(fault, true, now);
                }
            }
        }
        self.finish_clearing(now, restbus, output);
    }

    pub fn deadline(&self) -> Time {
        let settling = self.clearing.iter().filter_map(|(_, settles)| *settles);
        self.chatter.iter().map(|chatter| chatter.next).chain(settling).min().unwrap_or(Time::NEVER)
    }

    /// When the contacts have settled; `None` while a command is unconfirmed.
    pub fn settled(&self) -> Option<Time> {
        (self.awaited.is_empty() && self.releasing.is_empty()).then_some(self.settled)
    }

    pub fn all_released(&self) -> bool {
        self.releasing.is_empty()
    }

    /// Whether a relay fault may have cut the ECU from its power or its bus, or it is still starting after one.
    pub fn may_unpower(&self, now: Time) -> bool {
        !self.present.is_empty() || self.restarted.is_some_and(|time| now < time + self.setup.declared.startup() * 2)
    }

    /// A device that has not confirmed a command, and what it has not confirmed.
    pub fn overdue(&self) -> Option<(Name, String)> {
        let switch =
            self.awaited.first().map(|(wire, _)| (wire.board, format!("relay {} was not confirmed", wire.channel)));
        let (board, cause) = switch
            .or_else(|| Some((*self.releasing.first()?, "the release of all relays was not confirmed".to_owned())))?;
        Some((self.setup.boards[board].device.clone(), cause))
    }

    pub fn unconfirmed(&self) -> Vec<String> {
        self.releasing.iter().map(|board| describe_relays(self.setup, *board)).collect()
    }
}

/// A short says which bus it hits by silencing all of it. One that silences nothing may hit any.
fn may_have_shorted(setup: &Setup, fault: usize, bus: BusId) -> bool {
    let fault = &setup.faults[fault];
    let is_silenced = |sent: &Transmission| fault.corruptions.iter().any(|(address, _)| *address == sent.address);
    fault.kind.is_some_and(|kind| kind.is_short())
        && (fault.corruptions.is_empty()
            || setup.restbus.iter().filter(|sent| sent.address.bus == bus).all(is_silenced))
}

/// A board with what hangs on its relays, for whoever must check them by hand.
pub fn describe_relays(setup: &Setup, board: BoardId) -> String {
    let signals = setup.signals.iter().filter(|(_, signal)| signal.role != crate::plan::setup::Role::Fault);
    let signals = signals
        .filter_map(|(_, signal)| if let Link::Relay(wire) = signal.link { Some((wire, &*signal.name)) } else { None });
    let faults = setup.faults.iter().filter_map(|fault| Some((fault.relay?, fault.name.as_str())));
    let mut users: Vec<(Wire, &str)> = signals.chain(faults).filter(|(wire, _)| wire.board == board).collect();
    users.sort_by_key(|(wire, _)| wire.channel);
    let users: Vec<String> = users.iter().map(|(wire, name)| format!("relay {} ({name})", wire.channel)).collect();
    format!(
        "{}: {}",
        setup.boards[board].device,
        if users.is_empty() { "all relays".to_owned() } else { users.join(", ") }
    )
}
