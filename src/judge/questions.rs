//! Answers what checks ask of the ECU's diagnostic replies.

use super::history::{History, Sample, Sampling};
use super::trace::{Trace, Value, Why};
use super::{Evaluator, Observer};
use crate::can::diagnostics::{Answer, DM1, DM2, Dtc, Reply, Request};
use crate::plan::expr::{MAYBE, Question};
use crate::units::{Interval, Time};

/// Five of DM1's cycles.
const DM1_TIMEOUT: Time = Time::millis(5000);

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
