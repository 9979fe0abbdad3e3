//! `rig judge` and `rig export`.

use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::inspect;
use super::outcome::{Exit, Stop, say, warn};
use super::output::{Baseline, Destination, publish};
use super::planning::{self, Choice, assignment};
use crate::bench::wall_time;
use crate::evidence::{Findings, Header, RunResult, Take, logs, timestamp};
use crate::plan::input::Problem;
use crate::plan::{LogSource, Request, selects};
use crate::report::chart::Charts;
use crate::report::{export, problems};

#[derive(Args)]
pub struct JudgeArguments {
    #[command(flatten)]
    choice: Choice,
    /// The ECU file
    #[arg(long, value_name = "FILE")]
    ecu: PathBuf,
    /// The log of a bus: candump, ASC, BLF, TRC or MDF4. Without `BUS=`, the file of all buses
    #[arg(long = "log", required = true, value_name = "BUS=FILE")]
    logs: Vec<String>,
    /// The channel of a bus, as its log names it, such as `vehicle=1` or `vehicle=can0`
    #[arg(long = "channel", value_name = "BUS=CHANNEL", value_parser = assignment)]
    channels: Vec<(String, String)>,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    baseline: Baseline,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Asc,
    Csv,
}

#[derive(Args)]
pub struct ExportArguments {
    /// A run folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Only the cases whose id contains this; `*` stands for any text
    #[arg(long = "case", value_name = "PATTERN")]
    filters: Vec<String>,
    /// Only this format
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    destination: Destination,
}

impl JudgeArguments {
    /// A lone `--log FILE`.
    fn for_all_buses(&self) -> Option<&String> {
        self.logs.first().filter(|log| {
            self.logs.len() == 1 && self.channels.is_empty() && (!log.contains('=') || Path::new(log).exists())
        })
    }

    fn sources(&self) -> Result<Vec<LogSource>, Stop> {
        let mut sources: Vec<LogSource> = Vec::new();
        let named = self.logs.iter().filter_map(|log| log.split_once('=').filter(|_| !Path::new(log).exists()));
        let rest = self
            .channels
            .iter()
            .map(|(bus, _)| bus.as_str())
            .filter(|bus| named.clone().all(|(other, _)| other != *bus));
        let shared: Vec<&String> =
            self.logs.iter().filter(|log| !log.contains('=') || Path::new(log).exists()).collect();
        if shared.len() != usize::from(rest.clone().next().is_some()) && self.for_all_buses().is_none() {
            let help = "write `--log BUS=FILE` for each bus, or one `--log FILE` with `--channel BUS=CHANNEL` for each";
            return Err(Stop::refused("the logs and the channels do not say where each bus is", help));
        }
        for (bus, path) in named.clone().chain(rest.map(|bus| (bus, shared[0].as_str()))) {
            let channel = self.channels.iter().find(|(own, _)| own == bus).map(|(_, channel)| channel.clone());
            let source = LogSource { bus: bus.to_owned(), path: path.into(), channel };
            if sources.iter().any(|other| {
                other.bus == bus
                    || (source.channel.is_some() && (&other.path, &other.channel) == (&source.path, &source.channel))
            }) {
                return Err(Stop::refused(format!("the bus `{bus}`, or its channel, is given twice"), ""));
            }
            sources.push(source);
        }
        Ok(sources)
    }
}

pub fn judge(arguments: &JudgeArguments) -> Result<Exit, Stop> {
    let request =
        Request { ecu: Some(arguments.ecu.clone()), logs: arguments.sources()?, ..arguments.choice.request()? };
    let (sources, of_all) = (request.logs.clone(), arguments.for_all_buses().map(PathBuf::from));
    let signals_of = move |bus: &str| {
        let own = sources.iter().find(|source| source.bus == bus).map(|source| &source.path);
        let path = own.or(of_all.as_ref()).ok_or("no log is given for this bus")?;
        Ok(logs::measured(path, path)?)
    };
    let mut plan = planning::load_for_logs(request, Box::new(signals_of))?;
    if let Some(path) = arguments.for_all_buses() {
        plan.request.logs = plan
            .setup
            .buses
            .names()
            .into_iter()
            .map(|bus| LogSource { bus: bus.to_owned(), path: path.into(), channel: None })
            .collect();
    }
    if plan.request.logs.is_empty() {
        return Err(Stop::refused("the ECU file has no bus", ""));
    }
    let files = logs::open(&plan, |path| Ok(path.to_owned())).map_err(|cause| Stop::refused(cause, ""))?;
    let (baseline, mut header, mut charts) =
        (arguments.baseline.read()?, Header::new(&plan, wall_time()), Charts::default());
    let (mut folder, keep) =
        (arguments.destination.create(&planning::run_name(&arguments.choice.sequences))?, logs::keep(&files));
    header.inputs = folder.store_inputs(&plan.inputs).map_err(Stop::bench)?;
    let (kept, judged) = std::thread::scope(|scope| {
        let keeper = scope.spawn(|| keep(&mut folder));
        let judged = logs::judge(&plan, files, &mut charts);
        (keeper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), judged)
    });
    let judged = judged.map_err(|cause| {
        // Refused input leaves nothing behind. All that is there was copied a moment ago.
        let _ = std::fs::remove_dir_all(folder.path.join("inputs")).and_then(|()| std::fs::remove_dir(&folder.path));
        Stop::refused(cause, "")
    })?;
    warn(&problems::render(&judged.warnings.iter().map(Problem::warning).collect::<Vec<_>>()));
    header.inputs.extend(kept.map_err(Stop::bench)?);
    header.warnings.extend(judged.warnings);
    header.time_base = format!("The logs' time stamps, counted from their first frame at {}", timestamp(judged.epoch));
    let device = |log: &LogSource| {
        (
            format!("can.{}", log.bus),
            format!(
                "{}{}",
                log.path.display(),
                log.channel.as_ref().map(|name| format!(", channel {name}")).unwrap_or_default()
            ),
        )
    };
    header.devices = plan.request.logs.iter().map(device).collect();
    folder.write_json("run.json", &header).map_err(Stop::bench)?;
    let result = RunResult::new(
        &plan.setup,
        header,
        wall_time(),
        Findings { stopped: None, identification: None, cases: judged.cases },
    );
    Ok(publish(&folder, &result, &charts, baseline.as_ref(), &mut say))
}

pub fn export(arguments: &ExportArguments) -> Result<Exit, Stop> {
    let playback = inspect::open(&arguments.folder)?;
    let mut takes = playback.takes();
    takes.retain(|take| {
        arguments.filters.is_empty() || arguments.filters.iter().any(|filter| selects(filter, take.id()))
    });
    let mut recordings: Vec<(Take<'_>, Option<String>)> = Vec::new();
    for take in takes.into_iter().filter(Take::is_recorded) {
        let own = take.recordings().into_iter().map(Some).chain(take.is_of_logs().then_some(None));
        for recording in own {
            match take.replay(recording.as_deref(), &mut |_| {}) {
                Ok(()) => recordings.push((take, recording)),
                Err(error) => warn(&problems::render(&[Problem::warning(format!("left out: {error}"))])),
            }
        }
    }
    if recordings.is_empty() {
        return Err(Stop::refused(format!("{} has no such recording", arguments.folder.display()), ""));
    }
    let out = arguments.destination.create("export")?;
    type Writer = fn(&Take<'_>, Option<&str>, &mut dyn io::Write) -> io::Result<()>;
    let formats = [(Format::Asc, "asc", export::asc as Writer), (Format::Csv, "csv", export::csv)];
    for (take, recording) in &recordings {
        let stem = recording.as_deref().and_then(|name| name.strip_prefix("cases/")).unwrap_or(take.id().as_str());
        for (_, ending, write) in
            formats.iter().filter(|(format, ..)| arguments.format.is_none_or(|own| own == *format))
        {
            out.create(&format!("{stem}.{ending}"), |mut file| write(take, recording.as_deref(), &mut file))
                .map_err(Stop::bench)?;
        }
    }
    say(&format!("Recordings exported: {}. They are in {}\n", recordings.len(), out.path.display()));
    Ok(Exit::Success)
}
