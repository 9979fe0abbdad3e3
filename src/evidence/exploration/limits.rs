//! What the trials of `rig explore limits` add up to: its points, each check's smallest margin, and where passing ends.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::command::Commands;
use super::space::{self, RESOLUTION, distance};
use super::trials::{Trial, Trials};
use crate::judge::Verdict;
use crate::plan::CaseId;
use crate::plan::sequence::Range;
use crate::regulation::Citation;
use crate::units::{Quantity, Unit};

/// By the name of the parameter: a number in SI units, or the text of a choice.
pub type Values = Map<String, Value>;

/// One set of values, with all the cases that the sequence has for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub at: Values,
    /// The worst of its cases.
    pub verdict: Verdict,
    /// In SI units, and in the order of the exploration's `margins`.
    pub margins: Vec<Option<f64>>,
    /// Its cases, the worst first, by their places among the trials.
    #[serde(skip)]
    pub trials: Vec<usize>,
    #[serde(skip)]
    pub position: Vec<f64>,
    #[serde(skip)]
    pub choices: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SmallestMargin {
    pub clause: Citation,
    pub title: String,
    /// In SI units. `unit` is the one that the check is shown in.
    pub margin: f64,
    pub unit: String,
    pub at: Values,
    pub case: CaseId,
    pub command: String,
    pub recording: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Boundary {
    pub passes: Values,
    pub fails: Values,
    /// How far apart the two are, as a share of the range.
    pub width: f64,
    /// How many points had been tried when both were known.
    pub found_after: usize,
    /// These three are of the case that fails.
    pub case: CaseId,
    pub command: String,
    pub recording: Option<String>,
    pub passing_case: CaseId,
    pub passing_command: String,
}

fn in_si(margin: f64, unit: &str) -> f64 {
    margin * Unit::named(unit).map_or(1.0, |unit| unit.factor)
}

fn point(trials: &Trials, mut own: Vec<usize>, ranges: &[Range]) -> Point {
    own.sort_by_key(|trial| std::cmp::Reverse(trials.list[*trial].verdict));
    let worst = &trials.list[own[0]];
    let mut point = Point {
        at: Values::new(),
        verdict: Verdict::of_all([worst.verdict]),
        margins: vec![None; trials.checks.len()],
        trials: Vec::new(),
        position: Vec::new(),
        choices: Vec::new(),
    };
    for (range, (name, text)) in ranges.iter().zip(&worst.variation.values) {
        let value = if let Some(span) = range.span() {
            let value = text.parse::<Quantity>().map_or(span.low, |quantity| quantity.value);
            point.position.push(span.share_of(value));
            Value::from(value)
        } else {
            point.choices.push(text.clone());
            Value::from(text.as_str())
        };
        point.at.insert(name.clone(), value);
    }
    for (check, margin) in own.iter().flat_map(|trial| &trials.list[*trial].margins) {
        let margin = in_si(*margin, &trials.checks[*check].unit);
        point.margins[*check] = Some(point.margins[*check].map_or(margin, |other| margin.min(other)));
    }
    Point { trials: own, ..point }
}

/// Of these trials, in the order in which the points were first tried.
pub fn points(trials: &Trials, among: impl IntoIterator<Item = usize>, ranges: &[Range]) -> Vec<Point> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut places: HashMap<&[(String, String)], usize> = HashMap::new();
    for index in among {
        let Trial { variation, verdict, .. } = &trials.list[index];
        if *verdict != Verdict::Aborted && variation.values.len() == ranges.len() {
            let place = *places.entry(&variation.values).or_insert(groups.len());
            groups.resize(groups.len().max(place + 1), Vec::new());
            groups[place].push(index);
        }
    }
    groups.into_iter().map(|own| point(trials, own, ranges)).collect()
}

pub fn smallest_margins(trials: &Trials, points: &[Point], commands: &Commands<'_>) -> Vec<SmallestMargin> {
    let smallest = |check: usize| {
        let of_trial = |trial: &Trial| Some(trial.margins.iter().find(|(own, _)| *own == check)?.1);
        let all = points.iter().flat_map(|point| point.trials.iter().map(move |trial| (point, &trials.list[*trial])));
        let margins = all.filter_map(|(point, trial)| Some((of_trial(trial)?, point, trial)));
        let (margin, point, trial) = margins.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let name = &trials.checks[check];
        Some(SmallestMargin {
            clause: name.clause.clone(),
            title: name.title.clone(),
            margin: in_si(margin, &name.unit),
            unit: name.unit.clone(),
            at: point.at.clone(),
            case: trial.variation.id(),
            command: commands.of(&trial.variation),
            recording: None,
        })
    };
    (0..trials.checks.len()).map_while(smallest).collect()
}

/// The points of each combination of choices, by their places.
fn layers(points: &[Point]) -> Vec<Vec<usize>> {
    let choices: BTreeSet<&[String]> = points.iter().map(|point| &point.choices[..]).collect();
    choices.into_iter().map(|own| (0..points.len()).filter(|index| points[*index].choices == own).collect()).collect()
}

/// Pairs of a passing and a failing point, with nothing decided between them.
fn edges(points: &[Point], layer: &[usize]) -> Vec<(usize, usize)> {
    let is_decided = |index: &usize| matches!(points[*index].verdict, Verdict::Pass | Verdict::Fail);
    let (decided, undecided): (Vec<usize>, Vec<usize>) = layer.iter().copied().partition(is_decided);
    let positions: Vec<&[f64]> = decided.iter().map(|index| &points[*index].position[..]).collect();
    let are_close = |a: usize, b: usize| distance(&points[a].position, &points[b].position) <= RESOLUTION * 1.02;
    let borders_on_doubt = |index: usize| undecided.iter().any(|other| are_close(index, *other));
    let mut edges = Vec::new();
    for (place, fails) in decided.iter().copied().enumerate().filter(|(_, own)| points[*own].verdict == Verdict::Fail) {
        let passing = space::neighbours(&positions, place).into_iter().map(|other| decided[other]);
        for passes in passing.filter(|other| points[*other].verdict == Verdict::Pass) {
            // On a line even a wide pair says where to look. In a plane it only repeats the narrow ones around it.
            if positions[place].len() == 1
                || are_close(passes, fails)
                || (borders_on_doubt(passes) && borders_on_doubt(fails))
            {
                edges.push((passes, fails));
            }
        }
    }
    edges.sort_by(|a, b| points[a.0].position.partial_cmp(&points[b.0].position).unwrap_or(std::cmp::Ordering::Equal));
    edges
}

pub fn boundaries(trials: &Trials, points: &[Point], commands: &Commands<'_>) -> Vec<Boundary> {
    let boundary = |(passes, fails): (usize, usize)| {
        let (passing, failing) = (&points[passes], &points[fails]);
        let failed = &trials.list[failing.trials[0]].variation;
        let mut own = passing.trials.iter().map(|trial| &trials.list[*trial].variation);
        let first = &trials.list[passing.trials[0]].variation;
        let passed = own.find(|variation| variation.test == failed.test).unwrap_or(first);
        Boundary {
            passes: passing.at.clone(),
            fails: failing.at.clone(),
            width: (distance(&passing.position, &failing.position) * 1e6).round() / 1e6,
            found_after: passes.max(fails) + 1,
            case: failed.id(),
            command: commands.of(failed),
            recording: None,
            passing_case: passed.id(),
            passing_command: commands.of(passed),
        }
    };
    layers(points).iter().flat_map(|layer| edges(points, layer)).map(boundary).collect()
}

/// The largest share of the ranges between any place and its nearest point. It is 1 if some choice was never tried.
pub fn blindest(points: &[Point], ranges: &[Range]) -> f64 {
    let dimensions = ranges.iter().filter_map(Range::span).count();
    let layers = layers(points);
    if layers.len() < Range::combinations(ranges).len() {
        return 1.0;
    }
    let of_layer = |layer: &Vec<usize>| {
        space::blindest(&layer.iter().map(|index| &points[*index].position[..]).collect::<Vec<_>>(), dimensions)
    };
    (layers.iter().map(of_layer).fold(0.0, f64::max) * 1e4).ceil() / 1e4
}
