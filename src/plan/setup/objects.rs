//! The `[objects.NAME]` tables of the ECU file: a radar's list of targets, in either of its two shapes.

use super::dbc_lookup::read_bits;
use super::signals::TARGET_FIELDS;
use super::{
    Buses, CanBinding, Feed, Kind, Link, MessageAddress, ObjectKey, Sighting, SignalAddress, Signals, Transmission,
};
use crate::can::{self, BusId};
use crate::plan::format::bus::{CLASS, FIELD, FIELDS, OBJECT_IDS, OBJECT_LIST};
use crate::plan::format::step::MAX_TARGETS;
use crate::plan::glob;
use crate::plan::input::{Node, Table, suggest};
use crate::units::Dimension;
use crate::world::TargetClass;

pub fn read_all(entries: &[(Node, Node)], buses: &mut Buses, signals: &mut Signals) -> Vec<Transmission> {
    let mut restbus = Vec::new();
    for (group, (_, node)) in entries.iter().enumerate() {
        match node.table(&OBJECT_LIST).and_then(|table| read(&table, group, buses, signals)) {
            Some(list) => restbus.extend(list),
            None => {
                let ranges: Vec<_> = (0..MAX_TARGETS).filter_map(|index| signals.target(index, "range")).collect();
                ranges.into_iter().for_each(|range| signals[range].link = Link::Refused);
            }
        }
    }
    restbus
}

/// Whether a value of `constants` or `empty` is a formula. For a signal with labels, one word is a label, if a misspelt one.
pub fn is_formula(value: &Node, signal: &can::Signal) -> bool {
    let text = value.name();
    let is_a_word = text.chars().all(|c| c.is_alphanumeric() || c == '_');
    value.is_text() && signal.labels.iter().all(|(_, label)| label != text) && (!is_a_word || signal.labels.is_empty())
}

/// The messages that fit a pattern, in the order of their ids.
fn matching(node: &Node, bus: BusId, buses: &Buses) -> Option<Vec<MessageAddress>> {
    let pattern = node.text()?;
    let messages = &buses.list[bus].database.messages;
    let mut fitting: Vec<_> = messages.iter().filter(|message| glob(pattern, &message.name)).collect();
    fitting.sort_by_key(|message| message.id);
    if fitting.is_empty() {
        return buses.find_message(node, bus, pattern).map(|address| vec![address]);
    }
    fitting.iter().map(|message| buses.find_message(node, bus, &message.name)).collect()
}

fn read(table: &Table<'_>, group: usize, buses: &mut Buses, signals: &mut Signals) -> Option<Vec<Transmission>> {
    let bus_node = table.need("bus")?;
    let bus = buses.find_bus(bus_node, bus_node.text()?)?;
    let mut list = Vec::new();
    // Each family is one kind of message, with one transmission for each slot or target.
    let mut families: Vec<Vec<Transmission>> = Vec::new();
    let blank = |address: MessageAddress| Transmission::new(address, group, Vec::new(), buses);
    if let Some(slots) = table.get("slots") {
        table.forbid(&["messages"], "is for a list under one id; this one has `slots`");
        for pattern in slots.items() {
            families.push(matching(pattern, bus, buses)?.into_iter().filter_map(blank).collect());
        }
    } else {
        let Some(messages) = table.get("messages") else {
            return table
                .node
                .fail("an object list needs `slots` or `messages`", "`slots` has one message for each object");
        };
        for name in messages.items() {
            let address = buses.find_message(name, bus, name.text()?)?;
            let gated = |index| Some(Transmission { gate: signals.target(index, "present"), ..blank(address)? });
            families.push((0..MAX_TARGETS).filter_map(gated).collect());
        }
    }
    if let Some(name) = table.get("header") {
        list.extend(blank(buses.find_message(name, bus, name.text()?)?));
    }
    if let Some(count) = table.get("count") {
        let header = list.first_mut().or_else(|| count.fail("`count` needs `header`", ""))?;
        let address = locate(count, std::slice::from_ref(header), buses)?[0].1;
        let binding = CanBinding::new(address, Kind::Number(Dimension::NONE), None, count, buses)?;
        header.feeds.push(Feed { source: signals.find("target_count")?, binding });
    }
    let numbers: Vec<usize> = families.iter().flat_map(|family| 0..family.len()).collect();
    let mut objects: Vec<Transmission> = families.into_iter().flatten().collect();
    for (object, number) in
        objects.iter_mut().zip(&numbers).filter(|(object, number)| object.gate.is_none() || **number == 0)
    {
        let key = if object.gate.is_some() { ObjectKey::Order } else { ObjectKey::Slot(*number) };
        object.sighting =
            Some(Sighting { address: object.address, list: group, key, fields: Vec::new(), empty: Vec::new() });
    }
    objects.iter_mut().zip(&numbers).for_each(|(object, number)| object.object = Some(*number));
    fill(table, &mut objects, &numbers, buses, signals)?;
    if let Some(class) = table.get("class").and_then(|class| class.table(&CLASS)) {
        classify(&class, &mut objects, &numbers, buses, signals)?;
    }
    list.extend(objects);

    let cycle = table.get("cycle").and_then(Node::period).or_else(|| list.iter().find_map(|sent| sent.cycle));
    let cycle = cycle.or_else(|| table.node.fail("the DBC gives these messages no cycle time", "set `cycle`"))?;
    for sent in &mut list {
        (sent.cycle, sent.on_change) = (Some(cycle), false);
        buses.list[bus].uses[sent.address.message].emulated = true;
        let message = &mut buses.list[bus].database.messages[sent.address.message];
        message.cycle = Some(cycle);
        message.hints.is_event = false;
        message.hints.has_default_cycle &= table.get("cycle").is_none();
    }
    Some(list)
}

/// The transmissions that have a signal of this name, which may hold a `*` where each slot has its own number.
fn locate(name: &Node, objects: &[Transmission], buses: &Buses) -> Option<Vec<(usize, SignalAddress)>> {
    let pattern = name.text()?;
    let signals_of =
        |object: &Transmission| buses.message(object.address).signals.iter().map(|signal| signal.name.as_str());
    let found = objects.iter().enumerate().filter_map(|(index, object)| {
        let signal = signals_of(object).position(|name| glob(pattern, name))?;
        Some((index, SignalAddress { message: object.address, signal }))
    });
    let help = || suggest(pattern, objects.iter().flat_map(signals_of));
    let found: Vec<_> = found.collect();
    if found.is_empty() {
        name.fail(format!("no message of this list has a signal `{pattern}`"), help())
    } else {
        Some(found)
    }
}

/// The classes come after the list's constants, and so outrank them.
fn classify(
    table: &Table<'_>,
    objects: &mut [Transmission],
    numbers: &[usize],
    buses: &Buses,
    signals: &mut Signals,
) -> Option<()> {
    for (index, address) in locate(table.need("signal")?, objects, buses)? {
        let signal = buses.signal(address);
        for (class, _) in TargetClass::NAMES {
            let (Some(value), Some(source)) = (table.get(class), signals.target(numbers[index], class)) else {
                continue;
            };
            objects[index].constants.push((source, signal.field, read_bits(value, signal)?));
            if !signals[source].is_bound() && !buses.from_logs {
                signals[source].link = Link::Listed;
            }
        }
    }
    Some(())
}

/// `numbers` says which target each of `objects` is for.
fn fill(
    table: &Table<'_>,
    objects: &mut [Transmission],
    numbers: &[usize],
    buses: &Buses,
    signals: &mut Signals,
) -> Option<()> {
    let write = |object: &mut Transmission, address: SignalAddress, bits: u64| {
        object.pages.iter_mut().for_each(|page| buses.signal(address).field.write(page.data_mut(), bits));
    };
    let first_id: usize = table.integer("first_id", OBJECT_IDS).unwrap_or(0);
    for id in table.items("id") {
        for (index, address) in locate(id, objects, buses).unwrap_or_default() {
            write(&mut objects[index], address, buses.signal(address).bits((first_id + numbers[index]) as f64));
            if let Some(sighting) = objects[index].sighting.as_mut().filter(|sighting| sighting.key == ObjectKey::Order)
            {
                sighting.key = ObjectKey::Id(buses.signal(address).field);
            }
        }
    }
    let none = table.node.emptied();
    let fields =
        if table.get("formulas").is_some() { table.get("fields").unwrap_or(&none) } else { table.need("fields")? };
    table.entries("formulas");
    fields.table(&FIELDS)?;
    let has = |field: &str| fields.field(field).is_some();
    if !has("range") && !has("distance") && table.get("formulas").is_none() {
        return fields.fail("an object list needs the field `range` or `distance`", "");
    }
    // On a bench, what a computed field carries shows only in its formula.
    let has = |field: &str| {
        fields
            .field(field)
            .is_some_and(|node| node.field("value").is_none() || (buses.from_logs && node.field("signal").is_none()))
    };
    for (place, (field, kind)) in TARGET_FIELDS.iter().enumerate() {
        let Some(node) = fields.field(field) else { continue };
        let settings = node.is_table().then(|| node.table(&FIELD)).flatten();
        if let Some(settings) = settings.as_ref().filter(|settings| settings.get("value").is_some()) {
            settings.forbid(&["on", "off", "invert", "negate", "unit", "map", "otherwise"], "does not go with `value`");
            continue;
        }
        let Some(name) = settings.as_ref().map_or(Some(node), |settings| settings.need("signal")) else { continue };
        for (index, address) in locate(name, objects, buses).unwrap_or_default() {
            let Some(binding) = CanBinding::new(address, *kind, settings.as_ref(), name, buses) else { continue };
            write(&mut objects[index], address, binding.encode(buses.signal(address), 0.0));
            objects[index].sighting.iter_mut().for_each(|sighting| sighting.fields.push((place, binding.clone())));
            if let Some(source) = signals.target(numbers[index], field) {
                objects[index].feeds.push(Feed { source, binding });
            }
        }
    }
    for (key, is_constant) in [("constants", true), ("empty", false)] {
        for (name, value) in table.entries(key) {
            for (index, address) in locate(name, objects, buses).unwrap_or_default() {
                let signal = buses.signal(address);
                if is_formula(value, signal) {
                    continue;
                }
                let Some(bits) = read_bits(value, signal) else { break };
                match signals.target(numbers[index], "present") {
                    Some(present) if is_constant => objects[index].constants.push((present, signal.field, bits)),
                    _ if is_constant => {}
                    _ => {
                        write(&mut objects[index], address, bits);
                        objects[index]
                            .sighting
                            .iter_mut()
                            .for_each(|sighting| sighting.empty.push((signal.field, bits)));
                    }
                }
            }
        }
    }
    // Range and angle carry a target as well as x and y do.
    let implied = [("range", has("distance")), ("range_rate", has("distance_rate")), ("lateral", has("angle"))];
    let carried = TARGET_FIELDS.iter().map(|(field, _)| (*field, has(field))).chain(implied).filter(|(_, sent)| *sent);
    for (field, _) in carried {
        let listed: Vec<_> = numbers.iter().filter_map(|number| signals.target(*number, field)).collect();
        for id in listed {
            if !signals[id].is_bound() {
                signals[id].link = Link::Listed;
            }
        }
    }
    Some(())
}
