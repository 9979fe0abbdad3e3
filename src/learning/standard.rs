//! The signals that SAE J1939 defines, found by their place in the frame, whatever a database calls them.

use crate::can::{Database, Field, Message, j1939};
use crate::units::Time;

pub struct Group {
    pub pgn: u32,
    pub cycle: Time,
    /// The address of the node that usually sends it.
    pub source: u8,
}

pub struct Standard {
    /// The rig's name for it.
    pub name: &'static str,
    pub group: &'static Group,
    field: Field,
    pub unit: &'static str,
    /// What its binding needs beside `can`.
    pub keys: &'static str,
}

const fn group(pgn: u32, millis: i64, source: u8) -> Group {
    Group { pgn, cycle: Time::millis(millis), source }
}

const fn standard(
    name: &'static str,
    group: &'static Group,
    (start, length): (usize, usize),
    unit: &'static str,
    keys: &'static str,
) -> Standard {
    Standard { name, group, field: Field::little(start, length), unit, keys }
}

const CCVS1: Group = group(65265, 100, 0x00);
const EBC1: Group = group(61441, 100, 0x0B);
const EBC2: Group = group(65215, 100, 0x0B);
const EBC5: Group = group(64964, 100, 0x0B);
const EEC2: Group = group(61443, 50, 0x00);
const OEL: Group = group(64972, 1000, 0x21);
const TCO1: Group = group(65132, 50, 0xEE);
const VDC2: Group = group(61449, 10, 0x0B);
pub const XBR: Group = group(1024, 200, 0x2A);
const FLI1: Group = group(61447, 50, 0xE8);
/// AEBS1, FLI1 and FLI2, which only the systems under test send.
pub const PGNS_OF_THE_ECU: [u32; 3] = [61487, FLI1.pgn, 65115];

pub const TO_THE_ECU: &[Standard] = &[
    standard("vehicle_speed", &CCVS1, (8, 16), "km/h", ""),
    standard("vehicle_speed", &EBC2, (0, 16), "km/h", ""),
    standard("vehicle_speed", &TCO1, (48, 16), "km/h", ""),
    standard("vehicle_steering_angle", &VDC2, (0, 16), "rad", ""),
    standard("vehicle_yaw_rate", &VDC2, (24, 16), "rad/s", ""),
    standard("vehicle_lateral_acceleration", &VDC2, (40, 16), "m/s²", ""),
    standard("vehicle_acceleration", &VDC2, (56, 8), "m/s²", ""),
    standard("brake_demand_active", &EBC5, (12, 4), "", "on = 3, off = 0"),
    standard("driver_kickdown", &EEC2, (2, 2), "", ""),
    standard("driver_accelerator", &EEC2, (8, 8), "%", ""),
    standard("driver_brake", &EBC1, (8, 8), "%", ""),
    standard("driver_brake", &CCVS1, (28, 2), "", ""),
    standard("driver_indicator_left", &OEL, (8, 4), "", "on = 1"),
    standard("driver_indicator_right", &OEL, (8, 4), "", "on = 2"),
];
pub const FROM_THE_ECU: &[Standard] = &[
    standard("aebs_brake_demand", &XBR, (0, 16), "m/s²", "negate = true"),
    standard("ldws_warning_right", &FLI1, (4, 2), "", "silence = \"off\""),
    standard("ldws_warning_left", &FLI1, (6, 2), "", "silence = \"off\""),
];

impl Standard {
    /// The signal's position in this message.
    pub fn find(&self, message: &Message) -> Option<usize> {
        let has_pgn = message.id.extended && j1939::pgn(message.id) == self.group.pgn;
        message.signals.iter().position(|signal| has_pgn && signal.field == self.field)
    }
}

/// The first of `standards` that the message has.
pub fn in_message(standards: &'static [Standard], message: &Message) -> Option<&'static Standard> {
    standards.iter().find(|standard| standard.find(message).is_some())
}

/// The database, marked as J1939 if it has a standard message, even where it does not say so itself.
pub fn recognised(database: &Database) -> Database {
    let j1939 = database.j1939 || database.messages.iter().any(|message| in_message(TO_THE_ECU, message).is_some());
    Database { j1939, ..database.clone() }
}

/// The standard signal for the ECU that this one is.
pub fn of_signal(message: &Message, signal: usize) -> Option<&'static Standard> {
    TO_THE_ECU.iter().find(|standard| standard.find(message) == Some(signal))
}
