//! Reads DBC text.
//!
//! Real files stray from the grammar, mostly in statements that a rig has no use for. A parser of the whole grammar
//! refuses them, so this one is strict only about what it uses.

mod attributes;
mod error;
mod lexer;
mod meaning;
mod statement;
mod syntax;
#[cfg(test)]
mod tests;

use super::Database;
pub use error::{DbcError, DbcFlaw};
pub use meaning::{DbcRules, SHORTEST_DEFAULT_CYCLE};

impl Database {
    pub fn parse(text: &str) -> Result<Database, DbcError> {
        Database::parse_by(text, DbcRules::default())
    }

    pub fn parse_by(text: &str, rules: DbcRules) -> Result<Database, DbcError> {
        Ok(meaning::Reader { written: syntax::Written::read(text)?, rules }.database())
    }
}
