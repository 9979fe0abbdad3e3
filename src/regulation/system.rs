use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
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
