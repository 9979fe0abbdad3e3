//! The run folder: what a run read, recorded and concluded.

mod corrections;
pub mod diff;
mod dossier;
mod folder;
mod grounds;
pub mod history;
pub mod logs;
pub mod merge;
mod mix;
mod qualification;
mod releases;
mod result;
pub mod resume;
mod run;
pub mod seal;
mod signature;
mod stored;
mod verify;

pub use dossier::{Dossier, Line, Member, Reservation, Status};
pub use folder::RunFolder;
pub use grounds::{Grounds, Provenance};
pub use qualification::{
    DeadRelay, DefectResult, Evidence, FreedomResult, MutantTally, Qualification, Subject, Survivor, Trial,
};
pub use result::{Firmware, Header, Method, RealTime, Regulation, RunResult, has_a_finding, report_id, timestamp};
pub use run::{Findings, Listener, Run};
pub use signature::{Key, options_allow};
pub use stored::{Stored, read_result};
pub use verify::{Content, Verification, verify};
