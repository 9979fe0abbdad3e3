//! Judges a population of generated track logs whose truth is known. See docs/testing.md.

mod artefacts;
mod dice;
mod logger;
mod measuring;
mod motion;
mod radar;
mod sample;
mod scenario;
mod tally;
mod truth;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, thread};

use hil_rig::internals::LogJudge;

use sample::Sample;
use tally::{FALSE_FAIL, FALSE_PASS, Outcome, UNDECIDED};

const DEFAULT_SEEDS: Range<u64> = 0..1500;
const MOST_UNDECIDED_PERCENT: usize = 5;

fn chosen_seeds() -> Range<u64> {
    let Ok(text) = env::var("RIG_POPULATION") else { return DEFAULT_SEEDS };
    let seeds = text.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    seeds.filter(|seeds| !seeds.is_empty()).expect("RIG_POPULATION must be FROM..TO, such as 0..5000")
}

fn judge_seeds(seeds: impl Iterator<Item = u64>, keep: Option<&Path>) -> Vec<Outcome> {
    let (scratch, mut judges) = (tempfile::tempdir().unwrap(), BTreeMap::new());
    let judge_seed = |seed| {
        let log = keep.map_or(scratch.path().join("track.log"), |folder| folder.join(format!("{seed}.log")));
        let sample = Sample::generate(seed, &log);
        if keep.is_some() {
            sample.annotate(&log);
        }
        let judge = judges
            .entry((sample.test, sample.ecu.clone()))
            .or_insert_with(|| LogJudge::load(&sample.sequence, &sample.ecu).unwrap_or_else(|cause| panic!("{cause}")));
        let judged = judge.judge(&log).unwrap_or_else(|cause| panic!("seed {seed} was refused: {cause}"));
        Outcome { sample, judged }
    };
    seeds.map(judge_seed).collect()
}

#[test]
fn no_verdict_is_false_and_clear_runs_are_decided() {
    let (seeds, keep) = (chosen_seeds(), env::var_os("RIG_POPULATION_KEEP").map(PathBuf::from));
    if let Some(folder) = &keep {
        fs::create_dir_all(folder).unwrap();
    }
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let mut outcomes: Vec<Outcome> = thread::scope(|scope| {
        let share = |core| {
            let (seeds, keep) = (seeds.clone().skip(core).step_by(cores), keep.as_deref());
            scope.spawn(move || judge_seeds(seeds, keep))
        };
        let workers: Vec<_> = (0..cores).map(share).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    outcomes.sort_by_key(|outcome| outcome.sample.seed);
    tally::print(&outcomes);

    let [false_passes, false_fails, undecided] =
        [FALSE_PASS, FALSE_FAIL, UNDECIDED].map(|fault| tally::with_fault(&outcomes, fault).count());
    let clear = outcomes.iter().filter(|outcome| outcome.sample.truth.is_clear).count();
    let summary = format!(
        "seeds {seeds:?}: {false_passes} false passes, {false_fails} false fails, \
         {undecided} inconclusive of {clear} valid runs with a clear margin"
    );
    println!("\n{summary}");
    assert!(false_passes == 0 && false_fails == 0 && 100 * undecided <= MOST_UNDECIDED_PERCENT * clear, "{summary}");
}

#[test]
fn the_command_agrees_with_the_judge_in_process() {
    let scratch = tempfile::tempdir().unwrap();
    let mut seen = BTreeSet::new();
    let mut outcomes = judge_seeds(0..24, Some(scratch.path()));
    outcomes.retain(|outcome| seen.insert((outcome.sample.test, outcome.judged.verdict)));
    assert!(outcomes.len() > 4, "too few kinds of result to compare");
    for Outcome { sample, judged } in outcomes {
        let (log, out) = (format!("{}.log", sample.seed), scratch.path().join(sample.seed.to_string()));
        let mut rig = Command::new(env!("CARGO_BIN_EXE_rig"));
        rig.current_dir(scratch.path()).env_remove("RIG_LAB").arg("judge").arg(&sample.sequence);
        let output = rig.arg("--ecu").arg(&sample.ecu).args(["--log", &log, "--out"]).arg(&out).output().unwrap();
        let text = fs::read(out.join("result.json")).unwrap_or_else(|_| panic!("no result: {output:?}"));
        let result: serde_json::Value = serde_json::from_slice(&text).unwrap();
        let cases = result["cases"].as_array().unwrap().iter();
        let cases: Vec<_> =
            cases.map(|case| (case["id"].as_str().unwrap(), case["verdict"].as_str().unwrap())).collect();
        let expected: Vec<_> = judged.cases.iter().map(|case| (case.id.as_str(), case.verdict)).collect();
        assert_eq!((result["verdict"].as_str(), cases), (Some(judged.verdict), expected), "seed {}", sample.seed);
    }
}
