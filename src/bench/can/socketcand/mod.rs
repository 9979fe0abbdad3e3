//! A CAN interface of another host, through socketcand in raw mode.

mod mirror;
mod stamps;

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::error::{AdapterError, Congestion, SocketcandError};
use super::facts::{AdapterFacts, Identity};
use super::link::{Link, Role, lock};
use super::round_trips::{ASK_EVERY, RoundTrips, usual_round_trip};
use super::{Opened, READ_TIMEOUT, Receive, Refusal, Transmit, wait_readable};
use crate::bench::stream::{CONNECT_TIME, LineError};
use crate::can::socketcand::{self, Message};
use crate::can::{BitRates, Frame, FrameKind};
use crate::engine::HARMLESS_DELAY;
use crate::plan::setup::CanPort;
use crate::recording::{Confirmation, TroubleKind};
use crate::units::Time;
use mirror::{Mirror, Written};
use stamps::{Arrival, Stamps};

const LONGEST_MESSAGE: usize = 256;
const ECHO: &[u8] = b"< echo >";
const ECHO_TIME: Duration = Duration::from_millis(300);
/// A case may end before a stall does, so one this long is reported while it lasts.
const LONG_STALL: Time = Time::millis(250);
const DEAD_AFTER: Time = Time::millis(1500);

/// `None` while the reader connects again.
type Shared = Arc<Mutex<Option<TcpStream>>>;

/// Byte by byte, because frames can follow the last `< ok >` at once.
fn expect(stream: &mut TcpStream, wanted: &'static str) -> Result<(), AdapterError> {
    let (mut reply, mut byte) = (Vec::new(), [0]);
    while !reply.ends_with(b">") && reply.len() < LONGEST_MESSAGE {
        stream.read_exact(&mut byte).map_err(|error| SocketcandError::NoHandshake { wanted, error })?;
        reply.push(byte[0]);
    }
    match reply.trim_ascii() {
        reply if reply == wanted.as_bytes() => Ok(()),
        reply if reply.starts_with(b"< error") => Err(SocketcandError::Refused { reply: reply.to_vec() }.into()),
        reply => Err(LineError::Garbled(reply.to_vec()).into()),
    }
}

fn connect(host: &str, interface: &str, patience: Duration) -> Result<(TcpStream, TcpStream), AdapterError> {
    let failed = |error: io::Error| AdapterError::from(LineError::Unreachable { host: host.to_owned(), error });
    let mut attempts =
        host.to_socket_addrs().map_err(failed)?.map(|address| TcpStream::connect_timeout(&address, patience));
    let first = attempts.next().unwrap_or(Err(ErrorKind::NotFound.into()));
    let mut stream = first.or_else(|error| attempts.flatten().next().ok_or(error)).map_err(failed)?;
    stream.set_nodelay(true).and_then(|()| stream.set_read_timeout(Some(patience))).map_err(failed)?;
    expect(&mut stream, "< hi >")?;
    for command in [&format!("< open {interface} >"), "< rawmode >"] {
        stream.write_all(command.as_bytes()).map_err(failed)?;
        expect(&mut stream, "< ok >")?;
    }
    stream.set_nonblocking(true).and_then(|()| Ok((stream.try_clone()?, stream))).map_err(failed)
}

/// Frames that come meanwhile are dropped: no case is running yet.
fn echoes(mut stream: &TcpStream) -> bool {
    let (asked, mut message, mut byte) = (std::time::Instant::now(), Vec::new(), [0]);
    if stream.write_all(ECHO).is_err() {
        return false;
    }
    // A message is read to its end, so that the reader begins with a whole one.
    while asked.elapsed() < if message.is_empty() { ECHO_TIME } else { ECHO_TIME * 2 } {
        match stream.read(&mut byte) {
            Ok(1) => message.push(byte[0]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => wait_readable(&stream, READ_TIMEOUT),
            _ => return false,
        }
        if message.ends_with(b">") && socketcand::parse(&std::mem::take(&mut message)) == Some(Message::Echo) {
            return true;
        }
    }
    false
}

pub(super) fn open(host: &str, interface: &str, settings: &CanPort, link: &Link) -> Result<Opened, AdapterError> {
    let first = connect(host, interface, CONNECT_TIME)?;
    // Some gateways serve one client at a time, or only the newest. So the newest connection carries the frames.
    let second = matches!(link.role, Role::Alone).then(|| connect(host, interface, ECHO_TIME).ok()).flatten();
    let ((stream, writing), spare) = match second {
        Some(second) => (second, Some(first.0)),
        None => (first, None),
    };
    let usual = usual_round_trip(|| echoes(&stream));
    let (shared, now) = (Arc::new(Mutex::new(Some(writing))), link.now());
    let round_trips = RoundTrips::new(settings.latency, usual, ASK_EVERY, now);
    let facts = AdapterFacts {
        identity: Identity::Named("socketcand".to_owned()),
        // It hangs up when its interface's queue is full.
        confirmation: Confirmation::Overflow,
        latency: round_trips.tolerated,
        rates: settings.bitrate.map(|nominal| BitRates { nominal, data: None }),
        carries_fd: None,
        needs_restarting: false,
    };
    let written = Written::default();
    let reader = Reader {
        serves_two: spare.is_some(),
        written: written.clone(),
        mirror: spare.map(|spare| Mirror::new(spare, &written, round_trips.tolerated)),
        link: link.clone(),
        address: (host.to_owned(), interface.to_owned()),
        shared: shared.clone(),
        stream,
        message: Vec::new(),
        round_trips,
        stamps: Stamps::default(),
        heard: now,
        latest: now,
        asked: VecDeque::new(),
        last_asked: now - ASK_EVERY,
        answered: Vec::new(),
        has_told_of_stall: false,
    };
    let writer = Writer { link: link.clone(), shared, written };
    Ok(Opened { transmitter: Box::new(writer), receiver: Box::new(reader), facts })
}

/// The daemon hangs up on part of a command, so one that is cut short is as good as a lost connection.
fn write_whole(shared: &Shared, command: &[u8]) -> bool {
    let mut slot = lock(shared);
    match slot.as_mut().map(|stream| stream.write(command)) {
        Some(Ok(written)) if written == command.len() => return true,
        Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {}
        _ => drop(slot.take().map(|stream| stream.shutdown(std::net::Shutdown::Both))),
    }
    false
}

struct Writer {
    link: Link,
    shared: Shared,
    written: Written,
}

impl Transmit for Writer {
    fn transmit(&mut self, frame: &Frame) -> Result<(), Refusal> {
        // The second connection may be shown the frame before the write returns.
        let (mut written, now) = (lock(&self.written), self.link.now());
        if !write_whole(&self.shared, socketcand::format(frame).as_bytes()) {
            return Err(Refusal::Busy(Congestion::SocketcandFull));
        }
        if let Some(unheard) = written.as_mut() {
            unheard.add(*frame, now);
        }
        self.link.sent(*frame, now);
        Ok(())
    }

    /// Only `restart-ms` on the daemon's host can restart the interface. If it has not, the daemon will hang up.
    fn recover(&mut self, _: bool) -> Result<(), AdapterError> {
        self.link.back_on_the_bus();
        Ok(())
    }
}

struct Reader {
    link: Link,
    address: (String, String),
    shared: Shared,
    stream: TcpStream,
    mirror: Option<Mirror>,
    serves_two: bool,
    written: Written,
    message: Vec<u8>,
    round_trips: RoundTrips,
    stamps: Stamps,
    /// When the daemon last said anything, and the time of the latest frame.
    heard: Time,
    latest: Time,
    /// When each echo was written that has not come back.
    asked: VecDeque<Time>,
    last_asked: Time,
    /// The same for those that have, until the next frame's stamp shows on which way they were delayed.
    answered: Vec<Time>,
    has_told_of_stall: bool,
}

impl Reader {
    /// The daemon hangs up whenever a frame cannot be sent, as happens while the ECU is off.
    fn reconnect(&mut self) -> Result<(), AdapterError> {
        *lock(&self.shared) = None;
        std::thread::sleep(Duration::from_millis(20));
        self.mirror.take_if(|mirror| !mirror.read(&self.link));
        if self.serves_two && self.mirror.is_none() {
            let spare = connect(&self.address.0, &self.address.1, ECHO_TIME).ok();
            self.mirror = spare.map(|(spare, _)| Mirror::new(spare, &self.written, self.round_trips.tolerated));
        }
        let connecting = self.link.now();
        let (stream, writing) = connect(&self.address.0, &self.address.1, CONNECT_TIME)
            .map_err(|cause| SocketcandError::NotReconnected(Box::new(cause)))?;
        *lock(&self.shared) = Some(writing);
        let cause =
            "socketcand hung up, as it does when its interface cannot send. Does any node acknowledge the frames?";
        let since = self.round_trips.floor.unwrap_or(self.round_trips.looked);
        self.link.trouble(TroubleKind::Lost, since, cause);
        self.link.trouble(TroubleKind::Starved, since, cause);
        (self.stream, self.heard) = (stream, self.link.now());
        self.round_trips.floor = self.round_trips.floor.map(|_| connecting);
        self.asked.clear();
        self.message.clear();
        Ok(())
    }

    fn frame(&mut self, frame: Frame, stamp: Option<Time>, now: Time) {
        let trips = &mut self.round_trips;
        let time = match self.stamps.place(stamp, now, trips.floor, trips.tolerated) {
            Arrival::At(time) => {
                // A frame that is older than an echo before it has waited in the daemon, and shows nothing.
                let shown = self.answered.partition_point(|asked| *asked <= time);
                self.answered.drain(..shown).for_each(|asked| trips.arrived(asked, time.min(trips.looked)));
                time.max(self.latest)
            }
            Arrival::Since(since) => {
                trips.report_delay(&self.link, since, now);
                now
            }
            Arrival::Unknown => {
                trips.note_delay(&self.link, now);
                now
            }
        };
        if frame.kind == FrameKind::Error {
            self.link.error_class(frame.id.number, self.latest.min(time));
        }
        self.latest = time;
        self.link.received(frame, time);
    }

    fn end_of_message(&mut self, now: Time) {
        match socketcand::parse(&self.message) {
            Some(Message::Frame(frame, stamp)) => self.frame(frame, stamp, now),
            Some(Message::Echo) => {
                if let Some(asked) = self.asked.pop_front() {
                    self.round_trips.floor = self.round_trips.floor.map(|_| asked);
                    self.answered.push(asked);
                    self.has_told_of_stall = false;
                }
            }
            None => {
                let cause = LineError::Garbled(self.message.clone()).to_string();
                self.link.trouble(TroubleKind::Lost, self.round_trips.looked, cause);
            }
        }
        self.message.clear();
    }

    /// Silence counts up to the last look, so that a stalled host is no dead daemon.
    fn keep_asking(&mut self) -> Result<(), AdapterError> {
        let (looked, tolerated) = (self.round_trips.looked, self.round_trips.tolerated);
        if let Some(oldest) = self.asked.front().copied() {
            if looked - oldest > DEAD_AFTER && (looked - self.heard > DEAD_AFTER || self.round_trips.floor.is_some()) {
                self.link.fail(self.heard.min(oldest), SocketcandError::Silent.into());
                return Err(SocketcandError::Silent.into());
            }
            let is_long =
                looked - oldest > LONG_STALL.max(tolerated + HARMLESS_DELAY) && self.round_trips.floor.is_some();
            if is_long && !std::mem::replace(&mut self.has_told_of_stall, true) {
                self.link.held_up(oldest - tolerated, looked - oldest, tolerated);
            }
        }
        let now = self.link.now();
        // A daemon that did not answer at the start is asked only when it falls silent.
        let is_due = match self.round_trips.floor {
            // More questions would only add to the load of a daemon that is behind.
            Some(_) => now - self.last_asked >= ASK_EVERY * (1 + self.asked.len().pow(2) as i64),
            None => self.asked.is_empty() && now - self.heard > LONG_STALL,
        };
        if is_due && write_whole(&self.shared, ECHO) {
            self.asked.push_back(now);
            self.last_asked = now;
        }
        Ok(())
    }
}

impl Receive for Reader {
    fn receive(&mut self) -> Result<(), AdapterError> {
        wait_readable(&self.stream, READ_TIMEOUT);
        let (mut bytes, emptied) = (Vec::new(), self.link.now());
        let ended = (&self.stream).take(1 << 20).read_to_end(&mut bytes);
        let now = self.link.now();
        if !bytes.is_empty() {
            self.heard = now;
        }
        for byte in &bytes {
            self.message.push(*byte);
            if *byte == b'>' || self.message.len() >= LONGEST_MESSAGE {
                self.end_of_message(now);
            }
        }
        let looked = self.round_trips.looked;
        self.answered.drain(..).for_each(|asked| self.round_trips.arrived(asked, looked));
        if bytes.is_empty() && !ended.is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
            self.reconnect()?;
        }
        self.round_trips.finish_reading(&self.link, emptied);
        self.mirror.take_if(|mirror| !mirror.read(&self.link));
        self.keep_asking()
    }
}
