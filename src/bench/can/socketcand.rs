//! A CAN interface of another host, through socketcand in raw mode.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::error::{AdapterError, Congestion, SocketcandError};
use super::{Halves, Link, Receive, Refusal, Transmit, wait_readable};
use crate::bench::stream::{CONNECT_TIME, LineError};
use crate::can::Frame;
use crate::can::socketcand::{self, Message};
use crate::recording::{Direction, TroubleKind};
use crate::units::Time;

const LONGEST_MESSAGE: usize = 256;
const PROBE_AFTER: Time = Time::millis(100);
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

fn connect(host: &str, interface: &str) -> Result<(TcpStream, TcpStream), AdapterError> {
    let failed = |error: io::Error| AdapterError::from(LineError::Unreachable { host: host.to_owned(), error });
    let mut attempts =
        host.to_socket_addrs().map_err(failed)?.map(|address| TcpStream::connect_timeout(&address, CONNECT_TIME));
    let first = attempts.next().unwrap_or(Err(ErrorKind::NotFound.into()));
    let mut stream = first.or_else(|error| attempts.flatten().next().ok_or(error)).map_err(failed)?;
    stream.set_nodelay(true).and_then(|()| stream.set_read_timeout(Some(CONNECT_TIME))).map_err(failed)?;
    expect(&mut stream, "< hi >")?;
    for command in [&format!("< open {interface} >"), "< rawmode >"] {
        stream.write_all(command.as_bytes()).map_err(failed)?;
        expect(&mut stream, "< ok >")?;
    }
    stream.set_nonblocking(true).and_then(|()| Ok((stream.try_clone()?, stream))).map_err(failed)
}

pub(super) fn open(host: &str, interface: &str, link: &Link) -> Result<Halves, AdapterError> {
    let (stream, writing) = connect(host, interface)?;
    let (shared, now) = (Arc::new(Mutex::new(Some(writing))), link.now());
    let reader = Reader {
        link: link.clone(),
        address: (host.to_owned(), interface.to_owned()),
        shared: shared.clone(),
        stream,
        message: Vec::new(),
        looked: now,
        heard: now,
        probed: None,
    };
    Ok((Box::new(Writer { link: link.clone(), shared }), Box::new(reader)))
}

/// The daemon hangs up on part of a command, so one that is cut short is as good as a lost connection.
fn write_whole(shared: &Shared, command: &[u8]) -> bool {
    let Ok(mut slot) = shared.try_lock() else { return false };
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
}

impl Transmit for Writer {
    fn transmit(&mut self, frame: &Frame) -> Result<(), Refusal> {
        let now = self.link.now();
        if !write_whole(&self.shared, socketcand::format(frame).as_bytes()) {
            return Err(Refusal::Busy(Congestion::SocketcandFull));
        }
        self.link.frame(Direction::Sent, *frame, now);
        Ok(())
    }
}

struct Reader {
    link: Link,
    address: (String, String),
    shared: Shared,
    stream: TcpStream,
    message: Vec<u8>,
    /// When the socket was last found empty, and when the daemon last said anything.
    looked: Time,
    heard: Time,
    probed: Option<Time>,
}

impl Reader {
    /// The daemon hangs up whenever a frame cannot be sent, as happens while the ECU is off.
    fn reconnect(&mut self) -> Result<(), AdapterError> {
        let slot = || self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        *slot() = None;
        std::thread::sleep(Duration::from_millis(20));
        let (stream, writing) = connect(&self.address.0, &self.address.1)
            .map_err(|cause| SocketcandError::NotReconnected(Box::new(cause)))?;
        *slot() = Some(writing);
        let cause = "socketcand hung up, as it does when its interface cannot send";
        self.link.trouble(TroubleKind::Lost, self.looked, cause);
        self.link.trouble(TroubleKind::Starved, self.looked, cause);
        (self.stream, self.heard, self.probed) = (stream, self.link.now(), None);
        self.message.clear();
        Ok(())
    }

    fn end_of_message(&mut self, now: Time) -> Result<(), AdapterError> {
        match socketcand::parse(&self.message) {
            Some(Message::Frame(frame)) => self.link.frame(Direction::Received, frame, now),
            Some(Message::Echo) => {}
            Some(Message::BusOff) => return Err(AdapterError::BusOff),
            None => {
                self.link.trouble(TroubleKind::Lost, self.looked, LineError::Garbled(self.message.clone()).to_string())
            }
        }
        self.message.clear();
        Ok(())
    }
}

impl Receive for Reader {
    fn receive(&mut self) -> Result<(), AdapterError> {
        wait_readable(&self.stream);
        let (mut bytes, asked) = (Vec::new(), self.link.now());
        let ended = (&self.stream).take(1 << 20).read_to_end(&mut bytes);
        let now = self.link.now();
        if !bytes.is_empty() {
            self.link.note_delay(self.looked, now);
            (self.heard, self.probed) = (now, None);
        }
        for byte in &bytes {
            self.message.push(*byte);
            if *byte == b'>' || self.message.len() >= LONGEST_MESSAGE {
                self.end_of_message(now)?;
            }
        }
        if bytes.is_empty() && !ended.is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
            self.reconnect()?;
        }
        self.looked = asked;
        // Silence counts up to the last look, and a probe from its write, so that a stalled host is no dead daemon.
        match self.probed {
            Some(probed) if asked - probed > DEAD_AFTER => {
                self.link.fail(self.heard, SocketcandError::Silent.into());
                return Err(SocketcandError::Silent.into());
            }
            None if now - self.heard > PROBE_AFTER => {
                self.probed = write_whole(&self.shared, b"< echo >").then(|| self.link.now())
            }
            _ => {}
        }
        Ok(())
    }
}
