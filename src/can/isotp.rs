//! ISO-TP (ISO 15765-2) with normal addressing. It sends classic frames, and also receives CAN FD ones.

use super::{Frame, Id};
use crate::units::Time;

/// N_Bs and N_Cr.
const PATIENCE: Time = Time::millis(1000);
pub const LARGEST_SENT: usize = 4095;
const LARGEST_RECEIVED: usize = 1 << 16;
const MOST_WAITS: u8 = 10;

struct Incoming {
    data: Vec<u8>,
    size: usize,
    number: u8,
    began: Time,
    latest: Time,
}

struct Outgoing {
    rest: Vec<u8>,
    number: u8,
    /// How many frames may go before the next flow control; `None` while waiting for one.
    allowed: Option<usize>,
    gap: Time,
    due: Time,
    waits: u8,
}

/// One end of a connection.
pub struct Link {
    send_id: Id,
    padding: u8,
    incoming: Option<Incoming>,
    outgoing: Option<Outgoing>,
}

fn separation(byte: u8) -> Time {
    match byte {
        0..=0x7F => Time::millis(byte.into()),
        0xF1..=0xF9 => Time::micros(i64::from(byte - 0xF0) * 100),
        _ => Time::millis(127),
    }
}

impl Link {
    pub fn new(send_id: Id, padding: u8) -> Link {
        Link { send_id, padding, incoming: None, outgoing: None }
    }

    fn frame(&self, head: &[u8], data: &[u8]) -> Frame {
        let mut bytes = head.iter().chain(data).copied();
        Frame::classic(self.send_id, std::array::from_fn(|_| bytes.next().unwrap_or(self.padding)))
    }

    /// Replaces a message that is still being sent.
    pub fn send(&mut self, now: Time, data: &[u8], out: &mut Vec<Frame>) {
        let size = data.len().min(LARGEST_SENT);
        self.outgoing = (size > 7).then(|| Outgoing {
            rest: data[6..size].to_vec(),
            number: 1,
            allowed: None,
            gap: Time::ZERO,
            due: now + PATIENCE,
            waits: 0,
        });
        out.push(if size > 7 {
            self.frame(&[0x10 | (size >> 8) as u8, size as u8], data)
        } else {
            self.frame(&[size as u8], data)
        });
    }

    /// Takes a frame from the other end. Gives a complete message, with the time of its first frame.
    pub fn handle(&mut self, now: Time, data: &[u8], out: &mut Vec<Frame>) -> Option<(Vec<u8>, Time)> {
        let (size, rest) = match data {
            [0, size, rest @ ..] if data.len() > 8 => return self.single(now, rest, *size),
            [size @ 1..=7, rest @ ..] => return self.single(now, rest, *size),
            [0x10, 0, a, b, c, d, rest @ ..] => (u32::from_be_bytes([*a, *b, *c, *d]) as usize, rest),
            [high @ 0x10..=0x1F, low, rest @ ..] => (usize::from(high & 0xF) << 8 | usize::from(*low), rest),
            [head @ 0x20..=0x2F, rest @ ..] => return self.consecutive(now, head & 0xF, rest),
            [head @ 0x30..=0x3F, block, gap, ..] => {
                self.flow_control(now, head & 0xF, *block, *gap);
                return None;
            }
            _ => return None,
        };
        if size > rest.len() && data.len() >= 8 {
            let fits = size <= LARGEST_RECEIVED;
            self.incoming = fits.then(|| Incoming { data: rest.to_vec(), size, number: 1, began: now, latest: now });
            out.push(self.frame(&[if fits { 0x30 } else { 0x32 }, 0, 0], &[]));
        }
        None
    }

    fn single(&mut self, now: Time, rest: &[u8], size: u8) -> Option<(Vec<u8>, Time)> {
        self.incoming = None;
        Some((rest.get(..size.into())?.to_vec(), now))
    }

    fn consecutive(&mut self, now: Time, number: u8, rest: &[u8]) -> Option<(Vec<u8>, Time)> {
        let mut incoming =
            self.incoming.take().filter(|incoming| incoming.number == number && now - incoming.latest <= PATIENCE)?;
        incoming.data.extend_from_slice(rest);
        if incoming.data.len() >= incoming.size {
            incoming.data.truncate(incoming.size);
            return Some((incoming.data, incoming.began));
        }
        // Only the last frame may be short.
        self.incoming = (rest.len() >= 7).then_some(Incoming { number: (number + 1) & 0xF, latest: now, ..incoming });
        None
    }

    fn flow_control(&mut self, now: Time, status: u8, block: u8, gap: u8) {
        let Some(outgoing) = self.outgoing.take_if(|outgoing| outgoing.allowed.is_none()) else { return };
        let allowed = Some(if block == 0 { usize::MAX } else { block.into() });
        self.outgoing = match status {
            0 => {
                Some(Outgoing { allowed, gap: separation(gap).max(Time::micros(100)), due: now, waits: 0, ..outgoing })
            }
            1 if outgoing.waits < MOST_WAITS => {
                Some(Outgoing { due: now + PATIENCE, waits: outgoing.waits + 1, ..outgoing })
            }
            _ => None,
        };
    }

    pub fn poll(&mut self, now: Time, out: &mut Vec<Frame>) {
        let Some(Outgoing { rest, number, allowed: Some(allowed), gap, .. }) =
            self.outgoing.take_if(|outgoing| now >= outgoing.due)
        else {
            return;
        };
        out.push(self.frame(&[0x20 | number], &rest));
        let (allowed, due) = if allowed > 1 { (Some(allowed - 1), now + gap) } else { (None, now + PATIENCE) };
        self.outgoing = (rest.len() > 7).then(|| Outgoing {
            rest: rest[7..].to_vec(),
            number: (number + 1) & 0xF,
            allowed,
            gap,
            due,
            waits: 0,
        });
    }

    pub fn deadline(&self) -> Time {
        self.outgoing.as_ref().map_or(Time::NEVER, |outgoing| outgoing.due)
    }

    /// Whether a long message is on its way, in either direction.
    pub fn is_busy(&self, now: Time) -> bool {
        self.outgoing.is_some() || self.incoming.as_ref().is_some_and(|incoming| now - incoming.latest <= PATIENCE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    fn carry(data: &[u8], lose: usize) -> Option<Vec<u8>> {
        let (mut sender, mut receiver) = (Link::new(Id::standard(1), 0xCC), Link::new(Id::standard(2), 0xCC));
        let (mut frames, mut count) = (Vec::new(), 0);
        sender.send(Time::ZERO, data, &mut frames);
        for now in (0..3000).map(Time::millis) {
            sender.poll(now, &mut frames);
            for frame in std::mem::take(&mut frames) {
                count += 1;
                let end = if frame.id.number == 1 { &mut receiver } else { &mut sender };
                if let Some((message, _)) =
                    (count != lose).then(|| end.handle(now, frame.data(), &mut frames)).flatten()
                {
                    return Some(message);
                }
            }
        }
        assert_eq!(sender.deadline(), Time::NEVER);
        None
    }

    #[rstest]
    fn a_message_arrives_whole_or_not_at_all(#[values(1, 7, 8, 13, 14, 200, 4095)] size: usize) {
        let data: Vec<u8> = (0..size).map(|index| (index * 3) as u8).collect();
        assert_eq!(carry(&data, 0), Some(data.clone()));
        for lost in 1..=if size > 7 { 3 } else { 1 } {
            assert_eq!(carry(&data, lost), None);
        }
    }
}
