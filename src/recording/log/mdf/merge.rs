//! The records of several groups, merged into the order of their times.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::io;

use super::channel::{Channel, Placement};
use super::entries::Entries;
use super::file::Mdf;
use super::records::{Record, Records};
use super::source::Lease;
use super::survey::Survey;
use crate::recording::log::invalid;
use crate::units::Time;

/// Records that are this far out of order are sorted. Within one group, more is a clock that stepped back.
const LONGEST_DISORDER: Time = Time::millis(2000);
/// Each of these readers passes over a whole unsorted data group.
const MOST_PASSES: usize = 256;

/// A record, with the way to its values of variable length.
pub struct Visit<'a> {
    pub mdf: &'a Mdf,
    pub record: Record<'a>,
    pub time: Time,
    entries: &'a mut Vec<(u64, Entries)>,
}

impl Visit<'_> {
    /// The bytes of a channel of this record. `None` if the file ends before them.
    #[inline(always)]
    pub fn bytes(&mut self, channel: &Channel) -> io::Result<Option<&[u8]>> {
        let Record { group, index, bytes } = self.record;
        match channel.placement {
            Placement::InStream(link) => {
                let known = self.entries.iter().position(|(owner, _)| *owner == channel.at);
                let place = match known {
                    Some(place) => place,
                    None => add_entries(self.entries, self.mdf, channel, link)?,
                };
                self.entries[place].1.get(channel.word(bytes))
            }
            Placement::WithLength(link) => {
                let length = self.mdf.layout.groups[group].channels.iter().find(|other| other.at == link);
                let (all, length) = (channel.bytes(bytes), length.map(|length| length.physical(bytes, index) as usize));
                Ok(Some(length.and_then(|length| all.get(..length)).unwrap_or(all)))
            }
            Placement::InRecord | Placement::Virtual => Ok(Some(channel.bytes(bytes))),
        }
    }

    pub fn fault(&self, cause: &str) -> io::Error {
        let name = &self.mdf.layout.groups[self.record.group].name;
        invalid(format!("record {} of the group `{name}` {cause}", self.record.index + 1))
    }
}

/// Opens the values of a channel of variable length, and gives their place.
#[cold]
fn add_entries(entries: &mut Vec<(u64, Entries)>, mdf: &Mdf, channel: &Channel, link: u64) -> io::Result<usize> {
    if entries.len() >= MOST_PASSES {
        return Err(invalid(format!("a data group has more than {MOST_PASSES} channels of variable length")));
    }
    entries.push((channel.at, Entries::new(&mdf.source, &mdf.layout, link)?));
    Ok(entries.len() - 1)
}

/// What is made of each record.
pub trait Reading {
    type Item;

    /// `None` leaves the record out.
    fn read(&mut self, visit: &mut Visit<'_>) -> io::Result<Option<Self::Item>>;

    /// The memory that an item takes outside itself.
    fn weight(_: &Self::Item) -> usize {
        0
    }
}

/// One pass over a data group. It holds records back until no earlier one can follow.
struct Lane<T> {
    records: Records,
    entries: Vec<(u64, Entries)>,
    hold_back: Time,
    latest: Time,
    has_ended: bool,
    /// The earliest record, once it is certain.
    head: Option<T>,
    /// Most records come in order, and need no sorting.
    in_order: VecDeque<(Time, T)>,
    /// By time, and then by arrival.
    late: BTreeMap<(Time, u64), T>,
    arrivals: u64,
    held: usize,
    lease: Lease,
}

impl<T> Lane<T> {
    fn earliest(&self) -> Option<Time> {
        let (first, late) = (self.in_order.front(), self.late.first_key_value());
        first.map(|(time, _)| *time).into_iter().chain(late.map(|((time, _), _)| *time)).min()
    }

    /// Reads on until its earliest record is certain, makes that the head, and gives its time.
    #[inline]
    fn settle<R: Reading<Item = T>>(&mut self, mdf: &Mdf, reading: &mut R) -> io::Result<Option<Time>> {
        if self.hold_back == Time::ZERO { self.read_head(mdf, reading) } else { self.sort_head(mdf, reading) }
    }

    /// Makes the next record of the file the head.
    fn read_head<R: Reading<Item = T>>(&mut self, mdf: &Mdf, reading: &mut R) -> io::Result<Option<Time>> {
        while let Some(record) = self.records.next()? {
            let time = mdf.time_of(&record)?;
            self.head = reading.read(&mut Visit { mdf, record, time, entries: &mut self.entries })?;
            if let Some(item) = &self.head {
                self.lease.grow_to(self.held + Self::weight::<R>(item))?;
                return Ok(Some(time));
            }
        }
        self.has_ended = true;
        Ok(None)
    }

    fn sort_head<R: Reading<Item = T>>(&mut self, mdf: &Mdf, reading: &mut R) -> io::Result<Option<Time>> {
        loop {
            let earliest = self.earliest();
            if self.has_ended || earliest.is_some_and(|time| self.latest - time >= self.hold_back) {
                self.head = earliest.and_then(|time| self.take::<R>(time));
                return Ok(earliest);
            }
            let Some((time, item)) = self.read_head(mdf, reading)?.zip(self.head.take()) else { continue };
            self.held += Self::weight::<R>(&item);
            self.arrivals += 1;
            if time >= self.latest {
                self.latest = time;
                self.in_order.push_back((time, item));
            } else {
                self.late.insert((time, self.arrivals), item);
            }
        }
    }

    #[inline]
    fn take<R: Reading<Item = T>>(&mut self, earliest: Time) -> Option<T> {
        let item = match self.in_order.pop_front_if(|(time, _)| *time == earliest) {
            Some((_, item)) => item,
            None => self.late.pop_first()?.1,
        };
        self.held -= Self::weight::<R>(&item);
        Some(item)
    }

    /// Collections keep up to twice the room that they use.
    fn weight<R: Reading<Item = T>>(item: &T) -> usize {
        2 * size_of::<(Time, T)>() + R::weight(item)
    }
}

pub struct Merge<R: Reading> {
    pub mdf: Mdf,
    pub reading: R,
    pub survey: Survey,
    lanes: Vec<Lane<R::Item>>,
    /// The earliest time of each lane that has a record.
    heads: BinaryHeap<Reverse<(Time, usize)>>,
    /// How many items have been given.
    pub count: u64,
}

impl<R: Reading> Merge<R> {
    /// `wanted` has an entry for each group.
    pub fn new(mdf: Mdf, mut reading: R, wanted: &[bool]) -> io::Result<Merge<R>> {
        let mut survey = mdf.survey(wanted)?;
        let mut lanes = Vec::new();
        for (index, data_group) in mdf.layout.data_groups.iter().enumerate() {
            let present: Vec<usize> =
                data_group.groups.clone().filter(|group| survey.groups[*group].has_records()).collect();
            let step_back = survey.data_groups[index].step_back;
            if present.is_empty() {
                continue;
            } else if step_back <= LONGEST_DISORDER {
                lanes.push(lane(&mdf, index, step_back, |group| wanted[group])?);
                continue;
            } else if present.len() > MOST_PASSES {
                let cause = format!("more than {MOST_PASSES} groups in it are out of step by over {LONGEST_DISORDER}");
                return Err(invalid(format!("{cause}; save the file sorted")));
            }
            // The writer has stored each group in batches, or the clock has stepped.
            for own in present {
                let mut hold_back = survey.groups[own].step_back;
                if hold_back > LONGEST_DISORDER {
                    let name = &mdf.layout.groups[own].name;
                    survey.warnings.push(format!(
                        "goes back in time by {hold_back} in the group `{name}`, which is left in the order of the file"
                    ));
                    hold_back = Time::ZERO;
                }
                lanes.push(lane(&mdf, index, hold_back, |group| group == own)?);
            }
        }
        let mut heads = BinaryHeap::new();
        for (index, lane) in lanes.iter_mut().enumerate() {
            heads.extend(lane.settle(&mdf, &mut reading)?.map(|time| Reverse((time, index))));
        }
        Ok(Merge { mdf, reading, survey, lanes, heads, count: 0 })
    }

    #[inline]
    pub fn next(&mut self) -> io::Result<Option<R::Item>> {
        let Some(mut first) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((_, index)) = *first;
        let lane = &mut self.lanes[index];
        let item = lane.head.take();
        match lane.settle(&self.mdf, &mut self.reading)? {
            Some(time) => *first = Reverse((time, index)),
            None => drop(PeekMut::pop(first)),
        }
        self.count += 1;
        Ok(item)
    }
}

fn lane<T>(mdf: &Mdf, data_group: usize, hold_back: Time, is_wanted: impl Fn(usize) -> bool) -> io::Result<Lane<T>> {
    Ok(Lane {
        records: Records::new(&mdf.source, &mdf.layout, data_group, is_wanted)?,
        entries: Vec::new(),
        hold_back,
        latest: Time::ZERO - Time::NEVER,
        has_ended: false,
        head: None,
        in_order: VecDeque::new(),
        late: BTreeMap::new(),
        arrivals: 0,
        held: 0,
        lease: mdf.source.lease(),
    })
}
