//! Tests that need more than Rust: programs that we did not write, the shared corpus, a CAN interface, or minutes of
//! real time. One whose needs are not met shows as ignored.

#[path = "../common/mod.rs"]
mod common;

mod corpus;
mod diagnostics;
mod evidence;
mod fmus;
mod learning;
mod logs;
mod manual;
mod mdf;
mod nightly;
mod peers;
mod production;
mod schemas;
mod self_test;
mod socketcan;
mod stand_ins;
mod viewer;
mod whole_sequences;

use std::path::PathBuf;
use std::process::{Command, Stdio};

use common::project;
use common::steady::on_a_steady_host;
use libtest_mimic::{Arguments, Trial};

#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// The packages of tests/python/requirements.txt, in `RIG_TEST_PYTHON` or `python3`.
    Python,
    /// `../shared/corpus`.
    Corpus,
    /// An interface named in `RIG_TEST_CAN`, and can-utils.
    Can,
    /// The reference ECU as an FMU, at the path in `RIG_TEST_FMU`.
    ReferenceFmu,
    /// `RIG_TEST_SLOW=1`.
    Minutes,
    /// A program on the `PATH`.
    Program(&'static str),
}

pub type Test = (&'static str, &'static [Need], fn());

pub fn corpus() -> PathBuf {
    project().join("../shared/corpus")
}

pub fn interpreter() -> Command {
    Command::new(std::env::var("RIG_TEST_PYTHON").unwrap_or("python3".to_owned()))
}

pub fn python(script: &str) -> Command {
    let mut command = interpreter();
    command.arg("-B").arg(project().join("tests/python").join(script)).stdin(Stdio::piped()).stdout(Stdio::piped());
    command
}

pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn is_met(need: Need) -> bool {
    match need {
        Need::Python => python("has_packages.py").output().is_ok_and(|output| output.status.success()),
        Need::Corpus => corpus().is_dir(),
        Need::Program(name) => std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
            .any(|folder| folder.join(name).exists()),
        Need::Can => std::env::var("RIG_TEST_CAN").is_ok_and(|name| !name.is_empty()),
        Need::ReferenceFmu => fmus::reference_fmu().is_some(),
        Need::Minutes => std::env::var("RIG_TEST_SLOW").is_ok_and(|value| value == "1"),
    }
}

fn main() {
    let has_python = is_met(Need::Python);
    let groups = [
        ("whole_sequences", whole_sequences::TESTS),
        ("whole_sequences::stand_ins", stand_ins::TESTS),
        ("fmus", fmus::TESTS),
        ("manual", manual::TESTS),
        ("viewer", viewer::TESTS),
        ("corpus", corpus::TESTS),
        ("learning", learning::TESTS),
        ("peers", peers::TESTS),
        ("schemas", schemas::TESTS),
        ("self_test", self_test::TESTS),
        ("logs", logs::TESTS),
        ("mdf", mdf::TESTS),
        ("nightly", nightly::TESTS),
        ("evidence", evidence::TESTS),
        ("diagnostics", diagnostics::TESTS),
        ("production", production::TESTS),
        ("socketcan", socketcan::TESTS),
    ];
    let trials = groups.into_iter().flat_map(|(group, tests)| tests.iter().map(move |test| (group, *test))).map(
        |(group, (name, needs, test))| {
            let run = move || {
                on_a_steady_host(name, test);
                Ok(())
            };
            Trial::test(format!("{group}::{name}"), run).with_ignored_flag(
                !needs.iter().all(|need| if *need == Need::Python { has_python } else { is_met(*need) }),
            )
        },
    );
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
