//! Reads an FMU from its bytes. Nothing here loads or runs the FMU's code.

mod archive;
mod description;
mod error;
mod fmu;
pub mod operation;
mod platform;
mod terminals;
mod unit;
mod variable;
mod xml;

pub use archive::{ArchiveError, Limits, unpack};
pub use description::{Description, Version};
pub use fmu::Fmu;
pub use terminals::{CanTerminal, Terminals, TxClock};
pub use unit::BaseUnit;
pub use variable::{Causality, IntervalVariability, Type, Variability, Variable};
