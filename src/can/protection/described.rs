//! A checksum that is given by its arithmetic, and not by the name of a standard.

use super::SplitField;
use crate::can::Content;

/// In the terms of the usual catalogues. Its width is that of the checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CrcModel {
    pub polynomial: u32,
    pub initial: u32,
    pub reflect_in: bool,
    pub reflect_out: bool,
    pub final_xor: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Sum,
    NibbleSum,
    Xor,
    NibbleXor,
    Crc(CrcModel),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Described {
    pub operation: Operation,
    /// Bytes of the payload, in the order in which they go in. `None` is all that the checksum does not fill.
    pub covers: Option<Vec<usize>>,
    pub with_id: bool,
    pub with_length: bool,
    pub prefix: Vec<u8>,
    pub suffix: Vec<u8>,
    /// One more byte after the suffix, chosen by the count.
    pub data_ids: Vec<u8>,
    /// The sum is subtracted from the constant.
    pub negate: bool,
    /// Added to a sum, and XORed with any other result. None, one, or one for each count.
    pub constants: Vec<u64>,
}

impl CrcModel {
    /// Bit by bit, because the `crc` crate takes only algorithms that live for ever.
    fn compute(&self, width: usize, bytes: impl Iterator<Item = u8>) -> u64 {
        let spare = 32 - width;
        let (polynomial, mut register) = (self.polynomial << spare, self.initial << spare);
        for byte in bytes {
            register ^= u32::from(if self.reflect_in { byte.reverse_bits() } else { byte }) << 24;
            for _ in 0..8 {
                register = (register << 1) ^ if register >> 31 == 1 { polynomial } else { 0 };
            }
        }
        u64::from(if self.reflect_out { register.reverse_bits() } else { register >> spare } ^ self.final_xor)
    }
}

impl Operation {
    pub fn is_sum(self) -> bool {
        matches!(self, Operation::Sum | Operation::NibbleSum)
    }
}

/// The entry for this count. A list of one holds for every count.
fn for_count<T: Copy>(list: &[T], count: u64) -> Option<T> {
    Some(list[count.checked_rem(list.len() as u64)? as usize])
}

impl Described {
    pub fn plain(operation: Operation) -> Described {
        Described {
            operation,
            covers: None,
            with_id: false,
            with_length: false,
            prefix: Vec::new(),
            suffix: Vec::new(),
            data_ids: Vec::new(),
            negate: false,
            constants: Vec::new(),
        }
    }

    /// `count` is the counter's distance from its lowest value. The checksum's own bits count as zero.
    pub fn compute(&self, frame: &impl Content, own: &SplitField, count: u64) -> u64 {
        let (data, mask) = (frame.data(), own.mask());
        let listed = self.covers.iter().flatten().copied();
        let usual = (0..if self.covers.is_none() { data.len() } else { 0 }).filter(|index| mask[*index] != 0xFF);
        let covered = listed.chain(usual).filter_map(|index| Some(data.get(index)? & !mask[index]));
        let id = frame.id().number.to_be_bytes();
        let id = if self.with_id { &id[if frame.id().extended { 0 } else { 2 }..] } else { &[] };
        let before = self.prefix.iter().chain(id).copied().chain(self.with_length.then_some(data.len() as u8));
        let bytes = before.chain(covered).chain(self.suffix.iter().copied()).chain(for_count(&self.data_ids, count));
        let result = match self.operation {
            Operation::Sum => bytes.map(u64::from).sum(),
            Operation::NibbleSum => bytes.map(|byte| u64::from((byte >> 4) + (byte & 0xF))).sum(),
            Operation::Xor => bytes.fold(0, |total, byte| total ^ byte).into(),
            Operation::NibbleXor => bytes.fold(0, |total, byte| total ^ (byte >> 4) ^ (byte & 0xF)).into(),
            Operation::Crc(model) => model.compute(own.length(), bytes),
        };
        let constant = for_count(&self.constants, count).unwrap_or(0);
        let value = match (self.operation.is_sum(), self.negate) {
            (true, true) => constant.wrapping_sub(result),
            (true, false) => constant.wrapping_add(result),
            (false, _) => constant ^ result,
        };
        value & own.all_ones()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_check<W: crc::Width + Copy + Into<u32>>(algorithms: &[crc::Algorithm<W>]) {
        for algorithm in algorithms {
            let model = CrcModel {
                polynomial: algorithm.poly.into(),
                initial: algorithm.init.into(),
                reflect_in: algorithm.refin,
                reflect_out: algorithm.refout,
                final_xor: algorithm.xorout.into(),
            };
            let result = model.compute(algorithm.width.into(), b"123456789".iter().copied());
            assert_eq!(result, u64::from(algorithm.check.into()), "{model:?}");
        }
    }

    #[test]
    fn crcs_of_every_shape_give_the_check_value_of_the_catalogue() {
        use crc::*;
        assert_check(&[CRC_3_GSM, CRC_4_G_704, CRC_5_USB, CRC_7_MMC, CRC_8_SAE_J1850, CRC_8_AUTOSAR, CRC_8_MAXIM_DOW]);
        assert_check(&[CRC_11_FLEXRAY, CRC_12_UMTS, CRC_15_CAN, CRC_16_IBM_3740, CRC_16_MODBUS, CRC_16_RIELLO]);
        assert_check(&[CRC_17_CAN_FD, CRC_24_BLE, CRC_31_PHILIPS, CRC_32_AUTOSAR, CRC_32_BZIP2, CRC_32_ISO_HDLC]);
    }
}
