//! What the readers of the ECU file's expressions share.

use crate::plan::input::Node;
use crate::plan::parser::names_in;
use crate::plan::setup::Setup;

/// Binds each `BUS.MESSAGE.SIGNAL` of an expression.
pub(super) fn bind_all(setup: &mut Setup, expression: &Node) {
    for (name, is_quoted) in names_in(expression.name()) {
        if setup.buses.is_on_a_bus(name) || (name.contains('.') && !is_quoted) {
            setup.bind_by_name(&expression.retext(name));
        }
    }
}

/// The entries of a table that has been checked already, so that what is wrong with it is not told again.
pub(super) fn entries<'a>(table: &'a Node, key: &str) -> &'a [(Node, Node)] {
    table.field(key).filter(|node| node.is_table()).map_or(&[], Node::entries)
}
