//! Proposes bindings by the names and units of signals. They are written as comments.

use super::text::quoted;
use crate::can::signal_names::guard;
use crate::can::{Message, Signal};
use crate::learning::spelt_out_unit;
use crate::units::{Dimension, Unit};

const MOST_CANDIDATES: usize = 6;
/// A shorter signal is a flag, a state or a quality, whatever it is named after.
const SHORTEST_QUANTITY: usize = 6;

/// The rig's name, whether the ECU sends it, its dimension if it is a quantity, and its words.
type Wanted = (&'static str, bool, Option<Dimension>, &'static [&'static str]);

/// Words of which a candidate's message and signal name must have one from each group, split by `|`.
/// Of a group that begins with `!` it must have none.
const SYSTEMS: [(&str, &str); 2] = [("aebs", "aeb|fcw|collision"), ("ldws", "ldw|lane|lka|depart")];
const OUTPUTS: [(&str, &str); 5] = [
    ("failure_lamp", "fail|fault|malf|error"),
    ("off_lamp", "off|disab|deact"),
    ("warning_acoustic", "acoust|sound|chime|buzz|audi"),
    ("warning_optical", "optic|visual|display|alert"),
    ("warning_haptic", "hapt|jerk|vibr|state"),
];
const OTHERS: [Wanted; 9] = [
    ("aebs_brake_demand", true, None, &["decel|accel|brak", "demand|req|cmd|command"]),
    (
        "vehicle_speed",
        false,
        Some(Dimension::SPEED),
        &["speed|spd|veh_v|geschw|v_signal", "veh|wheel|whl|speed speed|rad|v_signal", "!rq|req|_set|limit"],
    ),
    ("vehicle_yaw_rate", false, Some(Dimension::TURN_RATE), &["yaw"]),
    ("driver_kickdown", false, None, &["kick"]),
    ("lane_left", false, Some(Dimension::LENGTH), &["lane|line", "left"]),
    ("lane_right", false, Some(Dimension::LENGTH), &["lane|line", "right"]),
    ("target1_range", false, Some(Dimension::LENGTH), &["obj|target|track", "range|dist", "!lat"]),
    ("target1_range_rate", false, Some(Dimension::SPEED), &["obj|target|track", "rate|rel"]),
    ("target1_lateral", false, Some(Dimension::LENGTH), &["obj|target|track", "lat"]),
];

/// A message in which signals are looked for.
pub struct Source<'a> {
    pub bus: &'a str,
    pub message: &'a Message,
    /// `None` if nobody knows who sends it.
    pub from_ecu: Option<bool>,
    /// The signals that a recording has shown to be its counter or its checksum.
    pub guards: Vec<usize>,
}

/// Lower is better. `None` for a signal that cannot be this quantity.
fn rank(signal: &Signal, dimension: Option<Dimension>) -> Option<u8> {
    let Some(dimension) = dimension else { return Some(0) };
    let name = signal.name.to_lowercase();
    let counts = ["count", "cnt", "puls", "tick"].iter().any(|word| name.contains(word));
    match Unit::named(signal.unit.trim_matches(['[', ']']))
        .filter(|unit| *unit != Unit::NONE)
        .or(spelt_out_unit(signal))
    {
        _ if counts || signal.field.length < SHORTEST_QUANTITY => None,
        Some(unit) => (unit.dimension == dimension).then_some(0),
        None => Some(if signal.factor == 1.0 { 2 } else { 1 }),
    }
}

fn has_one(name: &str, words: &str) -> bool {
    words.split('|').any(|word| name.contains(word))
}

fn find(sources: &[Source<'_>], from_ecu: bool, dimension: Option<Dimension>, groups: &[&str]) -> Vec<String> {
    let mut found = Vec::new();
    for source in sources.iter().filter(|source| source.from_ecu.is_none_or(|own| own == from_ecu)) {
        for (index, signal) in source.message.signals.iter().enumerate() {
            let name = format!("{} {}", source.message.name, signal.name).to_lowercase();
            let has_the_words =
                groups.iter().all(|group| has_one(&name, group.trim_start_matches('!')) != group.starts_with('!'));
            if has_the_words && guard(signal).is_none() && !source.guards.contains(&index) {
                let address = quoted(&format!("{}.{}.{}", source.bus, source.message.name, signal.name));
                let unit = spelt_out_unit(signal).map(|unit| unit.name());
                let address = unit.map_or(address.clone(), |unit| format!("{{ can = {address}, unit = \"{unit}\" }}"));
                found.extend(rank(signal, dimension).map(|rank| (rank, address)));
            }
        }
    }
    found.sort_by_key(|(rank, _)| *rank);
    found.into_iter().map(|(_, address)| address).collect()
}

pub fn comments(sources: &[Source<'_>], bound: &[&str]) -> String {
    let mut text =
        "\n# Candidates, by their names alone. Choose at most one of each, unless the rig file wires it.\n".to_owned();
    let outputs = SYSTEMS.iter().flat_map(|(system, first)| {
        OUTPUTS.iter().map(move |(output, second)| (format!("{system}_{output}"), true, None, vec![*first, *second]))
    });
    let others = OTHERS
        .iter()
        .map(|(name, from_ecu, dimension, groups)| (name.to_string(), *from_ecu, *dimension, groups.to_vec()));
    for (name, from_ecu, dimension, groups) in
        outputs.chain(others).filter(|(name, ..)| !bound.contains(&name.as_str()))
    {
        let mut found = find(sources, from_ecu, dimension, &groups);
        found.resize(found.len().clamp(1, MOST_CANDIDATES), quoted("BUS.MESSAGE.SIGNAL"));
        text.extend(found.iter().map(|address| format!("# {name} = {address}\n")));
    }
    text
}
