//! `rig explore`.

use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};

use super::outcome::{Exit, Stop, is_fancy, say};
use super::output::{Destination, report_path, write_document};
use super::planning::{self, Choice};
use super::run::{BenchArguments, open_resumed, tell};
use super::sim::BuildArguments;
use crate::bench::Interrupt;
use crate::campaign::explore::{ExplorationOrder, Headway, Work};
use crate::campaign::{Accepted, Resumed};
use crate::evidence::exploration::{Exploration, SUMMARY_FILE};
use crate::evidence::{RunFolder, RunResult, Stored};
use crate::judge::{CaseResult, Verdict};
use crate::plan::sequence::BUILT_IN;
use crate::plan::setup::Setup;
use crate::plan::{Exploring, Request, Shard, Subject};
use crate::report::chart::Charts;
use crate::report::exploration::{self as views, Ticker, drafts};
use crate::sim::BUILT_IN_RIG;

const USUAL_TESTS: [&str; 2] = ["sequences/stationary_target.toml", "sequences/lane_departure.toml"];

#[derive(Subcommand)]
pub enum Command {
    /// Run passing tests under every fault that the bus allows. Default: the stationary target and a lane departure
    #[command(mut_arg("sequences", |sequences| sequences.required(false)))]
    Faults(Arguments),
    /// Search a sequence's parameters for the smallest margins, and for where passing ends
    #[command(mut_arg("sequences", |sequences| sequences.required(false).required_unless_present("resume").help("The sequence file")))]
    Limits(LimitsArguments),
}

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The rig file. Without one, the built-in simulated bench is used
    #[arg(long, env = "RIG_FILE", value_name = "FILE")]
    rig: Option<PathBuf>,
    #[command(flatten)]
    destination: Destination,
    /// Begin no case that would end after this much time. The most telling cases come first
    #[arg(long, value_name = "TIME")]
    budget: Option<humantime::Duration>,
    /// Go on from this exploration, in a new folder. Give it once for each shard to join them
    #[arg(long, value_name = "DIR")]
    resume: Vec<PathBuf>,
    /// Take the Kth of N shares of the work
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    bench: BenchArguments,
}

#[derive(Args)]
pub struct LimitsArguments {
    /// A parameter and its range, or choices with commas between them. Default: the sequence's `[ranges]`
    #[arg(long, value_name = "NAME=LOW..HIGH")]
    vary: Vec<String>,
    /// The same seed tries the same points
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Try this many points. Default: as many as the ranges need
    #[arg(long, value_name = "N")]
    points: Option<NonZeroUsize>,
    #[command(flatten)]
    common: Arguments,
}

/// The lab's own copy, if it has one.
fn usual_test(path: &str) -> PathBuf {
    if Path::new(path).is_file() { path.into() } else { format!("{BUILT_IN}{path}").into() }
}

impl Arguments {
    fn new_request(&self, limits: Option<&LimitsArguments>) -> Result<Request, Stop> {
        let mut request = Request { rig: self.rig.clone().unwrap_or(BUILT_IN_RIG.into()), ..self.choice.request()? };
        let subject = match limits {
            Some(_) if request.sequences.len() != 1 => {
                return Err(Stop::refused("`rig explore limits` takes one sequence", "each has its own parameters"));
            }
            Some(limits) => Subject::Limits { ranges: Vec::new(), seed: limits.seed, points: limits.points },
            None => Subject::Faults { is_sampled: request.sequences.is_empty() && request.filters.is_empty() },
        };
        if request.sequences.is_empty() {
            request.sequences = USUAL_TESTS.map(usual_test).to_vec();
        }
        Ok(Request { explore: Some(Exploring { subject, shard: self.shard }), ..request })
    }

    /// With no sequence, `--resume` asks for what that exploration did. Several shards are then joined into the whole.
    fn request(
        &self,
        limits: Option<&LimitsArguments>,
        resumed: &[Resumed<'_>],
    ) -> Result<(Request, BuildArguments), Stop> {
        let Some(old) = resumed.first().map(|old| &old.header).filter(|_| self.choice.sequences.is_empty()) else {
            return Ok((self.new_request(limits)?, self.bench.build.clone()));
        };
        let mut request = Request { rig: self.rig.clone().unwrap_or(old.request.rig.clone()), ..old.request.clone() };
        match (&mut request.explore, limits) {
            (Some(Exploring { subject: Subject::Faults { .. }, .. }), None) => {}
            (Some(Exploring { subject: Subject::Limits { points, .. }, .. }), Some(limits)) => {
                *points = limits.points.or(*points)
            }
            _ => return Err(Stop::refused("the folder of `--resume` holds no exploration of this kind", "")),
        }
        if let Some(exploring) = &mut request.explore {
            exploring.shard = self.shard.or(exploring.shard.filter(|_| resumed.len() == 1));
        }
        let old_build = BuildArguments { defects: old.defects.clone(), variants: old.variants.clone() };
        Ok((request, if self.bench.build.is_empty() { old_build } else { self.bench.build.clone() }))
    }
}

/// Judges the cases that the report shows again, to draw them.
fn charts_of(folder: &RunFolder, result: &RunResult) -> Charts {
    let mut charts = Charts::default();
    let Ok(stored) = Stored::glance(&folder.path) else { return charts };
    let shown = &result.cases[..result.cases.len().min(views::FEATURED)];
    if let Ok((plan, _)) = stored.explored_plan(&result.header, shown) {
        for (case, recording) in
            plan.cases.iter().zip(shown).filter_map(|(case, own)| Some((case, own.recording.as_ref()?)))
        {
            stored.judge(&plan, case, recording, &mut charts);
        }
    }
    charts
}

fn publish(folder: &RunFolder, setup: &Setup, result: &RunResult, exploration: &Exploration) -> io::Result<()> {
    folder.write_json("result.json", result)?;
    folder.write_json(SUMMARY_FILE, exploration)?;
    if exploration.faults.iter().any(|entry| !entry.documented) {
        folder.write(drafts::TABLES_FILE, drafts::tables(exploration, setup).as_bytes())?;
        folder.write(drafts::ROWS_FILE, &drafts::rows(exploration, setup)?)?;
    }
    write_document(folder, "report", &views::compose(exploration, result, &charts_of(folder, result), None))?;
    folder.seal()
}

pub fn explore(command: &Command) -> Result<Exit, Stop> {
    let (arguments, limits) = match command {
        Command::Faults(arguments) => (arguments, None),
        Command::Limits(limits) => (&limits.common, Some(limits)),
    };
    let resumed = arguments.resume.iter().map(|folder| open_resumed(folder)).collect::<Result<Vec<_>, _>>()?;
    let (request, names) = arguments.request(limits, &resumed)?;
    let (mut plan, recipe) = planning::load_with_recipe(request, &names.build()?, arguments.bench.firmware.as_deref())?;
    if let (Some(Exploring { subject: Subject::Limits { ranges, .. }, .. }), Some(limits)) =
        (&mut plan.request.explore, limits)
        && (ranges.is_empty() || !limits.vary.is_empty())
    {
        *ranges = recipe.ranges(&plan.setup, &limits.vary)?;
    }
    let work = Work::of(&mut plan, &recipe)?;
    let campaign = Accepted::new(&plan, arguments.bench.order(names)?, None)?;
    let order =
        ExplorationOrder { plan: &plan, recipe: &recipe, work, budget: arguments.budget.map(Into::into), resumed };
    order.refuse_other_explorations(campaign.header())?;
    let interrupt = Interrupt::install().map_err(Stop::bench)?;
    let mut folder = arguments.destination.create(if limits.is_some() { "limits" } else { "faults" })?;

    let mut ticker = Ticker::new(is_fancy(&io::stderr()));
    let mut show = |headway: &Headway, case: &CaseResult| {
        let counts = headway.planned.map_or(headway.done.to_string(), |planned| format!("{}/{planned}", headway.done));
        let latest = format!("{} {}", case.id, case.outcome.map_or(case.verdict.name(), |outcome| outcome.name()));
        ticker.show(&counts, headway.findings, headway.elapsed, headway.left, &latest);
    };
    let conducted = order.conduct(campaign, &mut folder, &interrupt, &mut show, &tell);
    drop(ticker);
    let (result, exploration) = conducted.map_err(Stop::bench)?;
    let written = publish(&folder, &plan.setup, &result, &exploration);
    say(&views::render(
        &exploration,
        &result,
        &if written.is_ok() { report_path(&folder) } else { "not written".to_owned() },
    ));
    if !exploration.coverage.complete {
        let kind = if limits.is_some() { "limits" } else { "faults" };
        say(&crate::report::plain(&format!("To go on: rig explore {kind} --resume {}", folder.path.display())));
        say("\n");
    }
    let verdict = exploration.verdict.max(if result.stopped.is_some() { Verdict::Error } else { Verdict::Pass });
    let exit = interrupt.signal().filter(|_| !exploration.coverage.complete).map_or(verdict.into(), Exit::Signal);
    Ok(written.map_err(|error| Stop::bench(error).tell()).err().filter(|_| exit != Exit::Failure).unwrap_or(exit))
}
