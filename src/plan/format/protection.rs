//! The keys of a message that describe its counter and its checksum.

use std::ops::RangeInclusive;

use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Key, Rule, Shape, optional};
use crate::can::{CrcModel, DataIdMode, Field, Operation};

/// The scheme of a message's counter and checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    J1939,
    Tsc1,
    E2e1,
    E2e2,
    E2e5,
    E2e11,
    ByteSum,
    Described(Operation),
}

/// The file gives its values.
const ANY_CRC: CrcModel = CrcModel { polynomial: 0, initial: 0, reflect_in: false, reflect_out: false, final_xor: 0 };
pub const PROFILES: [(&str, Option<Profile>); 13] = [
    ("none", None),
    ("j1939", Some(Profile::J1939)),
    ("j1939-tsc1", Some(Profile::Tsc1)),
    ("e2e-1", Some(Profile::E2e1)),
    ("e2e-2", Some(Profile::E2e2)),
    ("e2e-5", Some(Profile::E2e5)),
    ("e2e-11", Some(Profile::E2e11)),
    ("byte-sum", Some(Profile::ByteSum)),
    ("sum", Some(Profile::Described(Operation::Sum))),
    ("nibble-sum", Some(Profile::Described(Operation::NibbleSum))),
    ("xor", Some(Profile::Described(Operation::Xor))),
    ("nibble-xor", Some(Profile::Described(Operation::NibbleXor))),
    ("crc", Some(Profile::Described(Operation::Crc(ANY_CRC)))),
];
const DESCRIBED: [&str; 5] = ["sum", "nibble-sum", "xor", "nibble-xor", "crc"];
/// The nibble is in its usual place.
pub const DATA_ID_MODES: [(&str, DataIdMode); 4] = [
    ("both", DataIdMode::Both),
    ("nibble", DataIdMode::Nibble(Field::little(12, 4))),
    ("alt", DataIdMode::Alternating),
    ("low", DataIdMode::Low),
];
pub const DATA_ID_MODES_OF_PROFILE_11: [(&str, DataIdMode); 2] = [DATA_ID_MODES[0], DATA_ID_MODES[1]];
pub const BYTE_VALUES: RangeInclusive<i128> = 0..=255;
pub const DATA_IDS: RangeInclusive<i128> = 0..=0xFFFF;
pub const COUNTER_STEPS: RangeInclusive<i128> = 1..=65535;
pub const SIGNED_STEPS: RangeInclusive<i128> = -65535..=65535;
const WORDS: RangeInclusive<i128> = 0..=0xFFFF_FFFF;
const BYTE_LIST: Shape = List(&Integer(BYTE_VALUES));
/// Signals or places, from the lowest bits to the highest.
const PARTS: Shape = AnyOf(&[Text, Array(&Text, 1..=usize::MAX)]);

pub const COUNTER_KEYS: &[Key] = &[
    optional("protection", Choice(&PROFILES), "The scheme of the counter and the checksum."),
    optional(
        "counter",
        PARTS,
        "The counter's signal, or its place such as \"8|4@1\". A list has the lowest bits first.",
    ),
    optional("counter_range", Array(&Integer(WORDS), 2..=2), "The counter's lowest and highest value."),
    optional("counter_step", Integer(SIGNED_STEPS), "What each frame adds to the counter. Default: 1."),
    optional("max_counter_step", Integer(COUNTER_STEPS), "The largest step of the ECU's counter. Default: 3."),
];
pub const CHECKSUM_KEYS: &[Key] = &[
    optional(
        "checksum",
        PARTS,
        "The checksum's signal, or its place such as \"56|8@1\". A list has the lowest bits first.",
    ),
    optional("data_id", Integer(DATA_IDS), "The data id of E2E profile 1, 5 or 11."),
    optional("data_id_mode", Choice(&DATA_ID_MODES), "How E2E profile 1 or 11 uses the data id. Default: both."),
    optional("data_id_nibble", Text, "The signal that holds bits 11 to 8 of the data id, in the mode `nibble`."),
    optional(
        "data_ids",
        Array(&Integer(BYTE_VALUES), 1..=256),
        "One byte for each count, which follows the data. E2E profile 2 has 16.",
    ),
    optional(
        "with_id",
        Boolean,
        "Whether the frame's id goes into the checksum. In E2E profile 5 it is added to `data_id`.",
    ),
];
pub const DESCRIPTION_KEYS: &[Key] = &[
    optional(
        "covers",
        List(&AnyOf(&[Integer(0..=63), Matching(r"^\s*\d+\s*\.\.\s*\d+\s*$")])),
        "The bytes that go into the checksum, from 0, such as [0, \"2..5\"]. Default: all but its own.",
    ),
    optional("with_length", Boolean, "Whether the number of data bytes goes into the checksum."),
    optional("prefix", BYTE_LIST, "Bytes that go into the checksum before the data."),
    optional("suffix", BYTE_LIST, "Bytes that go into the checksum after the data."),
    optional("negate", Boolean, "Whether the sum is subtracted from `constant`."),
    optional(
        "constant",
        List(&Integer(WORDS)),
        "Added to a sum, and XORed with any other result. A list has one for each count.",
    ),
];
pub const CRC_KEYS: &[Key] = &[
    optional("polynomial", Integer(1..=0x1_FFFF_FFFF), "The CRC's polynomial, not reflected, such as 0x1D."),
    optional("initial", Integer(WORDS), "The CRC's start value. Default: 0."),
    optional("final_xor", Integer(WORDS), "What the CRC is XORed with at the end. Default: 0."),
    optional("reflect_in", Boolean, "Whether each byte goes into the CRC with its lowest bit first."),
    optional("reflect_out", Boolean, "Whether the CRC's bits are reversed at the end. Default: as `reflect_in`."),
];
pub const PROTECTION_RULES: &[Rule] = &[
    If(&Not(&Has("protection")), &[LacksKeys(CHECKSUM_KEYS)]),
    If(&Is("protection", Choice(&["e2e-1", "e2e-5", "e2e-11"])), &[Has("data_id")]),
    If(&Is("protection", Choice(&["e2e-2"])), &[Is("data_ids", Array(&Anything, 16..=16))]),
    If(&Is("protection", Choice(&["e2e-11"])), &[Fits("data_id_mode", Choice(&DATA_ID_MODES_OF_PROFILE_11))]),
    If(
        &Is("protection", Choice(&DESCRIBED)),
        &[Has("checksum"), Lacks(&["data_id", "data_id_mode", "data_id_nibble"])],
    ),
    If(&Not(&Is("protection", Choice(&DESCRIBED))), &[LacksKeys(DESCRIPTION_KEYS)]),
    If(&Is("protection", Choice(&["crc"])), &[Has("polynomial")]),
    If(&Not(&Is("protection", Choice(&["crc"]))), &[LacksKeys(CRC_KEYS)]),
];
