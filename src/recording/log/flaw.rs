//! What can be wrong with a line of a text log.

use std::fmt;

/// The words of the line are kept as they can be shown.
#[derive(Debug, PartialEq)]
pub enum Flaw {
    Binary,
    EndsBefore(&'static str),
    Time(String),
    NoTime,
    NoInterface,
    UnexpectedTime,
    Id(String),
    NameForId(String),
    Direction(String),
    Kind(String),
    Length(String),
    Byte(String),
    ByteWithoutBase(String),
    ByteCount { stated: String, found: usize },
    LengthCode { code: String, length: usize },
    HalfByte,
    TwoFrames,
    NoSuchFrame { length: usize },
    Surplus(String),
    Misshapen,
    Header { key: &'static str, value: String },
    Version(String),
}

/// A word of a log, short and harmless enough for a message.
pub fn shown(word: &[u8]) -> String {
    const LONGEST: usize = 40;
    let start = String::from_utf8_lossy(&word[..word.len().min(LONGEST)]).replace(char::is_control, "?");
    if word.len() > LONGEST { start + "..." } else { start }
}

/// Completes a sentence that begins with the line's number.
impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Flaw::Binary => write!(f, "holds bytes that are not text"),
            Flaw::EndsBefore(part) => write!(f, "ends before its {part}"),
            Flaw::Time(word) => write!(f, "has `{word}` where a time stamp should be"),
            Flaw::NoTime => write!(f, "has no time stamp, but the lines before it have"),
            Flaw::NoInterface => write!(f, "has no interface before its frame"),
            Flaw::UnexpectedTime => write!(f, "has a time stamp, but the lines before it have none"),
            Flaw::Id(word) => write!(f, "has `{word}` where a CAN id of 11 or 29 bits should be"),
            Flaw::NameForId(word) => {
                write!(f, "has the name `{word}` and no numeric id; export the log with ids, not symbolic names")
            }
            Flaw::Direction(word) => write!(f, "has `{word}` where `Rx` or `Tx` should be"),
            Flaw::Kind(word) => write!(f, "has `{word}` where the type of the frame should be"),
            Flaw::Length(word) => write!(f, "has `{word}` where the length should be"),
            Flaw::Byte(word) => write!(f, "has `{word}` where a data byte should be"),
            Flaw::ByteWithoutBase(word) => write!(
                f,
                "has `{word}` where a hex byte should be; if the file is decimal, put the line `base dec` at its top"
            ),
            Flaw::ByteCount { stated, found: 1 } => write!(f, "states the length {stated} but has 1 data byte"),
            Flaw::ByteCount { stated, found } => write!(f, "states the length {stated} but has {found} data bytes"),
            Flaw::LengthCode { code, length } => {
                write!(f, "has the length code {code}, which does not mean {length} bytes")
            }
            Flaw::TwoFrames => write!(f, "holds parts of two frames; a line end is missing"),
            Flaw::HalfByte => write!(f, "has an odd number of hex digits in its data"),
            Flaw::NoSuchFrame { length } => write!(f, "has {length} data bytes, which no frame of its type can have"),
            Flaw::Surplus(word) => write!(f, "goes on with `{word}` after its frame"),
            Flaw::Misshapen => {
                write!(f, "looks like a frame, but its fields are not `TIME CHANNEL ID Rx d LENGTH DATA`")
            }
            Flaw::Header { key, value } => write!(f, "has `{value}` for `{key}`, which cannot be read"),
            Flaw::Version(word) => write!(f, "names TRC version {word}; the versions 1.0 to 3.0 can be read"),
        }
    }
}
