//! The lines of `rig decode`.

use serde_json::{Map, Number, Value, json};

use super::plain;
use crate::can::{FrameKind, Message, Signal, hex};
use crate::recording::log::Line;
use crate::units::trimmed;

/// Whole numbers stay exact, which a 64-bit one would not as a float. JSON has no NaN, so that is `null`.
fn number(signal: &Signal, bits: u64) -> Value {
    let is_whole = |value: f64| value.fract() == 0.0 && value.abs() < 1e15;
    let raw = signal.integer(bits).filter(|_| is_whole(signal.factor) && is_whole(signal.offset));
    let exact = raw.and_then(|raw| Number::from_i128(raw * signal.factor as i128 + signal.offset as i128));
    exact.map_or_else(|| signal.physical(bits).into(), Value::Number)
}

pub fn json(line: &Line, message: Option<&Message>) -> String {
    let frame = &line.frame;
    let signals = message.into_iter().flat_map(|message| message.decode(frame.data()));
    let signals: Map<String, Value> =
        signals.map(|(signal, bits)| (signal.name.clone(), number(signal, bits))).collect();
    let (data, name) = (frame.carries_data().then(|| hex(frame.data())), message.map(|message| &message.name));
    json!({ "time": line.time, "id": frame.id.number, "data": data, "message": name, "signals": signals }).to_string()
}

pub fn row(line: &Line, message: Option<&Message>) -> String {
    let frame = &line.frame;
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
    let signals: Vec<String> = message.into_iter().flat_map(|message| message.decode(frame.data())).map(show).collect();
    let name = message.map_or("", |message| &message.name);
    plain(
        format!(
            "{:.6}  {:>8}  {data:16}  {name:12}  {}",
            line.time.as_seconds(),
            frame.id.to_string(),
            signals.join(", ")
        )
        .trim_end(),
    )
}
