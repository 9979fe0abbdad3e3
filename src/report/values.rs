//! The lines of `rig decode` for a file of signals.

use serde_json::{Map, Number, json};

use super::plain;
use crate::can::hex;
use crate::recording::log::mdf::{Heading, Sample, Value};

/// With the keys of a frame. JSON has no NaN, so that is `null`, as an unknown value is.
pub fn json(sample: &Sample, heading: &Heading) -> String {
    let convert = |value: &Value| match value {
        Value::Unknown => json!(null),
        Value::Integer(whole) => json!(Number::from_i128(*whole)),
        Value::Float(number) => json!(number),
        Value::Complex(real, imaginary) => json!([real, imaginary]),
        Value::Text(text) => json!(text),
        Value::Bytes(bytes) => json!(hex(bytes)),
    };
    let names = heading.columns.iter().map(|(name, _)| name.clone());
    let signals: Map<String, _> = names.zip(sample.values.iter().map(convert)).collect();
    json!({ "time": sample.time, "id": null, "data": null, "message": heading.group, "signals": signals }).to_string()
}

pub fn row(sample: &Sample, heading: &Heading) -> String {
    let show = |((name, unit), value): (&(String, String), &Value)| {
        let text = match value {
            Value::Unknown => "unknown".to_owned(),
            Value::Integer(whole) => format!("{whole} {unit}"),
            Value::Float(number) => format!("{} {unit}", significant(*number)),
            Value::Complex(real, imaginary) => format!("({}, {}) {unit}", significant(*real), significant(*imaginary)),
            Value::Text(text) => format!("\"{text}\""),
            Value::Bytes(bytes) => hex(bytes),
        };
        format!("{name}={}", text.trim_end())
    };
    let signals: Vec<String> = heading.columns.iter().zip(&sample.values).map(show).collect();
    plain(&format!("{:.6}  {:12}  {}", sample.time.as_seconds(), heading.group, signals.join(", ")))
}

/// Ten digits are enough for a latitude, and hide the rounding of a conversion.
fn significant(number: f64) -> String {
    let rounded = format!("{number:.9e}").parse().unwrap_or(number);
    format!("{rounded:?}").trim_end_matches(".0").to_owned()
}
