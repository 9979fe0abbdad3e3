//! The program behind the `rig` command. Its interface is the command line and the files; this library promises nothing.

mod bench;
mod campaign;
mod can;
mod cli;
mod cosim;
mod doctor;
mod engine;
mod evidence;
mod fmi;
mod fuzzing;
mod judge;
mod learning;
mod log_verdicts;
mod plan;
mod recording;
mod regulation;
mod report;
mod selftest;
mod sim;
mod starter;
mod units;
mod view;
mod world;

#[doc(hidden)]
pub use cli::main;

/// For this project's own tests, benchmarks and fuzzers. May change in any release.
#[doc(hidden)]
pub mod internals {
    pub use crate::bench::{hurry, keep_cores_awake};
    pub use crate::can::{Frame, FrameKind, Id};
    pub use crate::cli::run_on_device;
    pub use crate::fuzzing::TARGETS as FUZZ_TARGETS;
    pub use crate::log_verdicts::{CaseVerdict, LogJudge, LogVerdict};
    pub use crate::sim::{Defects, Device, ModbusBoard, ReferenceEcu};
    pub use crate::units::Time;
}
