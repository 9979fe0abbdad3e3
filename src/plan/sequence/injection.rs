//! Turns a driving test into the same test under a fault, which strikes at test speed before the threat appears.

use std::sync::Arc;

use super::shipped::{BUILT_IN, provide_built_in_sequences};
use super::{Action, Case, Check, Sequence, Skip, Step, standing};
use crate::plan::expr::Expr;
use crate::plan::input::{Files, Node, Problems};
use crate::plan::parser::{self, Context};
use crate::plan::scope::Scope;
use crate::plan::setup::{Setup, SystemSettings};
use crate::units::Time;

/// What it takes to say what a fault has done to a test.
#[derive(Clone, Debug)]
pub struct Injection {
    /// `None` in the control, which only waits as long.
    pub fault: Option<usize>,
    /// Each fails if the ECU reacts with no threat.
    pub spurious: Vec<Check>,
    /// True while a lamp tells the driver.
    pub told: Arc<Expr>,
    pub too_late_to_tell: Arc<Expr>,
}

/// The file `outcomes.toml`. A run keeps its copy, and so is classified in the same way by a later release.
pub struct Outcomes {
    file: Sequence,
    root: Node,
}

/// A test's injection, apart from the fault.
#[derive(Clone)]
pub struct Prepared {
    step: usize,
    time_to_notice: Time,
    injection: Injection,
}

/// Before the first threat that follows a drive, or else after the first drive.
fn moment(case: &Case) -> Option<usize> {
    let begin = case.steps.iter().position(|step| matches!(step.action, Action::Begin))?;
    let from = |start: usize, is_wanted: fn(&Action) -> bool| {
        case.steps[start..].iter().position(|step| is_wanted(&step.action)).map(|place| start + place)
    };
    let drive = from(begin, |action| matches!(action, Action::Drive { speed, .. } if *speed > 0.0))?;
    Some(from(drive, |action| matches!(action, Action::Target(_) | Action::Drift(_))).unwrap_or(drive + 1))
}

impl Outcomes {
    pub fn read(files: &mut Files, problems: &Problems) -> Option<Outcomes> {
        provide_built_in_sequences(files);
        let path = format!("{BUILT_IN}sequences/common/outcomes.toml");
        files.provide(path.clone().into(), include_str!("outcomes.toml"));
        let root = Node::document(&files.open(path.as_ref()).ok()?, problems)?;
        let mut file = Sequence::of_an_included_file(&root, files)?;
        file.standing.retain(|(_, node)| Arc::ptr_eq(&node.place.source, &root.place.source));
        Some(Outcomes { file, root })
    }

    fn read_for(&self, setup: &Setup, system: &SystemSettings) -> Option<(Time, Injection)> {
        let scope = Scope::of(setup, Some(system));
        let context = Context::new(setup, &scope, &self.file.definitions);
        let defined = |name: &str| Some(parser::parse(&self.root.retext(name), context)?.0.expr);
        let injection = Injection {
            fault: None,
            spurious: standing::read(&self.file.standing, Some(system.system), context),
            told: defined("told")?,
            too_late_to_tell: defined("too_late_to_tell")?,
        };
        Some((Time::seconds(defined("time_to_notice")?.constant()?), injection))
    }

    /// The error says why this test cannot be run under a fault.
    pub fn prepare(&self, setup: &Setup, case: &Case) -> Result<Prepared, Skip> {
        let unfit = |why: &str| Skip::NotApplicable(format!("no fault can be injected, because {why}"));
        case.skip.clone().map_or(Ok(()), Err)?;
        if !case.faults().is_empty() {
            return Err(unfit("the test has faults of its own"));
        } else if case.needs_operator() {
            return Err(unfit("the test needs an operator"));
        }
        let step = moment(case).ok_or_else(|| unfit("the test does not drive"))?;
        let system = case.system.map_or(setup.systems.first(), |system| setup.system(system));
        let read = system.and_then(|system| self.read_for(setup, system));
        let (time_to_notice, injection) = read.ok_or_else(|| unfit("the ECU file has no `[aebs]` or `[ldws]`"))?;
        Ok(Prepared { step, time_to_notice, injection })
    }
}

impl Prepared {
    pub fn apply(&self, setup: &Setup, case: &mut Case, fault: Option<usize>) {
        let inject = fault.map(|fault| Step {
            action: Action::Fault { faults: vec![fault], present: true },
            text: format!("inject {}", setup.faults[fault].name),
            mark: None,
        });
        let wait = Step {
            action: Action::Wait(self.time_to_notice),
            text: format!("wait {} for the ECU to notice", self.time_to_notice),
            mark: None,
        };
        case.steps.splice(self.step..self.step, inject.into_iter().chain([wait]));
        case.estimate += self.time_to_notice;
        // Otherwise a test without standing checks would pass with a spurious reaction.
        if case.checks.iter().all(|check| !check.is_standing) {
            case.checks.extend(self.injection.spurious.iter().cloned());
        }
        case.injection = Some(Injection { fault, ..self.injection.clone() });
    }
}
