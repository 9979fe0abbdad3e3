//! The chaos test. `RIG_CHAOS=FROM..TO` chooses the seeds.

mod trouble;
mod witness;

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use crate::campaign::Campaign;
use crate::engine::{Bench, Command};
use crate::evidence::{Listener, RunFolder};
use crate::judge::{CaseResult, Observer, Verdict, judge};
use crate::plan::input::Files;
use crate::plan::sequence::{Case, SEQUENCES, provide_shipped};
use crate::plan::{Plan, Request, selects};
use crate::recording::{Event, replay};
use crate::sim::{BUILT_IN_RIG, Defects, RIG_FILE, ReferenceEcu, VirtualBench, provide_built_in};
use crate::units::Time;
use trouble::{Chaos, LATENCY, Outage};
use witness::{Truth, Witness};

const SEEDS_IN_CI: std::ops::Range<u64> = 0..400;
/// These once gave a false verdict or a false interval, and are always run.
const HARD_SEEDS: [u64; 3] = [12, 1022, 4096];

/// Cases, each with the defects that it catches on a sound bench.
const CATCHES: &[(&str, &str)] = &[
    (
        "failure_detection/aebs",
        "late-lamp late-lamp=10.05s no-failure-lamp flashing-lamp lamp-dropout lamp-not-relit lamp-relit-when-moving",
    ),
    ("failure_detection/ldws", "late-lamp flashing-lamp lamp-dropout lamp-not-relit silent"),
    ("lamp_check/failure_lamp", "no-lamp-check lamp-stuck-on"),
    ("lamp_check/off_lamp", "off-lamp-stuck-on"),
    ("power_on/*/unavailable", "flashing-unavailable-lamp"),
    ("deactivation", "no-off-lamp flashing-off-lamp deactivation-survives function-stays-off"),
    (
        "stationary_target",
        "no-warning late-first-warning late-second-warning optical-first early-braking weak-braking hard-warning-braking late-braking",
    ),
    ("moving_target", "hits-moving-target late-first-warning early-braking"),
    ("false_reaction", "false-reaction"),
    ("driver_override/aebs", "ignores-override"),
    ("speed_range/aebs", "inactive-at-low-speed"),
    ("speed_range/ldws", "lane-inactive-at-low-speed"),
    ("lane_departure/ldws/left/", "late-lane-warning-left one-warning-means no-lane-warning"),
    ("lane_departure/*_curve", "no-lane-warning-in-curves"),
    ("aebs/FM-06", "ignores-checksum acts-on-bad-data no-recovery dead-after-recovery"),
    ("ldws/FM-11", "ignores-counter"),
    ("ldws/FM-09", "warns-without-camera wrong-dtc"),
    ("mid_braking/FM-01", "brakes-on-after-failure stuck-warning"),
    ("aebs/FM-14", "no-backup undocumented-warning"),
    ("aebs/FM-17", "narrow-partial-mode"),
    ("aebs/FM-01", "lamp-outlasts-fault brakes-on-radar-loss rejects-restbus"),
    ("ignition_off", "misses-absent-unit"),
    ("self_check/*/2s", "slow-self-check rejects-restbus"),
    ("adjacent_lane", "reacts-to-next-lane phantom-warning"),
    ("deactivation/aebs", "braking-stays-off off-lamp-dark-when-driving"),
    ("driver_override/aebs/warning", "resumes-warning-braking"),
    ("mid_*/FM-08", "slow-removal"),
    ("speed_range/aebs", "one-mode-away-from-80 lamp-at-target"),
];

fn plan(latency: Time) -> Plan {
    let mut files = Files::default();
    provide_built_in(&mut files);
    let rig = ["vehicle", "sensor"].iter().fold(RIG_FILE.to_owned(), |text, bus| {
        text.replace(&format!("[can.{bus}]"), &format!("[can.{bus}]\nlatency = '{latency}'"))
    });
    files.provide(BUILT_IN_RIG.into(), &rig);
    provide_shipped(&mut files);
    let sequences = SEQUENCES.iter().map(|(path, _)| PathBuf::from(path)).collect();
    Plan {
        identification: None,
        ..Plan::load(Request { rig: BUILT_IN_RIG.into(), sequences, ..Request::default() }, files).ok().unwrap()
    }
}

/// Somewhere else each time that it is read.
fn stepping_wall_clock() -> Time {
    static STEPS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    Time::micros(
        fastrand::Rng::with_seed(STEPS.fetch_add(1, std::sync::atomic::Ordering::Relaxed))
            .i64(0..4_000_000_000_000_000),
    )
}

fn run_first_case(plan: &Plan, scratch: &Path, bench: &mut dyn Bench, listener: &mut dyn Listener) -> CaseResult {
    let folder = RunFolder::at(scratch).unwrap();
    Campaign::new(plan, &folder, stepping_wall_clock, &|| false).run_all(bench, listener).cases.remove(0)
}

struct Trial {
    plan: Plan,
    /// With no latency, for the truth.
    exact: Plan,
    cases: Vec<Case>,
    /// What a sound bench gives, by case and defect.
    sound: HashMap<(usize, Option<&'static str>), CaseResult>,
}

impl Trial {
    /// Through the disk, as any run. Gives the result, and what is wrong with it.
    fn run(&mut self, case: usize, defect: Option<&str>, seed: Option<u64>, length: Time) -> (CaseResult, Vec<String>) {
        self.plan.cases = vec![self.cases[case].clone()];
        let (scratch, case) = (tempfile::tempdir().unwrap(), &self.cases[case]);
        let ecu = ReferenceEcu::new(Defects::parse(&Vec::from_iter(defect.map(str::to_owned))).unwrap());
        let (setup, truth) = (&self.plan.setup, RefCell::new(Truth::default()));
        let witness = Box::new(Witness::new(ecu, setup.boards.first().unwrap().name.clone(), &truth));
        let chaos = seed.map_or(Chaos::calm(setup), |seed| Chaos::seeded(setup, seed, length));
        let mut bench = VirtualBench::with_layer(setup, witness, chaos, &|| false);
        let result = run_first_case(&self.plan, scratch.path(), &mut bench, &mut &truth);
        bench.settle();
        let mut truth = truth.take();

        let mut wrongs = Vec::new();
        if !matches!(bench.layer.last_command, Some(Command::ReleaseAll { .. })) || truth.energised != 0 {
            wrongs.push("the safe state was not commanded".to_owned());
        }
        let mut observer = Observer::exact(&self.exact.setup, case);
        truth.entries.sort_by_key(|entry| (entry.time, matches!(entry.event, Event::Frame { .. })));
        truth.entries.iter().for_each(|entry| observer.observe(entry));
        for (seen, truth) in
            result.checks.iter().zip(judge(case, &observer).checks).filter(|_| result.verdict != Verdict::Error)
        {
            let Some((measured, exact)) = seen.measured.as_ref().zip(truth.measured) else { continue };
            let is_below =
                |high: Option<f64>, low: Option<f64>| high.zip(low).is_some_and(|(high, low)| high < low - 3e-4);
            if is_below(measured.high, exact.low) || is_below(exact.high, measured.low) {
                wrongs.push(format!("\"{}\" is {measured:?}, and truly {exact:?}", seen.title));
            }
        }
        wrongs.extend((!wrongs.is_empty() || seed.is_some()).then(|| format!("{:?}", bench.layer.outages)));
        (result, wrongs)
    }

    /// Every other seed has a defect. Gives whether it had, and the verdict.
    fn of(&mut self, seed: u64) -> Result<(bool, Verdict), String> {
        let mut random = fastrand::Rng::with_seed(seed);
        let pairs: Vec<_> = CATCHES
            .iter()
            .flat_map(|(cases, defects)| defects.split(' ').map(move |defect| (*cases, Some(defect))))
            .collect();
        let (pattern, defect) = if seed.is_multiple_of(2) { ("", None) } else { pairs[random.usize(..pairs.len())] };
        let fitting: Vec<usize> =
            (0..self.cases.len()).filter(|case| selects(pattern, &self.cases[*case].id)).collect();
        let case = fitting[random.usize(..fitting.len())];
        if !self.sound.contains_key(&(case, defect)) {
            let (result, wrongs) = self.run(case, defect, None, Time::ZERO);
            assert!(
                wrongs.is_empty() && (defect.is_some() || result.verdict <= Verdict::Pass),
                "{} {defect:?}: {:?} {:?} {wrongs:?}",
                result.id,
                result.verdict,
                result.checks.iter().find(|check| check.verdict > Verdict::Pass && check.reason.is_some())
            );
            self.sound.insert((case, defect), result);
        }
        let (is_caught, length) =
            (self.sound[&(case, defect)].verdict > Verdict::Pass, self.sound[&(case, defect)].bench_seconds);
        let (result, mut wrongs) = self.run(case, defect, Some(seed), length);
        if result.verdict == if is_caught { Verdict::Pass } else { Verdict::Fail } {
            let failed = result
                .checks
                .iter()
                .filter(|check| check.verdict == Verdict::Fail)
                .map(|check| (&check.title, &check.reason));
            wrongs.push(format!("it is a {}: {:?}", result.verdict.name(), failed.collect::<Vec<_>>()));
        }
        if wrongs.len() > 1 {
            Err(format!("seed {seed}, {} with {defect:?}: {}", result.id, wrongs.join("; ")))
        } else {
            Ok((is_caught, result.verdict))
        }
    }
}

#[test]
fn no_trouble_gives_a_false_verdict() {
    let chosen = std::env::var("RIG_CHAOS")
        .ok()
        .map(|range| range.split_once("..").map(|(from, to)| from.parse().unwrap()..to.parse().unwrap()).unwrap());
    let (seeds, threads) = (chosen.unwrap_or(SEEDS_IN_CI), std::thread::available_parallelism().unwrap().get());
    let queue = std::sync::Mutex::new(seeds.chain(HARD_SEEDS).collect::<std::collections::BTreeSet<_>>().into_iter());
    let work = || {
        let (mut plan, exact) = (plan(LATENCY), plan(Time::ZERO));
        let cases = plan.cases.drain(..).filter(|case| case.skip.is_none()).collect();
        let mut trial = Trial { plan, exact, cases, sound: HashMap::new() };
        std::iter::from_fn(|| queue.lock().unwrap().next()).map(|seed| trial.of(seed)).collect::<Vec<_>>()
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        (0..threads)
            .map(|_| scope.spawn(work))
            .collect::<Vec<_>>()
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    let mut tally: BTreeMap<(bool, Verdict), usize> = BTreeMap::new();
    outcomes.iter().flatten().for_each(|outcome| *tally.entry(*outcome).or_default() += 1);
    println!("runs by whether the ECU is defective, and by verdict: {tally:?}");
    let wrongs: Vec<&str> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).map(String::as_str).collect();
    assert!(wrongs.is_empty(), "{} wrong:\n{}", wrongs.len(), wrongs.join("\n"));
    // A judge that called everything an error would have met all of the above.
    let is_common = |outcome| tally.get(&outcome).is_some_and(|count| count * 8 > outcomes.len());
    assert!(
        outcomes.len() < 100 || (is_common((false, Verdict::Pass)) && is_common((true, Verdict::Fail))),
        "{tally:?}"
    );
}

fn with_outages(plan: &Plan, scratch: &Path, outages: Vec<(Outage, Time, Time)>) -> CaseResult {
    let ecu = Box::new(ReferenceEcu::new(Defects::parse(&[]).unwrap()));
    let mut bench = VirtualBench::with_layer(&plan.setup, ecu, Chaos::calm(&plan.setup), &|| false);
    bench.layer.outages = outages;
    run_first_case(plan, scratch, &mut bench, &mut ())
}

fn with_frames_unsent(plan: &Plan, from: Time, millis: i64) -> CaseResult {
    with_outages(plan, tempfile::tempdir().unwrap().path(), vec![(Outage::Unsent, from, from + Time::millis(millis))])
}

#[test]
fn a_lamp_that_a_starved_restbus_may_have_lit_proves_nothing() {
    let mut plan = plan(LATENCY);
    plan.cases.retain(|case| case.id.as_str() == "failure_detection/aebs/radar_power");
    let starved_at = |time, millis| with_frames_unsent(&plan, time, millis);
    let sound = starved_at(Time::ZERO, 0);
    let lamp = sound.checks.iter().find(|check| check.title.ends_with("stays lit")).unwrap();
    let lit = lamp.window.as_ref().unwrap().trigger + Time::seconds(lamp.measured.as_ref().unwrap().low.unwrap());
    let (before, after) = (starved_at(lit - Time::millis(300), 90), starved_at(lit + Time::millis(3000), 90));
    assert_eq!((sound.verdict, before.verdict, after.verdict), (Verdict::Pass, Verdict::Error, Verdict::Pass));
    assert!(before.reason.unwrap().contains("may have lit the failure lamp") && !after.troubles.is_empty());
    // The fault's relay is no excuse while the ECU speaks.
    assert!(starved_at(lit + Time::millis(3000), 2000).reason.unwrap().contains("the restbus was starved"));
}

/// The outage covers each phase of the message that is sent once a second.
#[test]
fn one_dropped_frame_of_a_slow_message_is_no_error() {
    let mut plan = plan(LATENCY);
    plan.cases.retain(|case| case.id.as_str() == "power_on/aebs/lamp_check/off_lamp");
    for start in (3000..4000).step_by(25).map(Time::millis) {
        assert_eq!(with_frames_unsent(&plan, start, 25).verdict, Verdict::Pass, "at {start}");
    }
}

#[test]
fn a_diagnostic_request_that_never_went_out_is_not_the_ecus_fault() {
    let mut plan = plan(LATENCY);
    plan.cases.retain(|case| case.id.as_str() == "safety_concept/aebs/FM-05");
    let scratch = tempfile::tempdir().unwrap();
    let sound = with_outages(&plan, scratch.path(), Vec::new());
    assert_eq!(sound.verdict, Verdict::Pass);
    let (recording, mut asked) = (scratch.path().join(sound.recording.unwrap()), None);
    replay(&recording, &plan.setup.buses.names(), |entry| {
        if matches!(&entry.event, Event::Step { text } if text.contains("clear_dtcs")) {
            asked = Some(entry.time);
        }
    })
    .unwrap();
    let result = with_frames_unsent(&plan, asked.unwrap() - Time::millis(1), 2);
    assert_eq!(result.verdict, Verdict::Error);
    assert!(result.reason.unwrap().contains("did not go out"));
}
