//! The devices of the rig file.

use std::path::PathBuf;

use crate::plan::Name;
use crate::plan::input::{Node, Table};
use crate::units::Time;

pub const MAX_CHANNELS: i128 = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SerialLine {
    pub port: PathBuf,
    pub baud: u32,
    pub parity: Parity,
    pub stop_bits: u8,
    /// How long the device needs after its port is opened.
    pub settle: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
    Odd,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Connection {
    /// Part of the reference bench, in virtual time.
    Virtual,
    Serial(SerialLine),
    Tcp(String),
    Interface(String),
    /// An interface of another host.
    Remote {
        host: String,
        interface: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CanDriver {
    Virtual,
    SocketCan,
    Socketcand,
    Slcan { bitrate: u32, data_bitrate: Option<u32> },
}

#[derive(Clone, Debug)]
pub struct CanPort {
    /// Such as `can.vehicle`.
    pub device: Name,
    pub driver: CanDriver,
    pub connection: Connection,
    /// The longest time between a frame on the wire and its time stamp.
    pub latency: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoardDriver {
    Virtual,
    ModbusRtu,
    ModbusTcp,
    ModbusRtuOverTcp,
    Numato,
    Lcus(LcusStatus),
}

/// How an LCUS board tells the state of its relays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LcusStatus {
    None,
    Text,
    Binary,
    Framed,
}

#[derive(Clone, Debug)]
pub struct Board {
    pub name: Name,
    /// Such as `board.io`.
    pub device: Name,
    pub driver: BoardDriver,
    pub connection: Connection,
    pub address: u8,
    /// The longest time from the board's reply to settled contacts.
    pub switch_time: Time,
    pub poll: Time,
    /// How long a reply may take.
    pub timeout: Time,
    /// How many the board has, if the file says.
    pub relays: Option<u8>,
    pub inputs: Option<u8>,
    /// The relays in use, in the order of their release: faults first.
    pub used_relays: Vec<u8>,
    pub highest_input: u8,
}

/// A relay or an input of a board.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wire {
    pub board: usize,
    /// As printed on the board, from 1.
    pub channel: u8,
    pub invert: bool,
}

pub(super) const SERIAL_KEYS: [&str; 5] = ["port", "baud", "parity", "stop_bits", "settle"];

pub const SLCAN_BITRATES: [u32; 9] = [10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000];

pub(super) fn serial(table: &Table<'_>, usual_baud: u32) -> Option<Connection> {
    let parities = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
    let baud = table.integer("baud", 300..=12_000_000).unwrap_or(usual_baud);
    let parity = table.get("parity").and_then(|parity| parity.choice("parity", &parities)).unwrap_or(Parity::None);
    let (stop_bits, settle) =
        (table.integer("stop_bits", 1..=2).unwrap_or(1), table.time("settle").unwrap_or_default());
    Some(Connection::Serial(SerialLine { port: table.need("port")?.path()?, baud, parity, stop_bits, settle }))
}

pub(super) fn tcp(table: &Table<'_>, usual_port: Option<u16>) -> Option<Connection> {
    let node = table.need("host")?;
    let host = node.text()?;
    match (host.rsplit_once(':').filter(|_| !host.ends_with(']')), usual_port) {
        (Some((name, port)), _) if !name.is_empty() && port.parse::<u16>().is_ok() => {
            Some(Connection::Tcp(host.to_owned()))
        }
        (None, Some(port)) if !host.is_empty() => Some(Connection::Tcp(format!("{host}:{port}"))),
        _ if usual_port.is_none() => {
            node.fail(format!("`{host}` is not HOST:PORT"), "the port is 5555 for Rigol, and 5025 for R&S and Keysight")
        }
        _ => node.fail(format!("`{host}` is not HOST:PORT"), ""),
    }
}

/// The table of a device, with the keys that its driver takes.
pub(super) fn driver_table<'a>(
    node: &'a Node,
    common: &[&str],
    drivers: &[(&'static str, Vec<&str>)],
) -> Option<(&'static str, Table<'a>)> {
    let names = drivers.iter().map(|(name, _)| *name);
    let Some(driver) = node.field("driver") else {
        let all: Vec<&str> =
            drivers.iter().flat_map(|(_, keys)| keys).chain(common).copied().chain(["driver"]).collect();
        node.table(&all)?.need("driver");
        return None;
    };
    let (name, keys) = &drivers[driver.among("driver", names)?];
    Some((name, node.table(&[&["driver"], common, keys].concat())?))
}

fn one_of(node: &Node, rates: &[u32]) -> Option<u32> {
    let rate = node.integer(1..=u32::MAX.into())?;
    let listed = || rates.iter().map(u32::to_string).collect::<Vec<_>>().join(", ");
    if rates.contains(&rate) {
        Some(rate)
    } else {
        node.fail(format!("SLCAN has no rate {rate}"), format!("it has {}", listed()))
    }
}

impl CanPort {
    /// Stands for a logger. ASC and BLF give their start only to the millisecond.
    pub fn of_log(bus: &str) -> CanPort {
        let (device, connection) = (format!("can.{bus}").into(), Connection::Interface(bus.to_owned()));
        CanPort { device, driver: CanDriver::SocketCan, connection, latency: Time::millis(1) }
    }

    pub fn read(key: &Node, node: &Node) -> Option<CanPort> {
        let drivers = [
            ("socketcan", vec!["interface"]),
            ("socketcand", vec!["host", "interface"]),
            ("slcan", [&SERIAL_KEYS[..], &["bitrate", "data_bitrate"]].concat()),
            ("sim", vec![]),
        ];
        let (name, table) = driver_table(node, &["latency"], &drivers)?;
        let (driver, connection, latency) = match name {
            "socketcan" => {
                (CanDriver::SocketCan, Connection::Interface(table.need("interface")?.text()?.to_owned()), 1)
            }
            "socketcand" => {
                let (host, interface) = (tcp(&table, Some(29_536)), table.need("interface")?.identifier()?.to_owned());
                (CanDriver::Socketcand, Connection::Remote { host: host?.to_string(), interface }, 20)
            }
            "slcan" => {
                let connection = serial(&table, 115_200);
                let data_bitrate = table.get("data_bitrate").and_then(|rate| one_of(rate, &[2_000_000, 5_000_000]));
                // An FTDI chip holds bytes back for up to 16 ms.
                (
                    CanDriver::Slcan { bitrate: one_of(table.need("bitrate")?, &SLCAN_BITRATES)?, data_bitrate },
                    connection?,
                    20,
                )
            }
            _ => (CanDriver::Virtual, Connection::Virtual, 0),
        };
        let latency = table.time("latency").unwrap_or(Time::millis(latency));
        Some(CanPort { device: format!("can.{}", key.name()).into(), driver, connection, latency })
    }
}

impl Board {
    pub fn read(key: &Node, node: &Node) -> Option<Board> {
        let drivers = [
            ("modbus-rtu", [&SERIAL_KEYS[..], &["address"]].concat()),
            ("modbus-tcp", vec!["host", "address"]),
            ("modbus-rtu-over-tcp", vec!["host", "address"]),
            ("numato", SERIAL_KEYS.to_vec()),
            ("lcus", [&SERIAL_KEYS[..], &["status"]].concat()),
            ("sim", vec![]),
        ];
        let (name, table) = driver_table(node, &["switch_time", "poll", "timeout", "relays", "inputs"], &drivers)?;
        let (driver, connection) = match name {
            "modbus-rtu" => (BoardDriver::ModbusRtu, serial(&table, 9600)),
            "modbus-tcp" => (BoardDriver::ModbusTcp, tcp(&table, Some(502))),
            "modbus-rtu-over-tcp" => (BoardDriver::ModbusRtuOverTcp, tcp(&table, Some(4196))),
            "numato" => (BoardDriver::Numato, serial(&table, 19_200)),
            "lcus" => {
                let variants = [
                    ("none", LcusStatus::None),
                    ("text", LcusStatus::Text),
                    ("binary", LcusStatus::Binary),
                    ("framed", LcusStatus::Framed),
                ];
                table.need("relays");
                table.forbid(&["inputs"], "is not for an LCUS board, which has none");
                let status = table
                    .get("status")
                    .and_then(|status| status.choice("status", &variants))
                    .unwrap_or(LcusStatus::None);
                if status == LcusStatus::None {
                    key.warn(
                        format!("board.{} cannot be read back, so its relays are commanded, not confirmed", key.name()),
                        "set `status` if its firmware answers a query",
                    );
                }
                (BoardDriver::Lcus(status), serial(&table, 9600))
            }
            _ => (BoardDriver::Virtual, Some(Connection::Virtual)),
        };
        Some(Board {
            address: table.integer("address", 1..=255).unwrap_or(1),
            switch_time: table.time("switch_time").unwrap_or(Time::millis(20)),
            poll: table.get("poll").and_then(Node::period).unwrap_or(Time::millis(20)),
            timeout: table.get("timeout").and_then(Node::period).unwrap_or(Time::millis(150)),
            relays: table.integer("relays", 0..=MAX_CHANNELS),
            inputs: table.integer("inputs", 0..=MAX_CHANNELS).or((name == "lcus").then_some(0)),
            name: key.identifier()?.into(),
            device: format!("board.{}", key.name()).into(),
            driver,
            connection: connection?,
            used_relays: Vec::new(),
            highest_input: 0,
        })
    }

    pub fn reads_back(&self) -> bool {
        self.driver != BoardDriver::Lcus(LcusStatus::None)
    }

    /// An input is unknown after this long without a sample.
    pub fn input_timeout(&self) -> Time {
        (self.poll * 5).max(Time::millis(250))
    }
}

impl std::fmt::Display for Connection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Connection::Virtual => f.write_str("built in"),
            Connection::Serial(line) => line.port.display().fmt(f),
            Connection::Tcp(name) | Connection::Interface(name) => f.write_str(name),
            Connection::Remote { host, interface } => write!(f, "{interface} on {host}"),
        }
    }
}
