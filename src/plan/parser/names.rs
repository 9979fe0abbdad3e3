//! What the names and labels in an expression stand for.

use std::sync::Arc;

use super::lexer::{Complaint, Token, unit_ending_in};
use super::{LONGEST_FLASH, Parsed, Parser, complain};
use crate::can;
use crate::plan::expr::{Expr, Type, Typed};
use crate::plan::input::suggest;
use crate::plan::setup::{CanBinding, Coding, Kind, Link, Role, SignalId, VirtualEcu, dbc_unit};
use crate::units::{Dimension, Unit};

fn labelled(signal: &can::Signal, label: &str) -> Result<u64, Option<Complaint>> {
    match signal.labels.iter().find(|(_, known)| known == label) {
        Some((raw, _)) => Ok(*raw as u64 & signal.field.all_ones()),
        None => complain(
            format!("`{}` has no label `{label}`", signal.name),
            suggest(label, signal.labels.iter().map(|(_, known)| known.as_str())),
        ),
    }
}

impl Parser<'_> {
    fn find(&self, name: &str) -> Option<SignalId> {
        let alias = self.tally.local.and_then(|local| local.aliases.iter().find(|(alias, _)| alias == name));
        let found = alias.map(|(_, id)| *id).or_else(|| self.context.setup.signals.find(name));
        if found.is_none() && name.contains('.') {
            self.tally.lacking.replace(Some(name.to_owned()));
        }
        found
    }

    pub(super) fn signal_named(&self, name: &str) -> Result<SignalId, Option<Complaint>> {
        let unknown = || complain(format!("unknown signal `{name}`"), self.context.setup.signals.suggest(name));
        self.find(name).map_or_else(unknown, Ok)
    }

    pub(super) fn name(&mut self, name: &str) -> Parsed {
        let super::Context { setup, definitions, marks, .. } = self.context;
        let instant = |expr| Ok(Typed::new(Arc::new(expr), Type::Instant));
        let is_own = |name: &str| {
            marks.iter().any(|mark| **mark == *name) || definitions.iter().any(|(key, _)| key.name() == name)
        };
        match name {
            "on" | "true" => Ok(Typed::truth(true)),
            "off" | "false" => Ok(Typed::truth(false)),
            "begin" => instant(Expr::Begin),
            "end" => instant(Expr::End),
            _ if !(name.contains('.') && is_own(name))
                && let Some(id) = self.find(name) =>
            {
                self.signal(id)
            }
            _ if let Some(mark) = marks.iter().find(|mark| ***mark == *name) => instant(Expr::Mark(mark.clone())),
            _ if let Some((_, node)) = definitions.iter().find(|(key, _)| key.name() == name) => {
                self.definition(name, node)
            }
            _ if name.eq_ignore_ascii_case("on") => Ok(Typed::truth(true)),
            _ if name.eq_ignore_ascii_case("off") => Ok(Typed::truth(false)),
            _ if let Some(unit) = unit_ending_in(self.text, name) => {
                complain(format!("unknown unit `{unit}`"), suggest(unit, Unit::spellings()))
            }
            _ => {
                let signals = setup
                    .signals
                    .iter()
                    .filter(|(_, signal)| signal.role != Role::Fault)
                    .map(|(_, signal)| &*signal.name);
                let aliases = self.tally.local.iter().flat_map(|local| local.aliases).map(|(alias, _)| alias.as_str());
                let own = marks.iter().map(|mark| &**mark).chain(definitions.iter().map(|(key, _)| key.name()));
                let what = if self.tally.local.is_some() { "signal" } else { "signal, mark or definition" };
                complain(
                    format!("unknown {what} `{name}`"),
                    suggest(name, aliases.chain(own).chain(["on", "off"]).chain(signals)),
                )
            }
        }
    }

    /// Text in quotes is a CAN signal whose name has odd characters, or a label of the signal that is being sent.
    pub(super) fn quoted(&mut self, text: &str) -> Parsed {
        if self.context.setup.buses.is_on_a_bus(text) {
            self.next();
            return self.signal(self.signal_named(text)?);
        }
        let Some(target) = self.tally.local.and_then(|local| local.target) else { return self.unexpected("a value") };
        self.next();
        let value = target.physical(labelled(target, text)?);
        Ok(Typed::new(Arc::new(Expr::Constant(value)), Type::Number(Dimension::NONE)))
    }

    /// The label that comes next, if `subject` is a CAN signal under its own name.
    pub(super) fn label_of(&mut self, subject: &Typed) -> Result<Option<Typed>, Option<Complaint>> {
        let setup = self.context.setup;
        let (Some(Token::Quoted(label)), Expr::Signal(id)) = (self.tokens.first().copied(), &*subject.expr) else {
            return Ok(None);
        };
        let own = &setup.signals[*id];
        let Some(binding) = own.link.binding().filter(|_| own.is_by_name() && !setup.buses.is_on_a_bus(label)) else {
            return Ok(None);
        };
        self.next();
        let signal = setup.buses.signal(binding.address);
        match binding.decode(signal, labelled(signal, label)?) {
            Some(value) => Ok(Some(Typed::new(Arc::new(Expr::Constant(value)), subject.kind))),
            None => complain(
                format!("`{}` has no value while it says `{label}`", signal.name),
                "bind it in `[signals]`, with this label in `on`",
            ),
        }
    }

    pub(super) fn signal(&self, id: SignalId) -> Parsed {
        let setup = self.context.setup;
        let signal = &setup.signals[id];
        let is_local = self.tally.local.is_some();
        let mut typed = Typed::new(Arc::new(Expr::Signal(id)), Type::Number(signal.kind.dimension()));
        match &signal.link {
            Link::Unbound if signal.is_warning_mode() => return Ok(Typed::truth(false)),
            Link::Unbound if setup.buses.from_logs => {}
            Link::Unbound if signal.role == Role::Output || (id == SignalId::VEHICLE_SPEED && !is_local) => {
                let help = "bind it in the ECU file's `[signals]` or the rig file's `[wiring]`";
                self.tally.unbound.replace(Some(signal.name.clone()));
                return complain(format!("`{}` is not bound", signal.name), help);
            }
            // Its kind is not known, and whatever followed from a guess would mislead.
            Link::Refused if signal.is_by_name() => return Err(None),
            Link::Flashing(lamp) => {
                typed.expr = Arc::new(Expr::Flashing(setup.signals.expression(*lamp), LONGEST_FLASH))
            }
            Link::Computed(computation) => (typed.expr, typed.slack) = (computation.expr.clone(), computation.slack()),
            Link::Received(binding) if signal.kind.dimension() != Dimension::NONE => {
                typed.slack = binding.slack(setup.buses.signal(binding.address));
            }
            Link::Variable if signal.kind.dimension() != Dimension::NONE => typed.slack = VirtualEcu::SLACK,
            _ => {}
        }
        if let Some(pause) = signal.pulsed {
            typed.expr = Arc::new(Expr::Pulsed(typed.expr, pause));
        }
        match (signal.kind, signal.link.binding()) {
            (Kind::Switch, _) => typed.kind = Type::Truth,
            (Kind::Pedal, _) if is_local => typed.unit = Some(Unit::PERCENT),
            (_, Some(binding)) if signal.is_by_name() => return Ok(self.in_its_unit(typed, binding)),
            _ => {}
        }
        Ok(typed)
    }

    fn in_its_unit(&self, typed: Typed, binding: &CanBinding) -> Typed {
        let unit = dbc_unit(self.context.setup.buses.signal(binding.address));
        let is_such = unit.is_some_and(|unit| unit.was_plain);
        self.tally.has_met_such_a_unit.update(|has_met| has_met || is_such);
        match binding.coding {
            Coding::Scaled(factor) if is_such && self.tally.reads_plain => {
                let number = Expr::binary(super::Binary::Divide, typed.expr, Arc::new(Expr::Constant(factor)));
                Typed::new(number, Type::Number(Dimension::NONE))
            }
            _ => Typed { unit, ..typed },
        }
    }
}
