use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum Category {
    M2,
    M3,
    N2,
    N3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Brakes {
    Pneumatic,
    AirOverHydraulic,
    Hydraulic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Suspension {
    Pneumatic,
    Other,
}

/// What the regulations sort vehicles by.
#[derive(Clone, Debug)]
pub struct VehicleType {
    pub category: Category,
    pub max_mass: f64,
    pub brakes: Brakes,
    pub rear_suspension: Suspension,
}
