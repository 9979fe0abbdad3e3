//! The lines of `rig decode`.

use serde_json::{Value, json};

use super::digits::{push_json, push_time, push_trimmed};
use super::plain;
use crate::can::diagnostics::Dtc;
use crate::can::j1939::{Code, Parcel};
use crate::can::{Database, Diagnosis, Frame, FrameKind, Meaning, Signal, hex, push_hex};
use crate::units::Time;

/// Whole numbers stay exact, which a 64-bit one would not as a float. JSON has no NaN, so that is `null`.
fn push_number(signal: &Signal, bits: u64, out: &mut Vec<u8>) {
    let whole = |value: f64| Some(value as i64).filter(|whole| *whole as f64 == value && value.abs() < 1e15);
    let exact = || Some(i128::from(whole(signal.factor)?) * signal.integer(bits)? + i128::from(whole(signal.offset)?));
    match exact().map(|exact| (i64::try_from(exact), u64::try_from(exact))) {
        Some((Ok(exact), _)) => push_json(&exact, out),
        Some((_, Ok(exact))) => push_json(&exact, out),
        _ => push_json(&signal.physical(bits), out),
    }
}

fn push_member(signal: &Signal, bits: u64, out: &mut Vec<u8>) {
    push_json(&signal.name, out);
    out.push(b':');
    push_number(signal, bits, out);
}

fn push_value(signal: &Signal, bits: u64, out: &mut Vec<u8>) {
    out.extend(signal.name.as_bytes());
    out.push(b'=');
    push_trimmed(signal.physical(bits), out);
    if let Some((_, label)) = signal.labels.iter().find(|(raw, _)| Some(i128::from(*raw)) == signal.integer(bits)) {
        out.extend(b" (");
        out.extend(label.as_bytes());
        out.push(b')');
    } else if !signal.unit.trim_end().is_empty() {
        out.push(b' ');
        out.extend(signal.unit.trim_end().as_bytes());
    }
}

/// A signal's bits when it was last written, and that text.
#[derive(Clone, Default)]
struct Written {
    bits: Option<u64>,
    text: Vec<u8>,
}

/// Most signals of a bus keep their value from frame to frame, so their text is kept too.
pub struct Printer<'a> {
    database: &'a Database,
    is_json: bool,
    /// For each signal of each message.
    written: Vec<Vec<Written>>,
}

impl<'a> Printer<'a> {
    pub fn new(database: &'a Database, is_json: bool) -> Printer<'a> {
        let written = database.messages.iter().map(|message| vec![Written::default(); message.signals.len()]);
        Printer { database, is_json, written: written.collect() }
    }

    /// `time` is `None` in a log with no time stamps.
    pub fn push_line(&mut self, time: Option<Time>, frame: &Frame, meaning: &Meaning<'_>, out: &mut Vec<u8>) {
        if self.is_json {
            json(self, time, frame, meaning, out)
        } else {
            row(self, time, frame, meaning, out)
        }
        out.push(b'\n');
    }

    fn push_signals(&mut self, frame: &Frame, meaning: &Meaning<'_>, out: &mut Vec<u8>) -> Option<()> {
        let message = meaning.message?;
        let written = &mut self.written[self.database.messages.element_offset(message)?];
        let data = meaning.transfer.as_ref().map_or(frame.data(), |parcel| &parcel.data);
        let mut separator: &[u8] = b"";
        for (signal, bits) in message.decode(data) {
            let last = &mut written[message.signals.element_offset(signal)?];
            if last.bits.replace(bits) != Some(bits) {
                last.text.clear();
                if self.is_json {
                    push_member(signal, bits, &mut last.text)
                } else {
                    push_value(signal, bits, &mut last.text)
                }
            }
            out.extend_from_slice(separator);
            out.extend_from_slice(&last.text);
            separator = if self.is_json { b"," } else { b", " };
        }
        Some(())
    }
}

/// Fills the column that began at `start`, and adds the gap to the next.
fn end_column(start: usize, width: usize, out: &mut Vec<u8>) {
    out.resize(out.len().max(start + width) + 2, b' ');
}

/// Trims the row that began at `start`, and makes it harmless to a terminal.
fn end_row(start: usize, out: &mut Vec<u8>) {
    out.truncate(start + out[start..].trim_ascii_end().len());
    if out[start..].iter().fold(false, |found, byte| found | !(b' '..=b'~').contains(byte)) {
        let row = plain(&String::from_utf8_lossy(&out[start..]));
        out.splice(start.., row.into_bytes());
    }
}

fn code_name(code: &Code) -> String {
    Dtc::J1939 { spn: code.spn, fmi: Some(code.fmi) }.to_string()
}

fn diagnosis_json(Diagnosis { name, source, trouble }: &Diagnosis) -> Value {
    let code = |code: &Code| {
        json!({
            "code": code_name(code), "spn": code.spn, "fmi": code.fmi, "count": code.occurrences,
            "old_layout": code.has_old_layout
        })
    };
    let lamps = trouble.as_ref().map(|trouble| &trouble.lamps);
    let codes = trouble.as_ref().map(|trouble| trouble.codes.iter().map(code).collect::<Vec<_>>());
    json!({ "message": name, "source": source, "lamps": lamps, "codes": codes })
}

fn diagnosis_text(Diagnosis { name, source, trouble }: &Diagnosis) -> String {
    let Some(trouble) = trouble else { return format!("{name} of {source:02X}: malformed") };
    let code = |code: &Code| {
        let count = code.occurrences.map(|count| format!(", count {count}")).unwrap_or_default();
        let doubt = if code.has_old_layout { ", old layout: the SPN may be wrong" } else { "" };
        format!("{} (SPN {} FMI {}{count}{doubt})", code_name(code), code.spn, code.fmi)
    };
    let mut codes = trouble.codes.iter().map(code).collect::<Vec<_>>().join(", ");
    if codes.is_empty() {
        codes = "no trouble codes".to_owned();
    }
    let lamps =
        if trouble.lamps.is_empty() { String::new() } else { format!("; lamps on: {}", trouble.lamps.join(", ")) };
    format!("{name} of {source:02X}: {codes}{lamps}")
}

fn json(printer: &mut Printer<'_>, time: Option<Time>, frame: &Frame, meaning: &Meaning<'_>, out: &mut Vec<u8>) {
    out.extend(b"{\"time\":");
    push_json(&time, out);
    out.extend(b",\"id\":");
    push_json(&frame.id.number, out);
    if frame.carries_data() {
        out.extend(b",\"data\":\"");
        push_hex(frame.data(), out);
        out.push(b'"');
    } else {
        out.extend(b",\"data\":null");
    }
    out.extend(b",\"message\":");
    push_json(&meaning.message.map(|message| &message.name), out);
    out.extend(b",\"signals\":{");
    printer.push_signals(frame, meaning, out);
    out.push(b'}');
    if let Some(Parcel { pgn, source, destination, data, .. }) = &meaning.transfer {
        out.extend(b",\"transfer\":");
        push_json(&json!({ "pgn": pgn, "source": source, "destination": destination, "data": hex(data) }), out);
    }
    if let Some(diagnosis) = &meaning.diagnosis {
        out.extend(b",\"diagnosis\":");
        push_json(&diagnosis_json(diagnosis), out);
    }
    if !meaning.broken.is_empty() {
        out.extend(b",\"notes\":");
        push_json(&meaning.broken.iter().map(ToString::to_string).collect::<Vec<_>>(), out);
    }
    out.push(b'}');
}

fn row(printer: &mut Printer<'_>, time: Option<Time>, frame: &Frame, meaning: &Meaning<'_>, out: &mut Vec<u8>) {
    let start = out.len();
    match time {
        Some(time) => push_time(time, out),
        None => out.push(b'-'),
    }
    // An id of three digits ends where one of eight does.
    out.extend(if frame.id.extended { &b"  "[..] } else { b"       " });
    frame.id.push_hex(out);
    out.extend(b"  ");
    let column = out.len();
    match frame.kind {
        FrameKind::Remote => out.extend(b"remote frame"),
        FrameKind::Error => out.extend(b"error frame"),
        FrameKind::Classic | FrameKind::Fd { .. } => push_hex(frame.data(), out),
    }
    end_column(column, 16, out);
    let column = out.len();
    out.extend(meaning.message.map_or("", |message| &message.name).as_bytes());
    end_column(column, 12, out);
    if let Some(diagnosis) = &meaning.diagnosis {
        out.extend(format!("{}  ", diagnosis_text(diagnosis)).bytes());
    }
    let column = out.len();
    printer.push_signals(frame, meaning, out);
    if out.len() > column {
        out.extend(b"  ");
    }
    if let Some(Parcel { pgn, source, destination, data, .. }) = &meaning.transfer {
        out.extend(
            format!("[completes PGN {pgn:04X} from {source:02X} to {destination:02X}: {}]  ", hex(data)).bytes(),
        );
    }
    meaning.broken.iter().for_each(|broken| out.extend(format!("[{broken}]  ").bytes()));
    end_row(start, out);
}
