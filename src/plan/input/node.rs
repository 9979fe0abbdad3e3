//! TOML values that know their place and report their own problems.
//!
//! Deriving `Deserialize` would stop at the first mistake. Here a bad value is reported and read as `None`.

use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::problem::closest;
use super::{Files, Place, Problem, Problems, Source, suggest};
use crate::plan::format::{Key, names};
use crate::units::{Dimension, Quantity, Time, Unit};

/// No wait, limit or period comes near a week, and arithmetic on less cannot overflow.
const LONGEST_TIME: f64 = 7.0 * 86_400.0;

#[derive(Clone)]
enum Value {
    Text(String),
    Integer(i128),
    Float(f64),
    Boolean(bool),
    List(Vec<Node>),
    Table(Vec<(Node, Node)>),
}

#[derive(Clone)]
pub struct Node {
    pub place: Place,
    value: Value,
    problems: Problems,
}

impl Node {
    /// Reads a file and checks its `format`.
    pub fn document(source: &Arc<Source>, problems: &Problems) -> Option<Node> {
        let (table, errors) = DeTable::parse_recoverable(&source.text);
        let blank = Node::literal("", Place { source: source.clone(), span: 0..0 }, problems);
        let mut lines = Vec::new();
        for error in &errors {
            // One slip upsets the parser several times on its line.
            let node = blank.with(error.span().unwrap_or(0..0), Value::Boolean(false));
            if !lines.contains(&node.place.line()) && lines.len() < 5 {
                lines.push(node.place.line());
                node.error(format!("not valid TOML: {}", error.message()));
            }
        }
        let root = blank.convert(0..0, &DeValue::Table(table.into_inner()));
        match root.field("format").map(|format| (format, &format.value)) {
            _ if !errors.is_empty() => return None,
            Some((_, Value::Integer(1))) => {}
            Some((format, _)) => {
                format.refuse(
                    "this version of rig reads `format = 1` only",
                    "write it without quotes; a higher format needs a newer rig",
                );
                return None;
            }
            None => root.refuse("the file does not say its format", "begin it with `format = 1`"),
        }
        Some(root)
    }

    pub fn literal(text: &str, place: Place, problems: &Problems) -> Node {
        Node { place, value: Value::Text(text.to_owned()), problems: problems.clone() }
    }

    /// A table with no keys, in the same place.
    pub fn emptied(&self) -> Node {
        self.with(0..0, Value::Table(Vec::new()))
    }

    /// Other text in the same place.
    pub fn retext(&self, text: &str) -> Node {
        Node::literal(text, self.place.clone(), &self.problems)
    }

    fn with(&self, span: Range<usize>, value: Value) -> Node {
        Node { place: Place { source: self.place.source.clone(), span }, value, problems: self.problems.clone() }
    }

    fn convert(&self, span: Range<usize>, value: &DeValue<'_>) -> Node {
        let value = match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(number) => {
                Value::Integer(i128::from_str_radix(number.as_str(), number.radix()).unwrap_or(i128::MAX))
            }
            DeValue::Float(number) => Value::Float(number.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Boolean(*flag),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.convert(item.span(), item.get_ref())).collect())
            }
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, item)| {
                    (
                        self.with(key.span(), Value::Text(key.get_ref().to_string())),
                        self.convert(item.span(), item.get_ref()),
                    )
                });
                let mut entries: Vec<(Node, Node)> = entries.collect();
                entries.sort_by_key(|(key, _)| key.place.span.start);
                Value::Table(entries)
            }
        };
        self.with(span, value)
    }

    pub fn problems(&self) -> &Problems {
        &self.problems
    }

    pub fn error(&self, message: impl Into<String>) {
        self.refuse(message, "");
    }

    pub fn refuse(&self, message: impl Into<String>, help: impl Into<String>) {
        self.problems.add(Problem::error(message).at(&self.place).help(help));
    }

    pub fn warn(&self, message: impl Into<String>, help: impl Into<String>) {
        self.problems.add(Problem::warning(message).at(&self.place).help(help));
    }

    /// Reports, and gives the `None` of a value that could not be read.
    pub fn fail<T>(&self, message: impl Into<String>, help: impl Into<String>) -> Option<T> {
        self.refuse(message, help);
        None
    }

    fn expected<T>(&self, wanted: &str) -> Option<T> {
        let found = match self.value {
            Value::Text(_) => "text",
            Value::Integer(_) | Value::Float(_) => "a number",
            Value::Boolean(_) => "true or false",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
        };
        self.fail(format!("expected {wanted}, found {found}"), "")
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Value::List(_))
    }

    pub fn is_text(&self) -> bool {
        matches!(self.value, Value::Text(_))
    }

    /// The text of a key, or of a value already known to be text.
    pub fn name(&self) -> &str {
        if let Value::Text(text) = &self.value { text } else { "" }
    }

    pub fn text(&self) -> Option<&str> {
        if self.is_text() { Some(self.name()) } else { self.expected("text in quotes") }
    }

    /// Text, a number or a truth value, as it would be typed.
    pub fn scalar(&self) -> Option<String> {
        match &self.value {
            Value::Text(text) => Some(text.clone()),
            Value::Integer(number) => Some(number.to_string()),
            Value::Float(number) => Some(number.to_string()),
            Value::Boolean(flag) => Some(flag.to_string()),
            Value::List(_) | Value::Table(_) => self.expected("a single value"),
        }
    }

    /// A name that is safe in expressions, file names and logs.
    pub fn identifier(&self) -> Option<&str> {
        let name = self.text()?;
        let plain = name.len() <= 64 && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
        if plain && name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Some(name);
        }
        self.fail(
            format!("`{name}` cannot be a name"),
            "use up to 64 letters, digits, `_` and `-`, beginning with a letter",
        )
    }

    pub fn boolean(&self) -> Option<bool> {
        if let Value::Boolean(flag) = self.value { Some(flag) } else { self.expected("true or false") }
    }

    pub fn number(&self) -> Option<f64> {
        match self.value {
            Value::Integer(number) => Some(number as f64),
            Value::Float(number) if number.is_finite() => Some(number),
            _ => self.expected("a finite number"),
        }
    }

    pub fn integer<T: TryFrom<i128>>(&self, range: RangeInclusive<i128>) -> Option<T> {
        let Value::Integer(number) = self.value else { return self.expected("a whole number") };
        let fitting = T::try_from(number).ok().filter(|_| range.contains(&number));
        fitting.or_else(|| self.fail(format!("{number} is outside {} to {}", range.start(), range.end()), ""))
    }

    /// A quantity that is not negative, in SI units.
    pub fn quantity(&self, dimension: Dimension) -> Option<f64> {
        let text = self.scalar()?;
        let example = format!("write {dimension} with its unit, such as \"10 {}\"", dimension.usual_unit().name());
        match text.parse::<Quantity>() {
            Ok(quantity) if quantity.unit.dimension != dimension => {
                self.fail(format!("`{text}` is {}, not {dimension}", quantity.unit.dimension), example)
            }
            Ok(quantity) if quantity.value < 0.0 => self.fail(format!("`{text}` cannot be negative"), ""),
            Ok(quantity) => Some(quantity.value),
            Err(cause) => match humantime::parse_duration(&text) {
                Ok(duration) if dimension == Dimension::TIME => Some(duration.as_secs_f64()),
                _ => self.fail(cause.to_string(), example),
            },
        }
    }

    pub fn positive(&self, dimension: Dimension) -> Option<f64> {
        let value = self.quantity(dimension)?;
        if value >= 1e-6 { Some(value) } else { self.fail("this must be more than zero", "") }
    }

    pub fn time(&self) -> Option<Time> {
        self.bounded_time(self.quantity(Dimension::TIME)?)
    }

    /// The time between repetitions.
    pub fn period(&self) -> Option<Time> {
        let time = self.time()?;
        if time >= Time::millis(1) { Some(time) } else { self.fail("this must be at least 1 ms", "") }
    }

    pub fn bounded_time(&self, seconds: f64) -> Option<Time> {
        let fits = (0.0..=LONGEST_TIME).contains(&seconds);
        if fits { Some(Time::seconds(seconds)) } else { self.fail("a time must lie between zero and a week", "") }
    }

    pub fn unit(&self) -> Option<Unit> {
        let name = self.text()?;
        Unit::named(name).or_else(|| self.fail(format!("unknown unit `{name}`"), suggest(name, Unit::spellings())))
    }

    pub fn choice<T: Clone>(&self, what: &str, choices: &[(&str, T)]) -> Option<T> {
        Some(choices[self.among_words(what, choices.iter().map(|(name, _)| *name))?].1.clone())
    }

    /// As `among`, for the fixed words of a format, in which letter case does not count.
    pub fn among_words<'a>(&self, what: &str, words: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
        let written = self.text()?;
        words.clone().position(|word| word.eq_ignore_ascii_case(written)).or_else(|| self.among(what, words))
    }

    /// As `fail`, but only for the first line that needs this signal.
    pub fn lacks_binding<T>(&self, signal: &str, message: impl Into<String>, help: impl Into<String>) -> Option<T> {
        self.problems
            .add(Problem { unbound: Some(signal.to_owned()), ..Problem::error(message).at(&self.place).help(help) });
        None
    }

    /// The position of this name among `names`.
    pub fn among<'a>(&self, what: &str, names: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
        let name = self.text()?;
        let position = names.clone().position(|known| known == name);
        position.or_else(|| self.fail(format!("unknown {what} `{name}`"), suggest(name, names)))
    }

    /// The items of a list. A single value is a list of one.
    pub fn items(&self) -> &[Node] {
        if let Value::List(items) = &self.value { items } else { std::slice::from_ref(self) }
    }

    /// The keys and values of a table whose keys are the user's own names.
    pub fn entries(&self) -> &[(Node, Node)] {
        if let Value::Table(entries) = &self.value { entries } else { self.expected("a table").unwrap_or(&[]) }
    }

    pub fn field(&self, key: &str) -> Option<&Node> {
        let Value::Table(entries) = &self.value else { return None };
        entries.iter().find(|(name, _)| name.name() == key).map(|(_, value)| value)
    }

    /// A table that may have these keys and no others.
    pub fn table<'k>(&self, keys: impl IntoIterator<Item = &'k Key>) -> Option<Table<'_>> {
        let keys = names(keys);
        let Value::Table(entries) = &self.value else { return self.expected("a table") };
        for (key, _) in entries {
            key.among("key", keys.iter().copied());
        }
        let unknown = entries.iter().map(|(key, _)| key.name()).filter(|key| !keys.contains(key));
        let misspelt = unknown.filter_map(|key| closest(key, keys.iter().copied())).map(str::to_owned).collect();
        Some(Table { node: self, misspelt })
    }

    /// A table from which the caller takes some keys, whatever others it has.
    pub fn unchecked_table(&self) -> Table<'_> {
        Table { node: self, misspelt: Vec::new() }
    }

    /// A path, taken from the folder of the file that holds it.
    pub fn path(&self) -> Option<PathBuf> {
        Some(self.place.source.path.parent()?.join(self.text()?.replace('\\', "/")))
    }

    pub fn open(&self, files: &mut Files) -> Option<Arc<Source>> {
        let path = self.path()?;
        let help = "paths are relative to the file that holds them";
        files.open(&path).map_err(|error| self.refuse(format!("cannot read {}: {error}", path.display()), help)).ok()
    }
}

pub struct Table<'a> {
    pub node: &'a Node,
    /// Keys that were suggested for unknown ones, and so need not be reported as missing too.
    misspelt: Vec<String>,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.node.field(key)
    }

    pub fn need(&self, key: &str) -> Option<&'a Node> {
        let value = self.get(key);
        if value.is_none() && !self.misspelt.iter().any(|name| name == key) {
            self.node.error(format!("`{key}` is missing"));
        }
        value
    }

    pub fn items(&self, key: &str) -> &'a [Node] {
        self.get(key).map_or(&[], Node::items)
    }

    pub fn entries(&self, key: &str) -> &'a [(Node, Node)] {
        self.get(key).map_or(&[], Node::entries)
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.get(key)?.boolean()
    }

    pub fn string(&self, key: &str) -> Option<String> {
        self.get(key)?.scalar()
    }

    pub fn time(&self, key: &str) -> Option<Time> {
        self.get(key)?.time()
    }

    pub fn integer<T: TryFrom<i128>>(&self, key: &str, range: RangeInclusive<i128>) -> Option<T> {
        self.get(key)?.integer(range)
    }

    /// Refuses those of `keys` that are present.
    pub fn forbid(&self, keys: &[&str], why: &str) {
        for (key, value) in keys.iter().filter_map(|key| Some((key, self.get(key)?))) {
            value.error(format!("`{key}` {why}"));
        }
    }
}
