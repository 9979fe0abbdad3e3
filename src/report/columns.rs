//! Tables and verdicts as text for a terminal.

use tabled::builder::Builder;
use tabled::settings::{Padding, Style};

use super::plain;
use crate::judge::Verdict;

/// Left-aligned columns without rules.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> Vec<String> {
    let mut table = Builder::from_iter(rows.into_iter().map(|row| row.into_iter().map(|cell| plain(&cell)))).build();
    table.with(Style::empty()).with(Padding::new(0, 2, 0, 0));
    table.to_string().lines().map(|line| line.trim_end().to_owned()).collect()
}

/// Whatever is no pass stands out, with or without colour.
pub fn word(verdict: Verdict) -> String {
    match verdict {
        Verdict::NotApplicable => "n/a".to_owned(),
        Verdict::Pass | Verdict::Info => verdict.name().to_owned(),
        _ => verdict.name().to_uppercase(),
    }
}

pub fn coloured(verdict: Verdict, colour: bool) -> String {
    let code = match verdict {
        Verdict::Pass => "32",
        Verdict::Fail => "1;31",
        Verdict::Info | Verdict::NotApplicable => "2",
        Verdict::Inconclusive | Verdict::Error | Verdict::Aborted => "1;33",
    };
    if colour { format!("\x1b[{code}m{}\x1b[0m", word(verdict)) } else { word(verdict) }
}
