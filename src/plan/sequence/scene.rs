//! Reads the steps that change the scene: the vehicle's speed, the targets and the lane.

use super::sendable::{check_sendable, check_turn};
use super::{Action, LaneChange, TargetChange};
use crate::plan::format::step::{CURVES, LANE};
use crate::plan::input::{Node, Table};
use crate::plan::parser::Context;
use crate::plan::setup::{Link, MAX_TARGETS, SignalId};
use crate::units::Dimension;
use crate::world::TargetClass;

/// `present` says which targets are there, and is brought up to date.
pub(super) fn target(
    present: &mut [bool; MAX_TARGETS],
    stays: bool,
    subject: &Node,
    table: &Table<'_>,
    context: Context<'_>,
) -> Option<Action> {
    let number = context.quantity(subject, Dimension::NONE)?;
    if number.fract() != 0.0 || !(1.0..=MAX_TARGETS as f64).contains(&number) {
        return subject.fail(format!("targets are numbered from 1 to {MAX_TARGETS}"), "");
    }
    let index = number as usize - 1;
    let is_new = !std::mem::replace(&mut present[index], stays);
    if !stays {
        return if is_new {
            subject.fail(format!("target {number} is not there at this step"), "")
        } else {
            Some(Action::RemoveTarget(index))
        };
    }
    let range = if is_new { table.need("range") } else { table.get("range") };
    let change = TargetChange {
        index,
        range: range.and_then(|range| context.size(range, Dimension::LENGTH)),
        lateral: table.get("lateral").and_then(|lateral| context.quantity(lateral, Dimension::LENGTH)),
        speed: table.get("speed").and_then(|speed| context.quantity(speed, Dimension::SPEED)),
        deceleration: table.get("deceleration").and_then(|rate| context.size(rate, Dimension::ACCELERATION)),
        lateral_speed: table.get("lateral_speed").and_then(|speed| context.quantity(speed, Dimension::SPEED)),
        class: table.get("class").and_then(|class| context.scope.word(class)?.choice("class", &TargetClass::NAMES)),
    };
    let signal = |field: &str| context.setup.signals.target(index, field);
    // A target may start beyond the sensors' reach; one that they see must fit its signal.
    let seen = change.range.map(|range| range.min(context.setup.sensors.max_range));
    check_sendable(context.setup, range.unwrap_or(subject), signal("range")?, seen)?;
    if let (Some(node), Some(lateral)) = (table.get("lateral"), change.lateral.filter(|lateral| *lateral != 0.0)) {
        check_sendable(context.setup, node, signal("lateral")?, Some(lateral))?;
    }
    if let Some(node) = table.get("lateral_speed").filter(|_| change.lateral_speed != Some(0.0)) {
        check_sendable(context.setup, node, signal("lateral")?, None)?;
    }
    // A sensor that sends no class is taken to see cars.
    if let (Some(node), Some(class)) = (table.get("class"), change.class.filter(|class| *class != TargetClass::Car)) {
        check_sendable(context.setup, node, signal(class.name())?, None)?;
    }
    Some(Action::Target(change))
}

pub(super) fn drive(subject: &Node, table: &Table<'_>, context: Context<'_>) -> Option<Action> {
    let setup = context.setup;
    let mut speed = context.size(subject, Dimension::SPEED)?;
    check_sendable(setup, subject, SignalId::VEHICLE_SPEED, Some(speed))?;
    if let Some(node) = table.get("tolerance") {
        let [low, high] = node.items() else { return node.fail("`tolerance` is the lowest and the highest speed", "") };
        let (low, high) = (context.size(low, Dimension::SPEED)? - 1e-9, context.size(high, Dimension::SPEED)? + 1e-9);
        // A corner of the tolerance must not be rounded out of it on its way to the bus.
        if let (Link::Sent(bindings), true) =
            (&setup.signals[SignalId::VEHICLE_SPEED].link, (low..=high).contains(&speed))
        {
            let (binding, signal) = (&bindings[0], setup.buses.signal(bindings[0].address));
            let (sent, step) =
                (binding.decode(signal, binding.encode(signal, speed)).unwrap_or(speed), binding.resolution(signal));
            speed = if sent > high {
                sent - step
            } else if sent < low {
                sent + step
            } else {
                speed
            };
        }
    }
    Some(Action::Drive {
        speed,
        rate: table.get("rate").and_then(|rate| context.positive(rate, Dimension::ACCELERATION)),
    })
}

pub(super) fn lane(subject: &Node, context: Context<'_>) -> Option<Action> {
    let table = subject.table(&LANE)?;
    let length = |key: &str| context.positive(table.get(key)?, Dimension::LENGTH);
    let (setup, marking) = (context.setup, length("marking"));
    check_sendable(setup, subject, setup.signals.find("lane_left")?, None)?;
    let radius = match table.get("curve") {
        None if table.get("radius").is_some() => {
            return subject.fail("`radius` needs `curve`, \"left\" or \"right\"", "");
        }
        None => None,
        Some(curve) => match context.scope.word(curve)?.choice("curve", &CURVES)? {
            0.0 => Some(f64::INFINITY),
            side => {
                let radius = side * context.positive(table.need("radius")?, Dimension::LENGTH)?;
                check_sendable(setup, curve, setup.signals.find("lane_curvature")?, Some(1.0 / radius))?;
                check_turn(setup, curve, 1.0 / radius);
                Some(radius)
            }
        },
    };
    Some(Action::Lane(LaneChange {
        width: length("width"),
        marking_left: length("marking_left").or(marking),
        marking_right: length("marking_right").or(marking),
        radius,
        offset: table.get("offset").and_then(|offset| context.quantity(offset, Dimension::LENGTH)),
    }))
}
