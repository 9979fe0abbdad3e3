//! The values that editions and in-house limits are written in.

use std::borrow::Cow;
use std::ops::Range;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::units::{Dimension, Quantity, QuantityError};

/// A problem in a file, made ready for the reader.
#[derive(Debug)]
pub struct FileError {
    pub message: String,
    pub span: Range<usize>,
}

impl FileError {
    pub(super) fn of_the_file(cause: impl ToString) -> FileError {
        FileError { message: cause.to_string(), span: 0..0 }
    }
}

pub(super) fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, FileError> {
    toml::from_str(text).map_err(|e| FileError { message: e.message().to_owned(), span: e.span().unwrap_or(0..0) })
}

#[derive(Debug, thiserror::Error)]
pub(super) enum ValueError {
    #[error("this version reads format 1, not {0}")]
    OtherFormat(i64),
    #[error("`{0}` is not a mass")]
    NotAMass(String),
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "i64")]
pub(super) struct Format;

impl TryFrom<i64> for Format {
    type Error = ValueError;
    fn try_from(number: i64) -> Result<Format, ValueError> {
        if number == 1 { Ok(Format) } else { Err(ValueError::OtherFormat(number)) }
    }
}

impl JsonSchema for Format {
    fn schema_name() -> Cow<'static, str> {
        "format".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "enum": [1] })
    }
}

/// A number with its unit, such as "1.4 s".
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", extend("pattern" = r"^\s*[-+]?[.,]?[0-9]"))]
pub(super) struct Written {
    pub text: String,
    pub quantity: Quantity,
}

impl TryFrom<String> for Written {
    type Error = QuantityError;
    fn try_from(text: String) -> Result<Written, QuantityError> {
        Ok(Written { quantity: text.parse()?, text })
    }
}

/// A mass with its unit, such as "8 t".
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "Written")]
#[schemars(with = "Written")]
pub(super) struct Mass(pub f64);

impl TryFrom<Written> for Mass {
    type Error = ValueError;
    fn try_from(written: Written) -> Result<Mass, ValueError> {
        let is_mass = written.quantity.unit.dimension == Dimension::MASS;
        is_mass.then_some(Mass(written.quantity.value)).ok_or(ValueError::NotAMass(written.text))
    }
}
