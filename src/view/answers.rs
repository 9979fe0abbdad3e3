//! What the page asks for.

use std::collections::HashMap;
use std::path::Path;

use serde_json::{Value, json};

use super::diagram::{Diagram, Row};
use super::run::Run;
use crate::evidence::{Playback, PlaybackError, Take};
use crate::report::duration;
use crate::report::terminal::simulation_notice;
use crate::units::Time;

const MOST_ROWS: usize = 64;
const NOTES_AROUND: usize = 5;
const SHORTEST_SPAN: Time = Time::millis(1);

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("`{0}` must be a number")]
    BadNumber(&'static str),
    #[error("the run has no such case")]
    NoCase,
    #[error(transparent)]
    Unreadable(#[from] PlaybackError),
    #[error("the diagram cannot be drawn: {0}")]
    NotDrawn(String),
}

pub struct Query(pub HashMap<String, Vec<String>>);

impl Query {
    fn all(&self, key: &str) -> &[String] {
        self.0.get(key).map_or(&[], Vec::as_slice)
    }

    fn number(&self, key: &'static str) -> Result<f64, Refusal> {
        let number = self.all(key).first().and_then(|text| text.parse::<f64>().ok());
        number.filter(|number| number.abs() < 1e9).ok_or(Refusal::BadNumber(key))
    }

    fn take<'a>(&self, playback: &'a Playback) -> Result<Take<'a>, Refusal> {
        let id = self.all("case").first().ok_or(Refusal::NoCase)?;
        playback.takes().into_iter().find(|take| take.id().as_str() == id).ok_or(Refusal::NoCase)
    }
}

pub struct Viewer {
    run: Run,
    baseline: Option<Run>,
}

impl Viewer {
    pub fn new(folder: &Path, playback: Playback, baseline: Option<Playback>) -> Viewer {
        Viewer {
            run: Run::new(Some(folder.to_owned()), playback),
            baseline: baseline.map(|playback| Run::new(None, playback)),
        }
    }

    pub(super) fn run(&mut self) -> Value {
        self.run.refresh();
        let playback = self.run.playback.clone();
        let (takes, header) = (playback.takes(), &playback.header);
        let progress = self.run.progress(&takes);
        let case = |take: &Take<'_>| {
            let verdict = self.run.verdict(take, progress.as_ref().is_some_and(|own| own.running == *take.id()));
            json!({ "id": take.id(), "title": take.case.title, "verdict": verdict, "is_recorded": take.is_recorded() })
        };
        let cases: Vec<Value> = takes.iter().map(case).collect();
        json!({
            "title": format!("{} · {}{}", header.ecu, header.bench, header.realism().suffix()),
            "notice": simulation_notice(header), "has_ended": playback.has_ended(),
            "running": progress.as_ref().map(|own| &own.running), "left": progress.as_ref().map(|own| duration(own.left)),
            "baseline": self.baseline.as_ref().map(|run| &run.playback.header.id), "cases": cases,
        })
    }

    pub(super) fn case(&mut self, query: &Query) -> Result<Value, Refusal> {
        let playback = self.run.playback.clone();
        let take = query.take(&playback)?;
        let loaded = self.run.load(&take)?;
        let loaded = loaded.borrow();
        let has_a_baseline =
            self.baseline.as_ref().is_some_and(|run| query.take(&run.playback).is_ok_and(|own| own.is_recorded()));
        Ok(json!({
            "begin": loaded.begin, "end": loaded.end, "first_failure": loaded.first_failure, "verdict": loaded.verdict,
            "is_over": loaded.is_over, "summary": loaded.summary, "signals": loaded.names(take.setup()), "has_a_baseline": has_a_baseline,
        }))
    }

    fn rows(&mut self, query: &Query, take: &Take<'_>) -> Result<Vec<Row>, Refusal> {
        let loaded = self.run.load(take)?;
        let earlier = self.baseline.as_mut().filter(|_| !query.all("baseline").is_empty());
        let playback = earlier.as_ref().map(|run| run.playback.clone());
        let earlier = earlier.zip(playback.as_deref()).and_then(|(run, playback)| {
            let take = query.take(playback).ok()?;
            Some((run.load(&take).ok()?, take.setup()))
        });
        let row = |name: &String| {
            let baseline = earlier.as_ref().and_then(|(loaded, setup)| loaded.borrow_mut().series(setup, name));
            Some(Row { name: name.clone(), own: loaded.borrow_mut().series(take.setup(), name)?, baseline })
        };
        Ok(query.all("signal").iter().take(MOST_ROWS).filter_map(row).collect())
    }

    pub(super) fn diagram(&mut self, query: &Query) -> Result<String, Refusal> {
        let playback = self.run.playback.clone();
        let take = query.take(&playback)?;
        let from = Time::seconds(query.number("from")?);
        let to = Time::seconds(query.number("to")?).max(from + SHORTEST_SPAN);
        let width = query.number("width")?.clamp(480.0, 8000.0) as u32;
        let (rows, loaded) = (self.rows(query, &take)?, self.run.load(&take)?);
        let drawn = Diagram { from, to, width, windows: &loaded.borrow().windows, rows: &rows }.svg();
        drawn.map_err(|error| Refusal::NotDrawn(error.to_string()))
    }

    pub(super) fn moment(&mut self, query: &Query) -> Result<Value, Refusal> {
        let playback = self.run.playback.clone();
        let (take, time) = (query.take(&playback)?, Time::seconds(query.number("at")?));
        let value =
            |row: Row| json!([row.name, row.own.text_at(time), row.baseline.map(|series| series.text_at(time))]);
        let values: Vec<Value> = self.rows(query, &take)?.into_iter().map(value).collect();
        let loaded = self.run.load(&take)?;
        let loaded = loaded.borrow();
        let place = loaded.notes.partition_point(|note| note.time <= time);
        let notes = loaded.notes.iter().skip(place.saturating_sub(NOTES_AROUND)).take(2 * NOTES_AROUND);
        Ok(json!({
            "values": values, "frames": loaded.frames_at(take.setup(), time), "scene": loaded.scene_at(take.setup(), time),
            "notes": notes.map(|note| json!([note.time, note.kind, note.text])).collect::<Vec<_>>(),
        }))
    }
}
