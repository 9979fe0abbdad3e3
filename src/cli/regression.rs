//! `rig diff`, `rig history` and `rig merge`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;

use super::evidence::intact_run;
use super::outcome::{Exit, Stop, say, warn};
use super::output::{Baseline, Destination, publish_as};
use crate::bench::wall_time;
use crate::evidence::diff::Diff;
use crate::evidence::{self, Stored, merge, read_result, report_id};
use crate::plan::input::Problem;
use crate::report::chart::Charts;
use crate::report::{self, plain, problems};

#[derive(Args)]
pub struct DiffArguments {
    /// A run folder, or its result.json
    old: PathBuf,
    new: PathBuf,
    #[arg(long, conflicts_with = "markdown")]
    json: bool,
    /// For a merge request
    #[arg(long)]
    markdown: bool,
}

#[derive(Args)]
pub struct HistoryArguments {
    /// A folder with run folders in it
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The page to write. Only an earlier such page is replaced [default: DIR/history.html]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(Args)]
pub struct MergeArguments {
    /// The run folders of the shards
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    baseline: Baseline,
}

pub fn diff(arguments: &DiffArguments) -> Result<Exit, Stop> {
    let read =
        |path: &Path| read_result(path).map_err(|cause| Stop::refused(cause, "give the folder of a finished run"));
    let diff = Diff::between(&read(&arguments.old)?, &read(&arguments.new)?);
    say(&match (arguments.json, arguments.markdown) {
        (true, _) => serde_json::to_string_pretty(&diff).map_err(Stop::bench)? + "\n",
        (_, true) => report::diff::markdown(&diff),
        _ => report::diff::terminal(&diff),
    });
    Ok(if diff.regression { Exit::Failure } else { Exit::Success })
}

pub fn history(HistoryArguments { folder, out }: &HistoryArguments) -> Result<Exit, Stop> {
    let (histories, skipped) = evidence::history::read(folder).map_err(|error| Stop::unreadable(folder, &error))?;
    warn(&problems::render(&skipped.iter().map(Problem::warning).collect::<Vec<_>>()));
    let page = out.clone().unwrap_or_else(|| folder.join("history.html"));
    let is_ours = |text: String| text.contains(&format!("<title>{}</title>", report::history::TITLE));
    if histories.is_empty() {
        return Err(Stop::refused(format!("{} holds no finished run", folder.display()), ""));
    } else if page.with_file_name("run.json").exists()
        || (page.exists() && !(page.is_file() && fs::read_to_string(&page).is_ok_and(is_ours)))
    {
        return Err(Stop::refused(
            format!("writing {} would change another file, or a run folder", page.display()),
            "choose another with `--out`",
        ));
    }
    let (document, news) = report::history::compose(&histories, &skipped, report_id(&Default::default(), wall_time()));
    fs::write(&page, document.html())
        .map_err(|error| Stop::bench(format!("cannot write {}: {error}", page.display())))?;
    say(&news.iter().map(|line| plain(line) + "\n").chain([format!("Page: {}\n", page.display())]).collect::<String>());
    Ok(Exit::Success)
}

pub fn merge(arguments: &MergeArguments) -> Result<Exit, Stop> {
    let (mut charts, mut runs, baseline) = (Charts::default(), Vec::new(), arguments.baseline.read()?);
    for folder in &arguments.folders {
        let (result, stored) = (
            intact_run(folder, &mut charts)?.0,
            Stored::open(folder).map_err(|error| Stop::unreadable(folder, &error))?,
        );
        runs.push((
            merge::Piece::new(folder.display().to_string(), &stored, result)
                .map_err(|cause| Stop::refused(cause, ""))?,
            stored,
        ));
    }
    runs.sort_by_key(|(piece, _)| piece.result.header.request.shard.map(|shard| shard.number));
    let (pieces, folders): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
    let id = report_id(&pieces[0].result.header.lab, wall_time());
    let result = merge::join(&pieces, id).map_err(|cause| Stop::refused(cause, "give each shard of one run once"))?;
    let mut folder = arguments.destination.create("merged")?;
    for (index, stored) in folders.iter().enumerate() {
        stored.copy_to(&mut folder, &format!("{}/", merge::folder_of(index)), |_| true).map_err(Stop::bench)?;
    }
    folder.write_json("run.json", &result.header).map_err(Stop::bench)?;
    let described = merge::described(&result, pieces);
    Ok(publish_as(&folder, &result, &described, &charts, baseline.as_ref(), &mut say))
}
