//! Drives the engine in virtual time, jumping from one deadline to the next.

use std::collections::VecDeque;
use std::error::Error;

use super::device::{Device, Reading};
use super::layer::Layer;
use crate::can::{BusId, Frame};
use crate::engine::{Bench, Command, Engine, KeyMaker, Operator, Record, answer, disk_trouble, make_key};
use crate::plan::sequence::Case;
use crate::plan::setup::{BoardId, Setup};
use crate::recording::{Direction, Entry, Event, Name, Trouble, TroubleKind};
use crate::units::{ById, Time};

/// A Modbus exchange at 115200 baud.
const EXCHANGE: Time = Time::millis(2);

enum Happening {
    /// A command reaches its device, having been held up.
    Command(Command),
    /// The relays in the mask go to the given state.
    Contacts {
        board: usize,
        mask: u64,
        on: bool,
    },
    Voltage(f64),
    Poll {
        board: BoardId,
    },
    /// A device says something.
    Report(Event),
    /// The engine hears of it, having been kept waiting.
    Arrival(Entry),
}

pub struct VirtualBench<'a, L = ()> {
    setup: &'a Setup,
    device: Box<dyn Device + 'a>,
    pub layer: L,
    interrupted: &'a dyn Fn() -> bool,
    /// Virtual time stands still while they are asked.
    pub operator: Operator,
    /// And while a key is made.
    pub key_maker: KeyMaker,
    /// The device's number for each bus and each board of the setup.
    device_buses: ById<BusId, Option<usize>>,
    device_boards: ById<BoardId, Option<usize>>,
    /// Copies, so that benches on other cores do not count on the same references.
    board_names: ById<BoardId, Name>,
    /// For each of the device's boards: its relays, and when its contacts last move.
    energised: Vec<u64>,
    settled: Vec<Time>,
    /// The device's time, which runs on from case to case.
    now: Time,
    /// By time, and then in the order of their making.
    pending: VecDeque<(Time, Happening)>,
    /// For the engine, as soon as it runs.
    arrived: Vec<Entry>,
}

impl<'a> VirtualBench<'a> {
    pub fn new(setup: &'a Setup, device: Box<dyn Device + 'a>, interrupted: &'a dyn Fn() -> bool) -> VirtualBench<'a> {
        VirtualBench::with_layer(setup, device, (), interrupted)
    }
}

impl<'a, L: Layer> VirtualBench<'a, L> {
    pub fn with_layer(
        setup: &'a Setup,
        device: Box<dyn Device + 'a>,
        layer: L,
        interrupted: &'a dyn Fn() -> bool,
    ) -> VirtualBench<'a, L> {
        let number = |names: &[&str], name: &str| names.iter().position(|own| *own == name);
        let device_buses = setup.buses.names().iter().map(|name| number(device.buses(), name)).collect();
        let names = device.boards();
        let board_number = |name: &str| if names.is_empty() { Some(0) } else { number(names, name) };
        let board_count = names.len().max(1);
        VirtualBench {
            setup,
            device_buses,
            device_boards: setup.boards.iter().map(|board| board_number(&board.name)).collect(),
            board_names: setup.boards.iter().map(|board| Name::from(&*board.name)).collect(),
            device,
            layer,
            interrupted,
            operator: |_, _, _| None,
            key_maker: |_, _, _| Err("this bench runs no commands".into()),
            energised: vec![0; board_count],
            settled: vec![Time::ZERO; board_count],
            now: Time::ZERO,
            pending: VecDeque::new(),
            arrived: Vec::new(),
        }
    }

    fn schedule(&mut self, time: Time, happening: Happening) {
        let place = self.pending.partition_point(|(other, _)| *other <= time);
        self.pending.insert(place, (time, happening));
    }

    fn report_after(&mut self, delay: Time, event: Event) {
        self.schedule(self.now + delay, Happening::Report(event));
    }

    /// A device that has failed is left alone.
    fn is_working(&self) -> bool {
        self.device.failure().is_none()
    }

    fn send(&mut self, bus: BusId, frame: Frame) {
        let event = match self.device_buses[bus].filter(|_| self.is_working() && self.device.acknowledges(self.now)) {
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
        self.report_after(Time::ZERO, event);
    }

    fn switch(&mut self, board: BoardId, mask: u64, on: bool, confirmation: Event) {
        let settings = &self.setup.boards[board];
        let Some(own) = self.device_boards[board] else {
            let cause = "the simulated ECU has no board of this name";
            return self
                .report_after(Time::ZERO, Trouble::lasting(&settings.device, TroubleKind::Device, self.now, cause));
        };
        // A variable has no contacts. Its switch time is the wait for the next step.
        let travel = if self.setup.fmu.is_some() { Time::ZERO } else { self.layer.travel(settings.switch_time) };
        self.settled[own] = self.settled[own].max(self.now + EXCHANGE + travel);
        self.schedule(self.settled[own], Happening::Contacts { board: own, mask, on });
        self.report_after(EXCHANGE * 2, confirmation);
    }

    fn carry_out(&mut self, command: Command) {
        let name = |board: BoardId| self.setup.boards[board].name.clone();
        match command {
            Command::Send { bus, frame } => self.send(bus, frame),
            Command::Switch { board, relay, on } => {
                let confirmation = Event::RelayConfirmed { board: name(board), relay, on, read_back: true };
                self.switch(board, 1 << (relay - 1), on, confirmation);
            }
            Command::ReleaseAll { board } => {
                self.switch(board, u64::MAX, false, Event::AllReleased { board: name(board), read_back: true });
            }
            Command::Supply { supply, volts } => {
                self.schedule(self.now + EXCHANGE, Happening::Voltage(volts));
                let supply = self.setup.supplies[supply].name.clone();
                self.report_after(EXCHANGE * 2, Event::SupplyConfirmed { supply, volts });
            }
            Command::Prompt { .. } | Command::Recover { .. } => {}
        }
    }

    fn give(&mut self, command: Command, case: &Case) {
        if let Command::Prompt { step } = command {
            let answer = answer(self.operator, case, step, self.now, self.interrupted);
            return answer.into_iter().for_each(|event| self.report_after(Time::ZERO, event));
        }
        match self.layer.pass_command(self.now, &command) {
            Ok(time) if time <= self.now => self.carry_out(command),
            Ok(time) => self.schedule(time, Happening::Command(command)),
            Err(trouble) => self.report_after(Time::ZERO, trouble),
        }
    }

    fn report(&mut self, event: Event) {
        let (now, first_new) = (self.now, self.arrived.len());
        self.layer.pass_report(event.at(now), &mut self.arrived);
        while let Some(late) = self.arrived[first_new..].iter().position(|entry| entry.time > now) {
            let entry = self.arrived.remove(first_new + late);
            self.schedule(entry.time, Happening::Arrival(entry));
        }
    }

    fn poll_board(&mut self, board: BoardId) {
        let Some(own) = self.device_boards[board].filter(|_| self.is_working()) else { return };
        let settings = &self.setup.boards[board];
        let since = self.now - EXCHANGE.min(settings.poll);
        self.report(Event::Inputs {
            board: self.board_names[board].clone(),
            since,
            bits: self.device.board_inputs(self.now, own),
        });
        self.schedule(self.now + settings.poll, Happening::Poll { board });
    }

    fn deliver_due(&mut self) {
        let now = self.now;
        while let Some((_, happening)) = self.pending.pop_front_if(|(time, _)| *time <= now) {
            match happening {
                Happening::Command(command) => self.carry_out(command),
                Happening::Contacts { board, mask, on } => {
                    self.energised[board] =
                        if on { self.energised[board] | mask } else { self.energised[board] & !mask };
                    if self.is_working() {
                        self.device.board_relays(now, board, self.energised[board]);
                    }
                }
                Happening::Voltage(volts) if self.is_working() => self.device.supply(now, volts),
                Happening::Voltage(_) => {}
                Happening::Poll { board } => self.poll_board(board),
                Happening::Report(event) => self.report(event),
                Happening::Arrival(entry) => self.arrived.push(entry),
            }
        }
        if self.device_deadline() <= now {
            let mut frames = Vec::new();
            self.device.poll(now, &mut frames);
            for (own, frame) in frames {
                if let Some(bus) = self.device_buses.find_id(|bus| *bus == Some(own)) {
                    self.report(Event::Frame { bus, direction: Direction::Received, frame });
                }
            }
            if let Some(Reading { since, changes }) = self.device.read_variables() {
                let named = changes.into_iter().map(|(id, value)| (self.setup.signals[id].name.clone(), value));
                self.report(Event::Outputs { since, values: named.collect() });
            }
        }
    }

    fn device_deadline(&self) -> Time {
        if self.is_working() { self.device.deadline() } else { Time::NEVER }
    }

    /// Moves on to the next thing that happens, but no further than `latest`.
    fn advance(&mut self, latest: Time) {
        let horizon = self.pending.front().map_or(latest, |(time, _)| latest.min(*time));
        if self.is_working() {
            self.device.work_ahead(horizon);
            if !self.is_working() {
                // No time may be judged in which the device did not run.
                return;
            }
        }
        self.now = horizon.min(self.device_deadline()).max(self.now);
    }

    /// Lets the commands that are under way take effect.
    #[cfg(test)]
    pub fn settle(&mut self) {
        while self.pending.iter().any(|(_, happening)| happening.outlasts_its_case()) {
            self.advance(Time::NEVER);
            self.deliver_due();
        }
    }
}

impl Happening {
    fn outlasts_its_case(&self) -> bool {
        matches!(self, Happening::Contacts { .. } | Happening::Command(_))
    }
}

impl<L: Layer> Bench for VirtualBench<'_, L> {
    fn run(&mut self, case: &Case, record: &mut dyn Record) {
        let (setup, origin) = (self.setup, self.now);
        let mut engine = Engine::new(setup, case);
        let (mut has_told_of_the_disk, mut has_told_of_the_device) = (false, false);
        self.pending.retain(|(_, happening)| happening.outlasts_its_case());
        self.arrived.clear();
        for (board, _) in setup.boards.with_ids().filter(|(_, settings)| settings.highest_input > 0) {
            self.schedule(origin + EXCHANGE, Happening::Poll { board });
        }
        let mut was_working_at = origin;
        loop {
            self.deliver_due();
            if let Some(until) = self.layer.stalled_until(self.now) {
                self.advance(until);
                continue;
            }
            self.arrived.drain(..).for_each(|entry| engine.handle(entry.counted_from(origin)));
            let now = self.now - origin;
            // First, because an interrupt also cuts the device's work short.
            if (self.interrupted)() {
                engine.abort(now);
            }
            match self.device.failure() {
                None => was_working_at = self.now,
                Some(_) if has_told_of_the_device => {}
                Some(failure) => {
                    has_told_of_the_device = true;
                    let since = was_working_at - origin;
                    engine.handle(
                        Trouble::lasting(&"ecu".into(), TroubleKind::Device, since, failure.to_string()).at(now),
                    );
                }
            }
            let output = engine.poll(now);
            output.variables.drain(..).for_each(|(signal, value)| self.device.set_variable(self.now, signal, value));
            output.commands.drain(..).for_each(|command| self.give(command, case));
            for seed in output.seeds.drain(..) {
                let key = make_key(self.key_maker, setup, &seed, self.now, self.interrupted);
                key.into_iter().for_each(|event| self.report_after(Time::ZERO, event));
            }
            let written = output.entries.drain(..).try_for_each(|entry| record.append(&entry));
            if let Err(error) = written
                && !std::mem::replace(&mut has_told_of_the_disk, true)
            {
                engine.handle(disk_trouble(&error, now));
            }
            let Some(deadline) = engine.deadline() else { break };
            self.advance(deadline + origin);
        }
        let log = self.device.shut_down();
        if !log.is_empty() {
            record.keep_log(&log);
        }
    }

    fn reopen(&mut self) -> Result<(), Box<dyn Error + Send + Sync>> {
        if self.is_working() { Ok(()) } else { self.device.restart(self.now) }
    }
}
