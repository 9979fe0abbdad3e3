//! From a channel's raw value to its physical value or its text.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use super::blocks::{Block, Blocks};
use super::formula::Formula;

const DEEPEST: usize = 8;

/// What a table of texts gives for a key.
pub enum Outcome {
    Text(String),
    Scaled(Arc<Conversion>),
}

pub struct Row<T> {
    pub low: f64,
    pub high: f64,
    pub outcome: T,
}

impl<T> Row<T> {
    /// A range of floats leaves out its upper end.
    pub fn holds(&self, raw: f64, is_float: bool) -> bool {
        raw == self.low || (raw > self.low && (raw < self.high || (raw == self.high && !is_float)))
    }
}

pub enum Rule {
    Linear {
        offset: f64,
        factor: f64,
    },
    Rational([f64; 6]),
    Formula(Formula),
    Table {
        points: Vec<(f64, f64)>,
        interpolates: bool,
    },
    Ranges {
        rows: Vec<Row<f64>>,
        default: f64,
    },
    Texts {
        rows: Vec<Row<Outcome>>,
        default: Outcome,
    },
    /// With its description.
    Unsupported(String),
}

pub struct Conversion {
    pub rule: Rule,
    pub unit: String,
}

const IDENTITY: Rule = Rule::Linear { offset: 0.0, factor: 1.0 };

impl Conversion {
    pub fn unsupported(&self) -> Option<&str> {
        if let Rule::Unsupported(what) = &self.rule { Some(what) } else { None }
    }

    /// The row of a table of texts that holds this raw value.
    pub fn row(&self, raw: f64, is_float: bool) -> Option<&Row<Outcome>> {
        let Rule::Texts { rows, .. } = &self.rule else { return None };
        rows.iter().find(|row| row.holds(raw, is_float))
    }

    fn outcome(&self, raw: f64, is_float: bool) -> Option<&Outcome> {
        let Rule::Texts { default, .. } = &self.rule else { return None };
        Some(self.row(raw, is_float).map_or(default, |row| &row.outcome))
    }

    pub fn text(&self, raw: f64, is_float: bool) -> Option<&str> {
        match self.outcome(raw, is_float)? {
            Outcome::Text(text) if !text.is_empty() => Some(text),
            _ => None,
        }
    }

    /// The conversion of the values that a table of texts does not name.
    pub fn scale(&self) -> Option<&Conversion> {
        let Rule::Texts { default: Outcome::Scaled(scale), .. } = &self.rule else { return None };
        Some(scale)
    }

    /// A value that has a text has a number too, as in a DBC.
    #[inline]
    pub fn number(&self, raw: f64, is_float: bool) -> f64 {
        // The usual rule is worth inlining, and the others are not.
        match self.rule {
            Rule::Linear { offset, factor } => raw * factor + offset,
            _ => self.number_by_any_rule(raw, is_float),
        }
    }

    fn number_by_any_rule(&self, raw: f64, is_float: bool) -> f64 {
        match &self.rule {
            Rule::Linear { offset, factor } => raw * factor + offset,
            Rule::Rational([a, b, c, d, e, f]) => (a * raw * raw + b * raw + c) / (d * raw * raw + e * raw + f),
            Rule::Formula(formula) => formula.at(raw),
            Rule::Table { points, interpolates } => look_up(points, raw, *interpolates),
            Rule::Ranges { rows, default } => {
                rows.iter().find(|row| row.holds(raw, is_float)).map_or(*default, |row| row.outcome)
            }
            Rule::Texts { .. } => match self.outcome(raw, is_float) {
                Some(Outcome::Scaled(inner)) => inner.number(raw, is_float),
                _ => self.scale().map_or(raw, |scale| scale.number(raw, is_float)),
            },
            Rule::Unsupported(_) => f64::NAN,
        }
    }

    /// The factor and the offset, if they give the number of every raw value.
    pub fn linear(&self) -> Option<(f64, f64)> {
        match &self.rule {
            Rule::Linear { offset, factor } => Some((*factor, *offset)),
            Rule::Texts { rows, .. } if rows.iter().all(|row| matches!(row.outcome, Outcome::Text(_))) => {
                self.scale().map_or(Some((1.0, 0.0)), Conversion::linear)
            }
            _ => None,
        }
    }
}

fn look_up(points: &[(f64, f64)], raw: f64, interpolates: bool) -> f64 {
    let above = points.partition_point(|(key, _)| *key <= raw);
    match (above.checked_sub(1).map(|below| points[below]), points.get(above).copied()) {
        _ if raw.is_nan() => raw,
        (Some((x0, y0)), Some((x1, y1))) if interpolates => y0 + (y1 - y0) * (raw - x0) / (x1 - x0),
        (Some((x0, y0)), Some((x1, y1))) => {
            if raw - x0 <= x1 - raw {
                y0
            } else {
                y1
            }
        }
        (Some((_, value)), None) | (None, Some((_, value))) => value,
        (None, None) => f64::NAN,
    }
}

/// Channels share their conversions, so each is read once.
#[derive(Default)]
pub struct Conversions {
    known: HashMap<u64, Arc<Conversion>>,
}

impl Conversions {
    /// No link means no conversion.
    pub fn get(&mut self, blocks: &mut Blocks<'_>, at: u64) -> io::Result<Arc<Conversion>> {
        self.nested(blocks, at, 0)
    }

    fn nested(&mut self, blocks: &mut Blocks<'_>, at: u64, depth: usize) -> io::Result<Arc<Conversion>> {
        if let Some(known) = self.known.get(&at) {
            return Ok(known.clone());
        }
        let mut conversion = Conversion { rule: IDENTITY, unit: String::new() };
        if at != 0 {
            let block = blocks.read(at, b"CC", 24)?;
            if depth >= DEEPEST {
                return Err(block.header.fault(&format!("is in a loop, or in more than {DEEPEST} other conversions")));
            }
            conversion = Conversion { rule: self.rule(blocks, &block, depth)?, unit: blocks.text(block.link(1))? };
        }
        Ok(self.known.entry(at).or_insert(Arc::new(conversion)).clone())
    }

    fn outcome(&mut self, blocks: &mut Blocks<'_>, at: u64, depth: usize) -> io::Result<Outcome> {
        blocks.spend(size_of::<Row<Outcome>>() as u64)?;
        if at == 0 || blocks.source.header(at)?.kind != *b"CC" {
            return Ok(Outcome::Text(blocks.text(at)?));
        }
        let inner = self.nested(blocks, at, depth + 1)?;
        // Tables within tables could be chained without end through the cache, and no writer is known to need them.
        let is_table = matches!(inner.rule, Rule::Texts { .. });
        let refused = || Conversion { rule: Rule::Unsupported("a table within a table".into()), unit: String::new() };
        Ok(Outcome::Scaled(if is_table { Arc::new(refused()) } else { inner }))
    }

    fn rule(&mut self, blocks: &mut Blocks<'_>, block: &Block, depth: usize) -> io::Result<Rule> {
        const FIRST_REFERENCE: usize = 4;
        let (kind, count) = (block.number::<1>(0), block.number::<2>(6) as usize);
        let too_few = || block.header.fault("has too few values");
        let bytes = block.data().get(24..24 + 8 * count).ok_or_else(too_few)?;
        let values: Vec<f64> = bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect();
        Ok(match (kind, &values[..]) {
            // Kind 11 names the bits of a number, which stays as it is.
            (0 | 11, _) => IDENTITY,
            (1, [offset, factor, ..]) => Rule::Linear { offset: *offset, factor: *factor },
            (2, [0.0, factor, offset, 0.0, 0.0, divisor, ..]) if *divisor != 0.0 => {
                Rule::Linear { offset: offset / divisor, factor: factor / divisor }
            }
            (2, _) => Rule::Rational(*values.first_chunk().ok_or_else(too_few)?),
            (3, _) => {
                let text = blocks.text(block.link(FIRST_REFERENCE))?;
                Formula::parse(&text).map_or_else(|| Rule::Unsupported(format!("the formula `{text}`")), Rule::Formula)
            }
            (4 | 5, [_, _, ..]) => {
                let mut points: Vec<_> = values.as_chunks().0.iter().map(|[key, value]| (*key, *value)).collect();
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                Rule::Table { points, interpolates: kind == 4 }
            }
            (6, [rows @ .., default]) => {
                let row = |&[low, high, outcome]: &[f64; 3]| Row { low, high, outcome };
                Rule::Ranges { rows: rows.as_chunks().0.iter().map(row).collect(), default: *default }
            }
            (7 | 8, _) => {
                let mut rows = Vec::new();
                for (index, keys) in values.chunks_exact(if kind == 7 { 1 } else { 2 }).enumerate() {
                    let outcome = self.outcome(blocks, block.link(FIRST_REFERENCE + index), depth)?;
                    rows.push(Row { low: keys[0], high: keys[keys.len() - 1], outcome });
                }
                let default = self.outcome(blocks, block.link(FIRST_REFERENCE + rows.len()), depth)?;
                let unsupported =
                    rows.iter().map(|row| &row.outcome).chain([&default]).find_map(|outcome| match outcome {
                        Outcome::Scaled(inner) => inner.unsupported().map(str::to_owned),
                        Outcome::Text(_) => None,
                    });
                unsupported.map_or(Rule::Texts { rows, default }, Rule::Unsupported)
            }
            (1 | 4..=6, _) => return Err(too_few()),
            _ => Rule::Unsupported(format!("a conversion of kind {kind}")),
        })
    }
}
