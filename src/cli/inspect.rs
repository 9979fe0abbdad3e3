//! `rig trace` and `rig view`.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say, warn};
use crate::evidence::{Playback, PlaybackError, Take};
use crate::plan::input::suggest;
use crate::plan::selects;
use crate::report::plain;
use crate::report::trace::{self, Filter};
use crate::units::{Dimension, Quantity, Time};
use crate::view::Viewer;

#[derive(Args)]
pub struct TraceArguments {
    /// A run folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The case, or a part of its id. Default: the first case with the worst verdict
    #[arg(long, value_name = "ID")]
    case: Option<String>,
    /// From this time of the report on, such as `12.5s`. Default: around the first failure
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Option<Time>,
    /// Up to this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    to: Option<Time>,
    /// Only this message: its name, BUS.NAME or its id in hex; `*` stands for any text
    #[arg(long = "message", value_name = "PATTERN")]
    messages: Vec<String>,
    /// Only this signal of a DBC or of the rig; `*` stands for any text
    #[arg(long = "signal", value_name = "PATTERN")]
    signals: Vec<String>,
    /// Only what has changed since the frame before
    #[arg(long)]
    changes: bool,
    /// Only the frames, each as a line with the keys of `rig decode --json`
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct ViewArguments {
    /// A run folder. The run may still be going on
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Draw the same case of this earlier run too
    #[arg(long, value_name = "DIR")]
    baseline: Option<PathBuf>,
    /// The port on 127.0.0.1 [default: a free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
}

#[derive(Debug, thiserror::Error)]
#[error("expected a time such as 12.5s")]
struct NotATime;

/// A plain number is in seconds, as the report shows them.
fn time(text: &str) -> Result<Time, NotATime> {
    let quantity =
        text.parse::<Quantity>().ok().filter(|own| own.unit.dimension == Dimension::TIME || own.unit.name().is_empty());
    quantity.filter(|own| own.value >= 0.0).map(|own| Time::seconds(own.value)).ok_or(NotATime)
}

pub fn open(folder: &Path) -> Result<Playback, Stop> {
    Playback::open(folder).map_err(|cause| Stop::unreadable(folder, &cause))
}

fn choose<'a>(playback: &'a Playback, wanted: Option<&str>) -> Result<Take<'a>, Stop> {
    let mut takes = playback.takes();
    takes.retain(Take::is_recorded);
    let ids: Vec<&str> = takes.iter().map(|take| take.id().as_str()).collect();
    let is_whole = wanted.is_some_and(|id| ids.contains(&id));
    takes.retain(|take| {
        wanted.is_none_or(|id| if is_whole { take.id().as_str() == id } else { selects(id, take.id()) })
    });
    let Some(take) = takes.iter().rev().max_by_key(|take| take.verdict()) else {
        let message =
            wanted.map_or("the run has no recording".to_owned(), |id| format!("the run has no recording of `{id}`"));
        return Err(Stop::refused(message, wanted.map(|id| suggest(id, ids)).unwrap_or_default()));
    };
    if takes.len() > 1 {
        warn(&(plain(&format!("This is {}, of {} cases. Choose another with --case.", take.id(), takes.len())) + "\n"));
    }
    Ok(*take)
}

pub fn trace(arguments: &TraceArguments) -> Result<Exit, Stop> {
    let playback = open(&arguments.folder)?;
    let take = choose(&playback, arguments.case.as_deref())?;
    let filter = Filter {
        from: arguments.from,
        to: arguments.to,
        messages: arguments.messages.clone(),
        signals: arguments.signals.clone(),
        changes_only: arguments.changes,
    };
    if let Some((pattern, known)) = filter.slip(take.setup()) {
        let help = suggest(pattern, known.iter().map(String::as_str));
        return Err(Stop::refused(format!("no message or signal of this run is called `{pattern}`"), help));
    } else if filter.from.zip(filter.to).is_some_and(|(from, to)| from > to) {
        return Err(Stop::refused("`--from` is after `--to`", ""));
    }
    match trace::write(&take, &filter, arguments.json, &mut io::stdout().lock()) {
        Err(PlaybackError::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(Exit::Success),
        other => other.map(|()| Exit::Success).map_err(|cause| Stop::unreadable(&arguments.folder, &cause)),
    }
}

pub fn view(arguments: &ViewArguments) -> Result<Exit, Stop> {
    let baseline = arguments.baseline.as_deref().map(open).transpose()?;
    let viewer = Viewer::new(&arguments.folder, open(&arguments.folder)?, baseline);
    let listener = std::net::TcpListener::bind(("127.0.0.1", arguments.port.unwrap_or(0)))
        .map_err(|error| Stop::refused(format!("cannot listen on 127.0.0.1: {error}"), "choose another `--port`"))?;
    let address = listener.local_addr().map_err(Stop::bench)?;
    say(&format!("Open http://{address}/ in a browser. Ctrl-C ends the viewer.\n"));
    viewer.serve(listener).map_err(Stop::bench)?;
    Ok(Exit::Success)
}
