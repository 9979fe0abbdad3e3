//! What `rig doctor` makes of a bench.

use std::collections::BTreeMap;

use super::plain;
use crate::can::{FrameKind, Id, Message};
use crate::engine::HARMLESS_DELAY;
use crate::judge::Timing;
use crate::plan::setup::{Board, CanDriver, Connection, Link, MessageAddress, MessageUse, Setup};
use crate::recording::{Direction, Entry, Event};
use crate::units::{Time, trimmed};

/// Beyond this a short cycle is visibly uneven.
const TOLERABLE_LATENESS: Time = Time::millis(5);

#[derive(Default)]
pub struct Diagnosis {
    lines: Vec<String>,
    pub fixes: usize,
}

/// The frames of one id.
struct Heard {
    times: Vec<Time>,
    length: usize,
}

impl Heard {
    fn period(&self) -> Option<Time> {
        let mut gaps: Vec<Time> = self.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        gaps.sort();
        gaps.get(gaps.len() / 2).copied().filter(|_| gaps.len() >= 3)
    }
}

fn millis(time: Time) -> String {
    format!("{} ms", trimmed(time.as_seconds() * 1000.0, 2))
}

fn channels(bits: u64) -> String {
    let on: Vec<String> = (0..64).filter(|bit| bits >> bit & 1 == 1).map(|bit| (bit + 1).to_string()).collect();
    if on.is_empty() { "none".to_owned() } else { on.join(", ") }
}

impl Diagnosis {
    fn add(&mut self, word: &str, device: &str, text: &str) {
        let line = plain(&format!("{word:4}  {device}: {text}"));
        if !self.lines.contains(&line) {
            self.fixes += usize::from(word == "FIX");
            self.lines.push(line);
        }
    }

    pub fn ok(&mut self, device: &str, text: &str) {
        self.add("ok", device, text);
    }

    pub fn note(&mut self, device: &str, text: &str) {
        self.add("note", device, text);
    }

    pub fn fix(&mut self, device: &str, text: &str) {
        self.add("FIX", device, text);
    }

    pub fn board(&mut self, board: &Board, relays: u8, energised: u64, inputs: u64, slowest: Time) {
        if !board.reads_back() {
            return self
                .note(&board.device, "its port opens. It cannot be read, so listen for its relays in `rig console`");
        }
        self.ok(
            &board.device,
            &format!("{relays} relays; inputs high: {}; answers within {}", channels(inputs), millis(slowest)),
        );
        if energised != 0 {
            self.fix(&board.device, &format!("relay {} is energised. Run `rig safe`", channels(energised)));
        }
        if board.highest_input > 0 && slowest > board.poll {
            self.note(
                &board.device,
                "a reading takes longer than `poll`, which widens the intervals. Raise the baud rate",
            );
        }
    }

    pub fn host(&mut self, has_priority: bool, cores_may_sleep: bool, (usual, worst): (Time, Time)) {
        let text = format!("wakes {} late at the 99th percentile, and {} at worst", millis(usual), millis(worst));
        if usual > HARMLESS_DELAY {
            self.fix("host", &format!("{text}, which starves the restbus. Stop other work on it"));
        } else if usual > TOLERABLE_LATENESS {
            self.note("host", &format!("{text}. That widens the measuring intervals; stop other work on it"));
        } else {
            self.ok("host", &text);
        }
        if !has_priority {
            self.note("host", "no real-time priority. Allow `rtprio 50` in /etc/security/limits.conf");
        }
        if cores_may_sleep {
            self.note("host", "its cores may sleep, and wake late. Allow writing to /dev/cpu_dma_latency");
        }
    }

    pub fn timing(&mut self, timing: &Timing) {
        let [usual, worst, relay] =
            [timing.period_error_p99, timing.period_error, timing.relay_confirmation].map(millis);
        self.ok("bench", &format!("periods are off by {usual} at the 99th percentile and {worst} at worst; a relay takes {relay} to confirm"));
    }

    pub fn troubles(&mut self, entries: &[Entry]) {
        let troubles = entries
            .iter()
            .filter_map(|entry| if let Event::Trouble(trouble) = &entry.event { Some(trouble) } else { None });
        for (index, trouble) in troubles.enumerate().filter(|(index, trouble)| *index < 5 || trouble.lasting) {
            self.add(if trouble.lasting || index >= 4 { "FIX" } else { "note" }, &trouble.device, &trouble.cause);
        }
    }

    /// A line of SLCAN has ten bits to a character.
    fn serial_load(&mut self, setup: &Setup, bus: usize) {
        let port = &setup.ports[bus];
        let (CanDriver::Slcan { .. }, Connection::Serial(line)) = (&port.driver, &port.connection) else { return };
        let sent = setup.restbus.iter().filter(|sent| sent.address.bus == bus && sent.gate.is_none());
        let bits = |message: &Message| 10.0 * (if message.id.extended { 11 } else { 6 } + 2 * message.length) as f64;
        let needed: f64 =
            sent.filter_map(|sent| Some(bits(setup.buses.message(sent.address)) / sent.cycle?.as_seconds())).sum();
        if needed > 0.8 * f64::from(line.baud) {
            let text = format!(
                "the restbus needs {needed:.0} baud. Unless the adapter is native USB, raise `baud` or emulate less"
            );
            self.note(&port.device, &text);
        }
    }

    fn message(&mut self, setup: &Setup, address: MessageAddress, heard: &Heard) {
        let (device, message) = (&setup.ports[address.bus].device, setup.buses.message(address));
        let name = &message.name;
        if setup.restbus.iter().any(|sent| sent.address == address) {
            self.fix(device, &format!("another node sends {name}, as the rig would. Take its sender out of `emulate`"));
        }
        if heard.length != message.length {
            self.fix(
                device,
                &format!(
                    "{name} has {} bytes, and {} in the DBC. Is the DBC this firmware's?",
                    heard.length, message.length
                ),
            );
        }
        if let Some((period, cycle)) = heard
            .period()
            .zip(message.cycle)
            .filter(|(period, cycle)| (period.as_seconds() / cycle.as_seconds() - 1.0).abs() > 0.25)
        {
            self.note(
                device,
                &format!(
                    "{name} comes every {}, and every {} in the DBC. Set its `cycle`",
                    millis(period),
                    millis(cycle)
                ),
            );
        }
    }

    /// Compares what was heard with the database. The ECU must be heard if it `is_switched_on`.
    pub fn bus(&mut self, setup: &Setup, bus: usize, entries: &[Entry], is_switched_on: bool) {
        let (device, settings) = (&setup.ports[bus].device, &setup.buses.list[bus]);
        let (mut heard, mut errors) = (BTreeMap::<Id, Heard>::new(), 0);
        for entry in entries {
            match &entry.event {
                Event::Frame { bus: own, frame, .. } if *own == bus && frame.kind == FrameKind::Error => errors += 1,
                Event::Frame { bus: own, frame, direction: Direction::Received }
                    if *own == bus && frame.carries_data() =>
                {
                    heard
                        .entry(frame.id)
                        .or_insert(Heard { times: Vec::new(), length: frame.data().len() })
                        .times
                        .push(entry.time);
                }
                _ => {}
            }
        }
        let frames: usize = heard.values().map(|heard| heard.times.len()).sum();
        let hint = if frames == 0 && !is_switched_on { ". With `--ignition` the ECU is switched on" } else { "" };
        self.ok(device, &format!("open; heard {frames} frames with {} ids{hint}", heard.len()));
        if errors > 0 {
            self.fix(
                device,
                &format!("{errors} error frames. Check the bit rate, the termination, and that a node acknowledges"),
            );
        }
        let (mut known, mut unknown) = (Vec::new(), Vec::new());
        for (id, frames) in &heard {
            let fits = |(message, usage): (&Message, &MessageUse)| {
                let mask = if usage.emulated { Id::EXTENDED_MASK } else { usage.id_mask };
                message.id.extended == id.extended && (message.id.number ^ id.number) & mask == 0
            };
            match settings.database.messages.iter().zip(&settings.uses).position(fits) {
                Some(message) => {
                    known.push(message);
                    self.message(setup, MessageAddress { bus, message }, frames);
                }
                None => unknown.push(id.to_string()),
            }
        }
        if !unknown.is_empty() {
            let hint = if known.is_empty() { ". Is this the right bus?" } else { "" };
            self.note(
                device,
                &format!(
                    "{} ids are not in the DBC: {}{hint}",
                    unknown.len(),
                    unknown[..unknown.len().min(8)].join(", ")
                ),
            );
        }
        for (_, signal) in setup.signals.iter().filter(|_| is_switched_on) {
            let Link::Received(binding) = &signal.link else { continue };
            let address = binding.address.message;
            if address.bus == bus && binding.silence.is_none() && !known.contains(&address.message) {
                let name = &setup.buses.message(address).name;
                self.fix(
                    device,
                    &format!(
                        "{name} was not heard. Check the ECU's power, the bit rate and the wiring, or declare `silence`"
                    ),
                );
            }
        }
        self.serial_load(setup, bus);
    }

    pub fn render(&self) -> String {
        let summary = if self.fixes == 0 { "Nothing to fix.".to_owned() } else { format!("{} to fix.", self.fixes) };
        format!("{}\n\n{summary}\n", self.lines.join("\n"))
    }
}
