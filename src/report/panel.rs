//! What `rig console` shows, and what its keys do.

use super::plain;
use crate::can::{BusId, FrameKind};
use crate::judge::Observer;
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::{Kind, Role, Setup, SignalId};
use crate::recording::{Direction, Entry, Event};
use crate::units::{ById, Time};

const SPEED_STEP: f64 = 10.0 / 3.6;
const KEYS: &str = "i ignition  ↑↓ choose  space switch  + - speed  0 stop  c clear faults  q quit";
const LEFT_WIDTH: usize = 38;

#[derive(Clone, Copy, Default)]
struct Counts {
    received: u32,
    sent: u32,
    errors: u32,
}

struct Switch {
    signal: SignalId,
    fault: Option<usize>,
    wanted: bool,
}

pub struct Panel<'a> {
    setup: &'a Setup,
    pub observer: Observer<'a>,
    /// The ignition is the first, if it is bound.
    switches: Vec<Switch>,
    chosen: usize,
    speed: f64,
    /// For each bus: in this second, and in the one before.
    counts: ById<BusId, (Counts, Counts)>,
    second_began: Time,
    message: String,
}

impl<'a> Panel<'a> {
    pub fn new(setup: &'a Setup, case: &Case) -> Panel<'a> {
        let controls = setup.signals.iter().filter(|(_, signal)| {
            signal.role == Role::Control && signal.is_bound() && !matches!(signal.kind, Kind::Number(_))
        });
        let faults = setup.faults.iter().enumerate().map(|(index, fault)| (fault.signal, Some(index)));
        let switches = controls.map(|(id, _)| (id, None)).chain(faults);
        Panel {
            setup,
            observer: Observer::new(setup, case),
            switches: switches.map(|(signal, fault)| Switch { signal, fault, wanted: false }).collect(),
            chosen: 0,
            speed: 0.0,
            counts: setup.ports.with_each(Default::default()),
            second_began: Time::ZERO,
            message: String::new(),
        }
    }

    pub fn observe(&mut self, entry: &Entry) {
        self.observer.observe(entry);
        match &entry.event {
            Event::Frame { bus, frame, .. } if frame.kind == FrameKind::Error => self.counts[*bus].0.errors += 1,
            Event::Frame { bus, direction: Direction::Sent, .. } => self.counts[*bus].0.sent += 1,
            Event::Frame { bus, .. } => self.counts[*bus].0.received += 1,
            Event::Trouble(trouble) => self.message = format!("{}: {}", trouble.device, trouble.cause),
            _ => {}
        }
    }

    pub fn choose(&mut self, by: isize) {
        self.chosen = self.chosen.saturating_add_signed(by).min(self.switches.len().saturating_sub(1));
    }

    /// A fault counts as present until its relay has settled.
    fn toggle(&mut self, index: usize, now: Time) -> Option<Action> {
        let Switch { signal, fault, wanted } = *self.switches.get(index)?;
        let may_be_on = |other: &&Switch| other.wanted || self.observer.latest(other.signal, now) != Some(0.0);
        let present = self.switches.iter().filter(may_be_on).filter_map(|other| other.fault);
        let excludes = fault.filter(|_| !wanted).map_or(&[][..], |fault| &self.setup.faults[fault].excludes);
        if let Some(other) = present.into_iter().find(|other| excludes.contains(other)) {
            self.message =
                format!("Clear {} first: the two must never be present together.", self.setup.faults[other].name);
            return None;
        }
        self.switches[index].wanted = !wanted;
        Some(match fault {
            Some(fault) => Action::Fault { faults: vec![fault], present: !wanted },
            None => Action::Set(vec![(signal, f64::from(!wanted))]),
        })
    }

    pub fn press(&mut self, key: char, now: Time) -> Vec<Action> {
        self.message.clear();
        let indices: Vec<usize> = match key {
            _ if self.observer.begin.is_none() => Vec::new(),
            ' ' => vec![self.chosen],
            'i' => self.switches.iter().position(|switch| switch.signal == SignalId::IGNITION).into_iter().collect(),
            'c' => (0..self.switches.len())
                .filter(|at| self.switches[*at].wanted && self.switches[*at].fault.is_some())
                .collect(),
            '+' | '=' | '-' | '0' => {
                let change = match key {
                    '0' => -self.speed,
                    '-' => -SPEED_STEP,
                    _ => SPEED_STEP,
                };
                self.speed = (self.speed + change).clamp(0.0, self.setup.vehicle.max_speed);
                return vec![Action::Drive { speed: self.speed, rate: None }];
            }
            _ => Vec::new(),
        };
        indices.into_iter().filter_map(|index| self.toggle(index, now)).collect()
    }

    fn state(&self, id: SignalId, now: Time) -> String {
        let signal = &self.setup.signals[id];
        // What was just sent is on its way, and shows as it was before.
        let latest = self.observer.latest(id, now).or_else(|| self.observer.latest(id, now - Time::millis(50)));
        let value = match (latest, signal.kind) {
            (None, _) => "?".to_owned(),
            (Some(value), Kind::Number(dimension)) => dimension.usual_unit().show(value),
            (Some(value), _) => if value == 0.0 { "off" } else { "ON" }.to_owned(),
        };
        format!("{:30} {value}", signal.name.chars().take(30).collect::<String>())
    }

    /// The lines of a screen of this height.
    pub fn draw(&mut self, now: Time, height: usize) -> Vec<String> {
        if now - self.second_began >= Time::millis(1000) {
            self.second_began = now;
            self.counts.iter_mut().for_each(|(present, past)| *past = std::mem::take(present));
        }
        let setup = self.setup;
        let state = if self.observer.begin.is_some() {
            format!("set speed {:.0} km/h", self.speed * 3.6)
        } else {
            "starting".to_owned()
        };
        let mut lines = vec![format!("{}{} · {state}", setup.bench_name, setup.realism().suffix())];
        for (port, (_, Counts { received, sent, errors })) in setup.ports.iter().zip(&self.counts) {
            lines.push(format!("{:16} {received:5} frames/s in  {sent:5} out  {errors} errors", &*port.device));
        }
        lines.push(String::new());
        let rows = height.saturating_sub(lines.len() + 2).max(1);
        let is_shown = |id: SignalId| {
            id == SignalId::VEHICLE_SPEED || matches!(setup.signals[id].role, Role::Output | Role::Supply)
        };
        let shown: Vec<SignalId> =
            setup.signals.iter().filter(|(id, signal)| signal.is_bound() && is_shown(*id)).map(|(id, _)| id).collect();
        let first = (self.chosen + 1).saturating_sub(rows);
        for row in 0..rows {
            let cursor = if first + row == self.chosen { '>' } else { ' ' };
            let left =
                self.switches.get(first + row).map(|switch| format!("{cursor} {}", self.state(switch.signal, now)));
            let right = shown.get(first.min(shown.len().saturating_sub(rows)) + row).map(|id| self.state(*id, now));
            lines.push(format!("{:LEFT_WIDTH$}{}", left.unwrap_or_default(), right.unwrap_or_default()));
        }
        lines.extend([self.message.clone(), KEYS.to_owned()]);
        lines.iter().map(|line| plain(line)).collect()
    }
}
