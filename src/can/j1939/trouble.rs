//! The lamps and trouble codes of a DM1 or a DM2.

/// In the order of their bits, highest first.
const LAMPS: [&str; 4] = ["malfunction", "red_stop", "amber_warning", "protect"];
const NO_SPN: u32 = 0x7FFFF;
const NO_COUNT: u8 = 0x7F;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Code {
    pub spn: u32,
    pub fmi: u8,
    pub occurrences: Option<u8>,
    /// The sender may pack the SPN in one of three obsolete ways, and does not say in which.
    pub has_old_layout: bool,
}

#[derive(Debug, PartialEq)]
pub struct Trouble {
    /// The names of those that are on or flashing.
    pub lamps: Vec<&'static str>,
    pub codes: Vec<Code>,
}

impl Trouble {
    /// Whether bytes follow the last code, other than those that fill a single frame.
    pub fn has_spare_bytes(data: &[u8]) -> bool {
        data.len() != 8 && data.len() % 4 != 2
    }

    /// `None` if the data is not two bytes of lamps and at least one code, or if its last code is cut off.
    pub fn parse(data: &[u8]) -> Option<Trouble> {
        let (entries, rest) = data.get(2..)?.as_chunks::<4>();
        // Spare bytes are harmless, unless they are enough for an SPN and an FMI and do not look like padding.
        let may_hide_a_code = matches!(rest, [a, b, c] if a != b || b != c);
        if entries.is_empty() || may_hide_a_code {
            return None;
        }
        let code = |&[low, middle, high, count]: &[u8; 4]| Code {
            spn: u32::from_le_bytes([low, middle, high >> 5, 0]),
            fmi: high & 0x1F,
            occurrences: Some(count & 0x7F).filter(|count| *count != NO_COUNT),
            has_old_layout: count & 0x80 != 0,
        };
        let lit = LAMPS.into_iter().zip([6, 4, 2, 0]).filter(|(_, shift)| data[0] >> shift & 3 == 1);
        Some(Trouble {
            lamps: lit.map(|(name, _)| name).collect(),
            codes: entries.iter().map(code).filter(|code| code.spn != 0 && code.spn != NO_SPN).collect(),
        })
    }
}
