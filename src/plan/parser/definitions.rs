//! Parses each definition of a case once, however many of its checks use it.

use std::cell::RefCell;
use std::collections::HashMap;

use super::{DEEPEST, MOST_TERMS, Parsed, Parser, parse_node};
use crate::plan::expr::Typed;
use crate::plan::input::Node;
use crate::regulation::Basis;

/// It holds for one context: with other parameters or marks, a definition means something else.
#[derive(Default)]
pub struct Memo(RefCell<HashMap<String, Known>>);

/// With all that parsing it has added to the tally.
struct Known {
    typed: Typed,
    basis: Basis,
    terms: usize,
    depth: usize,
    has_met_such_a_unit: bool,
}

impl Parser<'_> {
    pub(super) fn definition(&self, name: &str, node: &Node) -> Parsed {
        let tally = self.tally;
        let Some(Memo(memo)) = self.context.memo.filter(|_| !tally.reads_plain) else {
            return parse_node(node, self.context, tally).ok_or(None);
        };
        let (depth, terms) = (tally.depth.get(), tally.terms.get());
        let fits = |known: &&Known| depth + known.depth < DEEPEST && terms + known.terms <= MOST_TERMS;
        if let Some(known) = memo.borrow().get(name).filter(fits) {
            self.rests_on(known.basis);
            tally.terms.set(terms + known.terms);
            tally.deepest.update(|deepest| deepest.max(depth + known.depth));
            tally.has_met_such_a_unit.update(|has_met| has_met || known.has_met_such_a_unit);
            return Ok(known.typed.clone());
        }
        let (basis, had_met, deepest) =
            (tally.basis.take(), tally.has_met_such_a_unit.take(), tally.deepest.replace(depth));
        let typed = parse_node(node, self.context, tally);
        let known = typed.clone().map(|typed| Known {
            typed,
            basis: tally.basis.get(),
            terms: tally.terms.get() - terms,
            depth: tally.deepest.get() - depth,
            has_met_such_a_unit: tally.has_met_such_a_unit.get(),
        });
        memo.borrow_mut().extend(known.map(|known| (name.to_owned(), known)));
        self.rests_on(basis);
        tally.deepest.update(|own| own.max(deepest));
        tally.has_met_such_a_unit.update(|has_met| has_met || had_met);
        typed.ok_or(None)
    }
}
