//! The cells of a CSV file or of a worksheet, row by row.

use std::collections::BTreeMap;

use super::unreadable::Unreadable;
use crate::plan::input::{Place, Problem};

/// Where a row stands.
#[derive(Clone)]
pub enum Origin {
    Text(Place),
    /// `sheet` names the file too, and `row` counts from 1.
    Workbook {
        sheet: String,
        row: u64,
    },
}

/// From 0: A to Z, and then AA.
fn column_letters(column: usize) -> String {
    let letter = char::from(b'A' + (column % 26) as u8);
    if column < 26 { letter.to_string() } else { format!("{}{letter}", column_letters(column / 26 - 1)) }
}

impl Origin {
    pub fn locate(&self, problem: Problem) -> Problem {
        match self {
            Origin::Text(place) => problem.at(place),
            Origin::Workbook { sheet, row } => {
                Problem { message: format!("{sheet}, row {row}: {}", problem.message), ..problem }
            }
        }
    }

    /// Such as `cell H2`.
    pub fn cell(&self, column: usize) -> String {
        match self {
            Origin::Text(_) => format!("cell {}", column + 1),
            Origin::Workbook { row, .. } => format!("cell {}{row}", column_letters(column)),
        }
    }
}

/// What to do about a cell that does not hold its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnreadableCells {
    Name,
    /// Release 0.1.0 took such a cell as it stood, and its runs must still verify.
    TakeAsStored,
}

impl UnreadableCells {
    pub fn find(self, look: impl FnOnce() -> Option<Unreadable>) -> Option<Unreadable> {
        if self == UnreadableCells::Name { look() } else { None }
    }
}

pub struct Line {
    pub origin: Origin,
    pub cells: Vec<String>,
    /// By column.
    pub unreadable: BTreeMap<usize, Unreadable>,
}

pub type Grid = Vec<Line>;

pub fn tidy(cell: &str) -> String {
    cell.replace(['\u{200B}', '\u{FEFF}'], "").split_whitespace().collect::<Vec<_>>().join(" ")
}
