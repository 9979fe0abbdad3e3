//! What `rig qualify` shows.

use super::document::{Block, Document, Text};
use super::terminal::{table, word};
use crate::evidence::{DefectResult, Qualification};
use crate::judge::Verdict;

const PURPOSE: &str = "The shipped sequences were run on the simulated reference ECU, and on that ECU with each of its named defects. This \
    supports a lab's own argument for confidence in the tool (ISO 26262-8, clause 11). It is not a certification. It runs in virtual \
    time, so it says nothing of the drivers or of a real bench, and the ECU and its defects come from the tool's own developers.";

/// `347/2012 II 2.6.2` and `347/2012 II 1.5.4` become `347/2012 II 1.5.4, 2.6.2`.
fn clauses(defect: &DefectResult) -> String {
    let split: Vec<(&str, &str)> =
        defect.caught_by.iter().map(|clause| clause.rsplit_once(' ').unwrap_or(("", clause))).collect();
    let groups = split.chunk_by(|a, b| a.0 == b.0).map(|group| {
        format!("{} {}", group[0].0, group.iter().map(|(_, point)| *point).collect::<Vec<_>>().join(", "))
    });
    groups.collect::<Vec<_>>().join("; ")
}

pub fn summary(qualification: &Qualification) -> String {
    let caught = qualification.defects.iter().filter(|defect| defect.verdict != Verdict::Pass).count();
    let failed = qualification.checks.iter().filter(|check| !check.failed_by.is_empty()).count();
    format!(
        "{}: the reference ECU is a {}, {caught} of {} defects do not pass, and {failed} of {} checks were seen to fail",
        qualification.verdict.name().to_uppercase(),
        qualification.reference_verdict.name(),
        qualification.defects.len(),
        qualification.checks.len()
    )
}

pub fn render(qualification: &Qualification) -> String {
    let header = ["Defect", "Verdict", "Caught by"].map(str::to_owned).to_vec();
    let rows =
        qualification.defects.iter().map(|defect| vec![defect.name.to_owned(), word(defect.verdict), clauses(defect)]);
    table([header].into_iter().chain(rows))
        .into_iter()
        .chain([String::new()])
        .chain(qualification.problems.clone())
        .map(|line| line + "\n")
        .collect()
}

pub fn compose(qualification: &Qualification, id: String) -> Document {
    let notices = vec!["SIMULATED BENCH".to_owned()];
    let mut document =
        Document { title: format!("Self-test of {}", qualification.tool), id, notices, blocks: Vec::new() };
    document.blocks.push(Block::Banner(Text::toned(summary(qualification), qualification.verdict.into())));
    qualification.problems.iter().for_each(|problem| document.paragraph(Text::toned(problem, Verdict::Fail.into())));
    document.paragraph(PURPOSE);
    document.heading("Defects, and the clauses that caught them");
    let rows = qualification.defects.iter().map(|defect| {
        vec![defect.name.into(), defect.description.into(), defect.verdict.name().into(), clauses(defect).into()]
    });
    document.table(&[("Defect", 0.2), ("What it does", 0.3), ("Verdict", 0.12), ("Caught by", 0.38)], rows);
    document.heading("Checks, and the defects that failed them");
    let rows = qualification.checks.iter().map(|check| {
        vec![(&check.source).into(), (&check.title).into(), Vec::from_iter(check.failed_by.clone()).join(", ").into()]
    });
    document.table(&[("Place", 0.28), ("Check", 0.3), ("Failed by", 0.42)], rows);
    document.paragraph(format!("End of report {}", document.id));
    document
}
