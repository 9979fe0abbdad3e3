//! The record of `rig doctor --self-test`: what was observed on a bench, and whether the rig file's times cover it.

mod assessment;
mod bench;
mod citation;
mod observed;
mod record;
#[cfg(test)]
mod tests;

pub use assessment::{Check, Cover, Span};
pub use bench::Setting;
pub use citation::SelfTestCitation;
pub use observed::{Channel, Edge, FramePath, Mishap, Observed, Passage, RelayLoop};
pub use record::{RecordFlaw, SelfTest};
