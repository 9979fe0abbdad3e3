//! The report of one run, for a reader who has never seen this tool.

use std::collections::HashSet;

use super::chart::Charts;
use super::document::{Block, Document, Text, Tone};
use super::particulars::{deviations, given, notices, verdict};
use super::{duration, findings, tally};
use crate::evidence::{RunResult, has_a_finding};
use crate::judge::{CaseResult, CheckResult, Timing, Verdict};
use crate::plan::sequence::Purpose;
use crate::units::{Time, trimmed};

const LEGEND: &str = "In the diagrams, light blue is on, white is off, dark blue is an edge or a pulse narrower than the line, and amber is \
    unknown. If a check has a deadline, a bracket with the check's number runs from the start of its time to that deadline. \
    The margin is how far the \
    measurement lies inside its limit; a negative one is outside.";
const STANDING: &str = "These standing checks watch the ECU over the whole of a case. The table of a case shows a standing check \
    only if it did not hold.";

fn case_link(index: usize, case: &CaseResult) -> Text {
    Text { link: Some(index), ..case.id.as_str().into() }
}

fn titled(check: &CheckResult) -> String {
    if check.purpose == Purpose::Condition { format!("Condition: {}", check.title) } else { check.title.clone() }
}

fn check_row(number: Option<usize>, check: &CheckResult) -> Vec<Text> {
    let mut title = titled(check);
    title += &check
        .reason
        .as_ref()
        .filter(|_| check.observed.is_empty())
        .map(|reason| format!(": {reason}"))
        .unwrap_or_default();
    let limit = check.limit.as_ref().map(|limit| format!("{}, {}", limit.text, limit.basis.name()));
    let observed = format!("{}{}", check.observed, if check.inferred { ", inferred from silence" } else { "" });
    let outcome = if check.purpose == Purpose::Condition && check.verdict == Verdict::Pass {
        Text::toned("met", Tone::Quiet)
    } else {
        verdict(check.verdict)
    };
    let cells = [
        number.map(|number| number.to_string()),
        Some(check.clause.to_string()),
        Some(title),
        Some(observed),
        limit,
        check.margin.as_ref().map(ToString::to_string),
    ];
    let tone = if check.purpose == Purpose::Condition { Tone::Quiet } else { Tone::Plain };
    cells.into_iter().map(|cell| Text::toned(cell.unwrap_or_default(), tone)).chain([outcome]).collect()
}

fn millis(time: Time) -> String {
    format!("{} ms", trimmed(time.as_seconds() * 1e3, 3))
}

impl Document {
    fn summary(&mut self, result: &RunResult) {
        self.blocks.push(Block::Banner(Text::toned(
            format!("{}: {}", result.verdict.name().to_uppercase(), tally(&result.cases)),
            result.verdict.into(),
        )));
        let mut all: Vec<_> = result
            .cases
            .iter()
            .enumerate()
            .flat_map(|(index, case)| findings(case).into_iter().map(move |finding| (index, case, finding)))
            .collect();
        all.sort_by_key(|(.., finding)| finding.verdict != Verdict::Fail);
        all.dedup_by(|later, earlier| later.1.recording.is_none() && later.2.text == earlier.2.text);
        let rows = all
            .into_iter()
            .map(|(index, case, finding)| vec![verdict(finding.verdict), case_link(index, case), finding.text.into()]);
        self.table(&[("Verdict", 0.13), ("Case", 0.3), ("What happened", 0.57)], rows);
        self.troubles_of_the_run(result);
    }

    pub(super) fn troubles_of_the_run(&mut self, result: &RunResult) {
        if let Some(cause) = result.untold_stop() {
            self.paragraph(Text::toned(format!("The run was stopped: {cause}"), Verdict::Error.into()));
        }
        for relays in result.unconfirmed() {
            self.paragraph(Text::toned(format!("Not confirmed released: {relays}"), Tone::Bad));
        }
    }

    pub(super) fn particulars_of_the_run(&mut self, result: &RunResult) {
        let header = &result.header;
        self.heading("Report");
        let whose = if header.request.explore.is_some() { " in the recordings that are kept" } else { "" };
        let dates = format!(
            "{} to {} ({} of bench time{whose})",
            header.started,
            result.finished,
            duration(result.bench_seconds)
        );
        self.facts([
            ("Report id", Some(header.id.clone())),
            ("Tested", Some(dates)),
            ("Issued", Some(result.finished.clone())),
        ]);
        self.parties(&header.lab);
        self.item(result);
    }

    pub(super) fn cases(&mut self, cases: &[CaseResult], charts: &Charts) {
        self.heading("Cases");
        self.paragraph(Text::toned(LEGEND, Tone::Quiet));
        self.standing_checks(cases);
        cases.iter().enumerate().for_each(|(index, case)| self.case(index, case, charts));
    }

    pub(super) fn ending_of_the_run(&mut self, result: &RunResult, signer: Option<&str>) {
        let header = &result.header;
        self.bench(result);
        self.grounds(&[result]);
        self.method(&[result], deviations(result));
        self.table(
            &[("Input file", 0.4), ("SHA-256", 0.6)],
            header.inputs.iter().map(|input| vec![(&input.stored).into(), Text::toned(&input.sha256, Tone::Quiet)]),
        );
        self.close(&header.lab, signer);
    }

    fn bench(&mut self, result: &RunResult) {
        let (header, lab) = (&result.header, &result.header.lab);
        self.heading("Bench");
        let timing = result.cases.iter().map(|case| case.timing).fold(Timing::default(), Timing::worst);
        let periods = format!(
            "The period of a cyclic frame was off by at most {} (99th percentile of the worst case: {}), over {} periods.",
            millis(timing.period_error),
            millis(timing.period_error_p99),
            timing.periods
        );
        let relays = format!(
            "A relay was confirmed within {}, and inputs were read at least every {}.",
            millis(timing.relay_confirmation),
            millis(timing.input_gap)
        );
        let brakes = format!(" A brake demand reached the vehicle model within {}.", millis(timing.demand_latency));
        let brakes = if timing.demands > 0 { &brakes } else { "" };
        self.facts([
            ("Bench", Some(header.bench.clone())),
            ("Tool", Some(header.tool.clone())),
            ("Time base", Some(header.time_base.clone())),
            ("Its uncertainty", given(lab, "time_base_uncertainty")),
            ("Timing achieved", (timing != Timing::default()).then(|| format!("{periods} {relays}{brakes}"))),
            ("Ambient conditions", given(lab, "conditions")),
        ]);
        let columns = [
            ("Device", 0.15),
            ("Connection", 0.25),
            ("Model", 0.15),
            ("Serial number", 0.15),
            ("Calibrated", 0.15),
            ("Due", 0.15),
        ];
        self.table(
            &columns,
            header.devices.iter().map(|(device, connection)| {
                let detail = |key: &str| match given(lab, &format!("device.{device}.{key}")) {
                    Some(date)
                        if key == "calibration_due"
                            && date.len() == 10
                            && date.as_bytes()[4] == b'-'
                            && date.as_str() < &header.started[..header.started.len().min(10)] =>
                    {
                        Text::toned(format!("{date}, overdue"), Tone::Bad)
                    }
                    value => value.map_or(Text::toned("missing", Tone::Doubtful), Text::from),
                };
                [device.into(), connection.into()]
                    .into_iter()
                    .chain(["model", "serial_number", "calibrated", "calibration_due"].map(detail))
                    .collect()
            }),
        );
    }

    /// Once for the whole run, because every case has them.
    fn standing_checks(&mut self, cases: &[CaseResult]) {
        let mut seen = HashSet::new();
        let standing = cases.iter().flat_map(|case| &case.checks).filter(|check| check.standing);
        let rows: Vec<Vec<Text>> = standing
            .filter(|check| seen.insert((&check.clause, &check.title)))
            .map(|check| vec![check.clause.as_str().into(), titled(check).into()])
            .collect();
        if !rows.is_empty() {
            self.paragraph(Text::toned(STANDING, Tone::Quiet));
            self.table(&[("Clause", 0.25), ("Standing check", 0.75)], rows);
        }
    }

    fn case(&mut self, index: usize, case: &CaseResult, charts: &Charts) {
        self.blocks.push(Block::Subheading { text: format!("{}: {}", case.id, case.title), anchor: Some(index) });
        let reason = case.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        self.paragraph(Text::toned(format!("{}{reason}", verdict(case.verdict).words), case.verdict.into()));
        self.blocks.extend(charts.0.get(&case.id).cloned().map(Block::Figure));
        let (conditions, judged): (Vec<_>, Vec<_>) =
            case.checks.iter().partition(|check| check.purpose == Purpose::Condition);
        let rows = judged
            .iter()
            .zip(1..)
            .map(|(check, number)| (Some(number), check))
            .chain(conditions.iter().map(|check| (None, check)))
            .filter(|(_, check)| !check.standing || has_a_finding(check))
            .map(|(number, check)| check_row(number, check));
        let columns = [
            ("No", 0.04),
            ("Clause", 0.165),
            ("Check", 0.26),
            ("Measured", 0.15),
            ("Limit", 0.14),
            ("Margin", 0.135),
            ("Verdict", 0.11),
        ];
        self.table(&columns, rows);
        let held = case.checks.iter().filter(|check| check.standing && check.verdict == Verdict::Pass).count();
        if held > 0 {
            self.paragraph(Text::toned(format!("Standing checks that held throughout: {held}."), Tone::Quiet));
        }
        for check in judged.iter().filter(|check| check.verdict > Verdict::Pass && !check.observed.is_empty()) {
            check.reason.iter().for_each(|reason| self.paragraph(format!("{}: {reason}.", check.title)));
        }
        for earlier in &case.earlier_attempts {
            let (cause, recording) =
                (earlier.reason.as_deref().unwrap_or_default(), earlier.recording.as_deref().unwrap_or_default());
            self.paragraph(Text::toned(
                format!("An earlier attempt was cut short: {cause}. It is recorded in {recording}."),
                Tone::Doubtful,
            ));
        }
        let troubles = case.troubles.iter().map(|seen| {
            vec![
                format!("{} to {}", seen.trouble.since, seen.until).into(),
                (&*seen.trouble.device).into(),
                (&seen.trouble.cause).into(),
            ]
        });
        self.table(&[("Bench trouble", 0.22), ("Device", 0.16), ("Cause", 0.62)], troubles);
        if let Some(recording) = &case.recording {
            let gap = case.checks.iter().filter_map(|check| check.longest_gap).max();
            let gap = gap
                .map(|gap| format!("Samples were up to {gap} apart, so a shorter dropout could have gone unseen. "))
                .unwrap_or_default();
            let span = case.span.map(|span| format!(", from {} to {}", span.from, span.to)).unwrap_or_default();
            self.paragraph(Text::toned(
                format!("{gap}Test: {}. Recording: {recording}{span}.", case.source),
                Tone::Quiet,
            ));
        }
    }
}

/// `signer` is the fingerprint of the key that signs the folder.
pub fn compose(result: &RunResult, charts: &Charts, signer: Option<&str>) -> Document {
    let header = &result.header;
    let mut sequences: Vec<&str> = result.cases.iter().map(|case| case.sequence.as_str()).collect();
    sequences.dedup();
    let subject = if sequences.len() == 1 { sequences[0].to_lowercase() } else { "conformance tests".to_owned() };
    let title = format!("Test report: {subject} of {}", result.ecu_title());
    let mut document = Document {
        title,
        id: header.id.clone(),
        notices: notices(std::iter::once(result), signer),
        blocks: Vec::new(),
    };
    document.summary(result);
    document.particulars_of_the_run(result);
    document.heading("Results");
    let rows = result
        .cases
        .iter()
        .enumerate()
        .map(|(index, case)| vec![case_link(index, case), (&case.title).into(), verdict(case.verdict)]);
    document.table(&[("Case", 0.42), ("Test", 0.44), ("Verdict", 0.14)], rows);
    result.safety_concept.iter().for_each(|matrix| document.matrix(matrix));
    document.cases(&result.cases, charts);
    document.ending_of_the_run(result, signer);
    document
}
