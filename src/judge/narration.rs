//! Says what the signals did, where a check did not hold. No verdict depends on it.

use super::evaluate::{Evaluator, Instant};
use super::hold::seconds;
use super::result::CheckResult;
use super::trace::{Value, Why};
use crate::plan::expr::{Binary, Expr, Question, Unary};
use crate::plan::sequence::{Check, Rule};
use crate::plan::setup::{Kind, Role, SignalId};
use crate::plan::words::{absence_of, name_of, state_of};
use crate::units::{Time, is_braking};

const MOST_FACTS: usize = 3;

fn add(facts: &mut Vec<String>, fact: String) {
    if facts.len() < MOST_FACTS && !facts.contains(&fact) {
        facts.push(fact);
    }
}

fn answer(question: &Question, value: Value) -> String {
    let did = if value.is_true() { "did" } else { "did not" };
    match question {
        Question::Accepted => format!("the ECU {did} accept the request"),
        Question::Lists(code) if value.is_true() => format!("the ECU reported the trouble code {code}"),
        Question::Lists(code) => format!("the ECU did not report the trouble code {code}"),
        Question::Count => format!("the number of trouble codes was {}", value.range.low),
        Question::Says(text) => format!("the ECU's answer {did} hold \"{text}\""),
    }
}

impl Evaluator<'_> {
    fn value_at(&self, expr: &Expr, time: Time) -> Value {
        self.around(expr, time, time).last_value()
    }

    fn fact_of(&self, id: SignalId, value: Value) -> Option<String> {
        let signal = &self.observer.setup.signals[id];
        let state = match signal.kind {
            Kind::Switch => state_of(signal, value.range.is_exact().then(|| value.is_true())?).to_owned(),
            kind => kind.dimension().usual_unit().show(value.range.is_bounded().then_some(value.range.high)?),
        };
        Some(format!("{} was {state}", name_of(signal)))
    }

    /// Follows a condition down to the signals that decide it at this time.
    fn collect_facts(&self, expr: &Expr, time: Time, facts: &mut Vec<String>) {
        let value = self.value_at(expr, time);
        match expr {
            _ if facts.len() == MOST_FACTS => {}
            Expr::Signal(id) | Expr::Emitted(id) => {
                self.fact_of(*id, value).into_iter().for_each(|fact| add(facts, fact))
            }
            Expr::Answered(_, _, question) | Expr::Broadcast(question) if value.doubt.is_none() => {
                add(facts, answer(question, value))
            }
            Expr::Binary(Binary::Min | Binary::Max, a, b) => {
                let deciding = [a, b].into_iter().filter(|part| self.value_at(part, time).range == value.range);
                deciding.for_each(|part| self.collect_facts(part, time, facts));
            }
            Expr::Binary(_, a, b) => [a, b].into_iter().for_each(|part| self.collect_facts(part, time, facts)),
            Expr::Unary(_, a) | Expr::Seen(a) | Expr::Pulsed(a, _) => self.collect_facts(a, time, facts),
            Expr::Flashing(lamp, _) if let (Expr::Signal(id), true) = (&**lamp, value.range.is_exact()) => {
                let did = if value.is_true() { "flashed" } else { "did not flash" };
                add(facts, format!("{} {did}", name_of(&self.observer.setup.signals[*id])));
            }
            Expr::Highest(condition, ..) | Expr::Ever(condition, ..) if value.is_false() => {
                let absence = absence_of(self.observer.setup, condition)
                    .filter(|_| !matches!(**condition, Expr::Unary(Unary::Negate, _)));
                absence.into_iter().for_each(|absence| add(facts, absence));
            }
            _ => {}
        }
    }

    /// Why a condition was not true at this time, such as "the AEBS failure lamp was dark".
    pub(super) fn narrate(&self, condition: &Expr, time: Time) -> String {
        let mut facts = Vec::new();
        self.collect_facts(condition, time, &mut facts);
        if facts.is_empty() { "this did not hold".to_owned() } else { facts.join(", and ") }
    }

    fn never_happened(&self, expr: &Expr) -> bool {
        !expr.varies() && self.scalar(expr).doubt.is_some_and(|doubt| doubt.why == Why::NeverHappened)
    }

    /// The condition whose absence leaves an instant or a measurement open.
    fn missing_condition<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        let own = match expr {
            Expr::First(condition, _) | Expr::Last(condition, _) => Some(&**condition),
            _ => None,
        };
        let causes = expr.operands().filter(|part| self.never_happened(part));
        // The vehicle did not stop because the ECU did not brake, and not the other way round.
        let is_of_the_ecu = |id: &SignalId| self.observer.setup.signals[*id].role == Role::Output;
        let inner = causes
            .filter_map(|part| self.missing_condition(part))
            .min_by_key(|condition| !condition.signals().iter().any(is_of_the_ecu));
        // What never came at all is the plainer cause, even if the search for it could not begin.
        own.filter(|condition| !self.ever(condition)).or(inner).or(own)
    }

    fn ever(&self, condition: &Expr) -> bool {
        self.trace(condition, self.begin, self.end).stretches().any(|stretch| stretch.value.is_true())
    }

    fn first_time(&self, name: &str, fits: fn(f64) -> bool) -> Option<Time> {
        let trace = self.trace(&Expr::Signal(self.observer.setup.signals.find(name)?), self.begin, self.end);
        let is_such = |value: Value| value.doubt.is_none() && fits(value.range.low) && fits(value.range.high);
        trace.stretches().find(|stretch| is_such(stretch.value)).map(|stretch| stretch.start)
    }

    /// Such as "no collision warning came before the impact at 14.2 s". `None` if all that it depends on happened.
    pub(super) fn narrate_absence(&self, expr: &Expr) -> Option<String> {
        if !self.never_happened(expr) {
            return None;
        }
        let setup = self.observer.setup;
        let Some(condition) = self.missing_condition(expr) else {
            return Some("the case did not get as far as this check needs".to_owned());
        };
        let is_a_mode = |id: &SignalId| setup.signals[*id].name.starts_with("aebs_warning");
        let is_of_warnings = condition.signals().iter().all(is_a_mode);
        let impact = self.first_time("target1_range", |range| range <= 0.0);
        let braking = self.first_time("aebs_brake_demand", is_braking).filter(|_| is_of_warnings);
        // The lamp check lights warnings too.
        let from = self.first_time("target1_range", |_| true).unwrap_or(self.begin);
        let has_warned =
            |id: SignalId| self.trace(&Expr::Signal(id), from, self.end).stretches().any(|own| own.value.is_true());
        let is_silent = is_of_warnings && !setup.signals.iter().map(|(id, _)| id).filter(is_a_mode).any(has_warned);
        let absence =
            if is_silent { Some("no collision warning came".to_owned()) } else { absence_of(setup, condition) };
        let Some(absence) = absence else { return Some("what this check waits for never came".to_owned()) };
        Some(match (impact, braking) {
            (Some(time), _) => format!("{absence} before the impact at {}", seconds(time)),
            (None, Some(time)) if is_silent => format!("{absence} before braking began at {}", seconds(time)),
            _ => absence,
        })
    }

    fn collect_instants(&self, expr: &Expr, instants: &mut Vec<Instant>) {
        match expr {
            Expr::First(..) | Expr::Last(..) | Expr::Mark(_) => instants.push(self.instant(expr)),
            Expr::At(_, when) => instants.push(self.instant(when)),
            Expr::Highest(_, from, to) | Expr::Ever(_, from, to) => {
                instants.extend([from, to].map(|end| self.instant(end)))
            }
            _ => expr.operands().for_each(|part| self.collect_instants(part, instants)),
        }
    }

    /// The time that a check is about, and the moment in it to look at first.
    pub fn focus(&self, check: &Check, result: &CheckResult) -> Option<Focus> {
        if let Some(window) = &result.window {
            let to = window.end.into_iter().chain(window.deadline).max().unwrap_or(window.trigger).min(self.end);
            let is_late = result.margin.as_ref().is_some_and(|margin| margin.low.is_none_or(|low| low < 0.0));
            let moment = window.deadline.filter(|_| is_late).or(result.broken_at).unwrap_or(window.trigger);
            return Some(Focus { from: window.trigger, to, moment: moment.min(self.end) });
        }
        let mut instants = Vec::new();
        match &check.rule {
            Rule::Measure(measure) => self.collect_instants(&measure.value, &mut instants),
            Rule::Hold(hold) => {
                [&hold.expect, &hold.after].into_iter().for_each(|part| self.collect_instants(part, &mut instants))
            }
            _ => {}
        }
        let times = instants.iter().filter(|instant| instant.high <= self.end).map(|instant| instant.high);
        let (from, to) = times.clone().min().zip(times.max())?;
        Some(Focus { from, to, moment: to })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Focus {
    pub from: Time,
    pub to: Time,
    pub moment: Time,
}
