//! Guesses from names, types and units which variable of an FMU is which signal or fault.

use crate::fmi::{Causality, Description, Variable};
use crate::plan::input::Scale;
use crate::units::Dimension;

#[derive(Clone, Copy)]
enum Form {
    Switch,
    Number(Dimension),
}

use Causality::{Input, Output};
use Form::{Number, Switch};

/// A name must have one word of each group, split by `|`, and none of a group that begins with `!`.
type Words = &'static [&'static str];

const LDWS: &str = "ldw|lane|lka|depart";
const NOT_LDWS: &str = "!ldw|lane|lka|depart";
const TARGET: &str = "target|obj|lead|track|radar|relative";
const FAILURE: &str = "fail|fault|malf|error";
const OFF: &str = "off|disab|deact";
const UNAVAILABLE: &str = "unavail|notavail";
const SWITCH: &str = "switch|button|btn";
const ACOUSTIC: &str = "acoust|sound|chime|buzz|audi";
const OPTICAL: &str = "optic|visual|display";
const HAPTIC: &str = "hapt|jerk|vibr";
const INDICATOR: &str = "indicat|turn|blink";

/// A variable goes to the first signal that it fits.
const SIGNALS: &[(&str, Causality, Form, Words)] = &[
    ("ignition", Input, Switch, &["kl15|k15|ignition|ignon|terminal15"]),
    ("aebs_switch", Input, Switch, &["aeb|fcw", SWITCH]),
    ("ldws_switch", Input, Switch, &[LDWS, SWITCH]),
    ("driver_kickdown", Input, Switch, &["kick"]),
    ("driver_indicator_left", Input, Switch, &[INDICATOR, "left"]),
    ("driver_indicator_right", Input, Switch, &[INDICATOR, "right"]),
    ("target1_present", Input, Switch, &[TARGET, "present|valid|detect|exist"]),
    ("target1_range_rate", Input, Number(Dimension::SPEED), &["rangerate|relspeed|relvel|relativespeed|relativevel"]),
    ("target1_lateral", Input, Number(Dimension::LENGTH), &[TARGET, "later|offset"]),
    ("target1_range", Input, Number(Dimension::LENGTH), &["range|dist|gap", "!rate|lane|line|later|odo"]),
    ("target1_speed", Input, Number(Dimension::SPEED), &[TARGET, "speed|spd|vel", "!later"]),
    ("vehicle_yaw_rate", Input, Number(Dimension::TURN_RATE), &["yaw"]),
    ("vehicle_steering_angle", Input, Number(Dimension::ANGLE), &["steer"]),
    ("vehicle_speed", Input, Number(Dimension::SPEED), &["speed|spd|vel|vego|vveh", "!later|engine|set|limit"]),
    ("vehicle_acceleration", Input, Number(Dimension::ACCELERATION), &["ego|veh|long", "accel", "!later|pedal"]),
    ("lane_left", Input, Number(Dimension::LENGTH), &["lane|line", "left", "!width"]),
    ("lane_right", Input, Number(Dimension::LENGTH), &["lane|line", "right", "!width"]),
    ("aebs_brake_demand", Output, Number(Dimension::ACCELERATION), &["decel|brak"]),
    ("ldws_failure_lamp", Output, Switch, &[LDWS, FAILURE]),
    ("ldws_unavailable_lamp", Output, Switch, &[LDWS, UNAVAILABLE]),
    ("ldws_off_lamp", Output, Switch, &[LDWS, OFF]),
    ("ldws_warning_left", Output, Switch, &[LDWS, "left"]),
    ("ldws_warning_right", Output, Switch, &[LDWS, "right"]),
    ("ldws_warning_acoustic", Output, Switch, &[LDWS, ACOUSTIC]),
    ("ldws_warning_optical", Output, Switch, &[LDWS, OPTICAL]),
    ("ldws_warning_haptic", Output, Switch, &[LDWS, HAPTIC]),
    ("aebs_failure_lamp", Output, Switch, &[NOT_LDWS, FAILURE]),
    ("aebs_unavailable_lamp", Output, Switch, &[NOT_LDWS, UNAVAILABLE]),
    ("aebs_off_lamp", Output, Switch, &[NOT_LDWS, OFF]),
    ("aebs_warning_acoustic", Output, Switch, &[NOT_LDWS, ACOUSTIC]),
    ("aebs_warning_optical", Output, Switch, &[NOT_LDWS, OPTICAL]),
    ("aebs_warning_haptic", Output, Switch, &[NOT_LDWS, HAPTIC]),
];

const FAULT_KINDS: [(&str, Words); 4] = [
    ("short-to-ground", &["short", "ground|gnd"]),
    ("short-to-battery", &["short", "bat"]),
    ("pin-to-pin", &["short"]),
    ("open", &["cut|open|disconn|broken|loss|lost|fault|fail"]),
];
/// The unit, and the system that it serves.
const FAULT_UNITS: [(&str, &str); 3] = [("radar", "aebs"), ("lidar", "aebs"), ("camera", "ldws")];

pub struct SignalGuess<'a> {
    pub signal: &'static str,
    /// At least one.
    pub variables: Vec<&'a Variable>,
    /// For a quantity: the usual unit, to show how one is given.
    pub example_unit: Option<&'static str>,
}

pub struct FaultGuess<'a> {
    pub variable: &'a Variable,
    pub kind: &'static str,
    pub unit: Option<(&'static str, &'static str)>,
}

pub struct Guesses<'a> {
    pub signals: Vec<SignalGuess<'a>>,
    pub faults: Vec<FaultGuess<'a>>,
    /// The inputs and outputs that a signal could be on, but that fit none.
    pub others: Vec<&'a Variable>,
}

/// In lower case, with only letters and digits.
pub fn squeezed(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

fn has_words(variable: &Variable, groups: Words) -> bool {
    let name = squeezed(&variable.name);
    let has_one = |words: &str| words.split('|').any(|word| name.contains(word));
    groups.iter().all(|group| has_one(group.trim_start_matches('!')) != group.starts_with('!'))
}

/// A quantity without a unit fits, since the user can give the unit.
fn has_form(variable: &Variable, form: Form, description: &Description) -> bool {
    match (form, Scale::of(variable, description).filter(|scale| scale.dimension != Dimension::NONE)) {
        (Switch, scale) => scale.is_none(),
        (Number(wanted), Some(scale)) => scale.dimension == wanted,
        (Number(_), None) => variable.kind.is_float(),
    }
}

impl<'a> Guesses<'a> {
    pub fn of(description: &'a Description) -> Guesses<'a> {
        let can_be_bound = |variable: &&Variable| {
            let is_plain = variable.kind.is_numeric() && variable.count() == 1 && variable.clocks.is_empty();
            is_plain && matches!(variable.causality, Input | Output)
        };
        let mut others: Vec<&Variable> = description.variables.iter().filter(can_be_bound).collect();
        let mut faults = Vec::new();
        for (kind, words) in FAULT_KINDS {
            let is_such_a_fault = |variable: &mut &Variable| {
                variable.causality == Input && has_form(variable, Switch, description) && has_words(variable, words)
            };
            faults.extend(others.extract_if(.., is_such_a_fault).map(|variable| {
                let unit = FAULT_UNITS.into_iter().find(|(unit, _)| squeezed(&variable.name).contains(unit));
                FaultGuess { variable, kind, unit }
            }));
        }
        let mut signals = Vec::new();
        for &(signal, causality, form, words) in SIGNALS {
            let has_the_name = |variable: &Variable| squeezed(&variable.name) == squeezed(signal);
            let is_named = others.iter().any(|variable| has_the_name(variable));
            let fits = |variable: &mut &Variable| {
                let is_called_so = if is_named { has_the_name(variable) } else { has_words(variable, words) };
                is_called_so && variable.causality == causality && has_form(variable, form, description)
            };
            let variables: Vec<&Variable> = others.extract_if(.., fits).collect();
            let example_unit = if let Number(dimension) = form { Some(dimension.usual_unit().name()) } else { None };
            if !variables.is_empty() {
                signals.push(SignalGuess { signal, variables, example_unit });
            }
        }
        Guesses { signals, faults, others }
    }
}
