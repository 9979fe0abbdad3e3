//! A limit that depends on a quantity, such as an impact speed over the relative speed.

use schemars::JsonSchema;
use serde::Deserialize;

use super::written::Written;
use crate::units::{Interval, Unit};

/// Absorbs the rounding of unit conversions, so that a point is met exactly.
const ROUNDING: f64 = 1e-9;

/// Which value holds between two points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Between {
    /// The value on the straight line between the two points.
    Linear,
    /// The value of the next higher point.
    NextHigher,
    /// The value of the next lower point.
    NextLower,
}

/// A table that sequences read with `lookup('NAME', VALUE)`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WrittenTable {
    /// Pairs of a key and its value, in rising order of the keys, such as [["20 km/h", "0 km/h"], ["80 km/h", "28 km/h"]].
    #[schemars(length(min = 2), inner(length(equal = 2)))]
    points: Vec<Vec<Written>>,
    /// Which value holds between two points.
    between: Between,
}

#[derive(Debug, thiserror::Error)]
enum TableError {
    #[error("a table needs at least two points")]
    TooShort,
    #[error("point {0} is not a pair of a key and a value")]
    NotAPair(usize),
    #[error("`{found}` is not the same kind of quantity as `{first}`")]
    Mixed { first: String, found: String },
    #[error("the keys must rise, and `{found}` comes after `{before}`")]
    NotRising { before: String, found: String },
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "WrittenTable")]
#[schemars(with = "WrittenTable")]
pub struct Table {
    /// As the first point is written.
    pub key_unit: Unit,
    pub value_unit: Unit,
    /// In SI units; at least two.
    points: Vec<(f64, f64)>,
    between: Between,
}

impl TryFrom<WrittenTable> for Table {
    type Error = TableError;

    fn try_from(table: WrittenTable) -> Result<Table, TableError> {
        let mut pairs: Vec<(&Written, &Written)> = Vec::new();
        for (point, number) in table.points.iter().zip(1..) {
            let [key, value] = &point[..] else { return Err(TableError::NotAPair(number)) };
            let (first_key, first_value) = pairs.first().copied().unwrap_or((key, value));
            for (first, found) in [(first_key, key), (first_value, value)] {
                if first.quantity.unit.dimension != found.quantity.unit.dimension {
                    return Err(TableError::Mixed { first: first.text.clone(), found: found.text.clone() });
                }
            }
            if let Some((before, _)) =
                pairs.last().filter(|(before, _)| key.quantity.value <= before.quantity.value + ROUNDING)
            {
                return Err(TableError::NotRising { before: before.text.clone(), found: key.text.clone() });
            }
            pairs.push((key, value));
        }
        let [(key, value), _, ..] = pairs[..] else { return Err(TableError::TooShort) };
        let points = pairs.iter().map(|(key, value)| (key.quantity.value, value.quantity.value)).collect();
        Ok(Table { key_unit: key.quantity.unit, value_unit: value.quantity.unit, points, between: table.between })
    }
}

impl Table {
    /// The first and the last key.
    pub fn keys(&self) -> Interval {
        Interval::new(self.points[0].0, self.points[self.points.len() - 1].0)
    }

    fn value_at(&self, key: f64) -> Option<f64> {
        let next = self.points.iter().position(|(own, _)| key <= own + ROUNDING)?;
        let (high_key, high) = self.points[next];
        if key >= high_key - ROUNDING {
            return Some(high);
        }
        let (low_key, low) = self.points[next.checked_sub(1)?];
        Some(match self.between {
            Between::Linear => low + (high - low) * (key - low_key) / (high_key - low_key),
            Between::NextHigher => high,
            Between::NextLower => low,
        })
    }

    /// Every value that a key in this range can have. `None` if the key may lie outside the table, where it says nothing.
    pub fn lookup(&self, keys: Interval) -> Option<Interval> {
        let ends = Interval::exactly(self.value_at(keys.low)?).hull(Interval::exactly(self.value_at(keys.high)?));
        let passed = self.points.iter().filter(|(key, _)| keys.contains(*key));
        Some(passed.fold(ends, |all, (_, value)| all.hull(Interval::exactly(*value))))
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    fn table(between: &str, points: &str) -> Result<Table, toml::de::Error> {
        toml::from_str(&format!("between = '{between}'\npoints = [{points}]"))
    }

    #[rstest]
    #[case("linear", (15.0, 15.0), Some((3.0, 3.0)))]
    #[case("next-higher", (15.0, 15.0), Some((6.0, 6.0)))]
    #[case("next-lower", (15.0, 15.0), Some((0.0, 0.0)))]
    #[case("next-higher", (20.0, 20.0), Some((6.0, 6.0)))]
    #[case("next-lower", (20.0, 20.0), Some((6.0, 6.0)))]
    #[case("next-higher", (10.0, 10.5), Some((0.0, 6.0)))]
    #[case("linear", (15.0, 25.0), Some((3.0, 6.0)))]
    #[case("linear", (9.9, 15.0), None)]
    #[case("next-lower", (25.0, 30.1), None)]
    #[case("linear", (f64::NEG_INFINITY, f64::INFINITY), None)]
    fn a_range_of_keys_gives_all_their_values(
        #[case] between: &str,
        #[case] keys: (f64, f64),
        #[case] expected: Option<(f64, f64)>,
    ) {
        let table = table(between, "['10 m', '0 s'], ['2000 cm', '6 s'], ['30 m', '2 s']").unwrap();
        assert_eq!(table.lookup(Interval::new(keys.0, keys.1)), expected.map(|(low, high)| Interval::new(low, high)));
    }

    #[rstest]
    #[case("['1 m', '1 s']", "at least two")]
    #[case("['1 m', '1 s'], ['2 m']", "point 2 is not a pair")]
    #[case("['1 m', '1 s'], ['2 m', '1 m']", "`1 m` is not the same kind of quantity as `1 s`")]
    #[case("['1 m', '1 s'], ['100 cm', '2 s']", "the keys must rise")]
    fn a_table_that_could_be_misread_is_refused(#[case] points: &str, #[case] reason: &str) {
        let refusal = table("linear", points).unwrap_err();
        assert!(refusal.message().contains(reason), "{refusal}");
    }
}
