//! The timing diagram, as SVG. The page asks for a new one whenever it zooms or pans.

use std::error::Error;
use std::rc::Rc;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::loaded::Window;
use super::series::{Outline, Series};
use crate::judge::Verdict;
use crate::report::document::Colour;
use crate::report::plain;
use crate::units::{Time, trimmed};

/// In pixels. The page has the same two numbers.
const LEFT: u32 = 290;
const RIGHT: u32 = 14;
const AXIS: u32 = 26;
const CHECK: u32 = 17;
const SWITCH: u32 = 22;
const NUMBER: u32 = 72;
const LONGEST_NAME: usize = 40;
const BASELINE: RGBColor = RGBColor(0xE0, 0x7B, 0x00);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

pub struct Row {
    pub name: String,
    pub own: Rc<Series>,
    pub baseline: Option<Rc<Series>>,
}

pub struct Diagram<'a> {
    pub from: Time,
    pub to: Time,
    pub width: u32,
    pub windows: &'a [Window],
    pub rows: &'a [Row],
}

fn rgb(colour: Colour) -> RGBColor {
    RGBColor(colour.0, colour.1, colour.2)
}

fn colour_of(verdict: Verdict) -> RGBColor {
    rgb(match verdict {
        Verdict::Pass => Colour::GREEN,
        Verdict::Fail => Colour::RED,
        Verdict::Info | Verdict::NotApplicable => Colour::GREY,
        Verdict::Inconclusive | Verdict::Error | Verdict::Aborted => Colour::AMBER,
    })
}

fn label(area: &Area<'_>, text: &str, at: (u32, u32), anchor: HPos, colour: RGBColor) -> Drawn {
    let mut text: Vec<char> = plain(text).chars().collect();
    if text.len() > LONGEST_NAME {
        text.splice(LONGEST_NAME / 2..text.len() - LONGEST_NAME / 2 + 1, ['…']);
    }
    let style = ("sans-serif", 15).into_font().color(&colour).pos(Pos::new(anchor, VPos::Center));
    Ok(area.draw_text(&String::from_iter(text), &style, (at.0 as i32, at.1 as i32))?)
}

impl Row {
    fn height(&self) -> u32 {
        if self.own.states.is_some() { SWITCH } else { NUMBER }
    }
}

impl Diagram<'_> {
    fn columns(&self) -> u32 {
        self.width - LEFT - RIGHT
    }

    /// Times outside the diagram are at its edge.
    fn x(&self, seconds: f64) -> i32 {
        let share = (seconds - self.from.as_seconds()) / (self.to - self.from).as_seconds();
        (f64::from(LEFT) + share.clamp(0.0, 1.0) * f64::from(self.columns())) as i32
    }

    fn axis(&self, area: &Area<'_>) -> Drawn {
        let mut builder = ChartBuilder::on(area);
        builder.margin_left(LEFT).margin_right(RIGHT).top_x_label_area_size(AXIS);
        let mut chart = builder.build_cartesian_2d(self.from.as_seconds()..self.to.as_seconds(), 0.0..1.0)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_y_mesh()
            .x_labels(self.columns() as usize / 70)
            .max_light_lines(0)
            .bold_line_style(rgb(Colour::PAPER));
        mesh.x_label_formatter(&|time| trimmed(*time, 4)).label_style(("sans-serif", 15)).draw()?;
        label(area, "Time in the recording, s", (4, AXIS / 2), HPos::Left, rgb(Colour::GREY))
    }

    fn window(&self, area: &Area<'_>, window: &Window, top: u32, bottom: u32) -> Drawn {
        let (colour, middle) = (colour_of(window.verdict), (top + CHECK / 2) as i32);
        label(area, &window.label, (4, middle as u32), HPos::Left, colour)?;
        if window.from <= self.to && window.to >= self.from {
            let (from, to) = (self.x(window.from.as_seconds()), self.x(window.to.as_seconds()));
            area.draw(&Rectangle::new([(from, middle - 7), (to.max(from + 3), middle + 7)], colour.mix(0.3).filled()))?;
        }
        for (word, time) in [("deadline", window.deadline), ("broken", window.broken_at)] {
            let Some(time) = time.filter(|time| (self.from..=self.to).contains(time)) else { continue };
            let x = self.x(time.as_seconds());
            area.draw(&DashedPathElement::new([(x, middle - 7), (x, bottom as i32)], 4, 3, colour))?;
            let (anchor, shift) = if x + 70 > self.width as i32 { (HPos::Right, -4) } else { (HPos::Left, 4) };
            label(area, word, ((x + shift) as u32, middle as u32), anchor, rgb(Colour::INK))?;
        }
        Ok(())
    }

    fn row(&self, area: &Area<'_>, row: &Row) -> Drawn {
        let outline = |series: &Rc<Series>| series.outline(self.from, self.to, self.columns() as usize);
        let (own, baseline) = (outline(&row.own), row.baseline.as_ref().map(outline).unwrap_or_default());
        let values = || own.lines.iter().chain(&baseline.lines).flatten().map(|(_, value)| value.clamp(-1e30, 1e30));
        let extremes = values().reduce(f64::min).zip(values().reduce(f64::max)).filter(|_| row.own.states.is_none());
        let height = row.height();
        let (low, top, ticks) = match extremes {
            None => (0.0, 1.0, Vec::new()),
            Some((low, high)) if low < high => (low, high, vec![(high, 9), (low, height - 9)]),
            Some((only, _)) => (only - only.abs().max(1.0), only + only.abs().max(1.0), vec![(only, height / 2 + 14)]),
        };
        label(area, &row.name, (4, height / 2), HPos::Left, rgb(Colour::INK))?;
        for (value, y) in ticks {
            let text = format!("{} {}", trimmed(value, 2), row.own.unit);
            label(area, &text, (LEFT - 5, y), HPos::Right, rgb(Colour::GREY))?;
        }
        area.draw(&PathElement::new(
            [(0, height as i32 - 1), (self.width as i32, height as i32 - 1)],
            rgb(Colour::PAPER),
        ))?;
        for (from, to) in &own.unknown {
            let corners = [(self.x(*from), 3), (self.x(*to).max(self.x(*from) + 1), height as i32 - 3)];
            area.draw(&Rectangle::new(corners, rgb(Colour::PALE_AMBER).filled()))?;
        }
        let mut builder = ChartBuilder::on(area);
        builder.margin_left(LEFT).margin_right(RIGHT).margin_top(4).margin_bottom(4);
        let mut chart = builder.build_cartesian_2d(self.from.as_seconds()..self.to.as_seconds(), low..top)?;
        for (Outline { lines, .. }, style) in
            [(&baseline, BASELINE.stroke_width(3)), (&own, rgb(Colour::BLUE).stroke_width(2))]
        {
            for line in lines {
                chart.draw_series(LineSeries::new(
                    line.iter().map(|(time, value)| (*time, value.clamp(low, top))),
                    style,
                ))?;
            }
        }
        Ok(())
    }

    pub fn svg(&self) -> Result<String, Box<dyn Error>> {
        let mut top = AXIS + 4 + CHECK * self.windows.len() as u32;
        let height = top + self.rows.iter().map(Row::height).sum::<u32>() + 2;
        let mut text = String::new();
        let area = SVGBackend::with_string(&mut text, (self.width, height)).into_drawing_area();
        self.axis(&area)?;
        for row in self.rows {
            self.row(&area.clone().shrink((0, top), (self.width, row.height())), row)?;
            top += row.height();
        }
        for (window, place) in self.windows.iter().zip(0..) {
            self.window(&area, window, AXIS + 2 + CHECK * place, height)?;
        }
        area.present()?;
        drop(area);
        Ok(text)
    }
}
