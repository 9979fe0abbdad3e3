//! Reads and cross-checks the user's files, and expands sequences into cases. Touches no device.

mod case_id;
mod computed;
pub mod concept;
pub mod expr;
pub mod format;
pub mod input;
mod item;
mod lab;
mod parser;
mod scope;
mod selection;
pub mod sequence;
pub mod setup;
mod signal_id;
#[cfg(test)]
pub mod small_bench;
mod variation;
pub mod words;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use case_id::CaseId;
use input::{Files, Node, Problem, Problems, Source, suggest};
pub use lab::{CitedSelfTest, Lab, SELF_TEST_FILE};
pub use selection::{Shard, selects};
use sequence::{BUILT_IN, Case, Expander, Outcomes, Sequence, provide_built_in_sequences};
use setup::{Kind, Role, Setup};
pub use variation::{Exploring, NO_FAULT, Recipe, Subject, Variation};

pub type Name = Arc<str>;

/// What was asked for. With the files that it names, this is all that a plan depends on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    pub rig: PathBuf,
    pub sequences: Vec<PathBuf>,
    /// The values of `--set`.
    pub parameters: Vec<(String, String)>,
    /// The patterns of `--case`.
    pub filters: Vec<String>,
    pub lab: Option<PathBuf>,
    pub repeat: Option<usize>,
    pub shard: Option<Shard>,
    /// The ECU file and the logs of `rig judge`, which has no rig file.
    pub ecu: Option<PathBuf>,
    pub logs: Vec<LogSource>,
    /// The fault of `--inject`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inject: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explore: Option<Exploring>,
}

/// Where the frames of a bus are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogSource {
    pub bus: String,
    pub path: PathBuf,
    pub channel: Option<String>,
}

pub struct Plan {
    pub request: Request,
    pub setup: Setup,
    /// The case that reads the identification, if the ECU file says how.
    pub identification: Option<Case>,
    pub cases: Vec<Case>,
    /// The ids of the cases that were not asked for.
    pub omitted: Vec<CaseId>,
    pub lab: Lab,
    pub self_tests: Vec<CitedSelfTest>,
    /// Every file that was read.
    pub inputs: Vec<Arc<Source>>,
    pub warnings: Vec<Problem>,
}

/// Whether a whole text fits a pattern, in which `*` stands for any text.
pub fn glob(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    inner
        .and_then(|inner| middle.split('*').try_fold(inner, |rest, part| Some(&rest[rest.find(part)? + part.len()..])))
        .is_some()
}

/// Gives the identification and the cases. Parameters can spell a CAN signal, so only expanding shows which to bind.
fn expand(setup: &mut Setup, ecu_file: &Node, sequences: &[Sequence], request: &Request) -> (Option<Case>, Vec<Case>) {
    loop {
        let attempt = ecu_file.problems().attempt(|| {
            let mut expander = Expander::new(setup, ecu_file, &request.parameters);
            sequences.iter().for_each(|sequence| expander.expand(sequence));
            (expander.identification(), expander.cases)
        });
        match attempt {
            Ok(expanded) => return expanded,
            Err(names) => {
                for (name, place) in names {
                    setup.bind_by_name(&Node::literal(&name, place, ecu_file.problems()));
                }
            }
        }
    }
}

impl Plan {
    /// Fails with every problem that was found, warnings included.
    pub fn load(request: Request, files: Files) -> Result<Plan, Vec<Problem>> {
        Ok(Plan::load_with_recipe(request, files)?.0)
    }

    /// Puts this fault, or none, into every case.
    fn inject(&mut self, recipe: &Recipe, fault: Name) -> Result<(), Problem> {
        if *fault != *NO_FAULT {
            self.setup.inject(&fault)?;
        }
        for test in std::mem::take(&mut self.cases) {
            let variation = Variation { test: test.id.clone(), inject: Some(fault.clone()), values: Vec::new() };
            self.cases.push(recipe.vary(&self.setup, test, &variation));
        }
        Ok(())
    }

    pub fn load_with_recipe(request: Request, mut files: Files) -> Result<(Plan, Recipe), Vec<Problem>> {
        let problems = Problems::default();
        if request.sequences.iter().any(|path| path.starts_with(BUILT_IN)) {
            provide_built_in_sequences(&mut files);
        }
        let open = |path: &Path, files: &mut Files| {
            files
                .open(path)
                .map_err(|error| problems.add(Problem::error(format!("cannot read {}: {error}", path.display()))))
                .ok()
        };
        let read = |path: &PathBuf| Sequence::read(&open(path, &mut files)?, &mut files, &problems);
        let sequences: Vec<Sequence> = request.sequences.iter().filter_map(read).collect();
        let read_setup = if request.ecu.is_some() { Setup::for_logs } else { Setup::read };
        let root = open(request.ecu.as_ref().unwrap_or(&request.rig), &mut files);
        let Some((mut setup, ecu_file)) =
            root.and_then(|root| read_setup(&root, &mut files, &problems, computed::read))
        else {
            return Err(problems.sorted());
        };
        computed::read_validities(&mut setup, &ecu_file);
        for log in &request.logs {
            setup.buses.find_bus(&ecu_file.emptied(), &log.bus);
        }
        let parameters = || sequences.iter().flat_map(|sequence| &sequence.parameters).map(|(key, _)| key.name());
        for (name, _) in request.parameters.iter().filter(|(name, _)| parameters().all(|known| known != name)) {
            let problem = Problem::error(format!("`--set {name}`: no sequence of this run has such a parameter"));
            problems.add(problem.help(suggest(name, parameters())));
        }
        let explores_faults = matches!(request.explore, Some(Exploring { subject: Subject::Faults { .. }, .. }));
        let mut outcomes = None;
        if request.inject.is_some() || explores_faults {
            setup.injected = Some(setup.signals.add("fault(--inject)", Kind::Switch, Role::Fault));
            outcomes = Outcomes::read(&mut files, &problems);
        }
        let (identification, cases) = expand(&mut setup, &ecu_file, &sequences, &request);
        let (cases, omitted) = selection::select(cases, &request, &problems);
        setup.finish_restbus(&ecu_file);
        let (lab, self_tests) = request
            .lab
            .as_ref()
            .and_then(|path| Lab::read(&open(path, &mut files)?, &setup, &mut files, &problems))
            .unwrap_or_default();
        let inputs = files.into_opened();
        for source in inputs.iter().filter(|source| source.has_doubtful_encoding()) {
            let problem = Problem::warning(format!(
                "{} is not UTF-8, and does not look like cp1252 either",
                source.path.display()
            ));
            problems.add(problem.help("its text may show wrongly; save it as UTF-8"));
        }
        let parameters = request.parameters.clone();
        let mut recipe = Recipe { ecu_file, sequences, parameters, outcomes, prepared: Default::default() };
        if !problems.any_error() {
            recipe.prepare(&setup, &cases);
        }
        if problems.any_error() {
            return Err(problems.sorted());
        }
        let warnings = problems.sorted();
        let mut plan = Plan { request, setup, identification, cases, omitted, lab, self_tests, inputs, warnings };
        if let Some(fault) = plan.request.inject.clone() {
            plan.inject(&recipe, fault).map_err(|problem| vec![problem])?;
        }
        Ok((plan, recipe))
    }
}
