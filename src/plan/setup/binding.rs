//! The `[signals]` table of the ECU file: how signals travel on CAN.

use std::sync::Arc;

use super::coding::Computation;
use super::dbc_lookup::{find_signal, read_bits};
use super::mapping;
use super::{Buses, CanBinding, Coding, Kind, Link, Role, SignalAddress, Signals};
use crate::can::{self, j1939};
use crate::plan::format::bus::{BINDING, FLASHING};
use crate::plan::input::{Node, Table};
use crate::units::{Dimension, Time, Unit};

const SHORTEST_TIMEOUT: Time = Time::millis(250);
const LONGEST_DELAY: Time = Time::millis(1000);

/// Labels of a value table that mean "no value", compared without case, spaces or underscores.
const NO_VALUE_LABELS: [&str; 7] =
    ["notavailable", "signalnotavailable", "sna", "na", "error", "errorindicator", "invalid"];

impl CanBinding {
    /// `settings` are the keys beside `can`; `place` is blamed for what they lack.
    pub fn new(
        address: SignalAddress,
        kind: Kind,
        settings: Option<&Table<'_>>,
        place: &Node,
        buses: &Buses,
    ) -> Option<CanBinding> {
        if let Some(settings) = settings.filter(|settings| settings.get("map").is_none()) {
            settings.forbid(&["otherwise"], "needs `map`");
        }
        CanBinding::with_coding(None, address, kind, settings, place, buses)
    }

    /// A computed value is sampled with the frames that hold `address`.
    pub fn with_coding(
        computation: Option<Arc<Computation>>,
        address: SignalAddress,
        kind: Kind,
        settings: Option<&Table<'_>>,
        place: &Node,
        buses: &Buses,
    ) -> Option<CanBinding> {
        let (message, signal) = (buses.message(address.message), buses.signal(address));
        let get = |key: &str| settings.and_then(|settings| settings.get(key));
        let bits =
            |node: &Node, signal| node.items().iter().filter_map(|item| read_bits(item, signal)).collect::<Vec<u64>>();
        let listed = |key: &str| get(key).map(|node| bits(node, signal)).unwrap_or_default();
        let flag = |key: &str| get(key).and_then(Node::boolean).unwrap_or(false);
        let unit = get("unit").map_or_else(|| Some(dbc_unit(signal)), |unit| unit.unit().map(Some))?;
        let is_switch =
            kind == Kind::Switch || (kind == Kind::Pedal && (unit != Some(Unit::PERCENT) || get("on").is_some()));
        let coding = if let Some(computation) = computation {
            Coding::Computed(computation)
        } else if let Some(settings) = settings.filter(|settings| settings.get("map").is_some()) {
            mapping::read(settings, signal, kind)?
        } else if is_switch {
            settings
                .inspect(|settings| settings.forbid(&["negate", "unit"], "is for numbers; this signal is on or off"));
            let (on, mut off) = (listed("on"), listed("off"));
            if on.iter().any(|bits| off.contains(bits)) {
                place.error("a value cannot be both `on` and `off`");
            } else if on.is_empty() && off.is_empty() {
                off.push(signal.bits(0.0));
            }
            if flag("invert") { Coding::Switch { on: off, off: on } } else { Coding::Switch { on, off } }
        } else {
            settings.inspect(|settings| {
                settings.forbid(&["on", "off", "invert"], "is for switches; this signal is a number")
            });
            let wanted = kind.dimension();
            let is_plain = |unit: &Unit| wanted == Dimension::NONE && unit.was_plain && get("unit").is_none();
            let unit = unit.filter(|unit| !is_plain(unit)).or((wanted == Dimension::NONE).then_some(Unit::NONE));
            let Some(unit) = unit.filter(|unit| unit.dimension == wanted) else {
                let message = format!("`{}` must be {wanted}, but its unit is \"{}\"", signal.name, signal.unit);
                return place.fail(message, unit_help(signal, wanted));
            };
            Coding::Scaled(if flag("negate") { -unit.factor } else { unit.factor })
        };
        let conditions = get("only_if").map_or(&[][..], Node::entries).iter().filter_map(|(name, values)| {
            let other = find_signal(name, message, name.name())?;
            Some((other, bits(values, &message.signals[other])))
        });
        let plain = |label: &str| label.to_lowercase().replace([' ', '_', '-', '/', '.'], "");
        let labelled = signal.labels.iter().filter(|(_, label)| NO_VALUE_LABELS.contains(&plain(label).as_str()));
        let no_value =
            labelled.map(|(raw, _)| *raw as u64 & signal.field.all_ones()).chain(listed("unknown")).collect();
        let reserves = buses.list[address.message.bus].database.j1939 && message.id.extended;
        let is_converted = matches!(coding, Coding::Computed(_)) || unit.is_some_and(|unit| unit.was_plain);
        let cycle = message.cycle.unwrap_or_default() * page_count(message, address.signal);
        let delay = get("delay").and_then(read_delay).unwrap_or_default();
        Some(CanBinding {
            delay,
            valid_if: None,
            address,
            coding,
            only_if: conditions.collect(),
            timeout: get("timeout").and_then(Node::period).unwrap_or((cycle * 5).max(SHORTEST_TIMEOUT)) + delay,
            silence: get("silence").and_then(|node| {
                if is_switch {
                    node.choice("state", &[("on", 1.0), ("off", 0.0)])
                } else {
                    node.quantity(kind.dimension())
                }
            }),
            highest_valid: if reserves { j1939::highest_valid(signal) } else { signal.field.all_ones() },
            modes: Vec::new(),
            no_value,
            is_converted,
        })
    }
}

/// Proposes no unit: only the user knows what the numbers mean, and a wrong guess would misread them in silence.
fn unit_help(signal: &can::Signal, wanted: Dimension) -> String {
    let convert = "convert it with `map` or `value`, or with `formulas` if the rig sends it";
    if dbc_unit(signal).is_some_and(|unit| unit != Unit::NONE) {
        return format!("{convert}; set `unit` only if the DBC is wrong");
    }
    format!(
        "if you know that its numbers are {wanted}, set `unit` to the one that they are really in; otherwise {convert}"
    )
}

fn read_delay(node: &Node) -> Option<Time> {
    let delay = node.time()?;
    if delay > LONGEST_DELAY { node.fail(format!("a delay is at most {LONGEST_DELAY}"), "") } else { Some(delay) }
}

/// How many frames of its message pass between two that hold a signal, if the pages take turns.
pub fn page_count(message: &can::Message, signal: usize) -> i64 {
    if message.signals[signal].multiplexing.is_none() {
        return 1;
    }
    let mut pages: Vec<_> =
        (0..message.signals.len()).map(|index| message.selection(index)).filter(|p| !p.is_empty()).collect();
    pages.sort();
    pages.dedup();
    pages.len() as i64
}

pub fn dbc_unit(signal: &can::Signal) -> Option<Unit> {
    Unit::named(signal.unit.trim_matches(['[', ']']))
}

/// One CAN signal of a binding, with the table that it was named in.
struct End<'a> {
    address: SignalAddress,
    place: &'a Node,
    settings: Option<Table<'a>>,
}

fn read_ends<'a>(node: &'a Node, buses: &Buses) -> Option<Vec<End<'a>>> {
    let mut ends = Vec::new();
    for item in node.items() {
        let names = if item.is_table() { item.table(&BINDING)?.need("can")? } else { item };
        for place in names.items() {
            let settings = if item.is_table() { item.table(&BINDING) } else { None };
            ends.push(buses.read_signal(place).map(|address| End { address, place, settings }));
        }
    }
    if ends.is_empty() {
        return node.fail("the list is empty", "name a CAN signal, or leave the binding out");
    }
    ends.into_iter().collect()
}

/// A lab's own signal is a switch if it looks like one, and otherwise a number in the DBC's unit.
fn kind_of(end: &End<'_>, buses: &Buses) -> Kind {
    let signal = buses.signal(end.address);
    let get = |key: &str| end.settings.as_ref().and_then(|settings| settings.get(key));
    if let Some(map) = get("map") {
        return mapping::kind_of(map);
    } else if signal.field.length == 1 || ["on", "off", "invert"].into_iter().any(|key| get(key).is_some()) {
        return Kind::Switch;
    }
    let stated = dbc_unit(signal).filter(|unit| !unit.was_plain);
    Kind::Number(get("unit").and_then(Node::unit).or(stated).unwrap_or(Unit::NONE).dimension)
}

pub fn read_all(entries: &[(Node, Node)], buses: &Buses, signals: &mut Signals) {
    for (key, node) in entries.iter().filter(|(_, node)| node.field("flashing").is_none()) {
        // A `value` is read once all the signals that it may name are known.
        let ends = if node.field("value").is_some() { None } else { read_ends(node, buses) };
        let id = signals.find(key.name()).unwrap_or_else(|| {
            let first = ends.as_ref().map(|ends| &ends[0]);
            let sent = first.is_some_and(|end| buses.usage(end.address.message).emulated);
            let kind = first.map_or(Kind::Switch, |end| kind_of(end, buses));
            signals.add_own(key, kind, if sent { Role::Control } else { Role::Output })
        });
        let (kind, role) = (signals[id].kind, signals[id].role);
        signals[id].link = ends.and_then(|ends| link(key, &ends, kind, role, buses)).unwrap_or(Link::Refused);
        signals[id].pulsed = node.field("pulsed").and_then(Node::period);
        if let (Some(pulsed), false) = (node.field("pulsed"), role == Role::Output && kind == Kind::Switch) {
            pulsed.error("`pulsed` is for on/off signals that come from the ECU");
        }
    }
}

/// Binds the signals that are another one flashing. The other may be on a wire, so this follows the wiring.
pub fn read_flashing(entries: &[(Node, Node)], from_logs: bool, signals: &mut Signals) {
    for (key, node) in entries {
        let Some(lamp) = node.field("flashing").filter(|_| node.table(&FLASHING).is_some()) else { continue };
        let id = signals.find(key.name()).unwrap_or_else(|| signals.add_own(key, Kind::Switch, Role::Output));
        let observed = |lamp: &super::SignalId| {
            matches!(signals[*lamp].link, Link::Input(_) | Link::Variable | Link::Received(_) | Link::Refused)
        };
        let link = match signals.read(lamp) {
            _ if signals[id].is_bound() => {
                key.fail(format!("`{}` is also in the rig file's `[wiring]`", key.name()), "")
            }
            _ if (signals[id].role, signals[id].kind) != (Role::Output, Kind::Switch) => {
                key.fail("`flashing` is for on/off signals that come from the ECU", "")
            }
            Some(id) if from_logs || observed(&id) => Some(Link::Flashing(id)),
            Some(_) => lamp.fail(format!("`{}` is not bound to a wire or a CAN signal of the ECU", lamp.name()), ""),
            None => None,
        };
        signals[id].link = link.unwrap_or(Link::Refused);
    }
}

fn link(key: &Node, ends: &[End<'_>], kind: Kind, role: Role, buses: &Buses) -> Option<Link> {
    let name = key.name();
    if role == Role::Supply {
        return key.fail(format!("`{name}` is the set-point of a supply"), "choose another name");
    }
    let mut bindings = Vec::new();
    for End { address, place, settings } in ends {
        let (message, emulated) = (buses.message(address.message), buses.usage(address.message).emulated);
        let sender = message.senders.first().map_or("its sender", String::as_str);
        let has = |key: &str| settings.as_ref().is_some_and(|settings| settings.get(key).is_some());
        if role == Role::Output && emulated && !buses.from_logs {
            let help = format!("bind a signal that the ECU sends, or take `{sender}` out of `emulate`");
            return place
                .fail(format!("`{name}` comes from the ECU, but the rig itself sends `{}`", message.name), help);
        } else if role != Role::Output && !emulated && !buses.from_logs {
            let help = format!("add `{sender}` to the bus's `emulate`, or set `send = true` for the message");
            return place.fail(format!("`{name}` goes to the ECU, but the rig does not send `{}`", message.name), help);
        } else if message.cycle.is_none() && (role == Role::World || (role == Role::Output && !has("timeout"))) {
            let help =
                format!("set `cycle` in `[bus.{}.message.{}]`", buses.list[address.message.bus].name, message.name);
            if role == Role::World {
                return place.fail(format!("message `{}` has no cycle time", message.name), help);
            }
            let timeout = SHORTEST_TIMEOUT;
            place.warn(
                format!(
                    "message `{}` has no cycle time, so `{name}` is unknown {timeout} after each frame",
                    message.name
                ),
                help,
            );
        }
        if let (Some(settings), true) = (settings, emulated) {
            settings.forbid(&["only_if", "timeout", "silence", "unknown"], "is for signals that come from the ECU");
        }
        bindings.push(CanBinding::new(*address, kind, settings.as_ref(), place, buses)?);
    }
    match role {
        Role::Output if bindings.len() > 1 => {
            key.fail(format!("`{name}` comes from the ECU, so it takes one CAN signal"), "")
        }
        Role::Output => bindings.pop().map(Link::Received),
        _ => Some(Link::Sent(bindings)),
    }
}
