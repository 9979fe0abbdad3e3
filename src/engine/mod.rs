//! Runs one case. Does no I/O and reads no clock: entries and the time go in, commands and a deadline come out.

mod brakes;
mod compose;
mod exchange;
mod feeder;
mod health;
mod nodes;
mod relays;
mod restbus;
mod runner;
mod second_senders;
mod session;
mod stage;
mod steps;
mod supplies;
mod tester;
mod tester_link;
#[cfg(test)]
mod tests;

use crate::can::{BusId, Frame};
use crate::judge::Observer;
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::{BoardId, Setup, SignalId, SupplyId};
use crate::recording::{Direction, Entry, Event, Outcome, Trouble, TroubleKind};
use crate::units::Time;
use brakes::Demand;
use feeder::Feeder;
pub use health::HARMLESS_DELAY;
use health::Health;
use relays::Relays;
pub use relays::describe_relays;
use restbus::Restbus;
pub use runner::{Bench, KeyMaker, Operator, Record, answer, disk_trouble, make_key};
use second_senders::{Origin, SecondSenders};
use stage::Stage;
use steps::Activity;
use supplies::Supplies;
use tester::Tester;

/// How often the world is recorded and conditions are looked at.
const TICK: Time = Time::millis(10);
/// Keeps memory flat in a long case. The verdict comes from the disk, and so loses nothing.
const PRUNE_EVERY: Time = Time::millis(1000);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    /// Answered by a sent frame, or by an `Unsent` trouble.
    Send { bus: BusId, frame: Frame },
    /// Bring the adapter back onto its bus, if its frames have not gone out or it may be bus-off after a short.
    Recover { bus: BusId, after: Disturbance },
    /// Answered by `RelayConfirmed` once it has been read back.
    Switch { board: BoardId, relay: u8, on: bool },
    /// Answered by `AllReleased` once it has been read back.
    ReleaseAll { board: BoardId },
    /// Zero is off. Answered by `SupplyConfirmed` once it has been read back.
    Supply { supply: SupplyId, volts: f64 },
    /// Put this step of the case to the operator. Answered by `Manual`.
    Prompt { step: usize },
}

/// For the lab's command to make a key of. Answered by `Key`, or by a lasting trouble.
pub struct Seed(pub Vec<u8>);

/// What may have thrown an adapter off its bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disturbance {
    EcuOff,
    Fault,
    Short,
}

/// What the runner must carry out, and what it must record.
#[derive(Default)]
pub struct Output {
    pub commands: Vec<Command>,
    pub seeds: Vec<Seed>,
    /// New values for signals that are on variables of an FMU. `None` is a value that does not exist.
    pub variables: Vec<(SignalId, Option<f64>)>,
    pub entries: Vec<Entry>,
}

enum Phase {
    Steps,
    /// On the way to the safe state, until this time at most.
    Ending(Time),
    Done,
}

pub struct Engine<'a> {
    setup: &'a Setup,
    case: &'a Case,
    observer: Observer<'a>,
    stage: Stage<'a>,
    restbus: Restbus<'a>,
    feeder: Feeder,
    relays: Relays<'a>,
    supplies: Supplies<'a>,
    health: Health<'a>,
    second_senders: SecondSenders<'a>,
    tester: Tester<'a>,
    demand: Demand<'a>,
    /// The time of a frame whose new demand the vehicle has taken, until that is recorded.
    demanded_at: Option<Time>,
    /// The signals whose past a step's condition looks at, and how far back the others are needed.
    memory: (Vec<SignalId>, Time),
    next_pruning: Time,
    phase: Phase,
    step: usize,
    step_began: Time,
    activity: Option<Activity>,
    next_tick: Time,
    /// A lasting trouble has been recorded.
    broken: bool,
    /// How many of the output's entries the observer has seen.
    observed: usize,
    output: Output,
}

impl<'a> Engine<'a> {
    /// The case begins at time zero.
    pub fn new(setup: &'a Setup, case: &'a Case) -> Engine<'a> {
        Engine {
            setup,
            case,
            observer: Observer::new(setup, case),
            stage: Stage::new(setup, case),
            restbus: Restbus::new(setup),
            feeder: Feeder::new(setup),
            relays: Relays::new(setup),
            supplies: Supplies::new(setup),
            health: Health::new(setup),
            second_senders: SecondSenders::new(setup),
            tester: Tester::new(setup),
            demand: Demand::new(setup),
            demanded_at: None,
            memory: case.look_back(),
            next_pruning: Time::ZERO,
            phase: Phase::Steps,
            step: 0,
            step_began: Time::ZERO,
            activity: None,
            next_tick: Time::ZERO,
            broken: false,
            observed: 0,
            output: Output::default(),
        }
    }

    /// Takes in what a device reported.
    pub fn handle(&mut self, mut entry: Entry) {
        let time = entry.time;
        if let Event::Trouble(trouble) = &mut entry.event {
            self.health.weigh(trouble, self.relays.may_disturb_a_bus(time));
        }
        let origin = self.second_senders.handle(&entry, matches!(self.phase, Phase::Steps), &mut self.output);
        match &entry.event {
            // It does not show that the ECU is awake, and it asks nothing of the rig.
            Event::Frame { .. } if origin != Origin::OtherId => {}
            Event::Frame { bus, direction: Direction::Received, frame } if frame.carries_data() => {
                self.health.heard(time);
                self.restbus.heard(time);
                self.restbus.nodes.handle(time, *bus, frame, &mut self.output);
                self.tester.link.handle(time, *bus, frame, &mut self.output);
            }
            Event::Frame { bus, direction: Direction::Sent, frame } => {
                self.tester.link.sent(*bus, frame.id);
                self.restbus.nodes.sent(*bus, frame);
                self.health.sent(*bus, frame.id, time, &mut self.output)
            }
            Event::Trouble(
                trouble @ Trouble { kind: TroubleKind::Unsent | TroubleKind::Starved, lasting: false, .. },
            ) => {
                // Whether an unsent frame starves the ECU shows when the next one goes out.
                if self.health.refused(trouble) || trouble.kind == TroubleKind::Unsent {
                    return;
                }
            }
            event => {
                self.relays.handle(event, time);
                self.supplies.handle(event, time);
                self.tester.handle(event);
            }
        }
        let is_of_variables = matches!(entry.event, Event::Outputs { .. });
        self.output.entries.push(entry);
        self.observe();
        if (self.demand.renew(&self.observer, time) || is_of_variables) && self.follow_brake_demand(time) {
            self.demanded_at.get_or_insert(time);
        }
    }

    /// Takes an action beside the case's steps, for somebody who operates the bench by hand.
    pub fn perform(&mut self, action: &Action, now: Time) {
        if matches!(self.phase, Phase::Steps) && self.observer.begin.is_some() {
            self.start(action, now);
            if let Action::Fault { faults, present: false } = action {
                faults.iter().for_each(|fault| self.record_setting(self.setup.faults[*fault].signal, 0.0, now));
            }
        }
    }

    /// Ends the steps and heads for the safe state.
    pub fn abort(&mut self, now: Time) {
        self.end(now, Outcome::Aborted);
    }

    /// Does what is due. The caller drains the output.
    pub fn poll(&mut self, now: Time) -> &mut Output {
        self.output.entries.extend(self.demanded_at.take().map(|since| Event::DemandApplied { since }.at(now)));
        if now >= self.next_tick {
            self.tick(now);
        }
        self.relays.poll(now, &mut self.restbus, &mut self.output);
        self.supplies.poll(now, &mut self.output);
        self.observe();
        if self.broken {
            self.end(now, Outcome::Error);
        }
        if matches!(self.phase, Phase::Steps) {
            self.run_steps(now);
        }
        self.tester.poll(now, &self.observer, &mut self.output);
        self.restbus.poll(now, &mut self.stage, &self.observer, &mut self.health, &mut self.output);
        self.feeder.poll(now, &mut self.stage, &self.restbus, &mut self.output);
        if let Phase::Ending(limit) = self.phase
            && (now >= limit
                || (self.relays.all_released()
                    && self.relays.faults_are_gone()
                    && self.supplies.settled().is_some()
                    && self.controls_are_off(now)))
        {
            let mut unconfirmed = self.relays.unconfirmed();
            unconfirmed.extend(self.supplies.unconfirmed().map(|device| format!("{device}: its output")));
            self.output.entries.push(Event::Safe { unconfirmed }.at(now));
            self.phase = Phase::Done;
        }
        self.observe();
        self.observed = 0;
        self.second_senders.commanded(&self.output.commands);
        &mut self.output
    }

    /// When to poll again if nothing comes in; `None` once the case is over.
    pub fn deadline(&self) -> Option<Time> {
        let step = self.activity.as_ref().map_or(Time::NEVER, Activity::deadline);
        let soonest = self
            .next_tick
            .min(step)
            .min(self.restbus.deadline())
            .min(self.restbus.nodes.deadline())
            .min(self.feeder.deadline())
            .min(self.relays.deadline())
            .min(self.tester.link.deadline());
        (!matches!(self.phase, Phase::Done)).then_some(soonest)
    }

    /// When the next cyclic frame is due.
    pub fn next_frame(&self) -> Time {
        self.restbus.deadline()
    }

    fn tick(&mut self, now: Time) {
        self.health.check_host(self.next_tick, now, &mut self.output);
        self.next_tick = if now - self.next_tick < TICK { self.next_tick } else { now } + TICK;
        self.follow_brake_demand(now);
        if now >= self.next_pruning {
            self.next_pruning = now + PRUNE_EVERY;
            self.observer.prune(now - self.memory.1 - PRUNE_EVERY, &self.memory.0);
        }
        self.stage.record(now, &mut self.output);
        let powered = self.restbus.ecu_has_started() && matches!(self.phase, Phase::Steps);
        self.health.check_restbus(
            now,
            powered,
            self.relays.may_unpower(now) || self.supplies.may_unpower(now),
            &mut self.output,
        );
    }

    /// Says whether the demand has changed. Brakes release when it is no longer valid.
    fn follow_brake_demand(&mut self, now: Time) -> bool {
        self.stage.world.vehicle.demand(now, self.demand.deceleration(&self.observer, now))
    }

    fn observe(&mut self) {
        for entry in &self.output.entries[self.observed..] {
            self.observer.observe(entry);
            self.broken |= matches!(entry.event, Event::Trouble(Trouble { lasting: true, .. }));
        }
        self.observed = self.output.entries.len();
    }

    fn end(&mut self, now: Time, outcome: Outcome) {
        if matches!(self.phase, Phase::Steps) {
            self.stage.record(now, &mut self.output);
            self.output.entries.push(Event::End { outcome }.at(now));
            self.activity = None;
            // A moment later, so that nothing of it falls into the time that is judged.
            self.secure(now + Time::TICK);
            self.phase = Phase::Ending(now + self.relays.patience);
        }
    }
}
