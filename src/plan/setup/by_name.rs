//! CAN signals that expressions and steps name as `BUS.MESSAGE.SIGNAL`.

use super::binding::dbc_unit;
use super::{Buses, CanBinding, Feed, Kind, Link, MessageAddress, Role, Setup, Transmission};
use crate::can;
use crate::plan::input::Node;
use crate::units::Unit;

impl Buses {
    /// Whether a name begins with that of a bus.
    pub fn is_on_a_bus(&self, name: &str) -> bool {
        name.split_once('.').is_some_and(|(first, _)| self.names().contains(&first))
    }
}

/// J1939 takes 2 in two bits for an error, but XBR's control mode has three modes there, and its labels show that.
fn modes(signal: &can::Signal) -> Vec<u64> {
    const NO_MODE: [&str; 7] = ["err", "fault", "reserv", "avail", "invalid", "defined", "used"];
    let is_a_mode = |label: &str| NO_MODE.iter().all(|part| !label.to_lowercase().contains(part));
    let labelled = signal.labels.iter().filter(|(_, label)| is_a_mode(label)).map(|(raw, _)| *raw as u64);
    labelled.filter(|bits| *bits < signal.field.all_ones()).collect()
}

impl Setup {
    /// Afterwards there is a signal of this name, if only one that has been refused.
    pub(in crate::plan) fn bind_by_name(&mut self, name: &Node) {
        if self.signals.find(name.name()).is_some() {
            return;
        }
        self.buses.carry("", name, name);
        let Some(address) = self.buses.read_signal(name) else {
            let id = self.signals.add(name.name(), Kind::Switch, Role::Control);
            self.signals[id].link = Link::Refused;
            return;
        };
        let signal = self.buses.signal(address);
        let unit = dbc_unit(signal).unwrap_or(Unit::NONE);
        let is_flag = signal.field.length == 1 && (signal.factor, signal.offset) == (1.0, 0.0);
        let kind = if is_flag { Kind::Switch } else { Kind::Number(unit.dimension) };
        let is_sent = self.buses.usage(address.message).emulated && !self.buses.from_logs;
        let source = self.signals.add(name.name(), kind, if is_sent { Role::Control } else { Role::Output });
        let binding = CanBinding::new(address, kind, None, name, &self.buses);
        self.signals[source].link = match binding.map(|binding| CanBinding { modes: modes(signal), ..binding }) {
            Some(binding) if is_sent => {
                let feed = Feed { source, binding: binding.clone() };
                self.transmissions_of(address.message).for_each(|sent| sent.settings.push(feed.clone()));
                Link::Sent(vec![binding])
            }
            Some(binding) => Link::Received(binding),
            None => Link::Refused,
        };
    }

    /// Makes one, if the message had no cause to be sent until now.
    pub(in crate::plan) fn transmissions_of(
        &mut self,
        address: MessageAddress,
    ) -> impl Iterator<Item = &mut Transmission> {
        if self.restbus.iter().all(|sent| sent.address != address) {
            self.nodes.iter_mut().for_each(|node| node.on_request.retain(|sent| sent.address != address));
            let group = self.restbus.last().map_or(0, |last| last.group + 1);
            self.restbus.extend(Transmission::new(address, group, Vec::new(), &self.buses));
        }
        self.restbus.iter_mut().filter(move |sent| sent.address == address)
    }
}
