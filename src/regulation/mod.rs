//! Editions of the regulations: their limits, their clauses, and the row that binds a vehicle. All are data, in `editions/`.

mod catalogue;
mod clause;
mod edition;
mod rules;
mod system;
mod table;
mod vehicle;
mod written;

pub use catalogue::{Catalogue, Fact, Need, Topic};
pub use clause::{Citation, Clause, Numbering};
pub use edition::Edition;
pub use rules::{Basis, InHouse, Rules};
pub use system::System;
pub use table::Table;
pub use vehicle::{Brakes, Category, Suspension, VehicleType};
pub use written::FileError;
