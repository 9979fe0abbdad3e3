//! Tells an MDF file by its first bytes, and opens it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::layout::Layout;
use super::source::{Source, Storage};

fn is_mdf(start: &[u8]) -> bool {
    start.starts_with(b"MDF     ") || start.starts_with(b"UnFinMF ")
}

/// Why a stream that begins so cannot be read, if it is MDF or has MDF within.
pub fn refusal_as_stream(start: &[u8]) -> Option<&'static str> {
    if is_mdf(start) {
        Some("it is MDF, which cannot be read from a pipe or through gzip; unpack it into a file first")
    } else if start.starts_with(b"Generic File") {
        Some(
            "it is a CANedge logger's compressed or encrypted file (MFC, MFE or MFM); convert it to MF4 with the maker's `mdf2finalized`",
        )
    } else {
        None
    }
}

pub struct Mdf {
    pub(super) source: Arc<Source>,
    pub(super) layout: Layout,
}

impl Mdf {
    /// `None` for a file of another format, and for a pipe, which is left unopened.
    pub fn open(path: &Path) -> io::Result<Option<Mdf>> {
        let about = path.metadata()?;
        if about.is_file() { Mdf::of_file(&File::open(path)?, about.len()) } else { Ok(None) }
    }

    /// The file is read no further than `size`, even if it grows.
    pub fn of_file(file: &File, size: u64) -> io::Result<Option<Mdf>> {
        let mut start = [0; 8];
        if file.read_exact_at(&mut start, 0).is_err() || !is_mdf(&start) {
            return Ok(None);
        }
        Mdf::new(Storage::File(file.try_clone()?), size).map(Some)
    }

    pub fn of_bytes(bytes: &[u8]) -> io::Result<Mdf> {
        Mdf::new(Storage::Memory(bytes.to_vec()), bytes.len() as u64)
    }

    fn new(storage: Storage, size: u64) -> io::Result<Mdf> {
        let source = Source::new(storage, size)?;
        Ok(Mdf { layout: Layout::read(&source)?, source: Arc::new(source) })
    }
}
