//! ISO-TP (ISO 15765-2) on classic CAN and CAN FD, with normal, extended or mixed addressing.

use super::{Frame, FrameKind, Id};
use crate::units::Time;

/// N_Bs and N_Cr.
const PATIENCE: Time = Time::millis(1000);
pub const LARGEST_SENT: usize = 4095;
const LARGEST_RECEIVED: usize = 1 << 16;
const MOST_WAITS: u8 = 10;

pub const LONGEST_SEPARATION: Time = Time::millis(127);

/// The first byte of every frame, in extended and in mixed addressing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Addresses {
    pub sent: u8,
    pub received: u8,
}

/// How one end sends. It receives frames of any kind and length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub id: Id,
    pub kind: FrameKind,
    /// Of the longest frame. At least 8, and one that this kind of frame can have.
    pub frame_length: usize,
    pub padding: u8,
    pub addresses: Option<Addresses>,
    /// What its flow control asks of the other end. A block of zero has no limit.
    pub block_size: u8,
    pub separation: Time,
}

impl Settings {
    pub const fn classic(id: Id, padding: u8) -> Settings {
        Settings {
            id,
            kind: FrameKind::Classic,
            frame_length: 8,
            padding,
            addresses: None,
            block_size: 0,
            separation: Time::ZERO,
        }
    }

    /// What is left of a frame of this length after the address.
    fn room(&self, frame_length: usize) -> usize {
        frame_length - usize::from(self.addresses.is_some())
    }
}

struct Incoming {
    data: Vec<u8>,
    size: usize,
    number: u8,
    /// The consecutive frames so far.
    count: usize,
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
    settings: Settings,
    incoming: Option<Incoming>,
    outgoing: Option<Outgoing>,
}

fn separation(byte: u8) -> Time {
    match byte {
        0..=0x7F => Time::millis(byte.into()),
        0xF1..=0xF9 => Time::micros(i64::from(byte - 0xF0) * 100),
        _ => LONGEST_SEPARATION,
    }
}

/// The shortest separation that a byte can ask for and that is at least this long.
fn separation_byte(time: Time) -> u8 {
    let mut rising = [0].into_iter().chain(0xF1..=0xF9).chain(1..=0x7F);
    rising.find(|byte| separation(*byte) >= time).unwrap_or(0x7F)
}

impl Link {
    pub fn new(settings: Settings) -> Link {
        Link { settings, incoming: None, outgoing: None }
    }

    /// Holds as much of the data as fits, and is padded to the next length that exists, from 8 on.
    fn frame(&self, head: &[u8], data: &[u8]) -> Option<Frame> {
        let Settings { id, kind, frame_length, padding, addresses, .. } = self.settings;
        let address = addresses.map(|addresses| addresses.sent);
        let mut bytes: Vec<u8> = address.iter().chain(head).chain(data).copied().take(frame_length).collect();
        let length = Frame::FD_LENGTHS.into_iter().find(|length| *length >= bytes.len().max(8))?;
        bytes.resize(length, padding);
        Frame::new(id, kind, &bytes)
    }

    fn clear_to_send(&self) -> Option<Frame> {
        self.frame(&[0x30, self.settings.block_size, separation_byte(self.settings.separation)], &[])
    }

    /// Replaces a message that is still being sent.
    pub fn send(&mut self, now: Time, data: &[u8], out: &mut Vec<Frame>) {
        let size = data.len().min(LARGEST_SENT);
        let room = self.settings.room(self.settings.frame_length);
        self.outgoing = None;
        if size < self.settings.room(8) {
            out.extend(self.frame(&[size as u8], data));
        } else if size <= room - 2 {
            out.extend(self.frame(&[0, size as u8], data));
        } else {
            out.extend(self.frame(&[0x10 | (size >> 8) as u8, size as u8], data));
            self.outgoing = Some(Outgoing {
                rest: data[room - 2..size].to_vec(),
                number: 1,
                allowed: None,
                gap: Time::ZERO,
                due: now + PATIENCE,
                waits: 0,
            });
        }
    }

    /// Takes a frame from the other end. Gives a complete message, with the time of its first frame.
    pub fn handle(&mut self, now: Time, frame: &[u8], out: &mut Vec<Frame>) -> Option<(Vec<u8>, Time)> {
        let data = match self.settings.addresses {
            Some(addresses) => frame.strip_prefix(&[addresses.received])?,
            None => frame,
        };
        let (size, rest) = match data {
            [0, size, rest @ ..] if frame.len() > 8 => return self.single(now, rest, *size),
            [size @ 1..=7, rest @ ..] => return self.single(now, rest, *size),
            [0x10, 0, a, b, c, d, rest @ ..] => (u32::from_be_bytes([*a, *b, *c, *d]) as usize, rest),
            [high @ 0x10..=0x1F, low, rest @ ..] => (usize::from(high & 0xF) << 8 | usize::from(*low), rest),
            [head @ 0x20..=0x2F, rest @ ..] => return self.consecutive(now, head & 0xF, rest, out),
            [head @ 0x30..=0x3F, block, gap, ..] => {
                self.flow_control(now, head & 0xF, *block, *gap);
                return None;
            }
            _ => return None,
        };
        if size > rest.len() && frame.len() >= 8 {
            let fits = size <= LARGEST_RECEIVED;
            self.incoming =
                fits.then(|| Incoming { data: rest.to_vec(), size, number: 1, count: 0, began: now, latest: now });
            out.extend(if fits { self.clear_to_send() } else { self.frame(&[0x32, 0, 0], &[]) });
        }
        None
    }

    fn single(&mut self, now: Time, rest: &[u8], size: u8) -> Option<(Vec<u8>, Time)> {
        self.incoming = None;
        Some((rest.get(..size.into())?.to_vec(), now))
    }

    fn consecutive(&mut self, now: Time, number: u8, rest: &[u8], out: &mut Vec<Frame>) -> Option<(Vec<u8>, Time)> {
        let mut incoming =
            self.incoming.take().filter(|incoming| incoming.number == number && now - incoming.latest <= PATIENCE)?;
        incoming.data.extend_from_slice(rest);
        if incoming.data.len() >= incoming.size {
            incoming.data.truncate(incoming.size);
            return Some((incoming.data, incoming.began));
        }
        // Only the last frame may be short.
        if rest.len() + 1 < self.settings.room(8) {
            return None;
        }
        let count = incoming.count + 1;
        if count.is_multiple_of(self.settings.block_size.into()) {
            out.extend(self.clear_to_send());
        }
        self.incoming = Some(Incoming { number: (number + 1) & 0xF, count, latest: now, ..incoming });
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
        out.extend(self.frame(&[0x20 | number], &rest));
        let taken = self.settings.room(self.settings.frame_length) - 1;
        let (allowed, due) = if allowed > 1 { (Some(allowed - 1), now + gap) } else { (None, now + PATIENCE) };
        self.outgoing = (rest.len() > taken).then(|| Outgoing {
            rest: rest[taken..].to_vec(),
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

    const CLASSIC: Settings = Settings::classic(Id::standard(1), 0xCC);
    const FD: Settings = Settings { kind: FrameKind::Fd { rate_switch: true }, frame_length: 64, ..CLASSIC };
    const ADDRESSES: Option<Addresses> = Some(Addresses { sent: 0x2A, received: 0xF1 });

    fn carry(settings: Settings, data: &[u8], lose: usize) -> Option<Vec<u8>> {
        let addresses = settings.addresses.map(|own| Addresses { sent: own.received, received: own.sent });
        let mut sender = Link::new(settings);
        let mut receiver = Link::new(Settings { id: Id::standard(2), addresses, ..settings });
        let (mut frames, mut count) = (Vec::new(), 0);
        sender.send(Time::ZERO, data, &mut frames);
        for now in (0..5000).map(Time::millis) {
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
        assert_eq!(carry(CLASSIC, &data, 0), Some(data.clone()));
        for lost in 1..=if size > 7 { 3 } else { 1 } {
            assert_eq!(carry(CLASSIC, &data, lost), None);
        }
    }

    #[rstest]
    fn every_size_arrives_with_any_settings(
        #[values(CLASSIC, FD, Settings { frame_length: 8, ..FD }, Settings { frame_length: 12, ..FD })] base: Settings,
        #[values(None, ADDRESSES)] addresses: Option<Addresses>,
        #[values(0, 1, 3)] block_size: u8,
    ) {
        for size in (1..=140).chain([4095]) {
            let data: Vec<u8> = (0..size).map(|index| (index * 3) as u8).collect();
            assert_eq!(carry(Settings { addresses, block_size, ..base }, &data, 0), Some(data), "{size} bytes");
        }
    }

    #[rstest]
    #[case(FD, 7, "0711111111111111")]
    #[case(FD, 8, "00081111111111111111CCCC")]
    #[case(Settings { addresses: ADDRESSES, ..CLASSIC }, 6, "2A06111111111111")]
    #[case(Settings { addresses: ADDRESSES, ..CLASSIC }, 7, "2A10071111111111")]
    #[case(Settings { addresses: ADDRESSES, ..FD }, 7, "2A000711111111111111CCCC")]
    #[case(Settings { frame_length: 12, ..FD }, 11, "100B11111111111111111111")]
    fn the_first_frame_is_as_the_standard_has_it(#[case] settings: Settings, #[case] size: usize, #[case] hex: &str) {
        let mut frames = Vec::new();
        Link::new(settings).send(Time::ZERO, &vec![0x11; size], &mut frames);
        assert_eq!(frames, [Frame::from_hex(settings.id, settings.kind, hex.as_bytes()).unwrap()]);
    }

    #[test]
    fn a_frame_for_another_address_is_ignored() {
        let mut link = Link::new(Settings { addresses: ADDRESSES, ..CLASSIC });
        assert_eq!(link.handle(Time::ZERO, &[0xF2, 1, 0x7E], &mut Vec::new()), None);
        assert_eq!(link.handle(Time::ZERO, &[0xF1, 1, 0x7E], &mut Vec::new()), Some((vec![0x7E], Time::ZERO)));
    }

    #[test]
    fn a_separation_is_rounded_up() {
        let bytes = [0, 1, 900, 901, 5000, 5001, 127_000].map(|micros| separation_byte(Time::micros(micros)));
        assert_eq!(bytes, [0, 0xF1, 0xF9, 1, 5, 6, 0x7F]);
    }
}
