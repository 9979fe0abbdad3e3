//! The devices of the rig file.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::plan::Name;
use crate::plan::format::device::{
    ADAPTER, BAUD_RATES, BITRATES, BOARD, CHANNEL_COUNTS, LCUS_STATUSES, LISTENER, LcusStatus, MODBUS_ADDRESSES,
    PARITIES, Parity, SLCAN_BITRATES, SLCAN_DATA_BITRATES, STOP_BITS, TIMER_STEP, TIMERS,
};
use crate::plan::format::{Drivers, Key};
use crate::plan::input::{Node, Table};
use crate::units::{Time, list_id};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SerialLine {
    #[serde(with = "any_path")]
    pub port: PathBuf,
    pub baud: u32,
    pub parity: Parity,
    pub stop_bits: u8,
    /// How long the device needs after its port is opened.
    pub settle: Time,
}

/// Serde's own form of a path fails unless the path is UTF-8.
mod any_path {
    use std::ffi::OsString;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
        path.as_os_str().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
        OsString::deserialize(deserializer).map(PathBuf::from)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    /// As the rig file states it.
    pub bitrate: Option<u32>,
    /// Whether the kernel's echo proves a transmission, if the rig file says.
    pub trusts_echo: Option<bool>,
    /// A second adapter on the same bus.
    pub listener: Option<Box<CanPort>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BoardDriver {
    Virtual,
    ModbusRtu,
    ModbusTcp,
    ModbusRtuOverTcp,
    Numato,
    Lcus(LcusStatus),
}

list_id! {
    /// A board, by its place in the rig file.
    BoardId
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Board {
    pub name: Name,
    /// Such as `board.io`.
    pub device: Name,
    pub driver: BoardDriver,
    pub connection: Connection,
    pub address: u8,
    /// The longest time from the board's reply to settled contacts.
    pub switch_time: Time,
    /// The longest time from a change at an input to the first reading that can show it.
    pub input_delay: Time,
    pub poll: Time,
    /// How long a reply may take.
    pub timeout: Time,
    /// After which the board itself releases a relay, unless the rig renews it.
    pub timer: Option<Time>,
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
    pub board: BoardId,
    /// As printed on the board, from 1.
    pub channel: u8,
    pub invert: bool,
}

pub(super) fn serial(table: &Table<'_>, usual_baud: u32) -> Option<Connection> {
    let baud = table.integer("baud", BAUD_RATES).unwrap_or(usual_baud);
    let parity = table.get("parity").and_then(|parity| parity.choice("parity", &PARITIES)).unwrap_or(Parity::None);
    let (stop_bits, settle) =
        (table.integer("stop_bits", STOP_BITS).unwrap_or(1), table.time("settle").unwrap_or_default());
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
pub(super) fn driver_table<'a>(node: &'a Node, device: &Drivers) -> Option<(&'static str, Table<'a>)> {
    let driver_key = device.key();
    let Some(name) = node.field(driver_key.name) else {
        let of_any_driver: Vec<&Key> = device.drivers.iter().flatten().collect();
        node.table(of_any_driver.into_iter().chain(device.common).chain([&driver_key]))?.need(driver_key.name);
        return None;
    };
    let driver = &device.drivers[name.among_words("driver", device.drivers.iter().map(|driver| driver.name))?];
    let own: Vec<&Key> = driver.into_iter().collect();
    Some((driver.name, node.table([&driver_key].into_iter().chain(device.common).chain(own))?))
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

fn timer(node: &Node) -> Option<Time> {
    let time = node.time()?;
    if TIMERS.contains(&time) && time.as_micros() % TIMER_STEP.as_micros() == 0 {
        Some(time)
    } else {
        node.fail("a board's timer runs for 0.5 s to 3276.7 s, in steps of 0.1 s", "2 s suits most benches")
    }
}

impl CanPort {
    /// Stands for a logger. ASC and BLF give their start only to the millisecond.
    pub fn of_log(bus: &str) -> CanPort {
        let (device, connection) = (format!("can.{bus}").into(), Connection::Interface(bus.to_owned()));
        CanPort {
            device,
            driver: CanDriver::SocketCan,
            connection,
            latency: Time::millis(1),
            bitrate: None,
            trusts_echo: None,
            listener: None,
        }
    }

    pub fn read(key: &Node, node: &Node) -> Option<CanPort> {
        let mut port = CanPort::of_kind(&ADAPTER, format!("can.{}", key.name()), node)?;
        if let Some(listener) = node.field("listener") {
            port.listener = Some(Box::new(CanPort::of_kind(&LISTENER, format!("{}.listener", port.device), listener)?));
        }
        Some(port)
    }

    /// The adapter, and its listener if it has one.
    pub fn adapters(&self) -> impl Iterator<Item = &CanPort> {
        std::iter::once(self).chain(self.listener.as_deref())
    }

    fn of_kind(kind: &Drivers, device: String, node: &Node) -> Option<CanPort> {
        let (name, table) = driver_table(node, kind)?;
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
                let data_bitrate = table.get("data_bitrate").and_then(|rate| one_of(rate, &SLCAN_DATA_BITRATES));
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
        let (bitrate, trusts_echo) = (table.integer("bitrate", BITRATES), table.flag("trust_echo"));
        Some(CanPort { device: device.into(), driver, connection, latency, bitrate, trusts_echo, listener: None })
    }
}

impl Board {
    pub fn read(key: &Node, node: &Node) -> Option<Board> {
        let (name, table) = driver_table(node, &BOARD)?;
        let (driver, connection) = match name {
            "modbus-rtu" => (BoardDriver::ModbusRtu, serial(&table, 9600)),
            "modbus-tcp" => (BoardDriver::ModbusTcp, tcp(&table, Some(502))),
            "modbus-rtu-over-tcp" => (BoardDriver::ModbusRtuOverTcp, tcp(&table, Some(4196))),
            "numato" => (BoardDriver::Numato, serial(&table, 19_200)),
            "lcus" => {
                table.need("relays");
                table.forbid(&["inputs"], "is not for an LCUS board, which has none");
                let status = table
                    .get("status")
                    .and_then(|status| status.choice("status", &LCUS_STATUSES))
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
            address: table.integer("address", MODBUS_ADDRESSES).unwrap_or(1),
            switch_time: table.time("switch_time").unwrap_or(Time::millis(20)),
            input_delay: table.time("input_delay").unwrap_or_default(),
            poll: table.get("poll").and_then(Node::period).unwrap_or(Time::millis(20)),
            timeout: table.get("timeout").and_then(Node::period).unwrap_or(Time::millis(150)),
            timer: table.get("timer").and_then(timer),
            relays: table.integer("relays", CHANNEL_COUNTS),
            inputs: table.integer("inputs", CHANNEL_COUNTS).or((name == "lcus").then_some(0)),
            name: key.identifier()?.into(),
            device: format!("board.{}", key.name()).into(),
            driver,
            connection: connection?,
            used_relays: Vec::new(),
            highest_input: 0,
        })
    }

    pub fn is_modbus(&self) -> bool {
        matches!(self.driver, BoardDriver::ModbusRtu | BoardDriver::ModbusTcp | BoardDriver::ModbusRtuOverTcp)
    }

    pub fn reads_back(&self) -> bool {
        self.driver != BoardDriver::Lcus(LcusStatus::None)
    }

    /// An input is unknown after this long without a sample.
    pub fn input_timeout(&self) -> Time {
        (self.poll * 5).max(Time::millis(250)) + self.input_delay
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
