//! A bench in virtual time that has every kind of trouble, tells of it as the real drivers do, and knows the truth.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::can::{BusId, Frame};
use crate::engine::{Bench, Command, Engine, Record};
use crate::plan::sequence::Case;
use crate::plan::setup::{BoardId, Setup};
use crate::recording::{Direction, Entry, Event, Trouble, TroubleKind};
use crate::sim::{Device, ReferenceEcu};
use crate::units::Time;

const EXCHANGE: Time = Time::millis(2);
/// The ports' `latency`: a frame may be this late with nothing said.
pub const LATENCY: Time = Time::millis(4);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outage {
    /// Received frames are lost, and the driver counts them.
    Lost,
    /// Received frames wait in the adapter.
    Late,
    /// Frames cannot be sent.
    Unsent,
    HostStall,
    BoardTimeout,
}

enum Happening {
    Contacts(u64, bool),
    Report(Entry),
    Poll,
}

pub struct ChaosBench<'a> {
    setup: &'a Setup,
    ecu: ReferenceEcu,
    random: Rng,
    /// Each with its start and its end.
    pub outages: Vec<(Outage, Time, Time)>,
    /// The chances that a single frame is lost unnoticed, and that it comes twice.
    loss: f64,
    duplication: f64,
    now: Time,
    /// By time, and then in the order of their making.
    pending: BTreeMap<(Time, u64), Happening>,
    made: u64,
    /// When each bus last handed over a frame, and when the board last finished a command.
    handed: [Time; 2],
    board_free: Time,
    pub energised: u64,
    pub last_command: Option<Command>,
    /// What really happened at the ECU's pins, with the engine's own entries.
    pub truth: Vec<Entry>,
}

impl<'a> ChaosBench<'a> {
    /// Without a seed there is no trouble.
    pub fn new(setup: &'a Setup, ecu: ReferenceEcu, seed: Option<u64>, length: Time) -> ChaosBench<'a> {
        let mut random = Rng::with_seed(seed.unwrap_or(0));
        let outage = |random: &mut Rng| {
            let kind = random
                .choice([Outage::Lost, Outage::Late, Outage::Unsent, Outage::HostStall, Outage::BoardTimeout])
                .unwrap();
            // From 3 ms to 3 s.
            let (start, time) =
                (Time::micros(random.i64(0..=length.as_micros())), Time::seconds(0.003 * 1000_f64.powf(random.f64())));
            (kind, start, start + time)
        };
        let outages = (0..seed.map_or(0, |_| random.usize(0..6))).map(|_| outage(&mut random)).collect();
        let [loss, duplication] =
            [(); 2].map(|()| seed.map_or(0.0, |_| random.choice([0.0, 0.0, 0.001, 0.02]).unwrap()));
        let (now, pending, handed, truth) = (Time::ZERO, BTreeMap::new(), [Time::ZERO; 2], Vec::new());
        ChaosBench {
            setup,
            ecu,
            random,
            outages,
            loss,
            duplication,
            now,
            pending,
            made: 0,
            handed,
            board_free: now,
            energised: 0,
            last_command: None,
            truth,
        }
    }

    fn during(&self, kind: Outage) -> Option<(Time, Time)> {
        let present = self.outages.iter().filter(|(own, from, to)| *own == kind && (*from..*to).contains(&self.now));
        present.map(|(_, from, to)| (*from, *to)).max_by_key(|(_, to)| *to)
    }

    fn plan(&mut self, time: Time, happening: Happening) {
        self.made += 1;
        self.pending.insert((time, self.made), happening);
    }

    fn report(&mut self, time: Time, event: Event) {
        self.plan(time, Happening::Report(event.at(time)));
    }

    /// When the board answers a request that is made now.
    fn board_answers(&mut self) -> Time {
        let held = self.during(Outage::BoardTimeout).or(self.during(Outage::HostStall));
        if let Some((since, until)) = self.during(Outage::BoardTimeout) {
            let trouble = if until - since > Time::millis(1000) { Trouble::lasting } else { Trouble::brief };
            self.report(
                until.min(since + Time::millis(1000)).max(self.now),
                trouble(&self.setup.boards[BoardId(0)].device, TroubleKind::Device, since, "no reply"),
            );
        }
        held.map_or(self.now, |(_, until)| until) + EXCHANGE
    }

    fn carry_out(&mut self, command: Command) {
        let board = self.setup.boards[BoardId(0)].name.clone();
        let (mask, on, confirmation) = match command {
            Command::Send { bus, frame }
                if self.ecu.acknowledges(self.now) && self.during(Outage::Unsent).is_none() =>
            {
                self.ecu.receive(self.now, bus.0, &frame);
                return self.report(self.now, Event::Frame { bus, direction: Direction::Sent, frame });
            }
            Command::Send { bus, .. } => {
                return self.report(
                    self.now,
                    Trouble::brief(&self.setup.ports[bus].device, TroubleKind::Unsent, self.now, "busy"),
                );
            }
            Command::Switch { relay, on, .. } => {
                (1 << (relay - 1), on, Event::RelayConfirmed { board, relay, on, read_back: true })
            }
            Command::ReleaseAll { .. } => (u64::MAX, false, Event::AllReleased { board, read_back: true }),
            Command::Supply { .. } | Command::Prompt { .. } => unreachable!("no shipped sequence needs them"),
        };
        let (earliest, answered) =
            (self.now.max(self.board_free), self.board_answers().max(self.board_free) + EXCHANGE);
        // Either the request was lost or the reply was, so the contacts move early or late.
        let moved = Time::micros(
            self.random
                .i64(earliest.as_micros() + 1..=(answered + self.setup.boards[BoardId(0)].switch_time).as_micros()),
        );
        (self.board_free, self.last_command) = (answered.max(moved), Some(command));
        self.plan(moved, Happening::Contacts(mask, on));
        self.report(answered, confirmation);
    }

    fn receive(&mut self, bus: BusId, frame: Frame) {
        let (event, device) =
            (Event::Frame { bus, direction: Direction::Received, frame }, self.setup.ports[bus].device.clone());
        self.truth.push(event.clone().at(self.now));
        if let Some((since, until)) = self.during(Outage::Lost) {
            return self.report(until, Trouble::brief(&device, TroubleKind::Lost, since, "dropped"));
        } else if self.random.f64() < self.loss {
            return;
        }
        let held =
            self.during(Outage::Late).into_iter().chain(self.during(Outage::HostStall)).map(|(_, until)| until).max();
        let time =
            held.unwrap_or(self.now + Time::micros(self.random.i64(0..=LATENCY.as_micros()))).max(self.handed[bus.0]);
        if time - self.now > LATENCY && time > self.handed[bus.0] {
            self.report(time, Trouble::brief(&device, TroubleKind::Delayed, self.now, "read late"));
        }
        self.handed[bus.0] = time;
        if self.random.f64() < self.duplication {
            self.report(time, event.clone());
        }
        self.report(time, event);
    }

    fn happen(&mut self, arrived: &mut Vec<Entry>) {
        let (now, board) = (self.now, &self.setup.boards[BoardId(0)]);
        while let Some(next) = self.pending.first_entry().filter(|next| next.key().0 <= now) {
            match next.remove() {
                Happening::Contacts(mask, on) => {
                    self.energised = if on { self.energised | mask } else { self.energised & !mask };
                    self.ecu.relays(now, self.energised);
                }
                Happening::Report(entry) => arrived.push(entry),
                Happening::Poll => {
                    let answered = self.board_answers();
                    if self.during(Outage::BoardTimeout).is_none() {
                        self.report(
                            answered,
                            Event::Inputs { board: board.name.clone(), since: now, bits: self.ecu.inputs(now) },
                        );
                    }
                    self.plan(answered.max(now + board.poll), Happening::Poll);
                }
            }
        }
        let mut frames = Vec::new();
        self.ecu.poll(now, &mut frames);
        frames.into_iter().for_each(|(bus, frame)| self.receive(BusId(bus), frame));
    }

    /// The pins are looked at far more often than any board could.
    fn note_pins(&mut self, until: Time) {
        let (board, mut time) = (&self.setup.boards[BoardId(0)].name, self.now);
        let mut last = None;
        while time < until {
            let bits = self.ecu.inputs(time);
            self.truth.extend(
                (last.replace(bits) != Some(bits))
                    .then(|| Event::Inputs { board: board.clone(), since: time, bits }.at(time)),
            );
            time += Time::micros(250);
        }
    }
}

impl Bench for ChaosBench<'_> {
    fn run(&mut self, case: &Case, record: &mut dyn Record) {
        let (mut engine, mut arrived) = (Engine::new(self.setup, case), Vec::new());
        self.plan(Time::ZERO, Happening::Poll);
        loop {
            self.happen(&mut arrived);
            let stall = self.during(Outage::HostStall).map(|(_, until)| until);
            if stall.is_none() {
                arrived.drain(..).for_each(|entry| engine.handle(entry));
                let output = engine.poll(self.now);
                output.commands.drain(..).for_each(|command| self.carry_out(command));
                for entry in output.entries.drain(..) {
                    record.append(&entry).unwrap();
                    let is_seen = matches!(
                        entry.event,
                        Event::Frame { direction: Direction::Received, .. } | Event::Inputs { .. } | Event::Trouble(_)
                    );
                    self.truth.extend((!is_seen).then_some(entry));
                }
            }
            let Some(deadline) = stall.or(engine.deadline()) else { break };
            let next = self
                .pending
                .keys()
                .next()
                .map_or(Time::NEVER, |(time, _)| *time)
                .min(self.ecu.deadline())
                .min(deadline)
                .max(self.now);
            self.note_pins(next);
            self.now = next;
        }
        self.now = self.board_free;
        self.happen(&mut arrived);
    }
}
