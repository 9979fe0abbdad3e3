//! The sentences that the terminal, the report and the dossier all use.

use crate::evidence::RunResult;
use crate::evidence::exploration::{Exploration, FaultEntry, SmallestMargin, Values};
use crate::judge::{FaultOutcome, Verdict};
use crate::plan::sequence::Range;
use crate::units::{Unit, trimmed};

pub const OUTCOMES: [FaultOutcome; 5] = [
    FaultOutcome::Spurious,
    FaultOutcome::SilentLoss,
    FaultOutcome::Inconclusive,
    FaultOutcome::Warned,
    FaultOutcome::Harmless,
];

/// Such as `speed 61.5 km/h, load laden`.
pub fn place(at: &Values, ranges: &[Range]) -> String {
    let shown = |range: &Range| {
        let value = at.get(&range.name)?;
        let text = range.span().zip(value.as_f64()).map(|(span, number)| span.written(number));
        Some(format!("{} {}", range.name, text.or_else(|| value.as_str().map(str::to_owned))?))
    };
    ranges.iter().filter_map(shown).collect::<Vec<_>>().join(", ")
}

pub fn margin(value: f64, unit: &str) -> String {
    format!("{} {unit}", trimmed(value / Unit::named(unit).map_or(1.0, |unit| unit.factor), 3)).trim_end().to_owned()
}

/// Where an event never came, the margin is only known to be below a value.
pub fn smallest_margin(own: &SmallestMargin, result: &RunResult) -> String {
    let checks = result.cases.iter().filter(|case| case.id == own.case).flat_map(|case| &case.checks);
    let mut margins = checks.filter(|check| check.title == own.title).filter_map(|check| check.margin.as_ref());
    let is_open = margins.any(|margin| margin.low.is_none());
    format!("{}{}", if is_open { "< " } else { "" }, margin(own.margin, &own.unit))
}

pub fn percent(share: f64) -> String {
    format!("{} %", trimmed(share * 100.0, 1))
}

pub fn in_the_analysis(entry: &FaultEntry) -> String {
    match (entry.documented, entry.rows.join(", ")) {
        (true, rows) => rows,
        (false, rows) if rows.is_empty() => "no".to_owned(),
        (false, rows) => format!("not for this system ({rows})"),
    }
}

/// Such as `1 silent-loss, 40 warned, 80 harmless`.
pub fn headline(exploration: &Exploration) -> String {
    let counts: Vec<(usize, &str)> = if exploration.ranges.is_empty() {
        OUTCOMES.iter().map(|outcome| (exploration.count(*outcome), outcome.name())).collect()
    } else {
        let words = [
            (Verdict::Fail, "failed"),
            (Verdict::Error, "in error"),
            (Verdict::Inconclusive, "inconclusive"),
            (Verdict::Pass, "passed"),
        ];
        let count = |verdict: Verdict| exploration.points.iter().filter(|point| point.verdict == verdict).count();
        words.iter().map(|(verdict, word)| (count(*verdict), *word)).collect()
    };
    let total: usize = counts.iter().map(|(count, _)| count).sum();
    let parts: Vec<String> =
        counts.iter().filter(|(count, _)| *count > 0).map(|(count, word)| format!("{count} {word}")).collect();
    let subject = if exploration.ranges.is_empty() { "faults" } else { "points" };
    if total == 0 { format!("No {subject} were tried") } else { format!("{total} {subject}: {}", parts.join(", ")) }
}

pub fn range(range: &Range) -> String {
    match (range.span(), range.choices()) {
        (Some(span), _) => format!("{} from {} to {}", range.name, span.written(span.low), span.written(span.high)),
        (None, choices) => format!("{} as {}", range.name, choices.join(" or ")),
    }
}

/// What was tried, and so what may be claimed.
pub fn coverage(exploration: &Exploration) -> String {
    let covered = &exploration.coverage;
    let mut text = match covered.planned_cases {
        Some(planned) => {
            format!(
                "{} of {planned} cases were run: each test without a fault, and then with each fault at one moment. \
 An offset is tried upwards and downwards.",
                covered.cases
            )
        }
        None if exploration.ranges.is_empty() => format!("{} cases were run.", covered.cases),
        None => {
            let ranges: Vec<String> = exploration.ranges.iter().map(range).collect();
            format!("{} cases were run, with {}.", covered.cases, ranges.join(", and "))
        }
    };
    let dimensions = exploration.ranges.iter().filter_map(Range::span).count();
    if let Some(share) = covered.farthest_from_a_point.filter(|_| dimensions > 0) {
        let about = if dimensions > 1 { "about " } else { "" };
        text += &format!(
            " No value is farther than {about}{} of its range from a point that was tried. A failure between the points can be missed.",
            percent(share)
        );
    }
    if !covered.complete {
        text += " The exploration is not complete.";
    }
    text
}
