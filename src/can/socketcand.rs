//! The messages of socketcand's raw mode.

use super::{Frame, FrameKind, Id, parse_hex};

const BUS_OFF: u32 = 0x40;

#[derive(Debug, PartialEq)]
pub enum Message {
    Frame(Frame),
    Echo,
    BusOff,
}

pub fn format(frame: &Frame) -> String {
    let bytes: String = frame.data().iter().map(|byte| format!("{byte:x} ")).collect();
    format!("< send {} {} {bytes}>", frame.id, frame.data().len())
}

pub fn parse(message: &[u8]) -> Option<Message> {
    let text = str::from_utf8(message).ok()?.trim().strip_prefix('<')?.strip_suffix('>')?;
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        ["echo"] => Some(Message::Echo),
        ["error", class, _time] => {
            let class = parse_hex(class.as_bytes())?;
            let report = Frame::new(Id::extended(class), FrameKind::Error, &[]).map(Message::Frame);
            if class & BUS_OFF != 0 { Some(Message::BusOff) } else { report }
        }
        ["frame", id, _time, ref data @ ..] if data.len() <= 1 && [3, 8].contains(&id.len()) => {
            let id = Id::checked(parse_hex(id.as_bytes())?, id.len() == 8)?;
            Frame::from_hex(id, FrameKind::Classic, data.concat().as_bytes()).map(Message::Frame)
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
        assert_eq!(parse(b"< frame 123 23.424242  >"), Some(Message::Frame(frame(Id::standard(0x123), &[]))));
        assert_eq!(
            parse(b"< frame 00000123 1.5 1A22 >"),
            Some(Message::Frame(frame(Id::extended(0x123), &[0x1A, 0x22])))
        );
        assert_eq!(parse(b"< error 040 1701324984.734672 >"), Some(Message::BusOff));
        assert_eq!((parse(b"< error unknown command >"), parse(b"< frame 123 1.5 1A2 >")), (None, None));
    }
}
