//! The lines for what the rig did, and for what happened to the bench.

use super::note::Note;
use crate::plan::setup::{Link, Setup};
use crate::recording::{Event, Outcome};
use crate::units::{Time, trimmed};

/// The signal or the fault that a relay switches.
fn user_of(setup: &Setup, board: &str, relay: u8) -> Option<String> {
    let faults = setup.faults.iter().filter_map(|fault| Some((fault.relay?, &*fault.name)));
    let signals = setup
        .signals
        .iter()
        .filter_map(|(_, signal)| if let Link::Relay(wire) = signal.link { Some((wire, &*signal.name)) } else { None });
    let mut users = faults.chain(signals);
    users
        .find(|(wire, _)| *setup.boards[wire.board].name == *board && wire.channel == relay)
        .map(|(_, name)| name.to_owned())
}

/// `None` for what only repeats itself, or shows as the change of a signal.
pub fn describe(setup: &Setup, time: Time, event: &Event) -> Option<Note> {
    let note = |kind, text| Some(Note { time, kind, text, signal: None });
    match event {
        Event::Begin => note(Note::STEP, "the test begins".to_owned()),
        Event::Step { text } => note(Note::STEP, text.clone()),
        Event::Manual { text, answer, .. } => {
            note(Note::STEP, format!("the operator said {} to: {text}", if *answer { "yes" } else { "no" }))
        }
        Event::Relay { board, relay, on } => {
            let signal = user_of(setup, board, *relay);
            let user = signal.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
            let text = format!("{board} relay {relay}{user} is {}", if *on { "energised" } else { "released" });
            Some(Note { time, kind: "relay", text, signal })
        }
        Event::ReleaseAll { board } => note("relay", format!("all relays of {board} are released")),
        Event::Supply { supply, volts, .. } => note("supply", format!("{supply} is set to {} V", trimmed(*volts, 2))),
        Event::Trouble(trouble) => note("bench", format!("{}: {}", trouble.device, trouble.cause)),
        Event::End { outcome } => note(
            Note::STEP,
            match outcome {
                Outcome::Complete => "the test ends".to_owned(),
                Outcome::Stopped(stop) => format!("the test stops: {}", stop.sentence),
                Outcome::Error => "the test stops, because of the bench".to_owned(),
                Outcome::Aborted => "the test is interrupted".to_owned(),
            },
        ),
        Event::Safe { unconfirmed } if !unconfirmed.is_empty() => {
            note("bench", format!("not confirmed released: {}", unconfirmed.join("; ")))
        }
        _ => None,
    }
}
