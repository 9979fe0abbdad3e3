//! Why a campaign is not begun. Nothing has been written or switched by then.

use std::io;
use std::path::PathBuf;

use super::resume::Obstacle;
use crate::plan::CaseId;
use crate::sim::firmware::BuildError;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("`--require-hardware` is set, but the bench is simulated")]
    Simulated,
    #[error("`--defect` works only on the built-in bench")]
    DefectOnALiveBench,
    #[error("`--variant` works only on the built-in bench")]
    VariantOnALiveBench,
    #[error("a bench in real time has one ECU, so it cannot run cases side by side")]
    JobsOnALiveBench,
    #[error("{0} needs an operator, and nobody is at the terminal")]
    NoOperator(CaseId),
    #[error("cannot read {}: {error}", path.display())]
    UnreadableFirmware { path: PathBuf, error: io::Error },
    #[error("cannot read {}: {error}", path.display())]
    UnreadableBuild { path: PathBuf, error: BuildError },
    #[error("a build of the reference ECU has its own defects")]
    TwoBuilds,
    #[error("cannot resume {}: {obstacle}", folder.display())]
    CannotResume { folder: PathBuf, obstacle: Obstacle },
}

impl Refusal {
    /// The way out; empty if the message says it all.
    pub fn help(&self) -> &'static str {
        match self {
            Refusal::Simulated => "give a real bench with `--rig` or RIG_FILE",
            Refusal::DefectOnALiveBench | Refusal::VariantOnALiveBench => {
                "for a bench in real time, give it to `rig sim`"
            }
            Refusal::JobsOnALiveBench => "leave out `--jobs`; `--shard` spreads a run over several benches",
            Refusal::NoOperator(_) => "run it by hand, or leave it out",
            Refusal::UnreadableFirmware { .. } | Refusal::UnreadableBuild { .. } => "",
            Refusal::TwoBuilds => "leave out `--defect` and `--variant`",
            Refusal::CannotResume { .. } => "give the same files and `--firmware` as then, or begin a new run",
        }
    }
}
