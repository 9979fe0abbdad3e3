//! Drives the engine in virtual time, jumping from one deadline to the next.

use super::Device;
use crate::can::BusId;
use crate::engine::{Bench, Command, Engine, Operator, Record, answer, disk_trouble};
use crate::plan::sequence::Case;
use crate::plan::setup::{BoardId, Setup};
use crate::recording::{Direction, Entry, Event, Trouble, TroubleKind};
use crate::units::{ById, Time};

/// A Modbus exchange at 115200 baud.
const EXCHANGE: Time = Time::millis(2);

enum Happening {
    /// The relays in the mask go to the given state.
    Contacts {
        mask: u64,
        on: bool,
    },
    Voltage(f64),
    Report(Entry),
    Poll {
        board: BoardId,
    },
}

pub struct VirtualBench<'a> {
    setup: &'a Setup,
    device: Box<dyn Device + 'a>,
    interrupted: &'a dyn Fn() -> bool,
    /// Virtual time stands still while they are asked.
    pub operator: Operator,
    /// For each bus of the setup, the device's number for it.
    device_buses: ById<BusId, Option<usize>>,
    energised: u64,
    /// The device's time, which runs on from case to case.
    now: Time,
    pending: Vec<(Time, Happening)>,
}

impl<'a> VirtualBench<'a> {
    /// All boards of the setup are the same simulated one.
    pub fn new(setup: &'a Setup, device: Box<dyn Device + 'a>, interrupted: &'a dyn Fn() -> bool) -> VirtualBench<'a> {
        let device_buses =
            setup.buses.names().iter().map(|name| device.buses().iter().position(|own| own == name)).collect();
        VirtualBench {
            setup,
            device,
            interrupted,
            operator: |_, _, _| None,
            device_buses,
            energised: 0,
            now: Time::ZERO,
            pending: Vec::new(),
        }
    }

    fn report(&mut self, delay: Time, event: Event) {
        self.pending.push((self.now + delay, Happening::Report(event.at(self.now + delay))));
    }

    fn carry_out(&mut self, command: Command, case: &Case) {
        let (board, mask, on, confirmation) = match command {
            Command::Send { bus, frame } => {
                let event = match self.device_buses[bus].filter(|_| self.device.acknowledges(self.now)) {
                    Some(own) => {
                        self.device.receive(self.now, own, &frame);
                        Event::Frame { bus, direction: Direction::Sent, frame }
                    }
                    None => Trouble::brief(
                        &self.setup.ports[bus].device,
                        TroubleKind::Unsent,
                        self.now,
                        "nobody acknowledges frames",
                    ),
                };
                return self.report(Time::ZERO, event);
            }
            Command::Supply { supply, volts } => {
                self.pending.push((self.now + EXCHANGE, Happening::Voltage(volts)));
                return self.report(
                    EXCHANGE * 2,
                    Event::SupplyConfirmed { supply: self.setup.supplies[supply].name.clone(), volts },
                );
            }
            Command::Prompt { step } => {
                let answer = answer(self.operator, case, step, self.now, self.interrupted);
                return answer.into_iter().for_each(|event| self.report(Time::ZERO, event));
            }
            Command::Switch { board, relay, on } => (
                board,
                1 << (relay - 1),
                on,
                Event::RelayConfirmed { board: self.setup.boards[board].name.clone(), relay, on, read_back: true },
            ),
            Command::ReleaseAll { board } => (
                board,
                u64::MAX,
                false,
                Event::AllReleased { board: self.setup.boards[board].name.clone(), read_back: true },
            ),
        };
        let travel = Time::micros(self.setup.boards[board].switch_time.as_micros() / 2);
        self.pending.push((self.now + EXCHANGE + travel, Happening::Contacts { mask, on }));
        self.report(EXCHANGE * 2, confirmation);
    }

    /// Lets everything happen that is due, and hands the engine what it would learn of it.
    fn happen(&mut self, hand_over: &mut impl FnMut(Entry)) {
        let now = self.now;
        while let Some(position) = self.pending.iter().position(|(time, _)| *time <= now) {
            match self.pending.remove(position).1 {
                Happening::Contacts { mask, on } => {
                    self.energised = if on { self.energised | mask } else { self.energised & !mask };
                    self.device.relays(now, self.energised);
                }
                Happening::Voltage(volts) => self.device.supply(now, volts),
                Happening::Report(entry) => hand_over(entry),
                Happening::Poll { board } => {
                    let settings = &self.setup.boards[board];
                    hand_over(
                        Event::Inputs {
                            board: settings.name.clone(),
                            since: now - EXCHANGE.min(settings.poll),
                            bits: self.device.inputs(now),
                        }
                        .at(now),
                    );
                    self.pending.push((now + settings.poll, Happening::Poll { board }));
                }
            }
        }
        if self.device.deadline() <= now {
            let mut frames = Vec::new();
            self.device.poll(now, &mut frames);
            for (own, frame) in frames {
                if let Some(bus) = self.device_buses.find_id(|bus| *bus == Some(own)) {
                    hand_over(Event::Frame { bus, direction: Direction::Received, frame }.at(now));
                }
            }
        }
    }
}

impl Bench for VirtualBench<'_> {
    fn run(&mut self, case: &Case, record: &mut dyn Record) {
        let origin = self.now;
        let mut engine = Engine::new(self.setup, case);
        let mut has_failed = false;
        self.pending.retain(|(_, happening)| matches!(happening, Happening::Contacts { .. }));
        let polled = self.setup.boards.ids().filter(|board| self.setup.boards[*board].highest_input > 0);
        self.pending.extend(polled.map(|board| (origin + EXCHANGE, Happening::Poll { board })));
        loop {
            self.happen(&mut |entry| engine.handle(entry.counted_from(origin)));
            let now = self.now - origin;
            if (self.interrupted)() {
                engine.abort(now);
            }
            let output = engine.poll(now);
            output.commands.drain(..).for_each(|command| self.carry_out(command, case));
            let written = output.entries.drain(..).try_for_each(|entry| record.append(&entry));
            if let Err(error) = written
                && !std::mem::replace(&mut has_failed, true)
            {
                engine.handle(disk_trouble(&error, now));
            }
            let Some(deadline) = engine.deadline() else { return };
            let next = self.pending.iter().map(|(time, _)| *time).fold(self.device.deadline(), Time::min);
            self.now = next.min(deadline + origin).max(self.now);
        }
    }
}
