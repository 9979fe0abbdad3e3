//! Why a campaign is not begun. Nothing has been written or switched by then.

use std::io;
use std::path::PathBuf;

use super::resume::Obstacle;
use crate::cosim::UnpackError;
use crate::plan::CaseId;
use crate::sim::firmware::BuildError;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("`--require-hardware` is set, but the bench is simulated")]
    Simulated,
    #[error("`--require-hardware` is set, but this is a virtual ECU")]
    VirtualEcu,
    #[error("`--defect` and `--variant` are for the built-in ECU, and this is an FMU")]
    DefectOfAnFmu,
    #[error("the firmware is an FMU, but this bench would run the built-in ECU")]
    FmuWithoutItsBench,
    #[error("cannot unpack {}: {error}", path.display())]
    CannotUnpack { path: PathBuf, error: UnpackError },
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
            Refusal::Simulated | Refusal::VirtualEcu => "give a real bench with `--rig` or RIG_FILE",
            Refusal::DefectOfAnFmu => "set the FMU's own parameters in `[virtual.parameters]`",
            Refusal::FmuWithoutItsBench => "give `--rig` with a `[virtual]` table; `rig init --fmu` drafts one",
            Refusal::DefectOnALiveBench | Refusal::VariantOnALiveBench => {
                "for a bench in real time, give it to `rig sim`"
            }
            Refusal::JobsOnALiveBench => "leave out `--jobs`; `--shard` spreads a run over several benches",
            Refusal::NoOperator(_) => "run it by hand, or leave it out",
            Refusal::UnreadableFirmware { .. } | Refusal::UnreadableBuild { .. } | Refusal::CannotUnpack { .. } => "",
            Refusal::TwoBuilds => "leave out `--defect` and `--variant`",
            Refusal::CannotResume { .. } => "give the same files and `--firmware` as then, or begin a new run",
        }
    }
}
