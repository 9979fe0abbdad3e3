//! The values of a channel of variable length, which lie outside its records.

use std::io;
use std::sync::Arc;

use super::layout::Layout;
use super::records::{LENGTH_SIZE, Records};
use super::source::{Lease, Source, UNFINISHED_OFFSETS, number};
use super::stream::{LARGEST_PIECE, Stream};
use crate::recording::log::invalid;

/// Writers add entries in the order of the records. This much is kept for one that did not.
const LOOK_BACK: usize = 1 << 20;

enum Feed {
    Block(Stream),
    Group(Records),
}

pub struct Entries {
    feed: Feed,
    /// The latest bytes of the stream, and the offset of their first.
    window: Vec<u8>,
    start: u64,
    /// Where the next entry is, if the records' offsets were never filled in.
    in_turn: Option<u64>,
    lease: Lease,
}

impl Entries {
    /// `link` leads to a data block or a list of them, or to a group of variable length.
    pub fn new(source: &Arc<Source>, layout: &Layout, link: u64) -> io::Result<Entries> {
        let feed = match layout.groups.iter().position(|group| group.at == link && group.record_size.is_none()) {
            Some(own) => {
                Feed::Group(Records::new(source, layout, layout.groups[own].data_group, |group| group == own)?)
            }
            None => Feed::Block(Stream::new(source, link)?),
        };
        let in_turn = (matches!(feed, Feed::Group(_)) && source.is_unfinished(UNFINISHED_OFFSETS)).then_some(0);
        Ok(Entries { feed, window: Vec::new(), start: 0, in_turn, lease: source.lease() })
    }

    /// `None` if the stream ends before the entry does.
    #[inline]
    pub fn get(&mut self, offset: u64) -> io::Result<Option<&[u8]>> {
        let offset = self.in_turn.unwrap_or(offset);
        if offset < self.start {
            return Err(invalid(format!(
                "its values of variable length are more than {} MiB out of order, or an offset to one is damaged",
                LOOK_BACK >> 20
            )));
        } else if !self.reach(offset, LENGTH_SIZE)? {
            return Ok(None);
        }
        let length = number::<LENGTH_SIZE>(&self.window[(offset - self.start) as usize..], 0) as usize;
        if length > LARGEST_PIECE {
            return Err(invalid(format!("it has a value of more than the limit of {} MiB", LARGEST_PIECE >> 20)));
        } else if !self.reach(offset, LENGTH_SIZE + length)? {
            return Ok(None);
        }
        self.in_turn = self.in_turn.map(|_| offset + (LENGTH_SIZE + length) as u64);
        Ok(Some(&self.window[(offset - self.start) as usize + LENGTH_SIZE..][..length]))
    }

    /// Brings these bytes into the window, and says whether the stream has them.
    #[inline]
    fn reach(&mut self, offset: u64, length: usize) -> io::Result<bool> {
        while self.start + (self.window.len() as u64) < offset.saturating_add(length as u64) {
            let behind = (offset - self.start).min(self.window.len() as u64) as usize;
            if behind >= 2 * LOOK_BACK {
                self.window.drain(..behind - LOOK_BACK);
                self.start += (behind - LOOK_BACK) as u64;
            }
            match &mut self.feed {
                Feed::Block(stream) => {
                    if !stream.fill(1)? {
                        return Ok(false);
                    }
                    let count = stream.ready().len().min(LOOK_BACK / 16);
                    self.window.extend(&stream.ready()[..count]);
                    stream.consume(count)?;
                }
                Feed::Group(records) => {
                    let Some(record) = records.next()? else { return Ok(false) };
                    self.window.extend(record.bytes);
                }
            }
            self.lease.grow_to(self.window.capacity())?;
        }
        Ok(true)
    }
}
