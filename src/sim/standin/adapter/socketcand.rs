//! The socketcand daemon in raw mode, with the SocketCAN interface `can0` behind it.

use std::collections::VecDeque;

use super::text::{data_text, id_text};
use super::{Context, Firmware, Output};
use crate::can::{Frame, FrameKind, Id};
use crate::sim::standin::bus::{Controller, Mode, Recovery, Report};
use crate::sim::standin::port::Client;
use crate::units::Time;

/// The interface's queue of ten, and one frame in the controller.
const QUEUE: usize = 11;
const RESTART: Time = Time::millis(100);

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    NoBus,
    Bcm,
    Raw,
}

struct Session {
    client: Client,
    state: State,
    unread: Vec<u8>,
}

/// The daemon gives up on its client.
struct Shutdown;

pub struct Socketcand {
    forwards_errors: bool,
    sessions: Vec<Session>,
    /// Who sent the frames in the queue. They stay there when their sender has gone.
    senders: VecDeque<Client>,
}

fn stamp(clock: Time) -> String {
    format!("{}.{:06}", clock.as_micros() / 1_000_000, clock.as_micros().rem_euclid(1_000_000))
}

fn frame_of(id: &str, length: &str, bytes: &[&str]) -> Option<Frame> {
    let number = u32::from_str_radix(id, 16).ok()?;
    let id = if id.len() == 8 { Id::extended(number) } else { Id::standard(number) };
    let data: Vec<u8> = bytes.iter().map(|byte| u8::from_str_radix(byte, 16).ok()).collect::<Option<_>>()?;
    Frame::new(id, FrameKind::Classic, &data).filter(|_| length.parse() == Ok(data.len()))
}

impl Session {
    fn next_command(&mut self) -> Option<String> {
        let start = self.unread.iter().position(|byte| *byte == b'<')?;
        let end = start + self.unread[start..].iter().position(|byte| *byte == b'>')?;
        let command = String::from_utf8_lossy(&self.unread[start..=end]).into_owned();
        self.unread.drain(..=end);
        Some(command)
    }
}

impl Socketcand {
    pub fn new(forwards_errors: bool) -> Socketcand {
        Socketcand { forwards_errors, sessions: Vec::new(), senders: VecDeque::new() }
    }

    fn run(&mut self, index: usize, command: &str, context: &mut Context) -> Result<(), Shutdown> {
        let session = &mut self.sessions[index];
        let mut say = |text: &str| context.outputs.push(Output::Say(session.client, text.into()));
        match (session.state, &command.split_whitespace().collect::<Vec<_>>()[..]) {
            (State::NoBus, ["<", "open", "can0", ">"]) | (State::Raw, ["<", "bcmmode", ">"]) => {
                say("< ok >");
                session.state = State::Bcm;
            }
            (State::NoBus, ["<", "open", ..]) => {
                say("< error could not open bus >");
                return Err(Shutdown);
            }
            (State::Bcm, ["<", "rawmode", ">"]) => {
                say("< ok >");
                session.state = State::Raw;
            }
            (State::Bcm | State::Raw, ["<", "echo", ">"]) => say("< echo >"),
            (State::Bcm | State::Raw, ["<", "send", id, length, bytes @ .., ">"]) => {
                // That a frame vanishes in bus-off, and does not fail, is assumed.
                if let Some(frame) = frame_of(id, length, bytes).filter(|_| !context.controller.is_bus_off()) {
                    self.senders.truncate(context.controller.queue.len());
                    context.controller.offer(frame, QUEUE).then_some(()).ok_or(Shutdown)?;
                    self.senders.push_back(session.client);
                }
            }
            (State::Bcm | State::Raw, ["<", "send", ..]) => {}
            _ => say("< error unknown command >"),
        }
        Ok(())
    }

    fn read(&mut self, index: usize, bytes: &[u8], context: &mut Context) -> Result<(), Shutdown> {
        self.sessions[index].unread.extend_from_slice(bytes);
        let first = self.sessions[index].next_command().ok_or(Shutdown)?;
        self.run(index, &first, context)?;
        while let Some(command) = self.sessions[index].next_command() {
            self.run(index, &command, context)?;
        }
        Ok(())
    }
}

impl Firmware for Socketcand {
    fn controller(&self, bitrate: u32) -> Controller {
        let recovery = if self.forwards_errors { Recovery::Restart(RESTART) } else { Recovery::Never };
        let mut controller = Controller::new(bitrate, recovery);
        controller.set_mode(Mode::Normal);
        controller
    }

    fn connected(&mut self, client: Client, context: &mut Context) {
        self.sessions.push(Session { client, state: State::NoBus, unread: Vec::new() });
        context.outputs.push(Output::Say(client, "< hi >".into()));
    }

    fn gone(&mut self, client: Client, _: &mut Context) {
        self.sessions.retain(|session| session.client != client);
    }

    fn take(&mut self, client: Client, bytes: &[u8], context: &mut Context) {
        let Some(index) = self.sessions.iter().position(|session| session.client == client) else { return };
        if self.read(index, bytes, context).is_err() {
            self.sessions.remove(index);
            context.outputs.push(Output::HangUp(client));
        }
    }

    fn report(&mut self, report: Report, context: &mut Context) {
        let time = stamp(context.clock);
        let text = match report {
            Report::Heard(frame) | Report::Sent(frame) if frame.kind == FrameKind::Classic => {
                format!("< frame {} {time} {} >", id_text(frame.id), data_text(&frame))
            }
            Report::BusOff if self.forwards_errors => format!("< error 040 {time} >"),
            Report::Recovered if self.forwards_errors => format!("< error 100 {time} >"),
            _ => return,
        };
        // The kernel shows a frame that has gone out to every socket but its sender's.
        let sender = if matches!(report, Report::Sent(_)) { self.senders.pop_front() } else { None };
        let readers =
            self.sessions.iter().filter(|session| session.state == State::Raw && Some(session.client) != sender);
        context.outputs.extend(readers.map(|session| Output::Say(session.client, text.clone().into())));
    }

    /// What the sockets' buffers hold is assumed.
    fn receive_queue(&self) -> usize {
        4096
    }
}
