//! The `[supply.NAME]` tables of the rig file.

use serde::{Deserialize, Serialize};

use super::Connection;
use super::devices::{driver_table, serial, tcp};
use crate::plan::Name;
use crate::plan::format::device::{SERIAL, SUPPLY, SUPPLY_CHANNELS};
use crate::plan::format::names;
use crate::plan::input::Node;
use crate::units::{Dimension, Time, list_id};

list_id! {
    /// A supply, by its place in the rig file.
    SupplyId
}

impl SupplyId {
    /// The one that is meant where none is named.
    pub const FIRST: SupplyId = SupplyId(0);
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Supply {
    pub name: Name,
    /// Such as `supply.battery`.
    pub device: Name,
    pub connection: Connection,
    /// `None` for an instrument with one output.
    pub channel: Option<u8>,
    /// With which each case begins.
    pub voltage: f64,
    pub max_voltage: f64,
    pub current_limit: f64,
    /// The longest time from the supply's reply to a settled output.
    pub switch_time: Time,
    pub timeout: Time,
}

impl Supply {
    pub fn read((key, node): &(Node, Node)) -> Option<Supply> {
        let (driver, table) = driver_table(node, &SUPPLY)?;
        let connection = match driver {
            "sim" => Some(Connection::Virtual),
            _ if table.get("host").is_some() => {
                table.forbid(&names(SERIAL), "does not go with `host`");
                tcp(&table, None)
            }
            _ => serial(&table, 9600),
        };
        let need = |key: &str, dimension| table.need(key)?.positive(dimension);
        let (voltage, max_voltage) = (need("voltage", Dimension::VOLTAGE), need("max_voltage", Dimension::VOLTAGE));
        let supply = Supply {
            current_limit: need("current_limit", Dimension::CURRENT)?,
            name: key.identifier()?.into(),
            device: format!("supply.{}", key.name()).into(),
            connection: connection?,
            channel: table.integer("channel", SUPPLY_CHANNELS),
            voltage: voltage?,
            max_voltage: max_voltage?,
            switch_time: table.time("switch_time").unwrap_or(Time::millis(200)),
            timeout: table.get("timeout").and_then(Node::period).unwrap_or(Time::millis(500)),
        };
        supply.permit(table.get("voltage")?, supply.voltage);
        Some(supply)
    }

    /// Refuses a voltage beyond the limit.
    pub fn permit(&self, node: &Node, volts: f64) -> Option<f64> {
        let [asked, limit] = [volts, self.max_voltage].map(|volts| Dimension::VOLTAGE.usual_unit().show(volts));
        if volts > self.max_voltage {
            return node.fail(format!("{asked} is above the `max_voltage` of {}, {limit}", self.device), "");
        }
        Some(volts)
    }

    /// The supply that `name` names, or the first. `place` is blamed if there is none.
    pub fn find(supplies: &[Supply], name: Option<&Node>, place: &Node) -> Option<SupplyId> {
        match name {
            Some(name) => name.among("supply", supplies.iter().map(|supply| &*supply.name)).map(SupplyId),
            None if supplies.is_empty() => {
                place.fail("the bench has no supply", "add a `[supply.NAME]` to the rig file")
            }
            None => Some(SupplyId::FIRST),
        }
    }

    /// The name of the signal that holds its set-point. Sequences that move between benches speak of the first.
    pub fn signal_name(&self, id: SupplyId) -> String {
        if id == SupplyId::FIRST { "supply_voltage".to_owned() } else { format!("{}_voltage", self.name) }
    }
}
