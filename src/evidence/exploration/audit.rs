//! Whether explore.json follows from the trials, and the trials agree with the cases that were judged again.

use serde_json::{Value, json};

use super::summary::{Exploration, SUMMARY_FILE};
use super::trials::{TRIALS_FILE, Trials};
use crate::evidence::result::RunResult;
use crate::plan::Plan;

/// Leaves out the commands, whose wording a later release may improve.
fn essence(exploration: &Exploration) -> Value {
    let faults =
        exploration.faults.iter().map(|own| json!([own.kind, own.on, own.outcome, own.documented, own.trials]));
    let edges = exploration.boundaries.iter().map(|edge| json!([edge.passes, edge.fails]));
    let margins = exploration.margins.iter().map(|own| json!([own.title, own.margin, own.at]));
    let controls = exploration.controls.iter().map(|control| json!([control.test, control.verdict]));
    let failing = exploration.failing_points.iter().map(|point| json!(point.at));
    let lists: Vec<Value> = faults.chain(edges).chain(margins).chain(controls).chain(failing).collect();
    json!([exploration.verdict, exploration.coverage, exploration.ranges, exploration.points, lists])
}

/// `plan` has every fault of the trials.
pub fn audit(plan: &Plan, result: &RunResult, trials: &Trials, stated: &Exploration) -> Vec<String> {
    let mut differences = Vec::new();
    let found = Exploration::of(plan, &result.header, None, trials, &stated.coverage);
    if essence(&found) != essence(stated) {
        differences.push(format!("{SUMMARY_FILE}: it is not what {TRIALS_FILE} adds up to"));
    }
    for case in &result.cases {
        if trials.get(&case.id).map(|trial| (trial.verdict, trial.outcome)) != Some((case.proven(), case.outcome)) {
            differences.push(format!("{TRIALS_FILE}: {}: it is not as its recording gives it", case.id));
        }
    }
    let findings = trials.list.iter().filter(|trial| trial.needs_its_recording()).map(|trial| trial.variation.id());
    let unproven = findings.filter(|id| result.cases.iter().all(|case| case.id != *id));
    differences.extend(unproven.map(|id| format!("result.json: the finding {id} is left out")));
    differences
}
