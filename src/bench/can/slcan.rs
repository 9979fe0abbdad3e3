//! Serial CAN adapters: Lawicel and its clones, which acknowledge each command, and the CANable, which never does.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use serialport::{ClearBuffer, SerialPort, TTYPort};

use super::error::{AdapterError, Congestion, SlcanError};
use super::{Halves, Link, Receive, Refusal, Transmit, wait_readable};
use crate::bench::serial::{self, SerialError};
use crate::bench::stream::LineError;
use crate::can::{Frame, slcan};
use crate::plan::setup::{SLCAN_BITRATES, SerialLine};
use crate::recording::{Direction, TroubleKind};
use crate::units::Time;

const BELL: u8 = 7;
const LONGEST_LINE: usize = 256;
const REPLY_TIME: Duration = Duration::from_millis(100);
/// After this much silence the adapter is asked for its version, to tell a quiet bus from a dead adapter.
const PROBE_AFTER: Time = Time::millis(100);
const DEAD_AFTER: Time = Time::millis(1500);
/// More than this in the port's output queue would be stale by the time that it is sent.
const MOST_QUEUED: u32 = 512;

/// The port, shared so that a probe never lands inside a frame's line.
struct Wire {
    port: TTYPort,
    file: File,
    /// What a full port did not take of the last line.
    remainder: Vec<u8>,
}

impl Wire {
    /// `Ok(false)` if the line was not begun.
    fn write(&mut self, line: &[u8]) -> Result<bool, AdapterError> {
        for is_new in [false, true] {
            if is_new {
                self.remainder.extend_from_slice(line);
            }
            match self.file.write(&self.remainder) {
                Ok(written) => drop(self.remainder.drain(..written)),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(error) => return Err(unplugged(error)),
            }
            if !is_new && !self.remainder.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Closing the channel stops the adapter from acknowledging and from repeating a frame.
impl Drop for Wire {
    fn drop(&mut self) {
        let _ = self.write(b"C\r");
    }
}

fn unplugged(error: std::io::Error) -> AdapterError {
    SlcanError::Unplugged(error).into()
}

/// Sends a command. `Some(false)` is a refusal, and `None` no answer.
fn command(port: &mut TTYPort, text: &str) -> Result<Option<bool>, AdapterError> {
    port.write_all(format!("{text}\r").as_bytes()).map_err(unplugged)?;
    let (mut byte, mut at_line_start) = ([0], true);
    // Frames may come before the answer; on a busy bus that never acknowledges, they never end.
    let asked = std::time::Instant::now();
    while asked.elapsed() < REPLY_TIME && port.read_exact(&mut byte).is_ok() {
        match byte[0] {
            BELL => return Ok(Some(false)),
            b'\r' if at_line_start => return Ok(Some(true)),
            other => at_line_start = other == b'\r',
        }
    }
    Ok(None)
}

#[allow(unsafe_code)]
fn duplicate(port: &TTYPort) -> std::io::Result<File> {
    // SAFETY: the descriptor is open for as long as `port` is borrowed. `TTYPort` does not implement `AsFd`.
    let file = File::from(unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }.try_clone_to_owned()?);
    fcntl(&file, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
    Ok(file)
}

pub(super) fn open(
    line: &SerialLine,
    bitrate: u32,
    data_bitrate: Option<u32>,
    link: &Link,
) -> Result<Halves, AdapterError> {
    let mut port = serial::settings(line)
        .timeout(REPLY_TIME)
        .open_native()
        .map_err(|error| LineError::from(SerialError::new(line, error)))?;
    std::thread::sleep(line.settle.as_duration());
    // A closed channel may refuse to close.
    command(&mut port, "C")?;
    // That may have been the answer to the last user's `C`, with ours still to come.
    std::thread::sleep(REPLY_TIME);
    let _ = port.clear(ClearBuffer::Input);
    let rate = SLCAN_BITRATES.iter().position(|rate| *rate == bitrate).unwrap_or_default();
    let setup =
        [Some(format!("S{rate}")), data_bitrate.map(|rate| format!("Y{}", rate / 1_000_000)), Some("O".to_owned())];
    for text in setup.into_iter().flatten() {
        if command(&mut port, &text)? == Some(false) {
            return Err(SlcanError::Refused { port: line.port.clone(), command: text }.into());
        }
    }
    let (file, reading) = duplicate(&port).and_then(|file| Ok((file.try_clone()?, file))).map_err(unplugged)?;
    let wire = Arc::new(Mutex::new(Wire { port, file, remainder: Vec::new() }));
    let now = link.now();
    let reader = Reader {
        link: link.clone(),
        wire: wire.clone(),
        file: reading,
        line: Vec::new(),
        looked: now,
        heard: now,
        probed: None,
        answers_probes: false,
    };
    Ok((Box::new(Writer { link: link.clone(), wire, text: Vec::new() }), Box::new(reader)))
}

struct Writer {
    link: Link,
    wire: Arc<Mutex<Wire>>,
    text: Vec<u8>,
}

impl Transmit for Writer {
    fn transmit(&mut self, frame: &Frame) -> Result<(), Refusal> {
        const TOO_SLOW: Refusal = Refusal::Busy(Congestion::SlowSerialLink);
        let Ok(mut wire) = self.wire.try_lock() else { return Err(TOO_SLOW) };
        self.text.clear();
        slcan::format(frame, &mut self.text);
        let now = self.link.now();
        if wire.port.bytes_to_write().is_ok_and(|queued| queued > MOST_QUEUED)
            || !wire.write(&self.text).map_err(Refusal::Broken)?
        {
            return Err(TOO_SLOW);
        }
        self.link.frame(Direction::Sent, *frame, now);
        Ok(())
    }
}

struct Reader {
    link: Link,
    wire: Arc<Mutex<Wire>>,
    file: File,
    line: Vec<u8>,
    /// When the port was last found empty, and when the adapter last said anything.
    looked: Time,
    heard: Time,
    probed: Option<Time>,
    answers_probes: bool,
}

impl Reader {
    fn end_of_line(&mut self, now: Time) {
        match (slcan::parse(&self.line), &self.line[..]) {
            (Some(frame), _) => self.link.frame(Direction::Received, frame, now),
            (_, [] | [b'z' | b'Z']) => {}
            (_, [b's', b'b', ..]) => self.link.fail(self.looked, AdapterError::BusOff),
            (_, [b's', b'a' | b'w' | b'p', ..]) | (_, [b'e', b'0'..=b'9', b'a'..=b'z' | b'A'..=b'Z']) => {}
            // A version is `V1013` or, from a CANable, free text with a space in it.
            (_, text)
                if self.probed.is_some()
                    && (text.starts_with(b"V") || text.starts_with(b"v") || text.contains(&b' ')) =>
            {
                (self.probed, self.answers_probes) = (None, true);
            }
            (_, text) => {
                let shown = text[..text.len().min(40)].escape_ascii();
                self.link.trouble(
                    TroubleKind::Lost,
                    self.looked,
                    format!("damaged line `{shown}`: check the cable and `baud`"),
                );
            }
        }
        self.line.clear();
    }

    /// Silence counts up to the last look, and a probe from its write, so that a stalled host is no dead adapter.
    fn probe(&mut self) -> Result<(), AdapterError> {
        if self.looked - self.heard > DEAD_AFTER
            && self.answers_probes
            && self.probed.is_some_and(|probed| self.looked - probed > PROBE_AFTER)
        {
            self.link.fail(self.heard, SlcanError::Silent.into());
            return Err(SlcanError::Silent.into());
        }
        if self.looked - self.heard > PROBE_AFTER
            && self.probed.is_none()
            && let Ok(mut wire) = self.wire.try_lock()
        {
            self.probed = wire.write(b"V\r")?.then(|| self.link.now());
        }
        Ok(())
    }
}

impl Receive for Reader {
    fn receive(&mut self) -> Result<(), AdapterError> {
        wait_readable(&self.file);
        let (mut bytes, mut chunk) = (Vec::new(), [0; 4096]);
        let mut emptied = self.link.now();
        while bytes.len() < 1 << 20 {
            emptied = self.link.now();
            match self.file.read(&mut chunk) {
                Ok(0) if bytes.is_empty() && is_hung_up(&self.file) => return Err(SlcanError::HungUp.into()),
                Ok(0) => break,
                Ok(count) => bytes.extend_from_slice(&chunk[..count]),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => break,
                Err(error) => return Err(unplugged(error)),
            }
        }
        let now = self.link.now();
        if !bytes.is_empty() {
            self.link.note_delay(self.looked, now);
            self.heard = now;
        }
        for byte in bytes {
            match byte {
                b'\r' => self.end_of_line(now),
                b'\n' => {}
                // An adapter without `V` refuses the probe, which shows just as well that it lives.
                BELL if self.probed.take().is_some() => self.answers_probes = true,
                BELL => self.link.trouble(
                    TroubleKind::Starved,
                    self.looked,
                    "the adapter refused a frame: its queue is full",
                ),
                _ if self.line.len() < LONGEST_LINE => self.line.push(byte),
                _ => {}
            }
        }
        self.looked = emptied;
        self.probe()
    }
}

fn is_hung_up(file: &File) -> bool {
    use nix::poll::{PollFd, PollFlags, poll};
    use std::os::fd::AsFd;
    let mut watched = [PollFd::new(file.as_fd(), PollFlags::POLLIN)];
    poll(&mut watched, 0_u16).is_ok()
        && watched[0].revents().is_some_and(|events| events.intersects(PollFlags::POLLHUP | PollFlags::POLLERR))
}
