//! Alive counters and checksums: J1939, AUTOSAR E2E profiles 1, 2, 5 and 11, and any sum or CRC by its description.

mod counter;
mod described;
mod split_field;

use crc::{Algorithm, Crc};

use super::{Content, Field};
pub use counter::Counter;
pub use described::{CrcModel, Described, Operation};
pub use split_field::SplitField;

/// Profiles 1 and 11 cancel both inversions of CRC-8/SAE-J1850, so the stock algorithm gives wrong results.
const PROFILE_1: Crc<u8> = Crc::<u8>::new(&Algorithm { init: 0, xorout: 0, check: 0x37, ..crc::CRC_8_SAE_J1850 });
const PROFILE_2: Crc<u8> = Crc::<u8>::new(&crc::CRC_8_AUTOSAR);
const PROFILE_5: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_IBM_3740);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataIdMode {
    Both,
    Alternating,
    Low,
    /// Bits 11 to 8 of the data id travel in this field.
    Nibble(Field),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Checksum {
    /// As in XBR and AEBS2.
    J1939,
    /// SPN 4207, which folds the same sum into three bits.
    Tsc1,
    /// Profile 11 is the same on the wire.
    Profile1 {
        data_id: u16,
        mode: DataIdMode,
    },
    Profile2 {
        data_ids: [u8; 16],
    },
    Profile5 {
        data_id: u16,
    },
    /// The low byte of the sum of the length, the id's bytes and the other data bytes.
    ByteSum,
    Described(Described),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Protection {
    pub counter: Option<Counter>,
    pub checksum: Option<(Checksum, SplitField)>,
    /// The largest step of the counter that a receiver accepts.
    pub max_step: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Violation {
    Length,
    Checksum,
    Counter,
}

impl Checksum {
    /// Where the standard puts the counter and the checksum.
    pub fn usual_fields(&self, message_length: usize) -> (Option<Field>, Field) {
        match self {
            Checksum::J1939 | Checksum::Tsc1 => (Some(Field::little(56, 4)), Field::little(60, 4)),
            Checksum::Profile1 { .. } | Checksum::Profile2 { .. } => (Some(Field::little(8, 4)), Field::little(0, 8)),
            Checksum::Profile5 { .. } => (Some(Field::little(16, 8)), Field::little(0, 16)),
            Checksum::ByteSum | Checksum::Described(_) => {
                (None, Field::little(message_length.saturating_sub(1) * 8, 8))
            }
        }
    }

    /// The counter that goes with this checksum, unless a file says otherwise.
    pub fn counter_in(&self, field: SplitField) -> Counter {
        let filling = Counter::filling(field);
        match self {
            Checksum::Profile1 { .. } => Counter { highest: 14, ..filling },
            Checksum::Tsc1 => Counter { highest: filling.highest.min(7), ..filling },
            _ => filling,
        }
    }

    /// The checksum of a frame whose counter has been written.
    pub fn compute(&self, frame: &impl Content, own: &SplitField, counter: Option<&Counter>) -> u64 {
        let (span, _) = own.0[0].bytes();
        let data = frame.data();
        let lowest = counter.map_or(0, |counter| counter.lowest);
        let counter = counter.and_then(|counter| counter.field.read(data)).unwrap_or(0);
        let (before, after) = (data.get(..*span.start()).unwrap_or(data), data.get(span.end() + 1..).unwrap_or(&[]));
        let sum =
            || before.iter().chain(after).chain(&frame.id().number.to_be_bytes()).map(|b| u64::from(*b)).sum::<u64>();
        let crc8 = |crc: &Crc<u8>, parts: [&[u8]; 3]| {
            let mut digest = crc.digest();
            parts.into_iter().for_each(|part| digest.update(part));
            u64::from(digest.finalize())
        };
        match self {
            Checksum::J1939 => {
                let total = sum() + counter % 256;
                (total + total / 16) % 16
            }
            Checksum::Tsc1 => {
                let total = sum() + counter % 16;
                (total / 64 % 4 + total / 8 + total) % 8
            }
            Checksum::Described(described) => described.compute(frame, own, counter.wrapping_sub(lowest)),
            Checksum::ByteSum => (sum() + data.len() as u64) & 0xFF,
            Checksum::Profile1 { data_id, mode } => {
                let [low, high] = data_id.to_le_bytes();
                let id: &[u8] = match mode {
                    DataIdMode::Both => &[low, high],
                    DataIdMode::Alternating if counter % 2 == 1 => &[high],
                    DataIdMode::Alternating | DataIdMode::Low => &[low],
                    DataIdMode::Nibble(_) => &[low, 0],
                };
                crc8(&PROFILE_1, [id, before, after])
            }
            Checksum::Profile2 { data_ids } => crc8(&PROFILE_2, [before, after, &[data_ids[counter as usize % 16]]]),
            Checksum::Profile5 { data_id } => {
                let mut digest = PROFILE_5.digest();
                [before, after, &data_id.to_le_bytes()].into_iter().for_each(|part| digest.update(part));
                u64::from(digest.finalize())
            }
        }
    }

    fn nibble(&self) -> Option<(Field, u64)> {
        let Checksum::Profile1 { data_id, mode: DataIdMode::Nibble(field) } = self else { return None };
        Some((*field, u64::from(data_id >> 8 & 0xF)))
    }
}

impl Protection {
    /// A standard's scheme, with everything in its usual place.
    pub fn usual(checksum: Checksum, message_length: usize, max_step: u64) -> Protection {
        let (counter, field) = checksum.usual_fields(message_length);
        let counter = counter.map(|field| checksum.counter_in(field.into()));
        Protection { counter, checksum: Some((checksum, field.into())), max_step }
    }

    /// Whether the counter or the checksum has any of these bits.
    pub fn writes(&self, field: Field) -> bool {
        self.fields().any(|own| own.overlaps(&field.into()))
    }

    pub fn fields(&self) -> impl Iterator<Item = &SplitField> {
        self.counter.iter().map(|counter| &counter.field).chain(self.checksum.iter().map(|(_, field)| field))
    }

    /// Writes the counter and the checksum of the frame that follows `sent` others.
    pub fn seal(&self, frame: &mut impl Content, sent: u64) {
        if let Some(counter) = &self.counter {
            counter.field.write(frame.data_mut(), counter.after(counter.lowest, sent));
        }
        if let Some((checksum, field)) = &self.checksum {
            if let Some((field, nibble)) = checksum.nibble() {
                field.write(frame.data_mut(), nibble);
            }
            let value = checksum.compute(frame, field, self.counter.as_ref());
            field.write(frame.data_mut(), value);
        }
    }

    /// Checks a frame against the counter of the one before, and keeps its own there.
    pub fn verify(&self, frame: &impl Content, previous: &mut Option<u64>) -> Result<(), Violation> {
        let read = |field: &SplitField| field.read(frame.data()).ok_or(Violation::Length);
        let value = self.counter.as_ref().map(|counter| read(&counter.field)).transpose()?;
        if let Some((checksum, field)) = &self.checksum {
            let wrong_nibble = checksum.nibble().is_some_and(|(at, nibble)| at.read(frame.data()) != Some(nibble));
            if read(field)? != checksum.compute(frame, field, self.counter.as_ref()) || wrong_nibble {
                return Err(Violation::Checksum);
            }
        }
        let Some((counter, value)) = self.counter.as_ref().zip(value) else { return Ok(()) };
        let is_in_turn = |before: u64| counter.reaches(before, value, self.max_step);
        if counter.holds(value) && previous.replace(value).is_none_or(is_in_turn) {
            Ok(())
        } else {
            Err(Violation::Counter)
        }
    }

    /// Whether a frame is missing between two with these values of the counter.
    pub fn has_skipped(&self, before: u64, now: u64) -> bool {
        self.counter.as_ref().is_some_and(|counter| counter.after(before, 1) != now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::can::{Frame, FrameKind, Id, hex};
    use DataIdMode::*;
    use rstest::rstest;

    const NIBBLE: DataIdMode = Nibble(Field::little(12, 4));

    fn usual(checksum: Checksum) -> Protection {
        Protection::usual(checksum, 8, 2)
    }

    fn frame(id: u32, digits: &str) -> Frame {
        Frame::from_hex(Id::extended(id), FrameKind::Fd { rate_switch: false }, digits.as_bytes()).unwrap()
    }

    fn p1(mode: DataIdMode) -> Checksum {
        Checksum::Profile1 { data_id: 0x123, mode }
    }

    fn p2(first: u8, step: u8) -> Checksum {
        Checksum::Profile2 { data_ids: std::array::from_fn(|index| first + step * index as u8) }
    }

    fn assert_vector(protection: &Protection, id: u32, counter: u64, digits: &str) {
        let expected = frame(id, digits);
        let mut sealed = expected;
        for field in protection.fields() {
            let spoilt = !field.read(sealed.data()).unwrap();
            field.write(sealed.data_mut(), spoilt);
        }
        protection.seal(&mut sealed, counter);
        assert_eq!(hex(sealed.data()), digits);
        assert_eq!(protection.verify(&expected, &mut None), Ok(()));
        sealed.data_mut()[4] ^= 1;
        assert_eq!(protection.verify(&sealed, &mut None), Err(Violation::Checksum));
    }

    #[rstest]
    #[case(Checksum::J1939, 0x0C040B2A, 0, "7F7DCCFFFFFFFF90")]
    #[case(Checksum::J1939, 0x0C040B2A, 0, "7F5DE0FFFFFFFFC0")]
    #[case(Checksum::J1939, 0x0C040B2A, 1, "7F5DE0FFFFFFFFD1")]
    #[case(Checksum::J1939, 0x0C040B2A, 15, "7F4DE0FFFFFFFFBF")]
    #[case(Checksum::J1939, 0x0C0B2A21, 16, "FDFFFFFFFFFFFFE0")]
    #[case(Checksum::J1939, 0x0C0B2A21, 5, "FCFFFFFFFFFFFF25")]
    #[case(p1(Both), 1, 15, "CC00000000000000")]
    #[case(p1(Both), 1, 1, "9101000000000000")]
    #[case(p1(Both), 1, 14, "1C0E123456789ABC")]
    #[case(p1(Alternating), 1, 0, "CE00000000000000")]
    #[case(p1(Alternating), 1, 1, "0201000000000000")]
    #[case(p1(Low), 1, 0, "CE00000000000000")]
    #[case(p1(Low), 1, 1, "9301000000000000")]
    #[case(p1(NIBBLE), 1, 0, "2A10000000000000")]
    #[case(p1(NIBBLE), 1, 1, "7711000000000000")]
    #[case(p1(NIBBLE), 1, 14, "FA1E123456789ABC")]
    #[case(p2(0, 0), 1, 1, "4501000000000000")]
    #[case(p2(0, 1), 1, 1, "6101020304050607")]
    #[case(p2(0, 1), 1, 2, "BC02020304050607")]
    #[case(Checksum::Profile5 { data_id: 0x1234 }, 1, 0, "1CCA000000000000")]
    #[case(Checksum::Profile5 { data_id: 0x1234 }, 1, 1, "CF8D010000000000")]
    #[case(Checksum::Profile5 { data_id: 0x1234 }, 1, 255, "6C01FF3456789ABC")]
    fn known_vectors(#[case] checksum: Checksum, #[case] id: u32, #[case] counter: u64, #[case] digits: &str) {
        assert_vector(&usual(checksum), id, counter, digits);
    }

    #[test]
    fn profile_2_takes_its_data_id_from_the_counter() {
        for (index, crc) in "1B 98 31 0D 18 9B 65 08 1D 9E 37 0B 1E 9D CD 0E".split(' ').enumerate() {
            let counter = (index as u64 + 1) % 16;
            assert_vector(&usual(p2(1, 1)), 1, counter, &format!("{crc}{counter:02X}000000000000"));
        }
    }

    #[rstest]
    #[case(p1(Nibble(Field::little(76, 4))), 8, Field::little(72, 4), 0, "7D1000")]
    #[case(Checksum::Profile5 { data_id: 0x1234 }, 16, Field::little(80, 8), 0, "289100")]
    #[case(Checksum::Profile5 { data_id: 0x1234 }, 16, Field::little(80, 8), 1, "FBD601")]
    fn the_header_can_move(
        #[case] checksum: Checksum,
        #[case] bits: usize,
        #[case] counter: Field,
        #[case] count: u64,
        #[case] header: &str,
    ) {
        let counter = Some(checksum.counter_in(counter.into()));
        let moved = Protection { counter, checksum: Some((checksum, Field::little(64, bits).into())), max_step: 1 };
        assert_vector(&moved, 1, count, &format!("0000000000000000{header}0000000000"));
    }

    #[test]
    fn a_counter_may_wrap_and_skip_a_little_but_not_repeat_or_jump() {
        let protection = usual(p1(Both));
        let mut previous = None;
        let results = [13, 14, 0, 2, 2, 9, 10].map(|count| {
            let mut frame = frame(1, "0000000000000000");
            protection.seal(&mut frame, count);
            protection.verify(&frame, &mut previous).is_ok()
        });
        assert_eq!(results, [true, true, true, true, false, false, true]);
    }
}
