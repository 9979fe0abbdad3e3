//! Whether the bench can send what a step asks for.

use crate::plan::input::Node;
use crate::plan::setup::{Role, Setup, SignalId};

/// Refuses a step that acts through a signal which is not bound, or beyond what the signal can carry.
pub(super) fn check_sendable(setup: &Setup, node: &Node, id: SignalId, value: Option<f64>) -> Option<()> {
    let signal = &setup.signals[id];
    if !signal.is_bound() && !setup.buses.from_logs {
        let help = match signal.role {
            Role::Control => "bind it in the rig file's `[wiring]` or the ECU file's `[signals]`",
            _ => "bind it in the ECU file's `[signals]` or `[objects]`",
        };
        return node.fail(format!("this step acts through `{}`, which is not bound", signal.name), help);
    }
    let feeds = setup.restbus.iter().flat_map(|sent| &sent.feeds).filter(|feed| feed.source == id);
    for (binding, value) in feeds.filter_map(|feed| Some((&feed.binding, value?))) {
        let target = setup.buses.signal(binding.address);
        let ((low, high), slack) = (binding.range(target), binding.resolution(target) / 2.0 + 1e-9);
        if value < low - slack || value > high + slack {
            let [value, low, high] = [value, low, high].map(|value| signal.kind.dimension().usual_unit().show(value));
            return node.fail(format!("{value} is outside the range of `{}`, {low} to {high}", target.name), "");
        }
    }
    Some(())
}
