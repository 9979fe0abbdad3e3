//! The arguments that choose a plan, and `rig check`.

use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say, warn};
use crate::evidence::self_test::SelfTestCitation;
use crate::plan::input::{Files, Problem, SignalLogs};
use crate::plan::{Plan, Recipe, Request, Shard};
use crate::report::{listing, problems};
use crate::sim::{BUILT_IN_RIG, Build, provide_build};

/// What is asked of the sequences, on a bench or of a log.
#[derive(Args)]
#[group(skip)]
pub struct Choice {
    /// Sequence files, or folders of them
    #[arg(required = true, value_name = "SEQUENCE")]
    pub sequences: Vec<PathBuf>,
    /// Give a parameter of the sequences another value; commas separate the values of a list
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = assignment)]
    parameters: Vec<(String, String)>,
    /// Only the cases whose id contains this; `*` stands for any text
    #[arg(long = "case", value_name = "PATTERN")]
    filters: Vec<String>,
    /// The lab file, with the details that a test report needs
    #[arg(long, env = "RIG_LAB", value_name = "FILE")]
    lab: Option<PathBuf>,
}

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    #[command(flatten)]
    pub choice: Choice,
    /// The rig file. Without one, the built-in simulated bench is used
    #[arg(long, env = "RIG_FILE", value_name = "FILE")]
    rig: Option<PathBuf>,
    /// Go through the cases this many times
    #[arg(long, value_name = "N")]
    repeat: Option<NonZeroUsize>,
    /// Take the Kth of N shares of the cases, split by estimated bench time
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
}

#[derive(Debug, thiserror::Error)]
#[error("expected NAME=VALUE")]
pub struct NotAnAssignment;

pub fn assignment(text: &str) -> Result<(String, String), NotAnAssignment> {
    let (name, value) = text.split_once('=').ok_or(NotAnAssignment)?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

/// What a run's folder is called after its time.
pub fn run_name(sequences: &[PathBuf]) -> String {
    let stem = sequences.first().filter(|_| sequences.len() == 1).and_then(|only| only.file_stem());
    stem.map_or("run".into(), |stem| stem.to_string_lossy().into_owned())
}

/// A folder stands for the `.toml` files directly in it, by name.
fn sequence_files(path: &Path) -> Result<Vec<PathBuf>, Stop> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries =
        fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
    let mut files = entries.map_err(|error| Stop::unreadable(path, &error))?;
    let is_hidden = |file: &Path| file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    files.retain(|file| {
        file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) && !is_hidden(file)
    });
    files.sort();
    if files.is_empty() {
        return Err(Stop::refused(format!("{} holds no sequence", path.display()), "sequences are `.toml` files"));
    }
    Ok(files)
}

impl Choice {
    pub fn request(&self) -> Result<Request, Stop> {
        let mut sequences: Vec<PathBuf> = Vec::new();
        for path in &self.sequences {
            for file in sequence_files(path)? {
                if !sequences.contains(&file) {
                    sequences.push(file);
                }
            }
        }
        Ok(Request {
            sequences,
            parameters: self.parameters.clone(),
            filters: self.filters.clone(),
            lab: self.lab.clone(),
            ..Request::default()
        })
    }
}

impl Arguments {
    pub fn request(&self) -> Result<Request, Stop> {
        let (rig, repeat) = (
            self.rig.clone().unwrap_or(BUILT_IN_RIG.into()),
            self.repeat.map(usize::from).filter(|rounds| *rounds > 1),
        );
        Ok(Request { rig, repeat, shard: self.shard, ..self.choice.request()? })
    }

    /// Whether anything narrows or changes the cases.
    pub fn has_options(&self) -> bool {
        !self.choice.parameters.is_empty()
            || !self.choice.filters.is_empty()
            || self.repeat.is_some()
            || self.shard.is_some()
    }

    pub fn rig(&self) -> Option<PathBuf> {
        self.rig.clone()
    }
}

/// On the built-in bench, the ECU's files are those of this build. On a bench for an FMU, the firmware is that FMU.
pub fn load_for(request: Request, build: &Build, firmware: Option<&Path>) -> Result<Plan, Stop> {
    Ok(load_with_recipe(request, build, firmware)?.0)
}

pub fn load_with_recipe(request: Request, build: &Build, firmware: Option<&Path>) -> Result<(Plan, Recipe), Stop> {
    let mut files = Files::default();
    files.firmware = firmware.map(Path::to_owned);
    load_from(request, build, files)
}

/// For `rig judge`, whose ECU file may bind the signals of a log.
pub fn load_for_logs(request: Request, logs: SignalLogs) -> Result<Plan, Stop> {
    Ok(load_from(request, &Build::default(), Files::default().with_signal_logs(logs))?.0)
}

fn load_from(request: Request, build: &Build, mut files: Files) -> Result<(Plan, Recipe), Stop> {
    if request.rig == Path::new(BUILT_IN_RIG) {
        provide_build(&mut files, build);
    }
    let named = request.sequences.iter().chain([&request.rig]).chain(&request.lab).chain(&request.ecu);
    if let Some(path) = named.chain(request.logs.iter().map(|log| &log.path)).find(|path| path.to_str().is_none()) {
        return Err(Stop::refused(
            format!("the path {} is not UTF-8, so result.json cannot hold it", path.display()),
            "rename it",
        ));
    }
    let (plan, recipe) = Plan::load_with_recipe(request, files)?;
    warn(&problems::render(&plan.warnings));
    let not_covering = SelfTestCitation::all(&plan).into_iter().filter(|cited| !cited.covers());
    let advise = |cited: SelfTestCitation| Problem::warning(cited.to_string()).help("repeat `rig doctor --self-test`");
    warn(&problems::render(&not_covering.map(advise).collect::<Vec<_>>()));
    Ok((plan, recipe))
}

#[derive(Args)]
pub struct CheckArguments {
    #[command(flatten)]
    plan: Arguments,
    /// Hold the rig file against this FMU, in place of the one that it names
    #[arg(long, value_name = "FILE")]
    firmware: Option<PathBuf>,
}

pub fn check(arguments: &CheckArguments) -> Result<Exit, Stop> {
    say(&listing::render(&load_for(arguments.plan.request()?, &Build::default(), arguments.firmware.as_deref())?));
    Ok(Exit::Success)
}
