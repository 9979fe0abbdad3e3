//! The bytes behind a data link, joined from plain and packed blocks.

use std::io;
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use flate2::{Decompress, FlushDecompress, Status};

use super::source::{BLOCK_HEADER, Header, Lease, Source, UNFINISHED_LENGTH, number};

/// Of a compressed block, packed or unpacked, and of a record. The standard allows blocks of 4 MiB.
pub const LARGEST_PIECE: usize = 64 << 20;
/// Deflate cannot shrink anything further.
const LARGEST_RATIO: u64 = 1032;
const CHUNK: u64 = 64 << 10;
const PACKED_HEADER: u64 = 24;
pub const COLUMN_STORAGE: &str = "uses the column storage of MDF 4.2; save the file as MDF 4.1";

/// The data blocks that a link leads to, in order.
struct Pieces {
    /// The link that is to be followed once `list` is used up.
    next: u64,
    list: Option<(Header, Range<u64>)>,
    /// The bytes of all blocks so far. More than the file has means a loop.
    stored: u64,
    is_cut: bool,
}

impl Pieces {
    fn next(&mut self, source: &Source) -> io::Result<Option<Header>> {
        while !self.is_cut {
            let listed = self.list.as_mut().and_then(|(list, links)| Some((*list, links.next()?)));
            let at = match listed {
                Some((list, index)) => source.link(&list, index)?,
                None if self.next == 0 => break,
                None => std::mem::take(&mut self.next),
            };
            if at == 0 {
                continue;
            } else if !source.has(at, BLOCK_HEADER) {
                self.is_cut = true;
                break;
            }
            let block = source.header(at)?;
            self.stored += block.length.min(source.size - at);
            if self.stored > source.size {
                return Err(block.fault("is in a list of data blocks that loops, or is longer than the file"));
            }
            match (&block.kind, listed) {
                (b"DT" | b"SD" | b"DZ", _) => return Ok(Some(block)),
                (b"HL" | b"DL", None) if !source.has(at, block.length) => self.is_cut = true,
                (b"HL", None) => self.next = source.link(&block, 0)?,
                (b"DL", None) => (self.next, self.list) = (source.link(&block, 0)?, Some((block, 1..block.links))),
                (b"LD" | b"DV" | b"DI", _) => return Err(block.fault(COLUMN_STORAGE)),
                _ => return Err(block.fault("is where a block of data should be")),
            }
        }
        Ok(None)
    }
}

pub struct Stream {
    source: Arc<Source>,
    pieces: Pieces,
    upcoming: Option<Header>,
    /// What is left of the present block, if it is plain.
    plain: Range<u64>,
    buffer: Vec<u8>,
    taken: usize,
    lease: Lease,
    is_cut: bool,
}

impl Stream {
    pub fn new(source: &Arc<Source>, link: u64) -> io::Result<Stream> {
        let mut pieces = Pieces { next: link, list: None, stored: 0, is_cut: false };
        Ok(Stream {
            upcoming: pieces.next(source)?,
            source: source.clone(),
            pieces,
            plain: 0..0,
            buffer: Vec::new(),
            taken: 0,
            lease: source.lease(),
            is_cut: false,
        })
    }

    /// Whether the file ends before the stream does.
    pub fn is_cut(&self) -> bool {
        self.is_cut || self.pieces.is_cut
    }

    /// How many bytes of the file it has taken up so far.
    pub fn stored(&self) -> u64 {
        self.pieces.stored
    }

    /// What has been read and not consumed.
    #[inline]
    pub fn ready(&self) -> &[u8] {
        &self.buffer[self.taken..]
    }

    /// Makes `length` bytes ready, and says whether there are that many.
    #[inline]
    pub fn fill(&mut self, length: usize) -> io::Result<bool> {
        while self.buffer.len() - self.taken < length {
            if !self.read_more()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Passes over bytes that are ready.
    #[inline]
    pub fn skip(&mut self, length: usize) {
        self.taken += length;
    }

    /// Passes over `length` bytes, and says whether there were that many.
    pub fn consume(&mut self, mut length: usize) -> io::Result<bool> {
        while self.buffer.len() - self.taken < length {
            length -= self.buffer.len() - self.taken;
            self.taken = self.buffer.len();
            if !self.read_more()? {
                return Ok(false);
            }
        }
        self.taken += length;
        Ok(true)
    }

    #[cold]
    fn read_more(&mut self) -> io::Result<bool> {
        self.buffer.drain(..std::mem::take(&mut self.taken));
        if !self.plain.is_empty() {
            let (at, length) = (self.plain.start, (self.plain.end - self.plain.start).min(CHUNK));
            let from = self.grow(length as usize)?;
            self.source.read(at, &mut self.buffer[from..])?;
            self.plain.start += length;
            return Ok(true);
        }
        let Some(block) = self.upcoming.take().filter(|_| !self.is_cut) else { return Ok(false) };
        self.upcoming = self.pieces.next(&self.source)?;
        if block.kind == *b"DZ" {
            self.unpack(&block)?;
        } else if block.kind == *b"DT" && self.upcoming.is_none() && self.source.is_unfinished(UNFINISHED_LENGTH) {
            self.plain = block.data_start()..open_end(&self.source, &block)?;
            self.pieces.stored += self.plain.end.saturating_sub(block.end());
        } else {
            self.is_cut = block.end() > self.source.size;
            self.plain = block.data_start()..block.end().min(self.source.size);
        }
        Ok(true)
    }

    /// Adds room for `length` bytes, and gives where it begins.
    fn grow(&mut self, length: usize) -> io::Result<usize> {
        let from = self.buffer.len();
        self.lease.grow_to(from + length)?;
        self.buffer.reserve_exact(length);
        self.buffer.resize(from + length, 0);
        Ok(from)
    }

    fn unpack(&mut self, block: &Header) -> io::Result<()> {
        if !self.source.has(block.at, block.length) {
            self.is_cut = true;
            return Ok(());
        }
        let mut about = [0; PACKED_HEADER as usize];
        self.source.read(block.data_start(), &mut about)?;
        let (method, columns) = (about[2], number::<4>(&about, 4) as usize);
        let (size, packed_size) = (number::<8>(&about, 8), number::<8>(&about, 16));
        let other_method = |name: &str| {
            block.fault(&format!("is compressed with {name}; save the file with deflate, or without compression"))
        };
        match method {
            _ if matches!(&about[..2], b"DV" | b"DI") => return Err(block.fault(COLUMN_STORAGE)),
            0 | 1 => {}
            2 | 3 => return Err(other_method("Zstandard")),
            4 | 5 => return Err(other_method("LZ4")),
            _ => return Err(other_method(&format!("the unknown method {method}"))),
        }
        if size.max(packed_size) > LARGEST_PIECE as u64 {
            return Err(block.fault(&format!("holds more than the limit of {} MiB", LARGEST_PIECE >> 20)));
        } else if packed_size + PACKED_HEADER > block.end() - block.data_start() || size > packed_size * LARGEST_RATIO {
            return Err(block.fault("states sizes that it cannot have"));
        }
        let mut packed = vec![0; packed_size as usize];
        self.source.read(block.data_start() + PACKED_HEADER, &mut packed)?;
        let from = self.grow(size as usize)?;
        let target = &mut self.buffer[from..];
        let mut inflater = Decompress::new(true);
        let status = inflater.decompress(&packed, target, FlushDecompress::Finish);
        if !matches!(status, Ok(Status::StreamEnd)) || inflater.total_out() != size {
            return Err(block.fault("is damaged: it does not unpack to its stated size"));
        }
        drop(packed);
        if method == 1 {
            transpose_back(target, columns);
        }
        Ok(())
    }
}

fn transpose_back(bytes: &mut [u8], columns: usize) {
    let Some(rows @ 1..) = bytes.len().checked_div(columns) else { return };
    let stored = bytes[..rows * columns].to_vec();
    for (row, record) in bytes.chunks_exact_mut(columns).enumerate() {
        for (byte, column) in record.iter_mut().zip(stored.chunks_exact(rows)) {
            *byte = column[row];
        }
    }
}

/// Where a block ends whose length was never filled in: at the next block, or at the end of the file.
fn open_end(source: &Source, block: &Header) -> io::Result<u64> {
    let mut known = source.open_ends.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(end) = known.get(&block.at) {
        return Ok(*end);
    }
    let end = search_for_end(source, block)?;
    known.insert(block.at, end);
    Ok(end)
}

fn search_for_end(source: &Source, block: &Header) -> io::Result<u64> {
    const KINDS: &str = "AT CA CC CG CH CN DG DL DT DZ EV FH HL MD RD SD SI SR TX";
    let mut buffer = vec![0; (CHUNK + BLOCK_HEADER) as usize];
    let finder = memchr::memmem::Finder::new(b"##");
    // Blocks begin at multiples of eight.
    for from in (block.data_start().next_multiple_of(8)..source.size).step_by(CHUNK as usize) {
        let bytes = &mut buffer[..(source.size - from).min(CHUNK + BLOCK_HEADER) as usize];
        source.read(from, bytes)?;
        let is_block = |place: &usize| {
            let (start, at) =
                (bytes.get(*place..place + BLOCK_HEADER as usize).unwrap_or_default(), from + *place as u64);
            Header::parse(start, at).is_some_and(|next| {
                start[4..8] == [0; 4]
                    && source.has(at, next.length)
                    && KINDS.split(' ').any(|kind| kind.as_bytes() == next.kind)
            })
        };
        // A match one byte early, in `###`, would hide the real one.
        if let Some(place) = finder.find_iter(bytes).map(|place| place.next_multiple_of(8)).find(is_block) {
            let next = from + place as u64;
            let is_stated_right = next == block.end().next_multiple_of(8);
            return Ok(if is_stated_right { block.end() } else { next });
        }
    }
    Ok(source.size)
}
