//! The tester's end of the bus: sends requests, and keeps the ECU's long replies flowing. The observer reads the replies.

use super::{Command, Output};
use crate::can::diagnostics::{REQUEST, Request};
use crate::can::j1939::{self, ADDRESS_CLAIM, NodeName, PgnRequest, Transport};
use crate::can::{BusId, Frame, FrameKind, Id, isotp};
use crate::plan::setup::Diagnostics;
use crate::units::Time;

/// An off-board service tool (function 129) that cannot take another address.
const NAME: NodeName = NodeName(129 << 40);
/// However often the ECU says "pending".
const LONGEST_REQUEST: Time = Time::millis(60_000);

pub(super) struct TesterLink<'a> {
    access: &'a Diagnostics,
    transport: Transport,
    link: Option<isotp::Link>,
    has_claimed: bool,
    /// The ECU has not restarted since the claim.
    is_known: bool,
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

impl<'a> TesterLink<'a> {
    pub fn new(access: &'a Diagnostics) -> TesterLink<'a> {
        TesterLink {
            access,
            transport: Transport::new(access.j1939.map(|j1939| j1939.tester)),
            link: access.uds.as_ref().map(|uds| isotp::Link::new(uds.link)),
            has_claimed: false,
            is_known: false,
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

    /// The address is claimed again before the next request.
    pub fn ecu_restarts(&mut self) {
        self.is_known = false;
    }

    pub fn ask(&mut self, request: &Request, now: Time, output: &mut Output) {
        self.unsent.clear();
        let mut frames = Vec::new();
        if let (Request::J1939(pgn), Some(access)) = (request, self.access.j1939) {
            if !std::mem::replace(&mut self.is_known, true) {
                self.has_claimed = true;
                frames.push(NAME.claim(access.tester));
            }
            frames.extend(Frame::new(
                j1939::id(6, REQUEST, access.ecu, access.tester),
                FrameKind::Classic,
                &pgn.to_le_bytes()[..3],
            ));
            self.send(access.bus, frames, now, output);
        } else if let (Request::Uds(bytes), Some(access), Some(link)) = (request, &self.access.uds, &mut self.link) {
            link.send(now, bytes, &mut frames);
            self.send(access.bus, frames, now, output);
        }
    }

    /// Sends a short UDS request that is no part of an exchange, unless a long message is under way. Says whether it did.
    pub fn tell(&mut self, request: &[u8], now: Time, output: &mut Output) -> bool {
        let (Some(access), Some(link)) = (&self.access.uds, &mut self.link) else { return false };
        let mut frames = Vec::new();
        if !link.is_busy(now) {
            link.send(now, request, &mut frames);
        }
        output.commands.extend(frames.iter().map(|frame| Command::Send { bus: access.bus, frame: *frame }));
        !frames.is_empty()
    }

    pub fn handle(&mut self, time: Time, bus: BusId, frame: &Frame, output: &mut Output) {
        let mut frames = Vec::new();
        let is_uds = self.access.uds.as_ref().is_some_and(|uds| uds.bus == bus && uds.response == frame.id);
        if let Some(link) = self.link.as_mut().filter(|_| is_uds) {
            link.handle(time, frame.data(), &mut frames);
        } else if let Some(access) = self.access.j1939.filter(|access| self.has_claimed && access.bus == bus) {
            if j1939::is_transport(frame.id) {
                self.transport.handle(time, frame, &mut frames);
            } else if PgnRequest::parse(frame).is_some_and(|it| it.pgn == ADDRESS_CLAIM && it.is_for(access.tester)) {
                frames.push(NAME.claim(access.tester));
            }
        }
        self.send(bus, frames, time, output);
    }

    pub fn poll(&mut self, now: Time, output: &mut Output) {
        if let Some(access) = self.access.j1939.filter(|_| !self.transport.is_idle()) {
            let mut frames = Vec::new();
            self.transport.poll(now, &mut frames);
            self.send(access.bus, frames, now, output);
        }
        if let (Some(access), Some(link)) = (&self.access.uds, &mut self.link) {
            let mut frames = Vec::new();
            link.poll(now, &mut frames);
            self.busy_at = if link.is_busy(now) { now } else { self.busy_at };
            self.send(access.bus, frames, now, output);
        }
    }

    pub fn deadline(&self) -> Time {
        self.link.as_ref().map_or(Time::NEVER, isotp::Link::deadline).min(self.transport.deadline())
    }

    /// Until when the final answer to a request may come. `pending` is the ECU's latest word that it is at work.
    pub fn time_limit(&self, request: &Request, asked: Time, pending: Option<Time>) -> Time {
        let limit = match (request, &self.access.j1939, &self.access.uds) {
            (Request::J1939(_), Some(j1939), _) => asked + j1939.timeout,
            (Request::Uds(_), _, Some(uds)) => match pending {
                Some(pending) => (pending + uds.pending_timeout).max(self.busy_at + super::TICK),
                None => asked.max(self.busy_at) + uds.timeout,
            },
            _ => asked,
        };
        limit.min(asked + LONGEST_REQUEST)
    }
}
