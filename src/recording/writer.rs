use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::log::{Line, candump};
use super::{EVENTS_FILE, Entry, Event, frequent};
use crate::can::BusId;
use crate::units::{ById, Time};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// Any tool can read these files up to the last flush, even after a power cut.
    Plain,
    /// For virtual time, where hours of traffic are written in seconds and can be made again.
    Gzip,
}

enum Sink {
    Plain(File),
    Gzip(Box<GzEncoder<File>>),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Sink::Plain(file) => file.write(bytes),
            Sink::Gzip(encoder) => encoder.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Sink::Plain(file) => file.sync_data(),
            Sink::Gzip(encoder) => encoder.flush(),
        }
    }
}

fn create(folder: &Path, name: &str, storage: Storage) -> io::Result<BufWriter<Sink>> {
    let sink = match storage {
        Storage::Plain => Sink::Plain(File::create_new(folder.join(name))?),
        Storage::Gzip => {
            let file = File::create_new(folder.join(format!("{name}.gz")))?;
            Sink::Gzip(Box::new(GzEncoder::new(file, Compression::fast())))
        }
    };
    Ok(BufWriter::with_capacity(1 << 16, sink))
}

/// Appends a case's entries to its folder: a candump log for each bus, and JSON Lines for the rest.
pub struct Writer {
    folder: PathBuf,
    epoch: Time,
    storage: Storage,
    events: BufWriter<Sink>,
    logs: ById<BusId, (String, BufWriter<Sink>)>,
    text: Vec<u8>,
}

impl Writer {
    pub fn create(folder: &Path, buses: &[&str], epoch: Time, storage: Storage) -> io::Result<Writer> {
        fs::create_dir_all(folder)?;
        let log = |bus: &&str| Ok((bus.to_string(), create(folder, &format!("{bus}.log"), storage)?));
        let logs = buses.iter().map(log).collect::<io::Result<_>>()?;
        let mut writer = Writer {
            folder: folder.to_owned(),
            epoch,
            storage,
            events: create(folder, EVENTS_FILE, Storage::Plain)?,
            logs,
            text: Vec::new(),
        };
        writer.append(&Event::start(epoch).at(Time::ZERO))?;
        Ok(writer)
    }

    pub fn append(&mut self, entry: &Entry) -> io::Result<()> {
        self.text.clear();
        if let Event::Frame { bus, direction, frame } = entry.event {
            let (name, log) = &mut self.logs[bus];
            candump::format(&Line { time: self.epoch + entry.time, frame, direction }, name, &mut self.text);
            return log.write_all(&self.text);
        }
        frequent::write(entry, &mut self.text)?;
        self.text.push(b'\n');
        self.events.write_all(&self.text)
    }

    pub fn keep_fmu_log(&mut self, log: &[u8]) -> io::Result<()> {
        File::create_new(self.folder.join("fmu-log.txt"))?.write_all(log)
    }

    /// Puts everything so far on the disk.
    pub fn flush(&mut self) -> io::Result<()> {
        self.logs.iter_mut().try_for_each(|(_, log)| log.flush())?;
        self.events.flush()
    }

    pub fn finish(self) -> io::Result<()> {
        for file in self.logs.into_iter().map(|(_, log)| log).chain([self.events]) {
            match file.into_inner()? {
                Sink::Gzip(encoder) => drop(encoder.finish()?),
                Sink::Plain(file) if self.storage == Storage::Plain => file.sync_data()?,
                Sink::Plain(_) => {}
            }
        }
        Ok(())
    }
}
