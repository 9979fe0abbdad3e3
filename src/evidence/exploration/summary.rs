//! explore.json. It follows from the plan and the trials alone, so `rig verify` can make it again.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::command::Commands;
use super::faults::{self, FaultEntry};
use super::limits::{self, Boundary, Point, SmallestMargin, Values};
use super::trials::{Trial, Trials};
use crate::evidence::Header;
use crate::evidence::stamp::FORMAT;
use crate::judge::{FaultOutcome, Verdict};
use crate::plan::sequence::Range;
use crate::plan::{CaseId, NO_FAULT, Plan, Subject};

pub const SUMMARY_FILE: &str = "explore.json";

/// A test as it is run without a fault. Only one that passes is run with faults.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Control {
    pub test: CaseId,
    pub verdict: Verdict,
    pub case: CaseId,
    pub command: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FailingPoint {
    pub at: Values,
    pub case: CaseId,
    pub command: String,
    pub recording: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coverage {
    /// Nothing that was planned was left undone, for want of time or after an interrupt.
    pub complete: bool,
    pub cases: usize,
    /// Of `rig explore faults`.
    pub planned_cases: Option<usize>,
    /// Of `rig explore limits`: no place is farther from a point than this share of each range.
    pub farthest_from_a_point: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exploration {
    pub format: u32,
    pub verdict: Verdict,
    pub coverage: Coverage,
    /// As it was given to `--firmware`.
    pub firmware: Option<PathBuf>,
    pub controls: Vec<Control>,
    pub faults: Vec<FaultEntry>,
    pub ranges: Vec<Range>,
    pub boundaries: Vec<Boundary>,
    pub margins: Vec<SmallestMargin>,
    pub failing_points: Vec<FailingPoint>,
    pub points: Vec<Point>,
}

impl Trial {
    /// What this case alone would make of the exploration's verdict.
    fn weight(&self) -> Verdict {
        match self.outcome {
            _ if !self.verdict.is_of_the_ecu() => self.verdict,
            Some(FaultOutcome::SilentLoss | FaultOutcome::Spurious) => Verdict::Fail,
            Some(FaultOutcome::Inconclusive) => Verdict::Inconclusive,
            Some(FaultOutcome::Harmless | FaultOutcome::Warned) => Verdict::Pass,
            None => self.verdict,
        }
    }

    /// A finding, a control that did not pass, or trouble with the bench.
    pub fn needs_its_recording(&self) -> bool {
        let is_a_control = self.variation.inject.as_deref() == Some(NO_FAULT);
        self.weight() > if is_a_control { Verdict::Pass } else { Verdict::Inconclusive }
    }
}

impl Exploration {
    /// Only `complete` and `planned_cases` are taken from `coverage`.
    pub fn of(
        plan: &Plan,
        header: &Header,
        firmware: Option<&Path>,
        trials: &Trials,
        coverage: &Coverage,
    ) -> Exploration {
        let commands = Commands { plan, header, firmware };
        let ranges = match plan.request.explore.as_ref().map(|exploring| &exploring.subject) {
            Some(Subject::Limits { ranges, .. }) => ranges.clone(),
            _ => Vec::new(),
        };
        let points = if ranges.is_empty() { Vec::new() } else { limits::points(trials, 0..trials.list.len(), &ranges) };
        let controls = trials.list.iter().filter(|trial| trial.variation.inject.as_deref() == Some(NO_FAULT));
        let control = |Trial { variation, verdict, .. }: &Trial| Control {
            test: variation.test.clone(),
            verdict: *verdict,
            case: variation.id(),
            command: commands.of(variation),
        };
        let failing = |point: &Point| {
            let variation = &trials.list[point.trials[0]].variation;
            FailingPoint {
                at: point.at.clone(),
                case: variation.id(),
                command: commands.of(variation),
                recording: None,
            }
        };
        let faults = faults::entries(trials, &commands);
        // Controls alone prove nothing.
        let nothing_was_tried = (faults.is_empty() && points.is_empty()).then_some(Verdict::Inconclusive);
        Exploration {
            format: FORMAT,
            verdict: Verdict::of_all(trials.list.iter().map(Trial::weight).chain(nothing_was_tried)),
            coverage: Coverage {
                cases: trials.list.iter().filter(|trial| trial.verdict.is_of_the_ecu()).count(),
                farthest_from_a_point: (!ranges.is_empty()).then(|| limits::blindest(&points, &ranges)),
                ..coverage.clone()
            },
            firmware: firmware.map(Path::to_owned),
            controls: controls.map(control).collect(),
            faults,
            boundaries: limits::boundaries(trials, &points, &commands),
            margins: limits::smallest_margins(trials, &points, &commands),
            failing_points: points.iter().filter(|point| point.verdict == Verdict::Fail).map(failing).collect(),
            ranges,
            points,
        }
    }

    /// The cases whose recordings are kept: findings, edges and smallest margins. The most telling come first.
    pub fn wanted_recordings(&self, trials: &Trials) -> Vec<CaseId> {
        let findings = self.faults.iter().filter(|entry| entry.outcome.is_a_finding()).map(|entry| entry.case.clone());
        let margins = self.margins.iter().map(|margin| margin.case.clone());
        let edges = self.boundaries.iter().flat_map(|edge| [edge.case.clone(), edge.passing_case.clone()]);
        let others = trials.list.iter().filter(|trial| trial.needs_its_recording()).map(|trial| trial.variation.id());
        let mut seen = BTreeSet::new();
        findings.chain(margins).chain(edges).chain(others).filter(|id| seen.insert(id.clone())).collect()
    }

    /// `recording_of` gives the folder of a case's recording, if that was kept.
    pub fn cite_recordings(&mut self, recording_of: impl Fn(&CaseId) -> Option<String>) {
        self.faults.iter_mut().for_each(|entry| entry.recording = recording_of(&entry.case));
        self.boundaries.iter_mut().for_each(|edge| edge.recording = recording_of(&edge.case));
        self.margins.iter_mut().for_each(|margin| margin.recording = recording_of(&margin.case));
        self.failing_points.iter_mut().for_each(|point| point.recording = recording_of(&point.case));
    }

    /// Silent losses and spurious reactions under faults that the failure analysis lacks.
    pub fn undocumented_findings(&self) -> impl Iterator<Item = &FaultEntry> {
        self.faults.iter().filter(|entry| !entry.documented && entry.outcome.is_a_finding())
    }

    pub fn count(&self, outcome: FaultOutcome) -> usize {
        self.faults.iter().filter(|entry| entry.outcome == outcome).count()
    }
}
