//! The dossier: several runs against the Annex I addendum, and against every clause.

use std::collections::BTreeSet;

use super::document::{Block, Document, Text, Tone};
use super::exploration::{coverage, headline};
use super::particulars::{deviations, notices, verdict};
use super::{findings, tally};
use crate::evidence::{Dossier, Line, Method, Reservation, RunResult, Status};
use crate::judge::{FaultOutcome, Verdict};

fn status(status: Status) -> Text {
    let (words, tone) = match status {
        Status::Stated => ("", Tone::Plain),
        Status::BeyondABench => ("beyond a bench", Tone::Quiet),
        Status::NotApplicable => ("not applicable", Tone::Quiet),
        Status::Passed => ("passed", Tone::Good),
        Status::PassedWithDeviations => ("passed with deviations", Tone::Doubtful),
        Status::NotRun => ("not run", Tone::Doubtful),
        Status::Inconclusive => ("inconclusive", Tone::Doubtful),
        Status::Failed => ("failed", Tone::Bad),
    };
    Text::toned(words, tone)
}

fn row(line: &Line) -> Vec<Text> {
    let clause = line.cited_as.as_ref().map_or(line.clause.to_string(), |own| format!("{} ({own})", line.clause));
    vec![clause.into(), (&line.title).into(), status(line.status), (&line.detail).into()]
}

fn failed_runs(dossier: &Dossier) -> usize {
    dossier.runs.iter().filter(|run| run.result.cases.iter().any(|case| case.proven() == Verdict::Fail)).count()
}

/// Such as `Clauses: 1 failed, 20 passed, 9 beyond a bench. 1 of 3 runs had a failure`.
pub fn summary(dossier: &Dossier) -> String {
    let order = [
        Status::Failed,
        Status::Inconclusive,
        Status::NotRun,
        Status::PassedWithDeviations,
        Status::Passed,
        Status::NotApplicable,
        Status::BeyondABench,
    ];
    let counts = order
        .into_iter()
        .filter(|own| dossier.count(*own) > 0)
        .map(|own| format!("{} {}", dossier.count(own), status(own).words));
    format!(
        "Clauses: {}. Runs with a failure: {} of {}",
        counts.collect::<Vec<_>>().join(", "),
        failed_runs(dossier),
        dossier.runs.len()
    )
}

/// Why clauses are no plain pass although their cases passed, a sentence each.
pub fn cautions(dossier: &Dossier) -> Vec<String> {
    let lines = dossier.systems.iter().flat_map(|system| &system.clauses);
    let reservations: BTreeSet<&Reservation> = lines.flat_map(|line| &line.reservations).collect();
    let causes = reservations.into_iter().filter(|reservation| !matches!(reservation, Reservation::OpenPart { .. }));
    causes.map(|reservation| format!("Deviation: {reservation}.")).collect()
}

/// The matrix says only whether the ECU did as documented, in whichever test was run.
fn caveat_of_the_matrix(dossier: &Dossier) -> Option<String> {
    let line = dossier.systems.iter().find_map(|system| {
        let clause = &system.regulation.catalogue().safety_concept.as_ref()?.correspondence;
        system.clauses.iter().find(|line| line.clause == *clause && !line.reservations.is_empty())
    })?;
    Some(format!("A pass in this matrix is no plain pass of Annex III: {}.", line.detail))
}

fn explorations(document: &mut Document, dossier: &Dossier) {
    let explored: Vec<_> =
        dossier.runs.iter().filter_map(|run| Some((&run.result.header.id, run.exploration.as_ref()?))).collect();
    if !explored.is_empty() {
        document.heading("Findings of exploring, for the assessor (347/2012 III 3.4.4)");
        document.paragraph(
            "These searches go beyond the prescribed tests. What they found is for the assessor to hold against the failure \
             analysis. It is no legal verdict, and changes the result of no clause.",
        );
    }
    for (id, exploration) in explored {
        document.paragraph(format!("{id}: {}. {}", headline(exploration), coverage(exploration)));
        document.fault_list(exploration.undocumented_findings());
        let others = exploration
            .faults
            .iter()
            .filter(|entry| !entry.documented && entry.outcome == FaultOutcome::Warned)
            .count();
        if others > 0 {
            document
                .paragraph(format!("The failure analysis also lacks {others} faults of which the driver was warned."));
        }
    }
}

pub fn compose(dossier: &Dossier, signer: Option<&str>) -> Option<Document> {
    let (latest, results) = (&dossier.runs.last()?.result, dossier.runs.iter().map(|run| &run.result));
    let all_runs: Vec<&RunResult> = results.clone().collect();
    let of_logs = results.clone().filter(|result| result.header.method() == Method::Logs).count();
    let subject = match of_logs {
        0 => "bench results",
        _ if of_logs == all_runs.len() => "results from logs",
        _ => "results from benches and logs",
    };
    let title = format!("Dossier of {subject}: {}", latest.ecu_title());
    let mut document =
        Document { title, id: dossier.id.clone(), notices: notices(results.clone(), signer), blocks: Vec::new() };
    let is_open = [Status::NotRun, Status::Inconclusive, Status::PassedWithDeviations]
        .into_iter()
        .any(|status| dossier.count(status) > 0);
    let tone = if failed_runs(dossier) > 0 {
        Tone::Bad
    } else if is_open {
        Tone::Doubtful
    } else {
        Tone::Good
    };
    document.blocks.push(Block::Banner(Text::toned(summary(dossier), tone)));
    document.paragraph("This dossier gathers evidence for the approval authority, and grants nothing. A clause that failed in any of its runs is shown as failed, whatever came later.");
    cautions(dossier).into_iter().for_each(|caution| document.paragraph(Text::toned(caution, Tone::Doubtful)));
    let cases = results.clone().flat_map(|result| result.cases.iter().map(move |case| (result, case)));
    let failures = cases.flat_map(|(result, case)| {
        let failed = findings(case).into_iter().filter(|finding| finding.verdict == Verdict::Fail);
        failed.map(move |finding| {
            vec![(&result.header.id).into(), case.id.as_str().into(), Text::toned(finding.text, Tone::Bad)]
        })
    });
    document.table(&[("Run", 0.24), ("Case", 0.26), ("What failed", 0.5)], failures);
    document.heading("Dossier");
    document.facts([
        ("Report id", Some(dossier.id.clone())),
        ("Issued", Some(dossier.made.clone())),
        ("Tool", Some(dossier.tool.clone())),
    ]);
    document.parties(&latest.header.lab);
    document.item(latest);
    if results.clone().any(|result| {
        result.header.firmware.is_none()
            && result.identification.as_ref().is_none_or(|found| found.values.values().all(Option::is_none))
    }) {
        document.paragraph(Text::toned(
            "Some runs have neither an identification nor a firmware hash, so only the ECU's name ties them together.",
            Tone::Doubtful,
        ));
    }
    document.heading("Runs");
    document.table(
        &[("Report", 0.24), ("Bench and result", 0.3), ("Verdict", 0.12), ("Seal", 0.34)],
        dossier.runs.iter().map(|run| {
            let signature = run.signed_by.as_ref().map_or("not signed".to_owned(), |key| format!("signed with {key}"));
            let (header, seal) = (&run.result.header, format!("SHA256SUMS has the SHA-256 {}; {signature}", run.seal));
            let found = run.exploration.as_ref().map_or_else(|| tally(&run.result.cases), headline);
            vec![
                (&header.id).into(),
                format!("{}, {}: {found}", header.bench, header.started).into(),
                if run.exploration.is_some() {
                    Text::toned("exploration", Tone::Quiet)
                } else {
                    verdict(run.result.verdict)
                },
                Text::toned(seal, Tone::Quiet),
            ]
        }),
    );
    let columns = |first| [(first, 0.11), ("Subject", 0.38), ("Result", 0.15), ("Detail", 0.36)];
    for system in dossier.systems.iter().filter(|system| !system.addendum.is_empty()) {
        let addendum = if system.regulation.catalogue.is_some() { "addendum" } else { "Annex I addendum" };
        document.heading(format!("{}: result items of the {addendum}", system.regulation.system.name().to_uppercase()));
        document.table(&columns("Item"), system.addendum.iter().map(row));
    }
    if let Some(matrix) = &dossier.safety_concept {
        document.matrix(matrix);
        caveat_of_the_matrix(dossier)
            .into_iter()
            .for_each(|text| document.paragraph(Text::toned(text, Tone::Doubtful)));
    }
    explorations(&mut document, dossier);
    for system in &dossier.systems {
        document.heading(format!("{}: every clause", system.regulation.system.name().to_uppercase()));
        let numbered = if system.regulation.catalogue.is_some() { "that edition" } else { "the EU text" };
        document.paragraph(Text::toned(
            format!("Tested under {}. Clauses are numbered as in {numbered}.", system.regulation.caption()),
            Tone::Quiet,
        ));
        document.table(&columns("Clause"), system.clauses.iter().map(row));
    }
    let all = results.flat_map(|result| {
        deviations(result).into_iter().map(|deviation| format!("{}: {deviation}", result.header.id))
    });
    document.grounds(&all_runs);
    document.method(&all_runs, all.collect());
    document.close(&latest.header.lab, signer);
    Some(document)
}
