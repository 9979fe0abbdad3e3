//! JSON Schemas for editors. They know the keys; only `rig check` knows whether the values fit together.

use serde_json::{Value, json};

pub const FORMATS: [&str; 3] = ["rig", "ecu", "sequence"];

/// A `[name]` line begins a table. Any other is `KEYS: TYPE: DESCRIPTION`, and a type is a table, a plain one, or `each` of one.
const OUTLINE: &str = include_str!("templates/schemas.txt");

fn value(kind: &str) -> Value {
    match kind {
        "string" | "integer" | "boolean" | "number" => json!({ "type": kind }),
        "any" => json!({}),
        "1" => json!({ "const": 1 }),
        "names" => json!({ "type": ["string", "array"], "items": { "type": "string" } }),
        _ if kind.contains('|') => json!({ "enum": kind.split('|').collect::<Vec<_>>() }),
        _ => match kind.strip_prefix("each ") {
            Some(inner) => json!({ "type": "object", "additionalProperties": value(inner) }),
            None => table(kind),
        },
    }
}

/// Has no `type`, because text can stand for many tables. A list of the table is as good as one.
fn table(name: &str) -> Value {
    let heading = format!("[{name}]");
    let lines = OUTLINE.lines().skip_while(|line| *line != heading).skip(1).take_while(|line| !line.is_empty());
    let mut schema = json!({ "properties": {}, "additionalProperties": false });
    for [keys, kind, description] in
        lines.filter_map(|line| <[&str; 3]>::try_from(Vec::from_iter(line.splitn(3, ": "))).ok())
    {
        for key in keys.split(' ') {
            schema["properties"][key] = value(kind);
            schema["properties"][key]["description"] = description.into();
        }
    }
    if !FORMATS.contains(&name) {
        schema["items"] = schema.clone();
    }
    schema
}

pub fn of(format: &str) -> String {
    let mut schema = table(format);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = format!("rig: {format} file").into();
    schema["required"] = json!(["format"]);
    format!("{schema:#}\n")
}
