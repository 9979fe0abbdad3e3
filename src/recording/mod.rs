//! Everything that crosses the bench's edge during a case, and its files.

mod event;
mod frequent;
pub mod log;
mod outcome;
mod reader;
mod writer;

pub use event::{Confirmation, Direction, Entry, Event, Name, Trouble, TroubleKind, WorldValues};
pub use frequent::Frequent;
pub use outcome::{Outcome, Stop, StopReason};
pub use reader::replay;
pub use writer::{Storage, Writer};

const EVENTS_FILE: &str = "events.jsonl";
const FORMAT: u32 = 1;
