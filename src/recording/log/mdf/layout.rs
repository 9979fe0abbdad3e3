//! What a file says of itself: its start, its groups and their channels.

use std::io;
use std::ops::Range;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::blocks::{Block, Blocks};
use super::channel::{Channel, Encoding, Placement, Validity};
use super::conversion::Conversions;
use super::member::Stamp;
use super::source::Source;
use crate::recording::log::{Clock, invalid};
use crate::units::Time;

const MOST_GROUPS: usize = 20_000;
const MOST_CHANNELS: usize = 200_000;
const DEEPEST_STRUCTURE: usize = 16;
/// In seconds from the start. It keeps every sum of times far from overflow.
const LATEST: f64 = 1e11;

/// One stream of records.
pub struct DataGroup {
    /// Zero if it is sorted, and so holds one group.
    pub id_size: usize,
    pub data: u64,
    /// Places in [`Layout::groups`].
    pub groups: Range<usize>,
}

/// Records of one shape: a channel group.
pub struct Group {
    /// Of its block.
    pub at: u64,
    pub data_group: usize,
    pub name: String,
    /// Its name and comment in the file.
    pub description: String,
    /// The name and path of what it was recorded from.
    pub source: String,
    pub record_id: u64,
    pub stated_count: u64,
    /// `None` if each record states its own.
    pub record_size: Option<usize>,
    /// It holds what happened on a bus of any kind.
    pub is_bus_events: bool,
    pub channels: Vec<Channel>,
    /// The place of the channel that gives the time.
    pub time: Option<usize>,
    /// Reads that channel.
    stamp: Option<Stamp>,
}

pub struct Layout {
    start: Start,
    pub data_groups: Vec<DataGroup>,
    pub groups: Vec<Group>,
}

impl Layout {
    pub fn read(source: &Source) -> io::Result<Layout> {
        let mut reader = Reader { blocks: Blocks::new(source), conversions: Conversions::default(), channels: 0 };
        let header = reader.blocks.read(64, b"HD", 13)?;
        let mut layout = Layout { start: start_time(&header), data_groups: Vec::new(), groups: Vec::new() };
        let mut next = header.link(0);
        while let Some(block) = reader.blocks.follow(&mut next, b"DG", 1)? {
            let (id_size, first, mut next_group) = (block.number::<1>(0) as usize, layout.groups.len(), block.link(1));
            while let Some(group) = reader.blocks.follow(&mut next_group, b"CG", 32)? {
                layout.groups.push(reader.group(&group, layout.data_groups.len())?);
                if layout.groups.len() > MOST_GROUPS {
                    return Err(invalid(format!("it has more than {MOST_GROUPS} groups")));
                }
            }
            let groups = first..layout.groups.len();
            let mut ids: Vec<u64> = layout.groups[first..].iter().map(|group| group.record_id).collect();
            ids.sort_unstable();
            if ![0, 1, 2, 4, 8].contains(&id_size) {
                return Err(block.header.fault(&format!("has record ids of {id_size} bytes")));
            } else if (id_size == 0 && groups.len() > 1) || ids.windows(2).any(|pair| pair[0] == pair[1]) {
                return Err(block.header.fault("has groups whose records cannot be told apart"));
            }
            layout.data_groups.push(DataGroup { id_size, data: block.link(2), groups });
        }
        layout.name_groups();
        Ok(layout)
    }

    /// A group whose name is missing or shared goes by its number.
    fn name_groups(&mut self) {
        let mut names: Vec<String> = self.groups.iter().map(|group| group.name.clone()).collect();
        names.sort_unstable();
        for (index, group) in self.groups.iter_mut().enumerate() {
            let is_shared = names.get(names.partition_point(|name| *name < group.name) + 1) == Some(&group.name);
            if group.name.is_empty() || is_shared {
                group.name = format!("group{}", index + 1);
            }
        }
    }

    pub fn clock(&self) -> Clock {
        self.start.clock
    }

    /// The Unix time of a record. `None` if its group has no time, or its own is not valid.
    #[inline(always)]
    pub fn time(&self, group: usize, record: &[u8], index: u64) -> Option<Time> {
        let seconds =
            self.groups[group].stamp.as_ref()?.read(record, index).filter(|seconds| seconds.abs() < LATEST)?;
        Some(self.start.whole + rounded(seconds + self.start.rest))
    }
}

/// As [`Time::seconds`], without its call to the C library for every record.
#[inline]
fn rounded(seconds: f64) -> Time {
    let micros = seconds * 1e6;
    // With a whole half, the float just below 0.5 would be rounded up.
    Time::micros((micros + 0.5_f64.next_down().copysign(micros)) as i64)
}

/// The start is UTC, and its offsets only tell the local time, unless it is marked as local.
fn start_time(header: &Block) -> Start {
    const IS_LOCAL: u64 = 1;
    const HAS_OFFSETS: u64 = 2;
    let (nanos, flags) = (header.number::<8>(0), header.number::<1>(12));
    let minutes = i64::from(header.number::<2>(8) as i16) + i64::from(header.number::<2>(10) as i16);
    let offset = if flags & IS_LOCAL != 0 && flags & HAS_OFFSETS != 0 { minutes * 60_000 } else { 0 };
    let clock = match flags & (IS_LOCAL | HAS_OFFSETS) {
        _ if nanos == 0 => Clock::Undated,
        IS_LOCAL => Clock::Local,
        _ => Clock::Dated,
    };
    Start {
        clock,
        whole: Time::micros((nanos / 1000) as i64) - Time::millis(offset),
        rest: (nanos % 1000) as f64 / 1e9,
    }
}

/// The Unix time that the records' times count from.
struct Start {
    whole: Time,
    /// The seconds that whole microseconds leave over.
    rest: f64,
    clock: Clock,
}

struct Reader<'a> {
    blocks: Blocks<'a>,
    conversions: Conversions,
    channels: usize,
}

/// The two parts of a record.
#[derive(Clone, Copy)]
struct Shape {
    data: usize,
    invalidation: usize,
}

impl Reader<'_> {
    fn group(&mut self, block: &Block, data_group: usize) -> io::Result<Group> {
        const VARIABLE_LENGTH: u64 = 1;
        const BUS_EVENTS: u64 = 2;
        const ONLY_EVENTS: u64 = 4;
        const REMOTE_MASTER: u64 = 8;
        let flags = block.number::<2>(16);
        if flags & REMOTE_MASTER != 0 {
            return Err(block.header.fault(super::stream::COLUMN_STORAGE));
        }
        let shape = Shape { data: block.number::<4>(24) as usize, invalidation: block.number::<4>(28) as usize };
        let record_size = (flags & VARIABLE_LENGTH == 0).then_some(shape.data + shape.invalidation);
        let mut channels = Vec::new();
        if record_size.is_some() {
            self.chain(block.link(1), shape, 0, &mut channels)?;
        }
        let mut name = self.blocks.text(block.link(2))?;
        let comment = self.blocks.text(block.link(5))?;
        let description = format!("{name} {comment}");
        if name.is_empty() && could_be_a_name(&comment) {
            name = comment;
        }
        let mut source = String::new();
        if block.link(3) != 0 {
            let about = self.blocks.read(block.link(3), b"SI", 0)?;
            source = format!("{} {}", self.blocks.text(about.link(0))?, self.blocks.text(about.link(1))?);
        }
        let time = channels.iter().position(|channel| channel.is_time && channel.is_number() && channel.flaw.is_none());
        Ok(Group {
            at: block.header.at,
            data_group,
            name,
            description,
            source,
            record_id: block.number::<8>(0),
            stated_count: block.number::<8>(8),
            record_size,
            // asammdf leaves the first flag on the signals that it decodes from a bus.
            is_bus_events: flags & BUS_EVENTS != 0
                && (flags & ONLY_EVENTS != 0 || channels.iter().any(|channel| channel.is_structure)),
            time,
            stamp: time.zip(record_size).map(|(time, size)| Stamp::new(&channels[time], size)),
            channels,
        })
    }

    /// Adds a chain of channels, each followed by its members.
    fn chain(&mut self, mut next: u64, shape: Shape, depth: usize, channels: &mut Vec<Channel>) -> io::Result<()> {
        while let Some(block) = self.blocks.follow(&mut next, b"CN", 20)? {
            let (channel, members) = (self.channel(&block, shape)?, block.link(1));
            if members == 0 {
                self.add(channel, shape, channels)?;
            } else if self.blocks.source.header(members)?.kind == *b"CA" {
                let array = self.blocks.read(members, b"CA", 16)?;
                self.add_elements(channel, &array, shape, channels)?;
            } else if depth < DEEPEST_STRUCTURE {
                self.add(Channel { is_structure: true, ..channel }, shape, channels)?;
                self.chain(members, shape, depth + 1, channels)?;
            } else {
                return Err(block.header.fault(&format!("is within more than {DEEPEST_STRUCTURE} structures")));
            }
        }
        Ok(())
    }

    fn add(&mut self, mut channel: Channel, shape: Shape, channels: &mut Vec<Channel>) -> io::Result<()> {
        self.channels += 1;
        if self.channels > MOST_CHANNELS {
            return Err(invalid(format!("it has more than {MOST_CHANNELS} channels")));
        }
        channel.flaw = channel.flaw.take().or_else(|| flaw(&channel, shape));
        channels.push(channel);
        Ok(())
    }

    /// Each element of an array becomes a channel, such as `Range[2]`.
    fn add_elements(
        &mut self,
        first: Channel,
        array: &Block,
        shape: Shape,
        channels: &mut Vec<Channel>,
    ) -> io::Result<()> {
        const VARIES_IN_SIZE: u64 = 0x01;
        const COLUMNS_FIRST: u64 = 0x40;
        let (flags, stride, bit_stride) = (array.number::<4>(4), array.number::<4>(8), array.number::<4>(12));
        let dimensions = array.number::<2>(2) as usize;
        let sizes: Vec<u64> = (0..dimensions.min(8)).map(|index| array.number::<8>(16 + 8 * index)).collect();
        let count = sizes.iter().fold(1_u64, |count, size| count.saturating_mul(*size));
        let is_plain = array.number::<1>(1) == 0 && array.link(0) == 0 && flags & VARIES_IN_SIZE == 0;
        if !is_plain || dimensions > 8 || count == 0 || count > MOST_CHANNELS as u64 / 4 {
            let flaw = Some("is an array that is nested, too large, or not all in its record".to_owned());
            return self.add(Channel { flaw, ..first }, shape, channels);
        }
        for element in 0..count {
            let mut indices = vec![String::new(); dimensions];
            let mut rest = element;
            for step in 0..dimensions {
                let dimension = if flags & COLUMNS_FIRST != 0 { step } else { dimensions - 1 - step };
                indices[dimension] = format!("[{}]", rest % sizes[dimension]);
                rest /= sizes[dimension];
            }
            let mut channel = first.clone();
            channel.name += &indices.concat();
            channel.byte_offset += (element * stride) as usize;
            if let Validity::UnlessBit(bit) = &mut channel.validity {
                *bit += (element * bit_stride) as usize;
            }
            self.blocks.spend((channel.name.len() + channel.unit.len()) as u64)?;
            self.add(channel, shape, channels)?;
        }
        Ok(())
    }

    fn channel(&mut self, block: &Block, shape: Shape) -> io::Result<Channel> {
        const ALL_INVALID: u64 = 1;
        const HAS_INVALIDATION_BIT: u64 = 2;
        let (kind, data_type, flags) = (block.number::<1>(0), block.number::<1>(2), block.number::<4>(12));
        let conversion = self.conversions.get(&mut self.blocks, block.link(4))?;
        let own_unit = self.blocks.text(block.link(6))?;
        let units = [&own_unit, &conversion.unit, &conversion.scale().unwrap_or(&conversion).unit];
        let unit = units.into_iter().find(|unit| !unit.is_empty()).cloned().unwrap_or_default();
        self.blocks.spend(unit.len() as u64)?;
        Ok(Channel {
            at: block.header.at,
            name: self.blocks.text(block.link(2))?,
            unit,
            // Some writers leave the kind of their master channel unstated.
            is_time: matches!(kind, 2 | 3) && block.number::<1>(1) <= 1,
            is_structure: false,
            placement: match kind {
                1 => Placement::InStream(block.link(5)),
                5 => Placement::WithLength(block.link(5)),
                3 | 6 => Placement::Virtual,
                _ => Placement::InRecord,
            },
            encoding: match data_type {
                // Some writers give a run of bytes as one long number.
                0..=3 if block.number::<4>(8) > 64 => Encoding::Bytes,
                0 | 1 => Encoding::Unsigned,
                2 | 3 => Encoding::Signed,
                4 | 5 => Encoding::Float,
                6 => Encoding::Text(WINDOWS_1252),
                7 => Encoding::Text(UTF_8),
                8 => Encoding::Text(UTF_16LE),
                9 => Encoding::Text(UTF_16BE),
                15 | 16 => Encoding::Complex,
                _ => Encoding::Bytes,
            },
            is_big_endian: matches!(data_type, 1 | 3 | 5 | 16) && kind != 1,
            bit_offset: block.number::<1>(3) as usize,
            byte_offset: block.number::<4>(4) as usize,
            bits: block.number::<4>(8) as usize,
            validity: if flags & ALL_INVALID != 0 {
                Validity::Never
            } else if flags & HAS_INVALIDATION_BIT != 0 && shape.invalidation > 0 {
                Validity::UnlessBit(8 * shape.data + block.number::<4>(16) as usize)
            } else {
                Validity::Always
            },
            conversion,
            flaw: (kind > 6).then(|| format!("is of the unknown kind {kind}")),
        })
    }
}

/// Some writers name a group only in its comment.
fn could_be_a_name(comment: &str) -> bool {
    comment.len() <= 64 && !comment.contains('\n')
}

fn flaw(channel: &Channel, shape: Shape) -> Option<String> {
    let is_stored = channel.placement != Placement::Virtual;
    let has_odd_size = match (channel.placement, channel.encoding) {
        (Placement::InRecord, Encoding::Float) => ![16, 32, 64].contains(&channel.bits),
        (Placement::InRecord, Encoding::Complex) => ![32, 64, 128].contains(&channel.bits),
        (Placement::InRecord, Encoding::Unsigned | Encoding::Signed) => channel.bits == 0,
        _ => false,
    };
    let has_far_bit =
        matches!(channel.validity, Validity::UnlessBit(bit) if bit / 8 >= shape.data + shape.invalidation);
    if (is_stored && (channel.end() > shape.data || channel.bit_offset > 7)) || has_far_bit {
        Some("lies outside its record".to_owned())
    } else if has_odd_size {
        Some(format!("is a number of {} bits", channel.bits))
    } else {
        channel.conversion.unsupported().map(|what| format!("has {what}, which `rig` cannot work out"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_rounded_as_in_every_other_format() {
        let mut random = fastrand::Rng::with_seed(5);
        let wholes = (0..50_000).map(|_| random.u64(..) >> random.u32(7..64));
        for whole in [0].into_iter().chain(wholes) {
            let tie = (whole as f64 + 0.5) / 1e6;
            for seconds in [tie.next_down(), tie, tie.next_up(), whole as f64 / 1e6] {
                assert_eq!(rounded(seconds), Time::seconds(seconds), "{seconds}");
                assert_eq!(rounded(-seconds), Time::seconds(-seconds), "-{seconds}");
            }
        }
    }
}
