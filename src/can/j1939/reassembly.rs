//! Follows the multi-packet transfers of others on one bus, and says which of them broke.

use std::collections::BTreeMap;
use std::fmt;

use super::transport::{
    ABORT, BROADCAST, CLEAR_TO_SEND, CONNECTION, DATA, END_OF_MESSAGE, LARGEST, PACKET_PATIENCE, PATIENCE, Parcel,
    REQUEST_TO_SEND,
};
use super::{GLOBAL, destination, pgn, source};
use crate::can::Frame;
use crate::units::Time;

const PACKET_SIZE: usize = 7;

/// The sender and the receiver, between which only one transfer can be under way.
type Route = (u8, u8);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Breakage {
    BadAnnouncement,
    NoAnnouncement,
    MissingPacket(usize),
    BadPacket(u8),
    /// With J1939's code for the reason.
    Aborted(u8),
    Replaced,
    TimedOut,
    FramesLost,
    LogEnded,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Broken {
    pub pgn: Option<u32>,
    pub source: u8,
    pub destination: u8,
    pub cause: Breakage,
}

impl fmt::Display for Broken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pgn = self.pgn.map(|pgn| format!(" of PGN {pgn:04X}")).unwrap_or_default();
        write!(f, "the transfer{pgn} from {:02X} to {:02X} is broken: ", self.source, self.destination)?;
        match self.cause {
            Breakage::BadAnnouncement => write!(f, "its size, its count of packets and its destination do not agree"),
            Breakage::NoAnnouncement => write!(f, "its start is not in the log"),
            Breakage::MissingPacket(number) => write!(f, "packet {number} is missing"),
            Breakage::BadPacket(number) => write!(f, "packet {number} does not fit it"),
            Breakage::Aborted(reason) => write!(f, "it was aborted, with reason {reason}"),
            Breakage::Replaced => write!(f, "another began before it was complete"),
            Breakage::TimedOut => write!(f, "its next packet did not come in time"),
            Breakage::FramesLost => write!(f, "the logger lost frames during it"),
            Breakage::LogEnded => write!(f, "the log ends before it is complete"),
        }
    }
}

struct Transfer {
    pgn: u32,
    size: usize,
    /// By number, from 1.
    packets: BTreeMap<usize, [u8; PACKET_SIZE]>,
    began: Time,
}

impl Transfer {
    fn first_missing(&self) -> usize {
        (1..).zip(self.packets.keys()).take_while(|(expected, number)| expected == *number).count() + 1
    }

    /// A receiver can ask for a packet again, so only a broadcast must come in order.
    fn add(&mut self, number: u8, bytes: &[u8], is_broadcast: bool) -> Result<(), Breakage> {
        let index = usize::from(number);
        let needed = self.size.saturating_sub(index.saturating_sub(1) * PACKET_SIZE).min(PACKET_SIZE);
        let bytes = bytes.get(..needed).filter(|_| index > 0 && needed > 0).ok_or(Breakage::BadPacket(number))?;
        let mut packet = [0xFF; PACKET_SIZE];
        packet[..needed].copy_from_slice(bytes);
        if is_broadcast && index > self.packets.len() + 1 {
            return Err(Breakage::MissingPacket(self.packets.len() + 1));
        }
        match self.packets.insert(index, packet) {
            Some(earlier) if is_broadcast && earlier != packet => Err(Breakage::BadPacket(number)),
            _ => Ok(()),
        }
    }
}

struct Connection {
    /// `None` once the transfer is complete or broken. Its remaining packets are then no news.
    transfer: Option<Transfer>,
    expires: Time,
}

#[derive(Default)]
pub struct Reassembler {
    connections: BTreeMap<Route, Connection>,
    /// No connection expires earlier.
    next_expiry: Time,
    /// For the caller to take.
    pub broken: Vec<Broken>,
}

impl Reassembler {
    fn report(&mut self, (source, destination): Route, pgn: Option<u32>, cause: Breakage) {
        self.broken.push(Broken { pgn, source, destination, cause });
    }

    fn transfer(&mut self, route: Route) -> Option<&mut Transfer> {
        self.connections.get_mut(&route)?.transfer.as_mut()
    }

    fn end(&mut self, route: Route) -> Option<Transfer> {
        self.connections.get_mut(&route)?.transfer.take()
    }

    fn break_off(&mut self, route: Route, cause: Breakage) {
        if let Some(transfer) = self.end(route) {
            self.report(route, Some(transfer.pgn), cause);
        }
    }

    fn keep_open(&mut self, route: Route, now: Time) -> &mut Connection {
        let expires = now + if route.1 == GLOBAL { PACKET_PATIENCE } else { PATIENCE };
        self.next_expiry = self.next_expiry.min(expires);
        let connection = self.connections.entry(route).or_insert(Connection { transfer: None, expires });
        connection.expires = expires;
        connection
    }

    /// Breaks off every transfer that is under way.
    pub fn abandon(&mut self, cause: Breakage) {
        let routes: Vec<Route> = self.connections.keys().copied().collect();
        routes.into_iter().for_each(|route| self.break_off(route, cause));
    }

    /// A packet that comes late could belong to another transfer, whose start was lost.
    pub fn expire(&mut self, now: Time) {
        if now <= self.next_expiry {
            return;
        }
        let expired: Vec<_> = self.connections.extract_if(.., |_, connection| now > connection.expires).collect();
        for (route, transfer) in expired.into_iter().filter_map(|(route, old)| Some((route, old.transfer?))) {
            self.report(route, Some(transfer.pgn), Breakage::TimedOut);
        }
        self.next_expiry = self.connections.values().map(|connection| connection.expires).min().unwrap_or(Time::NEVER);
    }

    /// Takes a frame of the transport protocol, and gives the message that it completes.
    pub fn handle(&mut self, now: Time, frame: &Frame) -> Option<Parcel> {
        let route = (source(frame.id), destination(frame.id));
        match (pgn(frame.id), frame.data()) {
            (CONNECTION, &[kind, a, b, c, _, low, middle, high]) => {
                self.control(now, route, kind, [a, b, c], u32::from_le_bytes([low, middle, high, 0]));
                None
            }
            (DATA, [number, bytes @ ..]) => self.packet(now, route, *number, bytes),
            _ => None,
        }
    }

    fn control(&mut self, now: Time, route: Route, kind: u8, fields: [u8; 3], pgn: u32) {
        let back = (route.1, route.0);
        let answered =
            self.transfer(back).filter(|transfer| transfer.pgn == pgn).map(|transfer| transfer.first_missing());
        match (kind, answered) {
            (BROADCAST | REQUEST_TO_SEND, _) => {
                self.break_off(route, Breakage::Replaced);
                let size = usize::from(u16::from_le_bytes([fields[0], fields[1]]));
                let is_sound = (1..=LARGEST).contains(&size)
                    && size.div_ceil(PACKET_SIZE) == usize::from(fields[2])
                    && (kind == BROADCAST || route.1 != GLOBAL);
                self.keep_open(route, now).transfer =
                    is_sound.then(|| Transfer { pgn, size, packets: BTreeMap::new(), began: now });
                if !is_sound {
                    self.report(route, Some(pgn), Breakage::BadAnnouncement);
                }
            }
            (CLEAR_TO_SEND, Some(_)) => _ = self.keep_open(back, now),
            (END_OF_MESSAGE, Some(missing)) => self.break_off(back, Breakage::MissingPacket(missing)),
            (ABORT, _) if self.transfer(route).is_some_and(|transfer| transfer.pgn == pgn) => {
                self.break_off(route, Breakage::Aborted(fields[0]));
            }
            (ABORT, Some(_)) => self.break_off(back, Breakage::Aborted(fields[0])),
            _ => {}
        }
    }

    fn packet(&mut self, now: Time, route: Route, number: u8, bytes: &[u8]) -> Option<Parcel> {
        if !self.connections.contains_key(&route) {
            self.report(route, None, Breakage::NoAnnouncement);
        }
        let transfer = self.keep_open(route, now).transfer.as_mut()?;
        if let Err(cause) = transfer.add(number, bytes, route.1 == GLOBAL) {
            self.break_off(route, cause);
            return None;
        } else if transfer.packets.len() < transfer.size.div_ceil(PACKET_SIZE) {
            return None;
        }
        let Transfer { pgn, size, packets, began } = self.end(route)?;
        if route.1 == GLOBAL {
            // No packet of a broadcast is sent again, so a further one belongs to another.
            self.connections.remove(&route);
        }
        let data = packets.into_values().flatten().take(size).collect();
        Some(Parcel { pgn, source: route.0, destination: route.1, data, began })
    }
}
