//! The `[fault.NAME]` tables: by relay or supply in the rig file, on the bus in the ECU file.

use super::dbc_lookup::read_bits;
use super::wiring::Wiring;
use super::{
    Buses, EmulatedNode, Kind, Link, MessageAddress, Role, SignalAddress, SignalId, Signals, Supply, SupplyId, Wire,
};
use crate::can::{Payload, j1939};
use crate::plan::format::fault::{
    BUS_FAULT, BUS_KEYS, FRAME_LENGTHS, FaultKind, RELAY_FAULT, SUPPLY_FAULT, VARIABLE_FAULT,
};
use crate::plan::format::names;
use crate::plan::input::{Node, Place, Table};
use crate::regulation::System;
use crate::units::{ById, Dimension, Quantity, Time, Unit};

/// A write and its read-back on a serial line, which a relay needs on top of its own switching time.
const COMMAND_TIME: Time = Time::millis(30);

/// What a fault does to one message of the restbus.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Corruption {
    Silent,
    FrozenCounter,
    BadChecksum,
    Length(usize),
    Period(Time),
    /// A signal keeps the bits that it had when the fault struck.
    Stuck(usize),
    Bits(usize, u64),
    /// In the DBC's unit.
    Offset(usize, f64),
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub name: String,
    pub place: Place,
    /// The node, the message or the signal that it acts on. For a fault of the rig file, its name.
    pub on: String,
    pub unit: String,
    pub affects: Vec<System>,
    /// `None` if the kind was refused.
    pub kind: Option<FaultKind>,
    /// On while the fault is present.
    pub signal: SignalId,
    /// The fault is present while this relay is energised.
    pub relay: Option<Wire>,
    /// How long the relay is energised, and how long released, in turn.
    pub intermittent: Option<(Time, Time)>,
    /// The supply, and what it gives while the fault is present.
    pub supply: Option<(SupplyId, f64)>,
    pub corruptions: Vec<(MessageAddress, Corruption)>,
    /// The J1939 nodes that neither claim nor answer while it is present, by their place in the setup.
    pub silenced_nodes: Vec<usize>,
    /// The signals whose wires the fault breaks.
    pub cuts: Vec<SignalId>,
    /// Faults that must never be present with this one.
    pub excludes: Vec<usize>,
}

impl Fault {
    /// One that does nothing yet.
    fn named(name: &str, node: &Node, signal: SignalId) -> Fault {
        Fault {
            name: name.to_owned(),
            place: node.place.clone(),
            on: String::new(),
            unit: String::new(),
            affects: Vec::new(),
            kind: None,
            signal,
            relay: None,
            intermittent: None,
            supply: None,
            corruptions: Vec::new(),
            silenced_nodes: Vec::new(),
            cuts: Vec::new(),
            excludes: Vec::new(),
        }
    }
}

pub struct FaultReader<'a> {
    pub buses: &'a Buses,
    pub nodes: &'a [EmulatedNode],
    pub signals: &'a mut Signals,
    pub supplies: &'a ById<SupplyId, Supply>,
    pub allow_shorts: bool,
}

fn read_kind(node: &Node, is_on_bus: bool) -> Option<FaultKind> {
    let home = if is_on_bus {
        "needs a relay or a supply, and belongs in the rig file"
    } else {
        "needs no relay, and belongs in the ECU file"
    };
    if let Some(kind) = FaultKind::named(node.name()).filter(|kind| kind.is_on_bus() != is_on_bus) {
        return node.fail(format!("a fault of kind `{}` {home}", kind.name()), "");
    }
    let own = FaultKind::all().filter(|kind| kind.is_on_bus() == is_on_bus);
    node.choice("kind of fault", &own.map(|kind| (kind.name(), kind)).collect::<Vec<_>>())
}

/// A misspelt kind is refused anyway. The guess at its meaning only keeps the fault's other keys from being refused too.
fn means_a_supply(kind: &Node) -> bool {
    FaultKind::named(kind.name()).map_or_else(|| kind.name().ends_with("voltage"), FaultKind::is_by_supply)
}

impl FaultReader<'_> {
    pub fn read(&mut self, by_relay: &[(Node, Node)], on_bus: &[(Node, Node)], wiring: &mut Wiring<'_>) -> Vec<Fault> {
        let mut faults: Vec<Fault> = Vec::new();
        let all = by_relay.iter().map(|entry| (entry, true)).chain(on_bus.iter().map(|entry| (entry, false)));
        for ((key, node), is_relay) in all {
            if faults.iter().any(|fault| fault.name == key.name()) {
                key.error(format!("fault `{}` is in both the rig file and the ECU file", key.name()));
            }
            let by_variable = is_relay && node.field("variable").is_some();
            let by_supply = is_relay && !by_variable && node.field("kind").is_some_and(means_a_supply);
            let table = node.table(if by_supply {
                &SUPPLY_FAULT
            } else if by_variable {
                &VARIABLE_FAULT
            } else if is_relay {
                &RELAY_FAULT
            } else {
                &BUS_FAULT
            });
            let mut fault = self.common(key, table.as_ref(), is_relay);
            match table {
                Some(table) if by_supply => fault.supply = self.by_supply(&table, &fault),
                Some(table) if is_relay => self.by_relay(&table, &mut fault, wiring),
                Some(table) => {
                    fault.corruptions = fault.kind.and_then(|kind| self.on_bus(&table, kind)).unwrap_or_default()
                }
                None => {}
            }
            self.place(&mut fault, node, is_relay);
            faults.push(fault);
        }
        for (index, (_, node)) in by_relay.iter().chain(on_bus).enumerate() {
            // A supply has one voltage at a time.
            let supply = |fault: usize| faults[fault].supply.map(|(supply, _)| supply);
            let rivals = (0..faults.len())
                .filter(|other| *other != index && supply(index).is_some() && supply(*other) == supply(index));
            let rivals: Vec<usize> = rivals.collect();
            faults[index].excludes.extend(rivals);
            // And a variable has one value.
            let variable = |fault: usize| wiring.fmu.as_ref()?.0.ecu.variable_on(faults[fault].relay?.channel);
            let is_rival =
                |other: &usize| *other != index && variable(index).is_some() && variable(*other) == variable(index);
            let rivals: Vec<usize> = (0..faults.len()).filter(is_rival).collect();
            faults[index].excludes.extend(rivals);
            for name in node.field("excludes").map_or(&[][..], Node::items) {
                if let Some(other) =
                    name.among("fault", faults.iter().map(|fault| fault.name.as_str())).filter(|o| *o != index)
                {
                    faults[index].excludes.push(other);
                    faults[other].excludes.push(index);
                }
            }
        }
        faults
    }

    /// Says what the fault is on, and which J1939 nodes it silences.
    fn place(&self, fault: &mut Fault, node: &Node, is_relay: bool) {
        let silenced = node.field(if is_relay { "silences" } else { "node" }).map_or(&[][..], Node::items);
        if is_relay || fault.kind == Some(FaultKind::Silent) {
            fault.silenced_nodes = silenced.iter().flat_map(|name| self.nodes_named(name.name())).collect();
        }
        let written = ["node", "message", "signal"].into_iter().find_map(|key| node.field(key)).filter(|_| !is_relay);
        fault.on = match (&fault.corruptions[..], written) {
            (
                [(address, Corruption::Stuck(signal) | Corruption::Bits(signal, _) | Corruption::Offset(signal, _))],
                _,
            ) => {
                let message = self.buses.message(*address);
                format!("{}.{}.{}", self.buses.list[address.bus].name, message.name, message.signals[*signal].name)
            }
            (_, Some(written)) => written.name().to_owned(),
            (_, None) => fault.name.clone(),
        };
    }

    /// A fault on the bus that is in no file. `node` has the keys of its table, from `kind` on.
    pub(super) fn injected(&self, node: &Node, name: &str, signal: SignalId) -> Option<Fault> {
        let kind = read_kind(node.field("kind")?, true)?;
        let corruptions = self.on_bus(&node.unchecked_table(), kind)?;
        let mut fault = Fault { kind: Some(kind), corruptions, ..Fault::named(name, node, signal) };
        self.place(&mut fault, node, false);
        Some(fault)
    }

    fn common(&mut self, key: &Node, table: Option<&Table<'_>>, is_relay: bool) -> Fault {
        let need = |key: &str| table?.need(key);
        let kind = need("kind").and_then(|kind| read_kind(kind, !is_relay));
        let affects = need("affects").map_or(&[][..], Node::items);
        let signal = self.signals.add(&format!("fault({})", key.name()), Kind::Switch, Role::Fault);
        Fault {
            unit: need("unit").and_then(Node::text).unwrap_or_default().to_owned(),
            affects: affects.iter().filter_map(|system| system.choice("system", &System::NAMES)).collect(),
            kind,
            ..Fault::named(key.identifier().unwrap_or(key.name()), key, signal)
        }
    }

    fn by_supply(&mut self, table: &Table<'_>, fault: &Fault) -> Option<(SupplyId, f64)> {
        let (index, node) = (Supply::find(self.supplies, table.get("supply"), table.node)?, table.need("voltage")?);
        let supply = &self.supplies[index];
        let volts = supply.permit(node, node.quantity(Dimension::VOLTAGE)?)?;
        if volts == supply.voltage || (volts < supply.voltage) != (fault.kind == Some(FaultKind::Undervoltage)) {
            let kind = fault.kind.map_or("", FaultKind::name);
            return node.fail(format!("this is no {kind} for a supply of {} V", supply.voltage), "");
        }
        self.signals[fault.signal].link = Link::Supply;
        Some((index, volts))
    }

    fn by_relay(&mut self, table: &Table<'_>, fault: &mut Fault, wiring: &mut Wiring<'_>) {
        fault.relay = wiring.relay(table, &fault.name, true);
        if fault.kind.is_some_and(FaultKind::is_short) && !self.allow_shorts && table.get("variable").is_none() {
            let help =
                "once the wiring is fused and current-limited, put `allow_shorts = true` at the top of the rig file";
            table
                .get("kind")
                .inspect(|kind| kind.refuse("a short can damage the ECU and the bench, and needs permission", help));
        }
        let named: Vec<SignalId> = table.items("cuts").iter().filter_map(|name| self.signals.read(name)).collect();
        let on_a_cut_line = |id: &SignalId| named.iter().any(|cut| self.signals.share_a_line(*cut, *id));
        fault.cuts = self.signals.iter().map(|(id, _)| id).filter(on_a_cut_line).collect();
        let silenced = table.items("silences").iter().filter_map(|name| self.silenced(name)).flatten();
        fault.corruptions = silenced.map(|address| (address, Corruption::Silent)).collect();
        if fault.kind != Some(FaultKind::Intermittent) {
            table.forbid(&["on_time", "off_time"], "is for intermittent faults");
            self.signals[fault.signal].link = fault.relay.map_or(Link::Refused, Link::Relay);
            return;
        }
        let shortest = fault.relay.map(|wire| &wiring.boards[wire.board]).map(|board| board.switch_time + COMMAND_TIME);
        let [on, off] = ["on_time", "off_time"].map(|key| {
            let node = table.need(key)?;
            let (time, shortest) = (node.time()?, shortest?);
            let (what, key) = if table.get("variable").is_some() { ("FMU", "step") } else { ("board", "switch_time") };
            let help = format!("it needs {shortest}: its `{key}`, and {COMMAND_TIME} to command and read back");
            if time < shortest {
                node.fail(format!("{time} is faster than the {what} can switch"), help)
            } else {
                Some(time)
            }
        });
        fault.intermittent = on.zip(off);
    }

    /// The J1939 nodes of `BUS` or `BUS.NODE`. A node lives on when only a message of it is silenced.
    fn nodes_named(&self, text: &str) -> Vec<usize> {
        let (bus, part) = text.split_once('.').unwrap_or((text, ""));
        let is_named = |node: &EmulatedNode| {
            *self.buses.list[node.bus].name == *bus
                && (part.is_empty() || node.labels.iter().any(|label| label == part))
        };
        (0..self.nodes.len()).filter(|index| is_named(&self.nodes[*index])).collect()
    }

    /// The emulated messages of `BUS`, `BUS.NODE` or `BUS.MESSAGE`.
    fn silenced(&self, name: &Node) -> Option<Vec<MessageAddress>> {
        let text = name.text()?;
        let (bus, part) = text.split_once('.').unwrap_or((text, ""));
        let bus = self.buses.find_bus(name, bus)?;
        let settings = &self.buses.list[bus];
        let nodes = self.nodes_named(text);
        let is_of_the_nodes = |message: &usize| {
            nodes.iter().any(|node| self.nodes[*node].sends(MessageAddress { bus, message: *message }, self.buses))
        };
        let messages = match settings.database.position(part) {
            // Only the ECU file knows this node.
            _ if !part.is_empty() && !nodes.is_empty() && !settings.database.nodes.iter().any(|node| node == part) => {
                (0..settings.uses.len()).filter(is_of_the_nodes).collect()
            }
            _ if part.is_empty() => (0..settings.uses.len()).collect(),
            Some(message) if !settings.database.nodes.iter().any(|node| node == part) => {
                let twins = self.buses.twins(MessageAddress { bus, message }).map(|twin| twin.message);
                twins.chain([message]).collect()
            }
            _ => Some(settings.sent_by(&name.retext(part)))
                .filter(|messages| !messages.is_empty() || !nodes.is_empty())?,
        };
        let addresses = messages.into_iter().map(|message| MessageAddress { bus, message });
        let emulated: Vec<_> = addresses.filter(|address| self.buses.usage(*address).emulated).collect();
        if emulated.is_empty() && nodes.is_empty() {
            name.fail(format!("the rig sends nothing as `{text}`"), "see the bus's `emulate`")
        } else {
            Some(emulated)
        }
    }

    fn check_sent(&self, node: &Node, address: MessageAddress) -> Option<()> {
        let message = self.buses.message(address);
        let sent = self.buses.usage(address).emulated && message.cycle.is_some();
        let help = "a fault on the bus acts on a cyclic message of the restbus";
        if sent { Some(()) } else { node.fail(format!("the rig does not send `{}` cyclically", message.name), help) }
    }

    fn on_bus(&self, table: &Table<'_>, kind: FaultKind) -> Option<Vec<(MessageAddress, Corruption)>> {
        let is_of_a_node = table.get("node").is_some();
        let takes: &[&str] = match kind {
            FaultKind::Silent | FaultKind::FrozenCounter | FaultKind::BadChecksum if is_of_a_node => &["node"],
            FaultKind::WrongPeriod if is_of_a_node => &["node", "period"],
            FaultKind::Silent | FaultKind::FrozenCounter | FaultKind::BadChecksum => &["message"],
            FaultKind::WrongLength => &["message", "length"],
            FaultKind::WrongPeriod => &["message", "period"],
            _ => &["signal", "value"],
        };
        let unused: Vec<&str> = names(BUS_KEYS).into_iter().filter(|key| !takes.contains(key)).collect();
        table.forbid(&unused, &format!("does not go with this fault, which takes `{}`", takes.join("` and `")));
        let node = table.need(takes[0])?;
        match takes[0] {
            "node" => self.of_node(table, kind, node),
            "message" => {
                let address = self.buses.read_message(node)?;
                self.check_sent(node, address)?;
                Some(self.buses.with_twins(vec![(address, self.of_message(table, kind, node, address)?)]))
            }
            _ => {
                let addresses = match self.signals.find(node.name()).map(|id| &self.signals[id].link) {
                    Some(Link::Sent(bindings)) => bindings.iter().map(|binding| binding.address).collect(),
                    _ => vec![self.buses.read_signal(node)?],
                };
                let corrupt = |address: SignalAddress| {
                    self.check_sent(node, address.message)?;
                    Some((address.message, self.of_signal(table, kind, address)?))
                };
                Some(self.buses.with_twins(addresses.into_iter().map(corrupt).collect::<Option<_>>()?))
            }
        }
    }

    /// The fault acts on each cyclic message of the node that can have it.
    fn of_node(&self, table: &Table<'_>, kind: FaultKind, node: &Node) -> Option<Vec<(MessageAddress, Corruption)>> {
        let mut messages = self.silenced(node)?;
        let protection = |address: &MessageAddress| self.buses.usage(*address).protection.as_ref();
        let corruption = match kind {
            FaultKind::FrozenCounter => {
                messages.retain(|address| protection(address).is_some_and(|own| own.counter.is_some()));
                Corruption::FrozenCounter
            }
            FaultKind::BadChecksum => {
                messages.retain(|address| protection(address).is_some_and(|own| own.checksum.is_some()));
                Corruption::BadChecksum
            }
            FaultKind::WrongPeriod => {
                messages.retain(|address| self.buses.message(*address).cycle.is_some());
                Corruption::Period(table.need("period")?.period()?)
            }
            _ => Corruption::Silent,
        };
        if messages.is_empty() && kind != FaultKind::Silent {
            return node.fail(format!("no message of this node can have the fault `{}`", kind.name()), "");
        }
        Some(messages.into_iter().map(|address| (address, corruption)).collect())
    }

    fn of_message(
        &self,
        table: &Table<'_>,
        kind: FaultKind,
        node: &Node,
        address: MessageAddress,
    ) -> Option<Corruption> {
        let (message, protection) = (self.buses.message(address), self.buses.usage(address).protection.as_ref());
        let lacks = |what: &str| {
            node.fail(format!("message `{}` has no {what}", message.name), "see its `protection` and `counter`")
        };
        match kind {
            FaultKind::FrozenCounter if protection.is_none_or(|p| p.counter.is_none()) => lacks("counter"),
            FaultKind::FrozenCounter => Some(Corruption::FrozenCounter),
            FaultKind::BadChecksum if protection.is_none_or(|p| p.checksum.is_none()) => lacks("checksum"),
            FaultKind::BadChecksum => Some(Corruption::BadChecksum),
            FaultKind::WrongLength => {
                let node = table.need("length")?;
                let length = node.integer(FRAME_LENGTHS)?;
                let can_be_sent = match Payload::new(message.id, message.kind, &vec![0; length]) {
                    Some(Payload::Packets { .. }) => message.is_multi_packet(),
                    other => other.is_some(),
                };
                let wrong = length != message.length && can_be_sent;
                if wrong {
                    Some(Corruption::Length(length))
                } else {
                    node.fail("this is the right length, or one that the frame cannot have", "")
                }
            }
            FaultKind::WrongPeriod => {
                let node = table.need("period")?;
                let period = node.period()?;
                if Some(period) == message.cycle {
                    node.fail("this is the right period", "")
                } else {
                    Some(Corruption::Period(period))
                }
            }
            _ => Some(Corruption::Silent),
        }
    }

    fn of_signal(&self, table: &Table<'_>, kind: FaultKind, address: SignalAddress) -> Option<Corruption> {
        let signal = self.buses.signal(address);
        // A quantity with its unit, as a number in the DBC's unit.
        let converted = |node: &Node| {
            let (quantity, unit) = (node.name().parse::<Quantity>().ok()?, Unit::named(&signal.unit)?);
            (quantity.unit.dimension == unit.dimension).then_some(quantity.value / unit.factor)
        };
        if kind == FaultKind::Offset {
            let node = table.need("value")?;
            let offset = converted(node).or_else(|| node.number())?;
            let felt = offset != 0.0 && offset.abs() >= signal.resolution();
            return if felt {
                Some(Corruption::Offset(address.signal, offset))
            } else {
                node.fail("this offset changes nothing", "")
            };
        }
        let (ones, valid) = (signal.field.all_ones(), j1939::highest_valid(signal));
        let reserves = self.buses.list[address.message.bus].database.j1939 && valid < ones;
        let top_byte = if ones - valid > 2 { signal.field.length - 8 } else { 0 };
        let beyond = |value: f64| {
            Some(signal.bits(value)).filter(|bits| (signal.physical(*bits) - value).abs() <= signal.resolution() / 2.0)
        };
        let labelled = |words: &[&str]| {
            let label = signal
                .labels
                .iter()
                .find(|(_, label)| words.contains(&label.to_lowercase().replace([' ', '_'], "").as_str()));
            label.map(|(raw, _)| *raw as u64 & ones)
        };
        let bits = match (table.get("value"), kind) {
            (Some(node), _) => Some(converted(node).and_then(beyond).or_else(|| read_bits(node, signal))?),
            (None, FaultKind::Stuck) => return Some(Corruption::Stuck(address.signal)),
            (None, FaultKind::NotAvailable) => labelled(&["notavailable", "sna"]).or(reserves.then_some(ones)),
            (None, FaultKind::Error) => labelled(&["error"]).or(reserves.then(|| ((ones >> top_byte) - 1) << top_byte)),
            (None, _) => signal.stated_range.and_then(|(min, max)| {
                let step = signal.resolution().max(if signal.is_float() { max - min } else { 0.0 });
                beyond(max + step).or_else(|| beyond(min - step))
            }),
        };
        let bits = bits.or_else(|| {
            table
                .node
                .fail(format!("the DBC has no `{}` value for `{}`", kind.name(), signal.name), "give one as `value`")
        });
        Some(Corruption::Bits(address.signal, bits?))
    }
}
