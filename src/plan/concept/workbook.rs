//! Reads the worksheets of an xlsx file.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::grid::{Grid, Line, Origin, UnreadableCells, tidy};
use super::unreadable::Unreadable;
use crate::plan::input::Source;

const LARGEST_UNPACKED: u64 = 256 << 20;
const MOST_COLUMNS: u32 = 1024;
const MOST_CELLS: usize = 1 << 22;

pub struct Workbook<'a> {
    source: &'a Source,
    xlsx: Xlsx<Cursor<&'a [u8]>>,
    was_calculated: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum WorkbookError {
    #[error(transparent)]
    Archive(#[from] zip::result::ZipError),
    #[error(transparent)]
    Unpacking(#[from] std::io::Error),
    #[error("it unpacks to more than the limit of {} MiB", LARGEST_UNPACKED >> 20)]
    TooLarge,
    #[error(transparent)]
    Content(#[from] XlsxError),
}

/// The sizes that an archive states can lie, so it is unpacked once, to nowhere.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), WorkbookError> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut left = LARGEST_UNPACKED;
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let size = std::io::copy(&mut part.take(left + 1), &mut std::io::sink())?;
        left = left.checked_sub(size).ok_or(WorkbookError::TooLarge)?;
    }
    Ok(())
}

/// A spreadsheet program saves its settings for calculating. A library that cannot calculate leaves them out, or asks
/// in them for a calculation when the file is opened.
fn was_calculated(bytes: &[u8]) -> Option<bool> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).ok()?;
    let text = std::io::read_to_string(archive.by_name("xl/workbook.xml").ok()?).ok()?;
    let settings = text.split_once("calcPr")?.1.split_once('>')?.0.replace(['"', '\'', ' '], "");
    let requests = ["fullCalcOnLoad=1", "fullCalcOnLoad=true", "calcCompleted=0", "calcCompleted=false"];
    Some(!requests.iter().any(|request| settings.contains(request)))
}

fn text_of(value: &DataRef<'_>) -> Option<String> {
    match value {
        DataRef::Empty => None,
        // Such as a code that Excel took for a date. It must not pass for a number.
        DataRef::DateTime(_) => Some("(a date or a time of day)".to_owned()),
        other => Some(tidy(&calamine::Data::from(other.clone()).to_string())),
    }
}

fn unreadable(value: &DataRef<'_>, is_formula: bool, was_calculated: bool) -> Option<Unreadable> {
    let Some(text) = text_of(value) else { return is_formula.then_some(Unreadable::FormulaWithoutResult) };
    if matches!(value, DataRef::Error(_)) {
        return Some(Unreadable::ErrorValue(text));
    }
    match text.as_str() {
        "" if is_formula && !was_calculated => Some(Unreadable::FormulaWithoutResult),
        "0" | "false" if is_formula && !was_calculated => Some(Unreadable::PlaceholderResult(text)),
        _ => Unreadable::of_text(&text),
    }
}

impl<'a> Workbook<'a> {
    pub fn open(source: &'a Source) -> Result<Workbook<'a>, WorkbookError> {
        check_unpacked_size(&source.bytes)?;
        let xlsx = Xlsx::new(Cursor::new(&source.bytes[..]))?;
        Ok(Workbook { source, xlsx, was_calculated: was_calculated(&source.bytes).unwrap_or(false) })
    }

    pub fn sheet_names(&self) -> Vec<String> {
        let sheets = self.xlsx.sheets_metadata().iter().filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
        sheets.map(|sheet| sheet.name.clone()).collect()
    }

    pub fn grid(&mut self, sheet: &str, policy: UnreadableCells) -> Result<Grid, XlsxError> {
        let merged = self.xlsx.merge_cells_by_sheet_name(sheet)?;
        let place = format!("{}, sheet `{sheet}`", self.source.path.display());
        let mut lines = BTreeMap::<u32, Line>::new();
        let mut size = 0;
        let mut reader = self.xlsx.worksheet_cells_reader(sheet)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata()? {
            let (row, column) = cell.pos;
            let text = text_of(&cell.value);
            let flaw = policy.find(|| unreadable(&cell.value, cell.formula.is_some(), self.was_calculated));
            if column >= MOST_COLUMNS || (text.is_none() && flaw.is_none()) {
                continue;
            }
            let line = lines.entry(row).or_insert_with(|| Line {
                origin: Origin::Workbook { sheet: place.clone(), row: u64::from(row) + 1 },
                cells: Vec::new(),
                unreadable: BTreeMap::new(),
            });
            let column = column as usize;
            let text = text.unwrap_or_default();
            size += (column + 1).saturating_sub(line.cells.len()) + text.len() / 16;
            if size > MOST_CELLS {
                return Err(XlsxError::Unexpected("the sheet has more than the limit of 4 million cells"));
            }
            line.cells.resize(line.cells.len().max(column + 1), String::new());
            line.cells[column] = text;
            line.unreadable.extend(flaw.map(|flaw| (column, flaw)));
        }
        // A cell that is merged downwards holds for each of its rows.
        for region in merged.iter().filter(|region| region.start.0 < region.end.0) {
            let column = region.start.1 as usize;
            let Some(top) = lines.get(&region.start.0) else { continue };
            let Some(text) = top.cells.get(column).cloned() else { continue };
            let flaw = top.unreadable.get(&column).cloned();
            for (_, line) in lines.range_mut(region.start.0..=region.end.0) {
                line.cells.resize(line.cells.len().max(column + 1), String::new());
                line.cells[column] = text.clone();
                line.unreadable.remove(&column);
                line.unreadable.extend(flaw.clone().map(|flaw| (column, flaw)));
            }
        }
        Ok(lines.into_values().collect())
    }
}
