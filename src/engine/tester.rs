//! The diagnostic tester: sends requests, and keeps the ECU's long replies flowing. The observer reads the replies.

use super::{Command, Output};
use crate::can::diagnostics::{Answer, REQUEST, Request};
use crate::can::j1939::{self, Transport};
use crate::can::{BusId, Frame, FrameKind, Id, isotp};
use crate::judge::Observer;
use crate::plan::setup::Diagnostics;
use crate::units::Time;

const ADDRESS_CLAIM: u32 = 0xEE00;
/// The NAME of an off-board service tool (function 129) that cannot take another address.
const NAME: u64 = 129 << 40;
/// However often the ECU says "pending".
const LONGEST_REQUEST: Time = Time::millis(60_000);

pub(super) struct Tester<'a> {
    access: &'a Diagnostics,
    transport: Transport,
    link: Option<isotp::Link>,
    has_claimed: bool,
    /// When a long UDS message was last under way.
    busy_at: Time,
    /// The frames of the latest exchange that have not been seen on the bus, oldest first.
    unsent: Vec<Unsent>,
}

#[derive(Clone, Copy)]
pub(super) struct Unsent {
    pub bus: BusId,
    pub id: Id,
    pub since: Time,
}

impl<'a> Tester<'a> {
    pub fn new(access: &'a Diagnostics) -> Tester<'a> {
        let link = access.uds.map(|uds| isotp::Link::new(uds.request, uds.padding));
        Tester {
            access,
            transport: Transport::new(access.j1939.map(|j1939| j1939.tester)),
            link,
            has_claimed: false,
            busy_at: Time::ZERO,
            unsent: Vec::new(),
        }
    }

    fn send(&mut self, bus: BusId, frames: Vec<Frame>, now: Time, output: &mut Output) {
        self.unsent.extend(frames.iter().map(|frame| Unsent { bus, id: frame.id, since: now }));
        output.commands.extend(frames.into_iter().map(|frame| Command::Send { bus, frame }));
    }

    pub fn sent(&mut self, bus: BusId, id: Id) {
        if let Some(position) = self.unsent.iter().position(|unsent| (unsent.bus, unsent.id) == (bus, id)) {
            self.unsent.remove(position);
        }
    }

    /// A frame of the latest exchange that is too old to be still on its way.
    pub fn dropped(&self, now: Time) -> Option<Unsent> {
        self.unsent.first().copied().filter(|unsent| now - unsent.since > super::TICK)
    }

    pub fn ask(&mut self, request: &Request, now: Time, output: &mut Output) {
        self.unsent.clear();
        let mut frames = Vec::new();
        if let (Request::J1939(pgn), Some(access)) = (request, self.access.j1939) {
            if !std::mem::replace(&mut self.has_claimed, true) {
                self.transport.send(now, ADDRESS_CLAIM, j1939::GLOBAL, &NAME.to_le_bytes(), &mut frames);
            }
            frames.extend(Frame::new(
                j1939::id(6, REQUEST, access.ecu, access.tester),
                FrameKind::Classic,
                &pgn.to_le_bytes()[..3],
            ));
            self.send(access.bus, frames, now, output);
        } else if let (Request::Uds(bytes), Some(access), Some(link)) = (request, self.access.uds, &mut self.link) {
            link.send(now, bytes, &mut frames);
            self.send(access.bus, frames, now, output);
        }
    }

    pub fn handle(&mut self, time: Time, bus: BusId, frame: &Frame, output: &mut Output) {
        let mut frames = Vec::new();
        if let Some(link) =
            self.link.as_mut().filter(|_| self.access.uds.is_some_and(|uds| uds.bus == bus && uds.response == frame.id))
        {
            link.handle(time, frame.data(), &mut frames);
        } else if self.has_claimed
            && self.access.j1939.is_some_and(|access| access.bus == bus)
            && j1939::is_transport(frame.id)
        {
            self.transport.handle(time, frame, &mut frames);
        }
        self.send(bus, frames, time, output);
    }

    pub fn poll(&mut self, now: Time, output: &mut Output) {
        if let Some(access) = self.access.j1939 {
            let mut frames = Vec::new();
            self.transport.poll(now, &mut frames);
            self.send(access.bus, frames, now, output);
        }
        if let (Some(access), Some(link)) = (self.access.uds, &mut self.link) {
            let mut frames = Vec::new();
            link.poll(now, &mut frames);
            self.busy_at = if link.is_busy(now) { now } else { self.busy_at };
            self.send(access.bus, frames, now, output);
        }
    }

    pub fn deadline(&self) -> Time {
        self.link.as_ref().map_or(Time::NEVER, isotp::Link::deadline).min(self.transport.deadline())
    }

    /// `None` while the answer may still come; then the answer, or `Pending` if none did.
    pub fn outcome(&self, request: &Request, asked: Time, now: Time, observer: &Observer<'_>) -> Option<Answer> {
        let answer = observer.replies.answer(request, asked, now);
        let limit = match (request, answer) {
            (_, Some((answer, _))) if answer != Answer::Pending => return Some(answer),
            (Request::J1939(_), _) => asked + self.access.j1939?.timeout,
            (Request::Uds(_), Some((_, pending))) => {
                (pending.time + self.access.uds?.pending_timeout).max(self.busy_at + super::TICK)
            }
            (Request::Uds(_), None) => asked.max(self.busy_at) + self.access.uds?.timeout,
        };
        (now >= limit.min(asked + LONGEST_REQUEST)).then_some(Answer::Pending)
    }
}
