//! The functions of the expression language.

use std::sync::Arc;

use super::lexer::{Complaint, Token};
use super::{LONGEST_FLASH, Parsed, Parser, arithmetic, complain, condition, mismatch};
use crate::can::diagnostics::{Dtc, Request};
use crate::plan::expr::{Binary, Expr, Question, Type, Typed, Unary};
use crate::plan::input::suggest;
use crate::plan::setup::{Kind, Link, Role, SignalId};
use crate::units::{Dimension, Interval, Time, Unit};

/// Each function as the manual shows it.
const FORMS: [(&str, &str); 45] = [
    ("abs", "abs(VALUE)"),
    ("min", "min(VALUE, VALUE, ...)"),
    ("max", "max(VALUE, VALUE, ...)"),
    ("count", "count(CONDITION, ...)"),
    ("if", "if(CONDITION, VALUE, OTHER_VALUE)"),
    ("mod", "mod(VALUE, PERIOD)"),
    ("floor", "floor(PLAIN_NUMBER)"),
    ("round", "round(PLAIN_NUMBER)"),
    ("sqrt", "sqrt(PLAIN_NUMBER)"),
    ("known", "known(VALUE)"),
    ("flashing", "flashing(CONDITION) or flashing(CONDITION, LONGEST_PHASE)"),
    ("pulsed", "pulsed(CONDITION, LONGEST_PAUSE)"),
    ("seen", "seen(CONDITION)"),
    ("lately", "lately(CONDITION, TIME)"),
    ("throughout", "throughout(CONDITION, TIME)"),
    ("soon", "soon(CONDITION, TIME)"),
    ("ago", "ago(VALUE, TIME)"),
    ("between", "between(START_CONDITION, STOP_CONDITION)"),
    ("past", "past(INSTANT)"),
    ("emitted", "emitted(SIGNAL)"),
    ("if_bound", "if_bound(SIGNAL)"),
    ("same_line", "same_line(SIGNAL, SIGNAL)"),
    ("overriding", "overriding()"),
    ("tested", "tested()"),
    ("in_log", "in_log()"),
    ("lists", "lists('PARAMETER', 'TEXT')"),
    ("ever", "ever(CONDITION) or ever(CONDITION, INSTANT, INSTANT)"),
    ("first", "first(CONDITION) or first(CONDITION, FROM_INSTANT)"),
    ("last", "last(CONDITION) or last(CONDITION, UP_TO_INSTANT)"),
    ("at", "at(VALUE, INSTANT)"),
    ("change", "change(VALUE, INSTANT, INSTANT)"),
    ("lowest", "lowest(VALUE) or lowest(VALUE, INSTANT, INSTANT)"),
    ("highest", "highest(VALUE) or highest(VALUE, INSTANT, INSTANT)"),
    ("lookup", "lookup('TABLE', VALUE)"),
    ("ttc", "ttc(target1)"),
    ("fault", "fault(NAME) or fault()"),
    ("dtc", "dtc('CODE') or dtc('CODE', MARK)"),
    ("dtc_count", "dtc_count() or dtc_count(MARK)"),
    ("accepted", "accepted(MARK)"),
    ("says", "says(MARK, 'TEXT')"),
    ("bound", "bound(SIGNAL)"),
    ("common_space", "common_space(SIGNAL)"),
    ("telltale", "telltale(SIGNAL)"),
    ("given", "given('PARAMETER')"),
    ("is", "is('PARAMETER', 'TEXT')"),
];

impl<'a> Parser<'a> {
    fn word(&mut self) -> Result<&'a str, Option<Complaint>> {
        match self.next() {
            Some(Token::Word(text) | Token::Quoted(text)) => Ok(text),
            _ => complain(
                "expected a name",
                "put it in single quotes if it has other characters than letters, digits and `_`",
            ),
        }
    }

    /// Parses from after the opening bracket.
    pub(super) fn call(&mut self, function: &str) -> Parsed {
        let Some((_, form)) = FORMS.iter().find(|(name, _)| *name == function) else {
            return complain(format!("unknown function `{function}`"), suggest(function, FORMS.map(|(name, _)| name)));
        };
        let typed = match self.call_on_name(function)? {
            Some(typed) => typed,
            None => {
                let mut arguments = vec![self.any()?];
                while self.take(&[","]).is_some() {
                    arguments.push(self.any()?);
                }
                let wrong = || complain(format!("wrong arguments to `{function}`"), format!("write {form}"));
                call_on_values(function, &arguments).unwrap_or_else(wrong)?
            }
        };
        self.expect(")").map(|()| typed)
    }

    fn diagnostic(&mut self, function: &str) -> Parsed {
        let codes = if function == "dtc" { self.word()? } else { "" };
        let has_mark =
            if function == "dtc" { self.take(&[","]).is_some() } else { function != "dtc_count" || !self.is_at(")") };
        let step = if has_mark {
            let (name, requests) = (self.word()?, self.context.requests);
            let Some(step) = requests.iter().find(|(mark, _)| **mark == *name) else {
                return complain(
                    format!("no diagnostic step has the mark `{name}`"),
                    suggest(name, requests.iter().map(|(mark, _)| &**mark)),
                );
            };
            Some(step)
        } else if self.context.setup.diagnostics.j1939.is_none() {
            return complain(format!("without a mark, `{function}` reads DM1, which needs `[diagnostics.j1939]`"), "");
        } else {
            None
        };
        let ask = |question| {
            Arc::new(if let Some((mark, request)) = step {
                Expr::Answered(mark.clone(), request.clone(), question)
            } else {
                Expr::Broadcast(question)
            })
        };
        let expr = match function {
            "dtc_count" => return Ok(Typed::new(ask(Question::Count), Type::Number(Dimension::NONE))),
            "accepted" => ask(Question::Accepted),
            "says" => self.expect(",").and_then(|()| self.word()).map(|text| ask(Question::Says(text.to_owned())))?,
            _ => {
                let by_uds = matches!(step, Some((_, Request::Uds(_))));
                let listed = |code: &str| match code.parse::<Dtc>() {
                    Ok(code) if code.is_uds() == by_uds => Ok(ask(Question::Lists(code))),
                    Ok(_) => complain(
                        format!(
                            "`{code}` is not a {} code, so it could never be listed here",
                            if by_uds { "UDS" } else { "J1939" }
                        ),
                        "",
                    ),
                    Err(cause) => complain(cause.to_string(), ""),
                };
                let each = codes.split(';').map(listed).collect::<Result<Vec<_>, _>>()?;
                each.into_iter().reduce(|all, next| Expr::binary(Binary::Min, all, next)).ok_or(None)?
            }
        };
        Ok(Typed::new(expr, Type::Truth))
    }

    fn lookup(&mut self) -> Parsed {
        let (name, scope) = (self.word()?, self.context.scope);
        let Some((table, basis)) = scope.tables.get(name) else {
            // The edition has been refused, which says more.
            if scope.incomplete {
                return Err(None);
            }
            return complain(
                format!("the edition has no table `{name}`"),
                suggest(name, scope.tables.keys().map(String::as_str)),
            );
        };
        self.expect(",")?;
        let key = self.any()?;
        if key.kind != Type::Number(table.key_unit.dimension) {
            return complain(
                format!("table `{name}` is over {}, and this is {}", table.key_unit.dimension, key.kind),
                "",
            );
        }
        self.rests_on(*basis);
        let expr = match key.expr.constant() {
            None => Expr::Lookup(table.clone(), key.expr),
            Some(key) if let Some(value) = table.lookup(Interval::exactly(key)) => Expr::Constant(value.low),
            Some(key) => {
                let [key, low, high] =
                    [key, table.keys().low, table.keys().high].map(|value| table.key_unit.show(value));
                return complain(format!("{key} is outside table `{name}`, which goes from {low} to {high}"), "");
            }
        };
        Ok(Typed {
            unit: Some(table.value_unit),
            ..Typed::new(Arc::new(expr), Type::Number(table.value_unit.dimension))
        })
    }

    /// True while any of these signals is on.
    fn any_on(&self, signals: impl Iterator<Item = SignalId>) -> Parsed {
        let mut any: Option<Arc<Expr>> = None;
        for id in signals {
            let is_on = Expr::unary(Unary::Truth, self.signal(id)?.expr);
            any = Some(match any {
                Some(others) => Expr::binary(Binary::Max, others, is_on),
                None => is_on,
            });
        }
        Ok(any.map_or(Typed::truth(false), |any| Typed::new(any, Type::Truth)))
    }

    fn named_signal(&mut self) -> Result<SignalId, Option<Complaint>> {
        let name = self.word()?;
        self.signal_named(name)
    }

    /// The functions that take a name, not a value.
    fn call_on_name(&mut self, function: &str) -> Result<Option<Typed>, Option<Complaint>> {
        let (setup, scope) = (self.context.setup, self.context.scope);
        Ok(Some(match function {
            "bound" | "common_space" | "telltale" => {
                let id = self.named_signal()?;
                let (signal, common) = (&setup.signals[id], setup.declared.common_space.contains(&id));
                Typed::truth(match function {
                    "bound" => signal.is_bound(),
                    "common_space" => common,
                    _ => signal.is_bound() && !common && !matches!(signal.link, Link::Flashing(_)),
                })
            }
            "if_bound" => {
                let id = self.named_signal()?;
                match setup.signals[id].kind {
                    _ if setup.signals[id].is_bound() => self.signal(id)?,
                    Kind::Switch => Typed::truth(false),
                    other => Typed::new(Arc::new(Expr::Constant(0.0)), Type::Number(other.dimension())),
                }
            }
            "emitted" => {
                let id = self.named_signal()?;
                let plain = self.signal(id)?;
                if !matches!((setup.signals[id].role, setup.signals[id].kind), (Role::Output, Kind::Number(_))) {
                    return complain("`emitted` is for quantities that the ECU sends", "such as `aebs_brake_demand`");
                }
                Typed { expr: plain.expr.as_emitted(), ..plain }
            }
            "same_line" => {
                let first = self.named_signal()?;
                self.expect(",")?;
                Typed::truth(setup.signals.share_a_line(first, self.named_signal()?))
            }
            "overriding" => {
                let declared = setup.systems.iter().flat_map(|own| own.overrides.iter().chain(&own.warning_overrides));
                self.any_on(declared.filter_map(|name| setup.signals.find(name)))?
            }
            "tested" => Typed::truth(!scope.is_of_another_system),
            "in_log" => Typed::truth(setup.buses.from_logs),
            "lists" => {
                let parameter = self.word()?;
                self.expect(",")?;
                let Some(items) = scope.list_of(parameter) else {
                    return complain(format!("unknown list `{parameter}`"), scope.suggest(parameter));
                };
                let text = self.word()?;
                Typed::truth(items.iter().any(|item| item.text == text))
            }
            "fault" if self.is_at(")") => {
                self.any_on(setup.written_faults().map(|fault| fault.signal).chain(setup.injected))?
            }
            "given" => Typed::truth(scope.is_given(self.word()?)),
            "is" => {
                let parameter = self.word()?;
                self.expect(",")?;
                let (value, text) = (scope.text_of(parameter), self.word()?);
                let Some(value) = value else {
                    return complain(format!("unknown parameter `{parameter}`"), scope.suggest(parameter));
                };
                Typed::truth(value == text)
            }
            "fault" => {
                let name = self.word()?;
                let Some(fault) = setup.faults.iter().find(|fault| fault.name == name) else {
                    return complain(
                        format!("unknown fault `{name}`"),
                        suggest(name, setup.faults.iter().map(|f| f.name.as_str())),
                    );
                };
                self.signal(fault.signal)?
            }
            "dtc" | "dtc_count" | "accepted" | "says" => self.diagnostic(function)?,
            "lookup" => self.lookup()?,
            "ttc" => {
                let target = self.word()?;
                let field = |field: &str| self.signal(self.signal_named(&format!("{target}_{field}"))?);
                let expr = Expr::binary(Binary::Collision, field("range")?.expr, field("range_rate")?.expr);
                Typed::new(expr, Type::Number(Dimension::TIME))
            }
            _ => return Ok(None),
        }))
    }
}

fn choice(condition: Arc<Expr>, then: &Typed, otherwise: &Typed) -> Parsed {
    if then.kind != otherwise.kind {
        return mismatch("choose between", then, otherwise);
    }
    let expr = match condition.constant() {
        Some(0.0) => otherwise.expr.clone(),
        Some(_) => then.expr.clone(),
        None => Arc::new(Expr::Choose(condition, then.expr.clone(), otherwise.expr.clone())),
    };
    let unit = [then.unit, otherwise.unit].into_iter().flatten().find(|unit| *unit != Unit::NONE);
    Ok(Typed { expr, kind: then.kind, unit, slack: then.slack.max(otherwise.slack) })
}

/// `None` if the arguments do not fit.
fn call_on_values(function: &str, arguments: &[Typed]) -> Option<Parsed> {
    let [subject, rest @ ..] = arguments else { return None };
    let truth = || condition(subject.clone()).ok();
    let instant = |typed: &Typed| (typed.kind == Type::Instant).then(|| typed.expr.clone());
    let span = |typed: &Typed| {
        let seconds = typed.expr.constant().filter(|_| typed.kind == Type::Number(Dimension::TIME));
        seconds.filter(|seconds| (0.001..=3600.0).contains(seconds)).map(Time::seconds)
    };
    let like_subject = |expr: Arc<Expr>| Typed { expr, ..subject.clone() };
    let at = |when: &Typed| Some(like_subject(Arc::new(Expr::At(subject.expr.clone(), instant(when)?))));
    let of_kind = |expr: Expr, kind: Type| Typed::new(Arc::new(expr), kind);
    let of_plain_number = |operator: Unary, shift: f64| {
        let shifted = Expr::binary(Binary::Add, subject.expr.clone(), Arc::new(Expr::Constant(shift)));
        (subject.kind == Type::Number(Dimension::NONE))
            .then(|| Typed::new(Expr::unary(operator, shifted), subject.kind))
    };
    Some(Ok(match (function, rest) {
        ("abs", []) if matches!(subject.kind, Type::Number(_)) => {
            like_subject(Expr::unary(Unary::Abs, subject.expr.clone()))
        }
        ("min" | "max", [_, ..]) => {
            let operator = if function == "min" { Binary::Min } else { Binary::Max };
            return Some(
                rest.iter().try_fold(subject.clone(), |left, right| arithmetic(operator, left, right.clone())),
            );
        }
        ("count", _) => {
            let add = |sum, next: &Typed| Some(Expr::binary(Binary::Add, sum, condition(next.clone()).ok()?));
            Typed::new(rest.iter().try_fold(truth()?, add)?, Type::Number(Dimension::NONE))
        }
        ("if", [then, otherwise]) => return Some(choice(truth()?, then, otherwise)),
        ("mod", [period]) => return Some(arithmetic(Binary::Modulo, subject.clone(), period.clone())),
        ("floor", []) => of_plain_number(Unary::Floor, 0.0)?,
        ("round", []) => of_plain_number(Unary::Floor, 0.5)?,
        ("sqrt", []) => of_plain_number(Unary::SquareRoot, 0.0)?,
        ("known", []) => of_kind(Expr::Known(subject.expr.clone()), Type::Truth),
        ("flashing", []) => of_kind(Expr::Flashing(truth()?, LONGEST_FLASH), Type::Truth),
        ("flashing", [phase]) => of_kind(Expr::Flashing(truth()?, span(phase)?), Type::Truth),
        ("pulsed", [pause]) => of_kind(Expr::Pulsed(truth()?, span(pause)?), Type::Truth),
        // What never changes has no past or future of its own.
        ("seen" | "ever", []) | ("lately" | "throughout" | "soon", [_]) if truth()?.constant().is_some() => {
            Typed::new(truth()?, Type::Truth)
        }
        ("seen", []) => of_kind(Expr::Seen(truth()?), Type::Truth),
        ("lately", [time]) => of_kind(Expr::Lately(truth()?, span(time)?), Type::Truth),
        ("throughout", [time]) => {
            let lapsed = Arc::new(Expr::Lately(Expr::unary(Unary::Not, truth()?), span(time)?));
            of_kind(Expr::Unary(Unary::Not, lapsed), Type::Truth)
        }
        ("soon", [time]) => of_kind(Expr::Soon(truth()?, span(time)?), Type::Truth),
        ("ago", [time]) => like_subject(Arc::new(Expr::Ago(subject.expr.clone(), span(time)?))),
        ("between", [stop]) => of_kind(Expr::Between(truth()?, condition(stop.clone()).ok()?), Type::Truth),
        ("ever", []) => of_kind(Expr::Between(truth()?, Typed::truth(false).expr), Type::Truth),
        ("ever", [from, to]) => of_kind(Expr::Ever(truth()?, instant(from)?, instant(to)?), Type::Truth),
        ("past", []) => of_kind(Expr::Past(instant(subject)?), Type::Truth),
        ("first", []) => of_kind(Expr::First(truth()?, Arc::new(Expr::Begin)), Type::Instant),
        ("first", [from]) => of_kind(Expr::First(truth()?, instant(from)?), Type::Instant),
        ("last", []) => of_kind(Expr::Last(truth()?, Arc::new(Expr::End)), Type::Instant),
        ("last", [limit]) => of_kind(Expr::Last(truth()?, instant(limit)?), Type::Instant),
        ("at", [when]) => at(when)?,
        ("change", [from, to]) => return Some(arithmetic(Binary::Subtract, at(to)?, at(from)?)),
        ("lowest" | "highest", [] | [_, _]) => {
            let (from, to) = match rest {
                [from, to] => (instant(from)?, instant(to)?),
                _ => (Arc::new(Expr::Begin), Arc::new(Expr::End)),
            };
            let signed = |expr| if function == "lowest" { Expr::unary(Unary::Negate, expr) } else { expr };
            like_subject(signed(Arc::new(Expr::Highest(signed(subject.expr.clone()), from, to))))
        }
        _ => return None,
    }))
}
