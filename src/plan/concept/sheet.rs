//! Finds the table in a CSV, xlsx or TOML file: its header, and the rows below it.

use std::sync::Arc;

use super::columns::{Heading, required_columns};
use super::grid::{Grid, Line, Origin, UnreadableCells, tidy};
use super::unreadable::Unreadable;
use super::workbook::{Workbook, WorkbookError};
use crate::plan::format::fmea;
use crate::plan::input::{Node, Place, Problem, Problems, Source};

/// Why a file holds no table.
#[derive(Debug, thiserror::Error)]
pub enum SheetError {
    #[error("it is an old or a password-protected Excel file; save it as xlsx")]
    OldOrProtected,
    #[error(transparent)]
    Workbook(#[from] WorkbookError),
    #[error("it has no sheet `{wanted}`, only {}", names.join(", "))]
    NoSuchSheet { wanted: String, names: Vec<String> },
    #[error("sheet `{name}`: {cause}")]
    UnreadableSheet { name: String, cause: calamine::XlsxError },
    #[error("sheets {} each hold a table; choose with `safety_concept = {{ file = ..., sheet = ... }}`", .0.join(" and "))]
    SeveralTables(Vec<String>),
    #[error("it has no header row with the columns {}", required_columns().join(", "))]
    NoHeader,
}

/// A row's cells that are not empty.
pub struct Record {
    pub origin: Origin,
    pub cells: Vec<(Heading, String)>,
}

/// The header, with the indexes of its first row and of the first row below it.
struct Header {
    headings: Vec<Heading>,
    top: usize,
    body: usize,
}

impl Header {
    fn lacks(&self) -> Vec<&'static str> {
        required_columns()
            .into_iter()
            .filter(|name| self.headings.iter().all(|heading| heading.column != Some(name)))
            .collect()
    }

    fn is_known(&self, column: usize) -> bool {
        self.headings.get(column).is_some_and(|heading| heading.column.is_some())
    }

    fn is_named(&self, column: usize) -> bool {
        self.headings.get(column).is_some_and(|heading| !heading.text.is_empty())
    }

    fn heading(&self, column: usize) -> Heading {
        let named = self.headings.get(column).filter(|_| self.is_named(column));
        named.cloned().unwrap_or_else(|| Heading::read(&format!("column {}", column + 1)))
    }

    /// A long table may repeat its header.
    fn is_repeated_by(&self, line: &Line) -> bool {
        let cells = line.cells.iter().zip(&self.headings);
        cells.filter(|(cell, heading)| heading.column.is_some() && Heading::read(cell).column == heading.column).count()
            >= 3
    }

    /// Whether a cell may be meant as a heading. A header whose second row cannot be read is taken for one of one row.
    fn may_hold(&self, index: usize, line: &Line, column: usize) -> bool {
        let has_no_values =
            || line.cells.iter().enumerate().all(|(column, cell)| cell.is_empty() || !self.is_known(column));
        (self.top..self.body).contains(&index)
            || (index + 1 == self.top && column < self.headings.len() && !self.is_named(column))
            || (index == self.body && !self.is_known(column) && has_no_values())
            || self.is_repeated_by(line)
    }

    /// The likeliest one. Merged cells can spread it over two rows.
    fn find(grid: &Grid) -> Option<Header> {
        let of_row = |index: usize| grid[index].cells.iter().map(|cell| Heading::read(cell)).collect::<Vec<_>>();
        let candidates = (0..grid.len().min(200)).flat_map(|index| {
            let own = of_row(index);
            let below = if index + 1 < grid.len() { of_row(index + 1) } else { Vec::new() };
            let pick = |column: usize| match (own.get(column), below.get(column)) {
                (Some(upper), Some(lower))
                    if lower.text.is_empty() || (upper.column.is_some() && lower.column.is_none()) =>
                {
                    upper.clone()
                }
                (upper, lower) => lower.or(upper).cloned().unwrap_or_default(),
            };
            let joined = (0..own.len().max(below.len())).map(pick).collect();
            let is_second_header = below.iter().any(|heading| heading.column.is_some());
            [
                Some(Header { headings: own, top: index, body: index + 1 }),
                is_second_header.then_some(Header { headings: joined, top: index, body: index + 2 }),
            ]
        });
        let known = |header: &Header| header.headings.iter().filter(|heading| heading.column.is_some()).count();
        candidates
            .flatten()
            .filter(|header| known(header) >= 2)
            .min_by_key(|header| (header.lacks().len(), usize::MAX - known(header), header.body))
    }
}

fn unreadable_heading(line: &Line, column: usize, flaw: &Unreadable) -> Problem {
    let message = format!("{} may name a column, but holds {flaw}", line.origin.cell(column));
    line.origin.locate(Problem::error(message).help(flaw.help()))
}

/// Refuses every unreadable cell that could change a check, and empties the others. A refused row is emptied whole.
fn screen(grid: &mut Grid, header: &Header, problems: &Problems) {
    for (index, line) in grid.iter_mut().enumerate() {
        let is_comment = line.cells.iter().filter(|cell| !cell.is_empty()).count() == 1
            && line.unreadable.len() == 1
            && line.unreadable.iter().all(|(column, flaw)| flaw.is_text() && !line.cells[*column].is_empty());
        let mut is_refused = false;
        for (column, flaw) in std::mem::take(&mut line.unreadable) {
            let describe = || format!("{} (`{}`) holds {flaw}", line.origin.cell(column), header.heading(column).text);
            if flaw.is_text() && (is_comment || !header.is_known(column) || header.is_repeated_by(line)) {
                continue;
            } else if !flaw.is_text() && header.may_hold(index, line, column) {
                problems.add(unreadable_heading(line, column, &flaw));
                is_refused = true;
            } else if index >= header.body && header.is_known(column) {
                problems.add(line.origin.locate(Problem::error(describe()).help(flaw.help())));
                is_refused = true;
            } else if index >= header.body {
                let message = format!("{}; no check reads it, and the report leaves it out", describe());
                problems.add(line.origin.locate(Problem::warning(message).help(flaw.help())));
                line.cells[column].clear();
            }
        }
        if is_refused {
            line.cells.clear();
        }
    }
}

fn records(mut grid: Grid, header: &Header, problems: &Problems) -> Vec<Record> {
    let refuse =
        |origin: &Origin, message: String, help: &str| problems.add(origin.locate(Problem::error(message).help(help)));
    screen(&mut grid, header, problems);
    if let Some(name) = header.lacks().first() {
        refuse(
            &grid[header.body - 1].origin,
            format!("the header has no column `{name}`"),
            &format!("it needs {}", required_columns().join(", ")),
        );
        return Vec::new();
    }
    let mut records = Vec::new();
    for Line { origin, cells, .. } in grid.into_iter().skip(header.body).filter(|line| !header.is_repeated_by(line)) {
        if matches!(origin, Origin::Text(_)) && cells.iter().skip(header.headings.len()).any(|cell| !cell.is_empty()) {
            refuse(
                &origin,
                "this row has more cells than the header".to_owned(),
                "put a cell that holds the separator, such as \"0,5 s\", in quotes",
            );
            continue;
        }
        let filled = cells.into_iter().enumerate().filter(|(_, cell)| !cell.is_empty());
        records.push(Record { origin, cells: filled.map(|(column, cell)| (header.heading(column), cell)).collect() });
    }
    records
}

fn csv_grid(source: &Arc<Source>, separator: u8, policy: UnreadableCells) -> Grid {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(source.text.as_bytes());
    let rows = reader.records().map_while(Result::ok).map(|record| {
        let start = record.position().map_or(0, |position| position.byte() as usize);
        // The reader counts the empty lines before a row as part of it.
        let start = start + source.text.as_bytes()[start..].iter().take_while(|byte| **byte == b'\n').count();
        let cells: Vec<String> = record.iter().map(tidy).collect();
        let flaws = cells.iter().map(|cell| policy.find(|| Unreadable::of_text(cell)));
        Line {
            origin: Origin::Text(Place { source: source.clone(), span: start..start }),
            unreadable: flaws.enumerate().filter_map(|(column, flaw)| Some((column, flaw?))).collect(),
            cells,
        }
    });
    rows.collect()
}

fn from_csv(source: &Arc<Source>, policy: UnreadableCells, problems: &Problems) -> Result<Vec<Record>, SheetError> {
    let grids = [b',', b';', b'\t', b'|'].map(|separator| csv_grid(source, separator, policy));
    let found = grids
        .into_iter()
        .filter_map(|grid| Some((Header::find(&grid)?, grid)))
        .min_by_key(|(header, _)| header.lacks().len());
    let (header, grid) = found.ok_or(SheetError::NoHeader)?;
    // A quote that is never closed swallows every row after it.
    if source.text.matches('"').count() % 2 == 1
        && let Some(Line { origin: origin @ Origin::Text(place), .. }) = grid.last()
        && source.text[place.span.start..].trim_end().contains('\n')
    {
        problems.add(origin.locate(Problem::error("a quote in this row is never closed")));
    }
    Ok(records(grid, &header, problems))
}

fn from_workbook(
    source: &Source,
    wanted: Option<&str>,
    policy: UnreadableCells,
    problems: &Problems,
) -> Result<Vec<Record>, SheetError> {
    let mut workbook = Workbook::open(source)?;
    let names = workbook.sheet_names();
    if let Some(wanted) = wanted.filter(|wanted| !names.iter().any(|name| name == wanted)) {
        return Err(SheetError::NoSuchSheet { wanted: wanted.to_owned(), names });
    }
    let mut tables = Vec::new();
    let mut possible_headings = Vec::new();
    for name in names.iter().filter(|name| wanted.is_none_or(|wanted| wanted == *name)) {
        let grid =
            workbook.grid(name, policy).map_err(|cause| SheetError::UnreadableSheet { name: name.clone(), cause })?;
        match Header::find(&grid) {
            Some(header) => tables.push((name.as_str(), header, grid)),
            None => possible_headings.extend(grid.iter().find_map(|line| {
                let (column, flaw) = line.unreadable.iter().find(|(_, flaw)| !flaw.is_text())?;
                Some(unreadable_heading(line, *column, flaw))
            })),
        }
    }
    if tables.is_empty() {
        possible_headings.into_iter().for_each(|problem| problems.add(problem));
    }
    let whole: Vec<&str> =
        tables.iter().filter(|(_, header, _)| header.lacks().is_empty()).map(|(name, ..)| *name).collect();
    if whole.len() > 1 {
        return Err(SheetError::SeveralTables(whole.into_iter().map(str::to_owned).collect()));
    }
    let (_, header, grid) =
        tables.into_iter().min_by_key(|(_, header, _)| header.lacks().len()).ok_or(SheetError::NoHeader)?;
    Ok(records(grid, &header, problems))
}

fn from_toml(source: &Arc<Source>, policy: UnreadableCells, problems: &Problems) -> Option<Vec<Record>> {
    let root = Node::document(source, problems)?;
    let record = |row: &Node| {
        let cell = |(key, value): &(Node, Node)| {
            let items: Option<Vec<String>> = value.items().iter().map(Node::scalar).collect();
            let heading = Heading::read(key.name());
            let text = tidy(&items?.join("; "));
            match policy.find(|| heading.column.and(Unreadable::of_text(&text))) {
                Some(flaw) => value.fail(format!("`{}` holds {flaw}", heading.text), flaw.help()),
                None => Some((heading, text)),
            }
        };
        Record {
            origin: Origin::Text(row.place.clone()),
            cells: row.entries().iter().filter_map(cell).filter(|(_, text)| !text.is_empty()).collect(),
        }
    };
    Some(root.table(&fmea::FILE)?.need("row")?.items().iter().map(record).collect())
}

pub fn read(
    source: &Arc<Source>,
    sheet: Option<&str>,
    policy: UnreadableCells,
    problems: &Problems,
) -> Result<Vec<Record>, SheetError> {
    if source.bytes.starts_with(b"PK") {
        from_workbook(source, sheet, policy, problems)
    } else if source.bytes.starts_with(&[0xD0, 0xCF, 0x11, 0xE0]) {
        Err(SheetError::OldOrProtected)
    } else if source.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
        Ok(from_toml(source, policy, problems).unwrap_or_default())
    } else {
        from_csv(source, policy, problems)
    }
}
