//! Opens the DBC files of one bus.

use std::path::Path;
use std::sync::Arc;

use super::{Files, Node, Place, Problem, Source};
use crate::can::{Database, DbcFlaw, DbcRules, Overlap};

const MOST_OVERLAPS_SHOWN: usize = 10;

/// By its name, because an ARXML file is often too large to be opened.
pub fn refuse_arxml(path: &Path) -> Result<(), Problem> {
    let is_arxml = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("arxml"));
    if is_arxml {
        return Err(Problem::error(format!("{}: {}", path.display(), DbcFlaw::Arxml)).help(DbcFlaw::Arxml.help()));
    }
    Ok(())
}

impl Source {
    pub fn database(self: &Arc<Source>, rules: DbcRules) -> Result<Database, Problem> {
        Database::parse_by(&self.text, rules).map_err(|error| {
            Problem::error(error.to_string()).at(&Place::at_line(self, error.line)).help(error.cause.help())
        })
    }
}

fn overlap_warning(source: &Source, overlaps: &[Overlap], merged: &Database) -> Problem {
    let describe = |Overlap { left_out, kept }: &Overlap| match &merged.messages[*kept].name {
        name if *name == left_out.name => format!("`{name}`"),
        name => format!("`{}` (the id of `{name}`)", left_out.name),
    };
    let mut shown: Vec<String> = overlaps.iter().take(MOST_OVERLAPS_SHOWN).map(describe).collect();
    if overlaps.len() > shown.len() {
        shown.push(format!("and {} more", overlaps.len() - shown.len()));
    }
    let path = source.path.display();
    Problem::warning(format!("an earlier DBC defines these messages of {path} differently: {}", shown.join(", ")))
        .help("the earlier definition counts; name the DBC that is right first")
}

/// Where two files differ, the earlier one counts. Also gives a warning for each file that loses a message.
pub fn merge_databases(databases: Vec<(Arc<Source>, Database)>) -> (Database, Vec<Problem>) {
    let mut databases = databases.into_iter();
    let mut merged = databases.next().map(|(_, first)| first).unwrap_or_default();
    let mut warnings = Vec::new();
    for (source, database) in databases {
        let overlaps = merged.merge(database);
        if !overlaps.is_empty() {
            warnings.push(overlap_warning(&source, &overlaps, &merged));
        }
    }
    (merged, warnings)
}

impl Node {
    fn open_database(&self, files: &mut Files) -> Option<(Arc<Source>, Database)> {
        if !files.are_of_a_past_run() {
            refuse_arxml(&self.path()?).map_err(|problem| self.problems().add(problem.at(&self.place))).ok()?;
        }
        let source = self.open(files)?;
        let database = source.database(files.dbc_rules).map_err(|problem| self.problems().add(problem)).ok()?;
        Some((source, database))
    }

    /// The value is the path of a DBC file, or a list of such paths.
    pub fn open_databases(&self, files: &mut Files) -> Option<Database> {
        if self.items().is_empty() {
            return self.fail("the list is empty", "name at least one DBC file");
        }
        // All are opened before any failure counts, so that every mistake is told at once.
        let opened: Vec<_> = self.items().iter().map(|path| path.open_database(files)).collect();
        let (database, warnings) = merge_databases(opened.into_iter().collect::<Option<_>>()?);
        warnings.into_iter().for_each(|warning| self.problems().add(warning.at(&self.place)));
        Some(database)
    }
}
