//! What `rig qualify` shows.

use super::columns::{table, word};
use super::document::{Block, Document, Text};
use crate::evidence::{DefectResult, Qualification};
use crate::judge::Verdict;

const PURPOSE: &str = "The shipped sequences were run on the simulated reference ECU, on its lawful variants, and on that ECU with each of its named defects and mechanical mutants. This \
    supports a lab's own argument for confidence in the tool (ISO 26262-8, clause 11). It is not a certification. It runs in virtual \
    time, so it says nothing of the drivers or of a real bench, and the ECU and its defects come from the tool's own developers.";

const MUTANTS: &str = "A mutant is the reference ECU with one lamp, warning or the brake demand forced on, forced off, pulsed or delayed, \
    in one stretch between two steps of one case. A mutant that still passes its case must lie wholly within the rules below.";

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

fn mutant_counts(qualification: &Qualification) -> String {
    let tally = &qualification.mutants;
    let free: usize = tally.rules.iter().map(|rule| rule.survivors).sum();
    format!(
        "{} of {} mutants of {} cases were run: {} fail, {} are inconclusive, {free} pass within the rules, and {} are unexplained.",
        tally.run,
        tally.total,
        tally.cases,
        tally.failed,
        tally.inconclusive,
        tally.unexplained.len()
    )
}

fn other_counts(qualification: &Qualification) -> [String; 2] {
    let (variants, relays) = (&qualification.variants, &qualification.dead_relays);
    let lawful = variants.iter().filter(|variant| variant.verdict == Verdict::Pass).count();
    let noticed = relays.iter().filter(|relay| relay.passed.is_empty()).count();
    [
        format!("{lawful} of {} lawful variants pass.", variants.len()),
        format!("{noticed} of {} relays, wired to nothing, let no case pass that operates them.", relays.len()),
    ]
}

pub fn render(qualification: &Qualification) -> String {
    let header = ["Defect", "Verdict", "Caught by"].map(str::to_owned).to_vec();
    let rows =
        qualification.defects.iter().map(|defect| vec![defect.name.to_owned(), word(defect.verdict), clauses(defect)]);
    table([header].into_iter().chain(rows))
        .into_iter()
        .chain([String::new(), mutant_counts(qualification)])
        .chain(other_counts(qualification))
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
    document.heading("Lawful variants");
    let rows = qualification
        .variants
        .iter()
        .map(|variant| vec![variant.name.into(), variant.description.into(), variant.verdict.name().into()]);
    document.table(&[("Variant", 0.25), ("What it does", 0.63), ("Verdict", 0.12)], rows);
    document.heading("Mutants, and what the law leaves free");
    document.paragraph(MUTANTS);
    document.paragraph(mutant_counts(qualification));
    let rows = qualification
        .mutants
        .rules
        .iter()
        .map(|rule| vec![(&rule.name).into(), (&rule.reason).into(), rule.survivors.to_string().into()]);
    document.table(&[("Rule", 0.25), ("Reason", 0.63), ("Survivors", 0.12)], rows);
    document.heading("Relays wired to nothing");
    let rows = qualification.dead_relays.iter().map(|relay| {
        let cells =
            [relay.relay.to_string(), relay.switches.clone(), relay.cases.to_string(), relay.passed.len().to_string()];
        cells.map(Text::from).to_vec()
    });
    document.table(&[("Relay", 0.15), ("Switches", 0.45), ("Cases that operate it", 0.25), ("Passed", 0.15)], rows);
    document.heading("Checks, and the defects that failed them");
    let rows = qualification.checks.iter().map(|check| {
        vec![(&check.source).into(), (&check.title).into(), Vec::from_iter(check.failed_by.clone()).join(", ").into()]
    });
    document.table(&[("Place", 0.28), ("Check", 0.3), ("Failed by", 0.42)], rows);
    document.paragraph(format!("End of report {}", document.id));
    document
}
