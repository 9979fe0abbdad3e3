//! The reference ECU as an FMU for FMI 3.0 co-simulation, with two CAN buses by FMI-LS-BUS.
//!
//! The ECU is compiled from the same source files as in `rig`, so the two cannot drift apart.

#[allow(dead_code, unused_imports)]
#[path = "../../src/can/mod.rs"]
mod can;
#[allow(dead_code, unused_imports)]
#[path = "../../src/sim/ecu/mod.rs"]
mod ecu;
#[allow(dead_code)]
#[path = "../../src/fmi/operation.rs"]
mod operation;
#[allow(dead_code, unused_imports)]
#[path = "../../src/units/mod.rs"]
mod units;

pub mod description;
mod exports;
mod model;
mod parameters;
mod variables;

pub use parameters::{ParameterError, Parameters};
