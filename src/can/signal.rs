//! The signal codec: bits in a payload, and their physical meaning.

use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    Little,
    Big,
}

/// A run of 1 to 64 bits. `start` counts as in a DBC: the lowest bit if little-endian, the highest if big-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub start: usize,
    pub length: usize,
    pub order: ByteOrder,
}

impl ByteOrder {
    fn word_of(self, bytes: [u8; 8]) -> u64 {
        if self == ByteOrder::Little { u64::from_le_bytes(bytes) } else { u64::from_be_bytes(bytes) }
    }
}

impl Field {
    pub const fn little(start: usize, length: usize) -> Field {
        Field { start, length, order: ByteOrder::Little }
    }

    pub fn all_ones(self) -> u64 {
        u64::MAX >> (64 - self.length)
    }

    /// The bytes that the field touches, and how many bits lie below it in them.
    pub fn bytes(self) -> (RangeInclusive<usize>, usize) {
        let first = self.start / 8;
        match self.order {
            ByteOrder::Little => (first..=(self.start + self.length - 1) / 8, self.start % 8),
            ByteOrder::Big => {
                let last_bit = first * 8 + 7 - self.start % 8 + self.length - 1;
                (first..=last_bit / 8, 7 - last_bit % 8)
            }
        }
    }

    fn load(self, bytes: &[u8]) -> u128 {
        let append = |word: u128, byte: &u8| word << 8 | u128::from(*byte);
        match self.order {
            ByteOrder::Little => bytes.iter().rev().fold(0, append),
            ByteOrder::Big => bytes.iter().fold(0, append),
        }
    }

    /// `None` if the payload is too short.
    #[inline]
    pub fn read(self, data: &[u8]) -> Option<u64> {
        if let (Some(payload), Some(below)) = (data.first_chunk(), self.place_in_a_word()) {
            return Some(self.order.word_of(*payload) >> below & self.all_ones());
        }
        self.read_bytewise(data)
    }

    fn read_bytewise(self, data: &[u8]) -> Option<u64> {
        let (span, shift) = self.bytes();
        Some((self.load(data.get(span)?) >> shift) as u64 & self.all_ones())
    }

    /// Leaves a payload that is too short as it is.
    /// Nearly every field lies in the first 8 bytes, which are one word. This gives how many of its bits are below.
    #[inline]
    fn place_in_a_word(self) -> Option<usize> {
        let before = if self.order == ByteOrder::Little { self.start } else { self.start / 8 * 8 + 7 - self.start % 8 };
        let after = 64_usize.checked_sub(before + self.length)?;
        Some(if self.order == ByteOrder::Little { before } else { after })
    }

    pub fn write(self, data: &mut [u8], bits: u64) {
        if let (Some(payload), Some(below)) = (data.first_chunk_mut(), self.place_in_a_word()) {
            let mask = self.all_ones() << below;
            let word = self.order.word_of(*payload) & !mask | bits << below & mask;
            *payload = if self.order == ByteOrder::Little { word.to_le_bytes() } else { word.to_be_bytes() };
            return;
        }
        let (span, shift) = self.bytes();
        let Some(bytes) = data.get_mut(span) else { return };
        let mask = u128::from(self.all_ones()) << shift;
        let word = self.load(bytes) & !mask | u128::from(bits) << shift & mask;
        let last = bytes.len() - 1;
        for (index, byte) in bytes.iter_mut().enumerate() {
            let place = if self.order == ByteOrder::Little { index } else { last - index };
            *byte = (word >> (8 * place)) as u8;
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Representation {
    Unsigned,
    Signed,
    Float32,
    Float64,
}

/// A signal is in a frame only while its selector, another signal of the message, has one of these values.
#[derive(Clone, Debug)]
pub struct Multiplexing {
    pub selector: usize,
    pub values: Vec<RangeInclusive<u64>>,
}

#[derive(Clone, Debug)]
pub struct Signal {
    pub name: String,
    pub field: Field,
    pub representation: Representation,
    pub factor: f64,
    pub offset: f64,
    /// The physical range that the database states, if it states one.
    pub stated_range: Option<(f64, f64)>,
    pub unit: String,
    pub labels: Vec<(i64, String)>,
    /// Only a start value that the database gives for this very signal.
    pub start_bits: Option<u64>,
    pub multiplexing: Option<Multiplexing>,
}

impl Signal {
    pub fn is_float(&self) -> bool {
        matches!(self.representation, Representation::Float32 | Representation::Float64)
    }

    /// The bits as a whole number, before scaling; `None` for a float.
    pub fn integer(&self, bits: u64) -> Option<i128> {
        let spare = 64 - self.field.length;
        match self.representation {
            Representation::Unsigned => Some(i128::from(bits)),
            Representation::Signed => Some(i128::from((bits << spare) as i64 >> spare)),
            Representation::Float32 | Representation::Float64 => None,
        }
    }

    pub fn physical(&self, bits: u64) -> f64 {
        let spare = 64 - self.field.length;
        let raw = match self.representation {
            Representation::Unsigned => bits as f64,
            Representation::Signed => ((bits << spare) as i64 >> spare) as f64,
            Representation::Float32 => f64::from(f32::from_bits(bits as u32)),
            Representation::Float64 => f64::from_bits(bits),
        };
        raw * self.factor + self.offset
    }

    fn raw_limits(&self) -> (f64, f64) {
        let ones = self.field.all_ones();
        match self.representation {
            Representation::Unsigned => (0.0, ones as f64),
            Representation::Signed => (-((ones / 2) as f64) - 1.0, (ones / 2) as f64),
            Representation::Float32 => (f64::from(f32::MIN), f64::from(f32::MAX)),
            Representation::Float64 => (f64::MIN, f64::MAX),
        }
    }

    /// The nearest bits for a value before scaling, saturating.
    pub fn bits_of_raw(&self, raw: f64) -> u64 {
        let (low, high) = self.raw_limits();
        let raw = raw.clamp(low, high);
        match self.representation {
            Representation::Unsigned => (raw.round() as u64).min(self.field.all_ones()),
            Representation::Signed => raw.round() as i64 as u64 & self.field.all_ones(),
            Representation::Float32 => u64::from((raw as f32).to_bits()),
            Representation::Float64 => raw.to_bits(),
        }
    }

    /// The nearest bits for a physical value, saturating.
    pub fn bits(&self, physical: f64) -> u64 {
        self.bits_of_raw((physical - self.offset) / self.factor)
    }

    pub fn holds_raw(&self, raw: f64) -> bool {
        let (low, high) = self.raw_limits();
        (low..=high).contains(&raw)
    }

    /// The physical values that both the bits and the database allow.
    pub fn range(&self) -> (f64, f64) {
        let (low, high) = self.raw_limits();
        let (a, b) = (low * self.factor + self.offset, high * self.factor + self.offset);
        let (low, high) = (a.min(b), a.max(b));
        match self.stated_range {
            Some((min, max)) if min <= high && max >= low => (low.max(min), high.min(max)),
            _ => (low, high),
        }
    }

    /// The distance between neighbouring physical values; zero for a float.
    pub fn resolution(&self) -> f64 {
        if self.is_float() { 0.0 } else { self.factor.abs() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The payload bits of a field, lowest first, found one at a time.
    fn positions(field: Field) -> Vec<usize> {
        if field.order == ByteOrder::Little {
            return (field.start..field.start + field.length).collect();
        }
        let next = |bit: &usize| Some(if bit.is_multiple_of(8) { bit + 15 } else { bit - 1 });
        let mut bits: Vec<_> = std::iter::successors(Some(field.start), next).take(field.length).collect();
        bits.reverse();
        bits
    }

    #[test]
    fn fields_agree_with_a_bit_by_bit_codec() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..3000 {
            let order = if random.bool() { ByteOrder::Big } else { ByteOrder::Little };
            let field = Field { start: random.usize(..400), length: random.usize(1..=64), order };
            let bits = random.u64(..) & field.all_ones();
            let mut data: [u8; 64] = std::array::from_fn(|_| random.u8(..));
            let mut expected = data;
            for (index, position) in positions(field).into_iter().enumerate() {
                expected[position / 8] &= !(1 << (position % 8));
                expected[position / 8] |= ((bits >> index & 1) as u8) << (position % 8);
            }
            field.write(&mut data, bits);
            assert_eq!(data, expected, "{field:?}");
            assert_eq!(field.read(&data), Some(bits), "{field:?}");
        }
    }

    #[test]
    fn a_short_payload_has_no_value() {
        assert_eq!(Field::little(8, 16).read(&[1, 2]), None);
    }

    /// The places of a field's bits in the payload, from its highest to its lowest, as the DBC format defines them.
    fn places(field: Field) -> Vec<usize> {
        match field.order {
            ByteOrder::Little => (field.start..field.start + field.length).rev().collect(),
            ByteOrder::Big => {
                std::iter::successors(Some(field.start), |bit| Some(if bit % 8 == 0 { bit + 15 } else { bit - 1 }))
                    .take(field.length)
                    .collect()
            }
        }
    }

    fn any_field(random: &mut fastrand::Rng) -> Field {
        Field {
            start: random.usize(..512),
            length: random.usize(1..=64),
            order: if random.bool() { ByteOrder::Little } else { ByteOrder::Big },
        }
    }

    #[test]
    fn any_field_is_read_and_written_as_it_is_bit_by_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let (field, bits) = (any_field(&mut random), random.u64(..));
            let mut data: Vec<u8> = (0..random.usize(..=64)).map(|_| random.u8(..)).collect();
            let naive = places(field)
                .iter()
                .try_fold(0, |value: u64, bit| Some(value << 1 | u64::from(data.get(bit / 8)? >> (bit % 8) & 1)));
            assert_eq!(field.read(&data), naive, "{field:?}");
            let mut expected = data.clone();
            for (bit, weight) in places(field).into_iter().rev().zip(0..).filter(|_| naive.is_some()) {
                expected[bit / 8] = expected[bit / 8] & !(1 << (bit % 8)) | ((bits >> weight & 1) as u8) << (bit % 8);
            }
            field.write(&mut data, bits);
            assert_eq!(data, expected, "{field:?}");
        }
    }

    #[test]
    fn any_value_is_sent_as_the_nearest_that_the_signal_can_hold() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..50_000 {
            let signal = Signal {
                name: String::new(),
                field: Field { length: random.usize(1..=32), ..any_field(&mut random) },
                representation: if random.bool() { Representation::Signed } else { Representation::Unsigned },
                factor: random.choice([1.0, 0.1, -0.05, 1.0 / 256.0, 12.5]).unwrap(),
                offset: f64::from(random.i16(..)) / 8.0,
                stated_range: None,
                unit: String::new(),
                labels: Vec::new(),
                start_bits: None,
                multiplexing: None,
            };
            let (bits, (low, high)) = (random.u64(..) & signal.field.all_ones(), signal.range());
            assert_eq!(signal.bits(signal.physical(bits)), bits, "{signal:?}");
            let value = low + (high - low) * (random.f64() * 1.4 - 0.2);
            let error = signal.physical(signal.bits(value)) - value.clamp(low, high);
            assert!(error.abs() <= signal.resolution() * 0.501, "{value} in {signal:?}");
        }
    }
}
