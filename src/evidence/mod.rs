//! The run folder: what a run read, recorded and concluded.

mod comparison;
mod corrections;
pub mod diff;
mod dossier;
pub mod exploration;
mod folder;
mod grounds;
mod header;
pub mod history;
mod judging;
mod law;
mod listener;
pub mod logs;
pub mod merge;
mod mix;
mod playback;
mod qualification;
mod releases;
mod result;
pub mod seal;
pub mod self_test;
pub mod shell;
mod signature;
mod stamp;
mod stored;
mod verify;
mod virtual_ecu;

pub use dossier::{Dossier, Line, Member, Reservation, Status};
pub use folder::RunFolder;
pub use grounds::{Grounds, Provenance};
pub use header::{Firmware, Header, Method, RealTime};
pub use judging::{Judged, judge_recording};
pub use law::Regulation;
pub use listener::Listener;
pub use playback::{Playback, PlaybackError, Take};
pub use qualification::{
    DeadRelay, DefectResult, Evidence, FreedomResult, MutantTally, Qualification, Subject, Survivor, Trial,
};
pub use result::{Findings, NOT_RUN_BECAUSE, RunResult, has_a_finding};
pub use signature::{Key, options_allow};
pub use stamp::{report_id, timestamp};
pub use stored::{Stored, Unreadable, read_result};
pub use verify::{Content, Verification, verify};
