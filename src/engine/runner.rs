//! What the live runner and the simulated one have in common.

use std::error::Error;
use std::io;

use super::Seed;
use crate::can::hex;
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::{Security, Setup};
use crate::recording::{Entry, Event, Trouble, TroubleKind};
use crate::units::Time;

/// Something that drives the engine: real devices, or simulated ones.
pub trait Bench {
    /// Runs a case to its safe state. If `record` fails, the case ends as an error.
    fn run(&mut self, case: &Case, record: &mut dyn Record);

    /// Opens the devices anew after trouble, and confirms their safe state.
    fn reopen(&mut self) -> Result<(), Box<dyn Error + Send + Sync>> {
        Ok(())
    }
}

/// Shows a text, and waits for it to be done or, if it is a question, for yes or no. `None` if it was told to give up.
pub type Operator = fn(text: &str, is_question: bool, give_up: &dyn Fn() -> bool) -> Option<bool>;

/// Carries out a `Prompt` that was given at `since`.
pub fn answer(operator: Operator, case: &Case, step: usize, since: Time, give_up: &dyn Fn() -> bool) -> Option<Event> {
    let Action::Manual { text, is_question, .. } = &case.steps[step].action else { return None };
    Some(Event::Manual { step, since, text: text.clone(), answer: operator(text, *is_question, give_up)? })
}

/// Turns a seed into a key, unless it is told to give up.
pub type KeyMaker = fn(&Security, seed: &[u8], give_up: &dyn Fn() -> bool) -> Result<Vec<u8>, Box<dyn Error>>;

/// Answers a `Seed` that was given at `since`. `None` if the maker was told to give up.
pub fn make_key(maker: KeyMaker, setup: &Setup, seed: &Seed, since: Time, give_up: &dyn Fn() -> bool) -> Option<Event> {
    let security = setup.diagnostics.uds.as_ref()?.security.as_ref()?;
    match maker(security, &seed.0, give_up) {
        _ if give_up() => None,
        Ok(key) => Some(Event::Key { since, seed: hex(&seed.0), key: hex(&key) }),
        Err(error) => Some(Trouble::lasting(&Security::DEVICE.into(), TroubleKind::Device, since, error.to_string())),
    }
}

/// Where a case's entries go.
pub trait Record {
    fn append(&mut self, entry: &Entry) -> io::Result<()>;
    /// Called a few times a second on a live bench.
    fn flush(&mut self) -> io::Result<()>;
    /// Keeps what the program of a virtual ECU has printed.
    fn keep_log(&mut self, _log: &[u8]) {}
}

/// The trouble to hand the engine when the recording cannot be written.
pub fn disk_trouble(error: &io::Error, now: Time) -> Entry {
    Trouble::lasting(&"host".into(), TroubleKind::Device, now, format!("the recording cannot be written: {error}"))
        .at(now)
}
