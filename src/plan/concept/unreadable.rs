//! Cells that stand for a value which the file does not hold. To read one as empty would drop a check.

use std::fmt;

/// As Excel and LibreOffice write them into a CSV file, in English and in German.
const ERROR_VALUES: [&str; 16] = [
    "#DIV/0!",
    "#N/A",
    "#NAME?",
    "#NULL!",
    "#NUM!",
    "#REF!",
    "#VALUE!",
    "#SPILL!",
    "#CALC!",
    "#ERROR!",
    "#FIELD!",
    "#BLOCKED!",
    "#NV",
    "#BEZUG!",
    "#WERT!",
    "#ZAHL!",
];
/// The signs that people write for "nothing".
const DASHES: &str = "-‐‑‒–—―−/ ";

#[derive(Clone, Debug, PartialEq)]
pub enum Unreadable {
    FormulaWithoutResult,
    /// A program that cannot calculate stores this in place of the result.
    PlaceholderResult(String),
    FormulaAsText(String),
    ErrorValue(String),
    /// Such as `?`, or a ditto mark.
    SignsOnly(String),
}

impl Unreadable {
    pub fn of_text(text: &str) -> Option<Unreadable> {
        let is_numbered_error = text.strip_prefix("Err:").is_some_and(|number| number.parse::<u16>().is_ok());
        // `= 2 s` is a limit, and no formula.
        let is_formula = text.strip_prefix('=').is_some_and(|rest| rest.starts_with(char::is_alphabetic));
        if ERROR_VALUES.contains(&text) || is_numbered_error {
            Some(Unreadable::ErrorValue(text.to_owned()))
        } else if is_formula {
            Some(Unreadable::FormulaAsText(text.to_owned()))
        } else if !text.contains(char::is_alphanumeric) && text.contains(|sign| !DASHES.contains(sign)) {
            Some(Unreadable::SignsOnly(text.to_owned()))
        } else {
            None
        }
    }

    /// Signs are good text for a heading or a remark. They are wrong only where the rig needs a value.
    pub fn is_text(&self) -> bool {
        matches!(self, Unreadable::SignsOnly(_))
    }

    pub fn help(&self) -> &'static str {
        match self {
            Unreadable::FormulaWithoutResult | Unreadable::PlaceholderResult(_) => {
                "recalculate and save the workbook in Excel or LibreOffice, or write the value in place of the formula"
            }
            Unreadable::FormulaAsText(_) | Unreadable::ErrorValue(_) => "write the value in its place",
            Unreadable::SignsOnly(_) => "write the value, or `none` if there is none",
        }
    }
}

/// What the cell holds.
impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unreadable::FormulaWithoutResult => f.write_str("a formula with no stored result"),
            Unreadable::PlaceholderResult(text) => {
                write!(f, "a formula that was never calculated, with the placeholder `{text}` as its result")
            }
            Unreadable::FormulaAsText(text) => write!(f, "the formula `{text}` and not its result"),
            Unreadable::ErrorValue(text) => write!(f, "the error value `{text}`"),
            Unreadable::SignsOnly(text) => write!(f, "only the placeholder `{text}`"),
        }
    }
}
