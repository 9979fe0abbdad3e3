//! Breaks a document into lines and A4 pages. Sizes are in points.

use std::cell::RefCell;
use std::collections::HashMap;

use skrifa::instance::{LocationRef, Size};
use skrifa::{FontRef, GlyphId, MetadataProvider};

use super::{Align, Block, Colour, DRAWING_WIDTH, Document, Drawing, LABEL_SIZE, Shape, Text, Tone};
use crate::report::plain;

pub const PAGE: (f32, f32) = (595.28, 841.89);
const MARGIN: f32 = 44.0;
const WIDTH: f32 = PAGE.0 - 2.0 * MARGIN;
const TOP: f32 = 62.0;
const BOTTOM: f32 = PAGE.1 - 52.0;
const LEADING: f32 = 1.32;
const BODY: f32 = 9.0;
const SMALL: f32 = 8.0;
/// In pages.
const LONGEST_WITHOUT_CONTENTS: usize = 8;
const PADDING: f32 = 2.6;

pub struct Face {
    pub data: &'static [u8],
    font: FontRef<'static>,
    known: RefCell<HashMap<char, (u32, f32)>>,
}

impl Face {
    /// The regular and the bold face.
    pub fn pair() -> Option<[Face; 2]> {
        let face = |data: &'static [u8]| Some(Face { data, font: FontRef::new(data).ok()?, known: RefCell::default() });
        Some([face(dejavu::sans_condensed::regular())?, face(dejavu::sans_condensed::bold())?])
    }

    /// The glyph and its width at size 1. A character that the font lacks shows as a replacement sign.
    pub fn glyph(&self, character: char) -> (u32, f32) {
        *self.known.borrow_mut().entry(character).or_insert_with(|| {
            let map = self.font.charmap();
            let id = map.map(character).or(map.map(char::REPLACEMENT_CHARACTER)).unwrap_or(GlyphId::NOTDEF);
            let advance = self.font.glyph_metrics(Size::new(1000.0), LocationRef::default()).advance_width(id);
            (id.to_u32(), advance.unwrap_or_default() / 1000.0)
        })
    }

    fn width(&self, text: &str, size: f32) -> f32 {
        text.chars().map(|character| self.glyph(character).1).sum::<f32>() * size
    }

    /// Breaks after a space or a slash, or anywhere if a word is wider than the line.
    fn wrap(&self, text: &str, size: f32, width: f32) -> Vec<String> {
        let (mut lines, mut used) = (vec![String::new()], 0.0);
        for word in plain(text).split_inclusive([' ', '/']) {
            let is_too_wide = self.width(word.trim_end(), size) > width;
            for part in word.split_inclusive(|_| is_too_wide) {
                if used > 0.0 && used + self.width(part.trim_end(), size) > width {
                    lines.push(String::new());
                    used = 0.0;
                }
                used += self.width(part, size);
                lines.last_mut().into_iter().for_each(|line| line.push_str(part));
            }
        }
        lines
    }
}

/// Something on a page.
pub enum Mark {
    Words { x: f32, y: f32, text: String, size: f32, bold: bool, colour: Colour },
    Shape(Shape),
}

struct Setter<'a> {
    faces: &'a [Face; 2],
    pages: Vec<Vec<Mark>>,
    y: f32,
    chapters: Vec<Chapter>,
}

/// A heading, with where it is.
pub struct Chapter {
    pub title: String,
    pub is_major: bool,
    /// From 0.
    pub page: usize,
    pub y: f32,
}

impl Setter<'_> {
    fn put(&mut self, mark: Mark) {
        if let Some(page) = self.pages.last_mut() {
            page.push(mark);
        }
    }

    /// Returns whether it began a new page.
    fn need(&mut self, height: f32) -> bool {
        let is_full = self.y + height > BOTTOM && self.y > TOP;
        if is_full {
            self.pages.push(Vec::new());
            self.y = TOP;
        }
        is_full
    }

    fn lines(&self, text: &Text, size: f32, width: f32) -> Vec<String> {
        self.faces[usize::from(text.tone.is_bold())].wrap(&text.words, size, width)
    }

    fn words(&mut self, x: f32, text: String, tone: Tone, size: f32) {
        self.put(Mark::Words { x, y: self.y + size, text, size, bold: tone.is_bold(), colour: tone.colour() });
    }

    fn rule(&mut self) {
        self.put(Mark::Shape(Shape::Line {
            points: vec![(MARGIN, self.y), (MARGIN + WIDTH, self.y)],
            colour: Colour::RULE,
            width: 0.5,
            dashed: false,
        }));
    }

    fn shade(&mut self, width: f32, height: f32, colour: Colour) {
        self.put(Mark::Shape(Shape::Box { x: MARGIN, y: self.y, width, height, colour }));
    }

    fn paragraph(&mut self, text: &Text, size: f32, indent: f32) {
        for line in self.lines(text, size, WIDTH - indent) {
            self.need(size * LEADING);
            self.words(MARGIN + indent, line, text.tone, size);
            self.y += size * LEADING;
        }
        self.y += 3.5;
    }

    fn heading(&mut self, text: &str, is_major: bool, next: &[Block]) {
        let size = if is_major { 12.0 } else { 9.5 };
        self.y += size;
        // A heading is kept with the start of what it heads.
        let figure =
            next.iter().take(2).find_map(|block| if let Block::Figure(drawing) = block { Some(drawing) } else { None });
        self.need(size + 90.0 + figure.map_or(0.0, |drawing| drawing.height * WIDTH / DRAWING_WIDTH));
        self.chapters.push(Chapter { title: plain(text), is_major, page: self.pages.len() - 1, y: self.y });
        self.paragraph(&Text::toned(text, Tone::Strong), size, 0.0);
    }

    /// After the first page, which has the verdict.
    fn insert_contents(&mut self) {
        let line = SMALL * LEADING + 1.5;
        let top = TOP + 26.0;
        let per_page = ((BOTTOM - top) / line) as usize;
        let count = self.chapters.len().div_ceil(per_page);
        self.chapters.iter_mut().filter(|chapter| chapter.page > 0).for_each(|chapter| chapter.page += count);
        let words = |x: f32, y: f32, text: String, size: f32, bold: bool| Mark::Words {
            x,
            y,
            text,
            size,
            bold,
            colour: Colour::INK,
        };
        let page = |chapters: &[Chapter]| {
            let mut marks = vec![words(MARGIN, TOP + 12.0, "Contents".to_owned(), 12.0, true)];
            for (chapter, place) in chapters.iter().zip(1..) {
                let (y, indent) = (top + line * place as f32, if chapter.is_major { 0.0 } else { 12.0 });
                let face = &self.faces[usize::from(chapter.is_major)];
                let lines = face.wrap(&chapter.title, SMALL, WIDTH - indent - 36.0);
                let title = format!("{}{}", lines[0], if lines.len() > 1 { "…" } else { "" });
                let number = (chapter.page + 1).to_string();
                marks.push(words(MARGIN + indent, y, title, SMALL, chapter.is_major));
                marks.push(words(MARGIN + WIDTH - face.width(&number, SMALL), y, number, SMALL, chapter.is_major));
            }
            marks
        };
        let contents: Vec<Vec<Mark>> = self.chapters.chunks(per_page).map(page).collect();
        self.pages.splice(1..1, contents);
    }

    /// A row is kept whole unless it is longer than half a page. `header` is repeated on a new page.
    fn row(&mut self, columns: &[(&str, f32)], cells: &[Text], header: Option<&[Text]>) {
        let cell_lines =
            cells.iter().zip(columns).map(|(cell, (_, share))| self.lines(cell, SMALL, share * WIDTH - 2.0 * PADDING));
        let cell_lines: Vec<Vec<String>> = cell_lines.collect();
        let count = cell_lines.iter().map(Vec::len).max().unwrap_or(1);
        let height = count as f32 * SMALL * LEADING + PADDING * 1.5;
        if let (true, Some(header @ [_, ..])) = (self.need(height.min(350.0)), header) {
            self.row(columns, header, None);
        }
        if header.is_none() {
            self.shade(WIDTH, height, Colour::PAPER);
        }
        self.y += PADDING * 0.75;
        for index in 0..count {
            self.need(SMALL * LEADING);
            let mut x = MARGIN + PADDING;
            for ((lines, cell), (_, share)) in cell_lines.iter().zip(cells).zip(columns) {
                lines.get(index).into_iter().for_each(|line| self.words(x, line.clone(), cell.tone, SMALL));
                x += share * WIDTH;
            }
            self.y += SMALL * LEADING;
        }
        self.y += PADDING * 0.75;
        self.rule();
    }

    fn table(&mut self, columns: &[(&str, f32)], rows: &[Vec<Text>]) {
        let mut header: Vec<Text> = columns.iter().map(|(name, _)| Text::toned(*name, Tone::Strong)).collect();
        if columns.iter().all(|(name, _)| name.is_empty()) {
            header.clear();
        } else {
            self.need(50.0);
            self.row(columns, &header, None);
        }
        rows.iter().for_each(|row| self.row(columns, row, Some(&header)));
        self.y += 6.0;
    }

    fn figure(&mut self, drawing: &Drawing) {
        let scale = (WIDTH / DRAWING_WIDTH).min((BOTTOM - TOP) / drawing.height);
        self.need(drawing.height * scale);
        let top = self.y;
        let place = |(x, y): (f32, f32)| (MARGIN + x * scale, top + y * scale);
        for shape in &drawing.shapes {
            self.put(match shape.clone() {
                Shape::Line { points, colour, width, dashed } => Mark::Shape(Shape::Line {
                    points: points.into_iter().map(place).collect(),
                    colour,
                    width: width * scale,
                    dashed,
                }),
                Shape::Box { x, y, width, height, colour } => {
                    let (x, y) = place((x, y));
                    Mark::Shape(Shape::Box { x, y, width: width * scale, height: height * scale, colour })
                }
                Shape::Label { x, y, text, colour, align } => {
                    let ((x, y), size, text) = (place((x, y)), LABEL_SIZE * scale, plain(&text));
                    let shift =
                        [Align::Start, Align::Middle, Align::End].iter().position(|own| *own == align).unwrap_or(0)
                            as f32
                            / 2.0;
                    Mark::Words { x: x - shift * self.faces[0].width(&text, size), y, text, size, bold: false, colour }
                }
            });
        }
        self.y += drawing.height * scale + 4.0;
    }

    fn banner(&mut self, text: &Text) {
        let height = self.lines(text, 12.0, WIDTH - 14.0).len() as f32 * 12.0 * LEADING + 12.0;
        self.shade(WIDTH, height, Colour::PAPER);
        self.shade(4.0, height, text.tone.colour());
        self.y += 5.0;
        self.paragraph(text, 12.0, 14.0);
        self.y += 9.0;
    }
}

pub fn pages(document: &Document, faces: &[Face; 2]) -> (Vec<Vec<Mark>>, Vec<Chapter>) {
    let mut setter = Setter { faces, pages: vec![Vec::new()], y: TOP, chapters: Vec::new() };
    setter.paragraph(&Text::toned(&document.title, Tone::Strong), 15.0, 0.0);
    for (index, block) in document.blocks.iter().enumerate() {
        let next = &document.blocks[index + 1..];
        match block {
            Block::Banner(text) => setter.banner(text),
            Block::Heading(text) => setter.heading(text, true, next),
            Block::Subheading { text, .. } => setter.heading(text, false, next),
            Block::Paragraph(text) => setter.paragraph(text, BODY, 0.0),
            Block::Table { columns, rows } => setter.table(columns, rows),
            Block::Figure(drawing) => setter.figure(drawing),
        }
    }
    if setter.pages.len() > LONGEST_WITHOUT_CONTENTS {
        setter.insert_contents();
    }
    let (count, notices) = (setter.pages.len(), faces[1].wrap(&document.notices.join("  ·  "), SMALL, WIDTH));
    for (index, page) in setter.pages.iter_mut().enumerate() {
        let number = format!("Page {} of {count}", index + 1);
        let words = |x: f32, y: f32, text: String, bold: bool| Mark::Words {
            x,
            y,
            text,
            size: SMALL,
            bold,
            colour: if bold { Colour::AMBER } else { Colour::GREY },
        };
        page.extend(notices.iter().zip([34.0, 45.0]).map(|(line, y)| words(MARGIN, y, line.clone(), true)));
        page.push(words(MARGIN, PAGE.1 - 32.0, plain(&document.id), false));
        page.push(words(MARGIN + WIDTH - faces[0].width(&number, SMALL), PAGE.1 - 32.0, number, false));
    }
    (setter.pages, setter.chapters)
}
