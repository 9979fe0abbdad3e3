//! Feeds the judge from logs that were recorded elsewhere.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use super::folder::Input;
use super::{Listener, RunFolder};
use crate::can::{BusId, Frame, MeasuredGroup};
use crate::judge::{CaseResult, Lacking, Search};
use crate::plan::sequence::MOST_CASES;
use crate::plan::{LogSource, Plan};
use crate::recording::log::mdf::Mdf;
use crate::recording::log::{Clock, Line, Log};
use crate::recording::{Direction, Entry, Event};
use crate::units::Time;

/// Loggers mix their channels a little out of order. More than this is a clock that stepped, or two logs joined.
const LARGEST_STEP_BACK: Time = Time::millis(1000);
/// In frames.
const BATCH: usize = 4096;
/// A thread of its own reads so far ahead that it need not rest during a review.
const BATCHES_UNDER_WAY: usize = 12;

/// Why a log cannot be read as the buses that it was given for.
#[derive(Debug, thiserror::Error)]
pub enum LogFlaw {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it has the channels {taken} and {other}; say which is the bus, as in `--channel {bus}={other}`")]
    SeveralChannels { bus: String, taken: String, other: String },
    #[error("none of its channels, {}, is the bus `{bus}`; name one with `--channel {bus}=CHANNEL`", channels.join(", "))]
    NoChannel { bus: String, channels: Vec<String> },
    #[error("its time goes back by {by} at {position}; split the log there")]
    TimeGoesBack { by: Time, position: String },
}

#[derive(Debug, thiserror::Error)]
pub enum LogError {
    #[error("cannot read {}: {flaw}", path.display())]
    Unreadable { path: PathBuf, flaw: LogFlaw },
    #[error("{} is not an MDF4 file of signals", .0.display())]
    NoSignals(PathBuf),
    #[error("cannot judge {}: it {}; record with `candump -L`", .0.display(), Clock::Absent.doubt().unwrap_or_default())]
    NoClock(PathBuf),
    #[error("cannot line up {} with the other logs: it {}; record with `candump -L`", .0.display(), Clock::FromFirstFrame.doubt().unwrap_or_default())]
    OwnZero(PathBuf),
    #[error("cannot line up {} with the other logs: it {}", .0.display(), Clock::UnreadableDate.doubt().unwrap_or_default())]
    UnreadableDate(PathBuf),
    #[error("the logs hold more than {MOST_CASES} attempts")]
    TooManyAttempts,
}

/// One file, with the buses that it holds.
pub struct Opened<'a> {
    path: &'a Path,
    size: u64,
    log: Log,
    /// Its frames are made up from signals, and so serve one bus.
    is_of_signals: bool,
    /// Each with its number, and with its channel once that has been met.
    buses: Vec<(&'a LogSource, BusId, Option<usize>)>,
    /// For each channel that has had a data frame: its bus, if it has one.
    channels: Vec<Option<Option<BusId>>>,
    all_buses: Vec<&'a str>,
    /// In Unix time.
    next: Option<(Line, BusId)>,
    span: Option<(Time, Time)>,
}

pub struct Judged {
    pub cases: Vec<CaseResult>,
    pub warnings: Vec<String>,
    /// The Unix time of the first frame.
    pub epoch: Time,
}

impl Opened<'_> {
    /// A bus takes the channel that it was given, else the one of its own name, else the only one.
    #[cold]
    fn assign(&mut self, channel: usize) -> Result<Option<BusId>, LogFlaw> {
        let name = self.log.channels[channel].as_str();
        let named = self.buses.iter().position(|(source, ..)| source.channel.as_ref().unwrap_or(&source.bus) == name);
        let position = match (&self.buses[..], named) {
            ([(source, _, Some(taken))], _) if source.channel.is_none() && self.log.channels[*taken] != source.bus => {
                let taken = self.log.channels[*taken].clone();
                return Err(LogFlaw::SeveralChannels { bus: source.bus.clone(), taken, other: name.to_owned() });
            }
            ([(source, _, None)], None) if source.channel.is_none() && !self.all_buses.contains(&name) => Some(0),
            _ => named,
        };
        Ok(position.map(|position| {
            self.buses[position].2 = Some(channel);
            self.buses[position].1
        }))
    }

    /// The buses that lost frames after their last one, each with the Unix time since when.
    fn open_gaps(&self) -> impl Iterator<Item = (BusId, Time)> {
        let gap = |channel: Option<usize>| Some(self.log.omissions.open_gap(channel?)? + self.log.origin());
        self.buses.iter().filter_map(move |(_, bus, channel)| Some((*bus, gap(*channel)?)))
    }

    #[inline]
    fn advance(&mut self) -> Result<(), LogFlaw> {
        while let Some((mut line, channel)) = self.log.read()? {
            if !line.frame.carries_data() {
                continue;
            } else if self.channels.get(channel).is_none_or(Option::is_none) {
                self.channels.resize(self.log.channels.len(), None);
                self.channels[channel] = Some(self.assign(channel)?);
            }
            let Some(Some(bus)) = self.channels[channel] else { continue };
            line.time += self.log.origin();
            let (_, latest) = self.span.get_or_insert((line.time, line.time));
            if *latest - line.time > LARGEST_STEP_BACK {
                return Err(LogFlaw::TimeGoesBack {
                    by: *latest - line.time,
                    position: self.log.position().to_string(),
                });
            }
            (*latest, self.next) = (line.time.max(*latest), Some((line, bus)));
            return Ok(());
        }
        self.next = None;
        match self.buses.iter().find(|(.., channel)| channel.is_none() && self.channels.iter().any(Option::is_some)) {
            Some((source, ..)) => {
                Err(LogFlaw::NoChannel { bus: source.bus.clone(), channels: self.log.channels.clone() })
            }
            None => Ok(()),
        }
    }
}

fn unreadable(path: &Path, flaw: impl Into<LogFlaw>) -> LogError {
    LogError::Unreadable { path: path.to_owned(), flaw: flaw.into() }
}

/// The signals that a bus with no DBC can bind. `place` is where the file is that the request names.
pub fn measured(path: &Path, place: &Path) -> Result<Vec<MeasuredGroup>, LogError> {
    match Mdf::open(place).map_err(|error| unreadable(path, error))? {
        Some(mdf) if mdf.has_signals() => mdf.measured().map_err(|error| unreadable(path, error)),
        _ => Err(LogError::NoSignals(path.to_owned())),
    }
}

/// `locate` says where the file is that the request names.
pub fn open(plan: &Plan, locate: impl Fn(&Path) -> io::Result<PathBuf>) -> Result<Vec<Opened<'_>>, LogError> {
    let (mut files, all_buses): (Vec<Opened<'_>>, _) = (Vec::new(), plan.setup.buses.names());
    for source in &plan.request.logs {
        let (path, bus) = (
            source.path.as_path(),
            (source, BusId(all_buses.iter().position(|name| *name == source.bus).unwrap_or_default()), None),
        );
        let measured = plan.setup.buses.list.get(bus.1.0).and_then(|bus| bus.measured.as_ref());
        let is_shared = |file: &&mut Opened<'_>| file.path == path && !file.is_of_signals && measured.is_none();
        if let Some(file) = files.iter_mut().find(is_shared) {
            file.buses.push(bus);
            continue;
        }
        let open = |place: PathBuf| {
            let about = Some(place.metadata()?)
                .filter(|about| about.is_file())
                .ok_or(io::Error::other("it is not a regular file"))?;
            let (file, size) = (File::open(place)?, about.len());
            let Some(measured) = measured else { return Ok((size, Log::of_file(file, size)?)) };
            let mdf = Mdf::of_file(&file, size)?.ok_or(io::Error::other("it is not MDF4"))?;
            let channel = source.channel.as_ref().unwrap_or(&source.bus);
            Ok::<_, io::Error>((size, Log::of_signals(mdf, &measured.carriers, channel)?))
        };
        let (size, log) = locate(path).and_then(open).map_err(|cause| unreadable(path, cause))?;
        files.push(Opened {
            path,
            size,
            log,
            is_of_signals: measured.is_some(),
            buses: vec![bus],
            channels: Vec::new(),
            all_buses: all_buses.clone(),
            next: None,
            span: None,
        });
    }
    Ok(files)
}

/// Gives the work of copying the logs into the folder, which can be done beside the judging.
pub fn keep(files: &[Opened<'_>]) -> impl FnOnce(&mut RunFolder) -> io::Result<Vec<Input>> + Send + use<> {
    let mut files: Vec<(PathBuf, u64)> = files.iter().map(|file| (file.path.to_owned(), file.size)).collect();
    // A file of frames and signals is open more than once.
    let mut seen = HashSet::new();
    files.retain(|(path, _)| seen.insert(path.clone()));
    move |folder| {
        let copy = |((path, size), number): ((PathBuf, u64), usize)| {
            let name = path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .replace(|c: char| c.is_control() || c == '\\', "_");
            let stored = format!("inputs/log~{number}/{name}");
            Ok(Input { sha256: folder.copy(&path, size, &stored)?, path, stored, is_log: true })
        };
        files.into_iter().zip(1..).map(copy).collect()
    }
}

fn warnings(files: &[Opened<'_>], lacking: &Lacking<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    for (index, file) in files.iter().enumerate() {
        let name = file.path.display();
        warnings.extend(
            file.log
                .is_cut()
                .then(|| format!("{name} is truncated at {}, and is judged up to there", file.log.position())),
        );
        warnings.extend(file.log.warnings().iter().map(|warning| format!("{name} {warning}")));
        let doubt = file.log.clock().doubt().filter(|_| files.len() > 1 && file.span.is_some());
        warnings.extend(doubt.map(|doubt| format!("{name} may be shifted against the other logs: it {doubt}")));
        let lacking = if file.is_of_signals { "sample of a bound signal" } else { "frame" };
        warnings.extend(file.span.is_none().then(|| format!("{name} has no {lacking}")));
        let is_apart = |other: &&Opened<'_>| file.span.zip(other.span).is_some_and(|(a, b)| a.1 < b.0 || b.1 < a.0);
        let apart = files[..index].iter().find(is_apart).map(|other| other.path.display());
        warnings.extend(
            apart.map(|other| format!("{other} and {name} share no time; dates in ASC, BLF and TRC are taken as UTC")),
        );
    }
    for (what, names) in [
        ("are missing from the logs", &lacking.missing),
        ("are in the logs, but never with a valid value", &lacking.never_valid),
    ] {
        warnings.extend((!names.is_empty()).then(|| format!("these signals {what}: {}", names.join(", "))));
    }
    warnings
}

/// Refuses logs whose frames cannot be placed in time. The first frame of each must have been read.
fn check_clocks(files: &[Opened<'_>]) -> Result<(), LogError> {
    let own_zeros = files.iter().filter(|file| file.log.clock() == Clock::FromFirstFrame).count();
    for file in files {
        let path = || file.path.to_owned();
        match file.log.clock() {
            Clock::Absent => return Err(LogError::NoClock(path())),
            Clock::FromFirstFrame if own_zeros > 1 => return Err(LogError::OwnZero(path())),
            Clock::UnreadableDate if files.len() > 1 => return Err(LogError::UnreadableDate(path())),
            _ => {}
        }
    }
    Ok(())
}

/// A frame of any of the logs, in Unix time.
struct Merged {
    time: Time,
    bus: BusId,
    frame: Frame,
    /// Since when the logger had lost frames of this bus.
    gap_since: Option<Time>,
}

/// The next frames of all files, in the order of their times; `None` at the end.
fn read_batch(files: &mut [Opened<'_>]) -> Result<Option<Vec<Merged>>, LogError> {
    let mut batch = Vec::with_capacity(BATCH);
    while batch.len() < BATCH {
        let waiting = files.iter_mut().filter_map(|file| Some((file.next.as_ref()?.0.time, file)));
        let Some((time, file)) = waiting.min_by_key(|(time, _)| *time) else { break };
        let gap_since = file.log.omissions.gap_since.map(|since| since + file.log.origin());
        batch.extend(file.next.map(|(line, bus)| Merged { time, bus, frame: line.frame, gap_since }));
        file.advance().map_err(|cause| unreadable(file.path, cause))?;
    }
    Ok(Some(batch).filter(|batch| !batch.is_empty()))
}

/// Reads the first frame of each log, and gives the Unix time of the earliest.
fn begin(files: &mut [Opened<'_>]) -> Result<Time, LogError> {
    files.iter_mut().try_for_each(|file| file.advance().map_err(|cause| unreadable(file.path, cause)))?;
    check_clocks(files)?;
    Ok(files.iter().filter_map(|file| file.span).map(|(first, _)| first).min().unwrap_or_default())
}

/// Gives the frames between two times of the report, as a recording would.
pub fn replay(
    mut files: Vec<Opened<'_>>,
    (from, to): (Time, Time),
    visit: &mut dyn FnMut(&Entry),
) -> Result<(), LogError> {
    let epoch = begin(&mut files)?;
    visit(&Event::start(epoch).at(Time::ZERO));
    while let Some(batch) = read_batch(&mut files)? {
        for Merged { time, bus, frame, .. } in batch {
            if time - epoch > to {
                return Ok(());
            } else if time - epoch >= from {
                visit(&Event::Frame { bus, direction: Direction::Received, frame }.at(time - epoch));
            }
        }
    }
    Ok(())
}

pub fn judge(plan: &Plan, mut files: Vec<Opened<'_>>, listener: &mut dyn Listener) -> Result<Judged, LogError> {
    let epoch = begin(&mut files)?;
    let (mut search, count) = (Search::new(&plan.setup, &plan.cases), std::cell::Cell::new(0));
    let mut found = |result: &CaseResult, case: &_, observer: &crate::judge::Observer<'_>| {
        count.set(count.get() + 1);
        listener.case_ends(result, Some((case, observer)));
    };
    std::thread::scope(|scope| {
        let (filled, batches) = mpsc::sync_channel(BATCHES_UNDER_WAY);
        let files = &mut files;
        let reading = move || {
            while let Some(batch) = read_batch(files).transpose() {
                let is_last = batch.is_err();
                if filled.send(batch).is_err() || is_last {
                    break;
                }
            }
        };
        scope.spawn(reading);
        for batch in batches {
            for Merged { time, bus, frame, gap_since } in &batch? {
                if let Some(since) = gap_since {
                    search.lost(*bus, *since - epoch, *time - epoch);
                }
                search.frame(*time - epoch, *bus, frame, &mut found);
                if count.get() > MOST_CASES {
                    return Err(LogError::TooManyAttempts);
                }
            }
        }
        Ok(())
    })?;
    let end = files.iter().filter_map(|file| file.span).map(|(_, last)| last).max().unwrap_or(epoch);
    for (bus, since) in files.iter().flat_map(Opened::open_gaps) {
        search.lost(bus, since - epoch, end - epoch);
    }
    let (cases, lacking) = search.finish(&mut found);
    Ok(Judged { cases, warnings: warnings(&files, &lacking), epoch })
}
