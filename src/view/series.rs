//! One signal over time, and its thinning to the width of a diagram.

use crate::judge::{Trace, Why};
use crate::plan::setup::{Kind, Role, Signal};
use crate::plan::words::state_of;
use crate::units::{Time, trimmed};

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Known(f64),
    /// It should have been seen, and was not.
    Unknown,
    /// It does not exist, as the range of no target.
    Absent,
}

pub struct Series {
    pub unit: String,
    /// For a switch: its words for off and on.
    pub states: Option<[&'static str; 2]>,
    /// Each lasts until the next, and the last until the end.
    pub changes: Vec<(Time, Level)>,
    pub end: Time,
}

/// What is drawn of a series between two times.
#[derive(Default)]
pub struct Outline {
    pub lines: Vec<Vec<(f64, f64)>>,
    pub unknown: Vec<(f64, f64)>,
}

impl Series {
    pub fn of_trace(trace: &Trace, signal: &Signal) -> Series {
        let (unit, is_switch) = (signal.kind.dimension().usual_unit(), signal.kind == Kind::Switch);
        let states = is_switch.then(|| [false, true].map(|is_on| state_of(signal, is_on)));
        let mut series = Series { unit: unit.name().to_owned(), states, changes: Vec::new(), end: trace.end };
        for stretch in trace.stretches() {
            let range = stretch.value.range;
            match stretch.value.doubt {
                Some(doubt) if doubt.why == Why::Absent => series.push(stretch.start, Level::Absent),
                Some(_) => series.push(stretch.start, Level::Unknown),
                None if range.is_exact() => series.push(stretch.start, Level::Known(range.low / unit.factor)),
                // An edge is drawn where the new value was first seen. Only the world passes through the values between.
                None if is_switch || signal.role != Role::World || !range.is_bounded() => {}
                None => series.push(stretch.start, Level::Known((range.low + range.high) / 2.0 / unit.factor)),
            }
        }
        series
    }

    pub fn push(&mut self, time: Time, level: Level) {
        if self.changes.last().is_none_or(|(_, last)| *last != level) {
            self.changes.push((time, level));
        }
    }

    pub fn at(&self, time: Time) -> Level {
        let place = self.changes.partition_point(|(own, _)| *own <= time);
        place.checked_sub(1).filter(|_| time <= self.end).map_or(Level::Absent, |place| self.changes[place].1)
    }

    pub fn number_at(&self, time: Time) -> Option<f64> {
        if let Level::Known(value) = self.at(time) { Some(value) } else { None }
    }

    pub fn text_at(&self, time: Time) -> String {
        match self.at(time) {
            Level::Known(value) if let Some(states) = self.states => states[usize::from(value != 0.0)].to_owned(),
            Level::Known(value) => format!("{} {}", trimmed(value, 3), self.unit).trim_end().to_owned(),
            Level::Unknown => "unknown".to_owned(),
            Level::Absent => "none".to_owned(),
        }
    }

    /// Of all changes within one column, the lowest, the highest and the last are kept, so no pulse is lost.
    pub fn outline(&self, from: Time, to: Time, columns: usize) -> Outline {
        let to = to.min(self.end);
        let column = |time: f64| ((time - from.as_seconds()) / (to - from).as_seconds() * columns as f64) as usize;
        let first = self.changes.partition_point(|(time, _)| *time <= from).saturating_sub(1);
        let shown = &self.changes[first..self.changes.partition_point(|(time, _)| *time < to).max(first)];
        let mut outline = Outline::default();
        let mut stretches = shown
            .iter()
            .enumerate()
            .map(|(index, (start, level))| {
                (
                    (*start).max(from).as_seconds(),
                    shown.get(index + 1).map_or(to, |(next, _)| *next).as_seconds(),
                    *level,
                )
            })
            .filter(|(start, end, _)| start <= end)
            .peekable();
        let mut line: Vec<(f64, f64)> = Vec::new();
        while let Some((start, mut end, level)) = stretches.next() {
            let mut levels = vec![level];
            while let Some((_, later, level)) = stretches.next_if(|(next, ..)| column(*next) == column(start)) {
                levels.push(level);
                end = later;
            }
            let known =
                levels.iter().filter_map(|level| if let Level::Known(value) = level { Some(*value) } else { None });
            let extremes = known.clone().reduce(f64::min).into_iter().chain(known.reduce(f64::max));
            line.extend(extremes.map(|value| (start, value)));
            if levels.contains(&Level::Unknown) {
                outline.unknown.push((start, if levels.last() == Some(&Level::Unknown) { end } else { start }));
            }
            match levels.last() {
                Some(Level::Known(value)) => line.extend([(start, *value), (end, *value)]),
                _ => outline.lines.push(std::mem::take(&mut line)),
            }
        }
        outline.lines.push(line);
        outline.lines.iter_mut().for_each(Vec::dedup);
        outline.lines.retain(|line| !line.is_empty());
        outline
    }
}

#[test]
fn thinning_ten_minutes_hides_no_pulse() {
    let end = Time::seconds(600.0);
    let mut series = Series { unit: String::new(), states: None, changes: Vec::new(), end };
    for count in 0..600_000 {
        let value = match count {
            123_456 => 9.0,
            400_001 => -9.0,
            _ => (count % 2) as f64,
        };
        series.push(Time::millis(count), if count == 500_000 { Level::Unknown } else { Level::Known(value) });
    }
    let outline = series.outline(Time::ZERO, end, 1000);
    let points = outline.lines.concat();
    assert!(points.len() <= 4000);
    for (time, value) in [(123.456, 9.0), (400.001, -9.0)] {
        assert!(points.iter().any(|point| point.1 == value && (point.0 - time).abs() < 0.6), "{value}");
    }
    assert_eq!(outline.unknown.len(), 1);
}
