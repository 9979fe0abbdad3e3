//! Makes the cases of a sequence: one for each test, system and combination of `for_each` values.

use std::collections::HashMap;

use super::file::check_steps;
use super::steps::{Script, StepReader};
use super::{Action, Case, Check, InLog, Purpose, Sequence, Skip, standing};
use crate::plan::format::fault::FaultKind;
use crate::plan::format::sequence::{
    EVERY_KIND, FAULT_COUNTS, FAULT_SELECTION, KEEP_CONNECTED, MOST_CASES, TEST, UNTESTABLE,
};
use crate::plan::input::{Node, Table};
use crate::plan::item::Item;
use crate::plan::parser::{Context, Memo};
use crate::plan::scope::{Scope, Value};
use crate::plan::setup::{Setup, SignalId};
use crate::regulation::{Basis, System};
use crate::regulation::{Citation, Clause};

const MOST_KEYS: usize = 16;
const MOST_STEPS_AND_CHECKS: usize = 500_000;

pub struct Expander<'a> {
    setup: &'a Setup,
    /// The ECU file's steps that run before every case.
    reset: &'a [Node],
    /// The values of `--set`.
    overrides: &'a [(String, String)],
    pub cases: Vec<Case>,
    /// Each id's place in `cases`.
    ids: HashMap<String, usize>,
    /// The steps and checks that have been read for all cases.
    size: usize,
}

/// One test for one system.
struct Test<'a> {
    sequence: &'a Sequence,
    table: &'a Table<'a>,
    system: Option<System>,
}

impl Test<'_> {
    /// For a case that has no values to fill in.
    fn plain_title(&self) -> String {
        let own = self.table.get("title").map(Node::name).filter(|title| !title.contains('$'));
        own.unwrap_or(&self.sequence.title).to_owned()
    }
}

/// The values chosen so far, on the way to a case.
#[derive(Clone)]
struct Choice {
    scope: Scope,
    id: Vec<String>,
    parameters: Vec<(String, String)>,
    row: Option<String>,
    untestable: Option<String>,
}

/// Text as a part of a case id, which is also a folder's name: `80 km/h` becomes `80kmph`.
pub fn slug(text: &str) -> String {
    let numeric = text.starts_with(|c: char| c.is_ascii_digit() || c == '-');
    let kept = text.trim().chars().filter_map(|c| match c {
        _ if c.is_alphanumeric() || "._-+".contains(c) => Some(c),
        ' ' if numeric => None,
        '/' if numeric => Some('p'),
        _ => Some('_'),
    });
    let slug: String = kept.take(60).collect();
    if slug.starts_with('.') || slug.is_empty() { format!("_{slug}") } else { slug }
}

/// Splits at commas, but for the decimal one of a quantity such as `0,4 m/s`.
fn split_list(text: &str) -> Vec<String> {
    let mut items: Vec<String> = Vec::new();
    for piece in text.split(',') {
        let is_fraction = piece.starts_with(|c: char| c.is_ascii_digit()) && piece.trim().parse::<f64>().is_err();
        match items.last_mut().filter(|whole| is_fraction && whole.parse::<i64>().is_ok()) {
            Some(whole) => *whole += &format!(",{}", piece.trim()),
            None => items.push(piece.trim().to_owned()),
        }
    }
    items
}

impl<'a> Expander<'a> {
    pub fn new(setup: &'a Setup, ecu_file: &'a Node, overrides: &'a [(String, String)]) -> Expander<'a> {
        let reset = ecu_file.field("reset").filter(|_| !setup.buses.from_logs).map_or(&[][..], Node::items);
        check_steps(reset);
        Expander { setup, reset, overrides, cases: Vec::new(), ids: HashMap::new(), size: 0 }
    }

    /// The case that switches on and reads each item, under a mark of the item's name.
    pub fn identification(&self) -> Option<Case> {
        let items = &self.setup.diagnostics.identification;
        let start = [
            (Action::Set(vec![(SignalId::IGNITION, 1.0)]), "ignition on".to_owned(), None),
            (Action::Wait(self.setup.declared.startup() * 2), "start-up".to_owned(), None),
        ];
        let reads = items.iter().map(|item| {
            let ask = Action::Ask { request: item.request.clone(), optional: true };
            (ask, format!("read {}", item.name), Some(item.name.as_str().into()))
        });
        (!items.is_empty() && !self.setup.buses.from_logs)
            .then(|| Case::of_actions("identification", self.setup, start.into_iter().chain(reads).collect()))
    }

    pub fn expand(&mut self, sequence: &Sequence) {
        for table in sequence.tests.iter().filter_map(|test| test.table(&TEST)) {
            for (key, _) in sequence.definitions.iter().chain(table.entries("define")) {
                if self.setup.signals.find(key.name()).is_some() {
                    key.refuse(format!("`{}` is a signal", key.name()), "give the definition another name");
                }
            }
            let systems: Vec<Option<System>> = match table.get("system") {
                Some(node) if node.items().is_empty() => {
                    node.fail("the list of systems is empty", "").unwrap_or_default()
                }
                Some(node) => {
                    node.items().iter().filter_map(|name| name.choice("system", &System::NAMES)).map(Some).collect()
                }
                None => vec![None],
            };
            for system in systems {
                self.expand_test(&Test { sequence, table: &table, system });
            }
        }
    }

    fn expand_test(&mut self, test: &Test<'_>) {
        let settings = test.system.and_then(|system| self.setup.system(system));
        let own_id = test.table.get("id").and_then(Node::identifier);
        let id = [Some(test.sequence.name.as_str()), test.system.map(System::name), own_id]
            .into_iter()
            .flatten()
            .map(slug)
            .collect();
        let mut choice =
            Choice { scope: Scope::of(self.setup, settings), id, parameters: Vec::new(), row: None, untestable: None };
        if let (Some(system), None) = (test.system, settings) {
            let title = test.plain_title();
            let reason = format!("the ECU file has no `[{}]` table", system.name());
            return self.push(test, &choice, title, Err(Skip::NotApplicable(reason)));
        }
        for (key, node) in &test.sequence.parameters {
            let given = self.overrides.iter().rev().find(|(name, _)| name == key.name()).map(|(_, text)| text);
            let value = match given {
                Some(text) if node.is_list() => Value::List(split_list(text).into_iter().map(Item::plain).collect()),
                Some(text) => Value::Text(text.clone()),
                None if node.is_list() => Value::List(node.items().iter().filter_map(Item::read).collect()),
                None => Value::Text(node.scalar().unwrap_or_default()),
            };
            let shown = if let Value::Text(text) = &value { Some(text) } else { given };
            choice.parameters.extend(shown.map(|text| (key.name().to_owned(), text.clone())));
            choice.scope.define(key, value, if given.is_some() { Basis::CommandLine } else { Basis::Sequence });
        }
        self.choose(test, test.table.entries("for_each"), choice);
    }

    fn choose(&mut self, test: &Test<'_>, remaining: &[(Node, Node)], choice: Choice) {
        let [(key, source), rest @ ..] = remaining else { return self.build(test, &choice) };
        if self.is_over_its_limits() || source.problems().is_full() {
            return;
        } else if remaining.len() > MOST_KEYS {
            return key.error(format!("`for_each` has more than {MOST_KEYS} keys"));
        }
        let Some((items, basis)) = self.values(test, key, source, &choice.scope) else { return };
        if items.is_empty() {
            let context = Context::new(self.setup, &choice.scope, &[]);
            let own = test.table.get("if_none").and_then(|reason| context.text(reason));
            let untestable =
                Skip::Untestable(own.unwrap_or_else(|| format!("`for_each` has no value for `{}`", key.name())));
            let title = test.plain_title();
            // An `if` that needs the missing value cannot be asked.
            let asked =
                test.table.get("if").is_some_and(|condition| !condition.name().contains(&format!("${}", key.name())));
            let skip = if asked { self.exclusion(test, context) } else { None };
            return self.push(test, &choice, title, Err(skip.unwrap_or(untestable)));
        }
        // A log has the scenes that were driven. Only the values that tell its attempts apart make cases.
        let attempt = test.table.get("attempt").filter(|_| self.setup.buses.from_logs);
        let by = attempt.map(|attempt| attempt.field("by").map_or(&[][..], Node::items));
        let is_merged = by.is_some_and(|by| by.iter().all(|name| name.name() != key.name()));
        for item in items.into_iter().take(if is_merged { 1 } else { usize::MAX }) {
            let mut next = choice.clone();
            next.scope.define_item(key, &item, basis);
            (next.row, next.untestable) = (item.row.or(next.row), item.untestable.or(next.untestable));
            if !is_merged {
                next.id.push(slug(&item.text));
                next.parameters.push((key.name().to_owned(), item.text.replace('$', "$$")));
            }
            self.choose(test, rest, next);
        }
    }

    fn values(&self, test: &Test<'_>, key: &Node, source: &Node, scope: &Scope) -> Option<(Vec<Item>, Basis)> {
        if key.name() != "fault" || source.is_list() || source.name().starts_with('$') {
            return scope.items(source);
        }
        let table = if source.is_table() { Some(source.table(&FAULT_SELECTION)?) } else { None };
        let kind = table.as_ref().map_or(Some(source), |table| table.need("kind"))?;
        kind.among_words("kind of fault", FaultKind::all().map(FaultKind::name).chain([EVERY_KIND]))?;
        let wanted = FaultKind::named(kind.name());
        let most = table.and_then(|table| table.integer("first", FAULT_COUNTS)).unwrap_or(MOST_CASES);
        let faults = self.setup.faults.iter().filter(|fault| wanted.is_none() || fault.kind == wanted);
        let affecting = faults.filter(|fault| test.system.is_none_or(|system| fault.affects.contains(&system)));
        Some((affecting.take(most).map(|fault| self.fault_item(&fault.name, test.system)).collect(), Basis::Sequence))
    }

    /// With what the failure analysis says of the warning that it gives.
    fn fault_item(&self, name: &str, system: Option<System>) -> Item {
        let mut rows = self.setup.safety_concept.iter().filter(|row| row.fault == name);
        let row = rows.find(|row| {
            let lamp = |system: System| format!("{}_failure_lamp", system.name());
            system.is_some_and(|system| row.systems.contains(&system) && row.warnings.contains(&lamp(system)))
        });
        let fields = [("within", row.and_then(|row| row.within)), ("monitored", row.and_then(|row| row.monitored))];
        let fields =
            fields.map(|(key, value)| (key.to_owned(), value.map(|value| value.to_string()).unwrap_or_default()));
        Item { fields: fields.to_vec(), ..Item::plain(name) }
    }

    fn is_over_its_limits(&self) -> bool {
        self.cases.len() > MOST_CASES || self.size > MOST_STEPS_AND_CHECKS
    }

    fn exclusion(&self, test: &Test<'_>, context: Context<'_>) -> Option<Skip> {
        if context.applies(test.table) == Some(true) {
            return None;
        }
        let reason = test.table.get("otherwise").and_then(|reason| context.text(reason));
        let unexplained =
            || test.table.get("if")?.fail("a test with `if` must say why it does not apply", "add `otherwise`");
        Some(Skip::NotApplicable(reason.or_else(unexplained).unwrap_or_default()))
    }

    /// Why the test can prove nothing of this ECU, if the test says so.
    fn obstacle(&self, test: &Test<'_>, context: Context<'_>) -> Option<Skip> {
        let table = test.table.get("untestable")?.table(&UNTESTABLE)?;
        context.applies(&table)?.then_some(())?;
        Some(Skip::Untestable(context.text(table.get("because")?)?))
    }

    fn build(&mut self, test: &Test<'_>, choice: &Choice) {
        if self.is_over_its_limits() {
            return;
        }
        let (setup, scope) = (self.setup, &choice.scope);
        let definitions = [test.table.entries("define"), &test.sequence.definitions].concat();
        let context = Context::new(setup, scope, &definitions);
        let title = test.table.get("title").and_then(|title| context.text(title)).unwrap_or_default();
        let skip = self.obstacle(test, context).or_else(|| self.exclusion(test, context));
        if let Some(skip) = skip.or(choice.untestable.clone().map(Skip::Untestable)) {
            return self.push(test, choice, title, Err(skip));
        }
        let rules = test.system.and_then(|system| setup.system(system)?.rules.as_ref());
        let cite = |clause: &Clause| rules.map_or_else(|| clause.as_written(), |rules| rules.cite(clause));
        let mut reader = StepReader { setup, fragments: &[], definitions: &[], cite: &cite, script: Script::default() };
        for steps in [self.reset, &[]].into_iter().skip(usize::from(self.reset.is_empty())) {
            reader.script.prepare(setup);
            reader.read(steps, &Scope::of(setup, None), 0);
        }
        reader.script.push(Action::Begin, "", None);
        reader.script.injected.clear();
        (reader.fragments, reader.definitions) = (&test.sequence.fragments, &definitions);
        reader.read(test.table.items("steps"), scope, 0);
        let mut script = reader.script;
        self.size += test.sequence.standing.len()
            + script.visited
            + test.table.items("check").len()
            + test.table.items("condition").len();
        if self.size > MOST_STEPS_AND_CHECKS {
            return test
                .table
                .node
                .error(format!("the cases have more than {MOST_STEPS_AND_CHECKS} steps and checks in all"));
        }

        let memo = Memo::default();
        let context = Context { marks: &script.marks, requests: &script.requests, memo: Some(&memo), ..context };
        let mut checks = std::mem::take(&mut script.own_checks);
        for (key, purpose) in [("condition", Purpose::Condition), ("check", Purpose::Requirement)] {
            checks.extend(test.table.items(key).iter().filter_map(|node| Check::read(node, purpose, &cite, context)));
        }
        checks.extend(standing::read(&test.sequence.standing, test.system, context));
        if let Some(node) = test.table.get("keep_connected") {
            self.check_connections(node, &script.injected, &cite, context);
        }
        let attempt = test.table.get("attempt");
        for name in attempt.and_then(|attempt| attempt.field("by")).map_or(&[][..], Node::items) {
            name.among("key of `for_each`:", test.table.entries("for_each").iter().map(|(key, _)| key.name()));
        }
        let in_log =
            if setup.buses.from_logs { InLog::read(attempt, &mut checks, context) } else { Ok(InLog::default()) };
        self.push(test, choice, title, in_log.map(|in_log| (script, checks, in_log)));
    }

    /// Refuses a fault that cuts a signal which the test needs whole.
    fn check_connections(
        &self,
        node: &Node,
        injected: &[usize],
        cite: &dyn Fn(&Clause) -> Citation,
        context: Context<'_>,
    ) -> Option<()> {
        let table = node.table(&KEEP_CONNECTED)?;
        let clause = cite(&super::checks::clause(table.need("clause")?, context)?);
        for name in table.need("signals")?.items() {
            let id = self.setup.signals.read(&context.scope.word(name)?)?;
            for fault in
                injected.iter().map(|index| &self.setup.faults[*index]).filter(|fault| fault.cuts.contains(&id))
            {
                Node::literal("", fault.place.clone(), node.problems()).refuse(
                    format!(
                        "fault `{}` cuts `{}`, which must stay connected in this test ({clause})",
                        fault.name, self.setup.signals[id].name
                    ),
                    "move the relay so that the wire stays whole, or take the system out of the fault's `affects`",
                );
            }
        }
        Some(())
    }

    fn push(
        &mut self,
        test: &Test<'_>,
        choice: &Choice,
        title: String,
        body: Result<(Script, Vec<Check>, InLog), Skip>,
    ) {
        let (id, node) = (choice.id.join("/"), test.table.node);
        if self.cases.len() == MOST_CASES {
            node.error(format!("the run has more than {MOST_CASES} cases"));
        }
        if let Some(other) = self.ids.get(&id).map(|index| &self.cases[*index]) {
            self.size += MOST_STEPS_AND_CHECKS / MOST_CASES;
            let help = format!(
                "the other is at {}; give each test an `id`, each value a name and each file a name of its own",
                other.place
            );
            return node.refuse(format!("two cases have the id `{id}`"), help);
        }
        let shown = |(name, text): &(String, String)| {
            let quiet = Node::literal(text, node.place.clone(), &Default::default());
            Some((name.clone(), choice.scope.expand(&quiet, false)?.0))
        };
        let mut case = Case {
            sequence_title: test.sequence.title.clone(),
            system: test.system,
            parameters: choice.parameters.iter().filter_map(shown).collect(),
            row: choice.row.clone(),
            ..Case::new(id, &title, node.place.clone())
        };
        match body {
            Ok((script, checks, in_log)) => {
                (case.steps, case.estimate, case.checks, case.in_log) = (script.steps, script.estimate, checks, in_log)
            }
            Err(skip) => case.skip = Some(skip),
        }
        self.ids.insert(case.id.to_string(), self.cases.len());
        self.cases.push(case);
    }
}
