//! Holds the module table of docs/architecture.md against the imports, and looks for circles among sibling modules.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::common::project;

/// Such as `["plan", "setup", "ecu"]`.
type Module = Vec<String>;
type Sources = BTreeMap<Module, String>;

/// Without comments, and without the tests at the end.
fn code_of(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    code.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// Follows the `mod` lines, but not those for tests.
fn read_children(folder: &Path, parent: &Module, code: &str, sources: &mut Sources) {
    let lines: Vec<&str> = [""].into_iter().chain(code.lines()).collect();
    for pair in lines.windows(2).filter(|pair| pair[0] != "#[cfg(test)]") {
        let Some(name) = pair[1].split_once("mod ").and_then(|(_, rest)| rest.strip_suffix(';')) else { continue };
        let module: Module = [parent.clone(), vec![name.to_owned()]].concat();
        let files = [folder.join(format!("{name}.rs")), folder.join(name).join("mod.rs")];
        let code = code_of(files.iter().find(|file| file.exists()).unwrap());
        read_children(&folder.join(name), &module, &code, sources);
        sources.insert(module, code);
    }
}

fn sources() -> Sources {
    let (root, mut sources) = (project().join("src"), Sources::new());
    read_children(&root, &Module::new(), &code_of(&root.join("lib.rs")), &mut sources);
    sources
}

/// Reads a path such as `a::{b, c::{d, e}}` from the start of the text, and gives the rest.
fn read_paths<'a>(text: &'a str, prefix: &Module, paths: &mut Vec<Module>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = read_paths(rest, prefix, paths);
            rest = rest[rest.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return &rest.trim_start()[1..];
    }
    let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    let path = [prefix.clone(), vec![word.to_owned()]].concat();
    match rest.strip_prefix("::") {
        Some(rest) => read_paths(rest, &path, paths),
        None => {
            paths.push(path);
            rest
        }
    }
}

fn paths_after(code: &str, start: &str) -> Vec<Module> {
    let mut paths = Vec::new();
    for (at, _) in code.match_indices(start).filter(|(at, _)| !code[..*at].ends_with("::")) {
        read_paths(&code[at + start.len()..], &Module::new(), &mut paths);
    }
    paths
}

/// The module that a path leads to, through whatever exports it again.
fn resolve(from: &Module, path: &[String], sources: &Sources) -> Module {
    let Some((first, rest)) = path.split_first() else { return from.clone() };
    let child = [from.clone(), vec![first.clone()]].concat();
    if first == "super" {
        return resolve(&from[..from.len() - 1].to_vec(), rest, sources);
    } else if first == "crate" {
        return resolve(&Module::new(), rest, sources);
    } else if sources.contains_key(&child) {
        return resolve(&child, rest, sources);
    }
    let imports = sources.get(from).map(|code| paths_after(code, "use ")).unwrap_or_default();
    match imports.iter().find(|import| import.len() > 1 && import.last() == Some(first)) {
        Some(import) => resolve(from, import, sources),
        None => from.clone(),
    }
}

/// For each module, the siblings that it or its own modules use.
fn uses(sources: &Sources) -> BTreeMap<Module, BTreeSet<Module>> {
    let mut uses: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, code) in sources {
        uses.entry(module.clone()).or_default();
        for (start, from) in [("crate::", &module[..0]), ("super::", &module[..module.len() - 1])] {
            for target in paths_after(code, start).iter().map(|path| resolve(&from.to_vec(), path, sources)) {
                if let Some(level) = module.iter().zip(&target).position(|(a, b)| a != b) {
                    uses.entry(module[..=level].to_vec()).or_default().insert(target[..=level].to_vec());
                }
            }
        }
    }
    uses
}

/// The imports from which a chain of imports leads back.
fn circles(uses: &BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    let leads_to = |from: &Module, goal: &Module| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![from]);
        while let Some(module) = open.pop() {
            open.extend(uses[module].iter().filter(|next| seen.insert(*next)));
        }
        seen.contains(goal)
    };
    let imports = uses.iter().flat_map(|(module, used)| used.iter().map(move |used| (module, used)));
    let circular = imports.filter(|(module, used)| leads_to(used, module));
    circular.map(|(module, used)| format!("{} -> {}", module.join("::"), used.join("::"))).collect()
}

fn names_in(cell: &str) -> BTreeSet<String> {
    cell.split('`').skip(1).step_by(2).map(str::to_owned).collect()
}

#[test]
fn the_table_names_what_each_module_uses() {
    let page = fs::read_to_string(project().join("docs/architecture.md")).unwrap();
    let mut stated: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for row in page.lines().filter(|line| line.starts_with("| `")) {
        let cells: Vec<&str> = row.split('|').collect();
        let (module, used) = (names_in(cells[1]).pop_first().unwrap(), names_in(cells[3]));
        assert!(used.iter().all(|name| stated.contains_key(name)), "{module} uses a module that is not above it");
        stated.insert(module, used);
    }
    let top_level = uses(&sources()).into_iter().filter(|(module, _)| module.len() == 1);
    let found: BTreeMap<_, BTreeSet<_>> =
        top_level.map(|(module, used)| (module.concat(), used.iter().map(|used| used.concat()).collect())).collect();
    assert_eq!(stated, found);
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    assert_eq!(circles(&uses(&sources())), [""; 0]);
}

#[test]
fn the_reference_ecu_shares_nothing_with_the_judge() {
    let sources = sources();
    let of_the_ecu: Vec<_> =
        sources.iter().filter(|(module, _)| module.starts_with(&["sim".into(), "ecu".into()])).collect();
    let used = of_the_ecu.iter().flat_map(|(_, code)| paths_after(code, "crate::")).map(|path| path[0].clone());
    assert_eq!(BTreeSet::from_iter(used), BTreeSet::from(["can".to_owned(), "units".to_owned()]));
}

#[test]
fn a_circle_is_found_through_an_export() {
    let files = [
        ("a", "pub use b::{self, Bee};"),
        ("a::b", "use super::c::{inner::{X}, Y};"),
        ("a::c", "fn f() -> crate::a::Bee {}"),
        ("a::d", "use super::Bee;"),
    ];
    let sources = files.map(|(module, code)| (module.split("::").map(str::to_owned).collect(), code.to_owned()));
    assert_eq!(circles(&uses(&sources.into())), ["a::b -> a::c", "a::c -> a::b"]);
}
