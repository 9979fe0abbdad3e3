//! Runs an FMU as the ECU of a virtual bench. Its code is foreign, so it is loaded only in a child process.

mod channel;
mod child;
mod device;
mod log;
mod process;
mod protocol;
mod supplier;

pub use child::host_an_fmu;
pub use process::is_fmu_host;
pub use supplier::{Supplier, UnpackError};
