//! Why the bench is not there for the remaining cases.

use std::error::Error;
use std::io;
use std::path::PathBuf;

use crate::bench::{Failures, FlashError, LockError, OpenError};
use crate::evidence::NOT_RUN_BECAUSE;
use crate::plan::CaseId;

#[derive(Debug, thiserror::Error)]
pub enum Halt {
    #[error(transparent)]
    Locked(LockError),
    #[error(transparent)]
    NotOpened(OpenError),
    #[error("{NOT_RUN_BECAUSE}flashing failed: {0}. Its output is in flash.log")]
    NotFlashed(FlashFailure),
    /// With the problem as the identification states it.
    #[error("{NOT_RUN_BECAUSE}the identification failed: {0}")]
    NotIdentified(String),
    #[error("{NOT_RUN_BECAUSE}the identification failed after {after}: {problem}")]
    NotIdentifiedAgain { after: CaseId, problem: String },
    #[error("{NOT_RUN_BECAUSE}the bench did not come back after {after}: {cause}")]
    NotBack { after: CaseId, cause: Box<dyn Error + Send + Sync> },
    #[error("{NOT_RUN_BECAUSE}the safe state was not confirmed after {after}")]
    NotSafe { after: CaseId },
}

#[derive(Debug, thiserror::Error)]
pub enum FlashFailure {
    #[error(transparent)]
    Files(#[from] io::Error),
    #[error(transparent)]
    Command(#[from] Failures<FlashError>),
    #[error("{} changed meanwhile", .0.display())]
    FileChanged(PathBuf),
}
