//! The ranges within which `rig explore limits` varies a sequence's parameters.

use serde::{Deserialize, Serialize};

use super::Sequence;
use crate::plan::expr::Type;
use crate::plan::input::{Node, Problem, suggest};
use crate::plan::parser::{self, Context};
use crate::plan::scope::Scope;
use crate::plan::setup::Setup;
use crate::regulation::System;
use crate::units::{Quantity, Unit, trimmed};

const MOST_COMBINATIONS: usize = 256;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Range {
    pub name: String,
    #[serde(flatten)]
    pub domain: Domain,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Domain {
    Between(Span),
    OneOf(Vec<String>),
}

/// `low` and `high` are in SI units, and values are written in `unit`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub low: f64,
    pub high: f64,
    pub unit: String,
}

impl Span {
    pub fn unit(&self) -> Unit {
        Unit::named(&self.unit).unwrap_or(Unit::NONE)
    }

    /// With as many digits as tell ten thousand values of the range apart.
    pub fn written(&self, value: f64) -> String {
        let factor = self.unit().factor;
        let digits = (4.0 - ((self.high - self.low) / factor).log10()).ceil().clamp(0.0, 12.0);
        format!("{} {}", trimmed(value / factor, digits as usize), self.unit).trim_end().to_owned()
    }

    /// `share` is 0 at the low end, and 1 at the high end.
    pub fn at(&self, share: f64) -> f64 {
        self.low + share * (self.high - self.low)
    }

    pub fn share_of(&self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }
}

impl Range {
    pub fn span(&self) -> Option<&Span> {
        if let Domain::Between(span) = &self.domain { Some(span) } else { None }
    }

    pub fn choices(&self) -> &[String] {
        if let Domain::OneOf(choices) = &self.domain { choices } else { &[] }
    }

    /// Each way to choose one value of every range that has choices. There is always at least one.
    pub fn combinations(ranges: &[Range]) -> Vec<Vec<String>> {
        let with_choices = ranges.iter().map(Range::choices).filter(|choices| !choices.is_empty());
        with_choices.fold(vec![Vec::new()], |so_far, choices| {
            let longer = |start: &Vec<String>| {
                choices.iter().map(|choice| [start.clone(), vec![choice.clone()]].concat()).collect::<Vec<_>>()
            };
            so_far.iter().flat_map(longer).collect()
        })
    }

    /// From what follows `NAME=` in `--vary`: `LOW..HIGH`, or values with commas between them.
    fn parse(name: &str, text: &str) -> Result<Range, Problem> {
        let wrong = |cause: &dyn std::fmt::Display| {
            let help = "write it like `speed=40km/h..80km/h`, or `load=laden,unladen`";
            Problem::error(format!("`--vary {name}={text}`: {cause}")).help(help)
        };
        let Some((low, high)) = text.split_once("..") else {
            let choices: Vec<String> = text.split(',').map(|choice| choice.trim().to_owned()).collect();
            if choices.len() < 2 || choices.iter().any(String::is_empty) {
                return Err(wrong(&"this is no range"));
            }
            return Ok(Range { name: name.to_owned(), domain: Domain::OneOf(choices) });
        };
        let high: Quantity = high.trim().parse().map_err(|error| wrong(&error))?;
        let mut low: Quantity = low.trim().parse().map_err(|error| wrong(&error))?;
        if low.unit.name().is_empty() {
            low = Quantity { value: low.value * high.unit.factor, unit: high.unit };
        }
        if low.unit.dimension != high.unit.dimension {
            return Err(wrong(&format!("one end is {}, and the other {}", low.unit.dimension, high.unit.dimension)));
        } else if high.value - low.value < 1e-6 {
            return Err(wrong(&"the first end must be below the second"));
        }
        let span = Span { low: low.value, high: high.value, unit: high.unit.name().to_owned() };
        Ok(Range { name: name.to_owned(), domain: Domain::Between(span) })
    }
}

impl Sequence {
    /// The limits in a range are those of the first system that the sequence tests.
    fn own_range(&self, setup: &Setup, key: &Node, node: &Node) -> Option<Range> {
        let name = key.name().to_owned();
        if let Some(choices) = node.field("one_of") {
            return Some(Range {
                name,
                domain: Domain::OneOf(choices.items().iter().filter_map(Node::scalar).collect()),
            });
        }
        let named = self.tests.iter().filter_map(|test| test.field("system")).flat_map(Node::items);
        let system = named.filter_map(|name| name.choice("system", &System::NAMES)).find_map(|own| setup.system(own));
        let scope = Scope::of(setup, system);
        let context = Context::new(setup, &scope, &self.definitions);
        let [low, high] = node.items() else { return None };
        let Type::Number(dimension) = parser::parse(low, context)?.0.kind else {
            return low.fail("this must be a number or a quantity", "");
        };
        let [low, high] = [low, high].map(|end| Some(context.constant(end, Type::Number(dimension))?.0));
        let (_, usual) = self.parameters.iter().find(|(parameter, _)| parameter.name() == name)?;
        let usual = usual.items().first().and_then(|value| value.name().parse::<Quantity>().ok());
        let unit = usual.map(|usual| usual.unit).filter(|unit| unit.dimension == dimension);
        let span = Span { low: low?, high: high?, unit: unit.unwrap_or(dimension.usual_unit()).name().to_owned() };
        if span.high <= span.low {
            return node.fail("the first end must be below the second", "");
        }
        Some(Range { name, domain: Domain::Between(span) })
    }

    /// `asked` has the texts of `--vary`. Without any, these are all of the sequence's own ranges.
    pub fn ranges(&self, setup: &Setup, asked: &[String]) -> Result<Vec<Range>, Problem> {
        let own = |name: &str| {
            let (key, node) = self.ranges.iter().find(|(key, _)| key.name() == name)?;
            self.own_range(setup, key, node)
        };
        let no_range = |of_what: &str| {
            let problem = Problem::error(format!("the sequence `{}` gives no range{of_what}", self.name));
            problem.help("give one, as in `--vary speed=40km/h..80km/h`, or add it to the sequence's `[ranges]`")
        };
        let mut ranges: Vec<Range> = Vec::new();
        let all: Vec<String> = self.ranges.iter().map(|(key, _)| key.name().to_owned()).collect();
        for text in if asked.is_empty() { &all } else { asked } {
            let (name, values) = text.split_once('=').map_or((text.as_str(), None), |(name, rest)| (name, Some(rest)));
            let name = name.trim();
            let mut parameters = self.parameters.iter().map(|(key, _)| key.name());
            if !parameters.clone().any(|known| known == name) {
                let problem = Problem::error(format!("`--vary {name}`: the sequence has no such parameter"));
                return Err(problem.help(suggest(name, &mut parameters)));
            } else if ranges.iter().any(|range| range.name == name) {
                return Err(Problem::error(format!("`--vary {name}` is given twice")));
            }
            ranges.push(match values {
                Some(values) => Range::parse(name, values)?,
                None => own(name).ok_or_else(|| no_range(&format!(" for `{name}`")))?,
            });
        }
        let count = ranges.iter().fold(1_usize, |count, range| count.saturating_mul(range.choices().len().max(1)));
        if count > MOST_COMBINATIONS {
            return Err(Problem::error(format!("the choices have more than {MOST_COMBINATIONS} combinations")));
        }
        if ranges.is_empty() { Err(no_range("")) } else { Ok(ranges) }
    }
}
