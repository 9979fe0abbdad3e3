//! Reads what a rig file says of a virtual ECU, and holds it against the FMU's description.

mod buses;
mod parameters;
mod settings;
mod values;
mod variables;

pub use settings::FmuReader;
