//! A case's recording for other tools: its frames as ASC, and its signals as CSV.

use std::collections::HashMap;
use std::io::{self, Write};

use super::plain;
use crate::evidence::Take;
use crate::plan::setup::{Link, VirtualEcu};
use crate::recording::log::{Line, asc};
use crate::recording::{Direction, Entry, Event};
use crate::units::Unit;
use crate::units::{Time, trimmed};

/// Like `replay`, but stops visiting at the first error.
fn each_entry(
    take: &Take<'_>,
    recording: Option<&str>,
    mut visit: impl FnMut(&Entry) -> io::Result<()>,
) -> io::Result<()> {
    let mut written = Ok(());
    let replayed = take.replay(recording, &mut |entry| {
        if written.is_ok() {
            written = visit(entry);
        }
    });
    replayed.map_err(io::Error::other).and(written)
}

/// The buses are the channels, in the order of the ECU file. Times are those of the report.
pub fn asc(take: &Take<'_>, recording: Option<&str>, out: &mut dyn Write) -> io::Result<()> {
    let setup = take.setup();
    let mut out = io::BufWriter::new(out);
    each_entry(take, recording, |entry| match entry.event {
        Event::Start { epoch, .. } => asc::write_header(&mut out, epoch, &setup.buses.names()),
        Event::Frame { bus, direction, frame } => {
            asc::write_line(&mut out, &Line { time: entry.time, frame, direction }, bus.0 + 1)
        }
        _ => Ok(()),
    })?;
    out.write_all(asc::FOOTER.as_bytes()).and_then(|()| out.flush())
}

/// Text that a spreadsheet will not take for a formula.
pub(super) fn text_cell(text: &str) -> String {
    let text = plain(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

/// A row for each signal of each frame, and for each change on a wire.
pub fn csv(take: &Take<'_>, recording: Option<&str>, out: &mut dyn Write) -> io::Result<()> {
    let setup = take.setup();
    // Without the byte-order mark, Excel garbles units such as m/s².
    out.write_all("\u{FEFF}".as_bytes())?;
    let (mut out, mut wires) = (csv::Writer::from_writer(out), HashMap::new());
    out.write_record(["time", "source", "direction", "message", "signal", "value", "unit"])?;
    let mut row = |time: Time, [source, direction, message, signal, unit]: [&str; 5], value: f64| {
        let value = if value.is_finite() { trimmed(value, 9) } else { String::new() };
        out.write_record([
            format!("{:.6}", time.as_seconds()),
            text_cell(source),
            text_cell(direction),
            text_cell(message),
            text_cell(signal),
            value,
            text_cell(unit),
        ])
    };
    each_entry(take, recording, |entry| {
        if let Event::Frame { bus, direction, frame } = &entry.event {
            let (bus, direction) =
                (&setup.buses.list[*bus], if *direction == Direction::Sent { "sent" } else { "received" });
            let Some(message) = bus.database.message_for(frame.id).filter(|_| frame.carries_data()) else {
                return Ok(());
            };
            for (signal, bits) in message.decode(frame.data()) {
                row(
                    entry.time,
                    [&bus.name, direction, &message.name, &signal.name, &signal.unit],
                    signal.physical(bits),
                )?;
            }
            return Ok(());
        }
        if let Event::Outputs { values, .. } = &entry.event {
            for (name, value) in values.iter().filter_map(|(name, value)| Some((name, (*value)?))) {
                let kind = setup.signals.find(name).map(|id| setup.signals[id].kind);
                let unit = kind.map_or(Unit::NONE, |kind| kind.dimension().usual_unit());
                row(entry.time, [VirtualEcu::DEVICE, "received", "", name, unit.name()], value / unit.factor)?;
            }
        }
        for (id, signal) in setup.signals.iter() {
            let (wire, board, direction, is_high) = match (&signal.link, &entry.event) {
                (Link::Input(wire), Event::Inputs { board, bits, .. }) => {
                    (wire, board, "received", bits >> (wire.channel - 1) & 1 == 1)
                }
                (Link::Relay(wire), Event::RelayConfirmed { board, relay, on, .. }) if *relay == wire.channel => {
                    (wire, board, "sent", *on)
                }
                (Link::Relay(wire), Event::AllReleased { board, .. }) => (wire, board, "sent", false),
                _ => continue,
            };
            if setup.boards[wire.board].name == *board && wires.insert(id, is_high) != Some(is_high) {
                row(entry.time, [board, direction, "", &signal.name, ""], f64::from(is_high != wire.invert))?;
            }
        }
        Ok(())
    })?;
    out.flush()
}
