//! What the XML files of an FMU have in common. Unknown elements and attributes are ignored, as tools add their own.

use std::borrow::Cow;
use std::str::FromStr;

use roxmltree::{Document, Node, ParsingOptions};

/// The parser calls itself for each level, so a deeper file could overflow the stack.
const DEEPEST: usize = 100;
const MOST_NODES: u32 = 8_000_000;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum XmlError {
    #[error("it is not well-formed XML: {0}")]
    Syntax(String),
    #[error("its elements are nested more than {DEEPEST} deep")]
    TooDeep,
    #[error("its root element is `{found}`, and not `{expected}`")]
    Root { found: String, expected: &'static str },
    #[error("line {line}: `{element}` has no `{attribute}`")]
    Missing { line: u32, element: String, attribute: &'static str },
    #[error("line {line}: `{attribute}` of `{element}` is `{value}`, which is not {expected}")]
    Value { line: u32, element: String, attribute: &'static str, value: String, expected: &'static str },
    #[error("line {line}: the variable `{name}` has no type")]
    Untyped { line: u32, name: String },
    #[error("line {line}: a second variable is named `{name}`")]
    SameName { line: u32, name: String },
    #[error("it is for FMI {0}, and `rig` runs FMI 2.0 and 3.0")]
    Version(String),
}

/// The standard asks for UTF-8, but older tools write Latin-1 or UTF-16.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let encoding = if std::str::from_utf8(bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    // A byte order mark overrules the guess.
    encoding.decode(bytes).0
}

pub fn parse<'a>(text: &'a str, root: &'static str) -> Result<Document<'a>, XmlError> {
    if is_too_deep(text) {
        return Err(XmlError::TooDeep);
    }
    let options = ParsingOptions { nodes_limit: MOST_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).map_err(|error| XmlError::Syntax(error.to_string()))?;
    match document.root_element().tag_name().name() {
        found if found == root => Ok(document),
        found => Err(XmlError::Root { found: found.to_owned(), expected: root }),
    }
}

fn is_too_deep(text: &str) -> bool {
    let mut depth = 0_usize;
    let mut rest = text;
    while let Some((_, tag)) = rest.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((start, end)) = skipped.iter().find(|(start, _)| tag.starts_with(start)) {
            rest = tag[start.len()..].split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        let Some(end) = end_of_tag(tag) else { return false };
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag[..end].ends_with('/') {
            depth += 1;
        }
        if depth > DEEPEST {
            return true;
        }
        rest = &tag[end..];
    }
    false
}

/// The first `>` outside quotes.
fn end_of_tag(tag: &str) -> Option<usize> {
    let mut quote = None;
    tag.bytes().position(|byte| {
        match quote {
            Some(open) if open == byte => quote = None,
            None if byte == b'"' || byte == b'\'' => quote = Some(byte),
            _ => {}
        }
        quote.is_none() && byte == b'>'
    })
}

#[derive(Clone, Copy)]
pub struct Element<'a>(Node<'a, 'a>);

impl<'a> Element<'a> {
    pub fn root(document: &'a Document<'a>) -> Element<'a> {
        Element(document.root_element())
    }

    pub fn name(self) -> &'a str {
        self.0.tag_name().name()
    }

    /// Slow in a large file, so only for errors.
    pub fn line(self) -> u32 {
        self.0.document().text_pos_at(self.0.range().start).row
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> {
        self.0.children().filter(Node::is_element).map(Element)
    }

    pub fn all(self, name: &'static str) -> impl Iterator<Item = Element<'a>> {
        self.children().filter(move |child| child.name() == name)
    }

    pub fn child(self, name: &'static str) -> Option<Element<'a>> {
        self.all(name).next()
    }

    /// The children of the child with this name.
    pub fn list(self, name: &'static str) -> impl Iterator<Item = Element<'a>> {
        self.all(name).flat_map(Element::children)
    }

    pub fn get(self, attribute: &str) -> Option<&'a str> {
        self.0.attribute(attribute)
    }

    /// An empty text counts as none.
    pub fn text(self, attribute: &str) -> Option<String> {
        self.get(attribute).map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
    }

    pub fn require(self, attribute: &'static str) -> Result<&'a str, XmlError> {
        self.get(attribute).ok_or_else(|| self.missing(attribute))
    }

    pub fn missing(self, attribute: &'static str) -> XmlError {
        XmlError::Missing { line: self.line(), element: self.name().to_owned(), attribute }
    }

    pub fn wrong(self, attribute: &'static str, expected: &'static str) -> XmlError {
        let value = self.get(attribute).unwrap_or_default().chars().take(60).collect();
        XmlError::Value { line: self.line(), element: self.name().to_owned(), attribute, value, expected }
    }

    pub fn read<T>(
        self,
        attribute: &'static str,
        expected: &'static str,
        read: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, XmlError> {
        self.get(attribute).map(|text| read(text.trim()).ok_or_else(|| self.wrong(attribute, expected))).transpose()
    }

    pub fn whole<T: FromStr>(self, attribute: &'static str) -> Result<Option<T>, XmlError> {
        self.read(attribute, "a whole number in its range", |text| text.parse().ok())
    }

    pub fn number(self, attribute: &'static str) -> Result<Option<f64>, XmlError> {
        self.read(attribute, "a number", |text| text.parse().ok())
    }

    /// False when absent.
    pub fn flag(self, attribute: &'static str) -> Result<bool, XmlError> {
        Ok(self.read(attribute, "`true` or `false`", boolean)?.unwrap_or(false))
    }
}

pub fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "1" => Some(true),
        "false" | "False" | "0" => Some(false),
        _ => None,
    }
}
