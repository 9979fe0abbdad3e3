use std::f64::consts::PI;
use std::fmt;
use std::str::FromStr;

/// Exponents of length, time, angle, mass, voltage and current.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Dimension([i8; 6]);

impl Dimension {
    pub const NONE: Dimension = Dimension([0, 0, 0, 0, 0, 0]);
    pub const LENGTH: Dimension = Dimension([1, 0, 0, 0, 0, 0]);
    pub const TIME: Dimension = Dimension([0, 1, 0, 0, 0, 0]);
    pub const SPEED: Dimension = Dimension([1, -1, 0, 0, 0, 0]);
    pub const ACCELERATION: Dimension = Dimension([1, -2, 0, 0, 0, 0]);
    pub const JERK: Dimension = Dimension([1, -3, 0, 0, 0, 0]);
    pub const CURVATURE: Dimension = Dimension([-1, 0, 0, 0, 0, 0]);
    pub const ANGLE: Dimension = Dimension([0, 0, 1, 0, 0, 0]);
    pub const TURN_RATE: Dimension = Dimension([0, -1, 1, 0, 0, 0]);
    pub const MASS: Dimension = Dimension([0, 0, 0, 1, 0, 0]);
    pub const VOLTAGE: Dimension = Dimension([0, 0, 0, 0, 1, 0]);
    pub const VOLTAGE_RATE: Dimension = Dimension([0, -1, 0, 0, 1, 0]);
    pub const CURRENT: Dimension = Dimension([0, 0, 0, 0, 0, 1]);
    pub const PRESSURE: Dimension = Dimension([-1, -2, 0, 1, 0, 0]);

    pub fn times(self, other: Dimension) -> Dimension {
        Dimension(std::array::from_fn(|i| self.0[i].saturating_add(other.0[i])))
    }

    pub fn per(self, other: Dimension) -> Dimension {
        Dimension(std::array::from_fn(|i| self.0[i].saturating_sub(other.0[i])))
    }

    pub fn units(self) -> impl Iterator<Item = Unit> {
        UNITS.iter().copied().filter(move |unit| unit.dimension == self)
    }

    /// The unit in which values are shown when nobody has chosen one.
    pub fn usual_unit(self) -> Unit {
        self.units().next().unwrap_or(unit(&["(SI)"], self, 1.0))
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Dimension::NONE => "a plain number",
            Dimension::LENGTH => "a length",
            Dimension::TIME => "a time",
            Dimension::SPEED => "a speed",
            Dimension::ACCELERATION => "an acceleration",
            Dimension::JERK => "a rate of change of acceleration",
            Dimension::CURVATURE => "a curvature",
            Dimension::ANGLE => "an angle",
            Dimension::TURN_RATE => "a rate of turn",
            Dimension::MASS => "a mass",
            Dimension::VOLTAGE => "a voltage",
            Dimension::VOLTAGE_RATE => "a rate of change of voltage",
            Dimension::CURRENT => "a current",
            Dimension::PRESSURE => "a pressure",
            _ => "a compound quantity",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    spellings: &'static [&'static str],
    pub dimension: Dimension,
    /// How many SI units one of these is.
    pub factor: f64,
    /// Release 0.1.0 did not know it, and took a DBC signal with this unit for a plain number.
    pub was_plain: bool,
}

const fn unit(spellings: &'static [&'static str], dimension: Dimension, factor: f64) -> Unit {
    Unit { spellings, dimension, factor, was_plain: false }
}

const fn once_plain(spellings: &'static [&'static str], dimension: Dimension, factor: f64) -> Unit {
    Unit { spellings, dimension, factor, was_plain: true }
}

/// The first unit of each dimension is its usual one, and the first spelling is the one shown.
const UNITS: &[Unit] = &[
    Unit::NONE,
    Unit::PERCENT,
    unit(&["s", "sec"], Dimension::TIME, 1.0),
    unit(&["ms"], Dimension::TIME, 1e-3),
    unit(&["µs", "us"], Dimension::TIME, 1e-6),
    unit(&["min"], Dimension::TIME, 60.0),
    unit(&["h"], Dimension::TIME, 3600.0),
    unit(&["m", "meter", "meters", "metre", "metres"], Dimension::LENGTH, 1.0),
    unit(&["cm"], Dimension::LENGTH, 0.01),
    unit(&["mm"], Dimension::LENGTH, 0.001),
    unit(&["km"], Dimension::LENGTH, 1000.0),
    unit(&["km/h", "kph", "kmh", "kmph", "km/hr"], Dimension::SPEED, 1.0 / 3.6),
    unit(&["m/s", "mps", "m/sec"], Dimension::SPEED, 1.0),
    unit(&["mph"], Dimension::SPEED, 0.44704),
    unit(&["m/s²", "m/s2", "m/s^2", "m/s/s", "mps2"], Dimension::ACCELERATION, 1.0),
    unit(&["m/s³", "m/s3", "m/s^3"], Dimension::JERK, 1.0),
    unit(&["1/m", "/m", "m^-1"], Dimension::CURVATURE, 1.0),
    unit(&["1/km", "/km"], Dimension::CURVATURE, 1e-3),
    unit(&["deg", "°", "degree", "degrees"], Dimension::ANGLE, PI / 180.0),
    unit(&["rad"], Dimension::ANGLE, 1.0),
    unit(&["mrad"], Dimension::ANGLE, 1e-3),
    unit(&["deg/s", "°/s", "deg/sec"], Dimension::TURN_RATE, PI / 180.0),
    unit(&["rad/s", "rad/sec"], Dimension::TURN_RATE, 1.0),
    unit(&["rpm"], Dimension::TURN_RATE, PI / 30.0),
    unit(&["t"], Dimension::MASS, 1000.0),
    unit(&["kg"], Dimension::MASS, 1.0),
    unit(&["V"], Dimension::VOLTAGE, 1.0),
    unit(&["mV"], Dimension::VOLTAGE, 1e-3),
    unit(&["V/s"], Dimension::VOLTAGE_RATE, 1.0),
    unit(&["V/min"], Dimension::VOLTAGE_RATE, 1.0 / 60.0),
    unit(&["A"], Dimension::CURRENT, 1.0),
    unit(&["mA"], Dimension::CURRENT, 1e-3),
    once_plain(&["g", "G"], Dimension::ACCELERATION, 9.80665),
    once_plain(&["rev"], Dimension::ANGLE, 2.0 * PI),
    once_plain(&["r/min", "1/min", "U/min"], Dimension::TURN_RATE, PI / 30.0),
    once_plain(&["bar"], Dimension::PRESSURE, 1e5),
    once_plain(&["mbar", "hPa"], Dimension::PRESSURE, 100.0),
    once_plain(&["Pa"], Dimension::PRESSURE, 1.0),
    once_plain(&["kPa"], Dimension::PRESSURE, 1e3),
    once_plain(&["MPa"], Dimension::PRESSURE, 1e6),
    once_plain(&["psi"], Dimension::PRESSURE, 6894.757),
];

impl Unit {
    pub const NONE: Unit = unit(&[""], Dimension::NONE, 1.0);
    pub const PERCENT: Unit = unit(&["%"], Dimension::NONE, 0.01);

    pub fn name(self) -> &'static str {
        self.spellings[0]
    }

    pub fn spellings() -> impl Iterator<Item = &'static str> {
        UNITS.iter().flat_map(|unit| unit.spellings).copied().filter(|name| !name.is_empty())
    }

    /// Case is ignored in longer names only: `Km/h` is plain, but `Ms` and `mv` would be guesses.
    pub fn ignores_case_of(name: &str) -> bool {
        name.len() > 2
    }

    pub fn named(name: &str) -> Option<Unit> {
        let name = name.trim();
        let matches =
            |known: &&str| *known == name || (Unit::ignores_case_of(name) && known.eq_ignore_ascii_case(name));
        UNITS.iter().find(|unit| unit.spellings.iter().any(matches)).copied()
    }

    /// The longest unit that `text` begins with as a whole word, and its length in bytes.
    pub fn leading(text: &str) -> Option<(Unit, usize)> {
        let ends_a_word = |rest: &str| !rest.starts_with(|c: char| c.is_alphanumeric() || c == '_' || c == '(');
        let name = Unit::spellings()
            .filter(|name| text.strip_prefix(name).is_some_and(ends_a_word))
            .max_by_key(|n| n.len())?;
        Some((Unit::named(name)?, name.len()))
    }

    /// An SI value in this unit, such as `80 km/h`.
    pub fn show(self, value: f64) -> String {
        format!("{} {}", trimmed(value / self.factor, 3), self.name()).trim_end().to_owned()
    }
}

/// A value in SI units, with the unit in which it was written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub value: f64,
    pub unit: Unit,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecimalError {
    #[error("`{whole},{fraction}` could be {whole}.{fraction} or {whole}{fraction}; write one of these")]
    AmbiguousComma { whole: String, fraction: String },
    #[error("`{0}` is not a number")]
    NotANumber(String),
}

/// A number with a decimal point or comma. A comma that could as well separate thousands is refused.
pub fn decimal(digits: &str) -> Result<f64, DecimalError> {
    if let Some((whole, fraction)) = digits.split_once(',')
        && fraction.len() == 3
        && whole.parse::<i16>().is_ok_and(|whole| (1..1000).contains(&whole.unsigned_abs()))
    {
        return Err(DecimalError::AmbiguousComma { whole: whole.to_owned(), fraction: fraction.to_owned() });
    }
    digits
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| DecimalError::NotANumber(digits.to_owned()))
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum QuantityError {
    #[error("`{0}` is not a number with a unit")]
    NoNumber(String),
    #[error(transparent)]
    BadNumber(#[from] DecimalError),
    #[error("unknown unit `{0}`")]
    UnknownUnit(String),
}

impl FromStr for Quantity {
    type Err = QuantityError;

    fn from_str(text: &str) -> Result<Quantity, QuantityError> {
        let text = text.trim().replace('−', "-");
        let (number, name) =
            text.split_at(text.find(|c: char| !(c.is_ascii_digit() || "+-.,".contains(c))).unwrap_or(text.len()));
        if number.is_empty() {
            return Err(QuantityError::NoNumber(text));
        }
        let number = decimal(number)?;
        let unit = Unit::named(name).ok_or_else(|| QuantityError::UnknownUnit(name.trim().to_owned()))?;
        Ok(Quantity { value: number * unit.factor, unit })
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.unit.show(self.value))
    }
}

/// A number with at most so many decimals and no trailing zeros.
pub fn trimmed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    let text = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    if text == "-0" { "0".to_owned() } else { text.to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    #[case("36 km/h", 10.0, Dimension::SPEED)]
    #[case("1,4 s", 1.4, Dimension::TIME)]
    #[case("0,125\u{A0}m", 0.125, Dimension::LENGTH)]
    #[case("−4 m/s²", -4.0, Dimension::ACCELERATION)]
    #[case("500ms", 0.5, Dimension::TIME)]
    #[case("18 t", 18000.0, Dimension::MASS)]
    #[case("-4 m/s^2", -4.0, Dimension::ACCELERATION)]
    #[case("2 g", 19.6133, Dimension::ACCELERATION)]
    #[case("6.5 bar", 650_000.0, Dimension::PRESSURE)]
    #[case("30 %", 0.3, Dimension::NONE)]
    #[case("4 1/km", 0.004, Dimension::CURVATURE)]
    fn quantities_become_si(#[case] text: &str, #[case] value: f64, #[case] dimension: Dimension) {
        let quantity: Quantity = text.parse().unwrap();
        assert!((quantity.value - value).abs() < 1e-12);
        assert_eq!(quantity.unit.dimension, dimension);
    }

    #[rstest]
    #[case("1,400 s", "1.400 or 1400")]
    #[case("5 parsec", "unknown unit `parsec`")]
    #[case("fast", "not a number")]
    fn bad_quantities_say_why(#[case] text: &str, #[case] cause: &str) {
        assert!(text.parse::<Quantity>().unwrap_err().to_string().contains(cause));
    }
}
