//! A comparison of two runs, for the terminal and for a merge request.

use super::columns::table;
use super::plain;
use crate::evidence::diff::{Change, Diff, Kind, Side};
use crate::plan::setup::Realism;

/// Of the kinds that are rarely the news, only so many are listed. The JSON has them all.
const MOST_OF_THE_REST: usize = 8;

fn heading(kind: Kind) -> &'static str {
    match kind {
        Kind::NewFailure => "New failures",
        Kind::NoLongerPasses => "No longer passing",
        Kind::Vanished => "Vanished",
        Kind::MarginShrank => "Margins that shrank",
        Kind::NotJudged => "Not judged",
        Kind::StillFailing => "Still failing",
        Kind::Fixed => "Fixed",
        Kind::LimitChanged => "Changed limits",
        Kind::InputChanged => "Changed inputs",
        Kind::LeftOut => "Vanished, because the new run left them out",
        Kind::Added => "New cases",
    }
}

fn sides(diff: &Diff) -> [String; 2] {
    let side = |name: &str, side: &Side| {
        let build = side.build.as_deref().unwrap_or("of unknown build");
        let warning = Realism::of(side.simulated, side.virtual_ecu).warning();
        let simulated = warning.map(|warning| format!(", {warning}")).unwrap_or_default();
        format!("{name}: {} {build}{simulated}: {} (run {})", side.ecu, side.verdict.name(), side.id)
    };
    [side("Old", &diff.old), side("New", &diff.new)]
}

fn summary(diff: &Diff) -> String {
    let counts = diff
        .changes
        .chunk_by(|a, b| a.kind == b.kind)
        .map(|group| format!(" {}: {}.", heading(group[0].kind), group.len()));
    let counts: String = if diff.changes.is_empty() { " Nothing changed.".to_owned() } else { counts.collect() };
    format!("{}.{counts}", if diff.regression { "REGRESSION" } else { "No regression" })
}

/// Each kind's heading, its rows with a header, and a word on the rows that were left out.
fn sections(diff: &Diff) -> impl Iterator<Item = (&'static str, Vec<Vec<String>>, String)> {
    diff.changes.chunk_by(|a, b| a.kind == b.kind).map(|group| {
        let kind = group[0].kind;
        let shown = if kind <= Kind::MarginShrank { group.len() } else { group.len().min(MOST_OF_THE_REST) };
        let row = |change: &Change| {
            let cells = [
                Some(&change.subject),
                change.clause.as_ref(),
                change.check.as_ref(),
                Some(&change.old),
                Some(&change.new),
                change.limit.as_ref(),
            ];
            cells.map(|cell| cell.cloned().unwrap_or_default())
        };
        let rows: Vec<[String; 6]> = group[..shown].iter().map(row).collect();
        let header =
            [if kind == Kind::InputChanged { "Input" } else { "Case" }, "Clause", "Check", "Old", "New", "Limit"]
                .map(str::to_owned);
        let used: Vec<usize> =
            (0..header.len()).filter(|column| rows.iter().any(|row| !row[*column].is_empty())).collect();
        let cells =
            [header].into_iter().chain(rows).map(|row| used.iter().map(|column| row[*column].clone()).collect());
        (
            heading(kind),
            cells.collect(),
            if shown < group.len() { format!("and {} more\n", group.len() - shown) } else { String::new() },
        )
    })
}

pub fn terminal(diff: &Diff) -> String {
    let lines = |(heading, rows, more): (&str, Vec<Vec<String>>, String)| {
        format!("\n{heading}\n{}{more}", table(rows).iter().map(|line| format!("  {line}\n")).collect::<String>())
    };
    let [old, new] = sides(diff).map(|side| plain(&side));
    format!("{old}\n{new}\n{}\n{}\n", sections(diff).map(lines).collect::<String>(), summary(diff))
}

/// A code span, in which neither Markdown nor a forge finds a link, a mention or a command.
fn code(text: &str) -> String {
    if text.trim().is_empty() {
        String::new()
    } else {
        format!("`{}`", plain(text).replace('`', "'").replace('\\', "/").replace('|', "\\|"))
    }
}

pub fn markdown(diff: &Diff) -> String {
    let [old, new] = sides(diff).map(|side| code(&side));
    let mut text = format!("**{}**\n\n- {old}\n- {new}\n", summary(diff));
    for (heading, rows, more) in sections(diff) {
        text += &format!("\n### {heading}\n\n| {} |\n|{}\n", rows[0].join(" | "), "---|".repeat(rows[0].len()));
        for row in &rows[1..] {
            text += &format!("| {} |\n", row.iter().map(|cell| code(cell)).collect::<Vec<_>>().join(" | "));
        }
        text += &if more.is_empty() { more } else { format!("\n{more}") };
    }
    text
}
