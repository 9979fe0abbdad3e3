//! The shipped sequences on the built-in bench, run in memory.

use std::io;
use std::path::{Path, PathBuf};

use crate::engine::{Bench, Record};
use crate::judge::{CaseResult, Observer, Verdict, judge, not_run};
use crate::plan::input::{Files, Problem};
use crate::plan::sequence::{Case, SEQUENCES, provide_shipped};
use crate::plan::setup::Setup;
use crate::plan::{Plan, Request};
use crate::recording::Entry;
use crate::sim::{BUILT_IN_RIG, Build, ecu_files, provide_build};

/// One way to describe the reference ECU. Some checks apply only to what an ECU file declares or leaves out.
pub struct Lab {
    pub name: &'static str,
    /// Parts of the ids of the cases that are run; all if there is none.
    cases: &'static [&'static str],
    /// Texts in the ECU's files, and their replacements.
    changes: &'static [(&'static str, &'static str)],
}

pub const LABS: [Lab; 2] = [
    Lab { name: "truck", cases: &[], changes: &[] },
    // Row 2, and a back-up that states no deceleration. The other rows run here with no failure left over from the row before.
    Lab {
        name: "coach",
        cases: &["stationary_target", "moving_target", "aebs/FM-03", "aebs/FM-05", "aebs/FM-14"],
        changes: &[
            ("\"N3\"", "\"M3\""),
            ("brakes = \"pneumatic\"", "brakes = \"hydraulic\""),
            ("[declared]", "[declared]\nsecond_warning = \"0.8s\""),
            ("84-2,,,,,,5 m/s²", "84-2,,,,,,"),
        ],
    },
];

impl Lab {
    pub fn plan(&self, build: &Build) -> Result<Plan, Vec<Problem>> {
        let mut files = shipped_files(build);
        for (path, text) in ecu_files(build) {
            let changed = self.changes.iter().fold(text, |text, (old, new)| text.replace(old, new));
            files.provide(Path::new(BUILT_IN_RIG).with_file_name(path), &changed);
        }
        let request = Request {
            rig: BUILT_IN_RIG.into(),
            sequences: SEQUENCES.iter().map(|(path, _)| PathBuf::from(path)).collect(),
            filters: self.cases.iter().map(|pattern| pattern.to_string()).collect(),
            ..Request::default()
        };
        Plan::load(request, files)
    }
}

pub fn shipped_files(build: &Build) -> Files {
    let mut files = Files::default();
    provide_build(&mut files, build);
    provide_shipped(&mut files);
    files
}

struct InMemory<'a, 'b> {
    observer: Observer<'a>,
    listen: &'b mut dyn FnMut(&Entry),
}

impl Record for InMemory<'_, '_> {
    fn append(&mut self, entry: &Entry) -> io::Result<()> {
        (self.listen)(entry);
        self.observer.observe(entry);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs and judges one case. `listen` hears each entry as it is recorded.
pub fn run<'a>(
    setup: &'a Setup,
    case: &Case,
    bench: &mut dyn Bench,
    listen: &mut dyn FnMut(&Entry),
) -> (CaseResult, Observer<'a>) {
    let mut record = InMemory { observer: Observer::new(setup, case), listen };
    if case.skip.is_some() {
        return (not_run(case, Verdict::Error, ""), record.observer);
    }
    bench.run(case, &mut record);
    (judge(case, &record.observer), record.observer)
}
