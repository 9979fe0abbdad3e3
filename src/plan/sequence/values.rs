//! Reads the values of steps and checks, each of which is an expression.

use std::sync::Arc;

use crate::plan::expr::{Expr, Type, Typed};
use crate::plan::input::{Node, Table};
use crate::plan::parser::{self, Context};
use crate::regulation::Basis;
use crate::units::{Dimension, Time};

impl Context<'_> {
    pub(super) fn typed(self, node: &Node, wanted: Type) -> Option<(Typed, Basis)> {
        let (typed, basis) = parser::parse(node, self)?;
        if typed.kind == wanted {
            return Some((typed, basis));
        }
        let help = match (wanted, typed.kind) {
            (Type::Number(dimension), Type::Number(Dimension::NONE)) => {
                format!("give it its unit, such as \"10 {}\"", dimension.usual_unit().name())
            }
            (Type::Truth, _) => "compare it with something, as in \"aebs_failure_lamp == on\"".to_owned(),
            _ => String::new(),
        };
        node.fail(format!("expected {wanted}, found {}", typed.kind), help)
    }

    pub(in crate::plan) fn condition(self, node: &Node) -> Option<Arc<Expr>> {
        Some(self.typed(node, Type::Truth)?.0.expr)
    }

    pub(super) fn constant(self, node: &Node, wanted: Type) -> Option<(f64, Basis)> {
        let (typed, basis) = self.typed(node, wanted)?;
        let value = typed
            .expr
            .constant()
            .or_else(|| node.fail("this value must be known before the run, so it cannot use signals", ""));
        Some((value?, basis))
    }

    pub(super) fn quantity(self, node: &Node, dimension: Dimension) -> Option<f64> {
        const LARGEST: f64 = 1e6;
        let (value, _) = self.constant(node, Type::Number(dimension))?;
        if value.abs() <= LARGEST { Some(value) } else { node.fail("this value is beyond any real test", "") }
    }

    pub(super) fn size(self, node: &Node, dimension: Dimension) -> Option<f64> {
        let value = self.quantity(node, dimension)?;
        if value >= 0.0 { Some(value) } else { node.fail("this cannot be negative", "") }
    }

    pub(super) fn positive(self, node: &Node, dimension: Dimension) -> Option<f64> {
        let value = self.quantity(node, dimension)?;
        if value >= 1e-3 { Some(value) } else { node.fail("this must be at least 0.001, in SI units", "") }
    }

    pub(super) fn time(self, node: &Node) -> Option<Time> {
        node.bounded_time(self.constant(node, Type::Number(Dimension::TIME))?.0)
    }

    pub(super) fn flag(self, node: &Node) -> Option<bool> {
        Some(self.constant(node, Type::Truth)?.0 != 0.0)
    }

    /// The table's `if`, or true if it has none.
    pub(super) fn applies(self, table: &Table<'_>) -> Option<bool> {
        table.get("if").map_or(Some(true), |condition| self.flag(condition))
    }

    pub(super) fn text(self, node: &Node) -> Option<String> {
        Some(self.scope.expand(node, false)?.0)
    }
}
