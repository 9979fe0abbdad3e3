use crate::plan::input::suggest;
use crate::units::{Quantity, Unit, decimal};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(Quantity),
    Word(&'a str),
    /// Text in single quotes.
    Quoted(&'a str),
    Symbol(&'static str),
}

/// What is wrong, and the way out.
pub type Complaint = (String, String);

const SYMBOLS: [(&str, &str); 17] = [
    ("==", "=="),
    ("!=", "!="),
    ("<=", "<="),
    (">=", ">="),
    ("≤", "<="),
    ("≥", ">="),
    ("<", "<"),
    (">", ">"),
    ("+", "+"),
    ("-", "-"),
    ("−", "-"),
    ("*", "*"),
    ("/", "/"),
    ("(", "("),
    (")", ")"),
    (",", ","),
    ("×", "*"),
];

fn word_length(text: &str) -> usize {
    text.find(|c: char| !(c.is_alphanumeric() || c == '_')).unwrap_or(text.len())
}

/// A name may have dots in it, as in `BUS.MESSAGE.SIGNAL`.
fn name_length(text: &str) -> usize {
    let mut length = word_length(text);
    while let Some(part) = text[length..].strip_prefix('.').map(word_length).filter(|part| *part > 0) {
        length += 1 + part;
    }
    length
}

/// The words of an expression, and its texts in quotes, each with whether it is in quotes.
pub fn names_in(text: &str) -> impl Iterator<Item = (&str, bool)> {
    tokens(text).unwrap_or_default().into_iter().filter_map(|token| match token {
        Token::Word(name) => Some((name, false)),
        Token::Quoted(name) => Some((name, true)),
        _ => None,
    })
}

fn number(text: &str, in_brackets: bool) -> Result<(Token<'_>, usize), Complaint> {
    if let Some(digits) = text.strip_prefix("0x").map(|rest| &rest[..word_length(rest)]) {
        let value =
            u64::from_str_radix(digits, 16).map_err(|_| (format!("`0x{digits}` is not a number"), String::new()))?;
        return Ok((Token::Number(Quantity { value: value as f64, unit: Unit::NONE }), digits.len() + 2));
    }
    let end = |from: usize| {
        from + text[from..].find(|c: char| !(c.is_ascii_digit() || c == '.')).unwrap_or(text.len() - from)
    };
    let has_comma = text[end(0)..].starts_with(',') && end(end(0) + 1) > end(0) + 1;
    let (digits, rest) = text.split_at(if has_comma { end(end(0) + 1) } else { end(0) });
    let after = rest.trim_start();
    let (unit, length) = Unit::leading(after).unwrap_or((Unit::NONE, 0));
    if has_comma && length == 0 && in_brackets {
        return Err((
            format!("`{digits}` could be one number or two"),
            "write decimals with a point, or a space after the comma".into(),
        ));
    }
    let value = decimal(digits).map_err(|cause| (cause.to_string(), String::new()))?;
    let word = &after[..word_length(after)];
    if length == 0 && !word.is_empty() && !["and", "or"].contains(&word) {
        let written = after.split([' ', ')', ',']).next().unwrap_or(word);
        return Err((format!("unknown unit `{written}`"), suggest(written, Unit::spellings())));
    }
    Ok((Token::Number(Quantity { value: value * unit.factor, unit }), text.len() - after.len() + length))
}

pub fn tokens(text: &str) -> Result<Vec<Token<'_>>, Complaint> {
    let mut tokens = Vec::new();
    let mut rest = text.trim();
    while let Some(first) = rest.chars().next() {
        let (token, length) = if first.is_ascii_digit() || first == '.' {
            let count = |symbol| tokens.iter().filter(|token| **token == Token::Symbol(symbol)).count();
            number(rest, count("(") > count(")"))?
        } else if word_length(rest) > 0 {
            (Token::Word(&rest[..name_length(rest)]), name_length(rest))
        } else if first == '\'' {
            let (quoted, _) = rest[1..].split_once('\'').ok_or(("a `'` is not closed".to_owned(), String::new()))?;
            (Token::Quoted(quoted), quoted.len() + 2)
        } else if let Some((written, symbol)) = SYMBOLS.iter().find(|(written, _)| rest.starts_with(written)) {
            (Token::Symbol(symbol), written.len())
        } else {
            let help = match first {
                '=' => "compare with `==`",
                '&' | '|' | '!' => "write `and`, `or` and `not`",
                _ => "",
            };
            return Err((format!("unexpected `{first}`"), help.to_owned()));
        };
        tokens.push(token);
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

/// In `3 km/hr`, the word `hr` is read as a name that 3 km is divided by. This gives `km/hr` for it.
pub fn unit_ending_in<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    text.match_indices(word).find_map(|(start, _)| {
        let before = text[..start].strip_suffix(['/', '*'])?;
        let unit = before.trim_end_matches(|c: char| c.is_alphabetic() || "°/".contains(c));
        let follows_a_number = unit.len() < before.len() && unit.trim_end().ends_with(|c: char| c.is_ascii_digit());
        follows_a_number.then(|| &text[unit.len()..start + word.len()])
    })
}
