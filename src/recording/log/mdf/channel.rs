//! One channel: where its bits are in a record, and what they mean.

use std::sync::Arc;

use super::conversion::Conversion;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Unsigned,
    Signed,
    Float,
    Complex,
    Text(&'static encoding_rs::Encoding),
    Bytes,
}

/// Where a channel's value is kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placement {
    InRecord,
    /// The record holds the offset of an entry in the stream that this link leads to.
    InStream(u64),
    /// In the record, with the length in the channel whose block is at this link.
    WithLength(u64),
    /// The raw value is the record's index.
    Virtual,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Validity {
    Always,
    Never,
    /// Counted from the start of the record.
    UnlessBit(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Raw {
    Integer(i128),
    Float(f64),
}

impl Raw {
    #[inline]
    pub fn as_f64(self) -> f64 {
        match self {
            // The wide conversion is a slow call.
            Raw::Integer(value) => i64::try_from(value).map_or_else(|_| value as u64 as f64, |small| small as f64),
            Raw::Float(value) => value,
        }
    }
}

#[derive(Clone)]
pub struct Channel {
    /// Of its block.
    pub at: u64,
    pub name: String,
    pub unit: String,
    pub is_time: bool,
    /// Its members follow it, and hold its values.
    pub is_structure: bool,
    pub placement: Placement,
    pub encoding: Encoding,
    pub is_big_endian: bool,
    pub byte_offset: usize,
    pub bit_offset: usize,
    pub bits: usize,
    pub validity: Validity,
    pub conversion: Arc<Conversion>,
    /// Why its values cannot be read.
    pub flaw: Option<String>,
}

impl Channel {
    pub fn is_number(&self) -> bool {
        self.placement == Placement::Virtual
            || (self.placement == Placement::InRecord
                && matches!(self.encoding, Encoding::Unsigned | Encoding::Signed | Encoding::Float))
    }

    pub fn is_float(&self) -> bool {
        self.encoding == Encoding::Float && self.placement != Placement::Virtual
    }

    pub fn end(&self) -> usize {
        self.byte_offset + (self.bit_offset + self.bits).div_ceil(8)
    }

    #[inline]
    pub fn is_valid(&self, record: &[u8]) -> bool {
        match self.validity {
            Validity::Always => true,
            Validity::Never => false,
            Validity::UnlessBit(bit) => record.get(bit / 8).is_some_and(|byte| byte >> (bit % 8) & 1 == 0),
        }
    }

    #[inline]
    pub fn bytes<'a>(&self, record: &'a [u8]) -> &'a [u8] {
        record.get(self.byte_offset..self.end()).unwrap_or_default()
    }

    /// The field's lowest 64 bits.
    #[inline]
    pub fn word(&self, record: &[u8]) -> u64 {
        let mask = u64::MAX.unbounded_shr(64 - self.bits.min(64) as u32);
        let whole = record.get(self.byte_offset..).and_then(<[u8]>::first_chunk);
        if let Some(bytes) = whole.filter(|_| !self.is_big_endian && self.bit_offset + self.bits <= 64) {
            return u64::from_le_bytes(*bytes).unbounded_shr(self.bit_offset as u32) & mask;
        }
        let append = |word: u128, byte: &u8| word << 8 | u128::from(*byte);
        let bytes = self.bytes(record).iter().take(16);
        let word = if self.is_big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
        word.unbounded_shr(self.bit_offset as u32) as u64 & mask
    }

    /// Of a number. `index` is that of the record in its group.
    #[inline]
    pub fn raw(&self, record: &[u8], index: u64) -> Raw {
        if self.placement == Placement::Virtual {
            return Raw::Integer(index.into());
        }
        let word = self.word(record);
        match (self.encoding, self.bits) {
            (Encoding::Signed, bits @ 1..=64) => Raw::Integer(((word << (64 - bits)) as i64 >> (64 - bits)).into()),
            (Encoding::Float, bits) => Raw::Float(float(word, bits)),
            _ => Raw::Integer(word.into()),
        }
    }

    #[inline]
    pub fn physical(&self, record: &[u8], index: u64) -> f64 {
        self.conversion.number(self.raw(record, index).as_f64(), self.is_float())
    }
}

/// Of 16, 32 or 64 bits.
pub fn float(word: u64, bits: usize) -> f64 {
    match bits {
        16 => {
            let (exponent, fraction) = ((word >> 10 & 0x1F) as i32, (word & 0x3FF) as f64 / 1024.0);
            let size = match exponent {
                0 => fraction * 2_f64.powi(-14),
                31 if fraction == 0.0 => f64::INFINITY,
                31 => f64::NAN,
                _ => (1.0 + fraction) * 2_f64.powi(exponent - 15),
            };
            if word >> 15 & 1 == 1 { -size } else { size }
        }
        32 => f32::from_bits(word as u32).into(),
        _ => f64::from_bits(word),
    }
}
