//! `rig decode`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};

use clap::Args;

use super::outcome::{Exit, Stop, warn};
use super::values;
use crate::can::j1939::Broken;
use crate::can::{Database, DbcRules, Decoder, Frame, Meaning};
use crate::plan::input::{Files, Problem, Source, merge_databases, refuse_arxml, suggest};
use crate::recording::log::{Clock, Log};
use crate::report::decoded::Printer;
use crate::report::problems;
use crate::units::Time;

/// In frames. Each batch may have to wake the other thread, which is slow.
const FILE_BATCH: usize = 4096;
/// A pipe may carry a live bus, whose lines should not wait long.
const PIPE_BATCH: usize = 512;
const BATCHES_UNDER_WAY: usize = 4;
/// In bytes. So much text stays in the processor's cache until it is written.
const WRITE_SIZE: usize = 64 << 10;

#[derive(Args)]
pub struct Arguments {
    /// A log: candump, ASC, BLF or TRC, plain or gzip, or MDF4
    log: PathBuf,
    /// The database. Repeat it for a bus that has several. An MDF4 file of signals needs none
    #[arg(long, value_name = "FILE")]
    dbc: Vec<PathBuf>,
    /// Only this channel, as the log names it
    #[arg(long)]
    channel: Option<String>,
    /// One JSON object per frame, instead of a table
    #[arg(long)]
    json: bool,
}

pub fn read_database(path: &Path) -> Result<(Arc<Source>, Database), Stop> {
    refuse_arxml(path).map_err(|problem| vec![problem])?;
    let source = Files::default().open(path).map_err(|error| Stop::unreadable(path, &error))?;
    let database = source.database(DbcRules::default()).map_err(|problem| vec![problem])?;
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

type Batch<'a> = Vec<(Option<Time>, Frame, Meaning<'a>)>;

/// The reader's end of the way to the printer.
struct Outlet<'a> {
    batch_size: usize,
    filled: SyncSender<Batch<'a>>,
    /// Batches come back, as fresh memory for each would cost page faults.
    emptied: Receiver<Batch<'a>>,
}

impl<'a> Outlet<'a> {
    /// Leaves an empty batch in its place, and says whether the printer still takes any.
    fn hand_over(&self, batch: &mut Batch<'a>) -> bool {
        let empty = self.emptied.try_recv().unwrap_or_else(|_| Vec::with_capacity(self.batch_size));
        self.filled.send(std::mem::replace(batch, empty)).is_ok()
    }
}

fn print<'a>(mut printer: Printer<'_>, filled: Receiver<Batch<'a>>, emptied: Sender<Batch<'a>>) -> io::Result<()> {
    let (mut out, mut text) = (io::stdout().lock(), Vec::new());
    for mut batch in filled {
        for (time, frame, meaning) in &batch {
            printer.push_line(*time, frame, meaning, &mut text);
            if text.len() >= WRITE_SIZE {
                out.write_all(&text)?;
                text.clear();
            }
        }
        out.write_all(&text)?;
        text.clear();
        batch.clear();
        // The reader may have ended.
        let _ = emptied.send(batch);
    }
    out.flush()
}

/// Stops early if nobody takes the batches any more. The frames before a damaged line are still handed over.
fn read<'a>(
    log: &mut Log,
    only: Option<&str>,
    database: &'a Database,
    broken_transfers: &mut BrokenTransfers,
    outlet: Outlet<'a>,
) -> io::Result<()> {
    let (mut decoder, mut warned, mut batch) = (Decoder::new(database), Vec::new(), Vec::new());
    let ended = loop {
        let (line, channel) = match log.read() {
            Ok(Some(next)) => next,
            other => break other.map(drop),
        };
        if only.is_some_and(|wanted| wanted != log.channels[channel]) {
            continue;
        }
        let meaning = decoder.decode(line.time, channel, &line.frame, log.omissions.gap_since.is_some());
        if let Some((message, flaw)) = meaning.message.zip(meaning.flaw)
            && !warned.contains(&&message.name)
        {
            warning(format!("message `{}` is flawed: {flaw}", message.name));
            warned.push(&message.name);
        }
        meaning.broken().iter().for_each(|broken| broken_transfers.add(broken, log));
        batch.push(((log.clock() != Clock::Absent).then_some(line.time), line.frame, meaning));
        if batch.len() == outlet.batch_size && !outlet.hand_over(&mut batch) {
            return Ok(());
        }
    };
    if outlet.hand_over(&mut batch) {
        decoder.finish().for_each(|broken| broken_transfers.add(&broken, log));
    }
    ended
}

pub fn decode(arguments: &Arguments) -> Result<Exit, Stop> {
    let unreadable = |path: &PathBuf, error: io::Error| Stop::unreadable(path, &error);
    let databases = arguments.dbc.iter().map(|path| read_database(path)).collect::<Result<Vec<_>, _>>()?;
    let (database, overlaps) = merge_databases(databases);
    warn(&problems::render(&overlaps));
    if let Some(mdf) = values::file_to_list(&arguments.log, !arguments.dbc.is_empty())? {
        return values::list(mdf, &arguments.log, arguments.channel.as_deref(), arguments.json);
    }
    let mut log = Log::open(&arguments.log).map_err(|error| unreadable(&arguments.log, error))?;
    let mut broken_transfers = BrokenTransfers::default();
    // Reading and printing each take much of the time, so they run side by side.
    let (filled, to_print) = mpsc::sync_channel(BATCHES_UNDER_WAY);
    let (printed, emptied) = mpsc::channel();
    let outlet = Outlet { batch_size: if arguments.log.is_file() { FILE_BATCH } else { PIPE_BATCH }, filled, emptied };
    let (read, written) = std::thread::scope(|scope| {
        let printing = scope.spawn(|| print(Printer::new(&database, arguments.json), to_print, printed));
        let read = read(&mut log, arguments.channel.as_deref(), &database, &mut broken_transfers, outlet);
        (read, printing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    read.map_err(|error| unreadable(&arguments.log, error))?;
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
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Stop::bench(format!("cannot write the output: {error}")))
        }
        _ => Ok(Exit::Success),
    }
}
