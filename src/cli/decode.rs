//! `rig decode`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::outcome::{Exit, Stop, warn};
use crate::can::Database;
use crate::plan::input::{Files, Place, Problem, Source, suggest};
use crate::recording::log::Log;
use crate::report::{decoded, problems};

#[derive(Args)]
pub struct Arguments {
    /// A log: candump, ASC, BLF or TRC, plain or gzip
    log: PathBuf,
    #[arg(long, value_name = "FILE")]
    dbc: PathBuf,
    /// Only this channel, as the log names it
    #[arg(long)]
    channel: Option<String>,
    /// One JSON object per frame, instead of a table
    #[arg(long)]
    json: bool,
}

pub fn read_database(path: &Path) -> Result<(Arc<Source>, Database), Stop> {
    let source = Files::default().open(path).map_err(|error| Stop::unreadable(path, &error))?;
    let database = Database::parse(&source.text).map_err(|error| {
        let place = Place::at_line(&source, error.line.unwrap_or(1));
        vec![Problem::error(format!("not a valid DBC file: {}", error.message)).at(&place)]
    })?;
    Ok((source, database))
}

pub fn decode(arguments: &Arguments) -> Result<Exit, Stop> {
    let unreadable = |path: &PathBuf, error: io::Error| Stop::unreadable(path, &error);
    let (_, database) = read_database(&arguments.dbc)?;
    let mut log = Log::open(&arguments.log).map_err(|error| unreadable(&arguments.log, error))?;
    let (mut out, mut warned) = (BufWriter::new(io::stdout().lock()), Vec::new());
    while let Some((line, channel)) = log.read().map_err(|error| unreadable(&arguments.log, error))? {
        if arguments.channel.as_ref().is_some_and(|wanted| *wanted != log.channels[channel]) {
            continue;
        }
        let message = database.message_for(line.frame.id).filter(|_| line.frame.carries_data());
        if let Some((name, flaw)) = message
            .and_then(|message| Some((&message.name, message.flaw.as_ref()?)))
            .filter(|(name, _)| !warned.contains(name))
        {
            warn(&problems::render(&[Problem::warning(format!("message `{name}` is flawed: {flaw}"))]));
            warned.push(name);
        }
        let text = if arguments.json { decoded::json(&line, message) } else { decoded::row(&line, message) };
        if writeln!(out, "{text}").is_err() {
            break;
        }
    }
    if log.is_cut() {
        warn(&problems::render(&[Problem::warning(format!(
            "{} is truncated at {}",
            arguments.log.display(),
            log.position()
        ))]));
    }
    if let Some(wanted) = arguments.channel.as_ref().filter(|wanted| !log.channels.contains(wanted)) {
        return Err(Stop::refused(
            format!("the log has no channel `{wanted}`"),
            suggest(wanted, log.channels.iter().map(String::as_str)),
        ));
    }
    match out.flush() {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Stop::bench(format!("cannot write the output: {error}")))
        }
        _ => Ok(Exit::Success),
    }
}
