//! The report of an exploration.

use std::collections::BTreeSet;

use super::plots;
use super::words::{OUTCOMES, coverage, headline, in_the_analysis, percent, place, smallest_margin};
use crate::evidence::RunResult;
use crate::evidence::exploration::{Exploration, FaultEntry};
use crate::judge::{FaultOutcome, Verdict};
use crate::plan::format::fault::FaultKind;
use crate::report::chart::Charts;
use crate::report::document::{Block, Document, Text, Tone};
use crate::report::particulars::{notices, verdict};

/// So many of the kept cases are shown in full.
pub const FEATURED: usize = 24;
const MOST_ROWS: usize = 100;
const KINDS_IN_A_TABLE: usize = 6;

const PURPOSE: &str = "An exploration searches beyond the tests that the regulations prescribe. What it finds is for the \
    engineer and the assessor to weigh. It is not a legal verdict.";
const OUTCOME_LEGEND: &str = "Each test was run without a fault, and then with each fault. The fault began at test speed, and the \
    threat appeared after the time that the law allows for noticing a failure. Harmless: the test still passes. Warned: it does not, and a lamp \
    tells the driver. Silent loss: it does not, and nobody is told. Spurious: the ECU warned or braked with no threat.";
const PLOT_LEGEND: &str = "Blue points pass, red points fail, and amber points are inconclusive. The margin is how far the \
    measurement lies inside its limit. The dashed line is the limit. Where an event never came, the true margin is lower than the point shows.";

fn toned(words: impl Into<String>, outcome: FaultOutcome) -> Text {
    let tone = match outcome {
        FaultOutcome::Harmless => Tone::Quiet,
        FaultOutcome::Warned => Tone::Plain,
        FaultOutcome::Inconclusive => Tone::Doubtful,
        FaultOutcome::SilentLoss | FaultOutcome::Spurious => Tone::Bad,
    };
    Text::toned(words, tone)
}

fn cell(entries: Vec<&FaultEntry>) -> Text {
    let count = |outcome: FaultOutcome| entries.iter().filter(|entry| entry.outcome == outcome).count();
    let present = || OUTCOMES.into_iter().filter(|outcome| count(*outcome) > 0);
    let parts: Vec<String> = present().map(|outcome| format!("{} {}", count(outcome), outcome.words())).collect();
    toned(parts.join(", "), present().next().unwrap_or(FaultOutcome::Harmless))
}

impl Document {
    fn units_against_kinds(&mut self, entries: &[FaultEntry]) {
        let units: BTreeSet<&str> = entries.iter().map(|entry| entry.unit.as_str()).collect();
        let kinds =
            FaultKind::all().map(FaultKind::name).filter(|kind| entries.iter().any(|entry| entry.kind == *kind));
        for kinds in kinds.collect::<Vec<_>>().chunks(KINDS_IN_A_TABLE) {
            let shares = kinds.iter().map(|kind| (*kind, 0.86 / kinds.len() as f32));
            let row = |unit: &&str| {
                let of_kind =
                    |kind: &&str| cell(entries.iter().filter(|own| own.unit == *unit && own.kind == *kind).collect());
                [Text::from(*unit)].into_iter().chain(kinds.iter().map(of_kind)).collect()
            };
            self.table(&[("Unit", 0.14)].into_iter().chain(shares).collect::<Vec<_>>(), units.iter().map(row));
        }
    }

    pub(in crate::report) fn fault_list<'a>(&mut self, entries: impl Iterator<Item = &'a FaultEntry>) {
        let row = |entry: &FaultEntry| {
            let outcome = toned(entry.outcome.words(), entry.outcome);
            vec![(&entry.unit).into(), (&entry.kind).into(), (&entry.on).into(), outcome, in_the_analysis(entry).into()]
        };
        let columns =
            [("Unit", 0.11), ("Fault", 0.15), ("On", 0.42), ("Outcome", 0.14), ("In the failure analysis", 0.18)];
        self.table(&columns, entries.map(row));
    }

    fn explored_faults(&mut self, exploration: &Exploration) {
        self.heading("Findings");
        let findings = exploration.faults.iter().filter(|entry| entry.outcome > FaultOutcome::Warned);
        if findings.clone().next().is_none() {
            self.paragraph("No fault that was tried gave a silent loss or a spurious reaction.");
        }
        let row = |entry: &FaultEntry| {
            let subject = format!("{} {}", entry.kind, entry.on);
            vec![toned(entry.outcome.words(), entry.outcome), subject.into(), Text::toned(&entry.command, Tone::Quiet)]
        };
        self.table(&[("Outcome", 0.13), ("Fault", 0.32), ("To see it again", 0.55)], findings.map(row));
        self.heading("Units against kinds of fault");
        self.paragraph(Text::toned(OUTCOME_LEGEND, Tone::Quiet));
        self.units_against_kinds(&exploration.faults);
        let controls = exploration.controls.iter().map(|own| vec![own.test.as_str().into(), verdict(own.verdict)]);
        self.table(&[("Test", 0.75), ("Without a fault", 0.25)], controls);
        self.heading("Every fault");
        self.fault_list(exploration.faults.iter());
    }

    fn explored_limits(&mut self, exploration: &Exploration, result: &RunResult) {
        let at = |values| Text::from(place(values, &exploration.ranges));
        let quiet = |command: &String| Text::toned(command, Tone::Quiet);
        self.heading("Where passing ends");
        if exploration.boundaries.is_empty() {
            self.paragraph("No edge between a passing and a failing point was found.");
        }
        let edges = exploration.boundaries.iter().take(MOST_ROWS);
        self.table(
            &[("Passes at", 0.22), ("Fails at", 0.22), ("Gap, of the range", 0.08), ("To see the failure again", 0.48)],
            edges.map(|edge| vec![at(&edge.passes), at(&edge.fails), percent(edge.width).into(), quiet(&edge.command)]),
        );
        if exploration.boundaries.len() > MOST_ROWS {
            self.paragraph(format!("The file explore.json has all {} edges.", exploration.boundaries.len()));
        }
        self.heading("Smallest margins");
        let rows = exploration.margins.iter().map(|own| {
            let size =
                Text::toned(smallest_margin(own, result), if own.margin < 0.0 { Tone::Bad } else { Tone::Plain });
            vec![format!("{} ({})", own.title, own.clause).into(), size, at(&own.at), quiet(&own.command)]
        });
        self.table(&[("Check", 0.26), ("Margin", 0.11), ("At", 0.19), ("To see it again", 0.44)], rows);
        self.paragraph(Text::toned(PLOT_LEGEND, Tone::Quiet));
        self.blocks.extend(plots::all(exploration).into_iter().map(Block::Figure));
    }
}

pub fn compose(exploration: &Exploration, result: &RunResult, charts: &Charts, signer: Option<&str>) -> Document {
    let is_of_faults = exploration.ranges.is_empty();
    let title = format!("Exploration: {} of {}", if is_of_faults { "faults" } else { "limits" }, result.ecu_title());
    let notices = notices(std::iter::once(result), signer);
    let mut document = Document { title, id: result.header.id.clone(), notices, blocks: Vec::new() };
    let tone = if exploration.coverage.complete {
        exploration.verdict
    } else {
        exploration.verdict.max(Verdict::Inconclusive)
    };
    document.blocks.push(Block::Banner(Text::toned(headline(exploration), tone.into())));
    document.paragraph(PURPOSE);
    document.paragraph(coverage(exploration));
    document.troubles_of_the_run(result);
    if is_of_faults {
        document.explored_faults(exploration);
    } else {
        document.explored_limits(exploration, result);
    }
    document.particulars_of_the_run(result);
    if !result.cases.is_empty() {
        let shown = &result.cases[..result.cases.len().min(FEATURED)];
        document.cases(shown, charts);
        document.paragraph(format!(
            "The recordings of {} cases are kept, and {} of them are shown above.",
            result.cases.len(),
            shown.len()
        ));
    }
    document.ending_of_the_run(result, signer);
    document
}
