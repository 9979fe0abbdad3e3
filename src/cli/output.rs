//! The folders that commands write.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, is_fancy};
use crate::bench::wall_time;
use crate::evidence::diff::Diff;
use crate::evidence::{RunFolder, RunResult, read_result};
use crate::report::chart::Charts;
use crate::report::document::Document;
use crate::report::{diff, junit, run_report, terminal};

#[derive(Args)]
pub struct Destination {
    /// The folder to write, which must be new or empty [default: reports/<UTC time>-<name>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Baseline {
    /// Compare with this earlier run. A regression gives exit 1
    #[arg(long, value_name = "DIR")]
    baseline: Option<PathBuf>,
}

impl Baseline {
    pub fn read(&self) -> Result<Option<RunResult>, Stop> {
        self.baseline
            .as_deref()
            .map(read_result)
            .transpose()
            .map_err(|cause| Stop::refused(cause, "`--baseline` takes the folder of a finished run"))
    }
}

impl Destination {
    pub fn create(&self, name: &str) -> Result<RunFolder, Stop> {
        let reports = Path::new("reports");
        let absolute = std::path::absolute(self.out.as_deref().unwrap_or(reports)).unwrap_or_default();
        let is_plain = |folder: &&Path| !absolute.strip_prefix(folder).is_ok_and(|rest| rest.starts_with(".."));
        if let Some(run) = absolute
            .ancestors()
            .skip(1)
            .filter(is_plain)
            .find(|folder| ["run.json", "SHA256SUMS"].iter().all(|name| folder.join(name).exists()))
        {
            return Err(Stop::refused(
                format!("a folder within {} would break its seal", run.display()),
                "choose another folder with `--out`",
            ));
        }
        let folder =
            self.out.as_ref().map_or_else(|| RunFolder::dated(reports, wall_time(), name), |path| RunFolder::at(path));
        let path = self.out.as_deref().unwrap_or(reports).display();
        folder.map_err(|error| {
            Stop::refused(format!("cannot write to {path}: {error}"), "choose another folder with `--out`")
        })
    }
}

/// Writes `STEM.html` and `STEM.pdf`.
pub fn write_document(folder: &RunFolder, stem: &str, document: &Document) -> io::Result<()> {
    folder.write(&format!("{stem}.html"), document.html().as_bytes())?;
    folder.write(&format!("{stem}.pdf"), &document.pdf()?)
}

/// Does the first on a thread of its own, if the system gives one.
fn beside<A: Send, B>(first: impl Fn() -> A + Sync, second: impl FnOnce() -> B) -> (A, B) {
    std::thread::scope(|scope| {
        let (thread, second) = (std::thread::Builder::new().spawn_scoped(scope, &first), second());
        let joined = thread.map_or_else(|_| Ok(first()), |thread| thread.join());
        (joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)), second)
    })
}

pub fn report_path(folder: &RunFolder) -> String {
    folder.path.join("report.html").display().to_string()
}

/// Writes the result and its views, seals the folder, and shows the result even if that failed.
pub fn publish(
    folder: &RunFolder,
    result: &RunResult,
    charts: &Charts,
    baseline: Option<&RunResult>,
    say: &mut dyn FnMut(&str),
) -> Exit {
    publish_as(folder, result, result, charts, baseline, say)
}

/// The same, where the reader is shown `described`: the result with what an earlier release left unsaid.
pub fn publish_as(
    folder: &RunFolder,
    result: &RunResult,
    described: &RunResult,
    charts: &Charts,
    baseline: Option<&RunResult>,
    say: &mut dyn FnMut(&str),
) -> Exit {
    let changes = baseline.map(|baseline| Diff::between(baseline, result));
    let document = run_report::compose(described, charts, None);
    let all_but_the_pdf = || {
        folder.write_json("result.json", result)?;
        folder.write("junit.xml", junit::render(result).as_bytes())?;
        if let Some(changes) = &changes {
            folder.write_json("diff.json", changes)?;
            folder.write("diff.md", diff::markdown(changes).as_bytes())?;
        }
        folder.write("report.html", document.html().as_bytes())?;
        folder.hashed_so_far()
    };
    let write = || {
        // The PDF takes as long as all the rest.
        let (pdf, folder) = beside(|| document.pdf(), all_but_the_pdf);
        let folder = folder?;
        folder.write("report.pdf", &pdf?)?;
        folder.seal()
    };
    let written = write();
    let report = if written.is_ok() { report_path(folder) } else { "not written".to_owned() };
    say(&terminal::render(described, &folder.path, &report, is_fancy(&io::stdout())));
    changes.iter().for_each(|changes| say(&format!("\n{}", diff::terminal(changes))));
    let exit = if changes.is_some_and(|changes| changes.regression) { Exit::Failure } else { result.verdict.into() };
    // A pass without its evidence is none.
    written.map_err(|error| Stop::bench(error).tell()).err().filter(|_| exit != Exit::Failure).unwrap_or(exit)
}
