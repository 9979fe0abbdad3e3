//! The `[virtual.parameters]` table.

use super::values;
use crate::fmi::{Causality, Description};
use crate::plan::input::{Node, Scale};
use crate::plan::setup::Parameter;

fn read_one(name: String, key: &Node, node: &Node, description: &Description) -> Option<Parameter> {
    let variable = values::find(key, &name, description)?;
    if !matches!(variable.causality, Causality::Parameter | Causality::StructuralParameter | Causality::Input) {
        return key.fail(format!("`{name}` cannot be set, because it is {}", variable.causality), "");
    } else if !variable.clocks.is_empty() {
        return key.fail(format!("`{name}` cannot be set, because it belongs to a clock"), "");
    } else if node.items().len() as u64 != variable.count() {
        let message = format!("`{name}` takes {} value(s), and this has {}", variable.count(), node.items().len());
        return node.fail(message, "");
    }
    let scale = Scale::of(variable, description);
    let values = node.items().iter().map(|item| values::read(item, variable, scale)).collect::<Option<_>>()?;
    let written: Vec<String> = node.items().iter().filter_map(Node::scalar).collect();
    Some(Parameter { name: variable.name.clone(), written: written.join(", "), values })
}

/// TOML reads the dots of a name such as `Aebs.Threshold` as tables within tables.
fn collect(prefix: &str, entries: &[(Node, Node)], description: &Description, found: &mut Vec<Parameter>) {
    for (key, node) in entries {
        let name = format!("{prefix}{}", key.name());
        if node.is_table() {
            collect(&format!("{name}."), node.entries(), description, found);
        } else if let Some(parameter) = read_one(name, key, node, description) {
            if found.iter().any(|other| other.name == parameter.name) {
                key.error(format!("`{}` is set twice", parameter.name));
            }
            found.push(parameter);
        }
    }
}

pub fn read(entries: &[(Node, Node)], description: &Description) -> Vec<Parameter> {
    let mut found = Vec::new();
    collect("", entries, description, &mut found);
    found
}
