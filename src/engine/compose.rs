//! Writes the present values into a frame, and tells of those that do not fit.

use super::Output;
use crate::can::{Message, Payload};
use crate::plan::setup::{Coding, Excess, Feed, Setup, SignalId, Transmission};
use crate::recording::{Trouble, TroubleKind};
use crate::units::{Time, Unit};
use crate::world::Variable;

/// A value that its signal could not hold.
pub(super) struct Misfit {
    /// The signal's place in its message.
    pub signal: usize,
    /// `None` for a formula.
    source: Option<SignalId>,
    excess: Excess,
}

/// `value` gives what a signal is now, and `setting` what a step has set it to, if one has.
pub(super) fn fill(
    frame: &mut Payload,
    plan: &Transmission,
    message: &Message,
    value: &dyn Fn(SignalId) -> Option<f64>,
    setting: &dyn Fn(SignalId) -> Option<f64>,
) -> Vec<Misfit> {
    let mut misfits = Vec::new();
    // Where switches share a signal, one that is on outranks those that are off.
    for write_switched_on in [false, true] {
        for feed in &plan.feeds {
            let Some(value) = value(feed.source) else { continue };
            if write_switched_on == (matches!(feed.binding.coding, Coding::Switch { .. }) && value != 0.0) {
                misfits.extend(write(frame, message, feed, value));
            }
        }
    }
    for formula in &plan.formulas {
        let applies = formula.condition.is_none_or(|(id, on)| value(id) == Some(f64::from(on)));
        if applies
            && message.selects(formula.signal, frame.data())
            && let Some(value) = formula.expr.value(value)
        {
            let signal = &message.signals[formula.signal];
            match formula.encode(signal, value) {
                Ok(bits) => signal.field.write(frame.data_mut(), bits),
                Err(excess) => misfits.push(Misfit { signal: formula.signal, source: None, excess }),
            }
        }
    }
    for (_, field, bits) in plan.constants.iter().filter(|(signal, ..)| value(*signal).is_some_and(|on| on != 0.0)) {
        field.write(frame.data_mut(), *bits);
    }
    for feed in &plan.settings {
        misfits.extend(setting(feed.source).and_then(|value| write(frame, message, feed, value)));
    }
    misfits
}

fn write(frame: &mut Payload, message: &Message, feed: &Feed, value: f64) -> Option<Misfit> {
    let (index, binding) = (feed.binding.address.signal, &feed.binding);
    if !message.selects(index, frame.data()) {
        return None;
    }
    let signal = &message.signals[index];
    signal.field.write(frame.data_mut(), binding.encode(signal, value));
    binding.excess(signal, value).map(|excess| Misfit { signal: index, source: Some(feed.source), excess })
}

impl Misfit {
    /// Whether the ECU gets what no sensor of the vehicle would have told it. A sensor does stop at the end of its range.
    pub fn misleads(&self, setup: &Setup) -> bool {
        self.source.is_none_or(|id| {
            self.excess.has_lost_its_sign()
                && Variable::named(&setup.signals[id].name).is_some_and(Variable::has_a_direction)
        })
    }

    pub fn report(&self, setup: &Setup, plan: &Transmission, now: Time, output: &mut Output) {
        let message = setup.buses.message(plan.address);
        let source = self.source.map(|id| &setup.signals[id]);
        let unit = source.map_or(Unit::NONE, |source| source.kind.dimension().usual_unit());
        let excess = self.excess.describe(&message.signals[self.signal], unit);
        let device = format!("bus.{}", setup.buses.list[plan.address.bus].name).into();
        let event = match source {
            None => {
                let cause = format!(
                    "a formula of `{}`: {excess}; limit it with `min` and `max`, or wrap it with `mod`",
                    message.name
                );
                Trouble::lasting(&device, TroubleKind::Saturated, now, cause)
            }
            Some(source) if self.misleads(setup) => {
                let cause = format!("`{}` would lose its sign: {excess}; send it with `formulas`", source.name);
                Trouble::lasting(&device, TroubleKind::Saturated, now, cause)
            }
            Some(source) => {
                Trouble::brief(&device, TroubleKind::Saturated, now, format!("`{}`: {excess}", source.name))
            }
        };
        output.entries.push(event.at(now));
    }
}
