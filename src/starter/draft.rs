//! Drafts an ECU file and a rig file from a lab's own databases.

use crate::can::{Database, Field, Message, Signal, j1939};
use crate::units::Unit;

const MOST_CANDIDATES: usize = 6;

pub struct BusDraft {
    pub name: String,
    pub bytes: Vec<u8>,
    pub database: Database,
}

/// A signal that SAE J1939 defines: the rig's name, the PGN, the start bit, the length, the unit, and the binding's keys.
type Standard = (&'static str, u32, usize, usize, &'static str, &'static str);

const TO_THE_ECU: &[Standard] = &[
    ("vehicle_speed", 65265, 8, 16, "km/h", ""),
    ("vehicle_speed", 65215, 0, 16, "km/h", ""),
    ("vehicle_speed", 65132, 48, 16, "km/h", ""),
    ("vehicle_steering_angle", 61449, 0, 16, "rad", ""),
    ("vehicle_yaw_rate", 61449, 24, 16, "rad/s", ""),
    ("vehicle_lateral_acceleration", 61449, 40, 16, "m/s²", ""),
    ("vehicle_acceleration", 61449, 56, 8, "m/s²", ""),
    ("brake_demand_active", 64964, 12, 4, "", "on = 3, off = 0"),
    ("driver_kickdown", 61443, 2, 2, "", ""),
    ("driver_accelerator", 61443, 8, 8, "%", ""),
    ("driver_brake", 61441, 8, 8, "%", ""),
    ("driver_brake", 65265, 28, 2, "", ""),
    ("driver_indicator_left", 64972, 8, 4, "", "on = 1"),
    ("driver_indicator_right", 64972, 8, 4, "", "on = 2"),
];
const FROM_THE_ECU: &[Standard] = &[
    ("aebs_brake_demand", 1024, 0, 16, "m/s²", "negate = true"),
    ("ldws_warning_right", 61447, 4, 2, "", "silence = \"off\""),
    ("ldws_warning_left", 61447, 6, 2, "", "silence = \"off\""),
];
/// XBR's control mode, without which its demand means nothing.
const CONTROL_MODE: Field = Field::little(20, 2);

/// Words of which a candidate's message and signal name must have one from each group, split by `|`.
const SYSTEMS: [(&str, &str); 2] = [("aebs", "aeb|fcw|collision"), ("ldws", "ldw|lane|lka|depart")];
const OUTPUTS: [(&str, &str); 5] = [
    ("failure_lamp", "fail|fault|malf|error"),
    ("off_lamp", "off|disab|deact"),
    ("warning_acoustic", "acoust|sound|chime|buzz|audi"),
    ("warning_optical", "optic|visual|display|alert"),
    ("warning_haptic", "hapt|jerk|vibr|state"),
];
const OTHERS: [(&str, bool, &[&str]); 9] = [
    ("aebs_brake_demand", true, &["decel|accel|brak", "demand|req|cmd|command"]),
    ("vehicle_speed", false, &["speed|spd", "veh|wheel|whl"]),
    ("vehicle_yaw_rate", false, &["yaw"]),
    ("driver_kickdown", false, &["kick"]),
    ("lane_left", false, &["lane|line", "left"]),
    ("lane_right", false, &["lane|line", "right"]),
    ("target1_range", false, &["obj|target|track", "range|dist"]),
    ("target1_range_rate", false, &["obj|target|track", "rate|rel"]),
    ("target1_lateral", false, &["obj|target|track", "lat"]),
];

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

impl BusDraft {
    pub fn file(&self) -> String {
        format!("{}.dbc", self.name)
    }

    /// The messages that the ECU sends, or those that the rig would.
    fn messages<'a>(&'a self, node: &'a str, from_ecu: bool) -> impl Iterator<Item = &'a Message> {
        self.database.messages.iter().filter(move |message| {
            let is_own = message.senders.iter().any(|sender| sender == node);
            message.flaw.is_none() && is_own == from_ecu && (is_own || !self.senders_of(message).is_empty())
        })
    }

    fn senders_of<'a>(&self, message: &'a Message) -> Vec<&'a String> {
        let can_be_sent = message.cycle.is_some() && message.blank(0).is_some();
        message.senders.iter().filter(|sender| can_be_sent && self.database.nodes.contains(sender)).collect()
    }

    fn table(&self, node: &str) -> String {
        let mut nodes: Vec<&String> = self.messages(node, false).flat_map(|message| self.senders_of(message)).collect();
        nodes.sort();
        nodes.dedup();
        let list = nodes.iter().map(|node| quoted(node)).collect::<Vec<_>>().join(", ");
        let mut text = format!("\n[bus.{}]\ndbc = {}\nemulate = [{list}]", self.name, quoted(&self.file()));
        text += "   # take out the nodes that are on the bench\n";
        let untimed = self.database.messages.iter().filter(|message| message.cycle.is_none()).count();
        if untimed > 0 {
            text += &format!(
                "# {untimed} messages have no cycle time. To send one: message.NAME = {{ send = true, cycle = \"20ms\" }}\n"
            );
        }
        for message in
            self.database.messages.iter().filter(|message| message.senders.iter().any(|sender| nodes.contains(&sender)))
        {
            if message.cycle.is_some() && self.messages(node, false).all(|sent| sent.name != message.name) {
                text += &format!(
                    "message.{}.send = false   # flawed, too long, or also the ECU's\n",
                    quoted(&message.name)
                );
            }
        }
        text
    }

    fn address(&self, message: &Message, signal: &Signal) -> String {
        quoted(&format!("{}.{}.{}", self.name, message.name, signal.name))
    }

    /// Found by its place in the frame, whatever the database calls it.
    fn standard(&self, node: &str, from_ecu: bool, (_, pgn, start, length, unit, keys): &Standard) -> Option<String> {
        let has_pgn = |message: &&Message| message.id.extended && j1939::pgn(message.id) == *pgn;
        let message = self.messages(node, from_ecu).find(has_pgn)?;
        let at = |field: Field| message.signals.iter().find(|signal| signal.field == field);
        let signal = at(Field::little(*start, *length))?;
        let lacks_unit = !unit.is_empty() && Unit::named(&signal.unit).is_none_or(|own| own == Unit::NONE);
        let mode = at(CONTROL_MODE)
            .filter(|_| *pgn == 1024)
            .map(|mode| format!("only_if = {{ {} = [1, 2] }}", quoted(&mode.name)));
        let keys = [Some(keys.to_string()), lacks_unit.then(|| format!("unit = \"{unit}\"")), mode];
        let keys: String =
            keys.into_iter().flatten().filter(|key| !key.is_empty()).map(|key| format!(", {key}")).collect();
        let address = self.address(message, signal);
        Some(if keys.is_empty() { address } else { format!("{{ can = {address}{keys} }}") })
    }

    fn candidates(&self, node: &str, from_ecu: bool, groups: &[&str]) -> Vec<String> {
        let is_own = |message: &&Message| message.senders.iter().any(|sender| sender == node) == from_ecu;
        let signals = self
            .database
            .messages
            .iter()
            .filter(is_own)
            .flat_map(|message| message.signals.iter().map(move |signal| (message, signal)));
        let fitting = signals.filter(|(message, signal)| {
            let name = format!("{} {}", message.name, signal.name).to_lowercase();
            groups.iter().all(|group| group.split('|').any(|word| name.contains(word)))
        });
        fitting.map(|(message, signal)| self.address(message, signal)).collect()
    }
}

pub fn ecu_file(node: &str, buses: &[BusDraft]) -> String {
    let mut text = format!("format = 1\nname = {}\n\n{}", quoted(node), include_str!("templates/vehicle.toml"));
    text.extend(buses.iter().map(|bus| bus.table(node)));
    text += "\n[signals]\n";
    let mut bound = Vec::new();
    for (standards, from_ecu) in [(TO_THE_ECU, false), (FROM_THE_ECU, true)] {
        for same in standards.chunk_by(|a, b| a.0 == b.0) {
            let found =
                same.iter().flat_map(|standard| buses.iter().filter_map(|bus| bus.standard(node, from_ecu, standard)));
            let ends: Vec<String> = found.take(if from_ecu { 1 } else { usize::MAX }).collect();
            text += &match &ends[..] {
                [] => continue,
                [end] => format!("{} = {end}\n", same[0].0),
                _ => format!("{} = [{}]\n", same[0].0, ends.join(", ")),
            };
            bound.push(same[0].0);
        }
    }
    text += "\n# Candidates, by their names alone. Choose at most one of each, unless the rig file wires it.\n";
    let outputs = SYSTEMS.iter().flat_map(|(system, first)| {
        OUTPUTS.iter().map(move |(output, second)| (format!("{system}_{output}"), true, vec![*first, *second]))
    });
    let others = OTHERS.iter().map(|(name, from_ecu, groups)| (name.to_string(), *from_ecu, groups.to_vec()));
    for (name, from_ecu, groups) in outputs.chain(others).filter(|(name, ..)| !bound.contains(&name.as_str())) {
        let mut found: Vec<String> = buses.iter().flat_map(|bus| bus.candidates(node, from_ecu, &groups)).collect();
        found.resize(found.len().clamp(1, MOST_CANDIDATES), quoted("BUS.MESSAGE.SIGNAL"));
        text.extend(found.iter().map(|address| format!("# {name} = {address}\n")));
    }
    text
}

pub fn rig_file(buses: &[BusDraft]) -> String {
    let table = |(index, bus): (usize, &BusDraft)| {
        format!(
            "[can.{}]\ndriver = \"socketcan\"          # or slcan, socketcand\ninterface = \"can{index}\"\n\n",
            bus.name
        )
    };
    let tables: String = buses.iter().enumerate().map(table).collect();
    let start = "# CHECK: the devices and channels are examples.\nformat = 1\nname = \"Bench 1\"\necu = \"ecu.toml\"";
    format!("{start}\n\n{tables}{}", include_str!("templates/board.toml"))
}
