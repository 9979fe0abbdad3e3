//! Diagnostic requests and their replies, in J1939 and in UDS.

use std::fmt;
use std::str::FromStr;

pub use super::j1939::{ACKNOWLEDGMENT, REQUEST};

pub const DM1: u32 = 0xFECA;
pub const DM2: u32 = 0xFECB;
pub const DM3: u32 = 0xFECC;
pub const DM11: u32 = 0xFED3;
pub const SOFTWARE_ID: u32 = 0xFEDA;
pub const ECU_ID: u32 = 0xFDC5;

pub const UDS_SESSION: u8 = 0x10;
pub const UDS_RESET: u8 = 0x11;
pub const UDS_CLEAR: u8 = 0x14;
pub const UDS_READ_DTCS: u8 = 0x19;
pub const UDS_READ_IDENTIFIER: u8 = 0x22;
pub const UDS_SECURITY: u8 = 0x27;
/// With the bit that asks for no answer.
pub const TESTER_PRESENT: [u8; 2] = [0x3E, 0x80];
pub const DEFAULT_SESSION: u8 = 1;

pub const UDS_NEGATIVE: u8 = 0x7F;
pub const UDS_BAD_LENGTH: u8 = 0x13;
pub const UDS_BUSY: u8 = 0x21;
pub const UDS_LOCKED: u8 = 0x33;
pub const UDS_WRONG_KEY: u8 = 0x35;
pub const UDS_TOO_MANY_KEYS: u8 = 0x36;
pub const UDS_DELAY_NOT_EXPIRED: u8 = 0x37;
pub const UDS_PENDING: u8 = 0x78;
pub const UDS_FUNCTION_NOT_IN_SESSION: u8 = 0x7E;
pub const UDS_SERVICE_NOT_IN_SESSION: u8 = 0x7F;

/// Added to a service's number in its positive reply.
pub const UDS_POSITIVE: u8 = 0x40;
pub const FAILED_NOW: u8 = 0x01;
pub const CONFIRMED: u8 = 0x08;

/// A trouble code. Where its last part is left out, it stands for any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dtc {
    J1939 { spn: u32, fmi: Option<u8> },
    Uds { code: u16, failure_type: Option<u8> },
}

impl Dtc {
    pub fn covers(self, seen: Dtc) -> bool {
        self == seen
            || match seen {
                Dtc::J1939 { spn, .. } => self == Dtc::J1939 { spn, fmi: None },
                Dtc::Uds { code, .. } => self == Dtc::Uds { code, failure_type: None },
            }
    }

    pub fn is_uds(self) -> bool {
        matches!(self, Dtc::Uds { .. })
    }
}

impl fmt::Display for Dtc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Dtc::J1939 { spn, fmi: Some(fmi) } => write!(f, "{spn}-{fmi}"),
            Dtc::J1939 { spn, fmi: None } => write!(f, "SPN {spn}"),
            Dtc::Uds { code, failure_type: Some(kind) } => write!(f, "0x{code:04X}{kind:02X}"),
            Dtc::Uds { code, failure_type: None } => {
                write!(f, "{}{:04X}", ["P", "C", "B", "U"][usize::from(code >> 14)], code & 0x3FFF)
            }
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a trouble code: write `520200-5` or `SPN 520200` for J1939, `0x5A0105` or `C1A01-05` for UDS")]
pub struct NotATroubleCode(String);

impl FromStr for Dtc {
    type Err = NotATroubleCode;

    fn from_str(written: &str) -> Result<Dtc, NotATroubleCode> {
        let text = written.to_ascii_uppercase();
        let parts: Vec<&str> =
            text.split(|c: char| c.is_whitespace() || "-–/:".contains(c)).filter(|part| !part.is_empty()).collect();
        let parts: Vec<&str> = parts
            .iter()
            .map(|part| part.trim_start_matches("SPN").trim_start_matches("FMI"))
            .filter(|part| !part.is_empty())
            .collect();
        let hex = |digits: &str, length: usize| super::parse_hex(digits.as_bytes()).filter(|_| digits.len() == length);
        let parse = || {
            let ([first] | [first, _]) = parts[..] else { return None };
            let second = parts.get(1).copied();
            if let Some(number) =
                first.strip_prefix("0X").and_then(|digits| hex(digits, 6)).filter(|_| second.is_none())
            {
                return Some(Dtc::Uds { code: (number >> 8) as u16, failure_type: Some(number as u8) });
            }
            if let Some(area) = "PCBU".find(first.chars().next()?) {
                let (digits, kind) = if first.len() == 7 && second.is_none() {
                    (first.get(1..5)?, first.get(5..))
                } else {
                    (&first[1..], second)
                };
                let failure_type = kind.map_or(Some(None), |kind| hex(kind, 2).map(|kind| Some(kind as u8)))?;
                return Some(Dtc::Uds {
                    code: (area as u16) << 14 | hex(digits, 4).filter(|code| *code < 0x4000)? as u16,
                    failure_type,
                });
            }
            let fmi = second.map_or(Some(None), |fmi| fmi.parse().ok().filter(|fmi| *fmi < 32).map(Some))?;
            // Six bare digits could as well be a UDS code in hex.
            let spn = first.parse().ok().filter(|spn| *spn < 1 << 19 && (fmi.is_some() || text.contains("SPN")))?;
            Some(Dtc::J1939 { spn, fmi })
        };
        parse().ok_or_else(|| NotATroubleCode(written.to_owned()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// The PGN that is asked for.
    J1939(u32),
    Uds(Vec<u8>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    J1939 { pgn: u32, data: Vec<u8> },
    Uds(Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The real answer is still to come.
    Pending,
    Positive,
    /// With the protocol's code for the reason.
    Negative(u8),
}

impl Request {
    /// What a reply says to this request; `None` if it is about something else.
    pub fn answer(&self, reply: &Reply) -> Option<Answer> {
        match (self, reply) {
            (Request::J1939(wanted), Reply::J1939 { pgn, .. }) if pgn == wanted => Some(Answer::Positive),
            (Request::J1939(wanted), Reply::J1939 { pgn: ACKNOWLEDGMENT, data }) => match data[..] {
                [control, _, _, _, _, a, b, c] if u32::from_le_bytes([a, b, c, 0]) == *wanted => {
                    Some(if control == 0 { Answer::Positive } else { Answer::Negative(control) })
                }
                _ => None,
            },
            (Request::Uds(request), Reply::Uds(reply)) => match (&request[..], &reply[..]) {
                ([service, ..], [UDS_NEGATIVE, about, UDS_PENDING, ..]) if service == about => Some(Answer::Pending),
                ([service, ..], [UDS_NEGATIVE, about, code, ..]) if service == about => Some(Answer::Negative(*code)),
                ([service, asked @ ..], [first, echoed @ ..]) if *first == service.wrapping_add(UDS_POSITIVE) => {
                    // A late reply to another request for the same service repeats that one's parameter.
                    let repeated = match *service {
                        UDS_READ_IDENTIFIER => 2,
                        UDS_READ_DTCS => 1,
                        _ => 0,
                    };
                    (asked.get(..repeated) == echoed.get(..repeated)).then_some(Answer::Positive)
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether one reply could be taken for the answer to both.
    pub fn resembles(&self, other: &Request) -> bool {
        match (self, other) {
            (Request::Uds(own), Request::Uds(theirs)) => own.first() == theirs.first(),
            _ => self == other,
        }
    }

    /// Whether an ECU may rightly say nothing: J1939 need not acknowledge a clear, and UDS can be told not to answer.
    pub fn may_go_unanswered(&self) -> bool {
        match self {
            Request::J1939(pgn) => matches!(*pgn, DM3 | DM11),
            Request::Uds(bytes) => {
                matches!(bytes[..], [UDS_SESSION | UDS_RESET | 0x28 | 0x31 | 0x3E | 0x85, 0x80..=0xFF, ..])
            }
        }
    }
}

impl Reply {
    /// The codes of a DM1, a DM2 or a UDS list; `None` for any other reply, and for a list that is malformed.
    pub fn dtcs(&self) -> Option<Vec<Dtc>> {
        match self {
            Reply::J1939 { pgn: DM1 | DM2, data } => {
                let codes = super::j1939::Trouble::parse(data)?.codes;
                Some(codes.iter().map(|code| Dtc::J1939 { spn: code.spn, fmi: Some(code.fmi) }).collect())
            }
            Reply::Uds(data) => {
                let (entries, rest) =
                    data.strip_prefix(&[UDS_READ_DTCS + UDS_POSITIVE, 0x02])?.get(1..)?.as_chunks::<4>();
                let code = |[high, low, kind, _]: &[u8; 4]| Dtc::Uds {
                    code: u16::from_be_bytes([*high, *low]),
                    failure_type: Some(*kind),
                };
                rest.is_empty().then(|| entries.iter().map(code).collect())
            }
            Reply::J1939 { .. } => None,
        }
    }

    /// What an identification says: J1939's fields, or the one value of UDS. Bytes that are not text are shown in hex.
    pub fn fields(&self) -> Vec<String> {
        let text = |bytes: &[u8]| {
            let kept =
                &bytes[..bytes.iter().rposition(|byte| ![0, 0xFF, b' '].contains(byte)).map_or(0, |last| last + 1)];
            let is_text = kept.iter().all(|byte| (b' '..=b'~').contains(byte));
            if is_text { String::from_utf8_lossy(kept).into_owned() } else { super::hex(bytes) }
        };
        let (bytes, skipped) = match self {
            Reply::Uds(data) => {
                return vec![text(data.get(if data.first() == Some(&0x62) { 3.. } else { 1.. }).unwrap_or_default())];
            }
            Reply::J1939 { pgn, data } => (data, usize::from(*pgn == SOFTWARE_ID)),
        };
        let mut fields: Vec<String> =
            bytes.get(skipped..).unwrap_or_default().split(|byte| *byte == b'*').map(text).collect();
        fields.pop_if(|last| last.is_empty());
        fields
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("520483-9", "520483-9")]
    #[case("SPN 520483 FMI 9", "520483-9")]
    #[case("spn84/fmi2", "84-2")]
    #[case("SPN 84", "SPN 84")]
    #[case("0x5a0105", "0x5A0105")]
    #[case("C1A01-05", "0x5A0105")]
    #[case("U010087", "0xC10087")]
    #[case("U0100", "U0100")]
    fn codes_are_read_as_labs_write_them(#[case] written: &str, #[case] shown: &str) {
        assert_eq!(written.parse::<Dtc>().unwrap().to_string(), shown);
    }

    #[rstest]
    fn doubtful_codes_are_refused(
        #[values("520483", "84.2", "84-32", "600000-1", "0x12", "Cé1234", "")] written: &str,
    ) {
        assert!(written.parse::<Dtc>().is_err());
    }

    #[test]
    fn dm1_lists_its_codes() {
        let list = |data: &[u8]| Reply::J1939 { pgn: DM1, data: data.to_vec() }.dtcs();
        assert_eq!(list(&[0, 0xFF, 0, 0, 0, 0, 0xFF, 0xFF]), Some(vec![]));
        assert_eq!(
            list(&[4, 0xFF, 0x23, 0xF1, 0xE9, 3, 0xFF, 0xFF]),
            Some(vec![Dtc::J1939 { spn: 520483, fmi: Some(9) }])
        );
        assert_eq!(list(&[4, 0xFF, 0x23, 0xF1, 0xE9, 3, 0x54, 0, 2]), None);
    }

    #[rstest]
    fn spare_bytes_after_the_codes_are_ignored(
        #[values(&[0xFF][..], &[0, 0], &[0x12, 0x34], &[0xFF; 3], &[0; 3], &[0xFF; 6])] spare: &[u8],
    ) {
        let data = [&[4, 0xFF, 0x23, 0xF1, 0xE9, 3, 0x54, 0, 2, 1], spare].concat();
        let codes = [(520483, 9), (84, 2)].map(|(spn, fmi)| Dtc::J1939 { spn, fmi: Some(fmi) });
        assert_eq!(Reply::J1939 { pgn: DM1, data }.dtcs(), Some(codes.to_vec()));
    }
}
