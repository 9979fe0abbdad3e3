//! The evaluator against a naive reference that sees the true signals, millisecond by millisecond.

use fastrand::Rng;

use super::{CheckResult, Observer, Verdict, judge};
use crate::plan::input::Files;
use crate::plan::{Plan, Request};
use crate::recording::{Event, Outcome};
use crate::sim::{BUILT_IN_RIG, provide_built_in};
use crate::units::Time;

const LENGTH: usize = 6000;
/// In milliseconds. Nothing is promised of a pulse that is shorter than the gap between two samples.
const SHORTEST_PHASE: usize = 260;
const POLL: usize = 20;
/// The reference bench's two inputs.
const A: &str = "aebs_failure_lamp";
const B: &str = "ldws_off_lamp";

type Wave = Vec<bool>;

#[derive(Clone, Copy, Debug)]
enum Form {
    Within(usize),
    WithinAndFor(usize, usize),
    For(usize),
    NeverFor(usize),
    ToTheEnd(usize),
    DelayAtLeast(usize),
}

impl Form {
    fn text(self) -> String {
        match self {
            Form::Within(time) => format!("after = '{A}'\nwithin = '{time}ms'\nexpect = '{B}'"),
            Form::WithinAndFor(time, hold) => {
                format!("after = '{A}'\nwithin = '{time}ms'\nexpect = '{B}'\nfor = '{hold}ms'")
            }
            Form::For(hold) => format!("after = '{A}'\nexpect = '{B}'\nfor = '{hold}ms'"),
            Form::NeverFor(hold) => format!("after = '{A}'\nnever = '{B}'\nfor = '{hold}ms'"),
            Form::ToTheEnd(time) => format!("after = '{A}'\nwithin = '{time}ms'\nexpect = '{B}'\nuntil = 'end'"),
            Form::DelayAtLeast(time) => {
                format!("measure = 'first({B}) - first({A})'\nat_least = '{time}ms'\nunit = 's'")
            }
        }
    }

    /// Whether it is met, and the measurement in milliseconds; `None` if the signals do not say.
    fn reference(self, a: &[bool], b: &[bool], samples: &[usize]) -> Option<(bool, Option<f64>)> {
        let first = |wave: &[bool], from: usize| (from..wave.len()).find(|time| wave[*time]);
        let trigger = first(a, 0)?;
        let (onset, all) = (first(b, trigger), |from: usize, to: usize, value: bool| {
            Some(b.get(from..to)?.iter().all(|own| *own == value))
        });
        let is_in_time = |time: usize| onset.is_some_and(|onset| onset - trigger <= time);
        let seen = *samples.iter().find(|time| **time >= trigger)?;
        Some(match self {
            // With no deadline, a hold begins at the sample that shows its trigger.
            Form::For(_) | Form::NeverFor(_) if !all(trigger, seen + 1, b[trigger])? => return None,
            Form::Within(time) => (is_in_time(time), onset.map(|onset| (onset - trigger) as f64)),
            Form::WithinAndFor(time, hold) => (is_in_time(time) && all(onset?, trigger + time + hold, true)?, None),
            Form::For(hold) => (all(trigger, trigger + hold, true)?, None),
            Form::NeverFor(hold) => (all(trigger, trigger + hold, false)?, None),
            Form::ToTheEnd(time) => (is_in_time(time) && all(onset?, LENGTH, true)?, None),
            Form::DelayAtLeast(time) => {
                let delay = first(b, 0).map(|onset| onset as f64 - trigger as f64);
                (delay? >= time as f64, delay)
            }
        })
    }
}

/// Off at first, and steady at the end, where a hold stops at the last sample.
fn wave(random: &mut Rng) -> Wave {
    let (mut wave, mut value) = (Vec::new(), false);
    while wave.len() < LENGTH - 1000 {
        wave.extend(vec![value; random.usize(SHORTEST_PHASE..2500)]);
        value = !value;
    }
    wave.resize(LENGTH + 3000, !value);
    wave.truncate(LENGTH - 500);
    wave.resize(LENGTH, wave[LENGTH - 501]);
    wave
}

fn plan(forms: &[Form]) -> Plan {
    let checks: String = forms.iter().map(|form| format!("[[test.check]]\ntitle = 'own'\n{}\n", form.text())).collect();
    let mut files = Files::default();
    provide_built_in(&mut files);
    files.provide("own.toml".into(), &format!("format = 1\ntitle = ''\n[[test]]\ntitle = ''\nsteps = []\n{checks}"));
    Plan::load(Request { rig: BUILT_IN_RIG.into(), sequences: vec!["own.toml".into()], ..Request::default() }, files)
        .unwrap_or_else(|problems| panic!("{problems:?}"))
}

fn judged(plan: &Plan, [a, b]: [&Wave; 2], samples: impl Iterator<Item = usize>) -> Vec<CheckResult> {
    let (mut observer, at) = (Observer::new(&plan.setup, &plan.cases[0]), |millis: usize| Time::millis(millis as i64));
    for time in samples {
        observer.observe(
            &Event::Inputs { board: "io".into(), since: at(time), bits: u64::from(!a[time]) | u64::from(b[time]) << 1 }
                .at(at(time)),
        );
    }
    (observer.begin, observer.end, observer.unconfirmed) =
        (Some(at(1)), Some((at(LENGTH), Outcome::Complete)), Some(Vec::new()));
    judge(&plan.cases[0], &observer).checks
}

#[test]
fn a_verdict_is_never_wrong_and_steady_sampling_nearly_always_gives_one() {
    let mut random = Rng::with_seed(1);
    let forms = |_| {
        let (time, hold) = (random.usize(100..1500), random.usize(100..1200));
        [
            Form::Within(time),
            Form::WithinAndFor(time, hold),
            Form::For(hold),
            Form::NeverFor(hold),
            Form::ToTheEnd(time),
            Form::DelayAtLeast(time),
        ]
    };
    let forms: Vec<Form> = (0..8).flat_map(forms).collect();
    let (plan, mut steady, mut decided) = (plan(&forms), 0, 0);
    for round in 0..600 {
        let (a, b, is_steady) = (wave(&mut random), wave(&mut random), round % 2 == 0);
        let gap = |random: &mut Rng| {
            if is_steady {
                POLL
            } else if random.u8(..) < 6 {
                random.usize(100..900)
            } else {
                random.usize(1..60)
            }
        };
        let samples = std::iter::successors(Some(0), |time| Some(time + gap(&mut random)))
            .take_while(|time| *time < LENGTH)
            .collect::<Vec<_>>();
        for (form, result) in forms.iter().zip(judged(&plan, [&a, &b], samples.iter().copied())) {
            let Some((is_met, value)) = form.reference(&a, &b, &samples) else { continue };
            assert_ne!(
                result.verdict,
                if is_met { Verdict::Fail } else { Verdict::Pass },
                "round {round}, {form:?}: {result:?}"
            );
            if let Some((value, measured)) = value.zip(result.measured.as_ref()) {
                let contains = measured.low.is_none_or(|low| low <= value / 1e3 + 1e-9)
                    && measured.high.is_none_or(|high| value / 1e3 <= high + 1e-9);
                assert!(contains, "round {round}, {form:?}: {value} ms against {measured:?}");
            }
            steady += usize::from(is_steady);
            decided += usize::from(is_steady && result.verdict != Verdict::Inconclusive);
        }
    }
    assert!(steady > 5000 && decided * 100 > steady * 95, "{decided} of {steady}");
}
