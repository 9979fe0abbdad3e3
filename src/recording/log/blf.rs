//! Vector's BLF: a header, and containers that hold one stream of objects.
//!
//! The crates for it unpack without a limit, or hang on an object of size zero, or skip CAN FD.

use std::io::{self, ErrorKind, Read};

use flate2::read::ZlibDecoder;

use super::omissions::{Extent, Loss};
use super::{Clock, Content, Line, error_frame, invalid, payload, unix_time};
use crate::can::{Frame, FrameKind, Id};
use crate::recording::Direction;
use crate::units::Time;

/// Of a container, packed or unpacked, and of an object. Vector writes containers of 128 KiB.
const LARGEST: usize = 16 << 20;
const FILE_HEADER: usize = 72;
const OBJECT_HEADER: usize = 16;

const CAN_MESSAGE: u32 = 1;
const CAN_ERROR: u32 = 2;
const CONTAINER: u32 = 10;
const CAN_ERROR_EXT: u32 = 73;
const CAN_MESSAGE_2: u32 = 86;
const DRIVER_OVERRUN: u32 = 91;
const CAN_FD_MESSAGE: u32 = 100;
const CAN_FD_MESSAGE_64: u32 = 101;
const CAN_FD_ERROR_64: u32 = 104;
const DATA_LOST_BEGIN: u32 = 125;
const DATA_LOST_END: u32 = 126;
const CAN_XL_FRAME: u32 = 139;

const CAN_BUS: u64 = 1;
/// The direction of a frame that was asked for. It is logged again when it has been sent.
const SEND_REQUEST: usize = 2;

pub(super) struct Reader {
    input: Box<dyn Read + Send>,
    start: Time,
    pub clock: Clock,
    /// The name of the latest frame's channel.
    channel: String,
    /// The bytes that the header says are still to come.
    owed: u64,
    /// A writer that was stopped has not put the size into the header.
    states_its_size: bool,
    stream: Vec<u8>,
    taken: usize,
    pub objects: u64,
    pub is_cut: bool,
}

enum Object {
    /// With its channel.
    Frame(Line, u64),
    Other(Content<'static>),
}

/// A little-endian number of `N` bytes.
fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<u64> {
    Some(bytes.get(at..at + N)?.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte)))
}

/// What there is of the next `length` bytes.
fn up_to(input: impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match input.take(length as u64).read_to_end(&mut bytes) {
        Err(error) if error.kind() != ErrorKind::UnexpectedEof => Err(error),
        _ => Ok(bytes),
    }
}

/// The size and the type in an object's header.
fn shape(header: &[u8]) -> Option<(usize, u32)> {
    let (size, kind) = (field::<4>(header, 8)? as usize, field::<4>(header, 12)? as u32);
    (header.starts_with(b"LOBJ") && (OBJECT_HEADER..=LARGEST).contains(&size)).then_some((size, kind))
}

impl Reader {
    pub fn new(mut input: Box<dyn Read + Send>) -> io::Result<Reader> {
        let header = up_to(&mut input, FILE_HEADER)?;
        let size = field::<4>(&header, 4).filter(|size| header.len() == FILE_HEADER && (72..=4096).contains(size));
        let size = size.ok_or_else(|| invalid("its BLF header is damaged".to_owned()))?;
        up_to(&mut input, size as usize - FILE_HEADER)?;
        // A Windows SYSTEMTIME, whose third word is the weekday.
        let date = [0, 1, 3, 4, 5, 6, 7].map(|word| field::<2>(&header, 40 + 2 * word).unwrap_or(0) as u32);
        let start = unix_time(date);
        let owed = field::<8>(&header, 16).unwrap_or(0).saturating_sub(size);
        Ok(Reader {
            input,
            start: start.unwrap_or_default(),
            clock: if start.is_some() { Clock::Dated } else { Clock::Undated },
            channel: String::new(),
            owed,
            states_its_size: owed > 0,
            stream: Vec::new(),
            taken: 0,
            objects: 0,
            is_cut: false,
        })
    }

    fn damaged(&self) -> io::Error {
        invalid(format!(
            "it is damaged after object {}, or has a part of more than {} MiB",
            self.objects,
            LARGEST >> 20
        ))
    }

    /// Adds the next container to the stream, and says whether there was one.
    fn refill(&mut self) -> io::Result<bool> {
        self.stream.drain(..std::mem::take(&mut self.taken));
        let header = up_to(&mut self.input, OBJECT_HEADER)?;
        if header.len() < OBJECT_HEADER || header == [0; OBJECT_HEADER] {
            self.is_cut |= !header.is_empty() || self.owed > 3 || self.stream.iter().any(|byte| *byte != 0);
            return if self.is_cut && self.states_its_size && self.owed == 0 { Err(self.damaged()) } else { Ok(false) };
        }
        let (size, kind) = shape(&header).ok_or_else(|| self.damaged())?;
        let mut body = up_to(&mut self.input, size - OBJECT_HEADER + size % 4)?;
        self.owed = self.owed.saturating_sub((OBJECT_HEADER + body.len()) as u64);
        self.is_cut |= body.len() < size - OBJECT_HEADER;
        body.truncate(size - OBJECT_HEADER);
        let content = match (kind, field::<2>(&body, 0), body.get(16..).unwrap_or_default()) {
            (CONTAINER, Some(0) | None, plain) => plain.to_vec(),
            (CONTAINER, Some(2), packed) => up_to(ZlibDecoder::new(packed), LARGEST + 1).map_err(|_| self.damaged())?,
            (CONTAINER, ..) => return Err(self.damaged()),
            _ => [header, body].concat(),
        };
        if content.len() > LARGEST {
            return Err(self.damaged());
        }
        self.stream.extend(content);
        Ok(true)
    }

    /// What the next object holds.
    pub fn read(&mut self) -> io::Result<Option<Content<'_>>> {
        loop {
            let rest = &self.stream[self.taken..];
            if rest.len() >= OBJECT_HEADER + 8 {
                // Objects are padded, and writers differ in how far.
                let padding = rest[..11].windows(4).position(|word| word == b"LOBJ").unwrap_or(0);
                let (size, kind) = shape(&rest[padding..]).ok_or_else(|| self.damaged())?;
                if let Some(object) = rest.get(padding..padding + size) {
                    self.objects += 1;
                    let content = self.content(object, kind).ok_or_else(|| {
                        invalid(format!(
                            "it is damaged: object {}, of type {kind}, is too short, or has a length that no frame can have",
                            self.objects
                        ))
                    })?;
                    self.taken += padding + size;
                    return Ok(Some(match content {
                        Object::Frame(line, channel) => {
                            self.channel = channel.to_string();
                            Content::Frame(line, self.channel.as_bytes())
                        }
                        Object::Other(content) => content,
                    }));
                }
            }
            if !self.refill()? {
                return Ok(None);
            }
        }
    }

    /// `stamp` is in the unit that the object's header names.
    fn time(&self, object: &[u8], stamp: u64) -> Option<Time> {
        let is_in_tens_of_micros = field::<4>(object, 16)? == 1;
        let micros =
            if is_in_tens_of_micros { stamp.checked_mul(10)? } else { stamp / 1000 + u64::from(stamp % 1000 >= 500) };
        Some(self.start + Time::micros(micros.try_into().ok()?))
    }

    fn content(&self, object: &[u8], kind: u32) -> Option<Object> {
        let body = || object.get(field::<2>(object, 4)? as usize..);
        let lasting = |extent: Extent| Content::Loss(Loss { extent, ..Loss::default() });
        Some(Object::Other(match kind {
            CAN_MESSAGE | CAN_MESSAGE_2 | CAN_FD_MESSAGE | CAN_FD_MESSAGE_64 => return self.frame(object, kind),
            CAN_ERROR | CAN_ERROR_EXT | CAN_FD_ERROR_64 => return self.frame(object, kind),
            DRIVER_OVERRUN if field::<4>(body()?, 0)? == CAN_BUS => {
                Content::Loss(Loss::on(Some(field::<2>(body()?, 4)?.to_string().as_bytes())))
            }
            DATA_LOST_BEGIN => lasting(Extent::Begins),
            DATA_LOST_END => {
                // The time of the first lost object follows a word of 4 bytes, with or without padding.
                let first_lost = field::<8>(body()?, if body()?.len() >= 24 { 8 } else { 4 });
                let since = first_lost.filter(|stamp| *stamp > 0).and_then(|stamp| self.time(object, stamp));
                lasting(Extent::Ends { since })
            }
            CAN_XL_FRAME => Content::Xl,
            _ => Content::Other,
        }))
    }

    fn frame(&self, object: &[u8], kind: u32) -> Option<Object> {
        let time = self.time(object, field::<8>(object, 24)?)?;
        let header_size = field::<2>(object, 4)? as usize;
        let body = object.get(header_size..)?;
        let byte = |at: usize| body.get(at).copied().map(usize::from);
        let (channel, direction, frame) = if kind == CAN_ERROR || kind == CAN_ERROR_EXT {
            (field::<2>(body, 0)?, 0, error_frame()?)
        } else if kind == CAN_FD_ERROR_64 {
            (byte(0)? as u64, 0, error_frame()?)
        } else if kind == CAN_FD_MESSAGE_64 {
            let flags = field::<4>(body, 12)?;
            // The stated length can exceed the bytes that are there. CANoe takes the rest for zeros.
            let stop = Some(byte(35)?)
                .filter(|extra| *extra > 0)
                .map_or(body.len(), |extra| extra.saturating_sub(header_size));
            let mut data = body.get(40..stop.clamp(40, body.len().max(40)))?.to_vec();
            data.resize(byte(2)?, 0);
            let fd = (flags & 0x1000 != 0).then_some(flags & 0x2000 != 0);
            (byte(0)? as u64, byte(34)?, can_frame(body, flags & 0x10 != 0, byte(1)?, fd, &data)?)
        } else {
            let (flags, code) = (byte(2)?, byte(3)?);
            let (fd, data) = match kind {
                CAN_FD_MESSAGE => {
                    ((byte(13)? & 1 != 0).then_some(byte(13)? & 2 != 0), body.get(20..20 + byte(14)?.min(64))?)
                }
                _ => (None, body.get(8..8 + code.min(8))?),
            };
            (field::<2>(body, 0)?, flags & 1, can_frame(body, flags & 0x80 != 0, code, fd, data)?)
        };
        let direction = match direction {
            0 => Direction::Received,
            SEND_REQUEST => return Some(Object::Other(Content::Other)),
            _ => Direction::Sent,
        };
        Some(Object::Frame(Line { time, frame, direction }, channel))
    }
}

/// `fd` holds the rate switch of a CAN FD frame.
fn can_frame(body: &[u8], is_remote: bool, code: usize, fd: Option<bool>, data: &[u8]) -> Option<Frame> {
    let number = field::<4>(body, 4)? as u32;
    let id = if number > Id::STANDARD_MASK { Id::extended(number) } else { Id::standard(number) };
    match fd {
        _ if is_remote => Frame::new(id, FrameKind::Remote, &[0; 8][..code.min(8)]),
        Some(rate_switch) => Frame::new(id, FrameKind::Fd { rate_switch }, data),
        // Without the FD flag, a length code above 8 means 8 bytes, unless the object holds more.
        None if data.iter().skip(8).all(|byte| *byte == 0) => {
            Frame::new(id, FrameKind::Classic, &data[..data.len().min(8)])
        }
        None => Frame::new(id, payload::kind_by_length(data), data),
    }
}
