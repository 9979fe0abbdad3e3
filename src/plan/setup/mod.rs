//! The bench and the ECU, as the rig file and the ECU file describe them together.

mod binding;
mod bus_tables;
mod buses;
mod by_name;
mod carriers;
mod coding;
mod cross_checks;
mod dbc_lookup;
mod devices;
mod diagnostics;
mod ecu;
mod events;
mod faults;
mod flash;
mod fmu;
mod formula;
mod injected;
mod logs;
mod mapping;
mod measured;
mod multi_packet;
mod node_answers;
mod nodes;
mod objects;
mod protection;
mod realism;
mod recorded;
mod restbus;
mod restbus_warnings;
mod safety_concept;
mod self_test;
mod senders;
mod signals;
mod supply;
mod uds;
mod virtual_ecu;
mod wiring;

use std::sync::Arc;

pub use super::format::bus::RestbusMode;
pub use super::format::device::{LcusStatus, Parity, SLCAN_BITRATES};
pub use super::format::step::MAX_TARGETS;
pub use super::signal_id::SignalId;
pub use binding::dbc_unit;
pub use buses::{Buses, MessageAddress, MessageUse, SignalAddress};
pub use coding::{CanBinding, Coding, Computation, Excess};
pub use dbc_lookup::find_signal;
pub use devices::{Board, BoardDriver, BoardId, CanDriver, CanPort, Connection, SerialLine, Wire};
pub use diagnostics::{Component, Diagnostics, read_identifier};
pub use ecu::{BrakeSettings, Declared, SensorSettings, SystemSettings, Vehicle};
pub use faults::{Corruption, Fault};
pub use flash::Flash;
pub use formula::Formula;
pub use logs::{ObjectKey, Sighting};
pub use nodes::EmulatedNode;
pub use objects::is_formula;
pub use realism::Realism;
pub use restbus::{Feed, Transmission};
pub use self_test::{Loop, SelfTestWiring};
pub use signals::{Kind, Link, Role, Signal, Signals, TARGET_FIELDS, target_traits};
pub use supply::{Supply, SupplyId};
pub use uds::{Security, UdsAccess};
pub use virtual_ecu::{
    Parameter, ParameterValue, VariableBinding, VariableCoding, VariableEnd, VirtualEcu, refresh_period,
};

use super::concept;
use super::expr::Expr;
use super::format;
use super::input::{Files, FmuFile, Node, Place, Problems, Source, Table, suggest};
use crate::can::BusId;
use crate::regulation::System;
use crate::units::{ById, Dimension, Time};
use faults::FaultReader;
use fmu::FmuReader;
use nodes::NodeReader;
use wiring::Wiring;

/// Reads the expressions of an ECU file. Their parser knows of a setup, so the setup cannot know of it.
pub type ReadExpressions = fn(&mut Setup, &Node);

#[derive(Debug)]
pub struct Setup {
    /// The start of the ECU file.
    pub place: Place,
    pub bench_name: String,
    pub ecu_name: String,
    /// The ECU is the reference ECU, or another stand-in.
    pub simulated: bool,
    /// A cyclic frame later than this ends the case as an error.
    pub max_stall: Time,
    /// The host's cores are kept from sleeping while the bench is open.
    pub keep_awake: bool,
    /// One for each bus, in the same order.
    pub ports: ById<BusId, CanPort>,
    pub boards: ById<BoardId, Board>,
    pub supplies: ById<SupplyId, Supply>,
    pub flash: Option<Flash>,
    /// The ECU is this FMU.
    pub fmu: Option<VirtualEcu>,
    /// The one signal of all faults that are in no file, if any can be injected.
    pub injected: Option<SignalId>,
    pub self_test: SelfTestWiring,
    pub buses: Buses,
    pub signals: Signals,
    pub restbus: Vec<Transmission>,
    pub nodes: Vec<EmulatedNode>,
    /// Only for logs.
    pub sightings: Vec<Sighting>,
    /// The `valid_if` conditions of the bindings.
    pub validities: Vec<Arc<Expr>>,
    pub faults: Vec<Fault>,
    pub vehicle: Vehicle,
    pub sensors: SensorSettings,
    pub systems: Vec<SystemSettings>,
    pub declared: Declared,
    pub diagnostics: Diagnostics,
    pub inventory: Vec<Component>,
    pub safety_concept: Vec<concept::Row>,
}

impl Setup {
    /// Also gives the ECU file, whose `reset` steps are read with each case.
    pub fn read(
        rig_file: &Arc<Source>,
        files: &mut Files,
        problems: &Problems,
        compute: ReadExpressions,
    ) -> Option<(Setup, Node)> {
        let rig_root = Node::document(rig_file, problems)?;
        Setup::assemble(rig_root.table(&format::rig::FILE)?, None, files, compute)
    }

    /// With no bench: the buses come from logs.
    pub fn for_logs(
        ecu_file: &Arc<Source>,
        files: &mut Files,
        problems: &Problems,
        compute: ReadExpressions,
    ) -> Option<(Setup, Node)> {
        let ecu_root = Node::document(ecu_file, problems)?;
        let (mut setup, ecu_root) =
            Setup::assemble(ecu_root.emptied().unchecked_table(), Some(ecu_root), files, compute)?;
        setup.listen_only();
        Some((setup, ecu_root))
    }

    /// `of_logs` is the ECU file, if there is no rig file to name it.
    fn assemble(
        rig: Table<'_>,
        of_logs: Option<Node>,
        files: &mut Files,
        compute: ReadExpressions,
    ) -> Option<(Setup, Node)> {
        let (mut wiring, from_logs) = (Wiring::new(rig.entries("board")), of_logs.is_some());
        wiring.take_fmu(FmuReader::read(&rig, files));
        let ports: Vec<Option<CanPort>> =
            rig.entries("can").iter().map(|(key, node)| CanPort::read(key, node)).collect();
        let ecu_root = of_logs.or_else(|| Node::document(&rig.need("ecu")?.open(files)?, rig.node.problems()))?;
        let ecu = ecu_root.table(&format::ecu::FILE)?;

        let mut buses = Buses::read(ecu.entries("bus"), from_logs, files);
        buses.carry_bound_channels(ecu.entries("signals"));
        let mut signals = Signals::standard();
        let supplies: ById<SupplyId, Supply> = rig.entries("supply").iter().filter_map(Supply::read).collect();
        for (index, supply) in supplies.with_ids() {
            let id = signals.add(&supply.signal_name(index), Kind::Number(Dimension::VOLTAGE), Role::Supply);
            signals[id].link = Link::Supply;
        }
        let lists = objects::read_all(ecu.entries("objects"), &mut buses, &mut signals);
        binding::read_all(ecu.entries("signals"), &buses, &mut signals);
        wiring.read(rig.entries("wiring"), &mut signals);
        binding::read_flashing(ecu.entries("signals"), from_logs, &mut signals);
        if !from_logs {
            events::drop_cycles(&mut buses, &signals, ecu.entries("bus"));
        }
        let restbus = restbus::complete(lists, &buses, &signals, ecu.entries("signals"));
        let diagnostics = Diagnostics::read(&ecu, &buses);
        let nodes =
            NodeReader { buses: &buses, signals: &signals, restbus: &restbus, diagnostics: &diagnostics }.read(&ecu);
        let allow_shorts = rig.flag("allow_shorts").unwrap_or(false);
        let mut reader =
            FaultReader { buses: &buses, nodes: &nodes, signals: &mut signals, supplies: &supplies, allow_shorts };
        let faults =
            if from_logs { Vec::new() } else { reader.read(rig.entries("fault"), ecu.entries("fault"), &mut wiring) };
        let vehicle = Vehicle::read(ecu.need("vehicle"));
        let name = |table: &Table<'_>| table.need("name").and_then(Node::text).unwrap_or_default().to_owned();

        let mut setup = Setup {
            place: ecu_root.place.clone(),
            bench_name: if from_logs { "Logs".to_owned() } else { name(&rig) },
            ecu_name: name(&ecu),
            simulated: rig.flag("simulated").unwrap_or(false),
            max_stall: rig.get("max_stall").and_then(Node::period).unwrap_or(Time::millis(200)),
            keep_awake: rig.flag("keep_awake").unwrap_or(true),
            ports: if from_logs {
                buses.names().into_iter().map(CanPort::of_log).collect()
            } else {
                ports_by_bus(&rig, &ecu, &ports, &buses)
            },
            flash: rig.get("flash").and_then(|node| Flash::read(node, &signals)),
            fmu: None,
            injected: None,
            sightings: Vec::new(),
            validities: Vec::new(),
            self_test: SelfTestWiring::read(&rig, &mut wiring, &ports),
            boards: wiring.boards,
            supplies,
            systems: Vec::new(),
            declared: Declared::read(None, &signals),
            diagnostics,
            inventory: ecu.entries("unit").iter().filter_map(Component::read).collect(),
            safety_concept: Vec::new(),
            sensors: SensorSettings::read(ecu.get("sensors")),
            buses,
            signals,
            restbus,
            nodes,
            faults,
            vehicle,
        };
        setup.fmu = wiring.fmu.map(|(fmu, _)| fmu.finish(&rig, &setup.signals, &mut setup.ports, &mut setup.supplies));
        compute(&mut setup, &ecu_root);
        setup.declared = Declared::read(ecu.get("declared"), &setup.signals);
        setup.systems = System::NAMES
            .iter()
            .filter_map(|(_, system)| SystemSettings::read(*system, &ecu, &setup.vehicle, &setup.signals, files))
            .collect();
        setup.simulated |= setup.is_virtual();
        setup.safety_concept = ecu
            .get("safety_concept")
            .filter(|_| !from_logs)
            .and_then(|node| safety_concept::read(node, &setup, files))
            .unwrap_or_default();
        setup.cross_check(&rig, &ecu);
        Some((setup, ecu_root))
    }

    /// The last step, because sequences too can bind what the rig sends.
    pub(super) fn finish_restbus(&mut self, ecu_file: &Node) {
        if !self.buses.from_logs {
            senders::fill_twins(&mut self.restbus, &self.buses);
            restbus_warnings::warn(self, ecu_file.unchecked_table().entries("bus"));
        }
    }

    /// The boards and supplies alone, which must be reachable whatever is wrong with the other files.
    pub fn switched_devices(rig_file: &Arc<Source>, problems: &Problems) -> Option<(Vec<Board>, Vec<Supply>)> {
        let root = Node::document(rig_file, problems)?;
        let rig = root.table(&format::rig::FILE)?;
        let mut wiring = Wiring::new(rig.entries("board"));
        for (key, is_fault) in [("wiring", false), ("fault", true)] {
            for (name, node) in rig.entries(key).iter().filter(|(_, node)| node.field("relay").is_some()) {
                wiring.relay(&node.unchecked_table(), name.name(), is_fault);
            }
        }
        if let Some(loops) = rig.get("self_test").and_then(|table| table.field("loops")) {
            self_test::read_loops(loops, &mut wiring);
        }
        Some((wiring.boards.to_vec(), rig.entries("supply").iter().filter_map(Supply::read).collect()))
    }

    /// The signals that other signals cannot be read without.
    pub fn helping_signals(&self) -> Vec<SignalId> {
        let mut helpers = Vec::new();
        self.validities.iter().for_each(|condition| condition.collect_signals(&mut helpers));
        let sighted = self.sightings.iter().flat_map(|sighting| &sighting.fields).map(|(_, binding)| binding);
        for binding in self.signals.iter().filter_map(|(_, signal)| signal.link.binding()).chain(sighted) {
            if let Coding::Computed(computation) = &binding.coding {
                helpers.extend(computation.others());
            }
        }
        for (id, signal) in self.signals.iter().filter(|(_, signal)| matches!(signal.link, Link::Computed(_))) {
            if signal.kind == Kind::Switch || id == SignalId::BRAKE_DEMAND {
                self.signals.expression(id).collect_signals(&mut helpers);
            }
        }
        helpers
    }

    /// The signal is unknown unless the condition is true.
    pub(super) fn guard(&mut self, id: SignalId, condition: Arc<Expr>) {
        let index = Some(self.validities.len());
        self.validities.push(condition);
        let stands_in = |other: SignalId| matches!((&self.signals[id].link, &self.signals[other].link), (Link::Received(a), Link::Received(b)) if a.addresses() == b.addresses());
        let guarded: Vec<SignalId> = self
            .signals
            .iter()
            .map(|(other, _)| other)
            .filter(|other| *other == id || (self.signals[*other].role == Role::World && stands_in(*other)))
            .collect();
        for other in guarded {
            if let Link::Received(binding) = &mut self.signals[other].link {
                binding.valid_if = index;
            }
        }
        for sighting in &mut self.sightings {
            let ObjectKey::Target(number) = sighting.key else { continue };
            let is_its_field = |field: usize| self.signals.target(number, TARGET_FIELDS[field].0) == Some(id);
            sighting
                .fields
                .iter_mut()
                .filter(|(field, _)| is_its_field(*field))
                .for_each(|(_, binding)| binding.valid_if = index);
        }
    }

    pub fn system(&self, system: System) -> Option<&SystemSettings> {
        self.systems.iter().find(|settings| settings.system == system)
    }

    /// Each device's name and connection.
    pub fn connections(&self) -> impl Iterator<Item = (&str, &Connection)> {
        let ports = self.ports.iter().flat_map(CanPort::adapters).map(|port| (&*port.device, &port.connection));
        let boards = self.boards.iter().map(|board| (&*board.device, &board.connection));
        ports.chain(boards).chain(self.supplies.iter().map(|supply| (&*supply.device, &supply.connection)))
    }

    /// Whether the bench runs in virtual time: it is the built-in one, or an FMU.
    pub fn is_virtual(&self) -> bool {
        self.connections().any(|(_, connection)| *connection == Connection::Virtual)
    }

    /// `None` also in the plan of a past run.
    pub fn fmu_file(&self) -> Option<(&VirtualEcu, &FmuFile)> {
        self.fmu.as_ref().and_then(|ecu| Some((ecu, ecu.file.as_deref()?)))
    }

    /// What must be said beside every result that is not of a real ECU.
    pub fn realism(&self) -> Realism {
        Realism::of(self.simulated, self.fmu.is_some())
    }

    /// A virtual ECU with no ignition runs from the beginning of each case.
    pub fn is_always_on(&self) -> bool {
        self.fmu.is_some() && !self.signals[SignalId::IGNITION].is_bound()
    }

    pub fn restbus_mode(&self, bus: BusId) -> RestbusMode {
        // An ECU that takes its ignition from the bus must be told that it is off.
        let on_can = matches!(self.signals[SignalId::IGNITION].link, Link::Sent(_));
        self.buses.list[bus].mode.unwrap_or(if on_can || self.is_always_on() {
            RestbusMode::Always
        } else {
            RestbusMode::Awake
        })
    }
}

/// An adapter that this ECU has no bus for stays closed.
fn ports_by_bus(rig: &Table<'_>, ecu: &Table<'_>, ports: &[Option<CanPort>], buses: &Buses) -> ById<BusId, CanPort> {
    let entries = rig.entries("can");
    let declared = || ecu.entries("bus").iter().map(|(key, _)| key.name());
    let is_used = |adapter: &str| declared().any(|name| name == adapter) || self_test::is_joined(rig, adapter);
    for (key, _) in entries.iter().filter(|(key, _)| !is_used(key.name())) {
        key.warn(
            format!("the ECU file has no `[bus.{}]`, so this adapter is not used", key.name()),
            suggest(key.name(), declared()),
        );
    }
    let port_of = |name: &&str| match entries.iter().position(|(key, _)| key.name() == *name) {
        Some(index) => ports[index].clone(),
        None => {
            rig.node.fail(format!("the rig file has no `[can.{name}]`"), "each `[bus.NAME]` of the ECU file needs one")
        }
    };
    buses.names().iter().filter_map(port_of).collect()
}
