//! `rig trace`: frames, steps, relays, lamps, trouble codes and bench troubles in one list.

mod events;
mod filter;
mod frames;
mod note;
mod story;

use std::io::{self, Write};

pub use events::describe as describe_event;
pub use filter::Filter;
pub use frames::value_text;
pub use note::Note;
pub use story::Story;

use super::plain;
use crate::evidence::{PlaybackError, Take};
use crate::recording::{Entry, Event};
use crate::units::{Time, trimmed};
use frames::Frames;
use note::line;

/// Around a failure, so much is shown by default.
const BEFORE: Time = Time::millis(3000);
const AFTER: Time = Time::millis(1500);

fn heading(story: &Story, take: &Take<'_>, window: Option<(Time, Time)>) -> String {
    let verdict = take.verdict().map_or("not ended", |verdict| verdict.name());
    let mut lines = vec![format!("{}: {verdict}", take.id())];
    lines.extend(story.findings.iter().map(|finding| format!("  {finding}")));
    lines.extend((!story.sources.is_empty()).then(|| "The first failing check reads:".to_owned()));
    lines.extend(story.sources.iter().map(|source| format!("  {source}")));
    let shown = |time: Time| trimmed(time.as_seconds(), 1);
    lines.extend(story.first_fault.map(|time| format!("The first fault was injected at {} s.", shown(time))));
    lines.push(format!("The case ends at {} s.", shown(story.end)));
    lines.extend(window.map(|(from, to)| {
        format!(
            "Showing {} s to {} s, around the first failure. For the whole case, add --from 0s.",
            shown(from),
            shown(to)
        )
    }));
    lines.iter().map(|line| plain(line) + "\n").collect::<String>() + "\n  Time (s)  What          Details\n"
}

/// With `as_json`, only the frames are written, each with the keys of `rig decode`.
pub fn write(take: &Take<'_>, filter: &Filter, as_json: bool, out: &mut dyn Write) -> Result<(), PlaybackError> {
    let mut story = Story::default();
    take.examine(&mut |_| {}, &mut |result, case, observer| {
        story = Story::of(take.result.unwrap_or(result), case, observer, &|name| filter.names_signal(name))
    })?;
    let window =
        story.first_failure.filter(|_| filter.is_open()).map(|time| ((time - BEFORE).max(Time::ZERO), time + AFTER));
    let (from, to) = window.unwrap_or((filter.from.unwrap_or(Time::ZERO), filter.to.unwrap_or(Time::NEVER)));
    let mut out = io::BufWriter::new(out);
    if !as_json {
        out.write_all(heading(&story, take, window).as_bytes())?;
    }
    let note_line = |note: &Note| {
        let is_shown = !as_json && (from..=to).contains(&note.time) && filter.takes_note(note);
        if is_shown { line(note.time, note.kind, &note.text) } else { String::new() }
    };
    let mut notes = story.notes.iter().peekable();
    let (mut frames, mut text, mut written) = (Frames::new(take.setup(), filter, as_json), Vec::new(), Ok(()));
    let mut visit = |entry: &Entry| {
        text.clear();
        while let Some(note) = notes.next_if(|note| note.time < entry.time) {
            text.extend(note_line(note).bytes());
        }
        match &entry.event {
            Event::Frame { bus, direction, frame } if entry.time <= to => {
                let own = frames.take(entry.time, *bus, *direction, frame, entry.time >= from, &mut text);
                own.iter().for_each(|note| text.extend(note_line(note).bytes()));
            }
            event => events::describe(take.setup(), entry.time, event)
                .iter()
                .for_each(|note| text.extend(note_line(note).bytes())),
        }
        if written.is_ok() {
            written = out.write_all(&text);
        }
    };
    take.replay(take.recordings().last().map(String::as_str), &mut visit)?;
    written?;
    notes.try_for_each(|note| out.write_all(note_line(note).as_bytes()))?;
    Ok(out.flush()?)
}
