//! Times frames from one adapter to another on the same bus.

use super::session::{Halt, Session, Stage, uneven};
use crate::can::{BusId, Frame, Id, j1939};
use crate::evidence::self_test::{FramePath, Mishap, Passage};
use crate::plan::setup::{CanDriver, CanPort, SLCAN_BITRATES, Setup};
use crate::recording::{Direction, Entry, Event};
use crate::units::Time;

const SINGLE_FRAMES: usize = 50;
const BURSTS: usize = 5;
const LONGEST_BURST: usize = 16;
/// The restbus starts its messages this far apart.
const BURST_SPACING: Time = Time::millis(1);
/// How long a frame may take, beyond what the rig file states.
const PATIENCE: Time = Time::millis(1000);
/// A direction is given up after this many frames are lost.
const MOST_LOST: usize = 3;
/// A driver takes a frame without waiting, so if it took longer than this the host has stalled.
const LONGEST_HANDOVER: Time = Time::millis(2);
/// The address of an off-board tool in J1939.
const TOOL_ADDRESS: u8 = 0xF9;

#[derive(Clone, Copy)]
struct Adapter<'a> {
    bus: BusId,
    settings: &'a CanPort,
}

struct Handed {
    frame: Frame,
    at: Time,
    was_slow: bool,
}

/// A proprietary J1939 message of the lowest priority that no database of the ECU knows, so that nothing acts on it.
fn unused_id(setup: &Setup) -> Option<Id> {
    let messages = || setup.buses.list.iter().flat_map(|bus| &bus.database.messages);
    let is_free = |pgn: &u32| messages().all(|message| !message.id.extended || j1939::pgn(message.id) != *pgn);
    let pgn = (0xFF00..=0xFFFF).rev().chain((0x1_FF00..=0x1_FFFF).rev()).find(is_free)?;
    Some(Id::extended(7 << 26 | pgn << 8 | u32::from(TOOL_ADDRESS)))
}

/// Two buses that are joined only for the self-test may have different bit rates otherwise.
fn at_the_rate_of(first: &CanPort, second: &CanPort) -> CanPort {
    let mut second = second.clone();
    if let (Some(rate), CanDriver::Slcan { bitrate, .. }) = (first.bitrate, &mut second.driver)
        && SLCAN_BITRATES.contains(&rate)
    {
        (*bitrate, second.bitrate) = (rate, Some(rate));
    }
    second
}

/// As many frames as the restbus may send through this adapter in a row.
fn burst_length(setup: &Setup, adapter: &CanPort) -> usize {
    let bus = setup.ports.find_id(|port| port.device == adapter.device);
    let cyclic = setup.restbus.iter().filter(|sent| Some(sent.address.bus) == bus && sent.cycle.is_some());
    cyclic.count().min(LONGEST_BURST)
}

pub fn test_all(setup: &Setup, session: &mut Session<'_>) -> Result<(), Halt> {
    let with_listeners = setup.ports.iter().filter_map(|port| Some([port.clone(), *port.listener.clone()?]));
    let joined = setup.self_test.joined.iter().map(|[first, second]| [first.clone(), at_the_rate_of(first, second)]);
    for pair in with_listeners.chain(joined) {
        // What the boards or the last pair reported as they closed is no longer of interest.
        session.bench.listen(Time::ZERO);
        let outcome = test_pair(setup, &pair, session);
        session.bench.close_adapters();
        match outcome {
            Err(Halt::Mishap(mishap)) => session.observed.mishaps.push(mishap),
            other => other?,
        }
    }
    Ok(())
}

fn test_pair(setup: &Setup, pair: &[CanPort; 2], session: &mut Session<'_>) -> Result<(), Halt> {
    let failed =
        |port: &CanPort, cause: String| Halt::Mishap(Mishap::Device { device: port.device.to_string(), cause });
    let id = unused_id(setup).ok_or_else(|| failed(&pair[0], "the databases leave no id for test frames".into()))?;
    let mut adapters = Vec::new();
    for settings in pair {
        session.check_interrupt()?;
        let bus = session.bench.open_adapter(settings).map_err(|cause| failed(settings, cause.to_string()))?;
        adapters.push(Adapter { bus, settings });
    }
    for (from, to) in [(adapters[0], adapters[1]), (adapters[1], adapters[0])] {
        Route { from, to, id, count: 0, lost: 0, frames: Vec::new() }
            .test(burst_length(setup, from.settings), session)?;
    }
    Ok(())
}

fn stamp(log: &[Entry], at: Adapter<'_>, way: Direction, wanted: &Frame) -> Option<Time> {
    let is_wanted = |entry: &&Entry| {
        matches!(&entry.event, Event::Frame { bus, direction, frame }
            if *bus == at.bus && *direction == way && frame.id == wanted.id && frame.data() == wanted.data())
    };
    log.iter().find(is_wanted).map(|entry| entry.time)
}

/// One direction between two adapters.
struct Route<'a> {
    from: Adapter<'a>,
    to: Adapter<'a>,
    id: Id,
    count: usize,
    lost: usize,
    frames: Vec<Passage>,
}

impl Route<'_> {
    fn test(mut self, burst_length: usize, session: &mut Session<'_>) -> Result<(), Halt> {
        let (from, to) = (self.from.settings.device.to_string(), self.to.settings.device.to_string());
        (session.tell)(Stage::Sending { from: from.clone(), to: to.clone() });
        let bursts = std::iter::repeat_n(burst_length, if burst_length > 1 { BURSTS } else { 0 });
        for (round, length) in std::iter::repeat_n(1, SINGLE_FRAMES).chain(bursts).enumerate() {
            if self.lost >= MOST_LOST {
                break;
            }
            session.pause(uneven(round))?;
            self.send(length, session)?;
        }
        if self.frames.is_empty() {
            return Err(Halt::Mishap(Mishap::NotHeard { from, to }));
        }
        if self.lost > 0 {
            let lost = Mishap::FramesLost { from: from.clone(), to: to.clone(), lost: self.lost, sent: self.count };
            session.observed.mishaps.push(lost);
        }
        session.observed.paths.push(FramePath { from, to, id: self.id.to_string(), frames: self.frames });
        Ok(())
    }

    fn hand_over(&mut self, session: &mut Session<'_>) -> Handed {
        self.count += 1;
        // The time makes each frame unlike any that an adapter may still hold from an earlier test.
        let number = (session.bench.now().as_micros() as u64) << 16 | self.count as u64 & 0xFFFF;
        let (frame, at) = (Frame::classic(self.id, number.to_be_bytes()), session.bench.now());
        session.bench.send(self.from.bus, frame);
        Handed { frame, at, was_slow: session.bench.now() - at > LONGEST_HANDOVER }
    }

    /// Sends so many frames in a row, and waits for them.
    fn send(&mut self, length: usize, session: &mut Session<'_>) -> Result<(), Halt> {
        session.log.clear();
        let mut handed = vec![self.hand_over(session)];
        for _ in 1..length {
            session.pause(BURST_SPACING)?;
            handed.push(self.hand_over(session));
        }
        let (from, to) = (self.from, self.to);
        let stamps = |log: &[Entry], frame: &Frame| {
            (stamp(log, from, Direction::Sent, frame), stamp(log, to, Direction::Received, frame))
        };
        let has_arrived = |log: &[Entry], frame: &Frame| matches!(stamps(log, frame), (Some(_), Some(_)));
        let patience = PATIENCE + from.settings.latency + to.settings.latency;
        session.wait_for(patience, |log| handed.iter().all(|own| has_arrived(log, &own.frame)).then_some(()))?;

        let was_troubled = session.log.iter().any(|entry| matches!(entry.event, Event::Trouble(_)));
        let in_burst = length > 1;
        for Handed { frame, at, was_slow } in handed {
            match stamps(&session.log, &frame) {
                (sent, Some(received)) => self.frames.push(Passage {
                    handed: at,
                    sent: sent.unwrap_or(at),
                    received,
                    in_burst,
                    disturbed: was_slow || was_troubled,
                }),
                // The driver held it back and said so, as it would in a run.
                (None, None) if in_burst => {}
                (_, None) => self.lost += 1,
            }
        }
        Ok(())
    }
}
