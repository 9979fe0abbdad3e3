use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id {
    pub number: u32,
    pub extended: bool,
}

impl Id {
    pub const STANDARD_MASK: u32 = 0x7FF;
    pub const EXTENDED_MASK: u32 = 0x1FFF_FFFF;

    pub const fn standard(number: u32) -> Id {
        Id { number: number & Id::STANDARD_MASK, extended: false }
    }

    pub const fn extended(number: u32) -> Id {
        Id { number: number & Id::EXTENDED_MASK, extended: true }
    }

    /// `None` if the number does not fit the format.
    pub fn checked(number: u32, extended: bool) -> Option<Id> {
        (number <= if extended { Id::EXTENDED_MASK } else { Id::STANDARD_MASK }).then_some(Id { number, extended })
    }

    /// Three or eight hex digits, as candump and SLCAN write them.
    pub fn push_hex(self, text: &mut Vec<u8>) {
        let digits = if self.extended { 8 } else { 3 };
        text.extend((0..digits).rev().map(|digit| DIGITS[(self.number >> (4 * digit) & 0xF) as usize]));
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:01$X}", self.number, if self.extended { 8 } else { 3 })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameKind {
    Classic,
    Fd {
        rate_switch: bool,
    },
    Remote,
    /// A report from the controller; the id holds its class.
    Error,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Frame {
    pub id: Id,
    pub kind: FrameKind,
    length: u8,
    bytes: [u8; 64],
}

impl Frame {
    /// The payload lengths of the 16 length codes of CAN FD.
    pub const FD_LENGTHS: [usize; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];

    /// `None` if no frame of this kind has that length.
    pub fn new(id: Id, kind: FrameKind, data: &[u8]) -> Option<Frame> {
        let mut bytes = [0; 64];
        bytes.get_mut(..data.len())?.copy_from_slice(data);
        Frame::of_padded(id, kind, bytes, data.len())
    }

    /// The bytes after `length` must be zero.
    #[inline]
    pub fn of_padded(id: Id, kind: FrameKind, bytes: [u8; 64], length: usize) -> Option<Frame> {
        let fits = length <= 8 || (matches!(kind, FrameKind::Fd { .. }) && Frame::FD_LENGTHS.contains(&length));
        fits.then_some(Frame { id, kind, length: length as u8, bytes })
    }

    pub fn classic(id: Id, data: [u8; 8]) -> Frame {
        let mut bytes = [0; 64];
        bytes[..8].copy_from_slice(&data);
        Frame { id, kind: FrameKind::Classic, length: 8, bytes }
    }

    pub fn data(&self) -> &[u8] {
        &self.bytes[..usize::from(self.length)]
    }

    pub fn data_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..usize::from(self.length)]
    }

    pub fn carries_data(&self) -> bool {
        matches!(self.kind, FrameKind::Classic | FrameKind::Fd { .. })
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} {}#{}", self.kind, self.id, hex(self.data()))
    }
}

const DIGITS: &[u8; 16] = b"0123456789ABCDEF";

pub fn push_hex(bytes: &[u8], text: &mut Vec<u8>) {
    text.extend(bytes.iter().flat_map(|byte| [DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 0xF)]]));
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// By a table, because the digits of a payload are too random for a branch.
#[inline]
pub fn hex_digit(byte: u8) -> Option<u8> {
    const VALUES: [u8; 256] = {
        let (mut values, mut digit) = ([u8::MAX; 256], 0);
        while digit < 16 {
            values[DIGITS[digit] as usize] = digit as u8;
            values[DIGITS[digit].to_ascii_lowercase() as usize] = digit as u8;
            digit += 1;
        }
        values
    };
    Some(VALUES[usize::from(byte)]).filter(|value| *value < 16)
}

/// One to eight hex digits and nothing else.
pub fn parse_hex(digits: &[u8]) -> Option<u32> {
    if !(1..=8).contains(&digits.len()) {
        return None;
    }
    digits.iter().try_fold(0, |number, &digit| Some(number << 4 | u32::from(hex_digit(digit)?)))
}

impl Frame {
    /// A frame whose payload is given as pairs of hex digits.
    pub fn from_hex(id: Id, kind: FrameKind, digits: &[u8]) -> Option<Frame> {
        let mut bytes = [0; 64];
        let data = bytes.get_mut(..digits.len() / 2).filter(|_| digits.len().is_multiple_of(2))?;
        for (byte, pair) in data.iter_mut().zip(digits.chunks_exact(2)) {
            *byte = parse_hex(pair)? as u8;
        }
        Frame::new(id, kind, data)
    }
}
