//! Writes the typeset pages as a PDF, with its font embedded.

use std::io;

use krilla::color::rgb;
use krilla::destination::XyzDestination;
use krilla::geom::{PathBuilder, Point, Rect};
use krilla::metadata::Metadata;
use krilla::outline::{Outline, OutlineNode};
use krilla::page::PageSettings;
use krilla::paint::{Fill, LineJoin, Paint, Stroke, StrokeDash};
use krilla::surface::Surface;
use krilla::text::{Font, GlyphId, KrillaGlyph};

use super::typesetting::{Chapter, Face, Mark, PAGE, pages};
use super::{Colour, Document, Shape};
use crate::report::plain;

fn paint(colour: Colour) -> Paint {
    rgb::Color::new(colour.0, colour.1, colour.2).into()
}

fn fill(surface: &mut Surface<'_>, colour: Colour) {
    surface.set_stroke(None);
    surface.set_fill(Some(Fill { paint: paint(colour), ..Fill::default() }));
}

fn draw(surface: &mut Surface<'_>, mark: &Mark, faces: &[Face; 2], fonts: &[Font; 2]) {
    let mut path = PathBuilder::new();
    match mark {
        Mark::Words { x, y, text, size, bold, colour } if !text.trim().is_empty() => {
            let glyph = |(at, character): (usize, char)| {
                let (id, advance) = faces[usize::from(*bold)].glyph(character);
                KrillaGlyph::new(GlyphId::new(id), advance, 0.0, 0.0, 0.0, at..at + character.len_utf8(), None)
            };
            fill(surface, *colour);
            let glyphs: Vec<KrillaGlyph> = text.char_indices().map(glyph).collect();
            surface.draw_glyphs(Point::from_xy(*x, *y), &glyphs, fonts[usize::from(*bold)].clone(), text, *size, false);
        }
        Mark::Shape(Shape::Box { x, y, width, height, colour }) => {
            fill(surface, *colour);
            Rect::from_xywh(*x, *y, *width, *height).into_iter().for_each(|rect| path.push_rect(rect));
        }
        Mark::Shape(Shape::Line { points, colour, width, dashed }) => {
            let dash = dashed.then(|| StrokeDash { array: vec![2.8, 2.1], offset: 0.0 });
            surface.set_fill(None);
            surface.set_stroke(Some(Stroke {
                paint: paint(*colour),
                width: *width,
                dash,
                line_join: LineJoin::Round,
                ..Stroke::default()
            }));
            for (index, (x, y)) in points.iter().enumerate() {
                if index == 0 { path.move_to(*x, *y) } else { path.line_to(*x, *y) }
            }
        }
        Mark::Words { .. } | Mark::Shape(Shape::Label { .. }) => {}
    }
    path.finish().inspect(|path| surface.draw_path(path));
}

fn bookmarks(chapters: &[Chapter]) -> Outline {
    let node =
        |own: &Chapter| OutlineNode::new(own.title.clone(), XyzDestination::new(own.page, Point::from_xy(0.0, own.y)));
    let mut outline = Outline::new();
    for section in chapters.chunk_by(|_, next| !next.is_major) {
        let mut major = node(&section[0]);
        section[1..].iter().for_each(|minor| major.push_child(node(minor)));
        outline.push_child(major);
    }
    outline
}

impl Document {
    pub fn pdf(&self) -> io::Result<Vec<u8>> {
        let broken = || io::Error::other("the built-in font cannot be read");
        let faces = Face::pair().ok_or_else(broken)?;
        let [regular, bold] = faces.each_ref().map(|face| Font::new(face.data.into(), 0));
        let fonts = [regular.ok_or_else(broken)?, bold.ok_or_else(broken)?];
        let mut pdf = krilla::Document::new();
        pdf.set_metadata(
            Metadata::new().title(plain(&format!("{} ({})", self.title, self.id))).language("en".to_owned()),
        );
        let (pages, chapters) = pages(self, &faces);
        pdf.set_outline(bookmarks(&chapters));
        for marks in pages {
            let mut page = pdf.start_page_with(PageSettings::from_wh(PAGE.0, PAGE.1).unwrap_or_default());
            let mut surface = page.surface();
            marks.iter().for_each(|mark| draw(&mut surface, mark, &faces, &fonts));
            surface.finish();
            page.finish();
        }
        pdf.finish().map_err(|error| io::Error::other(format!("cannot make the PDF: {error:?}")))
    }
}
