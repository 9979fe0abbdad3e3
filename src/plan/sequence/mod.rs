//! Sequence files, and their expansion into cases.

mod attempt;
mod checks;
mod expand;
mod file;
mod injection;
mod ranges;
mod requests;
mod scene;
mod sendable;
mod shipped;
mod standing;
mod steps;
mod values;

use std::sync::Arc;

pub use super::format::sequence::MOST_CASES;
pub use attempt::{InLog, Pattern};
pub use checks::{Check, Hold, HoldEnd, Limit, Measure, Purpose, Rule};
pub use expand::{Expander, slug};
pub use file::{Sequence, failable_checks};
pub use injection::{Injection, Outcomes, Prepared};
pub use ranges::{Range, Span};
pub use shipped::{BUILT_IN, SEQUENCES, SHARED, provide_built_in_sequences, provide_shipped};

use super::expr::Expr;
use super::input::Place;
use super::setup::{BrakeSettings, Setup, SignalId, SupplyId};
use super::{CaseId, Name};
use crate::can::diagnostics::Request;
use crate::regulation::System;
use crate::units::Time;
use crate::world::TargetClass;

#[derive(Clone, Debug)]
pub struct Case {
    pub id: CaseId,
    pub title: String,
    pub sequence_title: String,
    pub system: Option<System>,
    pub place: Place,
    /// The sequence's parameters and the values of `for_each`.
    pub parameters: Vec<(String, String)>,
    /// The row of the failure analysis that the case tests.
    pub row: Option<String>,
    /// Why the case is not run, if it is not.
    pub skip: Option<Skip>,
    pub steps: Vec<Step>,
    pub checks: Vec<Check>,
    /// Bench time, counting each wait for a condition in full.
    pub estimate: Time,
    /// Empty unless the case is applied to a log.
    pub in_log: InLog,
    /// Of a test that is run under a fault from outside its sequence.
    pub injection: Option<Injection>,
}

impl Case {
    /// The steps after those that prepare the bench.
    pub fn own_steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().skip_while(|step| !matches!(step.action, Action::Begin))
    }

    /// For the conditions of its steps: the signals whose whole past they read, and how much they read of the others'.
    pub fn look_back(&self) -> (Vec<SignalId>, Time) {
        let (mut whole, mut reach) = (Vec::new(), Time::ZERO);
        for step in &self.steps {
            let (Action::Until { condition, .. } | Action::Require { condition, .. }) = &step.action else { continue };
            match condition.reach() {
                Time::NEVER => condition.collect_signals(&mut whole),
                own => reach = reach.max(own),
            }
        }
        (whole, reach)
    }

    /// The same for two cases that do the same and ask the same.
    pub fn behaviour(&self) -> String {
        let actions = self.steps.iter().map(|step| format!("{:?}", step.action));
        let own_checks = self.checks.iter().filter(|check| !check.is_standing);
        actions.chain(own_checks.map(|check| format!("{:?}", check.rule))).collect()
    }

    pub fn needs_operator(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.action, Action::Manual { .. }))
    }

    /// A case with no checks: from the known state, it takes these actions.
    pub fn of_actions(id: &str, setup: &Setup, actions: Vec<(Action, String, Option<Name>)>) -> Case {
        let mut script = steps::Script::default();
        script.prepare(setup);
        script.push(Action::Begin, "", None);
        actions.into_iter().for_each(|(action, text, mark)| script.push(action, text, mark));
        Case { steps: script.steps, estimate: script.estimate, ..Case::new(id.to_owned(), id, setup.place.clone()) }
    }

    /// The faults that any of its steps injects.
    pub fn faults(&self) -> Vec<usize> {
        self.steps
            .iter()
            .flat_map(|step| if let Action::Fault { faults, .. } = &step.action { faults.clone() } else { Vec::new() })
            .collect()
    }

    /// The folder of an attempt's recording, from the run folder. Attempts count from 1.
    pub fn recording(&self, attempt: usize) -> String {
        format!("cases/{}", self.attempt_name(attempt))
    }

    pub fn attempt_name(&self, attempt: usize) -> String {
        if attempt == 1 { self.id.to_string() } else { format!("{}/attempt~{attempt}", self.id) }
    }

    /// The identification as it is read again, after the bench has been opened anew.
    pub fn recheck(&self, number: usize) -> Case {
        Case { id: CaseId::new(format!("{}/recheck~{number}", self.id)), ..self.clone() }
    }

    fn new(id: String, title: &str, place: Place) -> Case {
        Case {
            id: CaseId::new(id),
            title: title.to_owned(),
            sequence_title: title.to_owned(),
            system: None,
            place,
            parameters: Vec::new(),
            row: None,
            skip: None,
            steps: Vec::new(),
            checks: Vec::new(),
            estimate: Time::ZERO,
            in_log: InLog::default(),
            injection: None,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Skip {
    /// The vehicle lacks the system or the feature.
    NotApplicable(String),
    /// The test applies, but this bench cannot run it.
    Untestable(String),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub action: Action,
    /// For the recording and the progress bar.
    pub text: String,
    pub mark: Option<Name>,
}

#[derive(Clone, Debug)]
pub enum Action {
    /// Does nothing, and so only sets its mark.
    Pass,
    /// The safe state, with no fault, and the vehicle standing in an empty lane.
    Secure,
    /// What went before prepared the bench and is not judged.
    Begin,
    Set(Vec<(SignalId, f64)>),
    Fault {
        faults: Vec<usize>,
        present: bool,
    },
    /// Zero is off. With a rate, in volts a second, it is a ramp.
    Voltage {
        supply: SupplyId,
        volts: f64,
        rate: Option<f64>,
    },
    /// Something for the operator to do, or to say yes or no to.
    Manual {
        text: String,
        is_question: bool,
        timeout: Time,
    },
    Wait(Time),
    /// If `optional`, the case goes on after the timeout and leaves the matter to its checks.
    Until {
        condition: Arc<Expr>,
        timeout: Time,
        optional: bool,
    },
    Require {
        condition: Arc<Expr>,
        time: Time,
    },
    Drive {
        speed: f64,
        rate: Option<f64>,
    },
    Target(TargetChange),
    RemoveTarget(usize),
    Lane(LaneChange),
    /// Lateral speed, positive to the left.
    Drift(f64),
    Brakes(BrakeSettings),
    /// If `optional`, the case goes on without a positive answer.
    Ask {
        request: Request,
        optional: bool,
    },
}

/// Places a target, or changes the given values of one that is there.
#[derive(Clone, Debug)]
pub struct TargetChange {
    pub index: usize,
    pub range: Option<f64>,
    pub lateral: Option<f64>,
    pub speed: Option<f64>,
    pub deceleration: Option<f64>,
    pub lateral_speed: Option<f64>,
    pub class: Option<TargetClass>,
}

#[derive(Clone, Debug)]
pub struct LaneChange {
    pub width: Option<f64>,
    pub marking_left: Option<f64>,
    pub marking_right: Option<f64>,
    /// Of the inner marking, positive to the left; infinite for a straight lane.
    pub radius: Option<f64>,
    pub offset: Option<f64>,
}

/// The rate at which the driver changes speed unless the step says otherwise.
pub fn usual_rate(from: f64, to: f64) -> f64 {
    if to > from { 2.0 } else { 3.0 }
}
