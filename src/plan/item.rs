//! The values that `for_each` goes through.

use super::input::Node;

/// One value of a list. A table's keys are its fields, and its `id` is its text.
#[derive(Clone, Debug, Default)]
pub struct Item {
    pub text: String,
    pub fields: Vec<(String, String)>,
    /// The row of the failure analysis that it stands for, and why this bench cannot test it.
    pub row: Option<String>,
    pub untestable: Option<String>,
}

impl Item {
    pub fn plain(text: impl Into<String>) -> Item {
        Item { text: text.into(), ..Item::default() }
    }

    pub fn read(node: &Node) -> Option<Item> {
        if !node.is_table() {
            return node.scalar().map(Item::plain);
        }
        let id =
            node.field("id").or_else(|| node.fail("a table in a list needs an `id`", "it names the case"))?.scalar()?;
        let fields = node.entries().iter().filter_map(|(key, value)| Some((key.name().to_owned(), value.scalar()?)));
        Some(Item { text: id, fields: fields.collect(), ..Item::default() })
    }
}
