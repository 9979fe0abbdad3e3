//! `rig decode`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::outcome::{Exit, Stop, warn};
use super::values;
use crate::can::j1939::Broken;
use crate::can::{Database, Decoder};
use crate::plan::input::{Files, Place, Problem, Source, suggest};
use crate::recording::log::{Clock, Log};
use crate::report::{decoded, problems};

#[derive(Args)]
pub struct Arguments {
    /// A log: candump, ASC, BLF or TRC, plain or gzip, or MDF4
    log: PathBuf,
    /// The database. An MDF4 file of signals needs none
    #[arg(long, value_name = "FILE")]
    dbc: Option<PathBuf>,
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

fn warning(text: String) {
    warn(&problems::render(&[Problem::warning(text)]));
}

/// A long log can have thousands, so they make one warning.
#[derive(Default)]
struct BrokenTransfers {
    count: usize,
    first: Option<String>,
}

impl BrokenTransfers {
    fn add(&mut self, broken: &Broken, log: &Log) {
        self.count += 1;
        self.first.get_or_insert_with(|| format!("at {}, {broken}", log.position()));
    }

    fn warning(self) -> Option<String> {
        let plural = if self.count == 1 { "" } else { "s" };
        Some(format!("has {} incomplete J1939 transfer{plural}; {}", self.count, self.first?))
    }
}

pub fn decode(arguments: &Arguments) -> Result<Exit, Stop> {
    let unreadable = |path: &PathBuf, error: io::Error| Stop::unreadable(path, &error);
    let database = match &arguments.dbc {
        Some(path) => read_database(path)?.1,
        None => Database::default(),
    };
    if let Some(mdf) = values::file_to_list(&arguments.log, arguments.dbc.is_some())? {
        return values::list(mdf, &arguments.log, arguments.channel.as_deref(), arguments.json);
    }
    let mut log = Log::open(&arguments.log).map_err(|error| unreadable(&arguments.log, error))?;
    let (mut out, mut warned) = (BufWriter::with_capacity(1 << 16, io::stdout().lock()), Vec::new());
    let push_line = if arguments.json { decoded::json } else { decoded::row };
    let mut text = Vec::new();
    let mut decoder = Decoder::new(&database);
    let mut broken_transfers = BrokenTransfers::default();
    let mut is_read = true;
    while let Some((line, channel)) = log.read().map_err(|error| unreadable(&arguments.log, error))? {
        if arguments.channel.as_ref().is_some_and(|wanted| *wanted != log.channels[channel]) {
            continue;
        }
        let meaning = decoder.decode(line.time, channel, &line.frame, log.omissions.gap_since.is_some());
        if let Some((message, flaw)) = meaning.message.zip(meaning.flaw)
            && !warned.contains(&&message.name)
        {
            warning(format!("message `{}` is flawed: {flaw}", message.name));
            warned.push(&message.name);
        }
        meaning.broken.iter().for_each(|broken| broken_transfers.add(broken, &log));
        let time = (log.clock() != Clock::Absent).then_some(line.time);
        text.clear();
        push_line(time, &line.frame, &meaning, &mut text);
        text.push(b'\n');
        if out.write_all(&text).is_err() {
            is_read = false;
            break;
        }
    }
    decoder.finish().filter(|_| is_read).for_each(|broken| broken_transfers.add(&broken, &log));
    let cut = log.is_cut().then(|| format!("is truncated at {}", log.position()));
    let empty = log.channels.is_empty().then(|| "has no frame".to_owned());
    for text in log.warnings().into_iter().chain(broken_transfers.warning()).chain(cut).chain(empty) {
        warning(format!("{} {text}", arguments.log.display()));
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
