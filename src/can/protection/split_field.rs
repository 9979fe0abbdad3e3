//! A number whose bits may lie in several places of a payload.

use crate::can::Field;

/// The parts, from the lowest bits of the number to the highest. Together they have at most 64 bits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SplitField(pub Vec<Field>);

impl From<Field> for SplitField {
    fn from(field: Field) -> SplitField {
        SplitField(vec![field])
    }
}

impl SplitField {
    pub fn length(&self) -> usize {
        self.0.iter().map(|part| part.length).sum()
    }

    pub fn all_ones(&self) -> u64 {
        u64::MAX >> (64 - self.length())
    }

    /// `None` if the payload is too short.
    pub fn read(&self, data: &[u8]) -> Option<u64> {
        let append = |high: u64, part: &Field| Some(high.unbounded_shl(part.length as u32) | part.read(data)?);
        self.0.iter().rev().try_fold(0, append)
    }

    pub fn write(&self, data: &mut [u8], mut bits: u64) {
        for part in &self.0 {
            part.write(data, bits);
            bits = bits.unbounded_shr(part.length as u32);
        }
    }

    /// A payload in which only these bits are set.
    pub fn mask(&self) -> [u8; 64] {
        let mut mask = [0; 64];
        self.write(&mut mask, u64::MAX);
        mask
    }

    pub fn overlaps(&self, other: &SplitField) -> bool {
        self.mask().iter().zip(other.mask()).any(|(own, theirs)| own & theirs != 0)
    }

    pub fn fits(&self, message_length: usize) -> bool {
        self.0.iter().all(|part| *part.bytes().0.end() < message_length)
    }
}
