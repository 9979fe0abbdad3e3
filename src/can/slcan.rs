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
    fn damaged_lines_are_no_frames(
        #[values("t1232AA5", "t1232AA5500", "t8002AA55", "t123", "t1239AA", "t1232AAZZ", "T123")] line: &str,
    ) {
        assert_eq!(parse(line.as_bytes()), None);
    }
}
