//! Writes ASC.

use std::io::{self, Write};

use super::{FD, RATE_SWITCH};
use crate::can::{Frame, FrameKind};
use crate::recording::Direction;
use crate::recording::log::Line;
use crate::units::Time;

const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// `origin` is the Unix time that the lines count from. It is written as UTC, to the millisecond.
pub fn write_header(out: &mut impl Write, origin: Time, channels: &[&str]) -> io::Result<()> {
    let origin = origin.clamp(Time::ZERO, Time::millis(250_000_000_000_000));
    let stamp = humantime::format_rfc3339_millis(std::time::UNIX_EPOCH + origin.as_duration()).to_string();
    let weekday = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"][(origin.as_micros() / 86_400_000_000 % 7) as usize];
    let month = MONTHS[stamp[5..7].parse::<usize>().unwrap_or(1) - 1];
    let date = format!("{weekday} {month} {} {} {}", &stamp[8..10], &stamp[11..23], &stamp[..4]);
    writeln!(out, "date {date}\nbase hex  timestamps absolute\ninternal events logged")?;
    channels.iter().zip(1..).try_for_each(|(bus, channel)| writeln!(out, "// channel {channel} is the bus {bus}"))?;
    writeln!(out, "Begin Triggerblock {date}\n   0.000000 Start of measurement")
}

pub fn write_line(out: &mut impl Write, line: &Line, channel: usize) -> io::Result<()> {
    let (frame, direction) = (&line.frame, if line.direction == Direction::Sent { "Tx" } else { "Rx" });
    let (id, length) =
        (format!("{:X}{}", frame.id.number, if frame.id.extended { "x" } else { "" }), frame.data().len());
    let data: String = frame.data().iter().map(|byte| format!(" {byte:02X}")).collect();
    write!(out, "{:11.6} ", line.time.as_seconds())?;
    match frame.kind {
        FrameKind::Classic => writeln!(out, "{channel}  {id:15} {direction}   d {length}{data}"),
        FrameKind::Remote => writeln!(out, "{channel}  {id:15} {direction}   r {length}"),
        FrameKind::Error => writeln!(out, "{channel}  ErrorFrame"),
        FrameKind::Fd { rate_switch } => {
            let code = Frame::FD_LENGTHS.iter().position(|known| *known == length).unwrap_or_default();
            let (switch, flags) = (u8::from(rate_switch), if rate_switch { FD | RATE_SWITCH } else { FD });
            writeln!(
                out,
                "CANFD {channel:3} {direction} {id:>9} {switch} 0 {code:x} {length}{data} 0 0 {flags:x} 0 0 0 0 0"
            )
        }
    }
}

pub const FOOTER: &str = "End TriggerBlock\n";
