use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;

use super::{EVENTS_FILE, Entry, Event, FORMAT, candump};
use crate::units::Time;

const LONGEST_EVENT: u64 = 1 << 20;

pub fn open_maybe_gzip(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    if file.fill_buf()?.starts_with(&[0x1F, 0x8B]) {
        return Ok(Box::new(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(file))));
    }
    Ok(Box::new(file))
}

fn invalid(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

enum Lines {
    Events { input: Box<dyn BufRead>, text: Vec<u8> },
    Frames { reader: candump::Reader<Box<dyn BufRead>>, bus: usize, epoch: Time },
}

impl Lines {
    fn read(&mut self) -> io::Result<Option<Entry>> {
        match self {
            Lines::Events { input, text } => {
                text.clear();
                if input.take(LONGEST_EVENT).read_until(b'\n', text)? == 0 {
                    return Ok(None);
                }
                serde_json::from_slice(text).map(Some).map_err(|error| invalid(format!("bad event: {error}")))
            }
            Lines::Frames { reader, bus, epoch } => Ok(reader.read()?.map(|line| {
                Event::Frame { bus: *bus, direction: line.direction, frame: line.frame }.at(line.time - *epoch)
            })),
        }
    }
}

/// One file of a recording, with its next entry.
struct Stream {
    path: PathBuf,
    lines: Lines,
    next: Option<Entry>,
}

impl Stream {
    fn open(folder: &Path, name: &str, lines: impl FnOnce(Box<dyn BufRead>) -> Lines) -> io::Result<Stream> {
        let packed = folder.join(format!("{name}.gz"));
        let path = if packed.exists() { packed } else { folder.join(name) };
        let input = open_maybe_gzip(&path).map_err(|error| named(&path, error))?;
        let mut stream = Stream { path, lines: lines(input), next: None };
        stream.advance()?;
        Ok(stream)
    }

    fn advance(&mut self) -> io::Result<Option<Entry>> {
        let following = self.lines.read().map_err(|error| named(&self.path, error))?;
        Ok(std::mem::replace(&mut self.next, following))
    }
}

fn named(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// Gives a case's entries to `visit` in order of time, events before frames of the same time.
pub fn replay(folder: &Path, buses: &[&str], mut visit: impl FnMut(&Entry)) -> io::Result<()> {
    let events = Stream::open(folder, EVENTS_FILE, |input| Lines::Events { input, text: Vec::new() })?;
    let Some(Entry { event: Event::Start { format: FORMAT, epoch }, .. }) = events.next else {
        return Err(named(&events.path, invalid(format!("not a recording of format {FORMAT}"))));
    };
    let mut streams = vec![events];
    for (bus, name) in buses.iter().enumerate() {
        let lines = |input| Lines::Frames { reader: candump::Reader::new(input), bus, epoch };
        streams.push(Stream::open(folder, &format!("{name}.log"), lines)?);
    }
    loop {
        let waiting = streams.iter_mut().filter_map(|stream| Some((stream.next.as_ref()?.time, stream)));
        let Some((_, earliest)) = waiting.min_by_key(|(time, _)| *time) else { return Ok(()) };
        if let Some(entry) = earliest.advance()? {
            visit(&entry);
        }
    }
}
