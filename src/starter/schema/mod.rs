//! JSON Schemas for editors, made from the descriptions of the formats. Only `rig check` knows whether files fit together.

mod patterns;

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::plan::format::{Actions, Drivers, FILES, Key, Layout, Rule, Shape, names};
use crate::regulation::{Edition, InHouse};
use crate::units::Dimension;

type Describe = fn() -> Value;

/// The formats that are read by their types, which are then their description.
const TYPED_FILES: [(&str, Describe); 2] = [("edition", of_type::<Edition>), ("limits", of_type::<InHouse>)];

pub fn formats() -> impl Iterator<Item = &'static str> {
    FILES.iter().map(|(name, _)| *name).chain(TYPED_FILES.map(|(name, _)| name))
}

fn of_type<T: JsonSchema>() -> Value {
    SchemaSettings::draft07().into_generator().into_root_schema_for::<T>().into()
}

fn of_layout(layout: &Layout) -> Value {
    let mut writer = Writer::default();
    let mut schema = writer.table(layout);
    schema["definitions"] = writer.definitions.into();
    schema
}

pub fn of(format: &str) -> Option<String> {
    let mut schema = match FILES.iter().find(|(name, _)| *name == format) {
        Some((_, layout)) => of_layout(layout),
        None => TYPED_FILES.iter().find(|(name, _)| *name == format).map(|(_, describe)| describe())?,
    };
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = format!("rig: {format} file").into();
    Some(format!("{schema:#}\n"))
}

/// Collects the parts that are written once and referred to.
#[derive(Default)]
struct Writer {
    definitions: Map<String, Value>,
}

fn has(key: &str) -> Value {
    json!({ "required": [key] })
}

fn each_present(keys: &[&str]) -> Vec<Value> {
    keys.iter().map(|key| has(key)).collect()
}

fn lacks(keys: &[&str]) -> Value {
    json!({ "propertyNames": { "not": { "enum": keys } } })
}

fn text_matching(pattern: &str) -> Value {
    json!({ "type": "string", "pattern": pattern })
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

impl Writer {
    fn define(&mut self, name: &str, schema: Value) -> Value {
        let mut name = name.to_owned();
        while self.definitions.get(&name).is_some_and(|other| *other != schema) {
            name.push('_');
        }
        let reference = json!({ "$ref": format!("#/definitions/{name}") });
        self.definitions.insert(name, schema);
        reference
    }

    fn shape(&mut self, shape: &Shape) -> Value {
        match shape {
            Shape::Anything => json!({}),
            Shape::Text => json!({ "type": "string" }),
            Shape::Matching(pattern) => text_matching(pattern),
            Shape::Scalar => json!({ "type": ["string", "number", "boolean"] }),
            Shape::Boolean => json!({ "type": "boolean" }),
            Shape::Exactly(flag) => json!({ "const": flag }),
            Shape::Number => json!({ "type": "number" }),
            Shape::Integer(range) => json!({ "type": "integer", "minimum": range.start(), "maximum": range.end() }),
            Shape::IntegerAmong(numbers) => json!({ "enum": numbers }),
            Shape::Quantity(dimension) => self.quantity(*dimension),
            Shape::Positive(dimension) => {
                let zero = json!({ "anyOf": [{ "const": 0 }, text_matching(patterns::ZERO)] });
                json!({ "allOf": [self.quantity(*dimension)], "not": zero })
            }
            Shape::UnitName => self.define("unit_name", text_matching(&patterns::unit_name())),
            Shape::Choice(choices) => {
                // The list is for an editor's completion.
                json!({ "anyOf": [{ "enum": choices.names() }, text_matching(&patterns::any_case(&choices.names()))] })
            }
            Shape::LooseChoice(choices) => text_matching(&patterns::loose_choice(&choices.names())),
            Shape::List(item) => {
                let item = self.shape(item);
                json!({ "anyOf": [item, { "type": "array", "items": item }] })
            }
            Shape::Array(item, lengths) => {
                let mut schema = json!({ "type": "array", "items": self.shape(item), "minItems": lengths.start() });
                if *lengths.end() < usize::MAX {
                    schema["maxItems"] = json!(lengths.end());
                }
                schema
            }
            Shape::Containing(item) => {
                let item = self.shape(item);
                json!({ "if": { "type": "array" }, "then": { "contains": item }, "else": item })
            }
            Shape::Map(keys, values) => {
                json!({ "type": "object", "propertyNames": self.shape(keys), "additionalProperties": self.shape(values) })
            }
            Shape::Table(layout) => {
                let schema = self.table(layout);
                self.define(layout.name, schema)
            }
            Shape::Device(drivers) => self.device(drivers),
            Shape::Step(actions) => self.step(actions),
            Shape::Obeying(rules) => json!({ "allOf": self.rules(rules) }),
            Shape::AnyOf(shapes) => json!({ "anyOf": self.shapes(shapes) }),
            Shape::AllOf(shapes) => json!({ "allOf": self.shapes(shapes) }),
        }
    }

    fn shapes(&mut self, shapes: &[Shape]) -> Vec<Value> {
        shapes.iter().map(|shape| self.shape(shape)).collect()
    }

    fn quantity(&mut self, dimension: Dimension) -> Value {
        let mut schema = text_matching(&patterns::quantity(dimension));
        if dimension == Dimension::NONE {
            schema["type"] = json!(["string", "number"]);
            schema["minimum"] = 0.into();
        }
        self.define(&dimension.to_string().replace(' ', "_"), schema)
    }

    fn rule(&mut self, rule: &Rule) -> Value {
        match rule {
            Rule::Has(key) => has(key),
            Rule::HasAny(keys) => json!({ "anyOf": each_present(keys) }),
            Rule::HasExactlyOne(keys) => json!({ "oneOf": each_present(keys) }),
            Rule::HasColumn(name) => {
                json!({ "not": { "propertyNames": { "not": { "pattern": patterns::column(name) } } } })
            }
            Rule::Lacks(keys) => lacks(keys),
            Rule::LacksKeys(keys) => lacks(&names(*keys)),
            Rule::IsEmpty => json!({ "maxProperties": 0 }),
            Rule::Is(key, shape) => json!({ "required": [key], "properties": { *key: self.shape(shape) } }),
            Rule::Fits(key, shape) => json!({ "properties": { *key: self.shape(shape) } }),
            Rule::NoValueIs(shape) => json!({ "additionalProperties": { "not": self.shape(shape) } }),
            Rule::Not(rule) => json!({ "not": self.rule(rule) }),
            Rule::Any(rules) => json!({ "anyOf": self.rules(rules) }),
            Rule::All(rules) => json!({ "allOf": self.rules(rules) }),
            Rule::If(condition, rules) => json!({ "if": self.rule(condition), "then": { "allOf": self.rules(rules) } }),
        }
    }

    fn rules(&mut self, rules: &[Rule]) -> Vec<Value> {
        rules.iter().map(|rule| self.rule(rule)).collect()
    }

    /// A table with any of these keys and no others. Keys of one name, from several drivers or actions, become one.
    fn listing(&mut self, keys: &[&Key]) -> Value {
        let mut properties = Map::new();
        for name in distinct(keys.iter().map(|key| key.name)) {
            let namesakes = keys.iter().filter(|key| key.name == name);
            let shapes = distinct(namesakes.clone().map(|key| self.shape(&key.shape)));
            let mut schema = match &shapes[..] {
                // In draft 7, whatever stands beside a reference is ignored.
                [only] if only.get("$ref").is_none() => only.clone(),
                _ => json!({ "anyOf": shapes }),
            };
            schema["description"] = distinct(namesakes.map(|key| key.description)).join("\n\n").into();
            properties.insert(name.to_owned(), schema);
        }
        json!({ "type": "object", "properties": properties, "additionalProperties": false })
    }

    fn closed_table(&mut self, keys: &[&Key], rules: &[Rule]) -> Value {
        let mut schema = self.listing(keys);
        let required = names(keys.iter().copied().filter(|key| key.is_required));
        if !required.is_empty() {
            schema["required"] = json!(required);
        }
        if !rules.is_empty() {
            schema["allOf"] = self.rules(rules).into();
        }
        schema
    }

    fn table(&mut self, layout: &Layout) -> Value {
        let mut schema = self.closed_table(&Vec::from_iter(layout), layout.rules);
        if let Some(others) = layout.others {
            schema["additionalProperties"] = self.shape(others);
        }
        schema
    }

    /// Lists the keys of all drivers too, since not every editor completes the keys under a `then`.
    fn device(&mut self, device: &Drivers) -> Value {
        let driver_key = device.key();
        let common = || [&driver_key].into_iter().chain(device.common);
        let mut all_keys: Vec<&Key> = common().collect();
        let mut by_driver = Vec::new();
        for driver in device.drivers {
            let own: Vec<&Key> = driver.into_iter().collect();
            let keys: Vec<&Key> = common().chain(own.iter().copied()).collect();
            let is_chosen =
                json!({ "required": [driver_key.name], "properties": { driver_key.name: { "const": driver.name } } });
            by_driver.push(json!({ "if": is_chosen, "then": self.closed_table(&keys, driver.rules) }));
            all_keys.extend(own);
        }
        let mut schema = self.listing(&all_keys);
        schema["properties"][driver_key.name]["enum"] = device.drivers.iter().map(|driver| driver.name).collect();
        schema["required"] = json!([driver_key.name]);
        schema["allOf"] = by_driver.into();
        self.define(device.name, schema)
    }

    /// Lists the keys of all actions too, as for a device.
    fn step(&mut self, step: &Actions) -> Value {
        let mut all_keys = Vec::new();
        let mut by_action = Vec::new();
        for action in step.actions {
            let keys: Vec<&Key> = step.keys_of(action).collect();
            by_action.push(json!({ "if": has(action.key.name), "then": self.closed_table(&keys, action.rules) }));
            all_keys.extend(keys);
        }
        let has_no_action = lacks(&names(step.actions.iter().map(|action| &action.key)));
        let without = self.closed_table(&Vec::from_iter(step.common), step.rules_without);
        by_action.push(json!({ "if": has_no_action, "then": without }));
        let mut schema = self.listing(&all_keys);
        schema["allOf"] = by_action.into();
        self.define("step", schema)
    }
}
