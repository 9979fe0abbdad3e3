//! Reads a case's recording back, even one that a crash has cut.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::frequent::Frequent;
use super::log::{Lines, Log, invalid};
use super::{EVENTS_FILE, Entry, Event, FORMAT};
use crate::can::BusId;
use crate::units::Time;

enum Source {
    Events {
        lines: Lines,
        frequent: Frequent,
        /// Its last event has been read.
        is_complete: bool,
    },
    Frames {
        log: Box<Log>,
        bus: BusId,
        epoch: Time,
    },
}

impl Source {
    #[inline]
    fn read(&mut self) -> io::Result<Option<Entry>> {
        match self {
            Source::Events { lines, frequent, is_complete } => {
                let Some((text, true)) = lines.next()? else { return Ok(None) };
                if let Some(entry) = frequent.read(text) {
                    return Ok(Some(entry));
                }
                let entry: Entry =
                    serde_json::from_slice(text).map_err(|error| invalid(format!("bad event: {error}")))?;
                *is_complete |= matches!(entry.event, Event::Safe { .. });
                Ok(Some(entry))
            }
            Source::Frames { log, bus, epoch } => Ok(log.read()?.filter(|_| !log.is_cut()).map(|(line, _)| {
                Event::Frame { bus: *bus, direction: line.direction, frame: line.frame }.at(line.time - *epoch)
            })),
        }
    }
}

/// One file of a recording, with its next entry.
struct Stream {
    path: PathBuf,
    source: Source,
    next: Option<Entry>,
}

impl Stream {
    fn open(path: PathBuf, open: impl FnOnce(&Path) -> io::Result<Source>) -> io::Result<Stream> {
        let source = open(&path).map_err(|error| named(&path, error))?;
        let mut stream = Stream { path, source, next: None };
        stream.advance().map(|()| stream)
    }

    #[inline]
    fn advance(&mut self) -> io::Result<()> {
        self.next = self.source.read().map_err(|error| named(&self.path, error))?;
        Ok(())
    }

    fn has_reached_its_cut(&self) -> bool {
        self.next.is_none()
            && match &self.source {
                Source::Events { is_complete, .. } => !is_complete,
                // Even no frames at all make some bytes of gzip.
                Source::Frames { log, .. } => {
                    log.is_cut() || (is_packed(&self.path) && self.path.metadata().is_ok_and(|file| file.len() < 2))
                }
            }
    }
}

fn is_packed(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "gz")
}

fn named(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// Gives a case's entries to `visit` in order of time, events before frames of the same time.
///
/// It stops where the first file was cut: the others alone could show a lamp going dark without the ignition going off.
pub fn replay(folder: &Path, buses: &[&str], mut visit: impl FnMut(&Entry)) -> io::Result<()> {
    let events = Stream::open(folder.join(EVENTS_FILE), |path| {
        let lines = Lines::new(Box::new(File::open(path)?));
        Ok(Source::Events { lines, frequent: Frequent::default(), is_complete: false })
    })?;
    let Some(Entry { event: Event::Start { format: FORMAT, epoch, .. }, .. }) = events.next else {
        return Err(named(&events.path, invalid(format!("not a recording of format {FORMAT}"))));
    };
    let mut streams = vec![events];
    for (bus, name) in buses.iter().enumerate() {
        let path = Some(folder.join(format!("{name}.log.gz"))).filter(|packed| packed.exists());
        let path = path.unwrap_or_else(|| folder.join(format!("{name}.log")));
        streams.push(Stream::open(path, |path| {
            Ok(Source::Frames { log: Box::new(Log::open(path)?), bus: BusId(bus), epoch })
        })?);
    }
    let mut is_cut = streams.iter().any(Stream::has_reached_its_cut);
    while !is_cut {
        let waiting = streams.iter_mut().filter_map(|stream| Some((stream.next.as_ref()?.time, stream)));
        let Some((_, earliest)) = waiting.min_by_key(|(time, _)| *time) else { break };
        earliest.next.iter().for_each(&mut visit);
        earliest.advance()?;
        is_cut = earliest.has_reached_its_cut();
    }
    Ok(())
}
