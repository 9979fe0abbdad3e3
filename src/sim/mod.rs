//! The reference bench: a simulated ECU with named defects, run in virtual time or served in real time.

mod adapter;
mod board;
mod device;
mod ecu;
mod files;
pub mod firmware;
mod layer;
mod lineup;
mod runner;
mod serve;
mod served_bus;
mod standin;

pub use board::ModbusBoard;
pub use device::{Device, Reading};
pub use ecu::{Build, Defects, ReferenceEcu, Variants, mutation};
pub use files::{BUILT_IN_RIG, ECU_FILES, RIG_FILE, ecu_files, provide_build, provide_built_in};
#[cfg(test)]
pub use layer::Layer;
pub use lineup::Lineup;
pub use runner::VirtualBench;
pub use serve::serve;
pub use standin::{AdapterKind, BoardKind, Misbehaviour, MisbehaviourError, SupplyKind};
