//! Groups tokens into statements, and reads the parts of one.

use std::str::FromStr;

use super::error::{DbcError, DbcFlaw};
use super::lexer::{Kind, Token};

const LONGEST_SHOWN: usize = 40;

/// The tokens of a statement that have not been read yet.
#[derive(Clone, Copy)]
pub struct Statement<'t, 'a> {
    /// Empty if the statement has no known keyword.
    pub keyword: &'a str,
    pub rest: &'t [Token<'a>],
    /// Of the token that was read last.
    pub line: usize,
}

/// Whether a keyword only says what a comment or an attribute belongs to, as the second one of `CM_ BO_ 256`.
fn names_an_object(before: &[Token<'_>], from: &[Token<'_>]) -> bool {
    let has_colon_at = |place: usize| from.get(place).is_some_and(|token| token.is(":"));
    // The list of `NS_` may end with any keyword, so what follows one need not belong to it.
    let is_definition = match from[0].text {
        "BU_" => has_colon_at(1),
        "BO_" => has_colon_at(3),
        "SG_" | "EV_" => has_colon_at(2),
        _ => return false,
    };
    let is_expected = match before {
        [head] => ["CM_", "BA_DEF_", "BA_DEF_DEF_", "CAT_"].contains(&head.text),
        [head, name] => head.is("BA_") || (head.is("BA_DEF_DEF_") && name.kind != Kind::Text),
        [head, ..] => head.is("BA_REL_"),
        [] => false,
    };
    let is_in_filter = before.first().is_some_and(|head| head.is("FILTER"));
    (is_expected || is_in_filter) && !is_definition
}

/// A statement ends at its semicolon or, without one, at the next keyword.
pub fn split<'t, 'a>(mut tokens: &'t [Token<'a>]) -> impl Iterator<Item = Statement<'t, 'a>> {
    std::iter::from_fn(move || {
        let first = tokens.first()?;
        let ends_here = |place: &usize| {
            let (before, from) = tokens.split_at(*place);
            before[*place - 1].is(";") || (from[0].kind == Kind::Keyword && !names_an_object(before, from))
        };
        let (own, later) = tokens.split_at((1..tokens.len()).find(ends_here).unwrap_or(tokens.len()));
        tokens = later;
        let own = if own[own.len() - 1].is(";") { &own[..own.len() - 1] } else { own };
        Some(match first.kind {
            Kind::Keyword => Statement { keyword: first.text, rest: &own[1..], line: first.line },
            _ => Statement { keyword: "", rest: own, line: first.line },
        })
    })
}

/// Also in hex, and with a fraction of zero.
fn whole_number(text: &str) -> Option<i128> {
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => i128::from_str_radix(digits, 16).ok(),
        None => text.parse().ok().or_else(|| {
            let number = f64::from_str(text).ok()?;
            (number.fract() == 0.0).then_some(number as i128)
        }),
    }
}

impl<'a> Statement<'_, 'a> {
    pub fn is_over(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn next_is(&self, kind: Kind) -> bool {
        self.rest.first().is_some_and(|token| token.kind == kind)
    }

    /// Reads the next token, if `read` makes something of it.
    fn take<T>(&mut self, wanted: &'static str, read: impl Fn(&Token<'a>) -> Option<T>) -> Result<T, DbcError> {
        let Some((token, later)) = self.rest.split_first() else {
            return Err(DbcFlaw::EndsEarly { wanted }.at(self.line));
        };
        let Some(value) = read(token) else {
            let found = token.text.chars().take(LONGEST_SHOWN).collect();
            return Err(match token.kind {
                Kind::OpenText => DbcFlaw::OpenQuote.at(token.line),
                Kind::Text => DbcFlaw::Unexpected { wanted, found: format!("\"{found}\"") }.at(token.line),
                _ => DbcFlaw::Unexpected { wanted, found }.at(token.line),
            });
        };
        self.rest = later;
        self.line = token.line;
        Ok(value)
    }

    /// Passes this sign or word if it comes next, and says whether it did.
    pub fn skip(&mut self, text: &str) -> bool {
        let is_next = self.rest.first().is_some_and(|token| token.is(text));
        is_next && self.take("", |_| Some(())).is_ok()
    }

    pub fn sign(&mut self, sign: &str, wanted: &'static str) -> Result<(), DbcError> {
        self.take(wanted, |token| token.is(sign).then_some(()))
    }

    pub fn choice<T: Copy>(&mut self, choices: &[(&str, T)], wanted: &'static str) -> Result<T, DbcError> {
        self.take(wanted, |token| choices.iter().find(|(text, _)| token.is(text)).map(|(_, value)| *value))
    }

    pub fn word_as<T>(&mut self, wanted: &'static str, read: impl Fn(&'a str) -> Option<T>) -> Result<T, DbcError> {
        self.take(wanted, |token| if token.kind == Kind::Word { read(token.text) } else { None })
    }

    pub fn word(&mut self, wanted: &'static str) -> Result<&'a str, DbcError> {
        self.word_as(wanted, Some)
    }

    pub fn text(&mut self, wanted: &'static str) -> Result<&'a str, DbcError> {
        self.take(wanted, |token| (token.kind == Kind::Text).then_some(token.text))
    }

    pub fn text_or_word(&mut self, wanted: &'static str) -> Result<&'a str, DbcError> {
        if self.next_is(Kind::Word) { self.word(wanted) } else { self.text(wanted) }
    }

    fn is_negative(&mut self) -> bool {
        !self.skip("+") && self.skip("-")
    }

    pub fn integer<T: TryFrom<i128>>(&mut self, wanted: &'static str) -> Result<T, DbcError> {
        let sign = if self.is_negative() { -1 } else { 1 };
        self.word_as(wanted, |text| T::try_from(whole_number(text)?.checked_mul(sign)?).ok())
    }

    pub fn number(&mut self, wanted: &'static str) -> Result<f64, DbcError> {
        let sign = if self.is_negative() { -1.0 } else { 1.0 };
        let size = self.word_as(wanted, |text| text.parse().ok().or_else(|| Some(whole_number(text)? as f64)))?;
        Ok(sign * size)
    }

    /// What is left is not used. A definition in it has lost its keyword, and skipping that would misplace signals.
    pub fn ignore_the_rest(self) -> Result<(), DbcError> {
        for (place, token) in self.rest.iter().enumerate() {
            let (what, keyword) = match &self.rest[place..] {
                [id, name, colon, length, ..]
                    if id.is_whole_number() && name.kind == Kind::Word && colon.is(":") && length.is_whole_number() =>
                {
                    ("message", "BO_")
                }
                [bar, length, at, ..] if bar.is("|") && length.is_whole_number() && at.is("@") => ("signal", "SG_"),
                _ => continue,
            };
            return Err(DbcFlaw::LacksKeyword { what, keyword }.at(token.line));
        }
        Ok(())
    }
}
