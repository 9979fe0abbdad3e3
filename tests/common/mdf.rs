//! Writes MDF4 files block by block, in layouts that asammdf does not write, and with damage.

use std::io::Write;

/// The Unix time of every file's start, in seconds.
pub const START: f64 = 1_700_000_000.0;
pub const HEADER: u64 = 64;

pub const FLOAT: u8 = 4;
pub const BYTES: u8 = 10;

#[derive(Clone, Copy, Default)]
pub struct Channel<'a> {
    pub name: &'a str,
    pub unit: &'a str,
    pub kind: u8,
    pub data_type: u8,
    pub first_bit: u32,
    pub bits: u32,
    pub invalidation_bit: Option<u32>,
    pub members: u64,
    pub conversion: u64,
    pub signal_data: u64,
}

pub const TIME: Channel<'_> = Channel { kind: 2, data_type: FLOAT, ..unsigned("time", 0, 64) };

pub const fn unsigned(name: &str, first_bit: u32, bits: u32) -> Channel<'_> {
    Channel {
        name,
        unit: "",
        kind: 0,
        data_type: 0,
        first_bit,
        bits,
        invalidation_bit: None,
        members: 0,
        conversion: 0,
        signal_data: 0,
    }
}

#[derive(Clone, Copy, Default)]
pub struct Group<'a> {
    pub name: &'a str,
    pub id: u64,
    pub count: usize,
    pub flags: u16,
    pub data_bytes: u32,
    pub invalidation_bytes: u32,
    pub channels: u64,
    pub next: u64,
}

pub struct Writer {
    pub bytes: Vec<u8>,
    last_data_group: u64,
}

impl Writer {
    pub fn new() -> Writer {
        let mut bytes = b"MDF     4.11    rig     ".to_vec();
        bytes.resize(64, 0);
        bytes[28..30].copy_from_slice(&411_u16.to_le_bytes());
        let mut writer = Writer { bytes, last_data_group: HEADER };
        writer.block("HD", &[0; 6], &[&(START as u64 * 1_000_000_000).to_le_bytes()[..], &[0; 24]].concat());
        writer
    }

    pub fn block(&mut self, kind: &str, links: &[u64], data: &[u8]) -> u64 {
        self.bytes.resize(self.bytes.len().next_multiple_of(8), 0);
        let at = self.bytes.len() as u64;
        self.bytes.extend(format!("##{kind}\0\0\0\0").bytes());
        let sizes = [(24 + 8 * links.len() + data.len()) as u64, links.len() as u64];
        self.bytes.extend(sizes.iter().chain(links).flat_map(|number| number.to_le_bytes()));
        self.bytes.extend(data);
        at
    }

    pub fn put(&mut self, at: u64, bytes: &[u8]) {
        self.bytes[at as usize..][..bytes.len()].copy_from_slice(bytes);
    }

    pub fn set_link(&mut self, block: u64, index: u64, target: u64) {
        self.put(block + 24 + 8 * index, &target.to_le_bytes());
    }

    pub fn text(&mut self, text: &str) -> u64 {
        if text.is_empty() { 0 } else { self.block("TX", &[], format!("{text}\0").as_bytes()) }
    }

    pub fn conversion(&mut self, kind: u8, values: &[f64], references: &[u64]) -> u64 {
        let mut data = vec![kind, 0, 0, 0, references.len() as u8, 0, values.len() as u8, 0];
        data.extend([0.0, 0.0].iter().chain(values).flat_map(|value| value.to_le_bytes()));
        self.block("CC", &[&[0; 4], references].concat(), &data)
    }

    /// Gives the link to the first. They come before the chain at `next`.
    pub fn channels(&mut self, channels: &[Channel<'_>], mut next: u64) -> u64 {
        for channel in channels.iter().rev() {
            let is_time = matches!(channel.kind, 2 | 3);
            let mut data = vec![channel.kind, is_time.into(), channel.data_type, (channel.first_bit % 8) as u8];
            let flags = channel.invalidation_bit.map_or(0, |_| 2);
            let numbers = [channel.first_bit / 8, channel.bits, flags, channel.invalidation_bit.unwrap_or(0)];
            data.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
            data.resize(72, 0);
            let (name, unit) = (self.text(channel.name), self.text(channel.unit));
            next = self.block(
                "CN",
                &[next, channel.members, name, 0, channel.conversion, channel.signal_data, unit, 0],
                &data,
            );
        }
        next
    }

    pub fn group(&mut self, group: Group<'_>) -> u64 {
        let sizes = u64::from(group.data_bytes) | u64::from(group.invalidation_bytes) << 32;
        let data = [group.id, group.count as u64, group.flags.into(), sizes].map(u64::to_le_bytes);
        // asammdf takes a group for CAN only if its source says so.
        let source = if group.flags & 2 == 0 { 0 } else { self.block("SI", &[0; 3], &[2, 2, 0, 0, 0, 0, 0, 0]) };
        let name = self.text(group.name);
        self.block("CG", &[group.next, group.channels, name, source, 0, 0], data.as_flattened())
    }

    pub fn data_group(&mut self, id_size: u8, groups: u64, data: u64) -> u64 {
        let at = self.block("DG", &[0, groups, data, 0], &[id_size, 0, 0, 0, 0, 0, 0, 0]);
        self.set_link(self.last_data_group, 0, at);
        self.last_data_group = at;
        at
    }

    /// A sorted group of signals.
    pub fn signals(&mut self, group: Group<'_>, channels: &[Channel<'_>], records: &[Vec<u8>]) -> u64 {
        let data_bytes = records[0].len() as u32 - group.invalidation_bytes;
        let channels = self.channels(channels, 0);
        let group = self.group(Group { channels, count: records.len(), data_bytes, ..group });
        let data = self.block("DT", &[], &records.concat());
        self.data_group(0, group, data)
    }

    pub fn packed(&mut self, method: u8, data: &[u8]) -> u64 {
        let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(data).unwrap();
        let packed = packer.finish().unwrap();
        let sizes = [data.len() as u64, packed.len() as u64].map(u64::to_le_bytes);
        self.block("DZ", &[], &[&[b'D', b'T', method, 0, 0, 0, 0, 0], sizes.as_flattened(), &packed].concat())
    }

    pub fn list(&mut self, pieces: &[u64]) -> u64 {
        self.block("DL", &[&[0], pieces].concat(), &[0; 16])
    }

    /// Gives a data group an empty block, which the records follow, as a logger does.
    pub fn leave_unfinalised(&mut self, data_group: u64) {
        let data = self.block("DT", &[], &[]);
        self.set_link(data_group, 2, data);
        self.put(0, b"UnFinMF ");
        self.put(60, &[0x25]);
    }

    /// A group of [`frame`] records, whose last eight bytes are the payload or, with `entries`, its offset there.
    pub fn frame_group(&mut self, group: Group<'_>, entries: Option<u64>) -> u64 {
        let payload = Channel {
            kind: entries.is_some().into(),
            data_type: BYTES,
            signal_data: entries.unwrap_or(0),
            ..unsigned("CAN_DataFrame.DataBytes", 112, 64)
        };
        let members = [
            unsigned("CAN_DataFrame.BusChannel", 96, 4),
            unsigned("CAN_DataFrame.ID", 64, 29),
            unsigned("CAN_DataFrame.IDE", 95, 1),
            unsigned("CAN_DataFrame.DLC", 100, 4),
            unsigned("CAN_DataFrame.DataLength", 104, 8),
            payload,
        ];
        let members = self.channels(&members, 0);
        let invalidation_bit = (group.invalidation_bytes > 0).then_some(0);
        let whole = Channel { data_type: BYTES, members, invalidation_bit, ..unsigned("CAN_DataFrame", 64, 112) };
        let channels = self.channels(&[TIME, whole], 0);
        self.group(Group { channels, flags: 6, data_bytes: 22, ..group })
    }
}

/// Bit 31 of `id` marks it as extended.
pub fn frame(time: f64, bus: u8, id: u32, length: u8, payload: [u8; 8]) -> Vec<u8> {
    [&time.to_le_bytes()[..], &id.to_le_bytes(), &[bus | length.min(15) << 4, length], &payload].concat()
}

/// A value of variable length.
pub fn entry(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}
