//! Puts the ECU's diagnostic replies together from its frames.

use crate::can::diagnostics::{ACKNOWLEDGMENT, Answer, DM1, DM2, ECU_ID, Reply, Request, SOFTWARE_ID};
use crate::can::j1939::{self, Transport, Trouble};
use crate::can::{BusId, Frame, isotp};
use crate::plan::setup::Diagnostics;
use crate::units::Time;

pub struct Heard {
    /// The times of its first and its last frame.
    pub began: Time,
    pub time: Time,
    pub reply: Reply,
}

pub struct Replies<'a> {
    access: &'a Diagnostics,
    transport: Transport,
    link: Option<isotp::Link>,
    pub heard: Vec<Heard>,
    /// Otherwise a DM1 or a DM2 with spare bytes lists nothing that can be read, as in earlier releases.
    pub(super) accepts_spare_bytes: bool,
}

impl<'a> Replies<'a> {
    pub fn new(access: &'a Diagnostics) -> Replies<'a> {
        let link = access.uds.as_ref().map(|uds| isotp::Link::new(uds.link));
        Replies { access, transport: Transport::new(None), link, heard: Vec::new(), accepts_spare_bytes: true }
    }

    /// Gives the reply that a received frame completes.
    pub fn listen(&mut self, time: Time, bus: BusId, frame: &Frame) -> Option<&Reply> {
        let (began, reply) = if self.access.uds.as_ref().is_some_and(|uds| uds.bus == bus && uds.response == frame.id) {
            self.link
                .as_mut()?
                .handle(time, frame.data(), &mut Vec::new())
                .map(|(data, began)| (began, Reply::Uds(data)))?
        } else {
            let access =
                self.access.j1939.filter(|access| access.bus == bus && access.ecu == j1939::source(frame.id))?;
            let is_diagnostic = |pgn: u32| matches!(pgn, DM1 | DM2 | SOFTWARE_ID | ECU_ID | ACKNOWLEDGMENT);
            if !(is_diagnostic(j1939::pgn(frame.id)) || j1939::is_transport(frame.id)) {
                return None;
            }
            let mut parcel = self.transport.handle(time, frame, &mut Vec::new())?;
            if !self.accepts_spare_bytes && matches!(parcel.pgn, DM1 | DM2) && Trouble::has_spare_bytes(&parcel.data) {
                parcel.data.clear();
            }
            let is_ours = is_diagnostic(parcel.pgn) && [access.tester, j1939::GLOBAL].contains(&parcel.destination);
            is_ours.then_some((parcel.began, Reply::J1939 { pgn: parcel.pgn, data: parcel.data }))?
        };
        self.heard.push(Heard { began, time, reply });
        self.heard.last().map(|heard| &heard.reply)
    }

    /// The final answer to a request that was open in this span or, failing that, the latest "pending".
    pub fn answer(&self, request: &Request, from: Time, to: Time) -> Option<(Answer, &Heard)> {
        let first = self.heard.partition_point(|heard| heard.time < from);
        let fresh = self.heard[first..].iter().filter(|heard| heard.began >= from && heard.time <= to);
        let mut answers = fresh.filter_map(|heard| Some((request.answer(&heard.reply)?, heard)));
        answers.clone().find(|(answer, _)| *answer != Answer::Pending).or_else(|| answers.next_back())
    }
}
