//! The result as the engineer reads it when the run ends.

use std::path::Path;

use super::columns::{coloured, table};
use super::{duration, findings, plain, tally};
use crate::evidence::shell::quoted;
use crate::evidence::{Header, RunResult, has_a_finding};
use crate::judge::{CaseResult, CheckResult, CheckRole, Verdict};
use crate::plan::sequence::Purpose;
use crate::recording::TroubleKind;
use crate::regulation::{Basis, Citation, Edition};

/// The system in the case's name says which regulation it is.
fn short_clause(cited: &Citation) -> String {
    let bare = Edition::built_in_citations().filter_map(|text| cited.in_text(text));
    bare.min_by_key(|clause| clause.as_str().len()).map_or(cited.to_string(), |clause| clause.to_string())
}

fn row(name: &str, check: &CheckResult) -> Vec<String> {
    let title = match (check.purpose, check.verdict, &check.reason) {
        (Purpose::Condition, ..) => format!("condition: {}", check.title),
        (_, Verdict::NotApplicable | Verdict::Info, Some(reason)) if check.observed.is_empty() => {
            format!("{}: {reason}", check.title)
        }
        _ => check.title.clone(),
    };
    let limit = check.limit.as_ref().map(|limit| match limit.basis {
        Basis::Legal | Basis::Sequence => limit.text.clone(),
        other => format!("{} ({})", limit.text, other.name()),
    });
    let observed = format!("{}{}", check.observed, if check.inferred { " (inferred)" } else { "" });
    vec![name.to_owned(), short_clause(&check.clause), title, observed, limit.unwrap_or_default()]
}

/// Conditions and standing checks are shown only where they have something of their own to say.
fn is_worth_a_row(check: &CheckResult) -> bool {
    match check.role() {
        CheckRole::StandingRequirement | CheckRole::StandingCondition => has_a_finding(check),
        CheckRole::Condition => check.verdict > Verdict::Pass,
        CheckRole::Requirement | CheckRole::Report => true,
    }
}

fn sequence_table(cases: &[CaseResult], colour: bool) -> String {
    let mut rows =
        vec![(["Case", "Clause", "Check", "Measured", "Limit"].map(str::to_owned).to_vec(), "Verdict".to_owned())];
    for case in cases {
        let shown = case.checks.iter().filter(|check| is_worth_a_row(check));
        let is_set_aside = case.span.is_some_and(|span| !span.valid);
        let (before, was_cut_short) = (rows.len(), case.troubles.iter().any(|trouble| trouble.trouble.lasting));
        for check in shown.filter(|_| {
            case.verdict != Verdict::Aborted && !is_set_aside && (case.verdict != Verdict::Error || !was_cut_short)
        }) {
            rows.push((
                row(if rows.len() == before { case.id.within_its_sequence() } else { "" }, check),
                coloured(check.verdict, colour),
            ));
        }
        if rows.len() == before {
            let reason = case.reason.clone().filter(|_| case.verdict < Verdict::Pass && !is_set_aside);
            let cells = [case.id.within_its_sequence(), "", reason.as_ref().unwrap_or(&case.title), "", ""];
            rows.push((cells.map(str::to_owned).to_vec(), coloured(case.verdict, colour)));
        }
    }
    // The verdict is added after the layout, which would count its colour codes as text.
    let lines = table(rows.iter().map(|(cells, _)| [&cells[..], &["|".to_owned()]].concat()));
    lines.iter().zip(&rows).map(|(line, (_, verdict))| format!("{}{verdict}\n", line.trim_end_matches('|'))).collect()
}

pub fn simulation_notice(header: &Header) -> Option<String> {
    if let Some(ecu) = &header.virtual_ecu {
        return Some(format!("SIMULATED: a virtual ECU was tested, and no hardware ({ecu})."));
    }
    let with = |kind: &str, names: &[String]| {
        if names.is_empty() { String::new() } else { format!(", with the {kind} {}", names.join(", ")) }
    };
    let (defects, variants) = (with("defect", &header.defects), with("variant", &header.variants));
    header.simulated.then(|| format!("SIMULATED bench{defects}{variants}: this says nothing about a real ECU."))
}

/// For the first of the worst cases, if it did not pass.
fn how_to_look(result: &RunResult, folder: &Path) -> Option<String> {
    let recorded = result.cases.iter().filter(|case| case.recording.is_some() || case.span.is_some());
    let case = recorded.rev().max_by_key(|case| case.verdict).filter(|case| case.verdict > Verdict::Pass)?;
    let (folder, id) = (quoted(&folder.to_string_lossy()), quoted(case.id.as_str()));
    let commands = [format!("rig trace {folder} --case {id} --changes"), format!("rig view {folder}")];
    Some(format!("To see why:\n  {}\n  {}\n\n", plain(&commands[0]), plain(&commands[1])))
}

/// `report` is the file to point the reader to.
pub fn render(result: &RunResult, folder: &Path, report: &str, colour: bool) -> String {
    let header = &result.header;
    let mut text = String::new();
    for cases in result.cases.chunk_by(|a, b| a.id.sequence() == b.id.sequence()) {
        let simulated = header.realism().suffix();
        text += &plain(&format!("{} · {}{simulated} · {}", cases[0].sequence, header.bench, result.ecu_title()));
        text += &format!("\n\n{}\n", sequence_table(cases, colour));
    }
    text += &result.safety_concept.as_ref().map(super::matrix::render).unwrap_or_default();
    let mut told: Vec<(Verdict, String)> = Vec::new();
    for case in &result.cases {
        for finding in findings(case) {
            // A bench that is down is down for every case.
            if case.recording.is_none() && told.contains(&(finding.verdict, finding.text.clone())) {
                continue;
            }
            text += &format!(
                "{} {}: {}\n",
                coloured(finding.verdict, colour),
                plain(case.id.as_str()),
                plain(&finding.text)
            );
            if matches!(finding.verdict, Verdict::Fail | Verdict::Inconclusive) {
                text += &format!("  --> {}\n", plain(finding.source));
            }
            told.push((finding.verdict, finding.text));
        }
    }
    for case in
        result.cases.iter().filter(|case| case.verdict == Verdict::Info && case.span.is_some_and(|span| !span.valid))
    {
        text +=
            &format!("Set aside {}: {}\n", plain(case.id.as_str()), plain(case.reason.as_deref().unwrap_or_default()));
    }
    for (id, outcome) in result.cases.iter().filter_map(|case| Some((&case.id, case.outcome?))) {
        text += &format!("Outcome of {}: {}\n", plain(id.as_str()), outcome.name());
    }
    if let Some(cause) = result.untold_stop() {
        text += &format!("{} the run: {}\n", coloured(Verdict::Error, colour), plain(&cause));
    }
    for relays in result.unconfirmed() {
        text += &format!("NOT CONFIRMED RELEASED, check by hand: {}\n", plain(relays));
    }
    if !told.is_empty() {
        text.push('\n');
    }
    text += &how_to_look(result, folder).unwrap_or_default();
    let brief = result.cases.iter().flat_map(|case| &case.troubles).filter(|trouble| !trouble.trouble.lasting).count();
    let notes = header.regulations.iter().filter_map(|regulation| regulation.exemption.clone());
    let notes = notes.chain((brief > 0).then(|| format!("{brief} brief bench troubles are recorded in result.json.")));
    let notes = notes.chain(saturations(result));
    let values = result.identification.iter().filter(|found| found.problem.is_none()).flat_map(|found| &found.values);
    let notes = notes.chain(
        values.filter(|(_, value)| value.is_none()).map(|(name, _)| format!("The ECU's {name} could not be read.")),
    );
    let changed: Vec<String> =
        header.request.parameters.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    let notes =
        notes.chain((!changed.is_empty()).then(|| format!("Changed on the command line: {}.", changed.join(", "))));
    let notes = notes.chain(
        header.commanded_only.iter().map(|board| format!("The relays of {board} were commanded, not confirmed.")),
    );
    let notes = notes.chain(super::particulars::own_editions(result));
    let notes = notes.chain(super::particulars::circumstances(result));
    let unflashed = header.firmware.as_ref().filter(|firmware| !firmware.flashed);
    let notes = notes.chain(
        unflashed
            .map(|firmware| format!("{} was not flashed by this run; its hash is recorded as stated.", firmware.name)),
    );
    let nothing_passed = result.cases.iter().all(|case| case.verdict < Verdict::Pass);
    let notes = notes.chain(nothing_passed.then(|| "Nothing passed, so the run is inconclusive.".to_owned()));
    for note in notes.chain(simulation_notice(header)) {
        text += &format!("{}\n", plain(&note));
    }
    text + &format!("{} in {}. Report: {}\n", tally(&result.cases), duration(result.bench_seconds), plain(report))
}

/// The first of each bus. They are no fault of the bench, and so would not be looked for among its troubles.
fn saturations(result: &RunResult) -> Vec<String> {
    let mut troubles: Vec<_> = result.cases.iter().flat_map(|case| &case.troubles).map(|seen| &seen.trouble).collect();
    troubles.retain(|trouble| trouble.kind == TroubleKind::Saturated);
    troubles.sort_by_key(|trouble| &trouble.device);
    troubles.dedup_by_key(|trouble| &trouble.device);
    troubles.iter().map(|trouble| format!("A signal was clamped: {}.", plain(&trouble.cause))).collect()
}
