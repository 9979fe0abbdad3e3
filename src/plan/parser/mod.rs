//! Parses an expression, checking its names and units and folding what is constant.

mod definitions;
mod functions;
mod lexer;
mod names;

use std::cell::{Cell, RefCell};
use std::sync::Arc;

pub use definitions::Memo;
pub use lexer::names_in;
use lexer::{Complaint, Token, tokens};

use super::expr::{Binary, Expr, Type, Typed, Unary};
use crate::can::{self, diagnostics::Request};
use crate::plan::Name;
use crate::plan::input::Node;
use crate::plan::scope::Scope;
use crate::plan::setup::{Setup, SignalId};
use crate::regulation::Basis;
use crate::units::{Dimension, Time, Unit};

const DEEPEST: usize = 48;
const MOST_TERMS: usize = 2000;
/// A lamp that stays lit or dark for longer is not flashing.
const LONGEST_FLASH: Time = Time::millis(1000);

/// What the names in an expression can mean.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub setup: &'a Setup,
    pub scope: &'a Scope,
    pub definitions: &'a [(Node, Node)],
    pub marks: &'a [Name],
    pub requests: &'a [(Name, Request)],
    pub memo: Option<&'a Memo>,
}

impl<'a> Context<'a> {
    /// With no marks.
    pub fn new(setup: &'a Setup, scope: &'a Scope, definitions: &'a [(Node, Node)]) -> Context<'a> {
        Context { setup, scope, definitions, marks: &[], requests: &[], memo: None }
    }
}

/// `None` stands for a complaint that has been reported already.
type Parsed = Result<Typed, Option<Complaint>>;

fn complain<T>(message: impl Into<String>, help: impl Into<String>) -> Result<T, Option<Complaint>> {
    Err(Some((message.into(), help.into())))
}

/// What is special about an expression of the ECU file, which is worked out frame by frame.
#[derive(Clone, Copy, Default)]
pub struct Local<'a> {
    /// Short names, such as `range` in an object list.
    pub aliases: &'a [(String, SignalId)],
    /// The signal that is being sent, whose labels are values.
    pub target: Option<&'a can::Signal>,
}

/// Shared by an expression and the definitions that it uses.
#[derive(Default)]
struct Tally<'a> {
    depth: Cell<usize>,
    deepest: Cell<usize>,
    terms: Cell<usize>,
    basis: Cell<Basis>,
    local: Option<Local<'a>>,
    /// CAN signals in g or in bar are taken for plain numbers.
    reads_plain: bool,
    has_met_such_a_unit: Cell<bool>,
    /// A CAN signal that has yet to be bound under its own name.
    lacking: RefCell<Option<String>>,
    /// The signal that the complaint is about, if it only lacks a binding.
    unbound: RefCell<Option<Name>>,
    complaint: RefCell<Option<(Node, Complaint)>>,
}

/// Also says where the parameters that the expression uses come from.
pub fn parse(node: &Node, context: Context<'_>) -> Option<(Typed, Basis)> {
    parse_fitting(node, context, None, &|_| true)
}

/// An expression of the ECU file. `fits` says whether a result is of a kind that the caller can use.
pub fn parse_local(node: &Node, setup: &Setup, local: Local<'_>, fits: &dyn Fn(&Typed) -> bool) -> Option<Typed> {
    let scope = Scope::default();
    let context = Context::new(setup, &scope, &[]);
    Some(parse_fitting(node, context, Some(local), fits)?.0)
}

/// Both `Pressure / 8 bar` and `Pressure / 8` are what engineers write, and the units show which one is meant.
fn parse_fitting(
    node: &Node,
    context: Context<'_>,
    local: Option<Local<'_>>,
    fits: &dyn Fn(&Typed) -> bool,
) -> Option<(Typed, Basis)> {
    let tally = Tally { local, ..Tally::default() };
    let mut typed = parse_node(node, context, &tally);
    if tally.has_met_such_a_unit.get() && !typed.as_ref().is_some_and(fits) {
        let plain = Tally { local, reads_plain: true, ..Tally::default() };
        typed = parse_node(node, context, &plain).filter(fits).or(typed);
        tally.basis.set(tally.basis.get().max(plain.basis.get()));
        tally.lacking.replace_with(|lacking| lacking.take().or(plain.lacking.take()));
    }
    let Some(typed) = typed else {
        let (node, (message, help)) = tally.complaint.take()?;
        tally.lacking.take().inspect(|name| node.problems().ask_for(name, &node.place));
        return match tally.unbound.take() {
            Some(signal) => node.lacks_binding(&signal, message, help),
            None => node.fail(message, help),
        };
    };
    if typed.expr.constant().is_some_and(|value| !value.is_finite()) {
        return node.fail("the value is not a finite number", "");
    }
    Some((typed, tally.basis.get()))
}

/// Leaves what is wrong in the tally.
fn parse_node(node: &Node, context: Context<'_>, tally: &Tally<'_>) -> Option<Typed> {
    let (text, basis) = context.scope.expand(node, true)?;
    tally.basis.set(tally.basis.get().max(basis));
    let parsed = tokens(&text).map_err(Some).and_then(|tokens| {
        let mut parser = Parser { text: &text, tokens: &tokens, context, tally };
        let typed = parser.any()?;
        if parser.tokens.is_empty() { Ok(typed) } else { parser.unexpected("an operator or the end") }
    });
    match parsed {
        Ok(typed) => Some(typed),
        // Such as "1min 30s" or "2 seconds".
        Err(_) if let Ok(duration) = humantime::parse_duration(&text) => {
            Some(Typed::new(Arc::new(Expr::Constant(duration.as_secs_f64())), Type::Number(Dimension::TIME)))
        }
        Err(complaint) => {
            let (message, help) = complaint?;
            let expanded = if node.name().contains('$') { format!(" in `{text}`") } else { String::new() };
            tally.complaint.replace(Some((node.clone(), (message + &expanded, help))));
            None
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    tokens: &'a [Token<'a>],
    context: Context<'a>,
    tally: &'a Tally<'a>,
}

impl Parser<'_> {
    /// Notes that the value comes, at least in part, from there.
    fn rests_on(&self, basis: Basis) {
        self.tally.basis.set(self.tally.basis.get().max(basis));
    }
}

fn condition(typed: Typed) -> Result<Arc<Expr>, Option<Complaint>> {
    match typed.kind {
        Type::Truth => Ok(typed.expr),
        Type::Number(Dimension::NONE) => Ok(Expr::unary(Unary::Truth, typed.expr)),
        other => complain(format!("expected a condition, found {other}"), "compare it with something"),
    }
}

fn mismatch<T>(verb: &str, a: &Typed, b: &Typed) -> Result<T, Option<Complaint>> {
    let lacks_unit = [a.kind, b.kind].contains(&Type::Number(Dimension::NONE));
    complain(
        format!("cannot {verb} {} and {}", a.kind, b.kind),
        if lacks_unit { "give the number its unit" } else { "" },
    )
}

fn arithmetic(operator: Binary, a: Typed, b: Typed) -> Parsed {
    use {Binary::*, Type::*};
    const SPAN: Type = Number(Dimension::TIME);
    // In a sum or a product, on is 1 and off is 0.
    let counted = |kind| if kind == Truth && !matches!(operator, Min | Max) { Number(Dimension::NONE) } else { kind };
    let kind = match (operator, counted(a.kind), counted(b.kind)) {
        (Multiply, Number(x), Number(y)) => Number(x.times(y)),
        (Divide, Number(x), Number(y)) => Number(x.per(y)),
        (Add | Subtract | Modulo, Number(x), Number(y)) if x == y => Number(x),
        (Add | Subtract, Instant, SPAN) | (Add, SPAN, Instant) => Instant,
        (Subtract, Instant, Instant) => SPAN,
        (Min | Max, x, y) if x == y => x,
        _ => return mismatch("combine", &a, &b),
    };
    let unit =
        [a.unit, b.unit].into_iter().flatten().find(|unit| Number(unit.dimension) == kind && *unit != Unit::NONE);
    let slack = if matches!(operator, Min | Max) { a.slack.max(b.slack) } else { 0.0 };
    Ok(Typed { expr: Expr::binary(operator, a.expr, b.expr), kind, unit, slack })
}

fn compare(symbol: &str, mut a: Typed, mut b: Typed) -> Parsed {
    let is_plain = |typed: &Typed| matches!(typed.kind, Type::Truth | Type::Number(Dimension::NONE));
    if a.kind != b.kind && is_plain(&a) && is_plain(&b) {
        // Against `on` or `off`, a number is on when it is not zero.
        if [&a, &b].iter().any(|side| side.kind == Type::Truth && side.expr.constant().is_some()) {
            (a.expr, b.expr) = (condition(a.clone())?, condition(b.clone())?);
        }
    } else if a.kind != b.kind {
        return mismatch("compare", &a, &b);
    }
    let slack = a.slack.max(b.slack);
    let (operator, a, b) = match symbol {
        "==" | "!=" => (Binary::Equal(slack), a, b),
        "<=" | ">" => (Binary::AtMost(slack), a, b),
        _ => (Binary::AtMost(slack), b, a),
    };
    let expr = Expr::binary(operator, a.expr, b.expr);
    Ok(Typed::new(if ["!=", "<", ">"].contains(&symbol) { Expr::unary(Unary::Not, expr) } else { expr }, Type::Truth))
}

impl<'a> Parser<'a> {
    fn next(&mut self) -> Option<Token<'a>> {
        let (first, rest) = self.tokens.split_first()?;
        self.tokens = rest;
        Some(*first)
    }

    fn is_at(&self, symbol: &str) -> bool {
        matches!(self.tokens.first(), Some(Token::Symbol(next)) if *next == symbol)
    }

    fn take(&mut self, choices: &[&'static str]) -> Option<&'static str> {
        let (Token::Symbol(text) | Token::Word(text)) = *self.tokens.first()? else { return None };
        let choice = choices.iter().find(|choice| **choice == text)?;
        self.next();
        Some(choice)
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), Option<Complaint>> {
        if self.take(&[symbol]).is_some() { Ok(()) } else { self.unexpected(&format!("`{symbol}`")) }
    }

    fn unexpected<T>(&self, wanted: &str) -> Result<T, Option<Complaint>> {
        let found = match self.tokens.first() {
            Some(Token::Number(quantity)) => format!("`{quantity}`"),
            Some(Token::Word(text) | Token::Quoted(text) | Token::Symbol(text)) => format!("`{text}`"),
            None => "the end".to_owned(),
        };
        complain(format!("expected {wanted}, found {found}"), "")
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        let Tally { depth, terms, .. } = self.tally;
        terms.set(terms.get() + 1);
        if depth.get() >= DEEPEST {
            return complain(
                format!("the expression is nested more than {DEEPEST} deep"),
                "does a definition use itself?",
            );
        } else if terms.get() > MOST_TERMS {
            return complain(format!("with its definitions, the expression has more than {MOST_TERMS} terms"), "");
        }
        depth.set(depth.get() + 1);
        self.tally.deepest.update(|deepest| deepest.max(depth.get()));
        let parsed = parse(self);
        depth.set(depth.get() - 1);
        parsed
    }

    fn joined(&mut self, word: &'static str, operator: Binary, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while self.take(&[word]).is_some() {
            left = Typed::new(Expr::binary(operator, condition(left)?, condition(operand(self)?)?), Type::Truth);
        }
        Ok(left)
    }

    fn any(&mut self) -> Parsed {
        self.joined("or", Binary::Max, |parser| parser.joined("and", Binary::Min, Self::comparison))
    }

    fn comparison(&mut self) -> Parsed {
        if self.take(&["not"]).is_some() {
            return Ok(Typed::new(Expr::unary(Unary::Not, condition(self.nested(Self::comparison)?)?), Type::Truth));
        }
        let left = self.sum()?;
        match self.take(&["==", "!=", "<=", ">=", "<", ">"]) {
            Some(symbol) => {
                let right = self.label_of(&left)?.map_or_else(|| self.sum(), Ok)?;
                compare(symbol, left, right)
            }
            None => Ok(left),
        }
    }

    fn sum(&mut self) -> Parsed {
        let mut left = self.product()?;
        while let Some(symbol) = self.take(&["+", "-"]) {
            left = arithmetic(if symbol == "+" { Binary::Add } else { Binary::Subtract }, left, self.product()?)?;
        }
        Ok(left)
    }

    fn product(&mut self) -> Parsed {
        let mut left = self.nested(Self::term)?;
        while let Some(symbol) = self.take(&["*", "/"]) {
            left = arithmetic(
                if symbol == "*" { Binary::Multiply } else { Binary::Divide },
                left,
                self.nested(Self::term)?,
            )?;
        }
        Ok(left)
    }

    fn term(&mut self) -> Parsed {
        if let Some(sign) = self.take(&["-", "+"]) {
            let typed = self.nested(Self::term)?;
            let Type::Number(_) = typed.kind else { return complain(format!("{} has no sign", typed.kind), "") };
            return Ok(if sign == "+" {
                typed
            } else {
                Typed { expr: Expr::unary(Unary::Negate, typed.expr), ..typed }
            });
        }
        if self.take(&["("]).is_some() {
            let inner = self.any()?;
            return self.expect(")").map(|()| inner);
        }
        match self.tokens.first().copied() {
            Some(Token::Number(quantity)) => {
                self.next();
                let number =
                    Typed::new(Arc::new(Expr::Constant(quantity.value)), Type::Number(quantity.unit.dimension));
                Ok(Typed { unit: Some(quantity.unit), ..number })
            }
            Some(Token::Word(word)) => {
                self.next();
                if self.take(&["("]).is_some() { self.call(word) } else { self.name(word) }
            }
            Some(Token::Quoted(text)) => self.quoted(text),
            _ => self.unexpected("a value"),
        }
    }
}
