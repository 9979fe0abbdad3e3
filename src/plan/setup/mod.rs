//! The bench and the ECU, as the rig file and the ECU file describe them together.

mod binding;
mod buses;
mod devices;
mod ecu;
mod faults;
mod objects;
mod protection;
mod restbus;
mod signals;
mod wiring;

use std::sync::Arc;

pub use binding::{CanBinding, Coding};
pub use buses::{Buses, MessageAddress, RestbusMode, SignalAddress};
pub use devices::{Board, BoardDriver, CanDriver, CanPort, Connection, Parity, SLCAN_BITRATES, SerialLine};
pub use ecu::{BrakeSettings, Declared, SensorSettings, SystemSettings, Vehicle};
pub use faults::{BUS_KINDS, Corruption, Fault, RELAY_KINDS};
pub use restbus::{Feed, Transmission};
pub use signals::{Kind, Link, MAX_TARGETS, Role, SignalId, Signals};
pub use wiring::Wire;

use super::input::{Files, Node, Problems, Source, Table};
use crate::can::FrameKind;
use crate::regulation::System;
use crate::units::Time;
use faults::FaultReader;
use wiring::Wiring;

const RIG_KEYS: &[&str] =
    &["format", "name", "ecu", "simulated", "allow_shorts", "max_stall", "can", "board", "wiring", "fault"];
const ECU_KEYS: &[&str] = &[
    "format",
    "name",
    "safety_concept",
    "reset",
    "vehicle",
    "aebs",
    "ldws",
    "declared",
    "sensors",
    "bus",
    "signals",
    "objects",
    "fault",
];

#[derive(Debug)]
pub struct Setup {
    pub bench_name: String,
    pub ecu_name: String,
    /// The ECU is the reference ECU, or another stand-in.
    pub simulated: bool,
    /// A cyclic frame later than this ends the case as an error.
    pub max_stall: Time,
    /// One for each bus, in the same order.
    pub ports: Vec<CanPort>,
    pub boards: Vec<Board>,
    pub buses: Buses,
    pub signals: Signals,
    pub restbus: Vec<Transmission>,
    pub faults: Vec<Fault>,
    pub vehicle: Vehicle,
    pub sensors: SensorSettings,
    pub systems: Vec<SystemSettings>,
    pub declared: Declared,
}

impl Setup {
    /// Also gives the ECU file, whose `reset` steps are read with each case.
    pub fn read(rig_file: &Arc<Source>, files: &mut Files, problems: &Problems) -> Option<(Setup, Node)> {
        let rig_root = Node::document(rig_file, problems)?;
        let rig = rig_root.table(RIG_KEYS)?;
        let mut wiring = Wiring::new(rig.entries("board"));
        let ports: Vec<Option<CanPort>> =
            rig.entries("can").iter().map(|(key, node)| CanPort::read(key, node)).collect();
        let ecu_root = Node::document(&rig.need("ecu")?.open(files)?, problems)?;
        let ecu = ecu_root.table(ECU_KEYS)?;

        let mut buses = Buses::read(ecu.entries("bus"), files);
        let mut signals = Signals::standard();
        let lists = objects::read_all(ecu.entries("objects"), &mut buses, &mut signals);
        binding::read_all(ecu.entries("signals"), &buses, &mut signals);
        wiring.read(rig.entries("wiring"), &mut signals);
        binding::read_flashing(ecu.entries("signals"), &mut signals);
        let restbus = restbus::complete(lists, &buses, &signals, ecu.entries("signals"));
        let allow_shorts = rig.flag("allow_shorts").unwrap_or(false);
        let mut reader = FaultReader { buses: &buses, signals: &mut signals, allow_shorts };
        let faults = reader.read(rig.entries("fault"), ecu.entries("fault"), &mut wiring);
        let vehicle = Vehicle::read(ecu.need("vehicle"));
        let systems = System::NAMES
            .iter()
            .filter_map(|(_, system)| SystemSettings::read(*system, &ecu, &vehicle, &signals, files));
        let name = |table: &Table<'_>| table.need("name").and_then(Node::text).unwrap_or_default().to_owned();

        let mut setup = Setup {
            bench_name: name(&rig),
            ecu_name: name(&ecu),
            simulated: rig.flag("simulated").unwrap_or(false),
            max_stall: rig.get("max_stall").and_then(Node::period).unwrap_or(Time::millis(200)),
            ports: ports_by_bus(&rig, &ports, &buses),
            boards: wiring.boards,
            systems: systems.collect(),
            declared: Declared::read(ecu.get("declared"), &signals),
            sensors: SensorSettings::read(ecu.get("sensors")),
            buses,
            signals,
            restbus,
            faults,
            vehicle,
        };
        setup.simulated |= setup.is_virtual();
        setup.check_devices(&rig);
        setup.check_lamp_cycles(&ecu);
        Some((setup, ecu_root))
    }

    pub fn system(&self, system: System) -> Option<&SystemSettings> {
        self.systems.iter().find(|settings| settings.system == system)
    }

    /// Each device's name and connection.
    pub fn connections(&self) -> impl Iterator<Item = (&str, &Connection)> {
        let ports = self.ports.iter().map(|port| (&*port.device, &port.connection));
        ports.chain(self.boards.iter().map(|board| (&*board.device, &board.connection)))
    }

    /// Whether the bench is the built-in one, which runs in virtual time.
    pub fn is_virtual(&self) -> bool {
        self.connections().any(|(_, connection)| *connection == Connection::Virtual)
    }

    pub fn restbus_mode(&self, bus: usize) -> RestbusMode {
        // An ECU that takes its ignition from the bus must be told that it is off.
        let on_can = matches!(self.signals[SignalId::IGNITION].link, Link::Sent(_));
        self.buses.list[bus].mode.unwrap_or(if on_can { RestbusMode::Always } else { RestbusMode::Awake })
    }

    fn check_devices(&self, rig: &Table<'_>) {
        let table_of =
            |device: &str| device.split('.').try_fold(rig.node, |node, key| node.field(key)).unwrap_or(rig.node);
        let board = |device: &str| self.boards.iter().find(|board| *board.device == *device);
        for (index, (device, connection)) in self.connections().enumerate() {
            if self.is_virtual() && *connection != Connection::Virtual {
                table_of(device).refuse(
                    "real devices cannot join the `sim` driver's virtual time",
                    "`rig sim` serves it in real time",
                );
            }
            let same_line =
                |other: &Connection| *connection != Connection::Virtual && other.to_string() == connection.to_string();
            for (other, theirs) in self.connections().take(index).filter(|(_, other)| same_line(other)) {
                let on_one_bus = board(device)
                    .zip(board(other))
                    .is_some_and(|(a, b)| a.driver == b.driver && a.address != b.address);
                if !on_one_bus || theirs != connection {
                    let help = "only Modbus boards with the same settings and different addresses can share a line";
                    table_of(device).refuse(format!("`{other}` and `{device}` are both on {connection}"), help);
                }
            }
        }
        for (bus, port) in self.ports.iter().enumerate().filter(|_| self.ports.len() == self.buses.list.len()) {
            let mut sent =
                self.restbus.iter().filter(|sent| sent.address.bus == bus).map(|sent| self.buses.message(sent.address));
            let fd = sent.find(|message| matches!(message.kind, FrameKind::Fd { .. }));
            if let (CanDriver::Slcan { data_bitrate: None, .. }, Some(message)) = (&port.driver, fd) {
                table_of(&port.device)
                    .refuse(format!("`{}` is a CAN FD message", message.name), "set the adapter's `data_bitrate`");
            }
        }
    }

    /// A lamp that is reported less often than the start-up time cannot be shown to light in that time.
    fn check_lamp_cycles(&self, ecu: &Table<'_>) {
        for (key, _) in ecu.entries("signals").iter().filter(|(key, _)| key.name().ends_with("_lamp")) {
            let Some(Link::Received(binding)) = self.signals.find(key.name()).map(|id| &self.signals[id].link) else {
                continue;
            };
            let (message, startup) = (self.buses.message(binding.address.message), self.declared.startup());
            let pages = binding::page_count(message, binding.address.signal);
            if let Some(cycle) = message.cycle.map(|cycle| cycle * pages).filter(|cycle| *cycle > startup) {
                key.warn(
                    format!("`{}` comes every {cycle}, slower than the declared start-up time of {startup}", message.name),
                    "checks of the lamp at ignition on may be inconclusive: wire the lamp, or declare a longer `startup`",
                );
            }
        }
    }
}

fn ports_by_bus(rig: &Table<'_>, ports: &[Option<CanPort>], buses: &Buses) -> Vec<CanPort> {
    let entries = rig.entries("can");
    let found: Vec<Option<usize>> = entries.iter().map(|(key, _)| buses.find_bus(key, key.name())).collect();
    let port_of = |(bus, name): (usize, &&str)| match found.iter().position(|found| *found == Some(bus)) {
        Some(index) => ports[index].clone(),
        None => {
            rig.node.fail(format!("the rig file has no `[can.{name}]`"), "each `[bus.NAME]` of the ECU file needs one")
        }
    };
    buses.names().iter().enumerate().filter_map(port_of).collect()
}
