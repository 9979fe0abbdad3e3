//! What `rig check` says of a plan.

use super::columns::table;
use super::{duration, plain};
use crate::evidence::Regulation;
use crate::plan::Plan;
use crate::plan::sequence::{Case, Purpose, Skip};
use crate::units::Time;

fn row(case: &Case) -> Vec<String> {
    let checks = case.checks.iter().filter(|check| check.purpose == Purpose::Requirement).count();
    let (checks, time, text) = match &case.skip {
        Some(Skip::NotApplicable(reason)) => (String::new(), String::new(), format!("not applicable: {reason}")),
        Some(Skip::Untestable(reason)) => (String::new(), String::new(), format!("will be INCONCLUSIVE: {reason}")),
        None => (checks.to_string(), duration(case.estimate), case.title.clone()),
    };
    vec![case.id.to_string(), checks, time, text]
}

pub fn render(plan: &Plan) -> String {
    let setup = &plan.setup;
    let mut lines = vec![format!("{}{} · {}", setup.bench_name, setup.realism().suffix(), setup.ecu_name)];
    for regulation in Regulation::all(setup) {
        lines.push(format!("{}: {}", regulation.system.name().to_uppercase(), regulation.caption()));
        lines
            .extend(regulation.row.zip(regulation.because).map(|(row, because)| format!("  {row} applies: {because}")));
        lines.extend(regulation.exemption.map(|exemption| format!("  {exemption}; it is tested all the same")));
        lines.extend(regulation.caveat.map(|caveat| format!("  {caveat}")));
    }
    lines.push(String::new());
    lines.extend(table(
        [["Case", "Checks", "Time", "Title"].map(str::to_owned).to_vec()].into_iter().chain(plan.cases.iter().map(row)),
    ));
    let (count, total) = (plan.cases.len(), plan.cases.iter().fold(Time::ZERO, |sum, case| sum + case.estimate));
    lines.push(String::new());
    lines.push(format!(
        "{count} case{}, up to about {} of bench time.",
        if count == 1 { "" } else { "s" },
        duration(total)
    ));
    lines.iter().map(|line| plain(line) + "\n").collect()
}
