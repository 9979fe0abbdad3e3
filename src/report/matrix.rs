//! The correspondence matrix in words.

use super::columns::{table, word};
use super::plain;
use crate::judge::{Matrix, MatrixRow, Verdict};

/// Such as `aebs_failure_lamp within 2 s; removal; DTC 520200-5`.
pub fn documented(row: &MatrixRow) -> String {
    let cell = |name: &str| row.documented.get(name).map(String::as_str);
    let warning = match (cell("warning"), cell("within")) {
        (Some("none") | None, _) => "no driver warning".to_owned(),
        (Some(warning), within) => format!("{warning} within {}", within.unwrap_or_default()),
    };
    let parts = [Some(warning), cell("provision").map(str::to_owned), cell("dtc").map(|codes| format!("DTC {codes}"))];
    parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

/// What differed from the documentation, or that nothing did.
pub fn observed(row: &MatrixRow) -> String {
    let mut differing: Vec<String> = Vec::new();
    for seen in row.observed.iter().filter(|seen| seen.verdict == row.verdict && seen.verdict > Verdict::Pass) {
        differing.push(format!("{}: {}", seen.check, seen.observed).trim_end_matches([':', ' ']).to_owned());
    }
    differing.dedup();
    match &row.reason {
        Some(reason) if row.verdict != Verdict::Fail => reason.clone(),
        _ if !differing.is_empty() => differing.join("; "),
        _ => format!(
            "as documented in {} checks",
            row.observed.iter().filter(|seen| seen.verdict == Verdict::Pass).count()
        ),
    }
}

pub fn render(matrix: &Matrix) -> String {
    let header = ["Row", "Unit", "Fault", "Documented", "Verdict", "Observed"].map(str::to_owned).to_vec();
    let rows = matrix.rows.iter().map(|row| {
        vec![row.id.clone(), row.unit.clone(), row.fault.clone(), documented(row), word(row.verdict), observed(row)]
    });
    let mut lines = vec![
        format!("Correspondence with the failure analysis (347/2012 III 4.1.2): {}", word(matrix.verdict)),
        String::new(),
    ];
    lines.extend(table([header].into_iter().chain(rows)));
    lines.extend(matrix.gaps().iter().map(|gap| plain(gap)));
    lines.join("\n") + "\n\n"
}
