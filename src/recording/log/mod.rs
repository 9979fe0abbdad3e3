//! Bus logs in the formats of candump, Vector, PEAK and ASAM, read as a stream.

pub mod asc;
mod blf;
pub mod candump;
mod clock;
mod date;
mod flaw;
mod lines;
pub mod mdf;
mod omissions;
mod payload;
mod trc;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::Direction;
use crate::can::{Carrier, Frame, FrameKind, Id};
use crate::units::Time;
pub use clock::Clock;
use flaw::{Flaw, shown};
pub(super) use lines::Lines;
use omissions::{Loss, Omissions};

const MOST_CHANNELS: usize = 256;
/// A gzip file may unpack to this many times its size, and `ALWAYS_UNPACKED` more. Logs shrink about tenfold.
const LARGEST_RATIO: u64 = 250;
const ALWAYS_UNPACKED: u64 = 64 << 20;
/// The format is told from so many bytes.
const START_SIZE: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    /// As the file counts: Unix time, or in ASC and TRC 1.0 the time since [`Log::origin`].
    pub time: Time,
    pub frame: Frame,
    pub direction: Direction,
}

/// What a line or an object holds.
enum Content<'a> {
    /// With its channel.
    Frame(Line, &'a [u8]),
    Loss(Loss),
    Xl,
    Other,
}

enum Format {
    Candump(Lines, candump::Parser),
    Asc(Lines, asc::Parser),
    Trc(Lines, trc::Parser),
    Blf(blf::Reader),
    Mdf(Box<mdf::Reader>),
}

pub struct Log {
    format: Format,
    /// The channels so far, as the file names them.
    pub channels: Vec<String>,
    pub omissions: Omissions,
    has_partial_line: bool,
}

pub(super) fn invalid(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

/// An error frame of a format that does not tell SocketCAN's classes apart.
fn error_frame() -> Option<Frame> {
    const BUS_ERROR: u32 = 0x80;
    Frame::new(Id::extended(BUS_ERROR), FrameKind::Error, &[])
}

/// A date with no time zone, taken as UTC so that a verdict does not depend on where it is computed.
fn unix_time([year, month, day, hour, minute, second, millis]: [u32; 7]) -> Option<Time> {
    let stamp = format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z");
    let since_1970 = humantime::parse_rfc3339(&stamp).ok()?.duration_since(std::time::UNIX_EPOCH).ok()?;
    Some(Time::from(since_1970) + Time::millis(millis.into()))
}

struct Unpacked<R> {
    input: R,
    allowed: u64,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        let too_much = || invalid(format!("it unpacks to more than {LARGEST_RATIO} times its size"));
        self.allowed = self.allowed.checked_sub(count as u64).ok_or_else(too_much)?;
        Ok(count)
    }
}

/// The first bytes, and a reader that begins with them again.
fn peek(mut input: Box<dyn Read + Send>, size: u64) -> io::Result<(Vec<u8>, Box<dyn Read + Send>)> {
    let mut start = Vec::new();
    match input.by_ref().take(size).read_to_end(&mut start) {
        Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error),
        _ => Ok((start.clone(), Box::new(Cursor::new(start).chain(input)))),
    }
}

/// `size` is that of the file, which is read no further even if it grows.
fn unpacked(input: impl Read + Send + 'static, size: u64) -> io::Result<Box<dyn Read + Send>> {
    let (start, input) = peek(Box::new(input.take(size)), 256)?;
    if !start.starts_with(&[0x1F, 0x8B]) {
        return Ok(input);
    }
    let allowed = size.saturating_mul(LARGEST_RATIO).saturating_add(ALWAYS_UNPACKED);
    Ok(Box::new(Unpacked { input: MultiGzDecoder::new(input), allowed }))
}

/// PowerShell's `>` and some editors save text as UTF-16.
fn without_utf_16(input: Box<dyn Read + Send>) -> io::Result<Box<dyn Read + Send>> {
    let (start, input) = peek(input, 4)?;
    let encoding = match start[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0x7F, 0] => encoding_rs::UTF_16LE,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0x7F] => encoding_rs::UTF_16BE,
        _ => return Ok(input),
    };
    Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input)))
}

impl Format {
    /// `start` is how `input` begins.
    fn of_text(start: &[u8], input: Box<dyn Read + Send>) -> io::Result<Format> {
        let format = if trc::Parser::recognises(start) {
            Format::Trc(Lines::new(input), trc::Parser::default())
        } else if asc::Parser::recognises(start) {
            Format::Asc(Lines::new(input), asc::Parser::default())
        } else if candump::Parser::recognises(start) {
            let (sample, input) = peek(input, if candump::has_short_stamps(start) { candump::SAMPLE_SIZE } else { 0 })?;
            Format::Candump(Lines::new(input), candump::Parser::new(&sample))
        } else {
            return Err(invalid("it is not a log of candump, nor ASC, BLF, TRC or MDF4".to_owned()));
        };
        if lines::end_in_cr(start) {
            return Err(invalid("its lines end in CR alone; save it with LF or CR LF".to_owned()));
        }
        Ok(format)
    }
}

impl Log {
    /// Also reads a pipe.
    pub fn open(path: &Path) -> io::Result<Log> {
        let file = File::open(path)?;
        let about = file.metadata()?;
        if about.is_file() { Log::of_file(file, about.len()) } else { Log::new(file, u64::MAX) }
    }

    /// A regular file, which may be MDF too.
    pub fn of_file(file: File, size: u64) -> io::Result<Log> {
        match mdf::Mdf::of_file(&file, size)? {
            Some(mdf) => Log::of_mdf(mdf),
            None => Log::new(file, size),
        }
    }

    pub fn of_mdf(mdf: mdf::Mdf) -> io::Result<Log> {
        Ok(Log::of_format(Format::Mdf(Box::new(mdf::Reader::of_frames(mdf)?))))
    }

    /// The made-up frames that carry a file's bound signals, on one channel.
    pub fn of_signals(mdf: mdf::Mdf, carriers: &[Carrier], channel: &str) -> io::Result<Log> {
        Ok(Log::of_format(Format::Mdf(Box::new(mdf::Reader::of_signals(mdf, carriers, channel)?))))
    }

    fn of_format(format: Format) -> Log {
        Log { format, channels: Vec::new(), omissions: Omissions::default(), has_partial_line: false }
    }

    /// The format is told from the content, which may be packed with gzip.
    pub fn new(input: impl Read + Send + 'static, size: u64) -> io::Result<Log> {
        let (start, input) = peek(without_utf_16(unpacked(input, size)?)?, START_SIZE)?;
        if let Some(refusal) = mdf::refusal_as_stream(&start) {
            return Err(invalid(refusal.to_owned()));
        }
        let format = match start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&start).trim_ascii_start() {
            [b'L', b'O', b'G', b'G', ..] => Format::Blf(blf::Reader::new(input)?),
            text => Format::of_text(text, input)?,
        };
        Ok(Log::of_format(format))
    }

    /// The next frame, with its channel's place in `channels`.
    #[inline]
    pub fn read(&mut self) -> io::Result<Option<(Line, usize)>> {
        loop {
            let (content, is_whole) = match &mut self.format {
                Format::Candump(lines, parser) => {
                    let Some((text, is_whole)) = lines.next()? else { return Ok(None) };
                    if is_whole
                        && parser.takes_stamps_as_written()
                        && let Some((line, channel)) = candump::parse(text)
                        && line.frame.carries_data()
                    {
                        let channel = place(&mut self.channels, channel)?;
                        self.omissions.data_frame(&line, channel);
                        return Ok(Some((line, channel)));
                    }
                    self.has_partial_line = !is_whole && candump::Parser::may_be_cut(text);
                    (parser.parse(text), is_whole)
                }
                Format::Asc(lines, parser) => {
                    let Some((text, is_whole)) = lines.next()? else { return Ok(None) };
                    (parser.parse(text, is_whole), is_whole)
                }
                Format::Trc(lines, parser) => {
                    let Some((text, is_whole)) = lines.next()? else { return Ok(None) };
                    (parser.parse(text), is_whole)
                }
                Format::Blf(reader) => {
                    let Some(content) = reader.read()? else { return Ok(None) };
                    (Ok(content), true)
                }
                Format::Mdf(reader) => {
                    let Some(content) = reader.read()? else { return Ok(None) };
                    (Ok(content), true)
                }
            };
            match content {
                Ok(Content::Frame(line, channel)) => {
                    let channel = place(&mut self.channels, channel)?;
                    if line.frame.carries_data() {
                        self.omissions.data_frame(&line, channel);
                    } else if omissions::reports_loss(&line.frame) {
                        self.lose(&Loss::on(Some(self.channels[channel].as_bytes())));
                    }
                    return Ok(Some((line, channel)));
                }
                Ok(Content::Loss(loss)) => self.lose(&loss),
                Ok(Content::Xl) => self.omissions.skip_xl(self.position()),
                Ok(Content::Other) => {}
                Err(flaw) if is_whole => return Err(invalid(format!("{} {flaw}", self.position()))),
                Err(_) => self.has_partial_line = true,
            }
        }
    }

    fn lose(&mut self, loss: &Loss) {
        self.omissions.lose(loss, &self.channels, &self.position());
    }

    /// Of the latest frame, for a message.
    pub fn position(&self) -> String {
        match &self.format {
            Format::Candump(lines, _) | Format::Asc(lines, _) | Format::Trc(lines, _) => {
                format!("line {}", lines.number)
            }
            Format::Blf(reader) => format!("object {}", reader.objects),
            Format::Mdf(reader) => reader.position(),
        }
    }

    /// The Unix time that the frames' times count from. Known once a frame has been read.
    pub fn origin(&self) -> Time {
        match &self.format {
            Format::Asc(_, parser) => parser.timeline.origin,
            Format::Trc(_, parser) => parser.origin(),
            _ => Time::ZERO,
        }
    }

    /// Known once a frame has been read.
    pub fn clock(&self) -> Clock {
        match &self.format {
            Format::Candump(_, parser) => parser.clock(),
            Format::Asc(_, parser) => parser.timeline.clock,
            Format::Trc(_, parser) => parser.clock(),
            Format::Blf(reader) => reader.clock,
            Format::Mdf(reader) => reader.clock(),
        }
    }

    /// Once it has been read: what was lost, left out or assumed. Each completes a sentence that begins with its name.
    pub fn warnings(&self) -> Vec<String> {
        let assumption = match &self.format {
            Format::Candump(_, parser) => parser.assumption(),
            Format::Asc(_, parser) => parser.assumption(),
            _ => None,
        };
        let date = self.clock().doubt().filter(|_| self.clock() == Clock::UnreadableDate);
        let own = if let Format::Mdf(reader) = &self.format { reader.warnings() } else { Vec::new() };
        assumption.into_iter().chain(date).map(str::to_owned).chain(own).chain(self.omissions.warnings()).collect()
    }

    /// Once it has been read: whether the file ends before its writer meant it to.
    pub fn is_cut(&self) -> bool {
        self.has_partial_line
            || match &self.format {
                Format::Candump(lines, _) | Format::Trc(lines, _) => lines.is_cut,
                Format::Asc(lines, parser) => lines.is_cut || (parser.is_in_block && lines.is_at_end()),
                Format::Blf(reader) => reader.is_cut,
                Format::Mdf(reader) => reader.is_cut(),
            }
    }
}

#[inline]
fn place(channels: &mut Vec<String>, name: &[u8]) -> io::Result<usize> {
    if let Some(known) = channels.iter().position(|known| known.as_bytes() == name) {
        return Ok(known);
    }
    let name = String::from_utf8_lossy(name);
    if channels.iter().all(|known| *known != name) {
        channels.push(name.to_string());
    }
    let place = channels.iter().take(MOST_CHANNELS).position(|known| *known == name);
    place.ok_or_else(|| invalid(format!("it has more than {MOST_CHANNELS} channels")))
}

#[cfg(test)]
mod tests;
