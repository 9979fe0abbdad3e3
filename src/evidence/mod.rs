//! The run folder: what a run read, recorded and concluded.

mod folder;
mod result;
mod run;

pub use folder::RunFolder;
pub use result::{Header, Regulation, RunResult};
pub use run::{Listener, Run};
