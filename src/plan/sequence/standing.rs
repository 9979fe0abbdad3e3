//! Standing checks: those that a file gives to every case, for each system that the ECU has.

use super::{Check, Purpose};
use crate::plan::input::Node;
use crate::plan::parser::{Context, Memo};
use crate::plan::setup::SystemSettings;
use crate::regulation::Clause;
use crate::regulation::System;

/// The checks for one case, which tests `tested`.
pub(super) fn read(standing: &[(Purpose, Node)], tested: Option<System>, context: Context<'_>) -> Vec<Check> {
    let mut checks = Vec::new();
    let general = standing.iter().filter(|(_, node)| node.field("system").is_none());
    read_for(general, tested.and_then(|system| context.setup.system(system)), context, &mut checks);
    for settings in &context.setup.systems {
        let watches_it = |(_, node): &&(Purpose, Node)| {
            let names = node.field("system").map_or(&[][..], Node::items);
            names.iter().any(|name| name.choice("system", &System::NAMES) == Some(settings.system))
        };
        let own = standing.iter().filter(watches_it);
        if tested == Some(settings.system) {
            read_for(own, Some(settings), context, &mut checks);
        } else if own.clone().next().is_some() {
            let scope = context.scope.for_another_system(context.setup, settings);
            let memo = Memo::default();
            read_for(own, Some(settings), Context { scope: &scope, memo: Some(&memo), ..context }, &mut checks);
        }
    }
    checks
}

fn read_for<'a>(
    nodes: impl Iterator<Item = &'a (Purpose, Node)>,
    system: Option<&SystemSettings>,
    context: Context<'_>,
    checks: &mut Vec<Check>,
) {
    let rules = system.and_then(|settings| settings.rules.as_ref());
    let cite = |clause: &Clause| rules.map_or_else(|| clause.as_written(), |rules| rules.cite(clause));
    let read = nodes.filter_map(|(purpose, node)| Check::read(node, *purpose, &cite, context));
    checks.extend(read.map(|check| Check { is_standing: true, ..check }));
}
