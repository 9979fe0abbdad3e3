//! Whether the bench can send what a step asks for.

use crate::plan::input::Node;
use crate::plan::setup::{Role, Setup, SignalId};

/// Refuses a step that acts through a signal which is not bound, or beyond what the signal can carry.
pub(super) fn check_sendable(setup: &Setup, node: &Node, id: SignalId, value: Option<f64>) -> Option<()> {
    let signal = &setup.signals[id];
    if id == SignalId::IGNITION && setup.is_always_on() {
        let help = "put `ignition` on a variable in `[wiring]`, or leave this sequence out";
        return if value == Some(1.0) { Some(()) } else { node.fail("this virtual ECU cannot be switched off", help) };
    }
    if !signal.is_bound() && !setup.buses.from_logs {
        let help = match signal.role {
            Role::Control => "bind it in the rig file's `[wiring]` or the ECU file's `[signals]`",
            _ => "bind it in the ECU file's `[signals]` or `[objects]`",
        };
        return node.lacks_binding(
            &signal.name,
            format!("this step acts through `{}`, which is not bound", signal.name),
            help,
        );
    }
    match value.and_then(|value| beyond_the_range(setup, id, value)) {
        Some(complaint) => node.fail(complaint, ""),
        None => Some(()),
    }
}

/// Warns if a curve to one side cannot be told from a straight road. Run folders of 0.1.0 may hold such a sequence.
pub(super) fn check_turn(setup: &Setup, node: &Node, curvature: f64) {
    /// Any speed shows whether a signal has the sign.
    const SPEED: f64 = 15.0;
    let turning = [
        ("vehicle_yaw_rate", SPEED * curvature),
        ("vehicle_lateral_acceleration", SPEED * SPEED * curvature),
        ("vehicle_steering_angle", setup.vehicle.steering_gain * curvature),
    ];
    for (name, value) in turning {
        if let Some(complaint) = setup.signals.find(name).and_then(|id| beyond_the_range(setup, id, value)) {
            node.warn(
                format!("in this curve, {complaint}"),
                "if its sign has a signal of its own, send both with `formulas`",
            );
        }
    }
}

fn beyond_the_range(setup: &Setup, id: SignalId, value: f64) -> Option<String> {
    let unit = setup.signals[id].kind.dimension().usual_unit();
    let feeds = setup.restbus.iter().flat_map(|sent| sent.feeds.iter().chain(&sent.settings));
    feeds.filter(|feed| feed.source == id).find_map(|feed| {
        let target = setup.buses.signal(feed.binding.address);
        Some(feed.binding.excess(target, value)?.describe(target, unit))
    })
}
