//! The commands of the manual are run, and must print what it shows. docs/testing.md has the conventions.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::Need::Program;
use crate::Test;
use crate::common::{Lab, project};

pub const TESTS: &[Test] = &[
    ("the_examples_print_what_they_show", &[Program("bash")], examples),
    ("the_example_of_signing_prints_what_it_shows", &[Program("bash"), Program("ssh-keygen")], signing),
    ("each_flag_in_the_manual_exists", &[], flags),
    ("a_wrong_example_is_noticed", &[Program("bash")], a_wrong_example_is_noticed),
];

const SIGNING: &str = "docs/evidence.md";
/// It needs a bench, so tests/live follows it.
const WALK_THROUGH: &str = "docs/first-verdict.md";

/// Each with its text.
fn pages() -> Vec<(String, String)> {
    let files = project().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let names = files.map(|name| format!("docs/{}", name.display())).filter(|name| name.ends_with(".md"));
    let with_text = |name: String| (name.clone(), std::fs::read_to_string(project().join(name)).unwrap());
    names.chain(["README.md".to_owned()]).map(with_text).collect()
}

/// The language and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

fn squeezed(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// `...` stands for any text.
fn fits(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return shown == printed };
    let Some(printed) = printed.strip_prefix(start) else { return false };
    (0..=printed.len()).any(|place| printed.get(place..).is_some_and(|end| fits(rest, end)))
}

/// Its exit code, and all that it prints.
fn run(lab: &Lab, command: &str) -> (i32, String) {
    let programs = Path::new(env!("CARGO_BIN_EXE_rig")).parent().unwrap();
    let mut shell = Command::new("bash");
    shell.arg("-c").arg(format!("exec 2>&1; {command}")).current_dir(lab.path("")).stdin(Stdio::null());
    shell.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    let output = shell.env_remove("RIG_FILE").env_remove("RIG_LAB").output().unwrap();
    (output.status.code().unwrap(), String::from_utf8_lossy(&output.stdout).into_owned())
}

fn first_mistake_in_a_dialogue(lab: &Lab, dialogue: &str) -> Option<String> {
    let dialogue = format!("\n{dialogue}");
    let mut turns = dialogue.split("\n$ ").skip(1).map(|turn| turn.split_once('\n').unwrap_or((turn, ""))).peekable();
    while let Some((command, shown)) = turns.next() {
        let (code, printed) = run(lab, command);
        let stated = turns.next_if(|(next, _)| *next == "echo $?").map_or("0", |(_, code)| code.trim());
        if code.to_string() != stated {
            return Some(format!("`{command}` exits with {code}, not {stated}:\n{printed}"));
        }
        let mut lines = printed.lines().map(squeezed);
        let mut wanted = shown.lines().map(squeezed).filter(|line| !line.is_empty() && line != "...");
        if let Some(missing) = wanted.find(|line| !lines.any(|own| fits(line, &own))) {
            return Some(format!("`{command}` does not print `{missing}`:\n{printed}"));
        }
    }
    None
}

fn first_mistake(page: &str) -> Option<String> {
    let lab = Lab::without_test_data();
    blocks(page).find_map(|(language, text)| {
        let first_line = text.lines().next().unwrap_or_default();
        if let Some(name) = first_line.strip_prefix("# File: ") {
            lab.write(name, text);
        } else if let Some(name) = first_line.strip_prefix("# Add to: ") {
            lab.append(name, text);
        }
        (language == "console").then(|| first_mistake_in_a_dialogue(&lab, text))?
    })
}

fn follow(is_chosen: fn(&str) -> bool) {
    let chosen: Vec<_> =
        pages().into_iter().filter(|(name, page)| is_chosen(name) && page.contains("```console")).collect();
    let mistakes = chosen.iter().filter_map(|(name, page)| Some(format!("{name}: {}", first_mistake(page)?)));
    let mistakes: Vec<String> = mistakes.collect();
    assert!(!chosen.is_empty() && mistakes.is_empty(), "{}", mistakes.join("\n\n"));
}

fn examples() {
    follow(|name| name != SIGNING && name != WALK_THROUGH);
}

fn signing() {
    follow(|name| name == SIGNING);
}

fn a_wrong_example_is_noticed() {
    let mistake = |dialogue: &str| first_mistake(&format!("```console\n{dialogue}\n```"));
    assert_eq!(mistake("$ echo 'a  b c'; echo d; false\na b...\n...\nd\n$ echo $?\n1"), None);
    for wrong in ["$ echo a b\na", "$ echo a; echo b\nb\na", "$ false", "$ true\n$ echo $?\n1"] {
        assert!(mistake(wrong).is_some(), "{wrong}");
    }
}

/// These commands need a bench, or do not end.
fn flags() {
    let (lab, mut count) = (Lab::new(), 0);
    for (name, page) in pages() {
        for (_, text) in blocks(&page).filter(|(language, _)| *language == "sh") {
            for line in text.replace("\\\n", " ").lines().filter_map(|line| line.strip_prefix("rig ")) {
                let own = line.split(['#', '|', '&', ';']).next().unwrap();
                let depth = if own.starts_with("explore") { 2 } else { 1 };
                let command = own.split_whitespace().take(depth).collect::<Vec<_>>().join(" ");
                let help = lab.rig(&format!("{command} --help")).exits(0).stdout;
                for flag in own.split_whitespace().filter(|word| word.starts_with("--")) {
                    assert!(help.split_whitespace().any(|word| word == flag), "{name}: `rig {command}` has no {flag}");
                    count += 1;
                }
            }
        }
    }
    assert!(count > 30);
}
