//! A unit as the FMU defines it.

use super::xml::{Element, XmlError};

/// A value in SI units is `factor * value + offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BaseUnit {
    /// Of kg, m, s, A, K, mol, cd and rad.
    pub exponents: [i32; 8],
    pub factor: f64,
    pub offset: f64,
}

impl BaseUnit {
    pub(super) fn read(element: Element) -> Result<BaseUnit, XmlError> {
        let mut exponents = [0; 8];
        for (exponent, name) in exponents.iter_mut().zip(["kg", "m", "s", "A", "K", "mol", "cd", "rad"]) {
            *exponent = element.whole(name)?.unwrap_or(0);
        }
        let factor = element.number("factor")?.unwrap_or(1.0);
        let offset = element.number("offset")?.unwrap_or(0.0);
        Ok(BaseUnit { exponents, factor, offset })
    }
}
