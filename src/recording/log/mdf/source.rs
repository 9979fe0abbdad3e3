//! The bytes of an MDF file, its blocks, and the memory that its readers share.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use crate::recording::log::invalid;

pub const BLOCK_HEADER: u64 = 24;
/// Of the buffers of all groups that are read side by side.
const MOST_MEMORY: usize = 256 << 20;

// What the writer has not filled in, in the flags at offset 60.
pub const UNFINISHED_COUNTS: u16 = 0x01;
pub const UNFINISHED_LENGTH: u16 = 0x04;
pub const UNFINISHED_LIST: u16 = 0x10;
pub const UNFINISHED_OFFSETS: u16 = 0x40;

pub enum Storage {
    File(File),
    Memory(Vec<u8>),
}

pub struct Source {
    storage: Storage,
    /// The file is read no further, even if it grows.
    pub size: u64,
    unfinished: u16,
    /// Where each block ends whose length was never filled in. Finding that takes a pass over the block.
    pub open_ends: Mutex<HashMap<u64, u64>>,
    memory: Arc<AtomicUsize>,
}

/// A little-endian number of `N` bytes. What a short block lacks is zero.
#[inline]
pub fn number<const N: usize>(bytes: &[u8], at: usize) -> u64 {
    let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
    let rest = bytes.get(at..).unwrap_or_default();
    // With its length known, the first case compiles to one load.
    match rest.first_chunk::<N>() {
        Some(whole) => whole.iter().rev().fold(0, append),
        None => rest.iter().rev().fold(0, append),
    }
}

#[derive(Clone, Copy)]
pub struct Header {
    pub at: u64,
    pub kind: [u8; 2],
    pub length: u64,
    pub links: u64,
}

impl Header {
    pub fn parse(bytes: &[u8], at: u64) -> Option<Header> {
        let [b'#', b'#', first @ b'A'..=b'Z', second @ b'A'..=b'Z', ..] = *bytes else { return None };
        let header = Header { at, kind: [first, second], length: number::<8>(bytes, 8), links: number::<8>(bytes, 16) };
        let least = header.links.checked_mul(8)?.checked_add(BLOCK_HEADER)?;
        (header.length >= least && at.checked_add(header.length).is_some()).then_some(header)
    }

    pub fn data_start(&self) -> u64 {
        self.at + BLOCK_HEADER + 8 * self.links
    }

    pub fn end(&self) -> u64 {
        self.at + self.length
    }

    /// An error about this block.
    pub fn fault(&self, cause: &str) -> io::Error {
        invalid(format!("the {} block at byte {} {cause}", self.kind.escape_ascii(), self.at))
    }
}

impl Source {
    /// Refuses what is not MDF 4.
    pub fn new(storage: Storage, size: u64) -> io::Result<Source> {
        let mut source = Source { storage, size, unfinished: 0, open_ends: Mutex::default(), memory: Arc::default() };
        if size < 64 {
            return Err(invalid("it is truncated within its first 64 bytes".to_owned()));
        }
        let mut start = [0; 64];
        source.read(0, &mut start)?;
        let version = number::<2>(&start, 28);
        if !(400..500).contains(&version) {
            let way_out = "convert it to MDF 4.1, as asammdf does with `MDF(old).convert('4.10').save(new)`";
            return Err(invalid(format!("it is MDF {}.{:02}, not MDF 4; {way_out}", version / 100, version % 100)));
        }
        source.unfinished = number::<2>(&start, 60) as u16;
        Ok(source)
    }

    pub fn is_unfinished(&self, flag: u16) -> bool {
        self.unfinished & flag != 0
    }

    pub fn has(&self, at: u64, length: u64) -> bool {
        at.checked_add(length).is_some_and(|end| end <= self.size)
    }

    pub fn read(&self, at: u64, buffer: &mut [u8]) -> io::Result<()> {
        let truncated = || {
            invalid(format!("it is truncated or damaged: it ends at byte {}, within a block at byte {at}", self.size))
        };
        if !self.has(at, buffer.len() as u64) {
            return Err(truncated());
        }
        match &self.storage {
            Storage::File(file) => file.read_exact_at(buffer, at),
            Storage::Memory(bytes) => {
                buffer.copy_from_slice(bytes.get(at as usize..at as usize + buffer.len()).ok_or_else(truncated)?);
                Ok(())
            }
        }
    }

    pub fn header(&self, at: u64) -> io::Result<Header> {
        let mut bytes = [0; BLOCK_HEADER as usize];
        self.read(at, &mut bytes)?;
        Header::parse(&bytes, at)
            .ok_or_else(|| invalid(format!("it is damaged: a link leads to byte {at}, where no block begins")))
    }

    pub fn link(&self, block: &Header, index: u64) -> io::Result<u64> {
        let mut bytes = [0; 8];
        if index < block.links {
            self.read(block.at + BLOCK_HEADER + 8 * index, &mut bytes)?;
        }
        Ok(u64::from_le_bytes(bytes))
    }

    pub fn lease(&self) -> Lease {
        Lease { memory: self.memory.clone(), size: 0 }
    }
}

/// One buffer's share of the memory that reading a file may take.
pub struct Lease {
    memory: Arc<AtomicUsize>,
    size: usize,
}

impl Lease {
    #[inline]
    pub fn grow_to(&mut self, size: usize) -> io::Result<()> {
        if size <= self.size {
            return Ok(());
        }
        let more = size - std::mem::replace(&mut self.size, size);
        if self.memory.fetch_add(more, Ordering::Relaxed) + more > MOST_MEMORY {
            return Err(invalid(format!(
                "merging its groups by time takes more than the limit of {} MiB; \
                 save it sorted and without compression, or with fewer groups",
                MOST_MEMORY >> 20
            )));
        }
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.memory.fetch_sub(self.size, Ordering::Relaxed);
    }
}
