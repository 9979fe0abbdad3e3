//! What a test becomes when it is applied to a log: how its attempts are found, and what must be assumed.

use std::sync::Arc;

use super::{Check, Purpose, Rule, Skip};
use crate::plan::expr::Expr;
use crate::plan::format::sequence::ATTEMPT;
use crate::plan::input::{Node, Table};
use crate::plan::parser::Context;
use crate::plan::setup::{Kind, Link, Role, SignalId};
use crate::units::Time;

/// The `attempt` table of a test.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// True during an attempt.
    pub during: Arc<Expr>,
    /// True at some time in it.
    pub reaches: Option<Arc<Expr>>,
    /// How much more of the log belongs to it.
    pub before: Time,
    pub after: Time,
    /// What must never be dropped in silence: its name, and when the log looks like it.
    pub alarms: Vec<(String, Arc<Expr>)>,
}

#[derive(Clone, Debug, Default)]
pub struct InLog {
    /// Without one, the whole log is the one attempt.
    pub pattern: Option<Pattern>,
    /// The values of signals that the log cannot hold.
    pub constants: Vec<(SignalId, f64)>,
    /// All that is assumed, a sentence each.
    pub assumed: Vec<String>,
    /// What the pattern and the checks read.
    pub signals: Vec<SignalId>,
}

fn pattern(table: &Table<'_>, context: Context<'_>) -> Option<Pattern> {
    let margin = |key: &str| table.get(key).and_then(|time| context.time(time)).unwrap_or_default();
    let reaches = table.get("reaches").and_then(|node| context.condition(node));
    Some(Pattern {
        during: context.condition(table.need("while")?)?,
        reaches,
        before: margin("before"),
        after: margin("after"),
        alarms: table
            .entries("alarms")
            .iter()
            .filter_map(|(what, node)| Some((what.name().to_owned(), context.condition(node)?)))
            .collect(),
    })
}

impl InLog {
    /// Also turns the conditions that no log of this ECU can show into assumptions.
    pub(super) fn read(node: Option<&Node>, checks: &mut [Check], context: Context<'_>) -> Result<InLog, Skip> {
        let (signals, table) = (&context.setup.signals, node.and_then(|node| node.table(&ATTEMPT)));
        let mut own = InLog { pattern: table.as_ref().and_then(|table| pattern(table, context)), ..InLog::default() };
        let is_unheld = |id: &SignalId| !signals[*id].is_bound();
        for check in checks.iter_mut().filter(|check| check.purpose == Purpose::Condition) {
            let mut read = Vec::new();
            check.expressions().first().inspect(|subject| subject.collect_signals(&mut read));
            let is_on_a_wire = read.iter().any(|id| is_unheld(id) && signals[*id].role == Role::Output);
            if is_on_a_wire
                || (!read.is_empty() && read.iter().all(|id| is_unheld(id) && signals[*id].role == Role::Control))
            {
                let names: Vec<&str> = read.iter().filter(|id| is_unheld(id)).map(|id| &*signals[*id].name).collect();
                own.assumed.push(format!("{}, as {} is not on CAN", check.title, names.join(", ")));
                check.rule = Rule::Assumed;
            }
        }
        let needs_the_bench = |check: &&Check| {
            matches!(check.rule, Rule::Manual(_))
                || check
                    .expressions()
                    .iter()
                    .any(|expr| expr.has(&|part| matches!(part, Expr::Mark(_) | Expr::Answered(..))))
        };
        if let Some(check) = checks.iter().find(needs_the_bench) {
            return Err(Skip::Untestable(format!(
                "\"{}\" counts from a step of the bench, which no log holds",
                check.title
            )));
        }
        let finders = own.pattern.iter().flat_map(|pattern| {
            pattern.reaches.iter().chain([&pattern.during]).chain(pattern.alarms.iter().map(|(_, alarm)| alarm))
        });
        finders
            .chain(checks.iter().flat_map(Check::expressions))
            .for_each(|expr| expr.collect_signals(&mut own.signals));

        let stated = table.iter().flat_map(|table| table.entries("assume")).filter_map(|(key, value)| {
            let id = signals.read(&context.scope.word(key)?)?;
            let dimension = signals[id].kind.dimension();
            Some((
                id,
                if signals[id].kind == Kind::Switch {
                    f64::from(context.flag(value)?)
                } else {
                    context.quantity(value, dimension)?
                },
            ))
        });
        let at_rest = own.signals.iter().filter(|id| signals[**id].role == Role::Control).map(|id| (*id, 0.0));
        for (id, value) in stated.chain([(SignalId::IGNITION, 1.0)]).chain(at_rest) {
            if is_unheld(&id) && own.constants.iter().all(|(other, _)| *other != id) {
                let shown = match signals[id].kind {
                    Kind::Number(dimension) => dimension.usual_unit().show(value),
                    _ => if value == 0.0 { "off" } else { "on" }.to_owned(),
                };
                own.assumed.push(format!("{} is {shown}", signals[id].name));
                own.constants.push((id, value));
            }
        }
        let system = context.scope.text_of("system");
        let modes = signals
            .iter()
            .map(|(_, signal)| signal)
            .filter(|signal| signal.warns_for.is_some_and(|own| Some(own.name()) == system));
        let lacking = modes.filter(|signal| matches!(signal.link, Link::Unbound));
        own.assumed.extend(lacking.map(|signal| format!("the vehicle has no {}", signal.name)));
        Ok(own)
    }
}
