//! The run folder: what a run read, recorded and concluded.

mod dossier;
mod folder;
mod qualification;
mod result;
mod run;
pub mod seal;
mod signature;
mod verify;

pub use dossier::{Dossier, Line, Member, Status};
pub use folder::RunFolder;
pub use qualification::{DefectResult, Qualification, Trial};
pub use result::{Firmware, Header, Regulation, RunResult, report_id};
pub use run::{Listener, Run};
pub use signature::Key;
pub use verify::{Content, Verification, verify};
