//! Reads checks: what must be true of the recording.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::plan::expr::{Expr, Type, Unary};
use crate::plan::format::check::{CHECK, CLAUSES, HOLD_KEYS, KINDS, LIMITS, MEASURE_KEYS};
use crate::plan::format::names;
use crate::plan::input::{Node, Place, Table};
use crate::plan::parser::{self, Context};
use crate::plan::setup::SignalId;
use crate::regulation::Basis;
use crate::regulation::{Citation, Clause};
use crate::units::{Dimension, Time, Unit};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Purpose {
    /// The ECU passes or fails.
    Requirement,
    /// The test is valid only if this holds.
    Condition,
    /// Only reported.
    Report,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub clause: Citation,
    pub title: String,
    pub purpose: Purpose,
    /// A condition that is settled before the ECU can fail, so that an attempt which breaks it says nothing.
    pub is_entry: bool,
    /// It holds over the whole of every case of its sequence.
    pub is_standing: bool,
    /// What to say if it is proven broken.
    pub breach: Option<String>,
    pub place: Place,
    pub rule: Rule,
}

#[derive(Clone, Debug)]
pub enum Rule {
    Hold(Hold),
    Measure(Measure),
    /// The operator said yes at this step.
    Manual(usize),
    NotApplicable(String),
    /// A condition on signals that a log cannot hold.
    Assumed,
    /// A statement for the report, with nothing to judge.
    Note(String),
    /// A requirement that this test cannot show, and that therefore keeps it from passing.
    Untested(String),
}

/// After a trigger, something becomes true by a deadline, and stays true to an end.
#[derive(Clone, Debug)]
pub struct Hold {
    pub after: Arc<Expr>,
    /// `None` if it must be true from the trigger on.
    pub within: Option<(Time, Basis)>,
    pub expect: Arc<Expr>,
    /// `None` if it is enough that it becomes true.
    pub end: Option<HoldEnd>,
}

#[derive(Clone, Debug)]
pub enum HoldEnd {
    At(Arc<Expr>),
    /// Counted from the deadline.
    After(Time),
}

#[derive(Clone, Debug)]
pub struct Measure {
    pub value: Arc<Expr>,
    pub unit: Unit,
    /// See [`crate::plan::expr::Typed::slack`].
    pub slack: f64,
    pub lower: Option<Limit>,
    pub upper: Option<Limit>,
}

#[derive(Clone, Debug)]
pub struct Limit {
    /// It may depend on other measurements.
    pub value: Arc<Expr>,
    pub inclusive: bool,
    pub basis: Basis,
}

pub(super) fn layout(node: &Node) -> Option<Table<'_>> {
    let table = node.table(&CHECK)?;
    table.need("title");
    let kinds: Vec<&str> = KINDS.into_iter().filter(|key| table.get(key).is_some()).collect();
    match kinds[..] {
        [kind @ ("note" | "untested")] => {
            table.forbid(&names(HOLD_KEYS.iter().chain(MEASURE_KEYS)), &format!("does not go with `{kind}`"))
        }
        ["measure"] => table.forbid(&names(HOLD_KEYS), "does not go with `measure`"),
        [kind] => table.forbid(&[names(MEASURE_KEYS), vec!["unit"]].concat(), &format!("does not go with `{kind}`")),
        [] => return table.need("expect").and(None),
        [first, second, ..] => {
            return node.fail(format!("a check has `{first}` or `{second}`, not both"), "split it in two");
        }
    }
    for (key, other) in [("until", "for"), ("at_least", "above"), ("at_most", "below")] {
        if table.get(key).is_some() {
            table.forbid(&[other], &format!("does not go with `{key}`"));
        }
    }
    Some(table)
}

/// A clause, or a table of clauses by system.
pub(super) fn clause(node: &Node, context: Context<'_>) -> Option<Clause> {
    let system = context.scope.text_of("system").unwrap_or("aebs");
    let number = if node.is_table() { node.table(&CLAUSES)?.need(system)? } else { node };
    context.text(number).map(Clause::new)
}

/// An instant, or the first time from `from` on that a condition is true.
fn instant(node: &Node, from: &Arc<Expr>, context: Context<'_>) -> Option<Arc<Expr>> {
    let (typed, _) = parser::parse(node, context)?;
    match typed.kind {
        Type::Instant => Some(typed.expr),
        Type::Truth => Some(Arc::new(Expr::First(typed.expr, from.clone()))),
        other => node.fail(
            format!("expected a mark or a condition, found {other}"),
            "add a time to a mark, as in \"restart + 2s\"",
        ),
    }
}

fn hold(table: &Table<'_>, context: Context<'_>) -> Option<Hold> {
    let begin = Arc::new(Expr::Begin);
    let after = table.get("after").map_or(Some(begin.clone()), |after| instant(after, &begin, context));
    let within = table.get("within").and_then(|node| {
        let (seconds, basis) = context.constant(node, Type::Number(Dimension::TIME))?;
        Some((node.bounded_time(seconds)?, basis))
    });
    let node = table.get("expect").or(table.get("never"))?;
    let expect = context.condition(node);
    let is_never = table.get("never").is_some();
    let end = match (table.get("until"), table.get("for")) {
        (Some(until), _) => Some(HoldEnd::At(instant(until, after.as_ref().unwrap_or(&begin), context)?)),
        (_, Some(time)) => Some(HoldEnd::After(context.time(time)?)),
        _ if within.is_some() && !is_never => None,
        _ => Some(HoldEnd::At(Arc::new(Expr::End))),
    };
    let expect = expect?;
    if expect.constant() == Some(f64::from(!is_never)) && table.get("info").is_none() {
        return node.fail(
            "this check could never fail: it reads no signal that is bound",
            "bind its signals, or give the check an `if`",
        );
    }
    Some(Hold { after: after?, within, expect: if is_never { Expr::unary(Unary::Not, expect) } else { expect }, end })
}

fn measure(node: &Node, table: &Table<'_>, purpose: Purpose, context: Context<'_>) -> Option<Measure> {
    let (typed, _) = parser::parse(node, context)?;
    let Type::Number(dimension) = typed.kind else {
        return node.fail(
            format!("expected a quantity, found {}", typed.kind),
            "a time between events is one instant minus another",
        );
    };
    let fixed = |node: &Node, expr: Arc<Expr>| {
        let help = "say when, with `at`, `change`, `lowest` or `highest`";
        if expr.varies() { node.fail("this changes with time, so it is not one value", help) } else { Some(expr) }
    };
    let mut unit = table.get("unit").and_then(Node::unit);
    if let Some(node) = table.get("unit").filter(|_| unit.is_some_and(|unit| unit.dimension != dimension)) {
        return node.fail(format!("the measurement is {dimension}"), "");
    }
    let [lower, upper] = [["at_least", "above"], ["at_most", "below"]].map(|[inclusive, strict]| {
        let node = table.get(inclusive).or(table.get(strict))?;
        let (limit, basis) = context.typed(node, typed.kind)?;
        unit = unit.or(limit.unit);
        Some(Limit { value: fixed(node, limit.expr)?, inclusive: table.get(inclusive).is_some(), basis })
    });
    if purpose != Purpose::Report && LIMITS.iter().all(|key| table.get(key).is_none()) {
        return node
            .fail("a measurement with no limit could never fail", "add `at_least` or `at_most`, or `info = true`");
    }
    let unit = unit.or(typed.unit).unwrap_or(dimension.usual_unit());
    Some(Measure { value: fixed(node, typed.expr)?, unit, slack: typed.slack, lower, upper })
}

impl Check {
    /// `None` also for a check that its `if` leaves out.
    pub(super) fn read(
        node: &Node,
        purpose: Purpose,
        cite: &dyn Fn(&Clause) -> Citation,
        context: Context<'_>,
    ) -> Option<Check> {
        let table = layout(node)?;
        if purpose != Purpose::Condition {
            table.forbid(&["entry"], "is for conditions");
        }
        let applies = context.applies(&table)?;
        let reason = if applies { None } else { Some(context.text(table.get("otherwise")?)?) };
        let is_info =
            table.get("note").is_some() || table.get("info").and_then(|info| context.flag(info)) == Some(true);
        let purpose = if is_info { Purpose::Report } else { purpose };
        let rule = match (reason, table.get("measure"), table.get("note")) {
            (Some(reason), ..) => Rule::NotApplicable(reason),
            (_, Some(value), _) => Rule::Measure(measure(value, &table, purpose, context)?),
            (_, _, Some(note)) => Rule::Note(context.text(note)?),
            _ if let Some(reason) = table.get("untested") => Rule::Untested(context.text(reason)?),
            _ => Rule::Hold(hold(&table, context)?),
        };
        let clause = table.get("clause").map_or(Some(Clause::default()), |node| clause(node, context))?;
        Some(Check {
            clause: cite(&clause),
            title: context.text(table.get("title")?)?,
            purpose,
            is_entry: table.flag("entry").unwrap_or(false),
            is_standing: false,
            breach: table.get("breach").and_then(|breach| context.text(breach)),
            place: node.place.clone(),
            rule,
        })
    }

    /// The check that a step brings with it.
    pub(super) fn of_step(node: &Node, title: String, clause: Citation, purpose: Purpose, rule: Rule) -> Check {
        let place = node.place.clone();
        Check { clause, title, purpose, is_entry: false, is_standing: false, breach: None, place, rule }
    }

    pub(super) fn precondition(
        node: &Node,
        title: String,
        clause: Citation,
        start: Arc<Expr>,
        expect: Arc<Expr>,
        time: Time,
    ) -> Check {
        let end = crate::plan::expr::Expr::binary(
            crate::plan::expr::Binary::Add,
            start.clone(),
            Arc::new(Expr::Constant(time.as_seconds())),
        );
        let end = Some(HoldEnd::At(end));
        let hold = Hold { after: start, within: None, expect, end };
        Check::of_step(node, title, clause, Purpose::Condition, Rule::Hold(hold))
    }

    /// What it is about comes first.
    pub fn expressions(&self) -> Vec<&Arc<Expr>> {
        match &self.rule {
            Rule::Hold(Hold { expect, after, end: Some(HoldEnd::At(end)), .. }) => vec![expect, after, end],
            Rule::Hold(hold) => vec![&hold.expect, &hold.after],
            Rule::Measure(measure) => [&measure.value]
                .into_iter()
                .chain(measure.lower.iter().chain(&measure.upper).map(|l| &l.value))
                .collect(),
            Rule::Manual(_) | Rule::NotApplicable(_) | Rule::Assumed | Rule::Note(_) | Rule::Untested(_) => vec![],
        }
    }

    /// The signals that the check reads.
    pub fn signals(&self) -> Vec<SignalId> {
        let mut signals = Vec::new();
        self.expressions().into_iter().for_each(|part| part.collect_signals(&mut signals));
        signals
    }
}
