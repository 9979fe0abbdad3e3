//! Finds the table in a CSV, xlsx or TOML file: its header, and the rows below it.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::sync::Arc;

use calamine::{DataRef, Reader, Xlsx};

use super::columns::{Heading, REQUIRED};
use crate::plan::input::{Node, Place, Problem, Problems, Source};

const LARGEST_UNPACKED: u64 = 256 << 20;
const MOST_COLUMNS: u32 = 1024;
const MOST_CELLS: usize = 1 << 22;

/// Where a row stands.
#[derive(Clone)]
pub enum Origin {
    Text(Place),
    Workbook(String),
}

impl Origin {
    pub fn locate(&self, problem: Problem) -> Problem {
        match self {
            Origin::Text(place) => problem.at(place),
            Origin::Workbook(place) => Problem { message: format!("{place}: {}", problem.message), ..problem },
        }
    }
}

/// A row's cells that are not empty.
pub struct Record {
    pub origin: Origin,
    pub cells: Vec<(Heading, String)>,
}

type Grid = Vec<(Origin, Vec<String>)>;

fn tidy(cell: &str) -> String {
    cell.replace(['\u{200B}', '\u{FEFF}'], "").split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The header, and the index of the first row below it.
struct Header {
    headings: Vec<Heading>,
    body: usize,
}

impl Header {
    fn lacks(&self) -> Vec<&'static str> {
        REQUIRED.into_iter().filter(|name| self.headings.iter().all(|heading| heading.column != Some(name))).collect()
    }

    /// The likeliest one. Merged cells can spread it over two rows.
    fn find(grid: &Grid) -> Option<Header> {
        let of_row = |index: usize| grid[index].1.iter().map(|cell| Heading::read(cell)).collect::<Vec<_>>();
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
                Some(Header { headings: own, body: index + 1 }),
                is_second_header.then_some(Header { headings: joined, body: index + 2 }),
            ]
        });
        let known = |header: &Header| header.headings.iter().filter(|heading| heading.column.is_some()).count();
        candidates
            .flatten()
            .filter(|header| known(header) >= 2)
            .min_by_key(|header| (header.lacks().len(), usize::MAX - known(header), header.body))
    }
}

fn records(grid: Grid, header: &Header, problems: &Problems) -> Vec<Record> {
    let refuse =
        |origin: &Origin, message: String, help: &str| problems.add(origin.locate(Problem::error(message).help(help)));
    let heading_row = grid[header.body - 1].0.clone();
    if let Some(name) = header.lacks().first() {
        refuse(
            &heading_row,
            format!("the header has no column `{name}`"),
            &format!("it needs {}", REQUIRED.join(", ")),
        );
        return Vec::new();
    }
    let mut records = Vec::new();
    for (origin, cells) in grid.into_iter().skip(header.body) {
        let repeats = cells
            .iter()
            .zip(&header.headings)
            .filter(|(cell, heading)| heading.column.is_some() && Heading::read(cell).column == heading.column);
        if repeats.count() >= 3 {
            continue;
        }
        if matches!(origin, Origin::Text(_)) && cells.iter().skip(header.headings.len()).any(|cell| !cell.is_empty()) {
            refuse(
                &origin,
                "this row has more cells than the header".to_owned(),
                "put a cell that holds the separator, such as \"0,5 s\", in quotes",
            );
            continue;
        }
        let heading = |index: usize| header.headings.get(index).filter(|heading| !heading.text.is_empty()).cloned();
        let filled = cells.into_iter().enumerate().filter(|(_, cell)| !cell.is_empty());
        let cells = filled.map(|(index, cell)| {
            (heading(index).unwrap_or_else(|| Heading::read(&format!("column {}", index + 1))), cell)
        });
        records.push(Record { origin, cells: cells.collect() });
    }
    records
}

fn csv_grid(source: &Arc<Source>, separator: u8) -> Grid {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(source.text.as_bytes());
    let rows = reader.records().map_while(Result::ok).map(|record| {
        let start = record.position().map_or(0, |position| position.byte() as usize);
        // The reader counts the empty lines before a row as part of it.
        let start = start + source.text.as_bytes()[start..].iter().take_while(|byte| **byte == b'\n').count();
        (Origin::Text(Place { source: source.clone(), span: start..start }), record.iter().map(tidy).collect())
    });
    rows.collect()
}

fn from_csv(source: &Arc<Source>, problems: &Problems) -> Result<Vec<Record>, String> {
    let grids = [b',', b';', b'\t', b'|'].map(|separator| csv_grid(source, separator));
    let found = grids
        .into_iter()
        .filter_map(|grid| Some((Header::find(&grid)?, grid)))
        .min_by_key(|(header, _)| header.lacks().len());
    let (header, grid) = found.ok_or_else(no_header)?;
    // A quote that is never closed swallows every row after it.
    if source.text.matches('"').count() % 2 == 1 && grid.last().is_some_and(|(origin, _)| matches!(origin, Origin::Text(place) if source.text[place.span.start..].trim_end().contains('\n'))) {
        problems.add(grid[grid.len() - 1].0.locate(Problem::error("a quote in this row is never closed")));
    }
    Ok(records(grid, &header, problems))
}

fn no_header() -> String {
    format!("it has no header row with the columns {}", REQUIRED.join(", "))
}

/// The sizes that an archive states can lie, so it is unpacked once, to nowhere.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| error.to_string())?;
    let mut left = LARGEST_UNPACKED;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|error| error.to_string())?;
        let size = std::io::copy(&mut part.take(left + 1), &mut std::io::sink()).map_err(|error| error.to_string())?;
        left = left
            .checked_sub(size)
            .ok_or(format!("it unpacks to more than the limit of {} MiB", LARGEST_UNPACKED >> 20))?;
    }
    Ok(())
}

fn sheet_grid(workbook: &mut Xlsx<Cursor<&[u8]>>, sheet: &str, source: &Source) -> Result<Grid, calamine::XlsxError> {
    let merged = workbook.merge_cells_by_sheet_name(sheet)?;
    let (mut rows, mut size) = (BTreeMap::<u32, Vec<String>>::new(), 0);
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = reader.next_cell()? {
        let text = match cell.get_value() {
            DataRef::Empty => continue,
            // Such as a code that Excel took for a date. It must not pass for a number.
            DataRef::DateTime(_) => "(a date or a time of day)".to_owned(),
            other => tidy(&calamine::Data::from(other.clone()).to_string()),
        };
        let (row, column) = cell.get_position();
        if column < MOST_COLUMNS {
            let cells = rows.entry(row).or_default();
            size += (column as usize + 1).saturating_sub(cells.len()) + text.len() / 16;
            cells.resize(cells.len().max(column as usize + 1), String::new());
            cells[column as usize] = text;
        }
        if size > MOST_CELLS {
            return Err(calamine::XlsxError::Unexpected("the sheet has more than the limit of 4 million cells"));
        }
    }
    // A cell that is merged downwards holds for each of its rows.
    for region in merged.iter().filter(|region| region.start.0 < region.end.0) {
        let column = region.start.1 as usize;
        let Some(text) = rows.get(&region.start.0).and_then(|cells| cells.get(column)).cloned() else { continue };
        for (_, cells) in rows.range_mut(region.start.0..=region.end.0) {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text.clone();
        }
    }
    let origin =
        |row: u32| Origin::Workbook(format!("{}, sheet `{sheet}`, row {}", source.path.display(), u64::from(row) + 1));
    Ok(rows.into_iter().map(|(row, cells)| (origin(row), cells)).collect())
}

fn from_workbook(source: &Source, wanted: Option<&str>, problems: &Problems) -> Result<Vec<Record>, String> {
    check_unpacked_size(&source.bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(&source.bytes[..])).map_err(|error| error.to_string())?;
    let is_worksheet = |sheet: &&calamine::Sheet| sheet.typ == calamine::SheetType::WorkSheet;
    let names: Vec<String> =
        workbook.sheets_metadata().iter().filter(is_worksheet).map(|sheet| sheet.name.clone()).collect();
    if let Some(wanted) = wanted.filter(|wanted| !names.iter().any(|name| name == wanted)) {
        return Err(format!("it has no sheet `{wanted}`, only {}", names.join(", ")));
    }
    let mut tables = Vec::new();
    for name in names.iter().filter(|name| wanted.is_none_or(|wanted| wanted == *name)) {
        let grid = sheet_grid(&mut workbook, name, source).map_err(|error| format!("sheet `{name}`: {error}"))?;
        tables.extend(Header::find(&grid).map(|header| (name.as_str(), header, grid)));
    }
    let whole: Vec<&str> =
        tables.iter().filter(|(_, header, _)| header.lacks().is_empty()).map(|(name, ..)| *name).collect();
    if whole.len() > 1 {
        return Err(format!(
            "sheets {} each hold a table; choose with `safety_concept = {{ file = ..., sheet = ... }}`",
            whole.join(" and ")
        ));
    }
    let (_, header, grid) =
        tables.into_iter().min_by_key(|(_, header, _)| header.lacks().len()).ok_or_else(no_header)?;
    Ok(records(grid, &header, problems))
}

fn from_toml(source: &Arc<Source>, problems: &Problems) -> Option<Vec<Record>> {
    let root = Node::document(source, problems)?;
    let record = |row: &Node| {
        let cell = |(key, value): &(Node, Node)| {
            let items: Option<Vec<String>> = value.items().iter().map(Node::scalar).collect();
            Some((Heading::read(key.name()), tidy(&items?.join("; "))))
        };
        Record {
            origin: Origin::Text(row.place.clone()),
            cells: row.entries().iter().filter_map(cell).filter(|(_, text)| !text.is_empty()).collect(),
        }
    };
    Some(root.table(&["format", "title", "row"])?.need("row")?.items().iter().map(record).collect())
}

/// The error says why the file holds no table.
pub fn read(source: &Arc<Source>, sheet: Option<&str>, problems: &Problems) -> Result<Vec<Record>, String> {
    if source.bytes.starts_with(b"PK") {
        from_workbook(source, sheet, problems)
    } else if source.bytes.starts_with(&[0xD0, 0xCF, 0x11, 0xE0]) {
        Err("it is an old or a password-protected Excel file; save it as xlsx".to_owned())
    } else if source.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
        Ok(from_toml(source, problems).unwrap_or_default())
    } else {
        from_csv(source, problems)
    }
}
