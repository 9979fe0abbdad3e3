//! Decides on what a CAN adapter has told of itself. Pure.

use super::{Adapter, Finding, Found, Severity};
use crate::bench::{AdapterFacts, Identity};
use crate::can::BusId;
use crate::plan::setup::Setup;
use crate::recording::{Confirmation, Direction, Entry, Event};

/// Above this share of the bus, frames of low priority wait long.
const HIGH_LOAD: f64 = 0.8;

pub fn findings(
    setup: &Setup,
    bus: BusId,
    facts: AdapterFacts,
    entries: &[Entry],
    is_switched_on: bool,
) -> Vec<Finding> {
    let carried = |wanted: Direction| {
        entries.iter().any(|entry| matches!(entry.event, Event::Frame { bus: own, direction, .. } if own == bus && direction == wanted))
    };
    let has_worked =
        carried(Direction::Received) || (facts.confirmation == Confirmation::Listener && carried(Direction::Sent));
    // With the ECU on, an adapter that answers nothing may yet show that it works.
    let doubt = if has_worked { Severity::Note } else { Severity::Fix };
    let mut found = vec![match &facts.identity {
        Identity::Named(name) => (
            Severity::Ok,
            Adapter::Answers {
                name: name.clone(),
                bitrate: facts.rates.map(|rates| rates.nominal),
                latency: facts.latency,
            },
        ),
        Identity::Mute => (doubt, Adapter::Mute),
        Identity::Strange(text) => (doubt, Adapter::Strange(text.clone())),
    }];
    if setup.restbus.iter().any(|sent| sent.address.bus == bus) {
        if facts.confirmation == Confirmation::None {
            found.push((Severity::Note, Adapter::Unconfirmed));
        } else if !is_switched_on {
            found.push((Severity::Note, Adapter::SendingUntested));
        }
    }
    if let Some(load) = facts.load(setup, bus) {
        found.push((if load.most > HIGH_LOAD { Severity::Note } else { Severity::Ok }, Adapter::Load(load)));
    }
    let has_a_short = setup.faults.iter().any(|fault| fault.kind.is_some_and(|kind| kind.is_short()));
    if facts.needs_restarting && has_a_short {
        found.push((Severity::Note, Adapter::StaysBusOff));
    }
    let finding = |(severity, adapter)| Finding::new(severity, &setup.ports[bus].device, Found::Adapter(adapter));
    found.into_iter().map(finding).collect()
}
