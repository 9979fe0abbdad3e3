//! The devices that `rig sim` serves, and the rig file that names them.

use super::files::RIG_FILE;
use super::standin::{AdapterKind, Address, BITRATE, BoardKind, Misbehaviour, Place, SupplyKind};

pub const HEADER: &str = "# Written by `rig sim`, which serves these devices while it runs.\n";
/// The ECU takes a build from this file when its ignition goes off.
pub const FLASH_MEMORY: &str = "flashed.fw";

/// What is not named is ideal: it takes no time, and has no trouble.
#[derive(Default)]
pub struct Lineup {
    /// The SocketCAN interfaces of the first buses.
    pub interfaces: Vec<String>,
    /// One for all buses, or one for each.
    pub adapters: Vec<AdapterKind>,
    pub listeners: Vec<AdapterKind>,
    /// Of an adapter behind a USB serial port.
    pub baud: u32,
    pub has_second_node: bool,
    pub board: Option<BoardKind>,
    pub has_loops: bool,
    pub supply: Option<SupplyKind>,
    pub misbehaviours: Vec<Misbehaviour>,
    pub seed: u64,
}

impl Lineup {
    pub fn adapter(&self, place: Place) -> Option<AdapterKind> {
        let (kinds, bus) = match place {
            Place::Adapter(bus) => (&self.adapters, bus),
            Place::Listener(bus) => (&self.listeners, bus),
            Place::Board | Place::Supply => return None,
        };
        kinds.get(bus).or(kinds.first()).copied()
    }

    /// A short needs contacts that take time, so stand-ins for adapters bring one for the board.
    pub fn board(&self) -> Option<BoardKind> {
        let is_needed = !self.adapters.is_empty() || self.has_loops;
        self.board.or(is_needed.then_some(BoardKind::Waveshare))
    }

    pub fn has_stand_ins(&self) -> bool {
        self.board().is_some() || self.supply.is_some()
    }

    /// Whether one of the stand-ins can misbehave so.
    pub fn can_have(&self, misbehaviour: &Misbehaviour) -> bool {
        let on_buses = [0, 1].into_iter().flat_map(|bus| [Place::Adapter(bus), Place::Listener(bus)]);
        let mut adapters = on_buses.filter_map(|place| Some((place, self.adapter(place)?)));
        adapters.any(|(place, kind)| misbehaviour.is_for(place, kind.has_a_clock()))
            || (self.board().is_some() && misbehaviour.is_for(Place::Board, false))
            || (self.supply.is_some() && misbehaviour.is_for(Place::Supply, false))
    }
}

pub fn adapter_keys(kind: AdapterKind, address: &Address, baud: u32) -> String {
    match address {
        Address::Network(host) => {
            format!("driver = \"socketcand\"\nhost = \"{host}\"\ninterface = \"can0\"\nbitrate = {BITRATE}")
        }
        Address::Serial(port) => {
            let keys = format!("driver = \"slcan\"\nport = \"{port}\"\nbitrate = {BITRATE}");
            // The latency timer, and the time that the UART needs for a burst of ten frames.
            let latency = 16 + 2_700_000_u32.div_ceil(baud);
            match kind {
                AdapterKind::Lawicel => format!("{keys}\nbaud = {baud}\nlatency = \"{latency}ms\""),
                _ => keys,
            }
        }
    }
}

pub fn board_keys(address: &Address) -> String {
    match address {
        Address::Serial(port) => format!("driver = \"modbus-rtu\"\nport = \"{port}\"\nbaud = 115_200\naddress = 1"),
        Address::Network(host) => format!("driver = \"modbus-rtu-over-tcp\"\nhost = \"{host}\"\naddress = 1"),
    }
}

pub fn supply_table(kind: SupplyKind, address: &Address) -> String {
    let line = match address {
        Address::Serial(port) => format!("port = \"{port}\"\nbaud = 9600\nstop_bits = 2"),
        Address::Network(host) => format!("host = \"{host}\""),
    };
    let (volts, amps) = if kind == SupplyKind::E3631a { (25, 1) } else { (32, 2) };
    let limits = format!("voltage = \"24 V\"\nmax_voltage = \"{volts} V\"\ncurrent_limit = \"{amps} A\"");
    format!("\n[supply.battery]\ndriver = \"scpi\"\n{line}\nchannel = {}\n{limits}\n", kind.ecu_channel())
}

/// The built-in rig file, with `drivers` in place of the simulated ones, and with more `tables`.
pub fn rig_file(drivers: &[String], tables: &str) -> String {
    let body = RIG_FILE
        .split_once('\n')
        .map_or(RIG_FILE, |(_comment, body)| body)
        .replace("Built-in bench", "Reference bench in real time");
    let flash = format!("[flash]\ncommand = [\"cp\", \"{{firmware}}\", \"{FLASH_MEMORY}\"]\n");
    let whole = format!("{HEADER}{body}{tables}\n{flash}");
    drivers.iter().fold(whole, |text, driver| text.replacen("driver = \"sim\"", driver, 1))
}
