//! The `value` of a binding: a signal that is computed from what is on the bus.

use std::sync::Arc;

use super::names::{bind_all, entries};
use crate::plan::expr::{Binary, Expr, Type, Typed, Unary};
use crate::plan::format::bus::COMPUTED;
use crate::plan::input::{Node, Table};
use crate::plan::parser::{Local, names_in, parse_local};
use crate::plan::setup::{CanBinding, Computation, Kind, Link, Role, Setup, SignalId, Signals};
use crate::units::{Dimension, Interval};

/// What says when a sample counts, and so needs one frame to be about.
const OF_ONE_FRAME: [&str; 4] = ["timeout", "silence", "delay", "valid_if"];

fn computed(ecu_file: &Node) -> impl Iterator<Item = &(Node, Node)> {
    entries(ecu_file, "signals")
        .iter()
        .filter(|(_, node)| node.field("value").is_some() && node.field("flashing").is_none())
}

/// Each is read after those that it names.
pub(super) fn read(setup: &mut Setup, ecu_file: &Node) {
    let standard = Signals::standard();
    let mut waiting: Vec<&(Node, Node)> = computed(ecu_file).collect();
    while !waiting.is_empty() {
        let is_ready = |(_, node): &&(Node, Node)| {
            let text = node.field("value").map_or("", Node::name);
            names_in(text).all(|(name, _)| waiting.iter().all(|(key, _)| key.name() != name))
        };
        let Some(next) = waiting.iter().position(is_ready) else {
            let names: Vec<&str> = waiting.iter().map(|(key, _)| key.name()).collect();
            return waiting[0]
                .0
                .refuse("a computed signal cannot depend on itself", format!("look at {}", names.join(", ")));
        };
        let (key, node) = waiting.remove(next);
        if let Some((id, table)) = setup.signals.find(key.name()).zip(node.table(&COMPUTED)) {
            let is_standard = standard.find(key.name()).is_some();
            setup.signals[id].link = link(setup, id, is_standard, &table).unwrap_or(Link::Refused);
        }
    }
}

/// A `value` sends nothing, though it may look as if it did.
pub(super) fn warn_of_unsent(setup: &Setup, ecu_file: &Node) {
    for (key, _) in computed(ecu_file) {
        if setup.signals.find(key.name()).is_some_and(|id| !setup.signals[id].is_bound()) {
            key.warn(
                format!("`{}` is not sent: its `value` only says how to read it from a log", key.name()),
                "name it in the `formulas` of a message",
            );
        }
    }
}

fn fits(kind: Kind, typed: &Typed) -> bool {
    match kind {
        Kind::Switch | Kind::Pedal => matches!(typed.kind, Type::Truth | Type::Number(Dimension::NONE)),
        Kind::Number(dimension) => typed.kind == Type::Number(dimension),
    }
}

/// The expression of a `value`, as a signal of this kind.
pub(super) fn parse_as(kind: Kind, node: &Node, setup: &Setup, local: Local<'_>) -> Option<Arc<Expr>> {
    let typed = parse_local(node, setup, local, &|typed| fits(kind, typed))?;
    if !fits(kind, &typed) {
        let wanted = if kind == Kind::Switch { Type::Truth } else { Type::Number(kind.dimension()) };
        let help = if kind == Kind::Switch { "compare it with something" } else { "give its numbers their units" };
        return node.fail(format!("this is {}, but the signal is {wanted}", typed.kind), help);
    }
    Some(if kind == Kind::Switch && typed.kind != Type::Truth {
        Expr::unary(Unary::Truth, typed.expr)
    } else {
        typed.expr
    })
}

fn link(setup: &mut Setup, id: SignalId, is_standard: bool, table: &Table<'_>) -> Option<Link> {
    let node = table.get("value")?;
    node.text()?;
    bind_all(setup, node);
    let signal = &setup.signals[id];
    let is_judged = is_standard || signal.is_telltale || signal.is_warning_mode();
    if !is_judged {
        setup.signals[id].kind = match parse_local(node, setup, Local::default(), &|_| true)?.kind {
            Type::Truth => Kind::Switch,
            Type::Number(dimension) => Kind::Number(dimension),
            Type::Instant => return node.fail("a signal cannot be an instant", ""),
        };
    }
    let (kind, role) = (setup.signals[id].kind, setup.signals[id].role);
    if kind != Kind::Switch {
        table.forbid(&["pulsed"], "is for on/off signals that come from the ECU");
    }
    let expr = parse_as(kind, node, setup, Local::default())?;
    check_form(setup, id, &expr, node)?;
    if is_judged && role == Role::Output {
        check_comes_from_the_ecu(setup, id, &expr, node)?;
    }
    if role == Role::Supply {
        return node.fail(format!("`{}` is the set-point of a supply", setup.signals[id].name), "choose another name");
    } else if role != Role::Output && !setup.buses.from_logs {
        return Some(Link::Unbound);
    } else if role != Role::Output {
        return Some(Link::Sent(vec![sampled(setup, expr, kind, table, node)?]));
    }
    let parts = frame_parts(setup, &expr);
    if expr.is_momentary() && !parts.is_empty() && parts.len() == expr.signals().len() {
        return sampled(setup, expr, kind, table, node).map(Link::Received);
    }
    table.forbid(
        &OF_ONE_FRAME,
        "is for a value from one message; bind each part under a name of your own, and set it there",
    );
    let resolution = resolution(setup, &expr);
    Some(Link::Computed(Arc::new(Computation { expr, parts: Vec::new(), resolution })))
}

/// `seen` or `lately` would turn what is unknown, or over, into a fact.
fn check_form(setup: &Setup, id: SignalId, expr: &Expr, node: &Node) -> Option<()> {
    let signal = &setup.signals[id];
    let may_pulse = signal.kind == Kind::Switch && signal.role == Role::Output && !signal.is_telltale;
    let is_barred = |part: &Expr| match part {
        Expr::Constant(_) | Expr::Signal(_) | Expr::Unary(..) | Expr::Binary(..) | Expr::Choose(..) => false,
        Expr::Flashing(..) | Expr::Pulsed(..) => !may_pulse,
        _ => true,
    };
    if expr.has(&is_barred) {
        return node.fail(
            "a `value` is computed from the present values of signals",
            "only a warning may use `flashing` and `pulsed`; other functions of time belong in a sequence",
        );
    }
    Some(())
}

/// Otherwise the rig would be judging its own signals.
fn check_comes_from_the_ecu(setup: &Setup, id: SignalId, expr: &Expr, node: &Node) -> Option<()> {
    let (name, read) = (&setup.signals[id].name, expr.signals());
    if let Some(other) = read.iter().map(|other| &setup.signals[*other]).find(|other| other.role != Role::Output) {
        return node.fail(
            format!("`{name}` comes from the ECU, but `{}` does not", other.name),
            "compute it only from signals that the ECU sends",
        );
    } else if read.is_empty() {
        return node
            .fail(format!("`{name}` comes from the ECU, but this value never changes"), "leave the binding out");
    }
    Some(())
}

/// The CAN signals of an expression that come in the same frames as the most frequent one. That one is first.
fn frame_parts(setup: &Setup, expr: &Expr) -> Vec<(SignalId, CanBinding)> {
    let by_name =
        |id: SignalId| Some((id, setup.signals[id].link.binding().filter(|_| setup.signals[id].is_by_name())?));
    let is_received = |id: &SignalId| setup.signals[*id].role == Role::Output;
    let mut all: Vec<_> = expr.signals().into_iter().filter(is_received).filter_map(by_name).collect();
    let page = |binding: &CanBinding| setup.buses.message(binding.address.message).selection(binding.address.signal);
    let cycle = |binding: &CanBinding| setup.buses.message(binding.address.message).cycle.unwrap_or(binding.timeout);
    all.sort_by_key(|(_, binding)| (cycle(binding), std::cmp::Reverse(page(binding).len())));
    let Some((_, first)) = all.first().copied() else { return Vec::new() };
    all.retain(|(_, other)| other.address.message == first.address.message && page(first).ends_with(&page(other)));
    all.into_iter().map(|(id, binding)| (id, binding.clone())).collect()
}

/// A binding that takes a sample with each frame of the expression's most frequent message.
pub(super) fn sampled(
    setup: &Setup,
    expr: Arc<Expr>,
    kind: Kind,
    settings: &Table<'_>,
    node: &Node,
) -> Option<CanBinding> {
    let parts = frame_parts(setup, &expr);
    let Some(address) = parts.first().map(|(_, binding)| binding.address) else {
        return node.fail("this value names no CAN signal", "name one as BUS.MESSAGE.SIGNAL");
    };
    let computation = Computation { resolution: resolution(setup, &expr), expr, parts };
    CanBinding::with_coding(Some(Arc::new(computation)), address, kind, Some(settings), node, &setup.buses)
}

fn resolution(setup: &Setup, expr: &Expr) -> f64 {
    let binding = |id: SignalId| setup.signals[id].link.binding().map(|own| (own, setup.buses.signal(own.address)));
    let range = |id: SignalId| {
        let (low, high) = binding(id).map_or((0.0, 1.0), |(own, signal)| own.range(signal));
        Interval::new(low, high)
    };
    let size = |expr: &Expr| expr.compute(&range).abs();
    let step = |expr: &Expr| resolution(setup, expr);
    let moved = match expr {
        Expr::Signal(id) => binding(*id).map_or(0.0, |(own, signal)| own.resolution(signal)),
        Expr::Unary(Unary::Negate | Unary::Abs, a) => step(a),
        Expr::Binary(Binary::Add | Binary::Subtract, a, b) => step(a) + step(b),
        Expr::Binary(Binary::Min | Binary::Max, a, b) | Expr::Choose(_, a, b) => step(a).max(step(b)),
        // The coarser factor is a sign or a mode, which is exact.
        Expr::Binary(Binary::Multiply, a, b) => {
            let each = [step(a) * size(b).high, step(b) * size(a).high];
            each.into_iter().filter(|moved| *moved > 0.0).reduce(f64::min).unwrap_or(0.0)
        }
        Expr::Binary(Binary::Divide, a, b) => step(a) / size(b).low,
        _ => 0.0,
    };
    if moved.is_finite() { moved } else { 0.0 }
}
