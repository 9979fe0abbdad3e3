//! An ECU as a log shows it: nothing is sent, so every bound signal is read from its frames.

use super::signals::TARGET_FIELDS;
use super::{CanBinding, Link, MessageAddress, Setup, SignalId};
use crate::can::Field;
use crate::plan::format::step::MAX_TARGETS;
use crate::units::Time;

/// How a frame says which object it is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ObjectKey {
    /// The ECU file binds this target itself.
    Target(usize),
    Slot(usize),
    Id(Field),
    /// By its place among the frames of one cycle.
    Order,
}

/// A message that tells of an object.
#[derive(Clone, Debug)]
pub struct Sighting {
    pub address: MessageAddress,
    /// Keys are unique only within a list.
    pub list: usize,
    pub key: ObjectKey,
    /// Each with its place in `TARGET_FIELDS`.
    pub fields: Vec<(usize, CanBinding)>,
    /// The bits of a slot that holds no object.
    pub empty: Vec<(Field, u64)>,
}

impl Setup {
    pub(super) fn listen_only(&mut self) {
        let listed = self.restbus.drain(..).filter_map(|sent| sent.sighting);
        self.sightings = listed.filter(|sighting| !sighting.fields.is_empty()).collect();
        (0..MAX_TARGETS).for_each(|index| self.listen_to_target(index));
        for id in self.signals.iter().map(|(id, _)| id).collect::<Vec<_>>() {
            if let Link::Sent(bindings) = &self.signals[id].link {
                self.signals[id].link = Link::Received(bindings[0].clone());
            }
        }
        let stand_ins = [
            ("true_speed", "vehicle_speed"),
            ("lane_marking_width_left", "lane_marking_width"),
            ("lane_marking_width_right", "lane_marking_width"),
        ];
        for (name, other) in stand_ins {
            if let Some((id, other)) =
                self.signals.find(name).zip(self.signals.find(other)).filter(|(id, _)| !self.signals[*id].is_bound())
            {
                self.signals[id].link = self.signals[other].link.clone();
            }
        }
        if let Some((drift, left)) = self.signals.find("lane_drift").zip(self.signals.find("lane_left"))
            && let (Link::Unbound, Link::Received(binding)) = (&self.signals[drift].link, &self.signals[left].link)
        {
            self.signals[drift].link = Link::Derived(binding.timeout);
        }
    }

    fn listen_to_target(&mut self, index: usize) {
        let ids: Vec<SignalId> =
            TARGET_FIELDS.iter().filter_map(|(field, _)| self.signals.target(index, field)).collect();
        let key = ObjectKey::Target(index);
        for (field, id) in ids.iter().enumerate() {
            let Link::Sent(bindings) = &self.signals[*id].link else { continue };
            let (address, entry) = (bindings[0].address.message, (field, bindings[0].clone()));
            match self.sightings.iter_mut().find(|other| (other.address, other.key) == (address, key)) {
                Some(sighting) => sighting.fields.push(entry),
                None => self.sightings.push(Sighting {
                    address,
                    list: usize::MAX,
                    key,
                    fields: vec![entry],
                    empty: Vec::new(),
                }),
            }
        }
        let timeouts = self.sightings.iter().flat_map(|sighting| &sighting.fields).map(|(_, binding)| binding.timeout);
        let slowest = self.sightings.iter().filter_map(|sighting| self.buses.message(sighting.address).cycle).max();
        let timeout = timeouts.fold(slowest.unwrap_or_default() * 5, Time::max);
        let has = |field: &str| self.signals.target(index, field).is_some_and(|id| self.signals[id].is_bound());
        let implied = [("present", has("range")), ("speed", has("range_rate"))];
        for (id, (field, _)) in ids.into_iter().zip(TARGET_FIELDS) {
            if self.signals[id].is_bound() || implied.contains(&(field, true)) {
                self.signals[id].link = Link::Derived(timeout);
            }
        }
    }
}
