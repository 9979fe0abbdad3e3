use std::cell::RefCell;
use std::fmt;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use miette::{
    Diagnostic, LabeledSpan, MietteError, MietteSpanContents, Severity, SourceCode, SourceSpan, SpanContents,
};

use super::Source;

#[derive(Clone, Debug)]
pub struct Place {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Place {
    pub fn at_line(source: &Arc<Source>, line: usize) -> Place {
        let start = source.text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
        Place { source: source.clone(), span: start..start }
    }

    fn before(&self) -> &str {
        &self.source.text[..self.source.text.floor_char_boundary(self.span.start)]
    }

    pub fn line(&self) -> usize {
        self.before().matches('\n').count() + 1
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.source.path.display(), self.line())
    }
}

/// Gives the whole line on which the place begins.
impl SourceCode for Place {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let before = self.before();
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = self.source.text[start..].lines().next().unwrap_or_default();
        let (name, column) = (self.source.path.display().to_string(), before[start..].chars().count());
        Ok(Box::new(MietteSpanContents::new_named(name, line.as_bytes(), *span, self.line() - 1, column, 1)))
    }
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub severity: Severity,
    pub message: String,
    pub place: Option<Place>,
    pub help: Option<String>,
    /// What lacks a binding. However many lines need it, that is one problem.
    pub unbound: Option<String>,
}

impl Problem {
    pub fn error(message: impl Into<String>) -> Problem {
        Problem { severity: Severity::Error, message: message.into(), place: None, help: None, unbound: None }
    }

    pub fn warning(message: impl Into<String>) -> Problem {
        Problem { severity: Severity::Warning, ..Problem::error(message) }
    }

    pub fn at(self, place: &Place) -> Problem {
        Problem { place: Some(place.clone()), ..self }
    }

    pub fn help(self, help: impl Into<String>) -> Problem {
        Problem { help: Some(help.into()).filter(|help| !help.is_empty()), ..self }
    }

    fn position(&self) -> Option<(&std::path::Path, usize)> {
        self.place.as_ref().map(|place| (place.source.path.as_path(), place.span.start))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}

impl Diagnostic for Problem {
    fn severity(&self) -> Option<Severity> {
        Some(self.severity)
    }

    fn help<'a>(&'a self) -> Option<Box<dyn fmt::Display + 'a>> {
        Some(Box::new(self.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.place.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(LabeledSpan::underline(self.place.as_ref()?.span.clone()))))
    }
}

/// Collects problems, so that all are told at once. Clones share one list.
#[derive(Clone, Default)]
pub struct Problems {
    list: Rc<RefCell<Vec<Problem>>>,
    /// Names that were refused, and that would be good if they were bound as CAN signals.
    asked_for: Rc<RefCell<Vec<(String, Place)>>>,
}

impl Problems {
    const MOST: usize = 500;

    pub fn add(&self, problem: Problem) {
        let mut list = self.list.borrow_mut();
        // A line is read once for each case that it is part of.
        let is_the_same = |other: &Problem| {
            (problem.unbound.is_some() && other.unbound == problem.unbound)
                || (other.message == problem.message && other.position() == problem.position())
        };
        let known = list.iter().any(is_the_same);
        let room = list.len() < Problems::MOST || list.iter().all(|other| other.severity != problem.severity);
        if !known && room {
            list.push(problem);
        }
    }

    pub fn ask_for(&self, name: &str, place: &Place) {
        self.asked_for.borrow_mut().push((name.to_owned(), place.clone()));
    }

    /// Does some reading. If that asks for names, its problems are dropped and the names are given instead.
    pub fn attempt<T>(&self, read: impl FnOnce() -> T) -> Result<T, Vec<(String, Place)>> {
        let known = self.list.borrow().len();
        self.asked_for.take();
        let value = read();
        let names = self.asked_for.take();
        if names.is_empty() {
            return Ok(value);
        }
        self.list.borrow_mut().truncate(known);
        Err(names)
    }

    pub fn is_full(&self) -> bool {
        self.list.borrow().len() >= Problems::MOST
    }

    pub fn any_error(&self) -> bool {
        self.list.borrow().iter().any(|problem| problem.severity == Severity::Error)
    }

    /// By file and line.
    pub fn sorted(&self) -> Vec<Problem> {
        let mut list = self.list.take();
        list.sort_by(|a, b| a.position().cmp(&b.position()));
        list
    }
}

pub(super) fn closest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        let part = wrong.len() > 3 && name.len() > 3 && (name.contains(&wrong) || wrong.contains(&name));
        strsim::normalized_damerau_levenshtein(&wrong, &name).max(if part { 0.6 } else { 0.0 })
    };
    let scored = known.into_iter().map(|name| (likeness(name), name)).filter(|(score, _)| *score >= 0.6);
    scored.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, name)| name)
}

/// The way out of a wrong name: the likeliest right one, or else the choices.
pub fn suggest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 20;
    let known: Vec<&str> = known.into_iter().collect();
    match closest(wrong, known.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None if known.is_empty() => "there is none to choose from".to_owned(),
        None if known.len() > MOST_LISTED => format!("the choices include {}", known[..MOST_LISTED].join(", ")),
        None => format!("the choices are {}", known.join(", ")),
    }
}
