//! Drives the engine by hand. The devices do nothing but confirm, and only while a test lets them.

mod bus_faults;
mod pacing;
mod safe_state;
mod steps;

use super::{Command, Engine};
use crate::plan::Plan;
use crate::recording::{Direction, Entry, Event, Outcome};
use crate::units::Time;

/// Later than any of these cases ends.
const LONG_AFTER: Time = Time::millis(60_000);

struct Harness<'a> {
    plan: &'a Plan,
    engine: Engine<'a>,
    now: Time,
    commands: Vec<(Time, Command)>,
    entries: Vec<Entry>,
    board_confirms: bool,
    supply_confirms: bool,
    bus_takes_frames: bool,
}

impl<'a> Harness<'a> {
    fn new(plan: &'a Plan) -> Harness<'a> {
        Harness {
            plan,
            engine: Engine::new(&plan.setup, &plan.cases[0]),
            now: Time::ZERO,
            commands: Vec::new(),
            entries: Vec::new(),
            board_confirms: true,
            supply_confirms: true,
            bus_takes_frames: true,
        }
    }

    fn confirmation(&self, command: Command) -> Option<Event> {
        let setup = &self.plan.setup;
        match command {
            Command::Send { bus, frame } if self.bus_takes_frames => {
                Some(Event::Frame { bus, direction: Direction::Sent, frame })
            }
            Command::Switch { board, relay, on } if self.board_confirms => {
                Some(Event::RelayConfirmed { board: setup.boards[board].name.clone(), relay, on, read_back: true })
            }
            Command::ReleaseAll { board } if self.board_confirms => {
                Some(Event::AllReleased { board: setup.boards[board].name.clone(), read_back: true })
            }
            Command::Supply { supply, volts } if self.supply_confirms => {
                Some(Event::SupplyConfirmed { supply: setup.supplies[supply].name.clone(), volts })
            }
            _ => None,
        }
    }

    /// Polls at the present time, and again after each confirmation, as a runner does.
    fn poll(&mut self) {
        loop {
            let output = std::mem::take(self.engine.poll(self.now));
            self.entries.extend(output.entries);
            self.commands.extend(output.commands.iter().map(|command| (self.now, *command)));
            let confirmations: Vec<Event> =
                output.commands.into_iter().filter_map(|command| self.confirmation(command)).collect();
            if confirmations.is_empty() {
                return;
            }
            confirmations.into_iter().for_each(|event| self.engine.handle(event.at(self.now)));
        }
    }

    fn report(&mut self, event: Event) {
        self.engine.handle(event.at(self.now));
        self.poll();
    }

    /// Goes from deadline to deadline until the condition is true.
    fn run_until(&mut self, is_reached: impl Fn(&Harness<'_>) -> bool) {
        self.poll();
        while !is_reached(self) {
            let deadline = self.engine.deadline().expect("the case ended too early");
            assert!(deadline > self.now, "the deadline {deadline} is not after {}", self.now);
            assert!(deadline < LONG_AFTER, "the case does not end");
            self.now = deadline;
            self.poll();
        }
    }

    fn run_for(&mut self, time: Time) {
        let end = self.now + time;
        self.run_until(|harness| harness.now >= end);
    }

    fn run_to_mark(&mut self, name: &str) {
        self.run_until(|harness| harness.mark(name).is_some());
    }

    fn finish(&mut self) {
        self.run_until(|harness| harness.engine.deadline().is_none());
    }

    fn time_of(&self, is_wanted: impl Fn(&Event) -> bool) -> Option<Time> {
        self.entries.iter().find(|entry| is_wanted(&entry.event)).map(|entry| entry.time)
    }

    fn mark(&self, wanted: &str) -> Option<Time> {
        self.time_of(|event| matches!(event, Event::Mark { name, .. } if **name == *wanted))
    }

    fn end(&self) -> (Time, &Outcome) {
        let end = self.entries.iter().find_map(|entry| match &entry.event {
            Event::End { outcome } => Some((entry.time, outcome)),
            _ => None,
        });
        end.expect("the steps have not ended")
    }

    /// The commands to the board and the supply, from this time on.
    fn switched_since(&self, since: Time) -> Vec<Command> {
        let recent = self.commands.iter().filter(|(time, _)| *time >= since).map(|(_, command)| *command);
        recent
            .filter(|command| {
                !matches!(command, Command::Send { .. } | Command::Recover { .. } | Command::Prompt { .. })
            })
            .collect()
    }

    fn unconfirmed(&self) -> &[String] {
        match self.entries.last().map(|entry| &entry.event) {
            Some(Event::Safe { unconfirmed }) => unconfirmed,
            other => panic!("the last event is {other:?}"),
        }
    }

    fn devices_in_lasting_trouble(&self) -> Vec<&str> {
        let devices = self.entries.iter().filter_map(|entry| match &entry.event {
            Event::Trouble(trouble) if trouble.lasting => Some(&*trouble.device),
            _ => None,
        });
        devices.collect()
    }
}
