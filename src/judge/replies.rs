//! Puts the ECU's diagnostic replies together from its frames, and answers what checks ask of them.

use super::history::{History, Sample, Sampling};
use super::trace::{Trace, Value, Why};
use super::{Evaluator, Observer};
use crate::can::diagnostics::{ACKNOWLEDGMENT, Answer, DM1, DM2, Dtc, ECU_ID, Reply, Request, SOFTWARE_ID};
use crate::can::j1939::{self, Transport};
use crate::can::{BusId, Frame, isotp};
use crate::plan::expr::{MAYBE, Question};
use crate::plan::setup::Diagnostics;
use crate::units::{Interval, Time};

/// Five of DM1's cycles.
const DM1_TIMEOUT: Time = Time::millis(5000);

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
}

impl<'a> Replies<'a> {
    pub fn new(access: &'a Diagnostics) -> Replies<'a> {
        let link = access.uds.map(|uds| isotp::Link::new(uds.request, uds.padding));
        Replies { access, transport: Transport::new(None), link, heard: Vec::new() }
    }

    /// Gives the reply that a received frame completes.
    pub fn listen(&mut self, time: Time, bus: BusId, frame: &Frame) -> Option<&Reply> {
        let (began, reply) = if self.access.uds.is_some_and(|uds| uds.bus == bus && uds.response == frame.id) {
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
            let parcel = self.transport.handle(time, frame, &mut Vec::new())?;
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

impl Observer<'_> {
    /// What the ECU answered to the step with this mark.
    pub fn answer_at(&self, mark: &str, request: &Request) -> Option<(Answer, &Reply)> {
        let (from, to) = self.marks.get(mark)?;
        self.replies.answer(request, *from, *to).map(|(answer, heard)| (answer, &heard.reply))
    }

    /// Every code that the ECU reported in a span of time.
    pub(super) fn dtcs_between(&self, from: Time, to: Time) -> Vec<Dtc> {
        let current =
            self.replies.heard.iter().filter(|heard| {
                (from..to).contains(&heard.began) && !matches!(heard.reply, Reply::J1939 { pgn: DM2, .. })
            });
        let codes: std::collections::BTreeSet<Dtc> = current.filter_map(|heard| heard.reply.dtcs()).flatten().collect();
        codes.into_iter().collect()
    }
}

impl Question {
    fn ask(&self, answer: Answer, reply: &Reply) -> Option<f64> {
        match (self, answer) {
            (Question::Accepted, Answer::Positive | Answer::Negative(_)) => Some(f64::from(answer == Answer::Positive)),
            (Question::Lists(code), Answer::Positive) => {
                Some(f64::from(reply.dtcs()?.iter().any(|seen| code.covers(*seen))))
            }
            (Question::Count, Answer::Positive) => Some(reply.dtcs()?.len() as f64),
            (Question::Says(text), Answer::Positive) => Some(f64::from(reply.fields().contains(text))),
            _ => None,
        }
    }

    fn any(&self) -> Interval {
        if *self == Question::Count { Interval::ANY } else { MAYBE }
    }
}

impl Evaluator<'_> {
    pub(super) fn answered(&self, mark: &str, request: &Request, question: &Question) -> Value {
        let in_time = self.observer.marks.get(mark).is_some_and(|(_, time)| *time <= self.end);
        let value = self
            .observer
            .answer_at(mark, request)
            .filter(|_| in_time)
            .and_then(|(answer, reply)| question.ask(answer, reply));
        value.map_or(Value::unknown(question.any(), None, Why::NoAnswer), Value::exactly)
    }

    /// What the cyclic DM1 says over time.
    pub(super) fn broadcast(&self, question: &Question, from: Time, to: Time) -> Trace {
        let sampling = Some(Sampling { timeout: DM1_TIMEOUT, silence: None });
        let mut history = History::new(None, question.any(), sampling, Err(Why::NoAnswer));
        let mut restarts = self.observer.restarts.iter().peekable();
        let reports =
            self.observer.replies.heard.iter().filter(|heard| matches!(heard.reply, Reply::J1939 { pgn: DM1, .. }));
        for heard in reports {
            while let Some((time, why)) = restarts.next_if(|(time, _)| *time <= heard.time) {
                history.forget(*time, *why);
            }
            let reading = question.ask(Answer::Positive, &heard.reply).ok_or(Why::NoAnswer);
            history.sample(Sample { earliest: heard.began, latest: heard.time, reading });
        }
        restarts.for_each(|(time, why)| history.forget(*time, *why));
        history.trace(from, to)
    }
}
