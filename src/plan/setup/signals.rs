//! The signals that sequences speak of, and where each one is on this bench.

use std::collections::HashMap;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use super::coding::Computation;
use super::{CanBinding, SignalAddress, Wire};
use crate::plan::Name;
use crate::plan::expr::Expr;
use crate::plan::format::step::MAX_TARGETS;
use crate::plan::input::{Node, suggest};
use crate::plan::signal_id::SignalId;
use crate::regulation::System;
use crate::units::{Dimension, Time};
use crate::world::TargetClass;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Switch,
    /// From 0 to 100 %; `on` is fully pressed.
    Pedal,
    Number(Dimension),
}

impl Kind {
    pub fn dimension(self) -> Dimension {
        if let Kind::Number(dimension) = self { dimension } else { Dimension::NONE }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Follows from the vehicle model.
    World,
    /// Set by steps.
    Control,
    /// Comes from the ECU.
    Output,
    /// On while a fault is present.
    Fault,
    /// A supply's set-point.
    Supply,
}

#[derive(Clone, Debug)]
pub enum Link {
    Unbound,
    /// Its binding was refused, which has been reported.
    Refused,
    Relay(Wire),
    Input(Wire),
    /// An output of an FMU.
    Variable,
    Sent(Vec<CanBinding>),
    Received(CanBinding),
    /// Sent as part of an object list.
    Listed,
    /// Sent through formulas alone, or to a variable of an FMU, which may take this long to show a change.
    InFormulas(Time),
    /// Worked out from signals that do not come in one frame.
    Computed(Arc<Computation>),
    /// Worked out from the frames of a log, and stale after this time.
    Derived(Time),
    /// On while another signal flashes.
    Flashing(SignalId),
    /// Follows the commands to a supply.
    Supply,
}

impl Link {
    /// The CAN signal that it is read from.
    pub fn binding(&self) -> Option<&CanBinding> {
        match self {
            Link::Received(binding) => Some(binding),
            Link::Sent(bindings) => bindings.first(),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Signal {
    pub name: Name,
    pub kind: Kind,
    pub role: Role,
    pub link: Link,
    /// The signal counts as on through pauses up to this long.
    pub pulsed: Option<Time>,
    /// A lamp that tells the driver of a system's state.
    pub is_telltale: bool,
    /// The system of which this is a warning mode.
    pub warns_for: Option<System>,
}

impl Signal {
    /// The name gives the class, so that a lab's own lamps and warnings are treated like the standard ones.
    fn new(name: &str, kind: Kind, role: Role) -> Signal {
        let class = if name.contains('.') { "" } else { name };
        let prefix = class.split_once("_warning_").map(|(prefix, _)| prefix);
        let warns_for = System::NAMES.iter().find(|(known, _)| Some(*known) == prefix).map(|(_, system)| *system);
        let is_telltale = class.ends_with("_lamp");
        Signal { name: name.into(), kind, role, link: Link::Unbound, pulsed: None, is_telltale, warns_for }
    }

    pub fn is_bound(&self) -> bool {
        !matches!(self.link, Link::Unbound)
    }

    /// Whether it is a CAN signal under its own name, `BUS.MESSAGE.SIGNAL`.
    pub fn is_by_name(&self) -> bool {
        self.role != Role::Fault && self.name.contains('.')
    }

    /// A warning mode that is not bound is one that the vehicle lacks, and so is never on.
    pub fn is_warning_mode(&self) -> bool {
        self.warns_for.is_some()
    }
}

const SPEED: Kind = Kind::Number(Dimension::SPEED);
const ACCELERATION: Kind = Kind::Number(Dimension::ACCELERATION);
const LENGTH: Kind = Kind::Number(Dimension::LENGTH);
const ANGLE: Kind = Kind::Number(Dimension::ANGLE);

const STANDARD: &[(&str, Kind, Role)] = &[
    ("ignition", Kind::Switch, Role::Control),
    ("vehicle_speed", SPEED, Role::World),
    ("true_speed", SPEED, Role::World),
    ("aebs_brake_demand", ACCELERATION, Role::Output),
    ("driver_brake", Kind::Pedal, Role::Control),
    ("aebs_switch", Kind::Switch, Role::Control),
    ("ldws_switch", Kind::Switch, Role::Control),
    ("aebs_sensor_blocked", Kind::Switch, Role::Control),
    ("ldws_sensor_blocked", Kind::Switch, Role::Control),
    ("driver_kickdown", Kind::Switch, Role::Control),
    ("driver_accelerator", Kind::Pedal, Role::Control),
    ("driver_indicator_left", Kind::Switch, Role::Control),
    ("driver_indicator_right", Kind::Switch, Role::Control),
    ("vehicle_acceleration", ACCELERATION, Role::World),
    ("vehicle_lateral_acceleration", ACCELERATION, Role::World),
    ("vehicle_yaw_rate", Kind::Number(Dimension::TURN_RATE), Role::World),
    ("vehicle_steering_angle", ANGLE, Role::World),
    ("brake_deceleration", ACCELERATION, Role::World),
    ("brake_demand_active", Kind::Switch, Role::World),
    ("brake_applied", Kind::Switch, Role::World),
    ("lane_left", LENGTH, Role::World),
    ("lane_right", LENGTH, Role::World),
    ("lane_drift", SPEED, Role::World),
    ("lane_marking_width", LENGTH, Role::World),
    ("lane_marking_width_left", LENGTH, Role::World),
    ("lane_marking_width_right", LENGTH, Role::World),
    ("lane_heading", ANGLE, Role::World),
    ("lane_curvature", Kind::Number(Dimension::CURVATURE), Role::World),
    ("target_count", Kind::Number(Dimension::NONE), Role::World),
    ("vehicle_distance", LENGTH, Role::World),
    ("ldws_warning_left", Kind::Switch, Role::Output),
    ("ldws_warning_right", Kind::Switch, Role::Output),
];

const OUTPUTS_OF_EACH_SYSTEM: [&str; 6] =
    ["failure_lamp", "off_lamp", "unavailable_lamp", "warning_acoustic", "warning_haptic", "warning_optical"];

pub const TARGET_FIELDS: [(&str, Kind); 11] = [
    ("present", Kind::Switch),
    ("range", LENGTH),
    ("range_rate", SPEED),
    ("lateral", LENGTH),
    ("lateral_rate", SPEED),
    ("speed", SPEED),
    ("acceleration", ACCELERATION),
    ("moving", Kind::Switch),
    ("distance", LENGTH),
    ("angle", ANGLE),
    ("distance_rate", SPEED),
];

/// What the model knows of a target beyond `TARGET_FIELDS`, and a log does not give.
pub fn target_traits() -> impl Iterator<Item = (&'static str, Kind)> {
    TargetClass::NAMES.iter().map(|(class, _)| (*class, Kind::Switch)).chain([("lateral_speed", SPEED)])
}

#[derive(Debug)]
pub struct Signals {
    list: Vec<Signal>,
    by_name: HashMap<Name, SignalId>,
}

impl Signals {
    pub fn standard() -> Signals {
        let mut signals = Signals { list: Vec::new(), by_name: HashMap::new() };
        for (name, kind, role) in STANDARD {
            signals.add(name, *kind, *role);
        }
        for system in ["aebs", "ldws"] {
            for output in OUTPUTS_OF_EACH_SYSTEM {
                signals.add(&format!("{system}_{output}"), Kind::Switch, Role::Output);
            }
        }
        for number in 1..=MAX_TARGETS {
            for (field, kind) in TARGET_FIELDS.into_iter().chain(target_traits()) {
                signals.add(&format!("target{number}_{field}"), kind, Role::World);
            }
        }
        signals
    }

    pub fn add(&mut self, name: &str, kind: Kind, role: Role) -> SignalId {
        let id = SignalId(self.list.len());
        self.list.push(Signal::new(name, kind, role));
        self.by_name.insert(name.into(), id);
        id
    }

    /// Adds a signal of the lab's own, warning if it looks like a misspelt standard one that is still unbound.
    pub fn add_own(&mut self, key: &Node, kind: Kind, role: Role) -> SignalId {
        let name = key.name();
        let near = |signal: &&Signal| !signal.is_bound() && strsim::damerau_levenshtein(&signal.name, name) <= 2;
        if key.identifier().is_some() && name.contains('-') {
            key.refuse(format!("`{name}` would read as a subtraction"), "use `_` in the names of signals");
        } else if let Some(similar) = self.list.iter().find(near) {
            // An unbound warning mode is silently off, so a slip here could let an unwanted warning through.
            let message = format!("`{name}` is not a standard signal");
            let help = format!("did you mean `{}`? A signal of your own needs a more distinct name", similar.name);
            if similar.is_warning_mode() { key.refuse(message, help) } else { key.warn(message, help) }
        }
        self.add(name, kind, role)
    }

    pub fn find(&self, name: &str) -> Option<SignalId> {
        self.by_name.get(name).copied()
    }

    pub fn target(&self, index: usize, field: &str) -> Option<SignalId> {
        self.find(&format!("target{}_{field}", index + 1))
    }

    pub fn suggest(&self, wrong: &str) -> String {
        suggest(wrong, self.list.iter().filter(|signal| signal.role != Role::Fault).map(|signal| &*signal.name))
    }

    pub fn read(&self, node: &Node) -> Option<SignalId> {
        let name = node.text()?;
        if name.contains('.') && self.find(name).is_none() {
            node.problems().ask_for(name, &node.place);
        }
        self.find(name).or_else(|| node.fail(format!("unknown signal `{name}`"), self.suggest(name)))
    }

    pub fn iter(&self) -> impl Iterator<Item = (SignalId, &Signal)> {
        self.list.iter().enumerate().map(|(index, signal)| (SignalId(index), signal))
    }

    /// Of what the rig sends, only the controls and the speed are read back: checks on them count from the bus.
    pub fn is_read_back(&self, id: SignalId) -> bool {
        matches!(self[id].link, Link::Sent(_)) && (self[id].role == Role::Control || id == SignalId::VEHICLE_SPEED)
    }

    /// The signal in terms of those that are observed.
    pub fn expression(&self, id: SignalId) -> Arc<Expr> {
        if let Link::Computed(computation) = &self[id].link {
            computation.expr.clone()
        } else {
            Arc::new(Expr::Signal(id))
        }
    }

    /// The signals that it is, or is computed from, and that come in frames.
    pub fn received_parts(&self, id: SignalId) -> Vec<(SignalId, &CanBinding)> {
        let received =
            |id: SignalId| if let Link::Received(binding) = &self[id].link { Some((id, binding)) } else { None };
        self.expression(id).signals().into_iter().filter_map(received).collect()
    }

    /// Whether two signals have a wire or a CAN signal in common.
    pub fn share_a_line(&self, a: SignalId, b: SignalId) -> bool {
        let addresses = |id| -> Vec<SignalAddress> {
            self.received_parts(id).into_iter().flat_map(|(_, binding)| binding.addresses()).collect()
        };
        let wires = |id| -> Vec<_> {
            let wire = |id: SignalId| {
                if let Link::Input(wire) = self[id].link { Some((wire.board, wire.channel)) } else { None }
            };
            self.expression(id).signals().into_iter().filter_map(wire).collect()
        };
        let (its_addresses, its_wires) = (addresses(b), wires(b));
        a == b
            || addresses(a).iter().any(|address| its_addresses.contains(address))
            || wires(a).iter().any(|wire| its_wires.contains(wire))
    }
}

impl Index<SignalId> for Signals {
    type Output = Signal;
    fn index(&self, id: SignalId) -> &Signal {
        &self.list[id.0]
    }
}

impl IndexMut<SignalId> for Signals {
    fn index_mut(&mut self, id: SignalId) -> &mut Signal {
        &mut self.list[id.0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::format::{bus, names};

    #[test]
    fn an_object_list_can_carry_every_field_of_a_target() {
        assert_eq!(names(&bus::FIELDS), TARGET_FIELDS.map(|(name, _)| name));
        assert_eq!(names(&bus::CLASS)[1..], TargetClass::NAMES.map(|(name, _)| name));
    }
}
