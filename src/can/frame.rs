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
    #[inline]
    pub fn push_hex(self, text: &mut Vec<u8>) {
        let digits = hex_digits(self.number);
        if self.extended { text.extend_from_slice(&digits) } else { text.extend_from_slice(&digits[5..]) }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:01$X}", self.number, if self.extended { 8 } else { 3 })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// `Option` and `Result` keep their tags in this one. Around a tag of one byte, frames are copied in slow, odd pieces.
#[repr(u32)]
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
// The payload comes first, so that it is copied in whole words.
#[repr(C)]
pub struct Frame {
    bytes: [u8; 64],
    pub id: Id,
    pub kind: FrameKind,
    length: u8,
}

impl Frame {
    /// The payload lengths of the 16 length codes of CAN FD.
    pub const FD_LENGTHS: [usize; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];

    /// `None` if no frame of this kind has that length.
    #[inline]
    pub fn new(id: Id, kind: FrameKind, data: &[u8]) -> Option<Frame> {
        // Nearly every payload has 8 bytes, and a copy of a known length is much faster.
        if let Ok(data) = data.try_into() {
            return Some(Frame { kind, ..Frame::classic(id, data) });
        }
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

    #[inline]
    pub fn classic(id: Id, data: [u8; 8]) -> Frame {
        let mut bytes = [0; 64];
        bytes[..8].copy_from_slice(&data);
        Frame { id, kind: FrameKind::Classic, length: 8, bytes }
    }

    #[inline]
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

/// Works on all eight digits at once, each in a byte of one word.
#[inline]
fn hex_digits(number: u32) -> [u8; 8] {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let halves = (u64::from(number) << 16 | u64::from(number)) & 0x0000_FFFF_0000_FFFF;
    let bytes = (halves << 8 | halves) & 0x00FF_00FF_00FF_00FF;
    let values = (bytes << 4 | bytes) & (0x0F * EACH_BYTE);
    // Adding six carries into the fifth bit from ten on.
    let letters = (values + 6 * EACH_BYTE) >> 4 & EACH_BYTE;
    (values + u64::from(b'0') * EACH_BYTE + u64::from(b'A' - b'9' - 1) * letters).to_be_bytes()
}

#[inline]
pub fn push_hex(bytes: &[u8], text: &mut Vec<u8>) {
    let (words, rest) = bytes.as_chunks();
    for word in words {
        text.extend_from_slice(&hex_digits(u32::from_be_bytes(*word)));
    }
    for byte in rest {
        text.extend_from_slice(&[DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 0xF)]]);
    }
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

/// Pairs of hex digits. White space does not count.
pub fn parse_hex_bytes(text: &str) -> Option<Vec<u8>> {
    let digits: Vec<u8> = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
    digits.chunks(2).map(|pair| Some(parse_hex(pair).filter(|_| pair.len() == 2)? as u8)).collect()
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
