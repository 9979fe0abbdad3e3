//! One case in memory: the rig's signals as the judge saw them, and every frame by its message.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use serde_json::{Value, json};

use super::series::{Level, Series};
use crate::can::{BusId, Decoder, Id, hex};
use crate::evidence::{PlaybackError, Take, has_a_finding};
use crate::judge::{CaseResult, Observer, Verdict, evaluator};
use crate::plan::expr::Expr;
use crate::plan::sequence::{Case, Purpose};
use crate::plan::setup::{Role, Setup};
use crate::recording::{Direction, Entry, Event};
use crate::report::chart::shown_signals;
use crate::report::trace::{Note, Story, describe_event, value_text};
use crate::units::{ById, Time, trimmed};

/// Of a drive, these are drawn at first if they ever change.
const OF_A_DRIVE: [&str; 4] = ["true_speed", "target1_range", "lane_left", "lane_right"];

/// The frames of one id, or the transfers of one multi-packet message.
#[derive(Default)]
struct Track {
    message: Option<usize>,
    is_sent: bool,
    /// Each time with where its bytes end.
    frames: Vec<(Time, usize)>,
    bytes: Vec<u8>,
}

impl Track {
    fn data(&self, place: usize) -> &[u8] {
        &self.bytes[place.checked_sub(1).map_or(0, |before| self.frames[before].1)..self.frames[place].1]
    }
}

/// Where a check is drawn.
pub struct Window {
    pub label: String,
    pub from: Time,
    pub to: Time,
    pub deadline: Option<Time>,
    pub broken_at: Option<Time>,
    pub verdict: Verdict,
}

#[derive(Default)]
pub struct Loaded {
    pub begin: Time,
    pub end: Time,
    pub windows: Vec<Window>,
    pub notes: Vec<Note>,
    pub first_failure: Option<Time>,
    /// What the page shows of the case, apart from its signals.
    pub summary: Value,
    pub is_over: bool,
    pub verdict: Option<Verdict>,
    signals: BTreeMap<String, Rc<Series>>,
    tracks: BTreeMap<(usize, u32, Option<usize>), Track>,
    decoded: HashMap<String, Rc<Series>>,
}

impl Loaded {
    pub fn of(take: &Take<'_>) -> Result<Loaded, PlaybackError> {
        let setup = take.setup();
        let mut decoders: ById<BusId, Decoder<'_>> =
            setup.buses.list.iter().map(|bus| Decoder::new(&bus.database)).collect();
        let (mut tracks, mut notes) = (BTreeMap::<_, Track>::new(), Vec::new());
        let (mut span, mut is_over): (Option<(Time, Time)>, _) = (None, take.is_of_logs());
        let mut visit = |entry: &Entry| {
            let Event::Frame { bus, direction, frame } = &entry.event else {
                is_over |= matches!(entry.event, Event::Safe { .. });
                return notes.extend(describe_event(setup, entry.time, &entry.event));
            };
            span = Some((span.map_or(entry.time, |(first, _)| first), entry.time));
            let meaning = decoders[*bus].decode(entry.time, 0, frame, false);
            let message =
                meaning.message.and_then(|message| setup.buses.list[*bus].database.messages.element_offset(message));
            let id = frame.id.number | u32::from(frame.id.extended) << 31;
            let track = tracks.entry((bus.0, id, message)).or_default();
            (track.message, track.is_sent) = (message, *direction == Direction::Sent);
            track.bytes.extend_from_slice(meaning.transfer().map_or(frame.data(), |parcel| &parcel.data));
            track.frames.push((entry.time, track.bytes.len()));
        };
        let mut judged = None;
        take.examine(&mut visit, &mut |result, case, observer| {
            judged = Some(Loaded::judged(take.result.unwrap_or(result), case, observer))
        })?;
        let (begin, end) = span.unwrap_or_default();
        let mut loaded = judged.unwrap_or(Loaded {
            begin,
            end,
            summary: json!({ "checks": [], "findings": [], "shown": [] }),
            ..Loaded::default()
        });
        if !is_over && take.result.is_none() {
            // A case that is still running has no verdict yet.
            loaded.windows.clear();
            loaded.notes.retain(|note| !note.is_a_landmark());
            (loaded.summary["checks"], loaded.summary["findings"]) = (json!([]), json!([]));
            (loaded.verdict, loaded.first_failure) = (None, None);
        }
        loaded.notes.append(&mut notes);
        loaded.notes.sort_by_key(|note| note.time);
        Ok(Loaded { tracks, is_over, ..loaded })
    }

    fn judged(result: &CaseResult, case: &Case, observer: &Observer<'_>) -> Loaded {
        let (setup, evaluator) = (observer.setup, evaluator(observer));
        let (begin, end) = result.span.map_or((Time::ZERO, observer.last_time), |span| (span.from, span.to));
        let story = Story::of(result, case, observer, &|_| false);
        let mut loaded = Loaded {
            begin,
            end,
            verdict: Some(result.verdict),
            first_failure: story.first_failure,
            ..Loaded::default()
        };
        for (id, signal) in setup.signals.iter().filter(|(_, signal)| !signal.is_by_name()) {
            let trace = evaluator.trace(&Expr::Signal(id), begin, end.max(begin));
            let series = Series::of_trace(&trace, signal);
            let is_ever_known = series.changes.iter().any(|(_, level)| matches!(level, Level::Known(_)));
            if is_ever_known || (signal.role == Role::Output && signal.is_bound()) {
                loaded.signals.insert(signal.name.to_string(), Rc::new(series));
            }
        }
        let mut checks = Vec::new();
        for (check, judged) in case.checks.iter().zip(&result.checks) {
            if !has_a_finding(judged) && (judged.standing || judged.purpose == Purpose::Condition) {
                continue;
            }
            let focus = evaluator.focus(check, judged);
            checks.push(json!({
                "number": checks.len() + 1, "clause": judged.clause, "title": judged.title, "verdict": judged.verdict,
                "observed": judged.observed, "limit": judged.limit.as_ref().map(|limit| &limit.text), "reason": judged.reason,
                "moment": focus.map(|focus| focus.moment),
            }));
            loaded.windows.extend(focus.map(|focus| Window {
                label: format!("{}. {}", checks.len(), judged.title),
                // A standing check is about the whole case, and only its breach is of interest.
                from: judged.broken_at.filter(|_| judged.standing).unwrap_or(focus.from),
                to: judged.broken_at.filter(|_| judged.standing).unwrap_or(focus.to),
                deadline: judged.window.as_ref().and_then(|window| window.deadline),
                broken_at: judged.broken_at,
                verdict: judged.verdict,
            }));
        }
        let moves = |name: &&str| loaded.signals.get(*name).is_some_and(|series| series.changes.len() > 3);
        let own = shown_signals(setup, case, result).into_iter().map(|id| &*setup.signals[id].name);
        let shown: Vec<&str> =
            own.filter(|name| loaded.signals.contains_key(*name)).chain(OF_A_DRIVE.into_iter().filter(moves)).collect();
        loaded.summary =
            json!({ "checks": checks, "findings": story.findings, "sources": story.sources, "shown": shown });
        Loaded { notes: story.notes, ..loaded }
    }

    /// The rig's own signals, and then every signal of the databases.
    pub fn names(&self, setup: &Setup) -> Vec<String> {
        let on_buses = setup.buses.list.iter().flat_map(|bus| {
            let messages = bus.database.messages.iter();
            messages.flat_map(move |message| {
                message.signals.iter().map(move |signal| format!("{}.{}.{}", bus.name, message.name, signal.name))
            })
        });
        self.signals.keys().cloned().chain(on_buses).collect()
    }

    fn decode(&self, setup: &Setup, name: &str) -> Option<Series> {
        let (bus, rest) = name.split_once('.')?;
        let (message, signal) = rest.split_once('.')?;
        let bus = setup.buses.list.find_id(|own| *own.name == *bus)?;
        let place = setup.buses.list[bus].database.position(message)?;
        let message = &setup.buses.list[bus].database.messages[place];
        let index = message.position(signal)?;
        let signal = &message.signals[index];
        let tracks = self.tracks.iter().filter(|((own, ..), track)| *own == bus.0 && track.message == Some(place));
        let frames = tracks.flat_map(|(_, track)| {
            (0..track.frames.len()).map(move |place| (track.frames[place].0, track.data(place)))
        });
        let read = |(time, data): (Time, &[u8])| {
            Some((time, signal.field.read(data).filter(|_| message.selects(index, data))?))
        };
        let mut samples: Vec<(Time, u64)> = frames.filter_map(read).collect();
        samples.sort_by_key(|(time, _)| *time);
        let mut series = Series { unit: signal.unit.clone(), states: None, changes: Vec::new(), end: self.end };
        // The line ends where a cyclic message has stopped.
        let patience = message.cycle.map(|cycle| (cycle * 5).max(Time::millis(500)));
        for (place, (time, bits)) in samples.iter().enumerate() {
            let value = signal.physical(*bits);
            series.push(*time, if value.is_finite() { Level::Known(value) } else { Level::Unknown });
            let next = samples.get(place + 1).map_or(self.end, |(next, _)| *next);
            if let Some(cycle) =
                message.cycle.filter(|_| Some(next - *time) > patience && signal.multiplexing.is_none())
            {
                series.push(*time + cycle, Level::Absent);
            }
        }
        Some(series)
    }

    pub fn series(&mut self, setup: &Setup, name: &str) -> Option<Rc<Series>> {
        if let Some(known) = self.signals.get(name).or(self.decoded.get(name)) {
            return Some(known.clone());
        }
        let series = Rc::new(self.decode(setup, name)?);
        self.decoded.insert(name.to_owned(), series.clone());
        Some(series)
    }

    /// The latest frame of each id.
    pub fn frames_at(&self, setup: &Setup, time: Time) -> Vec<Value> {
        let latest = |((bus, id, _), track): (&(usize, u32, Option<usize>), &Track)| {
            let place = track.frames.partition_point(|(own, _)| *own <= time).checked_sub(1)?;
            let (bus, data) = (setup.buses.list.get(*bus)?, track.data(place));
            let message = track.message.and_then(|message| bus.database.messages.get(message));
            let signals = message.into_iter().flat_map(|message| message.decode(data));
            Some(json!({
                "bus": &*bus.name, "id": Id::checked(id & !(1 << 31), id >> 31 == 1).map(|id| id.to_string()),
                "message": message.map(|message| &message.name), "is_sent": track.is_sent, "data": hex(data),
                "age": trimmed((time - track.frames[place].0).as_seconds() * 1e3, 0),
                "signals": signals.map(|(signal, bits)| [signal.name.clone(), value_text(signal, bits)]).collect::<Vec<_>>(),
            }))
        };
        self.tracks.iter().filter_map(latest).collect()
    }

    /// In m, from the front of the vehicle, with left positive.
    pub fn scene_at(&self, setup: &Setup, time: Time) -> Value {
        let value = |name: &str| {
            let factor = setup.signals[setup.signals.find(name)?].kind.dimension().usual_unit().factor;
            Some(self.signals.get(name)?.number_at(time)? * factor)
        };
        let targets = self
            .signals
            .keys()
            .filter_map(|name| name.strip_suffix("_range").filter(|name| name.starts_with("target")));
        let target = |name: &str| {
            Some(
                json!({ "range": value(&format!("{name}_range"))?, "lateral": value(&format!("{name}_lateral")).unwrap_or(0.0) }),
            )
        };
        json!({
            "width": setup.vehicle.front_width, "speed": value("true_speed"), "left": value("lane_left"), "right": value("lane_right"),
            "curvature": value("lane_curvature"), "targets": targets.filter_map(target).collect::<Vec<_>>(),
        })
    }
}
