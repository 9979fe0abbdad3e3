//! The runs of one ECU, build by build.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::diff::{has_shrunk, requirements};
use super::{RunResult, read_result};
use crate::judge::{CaseResult, CheckResult, Verdict};
use crate::plan::CaseId;
use crate::plan::setup::Realism;

const DEEPEST: usize = 4;

pub struct Build {
    pub name: String,
    pub runs: Vec<RunResult>,
}

pub struct History {
    /// The ECU's name, and whether it is simulated.
    pub ecu: (String, Realism),
    /// In the order of their first runs.
    pub builds: Vec<Build>,
}

/// What each build made of one case, or of one check.
pub type ByBuild<'a, T> = Vec<Vec<&'a T>>;

/// A run of builds in which a case fails.
pub struct Spell {
    pub last_good: Option<usize>,
    pub first_bad: usize,
    pub fixed: Option<usize>,
}

fn result_files(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if ["result.json", "run.json"].iter().any(|name| folder.join(name).exists()) {
        files.push(folder.join("result.json"));
    } else if depth < DEEPEST {
        for path in folder.read_dir()?.flatten().map(|entry| entry.path()).filter(|path| path.is_dir()) {
            // Such as lost+found.
            let _ = result_files(&path, depth + 1, files);
        }
    }
    Ok(())
}

/// One history for each ECU below a folder, and the reasons why some runs could not be read.
pub fn read(folder: &Path) -> std::io::Result<(Vec<History>, Vec<String>)> {
    let (mut files, mut skipped) = (Vec::new(), Vec::new());
    result_files(folder, 0, &mut files)?;
    files.sort_by_cached_key(|file| (file.metadata().and_then(|about| about.modified()).ok(), file.clone()));
    let mut runs: Vec<RunResult> = files
        .iter()
        .filter_map(|file| read_result(file).map_err(|cause| skipped.push(cause.to_string())).ok())
        .collect();
    runs.sort_by(|a, b| a.header.started.cmp(&b.header.started));
    // A merged or a resumed run holds the cases of those that it was made from.
    let mut counted: HashSet<String> = runs
        .iter()
        .flat_map(|run| run.header.parts.iter().map(|part| &part.id).chain(&run.header.resumes))
        .cloned()
        .collect();
    let mut histories: Vec<History> = Vec::new();
    runs.retain(|run| !run.header.goes_beyond_the_tests());
    for run in runs.into_iter().filter(|run| counted.insert(run.header.id.clone())) {
        let (ecu, name) = (
            (run.header.ecu.clone(), run.header.realism()),
            run.build().unwrap_or_else(|| format!("unidentified, {}", run.header.id)),
        );
        let at = histories.iter().position(|history| history.ecu == ecu).unwrap_or(histories.len());
        histories.extend((at == histories.len()).then_some(History { ecu, builds: Vec::new() }));
        let builds = &mut histories[at].builds;
        match builds.iter_mut().find(|build| build.name == name) {
            Some(build) => build.runs.push(run),
            None => builds.push(Build { name, runs: vec![run] }),
        }
    }
    Ok((histories, skipped))
}

/// The worst verdict on the ECU or, failing one, what the bench made of it.
pub fn worst(cases: &[&CaseResult]) -> Option<Verdict> {
    let verdicts = || cases.iter().map(|case| case.proven());
    verdicts().filter(|verdict| verdict.is_of_the_ecu()).max().or(verdicts().max())
}

/// Whether one build gave different verdicts. The bench's errors are none.
pub fn flips(cases: &[&CaseResult]) -> bool {
    let seen = |verdict: &Verdict| cases.iter().any(|case| case.proven() == *verdict && case.recording.is_some());
    [Verdict::Pass, Verdict::Inconclusive, Verdict::Fail].into_iter().filter(seen).count() > 1
}

pub fn spells(case: &ByBuild<'_, CaseResult>) -> Vec<Spell> {
    let (mut spells, mut last_good): (Vec<Spell>, _) = (Vec::new(), None);
    for (build, results) in case.iter().enumerate() {
        match (worst(results), spells.last_mut().filter(|spell| spell.fixed.is_none())) {
            (Some(Verdict::Fail), None) => spells.push(Spell { last_good, first_bad: build, fixed: None }),
            (Some(Verdict::Pass), open) => {
                last_good = Some(build);
                open.into_iter().for_each(|spell| spell.fixed = Some(build));
            }
            _ => {}
        }
    }
    spells
}

/// The checks of a case that have a measurement and a limit.
pub fn measurements<'a>(case: &ByBuild<'a, CaseResult>) -> Vec<ByBuild<'a, CheckResult>> {
    let mut series: Vec<((&str, usize), ByBuild<'a, CheckResult>)> = Vec::new();
    for (build, results) in case.iter().enumerate() {
        let checks = results.iter().flat_map(|result| requirements(result));
        for (key, check) in checks.filter(|(_, check)| {
            check.measured.is_some()
                && check.limit.is_some()
                && matches!(check.verdict, Verdict::Pass | Verdict::Inconclusive | Verdict::Fail)
        }) {
            let at = series.iter().position(|(other, _)| *other == key).unwrap_or(series.len());
            series.extend((at == series.len()).then(|| (key, vec![Vec::new(); case.len()])));
            series[at].1[build].push(check);
        }
    }
    series.into_iter().map(|(_, checks)| checks).collect()
}

/// The builds that still pass a check, but with less margin in every run than the build before; each with that build.
pub fn shrinkings(check: &ByBuild<'_, CheckResult>) -> Vec<(usize, usize)> {
    let measured: Vec<usize> = (0..check.len()).filter(|build| !check[*build].is_empty()).collect();
    let has_less = |(before, build): &(usize, usize)| {
        check[*build]
            .iter()
            .all(|new| new.verdict == Verdict::Pass && check[*before].iter().all(|old| has_shrunk(old, new)))
    };
    measured.windows(2).map(|pair| (pair[0], pair[1])).filter(has_less).collect()
}

impl History {
    /// By id. The repetitions of a case count as that case.
    pub fn cases(&self) -> BTreeMap<CaseId, ByBuild<'_, CaseResult>> {
        let mut cases: BTreeMap<CaseId, ByBuild<'_, CaseResult>> = BTreeMap::new();
        for (index, build) in self.builds.iter().enumerate() {
            for case in build.runs.iter().flat_map(|run| &run.cases) {
                cases.entry(case.id.unrepeated()).or_insert_with(|| vec![Vec::new(); self.builds.len()])[index]
                    .push(case);
            }
        }
        cases
    }
}
