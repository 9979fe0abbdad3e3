//! One diagnostic request, repeated for as long as the ECU may be busy.

use super::Output;
use super::tester_link::TesterLink;
use crate::can::diagnostics::{Answer, Reply, Request, UDS_BUSY, UDS_DELAY_NOT_EXPIRED, UDS_SECURITY};
use crate::can::j1939;
use crate::judge::Observer;
use crate::plan::setup::Diagnostics;
use crate::units::Time;

const PAUSE_WHEN_BUSY: Time = Time::millis(200);
const PAUSE_WHEN_DELAYED: Time = Time::millis(1000);

pub(super) struct Exchange {
    pub request: Request,
    /// The tester asks this by itself, and no step does.
    is_own: bool,
    pub began: Time,
    /// Only what the ECU has said since then counts.
    pub asked: Time,
    repeat_at: Option<Time>,
}

impl Exchange {
    pub fn start(
        request: Request,
        is_own: bool,
        now: Time,
        link: &mut TesterLink<'_>,
        output: &mut Output,
    ) -> Exchange {
        link.ask(&request, now, output);
        Exchange { request, is_own, began: now, asked: now, repeat_at: None }
    }

    /// For a refusal that means "not now": the pause before the next try, and how long the tries may go on.
    fn patience(&self, code: u8, access: &Diagnostics) -> Option<(Time, Time)> {
        match (&self.request, code) {
            (Request::J1939(_), j1939::BUSY) => Some((PAUSE_WHEN_BUSY, access.j1939?.busy_timeout)),
            (Request::Uds(_), UDS_BUSY) => Some((PAUSE_WHEN_BUSY, access.uds.as_ref()?.busy_timeout)),
            (Request::Uds(bytes), UDS_DELAY_NOT_EXPIRED) if self.is_own && matches!(bytes[..], [UDS_SECURITY, _]) => {
                Some((PAUSE_WHEN_DELAYED, access.uds.as_ref()?.security.as_ref()?.max_delay))
            }
            _ => None,
        }
    }

    /// `None` while the answer may still come; then the answer with its reply, or `Pending` if none did.
    pub fn poll<'o>(
        &mut self,
        now: Time,
        observer: &'o Observer<'_>,
        link: &mut TesterLink<'_>,
        output: &mut Output,
    ) -> Option<(Answer, Option<&'o Reply>)> {
        // The judge takes a step's answer from the time of its request on, so the tester's own must lie before that.
        let until = if self.is_own { now - Time::TICK } else { now };
        let pending = match observer.replies.answer(&self.request, self.asked, until) {
            Some((Answer::Pending, heard)) => Some(heard.time),
            Some((answer, heard)) => {
                let patience = match answer {
                    Answer::Negative(code) => self.patience(code, &observer.setup.diagnostics),
                    _ => None,
                };
                let Some((pause, _)) = patience.filter(|(_, longest)| now < self.began + *longest) else {
                    return Some((answer, Some(&heard.reply)));
                };
                self.asked = heard.time + Time::TICK;
                self.repeat_at = Some(heard.time + pause);
                return None;
            }
            None => None,
        };
        match self.repeat_at {
            Some(time) if pending.is_none() && now < time => None,
            Some(_) if pending.is_none() => {
                (self.asked, self.repeat_at) = (now, None);
                link.ask(&self.request, now, output);
                None
            }
            _ => (now >= link.time_limit(&self.request, self.asked, pending)).then_some((Answer::Pending, None)),
        }
    }
}
