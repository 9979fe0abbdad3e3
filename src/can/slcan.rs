//! Frames as the lines of the Lawicel SLCAN protocol.

use super::{Frame, FrameKind, Id, parse_hex, push_hex};

pub fn format(frame: &Frame, text: &mut Vec<u8>) {
    let letter = match frame.kind {
        FrameKind::Remote => b'r',
        FrameKind::Fd { rate_switch: true } => b'b',
        FrameKind::Fd { rate_switch: false } => b'd',
        FrameKind::Classic | FrameKind::Error => b't',
    };
    text.push(if frame.id.extended { letter.to_ascii_uppercase() } else { letter });
    frame.id.push_hex(text);
    let code = Frame::FD_LENGTHS.iter().position(|length| *length == frame.data().len()).unwrap_or_default();
    text.push(b"0123456789ABCDEF"[code]);
    if frame.kind != FrameKind::Remote {
        push_hex(frame.data(), text);
    }
    text.push(b'\r');
}

/// Reads a line without its `\r`. A time stamp after the data is allowed, and dropped.
pub fn parse(line: &[u8]) -> Option<Frame> {
    let (letter, rest) = line.split_first()?;
    let kind = match letter.to_ascii_lowercase() {
        b't' | b'x' => FrameKind::Classic,
        b'r' => FrameKind::Remote,
        b'd' => FrameKind::Fd { rate_switch: false },
        b'b' => FrameKind::Fd { rate_switch: true },
        _ => return None,
    };
    let extended = letter.is_ascii_uppercase() || *letter == b'x';
    let (id, rest) = rest.split_at_checked(if extended { 8 } else { 3 })?;
    let (code, rest) = rest.split_at_checked(1)?;
    let (id, length) = (Id::checked(parse_hex(id)?, extended)?, Frame::FD_LENGTHS[parse_hex(code)? as usize]);
    let (data, stamp) = rest.split_at_checked(if kind == FrameKind::Remote { 0 } else { length * 2 })?;
    if !(stamp.is_empty() || (stamp.len() == 4 && parse_hex(stamp).is_some())) {
        return None;
    }
    if kind == FrameKind::Remote { Frame::new(id, kind, &[0; 64][..length]) } else { Frame::from_hex(id, kind, data) }
}

/// What a line from an adapter is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Line {
    Frame(Frame),
    /// It has taken a command, or put a frame into its queue.
    Accepted,
    /// `V1013`.
    Version,
    /// The answer to `F`.
    Flags(u8),
    BusOff,
    /// Any other report of the controller's state or of an error on the bus.
    State,
    Other,
}

pub fn classify(line: &[u8]) -> Line {
    match line {
        _ if let Some(frame) = parse(line) => Line::Frame(frame),
        [] | [b'z' | b'Z'] => Line::Accepted,
        [b'V' | b'v', number @ ..] if !number.is_empty() && number[0].is_ascii_hexdigit() => Line::Version,
        [b'F', flags @ ..] if let (2, Some(flags)) = (flags.len(), parse_hex(flags)) => Line::Flags(flags as u8),
        [b's', b'b', ..] => Line::BusOff,
        [b's', b'a' | b'w' | b'p', ..] | [b'e', b'0'..=b'9', b'a'..=b'z' | b'A'..=b'Z'] => Line::State,
        _ => Line::Other,
    }
}

/// Takes a CANable's answer to `E` off the front of a line. Nothing ends its number, and both a frame and the `version`
/// may begin with a hex digit, so only what follows shows where it ends.
pub fn split_error_register<'a>(line: &'a [u8], version: &[u8]) -> Option<(u32, &'a [u8])> {
    let text = line.strip_prefix(b"CANable Error Register: ")?;
    let is_whole = |rest: &[u8]| rest.is_empty() || rest == version || parse(rest).is_some();
    let mut splits = (1..=8).filter_map(|digits| text.split_at_checked(digits));
    splits.find_map(|(number, rest)| Some((parse_hex(number)?, rest)).filter(|_| is_whole(rest)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("T18EA00F9300EE00", "T18EA00F9300EE00")]
    #[case("t1232AA55", "t1232AA55")]
    #[case("T18FEF10080102030405060708EA5F", "T18FEF10080102030405060708")]
    #[case("x18EA00F9300EE00", "T18EA00F9300EE00")]
    #[case("B18DA00F19000102030405060708090A0B", "B18DA00F19000102030405060708090A0B")]
    #[case("r1232", "r1232")]
    fn lines_are_read_and_written(#[case] line: &str, #[case] written: &str) {
        let mut text = Vec::new();
        format(&parse(line.as_bytes()).unwrap(), &mut text);
        assert_eq!(text, format!("{written}\r").as_bytes());
    }

    #[rstest]
    #[case("0b158aa7 canable2", 0, "b158aa7 canable2")]
    #[case("10t1232AA55", 0x10, "t1232AA55")]
    #[case("18B18DA00F11AA", 0x18, "B18DA00F11AA")]
    #[case("1B", 0x1B, "")]
    fn the_error_register_ends_where_the_next_line_begins(#[case] text: &str, #[case] bits: u32, #[case] rest: &str) {
        let line = format!("CANable Error Register: {text}");
        assert_eq!(split_error_register(line.as_bytes(), b"b158aa7 canable2"), Some((bits, rest.as_bytes())));
    }

    #[rstest]
    fn damaged_lines_are_no_frames(
        #[values("t1232AA5", "t1232AA5500", "t8002AA55", "t123", "t1239AA", "t1232AAZZ", "T123")] line: &str,
    ) {
        assert_eq!(parse(line.as_bytes()), None);
    }
}
