//! Cuts DBC text into tokens. Spaces and line ends may stand between any two of them.

/// The words that begin a statement, other than `VERSION`, which is also a common name.
const KEYWORDS: [&str; 30] = [
    "SG_",
    "BA_",
    "BO_",
    "CM_",
    "VAL_",
    "NS_",
    "NS_DESC_",
    "BS_",
    "BU_",
    "BO_TX_BU_",
    "EV_",
    "EV_DATA_",
    "ENVVAR_DATA_",
    "BA_DEF_",
    "BA_DEF_DEF_",
    "BA_DEF_REL_",
    "BA_DEF_DEF_REL_",
    "BA_REL_",
    "BA_DEF_SGTYPE_",
    "BA_SGTYPE_",
    "SGTYPE_",
    "SGTYPE_VAL_",
    "SIG_TYPE_REF_",
    "SIGTYPE_VALTYPE_",
    "SIG_GROUP_",
    "SIG_VALTYPE_",
    "SG_MUL_VAL_",
    "VAL_TABLE_",
    "CAT_DEF_",
    "CAT_",
];

/// `CM_ SG_ 256 Speed "text"` has the most tokens before its text.
const LONGEST_COMMENT_HEAD: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Keyword,
    /// A name, or a number without its sign.
    Word,
    /// What stands between quotes.
    Text,
    /// A quote that is never closed, with the rest of its line.
    OpenText,
    Sign,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub line: usize,
}

impl Token<'_> {
    /// Whether it is this keyword, word or sign.
    pub fn is(&self, text: &str) -> bool {
        self.text == text && !matches!(self.kind, Kind::Text | Kind::OpenText)
    }

    pub fn is_whole_number(&self) -> bool {
        self.kind == Kind::Word && self.text.bytes().all(|byte| byte.is_ascii_digit())
    }
}

fn is_keyword(word: &str) -> bool {
    word.ends_with('_') && KEYWORDS.contains(&word)
}

/// A byte-order mark is left in the middle of files that were joined.
fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || letter.is_control() || letter == '\u{FEFF}'
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_' || letter == '.'
}

/// The sign of an exponent belongs to the word.
fn first_word(text: &str) -> &str {
    let word_length = |text: &str| text.find(|letter| !is_in_word(letter)).unwrap_or(text.len());
    let (word, rest) = text.split_at(word_length(text));
    let is_mantissa = word.strip_suffix(['e', 'E']).is_some_and(|digits| digits.parse::<f64>().is_ok());
    match rest.strip_prefix(['+', '-']) {
        Some(exponent) if is_mantissa => &text[..word.len() + 1 + word_length(exponent)],
        _ => word,
    }
}

fn first_line(text: &str) -> &str {
    text.split('\n').next().unwrap_or_default()
}

fn begins_with_keyword(text: &str) -> bool {
    is_keyword(first_word(text.trim_start_matches(is_blank)))
}

/// Where the next line that begins with a keyword starts.
fn next_statement(text: &str) -> Option<usize> {
    let begins_statement = |end: &usize| is_keyword(first_word(text[end + 1..].trim_start_matches([' ', '\t'])));
    text.match_indices('\n').map(|(end, _)| end).find(begins_statement)
}

/// The keyword of `BO_256` or `SG_Speed : 0|8@1+`, which lack a space.
fn glued_keyword<'a>(word: &'a str, rest: &str, begins_line: bool) -> Option<&'a str> {
    let head = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
    if is_keyword(head) && begins_line {
        return Some(head);
    }
    let after_name = rest[word.len()..].trim_start_matches(|letter| is_in_word(letter) || letter == ' ');
    let is_signal = begins_line && word.starts_with("SG_") && after_name.starts_with(':');
    is_signal.then(|| &word[.."SG_".len()])
}

/// The number of `BO_ 256Motion` or `BO_ 256 Motion: 8Brakes`, which lack a space. Elsewhere that is one name.
fn glued_number<'a>(word: &'a str, before: &[Token<'_>]) -> Option<&'a str> {
    let wants_a_number = match before {
        [.., head, _, _, colon] if head.is("BO_") && colon.is(":") => true,
        [.., head, _, object] if object.is("SG_") => head.is("BA_"),
        [.., head] => ["BO_", "VAL_", "SIG_VALTYPE_", "SG_MUL_VAL_"].iter().any(|keyword| head.is(keyword)),
        [] => false,
    };
    let digits = &word[..word.find(|letter: char| letter.is_alphabetic() || letter == '_')?];
    let is_hex = word.starts_with("0x") || word.starts_with("0X");
    (wants_a_number && !is_hex && digits.parse::<u64>().is_ok()).then_some(digits)
}

/// There, even a keyword is a name.
fn is_place_of_a_name(before: &[Token<'_>]) -> bool {
    match before {
        [.., head] if head.is("SG_") => true,
        [.., head, id] => id.is_whole_number() && head.kind == Kind::Keyword,
        _ => false,
    }
}

/// The first quote that has no backslash before it.
fn closing_quote(inside: &str) -> Option<usize> {
    inside.match_indices('"').map(|(place, _)| place).find(|place| !inside[..*place].ends_with('\\'))
}

fn ends_statement(rest: &str) -> bool {
    let rest = rest.trim_start_matches(is_blank);
    rest.is_empty() || rest.starts_with(';') || rest.starts_with("//") || begins_with_keyword(rest)
}

/// A comment with stray quotes must not swallow the statements after it. Gives the length after the opening quote.
fn comment_length(inside: &str) -> usize {
    match closing_quote(inside).filter(|end| ends_statement(&inside[end + 1..])) {
        Some(end) => end + 1,
        None => next_statement(inside).unwrap_or(inside.len()),
    }
}

/// The place of the closing quote. A text that would run into the next statement may end in a backslash instead.
fn text_length(inside: &str) -> Option<usize> {
    let is_sound = |end: &usize| next_statement(&inside[..*end]).is_none() || inside[end + 1..].starts_with(';');
    closing_quote(inside).filter(is_sound).or_else(|| first_line(inside).find('"'))
}

fn is_in_comment(tokens: &[Token<'_>]) -> bool {
    let is_object = |token: &Token<'_>| token.kind == Kind::Word || ["BU_", "BO_", "SG_", "EV_"].contains(&token.text);
    let head = tokens.iter().rev().take(LONGEST_COMMENT_HEAD).find(|token| !is_object(token));
    head.is_some_and(|token| token.is("CM_"))
}

/// The kind and the text of the token at the start of `rest`, and how much of `rest` it takes.
fn first_token<'a>(rest: &'a str, before: &[Token<'_>], begins_line: bool) -> (Kind, &'a str, usize) {
    if let Some(inside) = rest.strip_prefix('"') {
        if is_in_comment(before) {
            return (Kind::Text, "", 1 + comment_length(inside));
        }
        return match text_length(inside) {
            Some(length) => (Kind::Text, &inside[..length], length + 2),
            None => (Kind::OpenText, "", first_line(rest).len()),
        };
    }
    let word = first_word(rest);
    if word.is_empty() {
        let length = rest.ceil_char_boundary(1);
        return (Kind::Sign, &rest[..length], length);
    }
    if let Some(number) = glued_number(word, before) {
        return (Kind::Word, number, number.len());
    }
    if !begins_line && is_place_of_a_name(before) {
        return (Kind::Word, word, word.len());
    }
    match if is_keyword(word) { Some(word) } else { glued_keyword(word, rest, begins_line) } {
        Some(keyword) => (Kind::Keyword, keyword, keyword.len()),
        None => (Kind::Word, word, word.len()),
    }
}

/// The length of a remark, which is no part of the format but which people write. Zero if there is none.
fn remark_length(rest: &str, begins_line: bool) -> usize {
    if rest.starts_with("//") || (begins_line && rest.starts_with('#')) {
        first_line(rest).len()
    } else if rest.starts_with("/*") {
        rest.find("*/").map_or(0, |end| end + 2)
    } else {
        0
    }
}

pub fn tokens(text: &str) -> Vec<Token<'_>> {
    let mut tokens: Vec<Token<'_>> = Vec::new();
    let mut rest = text;
    let mut line = 1;
    while !rest.is_empty() {
        let begins_line = tokens.last().is_none_or(|last| last.line < line);
        let mut length = rest.len() - rest.trim_start_matches(is_blank).len();
        if length == 0 {
            length = remark_length(rest, begins_line);
        }
        if length == 0 {
            let (kind, text, taken) = first_token(rest, &tokens, begins_line);
            tokens.push(Token { kind, text, line });
            length = taken;
        }
        line += rest[..length].bytes().filter(|byte| *byte == b'\n').count();
        rest = &rest[length..];
    }
    tokens
}
