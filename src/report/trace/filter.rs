//! Which lines `rig trace` shows.

use crate::can::{Id, Message};
use crate::plan::glob;
use crate::plan::setup::Setup;
use crate::units::Time;

use super::note::Note;

#[derive(Default)]
pub struct Filter {
    pub from: Option<Time>,
    pub to: Option<Time>,
    pub messages: Vec<String>,
    pub signals: Vec<String>,
    pub changes_only: bool,
}

/// A pattern is a whole name, in any letter case.
fn fits(pattern: &str, names: &[&str]) -> bool {
    names.iter().any(|name| glob(&pattern.to_lowercase(), &name.to_lowercase()))
}

fn fits_message(pattern: &str, bus: &str, message: &Message) -> bool {
    fits(pattern, &[&message.name, &format!("{bus}.{}", message.name)])
}

fn fits_signal(pattern: &str, bus: &str, message: &Message, signal: &str) -> bool {
    fits(pattern, &[signal, &format!("{}.{signal}", message.name), &format!("{bus}.{}.{signal}", message.name)])
}

fn id_in(pattern: &str) -> Option<u32> {
    u32::from_str_radix(pattern.trim_start_matches("0x"), 16).ok()
}

impl Filter {
    /// Nothing has been chosen, so the trace may choose the time.
    pub(super) fn is_open(&self) -> bool {
        self.from.is_none() && self.to.is_none() && self.takes_everything()
    }

    fn takes_everything(&self) -> bool {
        self.messages.is_empty() && self.signals.is_empty()
    }

    pub(super) fn takes_message(&self, bus: &str, id: Id, message: Option<&Message>) -> bool {
        let takes = |pattern: &String| {
            let is_named = message.is_some_and(|message| fits_message(pattern, bus, message));
            is_named
                || id_in(pattern) == Some(id.number)
                || (message.is_none() && fits(pattern, &[&format!("{bus}.{id}")]))
        };
        self.messages.is_empty() || self.messages.iter().any(takes)
    }

    pub(super) fn takes_signal(&self, bus: &str, message: &Message, signal: &str) -> bool {
        self.signals.is_empty() || self.signals.iter().any(|pattern| fits_signal(pattern, bus, message, signal))
    }

    /// Steps and findings always stay, because they say where in the test a line is.
    pub(super) fn takes_note(&self, note: &Note) -> bool {
        let is_named =
            |name: &String| self.names_signal(name) || self.messages.iter().any(|own| own.eq_ignore_ascii_case(name));
        self.takes_everything() || note.is_a_landmark() || note.signal.as_ref().is_some_and(is_named)
    }

    pub(super) fn names_signal(&self, name: &str) -> bool {
        self.signals.iter().any(|pattern| fits(pattern, &[name]))
    }

    /// A pattern that can match nothing, with the names that it could have meant.
    pub fn slip(&self, setup: &Setup) -> Option<(&str, Vec<String>)> {
        let messages = || {
            setup
                .buses
                .list
                .iter()
                .flat_map(|bus| bus.database.messages.iter().map(move |message| (&*bus.name, message)))
        };
        let is_a_message = |pattern: &&String| {
            id_in(pattern).is_some()
                || pattern.contains('*')
                || fits(pattern, &["DM1", "DM2"])
                || messages().any(|(bus, message)| fits_message(pattern, bus, message))
        };
        if let Some(pattern) = self.messages.iter().find(|pattern| !is_a_message(pattern)) {
            return Some((pattern, messages().map(|(_, message)| message.name.clone()).collect()));
        }
        let on_buses = || {
            messages().flat_map(|(bus, message)| message.signals.iter().map(move |signal| (bus, message, &signal.name)))
        };
        let is_a_signal = |pattern: &&String| {
            setup.signals.iter().any(|(_, signal)| fits(pattern, &[&signal.name]))
                || on_buses().any(|(bus, message, signal)| fits_signal(pattern, bus, message, signal))
        };
        let pattern = self.signals.iter().find(|pattern| !is_a_signal(pattern))?;
        let own = setup.signals.iter().map(|(_, signal)| signal.name.to_string());
        Some((pattern, on_buses().map(|(.., signal)| signal.clone()).chain(own).collect()))
    }
}
