//! Vector's BLF: a header, and containers that hold one stream of objects.
//!
//! The crates for it unpack without a limit, or hang on an object of size zero, or skip CAN FD.

use std::io::{self, ErrorKind, Read};

use flate2::read::ZlibDecoder;

use super::{Line, error_frame, invalid, unix_time};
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
const CAN_FD_MESSAGE: u32 = 100;
const CAN_FD_MESSAGE_64: u32 = 101;

pub(super) struct Reader {
    input: Box<dyn Read + Send>,
    start: Time,
    /// The bytes that the header says are still to come.
    owed: u64,
    /// A writer that was stopped has not put the size into the header.
    states_its_size: bool,
    stream: Vec<u8>,
    taken: usize,
    pub objects: u64,
    pub is_cut: bool,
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
        let (start, owed) =
            (unix_time(date).unwrap_or_default(), field::<8>(&header, 16).unwrap_or(0).saturating_sub(size));
        Ok(Reader {
            input,
            start,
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

    /// The next frame, with its channel.
    pub fn read(&mut self) -> io::Result<Option<(Line, u64)>> {
        loop {
            let rest = &self.stream[self.taken..];
            if rest.len() >= OBJECT_HEADER + 8 {
                // Objects are padded, and writers differ in how far.
                let padding = rest[..11].windows(4).position(|word| word == b"LOBJ").unwrap_or(0);
                let (size, kind) = shape(&rest[padding..]).ok_or_else(|| self.damaged())?;
                if let Some(object) = rest.get(padding..padding + size) {
                    let is_frame =
                        [CAN_MESSAGE, CAN_ERROR, CAN_ERROR_EXT, CAN_MESSAGE_2, CAN_FD_MESSAGE, CAN_FD_MESSAGE_64]
                            .contains(&kind);
                    let frame = is_frame.then(|| self.frame(object, kind).ok_or_else(|| self.damaged())).transpose()?;
                    (self.taken, self.objects) = (self.taken + padding + size, self.objects + 1);
                    match frame {
                        Some(frame) => return Ok(Some(frame)),
                        None => continue,
                    }
                }
            }
            if !self.refill()? {
                return Ok(None);
            }
        }
    }

    fn frame(&self, object: &[u8], kind: u32) -> Option<(Line, u64)> {
        let (stamp, is_in_tens_of_micros) = (field::<8>(object, 24)?, field::<4>(object, 16)? == 1);
        let micros =
            if is_in_tens_of_micros { stamp.checked_mul(10)? } else { stamp / 1000 + u64::from(stamp % 1000 >= 500) };
        let header_size = field::<2>(object, 4)? as usize;
        let body = object.get(header_size..)?;
        let byte = |at: usize| body.get(at).copied().map(usize::from);
        let (channel, is_sent, frame) = if kind == CAN_ERROR || kind == CAN_ERROR_EXT {
            (field::<2>(body, 0)?, false, error_frame()?)
        } else if kind == CAN_FD_MESSAGE_64 {
            let flags = field::<4>(body, 12)?;
            // The stated length can exceed the bytes that are there. CANoe takes the rest for zeros.
            let stop = Some(byte(35)?)
                .filter(|extra| *extra > 0)
                .map_or(body.len(), |extra| extra.saturating_sub(header_size));
            let mut data = body.get(40..stop.clamp(40, body.len().max(40)))?.to_vec();
            data.resize(byte(2)?, 0);
            let fd = (flags & 0x1000 != 0).then_some(flags & 0x2000 != 0);
            (byte(0)? as u64, byte(34)? != 0, can_frame(body, flags & 0x10 != 0, byte(1)?, fd, &data)?)
        } else {
            let (flags, code) = (byte(2)?, byte(3)?);
            let (fd, data) = match kind {
                CAN_FD_MESSAGE => {
                    ((byte(13)? & 1 != 0).then_some(byte(13)? & 2 != 0), body.get(20..20 + byte(14)?.min(64))?)
                }
                _ => (None, body.get(8..8 + code.min(8))?),
            };
            (field::<2>(body, 0)?, flags & 1 != 0, can_frame(body, flags & 0x80 != 0, code, fd, data)?)
        };
        let direction = if is_sent { Direction::Sent } else { Direction::Received };
        Some((Line { time: self.start + Time::micros(micros.try_into().ok()?), frame, direction }, channel))
    }
}

/// `fd` holds the rate switch of a CAN FD frame.
fn can_frame(body: &[u8], is_remote: bool, code: usize, fd: Option<bool>, data: &[u8]) -> Option<Frame> {
    let number = field::<4>(body, 4)? as u32;
    let id = if number > Id::STANDARD_MASK { Id::extended(number) } else { Id::standard(number) };
    match fd {
        _ if is_remote => Frame::new(id, FrameKind::Remote, &[0; 8][..code.min(8)]),
        Some(rate_switch) => Frame::new(id, FrameKind::Fd { rate_switch }, data),
        None => Frame::new(id, FrameKind::Classic, &data[..data.len().min(8)]),
    }
}
