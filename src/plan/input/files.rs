use std::collections::HashMap;
use std::error::Error;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::fmu::FmuInterface;
use crate::can::{DbcRules, MeasuredGroup};

const LARGEST_FILE: u64 = 64 << 20;

/// A file that the plan was made from.
#[derive(Debug)]
pub struct Source {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub text: String,
    pub built_in: bool,
}

impl Source {
    /// Whether it was read as cp1252 and probably is something else: western text has no three accents in a row.
    pub fn has_doubtful_encoding(&self) -> bool {
        let is_legacy_text = str::from_utf8(&self.bytes).is_err() && !self.bytes.contains(&0);
        let has_utf_8 = || self.bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        is_legacy_text && (self.bytes.windows(3).any(|run| run.iter().all(|byte| *byte > 0x7F)) || has_utf_8())
    }
}

/// Text as editors and spreadsheets save it: UTF-8 or UTF-16, with or without a byte-order mark, or else cp1252.
pub fn decode_text(bytes: &[u8]) -> String {
    let encoding = Encoding::for_bom(bytes).map(|(encoding, _)| encoding).unwrap_or(match bytes {
        [1..=0x7F, 0, 1..=0x7F, 0, ..] => UTF_16LE,
        [0, 1..=0x7F, 0, 1..=0x7F, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    });
    let text = encoding.decode(bytes).0;
    text.trim_end_matches('\u{1A}').replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

/// Tells what signals the log of a bus holds, or why it cannot.
pub type SignalLogs = Box<dyn Fn(&str) -> Result<Vec<MeasuredGroup>, Box<dyn Error>>>;

#[derive(Debug, thiserror::Error)]
pub enum SignalLogError {
    #[error("there are no logs")]
    NoLogs,
    /// Logs are read by the modules above this one, which have their own errors.
    #[error("{0}")]
    Unreadable(Box<dyn Error>),
}

/// Opens files, and remembers each one for the evidence.
#[derive(Default)]
pub struct Files {
    provided: HashMap<PathBuf, Vec<u8>>,
    /// Only the provided files exist.
    closed: bool,
    of_a_past_run: bool,
    pub dbc_rules: DbcRules,
    /// Takes the place of the FMU that a rig file names.
    pub firmware: Option<PathBuf>,
    /// What a past run has kept of its FMU.
    pub past_fmu: Option<FmuInterface>,
    opened: Vec<Arc<Source>>,
    signal_logs: Option<SignalLogs>,
}

impl Files {
    /// These files, by their paths. Nothing else can be opened.
    pub fn only(provided: HashMap<PathBuf, Vec<u8>>) -> Files {
        Files { provided, closed: true, ..Files::default() }
    }

    /// The copies kept with a run, under the paths by which the run read them.
    pub fn of_a_past_run(copies: HashMap<PathBuf, Vec<u8>>, dbc_rules: DbcRules) -> Files {
        Files { of_a_past_run: true, dbc_rules, ..Files::only(copies) }
    }

    pub fn with_signal_logs(self, logs: SignalLogs) -> Files {
        Files { signal_logs: Some(logs), ..self }
    }

    /// The signals in the log of this bus.
    pub fn measured(&self, bus: &str) -> Result<Vec<MeasuredGroup>, SignalLogError> {
        let signals_of = self.signal_logs.as_ref().ok_or(SignalLogError::NoLogs)?;
        signals_of(bus).map_err(SignalLogError::Unreadable)
    }

    /// If so, some release has accepted them, and a later one must not refuse them.
    pub fn are_of_a_past_run(&self) -> bool {
        self.of_a_past_run
    }

    /// Makes a file of the program's own readable under `path`.
    pub fn provide(&mut self, path: PathBuf, text: &str) {
        if !self.closed {
            self.provided.insert(path, text.into());
        }
    }

    pub fn open(&mut self, path: &Path) -> io::Result<Arc<Source>> {
        let path: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
        if let Some(source) = self.opened.iter().find(|source| source.path == path) {
            return Ok(source.clone());
        }
        let provided = self.provided.get(&path).cloned();
        let built_in = provided.is_some();
        let bytes = match provided {
            Some(bytes) => bytes,
            None if self.closed => return Err(io::Error::other("it is not among the run's inputs")),
            None => read_bounded(&path)?,
        };
        let source = Arc::new(Source { path, text: decode_text(&bytes), bytes, built_in });
        self.opened.push(source.clone());
        Ok(source)
    }

    pub fn into_opened(self) -> Vec<Arc<Source>> {
        self.opened
    }
}

fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a device or a pipe could switch something, or wait for ever.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(io::Error::other(format!("it is larger than the limit of {} MiB", LARGEST_FILE >> 20)));
    }
    Ok(bytes)
}
