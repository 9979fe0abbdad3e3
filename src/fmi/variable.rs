//! The variables of a model description, in one form for FMI 2.0 and 3.0.

use std::collections::HashMap;
use std::fmt;

use super::xml::{self, Element, XmlError};

/// By the names of FMI 3.0. `Real` of FMI 2.0 is `Float64`, and `Integer` is `Int32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Type {
    Float32,
    Float64,
    Int8,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Boolean,
    String,
    Binary,
    /// Passed as an `Integer` in FMI 2.0, and as an `Int64` in FMI 3.0.
    Enumeration,
    Clock,
}

impl Type {
    fn named(name: &str) -> Option<Type> {
        Some(match name {
            "Float32" => Type::Float32,
            "Float64" | "Real" => Type::Float64,
            "Int8" => Type::Int8,
            "UInt8" => Type::UInt8,
            "Int16" => Type::Int16,
            "UInt16" => Type::UInt16,
            "Int32" | "Integer" => Type::Int32,
            "UInt32" => Type::UInt32,
            "Int64" => Type::Int64,
            "UInt64" => Type::UInt64,
            "Boolean" => Type::Boolean,
            "String" => Type::String,
            "Binary" => Type::Binary,
            "Enumeration" => Type::Enumeration,
            "Clock" => Type::Clock,
            _ => return None,
        })
    }

    pub fn is_float(self) -> bool {
        matches!(self, Type::Float32 | Type::Float64)
    }

    /// `None` unless its values are whole numbers.
    pub fn whole_range(self) -> Option<std::ops::RangeInclusive<i128>> {
        let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
        let unsigned = |bits: u32| 0..=(1 << bits) - 1;
        Some(match self {
            Type::Int8 => signed(8),
            Type::UInt8 => unsigned(8),
            Type::Int16 => signed(16),
            Type::UInt16 => unsigned(16),
            Type::Int32 => signed(32),
            Type::UInt32 => unsigned(32),
            Type::Int64 | Type::Enumeration => signed(64),
            Type::UInt64 => unsigned(64),
            Type::Float32 | Type::Float64 | Type::Boolean | Type::String | Type::Binary | Type::Clock => return None,
        })
    }

    /// Whether a value is a number. A Boolean counts as 0 or 1.
    pub fn is_numeric(self) -> bool {
        !matches!(self, Type::String | Type::Binary | Type::Clock)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Causality {
    Input,
    Output,
    Parameter,
    CalculatedParameter,
    StructuralParameter,
    Local,
    Independent,
}

impl Causality {
    fn named(name: &str) -> Option<Causality> {
        Some(match name {
            "input" => Causality::Input,
            "output" => Causality::Output,
            "parameter" => Causality::Parameter,
            "calculatedParameter" => Causality::CalculatedParameter,
            "structuralParameter" => Causality::StructuralParameter,
            "local" => Causality::Local,
            "independent" => Causality::Independent,
            _ => return None,
        })
    }
}

/// With its article, as in "it is an input".
impl fmt::Display for Causality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Causality::Input => "an input",
            Causality::Output => "an output",
            Causality::Parameter => "a parameter",
            Causality::CalculatedParameter => "a calculated parameter",
            Causality::StructuralParameter => "a structural parameter",
            Causality::Local => "a local variable",
            Causality::Independent => "the model's time",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variability {
    Constant,
    Fixed,
    Tunable,
    Discrete,
    Continuous,
}

impl Variability {
    fn named(name: &str) -> Option<Variability> {
        Some(match name {
            "constant" => Variability::Constant,
            "fixed" => Variability::Fixed,
            "tunable" => Variability::Tunable,
            "discrete" => Variability::Discrete,
            "continuous" => Variability::Continuous,
            _ => return None,
        })
    }
}

/// What makes a clock tick. All but `Triggered` are driven by time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum IntervalVariability {
    Constant,
    Fixed,
    Tunable,
    Changing,
    Countdown,
    Triggered,
}

impl IntervalVariability {
    fn named(name: &str) -> Option<IntervalVariability> {
        Some(match name {
            "constant" => IntervalVariability::Constant,
            "fixed" => IntervalVariability::Fixed,
            "tunable" => IntervalVariability::Tunable,
            "changing" => IntervalVariability::Changing,
            "countdown" => IntervalVariability::Countdown,
            "triggered" => IntervalVariability::Triggered,
            _ => return None,
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    /// Further names of the same variable.
    pub aliases: Vec<String>,
    pub reference: u32,
    pub kind: Type,
    pub causality: Causality,
    pub variability: Variability,
    pub description: Option<String>,
    /// As written. An array has several values, with spaces between them.
    pub start: Option<String>,
    /// Its own, or that of its declared type. So too with the attributes below.
    pub unit: Option<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// The names and values of an enumeration.
    pub items: std::sync::Arc<[(String, i64)]>,
    /// The sizes of an array, with structural parameters at their start values. Empty for a scalar.
    pub dimensions: Vec<u64>,
    /// The references of the clocks that it belongs to.
    pub clocks: Vec<u32>,
    pub mime_type: Option<String>,
    pub max_size: Option<u64>,
    /// Only of a clock.
    pub interval_variability: Option<IntervalVariability>,
    /// Of a periodic clock, in seconds.
    pub interval: Option<f64>,
    pub shift: Option<f64>,
}

impl Variable {
    /// How many values it has: 1 for a scalar.
    pub fn count(&self) -> u64 {
        self.dimensions.iter().fold(1, |count, size| count.saturating_mul(*size))
    }

    /// By its minimum, its maximum and the items of its enumeration.
    pub fn allows(&self, value: f64) -> bool {
        let is_an_item = self.items.is_empty() || self.items.iter().any(|(_, item)| *item as f64 == value);
        is_an_item && self.min.is_none_or(|min| value >= min) && self.max.is_none_or(|max| value <= max)
    }

    /// The start value of a scalar. A Boolean counts as 0 or 1.
    pub fn start_number(&self) -> Option<f64> {
        let start = self.start.as_deref().filter(|_| self.kind.is_numeric())?.trim();
        start.parse().ok().or_else(|| xml::boolean(start).map(f64::from))
    }
}

struct DeclaredType<'a> {
    element: Element<'a>,
    items: std::sync::Arc<[(String, i64)]>,
}

/// What a variable may refer to.
pub(super) struct Context<'a> {
    types: HashMap<&'a str, DeclaredType<'a>>,
    /// The start values of what may give an array its size.
    sizes: HashMap<u32, u64>,
}

impl<'a> Context<'a> {
    pub fn read(root: Element<'a>) -> Result<Context<'a>, XmlError> {
        let mut types = HashMap::new();
        for definition in root.list("TypeDefinitions") {
            let Some(name) = definition.get("name") else { continue };
            let element = typed_child(definition).filter(|_| definition.name() == "SimpleType").unwrap_or(definition);
            let item = |item: Element| {
                let value = item.whole("value")?.ok_or_else(|| item.missing("value"))?;
                Ok((item.require("name")?.to_owned(), value))
            };
            let items = element.all("Item").map(item).collect::<Result<_, XmlError>>()?;
            types.insert(name, DeclaredType { element, items });
        }
        let size = |element: Element| {
            Some((element.get("valueReference")?.trim().parse().ok()?, element.get("start")?.trim().parse().ok()?))
        };
        let sizes = root.list("ModelVariables").filter(|element| element.name() == "UInt64").filter_map(size).collect();
        Ok(Context { types, sizes })
    }

    fn size_of(&self, dimension: Element) -> Result<u64, XmlError> {
        if let Some(size) = dimension.whole("start")? {
            return Ok(size);
        }
        let reference = dimension.whole("valueReference")?.ok_or_else(|| dimension.missing("start"))?;
        let size = self.sizes.get(&reference).copied();
        size.ok_or_else(|| dimension.wrong("valueReference", "that of a UInt64 with a start value"))
    }

    /// `None` for an element that is no variable.
    pub fn variable(&self, element: Element<'a>) -> Result<Option<Variable>, XmlError> {
        let typed = if element.name() == "ScalarVariable" {
            let name = element.require("name")?;
            typed_child(element).ok_or_else(|| XmlError::Untyped { line: element.line(), name: name.to_owned() })?
        } else {
            element
        };
        let Some(kind) = Type::named(typed.name()) else { return Ok(None) };
        let declared = typed.get("declaredType").and_then(|name| self.types.get(name));
        let holder = |attribute: &str| match declared {
            Some(declared) if typed.get(attribute).is_none() => declared.element,
            _ => typed,
        };
        let causality = element.read("causality", "a causality", Causality::named)?.unwrap_or(Causality::Local);
        let variability = element.read("variability", "a variability", Variability::named)?;
        let references = |text: &str| text.split_whitespace().map(|word| word.parse().ok()).collect();
        let start = typed.get("start").or_else(|| typed.child("Start")?.get("value"));
        Ok(Some(Variable {
            name: element.require("name")?.to_owned(),
            aliases: element.all("Alias").filter_map(|alias| alias.text("name")).collect(),
            reference: element.whole("valueReference")?.ok_or_else(|| element.missing("valueReference"))?,
            kind,
            causality,
            variability: variability.unwrap_or(default_variability(kind, causality)),
            description: element.text("description"),
            start: start.map(str::to_owned),
            unit: holder("unit").text("unit"),
            min: holder("min").number("min")?,
            max: holder("max").number("max")?,
            items: declared.map(|declared| declared.items.clone()).unwrap_or_default(),
            dimensions: element.all("Dimension").map(|dimension| self.size_of(dimension)).collect::<Result<_, _>>()?,
            clocks: element.read("clocks", "a list of value references", references)?.unwrap_or_default(),
            mime_type: holder("mimeType").text("mimeType"),
            max_size: holder("maxSize").whole("maxSize")?,
            interval_variability: holder("intervalVariability").read(
                "intervalVariability",
                "a kind of clock",
                IntervalVariability::named,
            )?,
            interval: holder("intervalDecimal").number("intervalDecimal")?,
            shift: holder("shiftDecimal").number("shiftDecimal")?,
        }))
    }
}

/// In FMI 2.0 the type is a child element.
fn typed_child(element: Element) -> Option<Element> {
    element.children().find(|child| Type::named(child.name()).is_some())
}

fn default_variability(kind: Type, causality: Causality) -> Variability {
    match causality {
        Causality::Parameter | Causality::CalculatedParameter | Causality::StructuralParameter => Variability::Fixed,
        _ if kind.is_float() => Variability::Continuous,
        _ => Variability::Discrete,
    }
}
