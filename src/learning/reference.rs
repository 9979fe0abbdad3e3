//! Chooses the signal that is the vehicle's speed.

use super::findings::LearnedBus;
use super::motion::{Law, Relation, Speed, speed_unit};
use super::{Confidence, standard};
use crate::can::signal_names::guard;

/// Parts of the names of speeds that are not the vehicle's own.
const OTHER_SPEEDS: [&str; 12] =
    ["set", "rel", "target", "lead", "obj", "limit", "lim_", "max", "cruise", "lat", "wind", "track"];
/// Each is compared with each other.
const MOST_RIVALS: usize = 24;

/// By bus, message and signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignalPlace {
    pub bus: usize,
    pub message: usize,
    pub signal: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    Given,
    Standard,
    /// So many other signals have the same value.
    Agreed(usize),
    /// Only its unit and its name speak for it.
    Named,
}

pub struct Reference {
    pub place: SignalPlace,
    pub speed: Speed,
    pub choice: Choice,
}

impl Choice {
    pub fn confidence(self) -> Confidence {
        match self {
            Choice::Given | Choice::Standard | Choice::Agreed(2..) => Confidence::Sure,
            Choice::Agreed(_) => Confidence::Likely,
            Choice::Named => Confidence::Unsure,
        }
    }
}

fn speed_at(buses: &[LearnedBus<'_>], place: SignalPlace) -> Speed {
    let bus = &buses[place.bus];
    let learned = &bus.messages[place.message];
    Speed::new(&learned.series(place.signal, bus.is_j1939), speed_unit(&learned.message.signals[place.signal]))
}

pub fn choose(buses: &[LearnedBus<'_>], given: Option<SignalPlace>) -> Option<Reference> {
    if let Some(place) = given {
        return Some(Reference { place, speed: speed_at(buses, place), choice: Choice::Given });
    }
    let mut rivals: Vec<(Reference, [bool; 4])> = Vec::new();
    for (bus, learned) in buses.iter().enumerate() {
        for (message, one) in learned.messages.iter().enumerate().filter(|(_, one)| one.is_sent() && !one.is_slot) {
            for (index, signal) in one.message.signals.iter().enumerate() {
                let is_standard =
                    standard::of_signal(&one.message, index).is_some_and(|one| one.name == "vehicle_speed");
                let name = signal.name.to_lowercase();
                if !is_standard && (speed_unit(signal).is_none() || guard(signal).is_some()) {
                    continue;
                }
                let place = SignalPlace { bus, message, signal: index };
                let speed = speed_at(buses, place);
                let (lowest, highest) = speed.extent();
                let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
                let is_named = (has(&["veh", "wheel", "whl"]) || name == "speed") && !has(&OTHER_SPEEDS);
                let is_possible = lowest <= highest && lowest >= -20.0 && highest <= 300.0;
                if is_possible && (is_standard || is_named || speed.varies()) {
                    let rank = [is_standard, !has(&OTHER_SPEEDS), speed.varies(), is_named && !has(&["wheel", "whl"])];
                    let choice = if is_standard { Choice::Standard } else { Choice::Named };
                    rivals.push((Reference { place, speed, choice }, rank));
                }
            }
        }
    }
    rivals.sort_by_key(|(_, rank)| std::cmp::Reverse(*rank));
    rivals.truncate(MOST_RIVALS);
    let is_same = |speed: &Speed, other: SignalPlace| {
        let learned = &buses[other.bus].messages[other.message];
        let values = learned.series(other.signal, buses[other.bus].is_j1939);
        matches!(speed.relate(&learned.message.signals[other.signal], &values), Some(Relation::Follows(Law::Same, ..)))
    };
    let support = |one: &Reference| {
        rivals.iter().filter(|(other, _)| other.place != one.place && is_same(&one.speed, other.place)).count()
    };
    let supports: Vec<usize> = rivals.iter().map(|(one, _)| support(one)).collect();
    // Of those that rank alike, `max_by_key` takes the last.
    let ranked = rivals.into_iter().zip(supports).rev();
    let ((mut best, rank), support) = ranked.max_by_key(|((_, rank), support)| (rank[0], *support > 0, *rank))?;
    if best.choice == Choice::Named && support > 0 {
        best.choice = Choice::Agreed(support);
    }
    (rank[0] || rank[1] || support > 0).then_some(best)
}
