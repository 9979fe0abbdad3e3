//! Editions of the regulations, their limits, and the row that binds a vehicle. The limits are data, in `editions/`.

mod catalogue;
mod edition;
mod rules;
mod vehicle;

pub use catalogue::{Catalogue, Need, Topic};
pub use edition::{Edition, FileError};
pub use rules::{Basis, Rules};
pub use vehicle::{Brakes, Category, Suspension, VehicleType};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum System {
    Aebs,
    Ldws,
}

impl System {
    pub const NAMES: [(&str, System); 2] = [("aebs", System::Aebs), ("ldws", System::Ldws)];

    pub fn name(self) -> &'static str {
        System::NAMES[self as usize].0
    }
}
