//! The columns of a failure analysis, and the ways in which people write their names and values.

use crate::units::{Dimension, Quantity, Unit};

pub const REQUIRED: [&str; 7] = ["id", "unit", "fault", "system", "warning", "within", "provision"];
const OPTIONAL: [&str; 4] = ["dtc", "monitored", "disturbance", "recovery"];

/// The limits of a partial mode or a back-up.
pub const EFFECTIVENESS: [(&str, Dimension); 6] = [
    ("min_speed", Dimension::SPEED),
    ("max_speed", Dimension::SPEED),
    ("warning_lead", Dimension::TIME),
    ("deceleration", Dimension::ACCELERATION),
    ("speed_reduction", Dimension::SPEED),
    ("warning_line", Dimension::LENGTH),
];

#[derive(Clone, Debug, Default)]
pub struct Heading {
    pub text: String,
    /// `None` for a column that the rig does not know.
    pub column: Option<&'static str>,
    /// As in `Within (ms)`.
    unit: Option<Unit>,
}

/// Lower case, with `_` between words.
pub fn key(text: &str) -> String {
    text.to_lowercase()
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
}

impl Heading {
    pub fn read(text: &str) -> Heading {
        let (name, unit) = match text.split_once(['(', '[']) {
            Some((name, rest)) => (
                name,
                Unit::named(&rest.trim_end_matches([')', ']']).to_lowercase())
                    .or(Unit::named(rest.trim_end_matches([')', ']']))),
            ),
            None => (text, None),
        };
        let mut known = REQUIRED.into_iter().chain(OPTIONAL).chain(EFFECTIVENESS.map(|(name, _)| name));
        let name = key(name).replace('_', "");
        Heading { text: text.to_owned(), column: known.find(|column| column.replace('_', "") == name), unit }
    }

    /// Reads a cell of this column, with a decimal point or comma, and with its own unit or the heading's.
    pub fn quantity(&self, cell: &str, dimensions: &[Dimension]) -> Result<Quantity, String> {
        let text = cell.trim_start_matches(['≤', '≥', '<', '>', '=', ' ']);
        let (number, name) =
            text.split_at(text.find(|c: char| !(c.is_ascii_digit() || ".,".contains(c))).unwrap_or(text.len()));
        let unit = match name.trim() {
            _ if number.is_empty() => return Err(format!("`{cell}` is not {}", dimensions[0])),
            "" => self.unit.ok_or_else(|| {
                format!(
                    "`{cell}` has no unit; write it in the cell, or in the header as `{} ({})`",
                    self.text,
                    dimensions[0].usual_unit().name()
                )
            })?,
            name => Unit::named(name)
                .or(Unit::named(&name.to_lowercase()))
                .ok_or_else(|| format!("`{cell}` has the unknown unit `{name}`"))?,
        };
        // Nobody means a thousand seconds, but 1.500 ms and 1,500 ms are each read both ways.
        if let Some((whole, fraction)) = number.split_once(['.', ','])
            && fraction.len() == 3
            && !whole.starts_with('0')
            && unit.factor < 0.01
        {
            return Err(format!(
                "`{cell}` could have a decimal or a thousands separator; write `{whole}{fraction}`, or use fewer decimals"
            ));
        }
        let value = number
            .replace(',', ".")
            .parse::<f64>()
            .ok()
            .filter(|value| *value < 1e6)
            .ok_or_else(|| format!("`{cell}` is not a usable number"))?;
        if !dimensions.contains(&unit.dimension) {
            return Err(format!("`{cell}` is {}, not {}", unit.dimension, dimensions[0]));
        }
        Ok(Quantity { value: value * unit.factor, unit: unit.dimension.usual_unit() })
    }
}
