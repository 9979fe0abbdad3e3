//! The messages of socketcand's raw mode.

use super::{Frame, FrameKind, Id, parse_hex};
use crate::units::Time;

#[derive(Debug, PartialEq)]
pub enum Message {
    /// With the time of the daemon's kernel. An error frame has its class as its id, and no data.
    Frame(Frame, Option<Time>),
    Echo,
}

pub fn format(frame: &Frame) -> String {
    let bytes: String = frame.data().iter().map(|byte| format!("{byte:x} ")).collect();
    format!("< send {} {} {bytes}>", frame.id, frame.data().len())
}

fn stamp(text: &str) -> Option<Time> {
    text.parse().ok().filter(|seconds| (0.0..1e11).contains(seconds)).map(Time::seconds)
}

pub fn parse(message: &[u8]) -> Option<Message> {
    let text = str::from_utf8(message).ok()?.trim().strip_prefix('<')?.strip_suffix('>')?;
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        ["echo"] => Some(Message::Echo),
        ["error", class, time] => {
            let report = Frame::new(Id::extended(parse_hex(class.as_bytes())?), FrameKind::Error, &[])?;
            Some(Message::Frame(report, stamp(time)))
        }
        ["frame", id, time, ref data @ ..] if data.len() <= 1 && [3, 8].contains(&id.len()) => {
            let id = Id::checked(parse_hex(id.as_bytes())?, id.len() == 8)?;
            Frame::from_hex(id, FrameKind::Classic, data.concat().as_bytes())
                .map(|frame| Message::Frame(frame, stamp(time)))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_of_digits_tells_the_formats_apart() {
        let frame = |id, data: &[u8]| Frame::new(id, FrameKind::Classic, data).unwrap();
        assert_eq!(format(&frame(Id::extended(0x18EA_00F9), &[0, 0xEE, 0])), "< send 18EA00F9 3 0 ee 0 >");
        assert_eq!(format(&frame(Id::extended(0x123), &[])), "< send 00000123 0 >");
        assert_eq!(
            parse(b"< frame 123 23.424242  >"),
            Some(Message::Frame(frame(Id::standard(0x123), &[]), Some(Time::micros(23_424_242))))
        );
        assert_eq!(
            parse(b"< frame 00000123 1.5 1A22 >"),
            Some(Message::Frame(frame(Id::extended(0x123), &[0x1A, 0x22]), Some(Time::millis(1500))))
        );
        let bus_off = Frame::new(Id::extended(0x40), FrameKind::Error, &[]).unwrap();
        assert_eq!(
            parse(b"< error 040 1701324984.734672 >"),
            Some(Message::Frame(bus_off, Some(Time::micros(1_701_324_984_734_672))))
        );
        assert_eq!((parse(b"< error unknown command >"), parse(b"< frame 123 1.5 1A2 >")), (None, None));
    }
}
