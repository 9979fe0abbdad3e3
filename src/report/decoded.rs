//! The lines of `rig decode`.

use serde_json::{Map, Number, Value, json};

use super::plain;
use crate::can::diagnostics::Dtc;
use crate::can::j1939::{Code, Parcel};
use crate::can::{Diagnosis, Frame, FrameKind, Meaning, Signal, hex};
use crate::units::{Time, trimmed};

/// Whole numbers stay exact, which a 64-bit one would not as a float. JSON has no NaN, so that is `null`.
fn number(signal: &Signal, bits: u64) -> Value {
    let is_whole = |value: f64| value.fract() == 0.0 && value.abs() < 1e15;
    let raw = signal.integer(bits).filter(|_| is_whole(signal.factor) && is_whole(signal.offset));
    let exact = raw.and_then(|raw| Number::from_i128(raw * signal.factor as i128 + signal.offset as i128));
    exact.map_or_else(|| signal.physical(bits).into(), Value::Number)
}

fn signals<'a>(frame: &'a Frame, meaning: &'a Meaning<'_>) -> impl Iterator<Item = (&'a Signal, u64)> {
    let data = meaning.transfer.as_ref().map_or(frame.data(), |parcel| &parcel.data);
    meaning.message.into_iter().flat_map(move |message| message.decode(data))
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

/// `time` is `None` in a log with no time stamps.
pub fn json(time: Option<Time>, frame: &Frame, meaning: &Meaning<'_>) -> String {
    let signals: Map<String, Value> =
        signals(frame, meaning).map(|(signal, bits)| (signal.name.clone(), number(signal, bits))).collect();
    let data = frame.carries_data().then(|| hex(frame.data()));
    let name = meaning.message.map(|message| &message.name);
    let mut line = json!({ "time": time, "id": frame.id.number, "data": data, "message": name, "signals": signals });
    if let Some(Parcel { pgn, source, destination, data, .. }) = &meaning.transfer {
        line["transfer"] = json!({ "pgn": pgn, "source": source, "destination": destination, "data": hex(data) });
    }
    if let Some(diagnosis) = &meaning.diagnosis {
        line["diagnosis"] = diagnosis_json(diagnosis);
    }
    if !meaning.broken.is_empty() {
        line["notes"] = meaning.broken.iter().map(ToString::to_string).collect();
    }
    line.to_string()
}

pub fn row(time: Option<Time>, frame: &Frame, meaning: &Meaning<'_>) -> String {
    let data = match frame.kind {
        FrameKind::Remote => "remote frame".to_owned(),
        FrameKind::Error => "error frame".to_owned(),
        FrameKind::Classic | FrameKind::Fd { .. } => hex(frame.data()),
    };
    let show = |(signal, bits): (&Signal, u64)| {
        let label = signal.labels.iter().find(|(raw, _)| Some(i128::from(*raw)) == signal.integer(bits));
        let suffix = label.map_or(signal.unit.clone(), |(_, label)| format!("({label})"));
        format!("{}={} {suffix}", signal.name, trimmed(signal.physical(bits), 6)).trim_end().to_owned()
    };
    let mut parts = Vec::from_iter(meaning.diagnosis.as_ref().map(diagnosis_text));
    parts.push(signals(frame, meaning).map(show).collect::<Vec<_>>().join(", "));
    if let Some(Parcel { pgn, source, destination, data, .. }) = &meaning.transfer {
        parts.push(format!("[completes PGN {pgn:04X} from {source:02X} to {destination:02X}: {}]", hex(data)));
    }
    parts.extend(meaning.broken.iter().map(|broken| format!("[{broken}]")));
    parts.retain(|part| !part.is_empty());
    let time = time.map_or("-".to_owned(), |time| format!("{:.6}", time.as_seconds()));
    let name = meaning.message.map_or("", |message| &message.name);
    plain(format!("{time}  {:>8}  {data:16}  {name:12}  {}", frame.id.to_string(), parts.join("  ")).trim_end())
}
