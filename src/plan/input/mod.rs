//! Reading users' files, with the place of everything in them.

mod databases;
mod files;
mod fmu;
mod node;
mod problem;

pub use databases::{merge_databases, refuse_arxml};
pub use files::{Files, SignalLogs, Source, decode_text};
pub use fmu::{FmuFile, FmuInterface, Scale, VariableFacts};
pub use node::{Node, Table};
pub use problem::{Place, Problem, Problems, suggest};
