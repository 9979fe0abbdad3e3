//! The lines of `rig decode`.

use serde_json::{Value, json};

use super::digits::{TimeText, push_json, push_trimmed, push_whole};
use super::plain;
use crate::can::diagnostics::Dtc;
use crate::can::j1939::{Code, Parcel};
use crate::can::{Database, Diagnosis, Frame, FrameKind, Meaning, Message, Signal, hex, push_hex};
use crate::units::Time;

const DATA_WIDTH: usize = 16;
const NAME_WIDTH: usize = 12;

/// Most signals of a bus keep their value from frame to frame, so their text is kept too.
struct SignalText<'a> {
    signal: &'a Signal,
    /// Without spaces at its end.
    unit: &'a str,
    /// The factor and the offset, if both are whole.
    whole_scale: Option<(i64, i64)>,
    /// The bits that `text` shows.
    bits: Option<u64>,
    /// The name, the value and a separator.
    text: Vec<u8>,
    value_start: usize,
}

impl<'a> SignalText<'a> {
    fn new(signal: &'a Signal, is_json: bool) -> SignalText<'a> {
        let whole = |value: f64| Some(value as i64).filter(|whole| *whole as f64 == value && value.abs() < 1e15);
        let mut text = Vec::new();
        if is_json {
            push_json(&signal.name, &mut text);
            text.push(b':');
        } else {
            text.extend(signal.name.as_bytes());
            text.push(b'=');
        }
        let whole_scale = whole(signal.factor).zip(whole(signal.offset));
        SignalText { signal, unit: signal.unit.trim_end(), whole_scale, bits: None, value_start: text.len(), text }
    }

    fn update(&mut self, bits: u64, is_json: bool) {
        self.bits = Some(bits);
        self.text.truncate(self.value_start);
        if is_json {
            self.push_number(bits);
            self.text.extend_from_slice(separator(true));
        } else {
            self.push_value(bits);
            self.text.extend_from_slice(separator(false));
        }
    }

    /// Whole numbers stay exact, which a 64-bit one would not as a float. JSON has no NaN, so that is `null`.
    fn push_number(&mut self, bits: u64) {
        let exact = self.whole_scale.zip(self.signal.integer(bits));
        let exact = exact.map(|((factor, offset), raw)| i128::from(factor) * raw + i128::from(offset));
        match exact.map(|exact| (u64::try_from(exact), i64::try_from(exact))) {
            Some((Ok(exact), _)) => push_whole(exact, &mut self.text),
            Some((_, Ok(exact))) => push_json(&exact, &mut self.text),
            _ => push_json(&self.signal.physical(bits), &mut self.text),
        }
    }

    fn push_value(&mut self, bits: u64) {
        let (signal, out) = (self.signal, &mut self.text);
        push_trimmed(signal.physical(bits), out);
        let integer = signal.integer(bits).and_then(|integer| i64::try_from(integer).ok());
        if let Some((_, label)) = signal.labels.iter().find(|(raw, _)| Some(*raw) == integer) {
            out.extend_from_slice(b" (");
            out.extend_from_slice(label.as_bytes());
            out.push(b')');
        } else if !self.unit.is_empty() {
            out.push(b' ');
            out.extend_from_slice(self.unit.as_bytes());
        }
    }
}

fn separator(is_json: bool) -> &'static [u8] {
    if is_json { b"," } else { b", " }
}

struct MessageText<'a> {
    message: &'a Message,
    /// As a JSON string, or as a filled column.
    name: Vec<u8>,
    signals: Vec<SignalText<'a>>,
    /// No name, unit or label of it could do harm to a terminal.
    is_plain: bool,
    /// The latest frame that had no remarks, and its line after the time. A cyclic frame often comes again unchanged.
    frame: Option<Frame>,
    line: Vec<u8>,
}

impl<'a> MessageText<'a> {
    fn new(message: &'a Message, is_json: bool) -> MessageText<'a> {
        let mut name = Vec::new();
        if is_json {
            push_json(&message.name, &mut name);
        } else {
            name.extend(message.name.as_bytes());
            end_column(0, NAME_WIDTH, &mut name);
        }
        let is_plain = |text: &str| plain(text) == text;
        let has_plain_texts = |signal: &Signal| {
            is_plain(&signal.name) && is_plain(&signal.unit) && signal.labels.iter().all(|(_, label)| is_plain(label))
        };
        MessageText {
            message,
            name,
            signals: message.signals.iter().map(|signal| SignalText::new(signal, is_json)).collect(),
            is_plain: is_plain(&message.name) && message.signals.iter().all(has_plain_texts),
            frame: None,
            line: Vec::new(),
        }
    }

    /// Every signal that the payload holds.
    #[inline]
    fn push_signals(&mut self, data: &[u8], is_json: bool, out: &mut Vec<u8>) {
        let start = out.len();
        for (index, kept) in self.signals.iter_mut().enumerate() {
            if kept.signal.multiplexing.is_some() && !self.message.selects(index, data) {
                continue;
            }
            let Some(bits) = kept.signal.field.read(data) else { continue };
            if kept.bits != Some(bits) {
                kept.update(bits, is_json);
            }
            out.extend_from_slice(&kept.text);
        }
        if out.len() > start {
            out.truncate(out.len() - separator(is_json).len());
        }
    }
}

pub struct Printer<'a> {
    database: &'a Database,
    is_json: bool,
    time: TimeText,
    /// For each message, from its first frame on.
    texts: Vec<Option<MessageText<'a>>>,
}

impl<'a> Printer<'a> {
    pub fn new(database: &'a Database, is_json: bool) -> Printer<'a> {
        let texts = database.messages.iter().map(|_| None).collect();
        Printer { database, is_json, time: TimeText::default(), texts }
    }

    /// `time` is `None` in a log with no time stamps.
    pub fn push_line(&mut self, time: Option<Time>, frame: &Frame, meaning: &Meaning<'_>, out: &mut Vec<u8>) {
        self.push_time(time, out);
        let (messages, is_json) = (&self.database.messages, self.is_json);
        let place = meaning.message.and_then(|message| messages.element_offset(message));
        let text =
            place.map(|place| self.texts[place].get_or_insert_with(|| MessageText::new(&messages[place], is_json)));
        let push_rest = if is_json { json } else { row };
        match text {
            Some(text) if meaning.remarks.is_some() => push_rest(Some(text), frame, meaning, out),
            Some(text) if text.frame.as_ref() == Some(frame) => out.extend_from_slice(&text.line),
            Some(text) => {
                let start = out.len();
                push_rest(Some(text), frame, meaning, out);
                text.frame = Some(*frame);
                out[start..].clone_into(&mut text.line);
            }
            None => push_rest(None, frame, meaning, out),
        }
        out.push(b'\n');
    }

    #[inline]
    fn push_time(&mut self, time: Option<Time>, out: &mut Vec<u8>) {
        if self.is_json {
            out.extend(b"{\"time\":");
            self.time.push_json(time, out);
        } else if let Some(time) = time {
            self.time.push(time, out);
        } else {
            out.push(b'-');
        }
    }
}

/// The bytes that hold the signals.
fn payload<'a>(frame: &'a Frame, meaning: &'a Meaning<'_>) -> &'a [u8] {
    meaning.transfer().map_or(frame.data(), |parcel| &parcel.data)
}

/// Fills the column that began at `start`, and adds the gap to the next.
#[inline]
fn end_column(start: usize, width: usize, out: &mut Vec<u8>) {
    if out.len() < start + width {
        out.resize(start + width, b' ');
    }
    out.extend_from_slice(b"  ");
}

/// Trims the row that began at `start`, and makes it harmless to a terminal unless it is known to be.
fn end_row(start: usize, is_plain: bool, out: &mut Vec<u8>) {
    out.truncate(start + out[start..].trim_ascii_end().len());
    if !is_plain && out[start..].iter().any(|byte| !(b' '..=b'~').contains(byte)) {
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

pub fn diagnosis_text(Diagnosis { name, source, trouble }: &Diagnosis) -> String {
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

/// An object, from after its time.
fn json(text: Option<&mut MessageText<'_>>, frame: &Frame, meaning: &Meaning<'_>, out: &mut Vec<u8>) {
    out.extend(b",\"id\":");
    push_whole(frame.id.number.into(), out);
    if frame.carries_data() {
        out.extend(b",\"data\":\"");
        push_hex(frame.data(), out);
        out.push(b'"');
    } else {
        out.extend(b",\"data\":null");
    }
    out.extend(b",\"message\":");
    if let Some(text) = text {
        out.extend_from_slice(&text.name);
        out.extend(b",\"signals\":{");
        text.push_signals(payload(frame, meaning), true, out);
    } else {
        out.extend(b"null,\"signals\":{");
    }
    out.push(b'}');
    if let Some(Parcel { pgn, source, destination, data, .. }) = meaning.transfer() {
        out.extend(b",\"transfer\":");
        push_json(&json!({ "pgn": pgn, "source": source, "destination": destination, "data": hex(data) }), out);
    }
    if let Some(diagnosis) = meaning.diagnosis() {
        out.extend(b",\"diagnosis\":");
        push_json(&diagnosis_json(diagnosis), out);
    }
    if !meaning.broken().is_empty() {
        out.extend(b",\"notes\":");
        push_json(&meaning.broken().iter().map(ToString::to_string).collect::<Vec<_>>(), out);
    }
    out.push(b'}');
}

/// A row of the table, from after its time.
fn row(text: Option<&mut MessageText<'_>>, frame: &Frame, meaning: &Meaning<'_>, out: &mut Vec<u8>) {
    let start = out.len();
    // An id of three digits ends where one of eight does.
    if frame.id.extended {
        out.extend(b"  ")
    } else {
        out.extend(b"       ")
    }
    frame.id.push_hex(out);
    out.extend(b"  ");
    let column = out.len();
    match frame.kind {
        FrameKind::Remote => out.extend(b"remote frame"),
        FrameKind::Error => out.extend(b"error frame"),
        FrameKind::Classic | FrameKind::Fd { .. } => push_hex(frame.data(), out),
    }
    end_column(column, DATA_WIDTH, out);
    match &text {
        Some(text) => out.extend_from_slice(&text.name),
        None => end_column(out.len(), NAME_WIDTH, out),
    }
    let is_plain = meaning.remarks.is_none() && text.as_ref().is_none_or(|text| text.is_plain);
    if let Some(diagnosis) = meaning.diagnosis() {
        out.extend(format!("{}  ", diagnosis_text(diagnosis)).bytes());
    }
    let column = out.len();
    if let Some(text) = text {
        text.push_signals(payload(frame, meaning), false, out);
    }
    if out.len() > column {
        out.extend(b"  ");
    }
    if let Some(Parcel { pgn, source, destination, data, .. }) = meaning.transfer() {
        out.extend(
            format!("[completes PGN {pgn:04X} from {source:02X} to {destination:02X}: {}]  ", hex(data)).bytes(),
        );
    }
    meaning.broken().iter().for_each(|broken| out.extend(format!("[{broken}]  ").bytes()));
    end_row(start, is_plain, out);
}
