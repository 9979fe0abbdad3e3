//! Reading users' files, with the place of everything in them.

mod files;
mod node;
mod problem;

pub use files::{Files, SignalLogs, Source};
pub use node::{Node, Table};
pub use problem::{Place, Problem, Problems, suggest};
