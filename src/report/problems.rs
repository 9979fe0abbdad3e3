//! Refusals and warnings, each with its place, its cause and the way out.

use std::fmt;

use miette::{Diagnostic, ReportHandler, Severity};

use super::plain;
use crate::plan::input::Problem;

const LONGEST_LINE: usize = 160;

struct Compact;

impl ReportHandler for Compact {
    fn debug(&self, problem: &dyn Diagnostic, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = if problem.severity() == Some(Severity::Warning) { "warning" } else { "error" };
        writeln!(f, "{severity}: {}", plain(&problem.to_string()))?;
        let label = problem.labels().and_then(|mut labels| labels.next());
        if let Some(line) =
            problem.source_code().zip(label).and_then(|(source, label)| source.read_span(label.inner(), 0, 0).ok())
        {
            writeln!(f, "  --> {}:{}:{}", plain(line.name().unwrap_or_default()), line.line() + 1, line.column() + 1)?;
            let text: String = String::from_utf8_lossy(line.data()).chars().take(LONGEST_LINE).collect();
            writeln!(f, "{:>2} | {}", line.line() + 1, plain(&text))?;
        }
        problem.help().map_or(Ok(()), |help| writeln!(f, "   = help: {}", plain(&help.to_string())))
    }
}

pub fn render(problems: &[Problem]) -> String {
    problems.iter().map(|problem| format!("{}\n", fmt::from_fn(|f| Compact.debug(problem, f)))).collect()
}
