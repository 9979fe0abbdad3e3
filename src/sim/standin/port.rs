//! Where the host reaches a stand-in: a pseudo-terminal or a TCP port, and the cable behind it with its troubles.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::journal::Journal;
use super::lane::{Inbox, Lane, Pace};
use super::misbehaviour::{Kind, Misbehaviour, Place};
use super::schedule::Schedule;
use super::terminal::Terminal;
use crate::units::Time;

/// With this many pieces on the cable, the host's writes are no longer taken, and so come to block.
const MOST_PIECES: usize = 256;
/// A TCP client that leaves this much unread is dropped.
const MOST_UNREAD: usize = 1 << 22;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Client(pub u64);

#[derive(Debug, PartialEq, Eq)]
pub enum Arrival {
    Connected,
    Bytes(Vec<u8>),
    Gone,
}

/// How the rig file names a port.
#[derive(Clone, Debug)]
pub enum Address {
    Serial(String),
    Network(SocketAddr),
}

/// What all ports of a bench share.
pub struct Site<'a> {
    pub folder: &'a Path,
    pub misbehaviours: &'a [Misbehaviour],
    pub seed: u64,
    pub journal: Journal,
}

impl Site<'_> {
    /// For a device that never misbehaves.
    pub fn ideal(&self) -> Site<'_> {
        Site { folder: self.folder, misbehaviours: &[], seed: self.seed, journal: Journal::default() }
    }

    pub fn serial(&self, place: Place, name: &str, pace: Pace) -> io::Result<Port> {
        let link = self.folder.join(name);
        let terminal = Terminal::open(&link)?;
        let mut port = self.port(place, Entrance::Link(link), Address::Serial(name.to_owned()), pace);
        port.connect(Stream::Terminal(terminal));
        Ok(port)
    }

    /// On a free port of this host alone.
    pub fn network(&self, place: Place) -> io::Result<Port> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let address = Address::Network(listener.local_addr()?);
        Ok(self.port(place, Entrance::Listener(listener), address, Pace::network()))
    }

    fn port(&self, place: Place, entrance: Entrance, address: Address, pace: Pace) -> Port {
        let is_an_adapter = matches!(place, Place::Adapter(_) | Place::Listener(_));
        let has_a_clock = is_an_adapter && matches!(address, Address::Network(_));
        let own = self.misbehaviours.iter().filter(|misbehaviour| misbehaviour.is_for(place, has_a_clock));
        let seed = place.name().bytes().fold(self.seed, |seed, byte| seed.rotate_left(7) ^ u64::from(byte));
        Port {
            place,
            address,
            schedule: Schedule::new(own.cloned(), seed),
            journal: self.journal.clone(),
            entrance,
            pace,
            connections: Vec::new(),
            clients: 0,
            gone: Vec::new(),
        }
    }
}

enum Entrance {
    Link(PathBuf),
    Listener(TcpListener),
}

enum Stream {
    Terminal(Terminal),
    Tcp(TcpStream),
}

struct Connection {
    client: Client,
    stream: Stream,
    is_announced: bool,
    /// The host has closed its end. What it wrote before still arrives.
    has_ended: bool,
    /// The device closes its end once its last words are out.
    is_closing: bool,
    to_device: Lane,
    to_host: Lane,
    inbox: Inbox,
}

impl Connection {
    fn takes_bytes(&self) -> bool {
        !self.has_ended && !self.is_closing && self.to_device.backlog() < MOST_PIECES
    }

    fn read(&mut self, now: Time) {
        let mut buffer = [0; 4096];
        let result = match &mut self.stream {
            Stream::Terminal(terminal) => terminal.master.read(&mut buffer),
            Stream::Tcp(stream) => stream.read(&mut buffer),
        };
        match (result, &self.stream) {
            // Each command on a serial line is carried out as soon as its own last byte is there.
            (Ok(length), Stream::Terminal(_)) => {
                let lines = buffer[..length].split_inclusive(|byte| b"\r\n".contains(byte));
                lines.for_each(|line| self.to_device.push(now, line.to_vec()));
            }
            (Ok(length @ 1..), _) => self.to_device.push(now, buffer[..length].to_vec()),
            (Err(error), _) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            (_, stream) => self.has_ended = matches!(stream, Stream::Tcp(_)),
        }
    }

    fn carry(&mut self, now: Time) {
        while let Some((arrival, piece)) = self.to_host.pop(now) {
            self.inbox.add(arrival, &piece);
        }
    }

    fn write(&mut self, now: Time) {
        self.carry(now);
        self.inbox.run_timer(now);
        let bytes = &mut self.inbox.released;
        if bytes.is_empty() {
            return;
        }
        let written = match &mut self.stream {
            // What nobody reads is lost, as on a real line.
            Stream::Terminal(terminal) => terminal.master.write(bytes).map(|_| bytes.len()).unwrap_or(bytes.len()),
            Stream::Tcp(stream) => stream.write(bytes).unwrap_or(0),
        };
        bytes.drain(..written);
    }

    fn is_over(&self) -> bool {
        (self.has_ended && self.to_device.backlog() == 0)
            || (self.is_closing && self.to_host.backlog() == 0)
            || self.inbox.released.len() > MOST_UNREAD
    }
}

pub struct Port {
    pub place: Place,
    pub address: Address,
    pub schedule: Schedule,
    journal: Journal,
    entrance: Entrance,
    pace: Pace,
    connections: Vec<Connection>,
    clients: u64,
    gone: Vec<Client>,
}

impl Port {
    fn connect(&mut self, stream: Stream) {
        self.clients += 1;
        self.connections.push(Connection {
            client: Client(self.clients),
            stream,
            is_announced: false,
            has_ended: false,
            is_closing: false,
            to_device: Lane::new(Pace { per_piece: Time::ZERO, ..self.pace }),
            to_host: Lane::new(self.pace),
            inbox: Inbox::new(self.pace),
        });
    }

    pub fn note(&self, now: Time, event: &str, value: impl Into<Value>) {
        self.journal.note(now, self.place.name(), event, value.into());
    }

    pub fn descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        let open = self.connections.iter().filter(|connection| connection.takes_bytes());
        let streams = open.map(|connection| match &connection.stream {
            Stream::Terminal(terminal) => terminal.master.as_fd(),
            Stream::Tcp(stream) => stream.as_fd(),
        });
        streams.chain(match &self.entrance {
            Entrance::Listener(listener) => Some(listener.as_fd()),
            Entrance::Link(_) => None,
        })
    }

    /// Begins the misbehaviours that are due, and puts what the host has written on the cable.
    pub fn read(&mut self, now: Time, energised: u64) -> io::Result<()> {
        self.schedule.advance(now, energised);
        self.schedule.begun().for_each(|misbehaviour| self.note(now, "misbehaviour", misbehaviour.name));
        self.admit()?;
        if self.schedule.has(Kind::HangUp) {
            self.gone.extend(self.connections.drain(..).map(|connection| connection.client));
        }
        let stalled = |one_way| self.schedule.until(one_way).max(self.schedule.until(Kind::Stall));
        for connection in &mut self.connections {
            connection.to_device.stall(stalled(Kind::StallToDevice));
            connection.to_host.stall(stalled(Kind::StallToHost));
            if connection.takes_bytes() {
                connection.read(now);
            }
        }
        Ok(())
    }

    fn admit(&mut self) -> io::Result<()> {
        match &self.entrance {
            Entrance::Link(link) if self.connections.is_empty() && !self.schedule.has(Kind::HangUp) => {
                self.connect(Stream::Terminal(Terminal::open(link)?));
            }
            Entrance::Link(_) => {}
            Entrance::Listener(listener) => {
                let accepted = listener.accept().and_then(|(stream, _)| {
                    stream.set_nonblocking(true)?;
                    stream.set_nodelay(true)?;
                    Ok(stream)
                });
                accepted.into_iter().for_each(|stream| self.connect(Stream::Tcp(stream)));
            }
        }
        Ok(())
    }

    /// When `take` has something. That can be in the past.
    pub fn next_arrival(&self) -> Time {
        let mut next = if self.gone.is_empty() { Time::NEVER } else { Time::ZERO };
        for connection in &self.connections {
            next = next.min(if connection.is_announced { connection.to_device.next_arrival() } else { Time::ZERO });
        }
        next
    }

    pub fn take(&mut self, now: Time) -> Option<(Client, Arrival)> {
        if let Some(client) = self.gone.pop() {
            return Some((client, Arrival::Gone));
        }
        for connection in &mut self.connections {
            if !std::mem::replace(&mut connection.is_announced, true) {
                return Some((connection.client, Arrival::Connected));
            }
            while let Some((_, piece)) = connection.to_device.pop(now) {
                if !self.schedule.has(Kind::NoDevice) && !connection.is_closing {
                    return Some((connection.client, Arrival::Bytes(piece)));
                }
            }
        }
        None
    }

    pub fn send(&mut self, now: Time, client: Client, mut bytes: Vec<u8>) {
        if bytes.is_empty() || self.schedule.has(Kind::NoDevice) || self.schedule.strikes(Kind::LostReplies) {
            return;
        }
        // Outside ASCII, because no host could tell one hex digit that has turned into another.
        if self.schedule.strikes(Kind::GarbledReplies) {
            let at = self.schedule.dice.usize(..bytes.len());
            bytes[at] ^= 0x80;
        }
        let late = Time::seconds(self.schedule.amount(Kind::LateReplies));
        if let Some(connection) = self.connections.iter_mut().find(|one| one.client == client && !one.is_closing) {
            connection.to_host.push(now + late, bytes);
        }
    }

    pub fn hang_up(&mut self, now: Time, client: Client) {
        self.note(now, "hang-up", Value::Null);
        self.connections.iter_mut().filter(|one| one.client == client).for_each(|one| one.is_closing = true);
    }

    /// How many of the device's messages have not left it yet.
    pub fn backlog(&mut self, now: Time) -> usize {
        self.connections.iter_mut().for_each(|connection| connection.carry(now));
        self.connections.iter().map(|connection| connection.to_host.backlog()).max().unwrap_or(0)
    }

    /// Gives the host what has reached it.
    pub fn write(&mut self, now: Time) {
        let mut is_any_over = false;
        for connection in &mut self.connections {
            connection.write(now);
            is_any_over |= connection.is_over();
        }
        if is_any_over {
            self.gone.extend(self.connections.extract_if(.., |one| one.is_over()).map(|connection| connection.client));
        }
    }

    pub fn deadline(&self) -> Time {
        let mut next = self.next_arrival().min(self.schedule.deadline());
        for connection in &self.connections {
            next = next.min(connection.to_host.next_arrival()).min(connection.inbox.deadline());
        }
        next
    }

    /// For a device that answers at once, and does not care who asks.
    pub fn serve(&mut self, now: Time, answer: impl FnOnce(&[u8], &mut Vec<u8>)) {
        let (mut asked, mut reply) = (Vec::new(), Vec::new());
        while let Some((_, arrival)) = self.take(now) {
            if let Arrival::Bytes(bytes) = arrival {
                asked.extend(bytes);
            }
        }
        answer(&asked, &mut reply);
        self.send(now, Client(self.clients), reply);
    }
}
