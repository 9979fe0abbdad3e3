//! Reads steps, following the bench's state through them to refuse what could not work.

use std::sync::Arc;

use super::scene::{drive, lane, target};
use super::sendable::check_sendable;
use super::{Action, Check, Purpose, Rule, Step, usual_rate};
use crate::can::diagnostics::Request;
use crate::plan::Name;
use crate::plan::expr::{Expr, Type};
use crate::plan::format::names;
use crate::plan::format::step::{LOADS, Load, SIDES, STEP};
use crate::plan::input::{Node, Table, suggest};
use crate::plan::parser::{self, Context};
use crate::plan::scope::{Scope, Value};
use crate::plan::setup::{BrakeSettings, Kind, Link, MAX_TARGETS, Role, Setup, SignalId, Supply, SupplyId};
use crate::regulation::{Citation, Clause};
use crate::units::{ById, Dimension, Time};

const DEEPEST_FRAGMENT: usize = 16;
const MOST_STEPS: usize = 10_000;
/// A precondition holds for at least this long, unless it says for how long.
const GLANCE: Time = Time::millis(250);
const OPERATOR_TIME: Time = Time::millis(600_000);

/// The step's action, which is `mark` for a step that has no other, and its table.
pub(super) fn layout(node: &Node) -> Option<(&'static str, Table<'_>)> {
    let present: Vec<_> = STEP.actions.iter().filter(|action| node.field(action.key.name).is_some()).collect();
    match present[..] {
        [action] => Some((action.key.name, node.table(STEP.keys_of(action))?)),
        [] => {
            let leading = STEP.actions.iter().map(|action| &action.key).chain(STEP.common);
            let all = leading.clone().chain(STEP.actions.iter().flat_map(|action| action.further));
            let table = node.table(all.clone())?;
            let (leading, all) = (names(leading), names(all));
            let mut keys = node.entries().iter().map(|(key, _)| key.name());
            if table.get("mark").is_some() && keys.clone().all(|key| leading.contains(&key)) {
                return Some(("mark", table));
            } else if keys.all(|key| all.contains(&key)) {
                node.refuse("this step has no action", suggest("", leading));
            }
            None
        }
        [first, second, ..] => {
            let (first, second) = (first.key.name, second.key.name);
            node.fail(format!("a step does one thing, not both `{first}` and `{second}`"), "split it in two")
        }
    }
}

pub(super) struct StepReader<'a> {
    pub setup: &'a Setup,
    pub fragments: &'a [(Node, Node)],
    pub definitions: &'a [(Node, Node)],
    pub cite: &'a dyn Fn(&Clause) -> Citation,
    pub script: Script,
}

/// The steps read so far, and where they leave the bench.
#[derive(Default)]
pub(super) struct Script {
    pub steps: Vec<Step>,
    pub marks: Vec<Name>,
    /// What the marked diagnostic steps ask.
    pub requests: Vec<(Name, Request)>,
    /// What the `require` and `confirm` steps ask of the recording.
    pub own_checks: Vec<Check>,
    pub estimate: Time,
    pub injected: Vec<usize>,
    pub visited: usize,
    speed: f64,
    /// Of each supply.
    volts: ById<SupplyId, f64>,
    faults: Vec<usize>,
    targets: [bool; MAX_TARGETS],
}

impl Script {
    /// The way to the known state: the safe one for the declared time, and then each supply at its usual voltage.
    pub fn prepare(&mut self, setup: &Setup) {
        self.push(Action::Secure, "safe state", None);
        self.push(Action::Wait(setup.declared.ignition_off()), "ignition off", None);
        self.volts = setup.supplies.with_each(0.0);
        for (supply, settings) in setup.supplies.with_ids() {
            self.push(
                Action::Voltage { supply, volts: settings.voltage, rate: None },
                format!("{} on", settings.device),
                None,
            );
        }
    }

    pub fn push(&mut self, action: Action, text: impl Into<String>, mark: Option<Name>) {
        self.estimate += match action {
            Action::Wait(time) | Action::Until { timeout: time, .. } | Action::Require { time, .. } => time,
            Action::Drive { speed, rate } => {
                let from = std::mem::replace(&mut self.speed, speed);
                Time::seconds((speed - from).abs() / rate.unwrap_or(usual_rate(from, speed)))
            }
            Action::Voltage { supply, volts, rate } => {
                let from = std::mem::replace(&mut self.volts[supply], volts);
                rate.map_or(Time::millis(250), |rate| Time::seconds((volts - from).abs() / rate))
            }
            Action::Manual { timeout, .. } => timeout.min(Time::millis(15_000)),
            Action::Set(_) | Action::Fault { .. } | Action::Ask { .. } => Time::millis(30),
            _ => Time::ZERO,
        };
        if matches!(action, Action::Secure) {
            (self.speed, self.faults, self.targets) = Default::default();
        }
        if let (Action::Ask { request, .. }, Some(mark)) = (&action, &mark) {
            self.requests.push((mark.clone(), request.clone()));
        }
        self.steps.push(Step { action, text: text.into(), mark });
    }
}

impl StepReader<'_> {
    pub fn read(&mut self, list: &[Node], scope: &Scope, depth: usize) {
        for node in list {
            self.script.visited += 1;
            if self.script.visited > MOST_STEPS {
                return node.error(format!("the case has more than {MOST_STEPS} steps"));
            }
            let Some((name, table)) = layout(node) else { continue };
            let (marks, requests) = (self.script.marks.clone(), self.script.requests.clone());
            let context =
                Context { marks: &marks, requests: &requests, ..Context::new(self.setup, scope, self.definitions) };
            if context.applies(&table) != Some(true) {
                continue;
            }
            let Some(subject) = table.get(name) else { continue };
            let action = if name == "use" {
                self.fragment(subject, &table, scope, depth)
            } else {
                self.action(name, subject, &table, context)
            };
            let mark = table.get("mark").and_then(|mark| self.mark(&scope.word(mark)?));
            if let Some(action) = action {
                self.script.push(action, describe(&table, scope), mark);
            }
        }
    }

    fn mark(&mut self, node: &Node) -> Option<Name> {
        let name: Name = node.identifier()?.into();
        let reserved = ["begin", "end", "on", "off", "true", "false"].contains(&&*name);
        let defined = self.definitions.iter().any(|(key, _)| *key.name() == *name);
        if reserved || defined || self.script.marks.contains(&name) || self.setup.signals.find(&name).is_some() {
            return node.fail(format!("the name `{name}` is taken"), "each mark of a case needs a name of its own");
        }
        self.script.marks.push(name.clone());
        Some(name)
    }

    fn fragment(&mut self, name: &Node, table: &Table<'_>, scope: &Scope, depth: usize) -> Option<Action> {
        let index = scope.word(name)?.among("fragment", self.fragments.iter().map(|(key, _)| key.name()))?;
        if depth >= DEEPEST_FRAGMENT {
            self.script.visited = self.script.visited.max(MOST_STEPS - DEEPEST_FRAGMENT);
            return name
                .fail(format!("fragments are nested more than {DEEPEST_FRAGMENT} deep"), "does one use itself?");
        }
        let mut inner = scope.clone();
        for (key, value) in table.entries("with") {
            let (text, basis) = scope.expand(value, false)?;
            inner.define(key, Value::Text(text.replace('$', "$$")), basis);
        }
        self.read(self.fragments[index].1.field("steps")?.items(), &inner, depth + 1);
        table.get("mark").map(|_| Action::Pass)
    }

    fn action(&mut self, name: &str, subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Action> {
        Some(match name {
            "set" => {
                let settings: Vec<_> =
                    subject.entries().iter().map(|(key, value)| setting(key, value, context)).collect();
                Action::Set(settings.into_iter().collect::<Option<_>>()?)
            }
            "wait" => Action::Wait(context.time(subject)?),
            "until" => {
                let timeout = table
                    .get("timeout")
                    .or_else(|| subject.fail("every wait must be bounded", "add `timeout = \"10s\"`"));
                let optional = table.flag("optional").unwrap_or(false);
                Action::Until {
                    condition: present_condition(subject, context)?,
                    timeout: context.time(timeout?)?,
                    optional,
                }
            }
            "require" => self.require(subject, table, context)?,
            "inject" | "clear" => self.faults(subject, name == "inject", context)?,
            "drive" => drive(subject, table, context)?,
            "target" | "remove_target" => target(&mut self.script.targets, name == "target", subject, table, context)?,
            "diagnose" | "read_identifier" | "uds" => super::requests::read(name, subject, table, context)?,
            "lane" => lane(subject, context)?,
            "voltage" => voltage(subject, table, context)?,
            "operator" | "confirm" => self.manual(name == "confirm", subject, table, context)?,
            "drift" => {
                let side = context.scope.word(subject)?.choice("side", &SIDES)?;
                let rate = if side == 0.0 { 0.0 } else { context.positive(table.need("rate")?, Dimension::SPEED)? };
                let marking = self.setup.signals.find(if side < 0.0 { "lane_right" } else { "lane_left" })?;
                check_sendable(self.setup, subject, marking, None)?;
                Action::Drift(side * rate)
            }
            "load" => {
                let usual = match context.scope.word(subject)?.choice("load", &LOADS)? {
                    Load::Laden => self.setup.vehicle.laden,
                    Load::Unladen => self.setup.vehicle.unladen,
                };
                let positive = |key: &str, dimension| context.positive(table.get(key)?, dimension);
                Action::Brakes(BrakeSettings {
                    delay: table.get("brake_delay").and_then(|delay| context.time(delay)).unwrap_or(usual.delay),
                    build_up: positive("brake_build_up", Dimension::JERK).unwrap_or(usual.build_up),
                    max_deceleration: positive("max_deceleration", Dimension::ACCELERATION)
                        .unwrap_or(usual.max_deceleration),
                })
            }
            _ => Action::Pass,
        })
    }

    /// The engine only uses a precondition to stop early. Whether it held is for the judge to say.
    fn require(&mut self, subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Action> {
        let time = table.get("for").map_or(Some(GLANCE), |time| context.time(time))?.max(Time::millis(1));
        let (condition, text) = (present_condition(subject, context)?, context.text(subject)?);
        let start: Name = format!("precondition {}", self.script.own_checks.len() + 1).into();
        self.script.push(Action::Pass, "", Some(start.clone()));
        let title = table.get("title").and_then(|title| context.text(title)).unwrap_or_else(|| text.clone());
        let check = Check::precondition(
            subject,
            title,
            self.clause(table, context),
            Arc::new(Expr::Mark(start)),
            condition.clone(),
            time,
        );
        self.script.own_checks.push(check);
        Some(Action::Require { condition, time })
    }

    /// The answer to a question is a check of its own.
    fn manual(&mut self, is_question: bool, subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Action> {
        let text = context.text(subject)?;
        if is_question {
            let (clause, rule) = (self.clause(table, context), Rule::Manual(self.script.steps.len()));
            self.script.own_checks.push(Check::of_step(subject, text.clone(), clause, Purpose::Requirement, rule));
        }
        let timeout = table.get("timeout").map_or(Some(OPERATOR_TIME), |timeout| context.time(timeout))?;
        Some(Action::Manual { text, is_question, timeout })
    }

    fn clause(&self, table: &Table<'_>, context: Context<'_>) -> Citation {
        let clause = table.get("clause").and_then(|clause| super::checks::clause(clause, context));
        clause.map(|clause| (self.cite)(&clause)).unwrap_or_default()
    }

    fn faults(&mut self, subject: &Node, present: bool, context: Context<'_>) -> Option<Action> {
        let (all, script) = (&self.setup.faults, &mut self.script);
        let mut faults = Vec::new();
        for node in subject.items() {
            let index = context.scope.word(node)?.among("fault", all.iter().map(|fault| fault.name.as_str()))?;
            let name = &all[index].name;
            if script.faults.contains(&index) == present {
                return node.fail(
                    format!(
                        "fault `{name}` is {} at this step",
                        if present { "already present" } else { "not present" }
                    ),
                    "",
                );
            }
            if let Some(other) = script.faults.iter().find(|other| present && all[index].excludes.contains(other)) {
                let other = &all[*other].name;
                return node.fail(
                    format!("faults `{name}` and `{other}` must never be present together"),
                    format!("clear `{other}` first"),
                );
            }
            script.faults.retain(|other| *other != index);
            if present {
                script.faults.push(index);
                script.injected.push(index);
            }
            faults.push(index);
        }
        Some(Action::Fault { faults, present })
    }
}

/// A condition that a step can decide while the case runs.
fn present_condition(node: &Node, context: Context<'_>) -> Option<Arc<Expr>> {
    let condition = context.condition(node)?;
    if condition.looks_ahead() {
        return node.fail("a step cannot know what happens `soon`", "use `soon` in checks only");
    }
    Some(condition)
}

fn setting(key: &Node, node: &Node, context: Context<'_>) -> Option<(SignalId, f64)> {
    let id = context.setup.signals.read(&context.scope.word(key)?)?;
    let signal = &context.setup.signals[id];
    match signal.role {
        Role::Control if signal.is_by_name() && matches!(signal.link, Link::Refused) => return None,
        Role::Control => {}
        Role::World => {
            return key.fail(
                format!("`{}` follows from the vehicle model", signal.name),
                "use `drive`, `target`, `lane` or `drift`",
            );
        }
        Role::Supply => return key.fail(format!("`{}` follows from a supply", signal.name), "use the step `voltage`"),
        Role::Output | Role::Fault => {
            return key.fail(format!("`{}` comes from the ECU, and cannot be set", signal.name), "");
        }
    }
    let (typed, _) = parser::parse(node, context)?;
    let value = match (signal.kind, typed.kind, typed.expr.constant()) {
        (Kind::Switch | Kind::Pedal | Kind::Number(Dimension::NONE), Type::Truth, Some(value)) => value,
        (Kind::Pedal, Type::Number(Dimension::NONE), Some(value)) if (0.0..=1.0).contains(&value) => value,
        (Kind::Number(dimension), ..) => context.constant(node, Type::Number(dimension))?.0,
        (Kind::Pedal, ..) => return node.fail(format!("`{}` takes \"on\", \"off\" or 0 % to 100 %", signal.name), ""),
        (Kind::Switch, ..) => return node.fail(format!("`{}` takes \"on\" or \"off\"", signal.name), ""),
    };
    check_sendable(context.setup, node, id, Some(value)).map(|()| (id, value))
}

fn voltage(subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Action> {
    let name = table.get("supply").and_then(|name| context.scope.word(name));
    let supply = Supply::find(&context.setup.supplies, name.as_ref(), subject)?;
    let settings = &context.setup.supplies[supply];
    let volts = match context.text(subject)?.as_str() {
        "nominal" => settings.voltage,
        "off" => 0.0,
        _ => settings.permit(subject, context.size(subject, Dimension::VOLTAGE)?)?,
    };
    Some(Action::Voltage {
        supply,
        volts,
        rate: table.get("rate").and_then(|rate| context.positive(rate, Dimension::VOLTAGE_RATE)),
    })
}

/// The step as it was written, with its parameters filled in.
fn describe(table: &Table<'_>, scope: &Scope) -> String {
    fn words(node: &Node, scope: &Scope) -> String {
        if node.is_table() {
            let shown = node
                .entries()
                .iter()
                .filter(|(key, _)| !["if", "title", "clause", "optional", "tolerance"].contains(&key.name()));
            shown
                .map(|(key, value)| format!("{} {}", words(key, scope), words(value, scope)))
                .collect::<Vec<_>>()
                .join(", ")
        } else if node.is_list() {
            node.items().iter().map(|item| words(item, scope)).collect::<Vec<_>>().join(" and ")
        } else {
            scope.expand(node, false).map(|(text, _)| text).unwrap_or_default()
        }
    }
    words(table.node, scope)
}
