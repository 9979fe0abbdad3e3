//! What the judge saw in a case: its findings with their moments, and each change of a lamp or a warning.

use super::note::Note;
use crate::evidence::has_a_finding;
use crate::judge::{CaseResult, Measured, Observer, Stretch, Value, Verdict, Why, evaluator};
use crate::plan::expr::Expr;
use crate::plan::sequence::{Case, Purpose};
use crate::plan::setup::{Kind, Link, Role, Setup, Signal};
use crate::plan::words::state_of;
use crate::report::findings;
use crate::units::{Time, trimmed};

const MOST_SOURCES: usize = 4;

#[derive(Default)]
pub struct Story {
    pub findings: Vec<String>,
    /// The ECU's outputs that the first failing check reads, each with where it comes from.
    pub sources: Vec<String>,
    pub first_failure: Option<Time>,
    pub first_fault: Option<Time>,
    pub end: Time,
    /// In the order of time.
    pub notes: Vec<Note>,
}

/// Where a signal is on the bench, such as `vehicle.Hmi.AebsOff`.
fn link_of(setup: &Setup, signal: &Signal) -> Option<String> {
    match &signal.link {
        Link::Input(wire) => Some(format!("input {} of {}", wire.channel, setup.boards[wire.board].device)),
        Link::Relay(wire) => Some(format!("relay {} of {}", wire.channel, setup.boards[wire.board].device)),
        link => Some(setup.signal_name(link.binding()?.address)),
    }
}

/// `None` for an edge, which is known only to lie between two samples.
fn state(signal: &Signal, value: Value) -> Option<String> {
    let (range, unit) = (value.range, signal.kind.dimension().usual_unit());
    match value.doubt {
        Some(doubt) if matches!(doubt.why, Why::IgnitionOff | Why::Starting) => None,
        Some(doubt) if doubt.why == Why::Absent => Some("absent".to_owned()),
        Some(doubt) => Some(format!("unknown: {}", doubt.why.describe())),
        None if signal.kind == Kind::Switch => range.is_exact().then(|| state_of(signal, value.is_true()).to_owned()),
        None if range.is_exact() => {
            Some(format!("{} {}", trimmed(range.low / unit.factor, 3), unit.name()).trim_end().to_owned())
        }
        None if signal.role == Role::World && range.is_bounded() => Some(Measured::new(range, unit).to_string()),
        None => None,
    }
}

/// A signal is unknown from its last sample on, even if no other was due before the ignition went off.
fn ends_with_the_ignition(signal: &Signal, stretch: &Stretch, next: Option<&Stretch>) -> bool {
    let why = |stretch: &Stretch| stretch.value.doubt.map(|doubt| doubt.why);
    let is_brief = signal.link.binding().is_some_and(|binding| stretch.end - stretch.start <= binding.timeout);
    is_brief && why(stretch) == Some(Why::Silent) && next.and_then(why) == Some(Why::IgnitionOff)
}

/// Of the ECU's outputs, and of the other signals that are asked for.
fn changes(observer: &Observer<'_>, end: Time, is_asked_for: &dyn Fn(&str) -> bool) -> Vec<Note> {
    let (evaluator, mut notes) = (evaluator(observer), Vec::new());
    let is_shown = |signal: &Signal| (signal.role == Role::Output && signal.is_bound()) || is_asked_for(&signal.name);
    for (id, signal) in observer.setup.signals.iter().filter(|(_, signal)| is_shown(signal) && !signal.is_by_name()) {
        let trace = evaluator.trace(&Expr::Signal(id), evaluator.begin, end.max(evaluator.begin));
        let (mut stretches, mut last) = (trace.stretches().peekable(), None);
        while let Some(stretch) = stretches.next() {
            let is_news = |state: &String| {
                last.as_ref() != Some(state) && !ends_with_the_ignition(signal, &stretch, stretches.peek())
            };
            let Some(state) = state(signal, stretch.value).filter(is_news) else { continue };
            let kind = match signal.role {
                Role::Output if signal.is_telltale => "lamp",
                Role::Output => "output",
                _ => "signal",
            };
            let text = format!("{} is {state}", signal.name);
            notes.push(Note { time: stretch.start, kind, text, signal: Some(signal.name.to_string()) });
            last = Some(state);
        }
    }
    notes
}

impl Story {
    pub fn of(result: &CaseResult, case: &Case, observer: &Observer<'_>, is_asked_for: &dyn Fn(&str) -> bool) -> Story {
        let (setup, evaluator) = (observer.setup, evaluator(observer));
        let end = result.span.map_or(observer.last_time, |span| span.to);
        let mut story = Story {
            notes: changes(observer, end, is_asked_for),
            first_fault: observer.first_fault,
            end,
            ..Story::default()
        };
        story.findings = findings(result)
            .into_iter()
            .map(|own| format!("{} {}", own.verdict.name().to_uppercase(), own.text))
            .collect();
        let mut failures = Vec::new();
        for (check, judged) in case.checks.iter().zip(&result.checks).filter(|(_, judged)| has_a_finding(judged)) {
            let moment = evaluator.focus(check, judged).map_or(end, |focus| focus.moment);
            let deadline = if judged.window.as_ref().is_some_and(|window| window.deadline == Some(moment)) {
                "the deadline of "
            } else {
                ""
            };
            let text = format!("{deadline}\"{}\": {}", judged.title, judged.reason.as_deref().unwrap_or_default());
            let kind = if judged.verdict == Verdict::Fail { Note::FAILURE } else { Note::DOUBT };
            story.notes.push(Note { time: moment, kind, text, signal: None });
            failures.push(((judged.verdict != Verdict::Fail, judged.purpose != Purpose::Condition, moment), check));
        }
        story.notes.sort_by_key(|note| note.time);
        let first = failures.into_iter().min_by_key(|(rank, _)| *rank);
        let trouble =
            result.troubles.iter().find(|seen| seen.trouble.lasting).filter(|_| result.verdict == Verdict::Error);
        story.first_failure = trouble.map(|seen| seen.until).or(first.map(|((.., moment), _)| moment));
        let read = first.into_iter().flat_map(|(_, check)| check.signals()).map(|id| &setup.signals[id]);
        let source = |signal: &Signal| Some(format!("{} from {}", signal.name, link_of(setup, signal)?));
        story.sources =
            read.filter(|signal| signal.role == Role::Output).filter_map(source).take(MOST_SOURCES).collect();
        story
    }
}
