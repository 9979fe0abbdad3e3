//! What the judge says of a case. These types are the `cases` of result.json.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::Timing;
use crate::plan::CaseId;
use crate::plan::sequence::Purpose;
use crate::recording::Trouble;
use crate::regulation::{Basis, Citation, System};
use crate::units::{Interval, Time, Unit, trimmed};

/// In rising order of severity, which is the only order that verdicts have. An interrupt does not hide a fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    NotApplicable,
    Info,
    Pass,
    Inconclusive,
    Error,
    Aborted,
    Fail,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Verdict::NotApplicable => "not-applicable",
            Verdict::Info => "info",
            Verdict::Pass => "pass",
            Verdict::Inconclusive => "inconclusive",
            Verdict::Error => "error",
            Verdict::Fail => "fail",
            Verdict::Aborted => "aborted",
        }
    }

    /// Whether it says something of the ECU, and not only of the bench or the operator.
    pub fn is_of_the_ecu(self) -> bool {
        !matches!(self, Verdict::Error | Verdict::Aborted)
    }

    /// The most severe of these. Where nothing passed, that is no pass.
    pub fn of_all(verdicts: impl IntoIterator<Item = Verdict>) -> Verdict {
        verdicts.into_iter().max().filter(|worst| *worst >= Verdict::Pass).unwrap_or(Verdict::Inconclusive)
    }

    /// The same, but a run that was interrupted says so, whatever it had proven by then.
    pub fn of_run(cases: impl IntoIterator<Item = Verdict>) -> Verdict {
        let verdicts: Vec<Verdict> = cases.into_iter().collect();
        if verdicts.contains(&Verdict::Aborted) { Verdict::Aborted } else { Verdict::of_all(verdicts) }
    }
}

/// What an injected fault has done to a test, in rising order of severity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FaultOutcome {
    /// The test still passes.
    Harmless,
    /// It does not, and the driver is told.
    Warned,
    Inconclusive,
    /// It does not, and nobody is told.
    SilentLoss,
    /// A warning or braking with no threat.
    Spurious,
}

impl FaultOutcome {
    pub fn name(self) -> &'static str {
        match self {
            FaultOutcome::Harmless => "harmless",
            FaultOutcome::Warned => "warned",
            FaultOutcome::Inconclusive => "inconclusive",
            FaultOutcome::SilentLoss => "silent-loss",
            FaultOutcome::Spurious => "spurious",
        }
    }

    pub fn words(self) -> String {
        self.name().replace('-', " ")
    }

    pub fn is_a_finding(self) -> bool {
        self >= FaultOutcome::SilentLoss
    }
}

/// Bounds in `unit`. A bound that is `None` is open.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub unit: String,
}

impl Measured {
    pub fn new(range: Interval, unit: Unit) -> Measured {
        let bound = |si: f64| Some((si / unit.factor * 1e6).round() / 1e6 + 0.0).filter(|value| value.is_finite());
        Measured { low: bound(range.low), high: bound(range.high), unit: unit.name().to_owned() }
    }

    pub fn with_unit(&self, number: &str) -> String {
        format!("{number} {}", self.unit).trim_end().to_owned()
    }
}

/// Rounds outwards, so that what is shown still contains the true value.
impl fmt::Display for Measured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let down = |value: f64| format!("{:.2}", (value * 100.0 + 1e-6).floor() / 100.0 + 0.0);
        let up = |value: f64| format!("{:.2}", (value * 100.0 - 1e-6).ceil() / 100.0 + 0.0);
        f.write_str(&match (self.low, self.high) {
            (Some(low), Some(high)) if low == high => self.with_unit(&trimmed(low, 3)),
            (Some(low), Some(high)) => self.with_unit(&format!("{} to {}", down(low), up(high))),
            (Some(low), None) => self.with_unit(&format!("> {}", down(low))),
            (None, Some(high)) => self.with_unit(&format!("< {}", up(high))),
            (None, None) => "unknown".to_owned(),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LimitResult {
    /// Such as `≤ 10 s`.
    pub text: String,
    /// The lowest and highest allowed value, in the unit of the measurement.
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub basis: Basis,
}

/// When a check applied, in seconds of its case's recording.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    pub trigger: Time,
    pub deadline: Option<Time>,
    pub end: Option<Time>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CheckResult {
    pub clause: Citation,
    pub title: String,
    pub verdict: Verdict,
    pub purpose: Purpose,
    pub measured: Option<Measured>,
    pub limit: Option<LimitResult>,
    /// How far the measurement is inside its limit; negative outside.
    pub margin: Option<Measured>,
    /// What was seen, in a few words.
    pub observed: String,
    /// Why the check did not simply pass.
    pub reason: Option<String>,
    pub window: Option<Window>,
    /// The longest time between two samples: a shorter dropout could have gone unseen.
    pub longest_gap: Option<Time>,
    /// Whether the verdict rests on a value that was taken from the silence of a message.
    pub inferred: bool,
    /// `FILE:LINE` of the check.
    pub source: String,
    /// It holds over the whole of every case, and is no part of this test alone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub standing: bool,
    /// When something that had to hold was first seen not to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub broken_at: Option<Time>,
    /// Nothing spoke against it while the recording lasted, which was not to its end.
    #[serde(skip)]
    pub(super) is_unfinished: bool,
    /// It measures up to an event that never came.
    #[serde(skip)]
    pub(super) is_void: bool,
}

/// What a check is to its case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CheckRole {
    /// What the test asks of the ECU.
    Requirement,
    /// What makes the test a valid one.
    Condition,
    /// Measured, and not judged.
    Report,
    /// What an ECU may do in no case.
    StandingRequirement,
    /// What shows that the ECU is fit to be tested.
    StandingCondition,
}

impl CheckResult {
    pub fn role(&self) -> CheckRole {
        match (self.purpose, self.standing) {
            (Purpose::Requirement, false) => CheckRole::Requirement,
            (Purpose::Requirement, true) => CheckRole::StandingRequirement,
            (Purpose::Condition, false) => CheckRole::Condition,
            (Purpose::Condition, true) => CheckRole::StandingCondition,
            (Purpose::Report, _) => CheckRole::Report,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TroubleResult {
    pub until: Time,
    #[serde(flatten)]
    pub trouble: Trouble,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CaseResult {
    pub id: CaseId,
    pub title: String,
    pub sequence: String,
    pub system: Option<System>,
    pub verdict: Verdict,
    /// Why the case has its verdict, where its checks alone do not say.
    pub reason: Option<String>,
    pub parameters: BTreeMap<String, String>,
    /// The row of the failure analysis that it tests.
    pub row: Option<String>,
    /// The trouble codes that the ECU reported from the first fault on, or in the whole case if it has none.
    pub dtcs: Vec<String>,
    pub source: String,
    /// The folder of the recording, from the run folder; `None` if the case was not run.
    pub recording: Option<String>,
    pub bench_seconds: Time,
    pub checks: Vec<CheckResult>,
    pub troubles: Vec<TroubleResult>,
    /// The relays that could not be confirmed released after the case.
    pub unconfirmed: Vec<String>,
    /// The steps that the operator took or answered.
    pub manual_steps: Vec<String>,
    pub timing: Timing,
    /// The attempts before this one, each cut short by a bench error, an interrupt or a crash.
    pub earlier_attempts: Vec<CaseResult>,
    /// Of a case that was found in a log.
    pub span: Option<Span>,
    /// What a log could not show.
    pub assumed: Vec<String>,
    /// Of a test that was run under a fault from outside its sequence.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<FaultOutcome>,
}

/// In seconds from the first frame of the logs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub from: Time,
    pub to: Time,
    /// False if a test condition is proven not to have held.
    pub valid: bool,
}

impl CaseResult {
    /// For an attempt in a log, this is the id without the attempt's number.
    pub fn planned_id(&self) -> CaseId {
        self.span.and_then(|_| self.id.without_logged_attempt()).unwrap_or_else(|| self.id.clone())
    }

    /// Whether the case may be run again. One in which anything failed may not.
    pub fn was_cut_short(&self) -> bool {
        !self.verdict.is_of_the_ecu() && self.checks.iter().all(|check| check.verdict != Verdict::Fail)
    }

    /// Its verdict, except that a fail which was proven before an interrupt is just a fail.
    pub fn proven(&self) -> Verdict {
        if self.verdict == Verdict::Aborted && !self.was_cut_short() { Verdict::Fail } else { self.verdict }
    }

    /// As a later run takes it over.
    pub fn carried_on(self) -> CaseResult {
        CaseResult { verdict: self.proven(), ..self }
    }
}
