//! An FMU as an input of a plan. Its description is read, and its code is never loaded.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::fmi::{BaseUnit, Causality, Description, Fmu, Type, Variable};
use crate::units::{Dimension, Time, Unit};

const LARGEST_FMU: u64 = 2 << 30;

/// The bytes are kept, so that what is described, hashed and run is one and the same build.
pub struct FmuFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub fmu: Fmu,
}

impl FmuFile {
    pub fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
        let about = path.metadata()?;
        if !about.is_file() {
            Err(io::Error::other("it is not a regular file"))
        } else if about.len() > LARGEST_FMU {
            Err(io::Error::other(format!("it is larger than the limit of {} MiB", LARGEST_FMU >> 20)))
        } else {
            std::fs::read(path)
        }
    }
}

impl std::fmt::Debug for FmuFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.path.fmt(f)
    }
}

/// All that a verdict takes from the FMU's description. A run keeps it, and so can be judged again without the FMU.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FmuInterface {
    pub step: Time,
    /// Those that signals and faults are on.
    pub variables: BTreeMap<String, VariableFacts>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VariableFacts {
    pub is_input: bool,
    pub is_boolean: bool,
    /// As the FMU spells it.
    pub unit: Option<String>,
    /// `None` if there is no unit, or one that means nothing to the rig.
    pub scale: Option<Scale>,
}

/// A number times `factor` is in SI units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scale {
    pub dimension: Dimension,
    pub factor: f64,
}

impl From<Unit> for Scale {
    fn from(unit: Unit) -> Scale {
        Scale { dimension: unit.dimension, factor: unit.factor }
    }
}

impl Scale {
    fn named(name: &str) -> Option<Scale> {
        let name = match name {
            "1" | "-" => "",
            "m.s-1" => "m/s",
            "m.s-2" => "m/s²",
            "km.h-1" => "km/h",
            "rad.s-1" => "rad/s",
            "m-1" => "1/m",
            other => other,
        };
        Unit::named(name).map(Scale::from)
    }

    fn defined(unit: &BaseUnit) -> Option<Scale> {
        let dimension = match unit.exponents {
            [0, 1, 0, 0, 0, 0, 0, 0] => Dimension::LENGTH,
            [0, 0, 1, 0, 0, 0, 0, 0] => Dimension::TIME,
            [0, 1, -1, 0, 0, 0, 0, 0] => Dimension::SPEED,
            [0, 1, -2, 0, 0, 0, 0, 0] => Dimension::ACCELERATION,
            [0, 1, -3, 0, 0, 0, 0, 0] => Dimension::JERK,
            [0, -1, 0, 0, 0, 0, 0, 0] => Dimension::CURVATURE,
            [0, 0, 0, 0, 0, 0, 0, 1] => Dimension::ANGLE,
            [0, 0, -1, 0, 0, 0, 0, 1] => Dimension::TURN_RATE,
            [1, 0, 0, 0, 0, 0, 0, 0] => Dimension::MASS,
            [1, 2, -3, -1, 0, 0, 0, 0] => Dimension::VOLTAGE,
            [0, 0, 0, 1, 0, 0, 0, 0] => Dimension::CURRENT,
            [1, -1, -2, 0, 0, 0, 0, 0] => Dimension::PRESSURE,
            _ => return None,
        };
        (unit.offset == 0.0 && unit.factor.is_normal()).then_some(Scale { dimension, factor: unit.factor })
    }

    /// The FMU's own definition counts where the name is unknown, or means something else, as `g` may.
    pub fn of(variable: &Variable, description: &Description) -> Option<Scale> {
        let name = variable.unit.as_deref()?;
        match (Scale::named(name), description.units.get(name).and_then(Scale::defined)) {
            (Some(named), Some(defined)) if named.dimension != defined.dimension => Some(defined),
            (named, defined) => named.or(defined),
        }
    }
}

impl VariableFacts {
    pub fn of(variable: &Variable, description: &Description) -> VariableFacts {
        VariableFacts {
            is_input: matches!(variable.causality, Causality::Input | Causality::Parameter),
            is_boolean: variable.kind == Type::Boolean,
            unit: variable.unit.clone(),
            scale: Scale::of(variable, description),
        }
    }
}
