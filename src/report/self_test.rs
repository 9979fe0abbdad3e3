//! What `rig doctor --self-test` shows.

use super::columns::table;
use super::document::{Block, Document, Text, Tone};
use super::plain;
use crate::doctor::self_test::Stage;
use crate::evidence::self_test::{Check, Cover, FramePath, Observed, RelayLoop, SelfTest, Setting, Span};
use crate::judge::Verdict;
use crate::units::{Time, trimmed};

const SUMS_ONLY: &str = "A loop shows only the sum of two delays: that of a contact and an input, or that of a sending and a \
    receiving adapter. So a value is covered only if it is enough for the whole loop by itself, and too small only if the two \
    values together are not enough. Between the two, it is not shown.";
const LIMITS: &str = "Only the looped relays and inputs were measured, and they stand for the others of their boards. The \
    supplies were not measured. The times are those of the host's own clock, on a quiet bus and over a few seconds. This is no \
    calibration.";
const NOTHING_LOOPED: &str = "Nothing is looped, so no switch time, input delay or latency was measured.";

fn millis(time: Time) -> String {
    trimmed(time.as_seconds() * 1e3, 1)
}

fn listed(relays: &[u8]) -> String {
    let numbers: Vec<String> = relays.iter().map(u8::to_string).collect();
    format!("relay{} {}", if relays.len() == 1 { "" } else { "s" }, numbers.join(", "))
}

pub fn progress(stage: &Stage) -> String {
    let text = match stage {
        Stage::Searching { device, relays } => format!("Looking for loops: switching {device} {}", listed(relays)),
        Stage::Switching { path } => format!("Timing {path}"),
        Stage::Sending { from, to } => format!("Timing frames from {from} to {to}"),
    };
    plain(&text) + "\n"
}

fn loop_rows(wired: &RelayLoop) -> [Vec<String>; 2] {
    [true, false].map(|on| {
        let edges = || wired.edges.iter().filter(move |edge| edge.on == on);
        let bounces = if edges().any(|edge| edge.bounced) { ", with bounce" } else { "" };
        let measured = match wired.after_reply(on) {
            Some(Span { low, high }) => format!("{} to {} ms after the reply{bounces}", millis(low), millis(high)),
            None => "too few good measurements".to_owned(),
        };
        vec![
            wired.to_string(),
            if on { "relay on" } else { "relay off" }.to_owned(),
            edges().count().to_string(),
            measured,
        ]
    })
}

fn path_rows(path: &FramePath) -> impl Iterator<Item = Vec<String>> {
    [false, true].into_iter().filter_map(|in_burst| {
        let mut transits: Vec<Time> = path.transits(in_burst).collect();
        transits.sort();
        let (longest, usual) = (transits.last()?, transits[transits.len() / 2]);
        Some(vec![
            format!("{} to {}", path.from, path.to),
            if in_burst { "frames in a row" } else { "single frames" }.to_owned(),
            transits.len().to_string(),
            format!("{} ms, usually {} ms", millis(*longest), millis(usual)),
        ])
    })
}

const MEASUREMENTS: [(&str, f32); 4] = [("Loop", 0.36), ("What", 0.18), ("Times", 0.08), ("Slowest", 0.38)];

fn measurements(observed: &Observed) -> Vec<Vec<String>> {
    observed.loops.iter().flat_map(loop_rows).chain(observed.paths.iter().flat_map(path_rows)).collect()
}

const CHECKS: [(&str, f32); 6] =
    [("Device", 0.24), ("Key", 0.12), ("Rig file", 0.1), ("Needs up to", 0.13), ("Result", 0.18), ("Write", 0.23)];
const RESULT_COLUMN: usize = 4;

fn check_row(check: &Check) -> Vec<String> {
    let result = match check.cover {
        Cover::Covered => "covered",
        Cover::NotMeasured => "NOT MEASURED",
        Cover::NotShown => "NOT SHOWN",
        Cover::TooSmall if check.key == Setting::Poll => "TOO SMALL",
        Cover::TooSmall => "SUM TOO SMALL",
    };
    vec![
        check.device.clone(),
        check.key.to_string(),
        format!("{} ms", millis(check.stated)),
        check.needed.map(|needed| format!("{} ms", millis(needed))).unwrap_or_default(),
        result.to_owned(),
        check.write.map(|value| format!("{} = \"{}ms\"", check.key, millis(value))).unwrap_or_default(),
    ]
}

/// What the reader should know or do, a sentence or two each.
fn remarks(record: &SelfTest) -> Vec<String> {
    let observed = &record.observed;
    let mut remarks: Vec<String> = observed.mishaps.iter().map(|mishap| format!("{mishap}.")).collect();
    remarks.extend(observed.troubles.iter().map(|trouble| format!("Brief trouble with {trouble}.")));
    if observed.aborted || !observed.mishaps.is_empty() {
        return remarks;
    }
    remarks.extend(observed.has_no_loop().then(|| NOTHING_LOOPED.to_owned()));
    let lacks = |keys: &[Setting]| {
        record.checks.iter().any(|check| check.cover == Cover::NotMeasured && keys.contains(&check.key))
    };
    if lacks(&[Setting::SwitchTime, Setting::InputDelay]) {
        for (device, relays) in &observed.searched {
            if observed.loops.iter().all(|wired| wired.relay.device != *device) {
                remarks.push(format!("No input follows {device} {}.", listed(relays)));
            }
        }
        remarks.push(
            "To measure a board, wire a relay that has no job to an input, or name a loop in `[self_test]`.".to_owned(),
        );
    }
    if lacks(&[Setting::Latency]) {
        let advice =
            "To measure an adapter, give it a `listener`, or name two on one bus as `joined` in `[self_test]`.";
        remarks.push(advice.to_owned());
    }
    remarks
}

pub fn summary(record: &SelfTest) -> String {
    let count = |cover: Cover| record.checks.iter().filter(|check| check.cover == cover).count();
    let others = [(Cover::TooSmall, "too small"), (Cover::NotShown, "not shown"), (Cover::NotMeasured, "not measured")];
    let others = others.iter().filter(|(cover, _)| count(*cover) > 0);
    let others: String = others.map(|(cover, words)| format!(", {} {words}", count(*cover))).collect();
    let verdict = record.verdict.name().to_uppercase();
    format!("{verdict}: {} of {} values are covered{others}", count(Cover::Covered), record.checks.len())
}

fn headed(columns: &[(&str, f32)], rows: Vec<Vec<String>>) -> Vec<String> {
    if rows.is_empty() {
        return Vec::new();
    }
    let header = columns.iter().map(|(name, _)| (*name).to_owned()).collect();
    table([header].into_iter().chain(rows)).into_iter().chain([String::new()]).collect()
}

pub fn render(record: &SelfTest, report: &str) -> String {
    let mut lines = vec![format!("Self-test · {}", record.bench.name), String::new()];
    lines.extend(headed(&MEASUREMENTS, measurements(&record.observed)));
    lines.extend(headed(&CHECKS, record.checks.iter().map(check_row).collect()));
    if record.checks.iter().any(|check| check.write.is_some() && check.key != Setting::Poll) {
        lines.push("A loop shows only the sum of two delays, so each value must cover the whole loop.".to_owned());
    }
    lines.extend(remarks(record));
    let simulated = if record.bench.simulated { " (SIMULATED bench)" } else { "" };
    lines.push(format!("{}{simulated}. Report: {report}", summary(record)));
    lines.iter().map(|line| plain(line) + "\n").collect()
}

pub fn compose(record: &SelfTest) -> Document {
    let notices = [(record.bench.simulated, "SIMULATED BENCH"), (record.verdict == Verdict::Aborted, "ABORTED")];
    let mut document = Document {
        title: format!("Self-test of {}", record.bench.name),
        id: record.id.clone(),
        notices: notices.iter().filter(|(applies, _)| *applies).map(|(_, notice)| (*notice).to_owned()).collect(),
        blocks: vec![Block::Banner(Text::toned(summary(record), record.verdict.into()))],
    };
    remarks(record).into_iter().for_each(|remark| document.paragraph(remark));
    let facts = [("Record id", &record.id), ("Made", &record.started), ("Host", &record.host), ("Tool", &record.tool)];
    document.facts(facts.map(|(name, value)| (name, Some(value.clone()))));

    document.heading("The times in the rig file");
    let toned_row = |check: &Check| {
        let mut row: Vec<Text> = check_row(check).into_iter().map(Text::from).collect();
        row[RESULT_COLUMN].tone = check.cover.verdict().into();
        row
    };
    document.table(&CHECKS, record.checks.iter().map(toned_row));
    document.paragraph(SUMS_ONLY);
    document.heading("Measurements");
    let rows = measurements(&record.observed).into_iter().map(|row| row.into_iter().map(Text::from).collect());
    document.table(&MEASUREMENTS, rows);
    document.paragraph(LIMITS);
    document.heading("Bench");
    let links = record.bench.links.iter().map(|(device, link)| vec![device.into(), link.into()]);
    document.table(&[("Device", 0.25), ("Connection", 0.75)], links);
    let inputs =
        record.inputs.iter().map(|input| vec![(&input.stored).into(), Text::toned(&input.sha256, Tone::Quiet)]);
    document.table(&[("Input file", 0.4), ("SHA-256", 0.6)], inputs);
    document.paragraph(format!("End of report {}", document.id));
    document
}
