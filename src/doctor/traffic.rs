//! Compares what was heard on a bus with its database. Pure.

use std::collections::{BTreeMap, HashSet};

use super::{Finding, Found, Severity, Traffic};
use crate::can::diagnostics::DM1;
use crate::can::{BusId, FrameKind, Id, Message, j1939};
use crate::plan::setup::{CanDriver, Connection, Link, MessageAddress, MessageUse, Setup};
use crate::recording::{Direction, Entry, Event};
use crate::units::Time;

/// As a share of the cycle in the database.
const CYCLE_TOLERANCE: f64 = 0.25;
/// As a share of the serial line's baud rate.
const TOLERABLE_SERIAL_LOAD: f64 = 0.8;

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

/// The ECU must be heard if it `is_switched_on`.
pub fn findings(setup: &Setup, bus: BusId, entries: &[Entry], is_switched_on: bool) -> Vec<Finding> {
    // Several ids can stand for one message, and a message can carry several signals.
    let mut distinct = Vec::new();
    for traffic in compare(setup, bus, entries, is_switched_on) {
        if !distinct.contains(&traffic) {
            distinct.push(traffic);
        }
    }
    let device = &setup.ports[bus].device;
    distinct.into_iter().map(|traffic| Finding::new(severity(&traffic), device, Found::Traffic(traffic))).collect()
}

fn severity(traffic: &Traffic) -> Severity {
    match traffic {
        Traffic::Heard { .. } | Traffic::SilentWithoutIgnition => Severity::Ok,
        Traffic::OtherCycle { .. } | Traffic::UnknownIds { .. } | Traffic::SerialLoad { .. } => Severity::Note,
        Traffic::ErrorFrames(_)
        | Traffic::SecondSender { .. }
        | Traffic::OtherLength { .. }
        | Traffic::NotHeard { .. } => Severity::Fix,
    }
}

fn compare(setup: &Setup, bus: BusId, entries: &[Entry], is_switched_on: bool) -> Vec<Traffic> {
    let (heard, error_frames) = sort_frames(bus, entries);
    let mut found = vec![if heard.is_empty() && !is_switched_on {
        Traffic::SilentWithoutIgnition
    } else {
        Traffic::Heard { frames: heard.values().map(|heard| heard.times.len()).sum(), ids: heard.len() }
    }];
    if error_frames > 0 {
        found.push(Traffic::ErrorFrames(error_frames));
    }
    let (mut known, mut unknown) = (Vec::new(), Vec::new());
    for (id, frames) in &heard {
        match find_message(setup, bus, *id) {
            Some(address) => {
                known.push(address);
                found.extend(differences(setup, address, frames));
            }
            None if is_diagnostic(setup, bus, *id) => {}
            None => unknown.push(*id),
        }
    }
    if !unknown.is_empty() {
        found.push(Traffic::UnknownIds { ids: unknown, none_is_known: known.is_empty() });
    }
    if is_switched_on {
        let missing = expected_messages(setup).filter(|address| address.bus == bus && !known.contains(address));
        found.extend(missing.map(|address| Traffic::NotHeard { message: setup.buses.message(address).name.clone() }));
    }
    found.extend(serial_load(setup, bus));
    found
}

/// Few databases have these, and the rig reads them without one.
fn is_diagnostic(setup: &Setup, bus: BusId, id: Id) -> bool {
    let is_uds_reply = setup.diagnostics.uds.as_ref().is_some_and(|uds| uds.bus == bus && uds.response == id);
    let is_j1939 = id.extended && setup.buses.list[bus].database.j1939;
    is_uds_reply || (is_j1939 && (j1939::pgn(id) == DM1 || j1939::is_protocol(id)))
}

fn sent_frames(bus: BusId, entries: &[Entry]) -> HashSet<(Id, &[u8])> {
    let mut sent = HashSet::new();
    for entry in entries {
        if let Event::Frame { bus: own, direction: Direction::Sent, frame } = &entry.event
            && *own == bus
        {
            sent.insert((frame.id, frame.data()));
        }
    }
    sent
}

/// The received data frames by id, and the number of error frames. Some adapters echo what they send, which is left out.
fn sort_frames(bus: BusId, entries: &[Entry]) -> (BTreeMap<Id, Heard>, usize) {
    let (mut heard, mut error_frames) = (BTreeMap::new(), 0);
    let sent = sent_frames(bus, entries);
    for entry in entries {
        let Event::Frame { bus: own, direction, frame } = &entry.event else { continue };
        if *own != bus {
            continue;
        }
        if frame.kind == FrameKind::Error {
            error_frames += 1;
        } else if *direction == Direction::Received && frame.carries_data() && !sent.contains(&(frame.id, frame.data()))
        {
            let first = Heard { times: Vec::new(), length: frame.data().len() };
            heard.entry(frame.id).or_insert(first).times.push(entry.time);
        }
    }
    (heard, error_frames)
}

fn find_message(setup: &Setup, bus: BusId, id: Id) -> Option<MessageAddress> {
    let settings = &setup.buses.list[bus];
    let fits = |(message, usage): (&Message, &MessageUse)| {
        let mask = if usage.emulated { Id::EXTENDED_MASK } else { usage.id_mask };
        message.id.extended == id.extended && (message.id.number ^ id.number) & mask == 0
    };
    let messages = || settings.database.messages.iter().zip(&settings.uses);
    // Where several nodes send a PGN, the message with the very id is meant.
    let message = messages().position(|(message, _)| message.id == id).or_else(|| messages().position(fits))?;
    Some(MessageAddress { bus, message })
}

fn differences(setup: &Setup, address: MessageAddress, heard: &Heard) -> Vec<Traffic> {
    let message = setup.buses.message(address);
    let name = || message.name.clone();
    let mut found = Vec::new();
    if setup.restbus.iter().any(|sent| sent.address == address) {
        found.push(Traffic::SecondSender { message: name() });
    }
    if heard.length != message.length {
        found.push(Traffic::OtherLength { message: name(), heard: heard.length, declared: message.length });
    }
    if let (Some(period), Some(cycle)) = (heard.period(), message.cycle.filter(|_| !message.hints.is_event))
        && (period.as_seconds() / cycle.as_seconds() - 1.0).abs() > CYCLE_TOLERANCE
    {
        // To the nearest 10 µs, so that two senders with the same period make one finding.
        let period = Time::micros((period.as_micros() + 5) / 10 * 10);
        found.push(Traffic::OtherCycle { message: name(), heard: period, declared: cycle });
    }
    found
}

/// The messages that a running ECU never leaves out. The id of a multi-packet message is on no frame.
fn expected_messages(setup: &Setup) -> impl Iterator<Item = MessageAddress> {
    let messages = setup.signals.iter().filter_map(|(_, signal)| match &signal.link {
        Link::Received(binding) if binding.silence.is_none() => Some(binding.address.message),
        _ => None,
    });
    messages.filter(|address| !setup.buses.message(*address).is_multi_packet())
}

/// A line of SLCAN has ten bits to a character.
fn serial_load(setup: &Setup, bus: BusId) -> Option<Traffic> {
    let port = &setup.ports[bus];
    let (CanDriver::Slcan { .. }, Connection::Serial(line)) = (&port.driver, &port.connection) else { return None };
    let sent = setup.restbus.iter().filter(|sent| sent.address.bus == bus && sent.gate.is_none());
    let bits = |message: &Message| 10.0 * (if message.id.extended { 11 } else { 6 } + 2 * message.length) as f64;
    let needed_baud: f64 =
        sent.filter_map(|sent| Some(bits(setup.buses.message(sent.address)) / sent.cycle?.as_seconds())).sum();
    (needed_baud > TOLERABLE_SERIAL_LOAD * f64::from(line.baud)).then_some(Traffic::SerialLoad { needed_baud })
}
