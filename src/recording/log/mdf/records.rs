//! The records of one data group, in the order of the file.

use std::io;
use std::sync::Arc;

use super::layout::Layout;
use super::source::{Source, number};
use super::stream::{LARGEST_PIECE, Stream};
use crate::recording::log::invalid;

/// A record of variable length begins with its length.
pub const LENGTH_SIZE: usize = 4;
/// Up to so many kinds of record, trying each is faster than a binary search.
const FEW_KINDS: usize = 16;

struct Kind {
    id: u64,
    group: usize,
    size: Option<usize>,
    is_wanted: bool,
    count: u64,
}

pub struct Record<'a> {
    pub group: usize,
    /// Among the records of its group.
    pub index: u64,
    /// Without the id.
    pub bytes: &'a [u8],
}

pub struct Records {
    stream: Stream,
    data_group: usize,
    id_size: usize,
    /// Leaves the id of a record's first eight bytes.
    id_mask: u64,
    /// By id.
    kinds: Vec<Kind>,
    /// The size of the record that was given last, which is still in the stream.
    lent: usize,
    ends_within_a_record: bool,
}

impl Records {
    pub fn new(
        source: &Arc<Source>,
        layout: &Layout,
        data_group: usize,
        is_wanted: impl Fn(usize) -> bool,
    ) -> io::Result<Records> {
        let about = &layout.data_groups[data_group];
        let kind = |group: usize| Kind {
            id: if about.id_size == 0 { 0 } else { layout.groups[group].record_id },
            group,
            size: layout.groups[group].record_size,
            is_wanted: is_wanted(group),
            count: 0,
        };
        let mut kinds: Vec<Kind> = about.groups.clone().map(kind).collect();
        kinds.sort_by_key(|kind| kind.id);
        // Records of no bytes would never end.
        let is_empty = about.id_size == 0 && kinds.iter().all(|kind| kind.size == Some(0));
        let stream = Stream::new(source, if is_empty { 0 } else { about.data })?;
        let (id_size, id_mask) = (about.id_size, !u64::MAX.unbounded_shl(8 * about.id_size as u32));
        Ok(Records { stream, data_group, id_size, id_mask, kinds, lent: 0, ends_within_a_record: false })
    }

    pub fn is_cut(&self) -> bool {
        self.ends_within_a_record || self.stream.is_cut()
    }

    pub fn stored(&self) -> u64 {
        self.stream.stored()
    }

    /// Each group, with its records so far, wanted or not.
    pub fn counts(&self) -> impl Iterator<Item = (usize, u64)> {
        self.kinds.iter().map(|kind| (kind.group, kind.count))
    }

    /// The next record of a wanted group.
    #[inline(always)]
    pub fn next(&mut self) -> io::Result<Option<Record<'_>>> {
        self.stream.skip(std::mem::take(&mut self.lent));
        loop {
            let (place, size) = match self.measure_ready() {
                Some(measured) => measured,
                None => match self.read_on()? {
                    Some(measured) => measured,
                    None => return Ok(None),
                },
            };
            let kind = &mut self.kinds[place];
            kind.count += 1;
            if kind.is_wanted {
                self.lent = size;
                let bytes = &self.stream.ready()[self.id_size..size];
                return Ok(Some(Record { group: kind.group, index: kind.count - 1, bytes }));
            }
            self.stream.skip(size);
        }
    }

    /// As [`Records::measure`], for a sound record that has been read whole. Nearly all are.
    #[inline(always)]
    fn measure_ready(&self) -> Option<(usize, usize)> {
        let ready = self.stream.ready();
        let place = self.place_of(u64::from_le_bytes(*ready.first_chunk()?) & self.id_mask)?;
        let size = match self.kinds[place].size {
            Some(size) => size,
            None => LENGTH_SIZE + u32::from_le_bytes(*ready.get(self.id_size..)?.first_chunk()?) as usize,
        };
        let size = self.id_size + size;
        (size <= ready.len() && size <= LARGEST_PIECE).then_some((place, size))
    }

    #[inline(always)]
    fn place_of(&self, id: u64) -> Option<usize> {
        if self.kinds.len() <= FEW_KINDS {
            self.kinds.iter().position(|kind| kind.id == id)
        } else {
            self.kinds.binary_search_by_key(&id, |kind| kind.id).ok()
        }
    }

    /// Reads the next record, and gives its place in `kinds` and how many of its bytes are ready.
    /// One that is not wanted may be of any size, so none of it is kept.
    #[cold]
    fn read_on(&mut self) -> io::Result<Option<(usize, usize)>> {
        if !self.stream.fill(1)? {
            return Ok(None);
        }
        let Some((place, size)) = self.measure()? else { return Ok(None) };
        let is_wanted = self.kinds[place].is_wanted;
        if is_wanted && size > LARGEST_PIECE {
            return Err(self.fault(&format!("a record of more than the limit of {} MiB", LARGEST_PIECE >> 20)));
        }
        let is_whole = if is_wanted { self.stream.fill(size)? } else { self.stream.consume(size)? };
        if !is_whole {
            self.ends_within_a_record = true;
            return Ok(None);
        }
        Ok(Some((place, if is_wanted { size } else { 0 })))
    }

    /// The next record's place in `kinds` and its size with the id. `None` if it is cut.
    fn measure(&mut self) -> io::Result<Option<(usize, usize)>> {
        if !self.stream.fill(self.id_size)? {
            self.ends_within_a_record = true;
            return Ok(None);
        }
        let id = number::<8>(&self.stream.ready()[..self.id_size], 0);
        let Some(place) = self.place_of(id) else {
            // A logger that loses power leaves the room that it had reserved.
            self.ends_within_a_record = self.is_only_filler()?;
            let unknown = || self.fault(&format!("the record id {id}, which no group has"));
            return if self.ends_within_a_record { Ok(None) } else { Err(unknown()) };
        };
        let size = match self.kinds[place].size {
            Some(size) => size,
            None if self.stream.fill(self.id_size + LENGTH_SIZE)? => {
                LENGTH_SIZE + number::<LENGTH_SIZE>(self.stream.ready(), self.id_size) as usize
            }
            None => {
                self.ends_within_a_record = true;
                return Ok(None);
            }
        };
        Ok(Some((place, self.id_size + size)))
    }

    #[cold]
    fn is_only_filler(&mut self) -> io::Result<bool> {
        let Some(filler @ (0 | 0xFF)) = self.stream.ready().first().copied() else { return Ok(false) };
        while self.stream.fill(1)? {
            if self.stream.ready().iter().any(|byte| *byte != filler) {
                return Ok(false);
            }
            self.stream.consume(self.stream.ready().len())?;
        }
        Ok(true)
    }

    #[cold]
    fn fault(&self, what: &str) -> io::Error {
        let (group, count) = (self.data_group + 1, self.kinds.iter().map(|kind| kind.count).sum::<u64>());
        invalid(format!("it is damaged: after record {count}, data group {group} has {what}"))
    }
}
