//! Parameters, and their substitution into the text of a sequence.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::Name;
use super::input::{Node, suggest};
use super::item::Item;
use super::setup::{Setup, SystemSettings};
use crate::regulation::{Basis, Table};
use crate::units::trimmed;

const DEEPEST: usize = 16;
/// Sequences of release 0.1.0 were free to use these names for parameters of their own.
const MAY_BE_HIDDEN: [&str; 2] = ["brake_prefill", "lamp_check_pause"];
const LONGEST_TEXT: usize = 1 << 16;

#[derive(Clone, Debug)]
pub enum Value {
    Text(String),
    List(Vec<Item>),
}

#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// Shared, because each use of a fragment copies the scope.
    values: BTreeMap<Name, (Arc<Value>, Basis)>,
    /// The names that the regulation and the ECU file give.
    reserved: Arc<Vec<Name>>,
    /// Names that are not defined may be those of an edition that was refused.
    pub incomplete: bool,
    pub tables: BTreeMap<String, (Arc<Table>, Basis)>,
    /// Of a standing check that watches one system while the other is tested.
    pub is_of_another_system: bool,
}

impl Scope {
    /// What the ECU file and the regulation give every test of a system.
    pub fn of(setup: &Setup, system: Option<&SystemSettings>) -> Scope {
        let scope = Scope::given(setup, system);
        let reserved = scope.values.keys().filter(|name| !MAY_BE_HIDDEN.contains(&&***name));
        Scope { reserved: Arc::new(reserved.cloned().collect()), ..scope }
    }

    /// The sequence's own parameters, with the limits and declarations of another system.
    pub fn for_another_system(&self, setup: &Setup, system: &SystemSettings) -> Scope {
        let mut scope = Scope { is_of_another_system: true, ..Scope::of(setup, Some(system)) };
        for (name, value) in self.values.iter().filter(|(name, _)| !self.reserved.contains(name)) {
            scope.values.entry(name.clone()).or_insert_with(|| value.clone());
        }
        scope
    }

    fn given(setup: &Setup, system: Option<&SystemSettings>) -> Scope {
        let mut scope = Scope::default();
        let mut declare = |name: &str, text: String| scope.set(name, Value::Text(text), Basis::Declared);
        for (name, time) in &setup.declared.times {
            declare(name, format!("{} s", trimmed(time.as_seconds(), 6)));
        }
        declare("brake_prefill", format!("{} m/s²", trimmed(setup.declared.brake_prefill, 6)));
        declare("latching_switch", setup.declared.latching_switch.to_string());
        declare("check_position", setup.declared.check_position.clone().unwrap_or_default());
        declare("has_j1939", setup.diagnostics.j1939.is_some().to_string());
        declare("has_uds", setup.diagnostics.uds.is_some().to_string());
        declare("front_width", format!("{} m", trimmed(setup.vehicle.front_width, 6)));
        declare("max_speed", format!("{} km/h", trimmed(setup.vehicle.max_speed * 3.6, 6)));
        let Some(settings) = system else { return scope };
        declare("deactivation", settings.deactivation.to_string());
        declare("warning_braking", settings.warning_braking.to_string());
        let list = |names: &[String]| Value::List(names.iter().map(Item::plain).collect());
        scope.set("overrides", list(&settings.overrides), Basis::Declared);
        scope.set("warning_overrides", list(&settings.warning_overrides), Basis::Declared);
        scope.set("system", Value::Text(settings.system.name().to_owned()), Basis::Sequence);
        scope.set("system.name", Value::Text(settings.system.name().to_uppercase()), Basis::Sequence);
        let rows = setup.safety_concept.iter().filter(|row| row.systems.contains(&settings.system));
        let removals = rows.clone().filter(|row| row.provision == "removal" && row.untestable.is_none());
        for (name, rows) in
            [("safety_concept", rows.collect::<Vec<_>>()), ("safety_concept_removals", removals.collect())]
        {
            scope.set(name, Value::List(rows.iter().map(|row| row.item(settings.system)).collect()), Basis::Declared);
        }
        scope.incomplete = settings.rules.is_none();
        if let Some(rules) = &settings.rules {
            rules.limits.iter().for_each(|(name, limit)| scope.set(name, Value::Text(limit.text.clone()), limit.basis));
            scope.tables =
                rules.tables.iter().map(|(name, table)| (name.clone(), (table.clone(), rules.basis))).collect();
            rules.lists.iter().for_each(|(name, texts)| scope.set(name, list(texts), rules.basis));
        }
        scope
    }

    pub fn set(&mut self, name: &str, value: Value, basis: Basis) {
        self.values.insert(name.into(), (Arc::new(value), basis));
    }

    /// Adds a parameter of the sequence's own, which may not hide a legal or declared one.
    pub fn define(&mut self, key: &Node, value: Value, basis: Basis) {
        if self.reserved.iter().any(|name| **name == *key.name()) {
            return key
                .refuse(format!("`{}` is given by the regulation or the ECU file", key.name()), "choose another name");
        }
        self.set(key.name(), value, basis);
    }

    pub fn define_item(&mut self, key: &Node, item: &Item, basis: Basis) {
        self.define(key, Value::Text(item.text.replace('$', "$$")), basis);
        for (field, text) in &item.fields {
            self.set(&format!("{}.{field}", key.name()), Value::Text(text.clone()), basis);
        }
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.values.get(name).is_some_and(|(value, _)| match &**value {
            Value::Text(text) => !text.is_empty(),
            Value::List(items) => !items.is_empty(),
        })
    }

    pub fn text_of(&self, name: &str) -> Option<&str> {
        if let Value::Text(text) = &*self.values.get(name)?.0 { Some(text) } else { None }
    }

    pub fn list_of(&self, name: &str) -> Option<&[Item]> {
        if let Value::List(items) = &*self.values.get(name)?.0 { Some(items) } else { None }
    }

    pub fn suggest(&self, wrong: &str) -> String {
        suggest(wrong, self.values.keys().map(|name| &**name))
    }

    /// The node with its parameters filled in.
    pub fn word(&self, node: &Node) -> Option<Node> {
        Some(node.retext(&self.expand(node, false)?.0))
    }

    /// In an expression, a value with operators goes in brackets, so that `2 * $sum` means what it says.
    pub fn expand(&self, node: &Node, in_expression: bool) -> Option<(String, Basis)> {
        let mut expansion = Expansion { scope: self, node, basis: Basis::Sequence, uses: 0 };
        Some((expansion.text(&node.scalar()?, in_expression, 0)?, expansion.basis))
    }

    /// The items of a list, or of the list that a parameter holds.
    pub fn items(&self, node: &Node) -> Option<(Vec<Item>, Basis)> {
        let mut expansion = Expansion { scope: self, node, basis: Basis::Sequence, uses: 0 };
        let mut items = Vec::new();
        for item in node.items() {
            expansion.node = item;
            expansion.items(Item::read(item)?, 0, &mut items)?;
        }
        Some((items, expansion.basis))
    }
}

struct Expansion<'a> {
    scope: &'a Scope,
    node: &'a Node,
    basis: Basis,
    uses: usize,
}

impl<'a> Expansion<'a> {
    /// Reads the name after a `$`, and gives its value and the rest of the text. `${NAME | TEXT}` has a default.
    fn reference<'t>(&mut self, text: &'t str, depth: usize) -> Option<(Cow<'a, Value>, &'t str)> {
        self.uses += 1;
        if depth > DEEPEST || self.uses > LONGEST_TEXT {
            return self.node.fail("parameters are nested too deeply", "does one use itself?");
        }
        let mut fallback = None;
        let (name, rest) = if let Some(inner) = text.strip_prefix('{') {
            let mut open = 1;
            let close = inner.find(|c| {
                open += i32::from(c == '{') - i32::from(c == '}');
                open == 0
            });
            let close = close.or_else(|| self.node.fail("a `${` is not closed", ""))?;
            let name = inner[..close].split_once('|').map_or(&inner[..close], |(name, otherwise)| {
                fallback = Some(otherwise.trim());
                name.trim()
            });
            (self.text(name, false, depth + 1)?, &inner[close + 1..])
        } else {
            let length =
                text.find(|c: char| !(c.is_ascii_alphanumeric() || c == '_' || c == '.')).unwrap_or(text.len());
            let name = text[..length].trim_end_matches('.');
            (name.to_owned(), &text[name.len()..])
        };
        match self.scope.values.get(&*name) {
            _ if let Some(text) = fallback.filter(|_| !self.scope.is_given(&name)) => {
                Some((Cow::Owned(Value::Text(text.to_owned())), rest))
            }
            Some((value, basis)) => {
                self.basis = self.basis.max(*basis);
                Some((Cow::Borrowed(&**value), rest))
            }
            None if self.scope.incomplete => None,
            None if name.is_empty() => self.node.fail("a `$` must begin a parameter", "write `$$` for the sign itself"),
            None if let Some((prefix, _)) = text
                .trim_start_matches('{')
                .split_once('$')
                .filter(|(prefix, _)| name.starts_with(prefix) && !prefix.is_empty()) =>
            {
                let choices: Vec<&str> =
                    self.scope.values.keys().filter_map(|known| known.strip_prefix(prefix)).collect();
                self.node.fail(
                    format!("unknown parameter `${name}`"),
                    format!("`{prefix}` can go on with {}", choices.join(", ")),
                )
            }
            None => self.node.fail(format!("unknown parameter `${name}`"), self.scope.suggest(&name)),
        }
    }

    fn text(&mut self, mut rest: &str, in_expression: bool, depth: usize) -> Option<String> {
        let mut expanded = String::new();
        while let Some((before, after)) = rest.split_once('$') {
            expanded += before;
            if let Some(after) = after.strip_prefix('$') {
                expanded.push('$');
                rest = after;
                continue;
            }
            let (value, after) = self.reference(after, depth)?;
            let Value::Text(value) = &*value else {
                return self.node.fail("this parameter is a list", "use it in `for_each`");
            };
            let value = self.text(value, in_expression, depth + 1)?;
            let is_plain = value.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '.')
                || expanded.matches('\'').count() % 2 == 1;
            let stands_alone = expanded.is_empty() && after.is_empty();
            expanded += &if in_expression && !is_plain && !stands_alone { format!("({value})") } else { value };
            if expanded.len() > LONGEST_TEXT {
                return self
                    .node
                    .fail(format!("with its parameters, the text is longer than {LONGEST_TEXT} bytes"), "");
            }
            rest = after;
        }
        Some(expanded + rest)
    }

    fn items(&mut self, item: Item, depth: usize, items: &mut Vec<Item>) -> Option<()> {
        if let Some(name) = item.text.strip_prefix('$').filter(|name| !name.starts_with('$'))
            && let (Cow::Borrowed(Value::List(inner)), "") = self.reference(name, depth)?
        {
            return inner.iter().try_for_each(|item| self.items(item.clone(), depth + 1, items));
        }
        items.push(Item { text: self.text(&item.text, false, depth)?, ..item });
        Some(())
    }
}
