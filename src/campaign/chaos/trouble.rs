//! A layer around the virtual runner that has every kind of trouble, and tells of it as the real drivers do.

use fastrand::Rng;

use crate::can::BusId;
use crate::engine::Command;
use crate::plan::setup::Setup;
use crate::recording::{Direction, Entry, Event, Name, Trouble, TroubleKind};
use crate::sim::Layer;
use crate::units::{ById, Time};

/// The ports' `latency`: a frame may be this late with nothing said.
pub const LATENCY: Time = Time::millis(4);
/// A board that is silent for longer is given up.
const PATIENCE: Time = Time::millis(1000);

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

pub struct Chaos<'a> {
    setup: &'a Setup,
    random: Rng,
    /// Each with its start and its end.
    pub outages: Vec<(Outage, Time, Time)>,
    /// The chances that a single frame is lost unnoticed, and that it comes twice.
    loss: f64,
    duplication: f64,
    /// When each bus last handed over a frame.
    handed: ById<BusId, Time>,
    /// When the board took its last command, and when it gave its last answer.
    board_asked: Time,
    board_answered: Time,
    pub last_command: Option<Command>,
}

fn any_outage(random: &mut Rng, length: Time) -> (Outage, Time, Time) {
    let kind = random.choice([Outage::Lost, Outage::Late, Outage::Unsent, Outage::HostStall, Outage::BoardTimeout]);
    let start = Time::micros(random.i64(0..=length.as_micros()));
    // From 3 ms to 3 s.
    let time = Time::seconds(0.003 * 1000_f64.powf(random.f64()));
    (kind.unwrap(), start, start + time)
}

impl<'a> Chaos<'a> {
    /// Only late frames within the latency, and contacts that move at any time within theirs.
    pub fn calm(setup: &'a Setup) -> Chaos<'a> {
        Chaos {
            setup,
            random: Rng::with_seed(0),
            outages: Vec::new(),
            loss: 0.0,
            duplication: 0.0,
            handed: setup.ports.with_each(Time::ZERO),
            board_asked: Time::ZERO,
            board_answered: Time::ZERO,
            last_command: None,
        }
    }

    /// With outages that begin within `length`.
    pub fn seeded(setup: &'a Setup, seed: u64, length: Time) -> Chaos<'a> {
        let mut random = Rng::with_seed(seed);
        let outages = (0..random.usize(0..6)).map(|_| any_outage(&mut random, length)).collect();
        let [loss, duplication] = [(); 2].map(|()| random.choice([0.0, 0.0, 0.001, 0.02]).unwrap());
        Chaos { random, outages, loss, duplication, ..Chaos::calm(setup) }
    }

    fn during(&self, kind: Outage, now: Time) -> Option<(Time, Time)> {
        let present = self.outages.iter().filter(|(own, from, to)| *own == kind && (*from..*to).contains(&now));
        present.map(|(_, from, to)| (*from, *to)).max_by_key(|(_, to)| *to)
    }

    fn held_until(&self, kinds: [Outage; 2], now: Time) -> Option<Time> {
        kinds.into_iter().filter_map(|kind| self.during(kind, now)).map(|(_, until)| until).max()
    }

    fn any_time(&mut self, from: Time, to: Time) -> Time {
        Time::micros(self.random.i64(from.as_micros()..=to.as_micros()))
    }

    fn pass_frame(&mut self, bus: BusId, Entry { time: now, event }: Entry, learned: &mut Vec<Entry>) {
        let device = &self.setup.ports[bus].device;
        if let Some((since, until)) = self.during(Outage::Lost, now) {
            return learned.push(Trouble::brief(device, TroubleKind::Lost, since, "dropped").at(until));
        } else if self.random.f64() < self.loss {
            return;
        }
        let usual = self.any_time(now, now + LATENCY);
        let time = self.held_until([Outage::Late, Outage::HostStall], now).unwrap_or(usual).max(self.handed[bus]);
        if time - now > LATENCY && time > self.handed[bus] {
            learned.push(Trouble::brief(device, TroubleKind::Delayed, now, "read late").at(time));
        }
        self.handed[bus] = time;
        if self.random.f64() < self.duplication {
            learned.push(event.clone().at(time));
        }
        learned.push(event.at(time));
    }

    fn pass_answer(&mut self, board: &Name, Entry { time: now, event }: Entry, learned: &mut Vec<Entry>) {
        let is_poll = matches!(event, Event::Inputs { .. });
        // A driver does not poll while it waits for an answer.
        if is_poll && now < self.board_answered {
            return;
        }
        let held = self.held_until([Outage::BoardTimeout, Outage::HostStall], now);
        self.board_answered = self.board_answered.max(held.unwrap_or(now));
        if let Some((since, until)) = self.during(Outage::BoardTimeout, now) {
            let device = &self.setup.boards.iter().find(|known| known.name == *board).unwrap().device;
            let trouble = if until - since > PATIENCE { Trouble::lasting } else { Trouble::brief };
            learned
                .push(trouble(device, TroubleKind::Device, since, "no reply").at(until.min(since + PATIENCE).max(now)));
            if is_poll {
                return;
            }
        }
        learned.push(event.at(self.board_answered));
    }
}

impl Layer for Chaos<'_> {
    fn pass_command(&mut self, now: Time, command: &Command) -> Result<Time, Event> {
        match *command {
            Command::Send { bus, .. } if self.during(Outage::Unsent, now).is_some() => {
                Err(Trouble::brief(&self.setup.ports[bus].device, TroubleKind::Unsent, now, "busy"))
            }
            Command::Switch { .. } | Command::ReleaseAll { .. } => {
                // Either the request is lost or the reply is, so the contacts move late or early.
                let latest = self.during(Outage::BoardTimeout, now).map_or(now, |(_, until)| until);
                self.board_asked = self.board_asked.max(self.any_time(now, latest));
                self.last_command = Some(*command);
                Ok(self.board_asked)
            }
            _ => Ok(now),
        }
    }

    fn pass_report(&mut self, report: Entry, learned: &mut Vec<Entry>) {
        match &report.event {
            Event::Frame { bus, direction: Direction::Received, .. } => self.pass_frame(*bus, report, learned),
            Event::Inputs { board, .. } | Event::RelayConfirmed { board, .. } | Event::AllReleased { board, .. } => {
                self.pass_answer(&board.clone(), report, learned);
            }
            _ => learned.push(report),
        }
    }

    fn travel(&mut self, switch_time: Time) -> Time {
        self.any_time(Time::ZERO, switch_time)
    }

    fn stalled_until(&self, now: Time) -> Option<Time> {
        self.during(Outage::HostStall, now).map(|(_, until)| until)
    }
}
