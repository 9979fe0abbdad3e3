//! An exploration on the terminal.

use super::words::{coverage, headline, in_the_analysis, percent, place, smallest_margin};
use crate::evidence::RunResult;
use crate::evidence::exploration::Exploration;
use crate::judge::{FaultOutcome, Verdict};
use crate::plan::CaseId;
use crate::report::columns::table;
use crate::report::terminal::simulation_notice;
use crate::report::{findings, plain};

/// The report and explore.json have all.
const MOST_EDGES: usize = 12;

fn tabulated(head: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Vec<String> {
    let rows: Vec<Vec<String>> = rows.collect();
    if rows.is_empty() {
        return Vec::new();
    }
    let mut lines = table([head.iter().map(ToString::to_string).collect()].into_iter().chain(rows));
    lines.push(String::new());
    lines
}

/// What went wrong in a case, and how to see it again.
fn told(label: String, case: &CaseId, command: &str, result: &RunResult) -> [String; 2] {
    let kept = result.cases.iter().find(|own| own.id == *case);
    let cause = kept.and_then(|case| findings(case).into_iter().next()).map(|finding| format!(": {}", finding.text));
    [format!("{label}{}", cause.unwrap_or_default()), format!("  {command}")]
}

fn of_faults(exploration: &Exploration, result: &RunResult) -> Vec<String> {
    let harmful = exploration.faults.iter().filter(|entry| entry.outcome != FaultOutcome::Harmless);
    let rows = harmful.map(|entry| {
        vec![entry.kind.clone(), entry.on.clone(), entry.outcome.name().to_owned(), in_the_analysis(entry)]
    });
    let mut lines = tabulated(&["Fault", "On", "Outcome", "In the failure analysis"], rows);
    for control in exploration.controls.iter().filter(|control| control.verdict != Verdict::Pass) {
        let label = format!(
            "{} {} does not pass without a fault, so it got none",
            control.verdict.name().to_uppercase(),
            control.test
        );
        lines.extend(told(label, &control.case, &control.command, result));
    }
    for entry in exploration.faults.iter().filter(|entry| entry.outcome > FaultOutcome::Warned) {
        let label = format!("{} {} {}", entry.outcome.name().to_uppercase(), entry.kind, entry.on);
        lines.extend(told(label, &entry.case, &entry.command, result));
    }
    lines
}

fn of_limits(exploration: &Exploration, result: &RunResult) -> Vec<String> {
    let at = |values| place(values, &exploration.ranges);
    let margins = exploration
        .margins
        .iter()
        .map(|own| vec![own.clause.to_string(), own.title.clone(), smallest_margin(own, result), at(&own.at)]);
    let mut lines = tabulated(&["Clause", "Check", "Smallest margin", "At"], margins);
    let edges = exploration
        .boundaries
        .iter()
        .take(MOST_EDGES)
        .map(|edge| vec![at(&edge.passes), at(&edge.fails), percent(edge.width)]);
    lines.extend(tabulated(&["Passes at", "Fails at", "Gap, of the range"], edges));
    let more = exploration.boundaries.len().saturating_sub(MOST_EDGES);
    lines.extend((more > 0).then(|| format!("explore.json has {more} more edges.")));
    if let Some(point) = exploration.failing_points.first() {
        lines.extend(told(format!("FAIL at {}", at(&point.at)), &point.case, &point.command, result));
    }
    if exploration.points.iter().any(|point| point.verdict == Verdict::Inconclusive) {
        lines.push(
            "A point is inconclusive if it is outside the test's own conditions, or too close to a limit.".to_owned(),
        );
    }
    lines
}

pub fn render(exploration: &Exploration, result: &RunResult, report: &str) -> String {
    let header = &result.header;
    let subject = if exploration.ranges.is_empty() { "Faults" } else { "Limits" };
    let mut lines = vec![
        format!("{subject} · {}{} · {}", header.bench, header.realism().suffix(), result.ecu_title()),
        String::new(),
    ];
    lines.extend(of_faults(exploration, result));
    lines.extend(of_limits(exploration, result));
    let troubled = result.cases.iter().find(|case| case.verdict == Verdict::Error);
    lines.extend(troubled.map(|case| format!("ERROR {}: {}", case.id, case.reason.as_deref().unwrap_or_default())));
    lines.extend(result.untold_stop().map(|cause| format!("ERROR the exploration: {cause}")));
    lines.extend(result.unconfirmed().map(|relays| format!("NOT CONFIRMED RELEASED, check by hand: {relays}")));
    lines.extend(lines.last().is_some_and(|line| !line.is_empty()).then(String::new));
    lines.push(coverage(exploration));
    let undocumented = exploration.faults.iter().filter(|entry| !entry.documented).count();
    lines.extend((undocumented > 0).then(|| {
        format!(
            "{undocumented} faults are not in the failure analysis. Drafts for them: {} and {}.",
            super::drafts::ROWS_FILE,
            super::drafts::TABLES_FILE
        )
    }));
    lines.extend(simulation_notice(header));
    lines.push(format!("{}. Report: {report}", headline(exploration)));
    lines.iter().map(|line| plain(line) + "\n").collect()
}
