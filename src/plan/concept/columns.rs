//! The columns of a failure analysis, and the ways in which people write their names and values.

use crate::plan::format::fmea::{MAIN_COLUMNS, ROW};
use crate::plan::format::names;
use crate::units::{Dimension, Quantity, Unit};

pub fn required_columns() -> Vec<&'static str> {
    names(MAIN_COLUMNS)
}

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

/// Why a cell holds no quantity of its column.
#[derive(Debug, thiserror::Error)]
pub enum CellError {
    #[error("`{cell}` is not {wanted}")]
    NoNumber { cell: String, wanted: Dimension },
    #[error("`{cell}` has no unit; write it in the cell, or in the header as `{heading} ({})`", wanted.usual_unit().name())]
    NoUnit { cell: String, heading: String, wanted: Dimension },
    #[error("`{cell}` has the unknown unit `{unit}`")]
    UnknownUnit { cell: String, unit: String },
    #[error("`{cell}` could have a decimal or a thousands separator; write `{digits}`, or use fewer decimals")]
    AmbiguousSeparator { cell: String, digits: String },
    #[error("`{0}` is not a usable number")]
    UnusableNumber(String),
    #[error("`{cell}` is {found}, not {wanted}")]
    WrongDimension { cell: String, found: Dimension, wanted: Dimension },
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
        let mut known = ROW.into_iter().map(|column| column.name);
        let name = key(name).replace('_', "");
        Heading { text: text.to_owned(), column: known.find(|column| column.replace('_', "") == name), unit }
    }

    /// Reads a cell of this column, with a decimal point or comma, and with its own unit or the heading's.
    pub fn quantity(&self, cell: &str, dimensions: &[Dimension]) -> Result<Quantity, CellError> {
        let text = cell.trim_start_matches(['≤', '≥', '<', '>', '=', ' ']);
        let (number, name) =
            text.split_at(text.find(|c: char| !(c.is_ascii_digit() || ".,".contains(c))).unwrap_or(text.len()));
        let (cell, wanted) = (cell.to_owned(), dimensions[0]);
        let unit = match name.trim() {
            _ if number.is_empty() => return Err(CellError::NoNumber { cell, wanted }),
            "" => {
                self.unit.ok_or_else(|| CellError::NoUnit { cell: cell.clone(), heading: self.text.clone(), wanted })?
            }
            name => Unit::named(name)
                .or(Unit::named(&name.to_lowercase()))
                .ok_or_else(|| CellError::UnknownUnit { cell: cell.clone(), unit: name.to_owned() })?,
        };
        // Nobody means a thousand seconds, but 1.500 ms and 1,500 ms are each read both ways.
        if let Some((whole, fraction)) = number.split_once(['.', ','])
            && fraction.len() == 3
            && !whole.starts_with('0')
            && unit.factor < 0.01
        {
            return Err(CellError::AmbiguousSeparator { cell, digits: format!("{whole}{fraction}") });
        }
        let value = number
            .replace(',', ".")
            .parse::<f64>()
            .ok()
            .filter(|value| *value < 1e6)
            .ok_or_else(|| CellError::UnusableNumber(cell.clone()))?;
        if !dimensions.contains(&unit.dimension) {
            return Err(CellError::WrongDimension { cell, found: unit.dimension, wanted });
        }
        Ok(Quantity { value: value * unit.factor, unit: unit.dimension.usual_unit() })
    }
}
