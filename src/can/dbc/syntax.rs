//! Reads the statements that the rig uses, as they are written. All others are passed over, whatever is in them.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use super::attributes::{self, Attributes, Owner, Value};
use super::error::{DbcError, DbcFlaw};
use super::lexer::{self, Kind};
use super::statement::{self, Statement};
use crate::can::{ByteOrder, Id};

pub const EXTENDED_FLAG: u32 = 1 << 31;

pub struct WrittenMessage<'a> {
    /// With the extended flag.
    pub id: u32,
    pub name: &'a str,
    pub length: u64,
    pub sender: Option<&'a str>,
    pub signals: Vec<WrittenSignal<'a>>,
}

pub struct WrittenSignal<'a> {
    pub name: &'a str,
    pub role: Role,
    pub start: u64,
    pub length: u64,
    pub order: ByteOrder,
    pub is_signed: bool,
    pub factor: f64,
    pub offset: f64,
    pub min: f64,
    pub max: f64,
    pub unit: &'a str,
}

/// A signal's part in multiplexing.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Plain,
    Selector,
    SelectedBy(u64),
}

pub struct Selection<'a> {
    pub selector: &'a str,
    pub values: Vec<RangeInclusive<u64>>,
}

type Labels<'a> = Vec<(i64, &'a str)>;
/// The id of its message as the file writes it, and its name.
type SignalKey<'a> = (u32, &'a str);

#[derive(Default)]
pub struct Written<'a> {
    pub nodes: Vec<&'a str>,
    pub messages: Vec<WrittenMessage<'a>>,
    pub further_senders: HashMap<u32, Vec<&'a str>>,
    pub attributes: Attributes<'a>,
    pub labels: HashMap<SignalKey<'a>, Labels<'a>>,
    pub is_float: HashMap<SignalKey<'a>, bool>,
    pub selections: HashMap<SignalKey<'a>, Selection<'a>>,
    value_tables: HashMap<&'a str, Labels<'a>>,
}

fn refuse_xml(text: &str) -> Result<(), DbcError> {
    if !text.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '\u{FEFF}').starts_with('<') {
        return Ok(());
    }
    Err(if text.contains("AUTOSAR") { DbcFlaw::Arxml } else { DbcFlaw::OtherXml }.at(1))
}

/// The list of `NS_` looks like statements that have only their keyword, or a further name after it.
fn is_only_names(statement: &Statement<'_, '_>) -> bool {
    let has_content = statement.rest.iter().any(|token| token.kind == Kind::Sign || token.is_whole_number());
    statement.is_over() || (statement.keyword != "BU_" && statement.next_is(Kind::Word) && !has_content)
}

fn message_id(statement: &mut Statement<'_, '_>) -> Result<u32, DbcError> {
    let id: u32 = statement.integer("a message id")?;
    Ok(if id & EXTENDED_FLAG == 0 { id } else { id & (EXTENDED_FLAG | Id::EXTENDED_MASK) })
}

fn signal_key<'a>(statement: &mut Statement<'_, 'a>) -> Result<SignalKey<'a>, DbcError> {
    Ok((message_id(statement)?, statement.word("the name of a signal")?))
}

fn role(mark: &str) -> Option<Role> {
    match mark {
        "M" => Some(Role::Selector),
        "m" => Some(Role::Plain),
        _ => mark.strip_prefix('m')?.trim_end_matches('M').parse().ok().map(Role::SelectedBy),
    }
}

fn signal<'a>(mut statement: Statement<'_, 'a>) -> Result<WrittenSignal<'a>, DbcError> {
    const COLON: &str = "`:` after the name of the signal";
    let name = statement.word("the name of a signal")?;
    let role = if statement.next_is(Kind::Word) { statement.word_as(COLON, role)? } else { Role::Plain };
    statement.skip("M");
    statement.sign(":", COLON)?;
    let start = statement.integer("the start bit")?;
    let length = if statement.skip("|") { statement.integer("the number of bits")? } else { 0 };
    statement.sign("@", "`@` before the byte order")?;
    let order = statement.choice(&[("0", ByteOrder::Big), ("1", ByteOrder::Little)], "the byte order, 0 or 1")?;
    let is_signed = statement.choice(&[("+", false), ("-", true)], "`+` or `-` after the byte order")?;
    statement.sign("(", "`(` before the factor")?;
    let factor = statement.number("the factor")?;
    statement.sign(",", "`,` after the factor")?;
    let offset = statement.number("the offset")?;
    statement.sign(")", "`)` after the offset")?;
    statement.sign("[", "`[` before the minimum")?;
    let min = statement.number("the minimum")?;
    statement.sign("|", "`|` after the minimum")?;
    let max = statement.number("the maximum")?;
    statement.sign("]", "`]` after the maximum")?;
    let unit = statement.text("the unit in quotes")?;
    statement.ignore_the_rest()?;
    Ok(WrittenSignal { name, role, start, length, order, is_signed, factor, offset, min, max, unit })
}

fn message<'a>(mut statement: Statement<'_, 'a>) -> Result<WrittenMessage<'a>, DbcError> {
    let id = message_id(&mut statement)?;
    let name = statement.word("the name of the message")?;
    statement.sign(":", "`:` after the name of the message")?;
    let length = statement.integer("the number of bytes")?;
    let sender = statement.word("").ok();
    statement.ignore_the_rest()?;
    Ok(WrittenMessage { id, name, length, sender, signals: Vec::new() })
}

/// With or without commas. A later line that holds more than names is a statement of another kind.
fn names<'a>(statement: Statement<'_, 'a>) -> Vec<&'a str> {
    let lines = statement.rest.chunk_by(|a, b| a.line == b.line).take_while(|line| {
        line[0].line == statement.line || line.iter().all(|token| token.kind == Kind::Word || token.is(","))
    });
    lines.flatten().filter(|token| token.kind == Kind::Word).map(|token| token.text).collect()
}

fn labels<'a>(mut statement: Statement<'_, 'a>) -> Result<Labels<'a>, DbcError> {
    let mut labels = Vec::new();
    while !statement.is_over() {
        const WANTED: &str = "the number of a label";
        let mut as_integer = statement;
        statement.number(WANTED)?;
        let label = statement.text("a label in quotes")?;
        // No raw value has a fraction. One of 64 bits keeps its bits.
        labels.extend(as_integer.integer::<i128>(WANTED).ok().map(|value| (value as i64, label)));
        statement.skip(",");
    }
    Ok(labels)
}

/// `None` if the rig does not use the attribute.
fn used_name(statement: &mut Statement<'_, '_>) -> Option<&'static str> {
    let name = statement.text_or_word("").ok()?;
    attributes::USED.into_iter().find(|used| *used == name)
}

fn value<'a>(mut statement: Statement<'_, 'a>) -> Result<Value<'a>, DbcError> {
    const WANTED: &str = "the value of the attribute";
    let mut as_number = statement;
    as_number.number(WANTED).map(Value::Number).or_else(|_| statement.text_or_word(WANTED).map(Value::Text))
}

fn skip_object_kind(statement: &mut Statement<'_, '_>) {
    for kind in ["BU_", "BO_", "SG_", "EV_"] {
        statement.skip(kind);
    }
}

impl<'a> Written<'a> {
    pub fn read(text: &'a str) -> Result<Written<'a>, DbcError> {
        refuse_xml(text)?;
        let tokens = lexer::tokens(text);
        if let Some(first) = tokens.first()
            && !first.is("VERSION")
            && tokens.iter().all(|token| token.kind != Kind::Keyword)
        {
            return Err(DbcFlaw::NoStatement.at(first.line));
        }
        let mut written = Written::default();
        for statement in statement::split(&tokens) {
            let is_listed = written.messages.is_empty() && is_only_names(&statement);
            let is_stray = statement.is_over() && !["BO_", "SG_"].contains(&statement.keyword);
            if !is_listed && !is_stray {
                written.take(statement)?;
            }
        }
        Ok(written)
    }

    fn take(&mut self, mut statement: Statement<'_, 'a>) -> Result<(), DbcError> {
        match statement.keyword {
            "BU_" => {
                statement.skip(":");
                self.nodes.extend(names(statement));
                statement.ignore_the_rest()?;
            }
            "BO_" => self.messages.push(message(statement)?),
            "SG_" => {
                let message = self.messages.last_mut().ok_or(DbcFlaw::SignalWithoutMessage.at(statement.line))?;
                message.signals.push(signal(statement)?);
            }
            "BO_TX_BU_" => {
                let id = message_id(&mut statement)?;
                statement.skip(":");
                self.further_senders.entry(id).or_default().extend(names(statement));
            }
            "BA_DEF_" => self.declare_attribute(statement),
            "BA_DEF_DEF_" => {
                skip_object_kind(&mut statement);
                if let Some(name) = used_name(&mut statement).filter(|_| !statement.is_over()) {
                    self.attributes.defaults.entry(name).or_insert(value(statement)?);
                }
            }
            "BA_" => self.set_attribute(statement)?,
            "VAL_TABLE_" => {
                // It counts only where a signal names it.
                if let (Ok(name), Ok(labels)) = (statement.word(""), labels(statement)) {
                    self.value_tables.insert(name, labels);
                }
            }
            "VAL_" => self.set_labels(statement)?,
            "SIG_VALTYPE_" => {
                let key = signal_key(&mut statement)?;
                statement.skip(":");
                let types = [("0", false), ("1", true), ("2", true)];
                self.is_float.entry(key).or_insert(statement.choice(&types, "the type of the value, 0, 1 or 2")?);
            }
            "SG_MUL_VAL_" => self.set_selection(statement)?,
            "" | "NS_" | "BS_" => statement.ignore_the_rest()?,
            _ => {}
        }
        Ok(())
    }

    /// Of a declaration, only its list of choices is used.
    fn declare_attribute(&mut self, mut statement: Statement<'_, 'a>) {
        skip_object_kind(&mut statement);
        let Some(name) = used_name(&mut statement) else { return };
        if statement.word("").is_ok_and(|kind| kind.eq_ignore_ascii_case("ENUM")) {
            let choices = statement.rest.iter().filter(|token| token.kind != Kind::Sign).map(|token| token.text);
            self.attributes.choices.entry(name).or_insert(choices.collect());
        }
    }

    fn set_attribute(&mut self, mut statement: Statement<'_, 'a>) -> Result<(), DbcError> {
        let Some(name) = used_name(&mut statement) else { return Ok(()) };
        let owner = if statement.skip("BU_") {
            Owner::Node(statement.word("the name of a node")?)
        } else if statement.skip("BO_") {
            Owner::Message(message_id(&mut statement)?)
        } else if statement.skip("SG_") {
            let (id, signal) = signal_key(&mut statement)?;
            Owner::Signal(id, signal)
        } else if statement.skip("EV_") {
            return Ok(());
        } else {
            Owner::File
        };
        self.attributes.values.insert((owner, name), value(statement)?);
        Ok(())
    }

    fn has_signal(&self, (id, name): SignalKey<'_>) -> bool {
        let mut messages = self.messages.iter().filter(|message| message.id == id);
        messages.any(|message| message.signals.iter().any(|signal| signal.name == name))
    }

    fn set_labels(&mut self, mut statement: Statement<'_, 'a>) -> Result<(), DbcError> {
        // Those of an environment variable have no message id.
        let Ok(key) = signal_key(&mut statement) else { return Ok(()) };
        let labels = match statement.rest {
            [table] if !table.is_whole_number() => Ok(self.value_tables.get(table.text).cloned().unwrap_or_default()),
            _ => labels(statement),
        };
        match labels {
            Ok(labels) => drop(self.labels.insert(key, labels)),
            // A label can say that a value is not available, so none may be lost.
            Err(error) if self.has_signal(key) => return Err(error),
            Err(_) => {}
        }
        Ok(())
    }

    fn set_selection(&mut self, mut statement: Statement<'_, 'a>) -> Result<(), DbcError> {
        let key = signal_key(&mut statement)?;
        let selector = statement.word("the name of the multiplexer")?;
        let selection = self.selections.entry(key).or_insert(Selection { selector, values: Vec::new() });
        loop {
            let first = statement.integer("a value of the multiplexer")?;
            let last = if statement.skip("-") { statement.integer("the end of the range")? } else { first };
            selection.values.push(first..=last);
            statement.skip(",");
            if statement.is_over() {
                return Ok(());
            }
        }
    }
}
