//! The diagram of a case: on/off signals as lanes and quantities as plots, over one time axis.

use std::collections::HashMap;
use std::sync::Arc;

use super::document::{Align, Colour, DRAWING_WIDTH, Drawing, Shape};
use crate::evidence::Listener;
use crate::judge::{CaseResult, CheckResult, Observer, Trace, Verdict, evaluator};
use crate::plan::CaseId;
use crate::plan::expr::{Binary, Expr};
use crate::plan::sequence::{Action, Case, Purpose};
use crate::plan::setup::{Kind, Link, Role, Setup, SignalId};
use crate::regulation::System;
use crate::units::{Interval, Time, Unit, trimmed};

const LEFT: f32 = 150.0;
const COLUMNS: usize = 560;
const LANE: f32 = 15.0;
const PLOT: f32 = 50.0;
/// A longer time to collision is of no interest, and an infinite one cannot be drawn.
const LONGEST_TTC: f64 = 8.0;

/// All that a signal did in the width of one point. Thinning keeps its extremes, so no pulse is lost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Column {
    range: Option<Interval>,
    unknown: bool,
}

fn thin(trace: &Trace, from: Time, to: Time) -> Vec<Column> {
    let mut columns = vec![Column::default(); COLUMNS];
    let span = (to - from).as_micros().max(1);
    let index = |time: Time| {
        (((time - from).as_micros().max(0) as i128 * COLUMNS as i128 / span as i128) as usize).min(COLUMNS - 1)
    };
    for stretch in trace.stretches() {
        for column in &mut columns[index(stretch.start)..=index((stretch.end - Time::TICK).max(stretch.start))] {
            match stretch.value.doubt {
                Some(doubt) => column.unknown |= doubt.why != crate::judge::Why::Absent,
                None => {
                    column.range =
                        Some(column.range.map_or(stretch.value.range, |range| range.hull(stretch.value.range)))
                }
            }
        }
    }
    columns
}

struct Canvas {
    shapes: Vec<Shape>,
    y: f32,
    from: Time,
    to: Time,
}

impl Canvas {
    fn x(&self, time: Time) -> f32 {
        LEFT + COLUMNS as f32 * ((time - self.from).as_seconds() / (self.to - self.from).as_seconds().max(1e-6)) as f32
    }

    fn label(&mut self, x: f32, y: f32, text: impl Into<String>, colour: Colour, align: Align) {
        self.shapes.push(Shape::Label { x, y, text: text.into(), colour, align });
    }

    fn line(&mut self, points: Vec<(f32, f32)>, colour: Colour, width: f32, dashed: bool) {
        self.shapes.push(Shape::Line { points, colour, width, dashed });
    }

    /// A box for each run of columns that has a colour.
    fn boxes(&mut self, columns: &[Column], height: f32, colour: impl Fn(&Column) -> Option<Colour>) {
        let mut x = LEFT;
        for run in columns.chunk_by(|a, b| colour(a) == colour(b)) {
            let (y, width) = (self.y, run.len() as f32);
            self.shapes.extend(colour(&run[0]).map(|colour| Shape::Box { x, y, width, height, colour }));
            x += width;
        }
    }

    fn lane(&mut self, name: &str, columns: &[Column]) {
        let name: String = name.chars().take(27).collect();
        self.label(LEFT - 6.0, self.y + 8.5, name, Colour::INK, Align::End);
        self.boxes(columns, LANE - 4.0, |column| match column.range {
            Some(range) if !range.is_exact() => Some(Colour::BLUE),
            _ if column.unknown => Some(Colour::PALE_AMBER),
            Some(range) if range.high != 0.0 => Some(Colour::PALE_BLUE),
            _ => None,
        });
        self.line(
            vec![(LEFT, self.y + LANE - 4.0), (LEFT + COLUMNS as f32, self.y + LANE - 4.0)],
            Colour::RULE,
            0.7,
            false,
        );
        self.y += LANE;
    }

    /// `marks` are values to draw a dashed line at.
    fn plot(&mut self, name: &str, unit: Unit, columns: &[Column], marks: &[f64]) {
        self.y += 4.0;
        let known = columns.iter().filter_map(|column| column.range).filter(|range| range.is_bounded());
        let all =
            known.chain(marks.iter().map(|mark| Interval::exactly(*mark))).fold(Interval::exactly(0.0), Interval::hull);
        let (top, size) = (self.y, if all.is_exact() { unit.factor } else { all.high - all.low });
        let y = |value: f64| top + PLOT * (1.0 - ((value - all.low) / size) as f32);
        self.label(
            LEFT - 36.0,
            top + PLOT / 2.0 - 2.0,
            name.chars().take(22).collect::<String>(),
            Colour::INK,
            Align::End,
        );
        self.label(LEFT - 36.0, top + PLOT / 2.0 + 9.0, unit.name(), Colour::GREY, Align::End);
        self.boxes(columns, PLOT, |column| column.unknown.then_some(Colour::PALE_AMBER));
        for (value, shift) in [(all.low, 0.0), (all.low + size, 7.0)] {
            self.line(vec![(LEFT, y(value)), (LEFT + COLUMNS as f32, y(value))], Colour::RULE, 0.7, false);
            self.label(
                LEFT - 4.0,
                y(value) + shift,
                trimmed(value / unit.factor, if size / unit.factor < 10.0 { 1 } else { 0 }),
                Colour::GREY,
                Align::End,
            );
        }
        for mark in marks {
            self.line(vec![(LEFT, y(*mark)), (LEFT + COLUMNS as f32, y(*mark))], Colour::RED, 0.7, true);
            self.label(
                LEFT + 3.0,
                y(*mark) + if y(*mark) - top < 12.0 { 9.0 } else { -2.5 },
                unit.show(*mark),
                Colour::RED,
                Align::Start,
            );
        }
        let mut points: Vec<(f32, f32)> = Vec::new();
        for (index, column) in columns.iter().chain([&Column::default()]).enumerate() {
            let Some(range) = column.range.filter(|range| range.is_bounded()) else {
                if !points.is_empty() {
                    self.line(std::mem::take(&mut points), Colour::BLUE, 1.3, false);
                }
                continue;
            };
            let (x, mut ends) = (LEFT + index as f32 + 0.5, [y(range.low), y(range.high)]);
            if points.last().is_some_and(|(_, last)| (last - ends[1]).abs() < (last - ends[0]).abs()) {
                ends.reverse();
            }
            let ends = if (ends[0] - ends[1]).abs() < 0.7 { &ends[1..] } else { &ends[..] };
            for end in ends {
                // A point on the straight line between its neighbours adds nothing.
                if let [.., (ax, ay), (bx, by)] = points[..]
                    && x > bx
                    && bx > ax
                    && (ay + (end - ay) * (bx - ax) / (x - ax) - by).abs() < 0.02
                {
                    points.pop();
                }
                points.push((x, *end));
            }
        }
        self.y += PLOT + 6.0;
    }

    /// Labelled with the seconds of the recording, so that a reader can find each moment in its files.
    fn axis(&mut self) {
        let span = (self.to - self.from).as_seconds();
        let step = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 60.0, 120.0, 600.0, 3600.0]
            .into_iter()
            .find(|step| span / step <= 12.0)
            .unwrap_or(span / 8.0);
        let first = (self.from.as_seconds() / step).ceil();
        let ticks =
            (0..16).map(|count| (first + f64::from(count)) * step).take_while(|tick| *tick <= self.to.as_seconds());
        for tick in ticks.collect::<Vec<_>>() {
            let x = self.x(Time::seconds(tick));
            self.line(vec![(x, self.y - 3.0), (x, self.y + 1.0)], Colour::GREY, 0.7, false);
            self.label(x, self.y + 11.0, trimmed(tick, 1), Colour::GREY, Align::Middle);
        }
        self.label(LEFT - 12.0, self.y + 11.0, "time in the recording, s", Colour::GREY, Align::End);
        self.y += 16.0;
    }
}

/// The numbers in the table of checks, at their deadlines.
fn deadlines(canvas: &mut Canvas, result: &CaseResult) {
    let judged = result.checks.iter().filter(|check| check.purpose != Purpose::Condition).zip(1..);
    for (check, number) in judged {
        let Some((trigger, deadline)) =
            check.window.as_ref().and_then(|window| Some((window.trigger, window.deadline?)))
        else {
            continue;
        };
        let (start, x) = (canvas.x(trigger), canvas.x(deadline.min(canvas.to)));
        let colour = if check.verdict == Verdict::Fail { Colour::RED } else { Colour::GREY };
        canvas.line(vec![(start, 16.0), (start, 13.0), (x, 13.0)], colour, 0.8, false);
        if deadline <= canvas.to {
            canvas.line(vec![(x, 13.0), (x, canvas.y)], colour, 0.9, true);
        }
        canvas.label(
            x.clamp(LEFT + 26.0, DRAWING_WIDTH - 30.0),
            9.5,
            format!("deadline {number}"),
            colour,
            Align::Middle,
        );
    }
}

/// The controls and faults that the case operates, its system's outputs, and whatever else its checks read.
pub fn shown_signals(setup: &Setup, case: &Case, result: &CaseResult) -> Vec<SignalId> {
    let mut shown = vec![SignalId::IGNITION];
    for step in case.own_steps() {
        match &step.action {
            Action::Set(settings) => shown.extend(settings.iter().map(|(id, _)| *id)),
            Action::Fault { faults, .. } => shown.extend(faults.iter().map(|fault| setup.faults[*fault].signal)),
            _ => {}
        }
    }
    let of_system = |name: &str| case.system.is_none_or(|system| name.starts_with(system.name()));
    let outputs = setup
        .signals
        .iter()
        .filter(|(_, signal)| signal.role == Role::Output && signal.kind == Kind::Switch && of_system(&signal.name));
    shown.extend(outputs.map(|(id, _)| id));
    // A standing check reads every output, so its signals are drawn only if it has something to show.
    let telling = case
        .checks
        .iter()
        .zip(&result.checks)
        .filter(|(check, judged)| !check.is_standing || judged.broken_at.is_some());
    shown.extend(telling.flat_map(|(check, _)| check.signals()).filter(|id| setup.signals[*id].role == Role::Output));
    let mut seen = Vec::new();
    shown.retain(|id| {
        let is_new = !seen.contains(id);
        seen.push(*id);
        is_new
            && !matches!(setup.signals[*id].link, Link::Flashing(_))
            && (setup.signals[*id].is_bound() || setup.signals[*id].role == Role::Fault)
    });
    shown
}

/// In a driving test: from a moment before the target appears or the drift begins, unless a check is about the time before.
fn approach(case: &Case, observer: &Observer<'_>, result: &CaseResult, from: Time, to: Time) -> Option<Time> {
    const LEAD: Time = Time::millis(1500);
    if result.span.is_some() || !case.faults().is_empty() {
        return None;
    }
    let first_change = |name: &str| {
        let trace = evaluator(observer).trace(&Expr::Signal(observer.setup.signals.find(name)?), from, to);
        // The first change is the scene being set.
        let settled = trace.stretches().skip_while(|stretch| stretch.end <= from + LEAD).skip(1);
        settled.map(|stretch| stretch.start).next()
    };
    let start = ["target1_range", "lane_left"].into_iter().filter_map(first_change).min()? - LEAD;
    let is_about_before = |check: &CheckResult| {
        let timed = check.window.as_ref().filter(|window| window.deadline.is_some()).map(|window| window.trigger);
        timed.into_iter().chain(check.broken_at).any(|time| time < start)
    };
    (start > from && !result.checks.iter().any(is_about_before)).then_some(start)
}

fn draw(case: &Case, observer: &Observer<'_>, result: &CaseResult) -> Drawing {
    let (setup, evaluator) = (observer.setup, evaluator(observer));
    let (from, to) = (
        evaluator.begin,
        observer.end.as_ref().map_or(observer.last_time, |(time, _)| *time).max(evaluator.begin + Time::TICK),
    );
    let from = approach(case, observer, result, from, to).unwrap_or(from);
    let mut canvas = Canvas { shapes: Vec::new(), y: 19.0, from, to };
    let columns = |expr: &Expr| thin(&evaluator.trace(expr, from, to), from, to);
    let named = |name: &str| Arc::new(setup.signals.find(name).map_or(Expr::Constant(0.0), Expr::Signal));
    let is_seen = |columns: &[Column]| {
        columns.iter().any(|column| column.range.is_some_and(|range| range != Interval::exactly(0.0)))
    };
    let limit = |system: System, name: &str| setup.system(system)?.rules.as_ref()?.quantity(name);
    let mark = |system: System, name: &str| Vec::from_iter(limit(system, name).map(|limit| limit.value));
    let unit = |name: &str| Unit::named(name).unwrap_or(Unit::NONE);

    let (numbers, switches): (Vec<_>, Vec<_>) = shown_signals(setup, case, result)
        .into_iter()
        .partition(|id| matches!(setup.signals[*id].kind, Kind::Number(_)));
    switches.iter().for_each(|id| canvas.lane(&setup.signals[*id].name, &columns(&Expr::Signal(*id))));
    let speed = columns(&named("true_speed"));
    if is_seen(&speed) {
        canvas.plot("speed", unit("km/h"), &speed, &[]);
    }
    let range = columns(&named("target1_range"));
    if is_seen(&range) {
        let ttc = Expr::binary(Binary::Collision, named("target1_range"), named("target1_range_rate"));
        let mut ttc = columns(&Expr::Binary(Binary::Min, ttc, Arc::new(Expr::Constant(LONGEST_TTC))));
        ttc.iter_mut()
            .zip(&range)
            .for_each(|(ttc, range)| *ttc = Column { range: range.range.and(ttc.range), ..*range });
        canvas.plot("range to target", unit("m"), &range, &[]);
        canvas.plot("time to collision", unit("s"), &ttc, &mark(System::Aebs, "braking_ttc"));
    }
    for id in numbers {
        let signal = &setup.signals[id];
        let (name, marks) = if id == SignalId::BRAKE_DEMAND {
            ("brake demand", mark(System::Aebs, "emergency_deceleration"))
        } else {
            (&*signal.name, Vec::new())
        };
        canvas.plot(name, signal.kind.dimension().usual_unit(), &columns(&Expr::Signal(id)), &marks);
    }
    for side in ["left", "right"] {
        let to_outer_edge =
            Expr::binary(Binary::Add, named(&format!("lane_{side}")), named(&format!("lane_marking_width_{side}")));
        let tyre = columns(&Expr::Binary(
            Binary::Subtract,
            Arc::new(Expr::Constant(setup.vehicle.front_width / 2.0)),
            to_outer_edge,
        ));
        let ranges = || tyre.iter().filter_map(|column| column.range);
        if ranges().next().is_some_and(|first| ranges().any(|range| range.high > first.high + 0.3)) {
            canvas.plot(
                &format!("{side} tyre past line"),
                unit("m"),
                &tyre,
                &mark(System::Ldws, "latest_warning_line"),
            );
        }
    }
    deadlines(&mut canvas, result);
    canvas.axis();
    Drawing { description: format!("Timing diagram of {}", result.id), height: canvas.y, shapes: canvas.shapes }
}

/// Draws each case as it is judged, so that no recording need be kept in memory.
#[derive(Default)]
pub struct Charts(pub HashMap<CaseId, Drawing>);

impl Listener for Charts {
    fn case_ends(&mut self, result: &CaseResult, observed: Option<(&Case, &Observer<'_>)>) {
        if let Some((case, observer)) = observed.filter(|(_, observer)| observer.begin.is_some()) {
            self.0.insert(result.id.clone(), draw(case, observer, result));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::judge::{Piece, Value};

    #[test]
    fn a_pulse_of_a_millisecond_survives_the_thinning_of_an_hour() {
        let end = Time::seconds(3600.0);
        for (steady, pulse) in [(0.0, 1.0), (1.0, 0.0)] {
            let pieces = [(0.0, steady), (1234.5, pulse), (1234.501, steady)]
                .map(|(start, value)| Piece::new(Time::seconds(start), Value::exactly(value)));
            let mut canvas = Canvas { shapes: Vec::new(), y: 0.0, from: Time::ZERO, to: end };
            canvas.lane("lamp", &thin(&Trace { pieces: pieces.to_vec(), end }, Time::ZERO, end));
            let edges: Vec<_> = canvas
                .shapes
                .iter()
                .filter(|shape| matches!(shape, Shape::Box { colour: Colour::BLUE, width: 1.0, .. }))
                .collect();
            assert!(matches!(edges[..], [Shape::Box { x, .. }] if *x == LEFT + 192.0), "{edges:?}");
        }
    }
}
