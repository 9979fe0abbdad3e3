//! Bus logs in the formats of candump, Vector and PEAK, read as a stream.

pub mod asc;
mod blf;
pub mod candump;
mod lines;
mod trc;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::Direction;
use crate::can::{Frame, FrameKind, Id};
use crate::units::Time;
pub(super) use lines::Lines;

const MOST_CHANNELS: usize = 256;
/// A gzip file may unpack to this many times its size, and `ALWAYS_UNPACKED` more. Logs shrink about tenfold.
const LARGEST_RATIO: u64 = 250;
const ALWAYS_UNPACKED: u64 = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    /// As the file counts: Unix time, or in ASC the time since [`Log::origin`].
    pub time: Time,
    pub frame: Frame,
    pub direction: Direction,
}

/// What a line of a text log holds.
enum Content<'a> {
    /// With its channel.
    Frame(Line, &'a [u8]),
    Other,
}

enum Format {
    Candump(Lines),
    Asc(Lines, asc::Parser),
    Trc(Lines, trc::Parser),
    Blf(blf::Reader),
}

pub struct Log {
    format: Format,
    /// The channels so far, as the file names them.
    pub channels: Vec<String>,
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
fn peek(mut input: Box<dyn Read + Send>) -> io::Result<(Vec<u8>, Box<dyn Read + Send>)> {
    let mut start = Vec::new();
    match input.by_ref().take(256).read_to_end(&mut start) {
        Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error),
        _ => Ok((start.clone(), Box::new(Cursor::new(start).chain(input)))),
    }
}

/// `size` is that of the file, which is read no further even if it grows.
fn unpacked(input: impl Read + Send + 'static, size: u64) -> io::Result<Box<dyn Read + Send>> {
    let (start, input) = peek(Box::new(input.take(size)))?;
    if !start.starts_with(&[0x1F, 0x8B]) {
        return Ok(input);
    }
    let allowed = size.saturating_mul(LARGEST_RATIO).saturating_add(ALWAYS_UNPACKED);
    Ok(Box::new(Unpacked { input: MultiGzDecoder::new(input), allowed }))
}

impl Log {
    /// Also reads a pipe.
    pub fn open(path: &Path) -> io::Result<Log> {
        let file = File::open(path)?;
        let size = file.metadata().map(|about| if about.is_file() { about.len() } else { u64::MAX })?;
        Log::new(file, size)
    }

    /// The format is told from the content, which may be packed with gzip.
    pub fn new(input: impl Read + Send + 'static, size: u64) -> io::Result<Log> {
        let (start, input) = peek(unpacked(input, size)?)?;
        let format = match start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&start).trim_ascii_start() {
            [b'L', b'O', b'G', b'G', ..] => Format::Blf(blf::Reader::new(input)?),
            [] | [b'(' | 0, ..] if start.get(1).is_none_or(|second| (*second == 0) == (start[0] == 0)) => {
                Format::Candump(Lines::new(input))
            }
            [b';', ..] => Format::Trc(Lines::new(input), trc::Parser::default()),
            text if [&b"date "[..], b"base ", b"//"].iter().any(|word| text.starts_with(word)) => {
                Format::Asc(Lines::new(input), asc::Parser::default())
            }
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [_, 0, ..] => {
                return Err(invalid("it is UTF-16; save it as UTF-8".to_owned()));
            }
            _ => return Err(invalid("it is not a log of `candump -L`, nor ASC, BLF or TRC".to_owned())),
        };
        Ok(Log { format, channels: Vec::new(), has_partial_line: false })
    }

    /// The next frame, with its channel's place in `channels`.
    #[inline]
    pub fn read(&mut self) -> io::Result<Option<(Line, usize)>> {
        loop {
            let (content, is_whole, expected) = match &mut self.format {
                Format::Candump(lines) => {
                    let Some((text, is_whole)) = lines.next()? else { return Ok(None) };
                    // What is left of a line can look like a shorter frame.
                    self.has_partial_line = !is_whole && !matches!(text, [] | [.., b' ', b'R' | b'T']);
                    let content = if text.is_empty() {
                        Some(Content::Other)
                    } else {
                        candump::parse(text).map(|(line, channel)| Content::Frame(line, channel))
                    };
                    (content, is_whole, "a candump line, `(TIME) INTERFACE ID#DATA`")
                }
                Format::Asc(lines, parser) => {
                    let Some((text, is_whole)) = lines.next()? else { return Ok(None) };
                    (parser.parse(text), is_whole, "a whole ASC line with a numeric id")
                }
                Format::Trc(lines, parser) => {
                    let Some((text, is_whole)) = lines.next()? else { return Ok(None) };
                    (parser.parse(text), is_whole, "a TRC line of version 1.0 to 2.1")
                }
                Format::Blf(reader) => {
                    let Some((line, channel)) = reader.read()? else { return Ok(None) };
                    return Ok(Some((line, place(&mut self.channels, channel.to_string().as_bytes())?)));
                }
            };
            match content {
                Some(Content::Frame(line, channel)) => return Ok(Some((line, place(&mut self.channels, channel)?))),
                Some(Content::Other) => {}
                None if is_whole => return Err(invalid(format!("{} is not {expected}", self.position()))),
                None => self.has_partial_line = true,
            }
        }
    }

    /// Of the latest frame, for a message.
    pub fn position(&self) -> String {
        match &self.format {
            Format::Candump(lines) | Format::Asc(lines, _) | Format::Trc(lines, _) => format!("line {}", lines.number),
            Format::Blf(reader) => format!("object {}", reader.objects),
        }
    }

    /// The Unix time that the frames' times count from. Known once a frame has been read.
    pub fn origin(&self) -> Time {
        if let Format::Asc(_, parser) = &self.format { parser.origin } else { Time::ZERO }
    }

    /// Once it has been read: whether the file ends before its writer meant it to.
    pub fn is_cut(&self) -> bool {
        self.has_partial_line
            || match &self.format {
                Format::Candump(lines) | Format::Trc(lines, _) => lines.is_cut,
                Format::Asc(lines, parser) => lines.is_cut || (parser.is_in_block && lines.is_at_end()),
                Format::Blf(reader) => reader.is_cut,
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
mod tests {
    use rstest::rstest;

    use super::*;

    fn read(bytes: &[u8]) -> io::Result<(Vec<String>, bool)> {
        let (mut log, mut frames) = (Log::new(Cursor::new(bytes.to_vec()), bytes.len() as u64)?, Vec::new());
        while let Some((line, channel)) = log.read()? {
            frames.push(format!(
                "{} {} {:?}",
                (log.origin() + line.time).as_micros(),
                log.channels[channel],
                line.frame
            ));
        }
        Ok((frames, log.is_cut()))
    }

    #[rstest]
    #[case(
        b"date Mit M\xE4r 5 14:03:09.120 2025\r\nbase hex\r\n 0.0200 1 C040B2Ax Rx d 2 7F 5D\r\n",
        "1741183389140000 1 Classic 0C040B2A#7F5D"
    )]
    #[case(
        b"date Wed Mar 5 12:03:09 am 2025\nbase dec timestamps relative\n1.0 1 Statistic: D 0\n0.5 2 256 Tx d 1 255\n",
        "1741132990500000 2 Classic 100#FF"
    )]
    #[case(
        b"date Wed Mar 5 02:03:09.7 PM 2025\n0.0 CANFD 3 Rx 321 Name 0 0 1 1 0A 0 0 0 0 0 0\n",
        "1741183389007000 3 Classic 321#0A"
    )]
    #[case(
        b"base hex\n0.1 1 100 TxRq d 1 01\n0.2 1 Speed Rx d 1 01 Length = 1 ID = 256x\n",
        "200000 1 Classic 00000100#01"
    )]
    #[case(b";$FILEVERSION=1.3\n;$STARTTIME=25570.5\n1) 2.5 2 Rx 0123 - 1 AB\n", "129600002500 2 Classic 123#AB")]
    #[case(
        b";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n1 2.5 FB 0123 Rx 1 AB\n2 3.0 EV note\n",
        "2500 1 Fd { rate_switch: true } 123#AB"
    )]
    fn dialects(#[case] text: &[u8], #[case] frame: &str) {
        assert_eq!(read(text).unwrap(), (vec![frame.to_owned()], false));
    }

    #[rstest]
    #[case(b"(1.0) a 123#01\n(2.0) a 123#0")]
    #[case(b"(1.0) a 123#01\n\0\0\0\0")]
    #[case(b"base hex\nBegin Triggerblock\n1.0 1 123 Rx d 1 01\n")]
    #[case(b"base hex\n1.0 1 123 Rx d 1 01\n2.0 1 123 Rx d 2 01 4")]
    #[case(b";$FILEVERSION=1.1\n1) 1.0 Rx 0123 1 01\n2) 2.0 Rx 01")]
    fn a_cut_log_is_read_up_to_the_cut(#[case] text: &[u8]) {
        let (frames, is_cut) = read(text).unwrap();
        assert_eq!((frames.len(), is_cut), (1, true));
    }

    #[rstest]
    #[case(b"(1.0) a 123#01\n(2.0) a 123#0\n(3.0) a 123#01\n", "line 2 is not a candump line")]
    #[case(b"base hex\n1.0 1 123 Rx d 2 01\n", "line 2 is not a whole ASC line")]
    #[case(b"base hex\n1.0 1 Speed Rx d 1 01\n", "numeric id")]
    #[case(b"base hex\n\0\0\0 01\n1.0 1 123 Rx d 1 01\n", "line 2")]
    #[case(b"\xFF\xFE(\0", "UTF-16")]
    #[case(b"can0 123 [1] 01\n", "not a log of `candump -L`")]
    fn damage_is_named(#[case] text: &[u8], #[case] message: &str) {
        assert!(read(text).unwrap_err().to_string().contains(message));
    }

    #[test]
    fn a_file_that_unpacks_without_end_is_refused() {
        let mut endless = Unpacked { input: io::repeat(b'\n'), allowed: 1000 };
        assert!(endless.read_to_end(&mut Vec::new()).unwrap_err().to_string().contains("250 times"));
    }
}
