//! The layout of a sequence file. Its values are read later, once for each case.

use std::path::{Component, PathBuf};
use std::sync::Arc;

use super::{Purpose, checks, shipped, steps};
use crate::plan::format::sequence::{ATTEMPT, CHOICES, FILE, FRAGMENT, INCLUDED, STANDING, TEST, UNTESTABLE};
use crate::plan::input::{Files, Node, Problems, Source, Table};

const DEEPEST_INCLUDE: usize = 8;

#[derive(Default)]
pub struct Sequence {
    /// The file's name, which begins the id of each case.
    pub name: String,
    pub title: String,
    pub parameters: Vec<(Node, Node)>,
    pub(super) ranges: Vec<(Node, Node)>,
    pub(super) definitions: Vec<(Node, Node)>,
    pub(super) fragments: Vec<(Node, Node)>,
    pub(super) tests: Vec<Node>,
    /// The conditions and checks that every case gets.
    pub(super) standing: Vec<(Purpose, Node)>,
}

/// Checks the keys of a list of steps, so that a slip shows even in a step that this ECU skips.
pub fn check_steps(list: &[Node]) {
    for step in list {
        steps::layout(step);
    }
}

/// So that a slip shows in every run, and not only in an exploration.
fn check_range(key: &Node, node: &Node, parameters: &[(Node, Node)]) {
    key.among("parameter", parameters.iter().map(|(name, _)| name.name()));
    let values = if node.is_table() { node.table(&CHOICES).and_then(|table| table.need("one_of")) } else { Some(node) };
    let Some(values) = values else { return };
    if !node.is_table() && node.items().len() != 2 {
        node.refuse("a range has two ends", "write `[LOW, HIGH]`, or `{ one_of = [...] }`");
    } else if values.items().is_empty() {
        values.error("the list is empty");
    }
    values.items().iter().for_each(|value| drop(value.scalar()));
}

fn check_test(node: &Node) -> Option<()> {
    let test = node.table(&TEST)?;
    test.need("title");
    test.get("attempt").and_then(|attempt| attempt.table(&ATTEMPT)?.need("while"));
    check_steps(test.need("steps").map_or(&[], Node::items));
    if test.items("check").is_empty() && test.items("steps").iter().all(|step| step.field("confirm").is_none()) {
        node.refuse("this test has no check, so it could prove nothing", "add a `[[test.check]]`");
    }
    for check in test.items("check").iter().chain(test.items("condition")) {
        checks::layout(check).inspect(|check| check.forbid(&["system"], "is for standing checks"));
    }
    test.get("untestable").and_then(|node| node.table(&UNTESTABLE)).inspect(|table| {
        table.need("if");
        table.need("because");
    });
    Some(())
}

/// The place and the title of each check in a file that can give a fail, whether or not any case uses it.
pub fn failable_checks(source: &Arc<Source>) -> Vec<(String, String)> {
    let Some(root) = Node::document(source, &Problems::default()) else { return Vec::new() };
    let checks = root
        .field("test")
        .map_or(&[][..], Node::items)
        .iter()
        .chain(root.field("standing"))
        .flat_map(|test| test.field("check").map_or(&[][..], Node::items));
    let failable = checks.filter(|check| ["info", "note", "untested"].iter().all(|key| check.field(key).is_none()));
    failable
        .map(|check| (check.place.to_string(), check.field("title").map(Node::name).unwrap_or_default().to_owned()))
        .collect()
}

/// A copy of a shipped sequence works in any folder: where `common/` is not beside it, this release's own files stand in.
fn provide_if_missing(include: &Node, files: &mut Files) -> Option<()> {
    let path: PathBuf = include.path()?.components().filter(|part| *part != Component::CurDir).collect();
    let is_named = |shipped: &str| shipped.strip_prefix("sequences/").is_some_and(|name| path.ends_with(name));
    let (_, text) = shipped::SHARED.iter().find(|(shipped, _)| is_named(shipped))?;
    (!path.parent()?.exists()).then(|| files.provide(path.clone(), text))
}

impl Sequence {
    pub fn read(source: &Arc<Source>, files: &mut Files, problems: &Problems) -> Option<Sequence> {
        let root = Node::document(source, problems)?;
        if root.field("test").is_none() && ["ecu", "vehicle"].iter().any(|key| root.field(key).is_some()) {
            return root.fail("this is a rig or ECU file, not a sequence", "give the rig file with `--rig`");
        }
        let table = root.table(&FILE)?;
        let mut sequence = Sequence {
            name: source.path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            title: table.need("title").and_then(Node::text).unwrap_or_default().to_owned(),
            tests: table
                .need("test")
                .map_or(&[][..], Node::items)
                .iter()
                .filter(|test| check_test(test).is_some())
                .cloned()
                .collect(),
            ..Sequence::default()
        };
        sequence.gather(&table, files, &mut vec![source.clone()], 0);
        sequence.ranges.iter().for_each(|(key, node)| check_range(key, node, &sequence.parameters));
        Some(sequence)
    }

    /// One that has no tests.
    pub(super) fn of_an_included_file(root: &Node, files: &mut Files) -> Option<Sequence> {
        let mut sequence = Sequence::default();
        sequence.gather(&root.table(&INCLUDED)?, files, &mut vec![root.place.source.clone()], 0);
        Some(sequence)
    }

    /// Adds the shared parts of a file and of the files that it includes. The first of a name counts.
    fn gather(&mut self, table: &Table<'_>, files: &mut Files, seen: &mut Vec<Arc<Source>>, depth: usize) {
        for (_, fragment) in table.entries("fragment") {
            check_steps(fragment.table(&FRAGMENT).and_then(|fragment| fragment.need("steps")).map_or(&[], Node::items));
        }
        for (key, list) in [
            ("parameters", &mut self.parameters),
            ("ranges", &mut self.ranges),
            ("define", &mut self.definitions),
            ("fragment", &mut self.fragments),
        ] {
            for (name, value) in table.entries(key) {
                if list.iter().all(|(known, _)| known.name() != name.name()) {
                    list.push((name.clone(), value.clone()));
                }
            }
        }
        if let Some(standing) = table.get("standing").and_then(|node| node.table(&STANDING)) {
            for (key, purpose) in [("condition", Purpose::Condition), ("check", Purpose::Requirement)] {
                let well_formed = standing.items(key).iter().filter(|node| checks::layout(node).is_some());
                self.standing.extend(well_formed.map(|node| (purpose, node.clone())));
            }
        }
        for path in table.items("include") {
            if depth >= DEEPEST_INCLUDE {
                return path.refuse(
                    format!("files are included more than {DEEPEST_INCLUDE} deep"),
                    "do they include each other?",
                );
            }
            provide_if_missing(path, files);
            let Some(source) = path.open(files).filter(|source| !seen.iter().any(|other| Arc::ptr_eq(other, source)))
            else {
                continue;
            };
            seen.push(source.clone());
            let root = Node::document(&source, path.problems());
            if let Some(shared) = root.as_ref().and_then(|root| root.table(&INCLUDED)) {
                self.gather(&shared, files, seen, depth + 1);
            }
        }
    }
}
