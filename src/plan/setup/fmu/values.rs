//! The names of an FMU's variables, and values for them, as a rig file writes them.

use crate::fmi::{Description, Type, Variable};
use crate::plan::input::{Node, Scale, suggest};
use crate::plan::setup::ParameterValue;
use crate::units::Quantity;

pub fn find<'a>(place: &Node, name: &str, description: &'a Description) -> Option<&'a Variable> {
    let names = description.variables.iter().map(|variable| variable.name.as_str());
    description.variable(name).or_else(|| place.fail(format!("the FMU has no variable `{name}`"), suggest(name, names)))
}

/// A plain number is in the variable's own unit.
fn read_number(node: &Node, text: &str, variable: &Variable, scale: Option<Scale>) -> Option<f64> {
    if let Some(number) = text.trim().parse::<f64>().ok().filter(|number| number.is_finite()) {
        return Some(number);
    }
    let quantity = text.parse::<Quantity>().map_err(|error| node.error(error.to_string())).ok()?;
    match scale.filter(|scale| scale.dimension == quantity.unit.dimension) {
        Some(scale) => Some(quantity.value / scale.factor),
        None => {
            let unit = variable.unit.as_ref().map_or("no unit".to_owned(), |unit| format!("the unit \"{unit}\""));
            let message = format!("`{text}` is {}, but `{}` has {unit}", quantity.unit.dimension, variable.name);
            node.fail(message, "a plain number is passed on as it is")
        }
    }
}

fn read_whole(node: &Node, text: &str, variable: &Variable, scale: Option<Scale>) -> Option<i128> {
    let item = variable.items.iter().find(|(name, _)| name == text).map(|(_, value)| i128::from(*value));
    if let Some(whole) = item.or(text.trim().parse().ok()) {
        return Some(whole);
    } else if !variable.items.is_empty() {
        let help = suggest(text, variable.items.iter().map(|(name, _)| name.as_str()));
        return node.fail(format!("`{}` has no value `{text}`", variable.name), help);
    }
    let number = read_number(node, text, variable, scale)?;
    if (number - number.round()).abs() > 1e-9 * number.abs() {
        return node.fail(format!("`{}` takes whole numbers only, and this is {number}", variable.name), "");
    }
    Some(number.round() as i128)
}

pub fn read(node: &Node, variable: &Variable, scale: Option<Scale>) -> Option<ParameterValue> {
    let (name, text) = (&variable.name, node.scalar()?);
    let (value, number) = match (variable.kind, text.as_str()) {
        (Type::String, _) if text.contains('\0') => return node.fail("an FMU takes no text with a zero byte", ""),
        (Type::String, _) => return Some(ParameterValue::Text(text)),
        (Type::Boolean, "true" | "1") => return Some(ParameterValue::Whole(1)),
        (Type::Boolean, "false" | "0") => return Some(ParameterValue::Whole(0)),
        (Type::Boolean, _) => return node.fail(format!("`{name}` is true or false"), ""),
        (kind @ (Type::Binary | Type::Clock), _) => {
            return node.fail(format!("`{name}` is of the type {kind}, which cannot be set here"), "");
        }
        (Type::Float32 | Type::Float64, _) => {
            let number = read_number(node, &text, variable, scale)?;
            (ParameterValue::Real(number), number)
        }
        (kind, _) => {
            let whole = read_whole(node, &text, variable, scale)?;
            if !kind.whole_range().is_some_and(|range| range.contains(&whole)) {
                return node.fail(format!("{whole} does not fit `{name}`, which is of the type {kind}"), "");
            } else if !variable.items.is_empty() && variable.items.iter().all(|(_, item)| i128::from(*item) != whole) {
                return node.fail(format!("`{name}` has no value {whole}"), "");
            }
            (ParameterValue::Whole(whole), whole as f64)
        }
    };
    match (variable.min.filter(|min| number < *min), variable.max.filter(|max| number > *max)) {
        (Some(min), _) => node.fail(format!("{number} is below the minimum of `{name}`, {min}"), ""),
        (_, Some(max)) => node.fail(format!("{number} is above the maximum of `{name}`, {max}"), ""),
        _ => Some(value),
    }
}
