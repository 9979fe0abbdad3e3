//! A check's margin over one parameter, and over two.

use crate::evidence::exploration::{Exploration, Point};
use crate::judge::Verdict;
use crate::plan::sequence::Span;
use crate::report::document::{Align, Colour, Drawing, Shape};

use super::words::margin;

const LEFT: f32 = 110.0;
const WIDTH: f32 = 560.0;
const TOP: f32 = 20.0;

type Axis<'a> = (&'a str, &'a Span);

struct Plot {
    shapes: Vec<Shape>,
    height: f32,
}

fn colour_of(verdict: Verdict) -> Colour {
    match verdict {
        Verdict::Pass => Colour::BLUE,
        Verdict::Fail => Colour::RED,
        _ => Colour::AMBER,
    }
}

fn share(point: &Point, (name, span): Axis<'_>) -> Option<f32> {
    Some(span.share_of(point.at.get(name)?.as_f64()?).clamp(0.0, 1.0) as f32)
}

impl Plot {
    fn new(title: &str, (name, span): Axis<'_>, height: f32) -> Plot {
        let mut plot = Plot { shapes: Vec::new(), height };
        plot.label(LEFT, 10.0, title.chars().take(105).collect(), Align::Start, Colour::INK);
        plot.line(&[(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)], Colour::RULE, false);
        for tick in [0.0, 0.25, 0.5, 0.75, 1.0] {
            let text = span.written(span.at(f64::from(tick)));
            plot.label(LEFT + WIDTH * tick, TOP + height + 13.0, text, Align::Middle, Colour::GREY);
        }
        plot.label(LEFT + WIDTH / 2.0, TOP + height + 25.0, name.to_owned(), Align::Middle, Colour::GREY);
        plot
    }

    /// From shares of the width and the height.
    fn place(&self, (x, y): (f32, f32)) -> (f32, f32) {
        (LEFT + WIDTH * x, TOP + self.height * (1.0 - y))
    }

    fn label(&mut self, x: f32, y: f32, text: String, align: Align, colour: Colour) {
        self.shapes.push(Shape::Label { x, y, text, colour, align });
    }

    fn beside(&mut self, y: f32, text: String) {
        self.label(LEFT - 7.0, self.place((0.0, y)).1 + 3.0, text, Align::End, Colour::GREY);
    }

    fn line(&mut self, points: &[(f32, f32)], colour: Colour, dashed: bool) {
        let points = points.iter().map(|point| self.place(*point)).collect();
        self.shapes.push(Shape::Line { points, colour, width: 0.8, dashed });
    }

    fn dot(&mut self, at: (f32, f32), size: f32, colour: Colour) {
        let (x, y) = self.place(at);
        self.shapes.push(Shape::Box { x: x - size / 2.0, y: y - size / 2.0, width: size, height: size, colour });
    }

    fn finish(self, description: String) -> Drawing {
        Drawing { description, height: TOP + self.height + 32.0, shapes: self.shapes }
    }
}

struct Series<'a> {
    title: &'a str,
    unit: &'a str,
    points: Vec<(&'a Point, Option<f64>)>,
    low: f64,
    high: f64,
}

impl Series<'_> {
    /// A point that has no margin for this check is a mark on the axis.
    fn over_one(&self, axis: Axis<'_>) -> Drawing {
        let title = format!("Margin of \"{}\" over {}", self.title, axis.0);
        let mut plot = Plot::new(&title, axis, 90.0);
        let low = self.low.min(0.0);
        let height = |value: f64| ((value - low) / (self.high.max(0.0) - low).max(1e-9)) as f32;
        plot.line(&[(0.0, height(0.0)), (1.0, height(0.0))], Colour::RED, true);
        plot.beside(1.0, margin(self.high.max(0.0), self.unit));
        plot.beside(0.0, margin(low, self.unit));
        for (point, value) in &self.points {
            let Some(x) = share(point, axis) else { continue };
            plot.dot(
                (x, value.map_or(-0.03, height)),
                if value.is_some() { 4.0 } else { 2.5 },
                colour_of(point.verdict),
            );
        }
        plot.finish(title)
    }

    fn over_two(&self, across: Axis<'_>, up: Axis<'_>) -> Drawing {
        let [smallest, largest] = [self.low, self.high].map(|value| margin(value, self.unit));
        let title = format!("Margin of \"{}\": from {smallest} (dark) to {largest} (light)", self.title);
        let mut plot = Plot::new(&title, across, 170.0);
        plot.beside(0.0, up.1.written(up.1.low));
        plot.beside(0.5, up.0.to_owned());
        plot.beside(1.0, up.1.written(up.1.high));
        let shade = |value: f64| {
            let lightness = ((value - self.low) / (self.high - self.low).max(1e-9)).clamp(0.0, 1.0);
            let mix = |dark: u8, light: u8| (f64::from(dark) + f64::from(light - dark) * lightness) as u8;
            Colour(mix(0x08, 0xB9), mix(0x24, 0xD4), mix(0x4F, 0xF2))
        };
        // The worst are drawn last, and so lie on top.
        let mut points = self.points.clone();
        points.sort_by(|a, b| a.0.verdict.cmp(&b.0.verdict).then(b.1.unwrap_or(0.0).total_cmp(&a.1.unwrap_or(0.0))));
        for (point, value) in points {
            let colour = value.filter(|_| point.verdict == Verdict::Pass).map_or(colour_of(point.verdict), shade);
            share(point, across).zip(share(point, up)).into_iter().for_each(|at| plot.dot(at, 7.0, colour));
        }
        plot.finish(title)
    }
}

pub fn all(exploration: &Exploration) -> Vec<Drawing> {
    let axes: Vec<Axis<'_>> =
        exploration.ranges.iter().filter_map(|range| Some((range.name.as_str(), range.span()?))).collect();
    let mut drawings = Vec::new();
    for (check, smallest) in exploration.margins.iter().enumerate() {
        let points: Vec<_> =
            exploration.points.iter().map(|point| (point, point.margins.get(check).copied().flatten())).collect();
        let high = points.iter().filter_map(|(_, value)| *value).fold(smallest.margin, f64::max);
        let series = Series { title: &smallest.title, unit: &smallest.unit, points, low: smallest.margin, high };
        if let [across, up, ..] = axes[..] {
            drawings.push(series.over_two(across, up));
        }
        drawings.extend(axes.iter().map(|axis| series.over_one(*axis)));
    }
    drawings
}
