//! Regular expressions for the text that the readers parse. They use only what JavaScript, Python and Rust share.

use crate::units::{Dimension, Unit};

pub const ZERO: &str = r"^\s*[-+−]?[0.,]+[^0-9]*$";
/// A minus sign is harmless only before zero.
const NOT_NEGATIVE: &str = r"(\+?[0-9.,]+|[-−][0.,]+)";
/// What `humantime` reads, but for `m`.
const DURATION_UNITS: &str = "nanos|nsec|ns|usec|us|µs|millis|msec|ms|seconds?|secs?|s|minutes?|mins?|hours?|hrs?|h|days?|d|weeks?|wks?|w|months?|M|years?|yrs?|y";
const SEPARATORS: &str = "[^A-Za-z0-9]*";

fn literal(sign: char, ignores_case: bool) -> String {
    if ignores_case && sign.is_ascii_alphabetic() {
        format!("[{}{}]", sign.to_ascii_lowercase(), sign.to_ascii_uppercase())
    } else if r"\^$.|?*+()[]{}".contains(sign) {
        format!(r"\{sign}")
    } else {
        sign.to_string()
    }
}

fn units(spellings: impl Iterator<Item = &'static str>) -> String {
    let spelt = |name: &str| name.chars().map(|sign| literal(sign, Unit::ignores_case_of(name))).collect::<String>();
    spellings.map(spelt).collect::<Vec<_>>().join("|")
}

pub fn unit_name() -> String {
    format!(r"^\s*({})?\s*$", units(Unit::spellings()))
}

pub fn quantity(dimension: Dimension) -> String {
    let own = units(Unit::spellings().filter(|name| Unit::named(name).is_some_and(|unit| unit.dimension == dimension)));
    let with_unit = format!(r"^\s*{NOT_NEGATIVE}\s*({own})\s*$");
    match dimension {
        Dimension::NONE => format!(r"^\s*{NOT_NEGATIVE}\s*({own})?\s*$"),
        // Such as "1min 30s". Alone, "5m" is a length.
        Dimension::TIME => {
            let part = r"[0-9][0-9.\s]*";
            format!(r"{with_unit}|^\s*{part}({DURATION_UNITS})\s*$|^\s*({part}({DURATION_UNITS}|m)\s*){{2,}}$")
        }
        _ => with_unit,
    }
}

/// In any case, and with any signs or spaces around its letters.
fn loosely(name: &str) -> String {
    let letters = name.chars().filter(char::is_ascii_alphanumeric);
    letters.map(|letter| literal(letter, true) + SEPARATORS).collect()
}

pub fn loose_choice(names: &[&str]) -> String {
    format!("^{SEPARATORS}({})$", names.iter().map(|name| loosely(name)).collect::<Vec<_>>().join("|"))
}

/// A unit may follow the name, as in `Within (ms)`.
pub fn column(name: &str) -> String {
    format!(r"^{SEPARATORS}{}($|[(\[])", loosely(name))
}

/// One of these words, in any letter case.
pub fn any_case(words: &[&str]) -> String {
    let letter = |c: char| match c {
        '^' | ']' | '\\' => format!("\\{c}"),
        _ => format!(
            "[{}{}]",
            c.to_ascii_lowercase(),
            if c.is_ascii_alphabetic() { c.to_ascii_uppercase().to_string() } else { String::new() }
        ),
    };
    let spelt: Vec<String> = words.iter().map(|word| word.chars().map(letter).collect()).collect();
    format!("^({})$", spelt.join("|"))
}
