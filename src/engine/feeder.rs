//! Gives a model with plain variables the values of the world and of the controls, as the restbus does in frames.

use super::Output;
use super::restbus::Restbus;
use super::stage::Stage;
use crate::plan::setup::{Role, Setup, SignalId, VariableEnd, refresh_period};
use crate::units::Time;
use crate::world::Variable;

struct Feed {
    signal: SignalId,
    /// `None` for a control.
    source: Option<Variable>,
    /// `None` before the first value.
    given: Option<Option<f64>>,
}

pub(super) struct Feeder {
    feeds: Vec<Feed>,
    period: Time,
    /// When the world is next looked at, which is always at the beginning of a step.
    due: Time,
}

impl Feeder {
    pub fn new(setup: &Setup) -> Feeder {
        let feed = |end: VariableEnd| {
            let VariableEnd::Fed(id) = end else { return None };
            let source = Variable::named(&setup.signals[id].name).filter(|_| setup.signals[id].role == Role::World);
            Some(Feed { signal: id, source, given: None })
        };
        let bindings = setup.fmu.iter().flat_map(|fmu| &fmu.bindings);
        let feeds: Vec<Feed> = bindings.filter_map(|binding| feed(binding.end)).collect();
        Feeder {
            period: setup.fmu.as_ref().map_or(Time::NEVER, |fmu| refresh_period(fmu.step())),
            due: if feeds.iter().any(|feed| feed.source.is_some()) { Time::ZERO } else { Time::NEVER },
            feeds,
        }
    }

    pub fn deadline(&self) -> Time {
        self.due
    }

    pub fn poll(&mut self, now: Time, stage: &mut Stage<'_>, restbus: &Restbus<'_>, output: &mut Output) {
        let scene = (now >= self.due).then(|| stage.perceive(now));
        if scene.is_some() {
            self.due = self.period * (now.as_micros() / self.period.as_micros() + 1);
        }
        for feed in &mut self.feeds {
            let value = match (feed.source, &scene) {
                (Some(source), Some(scene)) => scene.value(source),
                (Some(_), None) => continue,
                (None, _) => restbus.setting(feed.signal),
            };
            if feed.given.replace(value) != Some(value) {
                output.variables.push((feed.signal, value));
            }
        }
    }
}
