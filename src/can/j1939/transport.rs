//! The J1939 transport protocol: messages of up to 1785 bytes, broadcast (BAM) or to one address (RTS/CTS).

use super::{GLOBAL, destination, id, pgn, source};
use crate::can::Frame;
use crate::units::Time;

pub(super) const CONNECTION: u32 = 0xEC00;
pub(super) const DATA: u32 = 0xEB00;
pub const LARGEST: usize = 1785;

pub(super) const REQUEST_TO_SEND: u8 = 16;
pub(super) const CLEAR_TO_SEND: u8 = 17;
pub(super) const END_OF_MESSAGE: u8 = 19;
pub(super) const BROADCAST: u8 = 32;
pub(super) const ABORT: u8 = 255;
const TIMED_OUT: u8 = 3;

/// T2 and T3, the longest that either side waits for the other.
pub(super) const PATIENCE: Time = Time::millis(1250);
/// T1, between data packets.
pub(super) const PACKET_PATIENCE: Time = Time::millis(750);
const BROADCAST_GAP: Time = Time::millis(50);
/// Few enough for the receive queue of any adapter.
const WINDOW: u8 = 16;

/// A whole message, from one frame or from several.
#[derive(Clone, Debug, PartialEq)]
pub struct Parcel {
    pub pgn: u32,
    pub source: u8,
    pub destination: u8,
    pub data: Vec<u8>,
    /// The time of its first frame.
    pub began: Time,
}

struct Incoming {
    parcel: Parcel,
    size: usize,
    /// The last packet that the current clear-to-send covers, and how many one may cover.
    granted: usize,
    window: u8,
    expires: Time,
}

struct Outgoing {
    parcel: Parcel,
    /// Packets are numbered from 1.
    next: usize,
    granted: usize,
    /// When the next packet goes, or the wait for the receiver ends.
    due: Time,
}

/// One node's end of all its connections.
pub struct Transport {
    /// `None` only listens, and follows the connections of others.
    address: Option<u8>,
    incoming: Vec<Incoming>,
    outgoing: Vec<Outgoing>,
}

fn control(from: u8, to: u8, head: [u8; 5], about: u32) -> Frame {
    let ([a, b, c, d, e], [low, middle, high, _]) = (head, about.to_le_bytes());
    Frame::classic(id(7, CONNECTION, to, from), [a, b, c, d, e, low, middle, high])
}

fn sized(kind: u8, size: usize) -> [u8; 5] {
    [kind, size as u8, (size >> 8) as u8, size.div_ceil(7) as u8, 0xFF]
}

/// From the announcement of a broadcast of so many bytes to its last packet.
pub fn broadcast_time(size: usize) -> Time {
    BROADCAST_GAP * size.div_ceil(7) as i64
}

impl Outgoing {
    /// Whether a frame of this node about this PGN steers the transfer. Nothing steers a broadcast.
    fn is_steered_by(&self, node: u8, pgn: [u8; 3]) -> bool {
        let [low, middle, high] = pgn;
        node != GLOBAL
            && self.parcel.destination == node
            && self.parcel.pgn == u32::from_le_bytes([low, middle, high, 0])
    }
}

impl Incoming {
    fn grant(&mut self, now: Time) -> Frame {
        let have = self.parcel.data.len() / 7;
        let count = (self.size.div_ceil(7) - have).min(self.window.into());
        (self.granted, self.expires) = (have + count, now + PATIENCE);
        self.answer([CLEAR_TO_SEND, count as u8, have as u8 + 1, 0xFF, 0xFF])
    }

    fn answer(&self, head: [u8; 5]) -> Frame {
        control(self.parcel.destination, self.parcel.source, head, self.parcel.pgn)
    }
}

impl Transport {
    pub fn new(address: Option<u8>) -> Transport {
        Transport { address, incoming: Vec::new(), outgoing: Vec::new() }
    }

    /// Gives the message that this frame is, or completes. `out` takes the frames to send in answer.
    pub fn handle(&mut self, now: Time, frame: &Frame, out: &mut Vec<Frame>) -> Option<Parcel> {
        let (from, to, data) = (source(frame.id), destination(frame.id), frame.data());
        if !frame.id.extended || self.address.is_some_and(|own| to != own && to != GLOBAL) {
            return None;
        }
        let (answers, between) = (self.address == Some(to), |session: &Incoming| {
            (session.parcel.source, session.parcel.destination) == (from, to)
        });
        let parcel =
            |pgn: u32, data: &[u8]| Parcel { pgn, source: from, destination: to, data: data.to_vec(), began: now };
        match (pgn(frame.id), data) {
            (CONNECTION, &[kind @ (BROADCAST | REQUEST_TO_SEND), low, high, packets, window, a, b, c]) => {
                self.incoming.retain(|session| !between(session));
                let size = usize::from(u16::from_le_bytes([low, high]));
                if (1..=LARGEST).contains(&size)
                    && size.div_ceil(7) == usize::from(packets)
                    && (kind == BROADCAST) == (to == GLOBAL)
                {
                    let parcel = parcel(u32::from_le_bytes([a, b, c, 0]), &[]);
                    let mut session =
                        Incoming { parcel, size, granted: 0, window: window.clamp(1, WINDOW), expires: now + PATIENCE };
                    out.extend(answers.then(|| session.grant(now)));
                    self.incoming.push(session);
                }
            }
            (CONNECTION, &[CLEAR_TO_SEND, count, next, _, _, a, b, c]) if answers => {
                for session in self.outgoing.iter_mut().filter(|session| session.is_steered_by(from, [a, b, c])) {
                    // A receiver that only holds the connection open need not name a packet.
                    session.next = next.max(1).into();
                    session.granted =
                        (session.next + usize::from(count) - 1).min(session.parcel.data.len().div_ceil(7));
                    session.due = if session.granted < session.next { now + PATIENCE } else { now };
                }
            }
            (CONNECTION, &[kind @ (END_OF_MESSAGE | ABORT), _, _, _, _, a, b, c]) => {
                self.outgoing.retain(|session| !session.is_steered_by(from, [a, b, c]));
                self.incoming.retain(|session| kind != ABORT || !between(session));
            }
            (DATA, [number, bytes @ ..]) => {
                let position = self.incoming.iter().position(between)?;
                let mut session = self.incoming.swap_remove(position);
                let have = session.parcel.data.len() / 7;
                // A packet that is asked for again may come again; after a gap the message is lost.
                if now > session.expires
                    || !(1..=have + 1).contains(&usize::from(*number))
                    || bytes.len() < 7.min(session.size - have * 7)
                {
                    return None;
                } else if usize::from(*number) == have + 1 {
                    session.parcel.data.extend(bytes.iter().take(7));
                }
                if session.parcel.data.len() >= session.size {
                    out.extend(answers.then(|| session.answer(sized(END_OF_MESSAGE, session.size))));
                    session.parcel.data.truncate(session.size);
                    return Some(session.parcel);
                }
                session.expires = now + if to == GLOBAL { PACKET_PATIENCE } else { PATIENCE };
                out.extend((answers && session.parcel.data.len() / 7 == session.granted).then(|| session.grant(now)));
                self.incoming.push(session);
            }
            (CONNECTION | DATA, _) => {}
            (pgn, data) => return Some(parcel(pgn, data)),
        }
        None
    }

    /// A long message is dropped while another to the same destination is under way.
    pub fn send(&mut self, now: Time, pgn: u32, to: u8, data: &[u8], out: &mut Vec<Frame>) {
        let Some(own) = self.address else { return };
        if data.len() <= 8 {
            out.push(Frame::classic(
                id(6, pgn, to, own),
                std::array::from_fn(|index| data.get(index).copied().unwrap_or(0xFF)),
            ));
        } else if data.len() <= LARGEST && !self.is_sending_to(to) {
            let parcel = Parcel { pgn, source: own, destination: to, data: data.to_vec(), began: now };
            let (kind, granted, wait) = if to == GLOBAL {
                (BROADCAST, data.len().div_ceil(7), BROADCAST_GAP)
            } else {
                (REQUEST_TO_SEND, 0, PATIENCE)
            };
            out.push(control(own, to, sized(kind, data.len()), pgn));
            self.outgoing.push(Outgoing { parcel, next: 1, granted, due: now + wait });
        }
    }

    pub fn is_sending_to(&self, destination: u8) -> bool {
        self.outgoing.iter().any(|session| session.parcel.destination == destination)
    }

    /// Stops sending a PGN without a word, as a node does that has lost its power.
    pub fn cancel(&mut self, pgn: u32) {
        self.outgoing.retain(|session| session.parcel.pgn != pgn);
    }

    pub fn poll(&mut self, now: Time, out: &mut Vec<Frame>) {
        const GIVE_UP: [u8; 5] = [ABORT, TIMED_OUT, 0xFF, 0xFF, 0xFF];
        for session in self.incoming.extract_if(.., |session| now >= session.expires) {
            out.extend((self.address == Some(session.parcel.destination)).then(|| session.answer(GIVE_UP)));
        }
        self.outgoing.retain_mut(|Outgoing { parcel, next, granted, due }| {
            if now < *due {
                return true;
            } else if next > granted {
                out.push(control(parcel.source, parcel.destination, GIVE_UP, parcel.pgn));
                return false;
            }
            let byte = |index: usize| {
                if index == 0 {
                    *next as u8
                } else {
                    parcel.data.get((*next - 1) * 7 + index - 1).copied().unwrap_or(0xFF)
                }
            };
            out.push(Frame::classic(id(7, DATA, parcel.destination, parcel.source), std::array::from_fn(byte)));
            *next += 1;
            let (is_broadcast, is_done) = (parcel.destination == GLOBAL, next > granted);
            *due = now
                + if is_broadcast {
                    BROADCAST_GAP
                } else if is_done {
                    PATIENCE
                } else {
                    Time::millis(1)
                };
            !(is_broadcast && is_done)
        });
    }

    pub fn is_idle(&self) -> bool {
        self.incoming.is_empty() && self.outgoing.is_empty()
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        if self.is_idle() {
            return Time::NEVER;
        }
        let times =
            self.incoming.iter().map(|session| session.expires).chain(self.outgoing.iter().map(|session| session.due));
        times.min().unwrap_or(Time::NEVER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    /// What the receiver and a listener make of a message, when the frames for which `lose` is true are lost.
    fn carry(to: u8, data: &[u8], lose: impl Fn(usize) -> bool) -> [Option<Vec<u8>>; 2] {
        let mut nodes = [Some(0x2A), Some(0xF9), None].map(Transport::new);
        let (mut frames, mut got, mut count) = (Vec::new(), [None, None, None], 0);
        nodes[0].send(Time::ZERO, 0xFECA, to, data, &mut frames);
        for now in (0..20_000).map(Time::millis) {
            nodes.iter_mut().for_each(|node| node.poll(now, &mut frames));
            for frame in std::mem::take(&mut frames) {
                count += 1;
                for (node, got) in nodes
                    .iter_mut()
                    .zip(&mut got)
                    .filter(|(node, _)| node.address != Some(source(frame.id)) && !lose(count))
                {
                    *got = node.handle(now, &frame, &mut frames).map(|parcel| parcel.data).or(got.take());
                }
            }
        }
        assert!(nodes.iter().all(|node| node.deadline() == Time::NEVER), "a connection was left open");
        [got[1].take(), got[2].take()]
    }

    #[rstest]
    fn a_message_arrives_whole_or_not_at_all(#[values(GLOBAL, 0xF9)] to: u8, #[values(9, 14, 113, 1785)] size: usize) {
        let data: Vec<u8> = (0..size).map(|index| (index * 7) as u8).collect();
        assert_eq!(carry(to, &data, |_| false), [Some(data.clone()), Some(data.clone())]);
        assert_eq!(carry(to, &data, |count| count == 3), [None, None]);
    }
}
