//! A number that is read from every record of a long log, with the way to it worked out once.

use super::channel::{Channel, Encoding, Placement, Validity};

/// Some bits of eight little-endian bytes of a record.
#[derive(Clone, Copy)]
pub struct Bits {
    start: usize,
    shift: u32,
    mask: u64,
}

impl Bits {
    /// `None` unless the channel is always valid, little-endian and within eight bytes.
    fn of(channel: &Channel, record_size: usize) -> Option<Bits> {
        let is_plain =
            channel.placement == Placement::InRecord && channel.validity == Validity::Always && !channel.is_big_endian;
        // The eight bytes must not reach past the record's end.
        let start = channel.byte_offset.min(record_size.checked_sub(8)?);
        let shift = 8 * (channel.byte_offset - start) + channel.bit_offset;
        let fits = channel.bits > 0 && shift + channel.bits <= 64;
        (is_plain && fits).then(|| Bits { start, shift: shift as u32, mask: u64::MAX >> (64 - channel.bits) })
    }

    #[inline(always)]
    fn read(self, record: &[u8]) -> Option<u64> {
        let bytes = record.get(self.start..)?.first_chunk()?;
        Some(u64::from_le_bytes(*bytes) >> self.shift & self.mask)
    }
}

/// A whole number of a frame, such as its id or a flag.
pub enum Member {
    Absent,
    /// Unsigned, and with no conversion.
    Plain(Bits),
    Other(Box<Channel>),
}

impl Member {
    pub fn new(channel: Option<&Channel>, record_size: usize) -> Member {
        let Some(channel) = channel else { return Member::Absent };
        let is_plain = channel.encoding == Encoding::Unsigned
            && channel.bits <= 32
            && channel.conversion.linear() == Some((1.0, 0.0));
        match Bits::of(channel, record_size) {
            Some(bits) if is_plain => Member::Plain(bits),
            _ => Member::Other(Box::new(channel.clone())),
        }
    }

    /// `None` if it is absent or not valid. `index` is that of the record in its group.
    #[inline(always)]
    pub fn read(&self, record: &[u8], index: u64) -> Option<u32> {
        match self {
            Member::Absent => None,
            Member::Plain(bits) => bits.read(record).map(|value| value as u32),
            Member::Other(channel) => valid_physical(channel, record, index).map(|value| value as i64 as u32),
        }
    }
}

/// The time of a record, in seconds.
pub enum Stamp {
    Double { bits: Bits, factor: f64, offset: f64 },
    Ticks { bits: Bits, factor: f64, offset: f64 },
    Other(Box<Channel>),
}

impl Stamp {
    pub fn new(channel: &Channel, record_size: usize) -> Stamp {
        match (channel.encoding, Bits::of(channel, record_size), channel.conversion.linear()) {
            (Encoding::Float, Some(bits), Some((factor, offset))) if channel.bits == 64 => {
                Stamp::Double { bits, factor, offset }
            }
            (Encoding::Unsigned, Some(bits), Some((factor, offset))) => Stamp::Ticks { bits, factor, offset },
            _ => Stamp::Other(Box::new(channel.clone())),
        }
    }

    /// `None` if it is not valid.
    #[inline(always)]
    pub fn read(&self, record: &[u8], index: u64) -> Option<f64> {
        match self {
            Stamp::Double { bits, factor, offset } => Some(f64::from_bits(bits.read(record)?) * factor + offset),
            Stamp::Ticks { bits, factor, offset } => Some(bits.read(record)? as f64 * factor + offset),
            Stamp::Other(channel) => valid_physical(channel, record, index),
        }
    }
}

#[inline(never)]
fn valid_physical(channel: &Channel, record: &[u8], index: u64) -> Option<f64> {
    channel.is_valid(record).then(|| channel.physical(record, index))
}

#[cfg(test)]
mod tests {
    use super::super::conversion::{Conversion, Rule};
    use super::*;

    #[test]
    fn the_short_way_gives_what_the_channel_gives() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..20_000 {
            let (factor, offset) = random.choice([(1.0, 0.0), (1e-6, 2.0)]).unwrap();
            let rule = Rule::Linear { factor, offset };
            let channel = Channel {
                at: 0,
                name: String::new(),
                unit: String::new(),
                is_time: false,
                is_structure: false,
                placement: Placement::InRecord,
                encoding: random.choice([Encoding::Unsigned, Encoding::Signed, Encoding::Float]).unwrap(),
                is_big_endian: random.u8(..4) == 0,
                byte_offset: random.usize(..12),
                bit_offset: if random.bool() { 0 } else { random.usize(..8) },
                bits: if random.bool() { 64 } else { random.usize(1..=64) },
                validity: if random.u8(..4) == 0 { Validity::UnlessBit(0) } else { Validity::Always },
                conversion: Conversion { rule, unit: String::new() }.into(),
                flaw: None,
            };
            let record: Vec<u8> = (0..channel.end() + random.usize(..9)).map(|_| random.u8(..)).collect();
            let expected = valid_physical(&channel, &record, 0);
            let member = Member::new(Some(&channel), record.len()).read(&record, 0);
            assert_eq!(member, expected.map(|value| value as i64 as u32));
            let stamp = Stamp::new(&channel, record.len()).read(&record, 0);
            assert_eq!(format!("{stamp:?}"), format!("{expected:?}"));
        }
    }
}
